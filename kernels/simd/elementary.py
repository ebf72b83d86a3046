"""Elementary functions on lanes. Numba would call the C library once a lane."""

import math
from collections.abc import Sequence

from numpy.polynomial import Chebyshev, Polynomial

from .lanes import Lanes, Value, flag, maximum, minimum, on_bits, shifted, splat, traced, where

UNBOUNDED = 1e99
"""A value this large stands for a division by zero: see `reciprocal`."""

_LN2, _LOG2_E = math.log(2), math.log2(math.e)
_ROUNDER = 1.5 * 2.0**52
_MANTISSA_BITS = 2.225073858507201e-308
_LEAST_NORMAL = 2.2250738585072014e-308


def _exp_series() -> tuple[float, ...]:
    """(exp(r) - 1 - r)/r**2 for |r| <= log(2)/2. Dropping Chebyshev terms saves two of Taylor's."""
    taylor = Polynomial([1 / math.factorial(k + 2) for k in range(16)])
    shorter = taylor.convert(kind=Chebyshev, domain=[-0.3466, 0.3466]).truncate(9)
    return tuple(map(float, shorter.convert(kind=Polynomial).coef))


_SERIES = _exp_series()


def _split_exp(x: Lanes, highest: float) -> tuple[Lanes, Lanes, Lanes]:
    """2**k, r and expm1(r)/r, where x = k*log(2) + r. At the clamps, the bits of 2**k are 0 and infinity."""
    x = minimum(maximum(x, -709.0), highest)
    rounded = x * _LOG2_E + (_ROUNDER + 1023.0)
    r, c = x - (rounded - (_ROUNDER + 1023.0)) * _LN2, _SERIES
    square = r * r
    even = c[0] + square * (c[2] + square * (c[4] + square * (c[6] + square * c[8])))
    odd = 1.0 + square * (c[1] + square * (c[3] + square * (c[5] + square * c[7])))
    return shifted(rounded, 52), r, odd + r * even


@traced
def exp(x: Lanes) -> Lanes:
    scale, r, ratio = _split_exp(x, 710.0)
    return scale * (1.0 + r * ratio)


def exps(xs: Sequence[Lanes]) -> list[Lanes]:
    """Several at once, in turns, so that the processor has work while each waits for its last result."""
    xs = [minimum(maximum(x, -709.0), 710.0) for x in xs]
    rounded = [x * _LOG2_E + (_ROUNDER + 1023.0) for x in xs]
    rests = [x - (k - (_ROUNDER + 1023.0)) * _LN2 for x, k in zip(xs, rounded, strict=True)]
    totals = [splat(_SERIES[-1])] * len(xs)
    for coefficient in (*_SERIES[-2::-1], 1.0, 1.0):
        totals = [total * r + coefficient for total, r in zip(totals, rests, strict=True)]
    return [shifted(k, 52) * total for k, total in zip(rounded, totals, strict=True)]


def capped_exp(x: Lanes) -> Lanes:
    scale, r, ratio = _split_exp(x, 600.0)
    return scale * (1.0 + r * ratio)


def expm1(x: Lanes) -> Lanes:
    scale, r, ratio = _split_exp(x, 709.0)
    return where(x > 709.0, math.inf, scale * (r * ratio) + (scale - 1.0))


@traced
def log(x: Lanes) -> Lanes:
    tiny = x < _LEAST_NORMAL
    normal = x * where(tiny, 2.0**54, 1.0)
    k = on_bits("or_", shifted(normal, -52), 2.0**52) - (2.0**52 + 1023.0) - where(tiny, 54.0, 0.0)
    m = on_bits("or_", on_bits("and_", normal, _MANTISSA_BITS), 1.0)
    large = m > 1.4142135623730951
    m, k = where(large, 0.5 * m, m), where(large, k + 1.0, k)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    w = z * z
    even = 2 / 3 + w * (2 / 7 + w * (2 / 11 + w * (2 / 15 + w * (2 / 19))))
    odd = 2 / 5 + w * (2 / 9 + w * (2 / 13 + w * (2 / 17)))
    result = k * _LN2 + s * (2.0 + z * (even + z * odd))
    result = where(x < math.inf, result, x)
    return where(x > 0.0, result, where(x == 0.0, -math.inf, math.nan))


def log1p(x: Lanes) -> Lanes:
    total = 1.0 + x
    return where(total == 1.0, x, log(total) * where(x < 1e17, x / (total - 1.0), 1.0))


def tanh(x: Lanes) -> Lanes:
    rise = expm1(2.0 * minimum(x, 20.0))
    return rise / (rise + 2.0)


@traced
def power(base: Lanes, exponent: Lanes) -> Lanes:
    size = where(exponent == 0.0, 1.0, exp(exponent * log(abs(base))))
    whole = (exponent + _ROUNDER) - _ROUNDER == exponent
    even = (0.5 * exponent + _ROUNDER) - _ROUNDER == 0.5 * exponent
    return where(base < 0.0, where(whole, where(even, size, -size), math.nan), size)


def fourth_power(x: Lanes) -> Lanes:
    square = x * x
    return square * square


def reciprocal(x: Lanes) -> Lanes:
    """1/x, finite at zero so that S*I/(S + I) takes its limit there, 0."""
    return 1.0 / where(x == 0.0, 1e-100, x)


def quotient(value: Lanes, argument: Lanes) -> Lanes:
    return where(abs(argument) < 1e-100, 1.0, value / argument)


def vanishing(coefficient: Lanes) -> Lanes:
    """What a coefficient adds to the log of its term's size: nothing, unless it switches the term off."""
    return where(coefficient == 0.0, -1e250, 0.0)


def heaviside(x: Lanes) -> Lanes:
    return flag(x > 0.0)


def branch(share: Lanes, value: Lanes) -> Lanes:
    return where(share == 0.0, 0.0, value)


@traced
def rough_reciprocal(x: Lanes) -> Lanes:
    """1/x to within 6%, for a positive normal x, by negating the logarithm that its bits nearly are."""
    return on_bits("sub", 1.9 * 2.0**1022, x)


def step_factor(squared_error: Lanes, order: Value) -> Lanes:
    """About 0.85 * error**(-1/order), between 0.1 and 5.

    A double's bits are nearly its logarithm. That is close enough here, at a tenth of the cost of `power`.
    """
    bias = 4096.0 + 1023.0
    log2_error = on_bits("or_", shifted(abs(squared_error), -12), 4096.0) - bias
    log2_factor = minimum(maximum(log2_error * (-0.5 / order) - 0.3, -3.4), 2.25)
    return shifted(log2_factor + bias, 12)
