"""The careful pass: follow runs in log coordinates, for as long as it takes to know their attractors."""

import math
from typing import NamedTuple

from ...models.arrays import Flags, Floats, Indices
from ..attractors.logbook import Logbook, logbook, open_logbook
from ..attractors.returns import on_return, restart_turn, tolerance
from ..attractors.review import (
    check_extremes,
    choose_method,
    choose_section,
    choose_tolerance,
    hold_at_zero,
    judge_rest,
    survey,
)
from ..compiler import compiled, kernel, merged
from ..integrators.attempt import attempt, is_fed, seed
from ..integrators.log_steps import Stepper, log_rates, new_stepper
from ..integrators.track import (
    CEILING,
    CLOCK_ROWS,
    DISTANCE,
    QUIET,
    RADIUS,
    RETURNED,
    STATUS,
    STEP,
    STEPS,
    TIME,
    TOLERANCE,
    UNTIL,
    Rules,
    Track,
    new_track,
)
from ..layout import ARRIVED, INVALID, NEAR, RUNNING, SPENT, Attractors, Functions, Runs
from ..simd.arena import load, save, take
from ..simd.lanes import HALF, QUARTER, WIDTH, anywhere, call, first_quarters, maximum, splat, where
from ..simd.underflow import flush_underflow, restore_underflow
from .waiting import EMPTY, IMPLICIT, WITH_TWINS, Bench, busiest_group, clear_lanes, enlist, regroup, seat

_EXPLICIT_BURST, _IMPLICIT_BURST = 16, 8


class Brief(NamedTuple):
    half_rates: int
    """The address of the rates in logs for the lower half of the lanes, which take half the time."""
    until: float
    rtol: float
    log_extinction: float
    budget: float
    means: Flags
    rigour: Indices
    ceiling: Floats
    """These two have a value for each run."""


@compiled
def _admit(track: Track, book: Logbook, rules: Rules, brief: Brief, runs: Runs, run: int, lane: int) -> None:
    notes, clock = book.notes[0], track.clock
    for row in range(CLOCK_ROWS):
        clock[row, lane] = 0.0
    clock[TIME, lane], clock[STEP, lane] = runs.time[run], min(runs.step[run], brief.ceiling[run])
    clock[STEPS, lane], clock[CEILING, lane], clock[UNTIL, lane] = (
        runs.steps[run],
        brief.ceiling[run],
        brief.until,
    )
    load(track.point, lane, runs.state, run)
    load(track.low, lane, runs.low, run)
    load(track.peak, lane, runs.peak, run)
    for i in range(len(rules.signed)):
        recent = max(abs(runs.state[run, i]), 1e-3 * runs.peak[run, i] + 1e-300)
        track.unit[i, lane] = recent if rules.signed[i] else 1.0
        track.section[i, lane] = track.tangent[i, lane] = 0.0
        book.origin[i] = runs.state[run, i]
    open_logbook(book, run, brief.rigour[run])
    notes["tolerance"] = clock[TOLERANCE, lane] = tolerance(book, brief.rtol, 1.0)
    restart_turn(track, book, lane)


@compiled
def _release(track: Track, runs: Runs, run: int, lane: int) -> None:
    save(track.point, lane, runs.state, run)
    save(track.low, lane, runs.low, run)
    save(track.peak, lane, runs.peak, run)
    runs.time[run], runs.step[run] = track.clock[TIME, lane], track.clock[STEP, lane]
    runs.steps[run], runs.status[run] = track.clock[STEPS, lane], int(track.clock[STATUS, lane])


@compiled
def _launch(track: Track, stepper: Stepper, rules: Rules) -> None:
    """Give lanes that have not yet moved a first step, and traces of the populations that are fed."""
    clock = track.clock
    fresh = (clock[STATUS] == RUNNING) & (clock[QUIET] == 0.0)
    if anywhere(fresh & (clock[STEP] == 0.0)):
        survey(track, stepper, rules)
        speed = where(clock[RADIUS] < 1e99, clock[RADIUS], 0.0)
        for i in range(stepper.n):
            if not rules.signed[i]:
                speed = maximum(speed, abs(track.slope[i]))
        clock[STEP] = where(clock[STEP] == 0.0, where(speed > 0.0, 0.01 / speed, 1e-30), clock[STEP])
    for _ in range(stepper.n):
        if anywhere(is_fed(track, rules, track.point) & fresh):
            seed(track, stepper, fresh)
    total = splat(0.0)
    for i in range(stepper.n):
        total += 0.0 * track.slope[i]
    clock[STATUS] = where(fresh & (total != 0.0), INVALID, clock[STATUS])


