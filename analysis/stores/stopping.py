"""Sweeps whose runs `until` has stopped at a set time. Their answer is their figures, not their fates."""

import json
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...kernels.settings import Reason, Regime
from ...pipeline.storage import notes
from .outcomes import NO_ANSWER, computed, grid_dimensions, is_present, model_of, settings_of


@dataclass(frozen=True)
class Stop:
    time: float | None
    """None in sweeps that were joined, which remember only the first one's."""
    runs: int
    stopped: int
    """The runs that reached that time."""
    proved: int
    """Those of them that have a label, since they were by then sure to reach an equilibrium."""
    failed: int
    """The runs that are unresolved since they did not reach it."""
    hides_failures: bool
    """Whether the results cannot tell which runs those are."""
    is_estimate: bool
    """Whether `failed` is only an upper bound, taken from the whole store."""

    @property
    def when(self) -> str:
        return "the set time" if self.time is None else f"t = {self.time:g}"

    @property
    def meaning(self) -> str:
        """Of `unresolved`, in these results."""
        return f"stopped at {self.when}, as asked" + ", or failed before then" * bool(self.failed)

    @property
    def headline(self) -> str:
        if self.stopped == self.runs:
            who = "The run was" if self.runs == 1 else f"All {self.runs:,} runs were"
        else:
            who = f"{'At least ' * self.is_estimate}{self.stopped:,} of {self.runs:,} runs were"
        return f"{who} stopped at {self.when}, as asked"

    @property
    def explanation(self) -> list[str]:
        words = [
            f"A stopped run counts as unresolved if its fate in the long run was not yet proved at "
            f"{self.when}. Its figures are sound. To learn its fate too, raise until under [solver], or "
            "leave it out."
        ]
        if self.hides_failures:
            words.append(
                f"Of the unresolved runs, {'up to ' * self.is_estimate}{self.failed:,} did not reach "
                f"{self.when}, and their state is the last point that they did reach. To have them left out "
                "of the ranges and pictures, sweep again with reason among the [output] variables."
            )
        return words


def stop_of(results: xr.Dataset) -> Stop | None:
    """None unless `until` has left some of these runs without a label."""
    if not (until := settings_of(results).get("solver", {}).get("until")):
        return None
    is_unresolved, known = results["regime"] == Regime.unresolved.value, _known_arrivals(results)
    absent, proved, unresolved, arrived = map(
        int,
        computed(
            (~is_present(results)).sum().data,
            (~results["regime"].isin(NO_ANSWER)).sum().data,
            is_unresolved.sum().data,
            0 if known is None else (is_unresolved & known).sum().data,
        ),
    )
    failed, is_estimate = unresolved - arrived, False
    if known is None:
        counts = json.loads(results.attrs.get(notes.REASONS, "{}"))
        failed = min(unresolved, sum(counts.values()) - counts.get(Reason.until.name, 0))
        is_estimate = failed > 0 and sum(counts.values()) > unresolved
    if failed == unresolved:
        return None
    time, runs = None if _is_joined(results) else until, results["regime"].size - absent
    return Stop(
        time, runs, proved + unresolved - failed, proved, failed, known is None and failed > 0, is_estimate
    )


def _known_arrivals(results: xr.Dataset) -> xr.DataArray | None:
    """Which unresolved runs reached `until`, if a stored variable tells. A relabelled run has no reason."""
    if "reason" in results.data_vars and results["reason"].dtype.kind == "i":
        return results["reason"].isin([Reason.until.value, Reason.none.value])
    return None


def _is_joined(results: xr.Dataset) -> bool:
    """Joining leaves a dimension of the user's own, or a single value once that has been selected."""
    names = grid_dimensions(results)
    if "table" not in settings_of(results):
        names += [str(name) for name, values in results.coords.items() if not np.ndim(values)]
    return bool({*names} - {*model_of(results).entries, "variable", "sample", "time", "quantity"})


def has_arrived(results: xr.Dataset) -> xr.DataArray:
    """False for the runs that are known not to have reached `until`."""
    regime, known = results["regime"], _known_arrivals(results)
    is_unresolved = regime == Regime.unresolved.value
    return ~regime.isin(NO_ANSWER) | (is_unresolved if known is None else is_unresolved & known)
