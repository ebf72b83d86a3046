"""What the drivers of both passes share: a table of runs, their outcomes, and the call to the proof."""

import numpy as np

from .compiled_model import CompiledModel
from .outcomes import Outcomes
from .proof import WIDEST_BOX, Proofs, prove
from .recording import record_survivors
from .settings import Regime, Settings
from .tables import Flags, Floats, Indices, Runs

FIRST_TRIGGER = 0.02


class Stopped(Exception):
    """The caller raised its stop flag."""


def new_runs(model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings) -> Runs:
    count, state = len(starts), np.array(starts, float, order="C")
    low = np.where(state == 0.0, np.inf, state)
    if settings.extinction:
        culled = (low < settings.extinction) & ~model.signed
        state[culled] = low[culled] = 0.0
    return Runs(
        np.require(parameters, float, ["C", "W"]),
        state,
        low,
        np.abs(state),
        np.zeros(count),
        np.full(count, settings.step),
        np.zeros(count),
        np.full(count, FIRST_TRIGGER),
        np.zeros(count, np.int8),
    )


def subset(runs: Runs, rows: Indices) -> Runs:
    return Runs._make(column[rows] for column in runs)


def _whole_rows(table: Floats) -> np.ndarray:
    """Each row as one item, which NumPy moves several times faster."""
    return table.view(f"V{8 * table.shape[1]}")[:, 0]


class Batch:
    logarithmic = False

    def __init__(self, model: CompiledModel, runs: Runs, settings: Settings, stop: Indices) -> None:
        self.model, self.runs, self.settings, self.stop = model, runs, settings, stop
        self.outcomes = Outcomes.unresolved(*runs.state.shape, ranges=settings.ranges)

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

    def settle(self, rows: Indices, regime: Regime, alive: Flags, mean: Floats, exponent: Floats) -> None:
        """Record an answer. For a run at rest, `mean` is where."""
        outcomes = self.outcomes
        outcomes.regime[rows], outcomes.exponent[rows] = regime, exponent
        for array in (outcomes.mean, *outcomes.ranges.values()):
            _whole_rows(array)[rows] = _whole_rows(mean)
        arrays = self.runs.low, self.logarithmic, outcomes.mean, outcomes.survivors, outcomes.trough
        record_survivors(self.model.signed, rows, alive, *arrays)

    def wait_for_nearer(self, rows: Indices, shortfall: Floats) -> None:
        """Put off the next proof until the run has closed the gap. Rounding ends the tries."""
        trigger = self.runs.trigger[rows] / (1.5 * np.clip(np.nan_to_num(shortfall, nan=3.0), 1.0, 8.0))
        self.runs.trigger[rows] = np.where(trigger > 1e-13, trigger, 0.0)

    def finish(self, last_points: Floats) -> Outcomes:
        """A run at rest reports its equilibrium, unless it was to stop at a given time."""
        outcomes = self.outcomes
        outcomes.state, outcomes.time, outcomes.steps = last_points, self.runs.time, self.runs.steps
        if self.settings.until == np.inf:
            resting = outcomes.regime == Regime.equilibrium
            np.copyto(_whole_rows(outcomes.state), _whole_rows(outcomes.mean), where=resting)
        return outcomes
