"""Interval arithmetic on lanes, for bounding a Jacobian over a box.

Where no bound exists an end is NaN, which fails every later test. Rounding is not directed: the bounds are
used with margins far above it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

from . import elementary, lanes, trigonometric
from .lanes import Lanes, Rows, Value, flag, maximum, minimum, splat, where


@dataclass(frozen=True, eq=False)
class Interval:
    low: Lanes
    high: Lanes

    def __add__(self, other: "Interval | Value") -> "Interval":
        other = interval(other)
        return Interval(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "Interval | Value") -> "Interval":
        other = interval(other)
        return Interval(self.low - other.high, self.high - other.low)

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __mul__(self, other: "Interval | Value") -> "Interval":
        if other is self:
            size = abs(self.low), abs(self.high)
            nearest = maximum(maximum(self.low, -self.high), 0.0)
            farthest = maximum(*size) + 0.0 * size[1]
            return Interval(nearest * nearest, farthest * farthest)
        if isinstance(other, Interval):
            return _hull(*(a * b for a in (self.low, self.high) for b in (other.low, other.high)))
        ends = self.low * other, self.high * other
        if isinstance(other, Lanes):
            return _hull(*ends)
        return Interval(*ends) if other >= 0 else Interval(*reversed(ends))


@dataclass(frozen=True, eq=False)
class Box:
    """An interval for each row of its two corners."""

    lower: Rows
    upper: Rows

    def __getitem__(self, row: int) -> Interval:
        return Interval(self.lower[row], self.upper[row])


def interval(x: Interval | Value) -> Interval:
    return x if isinstance(x, Interval) else Interval(splat(x), splat(x))


def _hull(first: Lanes, *others: Lanes) -> Interval:
    for other in others:
        first = where(other != other, other, first)
    return Interval(reduce(minimum, others, first), reduce(maximum, others, first))


def _rising(function: Callable[[Lanes], Lanes]) -> Callable[[Interval], Interval]:
    return lambda a: Interval(function(a.low), function(a.high))


exp, expm1, log, log1p = map(_rising, (elementary.exp, elementary.expm1, elementary.log, elementary.log1p))
sqrt, floor, tanh, atan = map(_rising, (lanes.sqrt, lanes.floor, elementary.tanh, trigonometric.atan))


def reciprocal(a: Interval) -> Interval:
    bounded = (a.low > 0.0) | (a.high < 0.0) | (a.low == a.high)
    return Interval(*(where(bounded, elementary.reciprocal(end), math.nan) for end in (a.high, a.low)))


def power(a: Interval, b: Interval) -> Interval:
    exponents = (b.low,) if b.low.value is b.high.value else (b.low, b.high)
    ends = _hull(*(elementary.power(base, exponent) for base in (a.low, a.high) for exponent in exponents))
    spans_zero = (a.low < 0.0) & (a.high >= 0.0)
    unbounded = (spans_zero & (b.low < 0.0)) | ((a.low < 0.0) & (b.low != b.high))
    return _hull(where(spans_zero, minimum(ends.low, 0.0), ends.low), where(unbounded, math.nan, ends.high))


def sin(a: Interval) -> Interval:
    middle, radius = trigonometric.sin(0.5 * (a.low + a.high)), 0.5 * (a.high - a.low)
    return Interval(middle - radius, middle + radius)


def cos(a: Interval) -> Interval:
    return sin(a + 0.5 * math.pi)


def heaviside(a: Interval) -> Interval:
    return Interval(flag(a.low > 0.0), flag(~(a.high <= 0.0)))


def angle(y: Interval, x: Interval) -> Interval:
    """It runs on past pi, where the equations repeat."""
    up, across = 0.5 * (y.low + y.high), 0.5 * (x.low + x.high)
    reach = 0.5 * (y.high - y.low + x.high - x.low)
    room, middle = lanes.sqrt(up * up + across * across) - reach, trigonometric.angle(up, across)
    radius = where(room > 0.0, reach / room, math.nan)
    return Interval(middle - radius, middle + radius)


def branch(share: Interval, a: Interval) -> Interval:
    """It is always multiplied by its share, so it need not hold zero where only some of that is zero."""
    off = (share.low == 0.0) & (share.high == 0.0)
    return Interval(where(off, 0.0, a.low), where(off, 0.0, a.high))


def inside(margin: Interval) -> Interval:
    """Zero, but with no bound if the margin can be negative."""
    return interval(where(margin.low >= 0.0, 0.0, math.nan))


def greater(a: Interval, b: Interval) -> Interval:
    return Interval(_hull(a.low, b.low).high, _hull(a.high, b.high).high)


def lesser(a: Interval, b: Interval) -> Interval:
    return Interval(_hull(a.low, b.low).low, _hull(a.high, b.high).low)
