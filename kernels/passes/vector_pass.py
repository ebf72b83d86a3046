"""The vector pass: step packs of runs in bursts, and refill each lane as soon as its run lets go."""

import math
from typing import NamedTuple

from ...models.arrays import Floats, Indices
from .. import criteria, tuning
from ..compiler import kernel
from ..layout import ARRIVED, HANDED_ON, NEAR, ROUGH, RUNNING, Functions, PlainPack, Runs, Stepper
from ..simd.arena import load, save, take, take_flags
from ..simd.control import Condition, Variable, loop, when
from ..simd.elementary import power
from ..simd.lanes import (
    WIDTH,
    Lanes,
    Mask,
    Rows,
    call,
    minimum,
    nowhere,
    splat,
    traced,
    where,
)
from ..simd.newton import (
    System,
    dense_step,
    distance_to_equilibrium,
    new_system,
    sparse_step,
    spectral_radius,
)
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
    return PlainPack.size(n)


@traced
def _pack_at(rows: Rows, n: int) -> PlainPack[Lanes]:
    return PlainPack(rows, n)


@traced
def _lane_of(pack: PlainPack[Lanes], lane: int) -> _Lane:
    return _Lane(pack.rows, lane)


def _lift(pack: PlainPack[Lanes], signed: Rows, smallest: float) -> None:
    """With the others that are far down, so that stages keep their ratios. `low` keeps the mark of it."""
    point, needed = pack.point, Condition(nowhere())
    for i in loop(pack.n):
        needed |= (signed[i] == 0.0) & (point[i] > 0.0) & (point[i] < smallest)
    with when(needed):
        for i in loop(pack.n):
            lifted = needed & (signed[i] == 0.0) & (point[i] > 0.0) & (point[i] < tuning.LIFTED_BELOW)
            pack.low[i] = where(lifted, minimum(pack.low[i], point[i]), pack.low[i])
            point[i] = where(lifted, tuning.LIFT * point[i], point[i])


def _weigh_errors(pack: PlainPack[Lanes], system: System, signed: Rows, distance: Lanes, rtol: float) -> None:
    """Once the others have all but settled, follow populations that are all dying out more loosely.

    They no longer matter to anything, and it is their decay that keeps the steps short.
    """
    settled, code, bit = Condition(nowhere()), Variable(0.0), Variable(1.0)
    usual, loose = (
        1.0 / splat(rtol),
        1.0 / minimum(splat(rtol) * criteria.DYING_SLACK, criteria.LOOSEST_DYING),
    )
    for i in loop(system.n):
        settled |= (system.scale[i] > 0.0) & (system.vector[i] > criteria.TOWARDS_ZERO)
    for i in loop(system.n):
        dying = settled & (distance < criteria.CLOSING_IN) & (system.vector[i] < criteria.TOWARDS_ZERO)
        pack.weight[i] = where(dying & (signed[i] == 0.0), loose, usual)
        code += where(dying, bit, 0.0)
        bit.set(where(bit < 128.0, 2.0 * bit, 1.0))
    pack.dying = code


def _is_beyond(plan: Plan, pack: PlainPack[Lanes], signed: Rows, scale: Rows) -> Mask:
    """Whether a run is out of this pass's range or budget. It also fills in each state's `scale`."""
    point, beyond = pack.point, Condition((pack.steps >= plan.budget) | ~(pack.time > 0.0))
    for i in loop(pack.n):
        scale[i] = where(signed[i] > 0.0, pack.peak[i], point[i])
        beyond |= (abs(point[i]) > tuning.LARGEST) | ((point[i] != 0.0) & (abs(scale[i]) < plan.smallest))
        with when(plan.lifting):
            was_lifted = (signed[i] == 0.0) & (pack.low[i] < tuning.LIFTED_BELOW)
            beyond |= was_lifted & (point[i] > criteria.UNFELT_WHEN_LIFTED)
    return beyond


@traced
def _burst(
    functions: Functions,
    plan: Plan,
    pack: PlainPack[Lanes],
    constants: Rows,
    system: System,
    signed: Rows,
    rates: Rows,
) -> None:
    """Take a burst of steps, and give each lane a verdict."""
    call(functions.prepare, constants)
    with when(plan.lifting):  # A run that has just come in needs it.
        _lift(pack, signed, plan.smallest)
    call(plan.stepper.burst, constants, pack, plan.stepper.growths)
    with when(plan.lifting):
        _lift(pack, signed, plan.smallest)

    beyond, steps, endless = (
        _is_beyond(plan, pack, signed, system.scale),
        pack.steps,
        splat(plan.until) == math.inf,
    )
    verdict = Variable(where(beyond, HANDED_ON, RUNNING))
    with when(endless):
        call(functions.rates, constants, pack.point, rates)
        due, fastest = steps >= pack.stiff_check, Variable(0.0)
        pack.stiff_check = where(due, steps + tuning.STEPS_BETWEEN_STIFF_CHECKS, pack.stiff_check)
        with when(functions.newton > 0):
            fastest.set(sparse_step(functions.newton, constants, pack.point, system, rates))
        with when(functions.newton < 1):
            call(functions.jacobian, constants, pack.point, system.matrix)
            with when(due):
                fastest.set(spectral_radius(system.matrix, system.scale, pack.n))
            dense_step(system, rates)
        stiff = Condition(due & (pack.step * fastest > tuning.STIFF_STEP))
        distance = distance_to_equilibrium(system, rates, signed)
        with when(due):
            # At its present pace, would it soon be near enough for the proof?
            closing = power(distance / pack.last_distance, splat(tuning.CHECKS_WORTH_WAITING))
            stiff &= ~(distance * closing < pack.trigger)
            pack.last_distance = where(due, distance, pack.last_distance)
        _weigh_errors(pack, system, signed, distance, plan.rtol)
        near = (distance < pack.trigger) & ~beyond
        astray = (steps >= plan.astray_after) & ~(distance < criteria.CLOSING_IN)
        pack.trigger = where(near, distance, pack.trigger)
        verdict.set(where(near, NEAR, where(stiff | astray, HANDED_ON, verdict)))
    # A run to a given time goes on to it, however rough, for as long as it has values.
    arrived, roughness = pack.time >= pack.until, pack.roughness
    last = arrived | beyond | (roughness == math.inf) | endless
    pack.verdict = where(last & (roughness > 0.0), ROUGH, where(arrived, ARRIVED, verdict))


@kernel
def advance(
    functions: Functions, plan: Plan, runs: Runs, ends: Floats, queue: Indices, arena: Indices, stop: Indices
) -> None:
    """Integrate each queued run until it has a status. A nonzero `stop[0]` abandons the work.

    If there are any `ends`, each run stops at its own, in the place of the plan's.
    """
    n, signed = len(functions.signed), take_flags(arena, functions.signed)
    constants, pack, rates = (
        take(arena, functions.constant_count),
        _pack_at(take(arena, _pack_rows(n)), n),
        take(arena, n),
    )
    point, low, peak, weight = pack.point, pack.low, pack.peak, pack.weight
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

        _burst(functions, plan, pack, constants, system, signed, rates)
    restore_underflow(mode)
