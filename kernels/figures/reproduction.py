"""The basic reproduction number, on the attractor that a run reaches without its infection.

At a point it is the spectral radius of the next-generation matrix (van den Driessche and Watmough). On a
cycle, or under forcing, it is the factor by which new infections must be divided for the infection just to
hold its own (Bacaër and Guernaoui; Wang and Zhao), which at a point is the same number.
"""

import math
from dataclasses import replace

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ...models.forms.infections import infected_mask, next_generation, without_infection
from ...models.forms.timing import timing
from .. import criteria
from ..classify.detectors.divergence import PLAIN_GROWTH
from ..classify.invasion import DOUBLINGS, trace_rates
from ..codegen.compiled_model import CompiledModel
from ..fates import fates
from ..settings import Regime, Settings
from .following import FIGURES_RTOL, followed

REPRODUCTION_ACCURACY = 1e-6
"""The relative step that ends the search for a periodic R0."""
MOST_SECANTS = 40
"""The most steps of that search. Under ten are usual."""
LONGEST_SECANT = 16.0
"""The factor that bounds each step, lest a flat stretch throw it far off."""


def reproduction_numbers(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices
) -> Floats:
    """NaN where infection comes in from outside, or that attractor is neither a point nor a cycle that
    keeps step with any forcing.
    """
    starts = without_infection(model.model, starts)
    if model.counters:
        model, starts = model.uncounted, starts[:, ~np.isin(list(model.model.states), model.counters)]
    source, infected = model.model, infected_mask(model.model)
    settings = Settings(min(settings.rtol, criteria.LOOSEST_IN_LOGS), settings.max_steps, ranges=True)
    free = fates(model, parameters, starts, settings, stop)
    alive, found = free.alive(np.arange(len(starts))), timing(source, parameters)
    clear = free.answered & ~alive[:, infected].any(axis=1)
    resting = (free.requested["low"] == free.requested["high"]).all(axis=1)
    simple = clear & resting & (found.period == 0) & (not source.switched_by)
    numbers = np.full(len(starts), np.nan)
    after = 2.0 * found.end[simple] + criteria.LEAST_STEP
    numbers[simple] = next_generation(source, parameters[simple], free.state[simple], after)
    turns = free.period / found.period
    in_step = (free.regime == Regime.cycle) & ~(np.abs(turns - np.round(turns)) > criteria.NUDGE_IN_TIME)
    rows = np.flatnonzero(clear & ~simple & (resting | in_step))
    if len(rows):
        points, periods = free.state[rows] * alive[rows], free.period[rows]
        numbers[rows] = _periodic(model, parameters[rows], points, periods, infected, settings, stop)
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
