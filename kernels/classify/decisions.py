"""What a detector can say about a run, and the evidence that goes with it."""

import enum
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import Flags

Evidence = Mapping[str, Any]
"""By the words that `explain` prints, an array with a value for each run, or one value for all."""


class Decision(enum.IntEnum):
    """Each is written with the words that `explain` prints. `machine.TRANSITIONS` says where it leads."""

    words: str

    def __new__(cls, words: str) -> "Decision":
        member = int.__new__(cls, len(cls.__members__))
        member._value_, member.words = int(member), words
        return member

    NONE = "nothing is decided yet"

    # These are answers.
    CONVERGENCE_PROVED = "the run is proved to converge to an equilibrium"
    STABLE_STANDSTILL = "the run has stopped at a point where the survivors' eigenvalues are negative"
    CRITICAL_DECAY = "populations fall as 1/t towards an equilibrium that is exactly on a threshold"
    WEAK_SPIRAL = "a small spiral closes in on a focus as fast as its eigenvalues predict"
    UNMOVED_BY_FORCING = "the forcing does not move the orbit, so it is a point"
    NEUTRAL_STANDSTILL = "the run has stopped at a point with a zero eigenvalue"
    ATTRACTING_CYCLE = "the orbit closes, and its Floquet multipliers are inside the unit circle"
    NEIGHBOURS_RETURN = "two neighbours come back to the orbit, so it is a very weak cycle"
    NEIGHBOUR_CLOSES = "a neighbour closes too, so the orbit is one of a family"
    TORUS = "the returns neither close nor part, as on a torus"
    CHAOS = "neighbours part exponentially, and the returns have no trend"
    HETEROCLINIC = "populations come back to the same peaks from ever deeper troughs"
    ENDLESS_GROWTH = "a state keeps growing, and no term in the equations is gaining on it"
    BLOW_UP = "a state has passed every bound"
    NO_FINITE_RATES = "the equations have lost their value"
    CANNOT_INVADE = "the dwindling populations cannot invade the attractor of the others"

    # These move a run on.
    NEAR_RETURN = "the returns nearly repeat, so the orbit is tried as a cycle"
    NO_CYCLE = "shooting has found no attracting cycle here"
    MARGINAL_ORBIT = "the orbit closes with a multiplier of 1, so its neighbours are tried"
    RESTARTED = "the run begins again from its start"
    ACCEPTED = "no further run is needed"
    VERIFIED = "the last check agrees"

    # These ask for the run again, at a tighter tolerance.
    CLOSE_CALL = "the run passed so near a separatrix or a fold that errors may have chosen its side"
    UNSURE_STANDSTILL = "the run has stopped at a point that does not attract, where errors may have left it"
    UNSURE_ORBIT = "the orbit closes but does not attract, so errors may have moved the run onto it"
    KEEPS_VOLUME = "the flow keeps volume, so the solver's errors add up"
    MAYBE_TORUS = "the orbit may lie on a torus"
    SENSITIVE = "the way here was so sensitive that small errors may have chosen the attractor"

    # These leave a run unresolved.
    OUT_OF_STEPS = "the run has spent max_steps"
    CHATTER = "the run is caught by switches that come ever faster"
    PILE_UP = "pulses come ever faster, or set one another off without end"
    TIME_IS_UP = "the run has reached `until` with no proof of where it ends"
    STILL_IN_DOUBT = "the doubt remains at a tight tolerance"
    TOO_SLOW_TO_TELL = "whatever motion is left cannot be told from rounding"
    BLURRED_CYCLE = "even at the tightest tolerance, errors move the cycle too far"
    HUGS_A_THRESHOLD = "a population comes within the solver's error of a level that it cannot cross"
    NO_NEIGHBOUR = "no neighbour shows whether the orbit attracts"
    DWINDLING = "a population falls as 1/t, as it does exactly on a threshold"
    RUNS_DISAGREE = "the two runs end differently"
    LEFT_A_FOLD = "the run all but stopped at a fold, and may have left it by rounding alone"
    CHECK_FAILED = "the last check disagrees"


class Finding(NamedTuple):
    """A detector's decision for each of some runs."""

    decisions: NDArray[np.int8]
    evidence: Evidence

    def says(self, *decisions: Decision) -> Flags:
        return np.logical_or.reduce([self.decisions == int(decision) for decision in decisions])


def first_of(evidence: Evidence, *cases: tuple[Flags, Decision]) -> Finding:
    """For each run, the decision of the first case that holds."""
    decisions = np.zeros(len(cases[0][0]), np.int8)
    for holds, decision in reversed(cases):
        decisions[holds] = decision
    return Finding(decisions, evidence)


def all_of(decision: Decision, conditions: Mapping[str, Flags], measurements: Evidence) -> Finding:
    """The decision, for the runs that meet every condition. Each condition is a piece of evidence too."""
    holds = np.logical_and.reduce(list(conditions.values()))
    return first_of({**measurements, **conditions}, (holds, decision))
