"""The values of vector code. Arithmetic on them writes LLVM instructions, which is called *tracing*.

    Lanes   one double for each of WIDTH runs; plain numbers broadcast
    Mask    the result of a comparison
    Rows    a pointer to Lanes: `rows[i]` is all lanes of row i, and `rows[i, lane]` is one double

Every lane goes through the same instructions, so a run's bits depend on neither its place nor its neighbours.
In a Numba function the same names stand for Numba types that behave alike: see `bridge`.
"""

import contextlib
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NoReturn, cast, overload

from llvmlite import ir

from ..compiler import REGISTER_DOUBLES

# Two registers a value hide the latency of one stage waiting for the last. More are no faster.
# Single precision would gain a fifth at most, and N - S - I would lose a rare infection to rounding.
WIDTH = 2 * REGISTER_DOUBLES
ROW_BYTES = 8 * WIDTH

DOUBLE, WORD = ir.DoubleType(), ir.IntType(64)
DOUBLES, WORDS = ir.VectorType(DOUBLE, WIDTH), ir.VectorType(WORD, WIDTH)
POINTER = DOUBLES.as_pointer()
# AVX has no registers for masks. LLVM would pack and unpack vectors of bits at each step, so there a mask is
# a word for each lane, all ones or all zeros.
HAS_WIDE_MASKS = REGISTER_DOUBLES == 4
FLAGS = WORDS if HAS_WIDE_MASKS else ir.VectorType(ir.IntType(1), WIDTH)

# Numba compiles in one thread at a time, so one stack is enough.
_builders: list[ir.IRBuilder] = []


@contextlib.contextmanager
def tracing(into: ir.IRBuilder) -> Iterator[None]:
    # Left to itself, LLVM spills registers across cache lines, which costs a third of the speed.
    into.function.attributes.alignstack = 8 * REGISTER_DOUBLES
    # Unrolling loops over vectors gains nothing, and would double the time that LLVM takes.
    into.function.attributes.add("optsize")
    _builders.append(into)
    try:
        yield
    finally:
        _builders.pop()


def builder() -> ir.IRBuilder:
    if not _builders:
        raise TypeError("only compiled code can work on lanes")
    return _builders[-1]


class Traced:
    """A value that exists only once the compiled code runs."""

    __slots__ = ("value",)
    __array_ufunc__ = None

    def __init__(self, value: ir.Value) -> None:
        self.value = value

    def __bool__(self) -> NoReturn:
        raise TypeError("traced code cannot branch with `if`; use `where` or `when`")


class Index(Traced):
    """A whole number, such as a loop's counter. It is annotated as an `int`, as Numba sees it."""

    __slots__ = ()

    def __add__(self, other: int) -> "Index":
        return Index(builder().add(self.value, word(other)))

    def __sub__(self, other: int) -> "Index":
        return Index(builder().sub(self.value, word(other)))

    def __rsub__(self, other: int) -> "Index":
        return Index(builder().sub(word(other), self.value))

    def __mul__(self, other: int) -> "Index":
        return Index(builder().mul(self.value, word(other)))

    def __gt__(self, other: int) -> Traced:
        return Traced(builder().icmp_signed(">", self.value, word(other)))

    def __lt__(self, other: int) -> Traced:
        return Traced(builder().icmp_signed("<", self.value, word(other)))

    __radd__, __rmul__ = __add__, __mul__


def index(value: ir.Value) -> int:
    return cast(int, Index(value))


def word(number: int | Index) -> ir.Value:
    return number.value if isinstance(number, Index) else WORD(int(number))


class Mask(Traced):
    __slots__ = ()

    def bits(self) -> ir.Value:
        """One for each lane."""
        return builder().icmp_signed("<", self.value, WORDS(None)) if HAS_WIDE_MASKS else self.value

    def choose(self, chosen: ir.Value, other: ir.Value) -> ir.Value:
        if HAS_WIDE_MASKS and other is vector(0.0):
            return builder().bitcast(builder().and_(self.value, builder().bitcast(chosen, WORDS)), DOUBLES)
        return builder().select(self.bits(), chosen, other)

    def __and__(self, other: "Mask") -> "Mask":
        return Mask(builder().and_(self.value, other.value))

    def __or__(self, other: "Mask") -> "Mask":
        return Mask(builder().or_(self.value, other.value))

    def __invert__(self) -> "Mask":
        return Mask(builder().xor(self.value, FLAGS([-1] * WIDTH)))


class _Comparison(Mask):
    """Used as it is, it lets LLVM see a minimum or a maximum."""

    __slots__ = ("_bits",)

    def __init__(self, bits: ir.Value) -> None:
        self._bits = bits

    def __getattr__(self, name: str) -> ir.Value:
        if name != "value":
            raise AttributeError(name)
        if not HAS_WIDE_MASKS:
            return self._bits
        return builder().bitcast(
            _opaque(builder().bitcast(builder().sext(self._bits, WORDS), DOUBLES)), WORDS
        )

    def bits(self) -> ir.Value:
        return self._bits

    def choose(self, chosen: ir.Value, other: ir.Value) -> ir.Value:
        return builder().select(self._bits, chosen, other)


