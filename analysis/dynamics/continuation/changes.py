"""From the stretches on which solutions are stable, the values at which the set of them changes."""

from dataclasses import dataclass, replace

import numpy as np

from .family import Family
from .irregular import Stretch
from .marks import BIFURCATIONS

_KINDS = ("fold", "hopf", "transcritical")
SAME_EVENT = 1e-7
"""In steps. Ends that are this near are one event."""
_MOST_REACH = 0.1
"""In steps. A vague end is not taken for another event that is further away than this."""
_WIDEST_BRACKET = 0.5
"""In steps. A vaguer end could hide another attractor, so it is not named for the bifurcation beside it."""
_AT_THE_EDGE = 1e-4
"""In steps. So near to an end of the range, an event has no second side to tell of."""


@dataclass(frozen=True)
class Change:
    value: float
    kind: str
    precision: float
    below: tuple[int, ...]
    above: tuple[int, ...]
    point: str
    """The bifurcation's name on its branch, if it has one."""


@dataclass(frozen=True)
class _End:
    value: float
    precision: float
    mark: str
    moving: bool


def _at_the_start_of_the_bracket(vague: _End, stretches: list[Stretch], ends: list[_End]) -> list[_End]:
    """The bifurcation of a cycle past which runs were too slow to settle, and none was seen to stay."""
    starts = [
        start
        for s in stretches
        if s.branch < 0 and s.high - s.low <= vague.precision * (1 + SAME_EVENT)
        for start, end in ((s.low, s.high), (s.high, s.low))
        if end == vague.value
    ]
    return [end for end in ends if end.moving and end.mark in BIFURCATIONS and end.value in starts]


def changes(family: Family, stretches: list[Stretch]) -> list[Change]:
    """An equilibrium counts by itself. What moves counts by basin, so that period doubling is no change."""

    def step(value: float) -> float:
        return float(family.value_units(np.array([value]))[0])

    ends = [
        _End(*end, stretch.moving)
        for stretch in stretches
        for end in zip((stretch.low, stretch.high), stretch.precisions, stretch.marks, strict=True)
    ]
    events: list[list[_End]] = []
    for end in sorted(ends, key=lambda end: end.value):
        gaps = (
            end.value - other.value - min(end.precision + other.precision, _MOST_REACH * step(end.value))
            for other in (events or [[]])[-1]
        )
        if any(gap <= SAME_EVENT * step(end.value) for gap in gaps):
            events[-1].append(end)
        else:
            events.append([end])
    found = []
    for event in events:
        first, last = event[0].value, event[-1].value
        if min(first - family.low[0], family.high[0] - last) < _AT_THE_EDGE * step(first):
            continue
        below = [s for s in stretches if s.low < first <= s.high]
        above = [s for s in stretches if s.low <= last < s.high]
        sides = [
            (sorted(s.basin for s in side if not s.moving), {s.basin for s in side if s.moving})
            for side in (below, above)
        ]
        named = [end for kind in _KINDS for end in event if not end.moving and end.mark == kind]
        exchanged = {s.branch for s in below if not s.moving} != {s.branch for s in above if not s.moving}
        if sides[0] == sides[1] and not (named and exchanged):
            continue
        # Where a branch is lost, nothing is known to happen.
        lost = [end for end in event if end.mark == "lost"]
        if len(lost) == len(event) or not all(end.moving for end in lost):
            continue
        lower, upper = (tuple(sorted({s.basin for s in side})) for side in (below, above))
        of_cycles = [end for end in event if end.moving and end.mark in BIFURCATIONS]
        if named:
            kind = named[0].mark
            # A fold on a cycle is also that cycle's homoclinic end, which says more.
            ends_a_cycle = kind == "fold" and any(end.mark == "homoclinic" for end in of_cycles)
            found.append(
                Change(named[0].value, kind, 0.0, lower, upper, "homoclinic" if ends_a_cycle else kind)
            )
        else:
            best = min(
                [end for end in event if end.mark or end.precision] or event, key=lambda end: end.precision
            )
            if not of_cycles and best.precision < _WIDEST_BRACKET * step(first):
                of_cycles = _at_the_start_of_the_bracket(best, stretches, ends)
                if of_cycles:
                    best = replace(of_cycles[0], precision=2 * best.precision)
            point = min(of_cycles, key=lambda end: abs(end.value - best.value)).mark if of_cycles else ""
            precision = max(best.precision, SAME_EVENT * step(first))
            found.append(Change(best.value, "other", precision, lower, upper, point))
    return found
