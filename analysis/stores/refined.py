"""Refined maps, in which most cells have a label from their corners, and no figures."""

import numpy as np
import xarray as xr

from ...models.errors import InputError
from ...pipeline.variables import SpotCheck
from .outcomes import computed, is_present

_LITTLE_SAVED = 0.25
"""Above this share the whole map would take little longer, since the cells left out are the quick ones."""


def is_refined(results: xr.Dataset) -> bool:
    """A model may have expressions of these names, which are not flags."""
    return "computed" in results.data_vars and "flag_values" in getattr(
        results.get("spot_check"), "attrs", ()
    )


def has_figures(results: xr.Dataset) -> xr.DataArray:
    return results["computed"] == 1 if is_refined(results) else xr.DataArray(True)


def check_all_computed(results: xr.Dataset, what: str) -> None:
    if is_refined(results) and (is_present(results) & ~has_figures(results)).any():
        raise InputError(
            f"{what} needs the figures of every run, and a refined map has only those that were computed; "
            "sweep without refine, or keep those alone with results.where(results.computed)"
        )


def refinement_summary(results: xr.Dataset, runs: int) -> tuple[dict[str, float], list[str]]:
    """The counts, and the same in words."""
    checks = results["spot_check"]
    counts = (
        has_figures(results).sum(),
        (checks > SpotCheck.none.value).sum(),
        (checks == SpotCheck.differs.value).sum(),
    )
    done, checked, differed = (int(count) for count in computed(*(count.data for count in counts)))
    share, rate = done / max(runs, 1), differed / max(checked, 1)
    notes = [
        f"Refining computed {done:,} of {runs:,} cells ({share:.1%}); the others took their corners' labels."
    ]
    if checked:
        notes[0] += (
            f" Of {checked:,} filled cells that were checked at random, {differed:,} ({rate:.3%}) differed"
            + (", and the map was refined around them." if differed else ".")
        )
    if share > _LITTLE_SAVED:
        notes.append(
            "Refining saved little, as where basins are fractal or the grid is coarse. Sweep without it."
        )
    return {"computed": done, "share": share, "checked": checked, "differed": differed, "rate": rate}, notes


def interpolated(results: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    """For drawing: a figure in every cell, from a straight line between the computed ones around it."""
    if not is_refined(results) or "is_share" in values.attrs:
        return values
    from scipy.interpolate import griddata
    from scipy.spatial import QhullError

    def fill(plane: np.ndarray, known: np.ndarray) -> np.ndarray:
        plane = plane.copy()
        if np.isfinite(plane[known]).any() and not known.all():
            try:
                plane[~known] = griddata(np.argwhere(known), plane[known], np.argwhere(~known))
            except QhullError:  # Too few cells are left to span a triangle.
                return plane
        return plane

    plane = sorted(values.dims, key=lambda name: values.sizes[name])[-2:]
    given = values.compute(), has_figures(results).compute()
    found = xr.apply_ufunc(
        fill, *given, input_core_dims=[plane] * 2, output_core_dims=[plane], vectorize=True
    )
    return found.transpose(*values.dims).rename(values.name)
