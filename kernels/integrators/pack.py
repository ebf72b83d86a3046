"""A pack of runs in log coordinates, and all that is noted about them at each step.

What lasts between bursts is one stretch of rows: the clock's, and then `LASTING` for each state. A run
that leaves its lane keeps the same stretch as one row of a table.
"""

from typing import NamedTuple

from ...models.arrays import Flags, Indices
from ..compiler import compiled
from ..simd.arena import take
from ..simd.lanes import Rows

# The rows of `Pack.clock`, one number a lane.
(
    STATUS,
    TIME,
    STEP,
    STEPS,
    UNTIL,
    CEILING,  # the longest step allowed
    RTOL,
    TOLERANCE,  # the same, scaled down for a small oscillation or close to an equilibrium
    # The choice of method.
    STIFF,  # 1 while the implicit method is in use
    WAIT,  # looks before it may be tried again
    BACKOFF,
    RADIUS,  # the fastest rate
    DISTANCE,  # from an equilibrium, by a Newton step
    # The Poincaré section.
    SECTION,  # the state whose minima it is made of, or -1
    STROBE,  # if positive, the time between returns, in the place of a section
    PATIENCE,  # the minima that another state needs to take over
    CREST,  # the section state's highest value since it last rose from a return
    RANGE,  # the largest of its recent falls
    RIPPLE,  # the share of that which a fall must pass to count
    LANDING,  # 2 before the first aimed step, 1 before a later one
    AIM,  # the length of the next aimed step; after the last, the time left to the section
    RETURNED,  # 1 just after a return
    QUIET,  # time since the last return
    AMPLITUDE,  # of the last turn, relative to the states' sizes, and at most 1
    # The leg: the stretch of the run that was asked for, and what ends it.
    ELAPSED,
    TURNS,
    LAST_TURN,
    LAST_STEP,
    TANGENTS,  # how many are carried along
    RECORD,  # where its returns begin in the table of them, or -1 if they are not recorded
    COASTS,  # how often it has coasted, or -1 if it may not
    TRIGGER,  # the distance at which to try the proof
    RECURRENCE,  # the gap between returns at which to try shooting
    NEXT_LOOK,  # the time at which to ask whether the run has come to rest
    NEXT_DEPTH,  # the depth of trough that counts as a record
    # Events, in a model that has any.
    TIMED,  # 1 while the equations depend on time
    PHASE,  # the time that they read
    BRANCH,  # a time just inside the present piece of the forcing
    BREAK,  # the phase at which that piece ends
    WAVE,  # the longest step that the forcing's sines allow
    TO_SWITCH,  # the length of a step that is aimed at a switch
    SWITCHINGS,  # in the leg
    UNSETTLED,  # 1 if the run has been moved, so that its sides and its break must be found again
) = range(43)
CLOCK_ROWS = 43

# The rows of each tangent that come before its direction.
(
    GAIN,  # its stretch over the leg, which may overflow in a long one
    STRETCH,  # the same since the last return
    BANKED,  # the log of the same before that return
    LEAD,  # the time by which its twin is ahead
) = range(4)
TANGENT_ROWS = 4


class Pack(NamedTuple):
    clock: Rows
    point: Rows
    low: Rows
    peak: Rows
    unit: Rows
    """What the tolerance is a share of."""
    top: Rows
    bottom: Rows
    area: Rows
    """These three cover the leg."""
    turn_top: Rows
    turn_bottom: Rows
    minima: Rows
    """These three cover the time since the last return."""
    last_return: Rows
    last_area: Rows
    """The area at that return, in a leg that may coast."""
    drift: Rows
    """The last return less the one before."""
    since: Rows
    """The highest value since the last record trough."""
    top_time: Rows
    """When the leg's highest value came, if `Rules.peaks`."""
    slope: Rows
    new: Rows
    new_slope: Rows
    before: Rows
    after: Rows
    """The slopes at the ends of a step; the chord for a stiff state, whose own are mostly error."""
    error: Rows
    feeding: Rows
    spare: Rows
    tangents: Rows


LASTING = Pack._fields[1 : Pack._fields.index("slope")]


class Rules(NamedTuple):
    signed: Flags
    log_extinction: float
    means: Flags
    """The states whose means are wanted."""
    peaks: bool
    linear_rates: int
    linear_constants: Rows
    work: Rows
    """Room for what a model's events need."""


@compiled
def new_pack(arena: Indices, n: int) -> Pack:
    clock = take(arena, CLOCK_ROWS + 26 * n + n * (TANGENT_ROWS + n))
    rows = clock + CLOCK_ROWS
    return Pack(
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
        rows + 17 * n,
        rows + 18 * n,
        rows + 19 * n,
        rows + 20 * n,
        rows + 21 * n,
        rows + 22 * n,
        rows + 26 * n,
    )
