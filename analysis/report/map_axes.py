"""An axis of the report's map: where its cells lie, what they are called, and its ticks."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.ticker import LogLocator, MaxNLocator

from ...models.arrays import Floats
from ..pictures.axes import cell_edges, is_log, shown_value
from ..stores.outcomes import model_of
from ..stores.quantities import title_of

_MOST_LISTED, _THINNEST = 12, 0.01
"""So few values get cells of one width and a tick each, if a cell would have under this share of the axis."""
_MOST_TICKS, _LEAST_TICKS = 7, 3


def map_axis(results: xr.Dataset, coordinate: xr.DataArray, *, is_text: bool) -> dict[str, Any]:
    """`edges` and the places of the `ticks` are shares of the axis's length."""
    name, values = str(coordinate.name), coordinate.values
    labels = [shown_value(place) for place in coordinate] if is_text else _distinct_labels(values)
    edges = np.linspace(0, 1, len(values) + 1)
    ticks = list(zip(((edges[1:] + edges[:-1]) / 2).tolist(), labels, strict=True))
    if not is_text and len(values) > 1:
        log = bool(is_log(results, name))
        true_edges = cell_edges(xr.Dataset(coords={name: values}, attrs=results.attrs), name)

        def share(value: Floats) -> Floats:
            low, high, place = (np.log(x) if log else x for x in (true_edges[0], true_edges[-1], value))
            return (place - low) / (high - low)

        if len(values) > _MOST_LISTED or np.diff(share(true_edges)).min() > _THINNEST:
            marks = _round_values(true_edges[0], true_edges[-1], log=log)
            edges, ticks = (
                share(true_edges),
                list(zip(share(marks).tolist(), _distinct_labels(marks), strict=True)),
            )
    title = title_of(model_of(results), name)
    return {"name": name, "title": title, "labels": labels, "edges": edges.tolist(), "ticks": ticks}


def _round_values(low: float, high: float, *, log: bool) -> Floats:
    """On a log axis, powers of ten if there are enough of them, and otherwise ever finer values."""
    plain = MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10], min_n_ticks=_LEAST_TICKS)
    in_logs = [LogLocator(subs=subs, numticks=_MOST_TICKS + 2) for subs in ((1,), (1, 2, 5))]
    for locator in (*in_logs, plain) if log else (plain,):
        values = np.asarray(locator.tick_values(low, high))
        if len(values := values[(low <= values) & (values <= high)]) >= _LEAST_TICKS:
            break
    # A tick at zero may be off by rounding.
    return values if log else np.where(np.abs(values) < 1e-9 * (high - low), 0.0, values)


def _distinct_labels(values: Floats) -> list[str]:
    """With four digits, or as many more as it takes to tell the values apart."""
    for digits in range(4, 18):
        labels = [f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}" for value in values]
        if len({*labels}) == len(np.unique(values)):
            break
    return labels
