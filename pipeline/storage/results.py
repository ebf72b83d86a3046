"""A store as an xarray Dataset."""

import json
import os
import warnings
from typing import TYPE_CHECKING

from ...models.errors import InputError
from . import notes
from .integrity import status
from .store import RENAMED, Store

if TYPE_CHECKING:
    import xarray as xr


def open_results(store: str | os.PathLike[str]) -> "xr.Dataset":
    """Open a sweep's store, without reading its runs into memory.

    Parameters
    ----------
    store : path or str
        The Zarr folder, or the `s3://BUCKET/NAME`, that `sweep` or `ecobasin run` wrote, or is still writing.

    Returns
    -------
    xarray.Dataset
        The same results as from `sweep`, backed by Dask arrays.

    Raises
    ------
    InputError
        If the folder is not an ecobasin store, or is too damaged to open.

    Warns
    -----
    UserWarning
        If the store is partial. Its missing runs have the regime `pending`, and their other variables mean
        nothing.

    Notes
    -----
    Opening does not check each chunk's checksum. `ecobasin status --verify` does.

    Examples
    --------
    >>> import ecobasin
    >>> _ = ecobasin.sweep("stage-predator", grid={"a1": [1, 2, 3]}, store="line.zarr")
    >>> results = ecobasin.open_results("line.zarr")
    >>> results.state.sel(a1=1).values.round(3).tolist()
    [0.273, 0.0, 0.099, 0.364]
    """
    import xarray as xr

    opened = Store(store)
    progress = status(opened)
    if progress.damaged:
        warnings.warn(f"{store} is partial, as it is damaged: {', '.join(progress.damaged)}", stacklevel=2)
    elif not progress.complete:
        warnings.warn(
            f"{store} is partial: {progress.runs_done:,} of {progress.runs:,} runs are done; "
            "run its sweep again to finish it",
            stacklevel=2,
        )
    try:
        results = xr.open_zarr(opened.zarr_store)
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{store}: is damaged ({error}); run `ecobasin status --verify` on it") from None
    if counts := notes.read_counts(opened.folder, opened.finished()):
        results.attrs[notes.REASONS] = json.dumps(counts, sort_keys=True)
    if versions := notes.read_versions(opened.folder):
        results.attrs[notes.LATER_VERSIONS] = json.dumps(versions)
    for name, stored in opened.renamed.items():
        own = results[stored].variable
        add = results.assign_coords if stored in results.coords else results.assign
        results = add({name: own.compute() if name in opened.sweep.grid else own}).drop_vars(stored)
    if results.attrs.pop(RENAMED, None):
        for values in results.variables.values():
            values.encoding.pop("coordinates", None)
    return results
