"""The highest value of each state over a whole run, and when it came."""

import math
from dataclasses import replace

import numpy as np

from ...models.arrays import Floats, Indices
from ..codegen.compiled_model import CompiledModel
from ..outcomes import Outcomes
from ..settings import Regime, Settings
from .following import FIGURES_RTOL, MOST_DOUBLINGS, Followed, followed

STEPS_FOR_A_PEAK = 100_000
"""A transient is followed for at most so many steps: hundreds of turns, after which it only drifts."""
PEAK_AT_REST = 1e-7
"""A peak within this share of the equilibrium is the equilibrium's."""
PEAK_ON_AN_ORBIT = 1e-3
"""One within this share of a cycle's swing is the cycle's."""
ROOM_TO_OVERSHOOT = 0.01
"""A run can set no new peak once it is nearer to rest than this share of the way up to each old one."""


def add_peaks(
    model: CompiledModel,
    parameters: Floats,
    starts: Floats,
    outcomes: Outcomes,
    settings: Settings,
    stop: Indices,
) -> None:
    """Each run is followed again, more exactly: to `until`, or until it is on its attractor."""
    peak, when = np.full((2, *starts.shape), np.nan)
    endless, n = settings.until == math.inf, starts.shape[1]
    rows = np.flatnonzero(outcomes.answered if endless else outcomes.regime != Regime.invalid)
    exact = replace(settings, step=0.0, rtol=min(settings.rtol, FIGURES_RTOL))
    exact = replace(exact, max_steps=min(settings.max_steps, STEPS_FOR_A_PEAK)) if endless else exact
    for runs in followed(model, parameters[rows], starts[rows], exact, stop):
        own, orbits, places = rows[runs.rows], runs.orbits, np.arange(len(runs.rows))
        orbits.peaks = True
        known = places if endless else runs.go_to(places, settings.until)
        if endless:
            _onto_the_attractor(runs, outcomes.of(own))
        peak[own[known]] = orbits.plain(orbits.extremes(known)[1])[:, :n]
        when[own[known]] = orbits.top_time[known, :n]
    if endless:
        high = outcomes.requested["high"]
        moving = (high > outcomes.requested["low"]).any(axis=1, keepdims=True)
        slack = np.where(moving, PEAK_ON_AN_ORBIT * (high - outcomes.requested["low"]), 0.0)
        slack = np.nan_to_num(slack + PEAK_AT_REST * np.abs(high), posinf=0.0)
        irregular = moving & np.isnan(outcomes.period)[:, None]
        approached = np.where(irregular, peak < high, peak <= high + slack)
        at_once = starts >= np.maximum(high, peak) - PEAK_AT_REST * np.abs(starts)
        when = np.where(at_once, 0.0, np.where(approached, np.inf, when))
        peak = np.where(approached & ~at_once, high, peak)
    angle = np.isin(list(model.model.states), list(model.model.wraps))
    # A peak at the start is given exactly, unless a pulse at that time has made it.
    peak = np.where((when == 0.0) & ~(peak > starts + PEAK_AT_REST * np.abs(starts)), starts, peak)
    outcomes.requested |= {"peak": np.where(angle, np.nan, peak), "peak_time": np.where(angle, np.nan, when)}


def _onto_the_attractor(runs: Followed, outcomes: Outcomes) -> None:
    """An equilibrium is proved well before it is reached, and the run may yet overshoot it."""
    time = runs.orbits.telling_time(outcomes.time)
    going = runs.go_to(np.arange(len(time)), time)
    going = going[np.isin(outcomes.regime[going], (Regime.equilibrium, Regime.neutral))]
    going = going[(outcomes.requested["low"][going] == outcomes.requested["high"][going]).all(axis=1)]
    for doubling in range(1, MOST_DOUBLINGS + 1):
        rest, n = outcomes.mean[going], outcomes.mean.shape[1]
        top = runs.orbits.plain(runs.orbits.extremes(going)[1])[:, :n]
        room = np.maximum(ROOM_TO_OVERSHOOT * (top - rest), PEAK_AT_REST * np.abs(rest))
        gap, size = np.abs(runs.states(going) - rest), np.maximum(np.abs(rest), np.abs(top))
        left = np.nan_to_num(gap / size).max(axis=1, initial=0.0)
        going = going[(left > PEAK_AT_REST) & (left[:, None] * size > room).any(axis=1)]
        if not len(going):
            break
        going = runs.go_to(going, time[going] * 2.0**doubling)
