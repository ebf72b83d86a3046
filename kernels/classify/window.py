"""The evidence of a window: a stretch of a run over which every return is recorded."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ..attractors.algebra import largest
from ..attractors.recurrence import nearest_return
from ..criteria import FADED
from ..integrators.pack import ABSENT
from .sections import LEAST_AMPLITUDE, Section, scales, swings
from .statistics import STANDARD_ERRORS, has_trend, mean_rate

LEAST_SPREAD = 1e-3
"""In scales. Returns that spread over less are neither chaos nor a torus, and are left to shooting."""


@dataclass
class Window:
    """A row for each of some runs that have all just made the same number of turns."""

    returns: Floats
    """By run, turn and state."""
    durations: Floats
    stretch: Floats
    """By run and turn, the log of a tangent's growth so far. Short windows carry none, and have zeros."""
    bottom: Floats
    top: Floats
    peak: Floats
    size: Floats
    absent: Flags
    signed: Flags
    has_projected: Flags
    """Then some turns stand for many, and the returns cannot give a cycle's turns."""
    steps: Floats
    budget_used: Floats
    section: Section

    def __post_init__(self) -> None:
        self.turns = self.returns.shape[1]
        self.is_long_enough = self.turns >= Section.turns_for_chaos
        self.faded = ~self.absent & (self.depth(self.top) > FADED)
        # A population that is at zero at some returns says nothing there.
        self.held_at_zero = self.returns.min(axis=1) == ABSENT
        self.present = ~self.absent & ~self.faded & ~self.held_at_zero
        self.swing = swings(self.bottom, self.top, self.returns[:, -1] - self.returns[:, 0])
        self.amplitude, self.scale = scales(
            self.swing, self.size, self.signed, self.present, self.section.least_reach
        )
        self.span = np.maximum(self.swing, self.scale)
        self.is_moving = self.amplitude > LEAST_AMPLITUDE

    def depth(self, points: Floats) -> Floats:
        return np.where(self.signed, 0.0, self.peak - points)

    @cached_property
    def survivors(self) -> Flags:
        """A population is lost if it has faded, and is still falling."""
        rate, error = mean_rate(self.returns, self.durations)
        return ~self.absent & ~(self.faded & (rate < -STANDARD_ERRORS * error))

    @cached_property
    def is_trendless(self) -> Flags:
        """Of the survivors' returns. A short window cannot show that."""
        if not self.is_long_enough:
            return np.zeros(len(self.returns), bool)
        return self.is_moving & ~has_trend(self.returns, self.scale, self.survivors & ~self.held_at_zero)

    @cached_property
    def nearest(self) -> tuple[Indices, Floats]:
        """Where nothing has a trend, a steady rise or fall is no drift, but one part of a long lap."""
        return nearest_return(self.returns, self.span, self.present, ~self.is_trendless)

    @cached_property
    def _halves(self) -> Floats:
        """The least and the greatest return, in scales, by half of the window."""
        halves = np.split(self.returns, 2, axis=1)
        return np.array([[half.min(axis=1), half.max(axis=1)] for half in halves]) / self.scale

    @cached_property
    def spread(self) -> Floats:
        """Of the returns in the second half, in scales."""
        return largest(self._halves[1, 1] - self._halves[1, 0], self.present)

    @cached_property
    def change_of_range(self) -> Floats:
        """The share of that spread by which the extremes of the two halves differ."""
        return largest(self._halves[1] - self._halves[0], self.present).max(axis=0) / self.spread
