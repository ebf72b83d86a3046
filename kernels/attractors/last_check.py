"""The last check on a point of rest. Of the route to it, it shares only the equations.

It takes no Jacobian, no eigenvalues and no logs: only the plain rates, at the point and beside it.
"""

from ...models.arrays import Flags, Floats, Indices
from .. import criteria
from ..compiler import kernel
from ..layout import Functions
from ..simd.arena import load, take, take_flags
from ..simd.control import Condition, Variable, loop, when
from ..simd.lanes import (
    WIDTH,
    Lanes,
    Mask,
    Rows,
    call,
    everywhere,
    traced,
    where,
)


def _none_can_invade(matrix: Rows, n: int, margin: Lanes) -> Mask:
    """Rare populations feed one another and nothing else, so their matrix has no negative entry off its
    diagonal. Such a matrix is stable just if elimination meets only negative pivots (Berman and Plemmons).
    """
    stable = Condition(everywhere())
    for k in loop(n):
        pivot = matrix[k * n + k] - margin
        stable &= pivot < 0.0
        inverse = 1.0 / pivot
        for i in loop(n, k + 1):
            multiple = matrix[i * n + k] * inverse
            with when(multiple != 0.0):
                for j in loop(n, k + 1):
                    matrix[i * n + j] -= multiple * matrix[k * n + j]
    return stable


@traced
def _holds(
    functions: Functions, n: int, signed: Rows, constants: Rows, point: Rows, size: Rows, work: Rows
) -> Mask:
    """The survivors must be at rest, and the lost populations must be unfed and unable to invade."""
    rates, moved, gross, together, matrix = work, work + n, work + 2 * n, work + 3 * n, work + 4 * n

    def is_lost(i: int) -> Mask:
        return (signed[i] == 0.0) & (point[i] == 0.0) & (size[i] > 0.0)

    call(functions.rates, constants, point, rates)
    for i in loop(n):
        gross[i] = together[i] = 0.0
        # One that is pushed below zero is held there, and is as good as absent.
        size[i] = where(is_lost(i) & (rates[i] < 0.0), 0.0, size[i])
    for j in loop(n):
        value, lost = point[j], is_lost(j)
        nudge = criteria.AT_REST * where(signed[j] > 0.0, size[j], value)
        point[j] = where(lost, criteria.TRACE, value + nudge)
        call(functions.rates, constants, point, moved)
        point[j] = value
        for i in loop(n):
            change = moved[i] - rates[i]
            gross[i] += where(lost, 0.0, abs(change))
            matrix[i * n + j] = where(lost & is_lost(i), change * (1.0 / criteria.TRACE), 0.0)
            together[i] += matrix[i * n + j]
    holds, fastest = Condition(everywhere()), Variable(1e-280)
    for i in loop(n):
        holds &= (abs(rates[i]) <= gross[i]) | (size[i] == 0.0)
        unit = where(signed[i] > 0.0, size[i], point[i])
        fastest.raise_to(where(unit > 0.0, gross[i] / (criteria.AT_REST * unit), abs(matrix[i * n + i])))
        point[i] = where(is_lost(i), criteria.TRACE, point[i])
    # Where the lost populations' rates turn on their ratios, as in S*I/(S + I), there is no such matrix.
    call(functions.rates, constants, point, moved)
    linear, margin = Condition(everywhere()), criteria.NO_INVASION * fastest
    for i in loop(n):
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
    signed, count = take_flags(arena, functions.signed), 0
    for k in range(len(rows)):
        if wanted[k]:
            load(constants, count, parameters, rows[k])
            load(size, count, sizes, rows[k])
            load(point, count, points, k)
            places[0, count], count = k, count + 1
        if count == WIDTH or (count > 0 and k == len(rows) - 1):
            call(functions.prepare, constants)
            verdict[0] = where(_holds(functions, n, signed, constants, point, size, work), 1.0, 0.0)
            for lane in range(count):
                wanted[int(places[0, lane])] = verdict[0, lane] > 0.0
            count = 0