@merged
def _burst(
    track: Track,
    stepper: Stepper,
    rules: Rules,
    bench: Bench,
    stiff: bool,
    paired: bool,
    rtol: float,
    found: Attractors,
) -> None:
    """A run takes the same number of steps whoever shares its pack, so its bits are its own."""
    for _ in range(_IMPLICIT_BURST if stiff else _EXPLICIT_BURST):
        if attempt(track, stepper, rules, stiff, paired) and anywhere(track.clock[RETURNED] > 0.0):
            skipped = False
            for lane in range(WIDTH):
                if track.clock[RETURNED, lane] > 0.0:
                    book = logbook(bench.books, bench.seats[lane])
                    track.clock[STATUS, lane] = on_return(track, book, rules, lane, rtol, found)
                    skipped |= book.notes[0]["unbroken"] == 0
            track.clock[RETURNED] = 0.0
            if skipped:
                log_rates(stepper, track.point, track.slope)


@merged
def _review(
    track: Track, book: Logbook, rules: Rules, brief: Brief, runs: Runs, lane: int, found: Attractors
) -> int:
    clock, run = track.clock, book.notes[0]["run"]
    if clock[TIME, lane] >= brief.until:
        return ARRIVED
    if hold_at_zero(track, rules, lane):
        return RUNNING
    status = check_extremes(track, rules, lane)
    if status == RUNNING and brief.until == math.inf:
        if clock[DISTANCE, lane] < runs.trigger[run]:
            runs.trigger[run] = clock[DISTANCE, lane]
            return NEAR
        choose_section(track, book, rules, lane)
        status = judge_rest(track, book, rules, lane, brief.rtol, found)
        choose_tolerance(track, book, lane)
    choose_method(track, book, lane)
    return SPENT if status == RUNNING and clock[STEPS, lane] >= brief.budget else status


@kernel
def follow(
    logarithmic: Functions,
    linear: Functions,
    brief: Brief,
    runs: Runs,
    queue: Indices,
    found: Attractors,
    bench: Bench,
    arena: Indices,
    stop: Indices,
) -> None:
    """Integrate each queued run until it has a status. A nonzero `stop[0]` abandons the work."""
    n = len(linear.signed)
    constants, linear_constants = take(arena, logarithmic.constant_count), take(arena, linear.constant_count)
    full_stepper = new_stepper(arena, n, logarithmic.rates, logarithmic.jacobian, constants)
    half_stepper = new_stepper(arena, n, brief.half_rates, logarithmic.jacobian, constants)
    track = new_track(arena, n)
    rules = Rules(linear.signed, brief.log_extinction, brief.means, linear.rates, linear_constants)
    clock, taken, mode = track.clock, 0, flush_underflow()
    clock[STATUS] = SPENT

    while stop[0] == 0:
        taken += enlist(bench, queue[taken:])
        group, size = busiest_group(bench)
        if group == EMPTY:
            break
        clear_lanes(bench, track, group, size)
        for lane in range(size):
            if bench.seats[lane] == EMPTY:
                slot = seat(bench, track, lane, group)
                run = bench.runs[slot]
                load(constants, lane, runs.parameters, run)
                load(linear_constants, lane, runs.parameters, run)
                if bench.fresh[slot]:
                    bench.fresh[slot] = False
                    _admit(track, logbook(bench.books, slot), rules, brief, runs, run, lane)
        paired = group & WITH_TWINS != 0 and size <= QUARTER
        for row in range(runs.parameters.shape[1] if paired else 0):
            constants[row] = first_quarters(constants[row], constants[row])
        stepper = half_stepper if size <= HALF else full_stepper
        call(logarithmic.prepare, constants)
        call(linear.prepare, linear_constants)
        log_rates(stepper, track.point, track.slope)
        if anywhere((clock[STATUS] == RUNNING) & (clock[QUIET] == 0.0)):
            _launch(track, stepper, rules)

        _burst(track, stepper, rules, bench, group >= IMPLICIT, paired, brief.rtol, found)
        survey(track, stepper, rules)
        for lane in range(size):
            slot = bench.seats[lane]
            if clock[STATUS, lane] == RUNNING:
                book = logbook(bench.books, slot)
                clock[STATUS, lane] = _review(track, book, rules, brief, runs, lane, found)
            if regroup(bench, track, lane) == EMPTY:
                _release(track, runs, bench.runs[slot], lane)
    restore_underflow(mode)
