"""A table of runs in log coordinates, and sending some of them on a *leg*: so many returns, or so long."""

import math

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ...models.events import REMEMBERED, Events
from ...models.forms.pulses import settings_of
from .. import criteria, layout
from ..codegen.compiled_model import CompiledModel
from ..codegen.logs import LogForm
from ..integrators import pack
from ..integrators.pack import ABSENT, MOVED, STARTING, TOUCHED_ZERO, Clock, Code, Notes
from ..integrators.tableaus import TSIT5
from ..layout import Runs
from ..passes.batch import check_stop
from ..settings import Settings
from .kernel import Brief, Legs, follow

RIPPLE = 2e-3
"""A minimum is no return after less than this share of recent falls. A ripple's minima would come and go with
the tolerance, and with them the number of a cycle's turns."""
FIRST_RECORD = 100.0
"""The e-folds of the first trough that is noted as a record."""

_CONSTANT_COUNT = Code.fields["constant_count"].place()

LONGEST_LEG = 8.0
"""A leg that should repeat an earlier one is given up after so many times its steps."""
SPARE_STEPS = 200.0
"""It gets these steps too, since a short leg may need several times its usual few."""
USUAL_TURN = 200.0
"""The steps of a turn, before any is known."""


def unit_directions(chosen: Flags) -> Floats:
    """By run and tangent, a unit vector for each `chosen` state, and then zeros."""
    place = np.where(chosen, np.cumsum(chosen, axis=1) - 1, -1)
    return (place[:, None, :] == np.arange(place.max() + 1)[:, None]).astype(float)


