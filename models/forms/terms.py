"""Rates multiplied out into terms, so that a flow is known however it is spelled.

`(1 - p)*s*E` and `s*E - p*s*E` have the same terms, and one of them is also a term of `-(s + m)*E`.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import reduce

from ..expression import Expression
from .algebra import apply

Product = tuple[Expression, ...]
"""Factors that cannot be multiplied out, such as names and denominators, in a fixed order."""
Terms = dict[Product, float]
"""The number by which each product is multiplied."""

EQUAL = 1e-14
"""Numbers that differ by less than this share are the same but for rounding, as 1/70/365 and 1/25550 are."""
_MOST_TERMS = 4096
"""A product that would have more terms is kept as one factor."""
_HIGHEST_POWER = 4


def terms_of(expression: Expression) -> Terms:
    first, *others = expression.operands or (expression,)
    match expression.kind:
        case "number":
            return added([{(): expression.number}])
        case "add":
            return added(map(terms_of, expression.operands))
        case "negate":
            return {product: -weight for product, weight in terms_of(first).items()}
        case "multiply":
            return _multiplied(expression, [terms_of(factor) for factor in expression.operands])
        case "power" if others[0].kind == "number" and others[0].number in range(1, _HIGHEST_POWER + 1):
            return _multiplied(expression, [terms_of(first)] * int(others[0].number))
        case "invert" if len(inner := terms_of(first)) == 1:
            ((product, weight),) = inner.items()
            inverses = (x.operands[0] if x.kind == "invert" else apply("invert", x) for x in product)
            return {_in_order(inverses): 1.0 / weight}
    return {(expression,): 1.0}


def added(sums: Iterable[Terms]) -> Terms:
    """Terms that cancel are left out."""
    weights = defaultdict(list)
    for terms in sums:
        for product, weight in terms.items():
            weights[product].append(weight)
    totals = {product: math.fsum(own) if math.isfinite(sum(own)) else 1.0 for product, own in weights.items()}
    return {
        key: total
        for key, total in totals.items()
        if not abs(total) <= EQUAL * sum(map(abs, weights[key])) < math.inf
    }


def split(product: Product, parameters: Collection[str]) -> tuple[Product, Product]:
    """The factors that hold only parameters, and the others."""
    fixed = [all(name in parameters for name in factor.names) for factor in product]
    first, second = (
        tuple(x for x, own in zip(product, fixed, strict=True) if own is kind) for kind in (True, False)
    )
    return first, second


def _in_order(factors: Iterable[Expression]) -> Product:
    return tuple(sorted(factors, key=lambda factor: factor.digest))


def _multiplied(whole: Expression, factors: list[Terms]) -> Terms:
    if reduce(lambda count, terms: count * len(terms), factors, 1) > _MOST_TERMS:
        return {(whole,): 1.0}

    def times(first: Terms, second: Terms) -> Terms:
        return added({_in_order(a + b): u * v} for a, u in first.items() for b, v in second.items())

    return reduce(times, factors)
