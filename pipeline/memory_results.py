"""The results of a sweep that has no store, as NumPy arrays and then as a Dataset."""

import json
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from .contents import describe_arrays, describe_sweep, fixed_coordinate_chunks, listing_order
from .drafts import Draft
from .storage.notes import REASONS, count_reasons
from .sweeps import Sweep
from .tables import Columns

if TYPE_CHECKING:
    import xarray as xr


class MemoryResults:
    """Threads may write different blocks at once."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep, self.layout, self.attributes = sweep, sweep.plan_layout(), describe_sweep(sweep)
        self._descriptions = describe_arrays(sweep)
        self._arrays = {name: np.empty(a.shape, a.dtype) for name, a in self._descriptions.items()}
        self._reasons_by_block: dict[int, dict[str, int]] = {}
        self.drafts: dict[int, Draft] = {}
        for chunks in fixed_coordinate_chunks(sweep, self.layout.chunks[-1] if sweep.table else 0):
            for name, part, values in chunks:
                self._arrays[name][part] = values

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self._arrays.values())

    @property
    def missing(self) -> list[int]:
        return [block for block in range(self.layout.blocks) if not self.is_finished(block)]

    @property
    def runs_left(self) -> int:
        begun = sum(int(draft.done.sum()) for draft in self.drafts.values())
        return sum(map(self.layout.size, self.missing)) - begun

    def is_finished(self, block: int) -> bool:
        return block in self._reasons_by_block

    def read_rows(self, part: slice) -> Columns:
        assert self.sweep.table is not None
        return {name: self._arrays[name][part] for name in self.sweep.table.varied}

    def write_sample(self, block: int, sample: Columns) -> None:
        parts = dict(zip(self.sweep.dimensions, self.layout.region(block), strict=True))
        for name, column in sample.items():
            self._arrays[name][parts["sample"]] = column

    def write_block(self, block: int, results: Columns) -> None:
        region = self.layout.region(block)
        for name in self.sweep.variables:
            self._arrays[name][region] = self.layout.shaped(block, results[name])
        self._reasons_by_block[block] = count_reasons(results["reason"])

    def to_dataset(self) -> "xr.Dataset":
        """Once every block is written. It is what `open_results` would load from a store."""
        import xarray as xr

        variables: dict[str, xr.Variable] = {}
        coordinates: dict[str, xr.Variable] = {}
        for name in sorted(self._arrays, key=listing_order):
            array = self._descriptions[name]
            group = coordinates if array.is_coordinate else variables
            group[name] = xr.Variable(array.dimensions, self._arrays[name], array.attributes)
        reasons: Counter[str] = Counter()
        for counts in self._reasons_by_block.values():
            reasons.update(counts)
        notes = {REASONS: json.dumps(reasons, sort_keys=True)} if reasons else {}
        return xr.Dataset(variables, coordinates, self.attributes | notes)
