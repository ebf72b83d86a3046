"""How much each varied name decides the outcome.

The measure is the first-order Sobol' index of the outcome taken as a category: the share of its Gini
impurity, sum of p(1 - p), that knowing this one value removes. It is estimated from bins of equal count.
"""

import math
import warnings

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...models.errors import InputError
from .labels import labelled
from .outcomes import Labelling, computed, elementwise, histogram, is_present, varied_names
from .stopping import stop_of

_VALUES_FOR_EDGES = 1 << 17


def binned(results: xr.Dataset, name: str, bins: int) -> tuple[xr.DataArray, NDArray[np.float64]]:
    """Each run's bin along `name`, and the bins' middle values."""
    values = results[name].reset_coords(drop=True)
    regime = results["regime"]
    if regime.chunks is not None:
        chunks = {dimension: regime.chunksizes[dimension] for dimension in values.dims}
        values = xr.DataArray(values.variable.to_base_variable()).chunk(chunks)
    # A Sobol sample's head is even, and every k-th point of it is not.
    stride = math.ceil(values.size / _VALUES_FOR_EDGES)
    head, spaced = slice(_VALUES_FOR_EDGES), slice(None, None, stride)
    some = values.isel({along: head if along == "sample" else spaced for along in values.dims}).values
    some = some[np.isfinite(some)]
    if not len(some):
        raise InputError(f"the store has no values of {name} yet; finish its sweep first")
    middles = np.unique(some)
    if len(middles) <= bins:
        edges = (middles[1:] + middles[:-1]) / 2
    else:
        marks = np.quantile(some, np.linspace(0, 1, 2 * bins + 1))
        middles, edges = marks[1::2], marks[2:-1:2]
    return elementwise(lambda block: np.searchsorted(edges, block), np.int64, values), middles


def influence(results: xr.Dataset, bins: int | None = None, labels: Labelling | None = None) -> xr.Dataset:
    if labels is None and (stop := stop_of(results)):
        warnings.warn(
            f"{stop.headline}, and {stop.stopped - stop.proved:,} have no proved fate, which counts here "
            "as one outcome. To rank the names by a stored figure, use `sensitivity`",
            stacklevel=3,
        )
    names, labels = varied_names(results), labels or labelled(results, "basin")
    if not names:
        raise InputError("nothing varies in these results")
    bins = bins or int(np.clip(math.sqrt(results["regime"].size) / 4, 2, 64))
    codes, outcomes = labels.codes, labels.outcomes
    indices, middles = zip(*(binned(results, name, bins) for name in names), strict=True)
    # Masked runs go into one more bin, which is dropped.
    cells = (codes + len(outcomes) * index.where(is_present(results), bins) for index in indices)
    tables = computed(*(histogram(cell, (bins + 1) * len(outcomes)) for cell in cells))
    counts = np.reshape(tables, (len(names), bins + 1, len(outcomes)))[:, :bins]
    present = np.flatnonzero(counts[0].sum(axis=0))
    with np.errstate(invalid="ignore"):
        probability = counts[..., present] / counts.sum(axis=2, keepdims=True)
    found = xr.Dataset(
        {
            # Runs that are still pending are left out of the index: they are no outcome of the model.
            "influence": ("name", [_first_order(table[:, :-1]) for table in counts]),
            "probability": (("name", "bin", "outcome"), probability),
        },
        {
            "name": names,
            "outcome": [outcomes[code].name for code in present],
            "value": (
                ("name", "bin"),
                [np.pad(m, (0, bins - len(m)), constant_values=np.nan) for m in middles],
            ),
        },
    )
    return found.isel(name=np.argsort(-found["influence"].values, kind="stable"))


def _first_order(counts: NDArray[np.int64]) -> float:
    counts = counts[counts.sum(axis=1) > 0].astype(float)
    sizes, runs = counts.sum(axis=1), counts.sum()
    if runs <= len(counts) or np.count_nonzero(counts.sum(axis=0)) < 2:
        return 0.0
    within = (sizes - (counts**2).sum(axis=1) / sizes).sum() / (runs - len(counts))
    total = (runs - (counts.sum(axis=0) ** 2).sum() / runs) / (runs - 1)
    return max(0.0, float(1 - within / total))
