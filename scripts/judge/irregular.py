"""Motion that never closes: chaos, tori and heteroclinic cycles. And how a transient magnifies errors."""

from itertools import pairwise

import numpy as np

from .flow import Flow, Path
from .opinion import Array, Opinion

# A twin run starts this far away: well above the error of a stretch, and linear after a growth of 1e4.
SEPARATION, SEPARATION_STIFF = 1e-9, 1e-7
# Steps between renormalisations: about a turn. And batches of those, whose spread gives the error.
STRETCH, BATCHES = 60, 10
# Chaos grows by this many e-folds and standard errors; shear on a torus gives under 3 after one batch.
CHAOTIC_GROWTH, SIGNIFICANT, SHEAR_GROWTH = 30.0, 4.0, 4.0
# On a steady orbit, each survivor comes within this many e-folds of its top in every quarter.
RECURRENT = 5.0
# The ranges of a torus in two halves agree to this share.
STEADY_RANGE = 2e-2
# A population is in a trough when this many e-folds below its top.
TROUGH = 20.0
# A heteroclinic cycle shows at least so many troughs, each deeper, the last by far and beyond any cycle's.
TROUGHS, DEEPENING, DEEPEST = 3, 4.0, 2e3


def _twin(flow: Flow, point: Array, durations: Array, kept: Array, transverse: bool) -> tuple[Array, Array]:
    """The log of a small displacement's growth in each stretch, and the points between stretches."""
    size = SEPARATION_STIFF if flow.stiff else SEPARATION
    offset = np.random.default_rng(0).normal(size=len(point)) * kept
    growths, points = [], []
    for duration in durations:
        units = np.where(flow.logged, np.maximum(1, np.abs(point) * transverse), flow.units)
        offset *= size / np.linalg.norm(offset)
        twin = flow.after(flow.onto_planes(point + offset * units), duration)
        point = flow.after(point, duration)
        units = np.where(flow.logged, np.maximum(1, np.abs(point) * transverse), flow.units)
        offset = (twin - point) / units * kept
        if transverse and (heading := flow.rate(point) / units * kept).any():
            offset -= heading * (heading @ offset) / (heading @ heading)
        if not offset.any():
            offset = kept * np.finfo(float).eps
        growths.append(np.log(np.linalg.norm(offset) / size))
        points.append(point)
    return np.array(growths), np.array(points)


def magnification(flow: Flow, point: Array, duration: float) -> float:
    """The most e-folds by which an error across the orbit grows on the way. A mere delay is left out."""
    times = flow.path(point, duration).times
    durations = np.diff(np.append(times[:-1:STRETCH], times[-1]))
    total = np.append(0, np.cumsum(_twin(flow, point, durations, np.ones(len(point), bool), True)[0]))
    return float((total - np.minimum.accumulate(total)).max())


def wandering(flow: Flow, path: Path, lost: Array, conservative: bool = False) -> Opinion | None:
    """Chaos or a torus, by the largest Lyapunov exponent over as long again as the path."""
    quarters = np.array_split(path.points, 4)
    count = len(path.times) // STRETCH // BATCHES * BATCHES
    if not count or lost.all():
        return None
    tops, bottoms = (np.array([bound(part, axis=0) for part in quarters]) for bound in (np.max, np.min))
    if (np.ptp(tops, axis=0) > RECURRENT)[flow.logged & ~lost].any():
        return None
    duration = path.times[-1] / count
    growths, points = _twin(flow, path.points[-1], np.full(count, duration), ~lost, False)
    batches = growths.reshape(BATCHES, -1).mean(axis=1)[1:] / duration
    exponent, error = batches.mean(), batches.std(ddof=1) / np.sqrt(len(batches))
    growth = exponent * path.times[-1]
    # The survivors must still be coming back at the end, and the lost still falling.
    ends = points[-count // 4 :].max(axis=0)
    if (ends < tops.min(axis=0) - RECURRENT)[flow.logged & ~lost].any():
        return None
    falls = np.diff(np.vstack([path.points[-1], points[count // BATCHES - 1 :: count // BATCHES]]), axis=0)
    if (falls.sum(axis=0) >= 0)[lost].any():
        return None
    opinion = Opinion("chaos", flow.equations.named(flow.spread(~lost)))
    if growth > CHAOTIC_GROWTH and exponent > SIGNIFICANT * error and batches[-2:].min() > 0:
        slopes, errors = falls.mean(axis=0), falls.std(axis=0, ddof=1) / np.sqrt(BATCHES)
        sinking = flow.logged & ~lost & (np.diff(tops, axis=0) < 0).all(axis=0) & (ends < tops[-1] - 1)
        opinion.sure = bool((slopes < -SIGNIFICANT * errors)[lost].all() and not sinking.any())
        opinion.exponents, opinion.exponent_error = [float(exponent)], float(error)
        span = path.times[-1] / BATCHES
        # Another run's mean over a shorter time scatters as one batch does. Stages share one slope.
        opinion.invasion = {
            name: (
                [float(slope / span)],
                float(SIGNIFICANT * spread / span + abs(slope / span) / SIGNIFICANT),
            )
            for name, slope, spread in zip(
                flow.equations.named(flow.spread(lost)), slopes[lost], falls.std(axis=0)[lost], strict=True
            )
            if name not in flow.equations.fed()
        }
        return opinion
    drift = np.abs(tops[:2].max(0) - tops[2:].max(0)) + np.abs(bottoms[:2].min(0) - bottoms[2:].min(0))
    drift *= not conservative
    ranges = tops.max(axis=0) - bottoms.min(axis=0)
    if abs(growth) < SHEAR_GROWTH and (drift <= STEADY_RANGE * ranges + SEPARATION * flow.units)[~lost].all():
        moving = (ranges / flow.units)[~lost].max() > SEPARATION_STIFF
        return Opinion("neutral", opinion.survivors, exponents=[0.0], note="a torus") if moving else None
    return None


def heteroclinic(flow: Flow, times: Array, points: Array) -> Opinion | None:
    """Troughs that deepen without end. The survivors are those that came back in the last turns."""
    tops = points.max(axis=0)
    for k in np.flatnonzero(flow.logged):
        common = points[:, k] > tops[k] - TROUGH
        comebacks = np.flatnonzero(~common[:-1] & common[1:]) + 1
        depths = np.array([tops[k] - points[a:b, k].min() for a, b in pairwise([0, *comebacks, len(times)])])
        # The last trough is cut short, unless it is already the deepest.
        depths = depths if len(depths) < 2 or depths[-1] > depths[-2] else depths[:-1]
        if len(depths) < TROUGHS or len(comebacks) < 2:
            continue
        run = depths[np.flatnonzero(np.append(True, np.diff(depths) <= 0))[-1] :]
        growing = len(run) >= TROUGHS and run[-1] > max(DEEPEST, DEEPENING * run[0])
        # Troughs that near a limit deepen by less and less.
        if growing and np.diff(run).argmax() >= len(run) - TROUGHS:
            back = points[comebacks[-2] :].max(axis=0) > tops - TROUGH
            survivors = flow.equations.named(flow.spread(back | ~flow.logged))
            return Opinion("heteroclinic", survivors, exponents=[0.0])
    return None
