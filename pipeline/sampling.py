"""Any stretch of a sample of the unit cube, without making what comes before it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .schema import Sample
from .sobol import scrambled_generators

Words = NDArray[np.uint64]

_SOBOL_GROUP = 512


def unit_points(sample: Sample, start: int, stop: int) -> list[NDArray[np.float64]]:
    """An array for each dimension."""
    dimensions = len(sample.ranges)
    bits = 30 if sample.size <= 2**30 else 52
    if sample.method == "sobol":
        return _sobol(dimensions, sample.seed, bits, start, stop)
    if sample.method == "saltelli":
        return _saltelli(dimensions, sample.seed, bits, start, stop)
    stream = np.random.PCG64(sample.seed)
    stream.advance(start * dimensions)
    # NumPy promises to keep a bit generator's stream, but not what Generator makes of it.
    uniform = (stream.random_raw((stop - start, dimensions)) >> np.uint64(11)).T * 2.0**-53
    if sample.method == "random":
        return list(uniform)
    keys = np.random.SeedSequence(sample.seed, spawn_key=(1,)).generate_state(4 * dimensions, np.uint64)
    index = np.arange(start, stop, dtype=np.uint64)
    strata = np.array([_permuted(index, sample.size, key) for key in keys.reshape(dimensions, 4)])
    return list((strata + uniform) / sample.size)


def _sobol(dimensions: int, seed: int, bits: int, start: int, stop: int) -> list[NDArray[np.float64]]:
    """Point k is the XOR of the directions picked by the bits of k's Gray code.

    That is linear in k's bits, so a point is the XOR of those for the high and the low bits alone.
    """
    directions, shift = scrambled_generators(dimensions, seed, bits)

    def unshifted(index: NDArray[np.int64]) -> Words:
        picked = ((index ^ index >> 1)[:, None] >> np.arange(bits) & 1).astype(directions.dtype)
        return np.array([np.bitwise_xor.reduce(picked * row, axis=1) for row in directions])

    first = start - start % _SOBOL_GROUP
    high, low = unshifted(np.arange(first, stop, _SOBOL_GROUP)), unshifted(np.arange(_SOBOL_GROUP))
    # Once one large array has been freed, glibc lets every thread keep twice as much unused memory.
    words = ((high[k, :, None] ^ shift[k] ^ low[k]).ravel() for k in range(dimensions))
    return [row[start - first : stop - first] * 2.0**-bits for row in words]


def _saltelli(dimensions: int, seed: int, bits: int, start: int, stop: int) -> list[NDArray[np.float64]]:
    """For each pair of Sobol' points A and B: A, then A with each dimension in turn from B, and then B."""
    pair, place = np.divmod(np.arange(start, stop), dimensions + 2)
    first = start // (dimensions + 2)
    points, pair = _sobol(2 * dimensions, seed, bits, first, -(-stop // (dimensions + 2))), pair - first
    return [
        np.where((place == k + 1) | (place > dimensions), points[dimensions + k][pair], points[k][pair])
        for k in range(dimensions)
    ]


def _permuted(index: Words, size: int, keys: NDArray[Any]) -> Words:
    """A keyed permutation of range(size) that needs no table: a Feistel network, walked until in range."""
    half = np.uint64(max(1, ((size - 1).bit_length() + 1) // 2))
    mask = (np.uint64(1) << half) - np.uint64(1)
    result, outside = index.copy(), np.arange(len(index))
    while len(outside):
        left, right = result[outside] >> half, result[outside] & mask
        for key in keys:
            mixed = (right ^ key) * np.uint64(0x9E3779B97F4A7C15)
            mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
            left, right = right, left ^ (mixed >> np.uint64(32) & mask)
        result[outside] = left << half | right
        outside = outside[result[outside] >= size]
    return result
