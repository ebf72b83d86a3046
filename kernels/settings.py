"""What a caller can ask of the solver, and what it answers with. Nothing here imports Numba."""

import enum
import math
from dataclasses import dataclass, field
from typing import Any

from .trace import Trace


class Regime(enum.IntEnum):
    """How a run ends. The values are the store's codes."""

    pending = 0
    equilibrium = 1
    cycle = 2
    chaos = 3
    neutral = 4
    heteroclinic = 5
    unresolved = 6
    diverged = 7
    invalid = 8

    @property
    def meaning(self) -> str:
        return _MEANINGS[self]

    @property
    def has_basin(self) -> bool:
        return self in (Regime.equilibrium, Regime.cycle, Regime.chaos, Regime.neutral, Regime.heteroclinic)


_MEANINGS = {
    Regime.pending: "not yet computed",
    Regime.equilibrium: "settles at a point",
    Regime.cycle: "settles on a limit cycle",
    Regime.chaos: "never repeats; nearby runs part",
    Regime.neutral: "a centre, a line of equilibria or a torus",
    Regime.heteroclinic: "ever longer visits to saddles",
    Regime.unresolved: "no safe answer within the budget",
    Regime.diverged: "grows without bound",
    Regime.invalid: "input or equations with no finite value",
}


class Reason(enum.IntEnum):
    """Why a run is unresolved. The values are the store's codes."""

    none = 0
    budget = 1
    step = 2
    until = 3
    separatrix = 4
    threshold = 5
    failed_check = 6
    aperiodic = 7
    switching = 8
    pile_up = 9

    @property
    def meaning(self) -> str:
        return _REASONS[self][0]

    @property
    def advice(self) -> str:
        return _REASONS[self][1]

    @property
    def remedy(self) -> str:
        return self.advice and f"{self.advice}; `ecobasin explain` shows the evidence for one run"


_REASONS = {
    Reason.none: ("not unresolved", ""),
    Reason.budget: ("still changing when its steps ran out", "raise max_steps under [solver]"),
    Reason.step: ("RK4's step is too long for it", "shorten step under [solver], or use the adaptive method"),
    Reason.until: (
        "not yet sure to reach an equilibrium at `until`",
        "raise until under [solver], or leave it out",
    ),
    Reason.separatrix: (
        "within the solver's error of the edge between two basins",
        "move the start a little",
    ),
    Reason.threshold: ("within rounding of a bifurcation", "move a parameter a little"),
    Reason.failed_check: (
        "an answer was found, but the last check disagreed",
        "look at the run with `ecobasin simulate`, and try a lower rtol under [solver]",
    ),
    Reason.aperiodic: (
        "its forcing neither ends nor has the model's period",
        "set until under [solver], or mend the model's period",
    ),
    Reason.switching: (
        "caught by switches that come ever faster",
        "smooth the switch with tanh, or set until under [solver]",
    ),
    Reason.pile_up: (
        "its pulses pile up, coming ever faster or setting one another off",
        "let each pulse take the run well away from its trigger",
    ),
}


@dataclass
class Handover:
    """Lets the slow runs of several calls share one careful pass, whose last runs leave lanes idle.

    While it is open, they are left `pending`. Once it is closed, a call with just those runs, in the same
    order, takes them up from where they were. Each gets the same bits as in a call of its own.
    """

    is_open: bool = True
    runs: dict[Any, list[Any]] = field(default_factory=dict)
    """By form of the model, the tables that the vector pass has left."""


@dataclass(frozen=True)
class Settings:
    rtol: float
    max_steps: int
    step: float = 0.0
    """RK4's fixed step; zero for the adaptive method."""
    until: float = math.inf
    extinction: float = 0.0
    ranges: bool = False
    """Whether to give each state's range and mean on the attractor."""
    invasion: bool = False
    """Whether to give the growth rates of lost and absent populations. It needs `ranges`."""
    means: tuple[int, ...] = ()
    """Without `ranges`, the states whose means are wanted all the same."""
    peaks: bool = False
    reproduction: bool = False
    handover: Handover | None = None
    trace: Trace | None = None
    """For a single run, where to tell its story."""
