"""Levels that the states cannot cross: 1 for a share or a sum of shares, or an Allee threshold.

A log holds a population however near it is to zero. But near any other level, the solver's errors put a
run on the wrong side, and rounding makes it stick. `gaps` has the remedy; this finds the levels.
"""

import contextlib
import math
import random
from collections.abc import Callable, Collection, Iterator
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Indices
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

    def __init__(self, model: Model, plane: Expression, zeros: Collection[str] = ()) -> None:
        """`zeros` are parameters and populations that stay at zero."""
        members = [x for x in model.states if x in plane.names]
        self._model, self._lead, origin = model, members[0], dict.fromkeys(members, ZERO)
        self.plane, constant = plane, plane.substitute(origin)
        self._zeros = {named(name): Fraction(0) for name in zeros}
        self.name = plane.digest, tuple(zeros)
        """It tells this level from the model's others."""
        self._point = dict(self._zeros)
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
        """What the offset is multiplied by, if the part is a sum that is zero on the level.

        The zeros are no reason for that: an absent population must keep its rate of invasion.
        """
        if self._zeros:
            return Level(self._model, self.plane).multiple(part)
        if part.kind == "add" and self._lead in part.names:
            with contextlib.suppress(_NoFactorError, ZeroDivisionError):
                return self._chord(part) if self._at(part) == 0 else None
        return None

    def holds(self) -> bool:
        """Whatever the other parameters are."""
        rates = self._model.equations
        return not self._through_zero and not sum(w * self._at(rates[x]) for x, w in self._slopes.items())

    def needs_a_gap(self) -> bool:
        """If it holds, and may first attract a run and then repel it."""
        if not self.holds():
            return False
        growth, fixed = self.growth(), {self._lead, *self._model.parameters}

        def at_states(seed: int) -> Fraction:
            return _exactly(
                growth, lambda part: self._zeros.get(part, _random(part, seed * (not part.names <= fixed)))
            )

        return at_states(0) != at_states(1)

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


class Levels:
    """Those of a model. Some hold only where a zero switches off a leak, such as mutation or a predator."""

    def __init__(self, model: Model) -> None:
        self._model, pulsed = model, {x for pulse in model.pulses.values() for x in pulse.changes}
        self._known: dict[tuple[Level, Expression], Level] = {}
        self._tried: dict[tuple[Level, tuple[str, ...]], Level | None] = {}
        self._hopeful: dict[bytes, list[tuple[Level, Flags]]] = {}
        levels: dict[tuple[str, Fraction], Level] = {}
        for plane in _candidates(model):
            with contextlib.suppress(ZeroDivisionError):
                level = Level(model, plane)
                if pulsed.isdisjoint(level.weights):
                    levels.setdefault(level.key, level)
        found = {level: self._with_zeros(level, ()) for level in levels.values()}
        self.always = tuple(level for level in found.values() if level)
        self._leaking = [level for level in found if not _passes(level.holds)]
        self._unfed = np.array(
            [x not in pulsed and _passes(partial(_stays_at_zero, model, x)) for x in model.states]
        )

    def _with_zeros(self, level: Level, zeros: tuple[str, ...]) -> Level | None:
        """Zeros that give the same growth give the same object, and so share a compiled model."""
        if (level, zeros) not in self._tried:
            own = Level(self._model, level.plane, zeros)
            found = self._known.setdefault((level, own.growth()), own) if _passes(own.needs_a_gap) else None
            self._tried[level, zeros] = found
        return self._tried[level, zeros]

    def _that_may_hold(self, names: NDArray[np.str_], zero: Flags) -> Iterator[tuple[Level, Flags]]:
        """The leaking levels that some of these zeros may close, each with the zeros that it reads."""
        for level in self._leaking if zero.any() else ():
            read = level.drift(dict(self._model.equations)).names - level.plane.names
            columns = zero & np.isin(names, list(read))
            # If all the zeros together leave a leak, fewer do too. But one run's may be in a denominator.
            if columns.any() and _passes(
                Level(self._model, level.plane, names[columns].tolist()).holds, undefined=True
            ):
                yield level, columns

    def by_run(self, parameters: Floats, starts: Floats) -> list[tuple[tuple[Level, ...], Indices]]:
        """The runs in groups, each with the levels that need a gap in it."""
        model, groups = self._model, [(self.always, np.arange(len(starts)))]
        if parameters.all() and starts.all():
            return groups
        names, zero = (
            np.array(list(model.defaults)),
            np.hstack([parameters == 0, (starts == 0) & self._unfed]),
        )
        somewhere = np.asarray(zero.any(axis=0))
        if (key := somewhere.tobytes()) not in self._hopeful:
            self._hopeful[key] = list(self._that_may_hold(names, somewhere))
        for level, columns in self._hopeful[key]:
            patterns, pattern = np.unique(zero[:, columns], axis=0, return_inverse=True)
            found = [self._with_zeros(level, tuple(names[columns][own].tolist())) for own in patterns]
            groups = [
                ((*levels, new) if new else levels, chosen)
                for new in dict.fromkeys(found)
                for levels, rows in groups
                if len(chosen := rows[np.array([own is new for own in found])[pattern[rows]]])
            ]
        return groups


def _passes(test: Callable[[], bool], undefined: bool = False) -> bool:
    try:
        return test()
    except (_NoFactorError, ZeroDivisionError):
        return undefined


def _stays_at_zero(model: Model, x: str) -> bool:
    return not _exactly(model.equations[x], lambda part: _random(part, 0) * (part != named(x)))


def _candidates(model: Model) -> Iterator[Expression]:
    """Each state at 1, a signed one at -1 too, and each sum in the equations that is linear in the states."""
    for x, state in model.states.items():
        yield from (side(named(x), ONE) for side in (minus, plus)[: 1 + state.signed])
    rates = model.equations.values()
    # A rate has no value where its denominator is zero, so that is no level.
    terms = [*rates, *(x for part in parts(*rates) if part.kind != "invert" for x in part.operands)]
    for part in dict.fromkeys(term for term in terms if term.kind == "add"):
        members = part.names.difference(model.parameters)
        if (
            0 < len(members) <= _MOST_MEMBERS
            and members <= model.states.keys()
            and members.isdisjoint(part.jumps_with)
        ):
            lines = (line(part, x) for x in members)
            if all(ends and members.isdisjoint(ends[0].names) for ends in lines):
                yield part
