"""Following the returns of an orbit many laps at a time, by the linearised return map.

After N laps the orbit has moved by (I + P + ... + P^(N-1)) g, for the derivative P and the residual g.
N is doubled for as long as that stays within reach. Where the sum converges it is the step of Newton's
shooting. Where it does not, this is envelope following (Petzold; Gear and Kevrekidis), which serves weak
spirals, slow exclusion and slow invasion alike. Unlike Newton's step, it leaves a cycle that repels.
"""

from typing import NamedTuple

import numpy as np

from ...models.arrays import Flags, Floats
from ..attractors.algebra import largest, times

CONVERGED = 0.01
"""A skip has converged once twice the laps add less than this share of it. What is left is its square."""


class Plan(NamedTuple):
    """A row for each run, in the units of the return map."""

    step: Floats
    laps: Floats
    converged: Flags
    expected: Floats
    """The residual one lap after it."""


def plan_skip(derivative: Floats, residual: Floats, reach: Floats, watched: Flags, most_laps: Floats) -> Plan:
    """It has converged once more laps no longer move the `watched` states."""
    step, power, laps = residual.copy(), derivative.copy(), np.ones(len(residual))
    converged, going = np.zeros(len(residual), bool), np.flatnonzero(most_laps >= 2.0)
    while len(going):
        more = times(power[going], step[going])
        within = (np.abs(step[going] + more) <= reach[going]).all(axis=1)
        going, more = going[within], more[within]
        step[going] += more
        power[going] = np.matmul(power[going], power[going])
        laps[going] *= 2.0
        among = watched[going]
        converged[going] = largest(more, among) <= CONVERGED * largest(step[going], among)
        going = going[~converged[going] & (2.0 * laps[going] <= most_laps[going])]
    return Plan(step, laps, converged, times(derivative, times(power, residual)))


def skip_error(derivative: Floats, surprise: Floats, laps: Floats) -> Floats:
    """How far off a skip was, from the part of the new residual that it did not predict.

    Summed over the same laps, the surprise counts for what it does to the orbit, and a fast mode that the
    skip has stirred up counts for little. This is Deuflhard's affine-invariant test of a Newton step.
    """
    error, power, going, done = surprise.copy(), derivative.copy(), np.flatnonzero(laps > 1.0), 2.0
    while len(going):
        error[going] += times(power[going], error[going])
        going, done = going[laps[going] > done], 2.0 * done
        power[going] = np.matmul(power[going], power[going])
    return error
