"""The solver's answers for a batch of runs."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..models.arrays import Flags, Floats, Indices
from .layout import Runs
from .settings import Regime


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
    def unresolved(cls, runs: Runs, *, ranges: bool) -> "Outcomes":
        """The state, time and steps are the runs' own arrays."""
        count, shape = len(runs.state), runs.state.shape
        mean, *ends = np.full((3 if ranges else 1, *shape), np.nan)
        exponent, period, trough = np.full((3, count), np.nan)
        regime, survivors = np.full(count, Regime.unresolved, np.int8), np.zeros(count, np.uint64)
        named = dict(zip(("low", "high"), ends, strict=False))
        return cls(
            regime, survivors, runs.state, mean, exponent, period, trough, runs.time, runs.steps, named
        )

    @property
    def answered(self) -> Flags:
        return self.regime < Regime.unresolved

    def put(self, rows: Indices | slice, part: "Outcomes") -> None:
        for name, array in vars(part).items():
            if name != "ranges":
                getattr(self, name)[rows] = array
        for name, array in part.ranges.items():
            self.ranges[name][rows] = array
