"""Loops, branches, variables and routines for traced code, in which Python's own run while it is traced."""

import contextlib
import inspect
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import Any, Generic, TypeVar, cast

from llvmlite import ir
from numba.core import cgutils

from .lanes import anywhere, argument
from .values import (
    DOUBLES,
    POINTER,
    ROW_BYTES,
    WORD,
    Lanes,
    Mask,
    Rows,
    Traced,
    builder,
    index,
    tracing,
    word,
)

T = TypeVar("T", Lanes, Mask)


def loop(stop: int, start: int = 0) -> Iterator[int]:
    """A `range` in the compiled code. The body is traced once, and must not be left by `break`."""
    with cgutils.for_range(builder(), word(stop), word(start)) as turn:
        yield index(turn.index)


def looped(members: Iterable[int]) -> Iterator[int]:
    """A loop over each run of consecutive members."""
    for _, run in groupby(enumerate(members), lambda pair: pair[1] - pair[0]):
        first, *others = (member for _, member in run)
        yield from loop(others[-1] + 1, first) if others else (first,)


@contextlib.contextmanager
def when(condition: Mask | bool) -> Iterator[None]:
    """An `if` in the compiled code. A mask holds if any lane does."""
    holds = anywhere(condition) if isinstance(condition, Mask) else condition
    with builder().if_then(cast(Traced, holds).value):
        yield


def is_above(number: int, bound: int) -> bool:
    return cast(bool, Traced(builder().icmp_signed(">", word(number), word(bound))))


def leave_unless(condition: Mask | bool) -> None:
    """Return from the routine, unless the condition holds in some lane."""
    holds = anywhere(condition) if isinstance(condition, Mask) else condition
    with builder().if_then(builder().not_(cast(Traced, holds).value)):
        builder().ret_void()


class Variable(Generic[T]):
    """A value that a loop or a branch changes."""

    def __init__(self, first: T) -> None:
        self._kind: type[T] = type(first)
        self._cell = cgutils.alloca_once(builder(), first.value.type)
        self.value = first

    @property
    def value(self) -> T:
        return self._kind(builder().load(self._cell))

    @value.setter
    def value(self, new: T) -> None:
        builder().store(new.value, self._cell)


def scratch(count: int) -> Rows:
    """Rows on the stack. If no loop or call reads them, LLVM keeps them in registers."""
    with builder().goto_entry_block():
        rows = builder().alloca(ir.ArrayType(DOUBLES, max(count, 1)))
        rows.align = ROW_BYTES
        return Rows(builder().bitcast(rows, POINTER))


class Routine:
    """A function in the compiled code, traced once from `body`, whose arguments are Rows or `int`.

    Calling it from other traced code makes a real call. With `hasty`, LLVM does not optimise it.
    """

    def __init__(self, body: Callable[..., None], *, hasty: bool = False) -> None:
        module = builder().module
        kinds = [
            WORD if p.annotation is int else POINTER for p in inspect.signature(body).parameters.values()
        ]
        self._function = ir.Function(
            module, ir.FunctionType(ir.VoidType(), kinds), module.get_unique_name("routine")
        )
        self._function.linkage = "internal"
        for attribute in ("noinline", "nounwind", *["optnone"] * hasty):
            self._function.attributes.add(attribute)
        entry, first = (self._function.append_basic_block() for _ in range(2))
        # The entry block is left to the stack's rows.
        ir.IRBuilder(entry).branch(first)
        with tracing(ir.IRBuilder(first)):
            body(*(index(value) if value.type == WORD else Rows(value) for value in self._function.args))
            builder().ret_void()

    def __call__(self, *arguments: Any) -> None:
        builder().call(self._function, [argument(value) for value in arguments])

    @property
    def address(self) -> int:
        return index(builder().ptrtoint(self._function, WORD))
