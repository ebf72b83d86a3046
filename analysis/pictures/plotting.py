"""Choosing the picture that suits a store's shape."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from ...kernels.settings import Regime
from ...models.errors import InputError, quoted, suggestion
from ...models.names import declared_as
from ...pipeline.variables import VARIABLES
from ..stores.influence import influence
from ..stores.labels import with_labels
from ..stores.outcomes import (
    code_of,
    grid_dimensions,
    lacking,
    model_of,
    needed,
    outcome_codes,
    outcomes_of,
    sampled_dimensions,
    thinned,
    total,
    varied_names,
)
from . import maps, profiles
from .axes import in_order
from .style import axis_label, paper_style, words

_MOST_DOTS, _MOST_ROWS_NAMED = 50_000, 50
_SHORT_LABELS = {
    "exponent": "exponent",
    "period": "period",
    "trough": "log10 of the lowest survivor",
    "multiplier": "Floquet multiplier",
    "reproduction_number": "basic reproduction number",
}
_OF_A_STATE = {"invasion": "invasion rate of", "peak": "peak of", "peak_time": "time of the peak of"}


@paper_style
def plot_results(
    results: xr.Dataset, *, variable: str | None, thresholds: bool, by: str | None, ax: Any
) -> Figure:
    if variable in ("basin", "attractor") and variable not in model_of(results).entries:
        variable, by = None, variable
    shown, is_state = drawable(results), model_of(results).is_state(str(variable))
    grid, sampled = grid_dimensions(shown), sampled_dimensions(shown)
    if not varied_names(shown):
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
        figure = _plot_variable(shown, str(variable), ax)
    if ax is None and (shown["regime"] == Regime.pending.value).any():
        figure.suptitle("partial: some runs are still pending")
    return figure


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
    results = in_order(results)
    return results.squeeze([name for name in results["regime"].dims if results.sizes[name] == 1])


def _plot_variable(results: xr.Dataset, variable: str, ax: Any) -> Figure:
    grid, sampled = grid_dimensions(results), sampled_dimensions(results)
    if not grid:
        names = (influence(results)["name"].values.tolist() if "basin" in results else varied_names(results))[
            :2
        ]
        results = results.isel({name: slice(int(_MOST_DOTS ** (1 / len(sampled)))) for name in sampled})
        values, label = _values(results, variable)
        if len(names) == 2:
            return profiles.scatter_map(results, values, label, names[0], names[1], ax)
        return profiles.line_plot(results, values, label, names[0], ax)
    results = maps.fit_for_drawing(results) if len(grid) > 1 else thinned(results, {grid[0]: _MOST_DOTS})
    values, label = _values(results, variable)
    if sampled:
        values, label = values.mean(sampled).rename(None), f"{label}, mean over the sample"
    return (
        maps.heat_map(results, values, label, ax)
        if len(grid) > 1
        else profiles.line_plot(
            results, values, label, grid[0], ax, level=1.0 if variable == "reproduction_number" else None
        )
    )


def _values(results: xr.Dataset, variable: str) -> tuple[xr.DataArray, str]:
    """A result variable, a state (alone or as in `low:x`), or a basin's share."""
    model, (kind, _, state) = model_of(results), variable.rpartition(":")
    figures = [
        name
        for name, entry in VARIABLES.items()
        if not entry.by_state and entry.dtype in ("float64", "int64")
    ]
    basins = [outcome.name for outcome in outcomes_of(model)]
    state = declared_as(state, model.states) or state
    if state in model.shapes and model.is_state(state) and kind in ("low", "high", *_OF_A_STATE):
        example = f"{kind}:{model.declared[state][0]}"
        raise InputError(f"{kind} is kept for each element, and does not add up; name one, as in {example}")
    if model.is_state(state) and kind in ("", "state", "low", "high", "mean", *_OF_A_STATE):
        label = f"{_OF_A_STATE.get(kind, kind)} {axis_label(model, state, start=False)}".strip()
        return total(needed(results, kind or "state"), model.elements(state)), label
    if variable in model.shapes and results.data_vars.keys() >= {*model.elements(variable)}:
        parts = results[model.elements(variable)].to_dataarray("__element")
        return parts.sum("__element", skipna=False), words(f"total {variable}")
    if variable in model.expressions and variable in results.data_vars and variable not in VARIABLES:
        return results[variable], words(variable)
    # A model may have a basin called `multiplier`.
    if variable in figures and (variable in results.data_vars or variable not in basins):
        return needed(results, variable), _SHORT_LABELS.get(variable, VARIABLES[variable].meaning)
    if variable in basins:
        return (outcome_codes(results) == code_of(model, variable)).astype(float), words(
            f"share of {variable}"
        )
    if variable in VARIABLES and VARIABLES[variable].by_state:
        example = f"{variable}:{next(iter(model.states))}"
        raise InputError(f"{variable} has a value for each state; name one, as in {example}")
    if variable in model.expressions:
        raise InputError(
            f"the store has no variable {quoted(variable)}; add it to [output] expressions and run again"
        )
    hint = suggestion(variable, [*figures, *model.expressions, *model.declared, *model.states, *basins])
    raise InputError(f"there is no variable {quoted(variable)} to draw{hint}")
