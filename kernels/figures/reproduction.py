"""The basic reproduction number, on the attractor that a run reaches without its infection.

At a point it is the spectral radius of the next-generation matrix (van den Driessche and Watmough). On a
cycle, or under forcing, it is the factor by which new infections must be divided for the infection just to
hold its own (Bacaër and Guernaoui; Wang and Zhao), which at a point is the same number.
"""

import enum
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import Flags, Floats, Indices
from ...models.forms.infections import (
    infected_mask,
    is_imported_by_pulses,
    next_generation,
    without_infection,
)
from ...models.forms.timing import timing
from .. import criteria
from ..classify.detectors.divergence import PLAIN_GROWTH
from ..classify.invasion import DOUBLINGS, trace_rates
from ..codegen.compiled_model import CompiledModel
from ..fates import fates
from ..settings import Regime, Settings
from .following import FIGURES_RTOL, MOST_DOUBLINGS, followed

REPRODUCTION_ACCURACY = 1e-6
"""The relative step that ends the search for a periodic R0."""
GROWTH_FOR_A_LIMIT = 7.0
"""The e-folds by which a population must have grown or fallen, before R0 that stays the same is its limit."""
MOST_SECANTS = 40
"""The most steps of that search. Under ten are usual."""
LONGEST_SECANT = 16.0
"""The factor that bounds each step, lest a flat stretch throw it far off."""


class Obstacle(enum.IntEnum):
    """Why a run has no R0."""

    none = 0
    unanswered = 1
    imported = 2
    irregular = 3
    unbounded = 4
    unsettled = 5

    @property
    def meaning(self) -> str:
        return _OBSTACLES[self]


_OBSTACLES = {
    Obstacle.none: "",
    Obstacle.unanswered: "the run without its infection has no answer",
    Obstacle.imported: "infection comes in from outside, so there is no state without it",
    Obstacle.irregular: "without infection the run is chaotic, on a torus, or out of step with its forcing",
    Obstacle.unbounded: "without infection the hosts grow or die out, and no limit of R0 was found",
    Obstacle.unsettled: "a trace of infection finds no steady rate of growth within max_steps",
}


class Reproduction(NamedTuple):
    number: Floats
    obstacle: NDArray[np.int8]
    point: Floats
    """Where the run without its infection has ended. It leaves out any counters."""


def reproduction(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices
) -> Reproduction:
    if model.counters:
        model, starts = model.uncounted, starts[:, ~np.isin(list(model.model.states), model.counters)]
    model = model.without_introductions
    source, infected, starts = model.model, infected_mask(model.model), _cleared(model, parameters, starts)
    settings = Settings(min(settings.rtol, criteria.LOOSEST_IN_LOGS), settings.max_steps, ranges=True)
    free = fates(model, parameters, starts, settings, stop)
    alive, found = free.alive.copy(), timing(source, parameters)
    clear, autonomous = (
        free.answered & ~alive[:, infected].any(axis=1) & ~is_imported_by_pulses(source, parameters),
        (found.period == 0) & (not source.switched_by),
    )
    resting = (free.requested["low"] == free.requested["high"]).all(axis=1)
    simple, after, numbers = (
        clear & resting & autonomous,
        2.0 * found.end + criteria.LEAST_STEP,
        np.full(len(starts), np.nan),
    )
    numbers[simple] = next_generation(source, parameters[simple], free.state[simple], after[simple])
    # Incidence such as b*S*I/N has no value at either end of a population's growth, but may have a limit.
    unbounded = (free.regime == Regime.diverged) | (simple & np.isnan(numbers))
    # Where others outlive the hosts, that limit would not say whether the infection can invade them.
    if len(rows := np.flatnonzero(unbounded & autonomous & ~free.alive.any(axis=1))):
        numbers[rows] = _on_the_way(model, parameters[rows], starts[rows], after[rows], settings, stop)
    turns = free.period / found.period
    in_step = (free.regime == Regime.cycle) & ~(np.abs(turns - np.round(turns)) > criteria.NUDGE_IN_TIME)
    if len(rows := np.flatnonzero(clear & ~simple & (resting | in_step))):
        points, periods = free.state[rows] * alive[rows], free.period[rows]
        numbers[rows] = _periodic(model, parameters[rows], points, periods, infected, settings, stop)
    cases = {
        Obstacle.none: ~np.isnan(numbers),
        Obstacle.unbounded: unbounded,
        Obstacle.unanswered: ~free.answered,
        Obstacle.imported: ~clear,
        Obstacle.irregular: ~resting & ~in_step,
    }
    return Reproduction(
        numbers, np.select(list(cases.values()), list(cases), Obstacle.unsettled).astype(np.int8), free.state
    )


