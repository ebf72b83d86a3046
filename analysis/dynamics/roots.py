"""Feasible equilibria, by Newton's method from many starts on every invariant face."""

import warnings
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...kernels.criteria import MARGINAL
from ...models.arrays import Floats
from ...models.expression import Expression, evaluated
from ...models.forms.algebra import number, times
from ...models.forms.terms import terms_of
from .question import Question

_MOST_FACES = 4096
_ITERATIONS, _MOST_PLUNGES = 70, 12
_MOST_PARTNERS = 16
SAME_ROOT = 1e-5
_SAME_END = 1e-3
"""The relative distance within which the end of a run is a root. On a threshold it closes in slowly."""


@dataclass(frozen=True)
class Roots:
    """Equilibria of several parameter sets: `owner` is the row of parameters that each belongs to."""

    owner: NDArray[np.int64]
    point: Floats
    eigenvalues: NDArray[np.complex128]
    """Rightmost first."""
    isolated: NDArray[np.bool_]

    def __getitem__(self, rows: object) -> "Roots":
        return Roots(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.owner)

    @property
    def stable(self) -> NDArray[np.bool_]:
        return self.eigenvalues[:, 0].real < -MARGINAL * np.abs(self.eigenvalues).max(axis=1)


class RootFinder:
    def __init__(self, question: Question) -> None:
        self.question, self.signed = question, question.compiled.signed
        self._random = np.random.default_rng(0)

    def search(self, parameters: Floats, tries: int) -> Roots:
        """From `tries` random starts on each face, for each row of parameters."""
        faces = self._faces(parameters[len(parameters) // 2])
        tries = max(2, min(tries, 400_000 // (len(faces) * len(parameters) * len(self.signed))))
        owner = np.repeat(np.arange(len(parameters)), len(faces) * tries)
        alive = np.tile(np.repeat(faces, tries, axis=0), (len(parameters), 1))
        roots = self.polish(parameters, owner, self.scattered(len(owner)) * alive)
        # Where two thresholds nearly meet, a root lies in a narrow valley between two others.
        first = np.repeat(np.arange(len(roots)), _MOST_PARTNERS)
        second = np.minimum(first + np.tile(np.arange(_MOST_PARTNERS), len(roots)), len(roots) - 1)
        by_owner = roots[np.argsort(roots.owner, kind="stable")]
        pairs = by_owner.owner[first] == by_owner.owner[second]
        middles = (by_owner.point[first[pairs]] + by_owner.point[second[pairs]]) / 2
        return self.polish(parameters, by_owner.owner[first[pairs]], middles)

    def polish(self, parameters: Floats, owner: NDArray[np.int64], guesses: Floats) -> Roots:
        """The distinct roots that the guesses lead to. A population at zero stays there."""
        point, isolated, found = self._newton(parameters[owner], guesses.copy())
        if len(self.question.compiled.totals):
            found &= self.question.keeps_totals(parameters[owner], point)
            found[found] = self._is_balanced(parameters[owner[found]], point[found])
        owner, point, isolated = owner[found], point[found], isolated[found]
        kept = self._distinct(owner, point, isolated)
        jacobians = self.question.evaluate(parameters[owner[kept]], point[kept])[1]
        return Roots(owner[kept], point[kept], sorted_eigenvalues(jacobians), isolated[kept])

    def _is_balanced(self, parameters: Floats, point: Floats) -> NDArray[np.bool_]:
        """In the user's own equations. The pull of a total hides a flow that is as small as its rounding."""
        rates, jacobian = self.question.compiled.unheld.evaluate(parameters, point)
        size = np.where(self.signed, np.maximum(np.abs(point), self.question.scale), point)
        values = dict(zip(self.question.model.defaults, [*parameters.T, *point.T], strict=True))
        with np.errstate(all="ignore"):
            allowed = SAME_ROOT * (np.abs(jacobian) * size[:, None]).sum(axis=2)
            # Births and deaths that cancel leave a rounding error, but nothing in the Jacobian.
            for k, terms in enumerate(self._terms):
                allowed[:, k] += MARGINAL * np.nan_to_num(sum(map(np.abs, evaluated(terms, values))))
            return ~(np.abs(rates) > allowed).any(axis=1)

    @cached_property
    def _terms(self) -> list[list[Expression]]:
        """Of each rate. They are multiplied out one by one, so that none cancels another."""
        rates = (
            rate.operands if rate.kind == "add" else (rate,)
            for rate in self.question.model.equations.values()
        )
        return [
            [times(number(weight), *product) for part in parts for product, weight in terms_of(part).items()]
            for parts in rates
        ]

    def per_capita(self, parameters: Floats, point: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Growth rates and their Jacobian in units of each state's size; those units; the plain rates."""
        rates, jacobian = self.question.evaluate(parameters, point)
        unit = np.where(self.signed, np.maximum(np.abs(point), self.question.scale), point)
        free, safe = unit > 0, np.where(unit > 0, unit, 1.0)
        with np.errstate(all="ignore"):
            growth = np.where(free, rates / safe, 0.0)
            matrix = np.where(
                free[:, :, None] & free[:, None, :], jacobian * safe[:, None, :] / safe[:, :, None], 0.0
            )
            diagonal = np.arange(point.shape[1])
            matrix[:, diagonal, diagonal] -= growth * ~self.signed
        return growth, matrix, unit, rates

    def scattered(self, count: int) -> Floats:
        """Half near the start and half over many decades, together and state by state."""
        random, scale = self._random, self.question.scale
        spread = random.choice([0.5, 2.0], (count, 1))
        centre = np.where(random.random((count, 1)) < 0.5, scale, scale.max())
        size = centre * 10 ** (
            spread * (random.normal(size=(count, len(scale))) + random.normal(size=(count, 1)))
        )
        return size * np.where(self.signed, random.choice([-1.0, 1.0], size.shape), 1.0)

    def _faces(self, parameters: Floats) -> NDArray[np.bool_]:
        """The sets of populations that can be present without feeding the others.

        Each is a smaller one with one more population, and with all that they then feed.
        """
        one = np.eye(len(self.signed), dtype=bool)
        faces = newest = self._with_the_fed(parameters, self.signed[None])
        while len(newest) and len(faces) <= _MOST_FACES:
            grown = self._with_the_fed(parameters, (newest[:, None] | one)[~newest])
            every, first = np.unique(np.vstack([faces, grown]), axis=0, return_index=True)
            faces, newest = every, every[first >= len(faces)]
        if len(faces) <= _MOST_FACES:
            return faces
        warnings.warn(
            f"with {np.count_nonzero(~self.signed)} populations, only some sets of survivors can be searched",
            stacklevel=2,
        )
        shares = self._random.uniform(-0.01, 1.01, (_MOST_FACES, 1))
        return self._with_the_fed(
            parameters, (self._random.random((_MOST_FACES, len(one))) < shares) | self.signed
        )

    def _with_the_fed(self, parameters: Floats, sets: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The distinct ones, once each has taken in every population that it feeds."""
        model, finished = self.question.model, [sets[:0]]
        while len(sets := np.unique(sets, axis=0)):
            points = self.scattered(len(sets)) * sets
            values = dict(zip(model.defaults, [*parameters, *points.T], strict=True))
            rates = np.broadcast_arrays(points[:, 0], *evaluated(model.equations.values(), values))[1:]
            fed = (np.abs(rates).T > 0) & ~sets
            finished.append(sets[~fed.any(axis=1)])
            sets = (sets | fed)[fed.any(axis=1)]
        return np.unique(np.vstack(finished), axis=0)

    def _newton(
        self, parameters: Floats, point: Floats
    ) -> tuple[Floats, NDArray[np.bool_], NDArray[np.bool_]]:
        count, n = point.shape
        found, isolated, active = np.zeros(count, bool), np.ones(count, bool), np.arange(count)
        short, sinking = np.zeros(count, bool), np.zeros(count, int)
        for _ in range(_ITERATIONS):
            growth, matrix, unit, rates = self.per_capita(parameters[active], point[active])
            with np.errstate(all="ignore"):
                size = np.abs(matrix).sum(axis=2)
                sound = np.isfinite(size + growth).all(axis=1) & (np.abs(point[active]) < 1e100).all(axis=1)
                balanced = sound & (np.abs(growth) <= 1e-13 * size).all(axis=1)
                size = np.where(sound[:, None] & (size > 0), size, 1.0)
                matrix = (
                    np.where(sound[:, None, None], matrix / size[:, :, None], 0.0)
                    + np.eye(n) * (unit == 0)[:, None]
                )
                step = _solved(matrix, np.nan_to_num(-growth / size))
            settled = sound & (balanced | short[active]) & ((unit > 0) | (rates == 0)).all(axis=1)
            found[active[settled]] = True
            if settled.any():
                isolated[active[settled]] = np.linalg.svd(matrix[settled], compute_uv=False)[:, -1] > 1e-11
            length = np.abs(step).max(axis=1, keepdims=True)
            going = sound & ~balanced & ~short[active] & np.isfinite(length[:, 0])
            # A start that keeps aiming far below zero is after a root that is not feasible.
            sinking[active] = np.where((step[:, ~self.signed] < -3).any(axis=1), sinking[active] + 1, 0)
            going &= sinking[active] < _MOST_PLUNGES
            short[active] = length[:, 0] < 1e-8
            # Shortening the whole step keeps the ratios between a species' stages as it gets rare.
            step, active = step[going], active[going]
            excess = np.where(self.signed | (step > 0), np.abs(step) / 3, -step / 0.6).max(
                axis=1, keepdims=True
            )
            point[active] += unit[going] * step / np.maximum(1.0, excess)
            if not len(active):
                break
        return point, isolated, found

    def _distinct(
        self, owner: NDArray[np.int64], point: Floats, isolated: NDArray[np.bool_]
    ) -> NDArray[np.int64]:
        """One of each root; and of those that lie on a line of equilibria, one for each face."""
        left, kept = np.argsort(owner, kind="stable"), [np.zeros(0, np.int64)]
        while len(left):
            _, first, group = np.unique(owner[left], return_index=True, return_inverse=True)
            kept.append(left[first])
            leader = left[first][group]
            same = self.distance(point[left], point[leader]) < SAME_ROOT
            same_face = (((point[left] == 0) == (point[leader] == 0)) | self.signed).all(axis=1)
            left = left[~(same | (same_face & ~isolated[left] & ~isolated[leader]))]
        return np.sort(np.concatenate(kept))

    def distance(self, first: Floats, second: Floats) -> Floats:
        """Relative, so that it is 1 between different faces."""
        unit = np.maximum(
            np.maximum(np.abs(first), np.abs(second)), self.question.scale * self.signed + 1e-300
        )
        return (np.abs(first - second) / unit).max(axis=-1)

    def is_among(self, point: Floats, roots: Roots) -> bool:
        """Whether it is one of them, or on a line that one of them stands for."""
        on_its_face = ((roots.point != 0) | (point == 0)).all(axis=1)
        return bool(((self.distance(point, roots.point) < _SAME_END) | (on_its_face & ~roots.isolated)).any())

    def basin_codes(self, parameters: Floats, roots: Roots) -> NDArray[np.int16]:
        alive = (roots.point != 0) | self.signed
        return self.question.model.label(alive, parameters[roots.owner], roots.point)


def sorted_eigenvalues(jacobians: Floats) -> NDArray[np.complex128]:
    values = np.linalg.eigvals(np.nan_to_num(jacobians, nan=0, posinf=1e100, neginf=-1e100))
    return np.sort(values.astype(complex), axis=1)[:, ::-1]


def _solved(matrices: Floats, vectors: Floats) -> np.ndarray:
    """The shift keeps nearly every singular matrix solvable, so that lines of equilibria are found too."""
    identity = np.eye(vectors.shape[1])
    shifted = matrices - 1.37e-14 * identity
    try:
        return np.linalg.solve(shifted, vectors[..., None])[..., 0]
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(shifted)[0] == 0
        shifted[singular] = identity
        return np.where(singular[:, None], np.nan, np.linalg.solve(shifted, vectors[..., None])[..., 0])
