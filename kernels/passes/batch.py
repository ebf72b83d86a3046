"""What the drivers of both passes share: a table of runs, their outcomes, and the call to the proof."""

import numpy as np

from ...models.arrays import Floats, Indices
from .. import tuning
from ..attractors.equilibrium import Proofs, prove
from ..codegen.compiled_model import CompiledModel
from ..criteria import LEAST_TRIGGER, WIDEST_BOX
from ..layout import Runs
from ..outcomes import Outcomes
from ..settings import Regime, Settings
from .recording import Answers, Findings, begin, record


class Stopped(Exception):
    """The caller raised its stop flag."""


def new_runs(model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings) -> Runs:
    count, state = len(starts), np.array(starts, float, order="C")
    low, peak = np.empty((2, *state.shape))
    time, step, steps, trigger = np.empty((4, count))
    status, dying = np.empty(count, np.int8), np.empty(count, np.uint8)
    parameters = np.require(parameters, float, ["C", "W"])
    runs = Runs(parameters, state, low, peak, time, step, steps, trigger, status, dying)
    begin(runs, model.signed, float(settings.extinction), float(settings.step))
    return runs


def subset(runs: Runs, rows: Indices) -> Runs:
    return Runs._make(column[rows] for column in runs)


def _whole_rows(table: Floats) -> np.ndarray:
    """Each row as one item, which NumPy moves several times faster."""
    return table.view(f"V{8 * table.shape[1]}")[:, 0]


class Batch:
    logarithmic = False

    def __init__(self, model: CompiledModel, runs: Runs, settings: Settings, stop: Indices) -> None:
        self.model, self.runs, self.settings, self.stop = model, runs, settings, stop
        self.outcomes = Outcomes.unresolved(runs, ranges=settings.ranges)

    def check_stop(self) -> None:
        if self.stop[0]:
            raise Stopped

    def prove(self, runs: Runs, rows: Indices) -> Proofs:
        proofs = Proofs(np.empty((len(rows), runs.state.shape[1])), *np.empty((3, len(rows))))
        prove(self.model.linear, self.model.bounds, runs, rows, proofs, self.model.arena())
        if level := self.settings.extinction:
            # The proof's box must not reach down to the level at which a survivor would be culled.
            at_risk = (proofs.equilibrium > 0.0) & ((1 - WIDEST_BOX) * proofs.equilibrium < level)
            proofs.shortfall[(at_risk & ~self.model.signed).any(axis=1)] = np.nan
        return proofs

    def settle(self, regime: Regime, found: Findings) -> None:
        """Record answers. For a run at rest, the mean is where."""
        outcomes = self.outcomes
        answers = Answers(
            outcomes.regime, outcomes.survivors, outcomes.mean, outcomes.exponent, outcomes.trough
        )
        record(found, int(regime), self.model.signed, self.runs.low, self.logarithmic, answers)
        for array in outcomes.ranges.values():
            array[found.rows[found.wanted]] = found.mean[found.wanted]

    def wait_for_nearer(self, rows: Indices, shortfall: Floats) -> None:
        """Put off the next proof until the run has closed the gap. Rounding ends the tries."""
        gap = np.clip(np.nan_to_num(shortfall, nan=tuning.USUAL_SHORTFALL), 1.0, tuning.MOST_SHORTFALL)
        trigger = self.runs.trigger[rows] / (tuning.NEARER * gap)
        self.runs.trigger[rows] = np.where(trigger > LEAST_TRIGGER, trigger, 0.0)

    def finish(self, last_points: Floats) -> Outcomes:
        """A run at rest reports its equilibrium, unless it was to stop at a given time."""
        outcomes = self.outcomes
        outcomes.state = last_points
        if self.logarithmic:
            outcomes.trough[:] = np.where(outcomes.trough < -1e200, -np.inf, outcomes.trough / np.log(10))
        else:
            with np.errstate(divide="ignore"):
                np.log10(outcomes.trough, out=outcomes.trough)
        if self.settings.until == np.inf:
            resting = outcomes.regime == Regime.equilibrium
            np.copyto(_whole_rows(outcomes.state), _whole_rows(outcomes.mean), where=resting)
        return outcomes
