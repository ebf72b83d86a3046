"""The kernel for time series: explicit steps in plain coordinates, read at given times from dense output.

Each lane takes its own steps, so the times asked for cost no steps, and a run's bits are its own. The kernel
calls a model's rates by address, and so compiles once for all models.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ...models.arrays import Floats, Indices
from .. import criteria, tuning
from ..compiler import kernel
from ..integrators.tableaus import TSIT5
from ..layout import ARRIVED, DONE, HANDED_ON, RUNNING, Functions, Runs
from ..simd.arena import load, save, take, take_flags
from ..simd.control import Condition, Variable, loop, when
from ..simd.elementary import rough_reciprocal, step_factor
from ..simd.lanes import WIDTH, Lanes, Mask, Rows, anywhere, call, maximum, minimum, nowhere, traced, where
from ..simd.underflow import flush_underflow, restore_underflow
from ..simd.views import Block, OneLane, Row, View

T = TypeVar("T")

FIRST_STEP = 1e-6
"""As a share of the fastest timescale, or of the wait for the first time asked for if that is less."""
GRACE = 1e3
"""For so many first steps, a state may leave zero with any relative error. Far down a chain of stages it
rises as a high power of time, which no step is short enough for, and so early an error is soon outgrown."""
STALLED = 1e-13
"""A step below this share of the time has met something that plain coordinates cannot pass, such as zero."""
_TERMS = 5
"""Of the dense output, which is a quartic."""


class Course(NamedTuple):
    """What all the runs have in common."""

    rtol: float
    time_row: int
    """Among the constants, or -1 if the equations do not read the time."""
    smallest: float
    culled_below: float
    """A run is handed on if a population is below the first of these levels, or falls below the second."""
    spare_steps: float
    steps_a_time: float
    max_steps: float
    """It is also handed on once it has taken more steps than these allow for the time that it has come."""


class Stretches(NamedTuple):
    """For each run, the stretch of time over which its equations are smooth."""

    end: Floats
    longest_step: Floats
    first_place: Indices
    """Among the times asked for, the first that is after the stretch's beginning."""


class Readings(NamedTuple):
    times: Floats
    states: Indices
    rows: Indices
    """Each run's place in `values`."""
    values: Floats
    """By row, time and chosen state."""


class _SeriesPack(View[T]):
    time = Row()
    step = Row()
    steps = Row()
    end = Row()
    longest_step = Row()
    grace_ends = Row()
    verdict = Row()
    occupant = Row()  # the run in this lane, or -1
    place = Row()  # among the times asked for, the next
    due = Row()  # that time
    began = Row()  # the time at which the last step did
    pace = Row()  # one over its length
    point = Block()
    peak = Block()
    new = Block()
    slopes = Block(len(TSIT5.error))
    polynomial = Block(_TERMS)  # of each state in turn, in the share of the last step


class _SeriesLane(OneLane, _SeriesPack[float]):
    pass


@traced
def _pack_rows(n: int) -> int:
    return _SeriesPack.size(n)


@traced
def _pack_at(rows: Rows, n: int) -> _SeriesPack[Lanes]:
    return _SeriesPack(rows, n)


@traced
def _lane_of(pack: _SeriesPack[Lanes], lane: int) -> _SeriesLane:
    return _SeriesLane(pack.rows, lane)


def _slopes(pack: _SeriesPack[Lanes]) -> list[Rows]:
    return [pack.slopes + stage * pack.n for stage in range(len(TSIT5.error))]


def _weighted(weights: Sequence[float], pack: _SeriesPack[Lanes], i: int) -> Lanes:
    total, *others = (slope[i] * weight for weight, slope in zip(weights, _slopes(pack), strict=False))
    for term in others:
        total += term
    return total


def _set_time(functions: Functions, course: Course, constants: Rows, time: Lanes) -> None:
    with when(course.time_row > -1):
        constants[course.time_row] = time
        call(functions.prepare, constants)


@traced
def _launch(functions: Functions, course: Course, pack: _SeriesPack[Lanes], constants: Rows) -> None:
    """Give the runs that have just come in their slopes and their first step."""
    fresh, speed = pack.step == 0.0, Variable(1.0 / (minimum(pack.due, pack.end) - pack.time))
    call(functions.prepare, constants)
    _set_time(functions, course, constants, pack.time)
    call(functions.rates, constants, pack.point, pack.new)
    for i in loop(pack.n):
        pack.slopes[i] = where(fresh, pack.new[i], pack.slopes[i])
        speed.raise_to(where(pack.point[i] == 0.0, 0.0, abs(pack.new[i] / pack.point[i])))
    step = maximum(FIRST_STEP / speed, criteria.NUDGE_IN_TIME * pack.time + criteria.LEAST_STEP)
    pack.grace_ends = where(fresh, pack.time + GRACE * step, pack.grace_ends)
    pack.step = where(fresh, step, pack.step)


def _judge(course: Course, pack: _SeriesPack[Lanes], signed: Rows, h: Lanes) -> tuple[Lanes, Mask]:
    """The squared error in tolerances, and where a population has turned negative.

    The error is purely relative, since an absolute tolerance loses a rebound from a deep trough.
    """
    error, negative, in_grace = Variable(0.0), Condition(nowhere()), pack.time + h <= pack.grace_ends
    for i in loop(pack.n):
        x, is_population = pack.point[i], signed[i] == 0.0
        excused = in_grace & (x == 0.0)
        new = pack.new[i] = where(excused & is_population, maximum(pack.new[i], 0.0), pack.new[i])
        size = maximum(abs(x), abs(new)) + signed[i] * (criteria.LEAST_SIGNED_SIZE * pack.peak[i])
        share = where(excused, 0.0, _weighted(TSIT5.error, pack, i) * rough_reciprocal(size))
        error += share * share
        negative |= is_population & ~(new >= 0.0)
    scale = h / course.rtol
    return error * scale * scale, negative


