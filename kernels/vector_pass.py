"""The vector pass: step packs of runs in bursts, and refill each lane as soon as its run lets go."""

import math
from typing import NamedTuple

from .compiler import kernel
from .lanes import WIDTH, call, maximum, minimum, splat, where
from .newton import distance_to_equilibrium, new_system, rescale, spectral_radius
from .tables import (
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
    TOLERANCE,
    UNTIL,
    Floats,
    Functions,
    Indices,
    Runs,
    load,
    save,
    take,
)

# Past these, a run goes on in log coordinates. They choose the pass, never the label.
_SMALLEST, _LARGEST = 1e-250, 1e100
_STIFF_STEP = 2.5
ROUGHEST = 5e-3**2
"""The squared relative error of one step above which RK4's step counts as too long."""

_VERDICT, _DISTANCE, _TRIGGER = range(3)


class Plan(NamedTuple):
    stepper: int
    until: float
    rtol: float
    extinction: float
    budget: float
    patience: float
    """The steps after which a run whose step is limited by stability is handed on."""


@kernel
def advance(
    functions: Functions,
    plan: Plan,
    runs: Runs,
    queue: Indices,
    roughness: Floats,
    arena: Indices,
    stop: Indices,
) -> None:
    """Integrate each queued run until it has a status. A nonzero `stop[0]` abandons the work."""
    n, signed = len(functions.signed), functions.signed
    constants, clock, notes = take(arena, functions.constant_count), take(arena, CLOCK_ROWS), take(arena, 3)
    point, low, peak, rates = take(arena, n), take(arena, n), take(arena, n), take(arena, n)
    occupant = take(arena, 1)
    system = new_system(arena, n)
    clock[TOLERANCE], clock[EXTINCTION] = plan.rtol**-2, plan.extinction
    occupant[0], notes[_VERDICT] = -1.0, NEAR
    taken, busy = 0, 0

    while stop[0] == 0:
        for lane in range(WIDTH):
            if notes[_VERDICT, lane] == RUNNING:
                continue
            run = int(occupant[0, lane])
            if run >= 0:
                save(point, lane, runs.state, run)
                save(low, lane, runs.low, run)
                save(peak, lane, runs.peak, run)
                runs.time[run], runs.step[run] = clock[TIME, lane], clock[STEP, lane]
                runs.steps[run], runs.trigger[run] = clock[STEPS, lane], notes[_DISTANCE, lane]
                runs.status[run], roughness[run] = int(notes[_VERDICT, lane]), clock[ROUGHNESS, lane]
                occupant[0, lane], clock[UNTIL, lane] = -1.0, clock[TIME, lane]
                busy -= 1
            if taken < len(queue):
                run = queue[taken]
                taken, busy = taken + 1, busy + 1
                load(constants, lane, runs.parameters, run)
                load(point, lane, runs.state, run)
                load(low, lane, runs.low, run)
                load(peak, lane, runs.peak, run)
                clock[TIME, lane], clock[STEP, lane] = runs.time[run], runs.step[run]
                clock[STEPS, lane], notes[_TRIGGER, lane] = runs.steps[run], runs.trigger[run]
                occupant[0, lane], clock[UNTIL, lane], clock[ROUGHNESS, lane] = (
                    run,
                    plan.until,
                    roughness[run],
                )
        if busy == 0:
            return

        call(functions.prepare, constants)
        call(plan.stepper, constants, point, low, peak, clock)

        smallest, largest = splat(1.0), splat(0.0)
        for i in range(n):
            largest = maximum(largest, abs(point[i]))
            system.scale[i] = peak[i] if signed[i] else point[i]
            smallest = minimum(smallest, where(point[i] != 0.0, abs(system.scale[i]), 1.0))
        beyond = (
            (smallest < _SMALLEST)
            | (largest > _LARGEST)
            | (clock[STEPS] >= plan.budget)
            | ~(clock[TIME] > 0.0)
        )
        verdict = where(beyond, HANDED_ON, RUNNING)
        notes[_DISTANCE] = notes[_TRIGGER]
        if plan.until == math.inf:
            call(functions.rates, constants, point, rates)
            call(functions.jacobian, constants, point, system.matrix)
            stiff = clock[STEP] * spectral_radius(system.matrix, system.scale, n) > _STIFF_STEP
            rescale(system, rates)
            distance = distance_to_equilibrium(system, rates, signed)
            near = (distance < notes[_TRIGGER]) & ~beyond
            notes[_DISTANCE] = where(near, distance, notes[_TRIGGER])
            verdict = where(near, NEAR, where(stiff & (clock[STEPS] >= plan.patience), HANDED_ON, verdict))
            verdict = where(clock[ROUGHNESS] > ROUGHEST, ROUGH, verdict)
        verdict = where(clock[TIME] >= plan.until, ARRIVED, verdict)
        notes[_VERDICT] = where(clock[ROUGHNESS] == math.inf, ROUGH, verdict)
