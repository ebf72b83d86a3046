"""Eigenvalues and modes of a small real matrix in each lane.

Shifted QR gives the complex Schur form, and a triangular change of basis then separates the modes.
Eigenvalues that are close keep their coupling instead, so repeated and defective ones do no harm.
A lane that has converged goes through exact identities while the others go on.
"""

from typing import NamedTuple

from ...models.arrays import Indices
from ..compiler import merged
from .arena import take
from .control import Condition, Variable, backwards, called, loop, stop_unless
from .lanes import (
    Lanes,
    Mask,
    Rows,
    everywhere,
    floor,
    maximum,
    minimum,
    splat,
    sqrt,
    traced,
    where,
)

Complex = tuple[Lanes, Lanes]

_MOST_SWEEPS = 60
_NEGLIGIBLE = 1e-40


class Modes(NamedTuple):
    """Complex matrices, with real and imaginary rows alternating: A = right @ triangle @ left."""

    n: int
    triangle: Rows
    right: Rows
    left: Rows
    basis: Rows
    rotations: Rows


@merged
def new_modes(arena: Indices, n: int) -> Modes:
    size = 2 * n * n
    return Modes(
        n, take(arena, size), take(arena, size), take(arena, size), take(arena, size), take(arena, 4 * n)
    )


def entry(matrix: Rows, index: int) -> Complex:
    return matrix[2 * index], matrix[2 * index + 1]


def _put(matrix: Rows, index: int, z: Complex) -> None:
    matrix[2 * index], matrix[2 * index + 1] = z


def modulus(z: Complex) -> Lanes:
    """An upper bound, at most 9% too high."""
    a, b = abs(z[0]), abs(z[1])
    return maximum(a, b) + 0.4143 * minimum(a, b)


class _Sum:
    """A complex number that a loop changes."""

    def __init__(self, first: Complex) -> None:
        self.parts = Variable(first[0]), Variable(first[1])

    def set(self, new: Complex) -> None:
        for part, value in zip(self.parts, new, strict=True):
            part.set(value)


def _times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _plus_product(total: Complex, a: Complex, b: Complex) -> Complex:
    return total[0] + a[0] * b[0] - a[1] * b[1], total[1] + a[0] * b[1] + a[1] * b[0]


def _minus_product(total: Complex, a: Complex, b: Complex) -> Complex:
    return total[0] - a[0] * b[0] + a[1] * b[1], total[1] - a[0] * b[1] - a[1] * b[0]


def _over(a: Complex, b: Complex, wanted: Mask) -> Complex:
    inverse = where(wanted, 1.0 / (b[0] * b[0] + b[1] * b[1]), 0.0)
    return _times(a, (b[0] * inverse, -b[1] * inverse))


def _rotation(a: Complex, b: Complex, active: Mask) -> tuple[Complex, Complex]:
    """The unitary (c, s) that turns (a, b) into (r, 0)."""
    below = b[0] * b[0] + b[1] * b[1]
    needed = active & (below > _NEGLIGIBLE**2)
    inverse = where(needed, 1.0 / sqrt(a[0] * a[0] + a[1] * a[1] + below), 0.0)
    return (where(needed, a[0] * inverse, 1.0), a[1] * inverse), (b[0] * inverse, b[1] * inverse)


def _rotate(matrix: Rows, first: int, gap: int, stride: int, count: int, c: Complex, s: Complex) -> None:
    for k in loop(count):
        index = first + k * stride
        a, b = entry(matrix, index), entry(matrix, index + gap)
        _put(matrix, index, _plus_product(_times(c, a), s, b))
        _put(matrix, index + gap, _minus_product(_times((c[0], -c[1]), b), (s[0], -s[1]), a))


@called
def _hessenberg(modes: Modes) -> None:
    n, t, u = modes.n, modes.triangle, modes.right
    for k in loop(n - 2):
        for i in loop(n, k + 2):
            a, b = entry(t, (k + 1) * n + k), entry(t, i * n + k)
            (c, _), (s, _) = _rotation(a, b, b[0] != 0.0)
            for j in loop(n, k):
                x, y = t[2 * ((k + 1) * n + j)], t[2 * (i * n + j)]
                t[2 * ((k + 1) * n + j)], t[2 * (i * n + j)] = c * x + s * y, c * y - s * x
            t[2 * (i * n + k)] = 0.0
            for j in loop(n):
                first, second = 2 * (j * n + k + 1), 2 * (j * n + i)
                t[first], t[second] = c * t[first] + s * t[second], c * t[second] - s * t[first]
                u[first], u[second] = c * u[first] + s * u[second], c * u[second] - s * u[first]


def _wilkinson_shift(t: Rows, n: int, last: int) -> Complex:
    """The eigenvalue of the trailing two-by-two block that is nearer its last entry."""
    a, d = entry(t, (last - 1) * (n + 1)), entry(t, last * (n + 1))
    product = _times(entry(t, (last - 1) * n + last), entry(t, last * n + last - 1))
    half = 0.5 * (a[0] - d[0]), 0.5 * (a[1] - d[1])
    square = _plus_product(product, half, half)
    large = sqrt(0.5 * (sqrt(square[0] * square[0] + square[1] * square[1]) + abs(square[0])))
    small = where(large > 0.0, 0.5 * square[1] / large, 0.0)
    root = where(square[0] >= 0.0, large, small), where(square[0] >= 0.0, small, large)
    sign = where(half[0] * root[0] + half[1] * root[1] >= 0.0, 1.0, -1.0)
    return d[0] + (half[0] - sign * root[0]), d[1] + (half[1] - sign * root[1])


