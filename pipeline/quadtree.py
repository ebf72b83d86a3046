"""Which points of a map are worth computing: a lattice, and then the halves of each cell that is not uniform.

A cell counts every known point on or inside its edges, so a boundary that is found in one cell is followed
into its neighbours. Nothing here knows about models.
"""

import numpy as np

from ..models.arrays import Flags, Floats, Indices

UNANSWERED = -1
"""The kind of a point with no label. Nothing is filled from it."""
SAME_PERIOD = 1.1
"""Periods within this ratio are one multiple. Forced cycles of 9 and 10 seasons still differ."""


class _Level:
    def __init__(self, edges: list[Indices]) -> None:
        self.edges, counts = edges, [len(along) - 1 for along in edges]
        self.width = counts[1]
        self.first = np.full(counts[0] * counts[1], -1, np.int32)
        """By cell, the first point that was learnt in it; -1 for none."""
        self.is_mixed = np.zeros(len(self.first), bool)
        self.rows, self.columns = map(_cells_along, edges)


def _cells_along(edges: Indices) -> Indices:
    """The cell before each place, and the one after it. They differ only on an edge."""
    places = np.arange(edges[-1] + 1)
    cells = np.array([np.searchsorted(edges, places, "left"), np.searchsorted(edges, places, "right")])
    return (cells - 1).clip(0, len(edges) - 2)


def _edges(places: Indices) -> Indices:
    """An axis of one point has one cell, of no width."""
    return np.resize(distinct := np.unique(places), max(len(distinct), 2))


class Quadtree:
    """Points go by their place in the flattened map. Ask `wanted`, and `learn` them, until none is wanted."""

    def __init__(self, shape: tuple[int, ...], spacing: int) -> None:
        self.shape, self._levels = shape, list[_Level]()
        self.is_known = np.zeros(shape[0] * shape[1], bool)
        self._kind, self._period = np.empty(len(self.is_known), np.int32), np.empty(len(self.is_known))
        edges = [_edges(np.append(np.arange(0, size, spacing), size - 1)) for size in shape]
        self.wanted: Indices = np.unique(edges[0][:, None] * shape[1] + edges[1])
        while any(np.diff(along).max() > 1 for along in edges):
            self._levels.append(_Level(edges))
            edges = [_edges(np.append(along, (along[1:] + along[:-1]) // 2)) for along in edges]

    def differ(self, points: Indices, others: Indices) -> Flags:
        """Of known points. A period that is NaN differs from none."""
        ratio = self._period[points] / self._period[others]
        other_kind = (self._kind[points] != self._kind[others]) | (self._kind[points] == UNANSWERED)
        return other_kind | (ratio > SAME_PERIOD) | (ratio < 1 / SAME_PERIOD)

    def learn(self, points: Indices, kinds: Indices, periods: Floats) -> None:
        self.is_known[points], self._kind[points], self._period[points] = True, kinds, periods
        (down, across), corners = np.divmod(points, self.shape[1]), [np.zeros(0, np.int64)]
        within = np.tile(points, 4)
        for level in self._levels:
            cells = (level.rows[:, None, down] * level.width + level.columns[:, across]).ravel()
            is_empty = level.first[cells] < 0
            level.first[cells[is_empty]] = len(self.is_known)
            np.minimum.at(level.first, cells[is_empty], within[is_empty].astype(np.int32))
            split = np.unique(cells[self.differ(within, level.first[cells]) & ~level.is_mixed[cells]])
            level.is_mixed[split] = True
            corners.append(self._corners_of_halves(level, split))
        wanted = np.unique(np.concatenate(corners))
        self.wanted = wanted[~self.is_known[wanted]]

    def _corners_of_halves(self, level: _Level, cells: Indices) -> Indices:
        down, across = (
            np.stack([along[k], (along[k] + along[k + 1]) // 2, along[k + 1]])
            for along, k in zip(level.edges, np.divmod(cells, level.width), strict=True)
        )
        return (down[:, None] * self.shape[1] + across).ravel()

    def sources(self, points: Indices) -> Indices:
        """Once none is wanted: for each point, itself if it is known, and else one of its uniform cell's."""
        found, left = points.copy(), np.flatnonzero(~self.is_known[points])
        down, across = np.divmod(points[left], self.shape[1])
        for level in self._levels:
            cells = level.rows[1][down] * level.width + level.columns[1][across]
            found[left], mixed = level.first[cells], level.is_mixed[cells]
            left, down, across = left[mixed], down[mixed], across[mixed]
        return found
