"""The count and share of every basin and regime, and what the user should know about them."""

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from ...kernels.settings import Regime
from ...models.basins import joined_name, meaning
from .outcomes import computed, histogram, model_of, outcome_codes, settings_of


def summarise(results: xr.Dataset) -> dict[str, Any]:
    model, runs = model_of(results), results["regime"].size
    codes = outcome_codes(results) if "basin" in results else None
    regimes, basins, touched_zero = computed(
        histogram(results["regime"], len(Regime)),
        () if codes is None else histogram(codes, len(model.basins) + len(Regime)),
        (results["trough"] == -np.inf).sum().data if "trough" in results else 0,
    )

    def row(name: str, count: int, words: str) -> dict[str, Any]:
        return {"name": name, "count": int(count), "share": int(count) / max(runs, 1), "meaning": words}

    rows = []
    for code, (basin, count) in enumerate(zip(model.basins, basins, strict=False)):
        if basin.survivors is None and count and "survivors" in results:
            states, groups = list(model.states), _distinct(results["survivors"], codes == code)
            rows += [
                row(joined_name(mask, states), n, meaning(mask, states)) for mask, n in groups.most_common()
            ]
        elif basin.listed or count:
            rows.append(row(basin.name, count, basin.description))
    return {
        "model": model.name,
        "runs": runs,
        "complete": not regimes[Regime.pending],
        "basins": rows,
        "regimes": [row(regime.name, regimes[regime], regime.meaning) for regime in Regime],
        "notes": advice(settings_of(results)["solver"], int(regimes[Regime.unresolved]), int(touched_zero)),
    }


def advice(solver: dict[str, Any], unresolved: int, touched_zero: int) -> list[str]:
    notes = []
    if unresolved and solver["method"] == "rk4":
        notes.append(
            "RK4 leaves a run unresolved when its step is too long for it: shorten the step under [solver]."
        )
    if unresolved and "until" in solver:
        notes.append("With `until`, only runs that are by then sure to reach an equilibrium get a label.")
    elif unresolved:
        notes.append(
            "Unresolved runs are usually on or near a threshold. A higher max_steps may settle some."
        )
    if touched_zero:
        notes.append(
            f"In {touched_zero:,} runs the equations pushed a survivor to zero; it was held there "
            "until they fed it again (trough is -inf). If that state may be negative, mark it signed."
        )
    return notes


def _distinct(masks: xr.DataArray, chosen: Any) -> Counter[int]:
    def count(block: Any, picked: Any) -> Counter[int]:
        values, counts = np.unique(np.asarray(block)[np.asarray(picked)], return_counts=True)
        return Counter(dict(zip(values.tolist(), counts.tolist(), strict=True)))

    if masks.chunks is None:
        return count(masks, chosen)
    import dask

    blocks = (array.data.to_delayed().ravel() for array in xr.unify_chunks(masks, chosen))
    total: Counter[int] = Counter()
    for part in computed(*map(dask.delayed(count), *blocks)):
        total.update(part)
    return total
