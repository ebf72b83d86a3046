"""The growth rates of lost and absent populations on an attractor that moves, by following traces of them."""

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from .. import layout
from ..criteria import LARGEST, ROUNDING
from ..flow.orbits import LONGEST_LEG, Orbits, closed_up
from ..integrators.pack import ABSENT
from ..settings import Regime
from .return_map import LAP_ERROR
from .sections import Section
from .state import Batch

TURNS_ON_A_CYCLE = 16
"""Traces are followed twice for at least so many turns. On chaos and tori it is a window for chaos."""
DEPTH = 1e6
"""In e-folds. Traces begin so deep that they cannot climb out."""
FORCED_DEPTH = 1e4
"""On a forced cycle their legs are short, so they begin less deep, where rounding is less."""
DOUBLINGS = 12
"""There they are followed twice as long, up to so many times, until their rates agree."""
RATE_ACCURACY = 1e-4
"""The share within which those must agree."""


def measure_invasion(batch: Batch, rows: Indices) -> Floats:
    """It moves the runs on, so it comes after everything else has been read from them."""
    missing, lap = ~batch.answer.alive[rows], batch.answer.turns[rows].astype(float)
    rates = np.full(missing.shape, np.nan)
    wanted = missing.any(axis=1) & (batch.machine.regime[rows] != Regime.heteroclinic)
    repeating = batch.section.is_stroboscopic & (lap > 0)
    turns = np.where(lap > 0, lap * np.ceil(TURNS_ON_A_CYCLE / np.maximum(lap, 1)), Section.turns_for_chaos)
    for chosen, lengths, most in ((wanted & ~repeating, turns, 0), (wanted & repeating, lap, DOUBLINGS)):
        if chosen.any():
            rates[chosen] = trace_rates(batch.orbits, rows[chosen], missing[chosen], lengths[chosen], most)
    return rates


def trace_rates(
    orbits: Orbits,
    rows: Indices,
    missing: Flags,
    turns: Floats,
    doublings: int,
    accuracy: float = RATE_ACCURACY,
) -> Floats:
    """The first leg lets the stages of one invader find their ratios, and the second is measured.

    With `doublings`, ever longer ones follow until two agree; the rates are NaN if none do.
    """
    depth = FORCED_DEPTH if doublings else DEPTH
    clock, start = orbits.clock, _with_traces(orbits, rows, missing, depth)
    rates, left = np.full(missing.shape, np.nan), np.arange(len(rows))
    for leg in range(2 + doublings):
        going, length = rows[left], turns[left] * 2.0 ** max(leg - 1, 0)
        clock.steps[going] = 0.0
        orbits.move(going, start)
        orbits.start_leg(going, length)
        # A period of the forcing always ends, however stiff the run. Other returns might never come.
        orbits.limit_steps(going, np.inf if doublings else LONGEST_LEG * orbits.steps_a_turn(going) * length)
        orbits.follow(going)
        change, start = orbits.last_return[going] - start, orbits.last_return[going]
        duration, came = (
            clock.elapsed[going],
            orbits.status[going] == layout.TURNED,
        )
        new = np.where(change < depth, change / duration[:, None], np.nan)
        new = np.where(came[:, None] & missing[left], np.where(start < -LARGEST, -np.inf, new), np.nan)
        noise = LAP_ERROR * (clock.tolerance[going] + ROUNDING * depth) * length / duration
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
