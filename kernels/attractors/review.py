"""The look at each lane between bursts: its method, its section, and whether it has come to rest."""

import math

from ..compiler import compiled, inlined
from ..integrators.log_steps import ABSENT, Stepper, log_jacobian
from ..integrators.track import (
    DISTANCE,
    LANDING,
    QUIET,
    RADIUS,
    SHADOWED,
    STEP,
    STIFF,
    TIME,
    TOLERANCE,
    Rules,
    Track,
)
from ..layout import DIVERGED, INVALID, RUNNING, STILL, Attractors
from ..simd.lanes import where
from ..simd.newton import distance_to_equilibrium, rescale, spectral_radius
from .aperiodic import judge_last_visit
from .logbook import FADED, Logbook, slot
from .returns import tolerance

_TOUCHED_ZERO = 0.5 * ABSENT
"""The `low` of a population that reached zero without being culled."""
_LARGEST = 1e100
_LOG_LARGEST = math.log(_LARGEST)
_MOST_BACKOFF = 15
_LONG_REST = 1e6
_HORIZON = 1e12
"""Long steps over ten times this many timescales add up rounding errors as fast as any true motion."""


@compiled
def survey(track: Track, stepper: Stepper, rules: Rules) -> None:
    """For all lanes: the fastest rate, the distance from an equilibrium, and the Jacobian's diagonal."""
    n, system = stepper.n, stepper.system
    log_jacobian(stepper, track.point)
    for i in range(n):
        system.scale[i] = track.peak[i] if rules.signed[i] else where(track.point[i] == ABSENT, 0.0, 1.0)
        track.spare[i] = system.matrix[i * n + i]
    track.clock[RADIUS] = spectral_radius(system.matrix, system.scale, n)
    for i in range(n):
        if not rules.signed[i]:
            system.matrix[i * n + i] += track.slope[i]
    rescale(system, track.slope)
    track.clock[DISTANCE] = distance_to_equilibrium(system, track.slope, rules.signed)


@inlined
def choose_method(track: Track, book: Logbook, lane: int) -> None:
    """Go implicit where stability limits the step, and try less often each time that gains nothing."""
    notes, stiffness = book.notes[0], track.clock[STEP, lane] * track.clock[RADIUS, lane]
    # Long explicit steps can keep up a tiny oscillation of their own, which only implicit ones damp.
    stuck = notes["backoff"] == _MOST_BACKOFF and track.clock[QUIET, lane] > 1e3 * track.clock[STEP, lane]
    if track.clock[STIFF, lane] == 0.0:
        notes["wait"] -= 1
        if stiffness > 1.5 and notes["wait"] < 0:
            track.clock[STIFF, lane] = 1.0
    elif stiffness < (0.3 if stuck else 4.0):
        track.clock[STIFF, lane], notes["wait"] = 0.0, notes["backoff"]
        notes["backoff"] = min(2 * notes["backoff"] + 1, _MOST_BACKOFF)
    elif stiffness >= 4.0:
        notes["backoff"] = 0


@inlined
def choose_tolerance(track: Track, book: Logbook, lane: int) -> None:
    """Close to an equilibrium, the solver's own jitter must stay well inside the distance that is left."""
    allowed = max(1e-3 * track.clock[DISTANCE, lane], 1e-11)
    track.clock[TOLERANCE, lane] = min(book.notes[0]["tolerance"], allowed)


@inlined
def hold_at_zero(track: Track, rules: Rules, lane: int) -> bool:
    """A population that reaches zero in finite time stays there until the equations feed it again."""
    time = track.clock[TIME, lane]
    for i in range(len(rules.signed)):
        plunging = not rules.signed[i] and track.spare[i, lane] > 0.0 and track.slope[i, lane] * time < -1e15
        if plunging and track.point[i, lane] < track.peak[i, lane] - FADED:
            track.point[i, lane], track.low[i, lane], track.unit[i, lane] = ABSENT, _TOUCHED_ZERO, 1.0
            track.clock[STEP, lane], track.clock[RADIUS, lane], track.clock[STIFF, lane] = (
                1e-2 * time,
                1.0 / time,
                0.0,
            )
            return True
    return False


