"""The points of codimension two on curves of folds and of Hopf points (Kuznetsov).

A cusp, a Bogdanov-Takens point and a zero-Hopf point each solve the equations of an equilibrium and two more.
A point gets its name only if it is a regular solution of them. That leaves out what merely has the same
eigenvalues: a Hopf curve that crosses a transcritical one, a pitchfork, or two folds that do not interact.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ....models.arrays import Floats
from .criticality import Coefficient, lyapunov_coefficient
from .marks import zero_between
from .rests import Rests
from .solutions import Point, between

# All lengths are in steps of the continuation.
_REACH = 0.05
"""How far a solution may lie from the mark on the curve that suggested it."""
_DIFFERENCE, _INNER_DIFFERENCE = 1e-4, 1e-4
_CONVERGED, _ITERATIONS = 1e-7, 10
_PROBE, _MOST_CHANGE = 1e-4, 0.3
"""At a regular solution, the determinant changes by less than this share over so short a way."""
_BESIDE_THE_FREQUENCY = 1e-3
"""At a zero-Hopf point, the zero eigenvalue is below this share of the imaginary ones."""
_APPROACHES, _NEARER = 4, 0.2
"""The end of a Hopf curve is approached so many times, each leaving this share of the way."""
_VANISHED = 1e-2
"""A coefficient that has fallen to this share of its neighbours' has a zero there, and no pole or jump."""


class _Equations:
    """Those of each kind of point, near `y`. They are smooth even where eigenvalues meet."""

    def __init__(self, problem: Rests, y: Floats) -> None:
        self.problem, self.unit = problem, problem.units(y)
        matrix = self._matrices(y[None])[0]
        values = sorted(np.linalg.eigvals(matrix).astype(complex), key=abs)
        # Dividing by a typical eigenvalue keeps the determinant of a large model from overflowing.
        self._speed = np.exp(np.log(np.abs(values[2:]) + 1e-300).mean()) if values[2:] else 1.0
        self.pair = min((v for v in values[1:] if v.imag > 0), key=lambda v: abs(v.real / v), default=None)
        lefts, _, rights = np.linalg.svd(matrix)
        self._border = np.block([[0 * matrix, lefts[:, -1:]], [rights[-1:], np.zeros((1, 1))]])

    def _matrices(self, ys: Floats) -> Floats:
        unit = self.unit[: self.problem.size]
        return self.problem.growth(ys)[1] * unit / unit[:, None]

    def _polynomials(self, ys: Floats) -> Floats:
        """The last two coefficients of each characteristic polynomial. The very last is zero at a fold."""
        return np.array(
            [np.poly(own / self._speed).real[-2:] for own in np.linalg.eigvals(self._matrices(ys))]
        )

    def bogdanov_takens(self, ys: Floats) -> Floats:
        """Two eigenvalues are zero."""
        return self._polynomials(ys)

    def zero_hopf(self, ys: Floats) -> Floats:
        """One eigenvalue is zero, and a pair is imaginary."""
        pairs = [own[np.abs(own - self.pair).argmin()].real for own in np.linalg.eigvals(self._matrices(ys))]
        return np.column_stack([self._polynomials(ys)[:, 1], pairs])

    def cusp(self, ys: Floats) -> Floats:
        """One eigenvalue is zero, and to first order it stays so along its eigenvector."""
        size, shifts = self.problem.size, np.zeros(ys.shape)
        bordered = np.pad(self._matrices(ys), ((0, 0), (0, 1), (0, 1))) + self._border
        nulls = np.linalg.inv(bordered)[:, :size, -1]
        shifts[:, :size] = _INNER_DIFFERENCE * nulls * self.unit[:size]
        here, ahead, behind = (self._polynomials(ys + side * shifts)[:, 1] for side in (0, 1, -1))
        return np.column_stack([here, ahead - behind])

    def has_a_separate_pair(self, y: Floats) -> bool:
        """The equations of a zero-Hopf point also hold at a Bogdanov-Takens point, with no frequency."""
        values = np.linalg.eigvals(self._matrices(y[None])[0])
        frequency = values[np.abs(values - self.pair).argmin()].imag
        return bool(np.abs(values).min() < _BESIDE_THE_FREQUENCY * frequency)

    def _linearised(self, conditions: Callable[[Floats], Floats], y: Floats) -> tuple[Floats, Floats]:
        nudges = np.diag(_DIFFERENCE * self.unit)
        ys = y + np.vstack([0 * y, nudges, -nudges])
        residuals = np.hstack([self.problem.growth(ys)[0], conditions(ys)])
        ahead, behind = np.split(residuals[1:], 2)
        return residuals[0], (ahead - behind).T / (2 * _DIFFERENCE)

    def regular_solution(self, conditions: Callable[[Floats], Floats], guess: Floats) -> Floats | None:
        """By Newton's method. None if there is none nearby, or if the Jacobian is singular at it."""
        y = guess
        for _ in range(_ITERATIONS):
            residual, jacobian = self._linearised(conditions, y)
            weights = np.abs(jacobian).max(axis=1)
            step = np.linalg.solve(jacobian / weights[:, None], -residual / weights)
            y = y + step * self.unit
            if not np.abs((y - guess) / self.unit).max() < _REACH:
                return None
            if np.abs(step).max() < _CONVERGED:
                break
        else:
            return None
        for probe in _PROBE * np.random.default_rng(0).normal(size=(4, len(y))):
            beside = self._linearised(conditions, y + probe * self.unit)[1]
            ratio = np.linalg.det(np.linalg.solve(jacobian / weights[:, None], beside / weights[:, None]))
            if not abs(ratio - 1) < _MOST_CHANGE:
                return None
        return y


