"""What the careful pass remembers of each run: its last returns to the section, and its progress."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import Flags, Floats
from ..compiler import compiled, inlined
from ..integrators.track import Rules, plain_value
from ..layout import Attractors

RING = 128
FADED = 46.0
"""How far, in e-folds, a falling population must be below its own peak before it counts as gone."""
MOST_RIGOUR = 2

# The kinds of row in `Logbook.turns` and `Logbook.spans`.
TOP, BOTTOM, AREA, POINT = range(4)
# The rows of `Logbook.spans`: the last few turns, and two long windows.
LAP, WINDOW, EARLIER = range(3)

# The notes on a run, with the values and types that they start from.
_AT_THE_START = {
    "run": 0,
    "rigour": 0,  # from 0 to MOST_RIGOUR
    "tolerance": 0.0,
    "finer": 1.0,  # a further factor on the tolerance
    # The choice of method.
    "wait": 0,  # reviews before the implicit method may be tried again
    "backoff": 0,
    # The section and its returns.
    "section": -1,
    "patience": 1,  # the minima that another state needs to take over the section
    "turns": 0,
    "unbroken": 0,  # turns since the last skip, or change of section or rigour
    "shortest": math.inf,  # of the turns
    "gap": 1.0,  # the least between returns, as a share of the amplitude
    "mark_time": 0.0,  # the time without a return at the last look for rest
    "radius": 0.0,  # the fastest rate at the last review
    # A closed orbit. Growth is the log of the tangent's.
    "period": 0,  # in turns
    "closed": 0,  # turns for which it has stayed closed
    "restarts": 0,
    "lap_growth": 0.0,
    "total_growth": 0.0,
    "late_growth": 0.0,
    # Skipping.
    "may_skip": 0,
    "safe_laps": 0.0,  # as judged a turn ago
    "skips": 0,
    "skipped": 0.0,  # turns in all
    "last_skip": 0,  # the turn, and then its laps and period
    "skipped_laps": 0.0,
    "skipped_period": 0,
    # The windows of an orbit that does not close.
    "next_review": 2 * RING,
    "window_turns": 0,
    "window_time": 0.0,
    "window_growth": 0.0,
    "earlier_rate": math.nan,
}
_NOTES = np.dtype([(name, type(value)) for name, value in _AT_THE_START.items()])


class Logbook(NamedTuple):
    """One run's. `new_logbooks` gives several in one, with a leading axis on every array."""

    notes: NDArray[Any]
    """The first record holds the notes, and the second the values that they start from."""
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
    notes = np.zeros((count, 2), _NOTES)
    for name, value in _AT_THE_START.items():
        notes[name] = value
    return Logbook._make([notes, *tables, np.zeros((count, n), bool)])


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
def open_logbook(book: Logbook, run: int, rigour: int) -> None:
    notes = book.notes[0]
    book.notes[0] = book.notes[1]
    notes["run"], notes["rigour"], notes["may_skip"] = run, rigour, rigour == 0
    clear_span(book, WINDOW)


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
