"""`ds.basins`, on any Dataset of results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from .stores import fractions, influence, outcomes, summary, views

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@xr.register_dataset_accessor("basins")
class Basins:
    """Masks, fractions and relabelling stay lazy; `summary`, `influence` and `plot` read chunk by chunk."""

    def __init__(self, results: xr.Dataset) -> None:
        self._results = results

    def mask(self, *names: str) -> xr.DataArray:
        """True where a run ends in one of these basins. `unresolved` and the like count as names too."""
        model = outcomes.model_of(self._results)
        return outcomes.outcome_codes(self._results).isin([outcomes.code_of(model, name) for name in names])

    def survives(self, state: str) -> xr.DataArray:
        """True where this state is known to survive."""
        return views.survives(self._results, state)

    def dipped_below(self, level: float) -> xr.DataArray:
        """True where a survivor passed below `level` on its way."""
        return views.dipped_below(self._results, level)

    def relabel(self, level: float) -> xr.Dataset:
        """The results with each population that is below `level` on the attractor read as extinct.

        A cycle that may go below it becomes unresolved, unless the store has `low`.
        """
        return views.relabel(self._results, level)

    def summary(self) -> dict[str, Any]:
        """What `ecobasin summary --json` prints."""
        return summary.summarise(self._results)

    def fractions(self, over: str | Sequence[str] | None = None, *, confidence: float = 0.95) -> xr.Dataset:
        """Each outcome's `count` and `fraction` over the sample, within `lower` and `upper`.

        Runs with no answer are outcomes of their own, so the fractions always add up to 1.
        """
        return fractions.fractions(self._results, over, confidence)

    def multistable(self, over: str | Sequence[str] | None = None) -> xr.DataArray:
        """True where the sampled runs reach more than one basin."""
        return fractions.basins_reached(fractions.outcome_counts(self._results, over)) > 1

    def influence(self, *, bins: int | None = None) -> xr.Dataset:
        """The varied names ranked by `influence`, and each outcome's `probability` along them."""
        return influence.influence(self._results, bins)

    def plot(self, *, variable: str | None = None, thresholds: bool = False) -> "Figure":
        """The picture that suits the results' dimensions, as `ecobasin plot` draws it."""
        from .pictures.plotting import plot_results

        return plot_results(self._results, variable=variable, thresholds=thresholds)
