"""Moving on by a step that stands, and what is noted of it. Only some legs need exact extremes, or means."""

import math

from .. import criteria
from ..simd.control import Condition, Variable, loop, looped, when
from ..simd.elementary import exp
from ..simd.lanes import Lanes, Mask, Rows, flag, is_set, maximum, minimum, nowhere, where
from .events import note_top, pass_time
from .explicit import time_to_strobe
from .pack import ABSENT, Pack, Shape, track
from .section import hermite, turning_point
from .switching import AFTER, BEFORE, table

SIZE_MEMORY = 0.98
"""A signed state's recent size shrinks by this factor a step, which is about e a turn."""
LEAST_RECENT_SIZE = 1e-9
"""It shrinks no further than this share of its peak, where its errors would be rounding."""


def commit(shape: Shape, pack: Pack, before: Rows, after: Rows, tangents: int) -> None:
    """A step that is held leaves no mark, so the lane tries the very same one again."""
    clock, attempt = pack.clock, pack.attempt
    accepted, counted = attempt.accepted > 0.0, (attempt.moving > 0.0) & (attempt.held == 0.0)
    clock.step, clock.steps = where(counted, attempt.next_step, clock.step), clock.steps + flag(counted)
    h = where(accepted, attempt.length, 0.0)
    strobed = accepted & (h == time_to_strobe(pack))
    clock.returned = where(strobed, 1.0, clock.returned)
    clock.time = where(accepted & (h >= clock.until - clock.time), clock.until, clock.time + h)
    clock.quiet, clock.elapsed = clock.quiet + h, clock.elapsed + h

    # A watched leg needs the extremes inside a step only where they may be a record trough.
    exact = Condition(clock.watched == 0.0)
    for i in shape.states(signed=False):
        exact |= (before[i] < 0.0) & (after[i] > 0.0) & (pack.new[i] - h * after[i] < pack.low[i])
    with when(accepted & exact):
        _note_turning_points(shape, pack, h, before, after, accepted & exact)
    with when(pack.any_means > 0.0):
        _note_areas(shape, pack, h, before, after, accepted)
    paused = strobed | _note_ends(shape, pack, before, after, accepted)
    for number in loop(tangents + 1):
        own = track(pack, number)
        for i in shape.states():
            own.point[i] = where(accepted, own.new[i], own.point[i])
            own.slope[i] = where(accepted, own.new_slope[i], own.slope[i])

    if shape.can_be_fed:
        attempt.seeded = where(accepted, attempt.fed, attempt.seeded)
        paused |= attempt.seeded > 0.0
    if shape.time_row >= 0:
        attempt.broken = where(pass_time(pack, h, accepted), 1.0, attempt.broken)
        paused |= attempt.broken > 0.0
    for j in loop(2 * shape.switch_count) if shape.switch_count else ():
        table(pack, BEFORE)[j] = where(accepted, table(pack, AFTER)[j], table(pack, BEFORE)[j])
    attempt.paused, attempt.active = where(paused, 1.0, attempt.paused), where(accepted, 1.0, attempt.active)


def _note_ends(shape: Shape, pack: Pack, before: Rows, after: Rows, accepted: Mask) -> Mask:
    """Returns the lanes in which a population has fallen below the extinction level."""
    clock, culled, crest = pack.clock, Condition(nowhere()), Variable(pack.clock.crest)
    for signed in (False, True):
        for i in shape.states(signed):
            old, new = pack.point[i], pack.new[i]
            high = where(accepted, new, -math.inf)
            pack.turn_top[i] = maximum(pack.turn_top[i], high)
            pack.turn_bottom[i] = minimum(pack.turn_bottom[i], where(accepted, new, math.inf))
            pack.minima[i] += flag(accepted & (before[i] < 0.0) & (after[i] > 0.0))
            crest.set(where((clock.section == i) & (new > old), maximum(crest, high), crest))
            if signed:
                pack.peak[i] = peak = maximum(pack.peak[i], where(accepted, abs(new), 0.0))
                recent = maximum(abs(new), SIZE_MEMORY * pack.unit[i])
                unit = maximum(recent, LEAST_RECENT_SIZE * peak + 1e-300)
            else:
                pack.peak[i] = peak = maximum(pack.peak[i], high)
                pack.since[i] = maximum(pack.since[i], high)
                pack.low[i] = low = minimum(pack.low[i], where(accepted & (new < old), new, math.inf))
                there = new != ABSENT
                unit = maximum(where(there, peak - new, 0.0) * (1.0 / criteria.DEPTH_OF_FULL_ACCURACY), 1.0)
                culled |= there & (low < pack.log_extinction)
            pack.unit[i] = where(accepted, unit, pack.unit[i])
    clock.crest = crest
    return accepted & culled


def _kinds(shape: Shape) -> list[tuple[bool, list[int]]]:
    return [(kind, [i for i, own in enumerate(shape.signed) if own == kind]) for kind in (False, True)]


def _note_turning_points(shape: Shape, pack: Pack, h: Lanes, before: Rows, after: Rows, lanes: Mask) -> None:
    for signed, states in _kinds(shape):
        for i in looped(states):
            old, new, first, last = pack.point[i], pack.new[i], h * before[i], h * after[i]
            turned = lanes & (first * last < 0.0)
            with when(turned | (pack.peaks > 0.0)):
                share = turning_point(new - old, first, last)
                extreme = where(turned, old + hermite(new - old, first, last, share), new)
                highest, lowest = (
                    where(lanes, maximum(new, extreme), -math.inf),
                    where(turned, extreme, math.inf),
                )
                with when(pack.peaks > 0.0):
                    note_top(
                        pack,
                        i,
                        lanes,
                        highest,
                        pack.clock.time - where(highest > new, (1.0 - share) * h, 0.0),
                    )
                pack.turn_top[i] = maximum(pack.turn_top[i], highest)
                pack.turn_bottom[i] = minimum(pack.turn_bottom[i], lowest)
                if not signed:
                    pack.peak[i], pack.since[i] = (
                        maximum(pack.peak[i], highest),
                        maximum(pack.since[i], highest),
                    )
                    pack.low[i] = where(lowest < old, minimum(pack.low[i], lowest), pack.low[i])


def _note_areas(shape: Shape, pack: Pack, h: Lanes, before: Rows, after: Rows, accepted: Mask) -> None:
    """By Simpson's rule."""
    for signed, states in _kinds(shape):
        for i in looped(states):
            with when(is_set(pack.means, i)):
                old, new = pack.point[i], pack.new[i]
                middle = 0.5 * (old + new) + 0.125 * h * (before[i] - after[i])
                old, middle, new = (x if signed else exp(x) for x in (old, middle, new))
                pack.area[i] += where(accepted, h * (old + 4.0 * middle + new) * (1.0 / 6.0), 0.0)
