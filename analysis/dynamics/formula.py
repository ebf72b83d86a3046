"""The basic reproduction number at an equilibrium as a formula, where there is a short one."""

import math
import re

import sympy

from ...models.arrays import Floats
from ...models.forms.infections import linearised
from ...models.model import Model
from .symbolic import SymbolicModel, function

# SymPy's time has no bound, so it is given only small problems.
_MOST_INFECTED, _MOST_OPERATIONS, _SHORT = 8, 150, 36


def reproduction_formula(model: Model, parameters: Floats, point: Floats, number: float) -> str:
    """In the parameters alone if that is short, else with the states at `point` too; or else empty."""
    if len(model.infections) > _MOST_INFECTED or not 0 < number < math.inf:
        return ""
    symbolic = SymbolicModel(model, {name: f"n{k}" for k, name in enumerate(model.defaults)})
    absent = {state: 0 for state, value in zip(symbolic.states, point, strict=True) if value == 0}

    def there(formula: sympy.Expr) -> sympy.Expr:
        exact = {x: sympy.Rational(repr(float(x))) for x in formula.atoms(sympy.Float)}
        return formula.xreplace(exact).subs(absent)

    new, moves = (
        sympy.Matrix([[there(symbolic.formula(entry)) for entry in row] for row in matrix])
        for matrix in linearised(model)
    )
    if (radius := _radius(new, moves)) is None:
        return ""
    rates = {
        x: there(rate) for x, rate in zip(symbolic.states, symbolic.rates, strict=True) if x not in absent
    }
    values = dict(zip([*symbolic.parameters, *symbolic.states], [*parameters, *point], strict=True))
    solved = _without_states(radius, rates)
    for formula in (radius,) if solved.free_symbols & rates.keys() else (solved, radius):
        if sympy.count_ops(formula) <= _MOST_OPERATIONS:
            formula = min(sympy.factor(formula), formula, key=sympy.count_ops)
            value = formula.subs(values)
            # With a function in it, the formula has no value here, and is as sure as the algebra.
            agrees = value.has(sympy.Function) or abs(complex(value) / number - 1) < 1e-6
            if (
                agrees
                and sympy.count_ops(formula) <= _SHORT
                and not formula.has(sympy.zoo, sympy.nan, function("step"))
            ):
                return _written(formula, list(model.defaults))
    return ""


def _radius(new: sympy.Matrix, moves: sympy.Matrix) -> sympy.Expr | None:
    """Over the one or two states that new infections enter (Diekmann, Heesterbeek and Roberts)."""
    entered = [row for row in range(new.rows) if any(new.row(row))]
    filled = sum(entry != 0 for entry in moves)
    if (
        not 0 < len(entered) <= 2
        or filled > 2 * moves.rows + 2
        or sum(map(sympy.count_ops, [*new, *moves])) > _MOST_OPERATIONS
    ):
        return None
    try:
        matrix = new[entered, :] * moves.expand().LUsolve(sympy.eye(moves.rows)[:, entered])
    except ValueError:
        return None
    if len(entered) == 1:
        return matrix[0]
    first, across, back, second = matrix
    if first == second == 0:
        return sympy.sqrt(across * back)
    return function("greater")(first, second) if across * back == 0 else None


def _without_states(formula: sympy.Expr, rates: dict[sympy.Expr, sympy.Expr]) -> sympy.Expr:
    """Solve for one state after another, from any equation that is a straight line in one."""
    equations = [
        sympy.expand(rate / x) if rate.subs(x, 0) == 0 else rate
        for x, rate in rates.items()
        if rate != 0 and sympy.count_ops(rate) <= _SHORT
    ]
    while formula.free_symbols & rates.keys() and sympy.count_ops(formula) <= _MOST_OPERATIONS:
        choices = [
            (equation, x)
            for equation in equations
            for x in rates
            if equation.has(x) and not equation.diff(x).has(x)
        ]
        if not choices:
            break
        equation, x = min(choices, key=lambda pair: len(pair[0].free_symbols & rates.keys()))
        solution = -equation.subs(x, 0) / equation.diff(x)
        formula, equations = (
            formula.subs(x, solution),
            [other.subs(x, solution) for other in equations if other != equation],
        )
    return formula


def _written(formula: sympy.Expr, names: list[str]) -> str:
    """As a model file would have it."""
    words = {"Greater": "max", "Lesser": "min"}
    text = str(
        formula.replace(
            lambda part: type(part).__name__ == "Power", lambda part: part.args[0] ** part.args[1]
        )
    )
    text = re.sub(r"[A-Z]\w*", lambda word: words.get(word[0], word[0].lower()), text)
    return re.sub(r"\bn(\d+)\b", lambda word: names[int(word[1])], text).replace("**", "^")
