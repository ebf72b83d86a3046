"""Choosing the picture that suits a store's shape."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from ...kernels.settings import Regime
from ...models.errors import InputError
from ..stores.influence import influence
from ..stores.labels import is_partial, with_labels
from ..stores.outcomes import (
    grid_dimensions,
    lacking,
    model_of,
    sampled_dimensions,
    thinned,
    varied_names,
)
from ..stores.quantities import quantity
from ..stores.series import has_series, series_of, stored_quantities, without_series
from . import maps, profiles
from .axes import in_order
from .bands import plot_bands
from .style import paper_style, words

_MOST_DOTS, _MOST_ROWS_NAMED = 50_000, 50


@paper_style
def plot_results(
    results: xr.Dataset, *, variable: str | None, thresholds: bool, by: str | None, ax: Any
) -> Figure:
    if not (thresholds or by) and (quantities := _series_to_draw(results, variable)):
        return _noting_gaps(plot_bands(model_of(results), quantities, ax), results, ax)
    if variable in ("basin", "attractor") and variable not in model_of(results).entries:
        variable, by = None, variable
    shown, is_state = drawable(results), model_of(results).is_state(str(variable))
    grid, sampled = grid_dimensions(shown), sampled_dimensions(shown)
    if not (varied_names(shown) or grid):
        raise InputError(
            "nothing varies here, so there is no map to draw; `ecobasin simulate` draws a single run"
        )
    if thresholds and (len(grid) < 2 or variable):
        raise InputError("thresholds are drawn over a map of basins, which needs two grid dimensions")
    if variable is None:
        figure = plot_labelled(drawable(with_labels(results, by)), ax, thresholds=thresholds)
    elif is_state and len(grid) == 1 and not sampled and not lacking(results, "basin", "state"):
        figure = profiles.bifurcation_diagram(drawable(with_labels(results, by)), ax, variable)
    else:
        figure = _plot_variable(_in_order_and_squeezed(results), str(variable), ax)
    return _noting_gaps(figure, shown, ax)


def _noting_gaps(figure: Figure, results: xr.Dataset, ax: Any) -> Figure:
    if ax is None and is_partial(results):
        figure.suptitle("partial: some runs are still pending")
    return figure


def _series_to_draw(results: xr.Dataset, variable: str | None) -> dict[str, xr.DataArray]:
    """Those that are asked for. Where nothing is, all of them, unless the runs make a map."""
    if not (has_series(results) and "time" in results["series"].dims):
        return {}
    model, (kind, _, name) = model_of(results), str(variable).partition(":")
    is_a_map = sum(results.sizes[x] > 1 for x in grid_dimensions(results)) > 1
    if (variable is None and not is_a_map) or (variable == "series" and not model.is_state(variable)):
        names = list(stored_quantities(results, model))
    else:
        names = [name] if kind == "series" and name and ":" not in name else []
    is_finished = results["regime"] != Regime.pending.value
    return {name: values.where(is_finished) for values, name in (series_of(results, model, x) for x in names)}


@paper_style
def plot_labelled(results: xr.Dataset, ax: Any = None, *, thresholds: bool = False) -> Figure:
    grid, sampled = grid_dimensions(results), sampled_dimensions(results)
    if len(grid) >= 2:
        return maps.basin_map(results, ax, thresholds=thresholds)
    if grid:
        return (profiles.fractions_along_grid if sampled else profiles.bifurcation_diagram)(results, ax)
    if len(sampled) == 1 and results["regime"].size <= _MOST_ROWS_NAMED:
        return profiles.row_chart(results, ax)
    return profiles.fractions_along_sample(results, ax)


def drawable(results: xr.Dataset) -> xr.Dataset:
    return _in_order_and_squeezed(without_series(results))


def _in_order_and_squeezed(results: xr.Dataset) -> xr.Dataset:
    results = in_order(results)
    return results.squeeze([name for name in results["regime"].dims if results.sizes[name] == 1])


def _plot_variable(results: xr.Dataset, variable: str, ax: Any) -> Figure:
    grid, sampled = grid_dimensions(results), sampled_dimensions(results)
    if not grid:
        names = (influence(results)["name"].values.tolist() if "basin" in results else varied_names(results))[
            :2
        ]
        results = results.isel({name: slice(int(_MOST_DOTS ** (1 / len(sampled)))) for name in sampled})
        values, label = _labelled_values(results, variable)
        if len(names) == 2:
            return profiles.scatter_map(results, values, label, names[0], names[1], ax)
        return profiles.line_plot(results, values, label, names[0], ax)
    results = maps.fit_for_drawing(results) if len(grid) > 1 else thinned(results, {grid[0]: _MOST_DOTS})
    values, label = _labelled_values(results, variable)
    if sampled:
        values, label = values.mean(sampled).rename(None), f"{label}, mean over the sample"
    return (
        maps.heat_map(results, values, label, ax)
        if len(grid) > 1
        else profiles.line_plot(
            results, values, label, grid[0], ax, level=1.0 if variable == "reproduction_number" else None
        )
    )


def _labelled_values(results: xr.Dataset, variable: str) -> tuple[xr.DataArray, str]:
    values, label = quantity(results, variable)
    if {*values.dims} - {*results["regime"].dims}:
        raise InputError(f"{variable} is drawn along time, where neither thresholds nor by applies")
    return values, words(label)
