"""Narrowing opened results to some of their runs, without reading the others."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...models.errors import InputError, in_callers_words, located, quoted, suggestion
from ...models.names import declared_as

if TYPE_CHECKING:
    import xarray as xr


def selected(results: "xr.Dataset", choices: Mapping[str, float | str]) -> "xr.Dataset":
    """The nearest point along a grid dimension, one row or sample by number, or the rows with some text."""
    for name, value in choices.items():
        with located(in_callers_words(command="--select", python="select")):
            results = results.isel(_place(results, str(name), str(value)))
    return results


def _place(results: "xr.Dataset", name: str, text: str) -> dict[Any, Any]:
    regime = results["regime"]
    known = {*map(str, regime.dims), *(str(key) for key in regime.coords if regime[key].ndim)}
    if (name := declared_as(name, known) or name) not in known:
        raise InputError(f"{quoted(name)} does not vary in this store{suggestion(name, sorted(known))}")
    if name not in results.coords:
        # Samples and rows are only numbered, and may be too many to list.
        return {name: math.ceil(_number_within(name, text, 0, results.sizes[name] - 1) - 0.5)}
    values = results[name].values
    chosen = np.flatnonzero(values == (text if values.dtype.kind in "OUT" else _nearest(name, values, text)))
    if not len(chosen):
        raise InputError(f"{name}={text} matches no run")
    return {results[name].dims[0]: chosen[0] if name in results.dims else chosen}


def _nearest(name: str, values: Any, text: str) -> Any:
    if np.isnan(values).all():
        raise InputError(f"{name}={text} matches no run, as the store has no values of {name} yet")
    wanted = _number_within(name, text, np.nanmin(values), np.nanmax(values))
    return values[np.nanargmin(np.abs(values - wanted))]


def _number_within(name: str, text: str, low: float, high: float) -> float:
    try:
        wanted = float(text)
    except ValueError:
        raise InputError(f"{name} needs a number, not {quoted(text)}") from None
    if not low - 1e-9 * abs(low) <= wanted <= high + 1e-9 * abs(high):
        raise InputError(f"{name}={text} is outside the store's range, {low:g} to {high:g}")
    return min(max(wanted, low), high)
