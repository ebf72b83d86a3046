"""A model's rates and Jacobian at many points."""

from ...models.arrays import Floats, Indices
from ..compiler import kernel
from ..layout import Functions
from ..simd.arena import load, save, take
from ..simd.lanes import WIDTH, call


@kernel
def evaluate(
    functions: Functions, parameters: Floats, points: Floats, rates: Floats, jacobians: Floats, arena: Indices
) -> None:
    count, n = points.shape
    constants, point = take(arena, functions.constant_count), take(arena, n)
    slope, matrix = take(arena, n), take(arena, n * n)
    for first in range(0, count, WIDTH):
        lanes = min(WIDTH, count - first)
        for lane in range(lanes):
            load(constants, lane, parameters, first + lane)
            load(point, lane, points, first + lane)
        call(functions.prepare, constants)
        call(functions.rates, constants, point, slope)
        call(functions.jacobian, constants, point, matrix)
        for lane in range(lanes):
            save(slope, lane, rates, first + lane)
            save(matrix, lane, jacobians, first + lane)
