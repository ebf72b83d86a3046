"""Taking over the runs that an older store has. They become drafts, so no worker needs to see that store."""

import math
import os
import warnings
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..kernels.settings import Regime
from ..models.arrays import Floats, Indices
from ..models.errors import InputError, RunError, located, quoted
from .blocks import Destination, inputs
from .drafts import Draft, Drafts
from .storage.folders import folder_at
from .storage.identity import difference_in_runs
from .storage.notes import versions_here
from .storage.store import Store
from .sweeps import Sweep
from .tables import Columns

_SAME_VALUE = 1e-13
"""Two grids reach one value by different roundings, which differ by less than this share of their ends."""
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def older_store(sweep: Sweep, new: str | os.PathLike[str] | None) -> "OlderStore | None":
    """Checked before the `new` store is made or replaced."""
    if sweep.reuse is None:
        return None
    with located("reuse:"):
        if new is not None and folder_at(new).address == folder_at(sweep.reuse).address:
            raise InputError(f"{sweep.reuse} is the store to be written; give the new one another name")
        store = Store(sweep.reuse)
        if differs := difference_in_runs(store.sweep, sweep):
            raise InputError(f"{sweep.reuse} holds runs of another model or solver: {differs}")
        for name in sweep.run_variables:
            if name not in store.sweep.run_variables:
                raise InputError(f"{sweep.reuse} has no variable {quoted(name)}; leave it out of [output]")
    if (version := store.versions.get("ecobasin")) != versions_here()["ecobasin"]:
        warnings.warn(f"{sweep.reuse} was made by ecobasin {version}, whose answers are kept", stacklevel=3)
    return OlderStore(store)


