"""The growth rates of lost and absent populations on an attractor that moves, by following traces of them."""

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ... import criteria, layout, tuning
from ...integrators.pack import ABSENT
from ...settings import Regime
from .orbits import Orbits, closed_up
from .verdicts import Verdicts


def measure_invasion(orbits: Orbits, verdicts: Verdicts, rows: Indices) -> Floats:
    """It moves the runs on, so it comes after everything else has been read from them."""
    missing, lap = ~verdicts.alive[rows], verdicts.turns[rows]
    rates = np.full(missing.shape, np.nan)
    wanted = missing.any(axis=1) & (verdicts.outcomes.regime[rows] != Regime.heteroclinic)
    repeating = orbits.forced[rows] & (lap > 0)
    turns = np.where(
        lap > 0, lap * np.ceil(criteria.INVASION_TURNS / np.maximum(lap, 1)), criteria.WINDOWS[-1]
    )
    for chosen, lengths, most in ((~repeating, turns, 0), (repeating, lap, criteria.INVASION_DOUBLINGS)):
        chosen = chosen & wanted
        if chosen.any():
            rates[chosen] = trace_rates(orbits, rows[chosen], missing[chosen], lengths[chosen], most)
    return rates


def trace_rates(
    orbits: Orbits,
    rows: Indices,
    missing: Flags,
    turns: Floats,
    doublings: int,
    accuracy: float = criteria.SAME_INVASION,
) -> Floats:
    """The first leg lets the stages of one invader find their ratios, and the second is measured.

    With `doublings`, ever longer ones follow until two agree; the rates are NaN if none do.
    """
    depth = criteria.FORCED_DEPTH if doublings else criteria.INVADERS_DEPTH
    clock, start = orbits.clock, _with_traces(orbits, rows, missing, depth)
    rates, left = np.full(missing.shape, np.nan), np.arange(len(rows))
    for leg in range(2 + doublings):
        going, length = rows[left], turns[left] * 2.0 ** max(leg - 1, 0)
        clock.steps[going] = 0.0
        orbits.move(going, start)
        orbits.start_leg(going, length)
        orbits.limit_steps(going, tuning.LONGEST_LAP * orbits.steps_a_turn(going) * length)
        orbits.follow(going)
        change, start = orbits.last_return[going] - start, orbits.last_return[going]
        duration, came = (
            clock.elapsed[going],
            orbits.status[going] == layout.TURNED,
        )
        new = np.where(change < depth, change / duration[:, None], np.nan)
        new = np.where(
            came[:, None] & missing[left], np.where(start < -criteria.LARGEST, -np.inf, new), np.nan
        )
        noise = criteria.LAP_ERROR * (clock.tolerance[going] + criteria.ROUNDING * depth) * length / duration
        apart = (np.abs(new - rates[left]) > accuracy * np.abs(new) + noise[:, None]).any(axis=1)
        rates[left], unsure = new, came & ((leg == 0) | (apart & (doublings > 0)))
        left, start = left[unsure], start[unsure]
        risen = np.where(missing[left], start + depth, 0.0).max(axis=1, keepdims=True, initial=0.0)
        start = start - risen * missing[left]
        if not len(left):
            return rates
    rates[left] = np.nan
    return rates


def _with_traces(orbits: Orbits, rows: Indices, missing: Flags, depth: float) -> Floats:
    """The last returns, with no history of the missing populations but their ratios where those are near."""
    orbits.log_extinction = -np.inf
    for table, value in ((orbits.peak, -np.inf), (orbits.unit, 1.0), (orbits.low, 0.0)):
        table[rows] = np.where(missing, value, table[rows])
    levels = np.where(missing, orbits.last_return[rows], ABSENT)
    levels = np.where(missing & (levels == ABSENT), levels.max(axis=1, keepdims=True), levels)
    return np.where(missing, closed_up(levels) - depth, orbits.last_return[rows])