class Lanes(Traced):
    __slots__ = ()

    def __add__(self, other: "Value") -> "Lanes":
        """A product that is written as a term of a sum becomes a fused multiply-add, and nothing else does.

        Left to LLVM (fastmath's `contract`), the choice would differ between two copies of a formula, and so
        would the last bits. The rest of fastmath would delete the checks for NaN.
        """
        x, y = self.value, vector(other)
        if _is_product(y):
            return Lanes(llvm("fmuladd", *y.operands, x))
        return Lanes(llvm("fmuladd", *x.operands, y) if _is_product(x) else builder().fadd(x, y))

    def __sub__(self, other: "Value") -> "Lanes":
        x, y = self.value, vector(other)
        if _is_product(y):
            return Lanes(llvm("fmuladd", builder().fneg(y.operands[0]), y.operands[1], x))
        return self + Lanes(builder().fneg(y)) if _is_product(x) else Lanes(builder().fsub(x, y))

    def __mul__(self, other: "Value") -> "Lanes":
        return Lanes(builder().fmul(self.value, vector(other)))

    def __truediv__(self, other: "Value") -> "Lanes":
        return Lanes(builder().fdiv(self.value, vector(other)))

    def __rsub__(self, other: float) -> "Lanes":
        return Lanes(vector(other)) - self

    def __rtruediv__(self, other: float) -> "Lanes":
        return Lanes(vector(other)) / self

    def __radd__(self, other: float) -> "Lanes":
        return self + other

    def __rmul__(self, other: float) -> "Lanes":
        return self * other

    def __neg__(self) -> "Lanes":
        return Lanes(builder().fneg(self.value))

    def __abs__(self) -> "Lanes":
        return Lanes(llvm("fabs", self.value))

    def __lt__(self, other: "Value") -> Mask:
        return self._compare("<", other)

    def __le__(self, other: "Value") -> Mask:
        return self._compare("<=", other)

    def __gt__(self, other: "Value") -> Mask:
        return self._compare(">", other)

    def __ge__(self, other: "Value") -> Mask:
        return self._compare(">=", other)

    def __eq__(self, other: "Value") -> Mask:  # type: ignore[override]
        return self._compare("==", other)

    def __ne__(self, other: "Value") -> Mask:  # type: ignore[override]
        return _Comparison(builder().fcmp_unordered("!=", self.value, vector(other)))

    def _compare(self, sign: str, other: "Value") -> Mask:
        return _Comparison(builder().fcmp_ordered(sign, self.value, vector(other)))


Value = Lanes | float


class Rows(Traced):
    __slots__ = ()

    def __add__(self, rows: int) -> "Rows":
        return Rows(self._place(rows))

    @overload
    def __getitem__(self, place: int) -> Lanes: ...
    @overload
    def __getitem__(self, place: tuple[int, int]) -> float: ...
    def __getitem__(self, place: Any) -> Any:
        return (Traced if isinstance(place, tuple) else Lanes)(builder().load(self._place(place)))

    @overload
    def __setitem__(self, place: int, value: Value) -> None: ...
    @overload
    def __setitem__(self, place: tuple[int, int], value: float) -> None: ...
    def __setitem__(self, place: Any, value: Any) -> None:
        new = value.value if isinstance(place, tuple) else vector(value)
        # LLVM would make `row = where(mask, new, row)` a masked store, which AMD's AVX is very slow at.
        is_choice = HAS_WIDE_MASKS and getattr(new, "opname", "") == "select" and not isinstance(place, tuple)
        builder().store(_opaque(new) if is_choice else new, self._place(place))

    def _place(self, place: int | tuple[int, int]) -> ir.Value:
        if isinstance(place, tuple):
            return builder().gep(
                builder().bitcast(self._place(place[0]), DOUBLE.as_pointer()), [word(place[1])]
            )
        return (
            self.value if isinstance(place, int) and place == 0 else builder().gep(self.value, [word(place)])
        )


def vector(x: Value | Traced) -> ir.Value:
    """A number of any kind, in every lane."""
    if isinstance(x, Lanes):
        return x.value
    if not isinstance(x, Traced):
        return _constant(float(x).hex())
    double = builder().sitofp(x.value, DOUBLE) if isinstance(x, Index) else x.value
    first = builder().insert_element(DOUBLES(None), double, ir.IntType(32)(0))
    return builder().shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


@lru_cache(maxsize=4096)
def _constant(digits: str) -> ir.Value:
    """llvmlite is slow to print a vector, but does so only once for each object."""
    return DOUBLES([DOUBLE(float.fromhex(digits))] * WIDTH)


def llvm(name: str, *operands: ir.Value) -> ir.Value:
    """One of LLVM's own functions of doubles."""
    module, name = builder().module, f"llvm.{name}.v{WIDTH}f64"
    if name not in module.globals:
        ir.Function(module, ir.FunctionType(DOUBLES, [DOUBLES] * len(operands)), name)
    return builder().call(module.globals[name], operands)


def _opaque(value: ir.Value) -> ir.Value:
    """The same doubles, at no cost, but LLVM does not look at how they were made."""
    return llvm("arithmetic.fence", value)


def _is_product(value: ir.Value) -> bool:
    return getattr(value, "opname", "") == "fmul"
