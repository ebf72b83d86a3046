"""Following the returns of an orbit many laps at a time, by the linearised return map.

After N laps the orbit has moved by (I + P + ... + P^(N-1)) g, for the derivative P and the residual g.
N is doubled for as long as that stays within reach. Where the sum converges it is the step of Newton's
shooting. Where it does not, this is envelope following (Petzold; Gear and Kevrekidis), which serves weak
spirals, slow exclusion and slow invasion alike. Unlike Newton's step, it leaves a cycle that repels.
"""

from typing import NamedTuple

import numpy as np

from ...models.arrays import Flags, Floats
from ..compiler import compiled, kernel

CONVERGED = 0.01
"""A skip has converged once twice the laps add less than this share of it. What is left is its square."""


class Plan(NamedTuple):
    """A row for each run, in the units of the return map."""

    step: Floats
    laps: Floats
    converged: Flags
    expected: Floats
    """The residual one lap after it."""


@compiled
def _times(matrix: Floats, vector: Floats, product: Floats) -> None:
    for i in range(len(vector)):
        total = 0.0
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        product[i] = total


@compiled
def _square(matrix: Floats, product: Floats) -> None:
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            product[i, j] = 0.0
        for k in range(len(matrix)):
            for j in range(len(matrix)):
                product[i, j] += matrix[i, k] * matrix[k, j]


@kernel
def _double(
    derivative: Floats, reach: Floats, watched: Flags, most_laps: Floats, plan: Plan, work: Floats
) -> None:
    """The plan's step and its expected residual both come in as the residual."""
    n, more = reach.shape[1], work[2, 0]
    for run in range(len(derivative)):
        step, power, spare = plan.step[run], derivative[run], 0
        while 2.0 * plan.laps[run] <= most_laps[run] and not plan.converged[run]:
            _times(power, step, more)
            within, added, length = True, -1.0, 0.0
            for i in range(n):
                within &= abs(step[i] + more[i]) <= reach[run, i]
            if not within:
                break
            for i in range(n):
                step[i] += more[i]
                if watched[run, i]:
                    added, length = max(added, abs(more[i])), max(length, abs(step[i]))
            _square(power, work[spare])
            power, spare = work[spare], 1 - spare
            plan.laps[run], plan.converged[run] = 2.0 * plan.laps[run], 0.0 <= added <= CONVERGED * length
        _times(power, plan.expected[run], more)
        _times(derivative[run], more, plan.expected[run])


def plan_skip(derivative: Floats, residual: Floats, reach: Floats, watched: Flags, most_laps: Floats) -> Plan:
    """It has converged once more laps no longer move the `watched` states. With none, it never does."""
    count, n = residual.shape
    plan = Plan(residual.copy(), np.ones(count), np.zeros(count, bool), residual.copy())
    derivative, reach, most_laps = (np.array(x, float, order="C") for x in (derivative, reach, most_laps))
    _double(derivative, reach, np.array(watched, order="C"), most_laps, plan, np.empty((3, n, n)))
    return plan


def skip_error(derivative: Floats, surprise: Floats, laps: Floats) -> Floats:
    """How far off a skip was, from the part of the new residual that it did not predict.

    Summed over the same laps, the surprise counts for what it does to the orbit, and a fast mode that the
    skip has stirred up counts for little. This is Deuflhard's affine-invariant test of a Newton step.
    """
    anywhere = np.full(surprise.shape, np.inf)
    return plan_skip(derivative, surprise, anywhere, np.zeros(surprise.shape, bool), laps).step
