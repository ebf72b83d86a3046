"""The last check on an answer. It uses plain coordinates, without the logs and tangents that led to it."""

import numpy as np

from ...models.arrays import Flags, Indices
from .. import layout
from ..attractors import roots
from ..attractors.algebra import dot
from ..attractors.sides import on_its_sides, parts_triggers
from ..criteria import TRACE
from ..integrators.pack import ABSENT
from ..outcomes import has_basin
from ..passes.batch import at_rest
from ..settings import Regime
from . import answers
from .decisions import Decision, first_of
from .detectors import cycle
from .replay import is_repeated
from .sliding import own_exponent
from .state import Batch

LEFT_A_FOLD = 0.01
"""A run has left a fold after moving by this share of a state's peak."""
UNMOVED = 1e-6
"""A forced orbit that swings by less than this share of itself, fifty times its error, may be a point."""
PHASES = 8
"""It must then pass the check on a point at so many phases of the forcing."""
SAME_PLACE = 2.5 * cycle.ACCURACY
"""In scales. Two points that are this near are the same, since each may be off the cycle by its accuracy."""


def verify(batch: Batch, rows: Indices) -> None:
    answer, regime = batch.answer, batch.machine.regime[rows]
    holds, points = np.ones(len(rows), bool), answer.is_point[rows]
    moving = has_basin(regime) & ~points
    # Only the solver's errors could take a state beyond a conserved total.
    if (diverged := regime == Regime.diverged).any():
        holds[diverged] = ~batch.orbits.model.bounded[
            np.abs(batch.orbits.plain(batch.orbits.point[rows[diverged]])).argmax(axis=1)
        ]
    if points.any():
        holds[points] = _is_at_rest(batch, rows[points])
    if moving.any():
        holds[moving] = ~_feeds_the_lost(batch, rows[moving]) & is_repeated(batch, rows[moving])
        holds[moving] &= ~_waits_for_the_lost(batch, rows[moving])
    past_a_fold, unmoved = _has_left_a_fold(batch, rows), np.zeros(len(rows), bool)
    closed = holds & ~past_a_fold & moving & (answer.turns[rows] > 0)
    if batch.section.is_stroboscopic:
        unmoved[closed] = _reduce_to_points(batch, rows[closed])
    else:
        _shorten_periods(batch, rows[closed & (regime == Regime.cycle)])
    finding = first_of(
        {"holds in plain coordinates": holds},
        (past_a_fold, Decision.LEFT_A_FOLD),
        (~holds, Decision.CHECK_FAILED),
        (unmoved & (regime == Regime.cycle), Decision.UNMOVED_BY_FORCING),
        (holds, Decision.VERIFIED),
    )
    batch.machine.apply(rows, finding)


def _is_at_rest(batch: Batch, rows: Indices) -> Flags:
    orbits, point, holds = batch.orbits, batch.answer.point[rows], np.ones(len(rows), bool)
    sizes = np.where(orbits.signed, orbits.peak[rows], orbits.point[rows] > ABSENT)
    at_rest(orbits.model, orbits.parameters[rows], sizes, np.arange(len(rows)), point, holds)
    if orbits.model.events:
        near = np.where(orbits.signed | (point == 0.0), orbits.plain(orbits.peak[rows]), point)
        holds &= on_its_sides(orbits.model.model, orbits.parameters[rows], point, near)
    return holds


def _feeds_the_lost(batch: Batch, rows: Indices) -> Flags:
    orbits = batch.orbits
    rates = orbits.model.evaluate(orbits.parameters[rows], batch.answer.high[rows])[0]
    return np.asarray(((rates > 0.0) & ~batch.answer.alive[rows] & (orbits.low[rows] > ABSENT)).any(axis=1))


def _waits_for_the_lost(batch: Batch, rows: Indices) -> Flags:
    """Whether a trigger's surface lies between a lost population and zero, so that a pulse may yet come."""
    orbits = batch.orbits
    if not orbits.has_triggers:
        return np.zeros(len(rows), bool)
    point = orbits.plain(orbits.point[rows])
    later = np.where(batch.answer.alive[rows], point, TRACE * point)
    return parts_triggers(orbits.model.model, orbits.parameters[rows], point, later)


