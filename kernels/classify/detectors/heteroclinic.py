"""Heteroclinic cycles: populations that come back from ever deeper troughs, and to the same heights.

Each turn multiplies the depth of the troughs and the time spent at the saddles (May and Leonard). No
section is needed to see that, so it holds as well for networks, and for saddles that are cycles.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ....models.arrays import Flags, Floats

RECORDS_APART = 2.0
"""A trough is a record if it is this many times as deep as the last one, in e-folds."""
LEAST_DEPTH = 1e5
"""The e-folds that the last record must have. A limit cycle is that deep only within 1e-4 of breaking."""
MOST_LENGTHENING = 1.5
"""Time may grow as this power of the depth: it is 1 at a heteroclinic cycle, and 2 towards a deep cycle."""
SAME_PEAK = 0.05
"""The share by which peaks may still rise. If they rise more, the orbit is growing, not slowing down."""


class Comeback(NamedTuple):
    """A population's return from a trough at least twice as deep as any before."""

    state: int
    depth: float
    time: float
    point: Floats
    peak: Floats
    back: Flags
    """Who has come near their own peak since the comeback before."""


def _last_turn(comebacks: Sequence[Comeback]) -> tuple[Comeback, Flags] | None:
    """A comeback from before the latest one's population fell, and who has been back since."""
    latest, back = comebacks[-1], comebacks[-1].back
    for k in range(len(comebacks) - 2, 0, -1):
        back = back | comebacks[k].back
        if comebacks[k].back[latest.state]:
            return comebacks[k - 1], back
    return None


def heteroclinic_survivors(comebacks: Sequence[Comeback], signed: Flags) -> Flags | None:
    """Those that keep coming back, or None if the orbit is not, or not yet, seen to be heteroclinic."""
    latest = comebacks[-1]
    if latest.depth < LEAST_DEPTH:
        return None
    turn, earlier_turn = _last_turn(comebacks), _last_turn(comebacks[:-1] or comebacks)
    if turn is None or earlier_turn is None or (turn[1] != earlier_turn[1]).any():
        return None
    before, survivors = turn
    deepening, lengthening = math.log(latest.depth / before.depth), math.log(latest.time / before.time)
    higher = latest.peak - before.peak > SAME_PEAK * (abs(before.peak) * signed + ~signed)
    lost_but_rising = ~survivors & (latest.point > before.point)
    if lengthening > MOST_LENGTHENING * deepening or higher.any() or lost_but_rising.any():
        return None
    return survivors
