"""The last check on a point of rest. Of the route to it, it shares only the equations.

It takes no Jacobian, no eigenvalues and no logs: only the plain rates, at the point and beside it.
"""

from ...models.arrays import Flags, Floats, Indices
from .. import criteria
from ..compiler import compiled, kernel
from ..layout import Functions
from ..simd.arena import load, take
from ..simd.lanes import WIDTH, Lanes, Mask, Rows, call, maximum, splat, where


@compiled
def _none_can_invade(matrix: Rows, n: int, margin: Lanes) -> Mask:
    """Rare populations feed one another and nothing else, so their matrix has no negative entry off its
    diagonal. Such a matrix is stable just if elimination meets only negative pivots (Berman and Plemmons).
    """
    stable = splat(0.0) == 0.0
    for k in range(n):
        pivot = matrix[k * n + k] - margin
        stable &= pivot < 0.0
        inverse = 1.0 / pivot
        for i in range(k + 1, n):
            multiple = matrix[i * n + k] * inverse
            for j in range(k + 1, n):
                matrix[i * n + j] -= multiple * matrix[k * n + j]
    return stable


@compiled
def _holds(functions: Functions, constants: Rows, point: Rows, size: Rows, work: Rows) -> Mask:
    """The survivors must be at rest, and the lost populations must be unfed and unable to invade."""
    n, signed = len(functions.signed), functions.signed
    rates, moved, gross, together, matrix = work, work + n, work + 2 * n, work + 3 * n, work + 4 * n
    call(functions.rates, constants, point, rates)
    holds = splat(0.0) == 0.0
    for i in range(n):
        gross[i] = together[i] = 0.0
        if not signed[i]:
            # One that is pushed below zero is held there, and is as good as absent.
            size[i] = where((point[i] == 0.0) & (rates[i] < 0.0), 0.0, size[i])
    for j in range(n):
        value = point[j]
        lost = (splat(0.0) > 0.0) if signed[j] else (value == 0.0) & (size[j] > 0.0)
        nudge = criteria.AT_REST * (size[j] if signed[j] else value)
        point[j] = where(lost, criteria.TRACE, value + nudge)
        call(functions.rates, constants, point, moved)
        point[j] = value
        for i in range(n):
            change = moved[i] - rates[i]
            gross[i] += where(lost, 0.0, abs(change))
            rare = (splat(0.0) > 0.0) if signed[i] else lost & (point[i] == 0.0) & (size[i] > 0.0)
            matrix[i * n + j] = where(rare, change * (1.0 / criteria.TRACE), 0.0)
            together[i] += matrix[i * n + j]
    fastest = splat(1e-280)
    for i in range(n):
        holds &= (abs(rates[i]) <= gross[i]) | (size[i] == 0.0)
        unit = size[i] if signed[i] else point[i]
        speed = where(unit > 0.0, gross[i] / (criteria.AT_REST * unit), abs(matrix[i * n + i]))
        fastest = maximum(fastest, speed)
        if not signed[i]:
            point[i] = where((point[i] == 0.0) & (size[i] > 0.0), criteria.TRACE, point[i])
    # Where the lost populations' rates turn on their ratios, as in S*I/(S + I), there is no such matrix.
    call(functions.rates, constants, point, moved)
    linear, margin = splat(0.0) == 0.0, criteria.NO_INVASION * fastest
    for i in range(n):
        miss = abs(moved[i] * (1.0 / criteria.TRACE) - together[i])
        linear &= (point[i] != criteria.TRACE) | (miss <= criteria.AT_REST * (abs(together[i]) + fastest))
    return holds & (~linear | _none_can_invade(matrix, n, margin))


@kernel
def confirm_rest(
    functions: Functions,
    parameters: Floats,
    sizes: Floats,
    rows: Indices,
    points: Floats,
    wanted: Flags,
    arena: Indices,
) -> None:
    """Clear `wanted` where the check fails. It and `points` have a row for each of `rows`.

    `sizes` holds each signed state's peak. For a population it is positive unless that was absent or culled.
    """
    n = len(functions.signed)
    constants, point, size = take(arena, functions.constant_count), take(arena, n), take(arena, n)
    work, verdict, places = take(arena, (4 + n) * n), take(arena, 1), take(arena, 1)
    count = 0
    for k in range(len(rows)):
        if wanted[k]:
            load(constants, count, parameters, rows[k])
            load(size, count, sizes, rows[k])
            load(point, count, points, k)
            places[0, count], count = k, count + 1
        if count == WIDTH or (count > 0 and k == len(rows) - 1):
            call(functions.prepare, constants)
            verdict[0] = where(_holds(functions, constants, point, size, work), 1.0, 0.0)
            for lane in range(count):
                wanted[int(places[0, lane])] = verdict[0, lane] > 0.0
            count = 0
