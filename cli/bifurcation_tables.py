"""The results of `thresholds` and `branches` in the terminal."""

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from .terminal import show, show_table

if TYPE_CHECKING:
    from pandas import DataFrame

_ROUNDING = 1e-10
"""A value below this share of its range is shown as zero."""


def _basins(names: Sequence[str]) -> str:
    return " ".join(names) or "-"


def _noted(kind: str, note: str) -> str:
    return f"{kind} ({note})" if note not in ("", kind) else kind


def show_intervals(intervals: "DataFrame") -> None:
    lines = (
        (name, f"{low:.6g}", f"{high:.6g}", _basins(stable))
        for name, low, high, stable in intervals.itertuples(index=False)
    )
    show_table(list(intervals.columns), lines)


def show_thresholds(found: "DataFrame") -> None:
    if found.empty:
        show("The stable outcomes do not change in this range.")
        return
    lines = (
        (
            row.parameter,
            f"{row.value:.9g}" + f" ± {row.precision:.1g}" * (row.precision > 0),
            _noted(row.kind, row.criticality or row.point),
            _basins(row.below),
            _basins(row.above),
        )
        for row in found.itertuples()
    )
    show_table(("parameter", "value", "kind", "stable below", "stable above"), lines)


def show_curves(curves: "DataFrame") -> None:
    """The special points, and then a line for each curve."""
    if curves.empty:
        show("No curve on which a stable equilibrium changes was found in this range.")
        return
    rows, names = curves.to_numpy().tolist(), list(curves.columns[3:5])
    for column, (low, high, scale) in enumerate(curves.attrs["ranges"].values(), 3):
        for row in rows if scale == "linear" and low <= 0 <= high else ():
            row[column] = 0.0 if abs(row[column]) < _ROUNDING * (high - low) else row[column]
    if special := [
        (point, f"{x:.8g}", f"{y:.8g}", str(number)) for number, _, _, x, y, point, _ in rows if point
    ]:
        show_table(("point", *names, "on curve"), special)
        show()
    lines = []
    for number, group in groupby(rows, key=lambda row: row[0]):
        _, kinds, sides, xs, ys, _, criticalities = zip(*group, strict=True)
        note = ", then ".join(word for word, _ in groupby(filter(None, criticalities)))
        ends = (f"{xs[k]:.6g}, {ys[k]:.6g}" for k in (0, -1))
        lines.append((str(number), _noted(kinds[0], note), " | ".join(map(_basins, sides[0])), *ends))
    both = ", ".join(names)
    show_table(("curve", "kind", "stable equilibria on its sides", f"from {both}", f"to {both}"), lines)
    show(f"\n--json or --out FILE.csv gives all {len(rows):,} points along the curves.")


def show_bifurcations(marked: "DataFrame") -> None:
    """Those rows of `branches` that have a `point`."""
    has_r0 = "reproduction_number" in marked
    lines = (
        (
            f"{row['value']:.8g}",
            *(row[name] for name in ("point", "kind", "basin")),
            f"{row['period']:.5g}" * (row["period"] > 0),
            *([f"{row['reproduction_number']:.7g}"] if has_r0 else []),
        )
        for row in marked.to_dict("records")
    )
    show_table([marked.attrs["parameter"], "bifurcation", "on", "basin", "period", *["R0"] * has_r0], lines)
