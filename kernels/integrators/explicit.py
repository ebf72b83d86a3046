"""One step of an explicit Runge-Kutta method in log coordinates, traced for one model.

The tangents take the same stages as the run, so each is the exact derivative of the step (Bock).
"""

import math
from collections.abc import Callable, Sequence

from ..layout import RUNNING
from ..simd.control import loop
from ..simd.lanes import Lanes, Mask, Rows, Value, flag, maximum, minimum, traced, where
from .pack import Pack, Shape, Track, track
from .tableaus import RK4, Tableau

WILD_STAGES = 1e-3
"""Differences between RK4's inner stages count so much as error. They show a step that its estimate
misses."""

Flow = Callable[[Pack, Rows, Rows, int], None]
"""Puts the rates at some rows of the pack in some others, and the same for so many of its tangents."""


@traced
def set_time(pack: Pack, offset: Value) -> None:
    """Let the equations read a time so far into the step. In a model without time, this row is a spare."""
    pack.constants[pack.code.time_row] = pack.clock.phase + pack.clock.timed * offset


def time_to_strobe(pack: Pack) -> Lanes:
    return where(pack.clock.strobe > 0.0, pack.clock.strobe - pack.clock.quiet, math.inf)


@traced
def choose_length(pack: Pack) -> Mask:
    """Of the next step, which passes no time that is known in advance. Returns the lanes that take one."""
    clock, attempt = pack.clock, pack.attempt
    remaining = clock.until - clock.time
    moving = (clock.status == RUNNING) & (remaining > 0.0) & (attempt.paused == 0.0)
    to_an_event = minimum(clock.wave, maximum(clock.piece_end - clock.phase, 0.0))
    length = minimum(clock.step, minimum(minimum(remaining, time_to_strobe(pack)), to_an_event))
    attempt.length, attempt.moving = where(moving, length, 0.0), flag(moving)
    return moving


def _slopes(own: Track, tableau: Tableau) -> list[Rows]:
    return [own.slope, *(own.stages + k * own.n for k in range(len(tableau.rows) - 1)), own.new_slope]


def _weighted(weights: Sequence[float], slopes: Sequence[Rows], i: int) -> Lanes:
    first, *others = ((weight, slope) for weight, slope in zip(weights, slopes, strict=False) if weight)
    total = first[1][i] * first[0]
    for weight, slope in others:
        total += slope[i] * weight
    return total


def explicit_step(shape: Shape, tableau: Tableau, flow: Flow, pack: Pack, tangents: int) -> None:
    h = pack.attempt.length
    for weights, slope in zip(tableau.rows, _slopes(pack, tableau)[1:], strict=True):
        for number in loop(tangents + 1):
            own = track(pack, number)
            slopes = _slopes(own, tableau)
            for i in shape.states():
                own.new[i] = own.point[i] + h * _weighted(weights, slopes, i)
        if shape.time_row >= 0:
            set_time(pack, h * round(sum(weights), 14))
        flow(pack, pack.new, slope, tangents)
    for number in loop(tangents + 1):
        own = track(pack, number)
        k = _slopes(own, tableau)
        for i in shape.states():
            error = _weighted(tableau.error, k, i)
            if tableau is RK4:
                wild = abs(k[1][i] - k[2][i]) + abs(k[0][i] - 2.0 * k[1][i] + k[4][i])
                error = abs(error) + WILD_STAGES * wild
            own.error[i] = h * error


def interpolate(shape: Shape, tableau: Tableau, pack: Pack, tangents: int) -> None:
    """Fill in the dense output of the step that has just been tried."""
    h = pack.attempt.length
    for number in loop(tangents + 1):
        own = track(pack, number)
        for i in shape.states():
            own.first[i], own.last[i] = h * own.slope[i], h * own.new_slope[i]
            own.bulge[i] = h * _weighted(tableau.bulge, _slopes(own, tableau), i) if tableau.bulge else 0.0
