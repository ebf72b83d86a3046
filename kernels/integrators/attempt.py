"""One try at a step for a pack in log coordinates: its error, its fate, and what is noted of it."""

from ..compiler import compiled, inlined, merged
from ..layout import RUNNING
from ..simd.elementary import exp, log, rough_reciprocal, step_factor
from ..simd.lanes import (
    Lanes,
    Mask,
    Rows,
    anywhere,
    call,
    first_quarters,
    maximum,
    minimum,
    second_quarter,
    splat,
    sqrt,
    where,
)
from .log_steps import ABSENT, Stepper, explicit_step, implicit_step, log_rates
from .section import hermite, land, turning_point
from .track import (
    AIM,
    CEILING,
    LANDING,
    QUIET,
    RADIUS,
    SHADOWED,
    STATUS,
    STEP,
    STEPS,
    STRETCH,
    TANGENT_LENGTH,
    TIME,
    TOLERANCE,
    UNTIL,
    Rules,
    Track,
)

_DEPTH_OF_FULL_ACCURACY = 64.0
_TOO_STIFF_FOR_SLOPES = 3.0


@compiled
def is_fed(track: Track, rules: Rules, point: Rows) -> Mask:
    """Where the equations feed a population that is absent at `point`. Leaves their rates in `feeding`."""
    n, fed = len(rules.signed), splat(0.0) > 0.0
    for i in range(n):
        track.spare[i] = point[i] if rules.signed[i] else exp(point[i])
    call(rules.linear_rates, rules.linear_constants, track.spare, track.feeding)
    for i in range(n):
        track.feeding[i] = where((point[i] == ABSENT) & (track.low[i] > ABSENT), track.feeding[i], 0.0)
        fed |= track.feeding[i] > 0.0
    return fed


@compiled
def seed(track: Track, stepper: Stepper, lanes: Mask) -> None:
    """Give a first trace to each population that `is_fed` found."""
    for i in range(stepper.n):
        fed = lanes & (track.feeding[i] > 0.0)
        track.point[i] = where(fed, log(track.feeding[i]) + log(1e-6 * track.clock[STEP]), track.point[i])
        track.peak[i] = where(fed, maximum(track.peak[i], track.point[i]), track.peak[i])
    log_rates(stepper, track.point, track.slope)


@merged
def _step(stepper: Stepper, point: Rows, slope: Rows, h: Lanes, new: Rows, spare: Rows, stiff: bool) -> None:
    """The new slope follows the new point in `new`."""
    if stiff:
        implicit_step(stepper, point, slope, h, new, new + stepper.n, spare)
    else:
        explicit_step(stepper, point, slope, h, new, new + stepper.n)


@compiled
def _shadow(track: Track, stepper: Stepper, h: Lanes, lanes: Mask, stiff: bool, paired: bool) -> None:
    """Carry the tangent vector along, as the offset of a twin that takes the very same step."""
    n, tangent = stepper.n, track.tangent
    twin, slope, new = track.spare, track.spare + n, track.spare + 2 * n
    if paired:
        for i in range(n):
            new[i] = second_quarter(track.new[i])
    else:
        for i in range(n):
            twin[i] = track.point[i] + tangent[i]
        log_rates(stepper, twin, slope)
        _step(stepper, twin, slope, h, new, stepper.system.vector, stiff)
    square = splat(1e-100)
    for i in range(n):
        new[i] -= track.new[i]
        share = new[i] * rough_reciprocal(track.unit[i])
        square += share * share
    # Only the product of the stretches counts, so a rough length will do.
    stretch = sqrt(square) * (1.0 / TANGENT_LENGTH)
    shrink = 1.0 / stretch
    track.clock[STRETCH] = where(lanes, track.clock[STRETCH] * stretch, track.clock[STRETCH])
    for i in range(n):
        tangent[i] = where(lanes, new[i] * shrink, tangent[i])


