"""Pulses: finding those that an event makes due, and firing them one at a time, in the file's order.

A pulse is due when its count rises (see `models.forms.pulses`). Each one that fires may make others due.
"""

from functools import cache
from typing import Any

import numba

from ..compiler import callback, compiling, merged
from ..layout import AT_SIDES, PILED, RUNNING
from ..simd.control import Condition, Variable, called, loop, stop_unless, when
from ..simd.lanes import (
    Lanes,
    Mask,
    Rows,
    anywhere,
    call,
    flag,
    maximum,
    nowhere,
    rows_at,
    splat,
    traced,
    where,
)
from .events import find_sides, nudge, prepare
from .feeding import find_slopes, lift
from .firings import forget_firings, note_firing, place_return
from .jumps import find_leads, jump, read_the_time, rebound, slide_tangents
from .pack import ABSENT, CHANGED, MOVED, STARTING, Pack, pack_at, track
from .switching import TRIED, WORK_TABLES, margin_slope, row_at, table

LONGEST_CASCADE = 100
"""Pulses that set one another off more than so many times each, in one instant, will never stop."""

SURFACE_PASSED, BREAK_REACHED, ZERO_REACHED, UNSETTLED = range(4)
"""The kinds of event at which a pulse can become due."""

# Besides the tables of margins, `work` holds these, each with a row for every pulse. The first two are what
# the model's routine has just written. The others last for one event.
COUNT, CAUSE, COUNTED, DUE, SURFACE, MARGIN = range(6)
PULSE_TABLES = 6


@traced
def _of_pulses(pack: Pack, which: int) -> Rows:
    code = pack.code
    before = code.switch_count * (2 * WORK_TABLES) + pack.n + code.landmark_count + code.wave_count
    return pack.work + (before + code.pulse_count * which)


@traced
@called
def _begin_event(pack: Pack) -> None:
    """Note the counts before it, and the surfaces that have just been crossed."""
    call(pack.code.counts, pack.constants, pack.point, _of_pulses(pack, COUNT))
    for k in loop(pack.code.pulse_count):
        _of_pulses(pack, COUNTED)[k], _of_pulses(pack, DUE)[k] = _of_pulses(pack, COUNT)[k], 0.0
        _of_pulses(pack, SURFACE)[k] = _of_pulses(pack, CAUSE)[k]


@traced
@called
def _find_trigger_sides(pack: Pack, lanes: Mask) -> None:
    """Steps end just past a trigger's surface, so its side is always the one that the point is on."""
    code, natural = pack.code, pack.work
    sides = pack.constants + (code.time_row + AT_SIDES)
    for _ in loop(code.switch_count, code.rate_switch_count):  # One switch may be inside another.
        read_the_time(pack)
        call(code.sides, pack.constants, pack.point, natural)
        changed = Condition(nowhere())
        for k in loop(code.switch_count, code.rate_switch_count):
            moved = lanes & (abs(natural[k] - sides[k]) > 0.0)
            sides[k] = where(moved, natural[k], sides[k])
            pack.clock.crossings += flag(moved)
            changed |= moved
        stop_unless(changed)
        prepare(pack)


@traced
def _next_due(pack: Pack, lanes: Mask) -> Lanes:
    """Count again, and give the first pulse that is due, or -1. It is then no longer due."""
    count, counted, due = (_of_pulses(pack, which) for which in (COUNT, COUNTED, DUE))
    call(pack.code.counts, pack.constants, pack.point, count)
    first = Variable(-1.0)
    for k in loop(pack.code.pulse_count):
        waiting = due[k] + maximum(0.0, count[k] - counted[k])
        chosen = lanes & (waiting > 0.0) & (first < 0.0)
        first.set(where(chosen, k, first))
        counted[k], due[k] = count[k], waiting - flag(chosen)
    return splat(first)


@traced
def _note_margins(pack: Pack) -> None:
    call(pack.code.margins, pack.constants, pack.point, table(pack, TRIED))
    for k in loop(pack.code.pulse_count):
        with when(_of_pulses(pack, SURFACE)[k] >= 0.0):
            _of_pulses(pack, MARGIN)[k] = row_at(
                table(pack, TRIED), pack.code.switch_count * 2, _of_pulses(pack, SURFACE)[k]
            )


@traced
def _surface_of(pack: Pack, firing: Lanes) -> Lanes:
    """The margin that made this pulse due, or -1 if an earlier pulse did so or has moved the run off it."""
    count, margins = pack.code.pulse_count, table(pack, TRIED)
    place = row_at(_of_pulses(pack, SURFACE), count, firing)
    call(pack.code.margins, pack.constants, pack.point, margins)
    now, before = (
        row_at(margins, pack.code.switch_count * 2, place),
        row_at(_of_pulses(pack, MARGIN), count, firing),
    )
    return where((firing >= 0.0) & (now == before), place, -1.0)


