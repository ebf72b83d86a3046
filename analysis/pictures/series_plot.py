"""Time series, with a phase portrait."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ...models.loading import model_from_text
from ...models.model import Model
from ...models.names import by_declared_name, declared_as
from ..dynamics.simulation import OWN_NAMES
from ..stores.outcomes import total
from .bands import MOST_LINES, plot_bands
from .palettes import LINE_COLOURS, ink
from .series_panels import DASHES, fates_of, plot_panels, run_names, shared_label
from .style import Canvas, axis_label, given_axes, line_key, paper_style, shown_states, words

_MOST_NAMED = 12
_DECADES_ON_A_PLAIN_AXIS = 8


def plot_simulation(
    series: xr.Dataset, variable: str | Sequence[str] | None, panels: str | None, ax: Any
) -> Figure:
    model = model_from_text(series.attrs["model"], series.attrs["name"])
    series = series if "variable" in series.dims else series.expand_dims("variable", -1)
    series = series.assign(
        {
            name: series[name].isel(variable=0, missing_dims="ignore", drop=True)
            for name in ("basin", "regime")
        }
    )
    chosen = [variable] if isinstance(variable, str) else variable
    returned = [name for name in model.expressions if name in series.data_vars and name not in OWN_NAMES]
    expressions = by_declared_name(returned) | {name: [name] for name in returned}
    if not (panels or any(declared_as(name, expressions) for name in chosen or ())):
        return plot_series(model, series, ax, chosen)

    runs, quantities = _along_runs(series), {}
    names: Sequence[str | None] = chosen or (None,)
    for name in names:
        if name and (declared := declared_as(name, expressions)):
            elements = runs[expressions[declared]].to_dataarray("__element")
            quantities[declared] = elements.sum("__element", skipna=False)
        else:
            states = _totals(model, runs, name)["state"]
            quantities |= {x: states.sel(variable=x, drop=True) for x in states["variable"].values.tolist()}
    if panels == "state" and chosen is None and ax is not None:
        quantities = dict(list(quantities.items())[: len(given_axes(ax))])
    return plot_panels(model, runs, quantities, panels, ax) if panels else plot_bands(model, quantities, ax)


def _along_runs(series: xr.Dataset) -> xr.Dataset:
    return series if "run" in series.dims else series.expand_dims("run")


def _totals(model: Model, series: xr.Dataset, chosen: str | Sequence[str] | None) -> xr.Dataset:
    """An indexed state is added up if all of it is there. Elements that were picked out stay apart."""
    shown: dict[str, list[str]] = {}
    for name, elements in shown_states(series["variable"].values.tolist(), chosen, None, every=True).items():
        shown |= {name: elements} if elements == model.elements(name) else {x: [x] for x in elements}
    states = [total(series["state"], elements) for elements in shown.values()]
    with np.errstate(invalid="ignore"):
        logs = [
            (series["log10"].sel(variable=elements) * np.log(10)).reduce(np.logaddexp.reduce, "variable")
            for elements in shown.values()
        ]
    return series.drop_dims("variable").assign(
        state=xr.concat(states, "variable").transpose(..., "variable"),
        log10=xr.concat(logs, "variable").transpose(..., "variable") / np.log(10),
        variable=list(shown),
    )


@paper_style
def plot_series(
    model: Model, series: xr.Dataset, ax: Any = None, chosen: str | Sequence[str] | None = None
) -> Figure:
    """Troughs too deep to see get a panel in log10. The user's axes get the series, then the portrait."""
    runs = _totals(model, _along_runs(series), chosen)
    if runs.sizes["run"] > MOST_LINES:
        return plot_bands(
            model, {x: runs["state"].sel(variable=x) for x in runs["variable"].values.tolist()}, ax
        )
    states, time = runs["variable"].values.tolist(), runs["time"].values
    logs = runs["log10"].where(np.isfinite(runs["log10"]))
    depth = np.fmax.reduce(logs.values, axis=1) - np.fmin.reduce(logs.values, axis=1)
    recovers = logs.values[:, -1] > np.fmin.reduce(logs.values, axis=1) + 1
    deep = bool(((depth > _DECADES_ON_A_PLAIN_AXIS) & recovers).any())
    deep &= ax is None
    canvas = Canvas(
        ax,
        (8.4, 4.4 if deep else 3.2),
        count=None if ax is None else min(len(given_axes(ax)), len(states), 2),
    )
    figure, panels = canvas.figure, dict(zip(("state", "phase"), canvas.panels, strict=False))
    if canvas.is_own:
        figure.clear()
        rows: list[Any] = [
            [name, "phase"] if len(states) > 1 else [name] for name in ["state", "log10"][: 1 + deep]
        ]
        panels = figure.subplot_mosaic(rows, width_ratios=[1.7, 1][: len(rows[0])])
    # The portrait is of the two states that move the most, once the start is behind them.
    late = runs["state"].values[:, len(time) // 20 :]
    movement = np.nan_to_num(np.fmax.reduce(late, axis=(0, 1)) - np.fmin.reduce(late, axis=(0, 1)))
    pair = sorted(np.argsort(-movement, kind="stable")[:2])

    keys: list[Any] = []
    for k, dashes in zip(range(runs.sizes["run"]), cycle(DASHES), strict=False):
        values = runs["state"].values[k]
        for (row, name), colour in zip(enumerate(states), cycle(map(ink, LINE_COLOURS)), strict=False):
            label = axis_label(model, name, 40, start=False) if k == 0 and row < _MOST_NAMED else None
            line = panels["state"].plot(
                time, values[:, row], dashes, color=colour, linewidth=1.1, label=label
            )
            keys += line if label else []
            if deep:
                panels["log10"].plot(time, logs.values[k, :, row], dashes, color=colour, linewidth=1.1)
        if "phase" in panels:
            panels["phase"].plot(*values[:, pair].T, dashes, color="0.25", linewidth=0.7)
            panels["phase"].plot(*values[0, pair], "o", color="0.25", markerfacecolor="white", markersize=4)
            panels["phase"].plot(*values[-1, pair], "o", color="#D55E00", markersize=4)

    fates, shown = dict.fromkeys(fates_of(model, runs)), shared_label(model, states)
    panels["state"].set(ylabel=shown, title=words(" / ".join(fates)), xlim=(0, time[-1]))
    if deep:
        panels["log10"].set(ylabel=f"log10 of {shown}", xlim=(0, time[-1]))
    panels["log10" if deep else "state"].set_xlabel("time")
    if "phase" in panels:
        x, y = (axis_label(model, states[row], 32, start=False) for row in pair)
        panels["phase"].set(xlabel=x, ylabel=y, title="from the open dot to the filled one")
    named = zip(run_names(model, runs), DASHES, strict=False)
    keys += [line_key(words(name), "0.25", linestyle=dashes, linewidth=0.9) for name, dashes in named if name]
    canvas.legend(keys, below=True)
    return figure
