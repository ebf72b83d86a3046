"""Runs whose way to their attractor was so sensitive that small errors may have chosen it.

That is so after an irregular transient, and where leaps along a slow drift were followed by a sudden
change: the fate can then turn on the phase of the orbit, which leaps do not keep. Such a run is done
again, far more exactly and without those leaps.
"""

import numpy as np

from ....models.arrays import Indices
from ... import criteria
from ...integrators import pack
from ...settings import Reason, Regime
from .verdicts import Verdicts


class SecondRuns:
    def __init__(self, verdicts: Verdicts) -> None:
        self.verdicts, count = verdicts, len(verdicts.alive)
        self.irregular, self._repeated = np.zeros((2, count), bool)
        self.veered_at = np.zeros(count)
        """The time of the last sudden change after leaps, or zero."""
        self._alive, self._regime, self._period = verdicts.alive.copy(), *np.zeros((2, count))

    def wanted(self, rows: Indices) -> Indices:
        """Among runs that have just ended. Their first answers are kept, to be compared."""
        outcomes, orbits = self.verdicts.outcomes, self.verdicts.orbits
        rows = rows[(self.irregular[rows] | (self.veered_at[rows] > 0.0)) & ~self._repeated[rows]]
        if not len(rows):
            return rows
        steps = orbits.clock[pack.STEPS, rows] + orbits.skipped_steps[rows]
        settled = np.isin(outcomes.regime[rows], (Regime.equilibrium, Regime.cycle))
        rows = rows[settled & (steps < criteria.REPEATABLE * orbits.settings.max_steps)]
        self._repeated[rows], self._alive[rows] = True, self.verdicts.alive[rows]
        self._regime[rows], self._period[rows] = outcomes.regime[rows], outcomes.period[rows]
        self.verdicts.withdraw(rows)
        return rows

    def compare(self) -> None:
        """After an irregular transient even the second run may be wrong, so the two must agree."""
        verdicts, outcomes = self.verdicts, self.verdicts.outcomes
        rows = np.flatnonzero(self._repeated & self.irregular & outcomes.answered)
        differ = (outcomes.regime[rows] != self._regime[rows]) | (
            verdicts.alive[rows] != self._alive[rows]
        ).any(1)
        differ |= np.abs(outcomes.period[rows] / self._period[rows] - 1.0) > criteria.ANOTHER_PERIOD
        verdicts.give_up(rows[differ], Reason.separatrix)
