"""Keeping an attractor's number from cell to cell of a grid (after Datseris, Rossi and Wagemakers).

Neighbouring cells' attractors are linked where each is the other's nearest, unless there is a jump between.
A step that stands out from those beside it may be one, and `jumps.py` decides.
Links then join them, the shortest first, but never two that coexist or that a jump parts (the mutex
watershed of Wolf and others). So a branch that goes round a cusp changes its number where it is steepest.

Attractors that are alike in place and features share a *patch*, so that the graph stays small.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import combinations

import numpy as np
import pandas as pd

from ....kernels.settings import Regime
from ....models.arrays import Flags, Floats, Indices
from .jumps import LEAST_JUMP, Step
from .telling import Features, gaps_between, sizes_of

_SUDDEN = 4.0
"""A sudden step is so many times those beside it. The square root at a fold or a Hopf point gives 2.4."""
_PATCH_WIDTH, _PATCHES_ALONG, _FAINT = 0.25, 16, 1e3
"""In e-folds of each feature; along each axis; and the floors below which a feature counts as zero."""
_NEAR = 0.25
"""Regions that do not touch share a number if they have attractors within this relative gap."""
_MOST_COMPARED = 256
HALO = 3
"""The rows of cells that a slab shares with the one before, for the steps on both sides of each link."""


class Patches:
    def __init__(self, floors: Floats) -> None:
        self._floors, self._known = floors, dict[int, int]()
        self.faint = _FAINT * floors
        self.kinds: list[int] = []
        self.figures: list[Floats] = []
        """For each patch, the least and the greatest of its figures."""
        self._links: dict[tuple[int, int], float] = {}
        self._apart: set[tuple[int, int]] = set()
        self._sudden: dict[tuple[int, int], Step] = {}
        """The largest sudden step between two patches. It parts them, unless it proves to be a slope."""

    def of(self, found: Features, shares: list[Floats]) -> np.ndarray:
        """The patch of each attractor of a slab, or -1. `shares` places its cells along each axis."""
        there, mixer = found.kind >= 0, np.random.default_rng(0)
        alike = (found.kind[..., None] == found.kind[..., None, :])[there]
        sizes = sizes_of(found.figures, self._floors)
        order = (np.log(sizes) + found.figures / sizes) @ mixer.uniform(1, 2, sizes.shape[-1])
        rank = (alike & (order[..., None, :] < order[..., None])[there]).sum(axis=-1)
        own, sizes = found[there], sizes[there]
        levels = np.hstack([np.log(sizes), own.figures / sizes]) // _PATCH_WIDTH
        places = [
            share[index] * _PATCHES_ALONG // 1
            for share, index in zip(shares, np.nonzero(there), strict=False)
        ]
        keys = np.column_stack(
            [own.kind, *(part.astype(np.int64) for part in (alike.sum(axis=-1), rank, levels, *places))]
        )
        local, hashes = pd.factorize(keys @ mixer.integers(1, 2**62, keys.shape[1]))
        first = np.empty(len(hashes), int)
        first[local] = np.arange(len(local))
        grouped = pd.DataFrame(own.figures).groupby(local)
        for key, kind, *ends in zip(
            hashes.tolist(), own.kind[first].tolist(), grouped.min().values, grouped.max().values, strict=True
        ):
            patch = self._known.setdefault(key, len(self.kinds))
            if patch == len(self.kinds):
                self.kinds.append(kind)
                self.figures.append(np.array(ends))
            else:
                self.figures[patch] = np.sort([*self.figures[patch], *ends], axis=0)[[0, -1]]
        patches = np.full(found.kind.shape, -1, np.int32)
        patches[there] = np.array([self._known[key] for key in hashes.tolist()], np.int32)[local]
        for a, b in combinations(range(there.shape[-1]), 2):
            coexist = there[..., a] & (found.kind[..., a] == found.kind[..., b])
            self._part(patches[..., a][coexist], patches[..., b][coexist])
        return patches

    def _part(self, first: Indices, second: Indices) -> None:
        self._apart.update(
            map(tuple, np.unique(np.column_stack([first, second])[first != second], axis=0).tolist())
        )

    def link(
        self, found: Features, patches: Indices, first_row: int, values: Floats, axis: int, wanted: slice
    ) -> None:
        """Along one axis of a slab, which begins at the grid's `first_row`, over the `wanted` steps."""
        numbers = np.arange(found.kind[..., 0].size).reshape(found.kind.shape[:-1])
        cells = np.moveaxis(numbers + first_row * numbers[0].size, axis, 0).reshape(len(values), -1)
        kind, figures, patches = (
            np.moveaxis(found.kind, axis, 0),
            np.moveaxis(found.figures, axis, 0),
            np.moveaxis(patches, axis, 0),
        )
        shape = (len(kind), -1, kind.shape[-1])
        kind, patches, figures = (
            kind.reshape(shape),
            patches.reshape(shape),
            figures.reshape(*shape, figures.shape[-1]),
        )
        sizes, after, before = sizes_of(figures, self.faint), *np.full((2, *kind.shape), -1)
        gaps = np.full((*kind[1:].shape, shape[-1]), np.inf)
        for a, b in np.ndindex(shape[-1], shape[-1]):
            both = (kind[:-1, :, a] >= 0) & (kind[:-1, :, a] == kind[1:, :, b])
            size = np.maximum(sizes[:-1, :, a][both], sizes[1:, :, b][both])
            gaps[:, :, a, b][both] = gaps_between(figures[:-1, :, a][both], figures[1:, :, b][both], size)
        nearest = gaps.argmin(axis=3)
        mutual = (np.take_along_axis(gaps.argmin(axis=2), nearest, 2) == np.arange(shape[-1])) & (
            gaps.min(axis=3) < np.inf
        )
        step, cell, a = np.nonzero(mutual)
        b = nearest[step, cell, a]
        after[step, cell, a], before[step + 1, cell, b] = b, a
        kept = np.isin(step, np.arange(len(kind) - 1)[wanted]) & (
            patches[step, cell, a] != patches[step + 1, cell, b]
        )
        step, cell, a, b = step[kept], cell[kept], a[kept], b[kept]

        gap, size = gaps[step, cell, a, b], np.maximum(sizes[step, cell, a], sizes[step + 1, cell, b])
        spacing, beside = np.pad(np.diff(values), 1, mode="edge") + 1e-300, np.full(len(step), -1.0)
        for inner, place, way, others in ((step, a, -1, before), (step + 1, b, 1, after)):
            other = others[inner, cell, place]
            outer = figures[np.clip(inner + way, 0, len(kind) - 1), cell, other]
            stretch = np.maximum(spacing[step + 1] / spacing[step + 1 + way], 1.0)
            beside = np.maximum(
                beside,
                np.where(other < 0, -1.0, stretch * gaps_between(figures[inner, cell, place], outer, size)),
            )
        sudden = (beside >= 0) & (gap > _SUDDEN * beside) & (gap > LEAST_JUMP)
        sudden &= kind[step, cell, a] % len(Regime) != Regime.chaos
        ends = patches[step, cell, a], patches[step + 1, cell, b]
        largest = pd.Series(gap)[sudden].groupby([ends[0][sudden], ends[1][sudden]]).idxmax()
        for pair, k in zip(largest.index.tolist(), largest.tolist(), strict=True):
            if pair not in self._sudden or gap[k] > self._sudden[pair].gap:
                both, places = (step[k] + np.arange(2), cell[k]), np.array([a[k], b[k]])
                attractors = Features(kind, figures)[*both, places]
                self._sudden[pair] = Step(gap[k], cells[both], places, attractors)
        shortest = pd.Series(gap[~sudden]).groupby([ends[0][~sudden], ends[1][~sudden]]).min()
        for pair, length in zip(shortest.index.tolist(), shortest.tolist(), strict=True):
            self._links[pair] = min(length, self._links.get(pair, np.inf))

    def attractors(self, are_jumps: Callable[[list[Step]], Flags]) -> list[list[int]]:
        """The patches of each. Runs cost time, so one true jump is enough to keep two regions apart."""
        regions = self._joined()
        region = {patch: k for k, members in enumerate(regions) for patch in members}
        borders = defaultdict(list)
        for pair in sorted(self._sudden, key=lambda pair: -self._sudden[pair].gap):
            borders[frozenset(region[patch] for patch in pair)].append(pair)

        def slopes_among(pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
            jumps = are_jumps([self._sudden[pair] for pair in pairs]) if pairs else ()
            return [pair for pair, is_jump in zip(pairs, jumps, strict=True) if not is_jump]

        others = {largest: rest for largest, *rest in borders.values()}
        slopes = slopes_among(list(others))
        for pair in slopes + slopes_among([pair for largest in slopes for pair in others[largest]]):
            self._links[pair] = min(self._sudden.pop(pair).gap, self._links.get(pair, np.inf))
        return self._joined() if slopes else regions

    def _joined(self) -> list[list[int]]:
        owner, members, rivals = (
            list(range(len(self.kinds))),
            {k: [k] for k in range(len(self.kinds))},
            defaultdict(set),
        )
        for a, b in (*self._apart, *self._sudden):
            rivals[a].add(b)
            rivals[b].add(a)
        contested = {self.kinds[a] for a in rivals}

        def join(a: int, b: int) -> bool:
            large, small = sorted((owner[a], owner[b]), key=lambda k: -len(members[k]))
            if large == small or any(owner[rival] == large for rival in rivals[small]):
                return False
            for patch in members[small]:
                owner[patch] = large
            members[large] += members.pop(small)
            rivals[large] |= rivals.pop(small)
            return True

        for a, b in sorted(self._links, key=self._links.__getitem__):
            join(a, b)
        regions: dict[int, list[int]] = defaultdict(list)
        for region in sorted(members, key=lambda k: -len(members[k])):
            kind = self.kinds[region]
            gaps = {
                other: self._gap(members[region], members[owner[other]]) if kind in contested else 0.0
                for other in regions[kind]
            }
            if not any(
                join(region, other) for other in sorted(gaps, key=gaps.__getitem__) if gaps[other] < _NEAR
            ):
                regions[kind].append(region)
        return list(members.values())

    def _gap(self, first: list[int], second: list[int]) -> float:
        own, other = (
            np.vstack([self.figures[k] for k in some[:: len(some) // _MOST_COMPARED + 1]])
            for some in (first, second)
        )
        sizes = np.maximum(*(sizes_of(figures, self.faint) for figures in (own[:, None], other)))
        return float(gaps_between(own[:, None], other, sizes).min())
