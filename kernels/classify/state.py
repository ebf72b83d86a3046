"""All that is remembered of a run, by how long it lasts. Each kind of record has one reset.

A *run* may be integrated from its start more than once, and each time is a *path*. A path may make several
*attempts* at shooting, each of some *laps*.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import Flags, Floats, Indices
from ..flow.orbits import Orbits
from ..layout import Runs
from ..outcomes import Outcomes
from ..settings import Settings
from .machine import Machine
from .sections import Section


@dataclass(frozen=True)
class _Column:
    first: Any
    by_state: bool


def each_run(first: Any) -> Any:
    return _Column(first, by_state=False)


def each_state(first: Any) -> Any:
    return _Column(first, by_state=True)


class Records:
    """Arrays with a row for each run. A subclass lists them, with the value that each has after a reset."""

    def __init__(self, count: int, states: int) -> None:
        self._columns = {name: own for name, own in vars(type(self)).items() if isinstance(own, _Column)}
        for name, column in self._columns.items():
            setattr(self, name, np.full((count, states) if column.by_state else count, column.first))

    def reset(self, rows: Indices) -> None:
        for name, column in self._columns.items():
            getattr(self, name)[rows] = column.first


class Run(Records):
    """These outlast a restart."""

    is_second: Flags = each_run(False)  # Its first answer is kept below, and it is being done again.
    first_regime: Indices = each_run(0)
    first_alive: Flags = each_state(False)
    first_period: Floats = each_run(np.nan)
    is_irregular: Flags = each_run(False)  # It had an irregular transient, which a second run can check.
    irregular_time: Floats = each_run(0.0)  # The end of its last irregular window, and where it then was.
    irregular_point: Floats = each_state(0.0)
    irregular_scale: Floats = each_state(0.0)
    veering_time: Floats = each_run(0.0)  # When its drift last sped up suddenly after a skip, or zero.
    fold: Floats = each_state(np.nan)  # A singular point at which it all but stopped.
    dwindling: Flags = each_state(False)  # The populations that were seen to fall as 1/t under forcing.


class Path(Records):
    """These last from one start to the next."""

    is_tight: Flags = each_run(False)  # It is itself the answer to a doubt, and will not be done again.
    windows: Indices = each_run(0)  # Its place in the series of ever longer windows.
    in_last_window: Flags = each_run(False)
    has_projected: Flags = each_run(False)  # Projective integration has passed over some of its turns.
    may_project: Flags = each_run(True)
    early_attempts: Indices = each_run(0)  # The attempts that have broken off a window.
    laps: Indices = each_run(0)
    failed_part: Indices = each_run(0)  # The turns of a part of a closed lap that was no cycle by itself.
    skipped_steps: Floats = each_run(0.0)
    skip_error: Floats = each_run(0.0)  # Of all its skips, as a share of its states.
    skipped_far: Flags = each_state(False)  # The states that a skip has taken beyond their swing.
    slowest_drift: Floats = each_run(np.inf)
    safe_separation: Floats = each_run(np.inf)  # A distance from a separatrix that has been confirmed.
    last_look: Floats = each_state(np.nan)  # Where it was when last asked whether it has stopped.
    last_look_time: Floats = each_run(0.0)
    last_look_steps: Floats = each_run(0.0)
    has_tried_its_face: Flags = each_run(False)  # Its survivors have been followed alone, in vain.
    record_size: Floats = each_state(0.0)  # The log of each state's largest size at a milestone.
    milestones: NDArray[Any] = each_run(None)
    comebacks: NDArray[Any] = each_run(None)


class Answer(Records):
    """The figures of a path's attractor. They count once the machine has given the run a regime."""

    alive: Flags = each_state(False)
    is_point: Flags = each_run(False)
    point: Floats = each_state(0.0)
    mean: Floats = each_state(np.nan)
    low: Floats = each_state(0.0)
    high: Floats = each_state(0.0)
    log_trough: Floats = each_state(0.0)
    exponent: Floats = each_run(np.nan)
    period: Floats = each_run(np.nan)
    multiplier: Floats = each_run(np.nan)
    turns: Indices = each_run(0)  # Of a closed orbit, or zero.
    is_doubled: Flags = each_run(False)  # A part of the lap nearly closes, and is known not to be the cycle.
    # The last check follows this piece of the orbit again.
    piece_start: Floats = each_state(0.0)
    piece_end: Floats = each_state(0.0)
    piece_duration: Floats = each_run(0.0)
    scale: Floats = each_state(1.0)


class Attempt(Records):
    """These last for one attempt at shooting, with the probes that may end it."""

    turns: Indices = each_run(1)  # Of a lap.
    is_early: Flags = each_run(False)
    laps: Indices = each_run(0)
    rtol: Floats = each_run(np.nan)
    faded: Flags = each_state(False)  # These states get no tangent.
    lap_steps: Floats = each_run(np.inf)
    expected_duration: Floats = each_run(np.nan)
    # What earlier laps have shown of the cycle.
    multiplier: Floats = each_run(np.nan)
    distance: Floats = each_run(np.nan)
    closed_multiplier: Floats = each_run(np.nan)
    closed_rtol: Floats = each_run(np.nan)
    is_confirmed: Flags = each_run(False)
    # The neighbours of an orbit whose multiplier is 1.
    neighbours: Indices = each_run(0)
    is_new_neighbour: Flags = each_run(False)
    one_came_back: Flags = each_run(False)
    is_own_orbit: Flags = each_run(False)
    origin: Floats = each_state(0.0)
    direction: Floats = each_state(0.0)


class Skip(Records):
    """These last while an attempt follows one envelope."""

    laps: Floats = each_run(0.0)  # Of a skip that has yet to be tested.
    is_converging: Flags = each_run(False)
    trust: Floats = each_run(1.0)  # The share of the usual reach that the next may have.
    step: Floats = each_state(0.0)
    expected: Floats = each_state(0.0)
    steps: Floats = each_run(0.0)
    error: Floats = each_run(0.0)
    crossings: Floats = each_run(0.0)  # Of the surfaces of triggers, in the lap before it.
    start: Floats = each_state(np.nan)  # The start of the lap before it, and the change over that lap.
    change: Floats = each_state(0.0)


class Lap(Records):
    """Each lap overwrites these."""

    is_approach: Flags = each_run(False)  # It only takes a run that has been moved back to the section.
    most_steps: Floats = each_run(0.0)
    start: Floats = each_state(0.0)
    unit: Floats = each_state(1.0)


class Batch:
    """Some runs with one kind of section. `starts` holds the same runs as they were at first."""

    def __init__(
        self, orbits: Orbits, starts: Runs, section: Section, solve: Callable[[Runs, Settings], Outcomes]
    ) -> None:
        self.solve = solve
        """For other runs of the same model, which begin where its equations have begun to repeat."""
        self.orbits, self.starts, self.section = orbits, starts, section
        self.clock, self.settings, shape = orbits.clock, orbits.settings, orbits.point.shape
        self.machine = Machine(orbits.clock, orbits.settings.trace)
        self.run, self.path, self.answer = Run(*shape), Path(*shape), Answer(*shape)
        self.attempt, self.skip, self.lap = Attempt(*shape), Skip(*shape), Lap(*shape)
        self.before_skip, self.before_probes = np.empty((2, *orbits.table.shape))
        """Rows of the orbits' table, to go back to."""

    def budget_used(self, rows: Indices) -> Floats:
        return self.clock.steps[rows] / self.settings.max_steps
