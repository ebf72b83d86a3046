"""The look at a pack between bursts: each lane's method, tolerance and section, and what ends its leg."""

import math

from .. import criteria, tuning
from ..layout import DEEP, DIVERGED, INVALID, NEAR, RUNNING, SLOW
from ..simd.control import Condition, Variable, called, loop, stop_unless, when
from ..simd.elementary import UNBOUNDED
from ..simd.lanes import (
    Lanes,
    Mask,
    call,
    flag,
    maximum,
    minimum,
    nowhere,
    traced,
    where,
)
from ..simd.newton import System, dense_step, distance_to_equilibrium, sparse_step, spectral_radius
from .feeding import seed
from .pack import ABSENT, CHANGED, TOUCHED_ZERO, Pack, has_faded, is_population

JITTER = 1e-3
"""Near an equilibrium, the tolerance is this share of the distance, or the run would hover around it."""
LEAST_JITTER = 1e-11
"""That never makes it tighter than this, where rounding takes over."""
PLUNGE = 1e15
"""A population whose log falls by this much in the run's age has reached zero: time cannot resolve it."""
BLOW_UP_RATE = 1e150
"""A state whose step vanishes while its rate is beyond this has diverged."""
QUIET_SHARE = 0.5
"""A run has stopped turning if it has made no return in this share of its age."""
LONG_STEP = 1e-3
"""It is asked whether it stands still only once its steps are this share of that time."""
FIRST_LOOK = 1e5
"""That time must also be so many of its fastest timescales. Before then, the proof is likelier."""
GO_IMPLICIT = 1.5
"""The step, in fastest timescales, at which stability limits the explicit pair."""
STAY_IMPLICIT = 4.0
"""The step at which RODAS pays. Anything from 4 to 24 is as fast."""
LOOKS_TO_GO_IMPLICIT = 2.0
"""The further looks for which stability must limit the steps. Many cycles have a short stiff phase."""
MOST_BACKOFF = 15.0
"""The most looks between tries of RODAS."""
STUCK_STEPS = 1e3
"""After so many steps with no return, explicit steps may be keeping up an oscillation of their own."""
STUCK_STIFFNESS = 0.3
"""RODAS is then kept down to steps of this many fastest timescales."""
DEEPEST_SECTION = 1000.0
"""In a run that may project, a population that is so many e-folds down gives up the section soon."""
SHORT_PATIENCE = 16.0
"""Another state then needs only so many minima to take it over."""

_LOG_LARGEST = math.log(criteria.LARGEST)


@traced
@called
def survey(pack: Pack, lanes: Mask) -> None:
    """The fastest rate, the distance from an equilibrium, and in `spare` the Jacobian's diagonal."""
    n, clock = pack.n, pack.clock
    system = System(n, pack.matrix, pack.matrix + n * n, pack.spare + n, pack.spare + 2 * n)
    for i in loop(n):
        size = where(pack.peak[i] > 0.0, pack.peak[i], abs(pack.slope[i])) * (1.0 - pack.settings[i])
        system.scale[i] = where(is_population(pack, i), flag(pack.point[i] != ABSENT), size)
    with when(pack.code.newton > 0):
        fastest = sparse_step(pack.code.newton, pack.constants, pack.point, system, pack.slope)
        clock.radius = where(lanes, fastest, clock.radius)
        for i in loop(n):
            pack.spare[i] = system.matrix[i]
    with when(pack.code.newton < 1):
        call(pack.code.jacobian, pack.constants, pack.point, system.matrix)
        clock.radius = where(lanes, spectral_radius(system.matrix, system.scale, n), clock.radius)
        for i in loop(n):
            pack.spare[i] = system.matrix[i * n + i]
            system.matrix[i * n + i] += where(is_population(pack, i), pack.slope[i], 0.0)
        dense_step(system, pack.slope)
    distance = where(clock.timed > 0.0, math.inf, distance_to_equilibrium(system, pack.slope, pack.signed))
    clock.distance = where(lanes, distance, clock.distance)


