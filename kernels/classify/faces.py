"""Survivors that move far more slowly than the lost populations fall, as between patches with rare travel.

The lost then set the run's fastest rate, whose rounding hides the survivors' motion, and their logs grow too
large for long steps. So the survivors go on alone, on their own face of the state space. Their answer stands
if the lost could invade nowhere on the way.
"""

from dataclasses import replace

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from .. import layout
from ..attractors import roots
from ..flow.orbits import Orbits
from ..layout import Runs
from ..outcomes import Outcomes
from ..passes.batch import new_runs, subset
from .state import Batch

OUTLASTED = 50.0
"""A mode has died away after so many of its own timescales."""
SLOWEST_MODE = 1e-9
"""A mode that is slower than this share of the survivors' fastest is taken for a line of equilibria."""
CHECKS_APART = 1.25
"""Invasion is checked each time that the run's age has grown by this factor. In between, the lost would have
to rise four times as fast as they have been falling, and then fall again, all without a turn."""


def _without_pulls(batch: Batch, rows: Indices) -> Floats:
    """A pull is as fast as the run's start, and is not needed on the way to a standstill."""
    parameters = batch.orbits.parameters[rows]
    parameters[:, batch.orbits.model.pulls] = 0.0
    return parameters


def has_slower_modes(batch: Batch, rows: Indices, alive: Flags, span: Floats) -> Flags:
    """Whether the survivors have a mode that a standstill of this length has not outlasted."""
    orbits = batch.orbits
    point = np.where(alive, orbits.plain(orbits.point[rows]), 0.0)
    jacobian = roots.bounded_jacobian(orbits.model, _without_pulls(batch, rows), point)
    rates = np.abs(np.linalg.eigvals(jacobian * (alive[:, :, None] & alive[:, None, :])))
    real = rates > SLOWEST_MODE * rates.max(axis=1, keepdims=True)
    return np.where(real, rates, np.inf).min(axis=1) * span < OUTLASTED


def settle(batch: Batch, rows: Indices, alive: Flags) -> tuple[Outcomes, Flags]:
    """Gives the answers of the survivors alone, and where those are points that stand for the whole run."""
    orbits, settings = (
        batch.orbits,
        replace(batch.settings, step=0.0, ranges=True, invasion=False, trace=None),
    )
    point = np.where(alive, orbits.plain(orbits.point[rows]), 0.0)
    runs = new_runs(orbits.model, _without_pulls(batch, rows), point, settings)
    runs.peak[:] = np.where(orbits.signed, orbits.peak[rows], runs.peak)
    found = batch.solve(runs, settings)
    stands = found.is_point
    stands &= (found.alive == alive).all(axis=1)
    places = np.flatnonzero(stands)
    lost = ~alive & ~orbits.absent(rows, orbits.point[rows])
    stands[places] = _keeps_out(
        batch, subset(runs, places), lost[places], batch.clock.time[rows[places]], found.time[places]
    )
    return found, stands


def _keeps_out(batch: Batch, runs: Runs, lost: Flags, age: Floats, duration: Floats) -> Flags:
    alone = Orbits(batch.orbits.model, runs, batch.settings, batch.orbits.stop)
    going, kept_out = np.arange(len(age)), np.ones(len(age), bool)
    alone.start_leg(going, np.inf)
    while len(going):
        jacobian = roots.bounded_jacobian(
            alone.model, alone.parameters[going], alone.plain(alone.point[going])
        )
        kept_out[going] = roots.leading_eigenvalue(jacobian, lost[going])[0].real < 0.0
        going = going[kept_out[going] & (alone.clock.time[going] < duration[going])]
        alone.clock.until[going] = CHECKS_APART * (age[going] + alone.clock.time[going]) - age[going]
        alone.follow(going)
        kept_out[going] = alone.status[going] == layout.ARRIVED
        going = going[kept_out[going]]
    return kept_out
