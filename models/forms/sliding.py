"""The switches that have to be located, and the motion along their surfaces.

A side of k + 1/2 is the surface between the sides k and k + 1. There the motion slides, at the mix of the
two sides' rates that keeps it on the surface (Filippov).

A switch may act on its argument only through another state, as contact does on the infectious through the
exposed. The run then crosses ever faster, and once it does so fast enough it slides too (Levant).
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, compress
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Flags
from ..events import BRANCH, HOLD, Switch, side_name
from ..expression import TIME, Expression, evaluated
from ..model import Model
from .algebra import (
    ONE,
    ZERO,
    apply,
    choose,
    derivative,
    minus,
    named,
    negative,
    number,
    over,
    plus,
    rewritten,
    step,
    times,
)
from .probes import generic

_QUICK_RETURN = 0.01
"""The share of the fastest timescale within which a run must turn back for it to slide at second order.
Its way from the surface is then of the order of the square of that."""
_LARGEST_ACCELERATION = 600
"""In operations. A larger one would compile for minutes, and runs that need it are unresolved."""
_MOST_FOR_PAIRS, _MOST_FOR_ONE = 15_000, 60_000
"""The operations that sliding may add to the rates and margins: about 20 s of compiling for the rare motion
along two surfaces at once, and a minute for any sliding at all."""
_PROPORTIONAL = 1e-9
"""Two arguments have one surface if their ratio changes by less than this from point to point."""
_CANCELLED, _POINTS_TRIED = 1e-9, 64
"""A sum under this share of its terms, at so many points, is zero but for rounding."""

Rates = Mapping[str, Expression]
Margins = Mapping[str, list[Expression]]


class _TooLargeError(Exception):
    pass


@dataclass(frozen=True)
class Located:
    """`step` or `floor` of an argument."""

    kind: str
    argument: Expression

    def is_presence(self, model: Model) -> bool:
        """Whether it asks only if a population is above zero."""
        return self.kind == "step" and self.argument.name in model.populations


class Surfaces:
    def __init__(
        self, model: Model, located: Mapping[Located, str], rates: Rates, triggers: Sequence[Expression] = ()
    ) -> None:
        """`triggers` are the arguments of the switches in the pulses' conditions."""
        self.model, self.rates = model, dict(rates)
        self.located = {name: switch for switch, name in located.items()}
        for name in list(self.located):
            self._merge_twins(name)
        self._substitute({name: named(side_name(k)) for k, name in enumerate(self.located)})
        self.located = {side_name(k): switch for k, switch in enumerate(self.located.values())}
        for side in filter(self._is_presence, self.located):
            self._share_what_comes_in(side)
        self.orders = {
            side: order
            for side in self.located
            if (order := self._order(side)) and not self._is_a_trigger(side, triggers)
        }

    def resolved(self) -> tuple[dict[str, Expression], tuple[Switch, ...]]:
        """With the freest motion along surfaces that is small enough to compile.

        A run that needs more crosses back and forth instead, until it is given up as unresolved.
        """
        size = sum(rate.size for rate in self.rates.values())
        with suppress(_TooLargeError):
            return self._checked(*self._along_pairs(size + _MOST_FOR_PAIRS), size + _MOST_FOR_PAIRS)
        with suppress(_TooLargeError):
            return self._checked(*self._along_one(size + _MOST_FOR_ONE), size + _MOST_FOR_ONE)
        self.orders = {}
        return self.rates, tuple(self._switch(side, None) for side in self.located)

    def _checked(
        self, rates: Rates, margins: Margins, budget: int
    ) -> tuple[dict[str, Expression], tuple[Switch, ...]]:
        if sum(f.size for f in chain(rates.values(), *margins.values())) > budget:
            raise _TooLargeError
        return dict(rates), tuple(self._switch(side, margins.get(side)) for side in self.located)

    def _along_pairs(self, budget: int) -> tuple[Rates, Margins]:
        """Each mix allows for one more surface that pushes it."""
        alone, mixes, margins = {}, {}, {}
        for side in self.orders:
            alone[side] = self._sliding(side, self._only(side))[0]
            if sum(share.size for share in alone.values()) > budget:
                raise _TooLargeError
        for side in self.orders:
            others = {name: share for name, share in alone.items() if name != side}
            mixes[side], *own = self._sliding(
                side, {x: _mixed(f, others, budget) for x, f in self.rates.items()}
            )
            if sum(mix.size for mix in mixes.values()) > budget:
                raise _TooLargeError
            margins[side] = _unless_crowded(own, [name for name in others if name in mixes[side].names], 1)
        return {x: _mixed(rate, mixes, budget) for x, rate in self.rates.items()}, margins

    def _along_one(self, budget: int) -> tuple[Rates, Margins]:
        """Of the surfaces that push one another or meet in an equation, only one at a time."""
        mixes, margins = {}, {}
        for side in self.orders:
            mixes[side], *own = self._sliding(side, self._only(side))
            if sum(mix.size for mix in mixes.values()) > budget:
                raise _TooLargeError
            met = mixes[side].names.union(*(f.names for f in self.rates.values() if side in f.names))
            margins[side] = _unless_crowded(own, [name for name in self.orders if name in met - {side}], 0)
        lowers, rates = {side: _lower(side) for side in self.orders}, {}
        for x, rate in self.rates.items():
            lower = rate.substitute(lowers)
            rates[x] = plus(
                lower,
                *(
                    _towards(side, share, lower, rate.substitute(lowers | {side: plus(lowers[side], ONE)}))
                    for side, share in mixes.items()
                    if side in rate.names
                ),
            )
        return rates, margins

    def _only(self, side: str) -> Rates:
        rest = {name: _lower(name) for name in self.orders if name != side}
        return {x: rate.substitute(rest) for x, rate in self.rates.items()}

    def _substitute(self, definitions: Rates) -> None:
        self.rates = {x: rate.substitute(definitions) for x, rate in self.rates.items()}
        for name, switch in self.located.items():
            self.located[name] = Located(switch.kind, switch.argument.substitute(definitions))

    def _order(self, side: str) -> int:
        """Of the first derivative in time of its argument that it changes; zero if it cannot slide."""
        if self._is_presence(side):
            return 0
        argument = self.located[side].argument
        speed = _along(argument, self.rates, timed=True)
        if side in speed.names and not self._cancels(side, argument):
            return 1
        change = _along(speed, self.rates, timed=True)
        if side not in change.names or change.size > _LARGEST_ACCELERATION:
            return 0
        return 0 if self._cancels(side, speed) else 2

    def _cancels(self, side: str, value: Expression) -> bool:
        """Whether it only shifts a flow between states that count alike in the value, as in a total."""
        moved = {
            x: slope
            for x, rate in self.rates.items()
            if side in rate.names
            if (slope := derivative(value, x)) != ZERO
        }
        if len(moved) < 2:  # It takes two changes to cancel.
            return False
        point = generic([*self.model.defaults, TIME, BRANCH, *self.located], _POINTS_TRIED)
        off, on = (point | {side: level} for level in (0.0, 1.0))
        changes = [
            slope.evaluate(off) * (self.rates[x].evaluate(on) - self.rates[x].evaluate(off))
            for x, slope in moved.items()
        ]
        net, gross = np.abs(sum(changes)), sum(map(np.abs, changes))
        return bool(np.any(gross > 0) and not np.any(net > _CANCELLED * gross))

    def _is_presence(self, side: str) -> bool:
        return self.located[side].is_presence(self.model)

    def _merge_twins(self, side: str) -> None:
        """N > K and N/K >= 1 may differ on their surface, but a motion along it has only one mix."""
        if side not in self.located or self.located[side].kind != "step" or not self._order(side):
            return
        own, varying = self.located[side].argument, (*self.model.states, TIME)
        values = self._at_generic_states()
        point = {name: number(values[name][0]) for name in varying}
        others = [name for name, other in self.located.items() if name != side and other.kind == "step"]
        for name in compress(
            others, _are_twins(own, [self.located[name].argument for name in others], values)
        ):
            alike = step(over(self.located.pop(name).argument, own).substitute(point))
            self._substitute({name: choose(alike, named(side), minus(ONE, named(side)))})

    def _at_generic_states(self) -> dict[str, Any]:
        """Several points, with the same values of all else."""
        varying = (*self.model.states, TIME)
        values = generic([*varying, *self.model.parameters, BRANCH, *self.located], 8)
        return {name: column if name in varying else column[0] for name, column in values.items()}

    def _is_a_trigger(self, side: str, triggers: Sequence[Expression]) -> bool:
        """On a slide along a pulse's own surface, rounding would decide whether the pulse fires."""
        if not triggers:
            return False
        values = self._at_generic_states()
        known = [argument for argument in triggers if argument.names <= values.keys()]
        return bool(_are_twins(self.located[side].argument, known, values).any())

    def _share_what_comes_in(self, side: str) -> None:
        """A flow that runs while a population is above zero takes, once it is at zero, only what comes in."""
        x = self.located[side].argument.name
        if side in self.rates[x].names:
            off, on = (self.rates[x].substitute({side: value, x: ZERO}) for value in (ZERO, ONE))
            share = choose(step(off), over(off, apply("max", minus(off, on), off)), ZERO)
            for name, rate in self.rates.items():
                value = choose(named(side), ONE, step(off) if name == x else share)
                self.rates[name] = rate.substitute({side: value})

    def _argument(self, side: str) -> Expression:
        return self.located[side].argument.substitute({name: _lower(name) for name in self.orders})

    def _sliding(self, side: str, rates: Rates) -> tuple[Expression, Expression, Expression]:
        """The upper side's share of the mix, and the margins to the sides below and above.

        The mix also pulls a run that has drifted back onto the surface (Baumgarte).
        """
        argument, levels, hold = self._argument(side), (_lower(side), plus(_lower(side), ONE)), named(HOLD)
        offset = argument if self.located[side].kind == "step" else minus(argument, levels[1])
        lower, upper = ({x: rate.substitute({side: level}) for x, rate in rates.items()} for level in levels)
        below, above = (_along(argument, field, timed=True) for field in (lower, upper))
        if self.orders[side] == 1:
            return over(plus(below, times(hold, offset)), minus(below, above)), below, negative(above)
        speed, gap = below, {x: minus(upper[x], lower[x]) if upper[x] != lower[x] else ZERO for x in rates}
        below, above = (_along(speed, field, timed=True) for field in (lower, upper))
        pull = times(hold, plus(times(number(3), speed), times(number(2), hold, offset)))
        # The crossings die down only if each side, weighted by its time, damps the argument's speed.
        damping = minus(times(below, _along(above, gap)), times(above, _along(below, gap)))
        room = minus(
            times(number(_QUICK_RETURN), apply("min", below, negative(above))),
            times(hold, apply("abs", speed)),
        )
        margin = apply("min", room, damping)
        return over(plus(below, pull), minus(below, above)), margin, margin

    def _switch(self, side: str, sliding: list[Expression] | None) -> Switch:
        plain = crossed(Located(self.located[side].kind, self._argument(side)), _lower(side), self.model)
        margins = [plain.below, plain.above]
        if sliding:
            margins = [choose(_on_surface(side), *pair) for pair in zip(sliding, margins, strict=True)]
        return replace(plain, below=margins[0], above=margins[1], order=self.orders.get(side, 0))


