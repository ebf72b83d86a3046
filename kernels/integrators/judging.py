"""The fate of a step that has been tried: its error, the next step's length, and whether it must be held."""

from collections.abc import Callable

from .. import criteria
from ..simd.control import Condition, Variable, loop, looped, when
from ..simd.elementary import rough_reciprocal, step_factor
from ..simd.lanes import Lanes, Mask, Rows, flag, maximum, minimum, nowhere, sqrt, where
from .explicit import set_time
from .feeding import is_fed
from .pack import ABSENT, Pack, Shape, track
from .section import hermite, passes_the_section, turning_point
from .switching import AFTER, BEFORE, OTHER, table

STEP_INTO_FEEDING = 1 / 300
"""In fastest timescales, the longest step across the moment at which feeding begins."""
TANGENT_TOLERANCE = 0.03
"""A tangent's own error in a step. It only binds where the run's error hides that a step is unstable."""
INSIDE_A_STEP = 0.48
"""A margin's dip counts if it is within this share of a step from the step's middle."""
NEAR_MISS = 0.25
"""The step is cut there if the dip reaches this share of the margin at the ends. A parabola that is off by as
much would have had its step refused."""
AROUND_A_STEP = 0.6
"""For a trigger that share is larger, since the briefest crossing fires a whole pulse."""
CLEAR_MISS = 0.1
"""The step is halved until such a dip clears zero by this share of the parabola's bend, and so its error."""
MOST_BEND = 0.1
"""Over a step, the second difference of a trigger's margin should be under this share of the margin. A
condition may change on a far shorter scale than the rates do, and the error estimate sees only those."""
LEAST_GROWTH, MOST_GROWTH = 0.7, 2.0
"""The factors between which that changes the next step."""
HIDDEN_TURN = 0.5
"""In e-folds. A population that a trigger reads may pass both ends of a step by no more, since a parabola
does not show the peak of an exponential."""

Margins = Callable[[Rows, Rows, Rows], None]


def judge(
    shape: Shape, margins: Margins | None, pack: Pack, before: Rows, after: Rows, tangents: int
) -> None:
    """`before` and `after` are the slopes at its ends. So many `tangents` may shorten the next step."""
    clock, attempt = pack.clock, pack.attempt
    h, moving = attempt.length, attempt.moving > 0.0
    error = _squared_error(shape, pack)
    if shape.can_be_fed:
        error += _error_of_feeding(shape, pack)
    sound, factor = moving & (error <= 1.0), step_factor(error, attempt.order)
    # At most doubling the time lets the looks at the run see each stage of a slow approach.
    ceiling = minimum(clock.ceiling, clock.wave)
    longer = Variable(minimum(h * factor, minimum(maximum(h, clock.quiet), ceiling)))
    for number in loop(tangents + 1, 1):
        shorter = minimum(longer, h * step_factor(_tangent_error(shape, pack, number), attempt.order))
        longer.set(where(clock.tangents >= number, shorter, longer))
    # A step that was cut short to end at some time says little about how long the next can be.
    kept = where(h == minimum(clock.step, ceiling), longer, clock.step)
    next_step, crossing = (
        where(sound, kept, h * minimum(factor, 0.7)),
        passes_the_section(shape, pack, before, after),
    )
    held = crossing
    if margins:
        crossed, dip = _weigh_margins(shape, margins, pack, before, after)
        if shape.rate_switch_count < shape.switch_count:
            dip = minimum(dip, _hidden_turn(shape, pack, before, after))
            next_step = where(
                sound & (h == clock.step), minimum(next_step, h * _room_to_grow(shape, pack)), next_step
            )
        next_step, sound, held = (
            where(sound & (dip < 1.0), dip * h, next_step),
            sound & (dip == 1.0),
            held | crossed,
        )
    attempt.next_step, attempt.crossing = next_step, flag(sound & crossing)
    attempt.held, attempt.accepted = flag(sound & held), flag(sound & ~held)


def _squared_error(shape: Shape, pack: Pack) -> Lanes:
    """In tolerances."""
    error = Variable(0.0)
    for signed in (False, True):
        for i in shape.states(signed):
            size = abs(pack.new[i])
            unit = maximum(pack.unit[i], size) if signed else pack.unit[i]
            share = pack.error[i] * rough_reciprocal(
                pack.clock.tolerance * unit + (criteria.ROUNDING * size + 1e-307)
            )
            error += share * share
    return error


