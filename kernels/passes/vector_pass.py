"""The vector pass: step packs of runs in bursts, and refill each lane as soon as its run lets go."""

import math
from typing import NamedTuple

from ...models.arrays import Flags, Floats, Indices
from .. import criteria, tuning
from ..compiler import compiled, kernel
from ..layout import (
    ARRIVED,
    CLOCK_ROWS,
    EXTINCTION,
    HANDED_ON,
    NEAR,
    ROUGH,
    ROUGHNESS,
    RUNNING,
    STEP,
    STEPS,
    TIME,
    UNTIL,
    Functions,
    Runs,
)
from ..simd.arena import load, save, take
from ..simd.elementary import whole_power
from ..simd.lanes import WIDTH, Lanes, Mask, Rows, anywhere, call, maximum, minimum, splat, where
from ..simd.newton import System, distance_to_equilibrium, new_system, rescale, spectral_radius
from ..simd.underflow import flush_underflow, restore_underflow

_VERDICT, _TRIGGER, _DYING, _STIFF_CHECK, _LAST_DISTANCE = range(5)


class Plan(NamedTuple):
    stepper: int
    until: float
    rtol: float
    extinction: float
    smallest: float
    budget: float
    stiff_after: float
    astray_after: float
    """The steps after which a run is handed on if stability limits its step, or no equilibrium is near."""
    lifting: bool = False
    """Whether a population that would leave the range of a double is lifted back into it."""


@compiled
def _lift(point: Rows, low: Rows, signed: Flags, smallest: float) -> None:
    """With the others that are far down, so that stages keep their ratios. `low` keeps the mark of it."""
    needed = splat(0.0) > 0.0
    for i in range(len(signed)):
        if not signed[i]:
            needed |= (point[i] > 0.0) & (point[i] < smallest)
    if anywhere(needed):
        for i in range(len(signed)):
            if not signed[i]:
                lifted = needed & (point[i] > 0.0) & (point[i] < tuning.LIFTED_BELOW)
                low[i] = where(lifted, minimum(low[i], point[i]), low[i])
                point[i] = where(lifted, tuning.LIFT * point[i], point[i])


@compiled
def _has_come_back(point: Rows, low: Rows, signed: Flags) -> Mask:
    back = splat(0.0) > 0.0
    for i in range(len(signed)):
        if not signed[i]:
            back |= (low[i] < tuning.LIFTED_BELOW) & (point[i] > criteria.UNFELT_WHEN_LIFTED)
    return back


@compiled
def _weigh_errors(system: System, signed: Flags, distance: Lanes, rtol: float, weight: Rows) -> Lanes:
    """Once the others have all but settled, follow populations that are all dying out more loosely.

    They no longer matter to anything, and it is their decay that keeps the steps short. Returns a
    hash of their set.
    """
    settled, code = splat(0.0) > 0.0, splat(0.0)
    loose = min(criteria.DYING_SLACK * rtol, criteria.LOOSEST_DYING)
    for i in range(system.n):
        settled |= (system.scale[i] > 0.0) & (system.vector[i] > criteria.TOWARDS_ZERO)
    for i in range(system.n):
        dying = settled & (distance < criteria.CLOSING_IN) & (system.vector[i] < criteria.TOWARDS_ZERO)
        weight[i] = 1.0 / rtol if signed[i] else where(dying, 1.0 / loose, 1.0 / rtol)
        code += where(dying, float(1 << (i & 7)), 0.0)
    return code


