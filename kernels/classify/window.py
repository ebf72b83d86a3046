"""The evidence of a window: a stretch of a run over which every return is recorded."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ..attractors.algebra import largest
from ..criteria import FADED
from ..integrators.pack import ABSENT
from .sections import LEAST_AMPLITUDE, Section, scales, swings
from .statistics import STANDARD_ERRORS, has_trend, mean_rate

AS_NEAR = 3.0
"""The shortest lag is taken whose mismatch is within this factor of the best. Its multiples match too."""
SAME_RETURN = 1e-6
"""In swings. Returns that differ by less are the same, as far as the usual tolerance can tell."""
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


def nearest_return(
    returns: Floats, scale: Floats, present: Flags, drifting: Flags | bool = True
) -> tuple[Indices, Floats]:
    """The number of turns after which the last returns repeat best, and the mismatch that is left.

    They must repeat at several places over a whole lap, which chaos seldom does. In runs that may be
    `drifting`, a state that moves by the same amount at each of those places counts as repeating.
    """
    last, lags = returns.shape[1] - 1, np.arange(1, returns.shape[1] // 2 + 1)
    places = [np.maximum(last - back + 0 * lags, lags) for back in (0, 1, np.maximum(lags // 2, 2), lags - 1)]
    worst = np.zeros((len(returns), len(lags)))
    for state in np.flatnonzero(present.any(axis=0)):
        own = returns[..., state]
        changes = [own.take(place, axis=1) - own.take(place - lags, axis=1) for place in places]
        least, most = reduce(np.minimum, changes), reduce(np.maximum, changes)
        size = np.maximum(most, -least)
        mismatch = size / scale[:, state, None]
        np.fmin(mismatch, (most - least) / size, out=mismatch, where=np.reshape(drifting, (-1, 1)))
        np.maximum(worst, mismatch, out=worst, where=present[:, state, None])
    best = (worst <= AS_NEAR * worst.min(axis=1, keepdims=True) + SAME_RETURN).argmax(axis=1)
    return lags[best], worst[np.arange(len(worst)), best]
