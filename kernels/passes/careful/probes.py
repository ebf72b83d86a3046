"""For an orbit whose multiplier is 1 within its error: does a neighbour come back to it, or close too?"""

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ... import criteria
from ...attractors.cycle import ReturnMap
from ...settings import Reason, Regime
from .verdicts import Verdicts


class Probes:
    """The orbit's own figures have been proposed by then, so the run is free to be moved."""

    def __init__(self, verdicts: Verdicts) -> None:
        self.verdicts, self.orbits, (count, n) = verdicts, verdicts.orbits, verdicts.alive.shape
        self.tried = np.zeros(count, int)
        """The neighbours so far. Zero unless the run is being probed."""
        self.fresh, self._trusted, self._came_back = np.zeros((3, count), bool)
        self._origin, self._direction = np.zeros((2, count, n))
        self._saved = np.empty(self.orbits.table.shape)

    def begin(self, rows: Indices, origin: Floats, direction: Floats, strayed: Floats) -> None:
        self._saved[rows], self._origin[rows], self._direction[rows] = (
            self.orbits.table[rows],
            origin,
            direction,
        )
        self._trusted[rows], self._came_back[rows] = strayed < criteria.MOST_STRAYING, False
        self.try_next(rows)

    def try_next(self, rows: Indices) -> None:
        """A neighbour may lie beyond a separatrix. Once none is left to try, the run is unresolved."""
        spent = self.tried[rows] == len(criteria.PROBES)
        self.verdicts.give_up(rows[spent], Reason.threshold)
        rows = rows[~spent]
        offset = np.take(criteria.PROBES, self.tried[rows])[:, None] * self._direction[rows]
        self.orbits.restore(rows, self._saved[rows])
        self.orbits.move(rows, self._origin[rows] + offset)
        self.tried[rows], self.fresh[rows] = self.tried[rows] + 1, True

    def missed(self, rows: Indices, returns: ReturnMap) -> Flags:
        """Where a neighbour's first lap is not like the orbit's."""
        fresh, self.fresh[rows] = self.fresh[rows], False
        longer = returns.laps.duration / self.verdicts.outcomes.period[rows] - 1.0
        return fresh & ~((np.abs(longer) < criteria.PROBE_SLACK) & (returns.gap < criteria.CYCLE_ACCURACY))

    def weigh(self, rows: Indices, returns: ReturnMap, closed: Indices) -> None:
        """For those among `rows` whose neighbour has `closed`.

        A single bad step can look like a pull, so it takes two neighbours that come back to make a cycle.
        """
        left = np.abs(returns.across_flow(returns.laps.end - self._origin[rows])[closed]).max(axis=1)
        rows = rows[closed]
        left /= np.abs(np.take(criteria.PROBES, self.tried[rows] - 1))
        stayed = (np.abs(left - 1.0) < criteria.PROBE_SLACK) & self._trusted[rows]
        back = left < criteria.PROBE_SLACK
        twice, self._came_back[rows] = back & self._came_back[rows], back | self._came_back[rows]
        self.verdicts.decide(rows[twice], Regime.cycle)
        self.verdicts.decide(rows[stayed], Regime.neutral)
        self.try_next(rows[~twice & ~stayed])
