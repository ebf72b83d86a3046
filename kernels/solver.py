"""The way in: parameters and starts into outcomes, or into time series."""

import math
from dataclasses import replace

import numpy as np

from ..models.arrays import Floats, Indices
from . import criteria, layout, tuning
from .codegen.compiled_model import CompiledModel
from .outcomes import Outcomes
from .passes.batch import Batch, new_runs, subset
from .passes.careful_batch import CarefulBatch
from .passes.recording import Findings
from .passes.vector_pass import Plan, advance
from .settings import Regime, Settings


def solve(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices | None = None
) -> Outcomes:
    """Find the fate of each row. Setting `stop[0]` from another thread raises Stopped here."""
    stop = np.zeros(1, np.int64) if stop is None else stop
    # Culling breaks a total, and a run to a given time is to be the plain method's.
    if settings.extinction or settings.until < math.inf or not len(model.totals):
        return _both_passes(model, parameters, starts, settings, stop)
    outcomes = _both_passes(model.anchored, model.anchoring(parameters, starts), starts, settings, stop)
    resting = outcomes.regime == Regime.equilibrium
    outcomes.regime[resting] = Regime.neutral
    outcomes.exponent[resting] = np.maximum(outcomes.exponent[resting], 0)
    return outcomes


def _both_passes(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices
) -> Outcomes:
    batch = _VectorBatch(model, new_runs(model, parameters, starts, settings), settings, stop)
    left = batch.solve()
    runs = subset(batch.runs, left)
    outcomes = batch.finish(batch.runs.state)
    if len(left):
        fresh = new_runs(model, parameters[left], starts[left], settings)
        outcomes.put(left, CarefulBatch(model, runs, fresh, settings, stop).solve())
    return outcomes


def trajectories(
    model: CompiledModel, parameters: Floats, starts: Floats, times: Floats, settings: Settings
) -> Floats:
    """The states by run, time and state, with populations as natural logs. NaN after a run fails."""
    settings = replace(settings, step=0.0)
    runs, fresh = (new_runs(model, parameters, starts, settings) for _ in range(2))
    batch = CarefulBatch(model, runs, fresh, settings, np.zeros(1, np.int64))
    series = np.full((len(starts), len(times), starts.shape[1]), np.nan)
    going = np.arange(len(starts))
    for index, time in enumerate(times):
        if time > 0:
            batch.follow(going, float(time))
            going = going[batch.runs.status[going] == layout.ARRIVED]
        series[going, index] = batch.runs.state[going]
    return series


class _VectorBatch(Batch):
    def solve(self) -> Indices:
        """Settle what the vector pass can. Returns the rows that are left for the careful one."""
        runs, status, plan = self.runs, self.runs.status, self._plan()
        queue = np.flatnonzero(status == layout.RUNNING)
        while len(queue):
            advance(self.model.linear, plan, runs, queue, self.model.arena(), self.stop)
            self.check_stop()
            verdicts = status[queue]
            queue = self._try_proof(queue[(verdicts == layout.NEAR) | (verdicts == layout.ARRIVED)])

        unmoved = np.flatnonzero((runs.time == 0.0) & (status != layout.INVALID))
        if len(unmoved):
            rates = self.model.evaluate(runs.parameters[unmoved], runs.state[unmoved])[0]
            invalid = unmoved[~np.isfinite(rates).all(axis=1)]
            status[invalid], runs.step[unmoved] = layout.INVALID, 0.0
        self.outcomes.regime[status == layout.INVALID] = Regime.invalid
        status[(status == layout.HANDED_ON) & (runs.steps >= self.settings.max_steps)] = layout.SPENT
        return np.flatnonzero((status == layout.HANDED_ON) | (status == layout.DOUBTFUL))

    def _plan(self) -> Plan:
        settings = self.settings
        if settings.step:
            name, budget = "rk4", tuning.RK4_BUDGET if settings.until == math.inf else math.inf
            patience = math.inf, math.inf
        else:
            name, budget = (
                "adaptive",
                tuning.BUDGET if settings.until == math.inf else tuning.BUDGET_TO_A_TIME,
            )
            patience = tuning.STIFF_AFTER, tuning.ASTRAY_AFTER
        stepper = self.model.address(name + "_culling" * bool(settings.extinction))
        budget = float(min(budget, settings.max_steps))
        return Plan(stepper, settings.until, settings.rtol, settings.extinction, budget, *patience)

    def _try_proof(self, rows: Indices) -> Indices:
        """Returns the rows to integrate further."""
        runs = self.runs
        proofs = self.prove(runs, rows)
        proved = proofs.shortfall < 1.0
        point = proofs.equilibrium
        self.settle(Regime.equilibrium, Findings(rows, proved, point, point, proofs.exponent))
        left = np.flatnonzero(~proved)
        left = left[runs.status[rows[left]] == layout.NEAR]
        doubtful = proofs.separation[left] < criteria.CLOSE_CALL * self.settings.rtol
        runs.status[rows[left[doubtful]]] = layout.DOUBTFUL
        again = left[~doubtful]
        self.wait_for_nearer(rows[again], proofs.shortfall[again])
        return rows[again]
