"""Pictures over two grid dimensions, with facets for up to two more."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ...models.errors import InputError, in_callers_words
from ..stores.fractions import basins_reached, outcome_counts
from ..stores.labels import labels_of
from ..stores.outcomes import grid_dimensions, model_of, sampled_dimensions, settings_of, thinned, value_of
from ..stores.refined import interpolated
from ..stores.reruns import check_fixed_values
from .axes import cell_edges, is_log, plane_first, scale_axis, shown_value
from .curves import draw_curves
from .palettes import colours, hatch_inks
from .periods import draw_periods, with_textures
from .shades import shades_for
from .style import (
    Canvas,
    axis_label,
    colour_keys,
    draw_codes,
    grid_size,
    hatch_key,
    line_key,
    panel_columns,
    words,
)

_MOST_PIXELS, _MOST_FACETS = 1500, (9, 4)
_SEVERAL = "...."
_R0, _SAME_NUMBER = "R0 = 1", 1e-4


def fit_for_drawing(results: xr.Dataset) -> xr.Dataset:
    x, y, *further = plane_first(results)
    if len(further) > 2:
        raise InputError(
            f"a picture has room for four dimensions; fix {' or '.join(further)} with "
            + in_callers_words(command="--select NAME=VALUE", python="sel(NAME=VALUE)")
        )
    pixels = _MOST_PIXELS // (3 if further or sampled_dimensions(results) else 1)
    return thinned(
        results, {x: pixels, y: pixels} | {name: _MOST_FACETS[len(further) - 1] for name in further}
    )


def _panels(
    results: xr.Dataset, layers: xr.Dataset, ax: Any
) -> tuple[Canvas, Iterator[tuple[Any, xr.Dataset]]]:
    model, (x, y, *further) = model_of(results), plane_first(results)
    places = list(np.ndindex(*(results.sizes[name] for name in further)))
    columns = results.sizes[further[1]] if len(further) == 2 else panel_columns(len(places))
    rows = math.ceil(len(places) / columns)
    size = grid_size(rows, columns) if further else (7.0, 4.4)
    canvas = Canvas(ax, size, rows, columns, count=len(places), sharex=True, sharey=True)
    canvas.name_axis("x", axis_label(model, x))
    canvas.name_axis("y", axis_label(model, y))

    def each() -> Iterator[tuple[Any, xr.Dataset]]:
        for axes, place in zip(canvas.panels, places, strict=True):
            panel = layers.isel(dict(zip(further, place, strict=True))).transpose(y, x)
            scale_axis(axes, "x", results, x)
            scale_axis(axes, "y", results, y)
            if further:
                axes.set_title(words(", ".join(f"{name} = {shown_value(panel[name])}" for name in further)))
            axes.spines[:].set_visible(True)
            yield axes, panel

    return canvas, each()


def basin_map(results: xr.Dataset, ax: Any, *, thresholds: bool) -> Figure:
    """With a sample behind each cell, the colour is its commonest outcome."""
    results = fit_for_drawing(results)
    if thresholds:
        _check_for_thresholds(results)
    labels, (x, y, *_) = labels_of(results), plane_first(results)
    if sampled_dimensions(results):
        counts = outcome_counts(results, labels)
        layers = xr.Dataset(
            {
                "code": counts.argmax("outcome").where(counts.any("outcome"), -1),
                "several": basins_reached(counts) > 1,
            }
        ).compute()
        layers["code"] = layers["code"].copy(data=counts["code"].values[layers["code"].values])
        textures = {
            "several": (_SEVERAL, f"more than one {labels.by} is reached;\nthe colour is the commonest")
        }
    else:
        layers = xr.Dataset({"code": labels.codes, "how": results["regime"], "period": np.nan})
        if "period" in results:
            layers["period"] = interpolated(results, results["period"])
        layers, textures = with_textures(
            layers.compute(), contours=not all(map(model_of(results).is_state, (x, y)))
        )
    layers = layers.assign(_reproduction(results))
    edges = cell_edges(results, x), cell_edges(results, y)
    canvas, panels = _panels(results, layers, ax)
    extents = dict(zip(*np.unique(layers["code"], return_counts=True), strict=True))
    palette = canvas.agreed(labels.outcomes, colours(labels, extents))
    more: dict[str, Any] = {}
    for axes, panel in panels:
        draw_codes(axes, edges, panel["code"], palette)
        for name, (hatch, label) in textures.items():
            if panel[name].any():
                for colour, cells in hatch_inks(panel["code"], palette).items():
                    _hatch(axes, edges, panel[name].values & cells, hatch, colour)
                more[label] = hatch_key(hatch, label)
        more |= draw_periods(axes, panel, x, y) | _draw_invasion_threshold(axes, panel, x, y)
        if thresholds:
            more |= _draw_thresholds(
                axes, results.sel({n: panel[n] for n in grid_dimensions(results) if n not in (x, y)})
            )
    canvas.legend(
        [*colour_keys(labels.outcomes, palette, extents), *more.values()], below=len(canvas.panels) > 1
    )
    return canvas.figure


def heat_map(results: xr.Dataset, values: xr.DataArray, label: str, ax: Any) -> Figure:
    """`values` must come from `fit_for_drawing(results)`."""
    layers = interpolated(results, values).to_dataset(name="value").compute().assign(_reproduction(results))
    shades = shades_for(layers["value"].rename(values.name))
    canvas, panels = _panels(results, layers, ax)
    plane, keys = plane_first(results)[:2], dict[str, Any]()
    edges = [cell_edges(results, name) for name in plane]
    for axes, panel in panels:
        axes.set_facecolor("0.6" if shades.is_signed else "0.92")
        mesh = axes.pcolormesh(*edges, panel["value"], rasterized=True, **shades.of_cells())
        keys |= _draw_invasion_threshold(axes, panel, *plane)
    none = "none or infinite" if np.isinf(layers["value"]).any() else "none"
    has_gaps = not np.isfinite(layers["value"]).all()
    shades.add_bar(canvas, mesh, label + f" (grey: {none})" * has_gaps)
    canvas.legend(keys.values(), below=True)
    return canvas.figure


def _reproduction(results: xr.Dataset) -> dict[str, xr.DataArray]:
    """The layer for the contour R0 = 1, if the store has that number, and one for each cell."""
    if "reproduction_number" not in results.data_vars:
        return {}
    numbers, sampled = interpolated(results, results["reproduction_number"]), sampled_dimensions(results)
    low, high = numbers.min(sampled, skipna=False), numbers.max(sampled, skipna=False)
    return {_R0: low.where(high - low < _SAME_NUMBER * high + (high == 0)).compute()}


def _draw_invasion_threshold(axes: Any, panel: xr.Dataset, x: str, y: str) -> dict[str, Any]:
    if _R0 not in panel or not ((panel[_R0] < 1).any() and (panel[_R0] > 1).any()):
        return {}
    outline = [withStroke(linewidth=3, foreground="white")]
    lines = axes.contour(
        panel[x], panel[y], panel[_R0].clip(max=1e100), [1.0], colors="black", linewidths=1.2
    )
    lines.set_path_effects(outline)
    return {_R0: line_key("$R_0$ = 1", linewidth=1.2)}


def _hatch(axes: Any, edges: tuple[Any, Any], chosen: Any, hatch: str, colour: str) -> None:
    """Doubling each cell's edges makes the contour follow the cells exactly."""
    if not chosen.any():
        return
    xs, ys = (np.repeat(edge, 2)[1:-1] for edge in edges)
    cells = np.repeat(np.repeat(chosen, 2, axis=0), 2, axis=1).astype(np.float32)
    axes.contourf(xs, ys, cells, [0.5, 1.5], colors="none", hatches=[hatch]).set(
        edgecolor=colour, linewidth=0
    )