def _interpolate(pack: _SeriesPack[Lanes], h: Lanes, i: int) -> None:
    """Hermite's cubic, and the tableau's quartic term for the rest, by powers of the share of the step."""
    slopes, change = _slopes(pack), pack.new[i] - pack.point[i]
    first, last, bulge = h * slopes[0][i], h * slopes[-1][i], h * _weighted(TSIT5.bulge, pack, i)
    cubic = first + last - 2.0 * change
    terms = pack.point[i], first, change - first - cubic + bulge, cubic - 2.0 * bulge, bulge
    for power, term in enumerate(terms):
        pack.polynomial[_TERMS * i + power] = term


@traced
def _try_step(
    functions: Functions, course: Course, pack: _SeriesPack[Lanes], constants: Rows, signed: Rows
) -> None:
    running, left, slopes = pack.verdict == RUNNING, pack.end - pack.time, _slopes(pack)
    h = minimum(minimum(pack.step, pack.longest_step), left)
    for weights, slope in zip(TSIT5.rows, slopes[1:], strict=True):
        for i in loop(pack.n):
            pack.new[i] = pack.point[i] + h * _weighted(weights, pack, i)
        _set_time(functions, course, constants, pack.time + h * round(sum(weights), 14))
        call(functions.rates, constants, pack.new, slope)

    error, negative = _judge(course, pack, signed, h)
    accepted, beyond = running & (error <= 1.0) & ~negative, Condition(nowhere())
    for i in loop(pack.n):
        _interpolate(pack, h, i)
        x, new = pack.point[i], pack.new[i]
        is_low = (new < course.smallest) | ((new < x) & (new < course.culled_below))
        beyond |= ~(abs(new) < tuning.LARGEST) | ((signed[i] == 0.0) & (new > 0.0) & is_low)
        pack.point[i] = where(accepted, new, x)
        pack.peak[i] = maximum(pack.peak[i], abs(pack.point[i]))
        slopes[0][i] = where(accepted, slopes[-1][i], slopes[0][i])

    factor = step_factor(error, TSIT5.order)
    pack.step = maximum(h * where(accepted, factor, minimum(factor, 0.7)), criteria.LEAST_STEP)
    pack.began, pack.pace, pack.steps = pack.time, 1.0 / h, pack.steps + 1.0
    pack.time = where(accepted, where(h == left, pack.end, pack.time + h), pack.time)
    allowed = minimum(course.spare_steps + pack.time * course.steps_a_time, course.max_steps)
    given_up = (accepted & beyond) | (pack.steps > allowed) | (~accepted & (h < STALLED * pack.time))
    verdict = where(given_up, HANDED_ON, where(pack.time >= pack.end, ARRIVED, RUNNING))
    pack.verdict = where(running, verdict, pack.verdict)


@kernel
def read_series(
    functions: Functions,
    course: Course,
    runs: Runs,
    stretches: Stretches,
    readings: Readings,
    queue: Indices,
    arena: Indices,
    stop: Indices,
) -> None:
    """Take each queued run to its stretch's end, or hand it on. A nonzero `stop[0]` abandons the work."""
    n, signed = len(functions.signed), take_flags(arena, functions.signed)
    constants, pack = take(arena, functions.constant_count), _pack_at(take(arena, _pack_rows(n)), n)
    times, states, values, polynomial = readings.times, readings.states, readings.values, pack.polynomial
    pack.occupant, pack.verdict, pack.due = -1.0, ARRIVED, math.inf
    taken, mode = 0, flush_underflow()

    while stop[0] == 0:
        if anywhere((pack.verdict == ARRIVED) | (pack.verdict == HANDED_ON)):
            for lane in range(WIDTH):
                own = _lane_of(pack, lane)
                if own.verdict == RUNNING:
                    continue
                run = int(own.occupant)
                if run >= 0:
                    save(pack.point, lane, runs.state, run)
                    save(pack.peak, lane, runs.peak, run)
                    runs.time[run], runs.steps[run], runs.status[run] = own.time, own.steps, int(own.verdict)
                own.occupant, own.verdict, own.due = -1.0, DONE, math.inf
                if taken < len(queue):
                    run, taken = queue[taken], taken + 1
                    load(constants, lane, runs.parameters, run)
                    load(pack.point, lane, runs.state, run)
                    load(pack.peak, lane, runs.peak, run)
                    own.time, own.steps, own.step = runs.time[run], runs.steps[run], 0.0
                    own.end, own.longest_step = stretches.end[run], stretches.longest_step[run]
                    own.place, own.due = stretches.first_place[run], times[stretches.first_place[run]]
                    own.occupant, own.verdict = run, RUNNING
            if not anywhere(pack.verdict == RUNNING):
                break
            _launch(functions, course, pack, constants)

        _try_step(functions, course, pack, constants, signed)
        for lane in range(WIDTH):
            own = _lane_of(pack, lane)
            due, time = own.due, own.time
            if not due <= time:
                continue
            # Unsigned places spare Numba its test for a negative index.
            row, place = np.uint64(readings.rows[int(own.occupant)]), np.uint64(own.place)
            began, pace = own.began, own.pace
            while due <= time:
                share = (due - began) * pace
                for k in range(len(states)):
                    terms = polynomial + _TERMS * states[k]
                    rest = terms[2, lane] + share * (terms[3, lane] + share * terms[4, lane])
                    values[row, place, k] = terms[0, lane] + share * (terms[1, lane] + share * rest)
                place += np.uint64(1)
                due = times[place] if place < np.uint64(len(times)) else math.inf
            own.place, own.due = float(place), due
    restore_underflow(mode)
