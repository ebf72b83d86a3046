"""A model's equations as a graph of formulas, from which all its code is traced."""

import math
from collections.abc import Callable
from functools import cache, partial, reduce

from .. import limits
from ..expression import TIME, Expression
from ..model import Model
from .algebra import with_steps
from .graph import (
    ONE,
    PARAMETER,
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

_NOT_EVERYWHERE_FINITE = frozenset(("exp", "expm1", "log", "log1p", "sqrt", "power"))
_WRITTEN_OUT: dict[str, Callable[[Formula], Formula]] = {
    "negate": lambda x: -x,
    "abs": lambda x: function("greater", x, -x),
    "log10": lambda x: function("log", x) * (1 / math.log(10)),
    "tan": lambda x: function("sin", x) / function("cos", x),
    "sinh": lambda x: function("expm1", x) * (1 + function("exp", -x)) * 0.5,
    "cosh": lambda x: (function("exp", x) + function("exp", -x)) * 0.5,
}


class Equations:
    """Parameters are rows of the table `constants`, and states of `point`.

    A locked model's time is one of its parameters. Unless it is `moving`, it is as constant as the others.
    """

    def __init__(self, model: Model, *, moving: bool = False) -> None:
        self.parameters = [
            entry("constants", row, POINT if moving and name == TIME else PARAMETER)
            for row, name in enumerate(model.parameters)
        ]
        self.states = [entry("point", row, POINT) for row in range(len(model.states))]
        self.signed = [state.signed for state in model.states.values()]
        self.inputs = dict(zip(model.defaults, [*self.parameters, *self.states], strict=True))
        self._locked, self._converted = model.events is not None, cache(self._convert)
        self.reads_a_state = cache(self._reads_a_state)
        rates = Expression("all", tuple(model.equations.values()))  # As one tree, shared parts are read once.
        self.rates = list(map(self._converted, (rates if self._locked else with_steps(rates)).operands))

    def formula(self, expression: Expression) -> Formula:
        # In a locked model, a kink in time that is left is one that only continues a root.
        return self._converted(expression if self._locked else with_steps(expression))

    def per_capita_rates(self) -> dict[int, Formula]:
        """By row, for each population that is a factor of its own rate, the other factor."""
        rates = enumerate(zip(self.states, self.rates, self.signed, strict=True))
        quotients = {row: _divided(rate, state) for row, (state, rate, signed) in rates if not signed}
        return {row: quotient for row, quotient in quotients.items() if quotient is not None}

    def degree(self) -> float:
        """Of the rates as polynomials in the states; infinite if they are none."""
        degrees: dict[Formula, float] = {}
        for part in walk(self.rates):
            inner = [degrees[operand] for operand in part.operands]
            if not part.depends or part.kind == "input":
                degrees[part] = float(part.table == "point")
            elif part.kind == "sum":
                degrees[part] = max(inner)
            elif part.kind == "product":
                pairs = zip(inner, part.weights, strict=True)
                degrees[part] = sum(own * (power if power > 0 else math.inf) for own, power in pairs if own)
            else:
                degrees[part] = math.inf
        return max(degrees[rate] for rate in self.rates)

    def _reads_a_state(self, formula: Formula) -> bool:
        return bool(formula.depends) and (
            formula.table == "point" or any(map(self.reads_a_state, formula.operands))
        )

    def _convert(self, expression: Expression) -> Formula:
        kind, operands = expression.kind, [self._converted(operand) for operand in expression.operands]
        match kind:
            case "number":
                return constant(expression.number)
            case "name":
                return self.inputs[expression.name]
            case "add":
                return _with_expm1(total(operands))
            case "multiply":
                return product(operands)
            case "invert":
                return _power(operands[0], constant(-1))
            case "power":
                return _power(*operands)
            case "if":
                return self._share(operands[0], operands[1]) + self._share(1 - operands[0], operands[2])
            case "min" | "max":
                return reduce(partial(function, "lesser" if kind == "min" else "greater"), operands)
            case "log" if operands[0].kind == "sum" and operands[0].number == 1:
                return function("log1p", operands[0] - 1)
        return _WRITTEN_OUT[kind](*operands) if kind in _WRITTEN_OUT else function(kind, *operands)

    def _share(self, share: Formula, value: Formula) -> Formula:
        """A polynomial always has a value, so a share that is a coefficient is enough to switch it off.

        Any other is a `branch`, which is zero where its share is, whether or not it has a value there.
        """
        risky = any(
            part.kind in _NOT_EVERYWHERE_FINITE or (part.kind == "product" and min(part.weights) < 0)
            for part in walk([value])
        )
        guarded = risky or (self.reads_a_state(share) and value is not ZERO)
        return share * (function("branch", share, value) if guarded else value)


def _divided(formula: Formula, state: Formula) -> Formula | None:
    """None unless `state` is written as a factor of every term."""
    if formula is state:
        return ONE
    if formula.kind == "sum" and formula.number == 0:
        terms = []
        for term, weight in formula.parts:
            if (quotient := _divided(term, state)) is None:
                return None
            terms.append((quotient, weight))
        return combination(terms)
    if formula.kind == "product":
        for base, power in sorted(formula.factors, key=lambda factor: factor[0] is not state):
            if (power == 1 or (power > 1 and base is state)) and (quotient := _divided(base, state)):
                return powers(((formula, 1), (base, -1), (quotient, 1)))
    return None


def _power(base: Formula, exponent: Formula) -> Formula:
    whole = exponent.kind == "number" and exponent.number.is_integer() and base.kind != "number"
    if whole:
        # Nested whole powers multiply up, and each would be written out as so many products.
        inner = max((max(map(abs, p.weights)) for p in walk([base]) if p.kind == "product"), default=1)
        size = abs(math.log10(abs(base.weights[0]))) if base.is_scaled else 0.0
        if abs(exponent.number) * max(inner, size) <= limits.EXPONENT:
            return powers(((base, int(exponent.number)),))
    return function("power", base, exponent)


def _with_expm1(formula: Formula) -> Formula:
    """Rewrite c*exp(z) - c, as in Ivlev's response, which would lose a rare prey to rounding."""
    terms = dict(formula.terms)
    for term, weight in formula.terms:
        for base, power in term.factors:
            if base.kind == "exp" and power == 1 and term in terms:
                rest = term / base
                others = [(other, -weight * own) for other, own in rest.terms]
                if all(terms.get(other) == own for other, own in others):
                    for gone in (term, *dict(others)):
                        del terms[gone]
                    new = rest * function("expm1", *base.operands)
                    terms[new] = terms.get(new, 0.0) + weight
    return combination(terms.items())
