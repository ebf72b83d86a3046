"""The equations in log coordinates, in a form that holds far below the range of a double.

Every subexpression is split into `exp(scale) * mantissa`, with `scale` a formula in the logs of the
populations and `mantissa` of ordinary size. Scales are added and cancelled symbolically, so that
I/(S + I) keeps its value when both are 1e-5000. Signed states stay as they are.

It adds three functions to the graph:

    capped_exp   exp, held finite so that a term whose coefficient is zero stays zero
    vanishing    far below any log where its argument is zero, and else zero
    quotient     f(z)/z from the arguments f(z) and z, and 1 at z = 0
"""

from collections.abc import Iterable
from functools import cache, partial, reduce

from .equations import Equations
from .graph import (
    ONE,
    POINT,
    ZERO,
    Formula,
    combination,
    constant,
    entry,
    function,
    powers,
    product,
    total,
    walk,
)

# Above the -1e300 that stands for the log of zero, so that a sum of absent populations is exactly zero.
_LOWEST_SCALE = constant(-1e200)
_LINEAR_NEAR_ZERO = ("expm1", "log1p", "sin", "tanh", "atan")
_FEW_TERMS = 4
_EXTREMES = ("greater", "lesser")


class LogModel:
    """Its coordinates are the logs of the populations, from the table `logs`, and the signed states.

    A sum takes the scale of its largest term, which must not be one that is switched off: in I + q with
    q = 0, the scale is that of I. With `zeros`, the formulas allow for that, at the cost of more `exp`s.
    """

    def __init__(self, model: Equations, *, zeros: bool = False) -> None:
        self._model, self._zeros = model, zeros
        self._logs = {x: entry("logs", x.row, POINT) for x in model.states if not model.signed[x.row]}
        self._scale, self._mantissa = cache(self._find_scale), cache(self._find_mantissa)
        self._value, self._is_bounded = cache(self._find_value), cache(self._find_bounded)
        self.coordinates = [self._logs.get(state, state) for state in model.states]

    def rates(self) -> list[Formula]:
        return [
            self.value(
                combination((term / x, weight) for term, weight in rate.terms) if x in self._logs else rate
            )
            for rate, x in zip(self._model.rates, self._model.states, strict=True)
        ]

    def signed_size(self, formula: Formula) -> Formula:
        """A value with the formula's sign and zeros, of ordinary size however rare its populations are."""
        return self._mantissa(formula)

    def value(self, formula: Formula) -> Formula:
        return self._value(formula, ZERO)

    def coordinate(self, state: Formula, formula: Formula) -> Formula:
        """Of a state that takes this value. A population's is NaN if the value is negative."""
        if state not in self._logs:
            return self.value(formula)
        return self._logs[state] if formula is state else self._mantissa(function("log", formula))

    def _find_scale(self, formula: Formula) -> Formula:
        kind, operands = formula.kind, formula.operands
        if kind == "input" or not self._model.reads_a_state(formula):
            return self._logs.get(formula, ZERO)
        if kind == "product":
            return combination((self._scale(base), power) for base, power in formula.factors)
        if kind == "power":
            return self._scale(operands[0]) * self.value(operands[1])
        if kind == "branch":
            share, scale = self.value(operands[0]), self._scale(operands[1])
            off = function("vanishing", share) if self._model.reads_a_state(operands[0]) else ZERO
            return off + (ZERO if scale is ZERO else function("branch", share, scale))
        if kind == "sqrt":
            return self._scale(operands[0]) * 0.5
        if kind in _LINEAR_NEAR_ZERO or formula.is_scaled:
            return self._scale(operands[0])
        return self._scale_of_a_sum(formula) if kind in ("sum", *_EXTREMES) else ZERO

    def _scale_of_a_sum(self, formula: Formula) -> Formula:
        is_sum, alike = formula.kind == "sum", dict[Formula, list[tuple[Formula, float]]]()
        for part, weight in (
            formula.terms if is_sum else ((x, 1.0) for x in formula.operands if x is not ZERO)
        ):
            alike.setdefault(self._scale(part), []).append((part, weight))
        if len(alike) < 2:
            return next(iter(alike), ZERO)
        if formula.kind == "lesser":
            return reduce(partial(function, "lesser"), alike)
        switches = {
            scale: self._switch(combination(parts if is_sum else parts[:1])) if self._zeros else ZERO
            for scale, parts in alike.items()
        }
        for scale in alike:
            if switches[scale] is ZERO and all(self._is_bounded(other - scale) for other in alike):
                return scale
        return _greatest([_LOWEST_SCALE, *(scale + switch for scale, switch in switches.items())])

    def _switch(self, terms: Formula) -> Formula:
        """Vanishing where the coefficients of these terms add up to zero."""
        totals: dict[Formula, Formula] = {}
        for term, weight in terms.terms:
            rest = powers(factor for factor in term.factors if self._model.reads_a_state(factor[0]))
            totals[rest] = totals.get(rest, ZERO) + (term / rest if rest is not term else ONE) * weight
        if any(coefficient.kind == "number" and coefficient is not ZERO for coefficient in totals.values()):
            return ZERO
        return _greatest(function("vanishing", coefficient) for coefficient in totals.values())

    def _find_bounded(self, scale: Formula) -> bool:
        """Whether it is a polynomial's: then exp of it stays finite, however rare the populations are."""
        if scale.kind == "greater":
            return all(map(self._is_bounded, scale.operands))
        if scale.kind == "sum":
            return scale.number == 0 and all(_is_count(w) and self._is_bounded(x) for x, w in scale.parts)
        return scale is _LOWEST_SCALE or scale is ZERO or scale.kind == "vanishing" or scale.table == "logs"

    def _find_value(self, formula: Formula, scale: Formula) -> Formula:
        """The formula divided by exp(scale)."""
        if formula.kind == "sum":
            return combination((self._value(term, scale), weight) for term, weight in formula.terms)
        if formula.kind in _EXTREMES:
            return function(formula.kind, *(self._value(part, scale) for part in formula.operands))
        if formula.kind == "product":
            factors = [powers([factor]) for factor in formula.factors]
            if len(factors) > 1 and scale is ZERO and all(self._is_bounded(self._scale(f)) for f in factors):
                return product(map(self.value, factors))
            sums = [f for f in factors if f.kind == "sum" and _has_a_maximum(self._scale(f))]
            # Scaling each term by itself saves one `exp`. But a long sum, as over age groups, may be shared.
            if len(sums) == 1 and len(sums[0].operands) <= _FEW_TERMS:
                others = [factor for factor in factors if factor is not sums[0]]
                inner = self._value(sums[0], scale - total(map(self._scale, others)))
                return product([inner, *map(self._mantissa, others)])
        return self._mantissa(formula) * _exp(self._scale(formula) - scale)

    def _find_mantissa(self, formula: Formula) -> Formula:
        """The formula divided by exp of its own scale."""
        kind = formula.kind
        if kind == "input" or not self._model.reads_a_state(formula):
            return ONE if formula in self._logs else formula
        if formula.is_scaled:
            return self._mantissa(formula.operands[0]) * formula.weights[0]
        if kind in ("sum", *_EXTREMES):
            return self._value(formula, self._scale(formula))
        if kind == "product":
            return powers((self._mantissa(base), power) for base, power in formula.factors)
        first, *others = formula.operands
        if kind == "branch":
            return function(kind, self.value(first), self._mantissa(others[0]))
        if kind in ("power", "sqrt", "step", "log"):
            scale, base = self._scale(first), self._mantissa(first)
            own = function(kind, base, *map(self.value, others))
            if kind == "log":
                return scale + (ZERO if base is ONE else own)
            is_there = kind == "step" and scale is not ZERO
            there = function("step", scale - _LOWEST_SCALE.number / 2) if is_there else ONE
            return there * (ONE if base is ONE else own)
        plain = function(kind, *map(self.value, formula.operands))
        if kind in _LINEAR_NEAR_ZERO and self._scale(first) is not ZERO:
            return self._mantissa(first) * function("quotient", plain, self.value(first))
        return plain


def _is_count(weight: float) -> bool:
    return weight > 0 and weight.is_integer()


def _greatest(formulas: Iterable[Formula]) -> Formula:
    """Pair by pair, so that the graph stays shallow."""
    left = list(formulas)
    while len(left) > 1:
        left = [*left[2:], function("greater", *left[:2])]
    return left[0]


def _has_a_maximum(scale: Formula) -> bool:
    return any(part.kind == "greater" for part in walk([scale]))


def _exp(scale: Formula) -> Formula:
    """A product of populations is worked out from their own `exp`s, which many terms share."""
    if all(log.table == "logs" and _is_count(power) for log, power in scale.terms):
        return powers((function("exp", log), int(power)) for log, power in scale.terms)
    return function("capped_exp", scale)
