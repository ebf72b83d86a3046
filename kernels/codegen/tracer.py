"""Arranged formulas into instructions, on lanes or on intervals."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ...models.forms.graph import DIRECTION, Formula, walk
from ..simd import elementary, intervals, lanes, trigonometric
from ..simd.intervals import Interval, interval
from ..simd.lanes import Lanes, Rows, fixed_row, splat

_LONGEST_CHAIN, _MOST_CHAINS = 8, 4
_EXPS_AT_ONCE = 4

# Each function of the graph on lanes, and on intervals if the plain equations can have it.
_FUNCTIONS: dict[str, tuple[Callable[..., Lanes], Any]] = {
    "reciprocal": (elementary.reciprocal, intervals.reciprocal),
    "exp": (elementary.exp, intervals.exp),
    "expm1": (elementary.expm1, intervals.expm1),
    "log": (elementary.log, intervals.log),
    "log1p": (elementary.log1p, intervals.log1p),
    "sqrt": (lanes.sqrt, intervals.sqrt),
    "power": (elementary.power, intervals.power),
    "tanh": (elementary.tanh, intervals.tanh),
    "sin": (trigonometric.sin, intervals.sin),
    "cos": (trigonometric.cos, intervals.cos),
    "atan": (trigonometric.atan, intervals.atan),
    "angle": (trigonometric.angle, intervals.angle),
    "step": (elementary.heaviside, intervals.heaviside),
    "floor": (lanes.floor, intervals.floor),
    "greater": (lanes.maximum, intervals.greater),
    "lesser": (lanes.minimum, intervals.lesser),
    "branch": (elementary.branch, intervals.branch),
    "capped_exp": (elementary.capped_exp, None),
    "vanishing": (elementary.vanishing, None),
    "quotient": (elementary.quotient, None),
}


class Constants:
    """The rows of a run's constants: its parameters, and then the formulas of them alone that others read."""

    def __init__(self, parameters: Sequence[Formula], formulas: Sequence[Formula]) -> None:
        read = [*formulas, *(operand for part in walk(formulas) if part.depends for operand in part.operands)]
        self._derived = list(dict.fromkeys(part for part in read if part.operands and not part.depends))
        self.rows = {part: row for row, part in enumerate([*parameters, *self._derived])}

    def prepare(self, constants: Rows) -> None:
        """Work out the derived ones."""
        tracer = Tracer({}, constants=constants)
        for part in self._derived:
            constants[self.rows[part]] = tracer.lanes(part)


class Tracer:
    """Works out each node once. `tables` hold the inputs, and the `constants` are read from their `rows`.

    A table is anything that gives Lanes or an Interval for a row. With `fixed`, the constants stay as they are
    for as long as the routine runs.
    """

    def __init__(self, rows: Mapping[Formula, int], *, fixed: bool = False, **tables: Any) -> None:
        self._rows, self._fixed, self._tables, self._values = rows, fixed, tables, dict[Formula, Any]()

    def lanes(self, formula: Formula) -> Lanes:
        return splat(self._value(formula))

    def interval(self, formula: Formula) -> Interval:
        return interval(self._value(formula))

    def work_out_exps(self, formulas: Iterable[Formula]) -> None:
        """Those of the populations' logs, which all else waits for."""
        found = [
            part for part in walk(formulas, self) if part.kind == "exp" and part.operands[0].table == "logs"
        ]
        groups = math.ceil(len(found) / _EXPS_AT_ONCE) if len(found) > 2 else 0
        for group in (found[k::groups] for k in range(groups)):
            self._values |= zip(group, elementary.exps([self.lanes(*part.operands) for part in group], 710.0))

    def work_out_shared(self, formulas: Iterable[Formula]) -> None:
        """The parts of these that are the same in every direction, ahead of a loop over directions."""
        for part in walk(formulas):
            if not part.depends & DIRECTION and part.depends:
                self._value(part)

    def inside(self, **tables: Any) -> "Tracer":
        """For the body of a loop or a branch, whose values are not to be had after it."""
        inner = Tracer(self._rows, fixed=self._fixed, **self._tables | tables)
        inner._values = dict(self._values)
        return inner

    def _value(self, formula: Formula) -> Any:
        for part in walk([formula], self):
            self._values[part] = self._worked_out(part)
        return self._read(formula)

    def __contains__(self, part: Formula) -> bool:
        return part in self._values or part in self._rows or not part.operands

    def _read(self, part: Formula) -> Any:
        """An input is loaded where it is used, which spares LLVM from finding it a register until then."""
        if part in self._values:
            return self._values[part]
        if part.kind == "number":
            return part.number
        if part in self._rows and self._fixed:
            return fixed_row(self._tables["constants"], self._rows[part])
        return (
            self._tables["constants"][self._rows[part]]
            if part in self._rows
            else self._tables[part.table][part.row]
        )

    def _worked_out(self, part: Formula) -> Any:
        if part.kind == "sum":
            return self._sum(part)
        read = {operand: self._read(operand) for operand in part.operands}
        operands = [read[operand] for operand in part.operands]
        has_interval = any(isinstance(operand, Interval) for operand in operands)
        if part.kind == "times":
            first, second = (
                operands if isinstance(operands[0], Interval) or not has_interval else operands[::-1]
            )
            return first * second
        on_lanes, on_intervals = _FUNCTIONS[part.kind]
        return on_intervals(*map(interval, operands)) if has_interval else on_lanes(*map(splat, operands))

    def _sum(self, formula: Formula) -> Any:
        """Plain terms come first, so that every product fuses with its addition."""
        terms = sorted(
            formula.parts, key=lambda part: (part[0].kind == "times" or abs(part[1]) != 1, part[1] < 0)
        )
        # A long sum is split into chains that the processor can work on side by side.
        chains: list[Any] = [None] * min(math.ceil(len(terms) / _LONGEST_CHAIN), _MOST_CHAINS)
        chains[0] = splat(formula.number) if formula.number else None
        for k, (term, weight) in enumerate(terms):
            value = self._read(term) if abs(weight) == 1 else self._read(term) * abs(weight)
            chains[k % len(chains)] = _added(chains[k % len(chains)], value, weight < 0)
        total = None
        for chain in chains:
            total = _added(total, chain, False)
        return total


def _added(total: Any, value: Any, subtracted: bool) -> Any:
    if total is None:
        return -value if subtracted else value
    total = interval(total) if isinstance(value, Interval) else total
    return total - value if subtracted else total + value
