"""The table that papers print: a parameter's ranges against the outcome, as CSV or LaTeX."""

import re
from pathlib import Path

import pandas as pd

from .files import replacing
from .stores.export import write_csv

SUFFIXES = (".csv", ".tex")


def write_intervals(intervals: pd.DataFrame, path: Path) -> None:
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        if path.suffix.lower() == ".csv":
            write_csv(intervals.assign(stable=intervals["stable"].map(" ".join)), file)
        else:
            file.write(_latex(intervals))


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
