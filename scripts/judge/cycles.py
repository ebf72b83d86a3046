"""Closed orbits: returns to a section, then shooting, with multipliers from finite differences."""

import numpy as np
from scipy.linalg import null_space

from .equations import PROBES
from .equilibria import invasion
from .flow import Flow, LostError, Path
from .opinion import Array, Opinion

# Swings below this, in logs or in units, cannot be told from rounding around an equilibrium.
SMALLEST_SWING = 1e-7
# The following are shares of the orbit's swing. Returns this close are worth shooting from.
NEARLY_CLOSED = 2e-2
# A run this near to a stable cycle has reached it, and two returns this near are the same one.
ON_CYCLE, SAME_RETURN = 1e-4, 1e-6
# Closure with Taylor's method and with LSODA: some thousand times the error of one turn.
CLOSED, CLOSED_STIFF = 1e-10, 1e-7
# The step of the central differences, which balances truncation against each integrator's error.
DIFFERENCE, DIFFERENCE_STIFF = 1e-6, 1e-4
# A multiplier this near to 1 is 1; the differences are good to about a hundredth of it.
UNIT, UNIT_STIFF = 1e-6, 1e-4
# The judge gives no multiplier unless a step so many times wider gives the same one, to within this.
WIDER, SAME_MULTIPLIER = 10.0, 3e-3
# Shooting may move this far from the run, in so many steps, and still be finding the run's own cycle.
FARTHEST, SHOTS = 0.3, 8
# The most crossings in one period that are looked for, and how many guesses at their number are tried.
MOST_CROSSINGS, GUESSES = 256, 2
# Samples in each step for extremes and means. A step spans at most a few tenths of a turn.
SAMPLES = 16
# Lost populations are lowered by this many e-folds, so that their effect is below rounding.
GONE = 40.0
# A claimed cycle is followed for this many periods, or as many as these steps allow.
PERIODS, PERIOD_STEPS = 2000, 20_000
# Halvings of a step that place a crossing to rounding.
HALVINGS = 48


def returns(path: Path, coordinate: int, level: float, most: int) -> tuple[Array, Array]:
    """The times and points of the last upward crossings of a level."""
    above = path.points[:, coordinate] > level
    steps = np.flatnonzero(~above[:-1] & above[1:])[-most:]
    before, after = path.times[steps], path.times[steps + 1]
    if not len(steps):
        return before, path.points[:0]
    for _ in range(HALVINGS):
        middle = (before + after) / 2
        passed = path.at(middle)[:, coordinate] > level
        before, after = np.where(passed, before, middle), np.where(passed, middle, after)
    return after, path.at(after)


