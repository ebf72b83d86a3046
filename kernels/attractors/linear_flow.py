"""Bounds on the linear flow d' = A d + r, from exp(A t) at ever doubled times. There is an A for each run.

It takes only products of matrices, which BLAS does many times faster than it finds modes. And it needs no
basis of modes, which a chain of like stages, as in ageing, does not have. The bounds hold entry by entry, and
are exact where nothing has a negative effect on anything else.
"""

import math

import numpy as np

from ...models.arrays import Floats, Indices
from .. import criteria
from .algebra import times

_TERMS = 4
"""Taylor's series goes to the square of this degree, where its error for a norm of 1 is that of rounding."""
CONTRACTED = 0.25
"""The doubling ends once the flow shrinks every displacement to this share."""
_PERIODS_SUMMED = 12
"""After so many of that time, what is left is bounded by a norm. It is under 1e-7 of the whole."""
_RUNAWAY = 1e10
"""A flow that stretches anything by more has no useful bound."""
_NEGLIGIBLE = 1e-100
"""Smaller entries are dropped, since their products would be subnormal, which is slow."""
_MOST_DOUBLINGS = math.ceil(-math.log2(criteria.MARGINAL))
_COEFFICIENTS = np.array([1 / math.factorial(k) for k in range(_TERMS**2 + 1)])


def _exponential(matrices: Floats) -> Floats:
    """For norms of at most 1, by Paterson and Stockmeyer's scheme."""
    count, n, _ = matrices.shape
    powers = np.empty((count, _TERMS, n, n))
    powers[:, 0] = matrices
    for k in range(1, _TERMS):
        np.matmul(powers[:, k - 1], matrices, out=powers[:, k])
    groups = (_COEFFICIENTS[1:].reshape(_TERMS, _TERMS) @ powers.reshape(count, _TERMS, -1)).reshape(
        powers.shape
    )
    total = groups[:, -1]
    for k in reversed(range(_TERMS - 1)):
        total = powers[:, -1] @ total
        total += groups[:, k]
    np.einsum("kii->ki", total)[:] += 1.0
    return total


class LinearFlow:
    def __init__(self, matrices: Floats) -> None:
        count, n, _ = matrices.shape
        sizes, ones = np.abs(matrices), np.ones(n)
        self.size = np.maximum((sizes @ ones).max(axis=1), 1e-300)
        """The norm of A. The first step is one over it."""
        self._generator = sizes / self.size[:, None, None]
        self._levels: list[tuple[Indices, Floats]] = []
        """For each time before the last: the runs that have come so far, and the moduli of exp(A t)."""
        self.time, self.last = np.full(count, np.nan), np.zeros(matrices.shape)
        """The time in which the flow has contracted, or NaN if it does not; and exp(A t) then."""
        rows, power = np.arange(count), _exponential(matrices / self.size[:, None, None])
        for doublings in range(_MOST_DOUBLINGS):
            moduli = np.abs(power)
            np.copyto(power, 0.0, where=moduli < _NEGLIGIBLE)
            norm = (moduli @ ones).max(axis=1)
            if not (going := (norm > CONTRACTED) & (norm < _RUNAWAY)).all():
                done = norm <= CONTRACTED
                self.time[rows[done]], self.last[rows[done]] = (
                    2.0**doublings / self.size[rows[done]],
                    power[done],
                )
                rows, power, moduli = rows[going], power[going], moduli[going]
            if not len(rows):
                break
            self._levels.append((rows, moduli))
            power = power @ power
        self._last_moduli = np.abs(self.last)

    def _within_a_step(self, vectors: Floats) -> Floats:
        """A bound on exp(|A| t) times them in the first step. The last term stands for all later ones."""
        total = term = vectors
        for k in range(1, 3 * _TERMS + 1):
            term = times(self._generator, term) / k
            total = total + term
        return total + term.max(axis=1, keepdims=True) / k

    def farthest(self, displacements: Floats) -> Floats:
        """A bound on |d| at all times, where r is zero. Any time is a sum of some of the doubled ones."""
        bound = np.abs(displacements)
        for _ in range(_PERIODS_SUMMED):
            displacements = times(self.last, displacements)
            bound = np.maximum(bound, np.abs(displacements))
        bound = np.maximum(bound, np.abs(displacements).max(axis=1, keepdims=True))
        for rows, moduli in reversed(self._levels):
            bound[rows] = np.maximum(bound[rows], times(moduli, bound[rows]))
        return self._within_a_step(bound)

    def response(self, pushes: Floats) -> Floats:
        """A bound on |d| at all times, from zero, where |r| stays within these."""
        total = self._within_a_step(pushes) / self.size[:, None]
        for rows, moduli in self._levels:
            total[rows] += times(moduli, total[rows])
        term = total
        for _ in range(_PERIODS_SUMMED):
            term = times(self._last_moduli, term)
            total = total + term
        return total + term.max(axis=1, keepdims=True)
