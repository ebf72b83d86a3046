"""The dimensions of a store as the axes of a picture."""

from typing import Any

import numpy as np
import xarray as xr

from ..stores.outcomes import grid_dimensions, settings_of
from .style import words

_NAMES = "__names"
_CONSTANT = 1e-6
"""Values that differ by a smaller share differ by the solver's error."""


def shown_value(coordinate: xr.DataArray) -> str:
    return (
        coordinate.attrs[_NAMES][int(coordinate)]
        if _NAMES in coordinate.attrs
        else f"{coordinate.item():.4g}"
    )


def scale_axis(axes: Any, which: str, results: xr.Dataset, name: str) -> None:
    """Make the axis "x" or "y" linear or logarithmic, or give it a tick for each entry of text."""
    axes.set(**{f"{which}scale": "log" if is_log(results, name) else "linear"})
    if _NAMES in results[name].attrs:
        names = [words(shown_value(place), 16) for place in results[name]]
        axes.set(**{f"{which}ticks": results[name].values, f"{which}ticklabels": names})


def widen_if_constant(axis: Any) -> None:
    """Matplotlib would fill the panel with the scatter of a constant's last digits."""
    low, high = axis.get_data_interval()
    if 0 < high - low < _CONSTANT * abs(high):
        axis.axes.set(**{f"{axis.axis_name}lim": (low - 0.05 * abs(low), high + 0.05 * abs(high))})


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
    """A list of grid values may be in any order, and may repeat one or hold a NaN. Text gets places."""
    for name in grid_dimensions(results):
        values = results[name].values
        if values.dtype.kind not in "fiu" or name not in results.coords:
            places = name, np.arange(len(values)), {_NAMES: [str(value) for value in values.tolist()]}
            results = results.drop_indexes(name, errors="ignore").assign_coords({name: places})
        elif not (np.diff(values) > 0).all():
            distinct, first = np.unique(values, return_index=True)
            results = results.isel({name: first[np.isfinite(distinct)]})
    return results


def cell_edges(results: xr.Dataset, name: str) -> Any:
    log = is_log(results, name)
    values = np.log(results[name].values) if log else results[name].values
    middles = (values[1:] + values[:-1]) / 2
    edges = np.concatenate([[2 * values[0] - middles[0]], middles, [2 * values[-1] - middles[-1]]])
    return np.exp(edges) if log else edges