def closed_orbit(flow: Flow, path: Path, lost: Array) -> Opinion | None:
    """The cycle or neutral orbit that the path is on, or failing that (and not sure) is closing on."""
    late = path.points[len(path.points) // 2 :]
    swings = np.where(lost, 0, np.ptp(late, axis=0) / flow.units)
    if swings.max() < SMALLEST_SWING:
        return None
    # Steps crowd where a population is common, so the median is not down in a trough.
    coordinate, swing = int(swings.argmax()), np.minimum(swings.max(), np.maximum(swings, 1))[~lost]
    level = (np.median(late[:, coordinate]) + np.quantile(late[:, coordinate], 0.75)) / 2
    times, points = returns(path, coordinate, level, 2 * MOST_CROSSINGS + 1)
    marks = points[:, ~lost] / flow.units[~lost] / swing
    counts = np.arange(1, (len(times) + 1) // 2)
    gaps = np.array([np.abs(marks[-m:] - marks[-2 * m : -m]).max() for m in counts])
    if not len(gaps) or gaps.min() > NEARLY_CLOSED:
        return None
    # The fewest crossings that nearly close, and the fewest that close about as well as any.
    guesses = {counts[gaps <= bound][0] for bound in (NEARLY_CLOSED, 2 * gaps.min() + SAME_RETURN)}
    best, first = None, flow.onto_planes(points[-1] - GONE * lost)
    for count in sorted(guesses)[:GUESSES]:
        falling = (points[-1] < points[-1 - count])[lost].all()
        found = _shoot(flow, first, times[-1] - times[-1 - count], ~lost, swing) if falling else None
        if found is None:
            continue
        point, period, multiplier, neutral, moved = found
        if not (flow.after(point, period) < point)[lost].all():
            continue
        # The stretch may have swung widely on its way to a point, which closes after any time.
        orbit = flow.path(point, period).points
        if (np.ptp(orbit, axis=0) / flow.units)[~lost].max() < SMALLEST_SWING:
            continue
        # By a separatrix, differences are too rough to show a multiplier of 1. Liouville's theorem can.
        if not (neutral or lost.any()) and moved < SAME_RETURN:
            neutral = flow.equations.keeps_volume(flow.decode(orbit[:: len(orbit) // PROBES + 1]))
        # The orbit may be one of fewer crossings, run through several times.
        for parts in (parts for parts in range(count, 1, -1) if count % parts == 0):
            gap = (flow.after(point, period / parts) - point)[~lost] / flow.units[~lost] / swing
            if np.abs(gap).max() < SAME_RETURN:
                period, multiplier = period / parts, multiplier ** (1 / parts)
                break
        best = _described(flow, point, period, multiplier, lost, "neutral" if neutral else "cycle")
        best.sure = bool(moved < ON_CYCLE)
        if best.sure:
            break
    return best


def swing_kept(flow: Flow, state: Array, period: float) -> float:
    """The swing of a run from `state` some hundreds of periods on, as a share of its first; or NaN."""
    lost = flow.logged & (state[flow.present] == 0)
    point = flow.encode(np.where(flow.spread(lost), flow.equations.sizes * np.exp(-2 * GONE), state))
    flow.units = np.where(flow.logged, 1, np.maximum(flow.units, np.abs(point)))
    try:
        first = flow.path(flow.onto_planes(point), period)
        count = min(PERIODS, PERIOD_STEPS // len(first.times))
        last = flow.path(flow.after(first.points[-1], count * period), period)
    except LostError:
        return np.nan
    swings = [np.ptp(path.at(path.nodes(2)[0]), axis=0) / flow.units for path in (first, last)]
    return float(swings[1][~lost].max() / swings[0][~lost].max())


def _images(flow: Flow, point: Array, period: float, moves: Array, kept: Array) -> Array:
    """What a period makes of each move, by central differences, a column for each."""
    images = [(flow.after(point + move, period) - flow.after(point - move, period))[kept] for move in moves]
    return np.reshape(images, (-1, kept.sum())).T / flow.units[kept, None] / 2


def _leading(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0))


def _shoot(flow: Flow, first: Array, period: float, kept: Array, swing: Array) -> tuple | None:
    """A point of the orbit, its period and leading multiplier, whether that is 1, and how far it lay."""
    closed, unit = (CLOSED_STIFF, UNIT_STIFF) if flow.stiff else (CLOSED, UNIT)
    step = (DIFFERENCE_STIFF if flow.stiff else DIFFERENCE) * max(swing.min(), np.sqrt(UNIT))
    point, units, speed = first, flow.units[kept], None
    for shot in range(SHOTS):
        gap = (flow.after(point, period) - point)[kept] / units
        heading = flow.rate(point)[kept] / units
        speed = speed or np.linalg.norm(heading)
        moved = np.abs((point - first)[kept] / units / swing).max()
        # An equilibrium also closes after any time.
        if not (moved < FARTHEST and np.linalg.norm(heading) > FARTHEST * speed):
            return None
        across = null_space(np.vstack([heading / np.linalg.norm(heading), flow.gradients(point)[:, kept]]))
        moves = np.zeros((across.shape[1], len(point)))
        moves[:, kept] = step * across.T * units
        images = _images(flow, point, period, moves, kept) / step
        leading = _leading(across.T @ images)
        if (
            np.abs(gap / swing).max()
            < closed + np.finfo(float).eps * np.abs(point[kept] / units).max() / step
        ):
            neutral = abs(leading - 1) <= unit
            if leading > 1 + unit or (neutral and shot and np.abs(across.T @ gap).max() > closed):
                return None
            wider = _leading(across.T @ _images(flow, point, period, WIDER * moves, kept)) / (WIDER * step)
            leading = leading if neutral or abs(wider - leading) < SAME_MULTIPLIER else np.nan
            return None if neutral and moved > closed * SHOTS else (point, period, leading, neutral, moved)
        *shift, longer = np.linalg.lstsq(np.column_stack([images - across, heading * period]), -gap)[0]
        if abs(longer) > FARTHEST or np.abs(across @ shift / swing).max() > FARTHEST:
            return None
        point, period = flow.onto_planes(point + np.array(shift) @ moves / step), period * (1 + longer)
    return None


def _described(
    flow: Flow, point: Array, period: float, multiplier: float, lost: Array, regime: str
) -> Opinion:
    orbit = flow.path(point, period)
    times, weights = orbit.nodes(2 if flow.stiff else SAMPLES)
    states = flow.decode(orbit.at(times))
    alive = flow.spread(~lost & ~(flow.clamped & (orbit.points <= 0).all(axis=0)))
    opinion = Opinion(regime, flow.equations.named(alive), period=float(period), exponents=[0.0])
    opinion.low, opinion.high = ((alive * bound(states, axis=0)).tolist() for bound in (np.min, np.max))
    opinion.invasion = invasion(flow.equations, states, weights, alive)
    # The multiplier may be read among the survivors, or with the lost, or with the absent too.
    gone = flow.equations.named(flow.spread(lost))
    opinion.multipliers = [multiplier]
    for names in (gone, opinion.invasion):
        rates = [opinion.invasion[name][0][0] for name in names if name in opinion.invasion]
        opinion.multipliers.append(max(multiplier, float(np.exp(period * max(rates, default=-np.inf)))))
    if len(flow.normals):
        opinion.multipliers.append(1.0)
    # Or it may be read across a plane that the run never leaves, as where births balance deaths.
    for normal in flow.equations.planes:
        across = normal @ flow.equations.jacobian(states[0]) @ normal / (normal @ normal)
        opinion.multipliers.append(max(multiplier, float(np.exp(period * across))))
    opinion.multipliers = None if np.isnan(multiplier) else opinion.multipliers
    return opinion
