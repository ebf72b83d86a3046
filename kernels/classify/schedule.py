"""Which window of returns each observed run is to have next. Each is as long as all before it.

Chaos that is slow to show would spend half its budget on windows that are too short. So its last window is
instead made longer and longer, and judged each time that it has doubled.
"""

from typing import Any

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from .detectors import cycle
from .detectors.neutral import LATE_SHEAR_GROWTH
from .machine import Phase
from .sections import Section
from .state import Batch
from .statistics import LONG_WINDOW, STEADY_BLOCKS
from .window import Window

FIRST_WINDOW = 16
"""In turns. The second window is as long."""
EARLY_WINDOWS = 3
"""A run is early for so many windows, which are 64 turns. Later close calls are those of a chaotic orbit,
which no tolerance would settle."""
LAST_WINDOW = 8
"""A run that stretches its tangent, with a budget of under so many windows left, takes all that as one."""
LAST_CALL = 0.98
"""The share of `max_steps` at which a long window is brought to an end, so that it can still be judged."""
RETURNS_AT_ONCE = 2**19
"""The most returns that are recorded for all runs together, which bounds the memory."""
MOST_EARLY_ATTEMPTS = 3
"""After so many attempts that broke off a window and failed, only the end of a window leads to shooting."""
MOST_LAPS_OF_A_PATH = 400
"""After so many laps, a path has exhausted shooting."""


def window_turns(windows: Any) -> Any:
    """The length of the window that comes after so many."""
    return FIRST_WINDOW << np.maximum(windows - 1, 0)


def _windows_before(turns: int) -> int:
    return (turns // FIRST_WINDOW).bit_length()


_BEFORE_CHAOS, _BEFORE_LONG = _windows_before(Section.turns_for_chaos), _windows_before(LONG_WINDOW)


def is_early(batch: Batch, rows: Indices) -> Flags:
    return batch.path.windows[rows] < EARLY_WINDOWS


def has_exhausted_shooting(batch: Batch, rows: Indices) -> Flags:
    return batch.path.laps[rows] >= MOST_LAPS_OF_A_PATH


def mismatch_to_shoot(batch: Batch, rows: Indices) -> Floats:
    """At the end of a window."""
    most = np.where(is_early(batch, rows), cycle.CLOSED, cycle.NEAR_RETURN)
    # Under forcing, not even an equilibrium is found in any other way.
    return np.where(has_exhausted_shooting(batch, rows), cycle.CLOSED * batch.section.is_stroboscopic, most)


def plan_windows(batch: Batch, rows: Indices) -> Indices:
    """Begins as many as there is room to record, the shortest first. Returns the runs that are in one."""
    on_a_leg, windows = batch.machine.on_a_leg, batch.path.windows
    waiting = rows[~on_a_leg[rows]]
    if len(waiting):
        waiting = waiting[np.argsort(windows[waiting], kind="stable")]
        taken, wanted = _room(batch, rows[on_a_leg[rows]]).sum(), _room(batch, waiting)
        _begin(batch, waiting[taken + np.cumsum(wanted) - wanted < RETURNS_AT_ONCE])
    return rows[on_a_leg[rows]]


def _room(batch: Batch, rows: Indices) -> Indices:
    """A long window may become the last, and grow."""
    turns: Indices = window_turns(batch.path.windows[rows])
    return np.where(turns >= LONG_WINDOW, 2 * turns, turns)


def _generic_direction(n: int) -> Floats:
    """One that no symmetry of a model is likely to share: the golden ratio's multiples, in turn."""
    states = np.arange(1, n + 1)
    return (0.4 + (states * (5**0.5 - 1) / 2) % 1.0) * (-1.0) ** states


def _begin(batch: Batch, rows: Indices) -> None:
    if not len(rows):
        return
    orbits, clock, path = batch.orbits, batch.clock, batch.path
    windows, attempts = path.windows[rows], path.early_attempts[rows]
    with_tangent = windows >= _BEFORE_CHAOS
    tangents = (
        with_tangent[:, None, None] * _generic_direction(len(orbits.signed)) if with_tangent.any() else None
    )
    orbits.start_leg(rows, window_turns(windows).astype(float), record=True, tangents=tangents)
    clock.watched[rows], batch.machine.on_a_leg[rows] = 1.0, True
    clock.last_step[rows[windows > _BEFORE_CHAOS]] *= LAST_CALL
    orbits.allow_projection(rows[path.may_project[rows] & with_tangent & (orbits.model.events is None)])
    hopeful = (attempts < MOST_EARLY_ATTEMPTS) & ~has_exhausted_shooting(batch, rows)
    clock.recurrence[rows] = cycle.CLOSED * hopeful


def go_straight_to(batch: Batch, rows: Indices, times: Floats) -> None:
    """With no window, and so with no shooting or skips."""
    batch.orbits.start_leg(rows, np.inf)
    batch.clock.watched[rows], batch.clock.until[rows], batch.machine.on_a_leg[rows] = 1.0, times, True


def use_the_reserve(batch: Batch, rows: Indices) -> Flags:
    """A long window that has had its last call ends soon. Returns the runs that had steps in reserve."""
    clock, most = batch.clock, batch.settings.max_steps
    has_reserve = clock.last_step[rows] < most
    clock.last_step[rows] = most
    # A window that would be shorter than the one before could show nothing new.
    rows = rows[has_reserve & (2 * clock.turns[rows] >= clock.last_turn[rows])]
    whole = ((clock.turns[rows] + 1.0) // STEADY_BLOCKS + 1.0) * STEADY_BLOCKS
    clock.last_turn[rows] = np.minimum(whole, clock.last_turn[rows])
    return has_reserve


def after_window(batch: Batch, rows: Indices) -> None:
    batch.path.windows[rows] += 1
    batch.machine.on_a_leg[rows] = False


def after_long_window(
    batch: Batch, rows: Indices, window: Window, stretching: Flags, maybe_torus: Flags
) -> None:
    """Chooses the next window of those that are still observed, after `after_window` has counted this one."""
    orbits, path = batch.orbits, batch.path
    path.windows[rows[maybe_torus]] = np.maximum(path.windows[rows[maybe_torus]], _BEFORE_LONG)
    regular = _bursts_regularly(window)
    path.may_project[rows[regular]], path.windows[rows[regular]] = False, _BEFORE_LONG
    turns_left = (batch.settings.max_steps - batch.clock.steps[rows]) / orbits.steps_a_turn(rows)
    last = stretching & (path.windows[rows] > _BEFORE_LONG) & batch.machine.is_in(Phase.OBSERVING, rows)
    last &= turns_left < LAST_WINDOW * window_turns(path.windows[rows])
    # A window with a trend gets one fresh start.
    longer, path.in_last_window[rows] = rows[last & (window.is_trendless | path.in_last_window[rows])], last
    if len(longer):
        orbits.lengthen_leg(longer, 2.0 * batch.clock.turns[longer])
        batch.machine.on_a_leg[longer] = True


def _bursts_regularly(window: Window) -> Flags:
    """Bursts that stretch no tangent may be on their way to a cycle, which only every turn can show."""
    calm = window.stretch[:, -1] < LATE_SHEAR_GROWTH
    return window.has_projected & window.is_trendless & (window.turns >= LONG_WINDOW) & calm


def has_had_a_long_window(batch: Batch, rows: Indices) -> Flags:
    return batch.path.windows[rows] > _BEFORE_CHAOS
