"""Counting by basin or by attractor."""

from dataclasses import replace

import xarray as xr

from ...kernels.settings import Regime
from ...models.errors import InputError, quoted
from .attractors import numbering
from .outcomes import ABSENT, NO_ANSWER, Labelling, is_present, model_of, outcome_codes, outcomes_of
from .stopping import stop_of

_CODES = "__codes"
"""No name of a user's begins so."""


def labelled(results: xr.Dataset, by: str | None) -> Labelling:
    """With no `by`, by attractor just where a basin hides several."""
    if by not in ("basin", "attractor", None):
        raise InputError(f'runs are counted by "basin" or by "attractor", not {quoted(by)}')
    if by == "attractor" or (by is None and numbering.hidden_attractors(results)):
        return numbering.labelling(results, strict=by is not None)
    return Labelling(outcome_codes(results), outcomes_of(model_of(results)))


def with_labels(results: xr.Dataset, by: str | None) -> xr.Dataset:
    """They then go through any selection, and `labels_of` reads them back."""
    labels = labelled(results, by)
    *outcomes, pending = labels.outcomes
    if stop := stop_of(results):
        unresolved = labels.answers + NO_ANSWER.index(Regime.unresolved)
        outcomes[unresolved] = replace(outcomes[unresolved], legend=f"unresolved: {stop.meaning}")
    if ABSENT in results:
        pending = replace(pending, legend="masked, or not yet computed" if is_partial(results) else "masked")
    return results.assign({_CODES: labels.codes.assign_attrs(outcomes=[*outcomes, pending])})


def is_partial(results: xr.Dataset) -> bool:
    return bool(((results["regime"] == Regime.pending.value) & is_present(results)).any())


def labels_of(results: xr.Dataset) -> Labelling:
    return Labelling(results[_CODES], results[_CODES].attrs["outcomes"])


def only_labels(results: xr.Dataset) -> xr.Dataset:
    """With no variable but those that say how each run ends."""
    return results[[_CODES, "regime"]]


def kinds(results: xr.Dataset) -> xr.DataArray:
    """The outcome and the regime in one number, for `divmod` by the number of regimes."""
    return results[_CODES].astype("int32") * len(Regime) + results["regime"]
