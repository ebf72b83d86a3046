"""A large graph as loops over its like operations, whose operands are rows that a table lists.

LLVM takes about a millisecond for each operation that is written out, and a large model has thousands.
These loops compile at once. Nodes go level by level, so that none is needed before its loop has run.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ...models.forms.graph import Formula
from ..simd.control import Variable, called, loop
from ..simd.intervals import Interval
from ..simd.lanes import Rows, table_number, table_of, table_word
from ..simd.values import index, word
from .operations import operate

Place = tuple[int, int]
"""The rows of an interval's two ends. For plain lanes, they are the same row."""


def roll(
    nodes: Sequence[Formula], known: Mapping[Formula, Place], rows: Rows, free: int
) -> dict[Formula, Place]:
    """Work out the `nodes` into the `rows` from `free` on. Their other operands are `known`."""
    places, levels = dict(known), dict[Formula, int]()
    groups: dict[tuple[int, str, tuple[int, ...]], list[Formula]] = defaultdict(list)
    for node in nodes:
        spans = tuple(places[x][1] - places[x][0] for x in node.operands)
        span = max(spans, default=0)
        places[node], free = (free, free + span), free + 1 + span
        levels[node] = 1 + max((levels.get(x, 0) for x in node.operands), default=0)
        is_square = node.kind == "times" and node.operands[0] is node.operands[1]
        if node.kind in ("sum", "number"):
            groups[levels[node], "sum", ((len(spans) + 1) // 2,)].append(node)
        else:
            groups[levels[node], node.kind, spans[: 1 if is_square else None]].append(node)
    for (_, kind, shape), members in sorted(groups.items(), key=lambda group: group[0]):
        if kind == "sum":
            table = [_terms(node, end, places) for node in members for end in range(len(set(places[node])))]
            _sums(rows, table_of(np.array(table, np.int64)), _unknown(len(table)), _unknown(shape[0]))
        else:
            table = [[places[x][0] for x in (node, *node.operands[: len(shape)])] for node in members]
            _alike(rows, table_of(np.array(table, np.int64)), _unknown(len(table)), kind, shape)
    return {node: places[node] for node in nodes}


def _unknown(count: int) -> int:
    """As a value of the compiled code, so that one loop serves for any count."""
    return index(word(count))


def _bits(number: float) -> int:
    return int(np.float64(number).view(np.int64))


def _terms(node: Formula, end: int, places: Mapping[Formula, Place]) -> list[int]:
    """Its row and its number, and then a row and a weight for each term. A negative weight swaps the ends.

    Terms go in pairs, so an odd one out is split in halves.
    """
    terms = [(places[term][end if weight > 0 else 1 - end], weight) for term, weight in node.parts]
    if len(terms) % 2:
        terms[-1:] = [(terms[-1][0], terms[-1][1] / 2)] * 2
    return [
        word for row, weight in [(places[node][end], node.number), *terms] for word in (row, _bits(weight))
    ]


@called
def _sums(rows: Rows, table: Rows, count: int, pairs: int) -> None:
    for k in loop(count):
        first = k * (4 * pairs + 2)
        totals = Variable(table_number(table, first + 1)), Variable(0.0)
        for pair in loop(pairs):
            for side, total in enumerate(totals):
                place = first + 4 * pair + 2 * (side + 1)
                total += rows[table_word(table, place)] * table_number(table, place + 1)
        rows[table_word(table, first)] = totals[0] + totals[1]


@called
def _alike(rows: Rows, table: Rows, count: int, kind: str, spans: tuple[int, ...]) -> None:
    """A product of one operand is its square."""
    for k in loop(count):
        out, *own = (rows + table_word(table, k * (len(spans) + 1) + j) for j in range(len(spans) + 1))
        operands = [Interval(x[0], x[1]) if span else x[0] for x, span in zip(own, spans, strict=True)]
        value = operate(kind, *operands * (2 if kind == "times" and len(spans) == 1 else 1))
        if isinstance(value, Interval):
            out[0], out[1] = value.low, value.high
        else:
            out[0] = value