@traced
def launch(pack: Pack) -> None:
    """Give lanes that have not yet moved a first step, and traces of the populations that are fed."""
    clock = pack.clock
    fresh = (clock.status == RUNNING) & (clock.radius < 0.0)
    with when(fresh):
        survey(pack, fresh)
        speed, total = Variable(where(clock.radius < UNBOUNDED, clock.radius, 0.0)), Variable(0.0)
        for i in loop(pack.n):
            speed.raise_to(where(is_population(pack, i), abs(pack.slope[i]), 0.0))
        clock.next_look = where(fresh & (speed > 0.0), criteria.TIMELESS / speed, clock.next_look)
        first_step = where(speed > 0.0, tuning.FIRST_STEP / speed, 1e-30)
        clock.step = where(fresh & (clock.step == 0.0), first_step, clock.step)
        for _ in loop(pack.n):  # Each trace may feed another population.
            stop_unless(seed(pack, fresh))
        for i in loop(pack.n):
            total += 0.0 * pack.slope[i]
        clock.status = where(fresh & (total != 0.0), INVALID, clock.status)


@traced
def choose_method(pack: Pack) -> None:
    """Go implicit where stability limits the step, and try less often each time that gains nothing."""
    clock = pack.clock
    stiff, stiffness, backoff = clock.stiff > 0.0, clock.step * clock.radius, clock.backoff
    # Long explicit steps can keep up a tiny oscillation of their own, which only implicit ones damp.
    stuck = (backoff == MOST_BACKOFF) & (clock.quiet > STUCK_STEPS * clock.step)
    leaving = stiff & (stiffness < where(stuck, STUCK_STIFFNESS, STAY_IMPLICIT))
    limited = stiffness > GO_IMPLICIT
    entering = ~stiff & limited & (clock.wait < 1.0)
    wait = maximum(clock.wait - 1.0, where(limited | stuck, 0.0, LOOKS_TO_GO_IMPLICIT))
    clock.wait = where(leaving, backoff, where(stiff, clock.wait, wait))
    kept = where(stiff & (stiffness >= STAY_IMPLICIT), 0.0, backoff)
    clock.backoff = where(leaving, minimum(2.0 * backoff + 1.0, MOST_BACKOFF), kept)
    clock.stiff = where(entering | (stiff & ~leaving), 1.0, 0.0)


@traced
def choose_tolerance(pack: Pack) -> None:
    """The solver's own jitter must stay well inside a small oscillation, or the way left to go."""
    clock = pack.clock
    allowed = maximum(JITTER * clock.distance, LEAST_JITTER)
    turning = clock.quiet < QUIET_SHARE * clock.time
    tolerance = clock.rtol * where(turning, maximum(clock.amplitude, criteria.LEAST_SCALING), 1.0)
    allowed = where(turning | (clock.trigger > 0.0), allowed, 1.0)
    tolerance = maximum(minimum(tolerance, allowed), criteria.LEAST_TOLERANCE)
    clock.tolerance = where(clock.watched > 0.0, tolerance, clock.tolerance)


@traced
def check_extremes(pack: Pack) -> None:
    """Catch a blow-up, and equations that lose their value.

    A population that reaches zero in finite time is held there until the equations feed it again.
    """
    clock, time = pack.clock, pack.clock.time
    running, stalled = clock.status == RUNNING, ~(clock.step > criteria.LEAST_STEP)
    held, diverged = Condition(nowhere()), Condition(nowhere())
    for i in loop(pack.n):
        point, slope, population = pack.point[i], pack.slope[i], is_population(pack, i)
        outward = where(population, slope, slope * point) > 0.0
        huge = where(population, point - _LOG_LARGEST, abs(point) - criteria.LARGEST) > 0.0
        diverged |= outward & (huge | (stalled & (abs(slope) > BLOW_UP_RATE)))
        plunging = running & (pack.spare[i] > 0.0) & (slope * time < -PLUNGE) & has_faded(pack, i, point)
        pack.point[i], pack.unit[i] = where(plunging, ABSENT, point), where(plunging, 1.0, pack.unit[i])
        pack.low[i] = where(plunging, TOUCHED_ZERO, pack.low[i])
        held |= plunging
    with when(held):
        clock.unsettled = where(held, CHANGED, clock.unsettled)
        clock.step = where(held, tuning.FIRST_STEP * time, clock.step)
        clock.radius, clock.stiff = where(held, 1.0 / time, clock.radius), where(held, 0.0, clock.stiff)
    failure = where(diverged, DIVERGED, where(stalled, INVALID, RUNNING))
    clock.status = where(running & ~held, failure, clock.status)


