"""What a return is: a crossing of a Poincaré section, or the end of a period of the forcing."""

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ..attractors.algebra import dot, largest
from ..criteria import DEPTH_OF_FULL_ACCURACY, LEAST_FORCED_REACH, LEAST_SWING
from ..integrators.pack import ABSENT

LEAST_AMPLITUDE = 1e-7
"""As a share of its states. A smaller orbit cannot be told from a point in double precision."""


class Section:
    """A Poincaré section: the minima of one oscillating state."""

    is_stroboscopic = False
    least_amplitude = 0.0
    least_reach = 0.0
    turns_for_chaos = 512
    """The least window that can show chaos. With those before it, it outlasts transients of 1,024 turns."""

    def flow(self, rates: Floats) -> Floats:
        """The direction in which a return slides if it comes a little early or late."""
        return rates

    def clock_along(self, flow: Floats) -> Floats:
        """The covector that turns a change of the states into the time that the flow would take for it."""
        return flow / dot(flow, flow)[:, None]

    def period(self, measured: Floats, turns: Indices, forcing: Floats) -> Floats:
        return measured


class StroboscopicSection(Section):
    """A return is a time, and so cannot slide. An equilibrium is one more fixed point of the return map."""

    is_stroboscopic = True
    least_amplitude = 1e-3
    """A fixed point has no swing, so its errors are measured as if it swung by this share of itself."""
    least_reach = LEAST_FORCED_REACH
    turns_for_chaos = 1024
    """Seasonal epidemics often wander for some hundreds of years before they settle."""

    def flow(self, rates: Floats) -> Floats:
        return np.zeros_like(rates)

    def clock_along(self, flow: Floats) -> Floats:
        return flow

    def period(self, measured: Floats, turns: Indices, forcing: Floats) -> Floats:
        return turns * forcing


def swings(bottom: Floats, top: Floats, drift: Floats) -> Floats:
    """Each state's range, less its drift. One that was held at zero on the way counts as swinging by 1."""
    return np.where((bottom == ABSENT) & (top > ABSENT), 1.0, np.maximum(top - bottom - np.abs(drift), 0.0))


def scales(swing: Floats, size: Floats, signed: Flags, present: Flags, floor: float) -> tuple[Floats, Floats]:
    """The orbit's amplitude, from `floor` to 1, and the unit in which each state's errors are measured."""
    amplitude = np.minimum(np.maximum(largest(swing / size, present), floor), 1.0)
    in_logs = np.maximum(np.minimum(swing, 1.0), swing / DEPTH_OF_FULL_ACCURACY)
    least = LEAST_SWING * np.maximum(amplitude, LEAST_AMPLITUDE)[:, None] * size
    return amplitude, np.maximum(np.where(signed, swing, in_logs), least)
