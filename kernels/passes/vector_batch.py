"""The driver of the vector pass: it steps runs, tries the proof, and hands on what is left."""

import math

import numpy as np

from ...models.arrays import Floats, Indices
from .. import criteria, layout, tuning
from ..codegen.compiled_model import CompiledModel
from ..layout import Runs
from ..outcomes import Outcomes
from ..settings import Reason, Regime, Settings
from .batch import at_rest, check_stop, nearer, subset, try_proof
from .recording import Answers, record
from .vector_pass import Plan, advance


class VectorBatch:
    def __init__(self, model: CompiledModel, runs: Runs, settings: Settings, stop: Indices) -> None:
        self.model, self.runs, self.settings, self.stop = model, runs, settings, stop
        self.outcomes = Outcomes.unresolved(runs.state, runs.time, runs.steps, settings)

    def solve(self) -> Indices:
        """Settle what the vector pass can. Returns the rows that are left for the careful one."""
        runs, status = self.runs, self.runs.status
        if len(moving := np.flatnonzero(status == layout.RUNNING)):
            self._follow(moving, plan := self._plan())
            if self.settings.until == math.inf and self.model.smallest == tuning.SMALLEST:
                self._try_lifted(moving[status[moving] == layout.HANDED_ON], plan)

        rest = np.flatnonzero(status != layout.DONE)
        unmoved = rest[(runs.time[rest] == 0.0) & (status[rest] != layout.INVALID)]
        if len(unmoved):
            rates = self.model.evaluate(runs.parameters[unmoved], runs.state[unmoved])[0]
            invalid = unmoved[~np.isfinite(rates).all(axis=1)]
            status[invalid], runs.step[unmoved] = layout.INVALID, 0.0
        status[rest[(status[rest] == layout.HANDED_ON) & (runs.steps[rest] >= self.settings.max_steps)]] = (
            layout.SPENT
        )
        if self.settings.until == math.inf:
            lingered = runs.time[rest] > criteria.LINGERING**2 * runs.steps[rest] * runs.step[rest]
            status[rest[lingered & (status[rest] == layout.HANDED_ON)]] = layout.DOUBTFUL
        if self.settings.step and self.model.has_quotas:  # No fixed step can stop at zero.
            status[rest[status[rest] == layout.ROUGH]] = layout.DOUBTFUL
        self.outcomes.regime[rest[status[rest] == layout.INVALID]] = Regime.invalid
        reasons = {layout.SPENT: Reason.budget, layout.ROUGH: Reason.step, layout.ARRIVED: Reason.until}
        for code, reason in reasons.items():
            self.outcomes.reason[rest[status[rest] == code]] = reason
        return rest[(status[rest] == layout.HANDED_ON) | (status[rest] == layout.DOUBTFUL)]

    def _follow(self, queue: Indices, plan: Plan) -> None:
        while len(queue):
            advance(self.model.linear, plan, self.runs, np.empty(0), queue, self.model.arena(), self.stop)
            check_stop(self.stop)
            verdicts = self.runs.status[queue]
            queue = self._try_proof(queue[(verdicts == layout.NEAR) | (verdicts == layout.ARRIVED)])

    def _try_lifted(self, rows: Indices, plan: Plan) -> None:
        """Most runs with a population below a double's range only wait for the others to settle.

        Such rare populations are a linear system with no negative feeding, so lifting them gives an upper
        bound (Kamke; Smith). If that is lost without ever being felt, so are they. Any other run is put back.
        """
        runs, state = self.runs, self.runs.state[rows]
        rows = rows[((state > 0.0) & (state < plan.smallest) & ~self.model.signed).any(axis=1)]
        rows = rows[runs.steps[rows] < plan.budget]
        before, runs.status[rows] = subset(runs, rows), layout.RUNNING
        self._follow(rows, plan._replace(lifting=True))
        back = self.outcomes.regime[rows] != Regime.equilibrium
        self.outcomes.reason[rows[back]] = Reason.none
        for name in Runs._fields:
            getattr(runs, name)[rows[back]] = getattr(before, name)[back]

    def finish(self) -> Outcomes:
        """A run at rest reports its equilibrium, unless it was to stop at a given time."""
        outcomes = self.outcomes
        np.log10(outcomes.trough, out=outcomes.trough)
        resting = outcomes.regime == Regime.equilibrium
        if self.settings.until == np.inf:
            np.copyto(_whole_rows(outcomes.state), _whole_rows(outcomes.mean), where=resting)
        for name in outcomes.requested.keys() & {"low", "high"}:
            outcomes.requested[name][:] = outcomes.mean
        return outcomes

    def _plan(self) -> Plan:
        settings, endless = self.settings, self.settings.until == math.inf
        if settings.step:
            budget = tuning.RK4_BUDGET if endless else math.inf
            patience = math.inf, math.inf
        else:
            budget = tuning.BUDGET if endless else tuning.BUDGET_TO_A_TIME
            patience = tuning.STIFF_AFTER, tuning.ASTRAY_AFTER
        stepper = self.model.stepper(fixed=bool(settings.step), culling=bool(settings.extinction))
        budget = float(min(budget, settings.max_steps))
        limits = settings.extinction, self.model.smallest, budget
        return Plan(stepper, settings.until, settings.rtol, *limits, *patience)

    def _try_proof(self, rows: Indices) -> Indices:
        """Returns the rows to integrate further."""
        model, runs, outcomes = self.model, self.runs, self.outcomes
        endless = self.settings.until == math.inf
        proofs = try_proof(model, runs, rows, self.settings.extinction, may_wait=endless)
        proved = proofs.shortfall < 1.0
        left, confirmed = np.flatnonzero(~proved), proved.copy()
        sizes = np.where(model.signed, runs.peak, runs.state) if model.signed.any() else runs.state
        at_rest(model, runs.parameters, sizes, rows, proofs.equilibrium, confirmed)
        answers = Answers(outcomes.regime, outcomes.alive, outcomes.mean, outcomes.exponent, outcomes.trough)
        lingering = criteria.LINGERING if endless else math.inf
        record(
            rows, confirmed, proofs.equilibrium, proofs.exponent, lingering, model.troughless, runs, answers
        )
        refuted = rows[proved & ~confirmed]
        runs.status[refuted], outcomes.reason[refuted] = layout.DONE, Reason.failed_check

        left = left[runs.status[rows[left]] == layout.NEAR]
        distance, decay = runs.trigger[rows[left]], proofs.closing[left] * runs.time[rows[left]]
        # Steps here grow fast enough to jump over a fold, towards which a run creeps as a power of time.
        creeping = (proofs.shortfall[left] >= 1.0) & (decay < -criteria.CREEPING * np.log(distance))
        doubtful = proofs.separation[left] < criteria.CLOSE_CALL * self.settings.rtol
        doubtful |= creeping & (distance < criteria.AT_A_FOLD)
        singular = np.isnan(proofs.separation[left])
        runs.status[rows[left[singular]]], runs.status[rows[left[doubtful]]] = (
            layout.HANDED_ON,
            layout.DOUBTFUL,
        )
        again = left[~doubtful & ~singular]
        runs.trigger[rows[again]] = nearer(runs.trigger[rows[again]], proofs.shortfall[again])
        return rows[again]


def _whole_rows(table: Floats) -> np.ndarray:
    """Each row as one item, which NumPy moves several times faster."""
    return table.view(f"V{8 * table.shape[1]}")[:, 0]