@traced
def choose_section(pack: Pack) -> None:
    """Take the widest oscillation, when there is no section yet or the present one is no longer crossed."""
    clock, least_swing = pack.clock, criteria.REAL_FALL * pack.clock.tolerance
    best, widest, patience = Variable(-1.0), Variable(least_swing), Variable(clock.patience)
    for i in loop(pack.n):
        # Near a heteroclinic cycle each state takes its turn, and projection needs one that oscillates.
        gone = (
            (clock.section == i) & is_population(pack, i) & (pack.point[i] < pack.peak[i] - DEEPEST_SECTION)
        )
        patience.lower_to(where(gone & (clock.projections >= 0.0), SHORT_PATIENCE, math.inf))
    for i in loop(pack.n):
        swing = pack.turn_top[i] - pack.turn_bottom[i]
        swing = where(is_population(pack, i), swing, swing / pack.unit[i])
        # A faded population's minima come and go with its drift, so it is the last resort.
        swing = where(has_faded(pack, i, pack.turn_top[i]), minimum(swing, 2.0 * least_swing), swing)
        wider = (pack.minima[i] >= patience) & (swing > widest) & (clock.section != i)
        best.set(where(wider, i, best))
        widest.set(where(wider, swing, widest))
    changed = (best >= 0.0) & (clock.watched > 0.0) & (clock.status == RUNNING) & (clock.timed == 0.0)
    with when(changed):
        change_section(pack, changed, best)
        clock.patience = where(changed, 2.0 * patience + 2.0, clock.patience)


def change_section(pack: Pack, lanes: Mask, section: Lanes) -> None:
    """The leg's returns so far no longer count."""
    clock = pack.clock
    for i in loop(pack.n):
        pack.minima[i] = where(lanes, 0.0, pack.minima[i])
        pack.last_return[i] = where(lanes, math.nan, pack.last_return[i])
    clock.section, clock.crest = where(lanes, section, clock.section), where(lanes, ABSENT, clock.crest)
    clock.turns, clock.fall = where(lanes, 0.0, clock.turns), where(lanes, 0.0, clock.fall)
    clock.strobe, clock.firings = where(lanes, 0.0, clock.strobe), where(lanes, 0.0, clock.firings)


@traced
def watch(pack: Pack) -> None:
    """End the legs of runs that are near an equilibrium, back from a record trough, or hardly moving."""
    clock, deep = pack.clock, Condition(nowhere())
    for i in loop(pack.n):
        record = (pack.peak[i] - pack.low[i] > clock.next_depth) & (pack.low[i] > TOUCHED_ZERO)
        deep |= record & is_population(pack, i) & (pack.point[i] > pack.peak[i] - criteria.FADED)
    timescales = clock.quiet * clock.radius
    slow = (clock.time > clock.next_look) & (clock.quiet > QUIET_SHARE * clock.time)
    slow &= (clock.step > LONG_STEP * clock.quiet) & (clock.timed == 0.0)
    slow &= (timescales > FIRST_LOOK) | (timescales < criteria.TIMELESS)
    status = where(clock.distance < clock.trigger, NEAR, where(deep, DEEP, where(slow, SLOW, RUNNING)))
    clock.status = where((clock.status == RUNNING) & (clock.watched > 0.0), status, clock.status)
