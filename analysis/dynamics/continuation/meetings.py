"""Curves in a plane of two parameters, and their cutting into pieces where they meet."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....models.arrays import Floats
from .conditions import Condition
from .family import Family
from .solutions import Point, corrected

TOUCHING = 0.02
"""In steps. A curve that ends so near to another meets it."""


@dataclass
class Curve:
    problem: Condition
    points: list[Point]

    def nearest(self, y: Floats, unit: Floats) -> tuple[int, float, float]:
        """The chord nearest to `y`, which may be the parameters alone; the share along it; and the gap."""
        path = (np.array([point.y[-len(y) :] for point in self.points]) - y) / unit
        chords = np.diff(path, axis=0)
        shares = np.clip(-(path[:-1] * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
        gaps = np.linalg.norm(path[:-1] + shares[:, None] * chords, axis=1)
        return int(gaps.argmin()), float(shares[gaps.argmin()]), float(gaps.min())

    def cut(self, place: Floats, unit: Floats) -> Point | None:
        """Put in the point of the curve that is nearest to a place in the plane."""
        k, share, _ = self.nearest(place, unit)
        first, second = self.points[k : k + 2]
        along = np.append(0.0 * first.y[:-2], (second.y - first.y)[-2:])
        if not np.abs(along[-2:] / unit).max() > self.problem.stalled:
            return None
        found = corrected(self.problem, first.y + share * (second.y - first.y), along, first.unit)
        if found and 0 < share < 1:
            self.points.insert(k + 1, found)
            return found
        return found and self.points[k + round(share)]


def pieces_of(curve: Curve) -> list[Curve]:
    marks = [k for k, point in enumerate(curve.points) if point.mark]
    return [Curve(curve.problem, curve.points[first : last + 1]) for first, last in pairwise(marks)]


def _crossings(first: Curve, second: Curve) -> list[Floats]:
    a, b = (np.array([point.y[-2:] for point in curve.points]) for curve in (first, second))
    own, other, offset = np.diff(a, axis=0)[:, None], np.diff(b, axis=0)[None], b[None, :-1] - a[:-1, None]

    def cross(u: Floats, v: Floats) -> Floats:
        return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]

    with np.errstate(all="ignore"):
        s, t = cross(offset, other) / cross(own, other), cross(offset, own) / cross(own, other)
    i, j = np.nonzero((s >= 0) & (s < 1) & (t >= 0) & (t < 1))
    return list(a[i] + s[i, j, None] * own[i, 0])


def cut_where_they_meet(plane: Family, first: Curve, second: Curve) -> None:
    ends = [curve.points[k].y[-2:] for curve in (first, second) for k in (0, -1)]

    def is_at_an_end(place: Floats, among: list[Floats], reach: float) -> bool:
        return any(np.abs((place - end) / plane.value_units(place)).max() < reach for end in among)

    # Curves that end together are often tangent there, and their chords cross by chance.
    shared = [
        end
        for k, end in enumerate(ends)
        if (second, first)[k // 2].nearest(end, plane.value_units(end))[2] < TOUCHING
    ]
    for place in [place for place in _crossings(first, second) if not is_at_an_end(place, shared, 3.0)]:
        unit, found = plane.value_units(place), []
        for _ in range(3):
            found = [curve.cut(place, unit) for curve in (first, second)]
            place = min(
                _crossings(first, second), key=lambda p: np.abs((p - place) / unit).max(), default=place
            )
        for point in filter(None, found):
            point.mark = "meeting"
    for end in shared:
        for curve, own in ((first, ends[:2]), (second, ends[2:])):
            if not is_at_an_end(end, own, TOUCHING) and (cut := curve.cut(end, plane.value_units(end))):
                cut.mark = "meeting"
