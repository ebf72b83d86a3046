"""What a caller can ask of the solver, and what it answers with. Nothing here imports Numba."""

import enum
import math
from dataclasses import dataclass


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
    means: tuple[int, ...] = ()
    """Without `ranges`, the states whose means are wanted all the same."""
