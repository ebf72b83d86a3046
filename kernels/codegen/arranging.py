"""Formulas arranged for few operations: common factors are taken out, and constants gathered.

In an arranged formula nothing is flat any more. A product is a chain of `times`, each of two operands, and a
division is a `reciprocal`. So whatever two formulas have in common is one node, and is worked out once.
"""

from collections import Counter
from collections.abc import Iterable
from functools import cache, reduce

from ...models.forms.graph import ONE, ZERO, Formula, combination, constant, node, powers, walk

Terms = list[tuple[Formula, float]]


def times(first: Formula, second: Formula) -> Formula:
    if first is ZERO or second is ZERO:
        return ZERO
    if second.kind == "number":
        return added([(first, second.number)])
    return added([(second, first.number)]) if first.kind == "number" else node("times", (first, second))


def added(terms: Iterable[tuple[Formula, float]]) -> Formula:
    """The sum of each formula times its weight, in this order."""
    number, kept = 0.0, []
    for term, weight in terms:
        if term.is_scaled:
            term, weight = term.operands[0], weight * term.weights[0]
        if term.kind == "number":
            number += weight * term.number
        else:
            kept.append((term, weight))
    if not kept:
        return constant(number)
    operands, weights = zip(*kept, strict=True)
    return operands[0] if weights == (1.0,) and number == 0 else node("sum", operands, weights, number)


def operations(formulas: Iterable[Formula]) -> int:
    """About how many it takes to work them out."""
    return sum(len(part.operands) if part.kind == "sum" else bool(part.operands) for part in walk(formulas))


def arranged(formulas: Iterable[Formula]) -> list[Formula]:
    @cache
    def arrange(formula: Formula) -> Formula:
        if formula.kind == "sum":
            return (
                arrange_sum(formula.terms)
                if formula.depends
                else added((arrange(x), w) for x, w in formula.terms)
            )
        if formula.kind == "product":
            # A division takes longest, so it comes last.
            factors = sorted(formula.factors, key=lambda factor: (not factor[0].depends, factor[1] < 0))
            if formula.depends and not factors[-1][0].depends:
                return times(*arrange_term(formula, 1.0))
            return reduce(times, (_raised(arrange(base), power) for base, power in factors))
        return node(formula.kind, tuple(map(arrange, formula.operands))) if formula.operands else formula

    def arrange_term(term: Formula, weight: float) -> tuple[Formula, Formula]:
        """What varies, and its coefficient."""
        varying, fixed = (
            powers(f for f in term.factors if bool(f[0].depends) == side) for side in (True, False)
        )
        return arrange(varying), arrange(fixed * weight)

    def arrange_sum(terms: Terms) -> Formula:
        """Horner's rule over any factors: a*s*i + b*s*y becomes s*(a*i + b*y)."""
        fixed = arrange(combination(term for term in terms if not term[0].depends))
        left = {term: (weight, _common(term)) for term, weight in terms if term.depends}
        counts, parts = Counter(factor for _, own in left.values() for factor in own), [(fixed, 1.0)]
        while counts and (best := counts.most_common(1)[0])[1] > 1:
            group = {term: left.pop(term) for term in list(left) if best[0] in left[term][1]}
            counts.subtract(factor for _, own in group.values() for factor in own)
            inside = combination((powers(((x, 1), (best[0], -1))), w) for x, (w, _) in group.items())
            parts.append((times(arrange(best[0]), arrange(inside)), 1.0))
        for term, (weight, _) in left.items():
            # A sign costs nothing in a multiply-add, and leaves the coefficient one that others may share.
            parts.append((times(*arrange_term(term, abs(weight))), -1.0 if weight < 0 else 1.0))
        return added(parts)

    return [arrange(formula) for formula in formulas]


def _common(term: Formula) -> list[Formula]:
    """The factors that it may have in common with other terms."""
    return [base if power > 0 else powers([(base, power)]) for base, power in term.factors if base.depends]


def _raised(base: Formula, power: int) -> Formula:
    if power < 0:
        return _raised(node("reciprocal", (base,)), -power)
    if power < 2:
        return base if power else ONE
    half = _raised(base, power // 2)
    return times(times(half, half), base) if power % 2 else times(half, half)
