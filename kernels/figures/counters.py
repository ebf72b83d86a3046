"""Models with counters: the fate is that of the other states, and each counter has its limit or none."""

import math
from dataclasses import replace

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ...models.expression import TIME
from ...models.forms.algebra import derivative, with_steps
from ...models.forms.probes import at_every_scale
from ...models.forms.timing import timing
from ...models.model import Model
from .. import criteria
from ..classify.detectors.divergence import LEAST_STAGE, SUSTAINED
from ..classify.verification import PHASES
from ..codegen.compiled_model import CompiledModel
from ..fates import fates
from ..outcomes import Outcomes
from ..settings import Regime, Settings
from .following import FIGURES_RTOL, MOST_DOUBLINGS, Followed, followed

STOPPED = 1e-9
"""A counter has its limit once it gains under this share of itself while its age doubles."""
NOISE = 1e-4
"""A smaller relative gain may be the solver's errors adding up, and is no sign of growth."""
MOVING_DOUBLINGS = 4
"""On an attractor that moves, one that still gains after so many doublings has no limit."""


def with_counters(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices
) -> Outcomes:
    counting = np.isin(list(model.model.states), model.counters)
    kept = np.flatnonzero(~counting)
    means = tuple(int(np.searchsorted(kept, k)) for k in settings.means if k in kept)
    outcomes = fates(model.uncounted, parameters, starts[:, kept], replace(settings, means=means), stop)
    alive = np.zeros(starts.shape, bool)
    alive[:, kept] = outcomes.alive

    def widened(table: Floats) -> Floats:
        whole = np.full(starts.shape, np.nan)
        whole[:, kept] = table
        return whole

    outcomes.state, outcomes.mean = widened(outcomes.state), widened(outcomes.mean)
    outcomes.requested = {name: widened(table) for name, table in outcomes.requested.items()}
    rows = np.flatnonzero(outcomes.answered)
    limits = np.full((len(starts), counting.sum()), np.nan)
    limits[rows] = _limits(
        model, parameters[rows], starts[rows], outcomes.of(rows), alive[rows], settings, stop
    )
    for table in (outcomes.state, outcomes.mean, *(outcomes.requested.get(end) for end in ("low", "high"))):
        if table is not None:
            table[:, counting] = limits
    if settings.until < math.inf:
        outcomes.state[:] = fates(model, parameters, starts, replace(settings, trace=None), stop).state
    alive[:, counting] = outcomes.answered[:, None] & ((limits != 0.0) | model.signed[counting])
    outcomes.alive = alive
    return outcomes


def _limits(
    model: CompiledModel,
    parameters: Floats,
    starts: Floats,
    outcomes: Outcomes,
    alive: Flags,
    settings: Settings,
    stop: Indices,
) -> Floats:
    """By run and counter. NaN for one that neither stops nor grows."""
    resting = outcomes.regime == Regime.equilibrium
    point = np.where(resting[:, None], outcomes.mean, outcomes.state)
    point = np.where(alive, np.where(np.abs(point) < criteria.TRACE, 1.0 * ~resting[:, None], point), 0.0)
    trends = counter_trends(model, parameters, point, resting)
    limits = trends * np.inf
    rows = np.flatnonzero(np.isnan(limits).any(axis=1))
    exact = replace(settings, step=0.0, until=math.inf, rtol=min(settings.rtol, FIGURES_RTOL))
    for runs in followed(model, parameters[rows], starts[rows], exact, stop):
        own = rows[runs.rows]
        # Steps at rest double by themselves. There a steady gain may be a slow decay, and is followed on.
        cheap = resting[own] & ~runs.orbits.forced
        limits[own] = _counted(runs, runs.orbits.telling_time(outcomes.time[own]), limits[own], cheap)
    return limits


def _counted(runs: Followed, time: Floats, limits: Floats, cheap: Flags) -> Floats:
    """Fill in the `limits` that are NaN, by following the runs to ever doubled times.

    Before the `time` of its verdict, a population may still come back from a trough. A counter that has
    stopped by then stands only if the run's steps give out.
    """
    counting = np.isin(list(runs.model.model.states), runs.model.counters)
    going, (count, gain, found) = np.arange(len(time)), np.full((3, *limits.shape), np.nan)
    last = np.where(cheap, MOST_DOUBLINGS, MOVING_DOUBLINGS)
    for doubling in range(-MOVING_DOUBLINGS, MOST_DOUBLINGS + 1):
        going = runs.go_to(going, time[going] * 2.0**doubling)
        new, ending = runs.states(going)[:, counting], doubling >= last[going]
        change = new - count[going]
        stopped = np.abs(change) <= STOPPED * np.abs(new)
        least = np.where(cheap[going], SUSTAINED, LEAST_STAGE)[:, None]
        growing = (change / gain[going] > least) & (np.abs(change) > NOISE * np.abs(new))
        found[going] = np.where(stopped, new, np.where(growing & ending[:, None], change * np.inf, np.nan))
        count[going], gain[going] = new, change
        if doubling > 0:
            limits[going] = np.where(np.isnan(limits[going]), found[going], limits[going])
        going = going[np.isnan(limits[going]).any(axis=1) & ~ending]
        if not len(going):
            break
    limits = np.where(np.isnan(limits), found, limits)
    # One that swings with the forcing is the same after any whole number of periods.
    going = np.flatnonzero(runs.orbits.forced & np.isfinite(limits).any(axis=1))
    going = runs.go_to(going, runs.orbits.clock.time[going] + runs.orbits.periods[going] / math.sqrt(2))
    change = runs.states(going)[:, counting] - count[going]
    swinging = np.isfinite(limits[going]) & (np.abs(change) > NOISE * np.abs(count[going]))
    limits[going] = np.where(swinging, np.nan, limits[going])
    return limits


def counter_trends(model: CompiledModel, parameters: Floats, point: Floats, resting: Flags) -> Floats:
    """By run and counter, the sign of its rate on the attractor; zero or NaN where that does not tell.

    Of an attractor that moves, the `point` need only say who is there.
    """
    source, columns = model.model, []
    values = dict(zip(source.defaults, [*parameters.T, *point.T], strict=True))
    for name in model.counters:
        rate, found = source.equations[name], timing(source, parameters)
        phases = np.arange(1, 1 + (PHASES**2 if TIME in rate.names else 1)) * math.sqrt(2.0) % 1.0
        moments = 2.0 * found.end + np.where(found.period == 0, 1.0, found.period) * phases[:, None]
        slopes = (derivative(with_steps(rate), x).evaluate(values | {TIME: moments}) for x in source.states)
        gross = np.nan_to_num(sum(np.abs(slope * x) for slope, x in zip(slopes, point.T, strict=True)))
        rates = rate.evaluate(values | {TIME: moments}) + 0.0 * moments
        signs = np.where(np.abs(rates) <= criteria.AT_REST * gross, 0.0, np.sign(rates))
        known = (signs.min(axis=0) * signs.max(axis=0) >= 0) & (resting | _keeps_its_sign(source, name))
        known &= rate.jumps_with.isdisjoint(source.states)
        known &= not any(name in pulse.changes for pulse in source.pulses.values())
        columns.append(np.where(known, np.sign(signs.sum(axis=0)), np.nan))
    return np.column_stack(columns)


def _keeps_its_sign(model: Model, name: str) -> bool:
    """Whether its rate is a flow, such as new infections, which no other phase of an orbit takes back."""
    values = {x: entry.value or 1.0 for x, entry in model.parameters.items()}
    rates = model.equations[name].evaluate(values | at_every_scale(model, 256))
    return bool(np.all(rates >= 0) or np.all(rates <= 0))
