"""Arranged formulas into instructions, on lanes or on intervals."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from typing import Any

import numpy as np

from ...models.forms.graph import DIRECTION, Formula, walk
from ..simd.control import loop
from ..simd.elementary import exps
from ..simd.intervals import Box, Interval, interval
from ..simd.lanes import Lanes, Rows, fixed_row, splat, table_of, table_word
from .operations import operate
from .rolling import Place, roll

MOST_WRITTEN_OUT = 300
"""More operations than this become loops, which are about half as fast but take no time to compile."""
_LONGEST_CHAIN, _MOST_CHAINS = 8, 4
_EXPS_AT_ONCE = 4
_MOST_STORES = 64


class Constants:
    """The rows of a run's constants: its parameters, and then the formulas of them alone that others read.

    The loops of a large model work in the rows after those, and keep nothing there from one call to the next.
    """

    def __init__(self, parameters: Sequence[Formula], formulas: Sequence[Formula]) -> None:
        read = [*formulas, *(operand for part in walk(formulas) if part.depends for operand in part.operands)]
        self._derived = list(dict.fromkeys(part for part in read if part.operands and not part.depends))
        self.rows = {part: row for row, part in enumerate([*parameters, *self._derived])}
        self.count = self.first_working_row = len(self.rows)
        """The count is with the working rows of all that has been traced so far."""

    def reserve(self, count: int) -> int:
        """The first of so many rows that do last from one call to the next. Nothing may be traced before."""
        self.count = self.first_working_row = self.first_working_row + count
        return self.first_working_row - count

    def prepare(self, constants: Rows) -> None:
        """Work out the derived ones."""
        first = len(self.rows) - len(self._derived)
        Tracer(self, constants, unprepared=self._derived).write(self._derived, constants + first)


class Tracer:
    """Works out each node once. The `tables` of inputs give Lanes or an Interval for each row.

    With `fixed`, the `rows` of the constants stay as they are for as long as the routine runs.
    """

    def __init__(
        self,
        constants: Constants,
        rows: Rows,
        *,
        fixed: bool = False,
        unprepared: Iterable[Formula] = (),
        **tables: Any,
    ) -> None:
        self._constants, self.rows, self._fixed, self._tables = constants, rows, fixed, tables
        self._values: dict[Formula, Any] = {}
        self._places: dict[Formula, Place] = {part: (row, row) for part, row in constants.rows.items()}
        self._free = constants.first_working_row
        for part in unprepared:
            del self._places[part]

    def each(self, formulas: Sequence[Formula], most: int = MOST_WRITTEN_OUT) -> Iterable[Lanes]:
        """Their values, one after another."""
        self.plan(formulas, most)
        return (splat(self._value(formula)) for formula in formulas)

    def write(self, formulas: Sequence[Formula], out: Rows, most: int = MOST_WRITTEN_OUT) -> None:
        """Their values into consecutive rows."""
        if most and len(formulas) <= _MOST_STORES:
            for row, value in enumerate(self.each(formulas, most)):
                out[row] = value
            return
        self._roll(walk(formulas, self), formulas)
        places = table_of(np.array([self._places[formula][0] for formula in formulas], np.int64))
        for row in loop(len(formulas)):
            out[row] = self.rows[table_word(places, row)]

    def intervals(self, formulas: Sequence[Formula]) -> Iterable[Interval]:
        self.plan(formulas)
        return (interval(self._value(formula)) for formula in formulas)

    def ends(self, formulas: Sequence[Formula]) -> Callable[[int], Interval]:
        """Work them out in loops. The result gives the interval of one whose place is known only later."""
        self._roll(walk(formulas, self), formulas)
        places = table_of(np.array([self._places[formula] for formula in formulas], np.int64))
        return lambda k: Interval(*(self.rows[table_word(places, 2 * k + end)] for end in (0, 1)))

    def plan(self, formulas: Iterable[Formula], most: int = MOST_WRITTEN_OUT) -> None:
        """Work out in loops what these need, if that is more than the `most` operations to write out."""
        nodes = walk(formulas, self)
        if sum(len(part.operands) if part.kind == "sum" else 1 for part in nodes) > most:
            self._roll(nodes)
            return
        # All else waits for the populations, so their `exp`s come first. Two are quicker one by one.
        found = [part for part in nodes if part.kind == "exp" and part.operands[0].table == "logs"]
        groups = math.ceil(len(found) / _EXPS_AT_ONCE) if len(found) > 2 else 0
        for group in (found[k::groups] for k in range(groups)):
            self._values |= zip(group, exps([self._read(*part.operands) for part in group]), strict=True)

    def for_directions(self, slopes: Iterable[Formula]) -> "Tracer":
        """A copy that has worked out those parts of the `slopes` that are the same in every direction."""
        inner, nodes = self.inside(), walk(slopes, self)
        shared = [part for part in nodes if not part.depends & DIRECTION]
        inner.plan(shared, MOST_WRITTEN_OUT if len(nodes) <= MOST_WRITTEN_OUT else 0)
        for part in shared:
            if part not in inner:
                inner._value(part)
        return inner

    def inside(self, **tables: Any) -> "Tracer":
        """For the body of a loop or a branch, whose values are not to be had after it."""
        inner = copy(self)
        inner._values, inner._places, inner._tables = (
            dict(self._values),
            dict(self._places),
            self._tables | tables,
        )
        return inner

    def __contains__(self, part: Formula) -> bool:
        return part in self._values or part in self._places or not part.operands

    def _roll(self, nodes: list[Formula], results: Sequence[Formula] = ()) -> None:
        """The `results` get rows too, even those that need no work."""
        own, numbers, inputs = set(nodes), [], defaultdict(list)
        for part in dict.fromkeys([*(x for node in nodes for x in node.operands), *results]):
            if part in own or part in self._places:
                continue
            if part.kind == "number":
                numbers.append(part)
            elif part.kind == "input":
                inputs[part.table].append(part)
            else:
                self._give_rows([part], self._store(self._read(part), self._free))
        for table, parts in inputs.items():
            rows, width = (
                table_of(np.array([x.row for x in parts], np.int64)),
                1 + isinstance(self._tables[table], Box),
            )
            for k in loop(len(parts)):
                self._store(self._tables[table][table_word(rows, k)], self._free + k * width)
            self._give_rows(parts, width)
        nodes = numbers + nodes
        self._places |= roll(nodes, self._places, self.rows, self._free)
        self._free = max((self._places[node][1] + 1 for node in nodes), default=self._free)
        self._constants.count = max(self._constants.count, self._free)

    def _store(self, value: Lanes | Interval, row: int) -> int:
        """Returns the rows that it takes."""
        ends = (value.low, value.high) if isinstance(value, Interval) else (value,)
        for k, end in enumerate(ends):
            self.rows[row + k] = end
        return len(ends)

    def _give_rows(self, parts: Sequence[Formula], width: int) -> None:
        for part in parts:
            self._places[part], self._free = (self._free, self._free + width - 1), self._free + width

    def _value(self, formula: Formula) -> Any:
        for part in walk([formula], self):
            read = {x: self._read(x) for x in part.operands} if part.kind != "sum" else {}
            self._values[part] = (
                operate(part.kind, *(read[x] for x in part.operands)) if read else self._sum(part)
            )
        return self._read(formula)

    def _read(self, part: Formula) -> Any:
        """A row is loaded where it is used, which spares LLVM from finding it a register until then."""
        if part in self._values or part.kind == "number":
            return self._values.get(part, part.number)
        if part not in self._places:
            return self._tables[part.table][part.row]
        low, high = self._places[part]
        if high > low:
            return Interval(self.rows[low], self.rows[high])
        return fixed_row(self.rows, low) if self._fixed and part in self._constants.rows else self.rows[low]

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
