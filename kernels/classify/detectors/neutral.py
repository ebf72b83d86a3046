"""Neutral motion: a torus, or a closed orbit whose neighbours close too."""

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ...attractors.algebra import largest
from ...attractors.recurrence import SAME_RETURN
from ...criteria import MARGINAL
from ..decisions import Decision, Finding, all_of, first_of
from ..statistics import BLOCKS, LONG_WINDOW, block_means
from ..window import LEAST_SPREAD, Window

MOST_SHEAR = 20.0
"""On a torus a tangent grows as the turns times the shear, which is seldom more than this."""
LATE_SHEAR_GROWTH = 2.0
"""In e-folds. Shear makes a tangent grow by only log 2 in a window's second half."""
SAME_SHEAR = 0.5
"""In e-folds, how much a tangent's length over the turns may vary. Under sticky chaos it varies more."""
SAME_RANGE = 1e-3
"""The share by which the range of the returns may change in a long window: a drift of 1e-6 a turn."""
SIMILAR_RANGE = 0.05
"""Returns whose range changes by more than this share within a window are a spiral, and not tried further."""
LEAST_MISMATCH = 1e-5
"""In swings, how far a torus must stay from closing. That is far beyond the errors of a tight run."""
SAME_MISMATCH = 0.4
"""In e-folds, how much that mismatch may differ among the parts of a window. It changes as a torus locks."""
MISMATCH_PARTS = (3, 6)
"""The fewest and the most such parts. Each is a lap or longer where the window allows."""
NEIGHBOURS = (0.01, -0.01, 0.001, -0.001)
"""In scales, the offsets of the neighbours that are tried in turn. A far one may lie beyond a separatrix."""
NEIGHBOUR_SLACK = 0.3
"""The share by which a neighbour's offset or period may change, and still be the same."""
MOST_SKIP_ERROR = 1e-5
"""As a share of the states. Errors never fade on a neutral set, so more would change the start's orbit."""


def keeps_volume(jacobians: Floats, present: Flags) -> Flags:
    """Whether the survivors' flow has no divergence here. Without any, nothing attracts (Liouville)."""
    among = np.where(present[:, :, None] & present[:, None, :], jacobians, 0.0)
    speed = np.sqrt(np.abs(among * among.swapaxes(1, 2)).sum(axis=(1, 2)))
    return np.abs(np.einsum("kii->k", among)) < MARGINAL * speed


def is_sheared(stretch: Floats) -> Flags:
    """Whether a tangent grows no faster than the turns do, as it does on a torus.

    Beside a resonance the shear has no bound, but then the tangent keeps in proportion to the turns.
    """
    means, turns = block_means(stretch), stretch.shape[1]
    late = means[:, -1] - means[:, BLOCKS // 2 - 1]
    short = np.abs(means[:, -1]) < np.log(MOST_SHEAR * turns)
    shear = means[:, 1:] - np.log(np.arange(1, BLOCKS) + 0.5)
    return (short & (np.abs(late) < LATE_SHEAR_GROWTH)) | (np.ptp(shear, axis=1) < SAME_SHEAR)


def keeps_its_mismatch(returns: Floats, lags: Indices, scale: Floats, present: Flags) -> Flags:
    """Whether returns that are `lags` apart miss by as much throughout.

    On a torus that locks, the mismatch first widens, as the run leaves a cycle that repels, and then closes.
    """
    kept = np.zeros(len(lags), bool)
    for k, lag in enumerate(lags.tolist()):
        misses = largest((returns[k, lag:] - returns[k, :-lag]) / scale[k], present[k])
        parts = np.array_split(misses, np.clip(len(misses) // lag, *MISMATCH_PARTS))
        kept[k] = np.ptp(np.log([part.max() for part in parts])) < SAME_MISMATCH
    return kept


def may_be_a_torus(window: Window, conservative: Flags, ruled_out: Flags) -> Flags:
    """Whether it is worth a long window at a tight tolerance."""
    calm = is_sheared(window.stretch) & window.is_trendless & ~ruled_out
    calm &= ~(window.survivors & window.faded).any(axis=1)
    calm &= (window.spread > LEAST_SPREAD) & (window.nearest[1] > SAME_RETURN)
    return calm & (conservative | (window.change_of_range < SIMILAR_RANGE))


def detect_torus(window: Window, candidate: Flags, conservative: Flags) -> Finding:
    """Where the flow is `conservative` nothing attracts, so the returns cannot be closing in on a cycle."""
    lag, mismatch = window.nearest
    unchanged = candidate & (window.turns >= LONG_WINDOW)
    free = unchanged & ~conservative
    unchanged[free] = (
        (window.change_of_range[free] < SAME_RANGE)
        & (mismatch[free] > LEAST_MISMATCH)
        & keeps_its_mismatch(window.returns[free], lag[free], window.scale[free], window.present[free])
    )
    conditions = {"looks like a torus": candidate, "has stayed so for a long window": unchanged}
    return all_of(Decision.TORUS, conditions, {})


def detect_family(offset_left: Floats, is_own_orbit: Flags, one_came_back: Flags) -> Finding:
    """A neighbour has closed, with this share of its offset left.

    A single bad step can look like attraction, so it takes two neighbours that come back to make a cycle.
    """
    return first_of(
        {"share of the neighbour's offset that is left": offset_left},
        (has_come_back(offset_left) & one_came_back, Decision.NEIGHBOURS_RETURN),
        ((np.abs(offset_left - 1.0) < NEIGHBOUR_SLACK) & is_own_orbit, Decision.NEIGHBOUR_CLOSES),
    )


def has_come_back(offset_left: Floats) -> Flags:
    return offset_left < NEIGHBOUR_SLACK
