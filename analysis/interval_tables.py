"""The tables of `thresholds` as files: any of them as CSV, and the intervals as LaTeX for a paper."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from .files import replacing
from .stores.export import write_csv


def described(intervals: pd.DataFrame) -> pd.DataFrame:
    """The table for a reader, in which the two sides of a Hopf point do not look alike."""
    oscillating = set(intervals.attrs["oscillating"])
    stable = [
        [basin + " (oscillating)" * ((name, low, basin) in oscillating) for basin in basins]
        for name, low, _, basins in intervals.itertuples(index=False)
    ]
    return intervals.assign(stable=stable)


def write_table(table: pd.DataFrame, path: Path) -> None:
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        if path.suffix.lower() == ".csv":
            lists = {name: column.map(_joined) for name, column in table.items() if column.dtype == object}
            write_csv(table.assign(**lists), file)
        else:
            file.write(_latex(described(table)))


def _joined(cell: Any) -> Any:
    """Basins are parted by spaces, and the two sides of a curve by a bar."""
    if not isinstance(cell, list):
        return cell
    if any(isinstance(part, list) for part in cell):
        return " | ".join(" ".join(side) or "none" for side in cell)
    return " ".join(cell)


def _latex(intervals: pd.DataFrame) -> str:
    lines, previous = [r"\begin{tabular}{lll}", r"\hline", r"Parameter & Range & Stable \\"], None
    for name, low, high, stable in intervals.itertuples(index=False):
        lines += [r"\hline"] * (name != previous)
        shown, outcomes = _text(name) * (name != previous), ", ".join(map(_text, stable)) or "none"
        lines.append(rf"{shown} & ${_number(low)}$ to ${_number(high)}$ & {outcomes} \\")
        previous = name
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _number(value: float) -> str:
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", f"{value:.4g}")


def _text(name: str) -> str:
    """An index's label may hold signs that LaTeX would obey."""
    return re.sub(r"[#$%&_{}]", r"\\\g<0>", re.sub(r"[~^]", " ", name))
