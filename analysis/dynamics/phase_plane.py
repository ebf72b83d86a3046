"""A plane of two states, and the curves in it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from ...kernels.solver import solve, trajectories
from ...models.arrays import Floats
from ...models.errors import InputError, located, quoted, suggestion
from ...models.schema import validated
from ...pipeline.schema import Range, Solver
from .equilibria import equilibria_of
from .question import Question, at_rest
from .simulation import telling_time

_MARGIN, _POINTS_ON_AN_ORBIT = 0.15, 1500
_OFF_A_SADDLE, _BACK_IN_TIME = 1e-6, 300.0
"""A separatrix starts this share of the plane from its saddle, and goes back so many of its timescales."""


class PhasePlane:
    """With one free state, it is a line. The other states are at their starts, as far as totals allow."""

    def __init__(self, whole: Question, states: Sequence[str] | None, ranges: Mapping[str, Any]) -> None:
        self.question = question = at_rest(whole, "a phase plane", at_these_values=True)
        self.model, totals = question.model, question.compiled.totals
        self.dimensions = len(question.start) - len(totals)
        self.names = self._chosen(states, ranges)
        self.places = [list(self.model.states).index(name) for name in self.names]
        others = ~np.isin(np.arange(len(question.start)), self.places)
        self._lift = np.eye(len(others))[self.places]
        self._lift[:, others] = -(np.linalg.pinv(totals[:, others]) @ totals[:, self.places]).T
        if not question.keeps_totals(
            question.parameters[None], question.start + self._lift * question.scale[self.places, None]
        ).all():
            raise InputError(
                f"{' and '.join(self.names)} have a conserved total of their own, so choose other states"
            )
        self.equilibria = equilibria_of(question)
        self.orbit = self.orbits(question.start[None])[0]
        self.low, self.high = self._box(ranges)

    def _chosen(self, states: Sequence[str] | None, ranges: Mapping[str, Any]) -> list[str]:
        known, count = list(self.model.states), min(max(self.dimensions, 1), 2)
        given = [states] if isinstance(states, str) else list(states or ranges)
        for name in (*given, *ranges):
            if name not in known:
                raise InputError(
                    f"{quoted(name)} is not a state that can be drawn{suggestion(str(name), known)}"
                )
        names = given if states or len(given) > count else list(dict.fromkeys([*given, *known]))[:count]
        if len(set(names)) != count or len(names) != count or not ranges.keys() <= set(names):
            wanted, got = (
                "two states" if count == 2 else "one state",
                ", ".join(dict.fromkeys([*names, *ranges])),
            )
            raise InputError(f"this phase plane takes {wanted}, not {got}")
        return names if states or len(given) == count else sorted(names, key=known.index)

    def _box(self, ranges: Mapping[str, Any]) -> tuple[Floats, Floats]:
        points = np.vstack([self.equilibria["state"].values, self.question.start])[:, self.places]
        orbit = self.orbit[np.isfinite(self.orbit).all(axis=1)][:, self.places]
        reach = 10 * np.abs(points).max(axis=0) if np.isnan(self.orbit).any() else np.inf
        points, signed = (
            np.vstack([points, np.clip(orbit, -reach, reach)]),
            self.question.compiled.signed[self.places],
        )
        low, high = np.where(signed, points.min(axis=0), 0.0), points.max(axis=0)
        room = _MARGIN * np.where(high > low, high - low, self.question.scale[self.places]) * (1 + 2 * signed)
        low, high = low - room * signed, high + room
        for name, given in ranges.items():
            with located("ranges"):
                span = validated(Range, given, name)
            self.model.check_start(name, span.start)
            low[self.names.index(name)], high[self.names.index(name)] = span.start, span.to
        return low, high

    def lifted(self, points: Floats) -> Floats:
        """The whole states at points of the plane; NaN where a total leaves too little for the others."""
        start = self.question.start
        states = start + (points - start[self.places]) @ self._lift
        states[..., self.places] = points
        return np.where(
            ((states < 0) & ~self.question.compiled.signed).any(axis=-1, keepdims=True), np.nan, states
        )

    def cells(self, count: int) -> tuple[list[Floats], Floats]:
        """The edges along each axis, and the states at the cells' middles, by row and column."""
        # With equal counts, a row of cells would lie on a symmetric model's separatrix.
        edges = [
            np.linspace(self.low[k], self.high[k], count // 2 * 2 + 1 + 2 * k) for k in range(len(self.names))
        ]
        return edges, self.lifted(
            np.stack(np.meshgrid(*((edge[1:] + edge[:-1]) / 2 for edge in edges)), axis=-1)
        )

    def rates(self, states: Floats) -> Floats:
        """Of the plane's own states."""
        values = dict(
            zip(self.model.defaults, [*self.question.parameters, *np.moveaxis(states, -1, 0)], strict=True)
        )
        return np.stack(
            [self.model.equations[name].evaluate(values) + 0.0 * states[..., 0] for name in self.names],
            axis=-1,
        )

    def orbits(self, starts: Floats, until: float | None = None) -> Floats:
        """By start, time and state. Without `until`, long enough to show how they end."""
        compiled, rows, solver = (
            self.question.compiled,
            np.tile(self.question.parameters, (len(starts), 1)),
            Solver(),
        )
        shares = np.linspace(0, 1, _POINTS_ON_AN_ORBIT) ** (1 if until else 2)
        until = until or telling_time(
            compiled, rows, starts, solve(compiled, rows, starts, solver.settings(ranges=True)), solver
        )
        series = trajectories(compiled, rows, starts, until * shares, Solver(until=until).settings())
        with np.errstate(over="ignore"):
            return np.where(compiled.signed, series, np.exp(series))

    def separatrices(self) -> list[Floats]:
        """The stable manifolds of the saddles of a planar model, but for those that lie along an axis."""
        curves, size, row = [], self.high - self.low, self.question.parameters[None]
        for state in self.equilibria["state"].values if self.dimensions == 2 else ():
            jacobian = np.nan_to_num(self.question.compiled.evaluate(row, state[None])[1][0])
            values, vectors = np.linalg.eig(jacobian[self.places] @ self._lift.T * size / size[:, None])
            if values.imag.any() or not values.real.min() < 0 < values.real.max():
                continue
            for offset in np.outer([1, -1], _OFF_A_SADDLE * vectors[:, values.real.argmin()].real * size):
                start = self.lifted(state[self.places] + offset)
                if ((start > _OFF_A_SADDLE**2 * self.question.scale) | self.question.compiled.signed).all():
                    curves.append(self._backwards(start[self.places], _BACK_IN_TIME / np.abs(values).min()))
        return curves

    def _backwards(self, start: Floats, until: float) -> Floats:
        size = self.high - self.low

        def inside(time: float, point: Floats) -> float:
            return float(1.0 - np.abs((point - self.low) / size - 0.5).max())

        def rates(time: float, point: Floats) -> Floats:
            return -np.nan_to_num(self.rates(self.lifted(point)))

        inside.terminal = True  # type: ignore[attr-defined]
        path = solve_ivp(
            rates, (0, until), start, "LSODA", events=inside, dense_output=True, rtol=1e-7, atol=1e-10 * size
        )
        return path.sol(np.interp(np.arange(0, len(path.t) - 0.9, 0.25), np.arange(len(path.t)), path.t)).T
