"""Other readings of the same runs, with no new integration."""

import math
from typing import Any

import numpy as np
import xarray as xr

from ...kernels.settings import Regime
from ...models.basins import NO_BASIN, basin_codes
from ...models.errors import InputError, quoted, suggestion
from .outcomes import ABSENT, check_every_state, elementwise, is_present, model_of, needed, value_of
from .refined import check_all_computed
from .reruns import RELABELLED, check_fixed_values


def survives(results: xr.Dataset, state: str) -> xr.DataArray:
    states = list(model_of(results).declared)
    if state not in states:
        hint = "; survival is kept for whole states" if "[" in state else suggestion(state, states)
        raise InputError(f"{quoted(state)} is not a state{hint}")
    masks = needed(results, "survivors")
    return ((masks & masks.dtype.type(1 << states.index(state))) > 0) & (
        results["regime"] != Regime.pending.value
    )


def dipped_below(results: xr.Dataset, level: float) -> xr.DataArray:
    if not 0 < level < math.inf:
        raise InputError(f"an extinction level must be a number above 0, not {level:g}")
    check_all_computed(results, "a level of extinction")
    return needed(results, "trough") < math.log10(level)


def relabel(results: xr.Dataset, level: float) -> xr.Dataset:
    model, regime, old = model_of(results), results["regime"], needed(results, "survivors")
    check_every_state(results)
    at_rest = regime == Regime.equilibrium.value
    resting = needed(results, "state").where(at_rest)
    lowest, mean = results.get("low", resting), results.get("mean", resting)
    unknown = dipped_below(results, level) & lowest.isnull().any("variable")
    new, below = old, lowest < level
    for bit, elements in enumerate(model.declared.values()):
        if elements[0] in model.populations:
            new = new.where(~below.sel(variable=elements).all("variable"), new & ~old.dtype.type(1 << bit))

    names = sorted({name for basin in model.basins if basin.where for name in basin.where.names})
    if any(name in model.parameters and name not in results.coords for name in names):
        check_fixed_values(results)
    columns = [
        mean.sel(variable=name, drop=True) if name in model.states else value_of(results, name)
        for name in names
    ]
    split = np.array([basin.survivors for basin in model.basins if basin.where], old.dtype)

    def labels(masks: Any, *values: Any) -> Any:
        masks, *spread = np.broadcast_arrays(masks, *values)
        flat = {name: value.ravel() for name, value in zip(names, spread, strict=True)}
        codes = basin_codes(model.basins, masks.ravel(), flat.__getitem__).reshape(masks.shape)
        return np.where(np.isin(masks, split) & np.isnan(sum(spread, 0.0)), NO_BASIN, codes).astype(np.int16)

    basin = xr.where(new == old, needed(results, "basin"), elementwise(labels, np.int16, new, *columns))
    unknown |= (basin == NO_BASIN) & (new != old)
    changed = {
        "basin": basin.where(~unknown, NO_BASIN),
        "survivors": new.where(~unknown, 0),
        "regime": regime.where(~unknown, Regime.unresolved.value),
    }
    results = results.assign(
        {
            name: results[name].copy(data=values.transpose(*regime.dims).data.astype(results[name].dtype))
            for name, values in changed.items()
        }
    )
    if ABSENT in results:
        results = results.assign(results[list(changed)].where(is_present(results))).drop_vars(ABSENT)
    return results.assign_attrs({RELABELLED: level})
