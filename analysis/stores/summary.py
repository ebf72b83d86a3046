"""The count and share of every basin and regime, and what the user should know about them."""

import json
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from ...kernels.settings import Reason, Regime
from ...models.basins import joined_name, meaning
from ...models.errors import in_callers_words
from ...pipeline.storage import notes
from .attractors.numbering import hidden_attractors
from .end_figures import figure_ranges
from .outcomes import computed, histogram, is_present, model_of, outcome_codes
from .refined import is_refined, refinement_summary
from .reruns import why_no_reproduction_number
from .series import has_series, stored_quantities
from .stopping import Stop, stop_of


def summarise(results: xr.Dataset) -> dict[str, Any]:
    model = model_of(results)
    codes = outcome_codes(results) if "basin" in results else None
    absent, regimes, basins, touched_zero = computed(
        (~is_present(results)).sum().data,
        histogram(results["regime"], len(Regime)),
        () if codes is None else histogram(codes, len(model.basins) + len(Regime)),
        (results["trough"] == -np.inf).sum().data if "trough" in results else 0,
    )
    runs = results["regime"].size - int(absent)
    regimes[Regime.pending] -= absent

    def row(name: str, count: int, words: str) -> dict[str, Any]:
        return {"name": name, "count": int(count), "share": int(count) / max(runs, 1), "meaning": words}

    rows, unresolved = [], int(regimes[Regime.unresolved])
    counts, scope = _reasons(results, unresolved)
    for code, (basin, count) in enumerate(zip(model.basins, basins, strict=False)):
        if basin.survivors is None and count and "survivors" in results:
            states, groups = list(model.declared), _distinct(results["survivors"], codes == code)
            rows += [
                row(joined_name(mask, states), n, meaning(mask, states)) for mask, n in groups.most_common()
            ]
        elif basin.listed or count:
            rows.append(row(basin.name, count, basin.description))
    refinement, remarks = refinement_summary(results, runs) if is_refined(results) else ({}, [])
    stop, meanings = stop_of(results), {regime: regime.meaning for regime in Regime}
    if stop:
        meanings[Regime.unresolved] = stop.meaning
    return {
        "model": model.name,
        "runs": runs,
        "complete": not regimes[Regime.pending],
        **({"until": until_summary(results, stop)} if stop else {}),
        "basins": rows,
        "regimes": [row(regime.name, regimes[regime], meanings[regime]) for regime in Regime],
        "reasons": [
            row(reason.name, counts[reason], reason.meaning) | {"remedy": reason.remedy}
            for reason in Reason
            if reason and counts[reason] and not scope
        ],
        **({"refinement": refinement} if refinement else {}),
        "notes": (stop.explanation if stop else [])
        + remarks
        + _advice(counts, scope, unresolved, int(touched_zero), explained=Reason.until if stop else None)
        + why_no_reproduction_number(results)
        + [
            f"The basin {model.basins[code].name} holds {count} attractors at the same parameters, and "
            "the start decides between them. Count or draw them with "
            + in_callers_words(command="--by attractor.", python='by="attractor".')
            for code, count in hidden_attractors(results).items()
        ],
    }


def until_summary(results: xr.Dataset, stop: Stop) -> dict[str, Any]:
    """The series are only named, since they may be a thousand times the rest of the store."""
    return {
        "time": stop.time,
        "stopped": stop.stopped,
        "headline": stop.headline,
        "figures": figure_ranges(results, stop),
        "series": list(stored_quantities(results, model_of(results))) if has_series(results) else [],
    }


def _reasons(results: xr.Dataset, unresolved: int) -> tuple[list[int], str]:
    """The counts by reason, and whose they are. A selection without `reason` has only the whole store's."""
    if "reason" in results.data_vars:
        # `regime` decides, since a killed block may have left a `reason`.
        given = results["reason"].where(results["regime"] == Regime.unresolved.value, Reason.none.value)
        return [int(count) for count in computed(histogram(given, len(Reason)))[0]], ""
    kept = json.loads(results.attrs.get(notes.REASONS, "{}"))
    counts = [kept.get(reason.name, 0) for reason in Reason]
    return counts, "In the whole store, " if sum(counts) > unresolved else ""


def _advice(
    counts: list[int], scope: str, unresolved: int, touched_zero: int, *, explained: Reason | None
) -> list[str]:
    notes = [
        f"{scope}{counts[reason]:,} unresolved: {reason.meaning}. To settle them, {reason.remedy}."
        for reason in Reason
        if reason and counts[reason] and unresolved and reason != explained
    ]
    if (unexplained := unresolved - sum(counts[1:])) > 0:
        notes.append(
            f"{unexplained:,} unresolved: no reason is recorded. They were relabelled, or the store is "
            "old, has lost a note, or is too large to add up its notes. To learn why, sweep them into a new "
            "store with reason among its [output] variables."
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
