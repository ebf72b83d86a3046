"""Whether a Hopf bifurcation is supercritical or subcritical, by the first Lyapunov coefficient (Kuznetsov).

The coefficient needs the rates' second and third derivatives. They come from differences of the exact
Jacobian, in the coordinates of the continuation. No smooth change of coordinates changes its sign.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eig

from ....models.arrays import Floats
from .rests import Rests

_SPACINGS = 0.1 / 4.0 ** np.arange(10)
"""Of the differences, as shares of the states' sizes. Which of them is best depends on the model."""
_OFFSETS = np.arange(-2.0, 3.0)
_SLOPE, _CURVATURE = np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12
_ROUNDING = 1e-15
_LEAST_SHARE = 1e-8
"""Terms that cancel to below this share of their size may cancel exactly, as they do around a centre."""
_SAFETY = 10.0
"""A coefficient has a sign only if it is so many times its estimated error."""
_ON_THE_AXIS = 1e-4
"""An eigenvalue counts as imaginary if its real part is below this share of its size."""


class Coefficient(NamedTuple):
    value: float
    error: float
    spacing: float
    """The spacing of the differences that gave it."""

    @property
    def sign(self) -> int:
        """Zero where it is unsure."""
        return int(np.sign(self.value)) if abs(self.value) > _SAFETY * self.error else 0


_UNKNOWN = Coefficient(np.nan, np.inf, np.nan)


def criticality(problem: Rests, y: Floats) -> str:
    """At a Hopf point. It is empty where the sign of the coefficient is unsure."""
    return {-1: "supercritical", 0: "", 1: "subcritical"}[lyapunov_coefficient(problem, y).sign]


@np.errstate(all="ignore")
def lyapunov_coefficient(problem: Rests, y: Floats, spacing: float | None = None) -> Coefficient:
    """By default from the spacing that agrees best with both of its neighbours."""
    spacings = _SPACINGS if spacing is None else spacing * np.array([4, 1, 1 / 4])
    scales = problem.family.scales(problem.alive, y[: problem.size])

    def jacobians(shifts: Floats) -> Floats:
        ys = np.tile(y, (len(shifts), 1))
        ys[:, : problem.size] += shifts * scales
        return problem.growth(ys)[1] * scales / scales[:, None]

    (matrix,) = jacobians(np.zeros((1, problem.size)))
    if not np.isfinite(matrix).all():
        return _UNKNOWN
    values, lefts, rights = eig(matrix, left=True)
    critical = np.flatnonzero((values.imag > 0) & (np.abs(values.real) < _ON_THE_AXIS * values.imag))
    # With two pairs on the axis, one coefficient says nothing of the cycles.
    if len(critical) != 1:
        return _UNKNOWN
    value, left, right = values[critical[0]], lefts[:, critical[0]].conj(), rights[:, critical[0]]
    left, frequency = left / (left @ right), value.imag
    terms = np.empty((len(spacings), 3), complex)
    for k, h in enumerate(spacings):
        real, imaginary = (jacobians(h * _OFFSETS[:, None] * part) for part in (right.real, right.imag))
        # These matrices take a vector v to B(q, v) and to C(q, conjugate of q, v), in Kuznetsov's notation.
        second = np.tensordot(_SLOPE, real + 1j * imaginary, 1) / h
        third = np.tensordot(_CURVATURE, real + imaginary, 1) / h**2
        try:
            steady = np.linalg.solve(matrix, second @ right.conj())
            doubled = np.linalg.solve(2j * frequency * np.eye(len(matrix)) - matrix, second @ right)
        except np.linalg.LinAlgError:
            return _UNKNOWN
        terms[k] = left @ third @ right, -2 * left @ second @ steady, left @ second.conj() @ doubled
    sums, sizes = terms.sum(axis=1).real, np.abs(terms).sum(axis=1)[1:-1]
    gaps = np.abs(np.diff(sums))
    errors = np.maximum(gaps[:-1], gaps[1:])
    errors += _ROUNDING * (np.abs(left) @ np.abs(matrix) @ np.abs(right)) / spacings[1:-1] ** 2
    errors += (_LEAST_SHARE + abs(value.real) / frequency) * sizes
    best = int(np.nan_to_num(errors / sizes, nan=np.inf).argmin())
    return Coefficient(sums[best + 1] / (2 * frequency), errors[best] / (2 * frequency), spacings[best + 1])
