"""A pack of runs in log coordinates, and all that is noted about them at each step."""

import math
from typing import NamedTuple

from ...models.arrays import Flags, Indices
from ..compiler import compiled, inlined
from ..simd.arena import take
from ..simd.lanes import Rows

# The rows of `Track.clock`, one number a lane.
(
    TIME,
    STEP,
    UNTIL,
    STEPS,
    CEILING,  # the longest step allowed
    TOLERANCE,
    STATUS,
    STIFF,  # 1 while the implicit method is in use
    QUIET,  # time since the last return to the section
    LANDING,  # 2 before the first aimed step, 1 before a later one
    AIM,  # the length of the next aimed step; after the last, the time left to the section
    RETURNED,  # 1 just after a return
    SHADOWED,  # 1 while the tangent vector is followed
    STRETCH,  # its growth since the last return
    RADIUS,
    DISTANCE,
) = range(16)
CLOCK_ROWS = 16

TANGENT_LENGTH = 1e-7


class Track(NamedTuple):
    """The rows up to `tangent` follow the clock's in memory, and are all that lasts between bursts."""

    clock: Rows
    point: Rows
    low: Rows
    peak: Rows
    unit: Rows
    """What the tolerance is a share of."""
    section: Rows
    """1 for the state whose minima are the section."""
    top: Rows
    bottom: Rows
    area: Rows
    minima: Rows
    """These four cover the time since the last return."""
    tangent: Rows
    slope: Rows
    new: Rows
    new_slope: Rows
    before: Rows
    after: Rows
    """The slopes at the ends of a step; the chord for a stiff state, whose own are mostly error."""
    feeding: Rows
    spare: Rows


def lasting_rows(n: int) -> int:
    return CLOCK_ROWS + 10 * n


class Rules(NamedTuple):
    signed: Flags
    log_extinction: float
    means: Flags
    """The states whose means are wanted."""
    linear_rates: int
    linear_constants: Rows


@compiled
def new_track(arena: Indices, n: int) -> Track:
    clock = take(arena, CLOCK_ROWS + 20 * n)
    rows = clock + CLOCK_ROWS
    return Track(
        clock,
        rows,
        rows + n,
        rows + 2 * n,
        rows + 3 * n,
        rows + 4 * n,
        rows + 5 * n,
        rows + 6 * n,
        rows + 7 * n,
        rows + 8 * n,
        rows + 9 * n,
        rows + 10 * n,
        rows + 11 * n,
        rows + 12 * n,
        rows + 13 * n,
        rows + 14 * n,
        rows + 15 * n,
        rows + 16 * n,
    )


@inlined
def plain_value(rules: Rules, state: int, coordinate: float) -> float:
    return coordinate if rules.signed[state] else math.exp(coordinate)
