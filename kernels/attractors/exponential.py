"""Taylor's series for exp of a matrix, to the degree 8 in three products (Bader, Blanes and Casas)."""

import math

import numpy as np

from ...models.arrays import Floats
from ..compiler import blas_compiled

DEGREE = 8

_ROOT, _X3 = math.sqrt(177), 2 / 3
_X1, _X2 = _X3 * (1 + _ROOT) / 88, _X3 * (1 + _ROOT) / 352
_X4, _X5 = (29 * _ROOT - 271) / (315 * _X3), 11 * (_ROOT - 1) / (1260 * _X3)
_X6, _X7 = 11 * (_ROOT - 9) / (5040 * _X3), (89 - _ROOT) / (5040 * _X3**2)
_Y2 = (857 - 58 * _ROOT) / 630


@blas_compiled
def exponential(work: Floats) -> None:
    """Of the first of five matrices, in its place."""
    a, square, first, second, product, n = work[0], work[1], work[2], work[3], work[4], work.shape[1]
    np.dot(a, a, square)
    for i in range(n):
        for j in range(n):
            first[i, j] = _X1 * a[i, j] + _X2 * square[i, j]
    np.dot(square, first, product)
    for i in range(n):
        for j in range(n):
            first[i, j] = _X3 * square[i, j] + product[i, j]
        for j in range(n):
            second[i, j] = _X5 * a[i, j] + _X6 * square[i, j] + _X7 * product[i, j]
        second[i, i] += _X4
    np.dot(first, second, product)
    for i in range(n):
        for j in range(n):
            a[i, j] += _Y2 * square[i, j] + product[i, j]
        a[i, i] += 1.0
