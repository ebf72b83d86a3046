"""Running some of a store's runs again, for what it did not keep.

What was not varied is known only from the results' attributes, and after `concat` or `merge` those are the
first sweep's. So a run that is done again must end as the stored one did.
"""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ...kernels.settings import Regime, Settings
from ...models.arrays import Flags, Floats
from ...models.errors import InputError
from ...models.forms.fading import settled
from ...models.forms.timing import timing
from ...pipeline.schema import Solver
from .outcomes import NO_ANSWER, lacking, model_of, settings_of, thinned, value_of
from .refined import has_figures
from .series import without_series

if TYPE_CHECKING:
    from ...kernels.outcomes import Outcomes

MOVING = (Regime.cycle, Regime.chaos, Regime.neutral, Regime.heteroclinic)
RELABELLED = "relabelled_below"
"""The attribute of results whose basins are no longer the solver's."""

_RUNS_CHECKED = 64
_SAME_FIGURE, _SAME_CHAOS = 1e-3, 0.25
"""The shares within which another CPU or version gives the same figure, and the same exponent of chaos."""
_MOST_ODD = 0.05
"""The share of runs that may end otherwise all the same, as beside a separatrix or after chaos."""


def _inputs(results: xr.Dataset, chosen: Flags) -> list[Floats]:
    """The parameters and the starts."""
    model, sizes = model_of(results), results["regime"].sizes
    columns = [xr.as_variable(value_of(results, x)).set_dims(sizes).values[chosen] for x in model.defaults]
    return np.split(np.array(columns, float).T, [len(model.parameters)], axis=1)


def _solver(results: xr.Dataset) -> Solver:
    return Solver.model_validate(settings_of(results).get("solver", {}))


def _solved(results: xr.Dataset, inputs: list[Floats], solver: Solver) -> "Outcomes":
    from ...kernels.codegen.compiled_model import compiled_model
    from ...kernels.solver import solve

    return solve(compiled_model(model_of(results)), inputs[0], inputs[1], solver.settings(ranges=True))


def solve_all(runs: xr.Dataset) -> "Outcomes":
    """New runs along `row`, whose coordinates and attributes give their values as those of results do."""
    every = np.ones(runs.sizes["row"], bool)
    return _solved(runs, _inputs(runs.assign(regime=("row", every)), every), _solver(runs))


def _differs(results: xr.Dataset, chosen: Flags, name: str, found: Floats, share: float) -> Flags:
    """Which of the `chosen` runs have another value stored, by more than this share."""
    if name not in results.data_vars or not len(found):
        return np.zeros(len(found), bool)
    if name == "state" and "variable" in results.coords:  # A selection may have some states, in any order.
        found = found[:, [list(model_of(results).states).index(x) for x in np.ravel(results["variable"])]]
    if results[name].shape[chosen.ndim :] != found.shape[1:]:
        return np.zeros(len(found), bool)
    stored, found = (table.reshape(len(found), -1) for table in (results[name].values[chosen], found))
    with np.errstate(invalid="ignore"):
        sizes = np.fmax.reduce(np.where(np.isfinite(stored), np.abs(stored), 0.0), axis=1, keepdims=True)
        return np.asarray((np.abs(stored - found) > share * sizes).any(axis=1))


def _check_few_are_odd(odd: Flags, counted: Flags) -> None:
    if (odd & counted).sum() > _MOST_ODD * counted.sum():
        raise InputError(
            "some runs must be done again, but they do not end as the stored ones did. These results seem "
            "to join sweeps with different fixed values, and remember only the first one's. Give each sweep "
            "what differs as a coordinate, as in results.assign_coords(m=0.5)"
        )


def _run_again(results: xr.Dataset, chosen: Flags) -> tuple["Outcomes", Flags]:
    """Also which of them end as they did. If too many do not, it is refused."""
    inputs, differs = _inputs(results, chosen), partial(_differs, results, chosen)
    ends, regime = _solved(results, inputs, _solver(results)), results["regime"].values[chosen]
    odd = (ends.regime != regime) | differs("period", ends.period, _SAME_FIGURE)
    resting = differs("state", ends.state, _SAME_FIGURE) | differs("exponent", ends.exponent, _SAME_FIGURE)
    odd |= resting & (regime == Regime.equilibrium)
    if RELABELLED not in results.attrs:
        odd |= differs("basin", model_of(results).label(ends.alive, inputs[0], ends.mean).astype(float), 0.0)
    _check_few_are_odd(odd, ends.answered & (regime != Regime.chaos) & (ends.regime != Regime.chaos))
    return ends, ~odd & ~(differs("exponent", ends.exponent, _SAME_CHAOS) & (regime == Regime.chaos))


