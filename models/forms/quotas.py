"""Losses that go on when a population is at zero, such as a fixed catch."""

import numpy as np

from ..arrays import Flags, Floats
from ..events import HIDDEN, side_name
from ..expression import TIME
from ..model import Model
from .algebra import named
from .probes import at_every_scale
from .terms import Product, terms_of

_POINTS, _FIRST_POINTS, _RUNS_AT_ONCE = 256, 2, 1024


def quotas_of(model: Model, parameters: Floats | None = None) -> list[str]:
    """The populations that fall even at zero, whatever the others are, at these or the model's own values."""
    own = np.array(
        [[entry.value for entry in model.parameters.values()] if parameters is None else parameters]
    )
    at_start = model.defaults | dict(zip(model.parameters, own[0], strict=True)) | {TIME: 0.0}
    return [
        name
        for name in model.populations
        if has_a_quota(model, name, own)[0]
        or (model.states[name].initial == 0 and model.equations[name].evaluate(at_start) < 0)
    ]


def may_have_quotas(model: Model) -> list[str]:
    """The populations with a term that is there at zero, and is taken away or has no known sign."""

    def may_fall(name: str, product: Product, weight: float) -> bool:
        has_a_sign = all(factor.kind in ("name", "invert") for factor in product)
        return named(name) not in product and (weight < 0 or not has_a_sign)

    return [
        name
        for name in model.populations
        if any(may_fall(name, *term) for term in terms_of(model.equations[name]).items())
    ]


def has_a_quota(model: Model, name: str, parameters: Floats) -> Flags:
    """By row of parameters. In a model with time or switches, it need fall only at some times."""
    points = at_every_scale(model, _POINTS)
    for k, switch in enumerate(model.events.switches if model.events else ()):
        sides = 2 if switch.natural.kind == "step" else 4
        points[side_name(k)] = np.random.default_rng(k).integers(0, sides, _POINTS).astype(float)
    points |= dict.fromkeys(HIDDEN[:2] if model.events else (), points[TIME]) | {name: np.zeros(_POINTS)}

    def rates(rows: Floats, count: int) -> Floats:
        values = {
            x: rows[:, k, None] for k, x in enumerate(model.parameters) if x in model.equations[name].names
        }
        values |= {x: column[:count] for x, column in points.items()}
        return model.equations[name].evaluate(values) + np.zeros((len(rows), count))

    # Most populations that might have one show at once that they are fed.
    falls = ~(rates(parameters, _FIRST_POINTS).max(axis=1) > 0)
    left = np.flatnonzero(falls)
    for first in range(0, len(left), _RUNS_AT_ONCE):
        found = rates(parameters[rows := left[first : first + _RUNS_AT_ONCE]], _POINTS)
        at_times = (found <= 0).all(axis=1) & (found < 0).any(axis=1)
        falls[rows] = at_times if model.is_timed or model.events else (found < 0).all(axis=1)
    return falls
