"""Linear solves and Newton steps, a matrix to each lane. Matrices are stored row by row."""

import math
from typing import NamedTuple

from ...models.arrays import Indices
from ..compiler import merged
from .arena import take
from .control import Variable, backwards, called, loop, span, when
from .elementary import rough_reciprocal
from .lanes import (
    Lanes,
    Mask,
    Rows,
    call,
    minimum,
    sqrt,
    where,
)


class System(NamedTuple):
    """A linear system in units of each state's own size, which makes it independent of the user's."""

    n: int
    matrix: Rows
    swaps: Rows
    vector: Rows
    scale: Rows
    """Each state's unit; zero for one that is absent."""


@merged
def new_system(arena: Indices, n: int) -> System:
    return System(n, take(arena, n * n), take(arena, n * n), take(arena, n), take(arena, n))


def _swap(rows: Rows, first: int, second: int, swap: Mask) -> None:
    a, b = rows[first], rows[second]
    rows[first], rows[second] = where(swap, b, a), where(swap, a, b)


@called
def factorise(system: System) -> None:
    """LU with partial pivoting, in place. The diagonal is left inverted."""
    n, a = system.n, system.matrix
    for k in span(n):
        for i in span(n, k + 1):
            swap = abs(a[i * n + k]) > abs(a[k * n + k])
            system.swaps[i * n + k] = where(swap, 1.0, 0.0)
            with when(swap):
                for j in span(n, k):
                    _swap(a, k * n + j, i * n + j, swap)
        inverse = 1.0 / a[k * n + k]
        a[k * n + k] = inverse
        for i in span(n, k + 1):
            multiple = a[i * n + k] * inverse
            a[i * n + k] = multiple
            for j in span(n, k + 1):
                a[i * n + j] -= multiple * a[k * n + j]


@called
def substitute(system: System, x: Rows) -> None:
    """Solve the factorised system for the right-hand side `x`, in place."""
    n, a = system.n, system.matrix
    for k in span(n):
        for i in span(n, k + 1):
            _swap(x, k, i, system.swaps[i * n + k] > 0.0)
        for i in span(n, k + 1):
            x[i] -= a[i * n + k] * x[k]
    for i in backwards(n):
        total = Variable(x[i])
        for j in span(n, i + 1):
            total -= a[i * n + j] * x[j]
        x[i] = total * a[i * n + i]


@called
def rescale(system: System, rates: Rows) -> None:
    """Turn the Jacobian in `matrix` into the system for a Newton step that leaves absent states alone."""
    n, a, scale = system.n, system.matrix, system.scale
    for i in loop(n):
        present = scale[i] > 0.0
        # A row's factor matters only to the choice of pivots.
        inverse = where(present, rough_reciprocal(scale[i]), 0.0)
        system.vector[i] = where(present, -rates[i] * inverse, 0.0)
        for j in loop(n):
            a[i * n + j] = where(present & (scale[j] > 0.0), a[i * n + j] * (scale[j] * inverse), 0.0)
        a[i * n + i] = where(present, a[i * n + i], 1.0)


def spectral_radius(matrix: Rows, scale: Rows, n: int) -> Lanes:
    """A rough estimate, which does not change with the states' units."""
    radius = Variable(0.0)
    for i in loop(n):
        total = Variable(abs(matrix[i * n + i]))
        for j in loop(i):
            total += where(scale[j] > 0.0, sqrt(abs(matrix[i * n + j] * matrix[j * n + i])), 0.0)
        radius.raise_to(where(scale[i] > 0.0, total, 0.0))
    return radius


def dense_step(system: System, rates: Rows) -> None:
    """From the Jacobian in `matrix`, put a Newton step in `vector`, in units of the scales."""
    rescale(system, rates)
    factorise(system)
    substitute(system, system.vector)


def sparse_step(newton: int, constants: Rows, point: Rows, system: System, rates: Rows) -> Lanes:
    """The same by a large model's own routine. It returns the fastest rate; `matrix` gets the diagonal."""
    call(newton, constants, point, rates, system.scale, system.vector, system.matrix)
    return system.matrix[system.n]


def distance_to_equilibrium(system: System, rates: Rows, signed: Rows) -> Lanes:
    """The relative length of the Newton step in `vector`.

    For a falling population, a step all the way to zero counts as short: it is dying out exponentially.
    """
    distance = Variable(0.0)
    for i in loop(system.n):
        length, falling = abs(system.vector[i]), (signed[i] == 0.0) & (rates[i] < 0.0)
        length = where(falling, minimum(length, abs(system.vector[i] + 1.0)), length)
        distance.raise_to(where(length == length, length, math.inf))
    return distance
