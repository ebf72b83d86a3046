"""Switches that have to be located: landing on their surfaces, and crossing or sliding along them.

A step that has gone past a surface is cut short at the root of the margin along its dense output.
Tangents cross by the saltation matrix (di Bernardo et al.).
"""

import math

from ...models.arrays import Flags
from ..compiler import compiled, inlined
from ..layout import AT_HOLD, AT_SIDES
from ..simd.control import Variable, loop
from ..simd.lanes import (
    Lanes,
    Mask,
    Rows,
    anywhere,
    call,
    floor,
    maximum,
    minimum,
    nowhere,
    splat,
    traced,
    where,
)
from .events import prepare
from .explicit import set_time
from .feeding import find_slopes, lift
from .pack import ABSENT, Pack, track
from .section import between, has_fallen, note_return

FINEST_SWITCH = 1e-10
"""A switch is located to the tolerance, as a share of a step, but no more finely than this. In a model with
triggers it is located so finely, since the order of two pulses may turn on it."""
ROUGHEST_SWITCH = 1e-5
"""Nor is it located more roughly than this."""
MOST_ROOT_STEPS = 40
"""The tries at a margin's root within a step. Five are usual."""
INSTANT = 1e-11
"""A margin that is still for under this share of the time so far is so by rounding, not on a plateau."""
STOPPED = 1e-3
"""A state that a switch slows to this share of its speed has stopped falling, as along a surface."""

# `work` holds so many tables of margins, each with the lower and then the upper one of every switch.
BEFORE, AFTER, TRIED, OTHER = range(4)
WORK_TABLES = 4


@traced
def table(pack: Pack, which: int) -> Rows:
    return pack.work + pack.code.switch_count * (which * 2)


@inlined
def _margins_at(pack: Pack, h: Lanes, share: Lanes, out: Rows) -> None:
    for i in range(pack.n):
        pack.spare[i] = between(pack, i, share)
    set_time(pack, share * h)
    call(pack.code.margins, pack.constants, pack.spare, out)


@compiled
def _least(pack: Pack, margins: Rows) -> tuple[Lanes, Lanes]:
    """Among the margins that the step has used up, the least of these values and its place.

    One that began a little overdrawn is measured from there.
    """
    before, after = table(pack, BEFORE), table(pack, AFTER)
    least, place = splat(math.inf), splat(-1.0)
    for j in range(2 * pack.code.switch_count):
        level = minimum(before[j], 0.0)
        lower = (after[j] < level) & (margins[j] - level < least)
        least, place = where(lower, margins[j] - level, least), where(lower, j, place)
    return least, place


@compiled
def _first_root(pack: Pack, h: Lanes, lanes: Mask, accuracy: Lanes) -> tuple[Lanes, Lanes]:
    """The share of the step at which a margin runs out, and which, by Anderson and Björck's false position.

    It nears the step's start only by stages, since a margin that has just come up from zero has a root there.
    Where rounding hides a short step's effect, that step would never arrive, so the aim is past a seen fall.
    """
    tried, early, late, share = table(pack, TRIED), splat(0.0), splat(1.0), splat(0.5)
    first = _least(pack, table(pack, BEFORE))[0]
    last, place = _least(pack, table(pack, AFTER))
    for _ in range(MOST_ROOT_STEPS):
        _margins_at(pack, h, share, tried)
        value, which = _least(pack, tried)
        past = value < 0.0
        hidden = (early == 0.0) & (value == first) & (late * h < INSTANT * pack.clock.time)
        weight = 1.0 - value / where(past, last, first)
        weight, place = where(weight > 0.0, weight, 0.5), where(lanes & past, which, place)
        early, first = where(past, early, share), where(past, first, value)
        late, last = where(past, share, late), where(past, value, last)
        above, below = first * where(past, weight, 1.0), last * where(past, 1.0, weight)
        new = early + (late - early) * maximum(above / (above - below), where(early > 0.0, 0.0, 0.1))
        share, lanes = (
            where(lanes, where(hidden, minimum(2.0 * late, 1.0), new), share),
            lanes & ~hidden & (abs(new - share) * h > accuracy),
        )
        if not anywhere(lanes):
            break
    return share, place


@compiled
def _just_past(pack: Pack, h: Lanes, lanes: Mask, share: Lanes) -> Lanes:
    """A little later, where the point is past the surface, and past any others that it meets at once."""
    tried, offset = table(pack, TRIED), FINEST_SWITCH
    while anywhere(lanes):
        share = where(lanes, minimum(share + offset, 1.0), share)
        _margins_at(pack, h, share, tried)
        lanes &= (_least(pack, tried)[0] >= 0.0) & (share < 1.0)
        offset *= 4.0
    return share