class OlderStore:
    def __init__(self, store: Store) -> None:
        self._store, self._sweep, self._finished = store, store.sweep, store.finished()

    def hand_over(self, destination: Destination, drafts: Drafts, blocks: Iterable[int]) -> int:
        """Write what it has of these blocks, and return the number of runs."""
        sweep, layout, taken, asked = destination.sweep, destination.layout, 0, 0
        for block in blocks:
            if drafts.get(block):
                continue
            region, asked = sweep.region_to_solve(layout, block), asked + 1
            columns, (sample,) = inputs(destination, [region])
            rows, places = self._matches(sweep, region, columns)
            found, results = self._read(places, sweep.run_variables)
            done = np.zeros(math.prod(part.stop - part.start for part in region), bool)
            done[rows[found]] = True
            if done.all() and not sweep.refine:
                destination.write_sample(block, sample)
                destination.write_block(block, results)
            elif done.any():
                drafts[block] = Draft(done, results)
            taken += int(done.sum())
        if asked == layout.blocks and not taken:
            warnings.warn(f"{sweep.reuse} has none of this sweep's runs, so all are computed", stacklevel=3)
        return taken

    def _matches(self, sweep: Sweep, region: tuple[slice, ...], columns: Columns) -> tuple[Indices, Indices]:
        """The rows of the columns that it has a run for; and by old dimension, that run's place."""
        old, count = self._sweep, len(next(iter(columns.values())))
        # An indexed name that varies has one value in all its elements.
        wanted = {name: columns[self._moved_by(name)] for name in old.varied}
        places, values, sizes = [], dict[str, Floats](), dict[str, Floats | float]()
        for name in old.grid:
            axis, order = self._axes[name]
            after = np.searchsorted(axis, wanted[name]).clip(max=len(axis) - 1)
            before = (after - 1).clip(min=0)
            nearest = np.where(wanted[name] - axis[before] < axis[after] - wanted[name], before, after)
            places.append(order[nearest])
            values[name] = axis[nearest]
            # Rounding is a share of an even grid's ends, and of each value of any other.
            is_even = getattr(old.grid[name], "scale", "") == "linear"
            sizes |= dict.fromkeys(old.model.elements(name), np.abs(axis).max() if is_even else 0.0)
        if old.sample:
            along = np.zeros(count, np.int64)
            if sweep.sample:
                axis_number, shape = len(sweep.grid), [part.stop - part.start for part in region]
                along = np.unravel_index(np.arange(count), shape)[axis_number] + region[axis_number].start
            places.append(along := along.clip(max=old.sample.runs - 1))
            drawn = old.sample_values(slice(first := int(along.min()), int(along.max()) + 1))
            values |= {name: column[along - first] for name, column in drawn.items()}
        if old.table:
            table, keys, order = self._table
            found = np.searchsorted(keys, _keys([wanted[name] for name in table])).clip(max=len(keys) - 1)
            places.append(order[found])
            values |= {name: column[places[-1]] for name, column in table.items()}
        same = np.ones(count, bool)
        for name, value in old.inputs(values).items():
            # A start that follows parameters is as close as they are.
            if name not in old.following or sweep.following.get(name) != old.following[name]:
                same &= np.abs(columns[name] - value) <= _SAME_VALUE * (np.abs(value) + sizes.get(name, 0.0))
        return np.flatnonzero(same), np.reshape(places, (len(places), count)).astype(np.int64)[:, same]

    def _moved_by(self, name: str) -> str:
        own = self._sweep.model.spread(self._sweep.fixed | {x: x for x in self._sweep.varied})
        return next((element for element, source in own.items() if source == name), next(iter(own)))

    @cached_property
    def _axes(self) -> dict[str, tuple[Floats, Indices]]:
        axes = {name: self._sweep.grid_values(name) for name in self._sweep.grid}
        return {name: (axis[order := np.argsort(axis)], order) for name, axis in axes.items()}

    @cached_property
    def _table(self) -> tuple[Columns, Indices, Indices]:
        """Its columns, and a key for each row, sorted so that rows can be looked up in any order."""
        assert self._sweep.table is not None
        table = {name: self._store.array(name)[:] for name in self._sweep.table.varied}
        order = np.argsort(keys := _keys(list(table.values())))
        return table, keys[order], order

    def _read(self, places: Indices, names: list[str]) -> tuple[Indices, Columns]:
        """Which of these runs it has computed, in order, and their results."""
        layout, stored = self._store.layout, self._sweep.variables
        chunks, within = np.divmod(places, np.array(layout.chunks, np.int64)[:, None])
        blocks = (
            np.ravel_multi_index(tuple(chunks), layout.counts)
            if len(places)
            else np.zeros(places.shape[1], int)
        )
        wanted = dict.fromkeys(
            [*names, *(["reason"] * ("reason" in stored)), *["computed"] * bool(self._sweep.refine)]
        )
        arrays = {name: self._store.array(name) for name in wanted}
        results = {x: np.zeros((len(blocks), *a.shape[len(places) :]), a.dtype) for x, a in arrays.items()}
        found = self._finished[blocks]
        for block in np.unique(blocks[found]).tolist():
            rows = np.flatnonzero(blocks == block)
            try:
                for name, array in arrays.items():
                    results[name][rows] = np.asarray(array[layout.region(block)])[tuple(within[:, rows])]
            except (ValueError, RuntimeError) as error:
                if isinstance(error, RunError):
                    raise
                advice = "run `ecobasin status --verify` on it"
                raise InputError(f"reuse: {self._store.path} has a damaged chunk; {advice}") from None
        if self._sweep.refine:
            found &= results.pop("computed")
        if "reason" not in results:
            # Without its reason, an unresolved run is done again.
            found &= results["regime"] != Regime.unresolved
            results["reason"] = np.zeros_like(results["regime"])
        return np.flatnonzero(found), {name: column[found] for name, column in results.items()}


def _keys(columns: list[Floats]) -> Indices:
    """A hash of each row. Rows that only share one are told apart by their values afterwards."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        keys = (keys ^ (column + 0.0).view(np.uint64)) * _MIXER
        keys ^= keys >> np.uint64(29)
    return keys.view(np.int64)
