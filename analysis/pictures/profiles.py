"""Pictures along one dimension: bifurcation diagrams and stacked fractions."""

import math
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from ...kernels.settings import Regime
from ...models.arrays import Flags
from ..stores.fractions import outcome_counts
from ..stores.influence import influence
from ..stores.labels import labels_of
from ..stores.outcomes import grid_dimensions, lacking, model_of, thinned, total, varied_names
from ..stores.reruns import MOVING, with_ranges
from .axes import cell_edges, is_log, scale_axis, widen_if_constant
from .palettes import LINE_COLOURS, colours, hatch_inks, ink
from .shades import shades_for, sign_matters
from .style import (
    HATCHES,
    Canvas,
    axis_label,
    colour_keys,
    draw_codes,
    given_axes,
    grid_size,
    hatch_key,
    panel_columns,
    range_label,
    shown_states,
    words,
)

_MOST_POINTS, _MOST_RUN_AGAIN, _MOST_PANELS = 4000, 400, 12


def bifurcation_diagram(results: xr.Dataset, ax: Any, state: str | None = None) -> Figure:
    """A strip of outcomes, and under it each state's equilibrium, or its range on other attractors."""
    model, (name,) = model_of(results), grid_dimensions(results)
    results = thinned(results, {name: _MOST_POINTS}).compute()
    states = shown_states(results["variable"].values.tolist(), state, ax) if "state" in results else {}
    labels, regime, along = labels_of(results), results["regime"].values, results[name].values
    codes, edges, moving = labels.codes.values, cell_edges(results, name), np.isin(regime, MOVING)
    canvas = Canvas(
        ax, (7.0, 1.4 + max(1.1 * len(states), 1.8 * bool(states))), max(len(states), 1), sharex=True
    )
    palette = canvas.agreed(labels.outcomes, colours(labels, np.unique(codes)))
    strip = canvas.panels[0]
    if states:
        strip = strip.inset_axes([0, 1.04, 1, 0.08 if len(states) == 1 else 0.2], sharex=strip)
        strip.tick_params(bottom=False, labelbottom=False, which="both")
    draw_codes(strip, (edges, [0, 1]), codes[None], palette)
    strip.set(yticks=[])
    for axes in canvas.panels:
        scale_axis(axes, "x", results, name)
        axes.set_xlim(edges[0], edges[-1])
    strip.spines[:].set_visible(True)
    more: list[Any] = []
    for kind, hatch in HATCHES.items():
        if (regime == kind).any():
            for colour, cells in hatch_inks(codes, palette).items():
                style = {"hatch": hatch, "facecolor": "none", "edgecolor": colour, "linewidth": 0}
                strip.stairs((regime == kind) & cells, edges, fill=True, **style)
            more.append(hatch_key(hatch, kind.name))
    ranged = _with_some_ranges(results, name, moving) if states else results
    dots = {
        "marker": "o",
        "linestyle": "none",
        "markersize": 2.0 if len(along) > 100 else 4.0,
        "markeredgewidth": 0,
    }
    for axes, (x, elements) in zip(canvas.panels, states.items(), strict=False):
        for code, colour in palette.items():
            rest = (codes == code) & ~moving & (code < labels.answers)
            axes.plot(along[rest], total(results["state"], elements).values[rest], color=ink(colour), **dots)
            motion = (labels_of(ranged).codes == code) & ranged["regime"].isin(MOVING)
            if motion.any():
                low, high = (total(ranged[end], elements).where(motion) for end in ("low", "high"))
                axes.fill_between(ranged[name], low, high, color=colour, alpha=0.3, linewidth=0)
                axes.plot(ranged[name], low, ranged[name], high, color=ink(colour), **dots)
        axes.set_ylabel(axis_label(model, x, start=False))
        widen_if_constant(axes.yaxis)
    if moving.any() and states:
        more.append(Patch(color="0.8", label=range_label(model, states, "range on the attractor")))
    canvas.name_axis("x", axis_label(model, name))
    canvas.figure.align_ylabels(canvas.panels)
    canvas.legend([*colour_keys(labels.outcomes, palette, Counter(codes.tolist())), *more])
    return canvas.figure


