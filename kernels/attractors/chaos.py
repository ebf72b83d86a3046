"""Orbits that do not close: what a long window of returns says about chaos and tori.

Returns come by run, turn and state, in the coordinates of the careful pass.
"""

from functools import reduce

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from .. import criteria
from .cycle import inverses, largest


def nearest_return(
    returns: Floats, scale: Floats, present: Flags, drifting: Flags | bool = True
) -> tuple[Indices, Floats]:
    """The number of turns after which the last returns repeat best, and the gap that is left.

    They must repeat at several places over a whole lap, which chaos seldom does. In runs that may be
    `drifting`, a state that moves by the same amount at each of those places counts as repeating.
    """
    last, lags = returns.shape[1] - 1, np.arange(1, returns.shape[1] // 2 + 1)
    places = [np.maximum(last - back + 0 * lags, lags) for back in (0, 1, np.maximum(lags // 2, 2), lags - 1)]
    gaps = np.zeros((len(returns), len(lags)))
    for state in np.flatnonzero(present.any(axis=0)):
        own = returns[..., state]
        changes = [own.take(place, axis=1) - own.take(place - lags, axis=1) for place in places]
        least, most = reduce(np.minimum, changes), reduce(np.maximum, changes)
        size = np.maximum(most, -least)
        gap = size / scale[:, state, None]
        np.fmin(gap, (most - least) / size, out=gap, where=np.reshape(drifting, (-1, 1)))
        np.maximum(gaps, gap, out=gaps, where=present[:, state, None])
    best = (gaps <= criteria.AS_NEAR * gaps.min(axis=1, keepdims=True) + criteria.SAME_RETURN).argmax(axis=1)
    return lags[best], gaps[np.arange(len(gaps)), best]


def _block_means(series: Floats) -> Floats:
    return series.reshape(
        len(series), criteria.BLOCKS, series.shape[1] // criteria.BLOCKS, *series.shape[2:]
    ).mean(axis=2)


def mean_rate(total: Floats, durations: Floats) -> tuple[Floats, Floats]:
    """The rate at which a running total grows, and its standard error by batch means.

    For the log of a tangent's stretch, this is the largest Lyapunov exponent (Benettin et al.). The total
    is averaged over each block, which takes out its swings within a turn or two. Differences of such
    averages have two thirds of the variance of a random walk's steps.
    """
    changes, spans = (np.diff(_block_means(x), axis=1) for x in (total, np.cumsum(durations, axis=1)))
    spans = spans.reshape(spans.shape + (1,) * (total.ndim - 2))
    rate = changes.sum(axis=1) / spans.sum(axis=1)
    variance = 1.5 * (changes - rate[:, None] * spans).var(axis=1, ddof=1)
    return rate, np.sqrt(variance * changes.shape[1]) / spans.sum(axis=1)


def is_calm(stretch: Floats) -> Flags:
    """Whether a tangent grows no faster than the turns do, as shear makes it on a torus.

    Beside a resonance the shear has no bound, but then the tangent keeps in proportion to the turns.
    """
    means, turns = _block_means(stretch), stretch.shape[1]
    late = means[:, -1] - means[:, criteria.BLOCKS // 2 - 1]
    short = np.abs(means[:, -1]) < np.log(criteria.CALM_GROWTH * turns)
    shear = means[:, 1:] - np.log(np.arange(1, criteria.BLOCKS) + 0.5)
    return (short & (np.abs(late) < criteria.LATE_GROWTH)) | (np.ptp(shear, axis=1) < criteria.SAME_SHEAR)


def keeps_stretching(stretch: Floats) -> Flags:
    """Whether a tangent grows by more than shear could make it in each quarter, however unevenly."""
    means = _block_means(stretch)[:, np.linspace(0, criteria.BLOCKS - 1, 5).astype(int)]
    least: Floats = np.diff(means, axis=1).min(axis=1)
    return least > criteria.LATE_GROWTH


def longest_stall(stretch: Floats) -> Indices:
    """The most turns over which a tangent has not grown."""
    turns, records = np.arange(stretch.shape[1]), np.maximum.accumulate(stretch, axis=1)
    return np.array(
        [(turns - np.searchsorted(*run)).max() for run in zip(records, stretch, strict=True)], int
    )


def keeps_volume(jacobians: Floats, present: Flags) -> Flags:
    """Whether the survivors' flow has no divergence at these points. Then nothing attracts (Liouville)."""
    among = np.where(present[:, None, :, None] & present[:, None, None, :], jacobians, 0.0)
    speed = np.sqrt(np.abs(among * among.swapaxes(2, 3)).sum(axis=(2, 3)))
    return (np.abs(np.einsum("rpii->rp", among)) < criteria.MARGINAL * speed).all(axis=1)


def _centred(returns: Floats, scale: Floats, present: Flags) -> Floats:
    points = np.where(present[:, None], returns / scale[:, None], 0.0)
    return points - points.mean(axis=1, keepdims=True)


def _von_neumann_ratio(series: Floats, blocks: int) -> Floats:
    """About 2 for block means that are independent, and near 0 for a trend or a random walk."""
    edges, floor = np.arange(blocks + 1) * series.shape[1] // blocks, criteria.STEADY_NOISE**2
    means = np.add.reduceat(series, edges[:-1], axis=1) / np.diff(edges)[:, None]
    return ((np.diff(means, axis=1) ** 2).mean(axis=1) + 2.0 * floor) / (means.var(axis=1) + floor)


def is_steady(returns: Floats, scale: Floats, present: Flags) -> Flags:
    """Whether the survivors' returns wander no further as time goes on.

    Bursts that come about once a block beat against the blocks, which looks like wandering. So a long window
    is also cut in a second way, which real wandering fails as well.
    """
    points, steady = _centred(returns, scale, present), np.ones(len(returns), bool)
    cuts = [criteria.STEADY_BLOCKS] + [criteria.OTHER_BLOCKS] * (returns.shape[1] >= criteria.REGULAR_TURNS)
    for series in (points, np.abs(points)):
        ratio = np.max([_von_neumann_ratio(series, blocks) for blocks in cuts], axis=0)
        steady &= (ratio > criteria.LEAST_VON_NEUMANN).all(axis=1)
    return steady


def has_trend(returns: Floats, scale: Floats, present: Flags) -> Flags:
    """A regression of time on the returns also finds a drift that no one state shows, as of a ratio."""
    (count, turns, n), points = returns.shape, _centred(returns, scale, present)
    time, across = np.linspace(-1.0, 1.0, turns), points.transpose(0, 2, 1)
    trend = np.matmul(across, np.tile(time, (count, 1))[..., None])
    weights = inverses(np.matmul(across, points) + turns * criteria.STEADY_NOISE**2 * np.eye(n)) @ trend
    return ~((weights * trend).sum(axis=(1, 2)) < criteria.MOST_TREND * (time * time).sum())


def has_deepening_troughs(returns: Floats, bursting: Flags) -> Flags:
    """Whether a population falls lower after each of its bursts, as it does near a heteroclinic cycle."""
    deepening = np.zeros(len(returns), bool)
    for run, state in np.argwhere(bursting).tolist():
        logs = returns[run, :, state]
        faded = logs < logs.max() - criteria.FADED
        falls = np.flatnonzero(faded[1:] & ~faded[:-1])
        troughs = np.minimum.reduceat(logs, falls)[:-1]
        deepening[run] |= len(troughs) > 1 and (np.diff(troughs) < 0.0).all()
    return deepening


def change_of_range(returns: Floats, scale: Floats, present: Flags) -> tuple[Floats, Floats]:
    """The returns' spread, and the share of it by which their extremes differ between the two halves."""
    first, second = np.split(returns / scale[:, None], 2, axis=1)
    spread = largest(np.ptp(second, axis=1), present)
    shifts = (
        largest(extreme(first, axis=1) - extreme(second, axis=1), present) for extreme in (np.min, np.max)
    )
    return spread, np.maximum(*shifts) / spread


def keeps_its_gap(returns: Floats, lags: Indices, scale: Floats, present: Flags) -> Flags:
    """Whether returns `lags` apart miss by as much throughout.

    On a torus that locks, the gap first widens, as the run leaves a cycle that repels, and then closes.
    """
    kept = np.zeros(len(lags), bool)
    for k, lag in enumerate(lags.tolist()):
        gaps = largest((returns[k, lag:] - returns[k, :-lag]) / scale[k], present[k])
        widest = [part.max() for part in np.array_split(gaps, np.clip(len(gaps) // lag, *criteria.GAP_PARTS))]
        kept[k] = np.ptp(np.log(widest)) < criteria.SAME_GAP
    return kept


def birkhoff_gap(samples: Floats, scale: Floats, present: Flags) -> Floats:
    """How far the weighted Birkhoff averages of the two halves differ, for the states and their squares.

    On a torus they agree to many digits, as the weights end smoothly (Das, Saiki, Sander and Yorke). Chaos
    leaves a gap like that of random samples, and a slow drift leaves its own size.
    """
    count, half, n = len(samples), samples.shape[1] // 2, samples.shape[2]
    place = (np.arange(half) + 0.5) / half
    weights = np.exp(-1.0 / (place * (1.0 - place)))[:, None]
    points = np.where(present[:, None], (samples - samples[:, :1]) / scale[:, None], 0.0)
    halves = np.concatenate([points, points * points], axis=2).reshape(count, 2, half, 2 * n)
    averages = (halves * weights).sum(axis=2) / weights.sum()
    return np.abs(averages[:, 1] - averages[:, 0]).max(axis=1)
