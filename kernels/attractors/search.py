"""Newton's method on lanes, which both proofs begin with."""

from collections.abc import Callable
from typing import NamedTuple

from ...models.arrays import Indices
from .. import criteria
from ..compiler import merged
from ..layout import Functions, Runs
from ..simd.arena import load, take, take_flags
from ..simd.control import Condition, loop, stop_unless
from ..simd.lanes import Mask, Rows, call, everywhere, nowhere, splat, where
from ..simd.newton import System


class Search(NamedTuple):
    signed: Rows
    constants: Rows
    point: Rows
    culled: Rows
    root: Rows
    rates: Rows


class Ending(NamedTuple):
    found: Mask
    """The root is feasible, and nothing feeds a population that is zero there."""
    singular: Mask
    """The method has not converged."""
    at_rest: Mask
    """The run sits exactly on the root."""


@merged
def new_search(arena: Indices, functions: Functions) -> Search:
    n, signed = len(functions.signed), take_flags(arena, functions.signed)
    constants = take(arena, functions.constant_count)
    return Search(signed, constants, take(arena, n), take(arena, n), take(arena, n), take(arena, n))


@merged
def load_run(functions: Functions, search: Search, scale: Rows, lane: int, runs: Runs, run: int) -> None:
    load(search.constants, lane, runs.parameters, run)
    for i in range(len(functions.signed)):
        search.point[i, lane] = runs.state[run, i]
        search.culled[i, lane] = 1.0 if runs.low[run, i] == 0.0 and not functions.signed[i] else 0.0
        scale[i, lane] = runs.peak[run, i] if functions.signed[i] else runs.state[run, i]


def search_for_root(
    functions: Functions, search: Search, system: System, step: Callable[[], object]
) -> Ending:
    """A population that the method sends towards zero is put there, unless it is fed.

    `step` puts the next Newton step in the system's vector.
    """
    n, root, rates, scale = system.n, search.root, search.rates, system.scale
    call(functions.prepare, search.constants)
    for i in loop(n):
        root[i] = search.point[i]
    going = Condition(everywhere())
    for iteration in loop(criteria.NEWTON_STEPS):
        call(functions.rates, search.constants, root, rates)
        step()
        moved = Condition(nowhere())
        for i in loop(n):
            population = search.signed[i] == 0.0
            change = where(
                population & (root[i] == 0.0) & (rates[i] == 0.0), 0.0, system.vector[i] * scale[i]
            )
            dying = population & (splat(iteration) == 0.0) & (system.vector[i] < criteria.TOWARDS_ZERO)
            change = where(dying, -root[i], change)
            moved |= ~(abs(change) <= criteria.CONVERGED * where(population, abs(root[i]), scale[i]))
            root[i] = where(going, root[i] + change, root[i])
        going &= moved
        stop_unless(going)
    call(functions.rates, search.constants, root, rates)
    found, at_rest = Condition(~going), Condition(~going)
    for i in loop(n):
        at_zero = where(search.signed[i] > 0.0, scale[i], root[i]) == 0.0
        found &= (search.signed[i] > 0.0) | (root[i] >= 0.0)
        found &= ~at_zero | (rates[i] == 0.0) | (search.culled[i] > 0.0)
        at_rest &= (rates[i] == 0.0) & (root[i] == search.point[i])
    return Ending(found, going, at_rest)
