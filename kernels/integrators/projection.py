"""Projective integration (Gear and Kevrekidis) over turns in which common states repeat, and rare ones drift.

It goes by whole turns, so the orbit keeps its phase. It needs no lap of its own, so a window goes on through
it, and so does the tangent, which such turns leave as it is.
"""

import math

from .. import criteria
from ..compiler import compiled
from ..simd.lanes import call, is_set
from .pack import ABSENT, Pack, clock_of

RARE_TO_PROJECT = 9.0
"""The e-folds below its peak from which a population may drift: it adds 1e-4 of that peak to its mean."""
MOST_ERROR = 100.0
"""In tolerances, the change that is ignored times the turns squared. A few real turns are off by as much."""
LEAST_TREND = 0.01
"""A small change that flips its sign each turn is the solver's jitter, and only its mean is a trend. That is
taken as this share of it at least, since two turns can cancel by chance."""
NEAR_MOVE = 4.0
"""The e-folds that a population may move against one that is near. An unfelt term grows only 55-fold."""
FAR_MOVE = 256.0
"""The same against any other, if a rate is not the same at the end. No term can overflow by so little."""
MOST_TURNS = 1e4
"""Past so many, rounding in the one turn that was taken would count."""


@compiled
def _depth(pack: Pack, i: int, lane: int) -> float:
    """At its highest in the turn. A prey that is rare only in its trough is a part of the cycle."""
    return pack.peak[i, lane] - pack.spare[3 * pack.n + i, lane]


@compiled
def _is_rare(pack: Pack, i: int, lane: int) -> bool:
    there = not is_set(pack.signed, i) and pack.point[i, lane] > ABSENT
    return there and _depth(pack, i, lane) > RARE_TO_PROJECT


@compiled
def _drifts(pack: Pack, i: int, lane: int) -> bool:
    """One that others hold in place only jitters. Carried on by that, it would swing ever more widely."""
    drift, before = pack.drift[i, lane], pack.spare[2 * pack.n + i, lane]
    return _is_rare(pack, i, lane) and abs(drift - before) < abs(drift)


@compiled
def _turns_to_meet(gap: float, drift: float, most: float) -> float:
    """Two populations may feel each other once they are near, however rare they both are."""
    room = min(max(abs(gap) - criteria.FADED, NEAR_MOVE), most)
    return room / (abs(drift) + 1e-300)


@compiled
def _turns_apart(pack: Pack, lane: int, most: float) -> float:
    """Before a rare population comes near another, or moves by `most` e-folds against it."""
    turns = MOST_TURNS
    for i in range(pack.n):
        if _is_rare(pack, i, lane):
            drift, depth = pack.drift[i, lane], _depth(pack, i, lane)
            turns = min(turns, _turns_to_meet(depth, drift, most))
            for j in range(i):
                if _is_rare(pack, j, lane):
                    gap = depth - _depth(pack, j, lane)
                    turns = min(turns, _turns_to_meet(gap, drift - pack.drift[j, lane], most))
    return turns


@compiled
def _turns_alike(pack: Pack, lane: int) -> float:
    """Before the changes that a projection ignores add up to more than is allowed."""
    n, turns = pack.n, math.inf
    allowed = MOST_ERROR * clock_of(pack, lane).rtol
    for i in range(n):
        ignored = drift = pack.drift[i, lane]
        before = pack.spare[2 * n + i, lane]
        if _drifts(pack, i, lane):
            ignored = drift - before
        elif drift * before < 0.0 and abs(drift) < allowed * pack.unit[i, lane]:
            ignored = max(abs(drift + before) / 2.0, LEAST_TREND * abs(drift))
        if ignored != ignored:
            return 0.0
        turns = min(turns, math.sqrt(allowed * pack.unit[i, lane] / (abs(ignored) + 1e-300)))
    return turns


@compiled
def _changes_a_rate(pack: Pack, lane: int, turns: float) -> bool:
    """A term that is a product or a ratio of rare populations can come to be felt while none of them is."""
    n, clock = pack.n, clock_of(pack, lane)
    for i in range(n):
        pack.new[i] = pack.point[i]
        if _drifts(pack, i, lane):
            pack.new[i, lane] += turns * pack.drift[i, lane]
    call(pack.code.rates, pack.constants, pack.new, pack.new_slope)
    allowed = MOST_ERROR * clock.rtol / clock.quiet
    for i in range(n):
        if not abs(pack.new_slope[i, lane] - pack.slope[i, lane]) * turns < allowed * pack.unit[i, lane]:
            return True
    return False


@compiled
def _turns_to_project(pack: Pack, lane: int) -> float:
    """None unless a rare population is rising. Where all of them fall, shooting ends the run."""
    rising = False
    for i in range(pack.n):
        rising |= pack.drift[i, lane] > 0.0 and _drifts(pack, i, lane)
    alike = _turns_alike(pack, lane) if rising else 0.0
    if alike < 1.0:
        return 0.0
    apart = _turns_apart(pack, lane, math.inf)
    turns, near = min(alike, apart), _turns_apart(pack, lane, FAR_MOVE)
    if near < turns and _changes_a_rate(pack, lane, turns):
        turns = near
    return math.floor(turns)


@compiled
def project(pack: Pack, lane: int) -> bool:
    """For a lane whose turn has just been closed. The turns passed over count as part of that one.

    If it says that the lane has moved, its slopes must be found again.
    """
    clock, turns = clock_of(pack, lane), _turns_to_project(pack, lane)
    if turns >= 1.0:
        time = turns * clock.quiet
        clock.time, clock.elapsed, clock.quiet = clock.time + time, clock.elapsed + time, clock.quiet + time
        clock.projections += 1.0
        for i in range(pack.n):
            pack.area[i, lane] += turns * (pack.area[i, lane] - pack.last_area[i, lane])
            if _drifts(pack, i, lane):
                move = turns * pack.drift[i, lane]
                pack.last_return[i, lane] += move
                pack.point[i, lane] += move
                pack.turn_top[i, lane] = pack.turn_bottom[i, lane] = pack.point[i, lane]
    for i in range(pack.n):
        pack.last_area[i, lane] = pack.area[i, lane]
    return turns >= 1.0
