"""The figures of each run's attractor: noted from the leg that showed it, and then made into outcomes."""

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ..attractors import roots
from ..attractors.invasion import invasion_rates
from ..integrators.pack import ABSENT, TOUCHED_ZERO
from ..outcomes import Outcomes
from ..settings import Regime
from .invasion import measure_invasion
from .return_map import ReturnMap
from .sliding import own_exponent, sliding_surfaces
from .state import Batch

WIDEST_TRACE = 150.0
"""A lost population that swings by more e-folds could rise until it mattered in the last check."""


def set_point(batch: Batch, rows: Indices, point: Floats, exponent: Floats) -> None:
    """It is in plain coordinates."""
    if len(rows):
        orbits, answer = batch.orbits, batch.answer
        answer.alive[rows], answer.is_point[rows], answer.exponent[rows] = (
            orbits.signed | (point > 0.0),
            True,
            exponent,
        )
        answer.point[rows] = answer.low[rows] = answer.high[rows] = answer.mean[rows] = point
        answer.log_trough[rows] = np.minimum(orbits.low[rows], orbits.in_logs(point))


def set_orbit(batch: Batch, rows: Indices, alive: Flags) -> None:
    """From the leg that has just ended."""
    orbits, answer, (bottom, top) = batch.orbits, batch.answer, batch.orbits.extremes(rows)
    answer.alive[rows], answer.point[rows], answer.exponent[rows] = (
        alive | orbits.signed,
        orbits.plain(orbits.point[rows]),
        0.0,
    )
    answer.low[rows], answer.high[rows] = (np.where(alive, orbits.plain(end), 0.0) for end in (bottom, top))
    answer.mean[rows] = np.where(alive, orbits.area[rows] / batch.clock.elapsed[rows, None], 0.0)
    answer.log_trough[rows] = np.minimum(orbits.low[rows], bottom)


def set_cycle(batch: Batch, returns: ReturnMap, multiplier: Floats) -> None:
    answer, rows, laps = batch.answer, returns.rows, returns.laps
    set_orbit(batch, rows, returns.present)
    keep_piece(batch, rows, laps.start, laps.duration, returns.scale)
    answer.turns[rows], answer.multiplier[rows] = laps.turns, np.minimum(multiplier, 1.0)
    answer.period[rows] = batch.section.period(
        returns.period(), answer.turns[rows], batch.orbits.periods[rows]
    )


def set_heteroclinic(batch: Batch, rows: Indices, alive: Flags) -> None:
    """Its range is that of the whole run, since no leg holds a whole turn of it."""
    orbits, answer = batch.orbits, batch.answer
    set_orbit(batch, rows, alive)
    answer.low[rows] = np.where(orbits.signed, answer.low[rows], alive * orbits.plain(orbits.low[rows]))
    answer.high[rows] = np.where(orbits.signed, answer.high[rows], alive * orbits.plain(orbits.peak[rows]))


def keep_piece(batch: Batch, rows: Indices, start: Floats, duration: Floats, scale: Floats) -> None:
    """The piece of the orbit from `start` to the last return, for the last check to follow again."""
    answer = batch.answer
    left_out = ~answer.alive[rows] & (batch.orbits.extremes(rows)[1] - start > WIDEST_TRACE)
    answer.piece_start[rows] = np.where(left_out, ABSENT, start)
    answer.piece_end[rows] = np.where(left_out, ABSENT, batch.orbits.last_return[rows])
    answer.piece_duration[rows], answer.scale[rows] = duration, scale


def outcomes(batch: Batch) -> Outcomes:
    """Invasion comes last, since measuring it moves the runs on."""
    orbits, answer, clock = batch.orbits, batch.answer, batch.clock
    found = Outcomes.unresolved(
        orbits.plain(orbits.point), clock.time.copy(), clock.steps.copy(), batch.settings
    )
    found.regime[:], found.reason[:] = batch.machine.regime, batch.machine.reason
    answered, cycles = found.answered, found.regime == Regime.cycle
    if batch.settings.until == np.inf:
        found.state[answered] = answer.point[answered]
    found.alive = alive = answer.alive & answered[:, None]
    lowest = np.where(alive & ~orbits.model.troughless, answer.log_trough, np.inf).min(axis=1)
    found.trough[:] = np.where(
        lowest <= TOUCHED_ZERO, -np.inf, np.where(lowest < np.inf, lowest / np.log(10), np.nan)
    )
    found.mean[answered], found.exponent[answered] = answer.mean[answered], answer.exponent[answered]
    found.period[cycles], found.multiplier[cycles] = answer.period[cycles], answer.multiplier[cycles]
    if batch.settings.ranges:
        found.requested["low"][answered], found.requested["high"][answered] = (
            answer.low[answered],
            answer.high[answered],
        )
    points = np.flatnonzero(answered & answer.is_point)
    if batch.section.is_stroboscopic:
        _add_forced_invasion(batch, found, points)
    else:
        if orbits.model.events:
            _add_figures_among_switches(batch, found, points)
        if batch.settings.invasion:
            moving = np.flatnonzero(answered & ~answer.is_point)
            found.requested["invasion"][moving] = measure_invasion(batch, moving)
    return found


def _add_forced_invasion(batch: Batch, found: Outcomes, points: Indices) -> None:
    """Invaders feel the forcing even at a point that it does not move, and count in that point's exponent."""
    rows = np.flatnonzero(found.answered) if batch.settings.invasion else points
    rates = found.requested.get("invasion", np.empty(found.state.shape))
    rates[rows] = measure_invasion(batch, rows)
    found.exponent[points] = np.fmax(found.exponent[points], np.fmax.reduce(rates[points], axis=1))


def _add_figures_among_switches(batch: Batch, found: Outcomes, points: Indices) -> None:
    """Those of a point that depend on the sides of the switches, which only this pass knows."""
    model, parameters = batch.orbits.model, batch.orbits.parameters
    if batch.settings.invasion:
        found.requested["invasion"][points] = invasion_rates(model, parameters[points], found.mean[points])
    rows = points[(sliding_surfaces(batch.orbits, points) > 0) & (found.regime[points] == Regime.equilibrium)]
    jacobians = roots.bounded_jacobian(model, parameters[rows], found.mean[rows])
    found.exponent[rows] = own_exponent(
        batch.orbits, rows, jacobians, np.tile(~batch.orbits.is_setting, (len(rows), 1))
    )