@inlined
def check_extremes(track: Track, rules: Rules, lane: int) -> int:
    """Catch a blow-up, and equations that lose their value."""
    stalled = not track.clock[STEP, lane] > 1e-200
    for i in range(len(rules.signed)):
        point, slope = track.point[i, lane], track.slope[i, lane]
        outward = slope * point > 0.0 if rules.signed[i] else slope > 0.0
        if (abs(point) > _LARGEST if rules.signed[i] else point > _LOG_LARGEST) and outward:
            return DIVERGED
        if stalled and outward and abs(slope) > 1e150:
            return DIVERGED
    return INVALID if stalled else RUNNING


@inlined
def choose_section(track: Track, book: Logbook, rules: Rules, lane: int) -> None:
    """Take the widest oscillation, when there is no section yet or the present one is no longer crossed."""
    notes, best, widest = book.notes[0], -1, 0.0
    for i in range(len(rules.signed)):
        swing = (track.top[i, lane] - track.bottom[i, lane]) / (
            track.unit[i, lane] if rules.signed[i] else 1.0
        )
        if track.minima[i, lane] >= notes["patience"] and swing > widest:
            best, widest = i, swing
    if best >= 0 and best != notes["section"] and track.clock[LANDING, lane] == 0.0:
        for i in range(len(rules.signed)):
            track.section[i, lane] = 1.0 if i == best else 0.0
            track.minima[i, lane] = 0.0
        notes["section"], notes["unbroken"], notes["period"] = best, 0, 0
        notes["patience"] = 2 * notes["patience"] + 2


@inlined
def judge_rest(track: Track, book: Logbook, rules: Rules, lane: int, rtol: float, found: Attractors) -> int:
    """Each time the wait for a return doubles: has everything either stopped or faded away?"""
    notes, n = book.notes[0], len(rules.signed)
    quiet, radius = track.clock[QUIET, lane], track.clock[RADIUS, lane]
    # A rate that has only just shot up says nothing about the steps taken so far.
    lasting, notes["radius"] = min(radius, notes["radius"]), radius
    reach = min(1e4 * track.clock[STEP, lane], 0.1 * quiet) * lasting
    if reach > _HORIZON and quiet > 2.0 * notes["mark_time"]:
        for i in range(n):
            point, origin = track.point[i, lane], book.origin[i]
            grown = abs(point) > 1e6 * abs(origin) if rules.signed[i] else point > origin + 14.0
            power = track.slope[i, lane] * quiet / (point if rules.signed[i] else 1.0)
            if grown and 0.3 < power < 10.0:
                return DIVERGED
        return judge_last_visit(track, book, rules, lane, found)
    if not quiet > 2.0 * notes["mark_time"]:
        return RUNNING
    still = (
        notes["mark_time"] > 0.0 and track.clock[STEP, lane] > 1e-3 * quiet > 1e-4 * track.clock[TIME, lane]
    )
    fastest, slowest_fading = radius, -math.inf
    for i in range(n):
        point, slope = track.point[i, lane], track.slope[i, lane]
        change, book.mark[i] = point - book.mark[i], point
        allowed = min(1e-14 * quiet * radius + 1e-9, 0.01) * (track.peak[i, lane] if rules.signed[i] else 1.0)
        fading = (
            not rules.signed[i] and point < track.peak[i, lane] - FADED and slope < 0.0 and change < -allowed
        )
        book.faded[i] = fading or point == ABSENT
        fastest = max(fastest, abs(slope) / (track.peak[i, lane] + 1e-300 if rules.signed[i] else 1.0))
        if fading:
            slowest_fading = max(slowest_fading, slope)
        still = still and (book.faded[i] or abs(change) <= allowed)
    longest = 0.0
    for back in range(min(notes["turns"], max(notes["period"], 1))):
        longest = max(longest, book.durations[slot(book, back)])
    if notes["turns"] > 0 and notes["mark_time"] > 4.0 * longest:
        notes["tolerance"] = tolerance(book, rtol, 1.0)
        track.clock[SHADOWED, lane], notes["period"] = 0.0, 0
    notes["mark_time"] = quiet
    # Decay by a power of time, as in x' = -x**2, has no timescale to outlast.
    timeless = fastest == 0.0 or (slowest_fading > -math.inf and quiet * fastest < 0.5 * FADED)
    if not (still and (timeless or quiet * fastest > _LONG_REST)):
        return RUNNING
    for i in range(n):
        found.alive[notes["run"], i] = not book.faded[i]
    found.exponent[notes["run"]] = slowest_fading
    return STILL