@merged
def _fire(pack: Pack, lanes: Mask, crossed: Mask, timed: Mask, tangents: int) -> Mask:
    """All that is due. Lanes have `crossed` a surface, or come to a `timed` break, or neither.

    Returns those in which anything fired, which have then to be settled.
    """
    code, clock, fired, first = pack.code, pack.clock, nowhere(), splat(-1.0)
    is_section = nowhere()
    for _ in range(LONGEST_CASCADE * (code.pulse_count + code.landmark_count)):
        _find_trigger_sides(pack, lanes)
        firing = _next_due(pack, lanes)
        lanes = firing >= 0.0
        if not anywhere(lanes):
            break
        shifted, place, rise = lanes & crossed, splat(-1.0), splat(0.0)
        if anywhere(shifted):
            pack.constants[code.time_row] = clock.phase
            if not anywhere(fired):
                _note_margins(pack)
            place = where(shifted, _surface_of(pack, firing), -1.0)
            rise = margin_slope(pack, place, pack.slope, clock.timed)
            find_leads(pack, place, rise, tangents)
            slide_tangents(pack, shifted, pack.slope, splat(-1.0), tangents)
        if anywhere(lanes & ~timed):
            note_firing(pack, where(timed, -1.0, firing), place, rise)
        jump(pack, firing, tangents)
        if anywhere(shifted):
            slide_tangents(pack, shifted, pack.before, -clock.timed, tangents)
            prepare(pack)
            find_sides(pack, shifted)
            find_slopes(pack)
            lift(pack, shifted)
            slide_tangents(pack, shifted, pack.slope, splat(1.0), tangents)
            rebound(pack, where(shifted, _surface_of(pack, firing), -1.0))
        is_section |= lanes & (clock.section == pack.n + firing)
        first, fired = where(fired, first, firing), fired | lanes
    pack.constants[code.time_row] = clock.phase
    clock.status = where(lanes & (clock.status == RUNNING), PILED, clock.status)
    if anywhere(fired & ~timed):
        place_return(pack, where(timed, -1.0, first), is_section)
    return fired


@merged
def _place_the_moved(pack: Pack, lanes: Mask) -> None:
    """They get the sides of their new places, and fire nothing: what is true there has not become true."""
    clock, starting = pack.clock, lanes & (pack.clock.unsettled == STARTING)
    clock.branch, clock.phase = where(starting, 0.0, clock.branch), where(starting, 0.0, clock.phase)
    clock.piece_end = where(starting, 0.0, clock.piece_end)
    prepare(pack)
    _find_trigger_sides(pack, lanes)
    forget_firings(pack, lanes & ~starting)


@traced
def _begin_leads(pack: Pack, plunged: Mask, tangents: int) -> None:
    """A population that has just been put at zero still has its last slope, which tells the leads."""
    for k in loop(tangents):
        lead, tangent = Variable(0.0), track(pack, k + 1).point
        for i in loop(pack.n):
            fell = plunged & (pack.point[i] == ABSENT) & (pack.slope[i] < 0.0)
            lead.set(where(fell, tangent[i] / pack.slope[i], lead))
        table(pack, WORK_TABLES)[k] = lead


def _pass_pulses(address: int, n: int, event: int, tangents: int) -> None:
    """For the lanes of a pack that have met this kind of event. It clears the `switch` of those that fire."""
    pack = pack_at(rows_at(address), n)
    clock, crossed, timed, plunged = pack.clock, nowhere(), nowhere(), nowhere()
    unsettled = where(clock.status == RUNNING, clock.unsettled, 0.0)
    if event == SURFACE_PASSED:
        lanes = crossed = pack.attempt.switch >= 0.0
    elif event == BREAK_REACHED:
        lanes = timed = pack.attempt.broken > 0.0
    elif event == ZERO_REACHED:
        lanes = crossed = plunged = unsettled == CHANGED
    else:  # A start can make a pulse due, and so can the loss or the first trace of a population.
        _place_the_moved(pack, unsettled >= MOVED)
        timed = unsettled == STARTING
        lanes = timed | (unsettled == CHANGED)
    _begin_event(pack)
    _begin_leads(pack, plunged, tangents)
    if anywhere(timed):
        clock.branch = where(timed, clock.piece_end + nudge(pack, clock.piece_end), clock.branch)
        prepare(pack)
    fired = _fire(pack, lanes, crossed, timed, tangents)
    pack.attempt.switch = where(fired, -1.0, pack.attempt.switch)


def pulse_routine() -> int:
    """Its address. It is compiled once for all models, and only when one of them has pulses."""
    with compiling():
        return int(_compiled_routine().address)


@cache
def _compiled_routine() -> Any:
    return callback(_pass_pulses, numba.void(*[numba.intp] * 4))