def _has_left_a_fold(batch: Batch, rows: Indices) -> Flags:
    orbits, left = batch.orbits, np.asarray(~np.isnan(batch.run.fold[rows]).all(axis=1))
    rows = rows[left]
    moved = np.abs(orbits.plain(orbits.point[rows]) - batch.run.fold[rows])
    left[left] = ~batch.answer.is_point[rows] | (moved > LEFT_A_FOLD * orbits.plain(orbits.peak[rows])).any(
        axis=1
    )
    return left


def _shorten_periods(batch: Batch, rows: Indices) -> None:
    """Returns to a flat minimum fall at any phase, and can hide that a lap is one cycle several times over.

    So each cycle of several turns is followed by the clock, for each part of its period that could be one.
    """
    orbits, clock, answer = batch.orbits, batch.clock, batch.answer
    if not len(rows := rows[(answer.turns[rows] > 1) & ~answer.is_doubled[rows]]):
        return
    turns, saved, is_open = answer.turns[rows], orbits.table[rows], np.ones(len(rows), bool)
    start, began, alive = orbits.point[rows], clock.time[rows], answer.alive[rows]
    scale = np.where(alive, answer.scale[rows], np.inf)
    flow = orbits.rates(rows, start)[0] / scale
    orbits.start_leg(rows, np.inf)
    clock.steps[rows] = 0.0
    for parts in (k for k in range(turns.max(), 1, -1) if (turns % k == 0).any()):
        chosen = np.flatnonzero(is_open & (turns % parts == 0))
        own, along = rows[chosen], flow[chosen]
        clock.until[own] = began[chosen] + answer.period[own] / parts
        orbits.follow(own)
        miss = np.where(alive[chosen], orbits.point[own] - start[chosen], 0.0) / scale[chosen]
        slack = cycle.NEARLY_CLOSED * answer.period[own]
        miss -= along * np.clip(np.nan_to_num(dot(along, miss) / dot(along, along)), -slack, slack)[:, None]
        back = (orbits.status[own] == layout.ARRIVED) & (np.abs(miss).max(axis=1) < SAME_PLACE)
        answer.period[own[back]] /= parts
        answer.multiplier[own[back]] **= 1.0 / parts
        is_open[chosen[back]] = False
    orbits.table[rows] = saved


def _reduce_to_points(batch: Batch, rows: Indices) -> Flags:
    """Finds the closed forced orbits that do not move, and gives them the figures of a point."""
    orbits, answer = batch.orbits, batch.answer
    low, high = answer.low[rows], answer.high[rows]
    size = np.where(orbits.signed, orbits.sizes(rows, low, high), high)
    still = np.asarray((high - low <= UNMOVED * size).all(axis=1))
    if not still.any():
        return still
    rows, size, point = rows[still], size[still], 0.5 * (low + high)[still]
    holds, jacobians, alive = np.ones(len(rows), bool), [], answer.alive[rows]
    for phase in range(PHASES):
        parameters = orbits.at_phase(rows, phase)
        at_rest(orbits.model, parameters, size, np.arange(len(rows)), point, holds)
        jacobians.append(roots.bounded_jacobian(orbits.model, parameters, point))
    # A run that slides is on its surface again at once, but at a return it is read as on one side.
    holds |= bool(orbits.model.events and orbits.model.events.rate_switch_count)
    attracts = batch.machine.regime[rows] == Regime.cycle
    root = roots.find_root(orbits.model, parameters, point, size, ~alive)
    polished = attracts & root.found & (np.abs(root.point - point) <= UNMOVED * size).all(axis=1)
    point[polished] = root.point[polished]
    # A multiplier has few digits once it is small. An eigenvalue has all, where it means the same.
    period, multiplier = answer.period[rows], answer.multiplier[rows]
    own = own_exponent(
        orbits, rows, roots.bounded_jacobian(orbits.model, parameters, point), alive & ~orbits.is_setting
    )
    steady = ((np.ptp(jacobians, axis=0) == 0.0) | ~(alive[:, None] & alive[..., None])).all(axis=(1, 2))
    steady &= np.abs(np.exp(own * period) - multiplier) < cycle.SAME_MULTIPLIER
    exponent = np.where(attracts, np.where(steady, own, np.log(multiplier) / period), 0.0)
    answers.set_point(batch, rows[holds], point[holds], exponent[holds])
    still[still] = holds
    return still
