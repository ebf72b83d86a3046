"""The equations in the logs of the populations, as heyoka expressions.

Each value is held as a sum of terms `factor * exp(exponent)`. Exponents are added before anything is
exponentiated, so the ratio of two populations is right when both are far below the range of a double.
"""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import heyoka as hy

# An exponent is a sorted tuple of (index of an atom, multiple); an atom is an expression, mostly a log.
Exponent = tuple[tuple[int, float], ...]
Terms = dict[Exponent, Any]
ZERO, ONE = hy.expression(0.0), hy.expression(1.0)
# Below this, three terms of the series of f(z)/z are exact to rounding.
SMALL = 1e-6
# Whole powers up to this are multiplied out, which keeps the sign of the base.
MULTIPLIED_OUT = 6
# For each f with f(0) = 0: f, and the coefficients of z and z² in f(z)/z.
_VANISHING = {"exp": (hy.expm1, 1 / 2, 1 / 6), "sin": (hy.sin, 0.0, -1 / 6), "tanh": (hy.tanh, 0.0, -1 / 3)}


def larger(a: Any, b: Any) -> Any:
    return hy.select(hy.gt(a, b), a, b)


def _added(*parts: Terms) -> Terms:
    total: Terms = {}
    for part in parts:
        for exponent, factor in part.items():
            total[exponent] = total[exponent] + factor if exponent in total else factor
    return {exponent: factor for exponent, factor in total.items() if factor != ZERO}


def _joined(first: Exponent, second: Exponent) -> Exponent:
    multiples = dict(first)
    for atom, multiple in second:
        multiples[atom] = multiples.get(atom, 0.0) + multiple
    return tuple(sorted(item for item in multiples.items() if item[1]))


def _times(first: Terms, second: Terms) -> Terms:
    return _added(*({_joined(a, b): f * g} for a, f in first.items() for b, g in second.items()))


class Logs:
    """`plain` and `logged` give the expression for each name, or for its log. Other names are zero."""

    def __init__(self, plain: Mapping[str, Any], logged: Mapping[str, Any]) -> None:
        self.atoms = list(logged.values())
        self.names: dict[str, Terms] = {name: {(): value} for name, value in plain.items()}
        self.names |= {name: {((k, 1.0),): ONE} for k, name in enumerate(logged)}
        self.exponents: set[Exponent] = set()
        self.smooth = True

    def rate(self, name: str, tree: Any) -> Any:
        """The rate of a plain state, or of a population's log."""
        (own,) = self.names[name]
        return self._value(_times(self._terms(tree), {tuple((atom, -1.0) for atom, _ in own): ONE}))

    def linear(self, exponent: Exponent, atoms: list[Any] | None = None) -> Any:
        return hy.sum([multiple * (atoms or self.atoms)[atom] for atom, multiple in exponent] or [ZERO])

    def _value(self, terms: Terms) -> Any:
        self.exponents.update(terms)
        parts = [factor * hy.exp(self.linear(key)) if key else factor for key, factor in terms.items()]
        return hy.sum(parts or [ZERO])

    def _atom(self, expression: Any) -> Exponent:
        if expression not in self.atoms:
            self.atoms.append(expression)
        return ((self.atoms.index(expression), 1.0),)

    def _single(self, terms: Terms) -> tuple[Exponent, Any]:
        """The sum as one term. Any exponent is exact, so switching to the largest leaves no kink."""
        if not terms or () in terms:
            return (), self._value(terms)
        if len(terms) == 1:
            return next(iter(terms.items()))
        top = self._atom(reduce(larger, map(self.linear, terms)))
        return top, self._value(_times(terms, {((top[0][0], -1.0),): ONE}))

    def _power(self, base: Terms, power: float) -> Terms:
        if power == int(power) and 0 <= power <= MULTIPLIED_OUT:
            return reduce(_times, [base] * int(power), {(): ONE})
        if not base:
            return {}
        exponent, factor = self._single(base)
        factor = 1.0 / factor if power == -1 else factor**power
        return {tuple((atom, multiple * power) for atom, multiple in exponent): factor}

    def _terms(self, tree: Any) -> Terms:
        if tree.kind == "number":
            return _added({(): hy.expression(float(tree.number))})
        if tree.kind == "name":
            return self.names.get(tree.name, {})
        parts = [self._terms(operand) for operand in tree.operands]
        if tree.kind == "add":
            return _added(*parts)
        if tree.kind == "multiply":
            return reduce(_times, parts)
        if tree.kind == "negate":
            return {exponent: -factor for exponent, factor in parts[0].items()}
        if tree.kind in ("invert", "sqrt"):
            return self._power(parts[0], -1.0 if tree.kind == "invert" else 0.5)
        if tree.kind == "power":
            return self._raised(parts[0], tree.operands[1], parts[1])
        if tree.kind in ("abs", "min", "max"):
            return self._kinked(tree.kind, parts)
        return self._function(tree.kind, parts[0])

    def _raised(self, base: Terms, tree: Any, power: Terms) -> Terms:
        if not tree.names or not power:
            return self._power(base, float(tree.evaluate({})) if power else 0.0)
        if not base:
            return {}
        (exponent, factor), value = self._single(base), self._value(power)
        return {self._atom(value * self.linear(exponent)) if exponent else (): factor**value}

    def _kinked(self, kind: str, parts: list[Terms]) -> Terms:
        self.smooth = False
        if kind == "abs":
            exponent, factor = self._single(parts[0])
            return {exponent: larger(factor, -factor)}
        sign, best = 1.0 if kind == "max" else -1.0, parts[0]
        for part in parts[1:]:
            _, lead = self._single(_added(part, {key: -factor for key, factor in best.items()}))
            wins = hy.gt(sign * lead, ZERO)
            best = _added(_times(part, {(): wins}), _times(best, {(): 1.0 - wins}))
        return best

    def _function(self, kind: str, terms: Terms) -> Terms:
        if kind == "log":
            exponent, factor = self._single(terms)
            return {(): hy.log(factor) + self.linear(exponent)}
        value = self._value(terms)
        if kind not in _VANISHING or () in terms or not terms:
            return _added({(): getattr(hy, kind)(value)})
        # Taking z out of f(z) lets (1 - exp(-a*N))/N keep its limit.
        function, first, second = _VANISHING[kind]
        small = hy.lt(value * value, hy.expression(SMALL**2))
        safe = hy.select(small, ONE, value)
        ratio = hy.select(small, 1.0 + value * (first + second * value), function(safe) / safe)
        return _added(_times(terms, {(): ratio}), {(): ONE} if kind == "exp" else {})
