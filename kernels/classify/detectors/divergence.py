"""Growth without bound, seen long before it leaves the range of a double.

Growth alone shows nothing: a logistic population grows for as long as it is rare. So the equations are
asked as well. If no term that is small is gaining on a larger one, the dominant balance (Bender and
Orszag) is final, and nothing is left that could stop the growth.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ....models.arrays import Floats
from ....models.expression import Expression
from ....models.model import Model

STAGE = 4.0
"""Growth by this factor sets a milestone."""
STAGES = 3
"""The stages between milestones that are compared."""
LEAST_STAGE = 1.5
"""One state, the lead, must grow by this factor in each of them."""
PLAIN_GROWTH = 1e12
"""The factor by which it must have grown in all, before the equations are asked."""
OSCILLATING_GROWTH = 1e2
"""The same for an oscillation, which gets less far because its turns cost steps."""
LARGE = 10.0
"""It must also be this many times the largest state of the start, or it may be a trace catching up."""
SUSTAINED = 0.7
"""The share of its power of time that growth must keep from stage to stage. A settling state keeps less."""
LEAST_POWER = 0.1
"""Another state follows the lead if it goes as a larger power of it than this."""
SAME_POWER = 0.3
"""That power must be steady to within this share."""
VANISHING_POWER = 0.5
"""A state that falls by a larger power of the lead is vanishing, whether or not that power is steady."""
UNCHANGED = 1e-6
"""A smaller relative change in a state over a stage is the solver's error."""
MOST_GAIN = 0.05
"""A small term may gain on a larger one by this power of the growth. Terms in balance differ by less."""


class Milestone(NamedTuple):
    """Taken each time some state is several times larger than at the last one, and than ever before."""

    time: float
    size: Floats
    """The log of each state's recent largest magnitude."""


def keeps_growing(
    model: Model, parameters: Floats, milestones: Sequence[Milestone], growth: float, large: Floats
) -> bool:
    """Whether a state has grown by the factor `growth`, in a way that nothing in the equations will end.

    Its log must also have passed its entry of `large`, since a trace can grow by any factor and still be one.
    """
    if len(milestones) <= STAGES:
        return False
    latest = milestones[-STAGES - 1 :]
    sizes = np.array([milestone.size for milestone in latest])
    changes = np.where(np.isfinite(sizes[1:] + sizes[:-1]), np.diff(sizes, axis=0), 0.0)
    lead = int(changes.min(axis=0).argmax())
    rise, spans = changes[:, lead], np.diff(np.log([milestone.time for milestone in latest]))
    first = next(milestone.size[lead] for milestone in milestones if milestone.size[lead] > -math.inf)
    if rise.min() < math.log(LEAST_STAGE) or sizes[-1, lead] - first < math.log(growth):
        return False
    if not sizes[-1, lead] > large[lead]:
        return False
    if rise[-1] * spans[-2] < SUSTAINED * rise[-2] * spans[-1]:
        return False
    # Every other state must follow the lead as a power of it, fall still faster, or be settling down.
    powers = changes / rise[:, None]
    follows = np.abs(powers[-1] - powers[-2]) < SAME_POWER * np.abs(powers[-1])
    follows &= np.abs(powers[-1]) > LEAST_POWER
    vanishes = (powers < -VANISHING_POWER).all(axis=0)
    settles = np.abs(changes[-1]) <= SUSTAINED * np.abs(changes[-2]) + UNCHANGED
    if not (follows | vanishes | settles).all():
        return False
    magnitudes = {
        name: np.log(abs(np.full(2, x))) for name, x in zip(model.parameters, parameters, strict=True)
    }
    magnitudes |= dict(zip(model.states, sizes[[0, -1]].T, strict=True))
    values = dict(zip(model.parameters, parameters, strict=True))
    values |= dict(zip(model.states, np.exp(sizes[[0, -1]].T), strict=True))
    balance = _Balance(magnitudes, values)
    # A state that has not moved yet will do so, if its rate times the run's age is gaining on its size.
    ages = np.log([latest[0].time, latest[-1].time])
    moves = np.array([balance.magnitude(rate) + ages - magnitudes[x] for x, rate in model.equations.items()])
    stirring = np.where(settles & (moves[:, -1] < 0.0), np.nan_to_num(moves[:, -1] - moves[:, 0]), 0.0)
    return bool(max(balance.gain, stirring.max()) < MOST_GAIN * rise.sum())


class _Balance:
    """The logs of the terms' magnitudes at two times, and the most that a smaller one gained on a larger."""

    def __init__(self, magnitudes: Mapping[str, Floats], values: Mapping[str, Floats]) -> None:
        self._magnitudes, self._values, self.gain = magnitudes, values, 0.0

    def magnitude(self, expression: Expression) -> Floats:
        if expression.kind == "name":
            return self._magnitudes[expression.name]
        if expression.names.isdisjoint(self._varying()):
            return np.log(np.abs(expression.evaluate(self._values))) + np.zeros(2)
        parts = [self.magnitude(operand) for operand in expression.operands]
        match expression.kind:
            case "add" | "max" | "min":
                self._compare(parts)
                return np.min(parts, axis=0) if expression.kind == "min" else np.max(parts, axis=0)
            case "if":
                return parts[1] if np.all(expression.operands[0].evaluate(self._values)) else parts[2]
            case "multiply":
                return np.sum(parts, axis=0)
            case "negate" | "abs":
                return parts[0]
            case "invert":
                return -parts[0]
            case "sqrt":
                return 0.5 * parts[0]
            case "power":
                return parts[0] * expression.operands[1].evaluate(self._values)
        # Any other function changes its ways where its argument passes 1.
        self._compare([parts[0], np.zeros(2)])
        if expression.kind in ("sin", "tan", "tanh", "atan"):
            return np.minimum(parts[0], 0.0)
        if expression.kind in ("exp", "sinh", "cosh"):
            argument = expression.operands[0].evaluate(self._values) + np.zeros(2)
            return argument if expression.kind == "exp" else np.abs(argument)
        return np.log(np.abs(parts[0])) if expression.kind in ("log", "log10") else np.zeros(2)

    def _varying(self) -> set[str]:
        return {name for name, value in self._values.items() if np.ndim(value)}

    def _compare(self, terms: Sequence[Floats]) -> None:
        for first, second in combinations([term for term in terms if np.isfinite(term).all()], 2):
            # By the order at first: a term that has just overtaken another has yet to show what it does.
            lead = (first - second) * np.sign(first[0] - second[0])
            self.gain = max(self.gain, float(lead[0] - lead[-1]))
