"""Running some of a store's runs again, for the ranges that it did not keep."""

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
