"""A store's time series: a quantity by its name, its value at one time, and its peak."""

import numpy as np
import xarray as xr

from ...models.errors import InputError, quoted, suggestion
from ...models.model import Model
from ...models.names import by_declared_name, declared_as
from ...pipeline.variables import SERIES_NAMES

_SAME_TIME = 1e-9
"""A time that is typed may differ by this share from the stored one, which has been rounded."""


def has_series(results: xr.Dataset) -> bool:
    """In a sweep without `times`, these names may be the model's own, but then `quantity` is no text."""
    return "series" in results.data_vars and "quantity" in results.coords and _is_text(results["quantity"])


def _is_text(values: xr.DataArray) -> bool:
    return values.dtype.kind in "OUT" and values.dims in ((), ("quantity",))


def without_series(results: xr.Dataset) -> xr.Dataset:
    """For work that loads runs and reads only their ends. The series may be a thousand times the rest."""
    return results.drop_vars(SERIES_NAMES, errors="ignore") if has_series(results) else results


def stored_quantities(results: xr.Dataset, model: Model) -> dict[str, list[str]]:
    """Each with the elements to add up. An indexed name is one quantity if all of it is there."""
    found: dict[str, list[str]] = {}
    for name, elements in by_declared_name(np.ravel(results["quantity"]).tolist()).items():
        found |= {name: elements} if {*elements} == {*model.elements(name)} else {x: [x] for x in elements}
    return found


def series_of(results: xr.Dataset, model: Model, name: str) -> tuple[xr.DataArray, str]:
    """A quantity's values, and its declared name."""
    if not has_series(results):
        raise InputError(
            f"the store has no series of {quoted(name)}; give [output] times, list it under series, "
            "and run again"
        )
    known = stored_quantities(results, model)
    known |= {element: [element] for elements in known.values() for element in elements}
    if (declared := declared_as(name, known)) is None:
        is_own = name in (*model.states, *model.expressions, *model.shapes)
        hint = "; add it to [output] series and run again" if is_own else suggestion(name, known)
        raise InputError(f"the store has no series of {quoted(name)}{hint}")
    values = results["series"]
    values = values if "quantity" in values.dims else values.expand_dims("quantity")
    return values.sel(quantity=known[declared]).sum("quantity", skipna=False), declared


def at_time(values: xr.DataArray, text: str) -> xr.DataArray:
    times = np.ravel(values["time"])
    try:
        wanted = float(text)
    except ValueError:
        raise InputError(f"{quoted(text)} is not a time; write one as in series:I:30") from None
    place = int(np.abs(times - wanted).argmin())
    if not abs(times[place] - wanted) <= _SAME_TIME * abs(times[place]):
        raise InputError(f"the series have no time {text}; the nearest is {times[place]:.12g}")
    return values.isel(time=place, missing_dims="ignore", drop=True)


def peak_of(values: xr.DataArray, *, timing: bool) -> xr.DataArray:
    """The highest of the stored values, or its time. A run that failed on the way has neither."""
    if "time" not in values.dims:
        raise InputError("a peak is read from the whole series, but one time has been selected")
    highest = values.max("time", skipna=False)
    return values["time"].where(values == highest).min("time") if timing else highest
