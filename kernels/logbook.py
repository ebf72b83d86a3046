"""What the careful pass remembers of each run: its last returns to the section, and its progress."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compiler import compiled, inlined
from .tables import Attractors, Flags, Floats
from .track import Rules, plain_value

RING = 128
FADED = 46.0
"""How far, in e-folds, a falling population must be below its own peak before it counts as gone."""
MOST_RIGOUR = 2

# The kinds of row in `Logbook.turns` and `Logbook.spans`.
TOP, BOTTOM, AREA, POINT = range(4)
# The rows of `Logbook.spans`: the last few turns, and two long windows.
LAP, WINDOW, EARLIER = range(3)

_COUNTS = """run section patience turns unbroken rigour period closed wait backoff
next_review may_skip restarts last_skip skipped_period window_turns"""
_FIGURES = """skipped skipped_laps shortest lap_growth total_growth late_growth
window_growth window_time earlier_rate mark_time radius safe_laps gap finer tolerance"""
_NOTES = np.dtype(
    [(name, np.int64) for name in _COUNTS.split()] + [(name, np.float64) for name in _FIGURES.split()]
)


class Logbook(NamedTuple):
    """One run's. `new_logbooks` gives several in one, with a leading axis on every array."""

    notes: NDArray[Any]
    """A single record."""
    turns: Floats
    """By place in the ring, kind and state."""
    durations: Floats
    spans: Floats
    earlier_points: Floats
    direction: Floats
    """The tangent vector one lap ago."""
    skipped_drift: Floats
    mark: Floats
    origin: Floats
    unit: Floats
    faded: Flags


def new_logbooks(count: int, n: int) -> Logbook:
    shapes = (RING, 4, n), (RING,), (3, 3, n), (RING, n), (n,), (n,), (n,), (n,), (n,)
    tables = [np.zeros((count, *shape)) for shape in shapes]
    return Logbook._make([np.zeros((count, 1), _NOTES), *tables, np.zeros((count, n), bool)])


@inlined
def logbook(books: Logbook, k: int) -> Logbook:
    return Logbook(
        books.notes[k],
        books.turns[k],
        books.durations[k],
        books.spans[k],
        books.earlier_points[k],
        books.direction[k],
        books.skipped_drift[k],
        books.mark[k],
        books.origin[k],
        books.unit[k],
        books.faded[k],
    )


@inlined
def closure(book: Logbook) -> float:
    """The gap between returns, as a share of the amplitude, within which an orbit is closed."""
    rigour = book.notes[0]["rigour"]
    return 1e-4 if rigour == 0 else 1e-6 if rigour == 1 else 1e-8


@inlined
def slot(book: Logbook, back: int) -> int:
    """The place in the ring of the return that came `back` before the latest."""
    return int((book.notes[0]["turns"] - back) & (RING - 1))


@inlined
def drift(book: Logbook, state: int, back: int, period: int) -> float:
    later, earlier = slot(book, back), slot(book, back + period)
    return float(book.turns[later, POINT, state] - book.turns[earlier, POINT, state])


@inlined
def clear_span(book: Logbook, span: int) -> None:
    for i in range(len(book.unit)):
        book.spans[span, TOP, i] = -math.inf
        book.spans[span, BOTTOM, i] = math.inf
        book.spans[span, AREA, i] = 0.0


@inlined
def widen_span(book: Logbook, span: int, back: int) -> None:
    """Take in the turn that ended `back` returns ago."""
    spans, place = book.spans, slot(book, back)
    for i in range(len(book.unit)):
        spans[span, TOP, i] = max(spans[span, TOP, i], book.turns[place, TOP, i])
        spans[span, BOTTOM, i] = min(spans[span, BOTTOM, i], book.turns[place, BOTTOM, i])
        spans[span, AREA, i] += book.turns[place, AREA, i]


@compiled
def span_lap(book: Logbook, period: int) -> float:
    """Make the span LAP the last `period` turns. Returns their duration."""
    clear_span(book, LAP)
    duration = 0.0
    for back in range(period):
        widen_span(book, LAP, back)
        duration += book.durations[slot(book, back)]
    return duration


@compiled
def report(book: Logbook, rules: Rules, span: int, duration: float, found: Attractors) -> None:
    """Write down who survives, and each state's range and mean over the span."""
    run = book.notes[0]["run"]
    for i in range(len(book.unit)):
        alive = not book.faded[i]
        found.alive[run, i] = alive
        found.mean[run, i] = book.spans[span, AREA, i] / duration if alive else 0.0
        found.low[run, i] = plain_value(rules, i, book.spans[span, BOTTOM, i]) if alive else 0.0
        found.high[run, i] = plain_value(rules, i, book.spans[span, TOP, i]) if alive else 0.0
