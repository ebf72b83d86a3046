"""One lane's tangent vector at the section, where it measures how neighbouring orbits part."""

import math

from ..compiler import compiled
from ..integrators.track import SHADOWED, STRETCH, TANGENT_LENGTH, Track
from .logbook import Logbook


@compiled
def measure_tangent(track: Track, book: Logbook, lane: int) -> float:
    """The log of the tangent's growth over the last turn, among survivors and across the flow."""
    n, tangent = len(book.unit), track.tangent
    along, speed = 0.0, 1e-300
    for i in range(n):
        if not book.faded[i]:
            flow = track.after[i, lane] / book.unit[i]
            along, speed = along + flow * tangent[i, lane] / book.unit[i], speed + flow * flow
    square = 1e-60
    for i in range(n):
        tangent[i, lane] = 0.0 if book.faded[i] else tangent[i, lane] - along / speed * track.after[i, lane]
        square += (tangent[i, lane] / book.unit[i]) * (tangent[i, lane] / book.unit[i])
    length = math.sqrt(square) / TANGENT_LENGTH
    for i in range(n):
        tangent[i, lane] = tangent[i, lane] / length
    growth = math.log(length * track.clock[STRETCH, lane] + 1e-300)
    track.clock[STRETCH, lane] = 1.0
    return growth


@compiled
def start_tangent(track: Track, book: Logbook, lane: int) -> None:
    """Point it in a direction that no symmetry of a model is likely to share."""
    for i in range(len(book.unit)):
        track.tangent[i, lane] = (
            TANGENT_LENGTH * book.unit[i] * (0.4 + (0.618034 * (i + 1)) % 1.0) * (1 - 2 * (i % 2))
        )
    track.clock[SHADOWED, lane] = 1.0
    measure_tangent(track, book, lane)


@compiled
def tangent_turning(track: Track, book: Logbook, lane: int) -> float:
    """How far its direction has moved, up to sign, since this was last asked."""
    same, opposite = 0.0, 0.0
    for i in range(len(book.unit)):
        now, before = track.tangent[i, lane] / (TANGENT_LENGTH * book.unit[i]), book.direction[i]
        same, opposite = same + (now - before) * (now - before), opposite + (now + before) * (now + before)
        book.direction[i] = now
    return math.sqrt(min(same, opposite))
