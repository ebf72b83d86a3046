"""Loops, branches, variables and routines for traced code, in which Python's own run while it is traced."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, ParamSpec, Self, cast

from llvmlite import ir
from numba.core import cgutils

from .lanes import anywhere, argument, maximum, minimum
from .values import (
    DOUBLES,
    POINTER,
    ROW_BYTES,
    WORD,
    Lanes,
    Mask,
    Rows,
    Traced,
    Value,
    builder,
    index,
    tracing,
    vector,
    word,
)
from .views import View

P = ParamSpec("P")

_MOST_UNROLLED = 6
_exits: list[Callable[[], None]] = []


def loop(stop: int, start: int = 0) -> Iterator[int]:
    """A `range` in the compiled code. The body is traced once, and may be left only by `stop_unless`."""
    with cgutils.for_range(builder(), word(stop), word(start)) as turn:
        _exits.append(turn.do_break)
        yield index(turn.index)
        _exits.pop()


def span(stop: int, start: int = 0) -> Iterable[int]:
    """The same, but unrolled if its ends are small numbers that are known as it is traced."""
    is_known = isinstance(stop, int) and isinstance(start, int)
    return range(start, stop) if is_known and stop <= _MOST_UNROLLED else loop(stop, start)


def backwards(stop: int, start: int = 0) -> Iterator[int]:
    """The same numbers as `span`, from the last to the first."""
    for k in span(stop - start):
        yield stop - 1 - k


def looped(members: Iterable[int]) -> Iterator[int]:
    """A loop over each run of consecutive members."""
    for _, run in groupby(enumerate(members), lambda pair: pair[1] - pair[0]):
        first, *others = (member for _, member in run)
        yield from loop(others[-1] + 1, first) if others else (first,)


def _holds(condition: Mask | bool) -> ir.Value:
    """A mask holds if any lane does."""
    return cast(Traced, anywhere(condition) if isinstance(condition, Mask) else condition).value


@contextlib.contextmanager
def when(condition: Mask | bool) -> Iterator[None]:
    """An `if` in the compiled code."""
    with builder().if_then(_holds(condition)):
        yield


def stop_unless(condition: Mask | bool) -> None:
    """A `break` out of the innermost `loop`."""
    with builder().if_then(builder().not_(_holds(condition))):
        _exits[-1]()


class _Changing:
    """Each use reads its present value. `set` changes that in place, and so do operators such as `+=`."""

    def __init__(self, first: ir.Value) -> None:
        self._cell = cgutils.alloca_once(builder(), first.type)
        builder().store(first, self._cell)

    def __getattr__(self, name: str) -> ir.Value:
        if name != "value":
            raise AttributeError(name)
        return builder().load(self._cell)


class Variable(_Changing, Lanes):
    """Lanes that a loop or a branch changes."""

    def __init__(self, first: Value) -> None:
        super().__init__(vector(first))

    def set(self, new: Value) -> Self:
        builder().store(vector(new), self._cell)
        return self

    def __iadd__(self, other: Value) -> Self:
        return self.set(self + other)

    def __isub__(self, other: Value) -> Self:
        return self.set(self - other)

    def raise_to(self, other: Value) -> None:
        self.set(maximum(self, other))

    def lower_to(self, other: Value) -> None:
        self.set(minimum(self, other))


class Condition(_Changing, Mask):
    """The same for a mask."""

    def __init__(self, first: Mask) -> None:
        super().__init__(first.value)

    def set(self, new: Mask) -> Self:
        builder().store(new.value, self._cell)
        return self

    def __iand__(self, other: Mask) -> Self:
        return self.set(self & other)

    def __ior__(self, other: Mask) -> Self:
        return self.set(self | other)


def scratch(count: int) -> Rows:
    """Rows on the stack. If no loop or call reads them, LLVM keeps them in registers."""
    with builder().goto_entry_block():
        rows = builder().alloca(ir.ArrayType(DOUBLES, max(count, 1)))
        rows.align = ROW_BYTES
        return Rows(builder().bitcast(rows, POINTER))


@contextlib.contextmanager
def _defining(name: str, kinds: Sequence[ir.Type]) -> Iterator[ir.Function]:
    function = ir.Function(builder().module, ir.FunctionType(ir.VoidType(), kinds), name)
    function.linkage = "internal"
    for attribute in ("noinline", "nounwind"):
        function.attributes.add(attribute)
    # The entry block is left to the stack's rows.
    entry, first = (function.append_basic_block() for _ in range(2))
    ir.IRBuilder(entry).branch(first)
    with tracing(ir.IRBuilder(first)):
        yield function
        builder().ret_void()


class Routine:
    """A function in the compiled code, traced once from `body`, whose arguments are Rows or `int`."""

    def __init__(self, body: Callable[..., None]) -> None:
        kinds = [
            WORD if p.annotation is int else POINTER for p in inspect.signature(body).parameters.values()
        ]
        with _defining(builder().module.get_unique_name(body.__name__), kinds) as self._function:
            body(*(index(value) if value.type == WORD else Rows(value) for value in self._function.args))

    def __call__(self, *arguments: Any) -> None:
        builder().call(self._function, [argument(value) for value in arguments])

    @property
    def address(self) -> int:
        return index(builder().ptrtoint(self._function, WORD))


def called(body: Callable[P, None]) -> Callable[P, None]:
    """For a long function that is used in several places: it is traced once, and they call it."""

    @functools.wraps(body)
    def call(*args: P.args, **kwargs: P.kwargs) -> None:
        known = [part for part in _flat(args) if not isinstance(part, Traced)]
        values = [part.value for part in _flat(args) if isinstance(part, Traced)]
        name = f"{body.__module__}.{body.__name__}{known}"
        if name not in builder().module.globals:
            with _defining(name, [value.type for value in values]) as function:
                body(*_rebuilt(args, iter(function.args)), **kwargs)
        builder().call(builder().module.globals[name], values)

    return call


def _flat(value: Any) -> Iterator[Any]:
    if isinstance(value, tuple | View):
        for part in value if isinstance(value, tuple) else (value.rows, value.n):
            yield from _flat(part)
    else:
        yield value


def _rebuilt(like: Any, values: Iterator[ir.Value]) -> Any:
    if isinstance(like, View):
        return type(like)(*_rebuilt((like.rows, like.n), values))
    if isinstance(like, tuple):
        parts = [_rebuilt(part, values) for part in like]
        return tuple(parts) if type(like) is tuple else type(like)(*parts)
    if not isinstance(like, Traced):
        return like
    return next((kind for kind in (Lanes, Mask, Rows) if isinstance(like, kind)), index)(next(values))