def _cleared(model: CompiledModel, parameters: Floats, starts: Floats) -> Floats:
    cleared, totals = starts.copy(), model.possible_totals
    patterns, group = np.unique(totals.by_run(parameters), axis=0, return_inverse=True)
    for k, holds in enumerate(patterns):
        cleared[group == k] = without_infection(model.model, starts[group == k], totals.chosen(holds))
    return cleared


def _on_the_way(
    model: CompiledModel, parameters: Floats, starts: Floats, after: Floats, settings: Settings, stop: Indices
) -> Floats:
    """The limit of R0 at ever doubled times, as a population grows or dies out."""
    numbers, infected = np.full(len(starts), np.nan), infected_mask(model.model)
    for runs in followed(model, parameters, starts, replace(settings, rtol=FIGURES_RTOL), stop):
        going, time = np.arange(len(runs.rows)), runs.orbits.telling_time(after[runs.rows])
        first, last = np.log(starts[runs.rows]), np.full(len(going), np.nan)
        for doubling in range(MOST_DOUBLINGS):
            going = runs.go_to(going, time[going] * 2.0**doubling)
            own, points = runs.rows[going], runs.states(going)
            now = next_generation(model.model, parameters[own], points, after[own])
            moved = np.nan_to_num(np.abs(np.log(points) - first[going]), posinf=0.0).max(axis=1, initial=0.0)
            clear = ~points[:, infected].any(axis=1)
            agrees = (
                clear
                & (moved > GROWTH_FOR_A_LIMIT)
                & (np.abs(now - last[going]) <= REPRODUCTION_ACCURACY * now)
            )
            numbers[own[agrees]], last[going] = now[agrees], now
            if not len(going := going[~agrees & np.isfinite(now)]):
                break
    return numbers


def _periodic(
    model: CompiledModel,
    parameters: Floats,
    points: Floats,
    periods: Floats,
    infected: Flags,
    settings: Settings,
    stop: Indices,
) -> Floats:
    """The secant method in the share of new infections that is kept. For one stage, one step is exact."""
    shares, rates = np.ones((2, len(points))), np.full((2, len(points)), np.nan)
    numbers, left = np.full(len(points), np.nan), np.arange(len(points))
    for _ in range(MOST_SECANTS):
        values = np.column_stack([parameters[left], shares[1, left]])
        rates[1, left] = _growth(model.thinned, values, points[left], periods[left], infected, settings, stop)
        (before, share), (earlier, rate) = shares[:, left], rates[:, left]
        secant = share - rate * (share - before) / (rate - earlier)
        onward = (secant - share) * rate <= 0.0
        new = np.where(onward, secant, share * LONGEST_SECANT ** (-0.25 * np.sign(rate)))
        new = np.clip(new, share / LONGEST_SECANT, share * LONGEST_SECANT)
        done = np.abs(new / share - 1.0) < REPRODUCTION_ACCURACY
        numbers[left[done]] = 1.0 / new[done]
        numbers[left[(new > PLAIN_GROWTH) | (~onward & (rate == earlier) & (rate < 0.0))]] = 0.0
        shares[:, left], rates[0, left] = (share, new), rate
        left = left[np.isnan(numbers[left]) & np.isfinite(rate)]
        if not len(left):
            break
    return numbers


def _growth(
    model: CompiledModel,
    parameters: Floats,
    points: Floats,
    periods: Floats,
    infected: Flags,
    settings: Settings,
    stop: Indices,
) -> Floats:
    """The long-run growth rate of a trace of the infection, from points of the attractor."""
    rates, exact = np.empty(len(points)), replace(settings, rtol=FIGURES_RTOL, until=math.inf)
    for runs in followed(model, parameters, points, exact, stop, from_origin=True):
        orbits, places = runs.orbits, np.arange(len(runs.rows))
        period = np.nan_to_num(periods[runs.rows])
        turns = np.where(orbits.forced, np.maximum(np.round(period / orbits.periods), 1.0), 1.0)
        # A point of rest has no period of its own, and any time will do.
        rest = orbits.telling_time(np.zeros(len(places)))
        orbits.clock.strobe = np.where(orbits.forced, 0.0, np.where(period > 0.0, period, rest))
        missing = np.zeros(orbits.point.shape, bool)
        missing[:, : len(infected)] = infected
        orbits.last_return[:] = orbits.point
        found = trace_rates(orbits, places, missing, turns, DOUBLINGS, FIGURES_RTOL)
        rates[runs.rows] = np.fmax.reduce(found, axis=1)
    return rates
