"""What an orbit diagram shows: which of a store's runs, along which dimension, and their maxima."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ....kernels.codegen.compiled_model import compiled_model
from ....kernels.settings import Regime
from ....models.arrays import Flags, Floats, Indices
from ....models.errors import InputError
from ..outcomes import grid_dimensions, is_present, model_of, thinned
from ..reruns import attractors_of
from .finding import maxima

_MOST_VALUES, _MOST_RUNS, _LEAST_VALUES = 1500, 8000, 500
"""A page resolves no more values than the first. To make room for starts, they are thinned to the last."""
_MAXIMA_A_VALUE, _LEAST_MAXIMA = 200, 25
"""Of an orbit that never repeats. The runs at one value share the first number, and each has the second."""


@dataclass(frozen=True)
class OrbitDiagram:
    dimension: str
    along: Floats
    """By run, its place on that dimension."""
    regime: Indices
    left_out: dict[str, Flags]
    """The runs that give no dots, by the reason."""
    run: Indices
    """This and the next two have an entry for each dot."""
    quantity: Indices
    value: Floats
    starts: tuple[int, int]
    """How many were used at each value, and how many there are."""


def dimension_of(results: xr.Dataset) -> str:
    """The grid dimension to draw along. Any other must change nothing but the start."""
    model, grid = model_of(results), grid_dimensions(results)
    if not (grid and results["regime"].size):
        raise InputError(
            "an orbit diagram is drawn along a grid dimension, and these results have none with two or more "
            "values; sweep one parameter under [grid]"
        )
    others = [name for name in grid if not model.is_state(name)] or grid
    if len(others) > 1:
        shortest = min(reversed(others), key=results.sizes.__getitem__)
        raise InputError(
            f"an orbit diagram is drawn along one grid dimension, but {' and '.join(others)} vary; "
            f"choose one value of {shortest} with --select, or with sel in Python"
        )
    sampled = [
        str(name)
        for name, values in results.coords.items()
        if name in model.entries and not model.is_state(str(name)) and {*values.dims} - {*others}
    ]
    if sampled:
        raise InputError(
            f"an orbit diagram has one set of parameters at each value of {others[0]}, but "
            f"{' and '.join(sampled)} {'vary' if sampled[1:] else 'varies'} too; only starts may"
        )
    return others[0]


def orbit_diagram(results: xr.Dataset, quantities: Mapping[str, list[str]]) -> OrbitDiagram:
    """Each quantity is given by the states that it adds up. The results have no dimension of length one."""
    model, name = model_of(results), dimension_of(results)
    some = _few_enough(results, name).compute()
    like = some["regime"]
    starts = like.size // like.sizes[name], results["regime"].size // results.sizes[name]
    chosen, inputs, ends, settings = attractors_of(some)
    members = np.array([np.isin(list(model.states), elements) for elements in quantities.values()])
    wanted = max(_MAXIMA_A_VALUE // starts[0], _LEAST_MAXIMA)
    (run, quantity, value), is_read = maxima(compiled_model(model), inputs, ends, members, settings, wanted)

    rows, regime = np.flatnonzero(chosen), like.values.ravel().astype(np.int64)
    regime[rows] = ends.regime
    missing = is_present(some).broadcast_like(like).transpose(*like.dims).values.ravel().copy()
    missing[rows[is_read]] = False
    reasons = np.array(
        [x.name if not x.has_basin or x is Regime.heteroclinic else "not found again" for x in Regime]
    )
    left_out = {str(why): missing & (reasons[regime] == why) for why in np.unique(reasons[regime[missing]])}
    along = some[name].broadcast_like(like).transpose(*like.dims).values.ravel()
    return OrbitDiagram(name, along, regime, left_out, rows[run], quantity, value, starts)


def _few_enough(results: xr.Dataset, name: str) -> xr.Dataset:
    counts = {str(other): size for other, size in results["regime"].sizes.items() if other != name}
    while math.prod(counts.values()) * min(results.sizes[name], _LEAST_VALUES) > _MOST_RUNS:
        longest = max(counts, key=counts.__getitem__)
        counts[longest] = (counts[longest] + 1) // 2
    # Evenly spaced points of a Sobol' sample lie in one corner of it, whereas its first points fill it.
    results = results.isel(sample=slice(counts.get("sample")), missing_dims="ignore")
    return thinned(results, counts | {name: min(_MOST_VALUES, _MOST_RUNS // math.prod(counts.values()))})
