"""The careful pass's kernel: follow runs in log coordinates, each to the end of its leg."""

from typing import Any, NamedTuple

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ... import tuning
from ...compiler import compiled, kernel, merged
from ...integrators.attempt import attempt
from ...integrators.coasting import coast
from ...integrators.events import prepare, settle
from ...integrators.log_steps import Stepper, log_rates, new_stepper
from ...integrators.looks import (
    check_extremes,
    choose_method,
    choose_section,
    choose_tolerance,
    launch,
    survey,
    watch,
)
from ...integrators.pack import (
    AIM,
    BANKED,
    COASTS,
    LAST_STEP,
    LAST_TURN,
    QUIET,
    RECORD,
    RETURNED,
    STATUS,
    STEPS,
    STIFF,
    TANGENTS,
    TIME,
    TURNS,
    UNSETTLED,
    UNTIL,
    Pack,
    Rules,
    new_pack,
)
from ...integrators.section import close_turn
from ...integrators.switching import note_margins
from ...integrators.tangent import bank_stretches
from ...layout import ARRIVED, RECURRENT, RUNNING, SPENT, TURNED, Events, Functions
from ...simd.arena import load, new_arena, save, take
from ...simd.lanes import WIDTH, anywhere, call, where
from ...simd.underflow import flush_underflow, restore_underflow


class Brief(NamedTuple):
    log_extinction: float
    means: Flags
    peaks: bool
    watching: bool
    """Whether the section may change, and a leg end early for an equilibrium, a rest or a deep trough."""
    patience: float
    """The bursts of each method in a pack that is not full, after which its runs are left RUNNING."""
    time_row: int = -1
    work_rows: int = 0


class Legs(NamedTuple):
    """What the runs' legs take and leave besides their rows."""

    returns: Floats
    """By turn: the return, the turn's duration, and the log of the first tangent's stretch so far."""
    tangents: Floats
    """By run, the rows of `Pack.tangents`."""


@compiled
def _note_returns(pack: Pack, stepper: Stepper, rules: Rules, legs: Legs) -> None:
    n, clock, coasted = len(rules.signed), pack.clock, False
    returned = clock[RETURNED] > 0.0
    recurrent = close_turn(pack, rules, returned)
    for lane in range(WIDTH):
        if clock[RETURNED, lane] > 0.0:
            bank_stretches(pack, n, lane)
            # The last check follows a leg's last turn again, so that one is taken.
            if clock[COASTS, lane] >= 0.0 and clock[TURNS, lane] + 1.0 < clock[LAST_TURN, lane]:
                coasted |= coast(pack, stepper, rules, lane)
            if clock[RECORD, lane] >= 0.0:
                place = int(clock[RECORD, lane] + clock[TURNS, lane])
                for i in range(n):
                    legs.returns[place, i] = pack.last_return[i, lane]
                legs.returns[place, n] = clock[QUIET, lane] + clock[AIM, lane]
                legs.returns[place, n + 1] = pack.tangents[BANKED, lane]
    if coasted:
        log_rates(stepper, pack.point, pack.slope)
    clock[QUIET], clock[RETURNED] = where(returned, -clock[AIM], clock[QUIET]), 0.0
    clock[TURNS] += where(returned, 1.0, 0.0)
    status = where(recurrent, RECURRENT, clock[STATUS])
    clock[STATUS] = where(returned & (clock[TURNS] >= clock[LAST_TURN]), TURNED, status)


@compiled
def _settle_the_moved(pack: Pack, stepper: Stepper, rules: Rules, events: Events) -> None:
    moved = (pack.clock[UNSETTLED] > 0.0) & (pack.clock[STATUS] == RUNNING)
    if anywhere(moved):
        settle(pack, stepper, rules, events, rules.work, moved)
        note_margins(pack, stepper, events, rules.work)


