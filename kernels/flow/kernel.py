"""The careful pass's kernel: follow runs in log coordinates, each to the end of its leg."""

from typing import NamedTuple

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ..compiler import compiled, kernel, merged
from ..integrators.events import prepare
from ..integrators.feeding import find_slopes
from ..integrators.looks import (
    check_extremes,
    choose_method,
    choose_section,
    choose_tolerance,
    launch,
    survey,
    watch,
)
from ..integrators.pack import Clock, Code, Pack, clock_of, new_pack, notes_of, track
from ..integrators.projection import project
from ..integrators.rounds import pass_plunges, settle_the_moved, take_round
from ..integrators.section import close_turn
from ..integrators.tangent import bank_stretch
from ..layout import ARRIVED, PILED, RECURRENT, RUNNING, SPENT, TURNED
from ..simd.arena import load, new_arena, save, take
from ..simd.lanes import WIDTH, anywhere, call, everywhere, flag, put_word, where
from ..simd.underflow import flush_underflow, restore_underflow

ROUNDS = 8
"""The rounds of steps in a burst, after which a pack is looked at and refilled."""

_STIFF, _TANGENTS = (Clock.fields[name].place() for name in ("stiff", "tangents"))


class Brief(NamedTuple):
    code: Indices
    """The words of a `Code`."""
    signed: Flags
    settings: Flags
    means: Flags
    log_extinction: float
    peaks: bool
    patience: float
    """The bursts of each method in a pack that is not full, after which its runs are left RUNNING if some
    other run waits for a verdict."""
    most_tangents: int
    work_rows: int


class Legs(NamedTuple):
    """What the runs' legs take and leave besides their rows."""

    returns: Floats
    """By turn: the return, the turn's duration, and the log of the first tangent's stretch so far."""
    tangents: Floats
    """By run and tangent, its notes and then its direction."""


@compiled
def _note_returns(pack: Pack, returns: Floats, tangents: int) -> None:
    n, clock, projected = pack.n, pack.clock, False
    returned = clock.returned > 0.0
    recurrent = close_turn(pack, returned)
    if tangents:
        bank_stretch(pack, returned)
    for lane in range(WIDTH):
        own = clock_of(pack, lane)
        if own.returned > 0.0:
            # The last check follows a leg's last turn again, so that one is taken.
            if own.projections >= 0.0 and own.turns + 1.0 < own.last_turn:
                projected |= project(pack, lane)
            if own.record >= 0.0:
                place = int(own.record + own.turns)
                for i in range(n):
                    returns[place, i] = pack.last_return[i, lane]
                returns[place, n] = own.quiet
                returns[place, n + 1] = notes_of(track(pack, 1), lane).banked if own.tangents else 0.0
    if projected:
        find_slopes(pack)
    clock.quiet, clock.returned = where(returned, 0.0, clock.quiet), 0.0
    clock.strobe = where(returned & (clock.section >= n), 0.0, clock.strobe)
    clock.turns, clock.firings = clock.turns + flag(returned), where(returned, 0.0, clock.firings)
    returned &= clock.status != PILED
    clock.status = where(
        returned & (clock.turns >= clock.last_turn),
        TURNED,
        where(returned & recurrent, RECURRENT, clock.status),
    )


@merged
def _burst(pack: Pack, slides: Flags | None, returns: Floats, stiff: bool) -> None:
    """A run takes the same steps whoever shares its pack, so its bits are its own."""
    clock, tangents = pack.clock, 0
    for lane in range(WIDTH):
        tangents = max(tangents, int(clock_of(pack, lane).tangents))
    if slides is not None:
        prepare(pack)
        settle_the_moved(pack, tangents)
    find_slopes(pack)
    launch(pack)
    if slides is not None:
        settle_the_moved(pack, tangents)
    for _ in range(ROUNDS):
        if not take_round(pack, slides, stiff, tangents):
            break
        if anywhere(clock.returned > 0.0):
            _note_returns(pack, returns, tangents)
            if slides is not None:
                settle_the_moved(pack, tangents)
    survey(pack, everywhere())
    clock.status = where((clock.status == RUNNING) & (clock.time >= clock.until), ARRIVED, clock.status)
    check_extremes(pack)
    if slides is not None:
        pass_plunges(pack, tangents)
    choose_section(pack)
    watch(pack)
    choose_tolerance(pack)
    choose_method(pack)
    clock.status = where((clock.status == RUNNING) & (clock.steps >= clock.last_step), SPENT, clock.status)


