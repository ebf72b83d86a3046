"""Every change in the set of stable outcomes along a parameter, and the curves that they trace in two."""

import warnings
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...models.errors import InputError, quoted
from ...models.model import Model
from ...pipeline.schema import Range
from .branch_table import warn_of_doubts
from .continuation.changes import SAME_EVENT, Change, changes
from .continuation.criticality import criticality
from .continuation.diagram import Diagram
from .continuation.family import Family
from .continuation.irregular import Irregular, Stretch
from .continuation.loci import loci
from .continuation.rests import Rests
from .question import Question, at_rest, varied_ranges

_RUNS_ACROSS = 6
_FURTHER_COLUMNS = ("point", "criticality")


def threshold_table(
    question: Question, vary: Mapping[str, Any], fixed: Iterable[str], *, intervals: bool
) -> pd.DataFrame:
    question = at_rest(question, "thresholds", at_these_values=False)
    if not isinstance(vary, Mapping):
        raise InputError(f'vary takes each name with its range, as in {{"r": (0.1, 2)}}, not {quoted(vary)}')
    if len(vary) > 2:
        raise InputError(f"thresholds can vary one or two parameters at once, not {len(vary)}")
    ranges = varied_ranges(question, vary, fixed)
    if vary and len(ranges) == 2:
        if intervals:
            raise InputError("intervals lie along one parameter; vary one, or none for each in turn")
        return _curves(question, ranges)
    rows: list[tuple[Any, ...]] = []
    oscillating: list[tuple[str, float, str]] = []
    for name, span in ranges.items():
        diagram = Diagram(Family(question, {name: span}))
        stretches = Irregular(diagram).stretches()
        warn_of_doubts(diagram)
        events = changes(diagram.family, stretches)
        if intervals:
            for low, high in pairwise([span.start, *(event.value for event in events), span.to]):
                stable = [stretch for stretch in stretches if stretch.low <= (low + high) / 2 <= stretch.high]
                rows.append((name, low, high, _names(question.model, (stretch.basin for stretch in stable))))
                moving = _oscillating(stable, stretches, low, high)
                oscillating += [(name, low, basin) for basin in _names(question.model, moving)]
            continue
        for event in events:
            sides = (_names(question.model, side) for side in (event.below, event.above))
            further = event.precision or np.nan, event.point, _criticality(diagram, event)
            rows.append((name, event.value, event.kind, *sides, *further))
    if not intervals:
        columns = ["parameter", "value", "kind", "below", "above", "precision", *_FURTHER_COLUMNS]
        return pd.DataFrame(rows, columns=columns)
    table = pd.DataFrame(rows, columns=["parameter", "low", "high", "stable"])
    table.attrs = {"oscillating": oscillating}
    return table


def _oscillating(stable: list[Stretch], stretches: list[Stretch], low: float, high: float) -> set[int]:
    """Of the basins that are stable in an interval, those with a stable cycle there and no stable rest."""
    cycles = (one for one in stretches if one.moving and one.branch >= 0)
    cycling = {cycle.basin for cycle in cycles if max(cycle.low, low) < min(cycle.high, high)}
    return cycling & {one.basin for one in stable} - {one.basin for one in stable if not one.moving}


def _names(model: Model, codes: Iterable[int]) -> list[str]:
    return [model.basins[code].name for code in sorted(set(codes))]


def _criticality(diagram: Diagram, event: Change) -> str:
    """Several stable equilibria may have a Hopf point at one value. It is given only if they agree."""
    found = {
        criticality(branch.problem, point.y)
        for branch in diagram.branches
        if isinstance(branch.problem, Rests) and event.kind == "hopf"
        for before, point, after in zip(*(branch.points[k:] for k in range(3)), strict=False)
        if point.mark == "hopf" and (before.stable or after.stable)
        if abs(point.value - event.value) <= SAME_EVENT * point.unit[-1]
    }
    return found.pop() if len(found) == 1 else ""


def _curves(question: Question, ranges: dict[str, Range]) -> pd.DataFrame:
    rows = [
        (number, locus.kind, [_names(question.model, side) for side in locus.sides], *place, *further)
        for number, locus in enumerate(loci(question, ranges))
        for place, *further in zip(locus.places.tolist(), locus.points, locus.criticalities, strict=True)
    ]
    if not rows:
        _check_for_changes(Family(question, ranges))
    # A parameter that is called "point" keeps its column.
    further = [name + "_" * (name in ranges) for name in _FURTHER_COLUMNS]
    frame = pd.DataFrame(rows, columns=["curve", "kind", "sides", *ranges, *further])
    frame.attrs = {"ranges": {name: [span.start, span.to, span.scale] for name, span in ranges.items()}}
    return frame


def _check_for_changes(plane: Family) -> None:
    """With no curve to part them, plain runs from all over the plane should end alike."""
    shares = (np.arange(_RUNS_ACROSS) + np.sqrt(2) - 1) / _RUNS_ACROSS
    rows = plane.rows(np.stack(np.meshgrid(*(span.at(shares) for span in plane.spans)), axis=-1))
    ends = plane.question.runs(rows, plane.question.starts(rows))
    names = _names(plane.model, plane.model.label(ends.alive, rows, ends.mean)[ends.answered].tolist())
    if len(names) > 1:
        warnings.warn(
            f"{plane.model.name} has runs that end in {' and in '.join(names)}, but no curve on which an "
            "equilibrium changes was found between them; a sweep maps them",
            stacklevel=5,
        )
