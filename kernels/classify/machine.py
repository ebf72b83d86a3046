"""The life of a run: its phases, and the table of ways from one to the next. Nothing else writes a phase."""

import enum

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import Flags, Floats, Indices
from ..integrators.pack import Clock
from ..settings import Reason, Regime
from ..trace import Trace
from .decisions import Decision, Evidence, Finding


class Phase(enum.IntEnum):
    OBSERVING = 0  # The run is followed through ever longer windows of returns.
    SHOOTING = 1  # It goes round lap after lap with tangents, and skips ahead between laps.
    PROBING = 2  # Its orbit has closed with a multiplier of 1, and a neighbour goes round in its place.
    RESTARTING = 3  # It is to begin again at a tighter tolerance.
    REVIEWING = 4  # It has an answer, which a second run may have to confirm.
    VERIFYING = 5  # Its answer waits for the last check.
    TESTING_INVASION = 6  # It is on a threshold, where an invasion rate may still decide.
    DONE = 7


Transition = tuple[Phase, Regime | Reason | None]
"""The next phase, and the run's answer from then on: a regime, a reason for having none, or no change."""

_ON_A_LAP: dict[Decision, Transition] = {
    Decision.UNSURE_ORBIT: (Phase.RESTARTING, None),
    Decision.BLURRED_CYCLE: (Phase.DONE, Reason.separatrix),
    Decision.DWINDLING: (Phase.TESTING_INVASION, Reason.threshold),
}
TRANSITIONS: dict[Phase, dict[Decision, Transition]] = {
    Phase.OBSERVING: {
        Decision.NEAR_RETURN: (Phase.SHOOTING, None),
        Decision.CONVERGENCE_PROVED: (Phase.REVIEWING, Regime.equilibrium),
        Decision.STABLE_STANDSTILL: (Phase.REVIEWING, Regime.equilibrium),
        Decision.CRITICAL_DECAY: (Phase.REVIEWING, Regime.equilibrium),
        Decision.NEUTRAL_STANDSTILL: (Phase.REVIEWING, Regime.neutral),
        Decision.TORUS: (Phase.REVIEWING, Regime.neutral),
        Decision.CHAOS: (Phase.REVIEWING, Regime.chaos),
        Decision.HETEROCLINIC: (Phase.REVIEWING, Regime.heteroclinic),
        Decision.ENDLESS_GROWTH: (Phase.REVIEWING, Regime.diverged),
        Decision.BLOW_UP: (Phase.REVIEWING, Regime.diverged),
        Decision.NO_FINITE_RATES: (Phase.REVIEWING, Regime.invalid),
        Decision.CLOSE_CALL: (Phase.RESTARTING, None),
        Decision.UNSURE_STANDSTILL: (Phase.RESTARTING, None),
        Decision.KEEPS_VOLUME: (Phase.RESTARTING, None),
        Decision.MAYBE_TORUS: (Phase.RESTARTING, None),
        Decision.OUT_OF_STEPS: (Phase.DONE, Reason.budget),
        Decision.CHATTER: (Phase.DONE, Reason.switching),
        Decision.PILE_UP: (Phase.DONE, Reason.pile_up),
        Decision.TIME_IS_UP: (Phase.DONE, Reason.until),
        Decision.TOO_SLOW_TO_TELL: (Phase.DONE, Reason.threshold),
        Decision.HUGS_A_THRESHOLD: (Phase.DONE, Reason.separatrix),
    },
    Phase.SHOOTING: {
        Decision.NO_CYCLE: (Phase.OBSERVING, None),
        Decision.MARGINAL_ORBIT: (Phase.PROBING, None),
        Decision.ATTRACTING_CYCLE: (Phase.REVIEWING, Regime.cycle),
        Decision.PILE_UP: (Phase.DONE, Reason.pile_up),
        Decision.WEAK_SPIRAL: (Phase.REVIEWING, Regime.equilibrium),
        Decision.ENDLESS_GROWTH: (Phase.REVIEWING, Regime.diverged),
        **_ON_A_LAP,
    },
    Phase.PROBING: {
        Decision.NEIGHBOURS_RETURN: (Phase.REVIEWING, Regime.cycle),
        Decision.NEIGHBOUR_CLOSES: (Phase.REVIEWING, Regime.neutral),
        Decision.NO_NEIGHBOUR: (Phase.TESTING_INVASION, Reason.threshold),
        Decision.NO_CYCLE: (Phase.TESTING_INVASION, Reason.threshold),
        **_ON_A_LAP,
    },
    Phase.RESTARTING: {
        Decision.RESTARTED: (Phase.OBSERVING, Reason.none),
        Decision.STILL_IN_DOUBT: (Phase.DONE, Reason.separatrix),
    },
    Phase.REVIEWING: {
        Decision.ACCEPTED: (Phase.VERIFYING, None),
        Decision.SENSITIVE: (Phase.RESTARTING, None),
        Decision.RUNS_DISAGREE: (Phase.DONE, Reason.separatrix),
    },
    Phase.VERIFYING: {
        Decision.VERIFIED: (Phase.DONE, None),
        Decision.UNMOVED_BY_FORCING: (Phase.DONE, Regime.equilibrium),
        Decision.LEFT_A_FOLD: (Phase.DONE, Reason.threshold),
        Decision.CHECK_FAILED: (Phase.DONE, Reason.failed_check),
    },
    Phase.TESTING_INVASION: {
        # The answer is then that of the survivors alone, which has been through this machine itself.
        Decision.CANNOT_INVADE: (Phase.DONE, None),
        Decision.TOO_SLOW_TO_TELL: (Phase.DONE, Reason.threshold),
    },
    Phase.DONE: {},
}


