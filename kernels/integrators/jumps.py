"""What one pulse does to a run and to its tangents.

Where a run has crossed a trigger's surface, its neighbours cross a little earlier or later. So a tangent is
taken along the flow to the surface, through the pulse, and back along the new flow. That is the saltation
matrix of a jump (di Bernardo et al.).
"""

from ..layout import AT_FIRING
from ..simd.control import called, loop, when
from ..simd.lanes import (
    Lanes,
    Mask,
    Rows,
    call,
    maximum,
    minimum,
    splat,
    traced,
    where,
)
from .events import note_top
from .feeding import find_slopes
from .pack import ABSENT, TOUCHED_ZERO, Pack, is_population, track
from .switching import TRIED, WORK_TABLES, margin_slope, row_at, table

LONGEST_REBOUND = 1e-5
"""The share of a step by which a run may be moved back across a surface. It is usually about 1e-10."""

_NO_LOG = -1e190
"""A new value's log is below this only if the value is zero."""


def read_the_time(pack: Pack) -> None:
    """At a break, pulses and triggers read a time just inside the new piece."""
    pack.constants[pack.code.time_row] = maximum(pack.clock.phase, pack.clock.branch)


@traced
def jump(pack: Pack, firing: Lanes, tangents: int) -> None:
    """It takes no more than is there, and does not bring back a population that was culled."""
    lanes, pack.constants[pack.code.time_row + AT_FIRING] = firing >= 0.0, firing
    call(pack.code.prepare, pack.constants)
    read_the_time(pack)
    call(pack.code.jump, pack, tangents)
    for i in loop(pack.n):
        old, population = pack.point[i], is_population(pack, i)
        there = ~population | ((pack.new[i] > _NO_LOG) & (pack.low[i] > ABSENT))
        for number in loop(tangents + 1, 1):
            tangent = track(pack, number)
            tangent.point[i] = where(lanes, where(there, tangent.new[i], 0.0), tangent.point[i])
        new = where(there, pack.new[i], ABSENT)
        falls = population & (new < old)
        culled = falls & (new < pack.log_extinction)
        new, low = where(culled, ABSENT, new), where(culled, ABSENT, maximum(new, TOUCHED_ZERO))
        pack.low[i] = where(lanes & falls, minimum(pack.low[i], low), pack.low[i])
        pack.since[i] = where(lanes & population, maximum(pack.since[i], new), pack.since[i])
        peak = maximum(pack.peak[i], where(population, new, abs(new)))
        unit = where((new > old) | (new == ABSENT), 1.0, pack.unit[i])
        unit = where(population, unit, maximum(pack.unit[i], abs(new)))
        note_top(pack, i, lanes, new, pack.clock.time)
        pack.peak[i], pack.unit[i] = where(lanes, peak, pack.peak[i]), where(lanes, unit, pack.unit[i])
        pack.turn_top[i] = where(lanes, maximum(pack.turn_top[i], new), pack.turn_top[i])
        pack.turn_bottom[i] = where(lanes, minimum(pack.turn_bottom[i], new), pack.turn_bottom[i])
        pack.point[i] = where(lanes, new, old)
    pack.constants[pack.code.time_row] = pack.clock.phase


@traced
def find_leads(pack: Pack, place: Lanes, rise: Lanes, tangents: int) -> None:
    """The time by which each tangent's neighbour crosses earlier. With no surface, it keeps the last one."""
    leads = table(pack, WORK_TABLES)
    for k in loop(tangents):
        shift = margin_slope(pack, place, track(pack, k + 1).point, splat(0.0))
        leads[k] = where(rise > 0.0, shift / rise, leads[k])


@traced
@called
def slide_tangents(pack: Pack, lanes: Mask, along: Rows, way: Lanes, tangents: int) -> None:
    """By their leads, forwards or backwards."""
    for k in loop(tangents):
        tangent, lead = track(pack, k + 1).point, way * table(pack, WORK_TABLES)[k]
        for i in loop(pack.n):
            moves = lanes & (lead != 0.0) & (pack.point[i] > ABSENT)
            tangent[i] = where(moves, tangent[i] + along[i] * lead, tangent[i])


@traced
def rebound(pack: Pack, place: Lanes) -> None:
    """A run that its pulse has turned round on the surface is put back across it, as a ball on the floor.

    Otherwise a short flight could lie wholly in the next step, with the condition true at both of its ends.
    """
    with when(place >= 0.0):
        margin = row_at(table(pack, TRIED), pack.code.switch_count * 2, place)
        time = -2.0 * margin / margin_slope(pack, place, pack.slope, pack.clock.timed)
        lanes = (time > 0.0) & (time < LONGEST_REBOUND * pack.clock.step)
        with when(lanes):
            for i in loop(pack.n):
                pack.point[i] = where(lanes, pack.point[i] + time * pack.slope[i], pack.point[i])
            find_slopes(pack)
