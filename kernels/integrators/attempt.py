"""One try at a step for a pack in log coordinates: its error, its fate, and what is noted of it."""

import math

from .. import criteria
from ..compiler import compiled, inlined
from ..layout import RUNNING
from ..simd.elementary import exp, log, rough_reciprocal, step_factor
from ..simd.lanes import Lanes, Mask, Rows, anywhere, call, maximum, minimum, splat, where
from .log_steps import ABSENT, Stepper, log_rates, take_step
from .pack import (
    AIM,
    CEILING,
    ELAPSED,
    LANDING,
    QUIET,
    RADIUS,
    RETURNED,
    STATUS,
    STEP,
    STEPS,
    STROBE,
    TIME,
    TOLERANCE,
    UNTIL,
    Pack,
    Rules,
)
from .section import hermite, land, turning_point
from .tangent import carry_tangent


@compiled
def is_fed(pack: Pack, rules: Rules, point: Rows) -> Mask:
    """Where the equations feed a population that is absent at `point`. Leaves their rates in `feeding`."""
    n, fed = len(rules.signed), splat(0.0) > 0.0
    for i in range(n):
        pack.spare[i] = point[i] if rules.signed[i] else exp(point[i])
    call(rules.linear_rates, rules.linear_constants, pack.spare, pack.feeding)
    for i in range(n):
        pack.feeding[i] = where((point[i] == ABSENT) & (pack.low[i] > ABSENT), pack.feeding[i], 0.0)
        fed |= pack.feeding[i] > 0.0
    return fed


@compiled
def seed(pack: Pack, stepper: Stepper, lanes: Mask) -> None:
    """Give a first trace to each population that `is_fed` found."""
    for i in range(stepper.n):
        fed = lanes & (pack.feeding[i] > 0.0)
        pack.point[i] = where(
            fed, log(pack.feeding[i]) + log(criteria.FIRST_TRACE * pack.clock[STEP]), pack.point[i]
        )
        pack.peak[i] = where(fed, maximum(pack.peak[i], pack.point[i]), pack.peak[i])
    log_rates(stepper, pack.point, pack.slope)


@inlined
def _note(pack: Pack, rules: Rules, n: int, h: Lanes, accepted: Mask) -> bool:
    """Move to the new point, keeping extremes and means. True if a population was culled."""
    culled = False
    for i in range(n):
        old, new = pack.point[i], pack.new[i]
        first, last = h * pack.before[i], h * pack.after[i]
        lowest, highest = new, new
        turned = accepted & (first * last < 0.0)
        if anywhere(turned):
            extreme = where(
                turned, old + hermite(new - old, first, last, turning_point(new - old, first, last)), new
            )
            lowest, highest = minimum(new, extreme), maximum(new, extreme)
            pack.minima[i] += where(turned & (first < 0.0), 1.0, 0.0)
        pack.turn_top[i] = where(accepted, maximum(pack.turn_top[i], highest), pack.turn_top[i])
        pack.turn_bottom[i] = where(accepted, minimum(pack.turn_bottom[i], lowest), pack.turn_bottom[i])
        if rules.means[i]:
            middle = 0.5 * (old + new) + 0.125 * (first - last)
            simpson = old + 4.0 * middle + new if rules.signed[i] else exp(old) + 4.0 * exp(middle) + exp(new)
            pack.area[i] += where(accepted, h * simpson * (1.0 / 6.0), 0.0)
        if rules.signed[i]:
            pack.peak[i] = where(accepted, maximum(pack.peak[i], abs(new)), pack.peak[i])
            recent = maximum(abs(new), criteria.SIZE_MEMORY * pack.unit[i])
            unit = maximum(recent, criteria.LEAST_RECENT_SIZE * pack.peak[i] + 1e-300)
        else:
            falling = accepted & (lowest < old)
            pack.low[i] = where(falling, minimum(pack.low[i], lowest), pack.low[i])
            pack.peak[i] = where(accepted, maximum(pack.peak[i], highest), pack.peak[i])
            depth = where(new == ABSENT, 0.0, pack.peak[i] - new)
            unit = maximum(depth * (1.0 / criteria.DEPTH_OF_FULL_ACCURACY), 1.0)
            pack.since[i] = where(accepted, maximum(pack.since[i], highest), pack.since[i])
            lost = falling & (lowest < rules.log_extinction)
            if anywhere(lost):
                culled, new = True, where(lost, ABSENT, new)
                pack.low[i] = where(lost, ABSENT, pack.low[i])
        pack.unit[i] = where(accepted, unit, pack.unit[i])
        pack.point[i] = where(accepted, new, old)
        pack.slope[i] = where(accepted, pack.new_slope[i], pack.slope[i])
    return culled


