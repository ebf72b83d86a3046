"""One step of RODAS in log coordinates, traced for one model, with the exact derivative of that step."""

from collections.abc import Callable
from functools import partial

from .. import criteria
from ..simd.control import loop, span, when
from ..simd.lanes import Rows, call, splat, where
from ..simd.newton import System, factorise, substitute
from ..simd.sparse import Matrix
from .explicit import set_time
from .pack import Pack, track
from .tableaus import RODAS_COUPLING, RODAS_DENSE, RODAS_DRIFT, RODAS_GAMMA, RODAS_NODES, RODAS_POINTS

Solve = Callable[[Rows], None]
"""Of the step's linear system, in place."""


def dense_system(pack: Pack) -> Solve:
    """Factorise the step's matrix, and put the Jacobian's diagonal in `stiffness`."""
    n, h, matrix = pack.n, pack.attempt.length, pack.matrix
    system = System(n, matrix, matrix + n * n, pack.spare, pack.spare)
    call(pack.code.jacobian, pack.constants, pack.point, matrix)
    for i in span(n):
        pack.stiffness[i] = matrix[i * n + i]
        for j in span(n):
            matrix[i * n + j] *= -RODAS_GAMMA * h
        matrix[i * n + i] += 1.0
    factorise(system)
    return partial(substitute, system)


def sparse_system(pack: Pack, matrix: Matrix) -> None:
    """Factorise it from a large model's Jacobian."""
    weight = RODAS_GAMMA * pack.attempt.length
    for i in loop(pack.n):
        matrix.diagonal[i] = 1.0
        for place, _ in matrix.row(i):
            matrix.entries[place] *= weight
    matrix.factorise()


def implicit_step(system: Callable[[Pack], Solve], pack: Pack, tangents: int) -> None:
    """A tangent's stages solve the same linear system, with one more term for the Jacobian's own change."""
    n, h, drift = pack.n, pack.attempt.length, pack.spare
    set_time(pack, 0.0)
    call(pack.code.drift, pack.constants, pack.point, drift)
    solve = system(pack)
    for i in span(n):
        pack.stiffness[i] = h * abs(pack.stiffness[i])
        drift[i] = where(pack.clock.timed > 0.0, h * h * drift[i], 0.0)
    for stage in range(len(RODAS_POINTS)):
        _take_stage(pack, solve, stage, tangents)
    for i in span(n):
        pack.error[i] = pack.stages[5 * n + i] + 0.0 * pack.new_slope[i]
        chord, fast = (pack.new[i] - pack.point[i]) / h, pack.stiffness[i] > criteria.TOO_STIFF_FOR_SLOPES
        pack.before[i], pack.after[i] = (
            where(fast, chord, pack.slope[i]),
            where(fast, chord, pack.new_slope[i]),
        )


def _take_stage(pack: Pack, solve: Solve, stage: int, tangents: int) -> None:
    n, h, drift, direction = pack.n, pack.attempt.length, pack.spare, pack.spare + pack.n
    for number in loop(tangents + 1):
        own = track(pack, number)
        k, slope = own.stages, own.new_slope if stage else own.slope
        for i in span(n):
            total = h * slope[i] + where(splat(number) > 0.0, h * own.error[i], RODAS_DRIFT[stage] * drift[i])
            for earlier in range(stage):
                total += RODAS_COUPLING[stage - 1, earlier] * k[earlier * n + i]
            k[stage * n + i] = RODAS_GAMMA * total
        solve(k + stage * n)
        for i in span(n):
            total = splat(0.0)
            for earlier in range(stage + 1):
                total += RODAS_POINTS[stage, earlier] * k[earlier * n + i]
            own.new[i], direction[i] = own.point[i] + total, k[stage * n + i]
        with when((splat(number) == 0.0) & (splat(tangents) > 0.0)):
            direction[n] = RODAS_DRIFT[stage] * h * pack.clock.timed
            set_time(pack, 0.0)
            call(pack.code.bend, pack, direction, tangents)
    set_time(pack, RODAS_NODES[stage + 1] * h)
    call(pack.code.flow, pack, pack.new, pack.new_slope, tangents)


def interpolate_implicit(pack: Pack, tangents: int) -> None:
    """Fill in the dense output of the step that has just been tried."""
    n = pack.n
    for number in loop(tangents + 1):
        own = track(pack, number)
        for i in span(n):
            second, third, change = splat(0.0), splat(0.0), own.new[i] - own.point[i]
            for stage in range(5):
                second += RODAS_DENSE[0, stage] * own.stages[stage * n + i]
                third += RODAS_DENSE[1, stage] * own.stages[stage * n + i]
            own.first[i], own.last[i], own.bulge[i] = change + second, change - second - third, 0.0
