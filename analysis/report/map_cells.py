"""The cells of the report's map, in the form that its script reads."""

import base64
import math
from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from ...kernels.settings import Regime
from ..pictures.axes import plane_first
from ..pictures.palettes import colours
from ..stores.influence import binned, influence
from ..stores.labels import kinds, labels_of
from ..stores.outcomes import (
    computed,
    elementwise,
    grid_dimensions,
    histogram,
    is_present,
    sampled_dimensions,
    thinned,
)
from .map_axes import map_axis

_MOST_CELLS, _MOST_ALONG, _MOST_SLICES = 600_000, 500, 64
_NO_RUNS = -1
"""The kind of a cell that holds none."""


def explorable_map(results: xr.Dataset, texts: Collection[str]) -> dict[str, Any]:
    """An index into `kinds` for each cell, and over a sample that kind's share. `texts` are dimensions."""
    labels = labels_of(results)
    axes, cells, shares = _grid_cells(results) if grid_dimensions(results) else _sample_cells(results)
    present, index = np.unique(cells, return_inverse=True)
    palette = colours(labels, {*(present[present != _NO_RUNS] // len(Regime)).tolist()})

    def described(kind: int) -> dict[str, str]:
        if kind == _NO_RUNS:
            return {"legend": "no runs", "regime": "", "colour": "#FFFFFF"}
        code, regime = kind // len(Regime), Regime(kind % len(Regime))
        return {
            "legend": labels.outcomes[code].legend,
            "regime": regime.name * regime.has_basin,
            "colour": palette[code],
        }

    return {
        "axes": [map_axis(results, axis, is_text=axis.name in texts) for axis in axes],
        "kinds": [described(kind) for kind in present.tolist()],
        "regimes": [(regime.name, regime.meaning) for regime in Regime],
        "cells": base64.b64encode(index.astype("<u2").tobytes()).decode(),
        "shares": None if shares is None else base64.b64encode(shares.astype("<u2").tobytes()).decode(),
    }


def _commonest(counts: Any, kinds: Any) -> tuple[Any, Any]:
    """The kinds, and their shares in hundredths of a percent, rounded down so that 100% means all."""
    totals = counts.sum(axis=-1)
    best = np.where(totals > 0, kinds[counts.argmax(axis=-1)], _NO_RUNS)
    return best, 10_000 * counts.max(axis=-1) // np.maximum(totals, 1)


def _kinds_present(results: xr.Dataset) -> Any:
    (totals,) = computed(histogram(kinds(results), len(labels_of(results).outcomes) * len(Regime)))
    return np.flatnonzero(totals)


def _grid_cells(results: xr.Dataset) -> tuple[list[xr.DataArray], Any, Any]:
    names, sampled = plane_first(results), sampled_dimensions(results)
    each = max(2, min(16, int(_MOST_SLICES ** (1 / max(len(names) - 2, 1)))))
    slices = math.prod(min(results.sizes[name], each) for name in names[2:])
    along = min(_MOST_ALONG, max(2, math.isqrt(_MOST_CELLS // (1 + bool(sampled)) // slices)))
    results = thinned(results, dict.fromkeys(names[:2], along) | dict.fromkeys(names[2:], each))
    axes = [results[name] for name in names]
    if not sampled:
        return axes, kinds(results).transpose(*names).values, None
    present = _kinds_present(results)
    counts = ((kinds(results) == xr.DataArray(present, dims="__kind")) & is_present(results)).sum(sampled)
    return axes, *_commonest(counts.transpose(*names, "__kind").values, present)


def _sample_cells(results: xr.Dataset) -> tuple[list[xr.DataArray], Any, Any]:
    """Bins over the two names with the most influence."""
    present, axes = _kinds_present(results), []
    bins, cell = int(np.clip(math.sqrt(results["regime"].size / 20), 2, 40)), xr.DataArray(0)
    for name in influence(results, labels=labels_of(results))["name"].values.tolist()[:2]:
        index, middles = binned(results, name, bins)
        axes.append(xr.DataArray(middles, name=name))
        cell = cell * len(middles) + index
    shape = [*(axis.size for axis in axes), len(present)]
    place = elementwise(present.searchsorted, np.int64, kinds(results)) + len(present) * cell
    # Masked runs are counted in one more place, which is dropped.
    (counts,) = computed(histogram(place.where(is_present(results), math.prod(shape)), math.prod(shape) + 1))
    return axes, *_commonest(counts[:-1].reshape(shape), present)
