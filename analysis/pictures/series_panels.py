"""Time series in panels, as papers print them: one for each state, or one for each run."""

import math
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from ...models.errors import InputError
from ...models.model import Model
from ..stores.outcomes import outcomes_of
from .bands import MOST_LINES, plot_bands
from .palettes import LINE_COLOURS, ink
from .style import Canvas, axis_label, line_key, paper_style, words

_MOST_PANELS, _MOST_STACKED, _MOST_VALUES_NAMED = 12, 3, 6
_LONGEST_LIST = 24
"""In characters, of the names on one axis."""
DASHES = ("-", "--", ":", "-.")


def shared_label(model: Model, names: list[str]) -> str:
    """For an axis that shows all of these states or expressions."""
    if len(names) == 1:
        is_total = names[0] in model.shapes and not model.is_state(names[0])
        return "total " * is_total + axis_label(model, names[0], 24, start=False)
    if len(listed := ", ".join(names)) <= _LONGEST_LIST:
        return words(listed)
    if _are_populations(model, names):
        return "populations"
    return "states" if all(map(model.is_state, names)) else "values"


def _are_populations(model: Model, names: list[str]) -> bool:
    return {element for name in names for element in model.elements(name)} <= {*model.populations}


def fates_of(model: Model, runs: xr.Dataset) -> list[str]:
    legends = {outcome.name: outcome.legend for outcome in outcomes_of(model)}
    return [
        f"{legends[basin]} ({regime})" if basin else str(regime)
        for basin, regime in zip(runs["basin"].values, runs["regime"].values, strict=True)
    ]


def run_names(model: Model, runs: xr.Dataset) -> list[str]:
    """By a table's own words for its rows, or else by the values in which they differ."""
    columns = {str(name): runs[name].values.tolist() for name in runs.coords if runs[name].dims == ("run",)}
    if texts := [column for column in columns.values() if isinstance(column[0], str)]:
        return [", ".join(map(str, row)) for row in zip(*texts, strict=True)]
    columns = {name: column for name, column in columns.items() if len({*column}) > 1} or columns
    if len(columns) > _MOST_VALUES_NAMED or (not columns and runs.sizes["run"] > 1):
        return [f"run {k}" for k in range(runs.sizes["run"])]
    if len(columns) > 1 and list(columns) == list(model.states):
        return [f"from ({', '.join(f'{x:.4g}' for x in row)})" for row in zip(*columns.values(), strict=True)]
    heads = {name: f"{name}(0)" if model.is_state(name) else name for name in columns}
    return [
        ", ".join(f"{heads[name]} = {column[k]:g}" for name, column in columns.items())
        for k in range(runs.sizes["run"])
    ]


@paper_style
def plot_panels(
    model: Model, runs: xr.Dataset, quantities: Mapping[str, xr.DataArray], panels: str, ax: Any
) -> Figure:
    """The quantities lie along `run` and `time`. `panels` is "state" or "run"."""
    names, time, by_run = list(quantities), runs["time"].values, panels == "run"
    count = runs.sizes["run"] if by_run else len(names)
    if not by_run and runs.sizes["run"] > MOST_LINES:
        return plot_bands(model, quantities, ax)
    if count > _MOST_PANELS and ax is None:
        fix = "choose some with isel(run=...), or simulate fewer" if by_run else "name some with variable"
        raise InputError(f"a figure has room for {_MOST_PANELS} panels, not {count}; {fix}")
    # A time series needs width, so a few panels are stacked. They then fit a journal's column too.
    columns = 1 if count <= _MOST_STACKED else 2 if count <= 2 * _MOST_STACKED else 3
    rows = math.ceil(count / columns)
    size = 3.8 + 1.6 * columns, 0.5 + max(rows * (2.0 if by_run and columns > 1 else 1.7), 2.6)
    canvas = Canvas(ax, size, rows, columns, count=count, sharex=True)

    names_of_runs, fates = run_names(model, runs), fates_of(model, runs)
    lines = [shared_label(model, [x]) for x in names] if by_run else [words(x, 28) for x in names_of_runs]
    # Lines differ in their dashes too, so that they can be told apart in black and white.
    styles = [
        {"color": ink(colour), "linestyle": DASHES[(k + k // MOST_LINES) % len(DASHES)], "linewidth": 1.2}
        for k, colour in zip(range(len(lines)), cycle(LINE_COLOURS), strict=False)
    ]
    for panel, axes in enumerate(canvas.panels):
        for line, style in enumerate(styles):
            run, name = (panel, names[line]) if by_run else (line, names[panel])
            axes.plot(time, quantities[name].isel(run=run).values, label=lines[line], **style)
        shown = names if by_run else [names[panel]]
        axes.set(ylabel=shared_label(model, shown), xlim=(time[0], time[-1]))
        if _are_populations(model, shown):
            axes.update_datalim([(time[0], 0.0)])  # A reader should see how near a population is to zero.
            axes.autoscale(axis="y")
        if by_run:
            parts = (words(text) for text in (names_of_runs[panel], fates[panel]) if text)
            axes.set_title(("; " if columns == 1 else "\n").join(parts))
    canvas.name_axis("x", "time")
    canvas.figure.align_ylabels(canvas.panels)
    if len(lines) > 1:
        keys = list(zip(lines, styles, strict=True))[:_MOST_PANELS]
        canvas.legend((line_key(label, style.pop("color"), **style) for label, style in keys), below=True)
    return canvas.figure
