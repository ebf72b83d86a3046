"""Eigenvalues and modes of a small real matrix in each lane.

Shifted QR gives the complex Schur form, and a triangular change of basis then separates the modes.
Eigenvalues that are close keep their coupling instead, so repeated and defective ones do no harm.
A lane that has converged goes through exact identities while the others go on.
"""

from typing import NamedTuple

from ...models.arrays import Indices
from ..compiler import compiled
from .arena import take
from .control import loop
from .lanes import Lanes, Mask, Rows, anywhere, maximum, minimum, splat, sqrt, traced, where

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


@compiled
def new_modes(arena: Indices, n: int) -> Modes:
    size = 2 * n * n
    return Modes(
        n, take(arena, size), take(arena, size), take(arena, size), take(arena, size), take(arena, 4 * n)
    )


@traced
def entry(matrix: Rows, index: int) -> Complex:
    return matrix[2 * index], matrix[2 * index + 1]


@traced
def _put(matrix: Rows, index: int, z: Complex) -> None:
    matrix[2 * index], matrix[2 * index + 1] = z


@traced
def modulus(z: Complex) -> Lanes:
    """An upper bound, at most 9% too high."""
    a, b = abs(z[0]), abs(z[1])
    return maximum(a, b) + 0.4143 * minimum(a, b)


@traced
def _times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@traced
def _plus_product(total: Complex, a: Complex, b: Complex) -> Complex:
    return total[0] + a[0] * b[0] - a[1] * b[1], total[1] + a[0] * b[1] + a[1] * b[0]


@traced
def _minus_product(total: Complex, a: Complex, b: Complex) -> Complex:
    return total[0] - a[0] * b[0] + a[1] * b[1], total[1] - a[0] * b[1] - a[1] * b[0]


@traced
def _over(a: Complex, b: Complex, wanted: Mask) -> Complex:
    inverse = where(wanted, 1.0 / (b[0] * b[0] + b[1] * b[1]), 0.0)
    return _times(a, (b[0] * inverse, -b[1] * inverse))


@traced
def _rotation(a: Complex, b: Complex, active: Mask) -> tuple[Complex, Complex]:
    """The unitary (c, s) that turns (a, b) into (r, 0)."""
    below = b[0] * b[0] + b[1] * b[1]
    needed = active & (below > _NEGLIGIBLE**2)
    inverse = where(needed, 1.0 / sqrt(a[0] * a[0] + a[1] * a[1] + below), 0.0)
    return (where(needed, a[0] * inverse, 1.0), a[1] * inverse), (b[0] * inverse, b[1] * inverse)


@traced
def _rotate(matrix: Rows, first: int, gap: int, stride: int, count: int, c: Complex, s: Complex) -> None:
    for k in loop(count):
        index = first + k * stride
        a, b = entry(matrix, index), entry(matrix, index + gap)
        _put(matrix, index, _plus_product(_times(c, a), s, b))
        _put(matrix, index + gap, _minus_product(_times((c[0], -c[1]), b), (s[0], -s[1]), a))


@compiled
def _hessenberg(modes: Modes) -> None:
    n, t, u = modes.n, modes.triangle, modes.right
    for k in range(n - 2):
        for i in range(k + 2, n):
            a, b = entry(t, (k + 1) * n + k), entry(t, i * n + k)
            (c, _), (s, _) = _rotation(a, b, b[0] != 0.0)
            for j in range(k, n):
                x, y = t[2 * ((k + 1) * n + j)], t[2 * (i * n + j)]
                t[2 * ((k + 1) * n + j)], t[2 * (i * n + j)] = c * x + s * y, c * y - s * x
            t[2 * (i * n + k)] = 0.0
            for j in range(n):
                first, second = 2 * (j * n + k + 1), 2 * (j * n + i)
                t[first], t[second] = c * t[first] + s * t[second], c * t[second] - s * t[first]
                u[first], u[second] = c * u[first] + s * u[second], c * u[second] - s * u[first]


@compiled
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


