"""Landing on a lane's Poincaré section, which is the minima of one of its states.

In logs, a minimum is sharp even where the maximum is a plateau beside a saddle. A step that would cross
the section is taken again in aimed steps, each a little short, so that returns can be compared to the
solver's tolerance.
"""

from .. import criteria, tuning
from ..compiler import compiled, inlined
from ..simd.lanes import Lanes, Mask, Rows, anywhere, maximum, minimum, splat, sqrt, where
from .log_steps import ABSENT
from .pack import (
    AIM,
    AMPLITUDE,
    CREST,
    LANDING,
    RANGE,
    RECURRENCE,
    RETURNED,
    RIPPLE,
    SECTION,
    STEP,
    TIMED,
    TOLERANCE,
    Pack,
    Rules,
)


@inlined
def hermite(change: Lanes, first: Lanes, last: Lanes, at: Lanes) -> Lanes:
    """The cubic from 0 to `change` over a unit interval, with the slopes `first` and `last`."""
    return at * (first + at * ((3.0 * change - 2.0 * first - last) + at * (first + last - 2.0 * change)))


@inlined
def turning_point(change: Lanes, first: Lanes, last: Lanes) -> Lanes:
    """Where that cubic is level, for slopes of opposite signs."""
    linear, quadratic = 3.0 * change - 2.0 * first - last, 3.0 * (first + last - 2.0 * change)
    root = sqrt(abs(linear * linear - first * quadratic))
    return minimum(maximum(1e-3, first / (where(first > 0.0, root, -root) - linear)), 1.0)


@inlined
def has_fallen(clock: Rows, value: Lanes, unit: Lanes) -> Mask:
    """Whether the section's state is far enough below its crest for a minimum to be a return."""
    # A population that is back from a deep trough would otherwise have only ripples for ever.
    recent = minimum(clock[RANGE], criteria.DEPTH_OF_FULL_ACCURACY * unit)
    least = maximum(criteria.REAL_FALL * clock[TOLERANCE] * unit, clock[RIPPLE] * recent)
    return clock[CREST] - value > least


@inlined
def note_fall(clock: Rows, lanes: Mask, value: Lanes, unit: Lanes) -> None:
    fall = minimum(clock[CREST] - value, criteria.DEPTH_OF_FULL_ACCURACY * unit)
    clock[RANGE] = where(lanes, maximum(fall, criteria.RANGE_MEMORY * clock[RANGE]), clock[RANGE])


@inlined
def land(pack: Pack, n: int, h: Lanes, moving: Mask, accepted: Mask) -> Mask:
    """Steer onto the section. Returns the lanes whose step stands."""
    clock, landing = pack.clock, pack.clock[LANDING]
    first, last, old, new, unit = splat(0.0), splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for i in range(n):
        chosen = clock[SECTION] == i
        first, last = where(chosen, pack.before[i], first), where(chosen, pack.after[i], last)
        old, new = where(chosen, pack.point[i], old), where(chosen, pack.new[i], new)
        unit = where(chosen, pack.unit[i], unit)
    first, last, change = h * first, h * last, new - old
    crossing = accepted & (landing == 0.0) & (first < 0.0) & (last >= 0.0) & has_fallen(clock, old, unit)
    note_fall(clock, crossing, old, unit)
    clock[CREST] = where(accepted & (change > 0.0), maximum(clock[CREST], new), clock[CREST])
    if anywhere(crossing | (moving & (landing > 0.0))):
        bend = 2.0 * first + 4.0 * last - 6.0 * change
        left = h * minimum(maximum(where(bend > 0.0, -last / bend, 0.0), -1.0), 1.0)
        aimed = accepted & (landing > 0.0)
        allowed = maximum(criteria.LANDING_MISS * clock[TOLERANCE], criteria.LEAST_LANDING_MISS)
        short = aimed & ((landing == 2.0) | (left > allowed * clock[STEP])) & (last < 0.0)
        first_aim = tuning.FIRST_AIM * h * turning_point(change, first, last)
        later_aim = where(short, tuning.LATER_AIM * left, left)
        clock[AIM] = where(crossing, first_aim, where(aimed, later_aim, clock[AIM]))
        clock[LANDING] = where(moving, where(crossing, 2.0, where(short & (left > 0.0), 1.0, 0.0)), landing)
        clock[RETURNED] = where(aimed & ~short, 1.0, 0.0)
    return accepted & ~crossing


@compiled
def close_turn(pack: Pack, rules: Rules, returned: Mask) -> Mask:
    """Note the return, and start the next turn.

    Gives the lanes in which each state is back where it was a turn ago, or has faded. The drift before
    this one is left in the third part of `spare`, and the turn's top in the fourth.
    """
    n, clock, faded = len(rules.signed), pack.clock, splat(0.0) > 0.0
    amplitude = criteria.LEAST_FORCED_REACH * clock[TIMED]
    for i in range(n):
        point = pack.point[i] + clock[AIM] * pack.after[i]
        top, bottom, size = pack.turn_top[i], pack.turn_bottom[i], splat(1.0)
        if rules.signed[i]:
            size = maximum(maximum(top, -bottom), criteria.LEAST_SIGNED_SIZE * pack.peak[i] + 1e-300)
        else:
            faded |= (clock[SECTION] == i) & (top < pack.peak[i] - criteria.FADED)
        pack.spare[i], pack.spare[n + i] = point - pack.last_return[i], size
        pack.last_return[i] = where(returned, point, pack.last_return[i])
        amplitude = maximum(amplitude, (top - bottom - abs(pack.spare[i])) / size)
    amplitude, recurrent = minimum(amplitude, 1.0), returned & (clock[RECURRENCE] > 0.0)
    for i in range(n):
        drift, swing = pack.spare[i], pack.turn_top[i] - pack.turn_bottom[i]
        scale = maximum(swing, criteria.LEAST_SWING * amplitude * pack.spare[n + i])
        closed = abs(drift) < clock[RECURRENCE] * scale
        if not rules.signed[i]:
            closed |= (pack.turn_top[i] < pack.peak[i] - criteria.FADED) | (pack.point[i] == ABSENT)
        recurrent &= closed
        pack.spare[2 * n + i], pack.spare[3 * n + i] = pack.drift[i], pack.turn_top[i]
        pack.drift[i] = where(returned, drift, pack.drift[i])
        pack.top[i] = maximum(pack.top[i], pack.turn_top[i])
        pack.bottom[i] = minimum(pack.bottom[i], pack.turn_bottom[i])
        pack.turn_top[i] = where(returned, pack.point[i], pack.turn_top[i])
        pack.turn_bottom[i] = where(returned, pack.point[i], pack.turn_bottom[i])
        # While the section's population has faded, the others gather the minima to take over from it.
        pack.minima[i] = where(returned & ~faded, 0.0, pack.minima[i])
    # The first turn of a run has no return to start from, and so no amplitude.
    clock[AMPLITUDE] = where(returned & (amplitude > 0.0), amplitude, clock[AMPLITUDE])
    clock[CREST] = where(returned, ABSENT, clock[CREST])
    return recurrent
