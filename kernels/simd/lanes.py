"""The basic operations on lanes, for traced code and Numba code alike. Both read like scalar code."""

from typing import Any, cast

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from .bridge import traced
from .values import (
    DOUBLES,
    FLAGS,
    POINTER,
    WIDTH,
    WORD,
    WORDS,
    Lanes,
    Mask,
    Rows,
    Traced,
    Value,
    builder,
    index,
    llvm,
    vector,
    word,
)
from .views import View

__all__ = ["WIDTH", "Lanes", "Mask", "Rows", "Value", "traced"]


@traced
def splat(x: Value) -> Lanes:
    return Lanes(vector(x))


@traced
def nowhere() -> Mask:
    return Mask(FLAGS([0] * WIDTH))


@traced
def everywhere() -> Mask:
    return Mask(FLAGS([-1] * WIDTH))


@traced
def where(mask: Mask, chosen: Value, other: Value) -> Lanes:
    return Lanes(mask.choose(vector(chosen), vector(other)))


@traced
def flag(mask: Mask) -> Lanes:
    """1 or 0, as a mask is kept in a row."""
    return where(mask, 1.0, 0.0)


@traced
def anywhere(mask: Mask) -> bool:
    bits = ir.IntType(WIDTH)
    return cast(bool, Traced(builder().icmp_unsigned("!=", builder().bitcast(mask.bits(), bits), bits(0))))


@traced
def is_set(flags: Rows, row: int) -> bool:
    """For a flag that is the same in all lanes."""
    first = cast(Traced, flags[row, 0]).value
    return cast(bool, Traced(builder().fcmp_ordered(">", first, first.type(0.0))))


@traced
def minimum(x: Value, y: Value) -> Lanes:
    """Like `maximum`, it gives its first argument where either is NaN."""
    return where(splat(y) < x, y, x)


@traced
def maximum(x: Value, y: Value) -> Lanes:
    return where(splat(y) > x, y, x)


@traced
def sqrt(x: Lanes) -> Lanes:
    return Lanes(llvm("sqrt", x.value))


@traced
def floor(x: Lanes) -> Lanes:
    return Lanes(llvm("floor", x.value))


def on_bits(operation: str, x: Value, y: Value) -> Lanes:
    """One of LLVM's integer operations on the bits of two doubles."""
    operands = (builder().bitcast(vector(operand), WORDS) for operand in (x, y))
    return Lanes(builder().bitcast(getattr(builder(), operation)(*operands), DOUBLES))


def shifted(x: Lanes, up: int) -> Lanes:
    """With its bits moved `up`, or down if that is negative."""
    shift = builder().shl if up > 0 else builder().lshr
    return Lanes(
        builder().bitcast(shift(builder().bitcast(x.value, WORDS), WORDS([abs(up)] * WIDTH)), DOUBLES)
    )


def fixed_row(rows: Rows, row: int) -> Lanes:
    """One that stays as it is during the call. LLVM then reads it again, instead of spilling a copy."""
    lanes = rows[row]
    lanes.value.set_metadata("invariant.load", builder().module.add_metadata([]))
    return lanes


@traced
def rows_at(address: int) -> Rows:
    return Rows(builder().inttoptr(word(address), POINTER))


def argument(value: Rows | View[Lanes] | int) -> ir.Value:
    """As it is passed to a routine."""
    value = value.rows if isinstance(value, View) else value
    return value.value if isinstance(value, Rows) else word(cast(int, value))


@traced
def call(address: int, *arguments: Any) -> None:
    """Call a generated routine by its address, so that the caller is compiled once for all models."""
    values = [argument(value) for value in arguments]
    kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
    builder().call(builder().inttoptr(word(address), kind.as_pointer()), values)


@traced
def put_word(rows: Rows, row: int, value: int) -> None:
    """Where a view's `Word` reads it."""
    builder().store(word(value), builder().bitcast((rows + row).value, WORD.as_pointer()))


def table_of(words: NDArray[np.int64]) -> Rows:
    """Whole numbers, or the bits of doubles, that become part of the compiled code."""
    content, module = bytearray(words.tobytes()), builder().module
    table = ir.GlobalVariable(
        module, ir.ArrayType(ir.IntType(8), len(content)), module.get_unique_name("table")
    )
    table.initializer, table.global_constant, table.linkage, table.align = (
        table.value_type(content),
        True,
        "internal",
        8,
    )
    return Rows(builder().bitcast(table, POINTER))


def table_word(table: Rows, place: int) -> int:
    return index(
        builder().load(builder().gep(builder().bitcast(table.value, WORD.as_pointer()), [word(place)]))
    )


def table_number(table: Rows, place: int) -> Lanes:
    return splat(table[0, place])
