"""RK4 for a model with events, which the vector pass cannot take."""

import numpy as np

from ....models.arrays import Indices
from ... import criteria, layout, tuning
from .orbits import Orbits


def by_rk4(orbits: Orbits, rows: Indices) -> Indices:
    """To `until`, or else through the first turns, since returns can be compared only under error control.

    Returns the runs that have failed.
    """
    clock, settings, status = orbits.clock, orbits.settings, orbits.status
    clock.step[rows] = clock.ceiling[rows] = settings.step
    clock.wait[rows] = np.inf
    orbits.start_leg(rows, criteria.WINDOWS[0])
    if settings.until == np.inf:
        orbits.limit_steps(rows, tuning.RK4_IN_LOGS)
    else:
        clock.tolerance[rows] = criteria.ROUGHEST_IN_LOGS
    orbits.follow(rows, step=settings.step)
    clock.ceiling[rows], clock.wait[rows] = criteria.LONGEST_STEP, 0.0
    failed = np.isin(status[rows], (layout.DIVERGED, layout.INVALID))
    status[rows[~failed]] = layout.RUNNING
    return rows[failed]
