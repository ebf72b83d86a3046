"""A model's equations in SymPy, for the little algebra that is shown to users. The kernels do without it."""

from collections.abc import Mapping
from functools import cache

import sympy

from ...models import limits
from ...models.expression import Expression
from ...models.forms.equations import Equations
from ...models.forms.graph import Formula
from ...models.model import Model

_SYMPYS_OWN = {"sin": sympy.sin, "cos": sympy.cos, "tanh": sympy.tanh}


def function(kind: str) -> sympy.FunctionClass:
    """One of the graph's. Most are unknown to SymPy, which keeps it from rewriting what the user wrote."""
    return _SYMPYS_OWN.get(kind) or sympy.Function(kind.capitalize())


class SymbolicModel:
    """`symbols` gives each of the model's names the name that it has in the formulas."""

    def __init__(self, model: Model, symbols: Mapping[str, str]) -> None:
        self._equations, self.converted = Equations(model), cache(self._convert)
        self._symbols = {x: sympy.Symbol(symbols[name]) for name, x in self._equations.inputs.items()}
        self.parameters, self.states, self.rates = (
            [self.converted(formula) for formula in group]
            for group in (self._equations.parameters, self._equations.states, self._equations.rates)
        )

    def formula(self, expression: Expression) -> sympy.Expr:
        return self.converted(self._equations.formula(expression))

    def _convert(self, formula: Formula) -> sympy.Expr:
        operands, weights = map(self.converted, formula.operands), map(_number, formula.weights)
        match formula.kind:
            case "input":
                return self._symbols[formula]
            case "number" | "sum":
                return sympy.Add(_number(formula.number), *map(sympy.Mul, weights, operands))
            case "product":
                return sympy.Mul(*map(sympy.Pow, operands, weights))
            case "times":
                return sympy.Mul(*operands)
            case "reciprocal":
                return 1 / next(operands)
        return function(formula.kind)(*operands)


def _number(number: float) -> sympy.Number:
    is_whole = number.is_integer() and abs(number) <= limits.EXPONENT
    return sympy.Integer(int(number)) if is_whole else sympy.Float(number)