def _error_of_feeding(shape: Shape, pack: Pack) -> Lanes:
    """The error estimate cannot see feeding begin, so only a short step may cross that moment."""
    clock, attempt, absent, error = pack.clock, pack.attempt, Condition(nowhere()), Variable(0.0)
    for i in shape.states(signed=False):
        absent |= (pack.point[i] == ABSENT) & (pack.low[i] > ABSENT)
    attempt.fed = 0.0
    with when(absent & (attempt.moving > 0.0)):
        fed, speed = (
            is_fed(pack, pack.new),
            maximum(clock.radius, where(clock.time > 0.0, 1.0 / clock.time, 0.0)),
        )
        length = attempt.length / STEP_INTO_FEEDING * speed
        attempt.fed = flag(fed)
        error.set(where(fed, length * length, 0.0))
    return error


def _tangent_error(shape: Shape, pack: Pack, number: int) -> Lanes:
    """A fast state that is at rest does not limit the run's own steps, but its tangent would explode."""
    tangent, error, length = track(pack, number), Variable(0.0), Variable(1e-200)
    for i in shape.states():
        miss, size = tangent.error[i] * pack.weight[i], tangent.point[i] * pack.weight[i]
        error += miss * miss
        length += size * size
    return error * rough_reciprocal(length * TANGENT_TOLERANCE**2)


def _weigh_margins(
    shape: Shape, margins: Margins, pack: Pack, before: Rows, after: Rows
) -> tuple[Mask, Lanes]:
    """Returns where one has run out, and the share of the step at which one may have done so unseen, or 1."""
    h, crossed, dip = pack.attempt.length, Condition(nowhere()), Variable(1.0)
    start, middle, end = (table(pack, which) for which in (BEFORE, OTHER, AFTER))
    for i in shape.states():
        pack.spare[i] = 0.5 * (pack.point[i] + pack.new[i]) + 0.125 * h * (before[i] - after[i])
    for point, offset, out in ((pack.spare, 0.5 * h, middle), (pack.new, h, end)):
        set_time(pack, offset)
        margins(pack.constants, point, out)
    for j in loop(2 * shape.switch_count):
        # A margin may run out and come back within a step. Its parabola shows where to look.
        bend = 2.0 * (start[j] - 2.0 * middle[j] + end[j])
        slope = end[j] - start[j] - bend
        lowest, least = -0.5 * slope / bend, minimum(start[j], end[j])
        convex, bottom = (bend > 0.0) & (least > 0.0), start[j] + 0.5 * slope * lowest
        dips = convex & (abs(lowest - 0.5) < INSIDE_A_STEP) & (bottom < NEAR_MISS * least)
        dip.set(where(dips, minimum(dip, lowest), dip))
        if shape.rate_switch_count < shape.switch_count:
            unclear = convex & ~dips & (abs(lowest - 0.5) < AROUND_A_STEP) & (bottom < CLEAR_MISS * bend)
            dip.set(where(unclear, minimum(dip, 0.5), dip))
        crossed |= end[j] < minimum(start[j], 0.0)
    return crossed, dip


def _room_to_grow(shape: Shape, pack: Pack) -> Lanes:
    """The factor on the step that keeps the triggers' margins near their parabolas."""
    room, (start, middle, end) = (
        Variable(MOST_GROWTH),
        (table(pack, which) for which in (BEFORE, OTHER, AFTER)),
    )
    for first in (0, shape.switch_count):
        for j in loop(first + shape.switch_count, first + shape.rate_switch_count):
            size = maximum(maximum(abs(start[j]), abs(middle[j])), abs(end[j]))
            room.lower_to(sqrt(MOST_BEND * size / abs(start[j] - 2.0 * middle[j] + end[j])))
    return maximum(room, LEAST_GROWTH)


def _hidden_turn(shape: Shape, pack: Pack, before: Rows, after: Rows) -> Lanes:
    """The share of the step at which a population that a trigger reads has a sharp peak or trough, or 1."""
    h, share = pack.attempt.length, Variable(1.0)
    for i in looped(shape.triggering):
        change, first, last = pack.new[i] - pack.point[i], h * before[i], h * after[i]
        with when(first * last < 0.0):
            at = turning_point(change, first, last)
            extreme = hermite(change, first, last, at)
            hidden = minimum(abs(extreme), abs(extreme - change)) > HIDDEN_TURN * pack.unit[i]
            share.lower_to(where((first * last < 0.0) & hidden, at, 1.0))
    return share
