"""Chaos: a tangent that grows exponentially, along returns that are going nowhere.

No finite run can tell chaos from a longer chaotic transient. So the windows must also have been long enough
to outlast most transients, and longer still wherever there is a sign of one.
"""

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ...criteria import FADED
from ..decisions import Decision, Finding, all_of
from ..statistics import LONG_WINDOW, STANDARD_ERRORS, is_steady, mean_rate
from ..window import LEAST_SPREAD, Window
from .neutral import MOST_SHEAR

CHAOTIC_GROWTH = 20.0
"""The e-folds that a tangent must grow in a window. Shear and slow transients give fewer than 10."""
LASTING_GROWTH = 100.0
"""In e-folds. Weaker chaos needs a long window, since its transients last longer (Kantz and
Grassberger)."""
LONGEST_STALL = 128
"""In turns. Most chaos stretches its tangent within 50. A longer stall is a sign of a periodic window."""
BUDGET_FOR_WAITING = 0.25
"""The share of `max_steps` that a run may spend on waiting out a transient."""
EXPONENT_PRECISION = 0.04
"""Windows go on until the exponent's standard error is this share of it, for as long as they are cheap."""
STEPS_FOR_AN_EXPONENT = 50_000
"""Past so many steps, no window is begun only to make the exponent more precise."""
HUGGING = 1e-6
"""Within this relative distance of a threshold, the solver's errors decide how long a population stays."""
LEAVING = 0.1
"""A population that swings by so many e-folds is not just resting on such a threshold."""


def detect(window: Window, keeps_volume: Flags) -> Finding:
    """Where the flow keeps volume, chaos is no transient, and sticks to tori for too long to look steady."""
    exponent, error = mean_rate(window.stretch, window.durations)
    growth, is_long = exponent * window.durations.sum(axis=1), window.turns >= LONG_WINDOW
    can_wait = ~keeps_volume & (window.budget_used < BUDGET_FOR_WAITING)
    outlasted = (~can_wait | is_long | (growth > LASTING_GROWTH)) & (keeps_volume | ~has_stalled(window))
    counted = window.survivors & ~window.held_at_zero
    # In a long window, only a population that is on its way out can still make chaos a transient.
    steady = keeps_volume | is_steady(window.returns, window.scale, counted & ~(window.signed & is_long))
    bursting = counted & ~window.signed & (window.swing > FADED)
    conditions = {
        "returns spread out": window.spread > LEAST_SPREAD,
        "returns have no trend": window.is_trendless & steady,
        "troughs do not deepen": ~has_deepening_troughs(window.returns, bursting),
        "tangent grows exponentially": (growth > CHAOTIC_GROWTH) & (exponent > STANDARD_ERRORS * error),
        "exponent is precise enough": (error < EXPONENT_PRECISION * exponent)
        | (window.steps > STEPS_FOR_AN_EXPONENT),
        "long enough to outlast a transient": outlasted & (window.turns >= window.section.turns_for_chaos),
    }
    measured = {"exponent": exponent, "its standard error": error, "tangent's growth in e-folds": growth}
    return all_of(Decision.CHAOS, conditions, measured)


def is_stretching(window: Window) -> Flags:
    """Whether the tangent has grown by more than shear makes it, and has not since begun to shrink."""
    last = window.stretch[:, -1]
    shrinking = window.stretch[:, : window.turns // 2].max(axis=1) - last > CHAOTIC_GROWTH
    return (last > np.log(MOST_SHEAR * window.turns)) & ~shrinking


def longest_stall(stretch: Floats) -> Indices:
    """The most turns over which a tangent has not grown."""
    turns, records = np.arange(stretch.shape[1]), np.maximum.accumulate(stretch, axis=1)
    return np.array(
        [(turns - np.searchsorted(*run)).max() for run in zip(records, stretch, strict=True)], int
    )


def has_stalled(window: Window) -> Flags:
    """Whether the tangent has stalled for long, as it does beside a cycle that may yet catch the run.

    Bursts stall by their nature. A run that has had much of its budget cannot wait to see.
    """
    chosen = (window.budget_used < BUDGET_FOR_WAITING) & ~window.has_projected & is_stretching(window)
    chosen[chosen] = longest_stall(window.stretch[chosen]) > LONGEST_STALL
    return chosen


def has_deepening_troughs(returns: Floats, bursting: Flags) -> Flags:
    """Whether a population falls lower after each of its bursts, as it does near a heteroclinic cycle."""
    deepening = np.zeros(len(returns), bool)
    for run, state in np.argwhere(bursting).tolist():
        logs = returns[run, :, state]
        faded = logs < logs.max() - FADED
        falls = np.flatnonzero(faded[1:] & ~faded[:-1])
        troughs = np.minimum.reduceat(logs, falls)[:-1]
        deepening[run] |= len(troughs) > 1 and (np.diff(troughs) < 0.0).all()
    return deepening


def hugs_a_threshold(rates: Floats, slopes: Floats, swing: Floats) -> Flags:
    """Whether a population's extreme is all but on a level that it cannot cross, such as an Allee threshold.

    Its per-capita `rates`, and their `slopes` by its own log, come by extreme, run and state of the others.
    """
    near = np.asarray((np.abs(rates) < HUGGING * np.abs(slopes)).all(axis=2))
    # One that stays put is merely at rest, unless that level repels it at times.
    at_bottom, at_top = near & ((slopes > 0.0).any(axis=2) | (swing > LEAVING))
    return at_bottom | at_top
