"""Events in time: the pieces of the forcing, and its period. Steps end exactly on each.

A lane's *phase* is the time that its equations read. Under periodic forcing it goes back at the end of each
period, which is then a return, so it never loses digits. Once the equations stop changing, it stands still.
"""

import math

from ..compiler import compiled
from ..criteria import NUDGE_IN_TIME
from ..layout import AT_BRANCH, AT_NUDGE, AT_ORIGIN, AT_PERIOD, AT_SIDES
from ..simd.control import called, loop
from ..simd.lanes import (
    Lanes,
    Mask,
    anywhere,
    call,
    maximum,
    minimum,
    nowhere,
    splat,
    traced,
    where,
)
from .explicit import set_time
from .feeding import find_slopes, lift
from .pack import Pack

STEPS_A_WAVE = 6.0
"""The fewest steps in the period of a sine of time. Longer ones could meet it at one phase each time."""


@traced
def note_top(pack: Pack, i: int, lanes: Mask, value: Lanes, time: Lanes) -> None:
    higher = lanes & (value > maximum(pack.top[i], pack.turn_top[i]))
    pack.top_time[i] = where(higher, time, pack.top_time[i])


@traced
@called
def prepare(pack: Pack) -> None:
    """Work out what is constant until the next event, in logs and in plain coordinates."""
    own, plain = pack.constants + pack.code.time_row, pack.plain_constants + pack.code.time_row
    own[0], own[AT_BRANCH] = pack.clock.phase, pack.clock.branch
    for row in loop(AT_SIDES + pack.code.switch_count):
        plain[row] = own[row]
    call(pack.code.prepare, pack.constants)
    call(pack.code.plain_prepare, pack.plain_constants)


@traced
def nudge(pack: Pack, time: Lanes) -> Lanes:
    return NUDGE_IN_TIME * time + pack.constants[pack.code.time_row + AT_NUDGE]


@compiled
def find_sides(pack: Pack, lanes: Mask) -> None:
    """Of the switches in the rates."""
    sides, count = pack.constants + pack.code.time_row + AT_SIDES, pack.code.rate_switch_count
    for _ in range(count):  # One switch may be inside another.
        call(pack.code.sides, pack.constants, pack.point, pack.work)
        changed = nowhere()
        for k in range(count):
            changed |= lanes & (sides[k] != pack.work[k])
            sides[k] = where(lanes, pack.work[k], sides[k])
        if not anywhere(changed):
            break
        prepare(pack)


@compiled
def settle(pack: Pack, lanes: Mask) -> None:
    """For lanes that have been moved, or whose equations have: find their sides and their next break."""
    clock, own = pack.clock, pack.constants + pack.code.time_row
    periodic, origin, work = own[AT_PERIOD] > 0.0, own[AT_ORIGIN], pack.work
    clock.timed = where(periodic | (clock.branch < origin), 1.0, 0.0)
    prepare(pack)
    find_sides(pack, lanes)
    call(pack.code.landmarks, pack.constants, pack.point, work)
    last = where(clock.branch < origin, origin, where(periodic, origin + own[AT_PERIOD], math.inf))
    first, wave = last, splat(math.inf)
    for k in range(pack.code.landmark_count):
        ahead = (work[k] >= clock.branch) & (work[k] + nudge(pack, work[k]) < last)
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


def pass_time(pack: Pack, h: Lanes, accepted: Mask) -> Mask:
    """Move the phase on by a step. Returns the lanes that have come to a break."""
    clock, periodic = pack.clock, pack.constants[pack.code.time_row + AT_PERIOD] > 0.0
    phase = where(periodic, clock.phase + h, clock.time)
    clock.phase = where(accepted & (clock.timed > 0.0), phase, clock.phase)
    set_time(pack, 0.0)
    return accepted & (clock.phase + 0.5 * nudge(pack, clock.phase) >= clock.piece_end)


@traced
def pass_break(pack: Pack, lanes: Mask) -> None:
    """Into the next piece, after any pulses. The lanes have then to be settled."""
    clock, own = pack.clock, pack.constants + pack.code.time_row
    periodic = own[AT_PERIOD] > 0.0
    returned = lanes & periodic & (clock.piece_end == own[AT_ORIGIN] + own[AT_PERIOD])
    start = where(returned, own[AT_ORIGIN], clock.piece_end)
    clock.phase = where(lanes & periodic, start, clock.phase)
    clock.branch = where(lanes, start + nudge(pack, start), clock.branch)
    clock.returned = where(returned, 1.0, clock.returned)
