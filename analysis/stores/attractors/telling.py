"""Which runs with the same parameters have ended on the same attractor.

Runs are grouped by their attractors' features (Stender and Hoffmann). Every comparison is relative, state by
state, so that units do not matter.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....kernels.settings import Regime
from ....models.arrays import Flags, Floats, Indices
from ....models.errors import InputError

MOST_AT_ONCE = 255
"""Attractors at one set of parameters. One more code is left in a byte, for a run with no answer."""
_SAME_POINT, _SAME_PERIOD, _SAME_CYCLE = 1e-3, 1e-2, 3e-2
"""Ten times the errors of a stored equilibrium, period, and range on a cycle."""
_OTHER_RANGE, _FAR_RANGE, _OTHER_MEAN = 0.05, 0.3, 0.005
"""In widths of a chaotic attractor. Runs on one agree on its ends to 0.01, unless a rare burst moves one."""
ROUNDING = 1e-7
"""A signed state below this share of its usual size is zero."""


@dataclass
class Features:
    """Of attractors, along any leading dimensions. A figure that is unknown, or tells nothing, is zero."""

    kind: Indices
    """The basin, survivors and regime in one number; -1 for none."""
    figures: Floats
    """Along the last dimension: the period, and each state's low, high and mean."""

    def __getitem__(self, rows: Any) -> "Features":
        return Features(self.kind[rows], self.figures[rows])

    @property
    def regime(self) -> Indices:
        return self.kind % len(Regime)


def figures_of(regime: Indices, period: Floats, low: Floats, high: Floats, mean: Floats) -> Floats:
    """Each start of a neutral family has an orbit of its own, and a heteroclinic cycle has no figures."""
    cycle, told = regime == Regime.cycle, np.isin(regime, (Regime.equilibrium, Regime.cycle, Regime.chaos))
    figures = np.column_stack([np.where(cycle, period, 0.0), low, high, mean])
    return np.where(told[:, None] & np.isfinite(figures), figures, 0.0)


def _by_state(figures: Floats) -> Floats:
    return figures[..., 1:].reshape(*figures.shape[:-1], 3, (figures.shape[-1] - 1) // 3)


def sizes_of(figures: Floats, floors: Floats) -> Floats:
    """What each figure's changes are relative to: for a state, the largest value that it takes."""
    states = np.maximum(np.abs(_by_state(figures)).max(axis=-2), floors)
    return np.concatenate([figures[..., :1], states, states, states], axis=-1) + 1e-300


def gaps_between(first: Floats, second: Floats, sizes: Floats) -> Floats:
    """The largest relative change in any figure."""
    return (np.abs(first - second) / sizes).max(axis=-1)


def _are_same(first: Features, second: Features, floors: Floats) -> Flags:
    same = first.kind == second.kind
    regime, own, other = first.regime[same], first.figures[same], second.figures[same]
    gaps = np.abs(own - other) / np.maximum(sizes_of(own, floors), sizes_of(other, floors))
    limit = np.where(regime == Regime.cycle, _SAME_CYCLE, _SAME_POINT)
    near = (gaps[:, 0] < _SAME_PERIOD) & (gaps.max(axis=1, initial=0.0) < limit)
    chaotic = regime == Regime.chaos
    own, other = _by_state(own[chaotic]), _by_state(other[chaotic])
    width = np.maximum(own[:, 1], other[:, 1]) - np.minimum(own[:, 0], other[:, 0])
    moved = np.abs(own - other) / (width + _SAME_CYCLE * np.abs(own[:, 2]) + floors + 1e-300)[:, None]
    ends = moved[:, :2].max(axis=1)
    near[chaotic] = ~((ends > _FAR_RANGE) | ((ends > _OTHER_RANGE) & (moved[:, 2] > _OTHER_MEAN))).any(axis=1)
    same[same] = near
    return same


class Census:
    """The attractors of each cell, which is one set of parameters. The first run on each stands for it."""

    def __init__(self, cells: int, floors: Floats) -> None:
        self.floors = floors
        self.found = Features(np.full((cells, 1), -1), np.zeros((cells, 1, 1 + 3 * len(floors))))

    def places(self, cell: Indices, runs: Features) -> np.ndarray:
        """Each run's attractor, by its place in its cell; `MOST_AT_ONCE` for a run with no answer."""
        places, left, found = (
            np.full(len(cell), MOST_AT_ONCE, np.uint8),
            np.flatnonzero(runs.kind >= 0),
            self.found,
        )
        for place in range(MOST_AT_ONCE):
            if not len(left):
                return places
            if place == found.kind.shape[1]:
                found.kind = np.pad(found.kind, ((0, 0), (0, 1)), constant_values=-1)
                found.figures = np.pad(found.figures, ((0, 0), (0, 1), (0, 0)))
            new = left[found.kind[cell[left], place] < 0][::-1]
            found.kind[cell[new], place], found.figures[cell[new], place] = runs.kind[new], runs.figures[new]
            same = _are_same(runs[left], found[cell[left], place], self.floors)
            places[left[same]], left = place, left[~same]
        raise InputError(
            f"one set of parameters has over {MOST_AT_ONCE} attractors, which may be a continuum"
        )
