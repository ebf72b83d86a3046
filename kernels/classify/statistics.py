"""Tests on a long series of returns. Returns come by run, turn and state, with populations in logs."""

import numpy as np

from ...models.arrays import Flags, Floats
from ..attractors.algebra import inverses

BLOCKS = 16
"""For a standard error: enough blocks to estimate a variance, each far longer than an orbit's memory."""
STANDARD_ERRORS = 5.0
"""A rate is not zero if it is this many standard errors from it. With 16 blocks that is a chance of 1e-4."""
STEADY_BLOCKS = 32
"""The blocks whose means are compared, to see whether returns wander."""
OTHER_BLOCKS = 45
"""A second count of blocks. It shares no factor with the first, so that few rhythms beat against both."""
LEAST_VON_NEUMANN = 1.0
"""Von Neumann's ratio is below this once in 500 times for independent means, and nearly always for a walk."""
MOST_TREND = 0.25
"""The share of time's variance that the returns may explain. By chance it is the states over the turns."""
STEADY_NOISE = 1e-5
"""In scales. Returns that vary by less are steady, since this is the solver's tolerance."""
LONG_WINDOW = 2048
"""In turns. A window this long outlasts most transients, and bounds the exponent of a torus."""


def block_means(series: Floats) -> Floats:
    return series.reshape(len(series), BLOCKS, series.shape[1] // BLOCKS, *series.shape[2:]).mean(axis=2)


def mean_rate(total: Floats, durations: Floats) -> tuple[Floats, Floats]:
    """The rate at which a running total grows, and its standard error by batch means.

    For the log of a tangent's stretch, this is the largest Lyapunov exponent (Benettin et al.). The total
    is averaged over each block, which takes out its swings within a turn or two. Differences of such
    averages have two thirds of the variance of a random walk's steps.
    """
    changes, spans = (np.diff(block_means(x), axis=1) for x in (total, np.cumsum(durations, axis=1)))
    spans = spans.reshape(spans.shape + (1,) * (total.ndim - 2))
    rate = changes.sum(axis=1) / spans.sum(axis=1)
    variance = 1.5 * (changes - rate[:, None] * spans).var(axis=1, ddof=1)
    return rate, np.sqrt(variance * changes.shape[1]) / spans.sum(axis=1)


def _centred(returns: Floats, scale: Floats, present: Flags) -> Floats:
    points = np.where(present[:, None], returns / scale[:, None], 0.0)
    return points - points.mean(axis=1, keepdims=True)


def _von_neumann_ratio(series: Floats, blocks: int) -> Floats:
    """About 2 for block means that are independent, and near 0 for a trend or a random walk."""
    edges, floor = np.arange(blocks + 1) * series.shape[1] // blocks, STEADY_NOISE**2
    means = np.add.reduceat(series, edges[:-1], axis=1) / np.diff(edges)[:, None]
    return ((np.diff(means, axis=1) ** 2).mean(axis=1) + 2.0 * floor) / (means.var(axis=1) + floor)


def is_steady(returns: Floats, scale: Floats, present: Flags) -> Flags:
    """Whether the survivors' returns wander no further as time goes on.

    Bursts that come about once a block beat against the blocks, which looks like wandering. So a long window
    is also cut in a second way, which real wandering fails as well.
    """
    points, steady = _centred(returns, scale, present), np.ones(len(returns), bool)
    cuts = [STEADY_BLOCKS] + [OTHER_BLOCKS] * (returns.shape[1] >= LONG_WINDOW)
    for series in (points, np.abs(points)):
        ratio = np.max([_von_neumann_ratio(series, blocks) for blocks in cuts], axis=0)
        steady &= (ratio > LEAST_VON_NEUMANN).all(axis=1)
    return steady


def has_trend(returns: Floats, scale: Floats, present: Flags) -> Flags:
    """A regression of time on the returns also finds a drift that no one state shows, as of a ratio."""
    (count, turns, n), points = returns.shape, _centred(returns, scale, present)
    time, across = np.linspace(-1.0, 1.0, turns), points.transpose(0, 2, 1)
    trend = np.matmul(across, np.tile(time, (count, 1))[..., None])
    weights = inverses(np.matmul(across, points) + turns * STEADY_NOISE**2 * np.eye(n)) @ trend
    return ~((weights * trend).sum(axis=(1, 2)) < MOST_TREND * (time * time).sum())
