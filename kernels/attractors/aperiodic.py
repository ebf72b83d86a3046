"""Orbits that never close: heteroclinic cycles, chaos and tori."""

import math

from ..compiler import compiled
from ..integrators.log_steps import ABSENT
from ..integrators.track import Rules, Track
from ..layout import CHAOS, HETEROCLINIC, NEUTRAL, RUNNING, SPENT, Attractors
from .logbook import (
    BOTTOM,
    EARLIER,
    FADED,
    LAP,
    POINT,
    RING,
    TOP,
    WINDOW,
    Logbook,
    clear_span,
    report,
    slot,
    widen_span,
)

_HETEROCLINIC_SWING = 1e5
_TURNS_FOR_CHAOS, _TURNS_FOR_A_TORUS = 1024, 2048
_CHAOTIC_GROWTH, _NEUTRAL_GROWTH = 20.0, 3.0


@compiled
def judge_heteroclinic(track: Track, book: Logbook, rules: Rules, lane: int, found: Attractors) -> int:
    """Turns that lengthen by a steady factor, long after any population could recover in nature.

    The span LAP must hold the last turn.
    """
    notes, last = book.notes[0], book.durations[slot(book, 0)]
    if notes["unbroken"] < 4 or last < 100.0 * notes["shortest"]:
        return RUNNING
    second, third = book.durations[slot(book, 1)], book.durations[slot(book, 2)]
    lengthening, swing = math.log(last / second), 0.0
    if not abs(math.log(second / third) - lengthening) < 0.05 * lengthening:
        return RUNNING
    for i in range(len(book.unit)):
        if not (rules.signed[i] or book.faded[i]):
            swing = max(swing, book.spans[LAP, TOP, i] - book.spans[LAP, BOTTOM, i])
            if book.spans[LAP, TOP, i] < track.peak[i, lane] - FADED:
                return RUNNING
    if swing < _HETEROCLINIC_SWING:
        return RUNNING
    report(book, rules, LAP, last, found)
    found.exponent[notes["run"]] = 0.0
    return HETEROCLINIC


@compiled
def judge_last_visit(track: Track, book: Logbook, rules: Rules, lane: int, found: Attractors) -> int:
    """For turns that lengthen so fast that a visit to a saddle outlasts what doubles can follow."""
    notes, returning = book.notes[0], False
    if notes["turns"] < 2:
        return SPENT
    clear_span(book, LAP)
    widen_span(book, LAP, 0)
    for i in range(len(book.unit)):
        depth = track.peak[i, lane] - max(track.top[i, lane], book.spans[LAP, TOP, i])
        book.faded[i] = not rules.signed[i] and (depth > FADED or track.point[i, lane] == ABSENT)
        if (
            not rules.signed[i]
            and track.slope[i, lane] > 0.0
            and track.point[i, lane] < track.peak[i, lane] - FADED
        ):
            if book.faded[i]:
                return SPENT
            returning |= track.point[i, lane] < track.peak[i, lane] - _HETEROCLINIC_SWING
    if not returning:
        return SPENT
    report(book, rules, LAP, book.durations[slot(book, 0)], found)
    found.exponent[notes["run"]] = 0.0
    return HETEROCLINIC


@compiled
def _recurrent(book: Logbook) -> bool:
    """Do the latest returns come as near to those of long ago as to each other? A slow drift would not."""
    across, within = math.inf, math.inf
    for a in range(RING):
        for b in range(RING):
            to_earlier, to_recent = 0.0, 0.0
            for i in range(len(book.unit)):
                if not book.faded[i]:
                    here = book.turns[a, POINT, i]
                    to_earlier = max(to_earlier, abs(here - book.earlier_points[b, i]) / book.unit[i])
                    to_recent = max(to_recent, abs(here - book.turns[b, POINT, i]) / book.unit[i])
            across = min(across, to_earlier)
            if a != b:
                within = min(within, to_recent)
    return across <= 5.0 * within + 1e-5


@compiled
def _spread(book: Logbook) -> float:
    """The farthest that recent returns are from one of them. On a weak or noisy cycle they coincide."""
    spread = 0.0
    for i in range(len(book.unit)):
        for place in range(0 if book.faded[i] else RING):
            apart = book.turns[place, POINT, i] - book.turns[0, POINT, i]
            spread = max(spread, abs(apart) / book.unit[i])
    return spread


@compiled
def judge_window(track: Track, book: Logbook, rules: Rules, lane: int, found: Attractors) -> int:
    """At the end of each window, twice as long as the last: is the motion lasting, and how do orbits part?"""
    notes, spans, n = book.notes[0], book.spans, len(book.unit)
    growth, rate = notes["window_growth"], notes["window_growth"] / notes["window_time"]
    status = RUNNING
    if notes["turns"] >= _TURNS_FOR_CHAOS and 4 * notes["window_turns"] > notes["turns"]:
        for i in range(n):
            top, size = spans[WINDOW, TOP, i], track.peak[i, lane] if rules.signed[i] else 1.0
            falling = top < min(track.peak[i, lane] - FADED, spans[EARLIER, TOP, i] - 1.0)
            book.faded[i] = not rules.signed[i] and (falling or top == ABSENT)
            book.unit[i] = top - spans[WINDOW, BOTTOM, i] + 1e-3 * size + 1e-300
        chaotic = growth > _CHAOTIC_GROWTH and 0.5 * rate < notes["earlier_rate"] < 2.0 * rate
        calm = max(abs(rate), 0.5 * abs(notes["earlier_rate"])) * notes["window_time"] < _NEUTRAL_GROWTH
        torus = calm and notes["turns"] >= _TURNS_FOR_A_TORUS and _spread(book) > 0.01
        if (chaotic or torus) and _recurrent(book):
            status = CHAOS if chaotic else NEUTRAL
            report(book, rules, WINDOW, notes["window_time"], found)
            found.exponent[notes["run"]] = (2.0 * rate + notes["earlier_rate"]) / 3.0 if chaotic else 0.0
    for i in range(n):
        spans[EARLIER, TOP, i] = spans[WINDOW, TOP, i]
        for place in range(RING):
            book.earlier_points[place, i] = book.turns[place, POINT, i]
    clear_span(book, WINDOW)
    notes["earlier_rate"], notes["window_growth"], notes["window_time"] = rate, 0.0, 0.0
    notes["next_review"], notes["window_turns"] = 2 * notes["next_review"], 0
    return status
