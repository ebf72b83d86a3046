"""The return map: what a lane's successive crossings of its section say about it.

An orbit that comes back to the same point, apart from populations that keep fading, is closed. The
tangent vector then tells an attracting cycle from a neutral one, and where it cannot, the tolerance
is tightened. An orbit that drifts steadily is moved ahead along its drift, many turns at once.
"""

import math

import numpy as np

from ..compiler import compiled, inlined
from ..integrators.log_steps import ABSENT
from ..integrators.track import AIM, QUIET, SHADOWED, TOLERANCE, Rules, Track
from ..layout import CYCLE, DOUBTFUL, HETEROCLINIC, NEUTRAL, RUNNING, Attractors
from .aperiodic import judge_heteroclinic, judge_window
from .logbook import (
    AREA,
    BOTTOM,
    FADED,
    LAP,
    MOST_RIGOUR,
    POINT,
    RING,
    TOP,
    WINDOW,
    Logbook,
    closure,
    drift,
    report,
    slot,
    span_lap,
    widen_span,
)
from .skipping import safe_laps, skip
from .tangent import measure_tangent, start_tangent, tangent_turning

_MOST_PEAKS, _MOST_PEAKS_TO_SKIP = 32, 8
_MOST_RESTARTS = 4
_CYCLE_ACCURACY = 2e-4
_NEUTRAL_GROWTH = 1e-6
_SMALLEST_AMPLITUDE = 1e-7


@inlined
def tolerance(book: Logbook, rtol: float, gap: float) -> float:
    """A hundredth of the closure, and up to ten times that while the `gap` is still wide."""
    closed = closure(book)
    return min(rtol, min(max(1e-4 * gap, 0.01 * closed), 0.1 * closed)) * book.notes[0]["finer"]


@inlined
def restart_turn(track: Track, book: Logbook, lane: int) -> None:
    for i in range(len(book.unit)):
        track.top[i, lane] = track.bottom[i, lane] = track.point[i, lane]
        track.area[i, lane] = track.minima[i, lane] = 0.0


@inlined
def _record(track: Track, book: Logbook, lane: int) -> None:
    notes, left = book.notes[0], track.clock[AIM, lane]
    notes["turns"] += 1
    notes["unbroken"] += 1
    place = slot(book, 0)
    for i in range(len(book.unit)):
        book.turns[place, POINT, i] = track.point[i, lane] + left * track.after[i, lane]
        book.turns[place, TOP, i] = track.top[i, lane]
        book.turns[place, BOTTOM, i] = track.bottom[i, lane]
        book.turns[place, AREA, i] = track.area[i, lane]
    book.durations[place] = track.clock[QUIET, lane] + left
    track.clock[QUIET, lane], notes["mark_time"] = -left, 0.0
    restart_turn(track, book, lane)


@inlined
def _compare(track: Track, book: Logbook, rules: Rules, lane: int, period: int) -> tuple[float, float]:
    """The amplitude over the span LAP, and the gap to the return `period` ago. Sets units and the faded."""
    amplitude, gap = 0.0, 0.0
    for i in range(len(book.unit)):
        top, bottom = book.spans[LAP, TOP, i], book.spans[LAP, BOTTOM, i]
        change = drift(book, i, 0, period)
        if rules.signed[i]:
            book.unit[i], book.faded[i] = (
                max(abs(top), abs(bottom), 1e-9 * track.peak[i, lane] + 1e-300),
                False,
            )
        elif top == ABSENT:
            book.unit[i], book.faded[i] = 1.0, True
        else:
            book.unit[i] = max(1.0, (top - bottom) / 64.0) if bottom > ABSENT else 1.0
            book.faded[i] = top < track.peak[i, lane] - FADED and change < -closure(book) * book.unit[i]
        if not book.faded[i]:
            amplitude, gap = (
                max(amplitude, (top - bottom) / book.unit[i]),
                max(gap, abs(change) / book.unit[i]),
            )
    return min(amplitude, 1.0), gap


@compiled
def _judge_closed(
    track: Track, book: Logbook, lane: int, period: int, amplitude: float, gap: float, growth: float
) -> int:
    notes = book.notes[0]
    if period != notes["period"]:
        notes["period"], notes["closed"], notes["lap_growth"], notes["total_growth"] = period, 0, 0.0, 0.0
        notes["restarts"] += 1
        start_tangent(track, book, lane)
        tangent_turning(track, book, lane)
        return RUNNING
    notes["closed"] += 1
    notes["lap_growth"] += growth
    laps = notes["closed"] // period
    if notes["closed"] != laps * period:
        return RUNNING
    # The log of the largest Floquet multiplier, once the tangent has found that direction.
    growth, notes["lap_growth"] = notes["lap_growth"], 0.0
    notes["total_growth"] += growth
    notes["late_growth"] = notes["late_growth"] + growth if laps > 4 else 0.0
    turning = tangent_turning(track, book, lane)
    aligned = turning < 0.05 * abs(growth)
    noise = 3.0 * track.clock[TOLERANCE, lane]
    too_weak = abs(growth) < 0.02 and (laps >= 24 or (laps >= 2 and turning + abs(growth) < 1e-3))
    if growth < 0.0 and (aligned or notes["total_growth"] < -9.2):
        contraction = 1.0 - math.exp(growth if aligned else notes["total_growth"] / laps)
        if max(gap, noise) < _CYCLE_ACCURACY * amplitude * contraction:
            return CYCLE
        too_weak = contraction < 0.1 or gap < 10.0 * noise
    if notes["rigour"] < MOST_RIGOUR:
        if too_weak:
            notes["rigour"], notes["unbroken"], notes["period"] = notes["rigour"] + 1, 1, 0
    elif laps >= 12:
        # With no tighter tolerance left, the mean over several laps has to decide.
        growth = notes["late_growth"] / (laps - 4)
        if abs(growth) < _NEUTRAL_GROWTH:
            return NEUTRAL
        if gap < -0.01 * growth * amplitude:
            return CYCLE
    return RUNNING


