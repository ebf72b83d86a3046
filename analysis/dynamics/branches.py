"""Equilibria along one parameter, and the exact places where the stable ones change."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import optimize

from ...models.arrays import Floats
from .question import Question
from .roots import RootFinder, Roots

# Cuts at irrational shares never land exactly on a threshold at a round number.
_CUTS = (np.arange(15) + 0.9173519) / 16


@dataclass(frozen=True)
class Side:
    """The equilibria at one value of the parameter, and the basins of the stable ones."""

    value: float
    roots: Roots
    stable: tuple[int, ...]


@dataclass(frozen=True)
class Event:
    value: float
    kind: str
    precision: float
    below: tuple[int, ...]
    above: tuple[int, ...]


class Branches:
    def __init__(self, question: Question, name: str) -> None:
        self.question, self.finder = question, RootFinder(question)
        self._column = list(question.model.parameters).index(name)

    def parameters(self, values: Floats) -> Floats:
        rows = np.tile(self.question.parameters, (len(values), 1))
        rows[:, self._column] = values
        return rows

    def scan(self, values: Floats, known: Roots | None = None) -> list[Side]:
        """Search at every value, then try each root at other values until no new one turns up."""
        rows = self.parameters(values)
        roots = self.finder.search(rows, 8)
        if known is not None:
            owner, guesses = np.append(known.owner, roots.owner), np.vstack([known.point, roots.point])
            roots = self.finder.polish(rows, owner, guesses)
        for _ in range(len(values)):
            shifts = np.array([0, -1, 1, -4, 4])
            owner = np.clip(roots.owner + shifts[:, None], 0, len(values) - 1).ravel()
            before, roots = (
                len(roots),
                self.finder.polish(rows, owner, np.tile(roots.point, (len(shifts), 1))),
            )
            if len(roots) <= before:
                break
        return self._sides(values, roots)

    def between(self, low: Side, high: Side, values: Floats) -> list[Side]:
        guesses = np.concatenate([low.roots.point, high.roots.point])
        owner = np.repeat(np.arange(len(values)), len(guesses))
        roots = self.finder.polish(self.parameters(values), owner, np.tile(guesses, (len(values), 1)))
        sides = self._sides(values, roots)
        # A set of outcomes that neither end has may come with an equilibrium that neither has.
        is_new = any(side.stable not in (low.stable, high.stable) for side in sides)
        return self.scan(values, roots) if is_new else sides

    def events(self, sides: list[Side]) -> list[Event]:
        """Narrow each change until it stands alone, and then solve for it."""
        return [self._solve(low, high) for low, high in self._narrowed(sides, 3)]

    def _sides(self, values: Floats, roots: Roots) -> list[Side]:
        codes, stable = self.finder.basin_codes(self.parameters(values), roots), roots.stable
        owned = [roots.owner == k for k in range(len(values))]
        return [
            Side(float(value), roots[mine], tuple(sorted(codes[mine & stable].tolist())))
            for value, mine in zip(values, owned, strict=True)
        ]

    def _narrowed(self, sides: list[Side], rounds: int) -> list[tuple[Side, Side]]:
        brackets = [(low, high) for low, high in pairwise(sides) if low.stable != high.stable]
        if not rounds:
            return brackets
        cut = ([a, *self.between(a, b, a.value + _CUTS * (b.value - a.value)), b] for a, b in brackets)
        return [bracket for finer in cut for bracket in self._narrowed(finer, rounds - 1)]

    def _solve(self, low: Side, high: Side) -> Event:
        exact = self._crossing(low, high) or self._fold(low, high)
        if exact:
            return Event(*exact, 0.0, low.stable, high.stable)
        finer = self._narrowed([low, high], 3)
        first, last = finer[0][0].value, finer[-1][1].value
        return Event((first + last) / 2, "other", (last - first) / 2, low.stable, high.stable)

    def _crossing(self, low: Side, high: Side) -> tuple[float, str] | None:
        """An equilibrium that is there on both sides, and whose leading eigenvalue passes through zero."""
        for k, guess in enumerate(low.roots.point if len(high.roots) else ()):
            distance = self.finder.distance(guess, high.roots.point)
            ends = low.roots.eigenvalues[k, 0], high.roots.eigenvalues[distance.argmin(), 0]
            if distance.min() < 1e-3 and low.roots.stable[k] != high.roots.stable[distance.argmin()]:

                def growth(value: float, guess: Floats = guess) -> float:
                    root = self.finder.polish(
                        self.parameters(np.array([value])), np.zeros(1, np.int64), guess[None]
                    )
                    return float(root.eigenvalues[0, 0].real)

                width = high.value - low.value
                try:
                    value = optimize.brentq(growth, low.value - width, high.value + width, xtol=1e-9 * width)
                except (ValueError, IndexError):
                    continue
                return value, "hopf" if ends[0].imag and ends[1].imag else "transcritical"
        return None

    def _fold(self, low: Side, high: Side) -> tuple[float, str] | None:
        """Solve for a root and a parameter value at which the Jacobian is singular."""
        side, width = max(low, high, key=lambda side: len(side.stable)), high.value - low.value
        for guess in side.roots.point[side.roots.stable]:
            unit = self.finder.per_capita(self.parameters(np.array([side.value])), guess[None])[2][0]
            free = unit > 0
            if not free.any():
                continue

            def conditions(
                shift: Floats, guess: Floats = guess, unit: Floats = unit, free: np.ndarray = free
            ) -> Floats:
                point = guess.copy()
                point[free] += unit[free] * (shift[:-1] - 1)
                row = self.parameters(np.array([side.value + (shift[-1] - 1) * 1e5 * width]))
                growth, matrix = (part[0] for part in self.finder.per_capita(row, point[None])[:2])
                values = np.linalg.eigvals(np.nan_to_num(matrix[np.ix_(free, free)]))
                return np.append(growth[free], values[np.abs(values).argmin()].real)

            found = optimize.root(conditions, np.ones(free.sum() + 1), tol=1e-11)
            value = side.value + (found.x[-1] - 1) * 1e5 * width
            solved = np.abs(found.fun).max() < 1e-5 * np.abs(conditions(np.ones(len(found.x)))).max()
            if solved and low.value - width <= value <= high.value + width:
                # Where the equations are not smooth, a root can enter a face with no eigenvalue to show it.
                faces = side.roots.point[(side.roots.point == 0).sum(axis=1) > (guess == 0).sum()]
                entering = (np.abs(faces - guess) < 1e-4 * self.question.scale).all(axis=1).any()
                return float(value), "transcritical" if entering else "fold"
        return None
