"""Tangent vectors, each the offset of a twin run that takes the very same steps.

This is Bock's internal numerical differentiation. It solves the variational equations with either
method and no second derivatives, and each twin is pulled back after every step, so that it stays in the
linear range.
"""

import math

from ..compiler import compiled, inlined
from ..criteria import TANGENT_LENGTH
from ..simd.elementary import rough_reciprocal
from ..simd.lanes import Lanes, Mask, splat, sqrt, where
from .log_steps import Stepper, log_rates, take_step
from .pack import TANGENTS, Pack


@compiled
def carry_tangent(pack: Pack, stepper: Stepper, k: int, h: Lanes, accepted: Mask, stiff: bool) -> None:
    """Take tangent `k` through the step that has just been tried, in the lanes that have one."""
    n, lanes = stepper.n, accepted & (pack.clock[TANGENTS] > k)
    tangent, twin, slope, new = pack.tangents + k * (n + 2), pack.spare, pack.spare + n, pack.spare + 2 * n
    for i in range(n):
        twin[i] = pack.point[i] + tangent[i]
    log_rates(stepper, twin, slope)
    take_step(stepper, twin, slope, h, new, stepper.system.vector, stiff)
    square = splat(1e-100)
    for i in range(n):
        new[i] -= pack.new[i]
        share = new[i] * rough_reciprocal(pack.unit[i])
        square += share * share
    # Only the product of the stretches counts, so a rough length will do.
    stretch = sqrt(square) * (1.0 / TANGENT_LENGTH)
    shrink = 1.0 / stretch
    tangent[n] = where(lanes, tangent[n] * stretch, tangent[n])
    for i in range(n):
        tangent[i] = where(lanes, new[i] * shrink, tangent[i])


@inlined
def bank_stretches(pack: Pack, n: int, lane: int) -> None:
    """Move each of a lane's stretches into its log, before it can overflow."""
    for k in range(int(pack.clock[TANGENTS, lane])):
        tangent = pack.tangents + k * (n + 2)
        tangent[n + 1, lane] = tangent[n + 1, lane] + math.log(tangent[n, lane] + 1e-300)
        tangent[n, lane] = 1.0
