"""Running some of a store's runs again, for what it did not keep."""

import numpy as np
import xarray as xr

from ...kernels.settings import Regime
from ...pipeline.schema import Solver
from .outcomes import lacking, model_of, settings_of, value_of

MOVING = (Regime.cycle, Regime.chaos, Regime.neutral, Regime.heteroclinic)


def with_ranges(results: xr.Dataset) -> xr.Dataset:
    """With `low`, `high` and `mean` for the runs that move. The results must be few, and in memory."""
    like, missing = results["regime"], lacking(results, "low", "high", "mean")
    moving = np.isin(like.values, MOVING)
    if not (missing and moving.any()):
        return results
    from ...kernels.codegen.compiled_model import compiled_model
    from ...kernels.solver import solve

    model = model_of(results)
    columns = [
        xr.as_variable(value_of(results, name)).set_dims(like.sizes).values[moving] for name in model.defaults
    ]
    parameters, starts = np.split(np.array(columns, float).T, [len(model.parameters)], axis=1)
    settings = Solver.model_validate(settings_of(results)["solver"]).settings(ranges=True)
    ends = solve(compiled_model(model), parameters, starts, settings)
    tables = {name: np.full((*like.shape, len(model.states)), np.nan) for name in missing}
    for name, table in tables.items():
        table[moving] = ends.requested.get(name, ends.mean)
    results = results.assign({name: ((*like.dims, "variable"), table) for name, table in tables.items()})
    return results.assign_coords(variable=list(model.states))


def why_no_reproduction_number(results: xr.Dataset) -> list[str]:
    """A note if some finished runs have none. The first of them is run again, for its reason."""
    if "reproduction_number" not in results.data_vars:
        return []
    missing = results["reproduction_number"].isnull() & (results["regime"] != Regime.pending.value)
    if not (count := int(missing.sum())):
        return []
    from ...kernels.codegen.compiled_model import compiled_model
    from ...kernels.figures.reproduction import Obstacle, reproduction

    first = results
    for name in missing.dims:
        place = {name: int(missing.any([other for other in missing.dims if other != name]).values.argmax())}
        first, missing = first.isel(place), missing.isel(place)
    model, settings = model_of(results), Solver.model_validate(settings_of(results)["solver"]).settings()
    row = np.array([[float(value_of(first, name)) for name in model.defaults]])
    parameters, starts = np.split(row, [len(model.parameters)], axis=1)
    with np.errstate(all="ignore"):
        found = reproduction(
            compiled_model(model).settled, parameters, starts, settings, np.zeros(1, np.int64)
        )
    why = (
        Obstacle(found.obstacle[0]).meaning
        or "it has one when it is run again, so the store was changed or is older"
    )
    return [f"reproduction_number is NaN in {count:,} runs. In the first of them, {why}."]
