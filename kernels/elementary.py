"""Elementary functions on lanes. Numba would call the C library once a lane."""

import math

from .compiler import inlined
from .lanes import (
    Lanes,
    bits_and,
    bits_down_12,
    bits_down_52,
    bits_or,
    bits_up_12,
    bits_up_52,
    maximum,
    minimum,
    splat,
    where,
)

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_LOG2_E = math.log2(math.e)
_ROUNDER = 1.5 * 2.0**52
_MANTISSA_BITS = 2.225073858507201e-308
_LEAST_NORMAL = 2.2250738585072014e-308
_TAYLOR = tuple(1 / math.factorial(k) for k in range(13))


@inlined
def _split_exp(x: Lanes) -> tuple[Lanes, Lanes]:
    """2**k and expm1(r), where x = k*log(2) + r."""
    x = minimum(maximum(x, -708.0), 709.0)
    shifted = x * _LOG2_E + (_ROUNDER + 1023.0)
    k = shifted - (_ROUNDER + 1023.0)
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    square, c = r * r, _TAYLOR
    even = c[2] + square * (c[4] + square * (c[6] + square * (c[8] + square * (c[10] + square * c[12]))))
    odd = c[3] + square * (c[5] + square * (c[7] + square * (c[9] + square * c[11])))
    return bits_up_52(shifted), r + square * (even + r * odd)


@inlined
def exp(x: Lanes) -> Lanes:
    scale, rest = _split_exp(x)
    scale = where(x < -708.0, 0.0, scale)
    return where(x > 709.0, math.inf, scale * rest + scale)


@inlined
def capped_exp(x: Lanes) -> Lanes:
    return exp(minimum(x, 600.0))


@inlined
def expm1(x: Lanes) -> Lanes:
    scale, rest = _split_exp(x)
    return where(x > 709.0, math.inf, scale * rest + (scale - 1.0))


@inlined
def log(x: Lanes) -> Lanes:
    tiny = x < _LEAST_NORMAL
    normal = x * where(tiny, 2.0**54, 1.0)
    k = bits_or(bits_down_52(normal), 2.0**52) - (2.0**52 + 1023.0) - where(tiny, 54.0, 0.0)
    m = bits_or(bits_and(normal, _MANTISSA_BITS), 1.0)
    large = m > 1.4142135623730951
    m, k = where(large, 0.5 * m, m), where(large, k + 1.0, k)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    w = z * z
    even = 2 / 3 + w * (2 / 7 + w * (2 / 11 + w * (2 / 15 + w * (2 / 19))))
    odd = 2 / 5 + w * (2 / 9 + w * (2 / 13 + w * (2 / 17)))
    result = k * _LN2_HIGH + (s * (2.0 + z * (even + z * odd)) + k * _LN2_LOW)
    result = where(x < math.inf, result, x)
    return where(x > 0.0, result, where(x == 0.0, -math.inf, math.nan))


@inlined
def log1p(x: Lanes) -> Lanes:
    total = 1.0 + x
    return where(total == 1.0, x, log(total) * where(x < 1e17, x / (total - 1.0), 1.0))


@inlined
def tanh(x: Lanes) -> Lanes:
    rise = expm1(2.0 * minimum(x, 20.0))
    return rise / (rise + 2.0)


@inlined
def power(base: Lanes, exponent: Lanes) -> Lanes:
    size = where(exponent == 0.0, 1.0, exp(exponent * log(abs(base))))
    whole = (exponent + _ROUNDER) - _ROUNDER == exponent
    even = (0.5 * exponent + _ROUNDER) - _ROUNDER == 0.5 * exponent
    return where(base < 0.0, where(whole, where(even, size, -size), math.nan), size)


@inlined
def whole_power(base: Lanes, exponent: int) -> Lanes:
    result = base
    for _ in range(exponent - 1):
        result = result * base
    return result


@inlined
def reciprocal(x: Lanes) -> Lanes:
    """1/x, finite at zero so that S*I/(S + I) takes its limit there, 0."""
    return 1.0 / where(x == 0.0, 1e-100, x)


@inlined
def quotient(value: Lanes, argument: Lanes) -> Lanes:
    return where(abs(argument) < 1e-100, 1.0, value / argument)


@inlined
def heaviside(x: Lanes) -> Lanes:
    return where(x > 0.0, 1.0, 0.0)


@inlined
def step_factor(squared_error: Lanes, order: float) -> Lanes:
    """About 0.85 * error**(-1/order), between 0.1 and 5.

    A double's bits are nearly its logarithm. That is close enough here, at a tenth of the cost of `power`.
    """
    bias = 4096.0 + 1023.0
    log2_error = bits_or(bits_down_12(abs(squared_error)), 4096.0) - bias
    log2_factor = minimum(maximum(log2_error * (-0.5 / order) - 0.3, -3.4), splat(2.25))
    return bits_up_12(log2_factor + bias)
