"""Where a branch of cycles stops: at a Hopf point, a period doubling, a boundary or an infinite period."""

from typing import TYPE_CHECKING

import numpy as np

from ....models.arrays import Floats
from .solutions import Point

if TYPE_CHECKING:
    from .cycles import Cycles

SMALLEST = 0.01
"""The relative amplitude at which a branch leaves a Hopf point, or has come back to one."""
_CONVERGED, _LEAVING, _STALLED = 2e-5, 1e-4, 1e-6
"""In steps: the parameter's way left at a homoclinic end, at a population's loss, and in a canard."""
_SAME, _NEAR_A_DOUBLING = 1e-3, 0.1
_LONG_PERIOD, _LONGEST_PERIOD = 8.0, 1000.0
"""In shortest periods of the branch: from where a known fold may end it, and where it ends in any case."""
_LONGER, _SAME_SHAPE, _SAME_LAW = 1.5, 0.03, 0.15
"""While the period grows by this factor, the shares by which the range and the law of growth may change."""
_SWELLING, _UPRIGHT_POINTS = 1e-3, 6
_AT_A_STANDSTILL = 1e-2
"""A cycle is at an equilibrium where its speed is below this share of its greatest."""


def has_ended(cycles: "Cycles", points: list[Point]) -> bool:
    """If so, the last point's mark says how."""
    point, previous = points[-1], points[-2]
    step, moved = point.unit[-1], abs(point.value - previous.value)
    doublings = (other for other in cycles.known if other.mark == "period-doubling")
    if any(_halves(point, previous, other) for other in doublings) or _has_fallen_in_step(cycles, points):
        point.mark = "halved"
    elif point.mark:
        # Nodes drift along a cycle, so a closed branch is known by a bifurcation that comes again.
        if not any(_is_the_same(point, other) for other in (*points[:-1], *cycles.known) if other.mark):
            return False
        point.listed = False
    elif point.details.amplitude < min(SMALLEST, previous.details.amplitude):
        point.mark = "shrunk"
    elif remainder := _to_infinite_period(cycles, points):
        inside = cycles.low[0] + remainder < point.value < cycles.high[0] - remainder
        point.mark, point.precision = ("homoclinic", remainder) if inside else ("endless", 0.0)
    elif _is_upright(points[-_UPRIGHT_POINTS:], cycles.family.sizes):
        point.mark, point.precision = "upright", 10 * _STALLED * step
    elif max(moved / step, abs(point.tangent[-1] / step)) < _LEAVING:
        highest = np.maximum(point.view.high, -point.view.low)
        heading = cycles.split(point.tangent / point.unit)[0].mean(axis=0)
        if cycles.family.is_leaving(cycles.alive, point.y[-1:], highest, heading):
            point.mark, point.precision = "limit", 10 * _LEAVING * step
    return bool(point.mark)


def _to_infinite_period(cycles: "Cycles", points: list[Point]) -> float:
    """If the period grows without bound as all else converges: the way that the parameter has left."""
    periods, values = np.array([(p.view.period, p.value) for p in points]).T
    earlier = [np.flatnonzero(periods < periods[-1] / factor) for factor in (_LONGER, _LONGER**2)]
    if not len(earlier[1]):
        return 0.0
    point, k = points[-1], earlier[0][-1]
    view, old, last = point.view, points[k].view, np.ptp(values[k:])
    reshaped = np.abs([view.low - old.low, view.high - old.high]) > _SAME_SHAPE * np.maximum(
        view.high, -view.low
    )
    if reshaped.any() or 2 * last > np.ptp(values[earlier[1][-1] :]) or standstill(cycles, point) is None:
        return 0.0
    # Through the ghost of a fold, the period goes as one over the root of the way to it.
    for fold in (other for other in cycles.known if other.mark == "fold"):
        ways = (fold.value - values[[k, -1]]) * periods[[k, -1]] ** 2
        if abs(ways[1] - ways[0]) < _SAME_LAW * abs(ways[0]) and periods[-1] > _LONG_PERIOD * periods.min():
            return float(abs(fold.value - values[-1]))
    converged = last < _CONVERGED * point.unit[-1] or _has_stalled(points[-_UPRIGHT_POINTS:])
    if converged or periods[-1] > _LONGEST_PERIOD * periods.min():
        # Even if it converges only as 1/period, twice the last change is left.
        return float(max(2.5 * last, cycles.tolerance * point.unit[-1]))
    return 0.0


def standstill(cycles: "Cycles", point: Point) -> Floats | None:
    """The state at which the cycle all but stops, if it does."""
    states = cycles.family.plain(cycles.alive, cycles.split(point.y)[0])
    rates = cycles.family.question.evaluate(cycles.family.rows(np.full(len(states), point.value)), states)[0]
    speeds = np.abs(rates / np.maximum(point.view.high - point.view.low, 1e-300))[:, cycles.alive].max(axis=1)
    return states[speeds.argmin()] if speeds.min() < _AT_A_STANDSTILL * speeds.max() else None


def _has_stalled(points: list[Point]) -> bool:
    return bool(np.ptp([point.value for point in points]) < _STALLED * points[-1].unit[-1])


def _is_upright(points: list[Point], sizes: Floats) -> bool:
    """The cycle swells while the parameter stands still: neutral orbits, or a canard explosion."""
    first, last = points[0].view, points[-1].view
    swelling = np.abs([last.low - first.low, last.high - first.high]) > _SWELLING * np.maximum(
        np.maximum(last.high, -last.low), sizes
    )
    return bool(_has_stalled(points) and swelling.any() and points[-1].details.amplitude > 10 * SMALLEST)


def _are_alike(first: Point, second: Point, periods: float, share: float) -> bool:
    own, other = first.view, second.view
    gaps = np.abs([own.low - other.low, own.high - other.high])
    same_range = (gaps <= share * np.maximum(own.high, -own.low)).all()
    return bool(same_range and abs(own.period / other.period / periods - 1) < share)


def _is_the_same(point: Point, other: Point) -> bool:
    same_value = abs(point.value - other.value) < _SAME * point.unit[-1]
    return point.mark == other.mark != "turn" and same_value and _are_alike(point, other, 1, 10 * _SAME)


def _has_fallen_in_step(cycles: "Cycles", points: list[Point]) -> bool:
    """A step can pass a period doubling, and land on the shorter cycle taken twice."""
    now, before = (
        cycles.is_known(p.value, p.view.low, p.view.high, p.view.period / 2) for p in points[:-3:-1]
    )
    return now and not before and not points[-1].mark


def _halves(point: Point, previous: Point, doubling: Point) -> bool:
    """Whether a cycle is closing in on this one taken twice."""
    gap = abs(point.value - doubling.value)
    nearing = gap < min(abs(previous.value - doubling.value), _NEAR_A_DOUBLING * point.unit[-1])
    return nearing and _are_alike(point, doubling, 2, _SAME_SHAPE)
