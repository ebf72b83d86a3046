"""Bounds on the linear flow d' = A d + r, from exp(A t) at ever doubled times. There is an A for each run.

It takes only products of matrices, which BLAS does many times faster than it finds modes. And it needs no
basis of modes, which a chain of like stages, as in ageing, does not have. The bounds hold entry by entry, and
are close where nothing has a negative effect on anything else.

Moduli are kept in single precision. They are only added and multiplied, so their rounding stays relative.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import Flags, Floats, Indices
from .. import criteria
from ..compiler import blas_compiled, blas_kernel
from .exponential import DEGREE, exponential

Singles = NDArray[np.float32]

_AT_LEAST = (1.0 - np.cumsum([math.exp(-1) / math.factorial(k) for k in range(5)])).astype(np.float32)
"""The chances that a Poisson count with a mean of 1 is at least 1, 2 and so on."""
_MOST_LEFT_OUT = 1e-3
"""The first step is short enough that its errors add up to about this share, over the slowest timescale."""
_PERIODS, _CONTRACTED = 12, 0.1
"""The doubling ends once so many times the last time shrink every displacement to this share."""
_FIRST_TEST = 0.3
"""That is not tested before this share of the slowest timescale."""
_RUNAWAY = 1e8
"""A flow that stretches anything by more has no useful bound."""
_FLOOR, _LEAST = 1e-100, np.float32(1e-18)
"""These are added to entries and to moduli, since subnormal products are slow."""
_MOST_DOUBLINGS = math.ceil(-math.log2(criteria.MARGINAL))


class LinearFlow(NamedTuple):
    """A row for each run."""

    step: Floats
    """The first time. The norm of A times it is at most 1."""
    time: Floats
    """The last time, or NaN if the flow does not contract."""
    doublings: Indices
    last: Floats
    """exp(A t) at the last time."""
    moduli: Singles
    """Those of A times the step, and then of exp(A t) at each time. The run is the second index."""
    damping: Singles
    """Twice the negative part of the diagonal of A, times the step."""
    growth: Singles
    """A vector of ones, times each power of the last moduli."""
    work: Singles


def linear_flow(matrices: Floats, slowest: Floats) -> LinearFlow:
    """`slowest` is a guess at each run's slowest rate. A bad one costs only time, or a looser bound."""
    count, n, _ = matrices.shape
    moduli = np.empty((_MOST_DOUBLINGS + 1, count, n, n), np.float32)
    growth, work = np.ones((count, _PERIODS + 1, n), np.float32), np.empty((4, n), np.float32)
    size = np.maximum((np.abs(matrices) @ np.ones(n)).max(axis=1), 1e-300)
    allowed = _MOST_LEFT_OUT * math.factorial(DEGREE + 1) * slowest / size
    step, time = np.fmin(allowed ** (1 / DEGREE), 1.0) / size, np.full(count, np.nan)
    damping = np.maximum(-2.0 * step[:, None] * np.einsum("kii->ki", matrices), 0.0).astype(np.float32, "C")
    flow = LinearFlow(
        step, time, np.zeros(count, np.int64), np.zeros((count, n, n)), moduli, damping, growth, work
    )
    _double(flow, np.ascontiguousarray(matrices), np.nan_to_num(_FIRST_TEST / slowest), np.empty((5, n, n)))
    return flow


@blas_compiled
def _take_moduli(matrix: Floats, moduli: Singles) -> None:
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] += _FLOOR
            moduli[i, j] = np.float32(abs(matrix[i, j])) + _LEAST


@blas_compiled
def _largest(vector: Singles) -> float:
    """In modulus. It is infinite if any is NaN."""
    largest = 0.0
    for value in vector:
        largest = max(largest, abs(value) if value == value else math.inf)
    return largest


@blas_kernel
def _double(flow: LinearFlow, matrices: Floats, first_test: Floats, work: Floats) -> None:
    n = matrices.shape[1]
    for run in range(len(matrices)):
        time, growth, power = flow.step[run], flow.growth[run], work[0]
        for i in range(n):
            for j in range(n):
                power[i, j] = time * matrices[run, i, j]
        _take_moduli(power, flow.moduli[0, run])
        exponential(work)
        for doublings in range(_MOST_DOUBLINGS):
            power, moduli = work[doublings % 2], flow.moduli[1 + doublings, run]
            _take_moduli(power, moduli)
            if time >= first_test[run]:
                for k in range(_PERIODS):
                    np.dot(moduli, growth[k], growth[k + 1])
                if _largest(growth[_PERIODS]) <= _CONTRACTED:
                    flow.time[run], flow.doublings[run] = time, doublings
                    for i in range(n):
                        for j in range(n):
                            flow.last[run, i, j] = power[i, j]
                    break
                if _largest(growth[1]) > _RUNAWAY:
                    break
            np.dot(power, power, work[1 - doublings % 2])
            time *= 2.0


