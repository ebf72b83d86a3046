"""Basin entropy (Daza and others): how uncertain the outcome is, given the start to within a small box."""

import numpy as np
import xarray as xr

from ...kernels.settings import Regime
from ...models.errors import InputError, quoted
from .labels import labelled
from .outcomes import NO_ANSWER, computed, grid_dimensions, histogram, model_of


def entropy(results: xr.Dataset, box: int, by: str, boundary: bool) -> xr.DataArray:
    starts = [
        name
        for name in grid_dimensions(results)
        if model_of(results).is_state(name) and results.sizes[name] > 1
    ]
    if not starts:
        raise InputError("basin entropy needs a grid of starts; put one state or more in the grid")
    if not (isinstance(box, int | np.integer) and box >= 2):
        raise InputError(f"box must be a whole number of starts from 2, not {quoted(box)}")
    for name in starts:
        if results.sizes[name] < box:
            raise InputError(
                f"the grid has {results.sizes[name]} starts along {name}, too few for a box of {box}"
            )
    labels = labelled(results, by)
    codes = labels.codes.sortby(
        [name for name in starts if not results.indexes[name].is_monotonic_increasing]
    )
    # Running away is a fate like any other. The other runs with no answer are left out of their boxes.
    (totals,) = computed(histogram(codes, len(labels.outcomes)))
    fates = [
        code
        for code in np.flatnonzero(totals)
        if code < labels.answers or NO_ANSWER[code - labels.answers] is Regime.diverged
    ]
    members = codes.reset_coords(drop=True) == xr.DataArray(np.array(fates, int), dims="__fate")
    counts = members.coarsen(dict.fromkeys(starts, box), boundary="trim").sum()
    runs = counts.sum("__fate")
    from scipy.special import entr  # Every import of xarray loads this module, and should stay quick.

    each = xr.apply_ufunc(entr, counts / runs.clip(min=1), dask="parallelized").sum("__fate")
    boxes = (each > 0 if boundary else runs > 0).sum(starts)
    return (each.sum(starts) / boxes.where(boxes > 0)).rename("entropy")
