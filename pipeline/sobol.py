"""The generators of a scrambled Sobol' sequence. A seed gives the same ones under any NumPy and SciPy.

The direction numbers are Joe and Kuo's, and the scrambling is Matoušek's linear one with a digital shift.
"""

from functools import lru_cache
from itertools import count, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .sobol_table import FIRST_NUMBERS


@lru_cache(maxsize=4)
def scrambled_generators(dimensions: int, seed: int, bits: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """By dimension: the direction number of each bit of a point's Gray code, and the shift."""
    wanted, places = dimensions * bits * (1 + bits), np.arange(bits, dtype=np.uint64)
    halves = np.random.PCG64(seed).random_raw(-(-wanted // 2)).astype("<u8").view("<u4")
    coins = (halves[:wanted] >> 31).astype(np.uint8)
    shift = (coins[: dimensions * bits].reshape(dimensions, bits) << places).sum(axis=1)
    lower = np.tril(coins[dimensions * bits :].reshape(dimensions, bits, bits), -1) + np.eye(
        bits, dtype=np.uint8
    )
    digits = (_directions(dimensions, bits)[:, :, None] >> places[::-1] & 1).astype(np.uint8)
    directions = ((digits @ lower.transpose(0, 2, 1) & 1) << places[::-1]).sum(axis=2)
    kind = np.uint32 if bits <= 32 else np.uint64
    return directions.astype(kind), shift.astype(kind)


def _directions(dimensions: int, bits: int) -> NDArray[np.uint64]:
    """The first few of each dimension give away the recurrence that makes the others."""
    known = FIRST_NUMBERS[: dimensions - 1]
    firsts = known if len(known) == dimensions - 1 else _first_numbers_from_scipy(dimensions)
    rows = [[1] * bits, *(_continued(list(first), bits) for first in firsts)]
    return np.array([[number << (bits - 1 - k) for k, number in enumerate(row)] for row in rows], np.uint64)


def _first_numbers_from_scipy(dimensions: int) -> list[list[int]]:
    """From the second dimension on, as its plain sequence shows them."""
    from scipy.stats import qmc

    degrees = [0, *islice((s for s in count(1) for _ in range(_primitive_polynomials(s))), dimensions - 1)]
    engine, shown = qmc.Sobol(dimensions, scramble=False), []
    for k in range(1, degrees[-1] + 2):
        # The Gray code of point 2^k - 1 has one bit.
        engine.fast_forward(2**k - 1 - engine.num_generated)
        shown.append(engine.random(1)[0] * 2**k)
    firsts = np.transpose(shown).astype(int).tolist()
    return [first[: degree + 1] for degree, first in zip(degrees, firsts, strict=True) if degree]


def _primitive_polynomials(degree: int) -> int:
    """How many there are over two elements: Euler's totient of 2^degree - 1, over the degree."""
    return int((np.gcd(np.arange(2**degree - 1), 2**degree - 1) == 1).sum()) // degree


def _continued(odd: list[int], length: int) -> list[int]:
    """Each is the XOR of the one `degree` back and some m[k - j] << j. As all are odd, bit j tells which."""
    degree, lags = len(odd) - 1, []
    rest = odd[-1] ^ odd[0]
    for lag in range(1, degree + 1):
        if rest >> lag & 1:
            lags.append(lag)
            rest ^= odd[degree - lag] << lag
    while len(odd) < length:
        number = odd[-degree]
        for lag in lags:
            number ^= odd[-lag] << lag
        odd.append(number)
    return odd