@blas_compiled
def _within_a_step(flow: LinearFlow, run: int, vector: Singles) -> None:
    """Bound |exp(A t)| times the vector for all t up to the step, in place.

    With the moduli off its diagonal, A becomes a C whose flow is a bound. That flow is a Poisson mixture of
    the powers of 1 + C step (Jensen's uniformisation), of which only the rises count.
    """
    rise, product, damping = flow.work[2], flow.work[3], flow.damping[run]
    np.dot(flow.moduli[0, run], vector, product)
    for i in range(len(vector)):
        rise[i] = product[i] - damping[i] * vector[i]
    for chance in _AT_LEAST:
        np.dot(flow.moduli[0, run], rise, product)
        for i in range(len(vector)):
            vector[i] += chance * max(rise[i], _LEAST)
            rise[i] += product[i] - damping[i] * rise[i]
    # Each later rise is at most twice the last, and has under a sixth of its chance.
    later = np.float32(_AT_LEAST[-1] * _largest(rise) / 4.0)
    for i in range(len(vector)):
        vector[i] += later


@blas_compiled
def _left_out(flow: LinearFlow, run: int, vector: Singles) -> None:
    """Bound the terms of Taylor's series that a step leaves out, times the vector, in place."""
    product, later = flow.work[3], np.float32(_largest(vector) / (DEGREE + 1))
    for i in range(len(vector)):
        vector[i] += later
    for k in range(DEGREE + 1):
        np.dot(flow.moduli[0, run], vector, product)
        for i in range(len(vector)):
            vector[i] = product[i] * np.float32(1.0 / (k + 1)) + _LEAST


@blas_kernel
def farthest(flow: LinearFlow, displacements: Floats, bounds: Floats, closing: Floats) -> None:
    """Bound |d| at all times, if r were zero and steps exact. Any time is a sum of the doubled ones.

    `closing` gets the mean rate at which d shrinks at first. The displacements are overwritten.
    """
    bound, product, n = flow.work[0], flow.work[1], displacements.shape[1]
    for run in range(len(displacements)):
        now, later = displacements[run], bounds[run]
        for i in range(n):
            bound[i] = abs(now[i]) + _LEAST
        start = _largest(bound)
        for period in range(1, _PERIODS + 1):
            np.dot(flow.last[run], now, later)
            now, later = later, now
            for i in range(n):
                product[i] = abs(now[i])
                bound[i] = max(bound[i], product[i])
            if period == 2:
                closing[run] = math.log(start / _largest(product)) / (period * flow.time[run])
        left = np.float32(_largest(product))
        for k in range(_PERIODS):
            for i in range(n):
                bound[i] = max(bound[i], left * flow.growth[run, k, i])
        for level in range(flow.doublings[run], 0, -1):
            np.dot(flow.moduli[level, run], bound, product)
            for i in range(n):
                bound[i] = max(bound[i], product[i])
        _within_a_step(flow, run, bound)
        for i in range(n):
            bounds[run, i] = bound[i]


@blas_kernel
def respond(flow: LinearFlow, wanted: Flags, pushes: Floats, widths: Floats, bounds: Floats) -> None:
    """Bound what is added by an r within the `pushes`, and by the steps' errors within the `widths`."""
    total, term, product, n = flow.work[0], flow.work[1], flow.work[3], pushes.shape[1]
    for run in range(len(pushes)):
        if not wanted[run]:
            continue
        for i in range(n):
            total[i], term[i] = flow.step[run] * pushes[run, i], widths[run, i]
        _within_a_step(flow, run, total)
        _left_out(flow, run, term)
        for i in range(n):
            bounds[run, i], total[i] = total[i], total[i] + term[i]
        for level in range(1, flow.doublings[run] + 1):
            np.dot(flow.moduli[level, run], total, product)
            for i in range(n):
                total[i] += product[i]
        for i in range(n):
            term[i] = total[i]
        for _ in range(_PERIODS):
            np.dot(flow.moduli[flow.doublings[run] + 1, run], term, product)
            for i in range(n):
                term[i], total[i] = product[i], total[i] + product[i]
        later = np.float32(_largest(term) / (1.0 - _CONTRACTED))
        for k in range(_PERIODS):
            for i in range(n):
                total[i] += later * flow.growth[run, k, i]
        _within_a_step(flow, run, total)
        for i in range(n):
            bounds[run, i] += total[i]
