"""The bifurcation diagram of continued branches."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...models.model import Model
from ..stores.outcomes import outcomes_of
from .palettes import coloured, ink
from .reproduction_axis import is_reproduction_axis, reproduction_scale
from .style import Canvas, axis_label, line_key, paper_style, range_label, shown_states, words

_MARKS = {
    "fold": ("o", "fold"),
    "transcritical": ("s", "transcritical bifurcation"),
    "hopf": ("D", "Hopf bifurcation"),
    "cycle-fold": ("v", "fold of cycles"),
    "period-doubling": ("^", "period doubling"),
    "torus": ("P", "torus bifurcation"),
    "homoclinic": ("*", "homoclinic end"),
}
_STABLE, _UNSTABLE = {"linewidth": 1.8}, {"linewidth": 0.9, "linestyle": (0, (4, 2.5))}
_GREY, _DOTTED = "0.35", {"linewidth": 0.8, "linestyle": ":"}
_HEADROOM = 3.0
"""Unstable branches are cut off at so many times the highest stable value, as some go to infinity."""


def _stretches(branch: pd.DataFrame) -> list[tuple[pd.DataFrame, bool, str]]:
    """With one stability and basin each. A bifurcation is not stable itself, but a stable line reaches it."""
    stable, basins = branch["stable"].to_numpy(), branch["basin"].to_numpy()
    links = list(
        zip(
            (stable[1:] | stable[:-1]).tolist(),
            basins[np.arange(len(stable) - 1) + (~stable[:-1] & stable[1:])].tolist(),
            strict=True,
        )
    )
    # The first point of an invader's branch may lie in its parent's basin.
    links[0] = links[0][0], links[min(1, len(links) - 1)][1]
    firsts = [k for k in range(len(links)) if k == 0 or links[k] != links[k - 1]]
    return [
        (branch.iloc[a : b + 1], *links[a]) for a, b in zip(firsts, [*firsts[1:], len(links)], strict=True)
    ]


def _mark_style(marker: str) -> dict[str, Any]:
    size = 9 if marker == "*" else 5
    return {
        "marker": marker,
        "linestyle": "none",
        "markersize": size,
        "markerfacecolor": "white",
        "markeredgewidth": 0.9,
    }


def _limit(axes: Any, points: pd.DataFrame, columns: list[str]) -> None:
    every, stable = points[columns].to_numpy(), points.loc[points["stable"], columns].to_numpy()
    reach = _HEADROOM * max(
        np.quantile(np.abs(every), 0.75), np.quantile(np.abs(stable), 0.9) if stable.size else 0
    )
    low, high = max(every.min(), -reach), min(every.max(), reach)
    if high > low:
        axes.set_ylim(low - 0.06 * (high - low), high + 0.06 * (high - low))


@paper_style
def plot_branches(
    model: Model, points: pd.DataFrame, chosen: str | Sequence[str] | None, against: str | None, ax: Any
) -> Figure:
    parameter, scale = points.attrs["parameter"], points.attrs["scale"]
    title = axis_label(model, parameter)
    if by_reproduction := is_reproduction_axis(model, parameter, against):
        scale, title = reproduction_scale(points), f"$R_0$, as {words(parameter)} varies"
        points = points.assign(value=points["reproduction_number"])
    states = shown_states([x for x in model.states if f"low:{x}" in points], chosen, ax)
    totals = {
        f"{end}:{name}": points[[f"{end}:{x}" for x in elements]].sum(axis=1)
        for name, elements in states.items()
        for end in ("low", "high")
    }
    points = points.assign(**totals)
    canvas = Canvas(ax, (7.2, max(3.4, 0.6 + 1.45 * len(states))), len(states), sharex=True)
    outcomes = outcomes_of(model)
    codes = {outcome.name: code for code, outcome in enumerate(outcomes)}
    stretches = [
        part for _, branch in points.groupby("branch") if len(branch) > 1 for part in _stretches(branch)
    ]
    shown = coloured(len(model.basins), {codes[part[2]] for part in stretches})
    palette = {code: ink(colour) for code, colour in canvas.agreed(outcomes, shown).items()}
    marked = points[points["point"] != ""]
    shows_one = by_reproduction and points["value"].min() <= 1 <= points["value"].max()
    for axes, x in zip(canvas.panels, states, strict=True):
        ends = [f"low:{x}", f"high:{x}"]
        for part, stable, basin in stretches:
            colour, is_cycle = palette[codes[basin]], part["kind"].iloc[0] == "cycle"
            style = (_STABLE | {"linewidth": 1.1} if is_cycle else _STABLE) if stable else _UNSTABLE
            axes.plot(
                part["value"], part[ends[: 1 + is_cycle]].to_numpy(), color=colour, zorder=2 + stable, **style
            )
            if is_cycle and stable:
                axes.fill_between(
                    part["value"], *part[ends].to_numpy().T, color=colour, alpha=0.18, linewidth=0
                )
        for name, (marker, _) in _MARKS.items():
            here = marked[marked["point"] == name]
            if len(here):
                axes.plot(
                    np.repeat(here["value"], 2),
                    here[ends].to_numpy().ravel(),
                    color="black",
                    zorder=4,
                    **_mark_style(marker),
                )
        axes.set(
            ylabel=axis_label(model, x, 20 if len(states) > 1 else 45, start=False),
            xscale=scale,
        )
        if shows_one:
            axes.axvline(1, zorder=1, color=_GREY, **_DOTTED)
        axes.margins(x=0)
        if len(points):
            _limit(axes, points, ends)
    canvas.name_axis("x", title)
    canvas.figure.align_ylabels(canvas.panels)
    # A basin's key is a patch, since a line would also say "stable" or "unstable".
    keys: list[Any] = [
        Patch(color=colour, label=words(outcomes[code].legend, 32))
        for code, colour in sorted(palette.items())
    ]
    keys = [*keys[: 12 * bool(keys[1:])], line_key("stable", **_STABLE), line_key("unstable", **_UNSTABLE)]
    if (points["stable"] & (points["kind"] == "cycle")).any():
        keys.append(
            Patch(
                facecolor="0.85",
                edgecolor="black",
                linewidth=0.8,
                label=range_label(model, states, "range of a stable cycle"),
            )
        )
    keys += [
        line_key(label, **_mark_style(marker))
        for name, (marker, label) in _MARKS.items()
        if name in set(marked["point"])
    ]
    canvas.legend(keys + [line_key("$R_0$ = 1", _GREY, **_DOTTED)] * bool(shows_one))
    return canvas.figure