@compiled
def _sort_by_tangents(queue: Indices, count: int, table: Floats, n: int) -> None:
    """By insertion, since the runs have left their lanes in almost that order."""
    for k in range(1, count):
        run, place = queue[k], k
        while place > 0 and table[queue[place - 1], n + _TANGENTS] > table[run, n + _TANGENTS]:
            queue[place], place = queue[place - 1], place - 1
        queue[place] = run


@merged
def _set_up(brief: Brief, arena: Indices) -> Pack:
    pack = new_pack(arena, len(brief.signed), brief.most_tangents)
    for row in range(len(brief.code)):
        put_word(pack.code.rows, row, brief.code[row])
    # The row before the constants stands in for the time in a model that has none.
    pack.constants = take(arena, pack.code.constant_count + 1) + 1
    pack.plain_constants, pack.work = (
        take(arena, pack.code.plain_constant_count),
        take(arena, brief.work_rows),
    )
    pack.matrix = take(arena, 2 * pack.n * pack.n)
    for i in range(pack.n):
        pack.signed[i], pack.means[i] = int(brief.signed[i]), int(brief.means[i])
        pack.settings[i] = int(brief.settings[i])
        pack.any_means += pack.means[i]
    pack.log_extinction, pack.peaks, pack.clock.status = brief.log_extinction, int(brief.peaks), SPENT
    return pack


@kernel
def follow(
    brief: Brief,
    slides: Flags | None,
    parameters: Floats,
    table: Floats,
    queue: Indices,
    legs: Legs,
    arena: Indices,
    stop: Indices,
) -> None:
    """Integrate each queued run until it has a status. A nonzero `stop[0]` abandons the work.

    An implicit step costs a whole pack its price. So the two methods take turns with the queue, and the
    runs that wait for the other one are moved to its front. A turn ends once they would fill a pack better.
    Stiff runs are left RUNNING if their code, which few models need, has not been compiled yet.
    """
    pack, occupant = _set_up(brief, arena), take(arena, 1)
    n, mode = pack.n, flush_underflow()
    occupant[0] = -1.0
    stiff, queued, taken, waiting, busy = False, len(queue), 0, 0, 0
    patience, other_patience, any_ended = brief.patience, brief.patience, False

    while stop[0] == 0 and queued > 0:
        admitted, thinning = False, taken == queued and busy < WIDTH
        yielding = thinning and waiting >= min(2 * busy, WIDTH)
        leaving = thinning and patience <= 0.0 and waiting < WIDTH and any_ended
        for lane in range(WIDTH):
            run, clock = int(occupant[0, lane]), clock_of(pack, lane)
            if run >= 0:
                if clock.status == RUNNING and not leaving:
                    if (clock.stiff > 0.0) == stiff and not yielding:
                        continue
                    queue[waiting], waiting = run, waiting + 1
                any_ended |= clock.status != RUNNING
                save(pack.point, lane, table, run)
                if slides is not None:
                    save(pack.constants, lane, parameters, run)
                for k in range(int(clock.tangents)):
                    save(track(pack, k + 1).notes.rows, lane, legs.tangents, run * n + k)
                occupant[0, lane], clock.status, clock.tangents = -1.0, SPENT, 0.0
                busy -= 1
            while taken < queued and occupant[0, lane] < 0.0:
                run, taken = queue[taken], taken + 1
                if (table[run, n + _STIFF] > 0.0) != stiff:
                    queue[waiting], waiting = run, waiting + 1
                elif not stiff or (pack.code.bend if table[run, n + _TANGENTS] else pack.code.implicit_step):
                    occupant[0, lane], busy, admitted = run, busy + 1, True
                    load(pack.point, lane, table, run)
                    load(pack.constants, lane, parameters, run)
                    load(pack.plain_constants, lane, parameters, run)
                    for k in range(int(clock.tangents)):
                        load(track(pack, k + 1).notes.rows, lane, legs.tangents, run * n + k)
        if busy == 0:
            _sort_by_tangents(queue, waiting, table, n)
            stiff, queued, taken, waiting = not stiff, waiting, 0, 0
            patience, other_patience = other_patience, patience
            continue
        patience -= busy < WIDTH
        if admitted and slides is None:
            call(pack.code.prepare, pack.constants)
            call(pack.code.plain_prepare, pack.plain_constants)
        _burst(pack, slides, legs.returns, stiff)
    restore_underflow(mode)


def warm_up() -> None:
    """Compile `follow`, by calling it with no runs."""
    flags, table, none = np.zeros(1, bool), np.empty((2, 2)), np.zeros(0, np.int64)
    brief = Brief(np.zeros(Code.size(), np.int64), flags, flags, flags, 0.0, False, 0.0, 0, 0)
    follow(brief, None, table, table, none, Legs(table, table), new_arena(1, 0), np.ones(1, np.int64))
