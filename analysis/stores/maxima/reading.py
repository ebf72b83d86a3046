"""Following runs along their attractors: a cycle for one period, and any other orbit for many turns."""

import math
from dataclasses import dataclass

import numpy as np

from ....kernels.figures.following import Followed
from ....kernels.outcomes import Outcomes
from ....kernels.settings import Regime, Settings
from ....models.arrays import Flags, Floats, Indices
from .crests import Crests
from .windows import Windows

_STEPS_A_WINDOW, _STEPS_FOR_TOTALS = 8.0, 2.0
"""A smooth turn takes about a hundred steps. A total is read from the ends of windows, so it needs more."""
_WINDOWS_A_PERIOD = 16
"""The fewest in the period of a cycle or of the forcing, since steps are long where growth is exponential."""
_LEAD_IN = math.sqrt(2.0)
"""The periods of a cycle before the one that is read. It then begins at no special phase, such as a pulse."""
_STEPS_A_MAXIMUM = 200
"""A run that never repeats gets so many steps for each maximum that is wanted."""
_SAME_SWING, _SAME_SIZE = 0.02, 1e-3
"""A cycle is the one that the solver found if its highest values are within these shares of that one's."""
_LEAST_SWING = 0.01
"""Any other orbit must swing by this share of its range, or it has been put on some point of rest."""

Dots = tuple[Indices, Indices, Floats]
"""For each maximum: its run, its quantity and its value."""


def joined(parts: list[Dots]) -> Dots:
    run, quantity, value = map(np.concatenate, zip(*parts, strict=True))
    return run, quantity, value


@dataclass(frozen=True)
class Reader:
    members: Flags
    """By quantity, the states that it adds up."""
    settings: Settings
    wanted: int
    """The maxima of an orbit that never repeats."""

    def read(self, runs: Followed, ends: Outcomes, *, from_start: bool) -> tuple[Dots, Flags]:
        """The maxima, and for each run whether they are those of the attractor in `ends`."""
        clock, everyone = runs.orbits.clock, np.arange(len(runs.rows))
        going = runs.go_to(everyone, 2 * ends.time) if from_start else everyone
        is_cycle, has_totals = ends.regime == Regime.cycle, (self.members.sum(axis=1) > 1).any()
        first = clock.time + np.where(is_cycle, _LEAD_IN * ends.period, 0.0)
        last = np.where(is_cycle, first + ends.period, np.inf)
        last_step = clock.steps + np.where(is_cycle, self.settings.max_steps, _STEPS_A_MAXIMUM * self.wanted)
        forcing = np.where(runs.orbits.forced, runs.orbits.periods, np.inf)
        longest = np.fmin(ends.period, forcing) / _WINDOWS_A_PERIOD
        windows = Windows(
            runs,
            _STEPS_FOR_TOTALS if has_totals else _STEPS_A_WINDOW,
            brackets_events=bool(runs.model.model.pulses) or (has_totals and not runs.orbits.model.is_smooth),
        )
        crests = Crests(self.members, runs.model.signed, runs.states(everyone), clock.time)
        low, high = np.full(ends.state.shape, np.inf), np.full(ends.state.shape, -np.inf)
        counts, parts = np.zeros(crests.values.shape, int), list[Dots]()
        while len(going):
            time = clock.time[going]
            is_read = clock.time >= first
            latest = np.minimum(np.where(is_read, last, first)[going], time + longest[going])
            window = windows.advance(going, latest)
            rows, found = window.rows, crests.take(window, clock.time[window.rows])
            counted = is_read[rows, None]
            low[rows] = np.where(counted, np.minimum(low[rows], window.bottom), np.inf)
            high[rows] = np.where(counted, np.maximum(high[rows], window.top), -np.inf)
            room = is_cycle[rows, None] | (counts[rows] < self.wanted)
            place, quantity = np.nonzero(counted & room & ~np.isnan(found))
            parts.append((rows[place], quantity, found[place, quantity]))
            counts[rows[place], quantity] += 1
            is_done = (clock.time >= last) | (clock.steps >= last_step) | windows.failed
            going = going[~(is_done | (~is_cycle & (counts >= self.wanted).all(axis=1)))[going]]

        # A total can be constant although its members move.
        run, quantity = np.nonzero((counts == 0) & is_cycle[:, None] | crests.has_not_moved)
        parts.append((run, quantity, crests.values[run, quantity]))
        is_whole = ~windows.failed & (~is_cycle | (clock.time >= last))
        return joined(parts), is_whole & _is_the_same_attractor(runs, ends, low, high)


def _is_the_same_attractor(runs: Followed, ends: Outcomes, low: Floats, high: Floats) -> Flags:
    is_angle = np.isin(list(runs.model.model.states), list(runs.model.model.wraps))
    highest = ends.requested["high"]
    swing, size = highest - ends.requested["low"], np.abs(highest)
    # A signed state that rests at zero has no size of its own.
    size = np.where(runs.model.signed | ~ends.alive, size.max(axis=1, keepdims=True), size)
    matches = (np.abs(high - highest) <= _SAME_SWING * swing + _SAME_SIZE * size) | is_angle
    moves = (high - low > _LEAST_SWING * swing) & (swing > 0)
    return np.where(ends.regime == Regime.cycle, matches.all(axis=1), moves.any(axis=1))
