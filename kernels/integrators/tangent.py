"""Tangent vectors, which solve the variational equations. Steps carry them along; this keeps them in range.

After each round of steps a tangent is brought back to unit length. Its part along the flow is taken out too,
and kept as a lead in time. Left in, its errors would swamp the rest wherever a slow stretch of the orbit
gives way to a fast one.
"""

from ..criteria import LEAST_SIGNED_SIZE
from ..simd.control import Variable, loop
from ..simd.elementary import log, rough_reciprocal
from ..simd.lanes import Mask, maximum, minimum, splat, sqrt, traced, where
from .pack import ABSENT, Pack, Shape, track


def weigh_states(shape: Shape, pack: Pack) -> None:
    """For a tangent's length. A signed state that is tiny beside the others is not let rule it."""
    largest = Variable(splat(0.0 if all(shape.signed) else 1.0))
    for i in shape.states(signed=True):
        largest.raise_to(pack.unit[i] * rough_reciprocal(pack.peak[i] + 1e-300))
    least = LEAST_SIGNED_SIZE * minimum(largest, 1.0)
    for i in shape.states(signed=True):
        pack.weight[i] = rough_reciprocal(maximum(pack.unit[i], least * pack.peak[i]))
    for i in shape.states(signed=False):
        pack.weight[i] = rough_reciprocal(pack.unit[i])


def rescale(shape: Shape, pack: Pack, tangents: int) -> None:
    clock, speed = pack.clock, Variable(1e-280)
    for i in shape.states():
        pack.spare[i] = flow = pack.slope[i] * pack.weight[i]
        speed += flow * flow
    # Over an implicit step, slopes are too rough to give the flow's direction. Forcing allows no lead.
    inverse = where((clock.stiff > 0.0) | (clock.timed > 0.0), 0.0, 1.0 / speed)
    for number in loop(tangents + 1, 1):
        tangent, lanes = track(pack, number), (pack.attempt.active > 0.0) & (clock.tangents >= number)
        along, square, notes = Variable(0.0), Variable(1e-100), tangent.notes
        for i in shape.states():
            along += pack.spare[i] * (tangent.point[i] * pack.weight[i])
        lead = along * inverse
        for i in shape.states():
            tangent.new[i] = across = where(
                pack.point[i] == ABSENT, 0.0, tangent.point[i] - lead * pack.slope[i]
            )
            share = across * pack.weight[i]
            square += share * share
        # Only the product of the stretches counts, so a rough length will do.
        stretch = where(lanes, sqrt(square), 1.0)
        notes.lead += where(lanes, lead * notes.gain, 0.0)
        notes.gain, notes.stretch, shrink = notes.gain * stretch, notes.stretch * stretch, 1.0 / stretch
        for i in shape.states():
            tangent.point[i] = where(lanes, tangent.new[i] * shrink, tangent.point[i])


@traced
def bank_stretch(pack: Pack, returned: Mask) -> None:
    """Move the first tangent's stretch into its log, before it can overflow."""
    notes = track(pack, 1).notes
    notes.banked += where(returned, log(notes.stretch + 1e-300), 0.0)
    notes.stretch = where(returned, 1.0, notes.stretch)
