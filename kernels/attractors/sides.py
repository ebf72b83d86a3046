"""The last check on a point of rest in a locked model: it must lie where its switches say that it does."""

import numpy as np

from ...models.arrays import Flags, Floats
from ...models.events import side_name
from ...models.model import Model
from .. import criteria


def on_its_sides(model: Model, parameters: Floats, points: Floats, sizes: Floats) -> Flags:
    """A change of the states by a small share of their `sizes` may bring it there."""
    values = dict(zip(model.defaults, [*parameters.T, *points.T], strict=True))
    holds = np.ones(len(points), bool)
    for k, switch in enumerate(model.events.switches if model.events else ()):
        nearby = [switch.natural.evaluate(values) + np.zeros(len(points))]
        for name, size in zip(model.states, criteria.AT_REST * sizes.T, strict=True):
            if name in switch.argument.names:
                nearby += [
                    switch.natural.evaluate(values | {name: values[name] + way * size}) for way in (1, -1)
                ]
        holds &= (np.min(nearby, axis=0) <= values[side_name(k)]) & (
            values[side_name(k)] <= np.max(nearby, axis=0)
        )
    return holds


def parts_triggers(model: Model, parameters: Floats, first: Floats, second: Floats) -> Flags:
    """Whether the surface of a pulse's condition lies between two points. Being above zero is no surface."""
    one, other = (dict(zip(model.defaults, [*parameters.T, *x.T], strict=True)) for x in (first, second))
    parted = np.zeros(len(first), bool)
    for switch in model.events.switches[model.events.rate_switch_count :] if model.events else ():
        if switch.argument.name not in model.populations:
            parted |= switch.natural.evaluate(one) != switch.natural.evaluate(other)
    return parted
