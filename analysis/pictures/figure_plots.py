"""Pictures of a stored number for each run: one, or the leading few of a sweep that `until` has stopped."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ...models.errors import InputError
from ..stores.end_figures import figure_names, timed_quantity
from ..stores.influence import influence
from ..stores.outcomes import computed, grid_dimensions, sampled_dimensions, thinned, varied_names
from ..stores.quantities import quantity
from ..stores.stopping import Stop
from . import maps, profiles
from .axes import plane_first
from .palettes import LINE_COLOURS
from .style import Canvas, given_axes, paper_style, words

MOST_ROWS_NAMED = 50
_MOST_DOTS = 50_000
_MOST_FIGURES, _MOST_FIGURES_IN_FACETS, _MOST_FACETS_IN_A_ROW = 6, 3, 4
_SAME_VALUE = 1e-9
"""A figure that changes by less than this share of its size is the same in every run."""


@paper_style
def plot_variable(results: xr.Dataset, variable: str, ax: Any, stop: Stop | None) -> Figure:
    """The results must be in order and squeezed."""
    grid, sampled, some = grid_dimensions(results), sampled_dimensions(results), _runs_drawn(results)
    values, label = timed_quantity(some, variable, stop) if stop else quantity(some, variable)
    if {*values.dims} - {*some["regime"].dims}:
        raise InputError(f"{variable} is drawn along time, where neither thresholds nor by applies")
    if grid and sampled:
        values, label = values.mean(sampled).rename(f"mean {values.name}"), f"{label}, mean over the sample"
    label = words(label)
    if len(grid) > 1:
        return maps.heat_map(some, values, label, ax)
    if grid:
        level = 1.0 if variable == "reproduction_number" else None
        return profiles.line_plot(some, values, label, grid[0], ax, level=level)
    if stop and _has_named_rows(some):
        return _bars(some, values, label, ax)
    if stop:
        names = _by_effect(some, values := values.compute())
        # Colours over two names would be blurred by a third.
        names = names if len(names) == 2 else names[:1]
    else:
        names = influence(results)["name"].values.tolist() if "basin" in results else varied_names(results)
    if len(names) > 1:
        return profiles.scatter_map(some, values, label, names[0], names[1], ax)
    return profiles.line_plot(some, values, label, names[0], ax)


def _runs_drawn(results: xr.Dataset) -> xr.Dataset:
    grid, sampled = grid_dimensions(results), sampled_dimensions(results)
    if len(grid) > 1:
        return maps.fit_for_drawing(results)
    if grid:
        return thinned(results, {grid[0]: _MOST_DOTS})
    return results.isel({name: slice(int(_MOST_DOTS ** (1 / len(sampled)))) for name in sampled})


def _has_named_rows(results: xr.Dataset) -> bool:
    return results["regime"].dims == ("row",) and results.sizes["row"] <= MOST_ROWS_NAMED


def _by_effect(results: xr.Dataset, values: xr.DataArray) -> list[str]:
    """The varied names, by how far the figure's mean moves from bin to bin of each."""
    known = np.isfinite(values.values)

    def effect(name: str) -> float:
        along = results[name].broadcast_like(values).transpose(*values.dims).values[known]
        edges = np.quantile(along, np.linspace(0, 1, math.isqrt(len(along)) // 4 + 3)[1:-1])
        bins, deviations = np.searchsorted(edges, along), values.values[known] - values.values[known].mean()
        return float((np.bincount(bins, deviations) ** 2 / np.maximum(np.bincount(bins), 1)).sum())

    return sorted(varied_names(results), key=effect, reverse=True) if known.any() else varied_names(results)


def _bars(results: xr.Dataset, values: xr.DataArray, label: str, ax: Any) -> Figure:
    """A bar for each row of a short table, under the table's own words for it if there are any."""
    along = {str(name): column.values for name, column in results.coords.items() if column.dims == ("row",)}
    texts = [column for column in along.values() if column.dtype.kind in "OUT"]
    rows, varied = range(results.sizes["row"]), varied_names(results)[:3]
    names = texts[0] if texts else [", ".join(f"{x} = {along[x][k]:.3g}" for x in varied) for k in rows]
    canvas = Canvas(ax, (6.0, _height_of_bars(results) + 0.5))
    (axes,) = canvas.panels
    axes.barh(rows, values.where(np.isfinite(values)), color=LINE_COLOURS[0])
    axes.set(yticks=rows, yticklabels=[words(str(name), 30) for name in names], xlabel=label)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    return canvas.figure


def _height_of_bars(results: xr.Dataset) -> float:
    return 0.9 + 0.2 * results.sizes["row"]


def figures_to_draw(results: xr.Dataset, stop: Stop, most: int) -> list[str]:
    """The leading ones that differ between runs. If none does, the first."""
    some, names, chosen = _runs_drawn(results), figure_names(results), []
    for name in names:
        values = timed_quantity(some, name, stop)[0]
        finite = np.isfinite(values)
        lowest, highest = computed(
            values.where(finite, np.inf).min().data, values.where(finite, -np.inf).max().data
        )
        if highest - lowest > _SAME_VALUE * abs(highest):
            chosen.append(name)
        if len(chosen) == most:
            break
    return chosen or names[:1]


@paper_style
def plot_end_figures(results: xr.Dataset, stop: Stop, ax: Any) -> Figure:
    """A panel for each leading figure, or a row of panels where the grid has facets."""
    some = _runs_drawn(results)
    facets = math.prod(some.sizes[name] for name in plane_first(some)[2:])
    if ax is not None:
        panels = given_axes(ax)
        names = figures_to_draw(results, stop, max(1, len(panels) // facets))
        return _fill(results, stop, names, panels, facets)
    most = _MOST_FIGURES if facets == 1 else _MOST_FIGURES_IN_FACETS if facets <= _MOST_FACETS_IN_A_ROW else 1
    names = figures_to_draw(results, stop, most)
    if len(names) == 1:
        return plot_variable(results, names[0], None, stop)
    columns = 2 if facets == 1 else facets
    rows = math.ceil(len(names) * facets / columns)
    height = _height_of_bars(some) if _has_named_rows(some) else 2.5
    size = max(7.2, 2.2 * columns + 1.2), rows * height + 0.4
    canvas = Canvas(None, size, rows, columns, count=len(names) * facets)
    return _fill(results, stop, names, canvas.panels, facets)


def _fill(results: xr.Dataset, stop: Stop, names: list[str], panels: list[Any], facets: int) -> Figure:
    for k, name in enumerate(names):
        own = panels[k * facets : (k + 1) * facets]
        figure = plot_variable(results, name, own, stop)
    return figure
