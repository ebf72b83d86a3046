"""Stability where eigenvalues cannot give it: by runs that start beside the solution.

At the joint loss of S and I under S*I/(S + I), or of x under sqrt(x), growth when rare depends on who is
the rarer. Such a state counts as stable if it draws in the runs from any one order of rarity.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ....kernels.settings import Settings
from ....kernels.solver import solve
from ....models.arrays import Flags, Floats
from .family import Face
from .solutions import Point

_RARE, _RARER = 1e-8, 1e-40
"""The shares of their usual sizes at which one absent population, and all the others, are put in."""
_NUDGE, _SAME_STATE = 1e-4, 1e-2
_SAME_SLOPE = 1e-2
"""Between those levels, a smooth model's Jacobian changes by far less than this share."""
_CUTS, _ROUNDS = (np.arange(15) + 0.9173519) / 16, 2
_SLOWEST_SEEN, _EXACT = 1e-2, 1e-5
"""In steps: how near to a change runs may still miss a slow gain, and how well its zero is then found."""
_SETTINGS = Settings(rtol=1e-6, max_steps=20_000)


def _beside(face: Face, states: Floats) -> Floats:
    """By order of rarity, state and variable."""
    family, absent = face.family, np.flatnonzero(~face.alive)
    levels = np.full((len(absent) + 1, len(face.alive)), _RARER) * ~face.alive
    levels[np.arange(len(absent)), absent], levels[-1, absent] = _RARE, _RARE
    nudge = _NUDGE * np.cos(np.arange(len(face.alive))) * np.where(family.signed, family.sizes, states)
    return states + nudge + (levels * family.sizes)[:, None]


def is_singular(face: Face, value: float, state: Floats) -> bool:
    """Whether the growth of the absent populations is not linear in them."""
    if not len(face.absent):
        return False
    points = np.vstack([state, np.where(face.alive, state, _beside(face, state[None])[:, 0])])
    family, sizes = face.family, face.family.sizes
    jacobians = family.question.compiled.unheld.evaluate(family.rows(np.array([value])), points)[1]
    jacobians = jacobians * sizes / sizes[:, None]
    blocks = jacobians[:, face.absent][:, :, face.absent]
    return not np.ptp(blocks, axis=0).max() <= _SAME_SLOPE * np.abs(jacobians[0]).max() < 1e99


def _attracts(face: Face, values: Floats, states: Floats, resting: bool) -> tuple[Flags, Flags]:
    """Also whether that is known."""
    family, starts = face.family, _beside(face, states)
    rows = family.rows(np.tile(values, len(starts)))
    flat = family.question.onto_totals(rows, starts.reshape(-1, len(face.alive)))
    ends = solve(family.question.compiled.unheld, rows, flat, _SETTINGS)
    back = ends.answered & (ends.alive == face.alive).all(axis=1)
    if resting:
        gap = np.abs(ends.state - np.tile(states, (len(starts), 1))) / np.maximum(np.abs(flat), family.sizes)
        back &= (gap < _SAME_STATE).all(axis=1)
    attracts = back.reshape(len(starts), -1).any(axis=0)
    return attracts, attracts | (ends.reason == 0).reshape(len(starts), -1).all(axis=0)


def _change_of_order(
    face: Face, first: Point, second: Point, states: Floats, share: float, reach: float
) -> float | None:
    """Where, within `reach`, one absent population begins to gain on another, or to grow at all."""
    shares, absent = share + np.array([-reach, reach]), face.absent
    beside = states[0] + shares[:, None] * (states[1] - states[0])
    points = np.where(face.alive, beside, _RARE * _beside(face, beside)[:-1]).reshape(-1, len(face.alive))
    rows = face.family.rows(np.tile(first.value + shares * (second.value - first.value), len(absent)))
    growth = face.family.question.compiled.unheld.evaluate(rows, points)[0][:, absent] / points[:, absent]
    growth = np.pad(growth, ((0, 0), (0, 1)))
    before, after = (growth[:, :, None] - growth[:, None]).reshape(len(absent), 2, -1).swapaxes(0, 1)
    zeros = shares[0] + 2 * reach * (before / np.where(before * after < 0, before - after, np.nan))
    return float(zeros.flat[np.nanargmin(np.abs(zeros - share))]) if np.isfinite(zeros).any() else None


def _change(face: Face, first: Point, second: Point, states: Floats, before: bool) -> Point:
    """Where it comes between two points, by multisection for as long as runs are resolved."""
    low, high, resting = 0.0, 1.0, np.isnan(first.view.period)
    for _ in range(_ROUNDS):
        shares = low + _CUTS * (high - low)
        values = first.value + shares * (second.value - first.value)
        attracts, known = _attracts(
            face, values, states[0] + shares[:, None] * (states[1] - states[0]), resting
        )
        high = shares[known & (attracts != before)].min(initial=high)
        low = shares[known & (attracts == before) & (shares < high)].max(initial=low)
        if not known.all():
            break
    share, view, width = (low + high) / 2, first.view, abs(second.value - first.value)
    precision = max((high - low) / 2 * width, _SLOWEST_SEEN * first.unit[-1])
    if (
        resting
        and (exact := _change_of_order(face, first, second, states, share, precision / width)) is not None
    ):
        share, precision = exact, _EXACT * first.unit[-1]
    y = np.append(first.y[:-1], first.value + share * (second.value - first.value))
    lows, highs = (view.low, second.view.low), (view.high, second.view.high)
    view = replace(
        view, low=lows[0] + share * (lows[1] - lows[0]), high=highs[0] + share * (highs[1] - highs[0])
    )
    return replace(first, y=y, view=view, mark="singular", test=-1, precision=precision)


def tried_out(face: Face, points: list[Point], states: Floats, doubted: Flags) -> list[Point]:
    """The points with `stable` set by runs where it is `doubted`, and a mark at each change."""
    values, resting = np.array([point.value for point in points]), np.isnan(points[0].view.period)
    attracts, known = _attracts(face, values[doubted], states[doubted], resting)
    places = np.flatnonzero(doubted)
    for k in places.tolist():
        nearest = places[known][np.abs(places[known] - k).argmin()] if known.any() else None
        points[k].stable = nearest is not None and bool(attracts[places == nearest][0])
    changes = {}
    for first, second in pairwise(places[known].tolist()):
        pair = points[first], points[second]
        if (
            pair[0].stable == pair[1].stable
            or not (doubted | [bool(p.mark) for p in points])[first:second].all()
        ):
            continue
        mark = _change(face, *pair, states[[first, second]], pair[0].stable)
        inner = range(first + 1, second)
        exact = [
            k for k in inner if points[k].mark and abs(points[k].value - mark.value) <= 2 * mark.precision
        ]
        past = [k for k in inner if abs(points[k].value - pair[0].value) >= abs(mark.value - pair[0].value)]
        place = (exact or past or [second])[0]
        for k in inner:
            points[k].stable = pair[k >= place].stable
        if not exact:
            changes[place] = mark
    return [point for k, old in enumerate(points) for point in (changes.get(k), old) if point]
