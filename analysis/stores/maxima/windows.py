"""Moving runs on through *windows*: stretches of a few of the solver's own steps.

The solver notes each state's highest and lowest value inside a step. So a window gives an exact maximum,
provided that it is too short to hold two. Counting in steps makes it so on any time scale.
"""

from typing import NamedTuple

import numpy as np

from ....kernels import layout
from ....kernels.figures.following import Followed
from ....models.arrays import Flags, Floats, Indices

_EVENT_PRECISION = 2.0**-13
"""An event is bracketed to this share of the time since the one before it."""
_SHORTEST = 1e-10
"""No window is a smaller share of the run's age, which would be lost in rounding."""


class Window(NamedTuple):
    """For the runs that have moved on. The states are in plain coordinates."""

    rows: Indices
    bottom: Floats
    top: Floats
    end: Floats
    has_event: Flags


class Windows:
    def __init__(self, runs: Followed, steps: float, *, brackets_events: bool) -> None:
        """With `brackets_events`, bisection gives each pulse or switch a tiny window of its own."""
        self._orbits, self._steps, self._brackets_events = runs.orbits, steps, brackets_events
        self._states = len(runs.model.signed)
        self._last_event = runs.orbits.clock.time.copy()
        self._event_by = np.full(len(runs.rows), np.inf)
        self.failed = np.zeros(len(runs.rows), bool)

    def advance(self, rows: Indices, latest: Floats) -> Window:
        """Take one window, which ends no later than the `latest` time."""
        orbits, clock = self._orbits, self._orbits.clock
        time, step = clock.time[rows], clock.step[rows]
        # A run that has not moved yet has no step. The solver's first burst of steps is then its window.
        length = np.where(step > 0, np.maximum(self._steps * step, _SHORTEST * time), np.inf)
        until, has_event = np.minimum(time + length, latest), np.zeros(len(rows), bool)
        if self._brackets_events:
            rows, has_event = self._follow_up_to_events(rows, until)
        else:
            self._follow(rows, until)
        self.failed[rows] = (orbits.status[rows] != layout.ARRIVED) & (orbits.status[rows] != layout.SPENT)
        bottom, top, end = (
            orbits.plain(table)[:, : self._states] for table in (*orbits.extremes(rows), orbits.point[rows])
        )
        return Window(rows, bottom, top, end, has_event)

    def _follow(self, rows: Indices, until: Floats) -> None:
        orbits, clock, point = self._orbits, self._orbits.clock, self._orbits.point[rows]
        orbits.top[rows] = orbits.bottom[rows] = orbits.turn_top[rows] = orbits.turn_bottom[rows] = point
        # Where the steps suddenly shorten, as before a spike, the window ends after one burst of them.
        clock.until[rows], clock.last_step[rows] = until, clock.steps[rows] + 1
        orbits.follow(rows)

    def _follow_up_to_events(self, rows: Indices, until: Floats) -> tuple[Indices, Flags]:
        """A long window that meets an event is undone. Returns the other runs, and which met one."""
        orbits, clock = self._orbits, self._orbits.clock
        table, parameters = orbits.table[rows], orbits.parameters[rows]
        time, phase, branch = clock.time[rows], clock.phase[rows], clock.branch[rows]
        switchings, event_by = clock.switchings[rows], self._event_by[rows]
        fine = np.maximum(_EVENT_PRECISION * (time - self._last_event[rows]), _SHORTEST * time)
        is_bracketed = event_by - time <= fine
        self._follow(rows, np.minimum(until, np.where(is_bracketed, event_by, (time + event_by) / 2)))

        now = clock.time[rows]
        met = (clock.switchings[rows] > switchings) | (clock.branch[rows] != branch)
        met |= clock.phase[rows] < phase
        # An event that follows at once on the last has no interval to be measured against.
        undone = met & ~is_bracketed & (now - time > fine) & (fine > 0)
        orbits.table[rows[undone]], orbits.parameters[rows[undone]] = table[undone], parameters[undone]
        self._event_by[rows] = np.where(undone, now, np.where(met | (now >= event_by), np.inf, event_by))
        self._last_event[rows[met & ~undone]] = now[met & ~undone]
        return rows[~undone], met[~undone]
