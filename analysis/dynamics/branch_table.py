"""A bifurcation diagram as a table of points."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...kernels.figures.reproduction import reproduction
from ...models.arrays import Floats
from ...models.errors import InputError
from .continuation.diagram import Branch, Diagram
from .continuation.family import Family
from .continuation.irregular import Irregular
from .continuation.marks import BIFURCATIONS
from .continuation.solutions import Point
from .question import RUNS, Question, at_rest, varied_ranges

_AT_THE_END = 1e-4
"""In steps. The way down to a population's zero has many points that differ in nothing else."""
_SAME_POINT, _MOST_PLACES = 1e-4, 4


def branch_table(question: Question, vary: Mapping[str, Any], fixed: Iterable[str]) -> pd.DataFrame:
    question = at_rest(question, "branches", at_these_values=False)
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError("branches follow one parameter: give one name with its range, as in r=0.1:2")
    diagram = Diagram(Family(question, varied_ranges(question, vary, fixed)))
    Irregular(diagram)
    warn_of_doubts(diagram)
    ordered = sorted(diagram.branches, key=lambda branch: (branch.is_cycle, branch.points[1].view.basin))
    named: list[Point] = []
    rows = [(number, *row) for number, branch in enumerate(ordered) for row in _rows(branch, named)]
    ends = [f"{end}:{x}" for x in question.model.states for end in ("low", "high")]
    frame = pd.DataFrame(
        rows, columns=["branch", "kind", "value", "stable", "basin", "period", *ends, "point"]
    )
    if question.model.infections:
        frame["reproduction_number"] = _reproduction_numbers(diagram.family, frame["value"].to_numpy(float))
    (name,), (span,) = diagram.family.names, diagram.family.spans
    frame.attrs = {"parameter": name, "scale": span.scale}
    return frame


@np.errstate(all="ignore")
def _reproduction_numbers(family: Family, values: Floats) -> Floats:
    """As a sweep gives them: on the attractor that the model's start reaches without its infection."""
    if not len(values):
        return values
    distinct, places = np.unique(values, return_inverse=True)
    question, rows = family.question, family.rows(distinct)
    found = reproduction(question.compiled.unheld, rows, question.starts(rows), RUNS, np.zeros(1, np.int64))
    return found.number[places]


def _rows(branch: Branch, named: list[Point]) -> Iterator[tuple[Any, ...]]:
    family, points = branch.problem.family, branch.points
    limits = [end for end in branch.ends if end.mark in ("limit", "transcritical")]
    for point in points if points[0].value <= points[-1].value else points[::-1]:
        view = point.view
        if not point.mark and any(
            abs(point.value - end.value) < _AT_THE_END * point.unit[-1] for end in limits
        ):
            continue
        is_new = (
            point.listed and point.mark in BIFURCATIONS and not any(_is_same(point, p, family) for p in named)
        )
        named += [point] * is_new
        yield (
            "cycle" if branch.is_cycle else "equilibrium",
            point.value,
            point.stable and point.mark not in BIFURCATIONS,
            family.model.basins[view.basin].name,
            view.period,
            *np.column_stack([view.low, view.high]).ravel(),
            point.mark * is_new,
        )


def _is_same(point: Point, other: Point, family: Family) -> bool:
    alike = np.abs(point.view.high - other.view.high) <= np.sqrt(_SAME_POINT) * family.sizes
    return bool(
        point.mark == other.mark
        and abs(point.value - other.value) < _SAME_POINT * point.unit[-1]
        and alike.all()
    )


def warn_of_doubts(diagram: Diagram) -> None:
    family, lost = diagram.family, defaultdict(list)
    for branch in diagram.branches:
        for end in branch.ends:
            if end.mark == "lost" and (end.stable or not branch.is_cycle):
                kind = "cycles" if branch.is_cycle else "equilibria"
                lost[f"{kind} in {family.model.basins[end.view.basin].name}"].append(f"{end.value:.3g}")
    places = {what: ", ".join(list(dict.fromkeys(values))[:_MOST_PLACES]) for what, values in lost.items()}
    doubts = [
        f"has {what} that could not be followed on near {family.names[0]} = {places[what]}" for what in lost
    ]
    for doubt in dict.fromkeys([*diagram.doubts, *doubts]):
        warnings.warn(f"{family.model.name} {doubt}", stacklevel=4)
