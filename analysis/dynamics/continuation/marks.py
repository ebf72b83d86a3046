"""Bifurcations, as the zeros of test functions along a curve (Kuznetsov), found by Brent's method."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ....models.arrays import Floats
from .solutions import Point, Problem, between, corrected, direction

BIFURCATIONS = ("fold", "hopf", "transcritical", "cycle-fold", "period-doubling", "torus", "homoclinic")
"""The marks that users see. The others say why a curve ends."""
_HALVINGS_OF_A_DIP, _CLOSINGS, _BESIDE = 12, 4, 0.05
_OTHER_CURVE = 0.02
"""Radians. A tangent that is further outside those on both sides of it belongs to another curve."""
_SAME_PLACE = 1e-4
"""Two zeros within this share of a step are one bifurcation, as those of a complex pair are."""


class _NoConvergence(Exception):
    pass


def _inside(problem: Problem, first: Point, second: Point, share: float, chord: Floats) -> Point:
    """From a cubic through their tangents. Near a branch point, the other curve is known by its tangent."""
    gap, along = second.y - first.y, direction(chord / first.unit) / first.unit
    slopes = [point.tangent * (gap @ along) / (point.tangent @ along) - gap for point in (first, second)]
    guess = first.y + share * (gap + (1 - share) * ((1 - share) * slopes[0] - share * slopes[1]))
    found = corrected(problem, guess, chord, first.unit)
    if not found:
        raise _NoConvergence
    ends, own = (
        [direction(p.tangent / first.unit) for p in (first, second)],
        direction(found.tangent / first.unit),
    )
    if min(np.linalg.norm(own - end) for end in ends) > np.linalg.norm(ends[0] - ends[1]) + _OTHER_CURVE:
        raise _NoConvergence
    return found


def zero_between(problem: Problem, first: Point, second: Point, test: Any) -> tuple[float, Point]:
    known, chord = {0.0: first, 1.0: second}, second.y - first.y

    def value(share: float) -> float:
        if share not in known:
            left, right = max(s for s in known if s < share), min(s for s in known if s > share)
            known[share] = _inside(problem, known[left], known[right], (share - left) / (right - left), chord)
        return float(test(known[share]))

    def bracket() -> tuple[float, float, float]:
        left, right = next((a, b) for a, b in pairwise(sorted(known)) if value(a) * value(b) <= 0)
        return left, right, value(left) / (value(left) - value(right) or 1.0)

    try:
        brentq(value, 0.0, 1.0, xtol=problem.tolerance, maxiter=60, disp=False)
    except _NoConvergence:  # Newton's method fails at a branch point itself, so close in from both sides.
        for side in (-1, 1) * _CLOSINGS:
            left, right, weight = bracket()
            with suppress(_NoConvergence):
                value(left + np.clip(weight + side * _BESIDE, 0, 1) * (right - left))
    left, right, weight = bracket()
    a, b, nearer = known[left], known[right], known[right if weight > 0.5 else left]
    low, high, mean = (
        x + weight * (y - x)
        for x, y in ((a.view.low, b.view.low), (a.view.high, b.view.high), (a.view.mean, b.view.mean))
    )
    view, tangent = (
        replace(nearer.view, low=low, high=high, mean=mean),
        direction(chord / nearer.unit) * nearer.unit,
    )
    return left + weight * (right - left), replace(
        nearer, y=a.y + weight * (b.y - a.y), tangent=tangent, view=view, mark=""
    )


def marks_between(problem: Problem, first: Point, second: Point) -> list[Point]:
    count, noise = len(problem.low), np.zeros(len(first.tests))
    noise[: len(first.view.noise)] = np.maximum(first.view.noise, second.view.noise)
    changed = (first.tests * second.tests < 0) & (np.minimum(abs(first.tests), abs(second.tests)) > noise)
    changed[len(first.view.growth) :] &= first.view.basin != second.view.basin or count > 1
    headings = [(point.tangent / first.unit)[-count:] for point in (first, second)]
    turns = headings[0] @ headings[1] < 0 and min(map(np.linalg.norm, headings)) > problem.least_turn
    found: list[tuple[float, Point]] = []
    for test in np.flatnonzero(changed).tolist():
        is_a_twin = any(abs(point.tests[test] - point.tests[point.test]) <= noise[test] for _, point in found)
        if is_a_twin and test < len(first.view.spectrum):
            continue
        share, point = zero_between(problem, first, second, lambda point, test=test: point.tests[test])
        point.test = test
        point.mark = problem.named(point, bool(turns))
        found += [(share, point)] * bool(point.mark)
    if turns and not any("fold" in point.mark for _, point in found):
        share, point = zero_between(
            problem, first, second, lambda p: (p.tangent / first.unit)[-count:] @ headings[0]
        )
        point.test = _crossed_unseen(first, second, point)
        point.mark = problem.named(point, True)
        found += [(share, point)] * all(abs(share - other) > _SAME_PLACE for other, _ in found)
    marks = [point for _, point in sorted(found, key=lambda pair: pair[0])]
    # Stability is read between marks, so two of them get a point between.
    middles = [between(problem, *pair, 0.5) for pair in pairwise(marks)]
    return [point for pair in zip(marks, [*middles, None], strict=False) for point in pair if point]


def _crossed_unseen(first: Point, second: Point, turn: Point) -> int:
    """The real eigenvalue that passes zero at a turn, or -1 if none does.

    Tests go by rank. So a step that passes both a Hopf point and a fold may change the sign of just one test.
    The number of real eigenvalues that are positive then still changes from even to odd.
    """
    counts = []
    for view in (first.view, second.view):
        if (np.abs(view.spectrum.real) <= view.noise[: len(view.spectrum)]).any():
            return -1
        counts.append(np.count_nonzero((view.spectrum.imag == 0) & (view.spectrum.real > 0)))
    return int(np.abs(turn.view.spectrum).argmin()) if sum(counts) % 2 else -1


def in_a_dip(problem: Problem, left: Point, middle: Point, right: Point) -> Point | None:
    """A test function that comes near zero and turns away may have crossed it twice. A point between."""
    sizes = np.array([point.view.growth for point in (left, middle, right)]) * np.sign(middle.view.growth)
    dips = (sizes[1] > middle.view.noise) & (sizes.argmin(axis=0) == 1) & (2 * sizes[1] < sizes.max(axis=0))
    for test in np.flatnonzero(dips):
        sign, trio = np.sign(middle.view.growth[test]), [left, middle, right]
        for _ in range(_HALVINGS_OF_A_DIP):
            early, late = (between(problem, *pair, 0.5) for pair in pairwise(trio))
            if not (early and late):
                break
            five = [trio[0], early, trio[1], late, trio[2]]
            values = sign * np.array([point.view.growth[test] for point in five])
            lowest = 1 + int(values[1:4].argmin())
            if values[lowest] < -middle.view.noise[test]:
                return five[lowest]
            if 2 * values[lowest] > values[lowest - 1 : lowest + 2].max():
                break
            trio = five[lowest - 1 : lowest + 2]
    return None
