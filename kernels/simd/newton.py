"""Linear solves and Newton steps, a matrix to each lane. Matrices are stored row by row."""

import math
from typing import NamedTuple

from ...models.arrays import Indices
from ..compiler import compiled
from .arena import take
from .elementary import rough_reciprocal
from .lanes import Lanes, Mask, Rows, anywhere, is_set, maximum, minimum, splat, sqrt, traced, where


class System(NamedTuple):
    """A linear system in units of each state's own size, which makes it independent of the user's."""

    n: int
    matrix: Rows
    swaps: Rows
    vector: Rows
    scale: Rows
    """Each state's unit; zero for one that is absent."""


@compiled
def new_system(arena: Indices, n: int) -> System:
    return System(n, take(arena, n * n), take(arena, n * n), take(arena, n), take(arena, n))


@traced
def _swap(rows: Rows, first: int, second: int, swap: Mask) -> None:
    a, b = rows[first], rows[second]
    rows[first], rows[second] = where(swap, b, a), where(swap, a, b)


@compiled
def factorise(system: System) -> None:
    """LU with partial pivoting, in place. The diagonal is left inverted."""
    n, a = system.n, system.matrix
    for k in range(n):
        for i in range(k + 1, n):
            swap = abs(a[i * n + k]) > abs(a[k * n + k])
            system.swaps[i * n + k] = where(swap, 1.0, 0.0)
            if anywhere(swap):
                for j in range(k, n):
                    _swap(a, k * n + j, i * n + j, swap)
        inverse = 1.0 / a[k * n + k]
        a[k * n + k] = inverse
        for i in range(k + 1, n):
            multiple = a[i * n + k] * inverse
            a[i * n + k] = multiple
            for j in range(k + 1, n):
                a[i * n + j] -= multiple * a[k * n + j]


@compiled
def substitute(system: System, x: Rows) -> None:
    """Solve the factorised system for the right-hand side `x`, in place."""
    n, a = system.n, system.matrix
    for k in range(n):
        for i in range(k + 1, n):
            _swap(x, k, i, system.swaps[i * n + k] > 0.0)
        for i in range(k + 1, n):
            x[i] -= a[i * n + k] * x[k]
    for i in range(n - 1, -1, -1):
        total = x[i]
        for j in range(i + 1, n):
            total -= a[i * n + j] * x[j]
        x[i] = total * a[i * n + i]


@compiled
def rescale(system: System, rates: Rows) -> None:
    """Turn the Jacobian in `matrix` into the system for a Newton step that leaves absent states alone."""
    n, a, scale = system.n, system.matrix, system.scale
    for i in range(n):
        present = scale[i] > 0.0
        # A row's factor matters only to the choice of pivots.
        inverse = where(present, rough_reciprocal(scale[i]), 0.0)
        system.vector[i] = where(present, -rates[i] * inverse, 0.0)
        for j in range(n):
            a[i * n + j] = where(present & (scale[j] > 0.0), a[i * n + j] * (scale[j] * inverse), 0.0)
        a[i * n + i] = where(present, a[i * n + i], 1.0)


@compiled
def spectral_radius(matrix: Rows, scale: Rows, n: int) -> Lanes:
    """A rough estimate, which does not change with the states' units."""
    radius = splat(0.0)
    for i in range(n):
        total = abs(matrix[i * n + i])
        for j in range(i):
            total += where(scale[j] > 0.0, sqrt(abs(matrix[i * n + j] * matrix[j * n + i])), 0.0)
        radius = maximum(radius, where(scale[i] > 0.0, total, 0.0))
    return radius


@compiled
def distance_to_equilibrium(system: System, rates: Rows, signed: Rows) -> Lanes:
    """The relative length of a Newton step, after `rescale`.

    For a falling population, a step all the way to zero counts as short: it is dying out exponentially.
    """
    factorise(system)
    substitute(system, system.vector)
    distance = splat(0.0)
    for i in range(system.n):
        length = abs(system.vector[i])
        if not is_set(signed, i):
            length = where(rates[i] < 0.0, minimum(length, abs(system.vector[i] + 1.0)), length)
        distance = maximum(distance, where(length == length, length, math.inf))
    return distance
