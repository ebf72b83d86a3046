"""The vector pass: step packs of runs in bursts, and refill each lane as soon as its run lets go."""

import math
from typing import NamedTuple

from ...models.arrays import Flags, Floats, Indices
from .. import criteria, tuning
from ..compiler import compiled, kernel
from ..layout import ARRIVED, HANDED_ON, NEAR, ROUGH, RUNNING, Functions, PlainPack, Runs, Stepper
from ..simd.arena import load, save, take
from ..simd.elementary import power
from ..simd.lanes import (
    WIDTH,
    Lanes,
    Mask,
    Rows,
    anywhere,
    call,
    maximum,
    minimum,
    nowhere,
    splat,
    traced,
    where,
)
from ..simd.newton import System, distance_to_equilibrium, new_system, rescale, spectral_radius
from ..simd.underflow import flush_underflow, restore_underflow
from ..simd.views import OneLane


class Plan(NamedTuple):
    stepper: Stepper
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


class _Lane(OneLane, PlainPack[float]):
    pass


@traced
def _pack_rows(n: int) -> int:
    return PlainPack.length(n)


@traced
def _pack_at(rows: Rows, n: int) -> PlainPack[Lanes]:
    return PlainPack(rows, n)


@traced
def _lane_of(pack: PlainPack[Lanes], lane: int) -> _Lane:
    return _Lane(pack.rows, lane)


@compiled
def _lift(point: Rows, low: Rows, signed: Flags, smallest: float) -> None:
    """With the others that are far down, so that stages keep their ratios. `low` keeps the mark of it."""
    needed = nowhere()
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
    back = nowhere()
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
    settled, code = nowhere(), splat(0.0)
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
    constants, pack, rates = (
        take(arena, functions.constant_count),
        _pack_at(take(arena, _pack_rows(n)), n),
        take(arena, n),
    )
    point, low, peak, weight, is_signed = pack.point, pack.low, pack.peak, pack.weight, take(arena, n)
    for i in range(n):
        is_signed[i] = int(signed[i])
    system = new_system(arena, n)
    pack.extinction = plan.extinction
    pack.occupant, pack.verdict = -1.0, NEAR
    taken, busy, mode = 0, 0, flush_underflow()

    while stop[0] == 0:
        for lane in range(WIDTH):
            own = _lane_of(pack, lane)
            if own.verdict == RUNNING:
                continue
            run = int(own.occupant)
            if run >= 0:
                save(point, lane, runs.state, run)
                save(low, lane, runs.low, run)
                save(peak, lane, runs.peak, run)
                runs.time[run], runs.step[run] = own.time, own.step
                runs.steps[run], runs.trigger[run] = own.steps, own.trigger
                runs.status[run], runs.dying[run] = int(own.verdict), int(own.dying) & 255
                own.occupant, own.until = -1.0, own.time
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
                own.time, own.step = runs.time[run], runs.step[run]
                own.steps, own.trigger = runs.steps[run], runs.trigger[run]
                own.until, own.roughness = ends[run] if len(ends) else plan.until, 0.0
                own.occupant, own.stiff_check = run, plan.stiff_after
                own.last_distance = math.inf
        if busy == 0:
            break

        call(functions.prepare, constants)
        if plan.lifting:  # A run that has just come in needs it.
            _lift(point, low, signed, plan.smallest)
        call(plan.stepper.burst, constants, pack, plan.stepper.growths)
        if plan.lifting:
            _lift(point, low, signed, plan.smallest)

        smallest, largest = splat(1.0), splat(0.0)
        for i in range(n):
            largest = maximum(largest, abs(point[i]))
            system.scale[i] = peak[i] if signed[i] else point[i]
            smallest = minimum(smallest, where(point[i] != 0.0, abs(system.scale[i]), 1.0))
        steps = pack.steps
        beyond = (
            (smallest < plan.smallest)
            | (largest > tuning.LARGEST)
            | (steps >= plan.budget)
            | ~(pack.time > 0.0)
        )
        if plan.lifting:
            beyond |= _has_come_back(point, low, signed)
        verdict = where(beyond, HANDED_ON, RUNNING)
        if plan.until == math.inf:
            call(functions.rates, constants, point, rates)
            call(functions.jacobian, constants, point, system.matrix)
            stiff = due = steps >= pack.stiff_check
            pack.stiff_check = where(due, steps + tuning.STEPS_BETWEEN_STIFF_CHECKS, pack.stiff_check)
            if anywhere(stiff):
                stiff &= pack.step * spectral_radius(system.matrix, system.scale, n) > tuning.STIFF_STEP
            rescale(system, rates)
            distance = distance_to_equilibrium(system, rates, is_signed)
            if anywhere(due):
                # At its present pace, would it soon be near enough for the proof?
                closing = power(distance / pack.last_distance, tuning.CHECKS_WORTH_WAITING)
                stiff &= ~(distance * closing < pack.trigger)
                pack.last_distance = where(due, distance, pack.last_distance)
            pack.dying = _weigh_errors(system, signed, distance, plan.rtol, weight)
            near = (distance < pack.trigger) & ~beyond
            astray = (steps >= plan.astray_after) & ~(distance < criteria.CLOSING_IN)
            pack.trigger = where(near, distance, pack.trigger)
            verdict = where(near, NEAR, where(stiff | astray, HANDED_ON, verdict))
        # A run to a given time goes on to it, however rough, for as long as it has values.
        arrived, roughness = pack.time >= pack.until, pack.roughness
        last = arrived | beyond | (roughness == math.inf) | (splat(plan.until) == math.inf)
        pack.verdict = where(last & (roughness > 0.0), ROUGH, where(arrived, ARRIVED, verdict))
    restore_underflow(mode)
