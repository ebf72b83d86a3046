"""The largest real part of any eigenvalue of a large matrix, without finding all of them."""

import math
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import Flags, Floats, Indices
from ..compiler import blas_kernel
from .algebra import dot
from .linear_flow import LinearFlow

_BASIS_SIZES = (8, 16, 32, 48)
"""At which Arnoldi's method is tested for convergence."""
_POWER = 4
"""It works on this power of the matrix, whose leading eigenvalues are further apart."""
ACCURACY = 1e-6
"""The relative error that a Ritz value may have, by its residual and its condition."""
_ROUNDING = 1e-15
_BESIDE = 1e-10
"""The relative shift for the one step of inverse iteration that gives a left eigenvector."""


def blocks_of(matrix: Floats) -> NDArray[np.int32]:
    """By state, a number for the diagonal block that it is in, when the matrix is made block triangular."""
    return _blocks(np.packbits(matrix != 0.0).tobytes(), len(matrix))


@lru_cache(maxsize=64)
def _blocks(pattern: bytes, n: int) -> NDArray[np.int32]:
    from scipy.sparse.csgraph import connected_components

    links = np.unpackbits(np.frombuffer(pattern, np.uint8), count=n * n).reshape(n, n)
    return connected_components(links, connection="strong")[1]


def by_blocks(matrix: Floats) -> float:
    """By QR. Taken block by block, a chain of like stages keeps its eigenvalues exactly."""
    if not len(matrix):
        return -np.inf
    blocks = blocks_of(matrix)
    sizes = np.bincount(blocks)
    largest = matrix.diagonal()[sizes[blocks] == 1].max(initial=-np.inf)
    for block in np.flatnonzero(sizes > 1):
        largest = max(largest, np.linalg.eigvals(matrix[np.ix_(*[blocks == block] * 2)]).real.max())
    return float(largest)


def from_flow(matrices: Floats, flow: LinearFlow, least: Floats) -> Floats:
    """Of each matrix A, or `least` if that is more. The slowest mode leads in the last exp(A t)."""
    blocks, time = np.array([blocks_of(matrix) for matrix in matrices]), _POWER * flow.time
    exponentials = flow.last * (blocks[:, :, None] == blocks[:, None, :]) if blocks.any() else flow.last
    alone = np.array([np.bincount(own)[own] == 1 for own in blocks])
    known = np.where(alone, np.einsum("kii->ki", matrices), -np.inf).max(axis=1)
    known = np.maximum(known, least)
    radius = _spectral_radius(exponentials, ~alone, np.exp(known * time))
    found = np.maximum(known, np.log(radius) / time)
    for row in np.flatnonzero(~np.isfinite(found)):
        found[row] = max(by_blocks(matrices[row]), least[row])
    return found


def _spectral_radius(matrices: Floats, among: Flags, least: Floats) -> Floats:
    """By Arnoldi's method (Saad). It is zero if it is clearly under the `least`, and NaN where in doubt."""
    count, n = among.shape
    sizes = sorted({min(size, n) for size in _BASIS_SIZES})
    basis, hessenberg = np.empty((count, sizes[-1] + 1, n)), np.zeros((count, sizes[-1] + 1, sizes[-1]))
    start = np.where(among, _start(n), 0.0)
    basis[:, 0] = start / np.sqrt(dot(start, start) + 1e-300)[:, None]
    radius, rows = np.full(count, np.nan), np.arange(count)
    for before, size in pairwise([0, *sizes]):
        _extend(matrices, rows, basis, hessenberg, before, size, np.empty((2, n)))
        value, error = _ritz(hessenberg[rows, : size + 1, :size])
        settled, hidden = error <= ACCURACY * value, value + error / np.sqrt(ACCURACY) < least[rows]
        radius[rows[settled]], radius[rows[hidden]] = value[settled], 0.0
        if not len(rows := rows[~settled & ~hidden]):
            break
    return radius


@cache
def _start(n: int) -> Floats:
    return np.random.default_rng(0).uniform(0.5, 1.5, n)


@blas_kernel
def _extend(
    matrices: Floats, rows: Indices, basis: Floats, hessenberg: Floats, before: int, size: int, work: Floats
) -> None:
    """Arnoldi's steps from one size of basis to another. It goes on with zeros where it is invariant."""
    new, other = work[0], work[1]
    for run in rows:
        for step in range(before, size):
            for i in range(len(new)):
                new[i] = basis[run, step, i]
            for _ in range(_POWER):
                np.dot(matrices[run], new, other)
                new, other = other, new
            whole = math.sqrt(np.dot(new, new))
            for k in range(2 * (step + 1)):  # The second pass takes out the rounding of the first.
                old = basis[run, k % (step + 1)]
                part = np.dot(old, new)
                hessenberg[run, k % (step + 1), step] += part
                for i in range(len(new)):
                    new[i] -= part * old[i]
            length = math.sqrt(np.dot(new, new))
            inverse = 1.0 / length if length > _ROUNDING * whole else 0.0
            hessenberg[run, step + 1, step] = length
            for i in range(len(new)):
                basis[run, step + 1, i] = inverse * new[i]


def _ritz(hessenberg: Floats) -> tuple[Floats, Floats]:
    """The largest modulus of any Ritz value, and an estimate of its error."""
    square, places = hessenberg[:, :-1], np.arange(len(hessenberg))
    values, right = np.linalg.eig(square)
    best = np.abs(values).argmax(axis=1)
    value, right = values[places, best].astype(complex), right[places, :, best].astype(complex)
    beside = (value * (1.0 + _BESIDE) + 1e-100)[:, None, None] * np.eye(square.shape[1])
    left = np.linalg.solve(square.swapaxes(1, 2) - beside, right.conj()[..., None])[..., 0]
    left /= np.linalg.norm(left, axis=1, keepdims=True)
    residual = np.abs(hessenberg[:, -1, -1] * right[:, -1]) + _ROUNDING * np.abs(square).max(axis=(1, 2))
    return np.abs(value), residual / np.abs((left * right).sum(axis=1))
