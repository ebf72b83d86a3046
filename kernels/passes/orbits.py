"""The careful pass's table of runs, and sending some of them on a leg."""

import math

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from .. import criteria, layout, tuning
from ..codegen.compiled_model import CompiledModel
from ..integrators import pack
from ..integrators.log_steps import ABSENT, TOUCHED_ZERO
from ..layout import Runs
from ..settings import Settings
from .batch import check_stop
from .careful_pass import Brief, Legs, follow


class Orbits:
    """A row of `table` for each run, as `integrators.pack` lays it out. Populations are in logs."""

    point: Floats
    low: Floats
    peak: Floats
    unit: Floats
    top: Floats
    bottom: Floats
    area: Floats
    turn_top: Floats
    turn_bottom: Floats
    minima: Floats
    last_return: Floats
    drift: Floats
    since: Floats

    def __init__(self, model: CompiledModel, runs: Runs, settings: Settings, stop: Indices) -> None:
        self.model, self.settings, self.stop, self.signed = model, settings, stop, model.signed
        self.parameters, (count, n) = runs.parameters, runs.state.shape
        self.table = np.empty((count, pack.CLOCK_ROWS + len(pack.LASTING) * n))
        self.clock = self.table[:, : pack.CLOCK_ROWS].T
        self.status = self.clock[pack.STATUS]
        for k, name in enumerate(pack.LASTING):
            setattr(self, name, self.table[:, pack.CLOCK_ROWS + k * n :][:, :n])
        self._means = settings.ranges | np.isin(np.arange(n), settings.means)
        self.log_extinction = math.log(settings.extinction) if settings.extinction else -math.inf
        rtol = settings.rtol if settings.until < math.inf else min(settings.rtol, criteria.LOOSEST_IN_LOGS)
        self._steps_a_turn = np.full(count, tuning.USUAL_TURN)
        self.take_up(np.arange(count), runs, rtol)

    def take_up(self, rows: Indices, runs: Runs, rtol: float) -> None:
        """Put each of `rows` where the same row of `runs` is, with no history but its extremes."""
        clock = np.zeros((pack.CLOCK_ROWS, len(rows)))
        clock[pack.TIME], clock[pack.STEP], clock[pack.STEPS] = runs.time, runs.step, runs.steps
        clock[pack.TRIGGER], clock[pack.NEXT_DEPTH] = runs.trigger, criteria.FIRST_RECORD
        clock[pack.UNTIL], clock[pack.CEILING] = self.settings.until, criteria.LONGEST_STEP
        clock[pack.RTOL] = clock[pack.TOLERANCE] = rtol
        clock[pack.RADIUS] = clock[pack.SECTION] = -1.0
        clock[pack.PATIENCE] = clock[pack.AMPLITUDE] = 1.0
        self.clock[:, rows] = clock
        point, peak = self.in_logs(runs.state), self.in_logs(np.maximum(runs.peak, runs.state))
        self.low[rows], self.peak[rows] = self.in_logs(runs.low), peak
        recent = np.maximum(np.abs(point), criteria.LEAST_SIGNED_SIZE * peak + 1e-300)
        self.unit[rows], self.drift[rows] = np.where(self.signed, recent, 1.0), np.nan
        self.move(rows, point)
        self.since[rows] = point
        self.last_return[rows] = np.nan

    def move(self, rows: Indices, points: Floats) -> None:
        """Start a turn from these points."""
        self.point[rows] = self.turn_top[rows] = self.turn_bottom[rows] = self.last_return[rows] = points
        self.minima[rows] = self.clock[pack.QUIET, rows] = self.clock[pack.LANDING, rows] = 0.0
        self.clock[pack.CREST, rows] = ABSENT

    def start_leg(
        self, rows: Indices, turns: Floats | float, *, recorded: int = 0, tangents: Floats | None = None
    ) -> Legs:
        """A leg of `turns` returns. `tangents` holds directions by run, tangent and state; zeros are none."""
        n, clock = len(self.signed), self.clock
        tangents = np.zeros((len(rows), 0, n)) if tangents is None else tangents
        clock[pack.PLACE, rows], clock[pack.TANGENTS, rows] = (
            range(len(rows)),
            tangents.any(axis=2).sum(axis=1),
        )
        clock[pack.LAST_TURN, rows], clock[pack.LAST_STEP, rows] = turns, self.settings.max_steps
        clock[pack.TURNS, rows] = clock[pack.ELAPSED, rows] = clock[pack.RECURRENCE, rows] = 0.0
        self.top[rows] = self.bottom[rows] = self.point[rows]
        self.area[rows] = 0.0
        carried = np.zeros((*tangents.shape[:2], pack.TANGENT_ROWS + n))
        carried[..., pack.TANGENT_ROWS :] = criteria.TANGENT_LENGTH * tangents * self.unit[rows, None]
        carried[..., pack.GAIN] = carried[..., pack.STRETCH] = 1.0
        flat = carried.reshape(len(rows), math.prod(carried.shape[1:]))
        return Legs(np.empty((len(rows), recorded, n + 2)), flat)

    def limit_steps(self, rows: Indices, steps: Floats | float) -> None:
        last = self.clock[pack.STEPS, rows] + steps + tuning.SPARE_STEPS
        self.clock[pack.LAST_STEP, rows] = np.minimum(last, self.settings.max_steps)

    def follow(self, rows: Indices, legs: Legs, *, watching: bool = False) -> None:
        if not len(rows):
            return
        steps, turns = self.clock[pack.STEPS, rows], self.clock[pack.TURNS, rows]
        model, brief = self.model, Brief(self.log_extinction, self._means, watching)
        self.status[rows] = layout.RUNNING
        # A pack takes as many twins through each step as its most demanding run has.
        queue = rows[np.argsort(-self.clock[pack.TANGENTS, rows], kind="stable")]
        arena = model.arena(model.logarithmic)
        follow(
            model.logarithmic, model.linear, brief, self.parameters, self.table, queue, legs, arena, self.stop
        )
        check_stop(self.stop)
        steps, turns = self.clock[pack.STEPS, rows] - steps, self.clock[pack.TURNS, rows] - turns
        self._steps_a_turn[rows] = np.where(turns > 0, steps / turns, self._steps_a_turn[rows])

    def steps_a_turn(self, rows: Indices) -> Floats:
        return self._steps_a_turn[rows]

    def rates(self, rows: Indices, points: Floats) -> tuple[Floats, Floats]:
        """The rates of the coordinates, and their Jacobian."""
        rates, jacobian = self.model.evaluate(self.parameters[rows], points, in_logs=True)
        there = points != ABSENT
        return np.where(there, rates, 0.0), np.where(there[:, :, None] & there[:, None, :], jacobian, 0.0)

    def trough_depths(self, rows: Indices) -> Floats:
        """The deepest that each population has been, in e-folds below its peak, short of zero."""
        low = self.low[rows]
        return np.where((low > TOUCHED_ZERO) & (low < np.inf), self.depth(rows, low), 0.0)

    def extremes(self, rows: Indices) -> tuple[Floats, Floats]:
        """The lowest and the highest values of the leg so far."""
        bottom = np.minimum(self.bottom[rows], self.turn_bottom[rows])
        return bottom, np.maximum(self.top[rows], self.turn_top[rows])

    def sizes(self, rows: Indices, bottom: Floats, top: Floats) -> Floats:
        """What counts as a large change in each coordinate, on an orbit with these extremes."""
        least = criteria.LEAST_SIGNED_SIZE * self.peak[rows] + 1e-300
        return np.where(self.signed, np.maximum(np.maximum(top, -bottom), least), 1.0)

    def absent(self, rows: Indices, top: Floats) -> Flags:
        """The states that were exactly zero throughout."""
        return np.where(self.signed, self.peak[rows] == 0.0, top == ABSENT)

    def depth(self, rows: Indices, points: Floats) -> Floats:
        """How many e-folds below its own peak each population is; zero for a signed state."""
        return np.where(self.signed, 0.0, self.peak[rows] - points)

    def plain(self, coordinates: Floats) -> Floats:
        return np.where(self.signed, coordinates, np.exp(coordinates))

    def in_logs(self, values: Floats) -> Floats:
        return np.where(self.signed, values, np.maximum(np.log(values), ABSENT))