def closed_up(logs: Floats) -> Floats:
    """Each log less the row's highest, with wide gaps narrowed. Those near one another keep their ratios."""
    order = np.argsort(-logs, axis=1)
    gaps = np.maximum(np.diff(np.take_along_axis(logs, order, axis=1), axis=1), -criteria.FADED)
    levels = np.cumsum(np.pad(gaps, ((0, 0), (1, 0))), axis=1)
    return np.take_along_axis(levels, np.argsort(order, axis=1), axis=1)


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
    last_area: Floats
    drift: Floats
    since: Floats
    top_time: Floats

    def __init__(
        self,
        model: CompiledModel,
        runs: Runs,
        settings: Settings,
        stop: Indices,
        *,
        from_origin: bool = False,
    ) -> None:
        """`from_origin`, the runs begin where their equations have begun to repeat, or stopped changing."""
        self.model, self.settings, self.stop, self.signed = model, settings, stop, model.signed
        self.parameters, (count, n) = runs.parameters, runs.state.shape
        self.table = np.empty((count, pack.column("attempt", n)))
        self._clock_columns = self.table[:, pack.column("clock", n) :][:, : Clock.size()].T
        self.clock: Clock[Floats] = Clock(self._clock_columns)
        self.status = self.clock.status
        for name in pack.LASTING:
            setattr(self, name, self.table[:, pack.column(name, n) :][:, :n])
        self._means = settings.ranges | np.isin(np.arange(n), settings.means)
        self.log_extinction = math.log(settings.extinction) if settings.extinction else -math.inf
        rtol = settings.rtol if settings.until < math.inf else min(settings.rtol, criteria.LOOSEST_IN_LOGS)
        self._steps_a_turn = np.full(count, USUAL_TURN)
        self.leg_steps = np.zeros(count)
        self._tangents = np.zeros((count, n, Notes.size() + n))
        self.directions, self.notes = (
            self._tangents[..., Notes.size() :],
            Notes[Floats](self._tangents.transpose(2, 0, 1)),
        )
        """By run and tangent."""
        self._returns, self._recorded = np.empty((0, n + 2)), 0
        self.hidden = (
            self.parameters[:, model.time_row :] if model.events else np.zeros((count, layout.AT_SIDES))
        )
        events = model.events or Events((), (), (), {})
        self.has_triggers, first = events.trigger_switch_count > 0, layout.AT_SIDES + len(events.switches)
        self._remembered = slice(first, first + len(REMEMBERED) * len(events.counts))
        self.is_setting = np.isin(list(model.model.states), settings_of(model.model))
        self.periods, self.peaks = self.hidden[:, layout.AT_PERIOD], False
        self.forced = self.periods > 0.0
        origin, self.from_origin = self.hidden[:, layout.AT_ORIGIN], from_origin
        # With no origin to come, a run keeps the time that it was given.
        self._first_time = np.where(self.forced | (origin > 0.0), origin * from_origin, self.hidden[:, 0])
        self.take_up(np.arange(count), runs, rtol)

    def take_up(self, rows: Indices, runs: Runs, rtol: float) -> None:
        """Put each of `rows` where the same row of `runs` is, with no history but its extremes."""
        clock: Clock[Floats] = Clock(np.zeros((Clock.size(), len(rows))))
        clock.time, clock.step, clock.steps = runs.time, runs.step, runs.steps
        clock.trigger, clock.next_depth = runs.trigger, FIRST_RECORD
        clock.until, clock.ceiling = self.settings.until, criteria.LONGEST_STEP
        clock.rtol = clock.tolerance = rtol
        clock.radius = clock.section = clock.record = -1.0
        clock.patience = clock.amplitude = 1.0
        clock.ripple, clock.wave, clock.piece_end = RIPPLE, np.inf, np.inf
        clock.phase = self._first_time[rows]
        is_at_the_start = (clock.phase <= self.hidden[rows, layout.AT_NUDGE]) & (not self.from_origin)
        clock.unsettled = np.where(is_at_the_start, STARTING, MOVED)
        clock.branch = (
            self._first_time[rows] * (1.0 + criteria.NUDGE_IN_TIME) + self.hidden[rows, layout.AT_NUDGE]
        )
        self._clock_columns[:, rows], self.top_time[rows], self.hidden[rows, layout.AT_HOLD] = (
            clock.rows,
            0.0,
            0.0,
        )
        self.hidden[rows, self._remembered] = 0.0
        point, peak = self.in_logs(runs.state), self.in_logs(np.maximum(runs.peak, runs.state))
        self.low[rows], self.peak[rows] = self.in_logs(runs.low), peak
        recent = np.maximum(np.abs(point), criteria.LEAST_SIGNED_SIZE * peak + 1e-300)
        self.unit[rows], self.drift[rows] = np.where(self.signed, recent, 1.0), np.nan
        if self.model.events or self.settings.until < math.inf:
            self._give_units(rows, runs.state)
        self.move(rows, point)
        self.since[rows] = point
        self.last_return[rows] = np.nan

    def _give_units(self, rows: Indices, points: Floats) -> None:
        """A signed state that starts at zero has no size of its own. The terms of its rate give it one."""
        sizeless = self.signed & (self.peak[rows] == 0.0)
        chosen = sizeless.any(axis=1)
        if chosen.any():
            rows, points = rows[chosen], points[chosen]
            jacobians = np.abs(self.model.evaluate(self.parameters[rows], points)[1])
            speed = np.einsum("kii->ki", jacobians).max(axis=1, keepdims=True)
            size = criteria.LEAST_SIGNED_SIZE * np.einsum("kij,kj->ki", jacobians, np.abs(points)) / speed
            self.unit[rows] += np.where(sizeless[chosen] & (size < criteria.LARGEST), size, 0.0)

    def move(self, rows: Indices, points: Floats) -> None:
        """Start a turn from these points."""
        if self.model.events:
            moved = MOVED * (self.point[rows] != points).any(axis=1)
            self.clock.unsettled[rows] = np.maximum(self.clock.unsettled[rows], moved)
        self.point[rows] = self.turn_top[rows] = self.turn_bottom[rows] = self.last_return[rows] = points
        self.minima[rows] = self.clock.quiet[rows] = 0.0
        self.clock.crest[rows] = ABSENT

    def restore(self, rows: Indices, saved: Floats) -> None:
        """Put back earlier rows of the table. The steps since then stay spent."""
        steps, self.table[rows] = self.clock.steps[rows], saved
        self.clock.steps[rows], self.clock.record[rows] = steps, -1.0
        self.clock.unsettled[rows] = MOVED

    def telling_time(self, times: Floats) -> Floats:
        """For each run: this time, or if it is more, its fastest timescale at its start, or a period."""
        rates, jacobians = self.model.evaluate(self.parameters, self.plain(self.point))
        size = np.abs(self.plain(self.point)).max(axis=1, keepdims=True)
        speeds = np.abs(np.hstack([np.einsum("kii->ki", jacobians), rates / size]))
        speed = np.where(speeds < criteria.LARGEST, speeds, 0.0).max(axis=1)
        return np.fmax(times, np.where(self.forced, self.periods, 1.0 / np.where(speed > 0.0, speed, 1.0)))

    def sides(self, rows: Indices) -> Floats:
        events = self.model.events
        return self.hidden[rows, layout.AT_SIDES :][:, : len(events.switches) if events else 0]

    def at_phase(self, rows: Indices, index: int) -> Floats:
        """Their parameters, with the forced at one of a series of phases that no symmetry singles out."""
        parameters, row = self.parameters[rows], self.model.time_row
        if self.model.events:
            time = self.hidden[rows, layout.AT_ORIGIN] + self.periods[rows] * (
                (index + 1) * math.sqrt(2.0) % 1.0
            )
            for place in (row, row + layout.AT_BRANCH):
                parameters[:, place] = np.where(self.forced[rows], time, parameters[:, place])
        return parameters

    def start_leg(
        self, rows: Indices, turns: Floats | float, *, record: bool = False, tangents: Floats | None = None
    ) -> None:
        """A leg of `turns` returns. `tangents` holds directions by run, tangent and state; zeros are none."""
        clock = self.clock
        clock.last_turn[rows], clock.last_step[rows] = turns, self.settings.max_steps
        clock.turns[rows] = clock.elapsed[rows] = clock.recurrence[rows] = 0.0
        self.top[rows] = self.bottom[rows] = self.point[rows]
        clock.projections[rows], clock.watched[rows] = -1.0, 0.0
        self.leg_steps[rows] = clock.switchings[rows] = clock.crossings[rows] = clock.blur[rows] = 0.0
        self.area[rows], clock.tangents[rows], clock.record[rows] = 0.0, 0.0, -1.0
        if record:
            self._make_room(rows)
        if tangents is not None:
            clock.tangents[rows] = tangents.any(axis=2).sum(axis=1)
            self._tangents[rows], most = 0.0, tangents.shape[1]
            self.directions[rows, :most] = tangents * self.tangent_units(rows)[:, None]
            self.notes.gain[rows] = self.notes.stretch[rows] = 1.0

    def lengthen_leg(self, rows: Indices, turns: Floats) -> None:
        """Recorded legs that have just ended are to go on, to so many turns in all."""
        clock = self.clock
        so_far = [self.returns(row[None], int(clock.turns[row]))[0] for row in rows]
        clock.last_turn[rows], clock.record[rows], self.last_area[rows] = (
            turns,
            -1.0,
            self.area[rows],
        )
        self._make_room(rows)
        for first, returns in zip(clock.record[rows].astype(int), so_far, strict=True):
            self._returns[first : first + len(returns)] = returns

    def allow_projection(self, rows: Indices) -> None:
        """In the legs that they have just started. An older drift may be from before a skip."""
        self.clock.projections[rows], self.last_area[rows], self.drift[rows] = 0.0, 0.0, np.nan

    def _make_room(self, rows: Indices) -> None:
        """For the returns of their legs. A full table is replaced by one with only the legs under way."""
        clock, turns = self.clock, self.clock.last_turn[rows].astype(int)
        if self._recorded + turns.sum() > len(self._returns):
            kept = np.flatnonzero(clock.record >= 0)
            lengths = clock.last_turn[kept].astype(int)
            firsts, self._recorded = np.cumsum(lengths) - lengths, int(lengths.sum())
            places = np.repeat(clock.record[kept].astype(int) - firsts, lengths)
            old = self._returns[places + np.arange(self._recorded)]
            self._returns = np.empty((2 * (len(old) + turns.sum()), old.shape[1]))
            self._returns[: len(old)], clock.record, clock.record[kept] = old, -1.0, firsts
        clock.record[rows] = self._recorded + np.cumsum(turns) - turns
        self._recorded += int(turns.sum())

    def forget_returns(self, rows: Indices) -> None:
        self.clock.record[rows] = -1.0

    def returns(self, rows: Indices, turns: int) -> Floats:
        """By run and turn, as `Legs` has them. Those past the end of a run's leg mean nothing."""
        places = self.clock.record[rows].astype(int)[:, None] + np.arange(turns)
        return self._returns.take(places, axis=0, mode="clip")

    def set_tolerance(self, rows: Indices, tolerance: Floats) -> None:
        """A step that is far too long can slip through, where its error estimate happens to change sign."""
        ratio = np.minimum(tolerance / self.clock.tolerance[rows], 1.0)
        self.clock.step[rows] *= ratio ** (1 / TSIT5.order)
        self.clock.tolerance[rows] = tolerance

    def limit_steps(self, rows: Indices, steps: Floats | float) -> None:
        last = self.clock.steps[rows] + steps + SPARE_STEPS
        self.clock.last_step[rows] = np.minimum(last, self.settings.max_steps)

    def follow(self, rows: Indices, *, patience: float = math.inf, step: float = 0.0) -> None:
        """Without endless `patience`, the last few may be left RUNNING, to share a later pack with others.

        With a `step`, a model with events is followed by RK4.
        """
        if not len(rows):
            return
        clock, model = self.clock, self.model
        steps, turns, tangents = clock.steps[rows], clock.turns[rows], clock.tangents[rows]
        self.status[rows] = layout.RUNNING
        # A pack takes as many tangents through each step as its most demanding run has, so those with few go
        # first. Among equals, long legs do.
        length = self._steps_a_turn[rows] * (clock.last_turn[rows] - turns)
        queue, most = rows[np.lexsort((-length, tangents))], int(tangents.max())
        legs = Legs(self._returns, self._tangents.reshape(-1, self._tangents.shape[2]))
        if self.has_triggers or (most and model.events and model.events.switches):
            model.add(LogForm.margin_slopes)
        while len(queue):
            code, wanted = model.code(fixed=step > 0.0), (self._means, self.log_extinction, self.peaks)
            brief, arena = (
                Brief(code, self.signed, self.is_setting, *wanted, patience, most, model.event_rows),
                model.arena(code[_CONSTANT_COUNT]),
            )
            follow(brief, model.slides, self.parameters, self.table, queue, legs, arena, self.stop)
            check_stop(self.stop)
            stiff = (self.status[rows] == layout.RUNNING) & (clock.stiff[rows] > 0.0)
            if stiff.any():
                model.add(LogForm.implicit)
            if (stiff & (tangents > 0)).any():
                model.add(LogForm.bend)
            # The kernel has left those whose code it did not have.
            queue = rows[stiff & (model.code(fixed=step > 0.0) != code).any()]
        self.leg_steps[rows] += clock.steps[rows] - steps
        turned = rows[(clock.turns[rows] > 0) & (self.status[rows] != layout.RUNNING)]
        self._steps_a_turn[turned] = self.leg_steps[turned] / clock.turns[turned]

    def steps_a_turn(self, rows: Indices) -> Floats:
        return self._steps_a_turn[rows]

    def rates(self, rows: Indices, points: Floats, phase: int = 0) -> tuple[Floats, Floats]:
        """The rates of the coordinates, and their Jacobian."""
        rates, jacobian = self.model.evaluate(self.at_phase(rows, phase), points, in_logs=True)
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

    def tangent_units(self, rows: Indices) -> Floats:
        """As `weigh_states` has them."""
        unit, peak = self.unit[rows], self.peak[rows] + 1e-300
        largest = np.minimum(np.where(self.signed, unit / peak, 1.0).max(axis=1, keepdims=True), 1.0)
        return np.maximum(unit, np.where(self.signed, criteria.LEAST_SIGNED_SIZE * largest * peak, 0.0))

    def sizes(self, rows: Indices, bottom: Floats, top: Floats) -> Floats:
        """What counts as a large change in each coordinate, on an orbit with these extremes."""
        peak, extent = self.peak[rows], np.maximum(top, -bottom)
        sizes = np.where(self.signed, np.maximum(extent, criteria.LEAST_SIGNED_SIZE * peak + 1e-300), 1.0)
        vanished = self.signed & (extent < criteria.VANISHED * peak)
        moving = (self.signed & ~vanished & (top - bottom > criteria.LEAST_SWING * sizes)) | (
            ~self.signed & (top - bottom > criteria.LEAST_SWING) & (self.depth(rows, top) < criteria.RARE)
        )
        return np.where(vanished & moving.any(axis=1, keepdims=True), peak, sizes)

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
