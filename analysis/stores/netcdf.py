"""Results as a NetCDF-4 file that follows the CF conventions."""

import io
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr
from dask.callbacks import Callback

from ...models.basins import NO_BASIN
from .outcomes import model_of
from .series import has_series

_CONVENTIONS = "CF-1.11"
"""Unsigned and 64-bit integers need 1.9 or later."""


def write_netcdf(results: xr.Dataset, path: Path) -> None:
    described = _described(results)
    # Ctrl-C reaches only the main thread, so from this one it cannot break into a call from HDF5.
    with _FaultlessFile(path, "w+") as file, ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(_write, described, file).result()
        finally:
            file.abandon()


def _write(described: xr.Dataset, file: "_FaultlessFile") -> None:
    encoding: dict[Any, Any] = {name: {"_FillValue": None} for name in described.coords}
    for name in {"variable", *["quantity"] * has_series(described)} & {*described.coords}:
        # In CF, only numbers may form a one-dimensional array that is named for its dimension.
        encoding[name] = {"dtype": "S1"}
    # One chunk at a time, so that no thread is still writing when an error closes the file.
    with dask.config.set(scheduler="synchronous"), Callback(pretask=lambda *_: file.raise_failure()):
        described.to_netcdf(file, engine="h5netcdf", encoding=encoding)
    file.raise_failure()


def _described(results: xr.Dataset) -> xr.Dataset:
    plain = results.drop_encoding().copy()
    texts = {
        name: (c.dims, np.array(c.values.tolist(), object), c.attrs)
        for name, c in plain.coords.items()
        if c.dtype.kind == "T"
    }
    plain = plain.assign_coords(texts)
    if "basin" in plain:
        # It comes last, so that a code is still its meaning's place. A fill value would be read as NaN.
        flags = plain["basin"].attrs
        flags["flag_values"] = [*flags["flag_values"], NO_BASIN]
        flags["flag_meanings"] += " no_answer"
    for name, values in plain.variables.items():
        values.attrs.setdefault("long_name", "state" if name == "variable" else name)
        # CF wants flags to have their variable's type, which JSON does not keep.
        for key in values.attrs.keys() & {"flag_values", "flag_masks"}:
            values.attrs[key] = np.array(values.attrs[key], values.dtype)
    return plain.assign_attrs(
        Conventions=_CONVENTIONS,
        title=f"A sweep of {model_of(results).name}",
        history=f"Exported by ecobasin {version('ecobasin')}",
    )


class _FaultlessFile(io.FileIO):
    """A file whose writes never fail, since HDF5 crashes the process as it closes one whose write did.

    From the first failure on, writes are kept in memory, where reads find them, until `raise_failure`.
    """

    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(path, mode)
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def abandon(self) -> None:
        self._failure = self._failure or InterruptedError()

    def write(self, content: Any) -> int:
        whole = rest = memoryview(content).cast("B")
        try:
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error
        if rest:
            self._unwritten.append((self.tell(), bytes(rest)))
            self.seek(len(rest), io.SEEK_CUR)
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        start, target = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(target) or 0
        target[count:] = bytes(len(target) - count)
        for place, content in self._unwritten:
            first, last = max(place, start), min(place + len(content), start + len(target))
            if first < last:
                target[first - start : last - start] = content[first - place : last - place]
        return len(target)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0
