"""The parts of a large model's proof that work on lanes: its root, and the bounds over a box."""

from ...models.arrays import Floats, Indices
from ..compiler import kernel
from ..layout import Bounds, Functions, Runs
from ..simd.arena import load, save, take
from ..simd.lanes import WIDTH, Rows, call, flag, traced
from ..simd.newton import System, sparse_step
from ..simd.underflow import flush_underflow, restore_underflow
from .search import Search, load_run, new_search, search_for_root

FINDINGS = ("found", "singular", "at_rest", "fastest", "slowest", "looks_stable")
_COUNT = len(FINDINGS)


@traced
def _search(functions: Functions, screen: int, search: Search, system: System, findings: Rows) -> None:
    def step() -> None:
        findings[3] = sparse_step(functions.newton, search.constants, search.root, system, search.rates)

    for row, mask in enumerate(search_for_root(functions, search, system, step)):
        findings[row] = flag(mask)
    call(screen, search.constants, system.scale, findings + 4)


@kernel
def find_roots(
    functions: Functions,
    screen: int,
    runs: Runs,
    queue: Indices,
    roots: Floats,
    table: Floats,
    arena: Indices,
) -> None:
    """A row of the `roots` for each queued run, and a row of the `table` with its FINDINGS."""
    n, search = len(functions.signed), new_search(arena, functions)
    matrix, findings = take(arena, n + 1), take(arena, _COUNT + n)
    system, mode = System(n, matrix, matrix, take(arena, n), take(arena, n)), flush_underflow()
    for first in range(0, len(queue), WIDTH):
        for lane in range(WIDTH):
            load_run(functions, search, system.scale, lane, runs, queue[min(first + lane, len(queue) - 1)])
        _search(functions, screen, search, system, findings)
        for lane in range(min(WIDTH, len(queue) - first)):
            save(search.root, lane, roots, first + lane)
            save(findings, lane, table, first + lane)
    restore_underflow(mode)


@kernel
def bound_changes(
    functions: Functions, bounds: Bounds, parameters: Floats, boxes: Floats, changes: Floats, arena: Indices
) -> None:
    """Their rows are as `PlainForm.bounds` takes and gives them."""
    constants = take(arena, functions.constant_count)
    box, change = take(arena, boxes.shape[1]), take(arena, changes.shape[1])
    for first in range(0, len(boxes), WIDTH):
        lanes = min(WIDTH, len(boxes) - first)
        for lane in range(lanes):
            load(constants, lane, parameters, first + lane)
            load(box, lane, boxes, first + lane)
        call(functions.prepare, constants)
        call(bounds.address, constants, box, change)
        for lane in range(lanes):
            save(change, lane, changes, first + lane)
