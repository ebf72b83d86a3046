"""A task of a refined map. Each block is a tile that is refined alone, however the work is divided."""

import math
from collections.abc import Sequence

import numpy as np

from ..kernels.codegen.compiled_model import CompiledModel
from ..kernels.compiler import working_time
from ..kernels.outcomes import has_basin
from ..models.arrays import Indices
from .blocks import Destination, end_to_end, solve_runs
from .drafts import Draft, Drafts
from .pacing import Allowance
from .progress import Work
from .quadtree import UNANSWERED, Quadtree
from .tables import Columns
from .variables import LABELS, SpotCheck, variable

_SHARE_CHECKED, _FEWEST_CHECKED = 1 / 256, 64
"""Of a tile's filled cells. The check then costs as much as a lattice of every 16th cell."""
_FIRST_RUNS = 1024
"""The most in one call of the solver, until its speed is known."""


class _Tile:
    """A block and the first row and column of the next ones, which its last cells need as corners."""

    def __init__(self, destination: Destination, block: int, draft: Draft | None) -> None:
        sweep, layout = destination.sweep, destination.layout
        self.block, self._sweep, self._region = block, sweep, sweep.region_to_solve(layout, block)
        shape = tuple(part.stop - part.start for part in self._region)
        self._own_shape = [part.stop - part.start for part in layout.region(block)]
        self._tree, self._kinds = Quadtree(shape, sweep.refine or 1), dict[tuple[int, ...], int]()
        # Runs may be at hand that the tree has not asked for. It learns only those that it does ask for.
        self._row, self._results = np.full(math.prod(shape), -1, np.int32), dict[str, np.ndarray]()
        self._checks: list[tuple[Indices, Indices]] = []
        """For each round of checks, its points and those whose labels they would have taken."""
        if draft:
            self.add(np.flatnonzero(draft.done), draft.results)

    @property
    def runs(self) -> int:
        return len(self._results.get("regime", ()))

    def add(self, points: Indices, results: Columns) -> None:
        self._row[points] = self.runs + np.arange(len(points))
        earlier = self._results
        self._results = {
            x: np.concatenate([earlier[x], new]) if earlier else new for x, new in results.items()
        }

    def missing(self) -> Indices:
        """The runs that must be solved before it can go on. None are, once it is finished."""
        while len(wanted := self._wanted()):
            if (unknown := self._row[wanted] < 0).any():
                return wanted[unknown]
            rows = self._row[wanted]
            self._tree.learn(wanted, self._kinds_of(rows), self._results["period"][rows])
        return wanted

    def _wanted(self) -> Indices:
        """Where a check finds an island there may be more, so it is repeated on twice as many cells."""
        if not len(self._tree.wanted) and (not self._checks or self._tree.differ(*self._checks[-1]).any()):
            own, rounds = self._own_points(), len(self._checks)
            filled = own[~self._tree.is_known[own]]
            count = min(max(round(_SHARE_CHECKED * len(filled)), _FEWEST_CHECKED) << rounds, len(filled))
            # NumPy promises to keep a bit generator's stream, but not what Generator makes of it.
            draws = np.random.PCG64([self.block, rounds]).random_raw(count) % np.uint64(max(len(filled), 1))
            self._tree.wanted = checked = filled[np.unique(draws)]
            self._checks.append((checked, self._tree.sources(checked)))
        return self._tree.wanted

    def _own_points(self) -> Indices:
        height, width = self._own_shape
        return (np.arange(height)[:, None] * self._tree.shape[1] + np.arange(width)).ravel()

    def _kinds_of(self, rows: Indices) -> Indices:
        labels = zip(*(self._results[name][rows].tolist() for name in LABELS), strict=True)
        kinds = [self._kinds.setdefault(own, len(self._kinds)) for own in labels]
        return np.where(has_basin(self._results["regime"][rows]), kinds, UNANSWERED)

    def inputs(self, points: Indices) -> Columns:
        places = zip(self._sweep.grid, self._region, np.divmod(points, self._tree.shape[1]), strict=True)
        return {name: self._sweep.grid_values(name, part)[place] for name, part, place in places}

    def draft(self) -> Draft:
        rows = self._row[done := self._row >= 0]
        return Draft(done, {name: column[rows] for name, column in self._results.items()})

    def filled(self) -> Columns:
        """A row for each cell of the block. Those that were not computed have only their labels."""
        own, (checked, expected) = self._own_points(), np.hstack(self._checks)
        rows, computed = self._row[self._tree.sources(own)], self._tree.is_known[own]
        outcomes = np.zeros(len(self._row), np.int8)
        outcomes[checked] = np.where(
            self._tree.differ(checked, expected), SpotCheck.differs, SpotCheck.agrees
        )
        results: Columns = {"computed": computed, "spot_check": outcomes[own]}
        places = np.flatnonzero(computed)
        for name, column in self._results.items():
            if name in LABELS:
                results[name] = column[rows]
            else:
                results[name] = np.full((len(own), *column.shape[1:]), variable(name).fill, column.dtype)
                results[name][places] = column[rows[places]]
        return results


def refine_blocks(
    destination: Destination,
    drafts: Drafts,
    model: CompiledModel,
    blocks: Sequence[int],
    allowance: Allowance,
    stop: Indices | None,
) -> Work:
    """The tiles take their rounds together, to share the lanes. What is not done in time is saved."""
    began, sweep, size = working_time(), destination.sweep, destination.layout.size
    tiles = [_Tile(destination, b, drafts.get(b)) for b in blocks if not destination.is_finished(b)]
    saved, solved, most = {tile.block: tile.runs for tile in tiles}, 0, allowance.runs or _FIRST_RUNS
    while True:
        needs = {tile: tile.missing() for tile in tiles}
        for tile in [tile for tile in tiles if not len(needs[tile])]:
            destination.write_block(tile.block, tile.filled())
            if saved[tile.block]:
                del drafts[tile.block]
            tiles.remove(tile)
        if not tiles or (solved and working_time() - began > allowance.seconds / 2):
            break
        parts = [needs[tile][: math.ceil(most / len(tiles))] for tile in tiles]
        columns = [tile.inputs(part) for tile, part in zip(tiles, parts, strict=True)]
        values = sweep.inputs({name: np.concatenate([own[name] for own in columns]) for name in sweep.grid})
        count = sum(map(len, parts))
        every = {name: np.broadcast_to(value, count) for name, value in values.items()}
        results = solve_runs(sweep, model, every, np.arange(count), stop)
        for tile, part, rows in zip(tiles, parts, end_to_end(map(len, parts)), strict=True):
            tile.add(part, {name: column[rows] for name, column in results.items()})
        solved += count
        most = allowance.runs_at(solved / max(working_time() - began, 1e-9))
    for tile in tiles:
        drafts[tile.block] = tile.draft()
    unfinished = tuple(tile.block for tile in tiles)
    finished = tuple(block for block in blocks if block not in unfinished)
    cells = sum(map(size, finished)) + sum(tile.runs for tile in tiles) - sum(saved.values())
    # The meter's speed is in cells, most of which are filled.
    return Work(cells, solved, working_time() - began, finished, unfinished, filled=cells - solved)
