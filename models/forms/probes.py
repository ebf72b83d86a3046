"""The points at which formulas are tried, where their form alone does not answer a question.

An identity holds at any values, so it is tried at generic ones (Schwartz and Zippel). A sign does not:
1 - c is negative for most values of c. So signs are tried only at a run's own parameters.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ..arrays import Flags, Floats
from ..expression import TIME
from ..model import Model

ROUNDING = 1e-11
"""A sum that is below this share of its terms is zero. A real difference of 1e-9 is far above it."""
_DECADES = 12.0
"""States are tried up to so many powers of ten from 1, which covers shares and cells in a litre."""


def cancels(terms: Floats, axis: int = -1) -> Flags:
    """Whether the terms along an axis add up to zero. Terms with no value do not."""
    return np.abs(terms.sum(axis=axis)) <= ROUNDING * np.abs(terms).sum(axis=axis)


def generic(names: Iterable[str], count: int) -> dict[str, Floats]:
    """For an identity: so many values of each name, which have nothing in common with the others'."""
    random = np.random.default_rng(0)
    return {name: random.uniform(0.5, 2, count) for name in names}


def at_every_scale(model: Model, count: int) -> dict[str, Floats]:
    """For a sign: so many times, and values of the states.

    In the first points every state is near its start, where sums such as 1 - I - R have their real sign.
    """
    return dict(_at_every_scale(model, count))


@lru_cache(maxsize=4)
def _at_every_scale(model: Model, count: int) -> dict[str, Floats]:
    random, values = np.random.default_rng(0), {}
    spread, sizes = np.linspace(0.0, _DECADES, count), near_the_start(model)
    for name, state in model.states.items():
        centre = np.where(np.arange(count) % 2, 1.0, abs(sizes[name]))
        centre[: count // 16] = abs(sizes[name])
        signs = random.choice([-1.0, 1.0], count) if state.signed else 1.0
        values[name] = signs * centre * 10 ** (spread * random.uniform(-1, 1, count))
    return values | {TIME: 10 ** random.uniform(-4, 6, count)}


def near_the_start(model: Model) -> dict[str, float]:
    """The start, with a little of each state that begins at zero."""
    starts = {name: state.initial for name, state in model.states.items()}
    little = 1e-3 * min((abs(start) for start in starts.values() if start), default=1e3)
    return {name: start or little for name, start in starts.items()}
