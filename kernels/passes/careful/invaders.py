"""The growth rates of lost and absent populations on an attractor that moves, by following traces of them."""

import numpy as np

from ... import criteria, layout, tuning
from ...integrators import pack
from ...settings import Regime
from .orbits import Orbits
from .verdicts import Verdicts


def measure_invasion(orbits: Orbits, verdicts: Verdicts) -> None:
    """It moves the runs on, so it comes after everything else has been read from them."""
    outcomes, clock = verdicts.outcomes, orbits.clock
    moving = outcomes.answered & ~verdicts.resting & (outcomes.regime != Regime.heteroclinic)
    rows = np.flatnonzero(moving & ~verdicts.alive.all(axis=1))
    if not len(rows):
        return
    missing, lap = ~verdicts.alive[rows], verdicts.turns[rows]
    turns = np.where(
        lap > 0, lap * np.ceil(criteria.INVASION_TURNS / np.maximum(lap, 1)), criteria.WINDOWS[-1]
    )
    most_steps = tuning.LONGEST_LAP * orbits.steps_a_turn(rows) * turns
    orbits.log_extinction, orbits.peak[rows] = -np.inf, np.where(missing, -np.inf, orbits.peak[rows])
    orbits.unit[rows] = np.where(missing, 1.0, orbits.unit[rows])
    start = np.where(missing, -criteria.INVADERS_DEPTH, orbits.last_return[rows])
    # The first leg lets the stages of one invader find their ratios, and the second is measured.
    for _ in range(2):
        clock[pack.STEPS, rows] = 0.0
        orbits.move(rows, start)
        orbits.start_leg(rows, turns)
        orbits.limit_steps(rows, most_steps)
        orbits.follow(rows)
        change, start = orbits.last_return[rows] - start, orbits.last_return[rows]
    rates = change / (clock[pack.ELAPSED, rows] + clock[pack.AIM, rows])[:, None]
    measured = (
        (orbits.status[rows] == layout.TURNED)[:, None] & missing & (np.abs(change) < criteria.INVADERS_DEPTH)
    )
    outcomes.requested["invasion"][rows] = np.where(measured, rates, np.nan)
