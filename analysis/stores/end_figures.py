"""The figures of runs that were stopped at a set time: which are stored, and over what range they lie."""

from typing import Any

import numpy as np
import xarray as xr

from ...kernels.settings import Regime
from ...models.forms.counters import counters_of
from ...models.names import by_declared_name
from .outcomes import computed, model_of, settings_of
from .quantities import quantity
from .stopping import Stop, has_arrived

_MOST_FIGURES = 60
"""A model may have hundreds of elements, each with a peak and its time."""


def figure_names(results: xr.Dataset) -> list[str]:
    """As `quantity` takes them. What a modeller has gone out of the way to store comes first."""
    model, stored = model_of(results), results.data_vars
    kept = results["variable"].values.tolist() if "variable" in results.coords else []
    counting = counters_of(model)
    counters = [x for x in kept if x in counting]
    others = sorted((x for x in kept if x not in counting), key=lambda x: x not in model.infections)
    expressions = [x for x in settings_of(results).get("output", {}).get("expressions", []) if x in stored]

    def totals(elements: list[str]) -> list[str]:
        groups = by_declared_name(elements).items()
        return [x for name, own in groups for x in ([name] if {*own} == {*model.elements(name)} else own)]

    def of_each(kind: str, states: list[str]) -> list[str]:
        return [f"{kind}:{x}" for x in states if kind in stored and kind not in expressions]

    # An indexed state has a peak for each element, and those would crowd out the totals.
    plain = [x for x in others if x in model.declared]
    leading = [x for x in plain if x in model.infections] or plain
    names = [
        *totals(counters) * ("state" in stored),
        *totals(expressions),
        *["reproduction_number"] * ("reproduction_number" in stored),
        *of_each("peak", leading),
        *of_each("peak_time", leading),
        *totals(others) * ("state" in stored),
        *of_each("peak", others),
        *of_each("peak_time", others),
    ]
    return list(dict.fromkeys(names))[:_MOST_FIGURES]


def timed_quantity(results: xr.Dataset, variable: str, stop: Stop) -> tuple[xr.DataArray, str]:
    """As `quantity`, with the time in its label, and NaN for the runs that did not get there."""
    model, (values, label) = model_of(results), quantity(results, variable)
    kind, _, name = variable.rpartition(":")
    if kind in ("", "state") and (model.is_state(name) or name in (*model.expressions, *model.shapes)):
        head, colon, description = label.removeprefix("state ").partition(": ")
        when = stop.when + " or on failing" * (stop.hides_failures and model.is_state(name))
        return values.where(has_arrived(results)), f"{head} at {when}{colon}{description}"
    if "is_share" in values.attrs:
        return values, label
    return values.where(results["regime"] != Regime.pending.value), label


def figure_ranges(results: xr.Dataset, stop: Stop) -> list[dict[str, Any]]:
    """Over the runs in which each is finite, in one pass over the store."""
    figures, reductions = {name: timed_quantity(results, name, stop) for name in figure_names(results)}, []
    for values, _ in figures.values():
        finite = np.isfinite(values)
        parts = (
            finite.sum(),
            values.where(finite, np.inf).min(),
            values.where(finite, 0.0).sum(),
            values.where(finite, -np.inf).max(),
        )
        reductions.append([part.data for part in parts])
    return [
        {
            "name": name,
            "meaning": label,
            "count": int(count),
            "lowest": float(lowest) if count else None,
            "mean": float(total / count) if count else None,
            "highest": float(highest) if count else None,
        }
        for (name, (_, label)), (count, lowest, total, highest) in zip(
            figures.items(), computed(*reductions), strict=True
        )
    ]
