"""Forced runs on a threshold, where a population neither invades nor dies out at any exponential rate.

People's grids land on R0 = 1. There the second-order term decides, as it does at an equilibrium.
"""

from dataclasses import replace

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ..criteria import FADED, RARE
from ..flow.orbits import closed_up
from ..integrators.pack import ABSENT
from ..layout import Runs
from ..outcomes import Outcomes
from ..passes.batch import new_runs
from ..settings import Regime, Settings
from .acceleration import REACH
from .decisions import Decision, first_of
from .detectors.cycle import NEUTRAL_RTOL
from .detectors.equilibrium import SAME_RATE, SMALL_SPIRAL
from .return_map import ReturnMap
from .state import Batch

DWINDLED = 7.0
"""The e-folds that a population must have fallen as 1/t."""
NO_GROWTH = 1e-8
"""It is lost unless a trace of it grows by more than this share in a period: ten times a trace's error."""


def falls_as_one_over_time(batch: Batch, returns: ReturnMap) -> Flags:
    """By run and state. A long skip shows whether a log falls in proportion to its population."""
    if not batch.section.is_stroboscopic:
        return np.zeros_like(returns.present)
    fall = returns.laps.start - batch.skip.start[returns.rows]
    power = np.log(returns.change / batch.skip.change[returns.rows]) / fall
    rare = returns.present & (returns.laps.depth > DWINDLED) & (returns.mismatch < SMALL_SPIRAL)[:, None]
    return rare & (fall < -REACH) & (returns.change < 0.0) & (np.abs(power - 1.0) < SAME_RATE)


def test_invasion(batch: Batch, rows: Indices, outcomes: Outcomes) -> None:
    """Where a run is settled, its row of `outcomes` is replaced by the answer of its survivors alone."""
    orbits, settled = batch.orbits, np.zeros(len(rows), bool)
    settings, dwindling = replace(batch.settings, step=0.0, trace=None), batch.run.dwindling[rows]
    if (seen := dwindling.any(axis=1)).any():
        own, lost = rows[seen], dwindling[seen]
        asked = replace(settings, rtol=min(settings.rtol, NEUTRAL_RTOL), ranges=True, invasion=True)
        found = batch.solve(_runs(batch, own, outcomes.state[own] * ~lost, asked), asked)
        growth = np.where(lost, found.requested["invasion"] * orbits.periods[own, None], -np.inf)
        settled[seen] = _adopt(batch, own, lost, found, outcomes, growth.max(axis=1) < NO_GROWTH)
    # A population that stands still far down in a trough is raised to where its dwindling can be seen.
    deep = (orbits.depth(rows, orbits.point[rows]) > FADED) & (orbits.point[rows] > ABSENT)
    if (
        stranded := deep.any(axis=1) & ~seen & batch.section.is_stroboscopic & (not orbits.from_origin)
    ).any():
        own, lost = rows[stranded], deep[stranded]
        top = np.where(lost, orbits.peak[own], np.inf).min(axis=1, keepdims=True) - RARE
        raised = np.where(lost, top + closed_up(np.where(lost, orbits.point[own], ABSENT)), orbits.point[own])
        found = batch.solve(_runs(batch, own, orbits.plain(raised), settings), settings)
        # What was added has moved a run along a neutral set, so such a run's own survivors give its figures.
        if len(moved := np.flatnonzero(found.regime == Regime.neutral)):
            survivors = outcomes.state[own[moved]] * ~lost[moved]
            alone = batch.solve(_runs(batch, own[moved], survivors, settings), settings)
            found.put(moved, alone)
        settled[stranded] = _adopt(batch, own, lost, found, outcomes, found.answered)
    batch.machine.apply(
        rows, first_of({}, (settled, Decision.CANNOT_INVADE), (~settled, Decision.TOO_SLOW_TO_TELL))
    )


def _runs(batch: Batch, rows: Indices, points: Floats, settings: Settings) -> Runs:
    orbits = batch.orbits
    runs = new_runs(orbits.model, orbits.parameters[rows], points, settings)
    np.maximum(runs.peak, orbits.plain(orbits.peak[rows]) * (points != 0.0), out=runs.peak)
    return runs


def _adopt(
    batch: Batch, rows: Indices, lost: Flags, found: Outcomes, outcomes: Outcomes, holds: Flags
) -> Flags:
    """Just the `lost` must be missing from what was `found`."""
    orbits, alive = batch.orbits, found.alive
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
    return holds