@merged
def _burst(
    pack: Pack, stepper: Stepper, rules: Rules, events: Any, brief: Brief, legs: Legs, stiff: bool
) -> None:
    """A run takes the same number of steps whoever shares its pack, so its bits are its own."""
    clock, tangents = pack.clock, 0
    if events is not None:
        prepare(pack, stepper, rules, events)
        _settle_the_moved(pack, stepper, rules, events)
    log_rates(stepper, pack.point, pack.slope)
    launch(pack, stepper, rules)
    if events is not None:
        _settle_the_moved(pack, stepper, rules, events)
        note_margins(pack, stepper, events, rules.work)
    for lane in range(WIDTH):
        tangents = max(tangents, int(clock[TANGENTS, lane]))
    for _ in range(tuning.IMPLICIT_BURST if stiff else tuning.EXPLICIT_BURST):
        if attempt(pack, stepper, rules, events, stiff, tangents) and anywhere(clock[RETURNED] > 0.0):
            _note_returns(pack, stepper, rules, legs)
            if events is not None:
                _settle_the_moved(pack, stepper, rules, events)
    survey(pack, stepper, rules, clock[STATUS] == clock[STATUS])
    clock[STATUS] = where((clock[STATUS] == RUNNING) & (clock[TIME] >= clock[UNTIL]), ARRIVED, clock[STATUS])
    check_extremes(pack, rules)
    if brief.watching:
        choose_section(pack, rules)
        watch(pack, rules)
    choose_tolerance(pack, brief.watching)
    choose_method(pack)
    spent = (clock[STATUS] == RUNNING) & (clock[STEPS] >= clock[LAST_STEP])
    clock[STATUS] = where(spent, SPENT, clock[STATUS])


@kernel
def follow(
    logarithmic: Functions,
    linear: Functions,
    events: Any,
    brief: Brief,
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
    """
    n = len(linear.signed)
    constants, linear_constants = take(arena, logarithmic.constant_count), take(arena, linear.constant_count)
    stepper = new_stepper(arena, n, logarithmic.rates, logarithmic.jacobian, constants, brief.time_row)
    pack, occupant, work = new_pack(arena, n), take(arena, 1), take(arena, brief.work_rows)
    rules = Rules(
        linear.signed, brief.log_extinction, brief.means, brief.peaks, linear.rates, linear_constants, work
    )
    clock, mode = pack.clock, flush_underflow()
    occupant[0], clock[STATUS] = -1.0, SPENT
    stiff, queued, taken, waiting, busy = False, len(queue), 0, 0, 0
    patience = other_patience = brief.patience

    while stop[0] == 0 and queued > 0:
        admitted, thinning = False, taken == queued and busy < WIDTH
        yielding = thinning and waiting >= min(2 * busy, WIDTH)
        leaving = thinning and patience <= 0.0 and waiting < WIDTH
        for lane in range(WIDTH):
            run = int(occupant[0, lane])
            if run >= 0:
                if clock[STATUS, lane] == RUNNING and not leaving:
                    if (clock[STIFF, lane] > 0.0) == stiff and not yielding:
                        continue
                    queue[waiting], waiting = run, waiting + 1
                save(clock, lane, table, run)
                if events is not None:
                    save(constants, lane, parameters, run)
                if clock[TANGENTS, lane] > 0.0:
                    save(pack.tangents, lane, legs.tangents, run)
                occupant[0, lane], clock[STATUS, lane], clock[TANGENTS, lane] = -1.0, SPENT, 0.0
                busy -= 1
            while taken < queued and (table[queue[taken], STIFF] > 0.0) != stiff:
                queue[waiting], waiting, taken = queue[taken], waiting + 1, taken + 1
            if taken < queued:
                run, taken, busy, admitted = queue[taken], taken + 1, busy + 1, True
                occupant[0, lane] = run
                load(clock, lane, table, run)
                load(constants, lane, parameters, run)
                load(linear_constants, lane, parameters, run)
                if clock[TANGENTS, lane] > 0.0:
                    load(pack.tangents, lane, legs.tangents, run)
        if busy == 0:
            stiff, queued, taken, waiting = not stiff, waiting, 0, 0
            patience, other_patience = other_patience, patience
            continue
        patience -= busy < WIDTH
        if admitted and events is None:
            call(logarithmic.prepare, constants)
            call(linear.prepare, linear_constants)
        _burst(pack, stepper, rules, events, brief, legs, stiff)
    restore_underflow(mode)


def warm_up() -> None:
    """Compile `follow`, by calling it with no runs."""
    flags, table, none = np.zeros(1, bool), np.empty((2, 2)), np.zeros(0, np.int64)
    functions, brief = Functions(0, 0, 0, 0, flags), Brief(0.0, flags, False, False, 0.0)
    follow(
        functions,
        functions,
        None,
        brief,
        table,
        table,
        none,
        Legs(table, table),
        new_arena(1, 0),
        np.ones(1, np.int64),
    )
