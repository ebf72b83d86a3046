"""Sines and arctangents on lanes. Under seasons they are in every stage of every step."""

import math

from .lanes import Lanes, floor, maximum, minimum, sqrt, where

# Three parts of pi/2, whose products with a count of quadrants are exact (Cody and Waite).
_QUADRANT = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, 0, -1))
_ARCTANGENT = tuple((-1) ** k / (2 * k + 1) for k in range(10, 0, -1))


def _series(square: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    total = square * coefficients[0]
    for k in range(1, len(coefficients)):
        total = (total + coefficients[k]) * square
    return total


def _wave(x: Lanes, ahead: float) -> Lanes:
    """The sine of x plus so many quadrants."""
    count = floor(x * (2 / math.pi) + 0.5)
    r = ((x - count * _QUADRANT[0]) - count * _QUADRANT[1]) - count * _QUADRANT[2]
    r, count = minimum(maximum(r, -1.0), 1.0), count + ahead
    square, quadrant = r * r, count - 4.0 * floor(0.25 * count)
    odd = (quadrant == 1.0) | (quadrant == 3.0)
    value = where(odd, 1.0 + _series(square, _COSINE), r + r * _series(square, _SINE))
    return where(quadrant > 1.5, -value, value)


def sin(x: Lanes) -> Lanes:
    return _wave(x, 0.0)


def cos(x: Lanes) -> Lanes:
    return _wave(x, 1.0)


def angle(y: Lanes, x: Lanes) -> Lanes:
    """Of the point (x, y), from -pi to pi. Halving it three times makes the series short."""
    r = y / (abs(x) + sqrt(x * x + y * y))
    for _ in range(2):
        r = r / (1.0 + sqrt(1.0 + r * r))
    value = 8.0 * (r + r * _series(r * r, _ARCTANGENT))
    return where(x < 0.0, where(y < 0.0, -math.pi, math.pi) - value, value)


def atan(x: Lanes) -> Lanes:
    return angle(minimum(maximum(x, -1e100), 1e100), where(x == x, 1.0, x))