def crossed(switch: Located, level: Expression, model: Model) -> Switch:
    """A switch that is on the side `level`, with no motion along its surface."""
    kind, argument = switch.kind, switch.argument
    if switch.is_presence(model):
        margins = ONE, ONE
    elif kind == "step":
        margins = choose(level, argument, ONE), choose(level, ONE, negative(argument))
    else:
        margins = minus(argument, level), minus(plus(level, ONE), argument)
    return Switch(argument, apply(kind, argument), *margins, order=0)


def off_surfaces(model: Model) -> dict[str, Expression]:
    """A locked model's equations without the sliding, which keeps any total that both sides keep.

    Away from a surface its terms can be so large that rounding hides the others.
    """
    if model.events is None:
        return dict(model.equations)
    sliding = {_on_surface(side_name(k)) for k in range(len(model.events.switches))}

    def rule(part: Expression) -> Expression:
        return ZERO if part.kind == "step" and part in sliding else part

    return {x: rewritten(rate, rule) for x, rate in model.equations.items()}


@np.errstate(all="ignore")
def _are_twins(own: Expression, others: Sequence[Expression], values: Mapping[str, Any]) -> Flags:
    """Whether each of the other arguments is a multiple of this one, and so has its surface."""
    own_values, *rest = np.broadcast_arrays(*evaluated([own, *others], values), values[TIME])[:-1]
    ratios = np.reshape(rest, (len(others), len(own_values))) / own_values
    return np.asarray(np.ptp(ratios, axis=1) < _PROPORTIONAL * np.abs(ratios).max(axis=1))


