"""Forced runs on a threshold, where a population neither invades nor dies out at any exponential rate.

People's grids land on R0 = 1. There the second-order term decides, as it does at an equilibrium.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ... import criteria
from ...integrators.pack import ABSENT
from ...layout import Runs
from ...outcomes import Outcomes
from ...settings import Reason, Settings
from ..batch import new_runs
from .orbits import Orbits, closed_up

Solver = Callable[[Runs, Settings], Outcomes]
"""For runs that begin where their equations have begun to repeat."""


def weigh_dwindling(orbits: Orbits, dwindling: Flags, outcomes: Outcomes, solve: Solver) -> None:
    """Those that were seen to fall as 1/t are lost if, on the attractor without them, traces do not grow."""
    rows = np.flatnonzero(dwindling.any(axis=1))
    if len(rows):
        lost, rtol = dwindling[rows], min(orbits.settings.rtol, criteria.TIGHT_RESTART)
        settings = replace(orbits.settings, step=0.0, rtol=rtol, ranges=True, invasion=True)
        found = solve(_runs(orbits, rows, outcomes.state[rows] * ~lost), settings)
        growth = found.requested["invasion"] * orbits.periods[rows, None]
        _adopt(orbits, rows, lost, found, outcomes, ((growth < criteria.NO_GROWTH) | ~lost).all(axis=1))


def weigh_stranded(orbits: Orbits, outcomes: Outcomes, solve: Solver) -> None:
    """Those that stand still far down in a trough are lost if they dwindle from where they matter."""
    rows = np.flatnonzero(orbits.forced & (outcomes.reason == Reason.threshold))
    deep = (orbits.depth(rows, orbits.point[rows]) > criteria.FADED) & (orbits.point[rows] > ABSENT)
    rows, deep = rows[deep.any(axis=1)], deep[deep.any(axis=1)]
    if len(rows):
        top = np.where(deep, orbits.peak[rows], np.inf).min(axis=1, keepdims=True) - criteria.RARE
        raised = top + closed_up(np.where(deep, orbits.point[rows], ABSENT))
        points = orbits.plain(np.where(deep, raised, orbits.point[rows]))
        found = solve(_runs(orbits, rows, points), replace(orbits.settings, step=0.0))
        _adopt(orbits, rows, deep, found, outcomes, found.answered)


def _runs(orbits: Orbits, rows: Indices, points: Floats) -> Runs:
    runs = new_runs(orbits.model, orbits.parameters[rows], points, replace(orbits.settings, step=0.0))
    np.maximum(runs.peak, orbits.plain(orbits.peak[rows]) * (points != 0.0), out=runs.peak)
    return runs


def _adopt(
    orbits: Orbits, rows: Indices, lost: Flags, found: Outcomes, outcomes: Outcomes, holds: Any
) -> None:
    alive = found.alive(np.arange(len(rows)))
    holds = (
        holds
        & found.answered
        & (alive == (orbits.signed | (orbits.point[rows] > ABSENT)) & ~lost).all(axis=1)
    )
    lowest = np.where(alive & ~orbits.signed, orbits.low[rows], np.inf).min(axis=1)
    found.trough, found.time = np.minimum(found.trough, lowest / np.log(10)), outcomes.time[rows]
    found.steps += outcomes.steps[rows]
    found.requested = {name: found.requested[name] for name in outcomes.requested}
    outcomes.put(rows[holds], found.of(holds))
