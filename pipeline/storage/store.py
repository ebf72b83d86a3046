"""A store: knowing whose it is, and reading and writing its blocks."""

import json
import math
import os
import re
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from ...models.errors import InputError, RunError
from ...models.loading import model_from_text
from ..layout import Layout
from ..sweeps import Sweep
from ..tables import Columns
from .folders import ROOT, Folder, folder_at, patiently
from .identity import sample_probe
from .notes import versions_here, write_counts, write_versions

FORMAT = 2
GRID_CHUNK = 1 << 20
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


def stored_sweep(attributes: dict[str, Any]) -> Sweep:
    if attributes["ecobasin_format"] not in _SEPARATORS:
        raise InputError(
            f"the store has format {attributes['ecobasin_format']}, from a newer ecobasin; upgrade"
        )
    content = json.loads(attributes["sweep"])
    return Sweep.from_json(model_from_text(attributes["model"], content["model"]), content)


class Store:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.folder = folder_at(path)
        self.path = self.folder.address
        attributes = read_attributes(self.folder)
        if attributes is None:
            raise InputError(
                f"{path}: {'is not an ecobasin store' if self.folder.has('') else 'does not exist'}"
            )
        self.sweep = stored_sweep(attributes)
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

    def check_sample(self) -> None:
        if not np.allclose(sample_probe(self.sweep), self._sample_probe, rtol=1e-12, atol=0):
            raise RunError(
                f"NumPy or SciPy here draw another sample than the versions recorded in {self.path}"
            )

    def array(self, name: str) -> Any:
        if name not in self._arrays:
            try:
                path = self.renamed.get(name, name)
                array = zarr.open_array(self.zarr_store, path=path, mode="r+", zarr_format=3)
            except (OSError, ValueError, KeyError, TypeError) as error:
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
        return [name for name in fixed_coordinates(self.sweep) if not self.written(name).all()]

    def _write(self, name: str, region: Any, values: Any) -> None:
        patiently(self.array(name).__setitem__, region, values)

    def write_coordinates(self, sweep: Sweep) -> None:
        self._write("variable", slice(None), np.array(list(sweep.model.states), object))
        for name in sweep.grid:
            for start in range(0, sweep.dimensions[name], GRID_CHUNK):
                part = slice(start, start + GRID_CHUNK)
                self._write(name, part, sweep.grid_values(name, part))
        if sweep.rows:
            size = self.layout.chunks[-1]
            for k, columns in enumerate(sweep.rows.chunks(size)):
                for name, column in columns.items():
                    self._write(name, slice(k * size, (k + 1) * size), column)

    def read_rows(self, part: slice) -> Columns:
        assert self.sweep.table is not None
        names, position = self.sweep.table.varied, (part.start // self.layout.chunks[-1],)
        with self.folder.errors():
            if all(self.has_chunk(name, position) for name in names):
                with suppress(ValueError, RuntimeError):
                    return {name: self.array(name)[part] for name in names}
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
            with self.folder.errors():
                for name, column in sample.items():
                    patiently(self._write_shared, name, chunk, part, column)

    def write_block(self, block: int, results: Columns) -> None:
        self._check_unreplaced()
        region = self.layout.region(block)
        with self.folder.errors():
            if self.versions != versions_here():
                write_versions(self.folder)
            write_counts(self.folder, block, results["reason"])
            shape = tuple(part.stop - part.start for part in region)
            for name in self.sweep.variables:
                self._write(name, region, results[name].reshape(shape + results[name].shape[1:]))

    def _write_shared(self, name: str, chunk: int, part: slice, column: Any) -> None:
        """Blocks may share a chunk of the sample, but each would write all of it, with the same values."""
        if not self.has_chunk(name, (chunk,)):
            self.array(name)[part] = column


def array_names(sweep: Sweep) -> list[str]:
    return [*fixed_coordinates(sweep), *(sweep.sample.ranges if sweep.sample else ()), *sweep.variables]


def fixed_coordinates(sweep: Sweep) -> list[str]:
    return ["variable", *sweep.grid, *([*sweep.table.varied, *sweep.table.carried] if sweep.table else [])]
