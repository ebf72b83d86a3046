"""The look at a pack between bursts: each lane's method, tolerance and section, and what ends its leg."""

import math

from .. import criteria, tuning
from ..compiler import compiled, inlined
from ..layout import DEEP, DIVERGED, INVALID, NEAR, RUNNING, SLOW
from ..simd.elementary import UNBOUNDED
from ..simd.lanes import Mask, anywhere, maximum, minimum, splat, where
from ..simd.newton import distance_to_equilibrium, rescale, spectral_radius
from .feeding import is_fed, seed
from .log_steps import ABSENT, TOUCHED_ZERO, Stepper, log_jacobian
from .pack import (
    AMPLITUDE,
    BACKOFF,
    COASTS,
    CREST,
    DISTANCE,
    LANDING,
    NEXT_DEPTH,
    NEXT_LOOK,
    PATIENCE,
    QUIET,
    RADIUS,
    RANGE,
    RTOL,
    SECTION,
    STATUS,
    STEP,
    STIFF,
    TIME,
    TIMED,
    TOLERANCE,
    TRIGGER,
    TURNS,
    UNSETTLED,
    WAIT,
    Pack,
    Rules,
)

_LOG_LARGEST = math.log(criteria.LARGEST)


@compiled
def survey(pack: Pack, stepper: Stepper, rules: Rules, lanes: Mask) -> None:
    """The fastest rate, the distance from an equilibrium, and in `spare` the Jacobian's diagonal."""
    n, system, clock = stepper.n, stepper.system, pack.clock
    log_jacobian(stepper, pack.point)
    for i in range(n):
        size = where(pack.peak[i] > 0.0, pack.peak[i], abs(pack.slope[i]))
        system.scale[i] = size if rules.signed[i] else where(pack.point[i] == ABSENT, 0.0, 1.0)
        pack.spare[i] = system.matrix[i * n + i]
    clock[RADIUS] = where(lanes, spectral_radius(system.matrix, system.scale, n), clock[RADIUS])
    for i in range(n):
        if not rules.signed[i]:
            system.matrix[i * n + i] += pack.slope[i]
    rescale(system, pack.slope)
    distance = where(clock[TIMED] > 0.0, math.inf, distance_to_equilibrium(system, pack.slope, rules.signed))
    clock[DISTANCE] = where(lanes, distance, clock[DISTANCE])


@inlined
def launch(pack: Pack, stepper: Stepper, rules: Rules) -> None:
    """Give lanes that have not yet moved a first step, and traces of the populations that are fed."""
    clock = pack.clock
    fresh = (clock[STATUS] == RUNNING) & (clock[RADIUS] < 0.0)
    if not anywhere(fresh):
        return
    survey(pack, stepper, rules, fresh)
    speed = where(clock[RADIUS] < UNBOUNDED, clock[RADIUS], 0.0)
    for i in range(stepper.n):
        if not rules.signed[i]:
            speed = maximum(speed, abs(pack.slope[i]))
    clock[NEXT_LOOK] = where(fresh & (speed > 0.0), criteria.TIMELESS / speed, clock[NEXT_LOOK])
    first_step = where(speed > 0.0, tuning.FIRST_STEP / speed, 1e-30)
    clock[STEP] = where(fresh & (clock[STEP] == 0.0), first_step, clock[STEP])
    for _ in range(stepper.n):
        if anywhere(is_fed(pack, rules, pack.point) & fresh):
            seed(pack, stepper, fresh)
    total = splat(0.0)
    for i in range(stepper.n):
        total += 0.0 * pack.slope[i]
    clock[STATUS] = where(fresh & (total != 0.0), INVALID, clock[STATUS])


@inlined
def choose_method(pack: Pack) -> None:
    """Go implicit where stability limits the step, and try less often each time that gains nothing."""
    clock = pack.clock
    stiff, stiffness, backoff = clock[STIFF] > 0.0, clock[STEP] * clock[RADIUS], clock[BACKOFF]
    # Long explicit steps can keep up a tiny oscillation of their own, which only implicit ones damp.
    stuck = (backoff == tuning.MOST_BACKOFF) & (clock[QUIET] > tuning.STUCK_STEPS * clock[STEP])
    leaving = stiff & (stiffness < where(stuck, tuning.STUCK_STIFFNESS, tuning.STAY_IMPLICIT))
    entering = ~stiff & (stiffness > tuning.GO_IMPLICIT) & (clock[WAIT] < 1.0)
    clock[WAIT] = where(leaving, backoff, where(stiff, clock[WAIT], clock[WAIT] - 1.0))
    kept = where(stiff & (stiffness >= tuning.STAY_IMPLICIT), 0.0, backoff)
    clock[BACKOFF] = where(leaving, minimum(2.0 * backoff + 1.0, tuning.MOST_BACKOFF), kept)
    clock[STIFF] = where(entering | (stiff & ~leaving), 1.0, 0.0)


@inlined
def choose_tolerance(pack: Pack, watching: bool) -> None:
    """The solver's own jitter must stay well inside a small oscillation, or the way left to go."""
    clock = pack.clock
    if watching:
        allowed = maximum(criteria.JITTER * clock[DISTANCE], criteria.LEAST_JITTER)
        turning = clock[QUIET] < criteria.QUIET_SHARE * clock[TIME]
        tolerance = clock[RTOL] * where(turning, maximum(clock[AMPLITUDE], criteria.LEAST_SCALING), 1.0)
        allowed = where(turning | (clock[TRIGGER] > 0.0), allowed, 1.0)
        clock[TOLERANCE] = maximum(minimum(tolerance, allowed), criteria.LEAST_TOLERANCE)


