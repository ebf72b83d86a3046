"""The pulses of a locked model, as formulas of its hidden parameters.

Each pulse has a *count*, which reads only the branch time and the sides of switches: how many of its times
have come, or 1 while its condition is true. A pulse is due once for each unit that its count rises.
"""

from collections.abc import Collection, Mapping

from ..events import FIRING, Switch
from ..expression import TIME, Expression
from ..model import Model
from .algebra import (
    ONE,
    ZERO,
    apply,
    choose,
    minus,
    named,
    negative,
    number,
    plus,
    rewritten,
    step,
    times,
    with_steps,
)

_COMPARISONS = ("<", "<=", ">", ">=")
_TIE = 1e-13
"""A share of a comparison's terms. The log of a population within 1e±100 is rounded by less."""


def settings_of(model: Model) -> list[str]:
    """The states that only pulses change, such as whether a treatment is on. They act as parameters."""
    pulsed = {x for pulse in model.pulses.values() for x in pulse.changes}
    return [x for x, rate in model.equations.items() if x in pulsed and rate == ZERO]


def without_kinks(condition: Expression) -> Expression:
    """A comparison of an `abs`, a `min` or a `max`, as several plain ones.

    A long step can pass over the narrow band of `abs(x - 5) < 0.01`, but not over either of its edges.
    """

    def rule(part: Expression) -> Expression:
        for place, operand in enumerate(part.operands if part.kind in _COMPARISONS else ()):
            if operand.kind in ("abs", "min", "max"):
                first = operand.operands[0]
                values = (first, negative(first)) if operand.kind == "abs" else operand.operands
                pairs = (
                    (value, part.operands[1]) if place == 0 else (part.operands[0], value) for value in values
                )
                is_the_greater = (place == 0) == (part.kind in (">", ">="))
                joint = "or" if is_the_greater == (operand.kind != "min") else "and"
                return Expression(joint, tuple(rule(Expression(part.kind, pair)) for pair in pairs))
        return part

    return rewritten(condition, rule)


def with_ties_decided(condition: Expression, populations: Collection[str]) -> Expression:
    """A population that starts or is set exactly on a threshold is off it by the rounding of its log.

    So each comparison gets a margin, within which it is a tie: > and < are false there, and >= and <= true.
    """

    def rule(part: Expression) -> Expression:
        if part.kind not in _COMPARISONS or part.names.isdisjoint(populations):
            return part
        terms = [term for side in part.operands for term in (side.operands if side.kind == "add" else [side])]
        sizes = [apply("abs", term) for term in terms if TIME not in term.names and term != ZERO]
        if ZERO in part.operands and len(terms) == 2:  # A population's zero is exact.
            return part
        margin = times(number(_TIE if part.kind in (">", "<=") else -_TIE), plus(*sizes))
        return Expression(part.kind, (part.operands[0], plus(part.operands[1], margin)))

    return rewritten(condition, rule)


def jump(model: Model) -> dict[str, Expression]:
    """Every state after the one pulse that is firing."""
    cases: dict[str, list[tuple[Expression, Expression]]] = {x: [] for x in model.states}
    for k, pulse in enumerate(model.pulses.values()):
        is_firing = step(minus(number(0.5), apply("abs", minus(named(FIRING), number(k)))))
        for x, new in pulse.changes.items():
            cases[x].append((is_firing, with_steps(new, model.populations)))
    return {
        x: plus(
            choose(plus(*(is_firing for is_firing, _ in own)), ZERO, named(x)),
            *(choose(is_firing, new, ZERO) for is_firing, new in own),
        )
        for x, own in cases.items()
        if model.pulses
    }


def cause(count: Expression, switches: Mapping[str, Switch]) -> Expression:
    """The margin that the present point has just passed, of those that can change this count; or -1.

    `switches` are all of the model's, by their sides. The margin is the one that leads back, since the side
    will have been changed when it is read.
    """
    read, sides = set(count.names), list(switches)
    for side in reversed(sides):  # A switch comes after those inside it.
        read |= switches[side].argument.names if side in read else set()
    places = [
        plus(
            choose(step(minus(switch.natural, named(side))), number(1 + k), ZERO),
            choose(step(minus(named(side), switch.natural)), number(1 + len(sides) + k), ZERO),
        )
        for k, (side, switch) in enumerate(switches.items())
        if side in read
    ]
    return minus(apply("max", *places) if len(places) > 1 else plus(*places), ONE)