def check_fixed_values(results: xr.Dataset) -> None:
    """Before anything is worked out from them. Some runs from all over the results are done again."""
    sizes = results["regime"].sizes
    along = max(round(_RUNS_CHECKED ** (1 / max(len(sizes), 1))), 2)
    some = thinned(without_series(results), {str(name): along for name in sizes}).compute()
    if (answered := ~np.isin(some["regime"].values, NO_ANSWER)).any():
        _run_again(some, answered)


def attractors_of(results: xr.Dataset) -> tuple[Flags, tuple[Floats, Floats], "Outcomes", Settings]:
    """The runs that have one; and their inputs, their ends with ranges, and the settings that gave those.

    Runs that `until` stopped are taken on to their attractors. The results must be few, and in memory.
    """
    from ...kernels.outcomes import Outcomes

    model, solver, regime = model_of(results), _solver(results), results["regime"].values
    endless = solver.model_copy(update={"until": None})
    chosen = ~np.isin(regime, NO_ANSWER) | ((regime == Regime.unresolved) & bool(solver.until))
    if not chosen.any():
        ends = Outcomes.to_fill(_inputs(results, chosen)[1], endless.settings(ranges=True))
    elif solver.until:
        inputs = _inputs(results, chosen)
        if model.is_timed and np.isnan(timing(settled(model), inputs[0]).period).all():
            raise InputError(
                f"{model.name} depends on the time in a way that neither repeats nor ends, so its runs have "
                "no attractor to draw"
            )
        ends, stopped = _solved(results, inputs, endless), _solved(results, inputs, solver)
        odd = _differs(results, chosen, "state", stopped.state, _SAME_FIGURE)
        _check_few_are_odd(odd, ends.answered & (ends.regime != Regime.chaos))
    else:
        ends, agrees = _run_again(results, chosen)
        ends, chosen[chosen.copy()] = ends.of(agrees), agrees
    parameters, starts = _inputs(results, chosen)
    return chosen, (parameters, starts), ends, endless.settings()


def with_ranges(results: xr.Dataset) -> xr.Dataset:
    """With `low`, `high` and `mean` for the runs that move. The results must be few, and in memory."""
    like, missing = results["regime"], lacking(results, "low", "high", "mean")
    moving, states = np.isin(like.values, MOVING), list(model_of(results).states)
    if not (missing and moving.any()):
        return results
    ends, agrees = _run_again(results, moving)
    tables = {name: np.full((*like.shape, len(states)), np.nan) for name in missing}
    for name, table in tables.items():
        table[moving] = np.where(agrees[:, None], ends.requested.get(name, ends.mean), np.nan)
    dimensions = (*like.dims, "variable")
    return results.assign(
        {x: xr.DataArray(table, {"variable": states}, dimensions) for x, table in tables.items()}
    )


def why_no_reproduction_number(results: xr.Dataset) -> list[str]:
    """A note if some finished runs have none. The first of them is run again, for its reason."""
    if "reproduction_number" not in results.data_vars:
        return []
    missing = results["reproduction_number"].isnull() & (results["regime"] != Regime.pending.value)
    missing = missing & has_figures(results)
    if not (count := int(missing.sum())):
        return []
    from ...kernels.codegen.compiled_model import compiled_model
    from ...kernels.figures.reproduction import Obstacle, reproduction

    first = results
    for name in missing.dims:
        place = {name: int(missing.any([other for other in missing.dims if other != name]).values.argmax())}
        first, missing = first.isel(place), missing.isel(place)
    model, (parameters, starts) = compiled_model(model_of(results)).settled, _inputs(first, np.array(True))
    with np.errstate(all="ignore"):
        found = reproduction(model, parameters, starts, _solver(results).settings(), np.zeros(1, np.int64))
    why = (
        Obstacle(found.obstacle[0]).meaning
        or "it has one when it is run again, so the store was changed or is older"
    )
    return [f"reproduction_number is NaN in {count:,} runs. In the first of them, {why}."]