def _along(value: Expression, field: Rates, *, timed: bool = False) -> Expression:
    """Its rate of change when the states move so; with `timed`, as time goes on too."""
    changes = (times(derivative(value, x), rate) for x, rate in field.items())
    return plus(derivative(value, TIME) if timed else ZERO, *changes)


@lru_cache(maxsize=limits.SWITCHES)
def _lower(side: str) -> Expression:
    return apply("floor", named(side))


@lru_cache(maxsize=limits.SWITCHES)
def _on_surface(side: str) -> Expression:
    return step(minus(named(side), _lower(side)))


def _unless_crowded(margins: list[Expression], others: list[str], allowed: int) -> list[Expression]:
    """They run out once the run is on more than so many of the others' surfaces."""
    if len(others) <= allowed:
        return margins
    crowded = step(minus(plus(*map(_on_surface, others)), number(allowed + 0.5)))
    return [choose(crowded, number(-1), margin) for margin in margins]


def _towards(side: str, share: Expression, lower: Expression, upper: Expression) -> Expression:
    """On the surface, its share of the step from the lower side's value to the upper one's."""
    return choose(_on_surface(side), times(share, minus(upper, lower)), ZERO)


def _mixed(rate: Expression, shares: Mapping[str, Expression], budget: int) -> Expression:
    """Term by term. Each switch in a term triples its size."""
    side = next((name for name in shares if name in rate.names), None)
    if side is None:
        return rate
    if rate.kind in ("add", "negate"):
        return Expression(rate.kind, tuple(_mixed(term, shares, budget) for term in rate.operands))
    inner = _mixed(rate, {name: share for name, share in shares.items() if name != side}, budget)
    if inner.size + shares[side].size > budget:
        raise _TooLargeError
    lower, upper = (inner.substitute({side: level}) for level in (_lower(side), plus(_lower(side), ONE)))
    return plus(lower, _towards(side, shares[side], lower, upper))