def _check_for_thresholds(results: xr.Dataset) -> None:
    model, (x, y, *further) = model_of(results), plane_first(results)
    for name in (x, y):
        if name not in model.entries:
            raise InputError(f"thresholds are drawn over two parameters, and {name} is not in {model.name}")
    # One sweep has one set of fixed values. Of sweeps that were joined, a single odd one must not slip by.
    joined = [name for name in further if name not in settings_of(results).get("grid", {})]
    for place in np.ndindex(*(results.sizes[name] for name in joined)):
        check_fixed_values(results.isel(dict(zip(joined, place, strict=True))))


def _draw_thresholds(axes: Any, plane: xr.Dataset) -> dict[str, Any]:
    from ..dynamics.question import ask
    from ..dynamics.thresholds import threshold_table

    model, names = model_of(plane), grid_dimensions(plane)
    drawn = model.spread(dict.fromkeys(names))
    fixed = {name: value_of(plane, name) for name in model.parameters if name not in drawn}
    if any(np.ndim(value) for value in fixed.values()):
        raise InputError("thresholds need every other parameter at one value")
    vary = {
        name: {
            "from": float(plane[name][0]),
            "to": float(plane[name][-1]),
            "scale": "log" if is_log(plane, name) else "linear",
        }
        for name in names
    }
    starts = {x: float(value) for x in model.states if not np.ndim(value := value_of(plane, x))}
    fixed = {name: float(value) for name, value in fixed.items()}
    curves = threshold_table(ask(model, fixed, starts), vary, fixed, intervals=False)
    return {key.get_label(): key for key in draw_curves(axes, curves)}
