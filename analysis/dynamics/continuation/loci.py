"""The curves in a plane of two parameters on which a stable equilibrium changes.

Each is continued from a bifurcation on a slice. It is cut at its cusps, and wherever another meets it.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ....models.arrays import Floats
from ....pipeline.schema import Range
from ..question import Question
from .conditions import Condition
from .criticality import criticality
from .curves import both_ways
from .diagram import Diagram
from .family import Family
from .meetings import TOUCHING, Curve, cut_where_they_meet, pieces_of
from .rests import RARE
from .solutions import Point, between
from .special_points import solved_near, with_generalized_hopf_points

_SLICES, _STEPS_IN_A_SLICE, _SEARCHED_IN_A_SLICE = 7, 16, 6
_MOST_CURVES = 100
"""No further curve is taken up at a special point once there are so many."""
_ON_A_CHORD = 0.08
_BESIDE, _TRIES = 1e-2, 64
"""How far from a curve, in steps, its two sides are searched, and with how many starts."""
_SAME_POINT = 1e-4
"""In steps. Special points of one kind that are this near in the plane are one."""


@dataclass(frozen=True)
class Locus:
    kind: str
    sides: tuple[tuple[int, ...], ...]
    places: Floats
    points: list[str]
    """By place: the name of the special point there, unless another locus has that name for it."""
    criticalities: list[str]


def _curves(question: Question, ranges: dict[str, Range], plane: Family) -> list[Curve]:
    curves: list[Curve] = []
    inner = (np.arange(_SLICES - 2) + 1 + (np.sqrt(2) - 1.5) / 2) / (_SLICES - 1)
    for along, (name, span) in enumerate(ranges.items()):
        for value in (*plane.spans[1 - along].at(inner), plane.low[1 - along], plane.high[1 - along]):
            sliced = replace(plane.question, parameters=plane.rows(np.full(2, value))[0])
            family = Family(sliced, {name: span}, _STEPS_IN_A_SLICE)
            diagram = Diagram(family, cycles=False, searched=_SEARCHED_IN_A_SLICE)
            plane.sizes = plane.sizes if curves else family.sizes
            for mark in (
                point
                for branch in diagram.branches
                for point in branch.points[1:-1]
                if point.mark and point.test >= 0
            ):
                values = np.where(np.arange(2) == along, mark.value, value)
                problem = Condition(plane, mark, values)
                _take_up(curves, problem, problem.started(mark, values, along))
    return curves


def _take_up(curves: list[Curve], problem: Condition, start: Point | None) -> None:
    if start and not any(_has(curve, problem, start) for curve in curves):
        curves.append(Curve(problem, both_ways(problem, start)))


def _has(curve: Curve, problem: Condition, point: Point) -> bool:
    other = curve.problem
    alike = other.kind == problem.kind and (other.alive == problem.alive).all() and len(curve.points) > 1
    alike = alike and max(other.test, other.size - 1) == max(problem.test, problem.size - 1)
    return bool(alike and curve.nearest(point.y, point.unit)[2] < _ON_A_CHORD)


def _is_otherwise_stable(piece: Curve) -> bool:
    views = [point.view for point in piece.points if not point.mark]
    return bool(
        views
        and (np.sum([np.sign(v.growth) * (np.abs(v.growth) > v.noise) for v in views], axis=0) < 0).all()
    )


def _sides(plane: Family, piece: Curve) -> tuple[tuple[int, ...], ...]:
    """The basins of the stable equilibria on either side of its middle."""
    places = np.array([point.y[-2:] for point in piece.points])
    unit = plane.value_units(places[len(places) // 2])
    way = np.cumsum(np.linalg.norm(np.diff(places / unit, axis=0), axis=1))
    k = int(np.searchsorted(way, way[-1] / 2))
    middle = between(piece.problem, piece.points[k], piece.points[k + 1], 0.5) or piece.points[k]
    heading = (places[k + 1] - places[k]) / unit
    across = _BESIDE * min(way[-1] / 10, 1.0) ** 2 * heading[::-1] * [1, -1] * unit / np.linalg.norm(heading)
    rows, state = plane.rows(np.array([middle.y[-2:] - across, middle.y[-2:] + across])), middle.view.mean
    found = plane.finder.search(rows, _TRIES)
    nudges = (
        np.random.default_rng(0).normal(size=(_TRIES, len(state))) * np.geomspace(1e-3, 0.1, _TRIES)[:, None]
    )
    near = state + nudges * np.where(plane.signed, plane.sizes, state)
    near = np.vstack(
        [near, np.where(piece.problem.alive, near, np.abs(nudges) * np.sqrt(RARE) * plane.sizes)]
    )
    owner = np.concatenate([found.owner, np.repeat([0, 1], len(near))])
    roots = plane.finder.polish(rows, owner, np.vstack([found.point, near, near]))
    codes = plane.finder.basin_codes(rows, roots)
    return tuple(
        sorted(tuple(sorted(codes[roots.stable & (roots.owner == side)].tolist())) for side in (0, 1))
    )


def _special_points(piece: Curve) -> list[tuple[str, Point]]:
    """They are moved to their exact places, or put in."""
    problem, found = piece.problem, []
    if problem.kind == "hopf":
        piece.points, zeros = with_generalized_hopf_points(problem, piece.points)
        found += [("generalized-hopf", point) for point in zeros]
    for end in (piece.points[0], piece.points[-1]) if problem.kind in ("fold", "hopf") else ():
        if end.mark in ("bound", "closed", "limit"):
            continue
        if solved := solved_near(problem, end.y, turns=end.mark == "cusp" and problem.kind == "fold"):
            name, end.y = solved
            found.append((name, end))
    return found


def _criticality(problem: Condition, point: Point, special: dict[int, str]) -> str:
    """It has no meaning where another eigenvalue is on the axis too."""
    is_plain = id(point) not in special and not (point.mark and point.test >= 0) and point.mark != "limit"
    return criticality(problem, point.y) if problem.kind == "hopf" and is_plain else ""


def _stable_pieces(plane: Family, curves: list[Curve]) -> tuple[list[Curve], dict[int, str]]:
    """Also the names of their special points, by each point's `id`.

    A fold curve and a Hopf curve pass through each Bogdanov-Takens or zero-Hopf point. If the slices have
    missed one of the two, it is taken up there.
    """
    pieces, special = [], {}
    # Curves that are taken up in this loop are gone through in their turn.
    for curve in (curve for curve in curves if len(curve.points) > 2):
        for piece in filter(_is_otherwise_stable, pieces_of(curve)):
            pieces.append(piece)
            for name, point in _special_points(piece):
                special[id(point)] = name
                if name in ("bogdanov-takens", "zero-hopf") and len(curves) < _MOST_CURVES:
                    kind = "hopf" if curve.problem.kind == "fold" else "fold"
                    problem = Condition(plane, replace(point, mark=kind, test=0), point.y[-2:])
                    _take_up(curves, problem, problem.started_beside(point.y))
    return pieces, special


def _is_short(plane: Family, piece: Curve) -> bool:
    places = np.array([point.y[-2:] for point in piece.points])
    return bool((np.ptp(places, axis=0) / plane.value_units(places[0])).max() < TOUCHING)


def _named_once(plane: Family, pieces: list[Curve], special: dict[int, str]) -> list[list[str]]:
    """By piece and point. A short piece gets a name only if no longer one has that point."""
    names, seen = [[""] * len(piece.points) for piece in pieces], list[tuple[str, Floats]]()
    for number in sorted(range(len(pieces)), key=lambda k: _is_short(plane, pieces[k])):
        for k, point in enumerate(pieces[number].points):
            name, place = special.get(id(point)), point.y[-2:]
            reach = _SAME_POINT * plane.value_units(place)
            if name and not any(name == other and (np.abs(place - own) < reach).all() for other, own in seen):
                names[number][k] = name
                seen.append((name, place))
    return names


def loci(question: Question, ranges: dict[str, Range]) -> list[Locus]:
    plane = Family(question, ranges)
    pieces, special = _stable_pieces(plane, _curves(question, ranges, plane))
    for first, second in combinations(pieces, 2):
        cut_where_they_meet(plane, first, second)
    pieces, found = [part for whole in pieces for part in pieces_of(whole)], list[Locus]()
    for piece, names in zip(pieces, _named_once(plane, pieces, special), strict=True):
        if _is_short(plane, piece) and not any(names):
            continue
        places, kind = np.array([point.y[-2:] for point in piece.points]), piece.problem.kind
        sides = _sides(plane, piece)
        if sides[0] == sides[1] and kind == "other":
            continue
        criticalities = [_criticality(piece.problem, point, special) for point in piece.points]
        last = found[-1] if found else None
        goes_on = last and (last.kind, last.sides) == (kind, sides) and piece.points[0].mark == "meeting"
        if last and goes_on and (last.places[-1] == places[0]).all():
            places = np.vstack([found.pop().places, places[1:]])
            names = [*last.points[:-1], last.points[-1] or names[0], *names[1:]]
            criticalities = last.criticalities + criticalities[1:]
        found.append(Locus(kind, sides, places, names, criticalities))
    return found
