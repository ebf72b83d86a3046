"""Coasting: passing over the turns in which the common states only repeat, while rare ones drift.

This is projective integration (Gear and Kevrekidis) by whole turns, so the orbit keeps its phase. It needs
no lap of its own, so a window goes on through it, and the tangent, which such turns leave as it is.
"""

import math

from .. import criteria
from ..compiler import compiled
from .log_steps import ABSENT
from .pack import AIM, COASTS, ELAPSED, QUIET, RTOL, TIME, Pack, Rules


@compiled
def _is_rare(pack: Pack, rules: Rules, i: int, lane: int) -> bool:
    point = pack.point[i, lane]
    return not rules.signed[i] and ABSENT < point < pack.peak[i, lane] - criteria.RARE_TO_COAST


@compiled
def _turns_to_meet(gap: float, drift: float) -> float:
    """Two populations may feel each other once they are near, however rare they both are."""
    room = min(max(abs(gap) - criteria.FADED, criteria.SHORTEST_COAST), criteria.LONGEST_COAST)
    return room / (abs(drift) + 1e-300)


@compiled
def _turns_to_coast(pack: Pack, rules: Rules, lane: int) -> float:
    """None unless a rare population is rising. Where all of them fall, shooting ends the run."""
    n, turns, rising = len(rules.signed), math.inf, False
    allowed = criteria.COASTING_ERROR * pack.clock[RTOL, lane]
    for i in range(n):
        drift, depth = pack.drift[i, lane], pack.peak[i, lane] - pack.point[i, lane]
        before = pack.spare[2 * n + i, lane]
        ignored = drift
        if drift * before < 0.0 and abs(drift) < allowed * pack.unit[i, lane]:
            ignored = max(abs(drift + before) / 2.0, criteria.LEAST_TREND * abs(drift))
        if _is_rare(pack, rules, i, lane):
            ignored, rising = drift - before, rising or drift > 0.0
            turns = min(turns, _turns_to_meet(depth, drift))
            for j in range(i):
                if _is_rare(pack, rules, j, lane):
                    gap = depth - (pack.peak[j, lane] - pack.point[j, lane])
                    turns = min(turns, _turns_to_meet(gap, drift - pack.drift[j, lane]))
        if ignored != ignored:
            return 0.0
        turns = min(turns, math.sqrt(allowed * pack.unit[i, lane] / (abs(ignored) + 1e-300)))
    return math.floor(min(turns, criteria.MOST_TURNS_COASTED)) if rising else 0.0


@compiled
def coast(pack: Pack, rules: Rules, lane: int) -> bool:
    """For a lane whose turn has just been closed. The turns passed over count as part of that one.

    If it says that the lane has moved, the slopes are stale by far more than a twin's offset.
    """
    clock, turns = pack.clock, _turns_to_coast(pack, rules, lane)
    if turns >= 1.0:
        time = turns * (clock[QUIET, lane] + clock[AIM, lane])
        for row in (TIME, ELAPSED, QUIET):
            clock[row, lane] += time
        clock[COASTS, lane] += 1.0
        for i in range(len(rules.signed)):
            pack.area[i, lane] += turns * (pack.area[i, lane] - pack.last_area[i, lane])
            if _is_rare(pack, rules, i, lane):
                move = turns * pack.drift[i, lane]
                pack.last_return[i, lane] += move
                pack.point[i, lane] += move
                pack.turn_top[i, lane] = pack.turn_bottom[i, lane] = pack.point[i, lane]
    for i in range(len(rules.signed)):
        pack.last_area[i, lane] = pack.area[i, lane]
    return turns >= 1.0
