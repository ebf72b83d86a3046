"""Which points of a map are worth computing: a lattice, and then the halves of each cell that is not uniform.

A cell counts every known point on or inside its edges, so a boundary that is found in one cell is followed
into its neighbours. Nothing here knows about models.
"""

from dataclasses import dataclass

import numpy as np

from ..models.arrays import Flags, Floats, Indices

UNANSWERED = -1
"""The kind of a point with no label. Nothing is filled from it."""
SAME_PERIOD = 1.1
"""Periods within this ratio are one multiple. Forced cycles of 9 and 10 seasons still differ."""


@dataclass
class _Level:
    edges: list[Indices]
    """Along each axis."""
    first: Indices
    """By cell, the first point that was learnt in it; -1 for none."""
    is_mixed: Flags

    def cells_at(self, axis: int, places: Indices, side: str) -> Indices:
        """A point on an edge is in the cell before it on the "left" side, and after it on the "right"."""
        found = np.searchsorted(self.edges[axis], places, "left" if side == "left" else "right") - 1
        return found.clip(0, self.first.shape[axis] - 1)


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
            cells = [len(along) - 1 for along in edges]
            self._levels.append(_Level(edges, np.full(cells, -1, np.int32), np.zeros(cells, bool)))
            edges = [_edges(np.append(along, (along[1:] + along[:-1]) // 2)) for along in edges]

    def differ(self, points: Indices, others: Indices) -> Flags:
        """Of known points. A period that is NaN differs from none."""
        ratio = self._period[points] / self._period[others]
        other_kind = (self._kind[points] != self._kind[others]) | (self._kind[points] == UNANSWERED)
        return other_kind | (ratio > SAME_PERIOD) | (ratio < 1 / SAME_PERIOD)

    def learn(self, points: Indices, kinds: Indices, periods: Floats) -> None:
        self.is_known[points], self._kind[points], self._period[points] = True, kinds, periods
        (down, across), corners = np.divmod(points, self.shape[1]), [np.zeros(0, np.int64)]
        for level in self._levels:
            rows = np.repeat([level.cells_at(0, down, side) for side in ("left", "right")], 2, axis=0).ravel()
            columns = np.tile([level.cells_at(1, across, side) for side in ("left", "right")], (2, 1)).ravel()
            cells, within = rows * level.first.shape[1] + columns, np.tile(points, 4)
            first, is_mixed = level.first.ravel(), level.is_mixed.ravel()
            empty = np.flatnonzero(first[cells] < 0)
            distinct, earliest = np.unique(cells[empty], return_index=True)
            first[distinct] = within[empty[earliest]]
            split = np.unique(cells[self.differ(within, first[cells]) & ~is_mixed[cells]])
            is_mixed[split] = True
            corners.append(self._corners_of_halves(level, split))
        wanted = np.unique(np.concatenate(corners))
        self.wanted = wanted[~self.is_known[wanted]]

    def _corners_of_halves(self, level: _Level, cells: Indices) -> Indices:
        down, across = (
            np.stack([along[k], (along[k] + along[k + 1]) // 2, along[k + 1]])
            for along, k in zip(level.edges, np.divmod(cells, level.first.shape[1]), strict=True)
        )
        return (down[:, None] * self.shape[1] + across).ravel()

    def sources(self, points: Indices) -> Indices:
        """Once none is wanted: for each point, itself if it is known, and else one of its uniform cell's."""
        found, left = points.copy(), np.flatnonzero(~self.is_known[points])
        down, across = np.divmod(points[left], self.shape[1])
        for level in self._levels:
            rows, columns = (level.cells_at(k, np.arange(size), "right") for k, size in enumerate(self.shape))
            cells = rows[down] * level.first.shape[1] + columns[across]
            found[left], mixed = level.first.ravel()[cells], level.is_mixed.ravel()[cells]
            left, down, across = left[mixed], down[mixed], across[mixed]
        return found
