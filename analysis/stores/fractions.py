"""The share of each outcome over sampled runs."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import xarray as xr

from ...models.errors import InputError, quoted, suggestion
from .labels import labelled
from .outcomes import ABSENT, NO_ANSWER, Labelling, computed, histogram, is_present, sampled_dimensions

_MOST_OUTCOMES_KEPT = 40


def normal_quantile(confidence: float) -> float:
    """The half-width of an interval at this level, in standard errors."""
    if not 0 < confidence < 1:
        raise InputError(f"the confidence must be between 0 and 1, as in 0.95, not {confidence:g}")
    return NormalDist().inv_cdf(0.5 + confidence / 2)


def outcome_counts(
    results: xr.Dataset, labels: Labelling, over: str | Sequence[str] | None = None
) -> xr.DataArray:
    """Along the new dimension `outcome`, with the codes as its coordinate `code`."""
    codes, outcomes = labels.codes, labels.outcomes
    dimensions = [over] if isinstance(over, str) else list(over or sampled_dimensions(results) or codes.dims)
    for name in dimensions:
        if name not in codes.dims:
            raise InputError(
                f"{quoted(name)} is not a dimension{suggestion(str(name), map(str, codes.dims))}"
            )
    kept = np.arange(len(outcomes))
    if len(kept) > _MOST_OUTCOMES_KEPT:
        (totals,) = computed(histogram(codes, len(outcomes)))
        kept = kept[(totals > 0) | (kept >= len(outcomes) - len(NO_ANSWER))]
    wanted = xr.DataArray(
        kept, {"outcome": [outcomes[code].name for code in kept], "code": ("outcome", kept)}, "outcome"
    )
    return ((codes == wanted) & is_present(results)).sum(dimensions)


def fractions(
    results: xr.Dataset, over: str | Sequence[str] | None, confidence: float, by: str
) -> xr.Dataset:
    z2 = normal_quantile(confidence) ** 2
    labels = labelled(results, by)
    count = outcome_counts(results, labels, over)
    if by == "attractor":
        count = count.assign_coords(
            meaning=("outcome", [labels.outcomes[code].meaning for code in count["code"].values])
        )
    count = count.drop_vars("code")
    runs = count.sum("outcome")
    runs = runs.where(runs > 0) if ABSENT in results else runs
    # Wilson's score interval, which stays sound at shares of 0 and 1.
    centre = (count + z2 / 2) / (runs + z2)
    radius = (z2 * (count * ((runs - count) / runs) + z2 / 4)) ** 0.5 / (runs + z2)
    lower, upper = (
        (centre - radius).where(count > 0, 0 * runs),
        (centre + radius).where(count < runs, 1 + 0 * runs),
    )
    return xr.Dataset(
        {"count": count, "fraction": count / runs, "lower": lower, "upper": upper},
        attrs={"confidence": confidence},
    )


def basins_reached(counts: xr.DataArray) -> xr.DataArray:
    return (counts.isel(outcome=slice(None, -len(NO_ANSWER))) > 0).sum("outcome")
