"""Moving an orbit that drifts steadily from lap to lap ahead along its drift, many laps at once.

This is Euler's method on the slow motion of the returns. A skip is as long as changes the drift by 70%,
judged by the last three laps or, where the solver's noise hides so small a change, by the last skip.
The last one goes all the way, by Aitken's extrapolation.
"""

import math

from ..compiler import compiled, inlined
from ..integrators.track import TIME, Rules, Track
from .logbook import LAP, TOP, Logbook, closure, drift, span_lap

_CHANGE = 0.7
_REACH = 0.35
"""Of the amplitude: the farthest that a skip may carry a state that matters to the others."""
_LEAST_REACH = 5.0
"""In laps. A faster drift may be a stretch of chaos, whose exponent a skip would bias."""
_RARE = 10.0
"""The e-folds below its peak at which a population no longer matters to the others."""
_ALMOST_THERE = 0.02
"""Of the amplitude: the distance from the cycle within which a skip may go all the way."""
_STEADY, _MOST_GROWTH = 0.15, 4.0
"""Where the drift changes by less than the first in a lap, a skip may outgrow the last by the second."""


@inlined
def _drifts(book: Logbook, state: int, period: int) -> tuple[float, float, float]:
    """Over the last three laps, latest first."""
    return (
        drift(book, state, 0, period),
        drift(book, state, period, period),
        drift(book, state, 2 * period, period),
    )


@inlined
def _is_moving(book: Logbook, state: int, period: int, amplitude: float) -> bool:
    """Noise must not be multiplied, but a state that is left behind starts a transient of its own."""
    now, last, earlier = _drifts(book, state, period)
    noticeable = closure(book) * amplitude * book.unit[state]
    steady = max(abs(now - last), abs(last - earlier)) < 0.5 * abs(now)
    return max(abs(now), abs(last)) >= noticeable or (steady and abs(now) > 0.01 * noticeable)


@inlined
def _is_rare(track: Track, book: Logbook, rules: Rules, lane: int, state: int) -> bool:
    return not rules.signed[state] and book.spans[LAP, TOP, state] < track.peak[state, lane] - _RARE


@inlined
def _laps_to_the_end(book: Logbook, state: int, period: int) -> float:
    """Where the drift shrinks by a steady factor, the sum of what is left of it. Else infinite."""
    now, last, earlier = _drifts(book, state, period)
    ratio = now / last
    steady = 0.0 < ratio < 1.0 and abs(ratio - last / earlier) < 0.1 * (1.0 - ratio)
    return ratio / (1.0 - ratio) if steady else math.inf


@inlined
def _laps_back(book: Logbook, state: int, period: int) -> float:
    """If the last skip reversed the drift, the secant's way back to where it vanishes. Else infinite."""
    notes, now, before = book.notes[0], drift(book, state, 0, period), book.skipped_drift[state]
    overshot = period == notes["skipped_period"] and now * before < 0.0
    return notes["skipped_laps"] * before / (before - now) if overshot else math.inf


@compiled
def safe_laps(track: Track, book: Logbook, rules: Rules, lane: int, period: int, amplitude: float) -> float:
    """How many laps of `period` turns to skip; zero if it is not worth it."""
    notes, lead, to_the_end, way_back = book.notes[0], 0.0, math.inf, math.inf
    for i in range(len(book.unit)):
        speed = abs(drift(book, i, 0, period)) / book.unit[i]
        if speed > lead and not _is_rare(track, book, rules, lane, i):
            lead, to_the_end = speed, _laps_to_the_end(book, i, period)
            way_back = _laps_back(book, i, period)

    # Shares of the drift: its change in a lap, the change in that, and its change over the last skip.
    reachable, bend, wobble, change = 8.0 * (notes["turns"] + notes["skipped"]), 0.0, 0.0, 0.0
    for i in range(len(book.unit)):
        if _is_moving(book, i, period, amplitude):
            now, last, earlier = _drifts(book, i, period)
            reach = _REACH * amplitude * book.unit[i]
            if not rules.signed[i]:
                nearest = book.spans[LAP, TOP, i] if now > 0.0 else track.point[i, lane]
                reach = max(reach, 0.5 * (track.peak[i, lane] - nearest - _RARE))
            reachable = min(reachable, reach / abs(now))
            size = max(
                abs(now), 1e-300 if _is_rare(track, book, rules, lane, i) else 0.3 * lead * book.unit[i]
            )
            bend = max(bend, abs(now - last) / size, abs(last - earlier) / size, 1e-300)
            wobble = max(wobble, abs(now - 2.0 * last + earlier) / size)
            change = max(change, abs(now - book.skipped_drift[i]) / size)
    if bend == 0.0 or reachable < _LEAST_REACH:
        return 0.0
    # A skip can stir up what it was meant to settle, again and again. So each must be longer to be worth it.
    laps, least = _CHANGE / bend, 3.0 + 0.25 * notes["skips"]
    if to_the_end * lead < _ALMOST_THERE * amplitude and 0.0 <= (to_the_end - 2.0) * bend < 2.0:
        laps, least = to_the_end, least - 1.0
    elif bend < _STEADY and wobble > 0.25 * bend and period == notes["skipped_period"]:
        laps = max(laps, notes["skipped_laps"] * min(_CHANGE / change, _MOST_GROWTH))
    laps = min(laps, way_back)
    return min(reachable, laps) if laps >= least else 0.0


@compiled
def skip(track: Track, book: Logbook, lane: int, period: int, laps: float, amplitude: float) -> None:
    notes = book.notes[0]
    track.clock[TIME, lane] = track.clock[TIME, lane] + laps * span_lap(book, period)
    for i in range(len(book.unit)):
        book.skipped_drift[i] = drift(book, i, 0, period)
        if _is_moving(book, i, period, amplitude):
            track.point[i, lane] = track.point[i, lane] + laps * book.skipped_drift[i]
    notes["skips"] += 1
    notes["skipped"] += laps * period
    notes["skipped_laps"], notes["skipped_period"] = laps, period
    notes["unbroken"], notes["last_skip"] = 0, notes["turns"]
