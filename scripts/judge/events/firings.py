"""A cycle on which pulses are triggered: its period from their firings, and its multiplier by differences."""

import numpy as np

from ..opinion import Array, Opinion
from .runs import Run

# The most firings in a cycle, and the step in the logs of the states that gives its return map's derivative.
LONGEST, DIFFERENCE = 32, 1e-4
# A multiplier that is this near to 1 may be a neutral orbit's.
MARGINAL = 2e-3


def fired_cycle(run: Run, opinion: Opinion, kept: Array, size: Array) -> Opinion | None:
    """Completes the `opinion`, if the `kept` states have come to repeat from firing to firing."""
    firings, same = run.last_firings(run.time / 4), opinion.exponent_error
    times, points = firings[:, 0], firings[:, 2:][:, kept] / size[kept]
    rare = ~run.signed[kept] & (points > 0).all(axis=0)
    points[:, rare] = np.log(points[:, rare])
    for turns in range(1, min(LONGEST, len(firings) // 3) + 1):
        lengths = times[turns:] - times[:-turns]
        spread = max(np.ptp(points[k::turns], axis=0).max() for k in range(turns))
        if max(spread, np.ptp(lengths) / lengths.mean()) < same:
            # The run must still be firing, and a spiral closes over two turns before it does over one.
            parts = [np.abs(points[-1] - points[-1 - k]).max() for k in range(1, turns) if turns % k == 0]
            if run.time - times[-1] > lengths.mean() or min(parts, default=1.0) < 100 * same:
                return None
            opinion.period, opinion.sure = float(lengths.mean()), not run.period
            # The record reaches back further than these firings, perhaps into the transient.
            if (lap := run.twin(run.point).go(1, opinion.period)) is None:
                return None
            alive = np.isin(list(run.model.states), opinion.survivors)
            opinion.low, opinion.high = (lap[0, 1:] * alive).tolist()
            multiplier = _multiplier(run, firings[-1 - turns :], opinion.period, kept)
            opinion.multipliers = [multiplier] if np.isfinite(multiplier) and not run.period else None
            opinion.also = () if multiplier < 1 - MARGINAL else ("neutral",)
            return opinion
    return None


def _multiplier(run: Run, firings: Array, period: float, kept: Array) -> float:
    """Of the map over one period, from the middle of the longest lull. NaN if its differences disagree.

    The orbit's own direction has a multiplier of 1, which is left out.
    """
    lull = int(np.diff(firings[:, 0]).argmax())
    base = run.twin(firings[lull, 2:])
    base.time, base.triggers.held[:] = firings[lull, 0], 1.0
    base.go(1, 0.5 * (firings[lull + 1, 0] - firings[lull, 0]))
    states, found = np.flatnonzero(kept & ~run.setting & (base.point != 0)), []

    def end(state: int, change: float) -> Array:
        other = base.twin(base.point * (1 + change * (np.arange(len(kept)) == state)))
        other.go(1, period)
        return other.point[states] / base.point[states]

    for step in (DIFFERENCE, DIFFERENCE / 3):
        values = np.linalg.eigvals([(end(x, step) - end(x, -step)) / (2 * step) for x in states])
        found.append(np.abs(np.delete(values, np.abs(values - 1).argmin())).max(initial=0.0))
    return float(found[1]) if np.ptp(found) < MARGINAL else np.nan
