"""What the firings of triggered pulses show: whether they pile up, how sure their times are, and a section.

A state that only pulses bring down has no minimum to make a Poincaré section of. So a return can also be the
moment at a fixed delay after one of the pulses. Unlike the trigger's own surface, that is away from the jump.
"""

from ..criteria import ROUNDING
from ..layout import AT_SIDES, DOUBTFUL, PILED, RUNNING, SPENT
from ..simd.control import Variable, loop, when
from ..simd.lanes import Lanes, Mask, Rows, flag, floor, maximum, minimum, splat, traced, where
from .looks import change_section
from .pack import Pack
from .switching import margin_slope, row_at

PILED_UP = 1e-6
"""Firings pile up once a pulse's last two intervals are both under this share of its longest."""
HURRIED = 1e-2
"""An interval under this share of the longest may be on the way there."""
BLURRED_BY_ROUNDING = 1e-4
"""They also pile up once rounding blurs such an interval by this share. A later one would be missed."""
DOUBTFUL_TIME = 1e-3
"""A run that creeps up to a trigger may fire it only by the solver's errors. It is in doubt if those could
move the firing by this share of the time since the last."""
DELAY = 0.381966
"""The delay of a return, as a share of the time between firings. No other event is likely to share it."""

# The hidden parameters end with these tables, each with a row for every pulse.
LAST_TIME, LAST_INTERVAL, LONGEST_INTERVAL = range(3)


def _remembered(pack: Pack, which: int) -> Rows:
    code = pack.code
    return pack.constants + (code.time_row + AT_SIDES + code.switch_count + code.pulse_count * which)


def _margin_size(pack: Pack, place: Lanes) -> Lanes:
    """What a change of each state by about its unit does to a margin. The shares differ, lest they cancel."""
    for i in loop(pack.n):
        share = DELAY * splat(i + 1)
        pack.feeding[i] = pack.unit[i] * (0.5 + 2.0 * (share - floor(share)))
    return abs(margin_slope(pack, place, pack.feeding, splat(0.0)))


@traced
def note_firing(pack: Pack, firing: Lanes, place: Lanes, rise: Lanes) -> None:
    """Before a pulse fires. If the run has crossed the margin at a `place`, that margin has this `rise`."""
    clock, count = pack.clock, pack.code.pulse_count
    tables = [_remembered(pack, which) for which in (LAST_TIME, LAST_INTERVAL, LONGEST_INTERVAL)]
    last_time, last, longest = (row_at(rows, count, firing) for rows in tables)
    # A run that has been moved has no last time.
    interval = where(last_time < 0.0, longest, clock.time - last_time)
    longest, lanes = maximum(longest, interval), firing >= 0.0
    for k in loop(count):
        for rows, new in zip(tables, (clock.time, interval, longest), strict=True):
            rows[k] = where(firing == k, new, rows[k])
    lag = Variable(0.0)
    with when(rise > 0.0):
        lag.set(where(rise > 0.0, _margin_size(pack, place) / rise, 0.0))
    hurried = interval < HURRIED * longest
    piled = (maximum(interval, last) < PILED_UP * longest) & (rise > 0.0)
    piled |= hurried & (interval > 0.0) & (ROUNDING * lag > BLURRED_BY_ROUNDING * interval)
    blur = where(lanes & (lag > 0.0), lag / maximum(interval, 1.0 / abs(clock.radius)), 0.0)
    doubtful = (clock.rtol * blur > DOUBTFUL_TIME) & ~hurried & (clock.watched > 0.0)
    status = where(piled, PILED, where(doubtful, DOUBTFUL, RUNNING))
    clock.status = where(lanes & (clock.status == RUNNING), status, clock.status)
    clock.blur = maximum(clock.blur, clock.tolerance * blur)
    # A step that is far longer than the interval could not locate the next firing well enough.
    clock.step = where(lanes & (interval > 0.0), minimum(clock.step, interval), clock.step)


@traced
def forget_firings(pack: Pack, lanes: Mask) -> None:
    for k in loop(pack.code.pulse_count):
        _remembered(pack, LAST_TIME)[k] = where(lanes, -1.0, _remembered(pack, LAST_TIME)[k])


@traced
def place_return(pack: Pack, first: Lanes, is_section: Mask) -> None:
    """After an event in which pulses have fired: the `first` of them, and whether the section's is one."""
    clock, lanes = pack.clock, (first >= 0.0) & (pack.clock.timed == 0.0)
    clock.firings += flag(lanes)
    watched, is_section = clock.watched > 0.0, is_section & lanes
    patience = where(clock.section < 0.0, 1.0, clock.patience * splat(pack.code.pulse_count))
    taking_over = lanes & watched & ~is_section & (clock.firings >= patience) & (clock.quiet > 0.0)
    # A return that has not come before the next firing would stand for two turns.
    since = clock.delay - (clock.strobe - clock.quiet)
    overdue = is_section & (clock.strobe > 0.0) & (since > 0.0)
    clock.status = where(overdue & ~watched & (clock.status == RUNNING), SPENT, clock.status)
    clock.delay = where(
        taking_over, DELAY * clock.quiet / clock.firings, where(overdue, DELAY * since, clock.delay)
    )
    clock.patience = where(taking_over, 2.0 * clock.patience + 2.0, clock.patience)
    with when(taking_over | overdue):
        change_section(pack, taking_over | overdue, where(taking_over, splat(pack.n) + first, clock.section))
    clock.strobe = where(taking_over | is_section, clock.quiet + clock.delay, clock.strobe)
