"""The dimensions of a store as the axes of a picture."""

from typing import Any

import numpy as np
import xarray as xr

from ..stores.outcomes import grid_dimensions, settings_of


def plane_first(results: xr.Dataset) -> list[str]:
    """The grid dimensions: the two with the most points, in their own order, and then the others."""
    names = grid_dimensions(results)
    longest = sorted(names, key=lambda name: -results.sizes[name])[:2]
    return sorted(names, key=lambda name: name not in longest)


def is_log(results: xr.Dataset, name: str) -> bool:
    settings = settings_of(results)
    axis = settings.get("grid", {}).get(name) or settings.get("sample", {}).get("ranges", {}).get(name)
    if isinstance(axis, dict):
        return axis.get("distribution") == "lognormal" or (axis.get("scale") == "log" and axis["from"] > 0)
    return (
        isinstance(axis, list)
        and len(axis) > 3
        and min(axis) > 0
        and max(axis) > 8 * np.median(axis) > 64 * min(axis)
    )


def in_order(results: xr.Dataset) -> xr.Dataset:
    """A list of grid values may be in any order, and may repeat one or hold a NaN."""
    for name in grid_dimensions(results):
        values = results[name].values
        if not (np.diff(values) > 0).all():
            distinct, first = np.unique(values, return_index=True)
            results = results.isel({name: first[np.isfinite(distinct)]})
    return results


def cell_edges(results: xr.Dataset, name: str) -> Any:
    log = is_log(results, name)
    values = np.log(results[name].values) if log else results[name].values
    middles = (values[1:] + values[:-1]) / 2
    edges = np.concatenate([[2 * values[0] - middles[0]], middles, [2 * values[-1] - middles[-1]]])
    return np.exp(edges) if log else edges
