"""Results that have been through xarray's verbs, in the form in which a sweep gives them.

`where` and an outer `merge` turn codes into floats, with NaN for the runs that they leave out. Those runs
are *absent*: their codes are set to the fill values, and a mask keeps them apart from pending runs.
"""

import xarray as xr

from ...pipeline.variables import VARIABLES, dtype_of
from .outcomes import ABSENT, model_of, needed, settings_of
from .series import has_series

_EXACT_BITS = 53


def restored(results: xr.Dataset) -> xr.Dataset:
    model = model_of(results)
    if "variable" in results.coords and "variable" not in results.dims:
        results = results.expand_dims("variable", -1)
    own = [name for name in VARIABLES if name in results.data_vars]
    # A condition on `state` spreads every variable along the states.
    spread = [name for name in own if "variable" in results[name].dims and not VARIABLES[name].by_state]
    results = results.assign({name: results[name].max("variable", keep_attrs=True) for name in spread})
    if has_series(results):
        results = _apart_from_series(results, own)
    regime = needed(results, "regime")
    if regime.dtype.kind == "f":
        results = results.assign({ABSENT: regime.isnull()})
    for name in own:
        if results[name].dtype.kind == "f" and (dtype := dtype_of(name, model)).kind != "f":
            results = results.assign({name: results[name].fillna(VARIABLES[name].fill).astype(dtype)})
            if name == "survivors" and len(model.declared) > _EXACT_BITS:
                results = results.drop_vars(name)
    return results.transpose(*regime.dims, ...)


def _apart_from_series(results: xr.Dataset, own: list[str]) -> xr.Dataset:
    """Likewise, a condition on `series` spreads the others along it, and one on `state` spreads it."""
    expressions = settings_of(results).get("output", {}).get("expressions", [])
    foreign = {name: ("time", "quantity") for name in (*own, *expressions) if name in results.data_vars}
    for name, dimensions in (foreign | {"series": ("variable",)}).items():
        if spread := [dimension for dimension in dimensions if dimension in results[name].dims]:
            results = results.assign({name: results[name].max(spread, keep_attrs=True)})
    return results
