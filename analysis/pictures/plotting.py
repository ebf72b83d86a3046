"""Choosing the picture that suits a store's shape."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from ...kernels.settings import Regime
from ...models.errors import InputError, in_callers_words
from ..stores.end_figures import figure_names
from ..stores.labels import is_partial, with_labels
from ..stores.outcomes import (
    grid_dimensions,
    lacking,
    model_of,
    sampled_dimensions,
    varied_names,
)
from ..stores.series import has_series, series_of, stored_quantities, without_series
from ..stores.stopping import Stop, stop_of
from . import maps, profiles
from .axes import in_order
from .bands import plot_bands
from .figure_plots import MOST_ROWS_NAMED, plot_end_figures, plot_variable
from .style import paper_style


@paper_style
def plot_results(
    results: xr.Dataset, *, variable: str | None, thresholds: bool, by: str | None, ax: Any
) -> Figure:
    stop = stop_of(results)
    has_end_figures = bool(stop and figure_names(results))
    wanted = "series" if stop and variable is None and not has_end_figures else variable
    if not (thresholds or by) and (quantities := series_to_draw(results, wanted)):
        # A series may go on past `until`, and a title must not then deny it.
        title = stop.headline if stop and stop.time and results["time"].max() <= stop.time else ""
        return _noting_gaps(plot_bands(model_of(results), quantities, ax), results, ax, title)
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
    if stop and has_end_figures and not (variable or by or thresholds):
        figure = plot_end_figures(shown, stop, ax)
        return _noting_gaps(figure, shown, ax, _what_is_drawn(stop))
    if variable is None:
        figure = plot_labelled(drawable(with_labels(results, by)), ax, thresholds=thresholds)
    elif is_state and not stop and len(grid) == 1 and not sampled and not lacking(results, "basin", "state"):
        figure = profiles.bifurcation_diagram(drawable(with_labels(results, by)), ax, variable)
    else:
        figure = plot_variable(_in_order_and_squeezed(results), str(variable), ax, stop)
    return _noting_gaps(figure, shown, ax)


def _what_is_drawn(stop: Stop) -> str:
    if not stop.proved:
        return stop.headline
    how = in_callers_words(command="--by basin", python='by="basin"')
    return f"{stop.headline}\n{how} draws the fates of the {stop.proved:,} that were proved by then"


def _noting_gaps(figure: Figure, results: xr.Dataset, ax: Any, title: str = "") -> Figure:
    lines = [title] * bool(title) + ["partial: some runs are still pending"] * (
        ax is None and is_partial(results)
    )
    if ax is None and lines:
        figure.suptitle("\n".join(lines))
    return figure


def series_to_draw(results: xr.Dataset, variable: str | None) -> dict[str, xr.DataArray]:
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
    if len(sampled) == 1 and results["regime"].size <= MOST_ROWS_NAMED:
        return profiles.row_chart(results, ax)
    return profiles.fractions_along_sample(results, ax)


def drawable(results: xr.Dataset) -> xr.Dataset:
    return _in_order_and_squeezed(without_series(results))


def _in_order_and_squeezed(results: xr.Dataset) -> xr.Dataset:
    results = in_order(results)
    return results.squeeze([name for name in results["regime"].dims if results.sizes[name] == 1])