@compiled
def _least_period(book: Logbook, period: int, amplitude: float) -> int:
    """An orbit that spirals in on a cycle closes over several of its periods before it does over one."""
    for part in range(1, period):
        closes = period % part == 0
        for i in range(len(book.unit)):
            near = abs(drift(book, i, 0, part)) < 5.0 * _CYCLE_ACCURACY * amplitude * book.unit[i]
            closes = closes and (near or book.faded[i])
        if closes:
            return part
    return period


@compiled
def on_return(track: Track, book: Logbook, rules: Rules, lane: int, rtol: float, found: Attractors) -> int:
    """Take in a lane's return to its section, and give its status."""
    notes = book.notes[0]
    _record(track, book, lane)
    if notes["unbroken"] < 2:
        return RUNNING
    period = int(np.int64(1))  # A literal would make Numba compile each callee twice.
    duration = span_lap(book, period)
    amplitude, gap = _compare(track, book, rules, lane, period)
    # Small oscillations get a tolerance in proportion, or the solver would damp them itself.
    notes["tolerance"] = max(tolerance(book, rtol, notes["gap"]) * max(amplitude, 1e-4), 1e-13)
    track.clock[TOLERANCE, lane] = notes["tolerance"]
    notes["shortest"] = min(notes["shortest"], duration)
    if judge_heteroclinic(track, book, rules, lane, found) != RUNNING:
        return HETEROCLINIC

    growth = measure_tangent(track, book, lane) if track.clock[SHADOWED, lane] > 0.0 else 0.0
    # An orbit that is this long all but closed is held open by the solver's own noise.
    if (notes["unbroken"] in (24, 72) or notes["turns"] == 240) and notes["gap"] < 30.0 * closure(book):
        notes["finer"] = max(0.1 * notes["finer"], 0.01)
    # An orbit that has just been skipped ahead is drifting, not chaotic, and the twin doubles its cost.
    wandering = notes["turns"] >= max(RING, notes["last_skip"] + _MOST_PEAKS)
    if wandering:
        if track.clock[SHADOWED, lane] == 0.0:
            start_tangent(track, book, lane)
        widen_span(book, WINDOW, period - 1)
        notes["window_growth"] += growth
        notes["window_time"] += duration
        notes["window_turns"] += 1

    skip_period, skip_laps = 0, 0.0
    # A change of tolerance is noise in the returns, so the gap is kept until a whole lap can be compared.
    known = notes["gap"] if notes["unbroken"] <= notes["skipped_period"] else math.inf
    notes["gap"] = min(known, gap / max(amplitude, _SMALLEST_AMPLITUDE))
    # An orbit that closes now over one period, now over a multiple, is judged over the multiple.
    least = notes["period"] if notes["restarts"] > _MOST_RESTARTS else 0
    while amplitude < _SMALLEST_AMPLITUDE or gap > closure(book) * amplitude or period < least:
        if skip_period == 0 and period <= _MOST_PEAKS_TO_SKIP and 3 * period < notes["unbroken"]:
            skip_laps = safe_laps(track, book, rules, lane, period, amplitude)
            skip_period = period if skip_laps > 0.0 else 0
        if period == min(_MOST_PEAKS, notes["unbroken"] - 1):
            notes["period"] = 0
            track.clock[SHADOWED, lane] = 1.0 if wandering else 0.0
            # While faster motions are still dying down, waiting a turn buys a longer skip. The more
            # skips an orbit has needed, the smaller the gain that is worth the wait.
            ripe = (
                skip_laps < (1.0 + 0.2 / (1.0 + 0.03 * notes["skips"] * notes["skips"])) * notes["safe_laps"]
            )
            notes["safe_laps"] = skip_laps
            if skip_period > 0 and ripe and notes["may_skip"]:
                skip(track, book, lane, skip_period, skip_laps, amplitude)
                restart_turn(track, book, lane)
            elif notes["turns"] >= notes["next_review"]:
                return judge_window(track, book, rules, lane, found)
            return RUNNING
        widen_span(book, LAP, period)
        period += 1
        amplitude, gap = _compare(track, book, rules, lane, period)
        notes["gap"] = min(notes["gap"], gap / max(amplitude, _SMALLEST_AMPLITUDE))

    status = _judge_closed(track, book, lane, period, amplitude, gap, growth)
    if status == NEUTRAL and notes["skipped"] > 0.0 and notes["may_skip"]:
        # Nothing undoes the error that a skip makes along a neutral direction.
        return DOUBTFUL
    if status != RUNNING:
        duration = span_lap(book, period)
        report(book, rules, LAP, duration, found)
        found.exponent[notes["run"]] = 0.0
        if status == CYCLE:
            found.period[notes["run"]] = duration * _least_period(book, period, amplitude) / period
    elif notes["turns"] >= notes["next_review"]:
        return judge_window(track, book, rules, lane, found)
    return status
