"""A kernel's working memory, in rows of lanes, and moving one lane to or from a table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import Flags, Indices
from ..compiler import compiled, inlined
from .lanes import Rows, rows_at
from .values import ROW_BYTES


def new_arena(states: int, constants: int) -> Indices:
    """Working memory for one kernel call. Its first two words are its free address and its end."""
    arena = np.empty((20 * states * states + 80 * states + constants + 300) * ROW_BYTES // 8, np.int64)
    arena[1] = arena.ctypes.data + arena.nbytes
    arena[0] = (arena.ctypes.data // ROW_BYTES + 2) * ROW_BYTES
    return arena


@compiled
def _take(arena: Indices, count: int) -> Rows:
    rows = rows_at(arena[0])
    arena[0] += count * ROW_BYTES
    if arena[0] > arena[1]:
        raise MemoryError("the kernel's arena is too small")
    for row in range(count):
        rows[row] = 0.0
    return rows


@inlined
def take(arena: Indices, count: int) -> Rows:
    """`count` rows of zeros."""
    return _take(arena, int(np.int64(count)))  # A literal would get a compile of its own.


@inlined
def load(rows: Rows, lane: int, table: NDArray[Any], run: int) -> None:
    for row in range(table.shape[1]):
        rows[row, lane] = table[run, row]


@inlined
def save(rows: Rows, lane: int, table: NDArray[Any], run: int) -> None:
    for row in range(table.shape[1]):
        table[run, row] = rows[row, lane]


@compiled
def take_flags(arena: Indices, flags: Flags) -> Rows:
    """A row of ones or of zeros for each."""
    rows = take(arena, len(flags))
    for row in range(len(flags)):
        rows[row] = int(flags[row])
    return rows
