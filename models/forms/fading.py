"""Time dependence that fades, such as a ramp by tanh or a logistic, or exp(-t), as time dependence that ends.

Each such part is replaced by its limit from the time at which it is no longer felt. That time, the limit, and
whether there is one at all, are formulas of the parameters, so each run has its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, reduce

from ..expression import TIME, Expression
from ..model import Model
from .algebra import (
    ONE,
    ZERO,
    apply,
    choose,
    derivative,
    line,
    minus,
    named,
    negative,
    number,
    over,
    parts,
    plus,
    rewritten,
    step,
    times,
    with_steps,
)
from .pulses import without_kinks

UNFELT = 46.0
"""The e-folds (1e-20) after which an exponential is no longer felt."""
SETTLED = 1e-9
"""A part has reached its limit if, over as many e-folds again, it changes by less than this share."""
VANISHING = 1e-15
"""Its limit is zero if it shrinks to less than this share instead. That allows t^16 exp(-t)."""

_RATES = {"exp": 1.0, "cosh": 1.0, "sinh": 1.0, "tanh": 2.0}
"""The e-folds by which each function nears its end, for a unit of its argument."""


@dataclass(frozen=True)
class _Ending:
    time: Expression
    limit: Expression
    exists: Expression
    """1 in the runs in which the part has a limit, and 0 in the others."""


@lru_cache(maxsize=32)
def settled(model: Model) -> Model:
    """The model itself if nothing in it can fade."""
    if model.events or not model.is_timed:
        return model
    fixed, endings = {*model.parameters, TIME}, dict[Expression, _Ending]()

    def marked(part: Expression) -> Expression:
        """With a name of its own in the place of each largest part that may fade."""
        if TIME not in part.names:
            return part
        if part.names <= fixed and (ending := endings.get(part) or _ending(part)):
            endings[part] = ending
            return named(part.digest.hex())
        # The factors of a product fade together or not at all, as those of exp(t)/(1 + exp(t)) do.
        timed = [x for x in part.operands if x.names <= fixed and not _repeats(x)]
        if part.kind == "multiply" and 1 < len(timed) < len(part.operands):
            return times(marked(times(*timed)), *(marked(x) for x in part.operands if x not in timed))
        return Expression(part.kind, tuple(map(marked, part.operands))) if part.operands else part

    equations, infections = (
        {x: marked(with_steps(rate, model.populations)) for x, rate in rates.items()}
        for rates in (model.equations, model.infections)
    )
    conditions = {
        name: marked(with_steps(without_kinks(pulse.when), model.populations))
        for name, pulse in model.pulses.items()
        if pulse.when and TIME in pulse.when.names
    }
    if not endings:
        return model
    # One part that grows for ever could outweigh another that fades, so a run settles all or none.
    all_end = times(*(ending.exists for ending in endings.values()))
    ended = {
        part.digest.hex(): choose(times(all_end, step(minus(named(TIME), ending.time))), ending.limit, part)
        for part, ending in endings.items()
    }
    equations, infections = (
        {x: f.substitute(ended) for x, f in own.items()} for own in (equations, infections)
    )
    pulses = {name: replace(model.pulses[name], when=f.substitute(ended)) for name, f in conditions.items()}
    return replace(model, equations=equations, infections=infections, pulses={**model.pulses, **pulses})


def _repeats(part: Expression) -> bool:
    """Or has a switch whose last change is not known."""
    timed = (own for own in parts(part) if TIME in own.names)
    return any(
        own.kind in ("sin", "cos", "tan", "floor") or (own.kind == "step" and not line(own.operands[0], TIME))
        for own in timed
    )


def _ending(part: Expression) -> _Ending | None:
    if _repeats(part):
        return None
    switches = [ZERO]

    def at_last(own: Expression) -> Expression:
        if own.kind == "if":
            return choose(*own.operands)
        if own.kind == "step" and TIME in own.names and (found := line(own.operands[0], TIME)):
            slope, intercept = found
            switches.append(_unless_zero(slope, negative(over(intercept, slope))))
            return choose(step(slope), ONE, choose(step(negative(slope)), ZERO, step(intercept)))
        return apply(own.kind, *own.operands) if own.operands and not own.names else own

    late = rewritten(part, at_last)
    if not (scales := list(_time_scales(late))):
        return None
    time = _latest([*switches, *(plus(middle, span) for middle, span in scales)])
    first, second = (late.substitute({TIME: t}) for t in (time, plus(time, _latest([s for _, s in scales]))))
    size, change = apply("abs", first), apply("abs", minus(second, first))
    is_settled = step(minus(plus(times(number(SETTLED), size), number(1e-300)), change))
    vanishes = step(minus(times(number(VANISHING), size), apply("abs", second)))
    return _Ending(time, choose(is_settled, second, ZERO), apply("max", is_settled, vanishes))


def _time_scales(part: Expression) -> Iterator[tuple[Expression, Expression]]:
    """For each exponential of a line or a parabola in time: its middle, and how long it is then felt."""
    for own in parts(part):
        if own.kind in _RATES:
            exponent = times(number(_RATES[own.kind]), own.operands[0])
        elif own.kind == "power" and TIME not in own.operands[0].names:
            exponent = times(own.operands[1], apply("log", own.operands[0]))
        else:
            continue
        if (degree := _degree(exponent)) in (1, 2):
            slope = derivative(exponent, TIME)
            a, b, c = (f.substitute({TIME: ZERO}) for f in (exponent, slope, derivative(slope, TIME)))
            lower, highest = (a, b) if degree == 1 else (b, c)
            span = over(number(degree * UNFELT), apply("abs", highest))
            middle = apply("max", negative(over(lower, highest)), ZERO)
            yield (
                _unless_zero(highest, middle),
                _unless_zero(highest, span if degree == 1 else apply("sqrt", span)),
            )


def _degree(part: Expression) -> float:
    """As a polynomial in time; infinite if it is none."""
    if TIME not in part.names or part.kind == "name":
        return float(TIME in part.names)
    degrees = [_degree(operand) for operand in part.operands]
    if part.kind in ("add", "negate", "if"):
        return max(degrees)
    if part.kind == "power" and part.operands[1] == number(2):
        return 2 * degrees[0]
    return sum(degrees) if part.kind == "multiply" else float("inf")


def _unless_zero(divisor: Expression, value: Expression) -> Expression:
    return choose(step(apply("abs", divisor)), value, ZERO)


def _latest(moments: list[Expression]) -> Expression:
    return reduce(lambda first, second: apply("max", first, second), moments)
