"""What the careful pass remembers of each lane: its last returns to the section, and its progress."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compiler import compiled, inlined
from .lanes import WIDTH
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

_COUNTS = "run section patience turns unbroken rigour period closed wait backoff next_review"
_FIGURES = (
    "skipped shortest lap_growth total_growth late_growth window_growth window_time earlier_rate mark_time radius"
)
_LANE = np.dtype(
    [(name, np.int64) for name in _COUNTS.split()] + [(name, np.float64) for name in _FIGURES.split()]
)


class Logbook(NamedTuple):
    lanes: NDArray[Any]
    turns: Floats
    """By lane, place in the ring, kind and state."""
    durations: Floats
    spans: Floats
    earlier_points: Floats
    direction: Floats
    """The tangent vector one lap ago."""
    mark: Floats
    origin: Floats
    unit: Floats
    faded: Flags
    """These last two, by state, belong to the lane being judged."""


def new_logbook(n: int) -> Logbook:
    return Logbook(
        np.zeros(WIDTH, _LANE),
        np.empty((WIDTH, RING, 4, n)),
        np.empty((WIDTH, RING)),
        np.empty((WIDTH, 3, 3, n)),
        np.empty((WIDTH, RING, n)),
        *np.empty((3, WIDTH, n)),
        np.empty(n),
        np.empty(n, bool),
    )


@inlined
def slot(book: Logbook, lane: int, back: int) -> int:
    """The place in the ring of the return that came `back` before the latest."""
    return int((book.lanes[lane]["turns"] - back) & (RING - 1))


@inlined
def drift(book: Logbook, lane: int, state: int, back: int, period: int) -> float:
    later, earlier = slot(book, lane, back), slot(book, lane, back + period)
    return float(book.turns[lane, later, POINT, state] - book.turns[lane, earlier, POINT, state])


@compiled
def clear_span(book: Logbook, lane: int, span: int) -> None:
    for i in range(len(book.unit)):
        book.spans[lane, span, TOP, i] = -math.inf
        book.spans[lane, span, BOTTOM, i] = math.inf
        book.spans[lane, span, AREA, i] = 0.0


@compiled
def widen_span(book: Logbook, lane: int, span: int, back: int) -> None:
    """Take in the turn that ended `back` returns ago."""
    spans, place = book.spans, slot(book, lane, back)
    for i in range(len(book.unit)):
        spans[lane, span, TOP, i] = max(spans[lane, span, TOP, i], book.turns[lane, place, TOP, i])
        spans[lane, span, BOTTOM, i] = min(spans[lane, span, BOTTOM, i], book.turns[lane, place, BOTTOM, i])
        spans[lane, span, AREA, i] += book.turns[lane, place, AREA, i]


@compiled
def report(book: Logbook, rules: Rules, lane: int, span: int, duration: float, found: Attractors) -> None:
    """Write down who survives, and each state's range and mean over the span."""
    run = book.lanes[lane]["run"]
    for i in range(len(book.unit)):
        alive = not book.faded[i]
        found.alive[run, i] = alive
        found.mean[run, i] = book.spans[lane, span, AREA, i] / duration if alive else 0.0
        found.low[run, i] = plain_value(rules, i, book.spans[lane, span, BOTTOM, i]) if alive else 0.0
        found.high[run, i] = plain_value(rules, i, book.spans[lane, span, TOP, i]) if alive else 0.0
