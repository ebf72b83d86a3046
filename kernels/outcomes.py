"""The solver's answers for a batch of runs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..models.arrays import Flags, Floats, Indices
from .settings import Regime, Settings


@dataclass
class Outcomes:
    """A row for each run. Where there is no answer, nobody survives and the figures are NaN."""

    regime: NDArray[np.int8]
    reason: NDArray[np.int8]
    alive: Flags
    """By run and state."""
    state: Floats
    mean: Floats
    exponent: Floats
    period: Floats
    multiplier: Floats
    trough: Floats
    time: Floats
    steps: Floats
    requested: dict[str, Floats]
    """The figures that are worked out only if they are asked for."""

    @classmethod
    def unresolved(cls, state: Floats, time: Floats, steps: Floats, settings: Settings) -> "Outcomes":
        """The state, time and steps are kept, not copied."""
        count, names = len(state), ["low", "high"] * settings.ranges + ["invasion"] * settings.invasion
        mean, *more = np.full((1 + len(names), *state.shape), np.nan)
        regime, reason = np.full(count, Regime.unresolved, np.int8), np.zeros(count, np.int8)
        exponent, period, multiplier, trough = np.full((4, count), np.nan)
        figures = mean, exponent, period, multiplier, trough, time, steps
        return cls(
            regime, reason, np.zeros(state.shape, bool), state, *figures, dict(zip(names, more, strict=True))
        )

    @classmethod
    def to_fill(cls, starts: Floats, settings: Settings) -> "Outcomes":
        """For runs that have not moved yet."""
        return cls.unresolved(np.array(starts, float), np.zeros(len(starts)), np.zeros(len(starts)), settings)

    @property
    def answered(self) -> Flags:
        """Where a run has a basin."""
        return has_basin(self.regime)

    @property
    def is_point(self) -> Flags:
        """Where a run has come to rest. It needs the `ranges`."""
        return self.answered & (self.requested["low"] == self.requested["high"]).all(axis=1)

    def of(self, rows: Indices | Flags) -> "Outcomes":
        arrays = {name: array[rows] for name, array in vars(self).items() if name != "requested"}
        return Outcomes(**arrays, requested={name: array[rows] for name, array in self.requested.items()})

    def put(self, rows: Indices | slice, part: "Outcomes") -> None:
        for name, array in vars(part).items():
            if name != "requested":
                getattr(self, name)[rows] = array
        for name, array in part.requested.items():
            self.requested[name][rows] = array


_HAS_BASIN = np.array([regime.has_basin for regime in Regime])


def has_basin(regimes: NDArray[np.int8]) -> Flags:
    return _HAS_BASIN[regimes]