@compiled
def find_switch(pack: Pack) -> None:
    """For the held steps that use up a margin: which one, and at what share of the step."""
    clock, attempt, h = pack.clock, pack.attempt, pack.attempt.length
    crossed = (attempt.held > 0.0) & (_least(pack, table(pack, AFTER))[1] >= 0.0)
    if anywhere(crossed):
        has_triggers = pack.code.rate_switch_count < pack.code.switch_count
        roughest = FINEST_SWITCH if has_triggers else ROUGHEST_SWITCH
        accuracy = minimum(maximum(clock.tolerance, FINEST_SWITCH), roughest) * clock.step
        share, place = _first_root(pack, h, crossed, accuracy)
        # Time must move on, even where the root is at the step's very start.
        share = minimum(maximum(share, accuracy / h), 1.0)
        if has_triggers:
            share = _just_past(pack, h, crossed, share)
        attempt.share, attempt.switch = where(crossed, share, 1.0), where(crossed, place, -1.0)


def row_at(rows: Rows, count: int, place: Lanes) -> Lanes:
    """Each lane's own row of so many, or zero."""
    picked = Variable(0.0)
    for j in loop(count):
        picked.set(where(place == j, rows[j], picked))
    return splat(picked)


@traced
def margin_slope(pack: Pack, place: Lanes, direction: Rows, in_time: Lanes) -> Lanes:
    """The derivative of one margin along a direction in the states and in time."""
    for i in loop(pack.n):
        pack.spare[i] = direction[i]
    pack.spare[pack.n] = in_time
    call(pack.code.margin_slopes, pack.constants, pack.point, pack.spare, table(pack, TRIED))
    return row_at(table(pack, TRIED), pack.code.switch_count * 2, place)


@compiled
def _change_side(pack: Pack, slides: Flags, place: Lanes) -> None:
    """Onto the surface, and off it again unless both sides push towards it."""
    count, sides = pack.code.switch_count, pack.constants + pack.code.time_row + AT_SIDES
    tried, other, upward = table(pack, TRIED), table(pack, OTHER), place >= count
    way, switch = where(upward, 0.5, -0.5), where(upward, place - count, place)
    call(pack.code.sides, pack.constants, pack.point, other)
    for k in range(count):
        sides[k] += where(switch == k, way if slides[k] else 2.0 * way, 0.0)
    prepare(pack)
    call(pack.code.margins, pack.constants, pack.point, tried)
    for k in range(count):
        ahead, behind = where(upward, tried[count + k], tried[k]), where(upward, tried[k], tried[count + k])
        onward = where(ahead > 0.0, where(behind > 0.0, 0.0, -way), way)
        sides[k] += where((switch == k) & (sides[k] != floor(sides[k])), onward, 0.0)
    prepare(pack)
    # A switch that has this one inside it may now be far from its own surface.
    for _ in range(pack.code.rate_switch_count - 1):
        call(pack.code.sides, pack.constants, pack.point, tried)
        moved = nowhere()
        for k in range(pack.code.rate_switch_count):
            jumped = (place >= 0.0) & (abs(tried[count + k] - other[count + k]) > 0.0)
            sides[k], other[count + k] = where(jumped, tried[k], sides[k]), tried[count + k]
            moved |= jumped
        if not anywhere(moved):
            break
        prepare(pack)


@compiled
def pass_switch(pack: Pack, slides: Flags, place: Lanes, tangents: int) -> None:
    """For the lanes that are on the surface of a margin's `place`."""
    n, clock, lanes, leads = pack.n, pack.clock, place >= 0.0, table(pack, WORK_TABLES)
    if tangents:
        fall = margin_slope(pack, place, pack.slope, clock.timed)
        for k in range(tangents):
            shift = margin_slope(pack, place, track(pack, k + 1).point, splat(0.0))
            leads[k] = where(fall < 0.0, shift / fall, 0.0)
    hold, speed = pack.constants + pack.code.time_row + AT_HOLD, 2.0 * clock.radius
    for i in range(n):
        pack.before[i], speed = pack.slope[i], maximum(speed, abs(pack.slope[i]) / pack.unit[i])
    hold[0] = where(lanes & (hold[0] == 0.0), speed, hold[0])
    _change_side(pack, slides, place)
    find_slopes(pack)
    lift(pack, lanes)
    clock.switchings += where(lanes, 1.0, 0.0)
    # Where switches come ever faster, the error of a root must shrink with the time between them.
    clock.step *= where(lanes, 0.5, 1.0)
    for i in range(n):
        old, new = pack.before[i], pack.slope[i]
        for k in range(tangents):
            tangent = track(pack, k + 1).point
            tangent[i] = where(
                lanes & (pack.point[i] > ABSENT), tangent[i] + (new - old) * leads[k], tangent[i]
            )
        # A corner is a minimum too, and so a return.
        corner = lanes & (old < 0.0) & (new > STOPPED * old)
        pack.minima[i] += where(corner, 1.0, 0.0)
        returned = corner & (clock.section == i) & has_fallen(clock, pack.point[i], pack.unit[i])
        note_return(clock, returned, pack.point[i], pack.unit[i])