@kernel
def advance(
    functions: Functions, plan: Plan, runs: Runs, ends: Floats, queue: Indices, arena: Indices, stop: Indices
) -> None:
    """Integrate each queued run until it has a status. A nonzero `stop[0]` abandons the work.

    If there are any `ends`, each run stops at its own, in the place of the plan's.
    """
    n, signed = len(functions.signed), functions.signed
    constants, clock, watch = take(arena, functions.constant_count), take(arena, CLOCK_ROWS), take(arena, 5)
    point, low, peak, rates = take(arena, n), take(arena, n), take(arena, n), take(arena, n)
    occupant, weight = take(arena, 1), take(arena, n)
    system = new_system(arena, n)
    clock[EXTINCTION] = plan.extinction
    occupant[0], watch[_VERDICT] = -1.0, NEAR
    taken, busy, mode = 0, 0, flush_underflow()

    while stop[0] == 0:
        for lane in range(WIDTH):
            if watch[_VERDICT, lane] == RUNNING:
                continue
            run = int(occupant[0, lane])
            if run >= 0:
                save(point, lane, runs.state, run)
                save(low, lane, runs.low, run)
                save(peak, lane, runs.peak, run)
                runs.time[run], runs.step[run] = clock[TIME, lane], clock[STEP, lane]
                runs.steps[run], runs.trigger[run] = clock[STEPS, lane], watch[_TRIGGER, lane]
                runs.status[run], runs.dying[run] = int(watch[_VERDICT, lane]), int(watch[_DYING, lane]) & 255
                occupant[0, lane], clock[UNTIL, lane] = -1.0, clock[TIME, lane]
                busy -= 1
            if taken < len(queue):
                run = queue[taken]
                taken, busy = taken + 1, busy + 1
                load(constants, lane, runs.parameters, run)
                load(point, lane, runs.state, run)
                load(low, lane, runs.low, run)
                load(peak, lane, runs.peak, run)
                for i in range(n):
                    weight[i, lane] = 1.0 / plan.rtol
                clock[TIME, lane], clock[STEP, lane] = runs.time[run], runs.step[run]
                clock[STEPS, lane], watch[_TRIGGER, lane] = runs.steps[run], runs.trigger[run]
                clock[UNTIL, lane], clock[ROUGHNESS, lane] = ends[run] if len(ends) else plan.until, 0.0
                occupant[0, lane], watch[_STIFF_CHECK, lane] = run, plan.stiff_after
                watch[_LAST_DISTANCE, lane] = math.inf
        if busy == 0:
            break

        call(functions.prepare, constants)
        if plan.lifting:  # A run that has just come in needs it.
            _lift(point, low, signed, plan.smallest)
        call(plan.stepper, constants, point, low, peak, weight, clock)
        if plan.lifting:
            _lift(point, low, signed, plan.smallest)

        smallest, largest = splat(1.0), splat(0.0)
        for i in range(n):
            largest = maximum(largest, abs(point[i]))
            system.scale[i] = peak[i] if signed[i] else point[i]
            smallest = minimum(smallest, where(point[i] != 0.0, abs(system.scale[i]), 1.0))
        steps = clock[STEPS]
        beyond = (
            (smallest < plan.smallest)
            | (largest > tuning.LARGEST)
            | (steps >= plan.budget)
            | ~(clock[TIME] > 0.0)
        )
        if plan.lifting:
            beyond |= _has_come_back(point, low, signed)
        verdict = where(beyond, HANDED_ON, RUNNING)
        if plan.until == math.inf:
            call(functions.rates, constants, point, rates)
            call(functions.jacobian, constants, point, system.matrix)
            stiff = due = steps >= watch[_STIFF_CHECK]
            watch[_STIFF_CHECK] = where(due, steps + tuning.STEPS_BETWEEN_STIFF_CHECKS, watch[_STIFF_CHECK])
            if anywhere(stiff):
                stiff &= clock[STEP] * spectral_radius(system.matrix, system.scale, n) > tuning.STIFF_STEP
            rescale(system, rates)
            distance = distance_to_equilibrium(system, rates, signed)
            if anywhere(due):
                # At its present pace, would it soon be near enough for the proof?
                closing = whole_power(distance / watch[_LAST_DISTANCE], tuning.CHECKS_WORTH_WAITING)
                stiff &= ~(distance * closing < watch[_TRIGGER])
                watch[_LAST_DISTANCE] = where(due, distance, watch[_LAST_DISTANCE])
            watch[_DYING] = _weigh_errors(system, signed, distance, plan.rtol, weight)
            near = (distance < watch[_TRIGGER]) & ~beyond
            astray = (steps >= plan.astray_after) & ~(distance < criteria.CLOSING_IN)
            watch[_TRIGGER] = where(near, distance, watch[_TRIGGER])
            verdict = where(near, NEAR, where(stiff | astray, HANDED_ON, verdict))
        # A run to a given time goes on to it, however rough, for as long as it has values.
        arrived, roughness = clock[TIME] >= clock[UNTIL], clock[ROUGHNESS]
        last = arrived | beyond | (roughness == math.inf) | (splat(plan.until) == math.inf)
        watch[_VERDICT] = where(last & (roughness > 0.0), ROUGH, where(arrived, ARRIVED, verdict))
    restore_underflow(mode)
