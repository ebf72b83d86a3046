"""A store as an xarray Dataset."""

import os
import warnings
from typing import TYPE_CHECKING

from ..models.errors import InputError
from .integrity import status
from .store import Store

if TYPE_CHECKING:
    import xarray as xr


def open_results(store: str | os.PathLike[str]) -> "xr.Dataset":
    """Open a store lazily. Warns if it is partial; its missing runs have the regime `pending`."""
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
        return xr.open_zarr(opened.path)
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{store}: is damaged ({error}); run `ecobasin status --verify` on it") from None