@inlined
def check_extremes(pack: Pack, rules: Rules) -> None:
    """Catch a blow-up, and equations that lose their value.

    A population that reaches zero in finite time is held there until the equations feed it again.
    """
    clock, time = pack.clock, pack.clock[TIME]
    running, stalled = clock[STATUS] == RUNNING, ~(clock[STEP] > criteria.LEAST_STEP)
    held = diverged = splat(0.0) > 0.0
    for i in range(len(rules.signed)):
        point, slope = pack.point[i], pack.slope[i]
        outward = slope * point > 0.0 if rules.signed[i] else slope > 0.0
        huge = abs(point) > criteria.LARGEST if rules.signed[i] else point > _LOG_LARGEST
        diverged |= outward & (huge | (stalled & (abs(slope) > criteria.BLOW_UP_RATE)))
        if not rules.signed[i]:
            plunging = running & (pack.spare[i] > 0.0) & (slope * time < -criteria.PLUNGE)
            plunging &= point < pack.peak[i] - criteria.FADED
            pack.point[i], pack.unit[i] = where(plunging, ABSENT, point), where(plunging, 1.0, pack.unit[i])
            pack.low[i] = where(plunging, TOUCHED_ZERO, pack.low[i])
            held |= plunging
    if anywhere(held):
        clock[UNSETTLED] = where(held, 1.0, clock[UNSETTLED])
        clock[STEP] = where(held, tuning.FIRST_STEP * time, clock[STEP])
        clock[RADIUS], clock[STIFF] = where(held, 1.0 / time, clock[RADIUS]), where(held, 0.0, clock[STIFF])
    failure = where(diverged, DIVERGED, where(stalled, INVALID, RUNNING))
    clock[STATUS] = where(running & ~held, failure, clock[STATUS])


@inlined
def choose_section(pack: Pack, rules: Rules) -> None:
    """Take the widest oscillation, when there is no section yet or the present one is no longer crossed."""
    clock, best, widest = pack.clock, splat(-1.0), criteria.REAL_FALL * pack.clock[TOLERANCE]
    patience = clock[PATIENCE]
    for i in range(len(rules.signed)):
        if not rules.signed[i]:
            # Near a heteroclinic cycle each state takes its turn, and coasting needs one that oscillates.
            gone = (clock[SECTION] == i) & (pack.point[i] < pack.peak[i] - tuning.DEEPEST_SECTION)
            patience = where(
                gone & (clock[COASTS] >= 0.0), minimum(patience, tuning.SHORT_PATIENCE), patience
            )
    for i in range(len(rules.signed)):
        swing = pack.turn_top[i] - pack.turn_bottom[i]
        if rules.signed[i]:
            swing /= pack.unit[i]
        else:
            # A faded population's minima come and go with its drift, so it is the last resort.
            faded = pack.turn_top[i] < pack.peak[i] - criteria.FADED
            swing = where(faded, minimum(swing, 2.0 * criteria.REAL_FALL * clock[TOLERANCE]), swing)
        wider = (pack.minima[i] >= patience) & (swing > widest) & (clock[SECTION] != i)
        best, widest = where(wider, i, best), where(wider, swing, widest)
    changed = (best >= 0.0) & (clock[LANDING] == 0.0) & (clock[STATUS] == RUNNING) & (clock[TIMED] == 0.0)
    if anywhere(changed):
        for i in range(len(rules.signed)):
            pack.minima[i] = where(changed, 0.0, pack.minima[i])
            pack.last_return[i] = where(changed, math.nan, pack.last_return[i])
        clock[SECTION], clock[CREST] = (
            where(changed, best, clock[SECTION]),
            where(changed, ABSENT, clock[CREST]),
        )
        clock[PATIENCE] = where(changed, 2.0 * patience + 2.0, clock[PATIENCE])
        clock[TURNS], clock[RANGE] = where(changed, 0.0, clock[TURNS]), where(changed, 0.0, clock[RANGE])


@inlined
def watch(pack: Pack, rules: Rules) -> None:
    """End the legs of runs that are near an equilibrium, back from a record trough, or hardly moving."""
    clock, deep = pack.clock, splat(0.0) > 0.0
    for i in range(len(rules.signed)):
        if not rules.signed[i]:
            record = (pack.peak[i] - pack.low[i] > clock[NEXT_DEPTH]) & (pack.low[i] > TOUCHED_ZERO)
            deep |= record & (pack.point[i] > pack.peak[i] - criteria.FADED)
    timescales = clock[QUIET] * clock[RADIUS]
    slow = (clock[TIME] > clock[NEXT_LOOK]) & (clock[QUIET] > criteria.QUIET_SHARE * clock[TIME])
    slow &= (clock[STEP] > criteria.LONG_STEP * clock[QUIET]) & (clock[TIMED] == 0.0)
    slow &= (timescales > tuning.FIRST_LOOK) | (timescales < criteria.TIMELESS)
    status = where(clock[DISTANCE] < clock[TRIGGER], NEAR, where(deep, DEEP, where(slow, SLOW, RUNNING)))
    clock[STATUS] = where(clock[STATUS] == RUNNING, status, clock[STATUS])
