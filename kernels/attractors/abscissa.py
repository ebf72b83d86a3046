"""The largest real part of any eigenvalue of a large matrix, without finding all of them."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import Floats
from .algebra import dot, times

_FIRST_BASIS, _LARGEST_BASIS = 8, 64
"""Arnoldi's basis doubles from the first of these sizes to the second."""
ACCURACY = 1e-7
"""The relative error that a Ritz value may have, by its residual and its condition."""
_ROUNDING = 1e-15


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
    blocks = blocks_of(matrix)
    sizes = np.bincount(blocks)
    largest = matrix.diagonal()[sizes[blocks] == 1].max(initial=-np.inf)
    for block in np.flatnonzero(sizes > 1):
        largest = max(largest, np.linalg.eigvals(matrix[np.ix_(*[blocks == block] * 2)]).real.max())
    return float(largest)


def from_exponentials(matrices: Floats, exponentials: Floats, time: Floats) -> Floats:
    """Of each matrix A, given exp(A time), in which the fast modes have died and the slowest is largest."""
    blocks = np.array([blocks_of(matrix) for matrix in matrices])
    together = blocks[:, :, None] == blocks[:, None, :]
    alone = np.array([np.bincount(own)[own] == 1 for own in blocks])
    known = np.where(alone, np.einsum("kii->ki", matrices), -np.inf).max(axis=1)
    radius = _spectral_radius(exponentials * together, ~alone, np.exp(known * time))
    found = np.maximum(known, np.log(radius) / time)
    for row in np.flatnonzero(~np.isfinite(found)):
        found[row] = by_blocks(matrices[row])
    return found


def _spectral_radius(matrices: Floats, among: NDArray[np.bool_], least: Floats) -> Floats:
    """By Arnoldi's method (Saad). It is zero if it is clearly under the `least`, and NaN where in doubt."""
    count, n = among.shape
    most = min(_LARGEST_BASIS, n)
    basis, hessenberg = np.zeros((count, most + 1, n)), np.zeros((count, most + 1, most))
    start = np.where(among, np.random.default_rng(0).uniform(0.5, 1.5, n), 0.0)
    basis[:, 0] = start / np.sqrt(dot(start, start) + 1e-300)[:, None]
    radius, rows, check = np.full(count, np.nan), np.arange(count), _FIRST_BASIS
    for size in range(1, most + 1):
        new, old = times(matrices, basis[:, size - 1]), basis[:, :size]
        whole = np.sqrt(dot(new, new))
        for _ in range(2):  # The second pass takes out the rounding of the first.
            parts = np.matmul(old, new[..., None])
            new -= np.matmul(parts.swapaxes(1, 2), old)[:, 0]
            hessenberg[:, :size, size - 1] += parts[..., 0]
        length = np.sqrt(dot(new, new))
        hessenberg[:, size, size - 1] = length = np.where(length > _ROUNDING * whole, length, 0.0)
        basis[:, size] = new / np.where(length > 0.0, length, np.inf)[:, None]
        if size in (check, most):
            value, error = _ritz(hessenberg[:, : size + 1, :size])
            settled, hidden = error <= ACCURACY * value, value + error / np.sqrt(ACCURACY) < least[rows]
            radius[rows[settled]], radius[rows[hidden]] = value[settled], 0.0
            if not (left := ~settled & ~hidden).any():
                break
            rows, matrices, basis, hessenberg = (x[left] for x in (rows, matrices, basis, hessenberg))
            check *= 2
    return radius


def _ritz(hessenberg: Floats) -> tuple[Floats, Floats]:
    """The largest modulus of any Ritz value, and an estimate of its error."""
    square, places = hessenberg[:, :-1], np.arange(len(hessenberg))
    (values, right), (others, left) = np.linalg.eig(square), np.linalg.eig(square.swapaxes(1, 2))
    best = np.abs(values).argmax(axis=1)
    value, right = values[places, best].astype(complex), right[places, :, best].astype(complex)
    left = left[places, :, np.abs(others - value[:, None]).argmin(axis=1)].astype(complex)
    residual = np.abs(hessenberg[:, -1, -1] * right[:, -1]) + _ROUNDING * np.abs(square).max(axis=(1, 2))
    return np.abs(value), residual / np.abs((left * right).sum(axis=1))
