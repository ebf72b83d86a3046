"""A store as an xarray Dataset."""

import json
import os
import random
import uuid
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...models.errors import InputError, RunError
from ..contents import TEXT
from . import notes
from .folders import folder_at
from .integrity import Status, progress
from .reader import Reader
from .roots import is_copy, read_root
from .selection import selected
from .store import RENAMED, Store

if TYPE_CHECKING:
    import xarray as xr

MOST_BLOCKS_SURVEYED = 32768
"""Listing the files of so many takes about a second. A larger store's blocks are checked as they are read."""
_BLOCKS_GLANCED_AT = 64


def open_results(
    store: str | os.PathLike[str], *, select: Mapping[str, float | str] | None = None
) -> "xr.Dataset":
    """Open a sweep's store, without reading its runs into memory.

    Parameters
    ----------
    store : path or str
        The Zarr folder, or the `s3://BUCKET/NAME`, that `sweep` or `ecobasin run` wrote, or is still writing.
        Results that were saved with `to_zarr` open too.
    select : dict, optional
        Open only some runs, as `--select` does: for each name, the nearest value of a coordinate, the number
        of a `sample` or `row`, or the rows with some text. Unlike `sel` on the whole Dataset, this costs the
        same however many blocks the store has.

    Returns
    -------
    xarray.Dataset
        The same results as from `sweep`, backed by Dask arrays.

    Raises
    ------
    InputError
        If the folder is not an ecobasin store, or is too damaged to open, or `select` matches no run.
    RunError
        If the disk or the server does not let it be read.

    Warns
    -----
    UserWarning
        If the store is partial. Its missing runs have the regime `pending`, and their other variables mean
        nothing. So have the runs of a block that has lost a file.

    Notes
    -----
    Opening does not check each chunk's checksum. `ecobasin status --verify` does. A store of more
    than 32,768 blocks is only spot-checked for the warning (docs/limits.md).

    Examples
    --------
    >>> import ecobasin
    >>> _ = ecobasin.sweep("stage-predator", grid={"a1": [1, 2, 3]}, store="line.zarr")
    >>> results = ecobasin.open_results("line.zarr")
    >>> results.state.sel(a1=1).values.round(3).tolist()
    [0.273, 0.0, 0.099, 0.364]
    >>> ecobasin.open_results("line.zarr", select={"a1": 2.1}).a1.item()
    2.0
    """
    return read_results(store, select or {}, survey=False)


def read_results(
    path: str | os.PathLike[str], choices: Mapping[str, float | str], *, survey: bool
) -> "xr.Dataset":
    """With `survey`, all the store's files are listed, however many they are."""
    import xarray as xr

    folder = folder_at(path)
    if (root := read_root(folder)) and is_copy(folder, root):
        return selected(xr.open_zarr(Reader(folder.zarr_store(), folder, None)), choices)
    store = Store(path)
    if survey or store.layout.blocks <= MOST_BLOCKS_SURVEYED:
        done, lacking = store.survey()
        counts, may_lack_files = notes.read_counts(store.folder, done), bool(lacking)
        problem = _problem(progress(store, done, lacking))
    else:
        counts, may_lack_files, problem = {}, True, _problem_at_a_glance(store)
    if problem:
        warnings.warn(f"{path} is {problem}; run its sweep again to finish it", stacklevel=3)
    reader = Reader(store.zarr_store, store.folder, store.block_files if may_lack_files else None)
    try:
        results = _with_own_names(xr.open_zarr(reader, chunks=None), store)
    except RunError:
        raise
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{path}: is damaged ({error}); run `ecobasin status --verify` on it") from None
    results = _with_lost_axes(results, store)
    if counts:
        results.attrs[notes.REASONS] = json.dumps(counts, sort_keys=True)
    if versions := notes.read_versions(store.folder):
        results.attrs[notes.LATER_VERSIONS] = json.dumps(versions)
    # Dask comes last, since its graphs grow with the blocks. Each opening has a name of its own there,
    # so that a cluster never takes what it holds of an earlier one for this.
    results = selected(results, choices)
    chunks = dict(zip(store.sweep.dimensions, store.layout.chunks, strict=True))
    return results.chunk({name: chunks.get(str(name), -1) for name in results.dims}, token=uuid.uuid4().hex)


def _problem(state: Status) -> str:
    if state.damaged:
        return f"partial, as it is damaged: {', '.join(state.damaged)}"
    return "" if state.complete else f"partial: {state.runs_done:,} of {state.runs:,} runs are done"


def _problem_at_a_glance(store: Store) -> str:
    # Evenly spaced blocks could all belong to one part of a job array.
    blocks = [
        store.layout.blocks - 1,
        *random.Random(0).sample(range(store.layout.blocks), _BLOCKS_GLANCED_AT),
    ]
    return "" if all(map(store.is_finished, blocks)) else "partial (`ecobasin status` counts its runs)"


def _with_own_names(results: "xr.Dataset", store: Store) -> "xr.Dataset":
    for name, stored in store.renamed.items():
        own = results[stored].variable
        add = results.assign_coords if stored in results.coords else results.assign
        results = add({name: own.compute() if name in store.sweep.grid else own}).drop_vars(stored)
    if results.attrs.pop(RENAMED, None):
        for values in results.variables.values():
            values.encoding.pop("coordinates", None)
    return results


def _with_lost_axes(results: "xr.Dataset", store: Store) -> "xr.Dataset":
    """The states' names and the grid's values follow from the sweep, so losing their chunks costs nothing."""
    sweep = store.sweep
    for name in sweep.grid:
        if results[name].isnull().any():
            results = results.assign_coords({name: (name, sweep.grid_values(name), results[name].attrs)})
    if "" in results["variable"].values.tolist():
        results = results.assign_coords(variable=np.array(list(sweep.model.states), TEXT))
    return results
