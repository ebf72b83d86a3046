"""Levels that the states cannot cross: 1 for a share or a sum of shares, or an Allee threshold.

A log holds a population however near it is to zero. But near any other level, the solver's errors put a
run on the wrong side, and rounding makes it stick. `gaps` has the remedy; this finds the levels.
"""

import contextlib
import math
import random
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import lru_cache

from ..expression import Expression
from ..model import Model
from .algebra import ONE, ZERO, derivative, line, minus, named, negative, over, parts, plus, times

_HIGHEST_POWER = 8
_MOST_MEMBERS = 8
"""Each sum of more states would cost as much to test as the whole model does to read."""


class _NoFactorError(Exception):
    """A formula is zero on the level, but not as a multiple of the distance from it."""


class Level:
    """Where a sum that is linear in the states is zero. Its `offset` is that sum over its first slope.

    Identities are tested in exact arithmetic at a random point of it (Schwartz and Zippel). Whatever is not
    arithmetic has a random value too, so that no switch or saturation can hide a leak.
    """

    def __init__(self, model: Model, plane: Expression) -> None:
        members = [x for x in model.states if x in plane.names]
        self._model, self._lead, origin = model, members[0], dict.fromkeys(members, ZERO)
        self._point, constant = dict[Expression, Fraction](), plane.substitute(origin)
        self._slopes = {
            x: self._at(plane.substitute(origin | {x: ONE})) - self._at(constant) for x in members
        }
        self._through_zero = self._at(constant) == 0
        root = -self._at(plane.substitute({self._lead: ZERO})) / self._slopes[self._lead]
        self._point[named(self._lead)], self.key = root, (self._lead, root)

        first = derivative(plane, self._lead)
        others = {x: over(derivative(plane, x), first) for x in members[1:]}
        self.weights, self.constant = {self._lead: ONE} | others, over(constant, first)
        self._root = negative(plus(self.constant, *(times(weight, named(x)) for x, weight in others.items())))
        self.offset = minus(named(self._lead), self._root)

    def drift(self, rates: dict[str, Expression]) -> Expression:
        """The rate of the offset."""
        return plus(*(times(weight, rates[x]) for x, weight in self.weights.items()))

    def growth(self) -> Expression:
        """That rate over the offset, in a form that holds on the level too."""
        return self._chord(self.drift(dict(self._model.equations)))

    def multiple(self, part: Expression) -> Expression | None:
        """What the offset is multiplied by, if the part is a sum that is zero on the level."""
        if part.kind == "add" and self._lead in part.names:
            with contextlib.suppress(_NoFactorError, ZeroDivisionError):
                return self._chord(part) if self._at(part) == 0 else None
        return None

    def needs_a_gap(self) -> bool:
        """If it holds whatever the parameters are, and may first attract a run and then repel it."""
        rates = self._model.equations
        if self._through_zero or sum(slope * self._at(rates[x]) for x, slope in self._slopes.items()):
            return False
        growth, fixed = self.growth(), {self._lead, *self._model.parameters}
        here = _exactly(growth, lambda part: _random(part, 0))
        return here != _exactly(growth, lambda part: _random(part, 0 if part.names <= fixed else 1))

    def _at(self, part: Expression) -> Fraction:
        return _exactly(part, lambda leaf: self._point[leaf] if leaf in self._point else _random(leaf, 0))

    def _chord(self, part: Expression) -> Expression:
        """Its divided difference from the level, by rules like those of a derivative (Kahan and Fateman)."""
        if self._lead not in part.names:
            return ZERO
        part = _as_product(part)
        factors = part.operands
        on_level = [factor.substitute({self._lead: self._root}) for factor in factors]
        match part.kind:
            case "name":
                return ONE
            case "add":
                return plus(*map(self._chord, factors))
            case "negate":
                return negative(self._chord(factors[0]))
            case "invert":
                return negative(times(part, over(self._chord(factors[0]), on_level[0])))
            case "multiply":
                for k, factor in enumerate(factors):
                    if self._at(factor) == 0:
                        return times(*factors[:k], self._chord(factor), *factors[k + 1 :])
                terms = (
                    times(*on_level[:k], self._chord(f), *factors[k + 1 :]) for k, f in enumerate(factors)
                )
                return plus(*terms)
        raise _NoFactorError


@lru_cache(maxsize=4096)
def _random(part: Expression, seed: int) -> Fraction:
    return Fraction(random.Random(f"{seed} {part!r}").random())


def _exactly(part: Expression, value_of: Callable[[Expression], Fraction]) -> Fraction:
    """`value_of` gives that of each name, and of each part that is not arithmetic."""
    part = _as_product(part)
    values = (_exactly(operand, value_of) for operand in part.operands)
    match part.kind:
        case "number" if math.isfinite(part.number):
            return Fraction(part.number)
        case "add":
            return sum(values, Fraction(0))
        case "multiply":
            return math.prod(values, start=Fraction(1))
        case "negate":
            return -next(values)
        case "invert":
            return 1 / next(values)
    return value_of(part)


def _as_product(part: Expression) -> Expression:
    if part.kind == "power" and part.operands[1].number in range(1, _HIGHEST_POWER + 1):
        return Expression("multiply", part.operands[:1] * int(part.operands[1].number))
    return part


def levels_of(model: Model) -> list[Level]:
    """Those that need a gap. A pulse may carry its states across any level."""
    pulsed = {x for pulse in model.pulses.values() for x in pulse.changes}
    found: dict[tuple[str, Fraction], Level | None] = {}
    for plane in _candidates(model):
        with contextlib.suppress(_NoFactorError, ZeroDivisionError):
            level = Level(model, plane)
            if level.key not in found and pulsed.isdisjoint(level.weights):
                found[level.key] = level if level.needs_a_gap() else None
    return [level for level in found.values() if level]


def _candidates(model: Model) -> Iterator[Expression]:
    """Each state at 1, a signed one at -1 too, and each sum in the equations that is linear in the states."""
    for x, state in model.states.items():
        yield from (side(named(x), ONE) for side in (minus, plus)[: 1 + state.signed])
    for part in (part for rate in model.equations.values() for part in parts(rate) if part.kind == "add"):
        members = part.names.difference(model.parameters)
        if (
            0 < len(members) <= _MOST_MEMBERS
            and members <= model.states.keys()
            and members.isdisjoint(part.jumps_with)
        ):
            lines = (line(part, x) for x in members)
            if all(ends and members.isdisjoint(ends[0].names) for ends in lines):
                yield part