@inlined
def _note(track: Track, rules: Rules, n: int, h: Lanes, accepted: Mask) -> bool:
    """Move to the new point, keeping extremes and means. True if a population was culled."""
    culled = False
    for i in range(n):
        old, new = track.point[i], track.new[i]
        first, last = h * track.before[i], h * track.after[i]
        lowest, highest = new, new
        turned = accepted & (first * last < 0.0)
        if anywhere(turned):
            extreme = where(
                turned, old + hermite(new - old, first, last, turning_point(new - old, first, last)), new
            )
            lowest, highest = minimum(new, extreme), maximum(new, extreme)
            track.minima[i] += where(turned & (first < 0.0), 1.0, 0.0)
        track.top[i] = where(accepted, maximum(track.top[i], highest), track.top[i])
        track.bottom[i] = where(accepted, minimum(track.bottom[i], lowest), track.bottom[i])
        if rules.means[i]:
            middle = 0.5 * (old + new) + 0.125 * (first - last)
            simpson = old + 4.0 * middle + new if rules.signed[i] else exp(old) + 4.0 * exp(middle) + exp(new)
            track.area[i] += where(accepted, h * simpson * (1.0 / 6.0), 0.0)
        if rules.signed[i]:
            track.peak[i] = where(accepted, maximum(track.peak[i], abs(new)), track.peak[i])
            unit = maximum(maximum(abs(new), 0.98 * track.unit[i]), 1e-9 * track.peak[i] + 1e-300)
        else:
            falling = accepted & (lowest < old)
            track.low[i] = where(falling, minimum(track.low[i], lowest), track.low[i])
            track.peak[i] = where(accepted, maximum(track.peak[i], highest), track.peak[i])
            unit = maximum(where(new == ABSENT, 0.0, track.peak[i] - new) / _DEPTH_OF_FULL_ACCURACY, 1.0)
            lost = falling & (lowest < rules.log_extinction)
            if anywhere(lost):
                culled, new = True, where(lost, ABSENT, new)
                track.low[i] = where(lost, ABSENT, track.low[i])
        track.unit[i] = where(accepted, unit, track.unit[i])
        track.point[i] = where(accepted, new, old)
        track.slope[i] = where(accepted, track.new_slope[i], track.slope[i])
    return culled


@compiled
def attempt(track: Track, stepper: Stepper, rules: Rules, stiff: bool, paired: bool) -> bool:
    """Try one step in the running lanes. False if there are none.

    If `paired`, the twins go in the second quarter of the lanes, which has the first one's constants.
    """
    n, clock = stepper.n, track.clock
    remaining = clock[UNTIL] - clock[TIME]
    moving = (clock[STATUS] == RUNNING) & (remaining > 0.0)
    if not anywhere(moving):
        return False
    free = clock[LANDING] == 0.0
    h = where(moving, minimum(where(free, clock[STEP], clock[AIM]), remaining), 0.0)
    if paired:
        h = first_quarters(h, h)
        for i in range(n):
            track.point[i] = first_quarters(track.point[i], track.point[i] + track.tangent[i])
        log_rates(stepper, track.point, track.slope)
    _step(stepper, track.point, track.slope, h, track.new, track.spare, stiff)

    error, absent = splat(0.0), splat(0.0) > 0.0
    for i in range(n):
        unit = maximum(track.unit[i], abs(track.new[i])) if rules.signed[i] else track.unit[i]
        share = stepper.error[i] * rough_reciprocal(
            clock[TOLERANCE] * unit + 1e-15 * abs(track.new[i]) + 1e-307
        )
        error += share * share
        absent |= moving & (track.point[i] == ABSENT) & (track.low[i] > ABSENT)
        track.before[i], track.after[i] = track.slope[i], track.new_slope[i]
        if stiff:
            chord, fast = (track.new[i] - track.point[i]) / h, track.spare[i] > _TOO_STIFF_FOR_SLOPES
            track.before[i], track.after[i] = (
                where(fast, chord, track.before[i]),
                where(fast, chord, track.after[i]),
            )
    fed = is_fed(track, rules, track.new) if anywhere(absent) else absent
    # The error estimate cannot see feeding begin, so only a short step may cross that moment.
    if anywhere(fed):
        length = 300.0 * h * maximum(clock[RADIUS], where(clock[TIME] > 0.0, 1.0 / clock[TIME], 0.0))
        error += where(fed, length * length, 0.0)
    sound = moving & (error <= 1.0)
    factor = step_factor(error, 4.0 if stiff else 5.0)
    # At most doubling the time lets the review see each stage of a slow approach.
    longer = minimum(minimum(h * factor, maximum(h, clock[QUIET])), clock[CEILING])
    kept = where(h == clock[STEP], longer, clock[STEP])
    clock[STEP] = where(sound, kept, where(moving, h * minimum(factor, 0.7), clock[STEP]))
    clock[STEPS] += where(moving, 1.0, 0.0)

    accepted = land(track, n, h, moving, sound)
    shadowed = accepted & (clock[SHADOWED] > 0.0)
    if anywhere(shadowed):
        _shadow(track, stepper, h, shadowed, stiff, paired)
    clock[TIME] = where(accepted, where(h < remaining, clock[TIME] + h, clock[UNTIL]), clock[TIME])
    clock[QUIET] += where(accepted, h, 0.0)
    if _note(track, rules, n, h, accepted):
        log_rates(stepper, track.point, track.slope)
    if anywhere(fed & accepted):
        seed(track, stepper, accepted)
    return True
