"""A store: knowing whose it is, and reading and writing its blocks."""

import json
import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.storage import LocalStore, StorePath

from ...models.errors import InputError, RunError
from ..contents import described_sweep, fixed_coordinate_chunks, fixed_coordinates
from ..layout import Layout
from ..sweeps import Sweep
from ..tables import Columns
from .folders import ROOT, Folder, folder_at, patiently, side_by_side
from .identity import draws_same_sample
from .notes import versions_here, write_counts, write_versions

RENAMED = "renamed_arrays"
_SEPARATORS = {1: "/", 2: "."}
"""Between the parts of a chunk's key, by format."""


def read_attributes(folder: Folder) -> dict[str, Any] | None:
    """A store's attributes, or None if the folder is anything else."""
    try:
        attributes = json.loads(folder.read(ROOT) or b"")["attributes"]
        return attributes if "ecobasin_format" in attributes else None
    except (ValueError, KeyError, TypeError):
        return None


class Store:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.folder = folder_at(path)
        self.path = self.folder.address
        attributes = read_attributes(self.folder)
        if attributes is None:
            raise InputError(
                f"{path}: {'is not an ecobasin store' if self.folder.has('') else 'does not exist'}"
            )
        self.sweep = described_sweep(attributes)
        self.fingerprint: str = attributes["fingerprint"]
        self.versions: dict[str, str] = json.loads(attributes["versions"])
        self.renamed: dict[str, str] = json.loads(attributes.get(RENAMED, "{}"))
        self._separator = _SEPARATORS[attributes["ecobasin_format"]]
        self._sample_probe = json.loads(attributes["sample_probe"])
        self._arrays: dict[str, Any] = {}

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.array("regime").shape, self.array("regime").chunks)

    @cached_property
    def zarr_store(self) -> Any:
        return self.folder.zarr_store()

    @cached_property
    def _root(self) -> StorePath:
        place = self.zarr_store
        return StorePath(LocalStore(place) if isinstance(place, Path) else place)

    def check_sample(self) -> None:
        if not draws_same_sample(self.sweep, self._sample_probe):
            raise RunError(
                f"NumPy or SciPy here draw another sample than the versions recorded in {self.path}"
            )

    def array(self, name: str) -> Any:
        if name not in self._arrays:
            try:
                path = self.renamed.get(name, name)
                if (metadata := self.folder.read(f"{path}/{ROOT}")) is None:
                    raise FileNotFoundError(f"it has no {ROOT}")
                # Unlike `open_array`, this makes no trip through Zarr's event loop.
                array = zarr.Array.from_dict(self._root / path, json.loads(metadata))
            except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
                raise InputError(
                    f"{self.path}: the array {name} is damaged ({error}); use --overwrite"
                ) from None
            # With a file for every chunk, a missing file always means missing work.
            self._arrays[name] = array.with_config({"write_empty_chunks": True})
        return self._arrays[name]

    def chunk_key(self, name: str, position: tuple[int, ...]) -> str:
        padding = (0,) * (self.array(name).ndim - len(position))
        return f"{self.renamed.get(name, name)}/" + self._separator.join(["c", *map(str, position + padding)])

    def has_chunk(self, name: str, position: tuple[int, ...]) -> bool:
        return self.folder.has(self.chunk_key(name, position))

    def is_finished(self, block: int) -> bool:
        return self.has_chunk("regime", self.layout.position(block))

    def finished(self) -> NDArray[np.bool_]:
        return self.written("regime")

    def written(self, name: str) -> NDArray[np.bool_]:
        """By chunk, whether it is there. Other files, such as a sync client's copies, are ignored."""
        found = np.zeros(self._chunk_counts(name), bool)
        pattern = re.compile("c" + rf"{re.escape(self._separator)}(0|[1-9][0-9]{{0,17}})" * found.ndim)
        for key in self.folder.keys_in(self.renamed.get(name, name)):
            if match := pattern.fullmatch(key):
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
            depths = range(len(counts) + 1) if self._separator == "/" else [len(counts)]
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
        with self.folder.errors():
            if all(self.has_chunk(name, position) for name in names):
                with suppress(ValueError, RuntimeError):
                    columns = side_by_side(lambda name: self.array(name)[part], names)
                    return dict(zip(names, columns, strict=True))
        raise RunError(f"the table in {self.path} is damaged; run `ecobasin status --verify`, then run again")

    def _check_unreplaced(self) -> None:
        if (read_attributes(self.folder) or {}).get("fingerprint") != self.fingerprint:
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
