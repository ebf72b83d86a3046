"""Choosing a run to stand for each outcome."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ...kernels.settings import Regime
from .labels import kinds, labels_of, only_labels
from .outcomes import Outcome, computed, histogram, model_of, thinned, value_of, varied_names

_RUNS_SEARCHED = 100_000


def typical_runs(
    results: xr.Dataset, most: int, *, unresolved: bool = False
) -> Iterator[tuple[Outcome, Regime, dict[str, float]]]:
    """For the commonest pairs of outcome and regime, the values of the run nearest the middle of them."""
    model, sizes, labels = model_of(results), results["regime"].sizes, labels_of(results)
    (totals,) = computed(histogram(kinds(results), len(labels.outcomes) * len(Regime)))
    wanted = [regime for regime in Regime if regime.has_basin] + [Regime.unresolved] * unresolved
    commonest = [kind for kind in np.argsort(-totals) if totals[kind] and kind % len(Regime) in wanted]
    along = int(_RUNS_SEARCHED ** (1 / max(len(sizes), 1)))
    head = results.isel(sample=slice(along), missing_dims="ignore")
    some = only_labels(thinned(head, {str(name): along for name in sizes})).compute()
    for kind in sorted(commonest[:most]):
        run = _middle_run(some, kinds(some).values == kind) or _first_run(results, kind)
        code, regime = divmod(kind, len(Regime))
        yield (
            labels.outcomes[code],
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
