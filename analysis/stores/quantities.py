"""A number for each run, by the name that users give it: `period`, `low:y`, an expression or a basin."""

import xarray as xr

from ...models.errors import InputError, quoted, suggestion
from ...models.model import Model
from ...models.names import declared_as, declared_name
from ...pipeline.variables import VARIABLES
from .outcomes import code_of, model_of, needed, outcome_codes, outcomes_of, total
from .series import at_time, has_series, peak_of, series_of, stored_quantities

_SHORT_LABELS = {
    "exponent": "exponent",
    "period": "period",
    "trough": "log10 of the lowest survivor",
    "multiplier": "Floquet multiplier",
    "reproduction_number": "basic reproduction number",
}
_OF_A_STATE = {"invasion": "invasion rate of", "peak": "peak of", "peak_time": "time of the peak of"}


def title_of(model: Model, name: str, *, start: bool = True) -> str:
    """Of a parameter, a state or its `start`, or a dimension of the user's own."""
    head, description = name, model.entries[name].description if name in model.entries else ""
    if model.is_state(name):
        head = f"initial {name}" if start else f"total {name}" if name in model.shapes else name
    return f"{head}: {description}" if description else head


def _from_series(results: xr.Dataset, model: Model, variable: str) -> tuple[xr.DataArray, str] | None:
    """As in `series:I` and `series:I:30`; and a peak that `peak` does not hold, such as an expression's."""
    kind, _, rest = variable.partition(":")
    name, _, time = rest.partition(":")
    stored = stored_quantities(results, model) if has_series(results) else {}
    if variable == "series" and stored and not model.is_state(variable):
        if len(stored) > 1:
            raise InputError(f"series has several quantities; name one, as in series:{next(iter(stored))}")
        (name,) = stored
    if kind in ("peak", "peak_time") and not time:
        is_expression = declared_as(declared_name(name), [*map(declared_name, model.expressions)])
        is_kept = kind in results.data_vars and declared_as(name, model.states)
        if not is_expression and (is_kept or not declared_as(name, {*stored}.union(*stored.values()))):
            return None
    elif kind != "series" or not name:
        return None
    values, name = series_of(results, model, name)
    label = f"total {name}" if name in model.shapes else title_of(model, name, start=False)
    if kind != "series":
        return peak_of(
            values, timing=kind == "peak_time"
        ), f"{_OF_A_STATE[kind]} {label}, at the stored times"
    if time or ("time" in values.coords and "time" not in values.dims):
        time = time or repr(float(values["time"]))
        return at_time(values, time), f"{label} at time {float(time):g}"
    return values, label


def quantity(results: xr.Dataset, variable: str) -> tuple[xr.DataArray, str]:
    """A result variable, a state (alone or as in `low:x`), a series, or a basin's share; and its label."""
    model, (kind, _, state) = model_of(results), variable.rpartition(":")
    if found := _from_series(results, model, variable):
        return found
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
        label = f"{_OF_A_STATE.get(kind, kind)} {title_of(model, state, start=False)}".strip()
        return total(needed(results, kind or "state"), model.elements(state)), label
    if variable in model.shapes and results.data_vars.keys() >= {*model.elements(variable)}:
        parts = results[model.elements(variable)].to_dataarray("__element")
        return parts.sum("__element", skipna=False), f"total {variable}"
    if variable in results.data_vars and variable not in VARIABLES:
        values = results[variable]
        if values.dtype.kind not in "fiub" or not {*values.dims} <= {*results["regime"].dims}:
            raise InputError(
                f"{quoted(variable)} must have one number for each run, but is along {values.dims}"
            )
        return values.astype(float).broadcast_like(results["regime"]), variable
    # A model may have a basin called `multiplier`.
    if variable in figures and (variable in results.data_vars or variable not in basins):
        return needed(results, variable), _SHORT_LABELS.get(variable, VARIABLES[variable].meaning)
    if variable in basins:
        ends_there = (outcome_codes(results) == code_of(model, variable)).astype(float)
        return ends_there.assign_attrs(is_share=True), f"share of {variable}"
    if variable in VARIABLES and VARIABLES[variable].by_state:
        example = f"{variable}:{next(iter(model.states))}"
        raise InputError(f"{variable} has a value for each state; name one, as in {example}")
    if variable in model.expressions:
        raise InputError(
            f"the store has no variable {quoted(variable)}; add it to [output] expressions and run again"
        )
    hint = suggestion(variable, [*figures, *model.expressions, *model.declared, *model.states, *basins])
    raise InputError(f"there is no variable {quoted(variable)}{hint}")
