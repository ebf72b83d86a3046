"""A store: knowing whose it is, and reading and writing its blocks."""

import json
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.storage import StorePath

from ...models.errors import InputError, RunError
from ..contents import described_sweep, fixed_coordinate_chunks, fixed_coordinates, table_columns
from ..layout import Layout
from ..sweeps import Sweep
from ..tables import Columns
from .chunks import SEPARATORS, BlockFiles, ChunkKeys
from .folders import ROOT, folder_at, patiently, side_by_side
from .identity import draws_same_sample
from .notes import versions_here, write_counts, write_versions
from .roots import (
    beyond_repair,
    consolidated,
    document_bytes,
    is_copy,
    read_document,
    read_root,
    why_no_store,
)

RENAMED = "renamed_arrays"


class Store:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.folder = folder_at(path)
        self.path = self.folder.address
        root = read_root(self.folder)
        if root is None:
            raise InputError(f"{path}: {why_no_store(self.folder)}")
        if is_copy(self.folder, root):
            raise InputError(
                f"{path}: is a copy that xarray wrote. It can be read, but not checked or resumed"
            )
        attributes = root["attributes"]
        self.sweep = described_sweep(attributes)
        self.fingerprint: str = attributes["fingerprint"]
        self.versions: dict[str, str] = json.loads(attributes["versions"])
        self.renamed: dict[str, str] = json.loads(attributes.get(RENAMED, "{}"))
        self.format: int = attributes["ecobasin_format"]
        self._consolidated = consolidated(root)
        self._sample_probe = json.loads(attributes["sample_probe"])
        self._arrays: dict[str, Any] = {}

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.array("regime").shape, self.array("regime").chunks)

    @cached_property
    def block_files(self) -> BlockFiles:
        sweep = self.sweep
        every = tuple(range(len(sweep.dimensions)))
        axes = {name: every for name in sweep.variables if name != "regime"}
        # The sample's dimension follows the grid's, and the table's is last.
        axes |= {name: (len(sweep.grid),) for name in (sweep.sample.ranges if sweep.sample else ())}
        axes |= dict.fromkeys(table_columns(sweep), every[-1:])
        return BlockFiles({name: self._keys(name) for name in [*axes, "regime"]}, axes)

    @cached_property
    def zarr_store(self) -> Any:
        return self.folder.zarr_store()

    def check_sample(self) -> None:
        if not draws_same_sample(self.sweep, self._sample_probe):
            raise RunError(
                f"NumPy or SciPy here draw another sample than the versions recorded in {self.path}"
            )

    def _metadata(self, name: str) -> dict[str, Any]:
        """The root's copy if there is one, which is what xarray reads too."""
        path = self.renamed.get(name, name)
        return self._consolidated.get(path) or read_document(self.folder, f"{path}/{ROOT}")

    def array(self, name: str) -> Any:
        if name not in self._arrays:
            place = StorePath(self.zarr_store, self.renamed.get(name, name))
            try:
                # Unlike `open_array`, this makes no trip through Zarr's event loop.
                array = zarr.Array.from_dict(place, self._metadata(name))
            except (ValueError, KeyError, TypeError, AttributeError):
                raise InputError(
                    f"{self.path}: the description of the array {name} is damaged. {beyond_repair()}"
                ) from None
            # With a file for every chunk, a missing file always means missing work.
            self._arrays[name] = array.with_config({"write_empty_chunks": True})
        return self._arrays[name]

    def lost_metadata(self) -> list[str]:
        """The arrays whose own `zarr.json` is missing or damaged."""

        def is_lost(name: str) -> bool:
            own = read_document(self.folder, f"{self.renamed.get(name, name)}/{ROOT}")
            return not isinstance(own, dict) or own.get("shape") != list(self.array(name).shape)

        names = array_names(self.sweep)
        return list(compress(names, side_by_side(is_lost, names)))

    def restore_metadata(self) -> None:
        for name in self.lost_metadata():
            self.folder.write(f"{self.renamed.get(name, name)}/{ROOT}", document_bytes(self._metadata(name)))

    def _keys(self, name: str) -> ChunkKeys:
        return ChunkKeys(self.renamed.get(name, name), SEPARATORS[self.format], self.array(name).ndim)

    def chunk_key(self, name: str, position: tuple[int, ...]) -> str:
        return self._keys(name).key(position)

    def has_chunk(self, name: str, position: tuple[int, ...]) -> bool:
        return self.folder.has(self.chunk_key(name, position))

    def is_finished(self, block: int) -> bool:
        position = self.layout.position(block)
        return self.has_chunk("regime", position) and all(
            side_by_side(self.folder.has, self.block_files.beside_regime(position))
        )

    def finished(self) -> NDArray[np.bool_]:
        """By block, whether all its files are there."""
        return self.survey()[0]

    def survey(self) -> tuple[NDArray[np.bool_], list[str]]:
        """`finished`, and the arrays that have lost chunks of blocks that were once finished."""
        # `regime` is written last and listed first, so a block that is being written is never called lost.
        marked = self.written("regime").reshape(self.layout.counts)
        if not marked.any():
            return marked.ravel(), []
        done, lacking, axes = marked.copy(), [], self.block_files.axes
        for name, chunks in self.written_of_each(list(axes)).items():
            present = chunks.reshape([n if k in axes[name] else 1 for k, n in enumerate(marked.shape)])
            if (marked & ~present).any():
                done &= present
                lacking.append(name)
        return done.ravel(), lacking

    def written(self, name: str) -> NDArray[np.bool_]:
        """By chunk, whether it is there. Other files, such as a sync client's copies, are ignored."""
        found, keys = np.zeros(self._chunk_counts(name), bool), self._keys(name)
        for match in filter(None, map(keys.pattern().fullmatch, self.folder.keys_in(keys.folder))):
            with suppress(IndexError):
                found[tuple(map(int, match.groups()))] = True
        return found.ravel()

    def written_of_each(self, names: Sequence[str]) -> dict[str, NDArray[np.bool_]]:
        return dict(zip(names, side_by_side(self.written, names), strict=True))

    def _chunk_counts(self, name: str) -> tuple[int, ...]:
        return tuple(self.array(name).cdata_shape[: self.array(name).ndim])

    def file_count(self) -> int:
        """Files and folders once it is complete, without its notes."""
        total = 2
        for name in array_names(self.sweep):
            counts = self._chunk_counts(name)
            depths = range(len(counts) + 1) if SEPARATORS[self.format] == "/" else [len(counts)]
            total += 2 + sum(math.prod(counts[:depth]) for depth in depths)
        return total

    def missing_coordinates(self) -> list[str]:
        """Among those written with the store. A sample's are written by the blocks."""
        written = self.written_of_each(fixed_coordinates(self.sweep))
        return [name for name, chunks in written.items() if not chunks.all()]

    def _write(self, chunk: tuple[str, Any, Any]) -> None:
        name, region, values = chunk
        patiently(self.array(name).__setitem__, region, values)

    def write_coordinates(self, sweep: Sweep) -> None:
        for chunks in fixed_coordinate_chunks(sweep, self.layout.chunks[-1] if sweep.table else 0):
            side_by_side(self._write, chunks)

    def read_rows(self, part: slice) -> Columns:
        assert self.sweep.table is not None
        names, position = self.sweep.table.varied, (part.start // self.layout.chunks[-1],)
        with self.folder.errors("read"):
            if all(self.has_chunk(name, position) for name in names):
                with suppress(ValueError, RuntimeError):
                    columns = side_by_side(lambda name: self.array(name)[part], names)
                    return dict(zip(names, columns, strict=True))
        raise RunError(f"the table in {self.path} is damaged; run `ecobasin status --verify`, then run again")

    def _check_unreplaced(self) -> None:
        root = read_root(self.folder)
        if root is None or root["attributes"].get("fingerprint") != self.fingerprint:
            raise RunError(f"{self.path} was replaced or removed while this sweep was running")

    def write_sample(self, block: int, sample: Columns) -> None:
        """A block's coordinates along the sample, which must be written before its results."""
        if sample:
            self._check_unreplaced()
            axis = list(self.sweep.dimensions).index("sample")
            chunk, part = self.layout.position(block)[axis], self.layout.region(block)[axis]

            def write(name: str) -> None:
                # Blocks may share a chunk, but each would write all of it, with the same values.
                if not self.has_chunk(name, (chunk,)):
                    self._write((name, part, sample[name]))

            with self.folder.errors():
                side_by_side(write, list(sample))

    def write_block(self, block: int, results: Columns) -> None:
        self._check_unreplaced()
        region = self.layout.region(block)
        with self.folder.errors():
            if self.versions != versions_here():
                write_versions(self.folder)
            write_counts(self.folder, block, results["reason"])
            *others, regime = (
                (name, region, self.layout.shaped(block, results[name])) for name in self.sweep.variables
            )
            side_by_side(self._write, others)
            self._write(regime)


def array_names(sweep: Sweep) -> list[str]:
    return [*fixed_coordinates(sweep), *(sweep.sample.ranges if sweep.sample else ()), *sweep.variables]
