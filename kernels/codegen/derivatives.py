"""Exact derivatives of arranged formulas, in the forward mode of automatic differentiation.

Each node gets a slope beside its value, as in a dual number (Griewank and Walther). The slopes are nodes of
the same graph, so they can be traced on lanes or on intervals, or differentiated again.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from ...models.forms.graph import ONE, ZERO, Formula, function, walk
from .arranging import added, times

_FLAT = ("step", "floor", "vanishing")


def _plus(x: Formula, number: float) -> Formula:
    return added([(ONE, number), (x, 1.0)])


def _minus(first: Formula, second: Formula) -> Formula:
    return added([(first, 1.0), (second, -1.0)])


def _over(x: Formula) -> Formula:
    return function("reciprocal", x)


# Of each function of one argument, from that argument and its own value.
_SLOPES: dict[str, Callable[[Formula, Formula], Formula]] = {
    "reciprocal": lambda x, f: _minus(ZERO, times(f, f)),
    "exp": lambda x, f: f,
    "capped_exp": lambda x, f: f,
    "expm1": lambda x, f: function("exp", x),
    "log": lambda x, f: _over(x),
    "log1p": lambda x, f: _over(_plus(x, 1.0)),
    "sqrt": lambda x, f: added([(_over(f), 0.5)]),
    "sin": lambda x, f: function("cos", x),
    "cos": lambda x, f: _minus(ZERO, function("sin", x)),
    "tanh": lambda x, f: _minus(ONE, times(f, f)),
    "atan": lambda x, f: _over(_plus(times(x, x), 1.0)),
}


def along(formulas: Sequence[Formula], direction: Mapping[Formula, Formula]) -> list[Formula]:
    """Their derivatives along a direction, which gives the slope of some inputs. The others stay fixed."""
    slopes: dict[Formula, Formula] = {}
    for part in walk(formulas):
        inner = [slopes[operand] for operand in part.operands]
        is_flat = part.kind in _FLAT or all(slope is ZERO for slope in inner)
        slopes[part] = direction.get(part, ZERO) if is_flat else _slope(part, inner)
    return [slopes[formula] for formula in formulas]


def gradient(part: Formula, inner: Sequence[Mapping[int, Formula]]) -> dict[int, Formula]:
    """Its slopes by column, from those of its operands. Zeros are left out."""
    if part.kind == "sum":
        terms = defaultdict(list)
        for slopes, weight in zip(inner, part.weights, strict=True):
            for column, slope in slopes.items():
                terms[column].append((slope, weight))
        found = {column: added(own) for column, own in terms.items()}
    else:
        columns = () if part.kind in _FLAT else dict.fromkeys(j for slopes in inner for j in slopes)
        found = {j: _slope(part, [slopes.get(j, ZERO) for slopes in inner]) for j in columns}
    return {column: slope for column, slope in found.items() if slope is not ZERO}


def _sum(*terms: Formula) -> Formula:
    return added((term, 1.0) for term in terms)


def _times(factor: Formula, slope: Formula) -> Formula:
    """With the factor's sign outside, where it costs nothing."""
    if factor.is_scaled and factor.weights == (-1.0,):
        return _minus(ZERO, times(factor.operands[0], slope))
    return times(factor, slope)


def _branch(share: Formula, value: Formula) -> Formula:
    if share is ZERO or value is ZERO:
        return ZERO
    return value if share.kind == "number" else function("branch", share, value)


def _slope(part: Formula, slopes: list[Formula]) -> Formula:
    if part.kind == "sum":
        return added(zip(slopes, part.weights, strict=True))
    if part.kind in _SLOPES:
        return _times(_SLOPES[part.kind](part.operands[0], part), slopes[0])
    (x, y), (dx, dy) = part.operands, slopes
    match part.kind:
        case "times":
            return added([(times(x, dx), 2.0)]) if x is y else _sum(_times(x, dy), _times(y, dx))
        case "greater" | "lesser":
            second_wins = function("step", _minus(y, x) if part.kind == "greater" else _minus(x, y))
            return _sum(times(_minus(ONE, second_wins), dx), times(second_wins, dy))
        case "power":
            # At a base of zero these can be infinite, which must not spoil the slopes in other directions.
            by_base, by_exponent = (
                times(y, function("power", x, _plus(y, -1.0))),
                times(part, function("log", x)),
            )
            return _sum(_branch(dx, times(by_base, dx)), _branch(dy, times(by_exponent, dy)))
        case "branch":
            return _branch(x, dy)
        case "angle":
            return times(_minus(times(y, dx), times(x, dy)), _over(_sum(times(x, x), times(y, y))))
        case "quotient":
            is_apart = function("step", _plus(times(y, y), -1e-200))
            return _branch(is_apart, times(_minus(dx, times(part, dy)), _over(y)))
    raise ValueError(f"there is no rule for the derivative of {part.kind}")
