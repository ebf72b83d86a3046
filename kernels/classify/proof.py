"""The proof of convergence, for runs that are in log coordinates."""

from typing import NamedTuple

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ..attractors import roots
from ..flow.orbits import Orbits, closed_up
from ..integrators.pack import ABSENT
from ..passes.batch import nearer, new_runs, try_proof

DEEPEST = 200.0
"""In e-folds below its peak. A deeper population is raised to this, since plain coordinates must hold it."""


class Proof(NamedTuple):
    equilibrium: Floats
    exponent: Floats
    shortfall: Floats
    """The proof holds where this is under 1."""
    separation: Floats
    """From a separatrix, where the equilibrium is a saddle."""
    is_singular: Flags
    """Newton's method failed, or stopped at a point that is too weakly stable, as it does at a fold."""


def prove(orbits: Orbits, rows: Indices) -> Proof:
    """It also tells the kernel how much nearer each run must be for the next try."""
    point, peak = orbits.point[rows], orbits.peak[rows]
    # The proof's box reaches down to zero for a population this deep, so raising it loses nothing.
    # None may be raised far above one that it feeds, or the Jacobian would lose its small eigenvalues.
    floor = peak - DEEPEST
    deep = ~orbits.signed & (point > ABSENT) & (point < floor)
    below = np.maximum(closed_up(np.where(deep, point, ABSENT)), -DEEPEST)
    levels = np.where(deep, floor, np.inf).min(axis=1, keepdims=True) + below
    raised = np.where(deep, np.maximum(point, levels), point)
    runs = new_runs(orbits.model, orbits.parameters[rows], point, orbits.settings)
    runs.state[:], runs.low[:], runs.peak[:] = orbits.plain(raised), orbits.low[rows] > ABSENT, peak
    # The proof leaves a signed state with no size where it is, and gives it an eigenvalue of zero.
    held = orbits.is_setting & orbits.signed
    runs.peak[:, held] = 0.0
    extinction, endless = orbits.settings.extinction, orbits.settings.until == np.inf
    proofs = try_proof(orbits.model, runs, np.arange(len(rows)), extinction, may_wait=endless)
    if held.any() and (proved := proofs.shortfall < 1.0).any():
        jacobians = roots.bounded_jacobian(orbits.model, runs.parameters[proved], proofs.equilibrium[proved])
        others = np.tile(~held, (proved.sum(), 1))
        proofs.exponent[proved] = roots.leading_eigenvalue(jacobians, others)[0].real
    orbits.clock.trigger[rows] = nearer(orbits.clock.distance[rows], proofs.shortfall)
    raised_a_survivor = ((raised != point) & (proofs.equilibrium != 0.0)).any(axis=1)
    shortfall = np.where(raised_a_survivor, np.nan, proofs.shortfall)
    return Proof(
        proofs.equilibrium,
        proofs.exponent,
        shortfall,
        np.where(shortfall < 1.0, np.inf, proofs.separation),
        np.isnan(proofs.separation) | (proofs.shortfall >= 1.0),
    )