@np.errstate(all="ignore")
def solved_near(problem: Rests, y: Floats, *, turns: bool) -> tuple[str, Floats] | None:
    """The name and the exact place of the point at a curve's mark. At a cusp, the curve `turns` back."""
    equations = _Equations(problem, y)
    candidates: dict[str, Any] = {"cusp": equations.cusp} if turns else {}
    if not turns and problem.size > 1:
        candidates["bogdanov-takens"] = equations.bogdanov_takens
    if not turns and problem.size > 2 and equations.pair:
        candidates["zero-hopf"] = equations.zero_hopf
    found = []
    for name, conditions in candidates.items():
        try:
            solution = equations.regular_solution(conditions, y)
        except np.linalg.LinAlgError:
            continue
        if solution is not None and (name != "zero-hopf" or equations.has_a_separate_pair(solution)):
            found.append((name, solution))
    return min(found, key=lambda pair: np.abs((pair[1] - y) / equations.unit).max(), default=None)


def with_generalized_hopf_points(problem: Rests, points: list[Point]) -> tuple[list[Point], list[Point]]:
    """A piece of a Hopf curve with those points put in, and the points themselves.

    The coefficient can have a pole where another eigenvalue reaches the axis. Pieces end at such places.
    """
    head, tail = (list(_toward(problem, *pair)) for pair in (points[1::-1], points[-2:]))
    trials = [points[0], *head[::-1], *points[1:-1], *tail, points[-1]]
    inner = [p for p in trials if p.mark in ("", "bound", "closed")]
    signed = [(p, own) for p in inner if (own := lyapunov_coefficient(problem, p.y)).sign]
    after: dict[int, list[Point]] = {}
    found = []
    for left, right in pairwise(signed):
        if left[1].sign != right[1].sign and (zero := _zero(problem, left, right)):
            found.append(zero)
            after[id(left[0])] = [zero]
            after.setdefault(id(right[0]), [])
    kept = {id(p) for p in points} | after.keys()
    return [p for own in trials if id(own) in kept for p in (own, *after.get(id(own), []))], found


def _toward(problem: Rests, inner: Point, end: Point) -> Iterator[Point]:
    """The coefficient has no value at such an end, but may change its sign in the last step before it."""
    for _ in range(_APPROACHES * (end.mark not in ("", "bound", "closed"))):
        if not (nearer := between(problem, inner, end, 1 - _NEARER)):
            return
        yield (inner := nearer)


def _zero(problem: Rests, left: tuple[Point, Coefficient], right: tuple[Point, Coefficient]) -> Point | None:
    spacing = min(left[1].spacing, right[1].spacing)

    def value(point: Point) -> float:
        return lyapunov_coefficient(problem, point.y, spacing).value

    if not value(left[0]) * value(right[0]) < 0:
        return None
    try:
        zero = zero_between(problem, left[0], right[0], value)[1]
    except ValueError:  # SciPy met a point at which the coefficient has no value.
        return None
    zero.test = -1
    return zero if abs(value(zero)) < _VANISHED * max(abs(left[1].value), abs(right[1].value)) else None