def _sweep(modes: Modes, last: int, shift: Complex, active: Mask) -> None:
    n, t, saved = modes.n, modes.triangle, modes.rotations
    for k in loop(last + 1):
        t[2 * k * (n + 1)] -= shift[0]
        t[2 * k * (n + 1) + 1] -= shift[1]
    for k in loop(last):
        c, s = _rotation(entry(t, k * n + k), entry(t, (k + 1) * n + k), active)
        _put(saved, 2 * k, c)
        _put(saved, 2 * k + 1, s)
        _rotate(t, k * n + k, n, 1, n - k, (c[0], -c[1]), (s[0], -s[1]))
        below = entry(t, (k + 1) * n + k)
        _put(t, (k + 1) * n + k, (where(active, 0.0, below[0]), where(active, 0.0, below[1])))
    for k in loop(last):
        c, s = entry(saved, 2 * k), entry(saved, 2 * k + 1)
        _rotate(t, k, 1, n, k + 2, c, s)
        _rotate(modes.right, k, 1, n, n, c, s)
    for k in loop(last + 1):
        t[2 * k * (n + 1)] += shift[0]
        t[2 * k * (n + 1) + 1] += shift[1]


@called
def _separate(modes: Modes) -> None:
    """Clear the triangle above its diagonal, except between close eigenvalues."""
    n, t, basis, right, left = modes.n, modes.triangle, modes.basis, modes.right, modes.left
    for j in loop(n):
        for i in backwards(j):
            basis[2 * (j * n + i)], basis[2 * (j * n + i) + 1] = entry(t, i * n + j)
    # The triangle's entries are now kept below the basis's diagonal, and it fills with the couplings.
    for j in loop(n):
        for i in backwards(j):
            total = _Sum(entry(basis, j * n + i))
            for k in loop(j, i + 1):
                total.set(_plus_product(total.parts, entry(basis, k * n + i), entry(basis, k * n + j)))
                total.set(_minus_product(total.parts, entry(basis, i * n + k), entry(t, k * n + j)))
            first, second = entry(t, i * (n + 1)), entry(t, j * (n + 1))
            gap = second[0] - first[0], second[1] - first[1]
            apart = modulus(gap) > 0.5 * minimum(abs(first[0]), abs(second[0])) + 1e-14
            _put(basis, i * n + j, _over(total.parts, gap, apart))
            _put(t, i * n + j, (where(apart, 0.0, total.parts[0]), where(apart, 0.0, total.parts[1])))
    for row in loop(n):
        for i in backwards(n):
            z = entry(right, row * n + i)
            total, own = _Sum((z[0], -z[1])), _Sum(z)
            for k in loop(n, i + 1):
                total.set(_minus_product(total.parts, entry(basis, i * n + k), entry(left, k * n + row)))
            _put(left, i * n + row, total.parts)
            for k in loop(i):
                own.set(_plus_product(own.parts, entry(right, row * n + k), entry(basis, k * n + i)))
            _put(right, row * n + i, own.parts)


def keep_moduli(modes: Modes) -> None:
    """Put each entry's modulus in the place of its real part."""
    for k in loop(modes.n * modes.n):
        modes.triangle[2 * k] = modulus(entry(modes.triangle, k))
        modes.right[2 * k], modes.left[2 * k] = modulus(entry(modes.right, k)), modulus(entry(modes.left, k))


@traced
def decompose(modes: Modes, matrix: Rows) -> tuple[Lanes, Mask]:
    """Fill `modes` for matrix/size. Returns that size, and the lanes in which QR converged."""
    n, t = modes.n, modes.triangle
    size, total = Variable(1e-300), Variable(0.0)
    for k in loop(n * n):
        size.raise_to(abs(matrix[k]))
        total += matrix[k]
    sound, inverse, zero = Condition(0.0 * total == 0.0), 1.0 / size, splat(0.0)
    for k in loop(n * n):
        scaled = matrix[k] * inverse
        _put(t, k, (where(sound & (abs(scaled) > _NEGLIGIBLE), scaled, 0.0), zero))
        _put(modes.right, k, (zero, zero))
    for k in loop(n):
        modes.right[2 * k * (n + 1)] = 1.0
    _hessenberg(modes)
    for last in backwards(n, 1):
        active = Condition(everywhere())
        for sweep in loop(_MOST_SWEEPS + 1):
            below = modulus(entry(t, last * n + last - 1))
            beside = modulus(entry(t, last * (n + 1))) + modulus(entry(t, (last - 1) * (n + 1)))
            active &= below > 1e-15 * beside + 1e-18
            stop_unless(active & (splat(sweep) < _MOST_SWEEPS))
            real, imaginary = _wilkinson_shift(t, n, last)
            # A cyclic matrix is a fixed point of the usual shift, so every tenth sweep has another.
            tenths = (splat(sweep) + 1.0) / 10.0
            real += where(floor(tenths) == tenths, 0.75 * below, 0.0)
            _sweep(modes, last, (where(active, real, 0.0), where(active, imaginary, 0.0)), active)
        sound &= ~active
        _put(t, last * n + last - 1, (zero, zero))
    _separate(modes)
    return size, sound
