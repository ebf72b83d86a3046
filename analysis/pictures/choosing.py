"""From the arguments of `basins.plot` to the module that draws, refusing those that do not go together."""

from collections.abc import Iterable
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from ...models.errors import InputError, quoted
from ..stores.restoring import restored
from .plotting import plot_results
from .sensitivity_plot import plot_sensitivity
from .series_plot import plot_simulation


def picture_of(
    given: xr.Dataset,
    variable: Any,
    kind: str | None,
    panels: str | None,
    thresholds: bool,
    by: str | None,
    ax: Any,
) -> Figure:
    is_simulation = "time" in given.dims and "log10" in given.data_vars
    is_sensitivity = "name" in given.dims and "regime" not in given and "of" in given.attrs
    names = _listed(variable)
    if kind not in (None, "orbit"):
        raise InputError(f'kind must be "orbit", or be left out, not {quoted(kind)}')
    if panels not in (None, "state", "run"):
        raise InputError(f'panels must be "state" or "run", not {quoted(panels)}')
    if panels and not is_simulation:
        raise InputError("panels is for the time series that `simulate` returns; leave it out here")
    if kind and (is_simulation or is_sensitivity):
        raise InputError("an orbit diagram is drawn from the results of `sweep`, along one grid dimension")
    if kind and (thresholds or by):
        raise InputError("an orbit diagram shows maxima and no basins, so it takes neither thresholds nor by")

    if is_sensitivity:
        return plot_sensitivity(given, ax)
    if is_simulation:
        return plot_simulation(given, names, panels, ax)
    if kind:
        from .orbit_plot import plot_orbits

        return plot_orbits(restored(given), names, ax)
    if names and len(names) > 1:
        raise InputError(f"this picture shows one variable, not {len(names)}; draw each in an ax of its own")
    return plot_results(
        restored(given), variable=names[0] if names else None, thresholds=thresholds, by=by, ax=ax
    )


def _listed(variable: Any) -> list[str] | None:
    if variable is None:
        return None
    is_one = isinstance(variable, str) or not isinstance(variable, Iterable)
    if not (names := [str(name) for name in ([variable] if is_one else variable)]):
        raise InputError("variable is an empty list; name something to draw, or leave it out")
    return names