def _with_some_ranges(results: xr.Dataset, name: str, moving: Flags) -> xr.Dataset:
    """If they were not stored, only so many of the runs that move are done again."""
    if lacking(results, "low", "high"):
        changes = np.diff(labels_of(results).codes.values * len(Regime) + results["regime"].values) != 0
        kept = ~moving | (np.cumsum(moving) % (moving.sum() // _MOST_RUN_AGAIN + 1) == 0)
        return with_ranges(results.isel({name: kept | np.append(changes, True) | np.append(True, changes)}))
    return results


def row_chart(results: xr.Dataset, ax: Any) -> Figure:
    """A few named runs: where each state ends, in the colour of the run's basin."""
    results = with_ranges(results.compute())
    model, (dimension,) = model_of(results), results["regime"].dims
    texts = [
        name for name in results["regime"].coords if results[name].ndim and results[name].dtype.kind in "OUT"
    ]
    names = varied_names(results)[:3]
    settings = [
        ", ".join(f"{n} = {float(results[n][k]):.3g}" for n in names) for k in range(results.sizes[dimension])
    ]
    regimes = [Regime(code) for code in results["regime"].values]
    rows_named = [
        words(f"{label}" + f" ({regime.name})" * (regime in HATCHES), 45)
        for label, regime in zip(results[texts[0]].values if texts else settings, regimes, strict=True)
    ]
    labels, room = labels_of(results), None if ax is None else len(given_axes(ax)) - 1
    codes, states = (
        labels.codes.values,
        shown_states(results["variable"].values.tolist(), None, None) if "state" in results else {},
    )
    states = dict(list(states.items())[:room])
    rows, lines = np.arange(len(codes)), 1 + max(name.count("\n") for name in rows_named)
    size, widths = (3.4 + 1.0 * len(states), 1.0 + (0.1 + 0.15 * lines) * len(rows)), [1] + [5] * len(states)
    canvas = Canvas(ax, size, 1, len(widths), sharey=True, width_ratios=widths)
    palette = canvas.agreed(labels.outcomes, colours(labels, np.unique(codes)))
    strip, *panels = canvas.panels
    shades = np.array([palette[code] for code in codes])
    strip.barh(rows, 1, color=shades, edgecolor="0.3", linewidth=0.4)
    strip.set(
        xticks=[],
        yticks=rows,
        yticklabels=rows_named,
        ylim=(len(rows) - 0.5, -0.5),
        xlabel=labels.by,
        frame_on=False,
    )
    resting, inks = results["regime"].values == Regime.equilibrium, [ink(shade) for shade in shades]
    for axes, state in zip(panels, states, strict=True):
        stored = {"state", "low", "high", "mean"} & results.data_vars.keys()
        here = {name: total(results[name], states[state]) for name in stored}
        axes.scatter(
            here["state"].where(resting, here.get("mean", np.nan)),
            rows,
            c=inks,
            zorder=3,
            clip_on=False,
        )
        if "low" in here and "high" in here:
            axes.hlines(rows, here["low"], here["high"], inks)
        axes.set_xlabel(axis_label(model, state, start=False))
        widen_if_constant(axes.xaxis)
        axes.set_ylim(strip.get_ylim())
        axes.grid(axis="y", color="0.9")
    canvas.legend(colour_keys(labels.outcomes, palette), below=True)
    return canvas.figure


def line_plot(
    results: xr.Dataset, values: xr.DataArray, label: str, name: str, ax: Any, level: float | None = None
) -> Figure:
    canvas = Canvas(ax, (6.0, 3.4))
    (axes,) = canvas.panels
    axes.plot(
        results[name], values, "o", color=LINE_COLOURS[0], markersize=2.5, markeredgewidth=0, rasterized=True
    )
    if (level := 0.0 if sign_matters(values) else level) is not None:
        axes.axhline(level, color="black", linewidth=1, linestyle="--")
    axes.set(xlabel=axis_label(model_of(results), name), ylabel=label)
    scale_axis(axes, "x", results, name)
    return canvas.figure


def scatter_map(results: xr.Dataset, values: xr.DataArray, label: str, x: str, y: str, ax: Any) -> Figure:
    canvas, model = Canvas(ax, (6.4, 4.4)), model_of(results)
    (axes,), shades = canvas.panels, shades_for(values := values.compute())
    xs, ys, numbers = (array.values.ravel() for array in xr.broadcast(results[x], results[y], values))
    dots = axes.scatter(xs, ys, 5, numbers, linewidths=0, rasterized=True, **shades.of_dots())
    shades.add_bar(canvas, dots, label)
    axes.set(xlabel=axis_label(model, x), xscale="log" if is_log(results, x) else "linear")
    axes.set(ylabel=axis_label(model, y), yscale="log" if is_log(results, y) else "linear")
    return canvas.figure


def fractions_along_grid(results: xr.Dataset, ax: Any) -> Figure:
    (name,) = grid_dimensions(results)
    some = thinned(results, {name: _MOST_POINTS})
    counts = outcome_counts(some, labels_of(some)).compute()
    shares = (counts / counts.sum("outcome")).isel(outcome=(counts.sum(name) > 0).values)
    return _stacks(results, [(name, counts[name].values, shares, "")], ax)


def fractions_along_sample(results: xr.Dataset, ax: Any) -> Figure:
    ranked = influence(results, labels=labels_of(results))
    ranked = ranked.isel(name=slice(_MOST_PANELS if ax is None else len(given_axes(ax))))
    panels = []
    for name in ranked["name"].values.tolist():
        one = ranked.sel(name=name).dropna("bin")
        panels.append(
            (name, one["value"].values, one["probability"], f"influence {float(one['influence']):.2f}")
        )
    return _stacks(results, panels, ax)


def _stacks(results: xr.Dataset, panels: list[tuple[str, Any, xr.DataArray, str]], ax: Any) -> Figure:
    model, labels = model_of(results), labels_of(results)
    names = [outcome.name for outcome in labels.outcomes]
    codes = [names.index(name) for name in panels[0][2]["outcome"].values.tolist()]
    columns = panel_columns(len(panels))
    rows = math.ceil(len(panels) / columns)
    size = grid_size(rows, columns) if len(panels) > 1 else (7.0, 3.4)
    canvas = Canvas(ax, size, rows, columns, count=len(panels), sharey=True)
    palette = canvas.agreed(labels.outcomes, colours(labels, codes))
    for axes, (name, along, shares, title) in zip(canvas.panels, panels, strict=True):
        axes.stackplot(
            along,
            shares.transpose("outcome", ...).values,
            colors=[palette[code] for code in codes],
            linewidth=0,
        )
        axes.set(xlabel=axis_label(model, name), ylim=(0, 1))
        if title:
            axes.set_title(words(title))
        scale_axis(axes, "x", results, name)
        axes.margins(x=0)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    canvas.name_axis("y", "share of runs")
    extents = dict(zip(codes, panels[0][2].transpose("outcome", ...).values.sum(axis=1), strict=True))
    canvas.legend(colour_keys(labels.outcomes, palette, extents), below=len(panels) > 1)
    return canvas.figure
