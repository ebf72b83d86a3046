"""Which window of returns each run is to have next, and how it is to be followed there.

Each is as long as all before it. Chaos that is slow to show would spend half its budget on windows that are
too short, so its last one is instead made longer and longer.
"""

from typing import Any

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ... import criteria, layout, tuning
from .shooting import Shooting

CHAOS_LEVEL = len(criteria.WINDOWS) - 1
TORUS_LEVEL = CHAOS_LEVEL + (criteria.REGULAR_TURNS // criteria.WINDOWS[-1]).bit_length() - 1


def window_turns(level: Any) -> Any:
    """For one level or many."""
    return np.take(criteria.WINDOWS, level, mode="clip") << np.maximum(level - CHAOS_LEVEL, 0)


def generic_direction(n: int) -> Floats:
    """One that no symmetry of a model is likely to share: the golden ratio's multiples, in turn."""
    states = np.arange(1, n + 1)
    return (0.4 + (states * (5**0.5 - 1) / 2) % 1.0) * (-1.0) ** states


class Schedule:
    def __init__(self, shooting: Shooting) -> None:
        self.orbits, self.shooting, count = shooting.orbits, shooting, len(shooting.tight)
        self.level, self.attempts, self._restarts = np.zeros((3, count), int)
        """The windows so far; the shootings that broke one off; and the fresh starts after shooting."""
        self.in_window, self.coasted, self._every_turn = np.zeros((3, count), bool)
        self._is_last, self._to_lengthen = np.zeros((2, count), bool)

    def forget(self, rows: Indices) -> None:
        self.level[rows] = self.attempts[rows] = self._restarts[rows] = 0
        self.coasted[rows] = self._every_turn[rows] = self._is_last[rows] = self._to_lengthen[rows] = False

    def is_early(self, rows: Indices) -> Flags:
        return self.level[rows] < criteria.WINDOWS_IN_DOUBT

    def recurrence(self, rows: Indices) -> Floats:
        """The gap between returns at which to try shooting."""
        young = self.orbits.clock.steps[rows] < criteria.STEP_BY_STEP * self.orbits.settings.max_steps
        gap = np.where(self.shooting.tight[rows] & young, criteria.TIGHT_RECURRENCE, tuning.RECURRENCE)
        # Under forcing, not even a point of rest is found in any other way.
        return np.where(self.shooting.is_weary(rows), tuning.CLOSED * self.orbits.forced[rows], gap)

    def admit(self, rows: Indices) -> Indices:
        """Gives windows to as many as there is room to record. Returns all the runs that are now in one."""
        orbits, waiting = self.orbits, rows[~self.in_window[rows]]
        if len(waiting):
            paused, new = waiting[self._to_lengthen[waiting]], waiting[~self._to_lengthen[waiting]]
            self._lengthen(paused, tuning.RETURNS_AT_ONCE - orbits.recorded_turns(rows[self.in_window[rows]]))
            holding = rows[self.in_window[rows] | self._to_lengthen[rows]]
            self._begin(new, tuning.RETURNS_AT_ONCE - orbits.recorded_turns(holding))
        return rows[self.in_window[rows]]

    def _lengthen(self, rows: Indices, room: int) -> None:
        """The longest first, which are nearest to giving their room back."""
        if len(rows):
            rows = rows[np.argsort(-self.orbits.clock.turns[rows], kind="stable")]
            turns = 2.0 * self.orbits.clock.turns[rows]
            fitting = np.cumsum(turns) - turns < room
            self.orbits.lengthen_leg(rows[fitting], turns[fitting])
            self.in_window[rows[fitting]], self._to_lengthen[rows[fitting]] = True, False

    def _begin(self, rows: Indices, room: int) -> None:
        """The shortest first."""
        rows = rows[np.argsort(self.level[rows], kind="stable")]
        turns = window_turns(self.level[rows])
        rows, orbits = rows[np.cumsum(turns) - turns < room], self.orbits
        if not len(rows):
            return
        with_tangent = self.level[rows] >= CHAOS_LEVEL
        tangents = with_tangent[:, None, None] * generic_direction(len(orbits.signed))
        orbits.start_leg(rows, turns[: len(rows)].astype(float), record=True, tangents=tangents)
        orbits.clock.watched[rows] = 1.0
        orbits.clock.last_step[rows[self.level[rows] > CHAOS_LEVEL]] *= criteria.LAST_CALL
        wariness = tuning.WARIER ** self.attempts[rows] * (self.attempts[rows] < tuning.MOST_ATTEMPTS)
        free = ~self._every_turn[rows] & (orbits.model.events is None)
        bursting = free & (self._restarts[rows] >= tuning.RESTARTS_TO_COAST)
        orbits.let_coast(rows[bursting | (free & with_tangent)])
        wariness *= ~self.shooting.is_weary(rows) & ~bursting
        orbits.clock.recurrence[rows] = np.minimum(self.recurrence(rows), tuning.CLOSED) * wariness
        self.in_window[rows] = True

    def cut_short(self, rows: Indices) -> None:
        """A window that has all but spent the budget ends soon, if it is still the longest yet."""
        clock, most = self.orbits.clock, self.orbits.settings.max_steps
        rows = rows[clock.last_step[rows] < most]
        clock.last_step[rows], self.orbits.status[rows] = most, layout.RUNNING
        rows = rows[2 * clock.turns[rows] >= clock.last_turn[rows]]
        whole = ((clock.turns[rows] + 1.0) // criteria.STEADY_BLOCKS + 1.0) * criteria.STEADY_BLOCKS
        clock.last_turn[rows] = np.minimum(whole, clock.last_turn[rows])

    def take_every_turn(self, rows: Indices) -> None:
        """From now on, and from the window that a torus needs: these are to show their cycle."""
        self._every_turn[rows], self.level[rows] = True, TORUS_LEVEL

    def after_window(self, rows: Indices, stretching: Flags, lasting: Flags) -> None:
        """Lets go of their returns, unless the window is to go on. One with a trend gets one fresh start."""
        orbits, clock = self.orbits, self.orbits.clock
        fitting = (orbits.settings.max_steps - clock.steps[rows]) / orbits.steps_a_turn(rows)
        last = stretching & (self.level[rows] > TORUS_LEVEL) & (orbits.status[rows] == layout.RUNNING)
        last &= fitting < criteria.LAST_WINDOW * window_turns(self.level[rows])
        self._to_lengthen[rows], self._is_last[rows] = last & (lasting | self._is_last[rows]), last
        clock.record[rows[~self._to_lengthen[rows]]] = -1.0

    def after_shooting(self, rows: Indices) -> None:
        """For runs that it has found no cycle for."""
        clock, shooting = self.orbits.clock, self.shooting
        # The solver's own errors can keep a run off a long cycle, or knock it off, to wander as if chaotic.
        self.tighten(rows[(self.level[rows] > CHAOS_LEVEL) & shooting.had_long_laps(rows)])
        # Long laps of a forced torus leap round and round it, and get no nearer to a verdict.
        endless = self.orbits.forced[rows] & (shooting.had_long_laps(rows) | shooting.is_weary(rows))
        # Those of a run that bursts only lead to the next burst.
        again = rows[shooting.was_worth_it(rows) & ~endless & ~self.coasted[rows]]
        self._restarts[again] += 1
        self.level[again], self.attempts[again], clock.patience[again] = (
            tuning.PLAIN_WINDOWS - 1,
            0,
            1.0,
        )

    def tighten(self, rows: Indices) -> None:
        rtol = self.orbits.clock.rtol
        rtol[rows] = np.minimum(rtol[rows], criteria.BESIDE_A_LONG_CYCLE)
