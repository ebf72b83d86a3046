"""The exponent of a point that may lie on the surfaces of some switches."""

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ..flow.orbits import Orbits
from ..layout import AT_HOLD


def sliding_surfaces(orbits: Orbits, rows: Indices, order: int = 1) -> Indices:
    """How many each run slides along, at this order or a higher one."""
    events = orbits.model.model.events
    counted = np.array([switch.order >= order for switch in events.switches] if events else [], bool)
    return ((orbits.sides(rows) % 1.0 != 0.0) & counted).sum(axis=1)


def own_exponent(orbits: Orbits, rows: Indices, jacobians: Floats, among: Flags) -> Floats:
    """It leaves out the eigenvalues of the terms that hold a run on a surface, which are not the model's."""
    values = np.linalg.eigvals(jacobians * (among[:, None] & among[..., None]))
    hold = orbits.hidden[rows, AT_HOLD, None]
    held = [(-order * hold, sliding_surfaces(orbits, rows, order)) for order in (1, 2)]
    for target, count in ((0.0 * hold, (~among).sum(axis=1)), *held):
        rank = np.abs(values - target).argsort(axis=1).argsort(axis=1)
        values = np.where(rank < count[:, None], -np.inf, values)
    return values.real.max(axis=1, initial=-np.inf)
