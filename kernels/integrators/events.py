"""Events in time: the pieces of the forcing, its period, and pulses. Steps end exactly on each.

A lane's *phase* is the time that its equations read. Under periodic forcing it goes back at the end of each
period, which is then a return, so it never loses digits. Once the equations stop changing, it stands still.
"""

import math

from ..compiler import compiled
from ..criteria import NUDGE_IN_TIME
from ..layout import AT_BRANCH, AT_NUDGE, AT_ORIGIN, AT_PERIOD, AT_SIDES
from ..simd.lanes import (
    Lanes,
    Mask,
    anywhere,
    call,
    is_set,
    maximum,
    minimum,
    nowhere,
    splat,
    traced,
    where,
)
from .explicit import set_time
from .feeding import find_slopes, lift
from .pack import ABSENT, TOUCHED_ZERO, Pack, track

STEPS_A_WAVE = 6.0
"""The fewest steps in the period of a sine of time. Longer ones could meet it at one phase each time."""

_NO_LOG = -1e190
"""A new value's log is below this only if the value is zero."""


@traced
def note_top(pack: Pack, i: int, lanes: Mask, value: Lanes, time: Lanes) -> None:
    higher = lanes & (value > maximum(pack.top[i], pack.turn_top[i]))
    pack.top_time[i] = where(higher, time, pack.top_time[i])


@compiled
def prepare(pack: Pack) -> None:
    """Work out what is constant until the next event, in logs and in plain coordinates."""
    own, plain = pack.constants + pack.code.time_row, pack.plain_constants + pack.code.time_row
    own[0], own[AT_BRANCH] = pack.clock.phase, pack.clock.branch
    for row in range(AT_SIDES + pack.code.switch_count):
        plain[row] = own[row]
    call(pack.code.prepare, pack.constants)
    call(pack.code.plain_prepare, pack.plain_constants)


@traced
def _nudge(pack: Pack, time: Lanes) -> Lanes:
    return NUDGE_IN_TIME * time + pack.constants[pack.code.time_row + AT_NUDGE]


@compiled
def settle(pack: Pack, lanes: Mask) -> None:
    """For lanes that have been moved, or whose equations have: find their sides and their next break."""
    clock, own, count = pack.clock, pack.constants + pack.code.time_row, pack.code.switch_count
    periodic, origin, work = own[AT_PERIOD] > 0.0, own[AT_ORIGIN], pack.work
    clock.timed = where(periodic | (clock.branch < origin), 1.0, 0.0)
    prepare(pack)
    for _ in range(count):  # One switch may be inside another.
        call(pack.code.sides, pack.constants, pack.point, work)
        changed = nowhere()
        for k in range(count):
            changed |= lanes & (own[AT_SIDES + k] != work[k])
            own[AT_SIDES + k] = where(lanes, work[k], own[AT_SIDES + k])
        if not anywhere(changed):
            break
        prepare(pack)
    call(pack.code.landmarks, pack.constants, pack.point, work)
    last = where(clock.branch < origin, origin, where(periodic, origin + own[AT_PERIOD], math.inf))
    first, wave = last, splat(math.inf)
    for k in range(pack.code.landmark_count):
        ahead = (work[k] >= clock.branch) & (work[k] + _nudge(pack, work[k]) < last)
        first = where(ahead, minimum(first, work[k]), first)
    for k in range(pack.code.wave_count):
        wave = minimum(wave, work[pack.code.landmark_count + k] * (1.0 / STEPS_A_WAVE))
    clock.piece_end, clock.wave = (
        where(clock.timed > 0.0, first, math.inf),
        where(clock.timed > 0.0, wave, math.inf),
    )
    clock.unsettled = where(lanes, 0.0, clock.unsettled)
    find_slopes(pack)
    lift(pack, lanes)


@compiled
def _pulse(pack: Pack, lanes: Mask, tangents: int) -> None:
    """It takes no more than is there, and does not bring back a population that was culled."""
    n = pack.n
    call(pack.code.jump, pack, tangents)
    for i in range(n):
        there = (pack.signed[i] > 0.0) | ((pack.new[i] > _NO_LOG) & (pack.low[i] > ABSENT))
        pack.new[i] = where(there, pack.new[i], ABSENT)
        for number in range(1, tangents + 1):
            tangent = track(pack, number)
            tangent.point[i] = where(lanes, where(there, tangent.new[i], 0.0), tangent.point[i])
    for i in range(n):
        old, new = pack.point[i], pack.new[i]
        if is_set(pack.signed, i):
            peak, unit = maximum(pack.peak[i], abs(new)), maximum(pack.unit[i], abs(new))
        else:
            culled = (new < old) & (new < pack.log_extinction)
            new, low = where(culled, ABSENT, new), where(culled, ABSENT, maximum(new, TOUCHED_ZERO))
            pack.low[i] = where(lanes & (new < old), minimum(pack.low[i], low), pack.low[i])
            pack.since[i] = where(lanes, maximum(pack.since[i], new), pack.since[i])
            peak, unit = maximum(pack.peak[i], new), where((new > old) | (new == ABSENT), 1.0, pack.unit[i])
        note_top(pack, i, lanes, new, pack.clock.time)
        pack.peak[i], pack.unit[i] = where(lanes, peak, pack.peak[i]), where(lanes, unit, pack.unit[i])
        pack.turn_top[i] = where(lanes, maximum(pack.turn_top[i], new), pack.turn_top[i])
        pack.turn_bottom[i] = where(lanes, minimum(pack.turn_bottom[i], new), pack.turn_bottom[i])
        pack.point[i] = where(lanes, new, old)


def pass_time(pack: Pack, h: Lanes, accepted: Mask) -> Mask:
    """Move the phase on by a step. Returns the lanes that have come to a break."""
    clock, periodic = pack.clock, pack.constants[pack.code.time_row + AT_PERIOD] > 0.0
    phase = where(periodic, clock.phase + h, clock.time)
    clock.phase = where(accepted & (clock.timed > 0.0), phase, clock.phase)
    set_time(pack, 0.0)
    return accepted & (clock.phase + 0.5 * _nudge(pack, clock.phase) >= clock.piece_end)


@compiled
def pass_break(pack: Pack, lanes: Mask, tangents: int) -> None:
    """Into the next piece, through any pulses. The lanes have then to be settled."""
    clock, own = pack.clock, pack.constants + pack.code.time_row
    if pack.code.jump:
        own[0] = clock.piece_end + _nudge(pack, clock.piece_end)
        _pulse(pack, lanes, tangents)
    periodic = own[AT_PERIOD] > 0.0
    returned = lanes & periodic & (clock.piece_end == own[AT_ORIGIN] + own[AT_PERIOD])
    start = where(returned, own[AT_ORIGIN], clock.piece_end)
    clock.phase = where(lanes & periodic, start, clock.phase)
    clock.branch = where(lanes, start + _nudge(pack, start), clock.branch)
    clock.returned = where(returned, 1.0, clock.returned)
