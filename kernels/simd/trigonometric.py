"""Sines and arctangents on lanes. Under seasons they are in every stage of every step."""

import math

from .lanes import Lanes, maximum, minimum, on_bits, shifted, splat, sqrt, where

# Three parts of pi, whose products with a count of half turns are exact (Cody and Waite).
_HALF_TURN = (3.1415926534682512, 1.2154201012607932e-10, 4.044532497591901e-21)
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))
_ROUNDER = 1.5 * 2.0**52
_ARCTANGENT = tuple((-1) ** k / (2 * k + 1) for k in range(10, 0, -1))


def _series(square: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """With the highest power first, and no constant term. Its odd and even powers are summed side by side."""
    fourth, odd, even = square * square, splat(coefficients[1]), splat(coefficients[0])
    for k in range(2, len(coefficients), 2):
        even, odd = even * fourth + coefficients[k], odd * fourth + coefficients[k + 1]
    return square * (even * square + odd)


def _wave(x: Lanes, ahead: float) -> Lanes:
    """The sine of x plus so many half turns. The last bit of their rounded count gives its sign."""
    rounded = (x * (1 / math.pi) + ahead) + _ROUNDER
    count, r = (rounded - _ROUNDER) - ahead, x
    for part in _HALF_TURN:
        r = r - count * part
    r = minimum(maximum(r, -2.0), 2.0)  # Rounding can leave more of a vast argument.
    value = minimum(maximum(r + r * _series(r * r, _SINE), -1.0), 1.0)
    return on_bits("xor", value, shifted(rounded, 63))


def sin(x: Lanes) -> Lanes:
    return _wave(x, 0.0)


def cos(x: Lanes) -> Lanes:
    return _wave(x, 0.5)


def angle(y: Lanes, x: Lanes) -> Lanes:
    """Of the point (x, y), from -pi to pi. Halving it three times makes the series short."""
    r = y / (abs(x) + sqrt(x * x + y * y))
    for _ in range(2):
        r = r / (1.0 + sqrt(1.0 + r * r))
    value = 8.0 * (r + r * _series(r * r, _ARCTANGENT))
    return where(x < 0.0, where(y < 0.0, -math.pi, math.pi) - value, value)


def atan(x: Lanes) -> Lanes:
    return angle(minimum(maximum(x, -1e100), 1e100), where(x == x, 1.0, x))
