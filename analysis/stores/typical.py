"""Choosing a run to stand for each outcome."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ...kernels.settings import Regime
from ...models.basins import Basin
from .outcomes import computed, histogram, kinds, model_of, outcomes_of, thinned, value_of, varied_names

_RUNS_SEARCHED = 100_000


def typical_runs(results: xr.Dataset, most: int) -> Iterator[tuple[Basin, Regime, dict[str, float]]]:
    """For the commonest pairs of basin and regime, the values of the run nearest the middle of them."""
    model, sizes = model_of(results), results["regime"].sizes
    (totals,) = computed(histogram(kinds(results), len(outcomes_of(model)) * len(Regime)))
    commonest = [
        kind for kind in np.argsort(-totals) if totals[kind] and kind // len(Regime) < len(model.basins)
    ]
    along = int(_RUNS_SEARCHED ** (1 / max(len(sizes), 1)))
    head = results.isel(sample=slice(along), missing_dims="ignore")
    some = thinned(head, {str(name): along for name in sizes})[["basin", "regime"]].compute()
    for kind in sorted(commonest[:most]):
        run = _middle_run(some, kinds(some).values == kind) or _first_run(results, kind)
        code, regime = divmod(kind, len(Regime))
        yield (
            model.basins[code],
            Regime(regime),
            {name: float(value_of(run, name)) for name in model.defaults},
        )


def _middle_run(results: xr.Dataset, chosen: Any) -> xr.Dataset | None:
    if not chosen.any():
        return None
    like, distance = results["regime"], np.zeros(np.count_nonzero(chosen))
    for name in varied_names(results):
        values = results[name].broadcast_like(like).transpose(*like.dims).values[chosen]
        distance += ((values - np.median(values)) / (np.ptp(values) or 1)) ** 2
    return results.isel(dict(zip(like.dims, np.argwhere(chosen)[distance.argmin()], strict=True)))


def _first_run(results: xr.Dataset, kind: int) -> xr.Dataset:
    chosen = kinds(results) == kind
    return results.isel(
        dict(zip(chosen.dims, np.unravel_index(int(chosen.data.argmax()), chosen.shape), strict=True))
    )
