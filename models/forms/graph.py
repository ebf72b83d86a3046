"""Formulas as a graph in which equal parts are one object, so that each is worked on once.

Sums and products are flat and sorted, and their like parts are collected. That is all the algebra there is,
and it is enough for a population to cancel out of its own growth rate.
"""

import math
import weakref
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

PARAMETER, POINT, DIRECTION = 0, 1, 2
"""What a formula can depend on, as bits: a run's parameters alone, its point and time, or a tangent."""


class Formula:
    """`kind` is one of these, or else the name of a function of the `operands`.

    number    `number`
    input     row `row` of the table `table`
    sum       `number`, plus each operand times its weight
    product   of each operand to the whole power of its weight
    """

    __slots__ = ("__weakref__", "depends", "kind", "number", "operands", "rank", "row", "table", "weights")
    kind: str
    operands: tuple["Formula", ...]
    weights: tuple[float, ...]
    number: float
    table: str
    row: int
    depends: int
    rank: int
    """Sorts operands. It depends on the formula alone, so every process generates the same code."""

    def __add__(self, other: "Formula | float") -> "Formula":
        return total((self, _formula(other)))

    def __sub__(self, other: "Formula | float") -> "Formula":
        return combination(((self, 1.0), (_formula(other), -1.0)))

    def __rsub__(self, other: float) -> "Formula":
        return constant(other) - self

    def __neg__(self) -> "Formula":
        return combination(((self, -1.0),))

    def __mul__(self, other: "Formula | float") -> "Formula":
        return product((self, _formula(other)))

    def __truediv__(self, other: "Formula") -> "Formula":
        return powers(((self, 1), (other, -1)))

    __radd__, __rmul__ = __add__, __mul__

    @property
    def parts(self) -> Iterator[tuple["Formula", float]]:
        return zip(self.operands, self.weights, strict=True)

    @property
    def terms(self) -> list[tuple["Formula", float]]:
        """Each with its coefficient. A plain number is a multiple of ONE."""
        if self.kind not in ("sum", "number"):
            return [(self, 1.0)]
        return [*self.parts, *[(ONE, self.number)] * (self.number != 0)]

    @property
    def factors(self) -> list[tuple["Formula", int]]:
        """Each with its power."""
        if self.kind == "product":
            return [(base, int(power)) for base, power in self.parts]
        return [] if self is ONE else [(self, 1)]

    @property
    def is_scaled(self) -> bool:
        """Whether it is only a multiple of its one operand."""
        return self.kind == "sum" and len(self.operands) == 1 and self.number == 0


_known: "weakref.WeakValueDictionary[Any, Formula]" = weakref.WeakValueDictionary()


def node(
    kind: str,
    operands: tuple[Formula, ...] = (),
    weights: tuple[float, ...] = (),
    number: float = 0.0,
    place: tuple[str, int, int] = ("", 0, PARAMETER),
) -> Formula:
    """Just as it is given, with no algebra."""
    own = repr((kind, weights, number + 0.0, place))
    if (found := _known.get((own, operands))) is None:
        found = Formula()
        found.kind, found.operands, found.weights, found.number = kind, operands, weights, number + 0.0
        found.table, found.row, found.depends = place
        for operand in operands:
            found.depends |= operand.depends
        found.rank = hash((zlib.crc32(own.encode()), *(operand.rank for operand in operands)))
        found = _known.setdefault((own, operands), found)
    return found


def constant(number: float) -> Formula:
    return node("number", number=float(number))


def entry(table: str, row: int, depends: int) -> Formula:
    return node("input", place=(table, row, depends))


def function(name: str, *operands: Formula) -> Formula:
    return node(name, operands)


ZERO, ONE = constant(0), constant(1)


def _formula(value: Formula | float) -> Formula:
    return value if isinstance(value, Formula) else constant(value)


def _sorted(weights: dict[Formula, float]) -> tuple[tuple[Formula, ...], tuple[float, ...]]:
    kept = sorted((part for part, weight in weights.items() if weight != 0), key=lambda part: part.rank)
    return tuple(kept), tuple(float(weights[part]) for part in kept)


def combination(parts: Iterable[tuple[Formula, float]]) -> Formula:
    """The sum of each formula times its weight."""
    weights: dict[Formula, float] = {}
    for part, weight in parts:
        for term, coefficient in part.terms if weight else ():
            weights[term] = weights.get(term, 0.0) + weight * coefficient
    number = weights.pop(ONE, 0.0)
    terms, coefficients = _sorted(weights)
    if not terms:
        return constant(number)
    return terms[0] if coefficients == (1.0,) and number == 0 else node("sum", terms, coefficients, number)


def total(terms: Iterable[Formula]) -> Formula:
    return combination((term, 1.0) for term in terms)


def powers(parts: Iterable[tuple[Formula, int]]) -> Formula:
    """The product of each formula to its whole power."""
    coefficient, exponents = 1.0, dict[Formula, float]()
    for part, power in parts:
        if part.kind == "number" or part.is_scaled:
            part, number = part.terms[0] if part is not ZERO else (ONE, 0.0)
            coefficient *= _raised(number, power)
        for base, own in part.factors:
            exponents[base] = exponents.get(base, 0) + own * power
    bases, whole = _sorted(exponents)
    rest = ONE if not bases else bases[0] if whole == (1.0,) else node("product", bases, whole)
    return rest if coefficient == 1 else combination(((rest, coefficient),))


def _raised(number: float, power: int) -> float:
    try:
        return float(number**power)
    except (OverflowError, ZeroDivisionError):
        return math.copysign(math.inf, number if power % 2 else 1.0)


def product(factors: Iterable[Formula]) -> Formula:
    return powers((factor, 1) for factor in factors)


def walk(formulas: Iterable[Formula], known: Any = ()) -> list[Formula]:
    """Every part once, after its operands. Parts that are in `known` are not entered."""
    order: dict[Formula, None] = {}
    stack = [(formula, False) for formula in reversed(list(formulas))]
    while stack:
        part, is_ready = stack.pop()
        if is_ready:
            order[part] = None
        elif part not in order and part not in known:
            stack += [(part, True), *((operand, False) for operand in reversed(part.operands))]
    return list(order)
