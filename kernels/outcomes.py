"""The solver's answers for a batch of runs."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .settings import Regime
from .tables import Flags, Floats, Indices


@dataclass
class Outcomes:
    """A row for each run. Where there is no answer, nobody survives and the figures are NaN."""

    regime: NDArray[np.int8]
    survivors: NDArray[np.uint64]
    state: Floats
    mean: Floats
    exponent: Floats
    period: Floats
    trough: Floats
    time: Floats
    steps: Floats
    ranges: dict[str, Floats] = field(default_factory=dict)
    """`low` and `high`, if they were asked for."""

    @classmethod
    def unresolved(cls, count: int, n: int, *, ranges: bool) -> "Outcomes":
        state, mean = np.full((2, count, n), np.nan)
        exponent, period, trough, time, steps = np.full((5, count), np.nan)
        regime, survivors = np.full(count, Regime.unresolved, np.int8), np.zeros(count, np.uint64)
        ends = {name: np.full((count, n), np.nan) for name in ("low", "high") if ranges}
        return cls(regime, survivors, state, mean, exponent, period, trough, time, steps, ends)

    @property
    def answered(self) -> Flags:
        return self.regime < Regime.unresolved

    def put(self, rows: Indices | slice, part: "Outcomes") -> None:
        for name, array in vars(part).items():
            if name != "ranges":
                getattr(self, name)[rows] = array
        for name, array in part.ranges.items():
            self.ranges[name][rows] = array
