"""The solver's answers for a batch of runs."""

from dataclasses import dataclass, field
from typing import Any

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

    def settle(self, rows: Indices, regime: Any, alive: Flags, mean: Floats, lowest: Floats) -> None:
        """Record an answer. `lowest` is the log10 of each state's trough, infinite for a signed one."""
        self.regime[rows], self.mean[rows] = regime, mean
        survivors, trough = np.zeros(len(rows), np.uint64), np.full(len(rows), np.inf)
        for state in range(alive.shape[1]):
            survivors |= alive[:, state].astype(np.uint64) << np.uint64(state)
            np.minimum(trough, np.where(alive[:, state], lowest[:, state], np.inf), out=trough)
        self.survivors[rows], self.trough[rows] = survivors, np.where(trough < np.inf, trough, np.nan)
        for array in self.ranges.values():
            array[rows] = mean
