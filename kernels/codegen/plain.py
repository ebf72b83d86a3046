"""A model's routines in plain coordinates: its rates, their Jacobian, and bounds on that over a box."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TypeVar

from ...models.forms.equations import Equations
from ...models.forms.graph import DIRECTION, ONE, ZERO, Formula, entry, function
from ...models.model import Model
from ..simd.control import Routine, loop, looped, scratch
from ..simd.intervals import Box, Interval
from ..simd.lanes import Rows
from .arranging import added, arranged, operations, times
from .derivatives import along
from .sparse_jacobian import sparse_if_large
from .tracer import Constants, Tracer

_MOST_OPERATIONS_INLINED, _MOST_STATES_INLINED = 150, 12
"""A larger model's steppers call its rates, and loop over its states. Inlined, they compile slowly."""
_MOST_GROWTHS_WRITTEN_OUT = 1200
"""The rates are most of the vector pass's time, so they are worth a second of compiling."""
_MOST_ENTRIES_WRITTEN_OUT = 600
"""With their operations. A larger Jacobian is a loop over its columns."""

T = TypeVar("T")


def is_small(rates: Sequence[Formula]) -> bool:
    return len(rates) <= _MOST_STATES_INLINED and operations(rates) <= _MOST_OPERATIONS_INLINED


def unit_vectors(n: int) -> Rows:
    """The one along state j begins j rows before this place."""
    rows = scratch(2 * n - 1)
    for row in loop(2 * n - 1):
        rows[row] = 0.0
    rows[n - 1] = 1.0
    return rows + (n - 1)


class PlainForm:
    """`growths` are the rates, per capita for the `rooted` populations."""

    def __init__(self, model: Model, *, has_totals: bool) -> None:
        self.equations = equations = Equations(model)
        self.n, self.signed = len(equations.states), equations.signed
        # Plain coordinates keep a conserved total to the last digit.
        per_capita = {} if has_totals else equations.per_capita_rates()
        switches = model.events.switches if model.events else ()
        margins = [
            equations.formula(margin) for switch in switches for margin in (switch.below, switch.above)
        ]
        formulas = arranged([*(per_capita.get(*row) for row in enumerate(equations.rates)), *margins])
        self.rooted, self.growths = list(per_capita), formulas[: self.n]
        # A box that reaches across a switch gets no bound, so that the proof cannot look past it.
        self._guard = added(
            (function("inside", margin), 1.0) for margin in formulas[self.n :] if margin.depends
        )
        pairs = zip(equations.states, self.growths, strict=True)
        self.rates = [times(x, growth) if x.row in per_capita else growth for x, growth in pairs]
        self.constants, self.is_small = Constants(equations.parameters, formulas), is_small(self.rates)
        self._sparse = sparse_if_large(self.rates, equations.states, self.constants)

    def tracer(self, constants: Rows, point: Rows | Box) -> Tracer:
        return Tracer(self.constants, constants, fixed=True, point=point)

    def routines(self) -> dict[str, int]:
        def growths(constants: Rows, point: Rows, out: Rows) -> None:
            self.tracer(constants, point).write(self.growths, out, _MOST_GROWTHS_WRITTEN_OUT)

        def rates(constants: Rows, point: Rows, out: Rows) -> None:
            (growths if self.is_small else called)(constants, point, out)
            for row in self.rooted if self.is_small else looped(self.rooted):
                out[row] *= point[row]

        def jacobian(constants: Rows, point: Rows, out: Rows) -> None:
            if self._sparse:
                self._sparse.write_dense(self.tracer(constants, point), out)
            else:
                self._jacobian(self.tracer(constants, point), Tracer.each, out.__setitem__)

        called = Routine(growths)
        return {
            "prepare": Routine(self.constants.prepare).address,
            "rates": Routine(rates).address,
            "growths": called.address,
            "jacobian": Routine(jacobian).address,
            "newton": self._sparse.newton(self.tracer).address if self._sparse else 0,
            "screen": self._sparse.screen().address if self._sparse else 0,
            "constant_count": self.constants.count,
            "is_quadratic": self.equations.degree() <= 2,
        }

    def bounds(self) -> dict[str, int]:
        def jacobian_bounds(constants: Rows, box: Rows, lowest: Rows, highest: Rows) -> None:
            """`box` holds its lower corner and then its upper one."""

            def put(place: int, ends: Interval) -> None:
                lowest[place], highest[place] = ends.low, ends.high

            tracer = self._over(constants, box)
            self._jacobian(tracer, Tracer.intervals, put)
            if self._guard is not ZERO:
                (guard,) = tracer.intervals([self._guard])
                for i in loop(self.n):
                    for end in (lowest, highest):
                        end[i * (self.n + 1)] += guard.low

        def remainder(constants: Rows, rows: Rows, out: Rows) -> None:
            """`rows` holds a root, the half-widths of a box around it, and that box."""
            assert self._sparse
            tracer = self._over(constants, rows + 2 * self.n)
            self._sparse.remainder(self.tracer(constants, rows), tracer, rows + self.n, out)
            if self._guard is not ZERO:
                (guard,) = tracer.intervals([self._guard])
                for i in loop(2 * self.n):
                    out[i] += guard.low

        routine = Routine(remainder) if self._sparse else Routine(jacobian_bounds)
        return {"bounds": routine.address, "constant_count": self.constants.count}

    def _over(self, constants: Rows, box: Rows) -> Tracer:
        return self.tracer(constants, Box(box, box + self.n))

    def _jacobian(
        self,
        tracer: Tracer,
        values: Callable[[Tracer, list[Formula]], Iterable[T]],
        put: Callable[[int, T], None],
    ) -> None:
        """Put the value of each entry in its place, row by row."""
        n = self.n
        if (entries := self._entries) is not None:
            for place in () if self.is_small else loop(n * n):
                put(place, *values(tracer, [ZERO]))
            for place, value in zip(entries, values(tracer, list(entries.values())), strict=True):
                put(place, value)
            return
        units, tracer = unit_vectors(n), tracer.for_directions(self._slopes)
        for j in loop(n):
            for i, value in enumerate(values(tracer.inside(direction=units + (0 - j)), self._slopes)):
                put(i * n + j, value)

    @cached_property
    def _slopes(self) -> list[Formula]:
        return along(self.rates, {x: entry("direction", x.row, DIRECTION) for x in self.equations.states})

    @cached_property
    def _entries(self) -> dict[int, Formula] | None:
        """By place. None if they are so many that a loop over the columns is less code."""
        entries: dict[int, Formula] = {}
        for j, x in enumerate(self.equations.states):
            column = enumerate(along(self.rates, {x: ONE}))
            entries |= {i * self.n + j: entry for i, entry in column if self.is_small or entry is not ZERO}
            if len(entries) + operations(entries.values()) > _MOST_ENTRIES_WRITTEN_OUT:
                return None
        return entries
