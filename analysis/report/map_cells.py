"""The cells of the report's map, in the form that its script reads."""

import base64
import math
from typing import Any

import numpy as np
import xarray as xr

from ...kernels.settings import Regime
from ..pictures.axes import is_log, plane_first
from ..pictures.style import colours
from ..stores.fractions import outcome_counts
from ..stores.influence import binned, influence
from ..stores.labels import kinds, labels_of
from ..stores.outcomes import (
    NO_ANSWER,
    computed,
    grid_dimensions,
    histogram,
    model_of,
    sampled_dimensions,
    thinned,
)

_MOST_CELLS, _MOST_ALONG, _MOST_SLICES = 600_000, 500, 64


def explorable_map(results: xr.Dataset) -> dict[str, Any]:
    """Cells for the page's script: an index into `kinds` for each, and over a sample that kind's share."""
    model, labels = model_of(results), labels_of(results)
    outcomes = labels.outcomes
    axes, cells, shares = _grid_cells(results) if grid_dimensions(results) else _sample_cells(results)
    present, index = np.unique(cells, return_inverse=True)
    pairs = [divmod(int(kind), len(Regime)) for kind in present]
    palette = colours(labels, {code for code, _ in pairs})
    return {
        "axes": [
            {
                "name": name,
                "description": model.entries[name].description if name in model.entries else "",
                "values": values.tolist(),
                "log": bool(is_log(results, name)),
            }
            for name, values in axes.items()
        ],
        "kinds": [
            {
                "name": outcomes[code].name,
                "legend": outcomes[code].legend,
                "regime": "" if Regime(regime) in NO_ANSWER else Regime(regime).name,
                "colour": palette[code],
            }
            for code, regime in pairs
        ],
        "cells": base64.b64encode(index.astype("<u2").tobytes()).decode(),
        "shares": None if shares is None else base64.b64encode(shares.astype("<u2").tobytes()).decode(),
    }


def _commonest(counts: Any, codes: Any) -> tuple[Any, Any]:
    """The kinds, and their shares in hundredths of a percent, rounded down so that 100% means all."""
    totals = counts.sum(axis=-1)
    best = np.where(totals > 0, codes[counts.argmax(axis=-1)], codes[-1])
    return best * len(Regime), 10_000 * counts.max(axis=-1) // np.maximum(totals, 1)


def _grid_cells(results: xr.Dataset) -> tuple[dict[str, Any], Any, Any]:
    names, sampled = plane_first(results), bool(sampled_dimensions(results))
    each = max(2, min(16, int(_MOST_SLICES ** (1 / max(len(names) - 2, 1)))))
    slices = math.prod(min(results.sizes[name], each) for name in names[2:])
    along = min(_MOST_ALONG, max(2, math.isqrt(_MOST_CELLS // (1 + sampled) // slices)))
    results = thinned(results, dict.fromkeys(names[:2], along) | dict.fromkeys(names[2:], each))
    axes = {name: results[name].values for name in names}
    if not sampled:
        return axes, kinds(results).transpose(*names).values, None
    counts = outcome_counts(results, labels_of(results)).transpose(*names, "outcome")
    return axes, *_commonest(counts.values, counts["code"].values)


def _sample_cells(results: xr.Dataset) -> tuple[dict[str, Any], Any, Any]:
    """Bins over the two names with the most influence."""
    labels, axes = labels_of(results), {}
    size = len(labels.outcomes)
    bins, cell = int(np.clip(math.sqrt(results["regime"].size / 20), 2, 40)), xr.DataArray(0)
    for name in influence(results)["name"].values.tolist()[:2]:
        index, axes[name] = binned(results, name, bins)
        cell = cell * len(axes[name]) + index
    shape = [len(values) for values in axes.values()]
    (counts,) = computed(histogram(labels.codes + size * cell, math.prod(shape) * size))
    return axes, *_commonest(counts.reshape(*shape, size), np.arange(size))
