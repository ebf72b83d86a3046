"""Building expressions from others: sums and products that drop their zeros, derivatives, and lines."""

import math
import operator
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import reduce

from ..expression import TIME, Expression


def number(value: float) -> Expression:
    return Expression("number", number=float(value))


def named(name: str) -> Expression:
    return Expression("name", name=name)


ZERO, ONE = number(0), number(1)


def apply(kind: str, *operands: Expression) -> Expression:
    result = Expression(kind, operands)
    return result if result.names else number(result.evaluate({}))


def plus(*terms: Expression) -> Expression:
    kept = [term for term in terms if term != ZERO] or [ZERO]
    return kept[0] if len(kept) == 1 else apply("add", *kept)


def times(*factors: Expression) -> Expression:
    kept = [ZERO] if ZERO in factors else [factor for factor in factors if factor != ONE] or [ONE]
    return kept[0] if len(kept) == 1 else apply("multiply", *kept)


def negative(value: Expression) -> Expression:
    return value.operands[0] if value.kind == "negate" else apply("negate", value)


def minus(first: Expression, second: Expression) -> Expression:
    return plus(first, negative(second))


def over(first: Expression, second: Expression) -> Expression:
    return times(first, apply("invert", second))


def step(value: Expression) -> Expression:
    """1 where it is positive, else 0."""
    return apply("step", value)


def choose(share: Expression, first: Expression, second: Expression) -> Expression:
    if first == second or share in (ZERO, ONE):
        return first if share == ONE else second
    return apply("if", share, first, second)


def parts(*expressions: Expression) -> Iterator[Expression]:
    """Each before its operands. One that several share, such as an `[expressions]` entry, comes once."""
    seen, stack = set[int](), list(reversed(expressions))
    while stack:
        if id(part := stack.pop()) not in seen:
            seen.add(id(part))
            yield part
            stack += reversed(part.operands)


def rewritten(expression: Expression, rule: Callable[[Expression], Expression]) -> Expression:
    """With `rule` applied to every part, the innermost first. Parts that it leaves alone are not copied."""
    done: dict[int, Expression] = {}

    def rewrite(part: Expression) -> Expression:
        if id(part) not in done:
            operands = tuple(map(rewrite, part.operands))
            is_same = all(map(operator.is_, operands, part.operands))
            done[id(part)] = rule(part if is_same else Expression(part.kind, operands))
        return done[id(part)]

    return rewrite(expression)


def with_steps(expression: Expression, populations: Collection[str] = ()) -> Expression:
    """Every switch, and every kink in time, in terms of `step`, `floor` and `if`."""

    def is_population(value: Expression) -> bool:
        return value.kind == "name" and value.name in populations

    def above(first: Expression, second: Expression) -> Expression:
        return ZERO if first == ZERO and is_population(second) else step(minus(first, second))

    def rule(part: Expression) -> Expression:
        first, *others = part.operands or (part,)
        match part.kind:
            case ">" | "<":
                return above(*part.operands[:: 1 if part.kind == ">" else -1])
            case ">=" | "<=":
                return minus(ONE, above(*part.operands[:: -1 if part.kind == ">=" else 1]))
            case "and":
                return times(*part.operands)
            case "or":
                return minus(ONE, times(*(minus(ONE, operand) for operand in part.operands)))
            case "not":
                return minus(ONE, first)
            case "heav":
                return step(first) if is_population(first) else minus(ONE, above(ZERO, first))
            case "sign":
                return minus(above(first, ZERO), above(ZERO, first))
            case "mod":
                return minus(first, times(others[0], apply("floor", over(first, others[0]))))
            case "abs" if TIME in part.names:
                return times(choose(step(first), ONE, number(-1)), first)
            case "max" if TIME in part.names:
                return reduce(lambda a, b: choose(above(a, b), a, b), part.operands)
            case "min" if TIME in part.names:
                return reduce(lambda a, b: choose(above(a, b), b, a), part.operands)
        return part

    return rewritten(expression, rule)


def line(expression: Expression, name: str) -> tuple[Expression, Expression] | None:
    """Its slope and intercept in `name`, if it is written as a straight line in it."""
    slope = derivative(expression, name)
    curved = any(
        part.kind not in ("name", "add", "negate", "multiply", "if") and name in part.names
        for part in parts(expression)
    )
    return None if curved or name in slope.names else (slope, expression.substitute({name: ZERO}))


def speeds(rates: Mapping[str, Expression], x: str) -> list[Expression]:
    """Up to their signs, the rates at which a state acts on itself: directly, and through each other one."""
    loops = (times(derivative(rates[x], y), derivative(rates[y], x)) for y in rates)
    return [apply("sqrt", apply("abs", loop)) for loop in loops]


def derivative(expression: Expression, name: str) -> Expression:
    """Of what `with_steps` gives, between its switches."""
    if name not in expression.names or expression.kind in ("step", "floor"):
        return ZERO
    operands = expression.operands
    if expression.kind == "add":  # A long sum has few terms with any one name.
        return plus(*(derivative(term, name) for term in operands if name in term.names))
    slopes = [derivative(operand, name) for operand in operands]
    match expression.kind:
        case "name":
            return ONE
        case "multiply":
            return plus(*(times(*operands[:k], s, *operands[k + 1 :]) for k, s in enumerate(slopes)))
        case "if":
            return plus(choose(operands[0], *slopes[1:]), times(slopes[0], minus(*operands[1:])))
        case "power":
            base, exponent = operands
            by_base = times(exponent, apply("power", base, minus(exponent, ONE)), slopes[0])
            return plus(by_base, times(expression, apply("log", base), slopes[1]))
        case "min" | "max":
            best, slope = operands[0], slopes[0]
            for other, own in zip(operands[1:], slopes[1:], strict=True):
                wins = step(minus(other, best) if expression.kind == "max" else minus(best, other))
                best, slope = apply(expression.kind, best, other), choose(wins, own, slope)
            return slope
        case "angle":
            (y, x), (dy, dx) = operands, slopes
            return over(minus(times(x, dy), times(y, dx)), plus(times(x, x), times(y, y)))
    return times(_SLOPES[expression.kind](operands[0], expression), slopes[0])


_SLOPES: dict[str, Callable[[Expression, Expression], Expression]] = {
    "negate": lambda x, f: number(-1),
    "invert": lambda x, f: negative(times(f, f)),
    "exp": lambda x, f: f,
    "log": lambda x, f: over(ONE, x),
    "log10": lambda x, f: over(number(1 / math.log(10)), x),
    "sqrt": lambda x, f: over(number(0.5), f),
    "abs": lambda x, f: choose(step(x), ONE, number(-1)),
    "sin": lambda x, f: apply("cos", x),
    "cos": lambda x, f: negative(apply("sin", x)),
    "tan": lambda x, f: plus(ONE, times(f, f)),
    "atan": lambda x, f: over(ONE, plus(ONE, times(x, x))),
    "sinh": lambda x, f: apply("cosh", x),
    "cosh": lambda x, f: apply("sinh", x),
    "tanh": lambda x, f: minus(ONE, times(f, f)),
}
