"""A model with time, switches or pulses, as one that is smooth from each event to the next.

Every switch is locked on one side for a whole step (discontinuity locking; Park and Barton). One that is a
straight line in time reads a *branch time* inside the present piece, and the ends of the pieces are known
in advance. Any other has a parameter for its side, and margins that turn negative when it is to change.
"""

import math
from dataclasses import replace

from ..events import BRANCH, HIDDEN, REMEMBERED, Events, Pulse, side_name
from ..expression import TIME, Expression
from ..model import Model
from ..schema import Parameter
from . import pulses
from .algebra import (
    ZERO,
    apply,
    choose,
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
from .sliding import Located, Surfaces, crossed

_SHARPENING = ("power", "exp", "tanh", "atan", "invert", "cosh")
"""Functions that can make a narrow peak or a steep rise out of a straight line or a sine."""


def locked(model: Model) -> Model:
    """Its extra parameters are the `HIDDEN` ones, each switch's side, and what is `REMEMBERED` of pulses."""
    lock = _Lock(model)
    rates = {x: lock.rewrite(with_steps(rate, model.populations)) for x, rate in model.equations.items()}
    # Conditions get switches of their own, along which nothing slides.
    of_the_rates, lock.located = lock.located, {}
    counts = [lock.count(pulse) for pulse in model.pulses.values()]
    rates, switches = Surfaces(model, of_the_rates, rates, [own.argument for own in lock.located]).resolved()
    sides = {name: named(side_name(k)) for k, name in enumerate(lock.located.values(), len(switches))}
    switches += tuple(
        crossed(Located(own.kind, own.argument.substitute(sides)), sides[name], model)
        for own, name in lock.located.items()
    )
    counts = [count.substitute(sides) for count in counts]
    by_side = {side_name(k): switch for k, switch in enumerate(switches)}
    causes = tuple(pulses.cause(count, by_side) for count in counts)
    names = [*HIDDEN, *by_side, *(f"{stem}{k}" for stem in REMEMBERED for k in range(len(counts)))]
    times_known = tuple(lock.landmarks), tuple(lock.waves)
    return replace(
        model,
        parameters={**model.parameters, **dict.fromkeys(names, Parameter(value=0))},
        equations=rates,
        events=Events(*times_known, switches, pulses.jump(model), tuple(counts), causes, len(sides)),
    )


class _Lock:
    """Rewrites equations, and collects what the integrator must know of them."""

    def __init__(self, model: Model) -> None:
        self._fixed, self._varying = {*model.parameters, TIME, BRANCH}, {*model.states, TIME}
        self._populations = model.populations
        self.located: dict[Located, str] = {}
        self.landmarks: dict[Expression, None] = {}
        self.waves: dict[Expression, None] = {}

    def rewrite(self, expression: Expression) -> Expression:
        return rewritten(rewritten(expression, self._continued), self._rule)

    def count(self, pulse: Pulse) -> Expression:
        """How many of its times have come, or whether its condition is true."""
        if pulse.when:
            condition = pulses.with_ties_decided(pulses.without_kinks(pulse.when), self._populations)
            return self.rewrite(with_steps(condition, self._populations))
        if pulse.every:
            return self.stairs(over(named(TIME), pulse.every))
        self.landmarks |= dict.fromkeys(pulse.at)
        return plus(*(step(minus(named(BRANCH), time)) for time in pulse.at))

    def _line(self, value: Expression) -> tuple[Expression, Expression] | None:
        return line(value, TIME) if TIME in value.names and value.names <= self._fixed else None

    def _continued(self, part: Expression) -> Expression:
        """A step ends a little past a switch, where a root or a log that it guards must have a value."""
        if part.kind != "if":
            return part
        guarded = part.operands[0].names & self._varying

        def mirrored(inner: Expression) -> Expression:
            whole = inner.kind == "power" and inner.operands[1].number % 1 == 0 < inner.operands[1].number
            if inner.kind in ("sqrt", "log", "log10", "power") and not whole:
                first, *others = inner.operands
                if first.names & guarded and first.kind in ("add", "name"):
                    return Expression(inner.kind, (apply("abs", first), *others))
            return inner

        return Expression("if", (part.operands[0], *(rewritten(b, mirrored) for b in part.operands[1:])))

    def _rule(self, part: Expression) -> Expression:
        if part.kind in ("sin", "cos", "tan") and (found := self._line(part.operands[0])):
            self.waves[apply("abs", over(number(2 * math.pi), found[0]))] = None
        if part.kind not in ("step", "floor", *_SHARPENING) or part.names.isdisjoint(self._varying):
            return part
        (argument, *_), found = part.operands, self._line(part.operands[0])
        if found and part.kind == "floor":
            return self.stairs(argument)
        if found:
            slope, intercept = found
            root, branch = negative(over(intercept, slope)), named(BRANCH)
            self.landmarks[root] = None
            if part.kind == "step":
                falling = choose(step(negative(slope)), step(minus(root, branch)), step(intercept))
                return choose(step(slope), step(minus(branch, root)), falling)
        else:
            self._mark_crests(argument)
        if part.kind in _SHARPENING:
            return part
        return named(self.located.setdefault(Located(part.kind, argument), f"__switch{len(self.located)}"))

    def stairs(self, count: Expression) -> Expression:
        """The floor of a straight line in time, with its next stair as a landmark."""
        (slope, intercept), branch = self._line(count) or (ZERO, count), named(BRANCH)
        level = apply("floor", count.substitute({TIME: branch}))
        # Rounding may put the stair just before the branch time. It is then taken at once.
        self.landmarks[apply("max", over(minus(plus(level, step(slope)), intercept), slope), branch)] = None
        return level

    def _mark_crests(self, argument: Expression) -> None:
        """A step that ends on each crest and trough cannot pass over a short season around one."""
        for part in parts(argument):
            if part.kind in ("sin", "cos") and self._line(part.operands[0]):
                turns = times(number(1 / math.pi), part.operands[0])
                self.stairs(plus(turns, number(0.5 * (part.kind == "sin"))))