class Machine:
    """The phase and the answer of each run of a batch. With a `trace`, the batch is of one run."""

    def __init__(self, clock: Clock[Floats], trace: Trace | None = None) -> None:
        self._clock, self._trace, count = clock, trace, len(clock.time)
        self._phase = np.full(count, Phase.OBSERVING, np.int8)
        self.regime, self.reason = np.full(count, Regime.unresolved, np.int8), np.zeros(count, np.int8)
        self.last_decision = np.zeros(count, np.int8)
        self.on_a_leg = np.zeros(count, bool)
        """Whether the run's phase has sent it on a leg that is not over. A transition ends any leg."""

    def rows(self, phase: Phase) -> Indices:
        return np.flatnonzero(self._phase == int(phase))

    def is_in(self, phase: Phase, rows: Indices) -> Flags:
        return self._phase[rows] == int(phase)

    def send(self, rows: Indices, decision: Decision, evidence: Evidence | None = None) -> None:
        """The same decision for all these runs."""
        self.apply(rows, Finding(np.full(len(rows), decision, np.int8), evidence or {}))

    def note(self, rows: Indices, evidence: Evidence) -> None:
        """Evidence that goes into the trace, whatever is decided next."""
        if self._trace and len(rows):
            self._trace.weigh({name: np.ravel(values)[0].item() for name, values in evidence.items()})

    def apply(self, rows: Indices, *findings: Finding) -> Finding:
        """Move each run by the first finding that decides anything for it. Returns those decisions."""
        decisions = findings[0].decisions
        for finding in findings[1:]:
            decisions = np.where(decisions, decisions, finding.decisions)
        if self._trace and len(rows):
            self._tell(self._trace, rows, findings, Decision(decisions[0]))
        if decisions.any():
            self._move(rows[decisions > 0], decisions[decisions > 0])
        return Finding(decisions, {})

    def _move(self, rows: Indices, decisions: NDArray[np.int8]) -> None:
        cases = self._phase[rows].astype(int) * len(Decision) + decisions
        for case in np.flatnonzero(np.bincount(cases)).tolist():
            phase, decision = Phase(case // len(Decision)), list(Decision)[case % len(Decision)]
            if decision not in TRANSITIONS[phase]:
                raise RuntimeError(f"{decision.name} leads nowhere from {phase.name}")
            chosen = rows[cases == case]
            self._phase[chosen], answer = TRANSITIONS[phase][decision]
            if isinstance(answer, Regime):
                self.regime[chosen], self.reason[chosen] = answer, Reason.none
            elif isinstance(answer, Reason):
                self.regime[chosen], self.reason[chosen] = Regime.unresolved, answer
        self.last_decision[rows], self.on_a_leg[rows] = decisions, False

    def _tell(self, trace: Trace, rows: Indices, findings: tuple[Finding, ...], decision: Decision) -> None:
        for finding in findings:
            self.note(rows, finding.evidence)
            if finding.decisions[0]:
                break
        if decision:
            phase = Phase(self._phase[0]).name.lower().replace("_", " ")
            trace.decide(self._clock.time[0], self._clock.steps[0], phase, decision.words)