@compiled
def _sweep(modes: Modes, last: int, shift: Complex, active: Mask) -> None:
    n, t, saved = modes.n, modes.triangle, modes.rotations
    for k in range(last + 1):
        t[2 * k * (n + 1)] -= shift[0]
        t[2 * k * (n + 1) + 1] -= shift[1]
    for k in range(last):
        c, s = _rotation(entry(t, k * n + k), entry(t, (k + 1) * n + k), active)
        _put(saved, 2 * k, c)
        _put(saved, 2 * k + 1, s)
        _rotate(t, k * n + k, n, 1, n - k, (c[0], -c[1]), (s[0], -s[1]))
        below = entry(t, (k + 1) * n + k)
        _put(t, (k + 1) * n + k, (where(active, 0.0, below[0]), where(active, 0.0, below[1])))
    for k in range(last):
        c, s = entry(saved, 2 * k), entry(saved, 2 * k + 1)
        _rotate(t, k, 1, n, k + 2, c, s)
        _rotate(modes.right, k, 1, n, n, c, s)
    for k in range(last + 1):
        t[2 * k * (n + 1)] += shift[0]
        t[2 * k * (n + 1) + 1] += shift[1]


@compiled
def _separate(modes: Modes) -> None:
    """Clear the triangle above its diagonal, except between close eigenvalues."""
    n, t, basis, right, left = modes.n, modes.triangle, modes.basis, modes.right, modes.left
    for j in range(n):
        for i in range(j - 1, -1, -1):
            basis[2 * (j * n + i)], basis[2 * (j * n + i) + 1] = entry(t, i * n + j)
    # The triangle's entries are now kept below the basis's diagonal, and it fills with the couplings.
    for j in range(n):
        for i in range(j - 1, -1, -1):
            total = entry(basis, j * n + i)
            for k in range(i + 1, j):
                total = _plus_product(total, entry(basis, k * n + i), entry(basis, k * n + j))
                total = _minus_product(total, entry(basis, i * n + k), entry(t, k * n + j))
            first, second = entry(t, i * (n + 1)), entry(t, j * (n + 1))
            gap = second[0] - first[0], second[1] - first[1]
            apart = modulus(gap) > 0.5 * minimum(abs(first[0]), abs(second[0])) + 1e-14
            _put(basis, i * n + j, _over(total, gap, apart))
            _put(t, i * n + j, (where(apart, 0.0, total[0]), where(apart, 0.0, total[1])))
    for row in range(n):
        for i in range(n - 1, -1, -1):
            z = entry(right, row * n + i)
            total = z[0], -z[1]
            for k in range(i + 1, n):
                total = _minus_product(total, entry(basis, i * n + k), entry(left, k * n + row))
            _put(left, i * n + row, total)
            for k in range(i):
                z = _plus_product(z, entry(right, row * n + k), entry(basis, k * n + i))
            _put(right, row * n + i, z)


@compiled
def keep_moduli(modes: Modes) -> None:
    """Put each entry's modulus in the place of its real part."""
    for k in range(modes.n * modes.n):
        modes.triangle[2 * k] = modulus(entry(modes.triangle, k))
        modes.right[2 * k], modes.left[2 * k] = modulus(entry(modes.right, k)), modulus(entry(modes.left, k))


@compiled
def decompose(modes: Modes, matrix: Rows) -> tuple[Lanes, Mask]:
    """Fill `modes` for matrix/size. Returns that size, and the lanes in which QR converged."""
    n, t = modes.n, modes.triangle
    size, total = splat(1e-300), splat(0.0)
    for k in range(n * n):
        size, total = maximum(size, abs(matrix[k])), total + matrix[k]
    sound = 0.0 * total == 0.0
    inverse = 1.0 / size
    for k in range(n * n):
        scaled = matrix[k] * inverse
        _put(t, k, (where(sound & (abs(scaled) > _NEGLIGIBLE), scaled, 0.0), splat(0.0)))
        _put(modes.right, k, (splat(1.0 if k % (n + 1) == 0 else 0.0), splat(0.0)))
    _hessenberg(modes)
    for last in range(n - 1, 0, -1):
        for sweep in range(_MOST_SWEEPS + 1):
            below = modulus(entry(t, last * n + last - 1))
            beside = modulus(entry(t, last * (n + 1))) + modulus(entry(t, (last - 1) * (n + 1)))
            active = below > 1e-15 * beside + 1e-18
            if sweep == _MOST_SWEEPS or not anywhere(active):
                sound &= ~active
                break
            real, imaginary = _wilkinson_shift(t, n, last)
            # A cyclic matrix is a fixed point of the usual shift.
            real += below * (0.75 if sweep % 10 == 9 else 0.0)
            _sweep(modes, last, (where(active, real, 0.0), where(active, imaginary, 0.0)), active)
        _put(t, last * n + last - 1, (splat(0.0), splat(0.0)))
    _separate(modes)
    return size, sound
