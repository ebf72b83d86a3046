"""One step in log coordinates, explicit or linearly implicit, for any model."""

from typing import NamedTuple

from ...models.arrays import Indices
from ..compiler import compiled, merged
from ..simd.arena import take
from ..simd.lanes import Lanes, Rows, anywhere, call, splat, where
from ..simd.newton import System, factorise, new_system, substitute
from .tableaus import RODAS_COUPLING, RODAS_GAMMA, RODAS_POINTS, TSIT5, square

ABSENT = -1e300
"""The log of a population that is exactly zero. It is finite so that differences are never NaN."""
TOUCHED_ZERO = 0.5 * ABSENT
"""The `low` of a population that reached zero without being culled."""

_WEIGHTS = square(TSIT5.rows)
_ERROR = square((TSIT5.error,) * len(TSIT5.error))[0]


class Stepper(NamedTuple):
    n: int
    rates: int
    jacobian: int
    constants: Rows
    stages: Rows
    error: Rows
    system: System


@compiled
def new_stepper(arena: Indices, n: int, rates: int, jacobian: int, constants: Rows) -> Stepper:
    return Stepper(n, rates, jacobian, constants, take(arena, 6 * n), take(arena, n), new_system(arena, n))


@compiled
def log_rates(stepper: Stepper, point: Rows, slope: Rows) -> None:
    call(stepper.rates, stepper.constants, point, slope)
    for i in range(stepper.n):
        slope[i] = where(point[i] == ABSENT, 0.0, slope[i])


@compiled
def log_jacobian(stepper: Stepper, point: Rows) -> None:
    """Into the stepper's matrix."""
    n, matrix = stepper.n, stepper.system.matrix
    call(stepper.jacobian, stepper.constants, point, matrix)
    for i in range(n):
        absent = point[i] == ABSENT
        if anywhere(absent):
            for j in range(n):
                matrix[i * n + j] = where(absent, 0.0, matrix[i * n + j])
                matrix[j * n + i] = where(absent, 0.0, matrix[j * n + i])


@compiled
def explicit_step(stepper: Stepper, point: Rows, slope: Rows, h: Lanes, new: Rows, new_slope: Rows) -> None:
    n, k = stepper.n, stepper.stages
    for stage in range(6):
        for i in range(n):
            total = _WEIGHTS[stage, 0] * slope[i]
            for earlier in range(stage):
                total += _WEIGHTS[stage, earlier + 1] * k[earlier * n + i]
            new[i] = point[i] + h * total
        log_rates(stepper, new, new_slope if stage == 5 else k + stage * n)
    for i in range(n):
        total = _ERROR[0] * slope[i] + _ERROR[6] * new_slope[i]
        for earlier in range(5):
            total += _ERROR[earlier + 1] * k[earlier * n + i]
        stepper.error[i] = h * total


@compiled
def implicit_step(
    stepper: Stepper, point: Rows, slope: Rows, h: Lanes, new: Rows, new_slope: Rows, stiffness: Rows
) -> None:
    """Also gives each state's `stiffness`: the step in units of its own relaxation time."""
    n, k, matrix = stepper.n, stepper.stages, stepper.system.matrix
    log_jacobian(stepper, point)
    for i in range(n):
        stiffness[i] = h * abs(matrix[i * n + i])
        for j in range(n):
            matrix[i * n + j] *= -RODAS_GAMMA * h
        matrix[i * n + i] += 1.0
        new_slope[i] = slope[i]
    factorise(stepper.system)
    for stage in range(6):
        for i in range(n):
            total = h * new_slope[i]
            for earlier in range(stage):
                total += RODAS_COUPLING[stage - 1, earlier] * k[earlier * n + i]
            k[stage * n + i] = RODAS_GAMMA * total
        substitute(stepper.system, k + stage * n)
        for i in range(n):
            total = splat(0.0)
            for earlier in range(stage + 1):
                total += RODAS_POINTS[stage, earlier] * k[earlier * n + i]
            new[i] = point[i] + total
        log_rates(stepper, new, new_slope)
    for i in range(n):
        stepper.error[i] = k[5 * n + i] + 0.0 * new_slope[i]


@merged
def take_step(
    stepper: Stepper, point: Rows, slope: Rows, h: Lanes, new: Rows, stiffness: Rows, stiff: bool
) -> None:
    """The new slope follows the new point in `new`."""
    if stiff:
        implicit_step(stepper, point, slope, h, new, new + stepper.n, stiffness)
    else:
        explicit_step(stepper, point, slope, h, new, new + stepper.n)
