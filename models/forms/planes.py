"""Planes that the equations preserve without conserving anything, such as shares that add to 1.

A run that starts on one stays on it. But such a plane may repel, and then rounding alone would carry the
run off to somewhere that it never goes. The held model reads its states as if they were on the plane,
which makes their total a conserved one, to be anchored like any other.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Flags, Floats
from ..events import side_name
from ..expression import JUMPS, TIME, Expression, Program
from ..model import Model
from .algebra import minus, named, number, plus, rewritten, times
from .conservation import echelon
from .probes import cancels, generic
from .sliding import off_surfaces

_NEW_DIRECTION, _NO_WEIGHT, _SAME_RATE = 1e-7, 1e-9, 1e-6
"""Shares that are far above rounding. They only choose candidates, which `preserves` then tests."""
_POINTS, _PLANES_AT_ONCE = 4, 4096
_MOST_STATES_IN_EVERY_GROUPING = 10


def candidate_planes(model: Model) -> Floats:
    """A row of weights for each plane, over separate groups of populations. Its level is each run's own.

    They are looked for at the model's own values: through its start, and where a group adds up to 1.
    """
    values = np.array(list(model.defaults.values()))
    parameters, start = values[None, : len(model.parameters)], values[len(model.parameters) :]
    candidates = np.vstack([_groups(model), _normals(model, parameters, start)])
    kept: list[Floats] = []
    for through_the_start in (True, False):
        for first in range(0, len(candidates), _PLANES_AT_ONCE):
            weights = candidates[first : first + _PLANES_AT_ONCE]
            starts = np.where(
                through_the_start | (weights == 0), start, 1 / weights.sum(axis=1, keepdims=True)
            )
            holds = preserves(model, weights, parameters, starts)
            for plane in weights[holds][_may_repel(model, weights[holds], parameters, starts[holds])]:
                if not any((plane * other).any() for other in kept):
                    kept.append(plane)
    return np.reshape(kept, (len(kept), len(model.states)))


def preserves(model: Model, weights: Floats, parameters: Floats, starts: Floats) -> Flags:
    """By row: whether the plane through the start is invariant, tried at points that are far apart on it."""
    levels = (weights * starts).sum(axis=1, keepdims=True)
    weights, holds = np.broadcast_to(weights, starts.shape), levels[:, 0] > 0
    for factors in np.column_stack(list(generic(model.states, _POINTS).values())):
        if not len(rows := np.flatnonzero(holds)):
            break
        own, start, level = weights[rows], starts[rows], levels[rows]
        shares = factors * (own > 0)
        with np.errstate(all="ignore"):
            members = level * shares / (shares.sum(axis=1, keepdims=True) * own)
        points = np.where(own > 0, members, factors * np.where(start == 0, level, start))
        terms = own * _rates(model, parameters[rows] if len(parameters) > 1 else parameters, points)
        holds[rows] = cancels(terms) & terms.any(axis=1)
    return holds


def held(model: Model, planes: Floats) -> Model:
    """The level of plane k is the parameter that `conservation.anchored` gives its total k."""
    definitions: dict[str, Expression] = {}
    for k, weights in enumerate(planes):
        members = {x: Expression("name", name=x) for x, w in zip(model.states, weights, strict=True) if w}
        terms = (
            Expression("multiply", (Expression("number", number=float(weight)), member))
            for weight, member in zip(weights[weights > 0], members.values(), strict=True)
        )
        onto = (
            Expression("name", name=f"__total{k}"),
            Expression("invert", (Expression("add", tuple(terms)),)),
        )
        definitions |= {x: Expression("multiply", (member, *onto)) for x, member in members.items()}
    return replace(model, equations={x: rate.substitute(definitions) for x, rate in model.equations.items()})


def _rates(model: Model, parameters: Floats, points: Floats) -> Floats:
    values = dict(zip(model.defaults, [*parameters.T, *np.ascontiguousarray(points.T)], strict=True))
    return np.array([rate + np.zeros(len(points)) for rate in _program(model).run(values)]).T


@lru_cache(maxsize=8)
def _program(model: Model) -> Program:
    return Program(_at_any_time(model) if model.events else model.equations.values())


def _at_any_time(model: Model) -> list[Expression]:
    """Rates in which every season, side and pulse has some share, so that none can hide."""
    random, shares = np.random.default_rng(0), dict[Expression, Expression]()

    def rule(part: Expression) -> Expression:
        if part.kind in JUMPS or part.name == TIME or part.name.startswith(side_name(0)[:-1]):
            return shares.setdefault(part, number(random.uniform(0.1, 0.9)))
        return part

    rates = off_surfaces(model)
    for pulse in model.pulses.values():
        share = number(random.uniform(0.1, 0.9))
        rates |= {x: plus(rates[x], times(share, minus(new, named(x)))) for x, new in pulse.changes.items()}
    return [rewritten(rate, rule) for rate in rates.values()]


def _groups(model: Model) -> Floats:
    """Every group of populations; in a large model, those that are declared side by side."""
    populations = [k for k, state in enumerate(model.states.values()) if not state.signed]
    sizes = range(2, len(populations) + 1)
    if len(populations) <= _MOST_STATES_IN_EVERY_GROUPING:
        groups = [np.array(group) for size in sizes for group in combinations(populations, size)]
    else:
        groups = [group for size in sizes for group in sliding_window_view(populations, size)]
    weights = np.zeros((len(groups), len(model.states)))
    for row, group in zip(weights, groups, strict=True):
        row[group] = 1.0
    return weights


def _normals(model: Model, parameters: Floats, start: Floats) -> Floats:
    """Planes with other weights: across the directions in which the rates point, on a walk from the start."""
    n, size = len(start), np.where(start == 0, np.abs(start).max() or 1.0, np.abs(start))
    random, basis = np.random.default_rng(0), np.zeros((0, n))
    known = -1
    while known < len(basis) < n:
        known = len(basis)
        points = start + size * (random.uniform(0, 0.3 / n, (known + _POINTS, known)) @ basis)
        rates = _rates(model, parameters, points) / size
        if not np.isfinite(rates).all():
            return np.zeros((0, n))
        for rate in rates:
            new = rate - basis.T @ (basis @ rate)
            if np.linalg.norm(new) > _NEW_DIRECTION * np.linalg.norm(rate):
                new -= basis.T @ (basis @ new)
                basis = np.vstack([basis, new / np.linalg.norm(new)])
    across = np.linalg.svd(np.vstack([basis, np.zeros((1, n))]))[2][len(basis) :]
    normals = echelon(across, digits=14) / size
    normals[np.abs(normals * size) < _NO_WEIGHT] = 0.0
    signed = np.array([state.signed for state in model.states.values()])
    return normals[
        (normals >= 0).all(axis=1) & ((normals > 0).sum(axis=1) > 1) & ~(normals * signed).any(axis=1)
    ]


def _may_repel(model: Model, weights: Floats, parameters: Floats, starts: Floats) -> Flags:
    """Not if the total is conserved, or relaxes at one rate everywhere, as under births and deaths."""
    if not len(weights):
        return np.zeros(0, bool)
    level = (weights * starts).sum(axis=1, keepdims=True)
    factors = np.column_stack(list(generic(model.states, _POINTS).values()))
    points = factors[:, None] * np.where(starts == 0, level, starts)
    terms = weights * _rates(model, parameters, np.vstack(list(points))).reshape(points.shape)
    growth = terms.sum(axis=2) / ((points * weights).sum(axis=2) - level[:, 0])
    relaxes = (growth.max(axis=0) < 0) & np.isclose(growth, growth[0], rtol=_SAME_RATE, atol=0).all(axis=0)
    return ~(cancels(terms).all(axis=0) | relaxes)