@compiled
def attempt(pack: Pack, stepper: Stepper, rules: Rules, stiff: bool, tangents: int) -> bool:
    """Try one step in the running lanes. False if there are none."""
    n, clock = stepper.n, pack.clock
    remaining = clock[UNTIL] - clock[TIME]
    moving = (clock[STATUS] == RUNNING) & (remaining > 0.0)
    if not anywhere(moving):
        return False
    free = clock[LANDING] == 0.0
    to_strobe = where(clock[STROBE] > 0.0, clock[STROBE] - clock[QUIET], math.inf)
    h = where(moving, minimum(minimum(where(free, clock[STEP], clock[AIM]), remaining), to_strobe), 0.0)
    take_step(stepper, pack.point, pack.slope, h, pack.new, pack.spare, stiff)

    error, absent = splat(0.0), splat(0.0) > 0.0
    for i in range(n):
        unit = maximum(pack.unit[i], abs(pack.new[i])) if rules.signed[i] else pack.unit[i]
        share = stepper.error[i] * rough_reciprocal(
            clock[TOLERANCE] * unit + criteria.ROUNDING * abs(pack.new[i]) + 1e-307
        )
        error += share * share
        absent |= moving & (pack.point[i] == ABSENT) & (pack.low[i] > ABSENT)
        pack.before[i], pack.after[i], pack.error[i] = pack.slope[i], pack.new_slope[i], stepper.error[i]
        if stiff:
            chord, fast = (pack.new[i] - pack.point[i]) / h, pack.spare[i] > criteria.TOO_STIFF_FOR_SLOPES
            pack.before[i], pack.after[i] = (
                where(fast, chord, pack.before[i]),
                where(fast, chord, pack.after[i]),
            )
    fed = is_fed(pack, rules, pack.new) if anywhere(absent) else absent
    # The error estimate cannot see feeding begin, so only a short step may cross that moment.
    if anywhere(fed):
        length = (
            h
            / criteria.STEP_INTO_FEEDING
            * maximum(clock[RADIUS], where(clock[TIME] > 0.0, 1.0 / clock[TIME], 0.0))
        )
        error += where(fed, length * length, 0.0)
    sound = moving & (error <= 1.0)
    factor = step_factor(error, 4.0 if stiff else 5.0)
    # At most doubling the time lets the looks at the run see each stage of a slow approach.
    longer = minimum(minimum(h * factor, maximum(h, clock[QUIET])), clock[CEILING])
    whole = h == clock[STEP]
    kept = where(whole, longer, clock[STEP])
    clock[STEP] = where(sound, kept, where(moving, h * minimum(factor, 0.7), clock[STEP]))
    clock[STEPS] += where(moving, 1.0, 0.0)

    accepted = land(pack, n, h, moving, sound)
    clock[RETURNED] = where(accepted & (h == to_strobe), 1.0, clock[RETURNED])
    for k in range(tangents):
        carry_tangent(pack, stepper, k, h, accepted, whole, stiff)
    clock[TIME] = where(accepted, where(h < remaining, clock[TIME] + h, clock[UNTIL]), clock[TIME])
    clock[QUIET] += where(accepted, h, 0.0)
    clock[ELAPSED] += where(accepted, h, 0.0)
    if _note(pack, rules, n, h, accepted):
        log_rates(stepper, pack.point, pack.slope)
    if anywhere(fed & accepted):
        seed(pack, stepper, accepted)
    return True
