"""Runs whose way to their attractor was so sensitive that small errors may have chosen it.

That is so after an irregular transient, and where leaps along a slow drift were followed by a sudden
change: the fate can then turn on the phase of the orbit, which leaps do not keep. Such a run is done
again, far more exactly and without those leaps.

Under forcing, any spiral that is wide looks irregular. But there a return is a fixed time, so a rough twin
shows cheaply whether errors have grown.
"""

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ... import criteria, layout
from ...layout import Runs
from ...settings import Reason, Regime
from ..batch import subset
from .verdicts import Verdicts
from .windows import Window


class SecondRuns:
    def __init__(self, verdicts: Verdicts, fresh: Runs) -> None:
        self.verdicts, count = verdicts, len(verdicts.alive)
        self.irregular, self._repeated = np.zeros((2, count), bool)
        self.veered_at = np.zeros(count)
        """The time of the last sudden change after leaps, or zero."""
        self._alive, self._regime, self._period = verdicts.alive.copy(), *np.zeros((2, count))
        # The end of a forced run's last irregular window.
        self._fresh, self._turns, (self._point, self._scale) = (
            fresh,
            np.zeros(count),
            np.zeros((2, *self._alive.shape)),
        )

    def note(self, window: Window, level: int, gap: Floats, tight: Flags) -> None:
        """`gap` is that of the window's nearest return. A forced second run can relax once it is calm."""
        orbits, apart = self.verdicts.orbits, gap > criteria.IRREGULAR_GAP
        calm = window.rows[
            self._repeated[window.rows] & orbits.forced[window.rows] & ~apart & ~tight & (level > 0)
        ]
        orbits.clock.rtol[calm] = min(orbits.settings.rtol, criteria.LOOSEST_IN_LOGS)
        if level > max(criteria.IRREGULAR_WINDOWS):
            self.irregular[window.rows[apart]] = False
        elif level in criteria.IRREGULAR_WINDOWS:
            chosen = window.moving & apart & ~tight
            rows = window.rows[chosen]
            self.irregular[rows], self._point[rows] = True, window.returns[chosen, -1]
            self._scale[rows] = np.where(window.present, np.maximum(window.swing, window.scale), np.inf)[
                chosen
            ]
            since = orbits.clock.time[rows] - orbits.hidden[rows, layout.AT_ORIGIN]
            self._turns[rows] = np.round(since / orbits.periods[rows])

    def _clear_the_insensitive(self, rows: Indices) -> None:
        orbits = self.verdicts.orbits
        rows = rows[orbits.forced[rows] & (self._turns[rows] <= sum(criteria.WINDOWS))]
        if len(rows):
            twins, places = orbits.twins(subset(self._fresh, rows)), np.arange(len(rows))
            twins.clock.tolerance *= criteria.ROUGH_TWIN
            twins.start_leg(places, self._turns[rows])
            twins.follow(places)
            gap = np.abs((twins.last_return - self._point[rows]) / self._scale[rows]).max(axis=1)
            self.irregular[rows[(twins.status == layout.TURNED) & (gap < criteria.TWIN_GAP)]] = False

    def wanted(self, rows: Indices) -> Indices:
        """Among runs that have just ended. Their first answers are kept, to be compared."""
        outcomes, orbits = self.verdicts.outcomes, self.verdicts.orbits
        rows = rows[(self.irregular[rows] | (self.veered_at[rows] > 0.0)) & ~self._repeated[rows]]
        if not len(rows):
            return rows
        steps = orbits.clock.steps[rows] + orbits.skipped_steps[rows]
        settled = np.isin(outcomes.regime[rows], (Regime.equilibrium, Regime.cycle))
        rows = rows[settled & (steps < criteria.REPEATABLE * orbits.settings.max_steps)]
        self._clear_the_insensitive(rows[self.irregular[rows]])
        rows = rows[self.irregular[rows] | (self.veered_at[rows] > 0.0)]
        self._repeated[rows], self._alive[rows] = True, self.verdicts.alive[rows]
        self._regime[rows], self._period[rows] = outcomes.regime[rows], outcomes.period[rows]
        self.verdicts.withdraw(rows)
        return rows

    def compare(self) -> None:
        """After an irregular transient even the second run may be wrong, so the two must agree.

        So must they if the second is chaos, which may be a long transient on its way to the first's answer.
        """
        verdicts, outcomes = self.verdicts, self.verdicts.outcomes
        in_doubt = self.irregular | (outcomes.regime == Regime.chaos)
        rows = np.flatnonzero(self._repeated & in_doubt & outcomes.answered)
        differ = (outcomes.regime[rows] != self._regime[rows]) | (
            verdicts.alive[rows] != self._alive[rows]
        ).any(1)
        differ |= np.abs(outcomes.period[rows] / self._period[rows] - 1.0) > criteria.ANOTHER_PERIOD
        verdicts.give_up(rows[differ], Reason.separatrix)
