"""The careful pass's answers, and the last check on those that move."""

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ... import criteria, layout, tuning
from ...attractors.sides import on_its_sides
from ...integrators.pack import ABSENT, TOUCHED_ZERO
from ...outcomes import Outcomes
from ...settings import Reason, Regime
from ..batch import at_rest
from .orbits import Orbits
from .replay import replay


class Verdicts:
    """Figures are proposed from the leg that a run has just ended, and count once a regime is decided."""

    def __init__(self, orbits: Orbits) -> None:
        self.orbits, (count, n) = orbits, orbits.point.shape
        self.outcomes = Outcomes.unresolved(
            np.empty((count, n)), np.empty(count), np.empty(count), orbits.settings
        )
        self.alive, self.resting = np.zeros((count, n), bool), np.zeros(count, bool)
        self._point, self._low, self._high, self._lowest = np.zeros((4, count, n))
        self._start, self._end, self.scale = np.zeros((3, count, n))
        self._duration, self.turns = np.zeros((2, count))
        self.doubled = np.zeros(count, bool)
        """Whether a part of the lap nearly closes, and is known not to be the cycle."""

    def decide(self, rows: Indices, regime: Regime) -> None:
        self.outcomes.regime[rows], self.outcomes.reason[rows] = regime, Reason.none
        self.orbits.status[rows] = layout.DONE

    def give_up(self, rows: Indices, reason: Reason) -> None:
        self.outcomes.regime[rows], self.outcomes.reason[rows] = Regime.unresolved, reason
        self.orbits.status[rows] = layout.DONE

    def withdraw(self, rows: Indices) -> None:
        self.give_up(rows, Reason.none)
        self.resting[rows], self.doubled[rows], self.outcomes.period[rows] = False, False, np.nan

    def settle(self, rows: Indices, regime: Regime, point: Floats, exponent: Floats) -> None:
        """At a point of rest, in plain coordinates, if the last check agrees."""
        if not len(rows):
            return
        orbits = self.orbits
        self.put_at(rows, point, exponent)
        sizes = np.where(orbits.signed, orbits.peak[rows], orbits.point[rows] > ABSENT)
        holds = np.ones(len(rows), bool)
        at_rest(orbits.model, orbits.parameters[rows], sizes, np.arange(len(rows)), point, holds)
        if orbits.model.events:
            near = np.where(orbits.signed | (point == 0.0), orbits.plain(orbits.peak[rows]), point)
            holds &= on_its_sides(orbits.model.model, orbits.parameters[rows], point, near)
        self.decide(rows[holds], regime)
        self.give_up(rows[~holds], Reason.failed_check)

    def put_at(self, rows: Indices, point: Floats, exponent: Floats) -> None:
        orbits, outcomes = self.orbits, self.outcomes
        self.alive[rows], self.resting[rows] = orbits.signed | (point > 0.0), True
        self._point[rows] = self._low[rows] = self._high[rows] = outcomes.mean[rows] = point
        self._lowest[rows] = np.minimum(orbits.low[rows], orbits.in_logs(point))
        outcomes.exponent[rows] = exponent

    def extremes(self, rows: Indices) -> tuple[Floats, Floats]:
        return self._low[rows], self._high[rows]

    def propose(self, rows: Indices, alive: Flags, turns: Floats | float) -> None:
        """An orbit that is to be seen whole in so many `turns`."""
        orbits, outcomes = self.orbits, self.outcomes
        self.alive[rows], self.turns[rows], outcomes.exponent[rows] = alive | orbits.signed, turns, 0.0
        self._point[rows], self._duration[rows] = orbits.plain(orbits.point[rows]), 0.0
        bottom, top = orbits.extremes(rows)
        self._low[rows], self._high[rows] = (np.where(alive, orbits.plain(end), 0.0) for end in (bottom, top))
        elapsed = orbits.clock.elapsed[rows][:, None]
        outcomes.mean[rows] = np.where(alive, orbits.area[rows] / elapsed, 0.0)
        self._lowest[rows] = np.minimum(orbits.low[rows], bottom)

    def propose_heteroclinic(self, rows: Indices, alive: Flags) -> None:
        self.propose(rows, alive, 0.0)
        orbits = self.orbits
        self._low[rows] = np.where(orbits.signed, self._low[rows], alive * orbits.plain(orbits.low[rows]))
        self._high[rows] = np.where(orbits.signed, self._high[rows], alive * orbits.plain(orbits.peak[rows]))

    def keep_stretch(self, rows: Indices, start: Floats, duration: Floats, scale: Floats) -> None:
        """The stretch from `start` to the last return, for the last check to follow again."""
        left_out = ~self.alive[rows] & (self.orbits.extremes(rows)[1] - start > criteria.WIDEST_TRACE)
        ends = start, self.orbits.last_return[rows]
        self._start[rows], self._end[rows] = (np.where(left_out, ABSENT, end) for end in ends)
        self._duration[rows], self.scale[rows] = duration, scale

    def check_moving(self) -> None:
        """In plain coordinates, no lost population may be fed, and the last stretch must end the same."""
        orbits, outcomes = self.orbits, self.outcomes
        rows = np.flatnonzero(outcomes.answered & ~self.resting)
        if not len(rows):
            return
        rates = orbits.model.evaluate(orbits.parameters[rows], self._high[rows])[0]
        fed = ((rates > 0.0) & ~self.alive[rows] & (orbits.low[rows] > ABSENT)).any(axis=1)
        self.give_up(rows[fed], Reason.failed_check)
        rows = rows[~fed & (self._duration[rows] > 0.0) & (orbits.model.events is None)]
        for rtol in tuning.REPLAY_RTOLS:
            stretch = self._start[rows], self._end[rows], self._duration[rows], self.scale[rows]
            budget = tuning.LONGEST_REPLAY * orbits.steps_a_turn(rows) * np.maximum(self.turns[rows], 1.0)
            miss = replay(orbits, rows, self.alive[rows], *stretch, rtol, budget)
            rows = rows[miss > criteria.REPLAY_MISS]
        self.give_up(rows, Reason.failed_check)

    def finish(self) -> Outcomes:
        orbits, outcomes = self.orbits, self.outcomes
        answered, alive = outcomes.answered, self.alive & outcomes.answered[:, None]
        outcomes.time[:], outcomes.steps[:] = orbits.clock.time, orbits.clock.steps
        stopped = answered & (orbits.settings.until == np.inf)
        outcomes.state[:] = np.where(stopped[:, None], self._point, orbits.plain(orbits.point))
        outcomes.set_survivors(alive)
        lowest = np.where(alive & ~orbits.model.troughless, self._lowest, np.inf).min(axis=1)
        trough = np.where(lowest <= TOUCHED_ZERO, -np.inf, lowest / np.log(10))
        outcomes.trough[:] = np.where(lowest < np.inf, trough, np.nan)
        outcomes.mean[~answered] = outcomes.exponent[~answered] = np.nan
        other = outcomes.regime != Regime.cycle
        outcomes.period[other] = outcomes.multiplier[other] = np.nan
        forced = orbits.forced & ~other
        outcomes.period[forced] = (self.turns * orbits.periods)[forced]
        for name, values in (("low", self._low), ("high", self._high)):
            if name in outcomes.requested:
                outcomes.requested[name][answered] = values[answered]
        return outcomes
