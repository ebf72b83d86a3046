"""A task: its blocks whole if they are quick, and else one piece of them, which is saved as drafts.

A run's bits do not depend on the runs that it is solved with, so the size of the pieces changes no result.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..kernels.codegen.compiled_model import CompiledModel
from ..kernels.compiler import working_time
from ..models.arrays import Indices
from .blocks import Destination, blocks_a_task, end_to_end, inputs, solve_blocks, solve_runs
from .drafts import Draft, Drafts
from .pacing import Allowance
from .progress import Work
from .refining import refine_blocks
from .tables import Columns

_MOST_RUNS_UNMEASURED, _MOST_DOUBLES_UNMEASURED = 16384, 2**21
"""A task within both needs no pilot, which would slow it. Wide models are slow, so they get fewer runs."""
_PILOT_RUNS, _PILOT_SHARE = 256, 1 / 64
"""The most runs in a pilot, and their most as a share of the task's."""
_PILOT_OVERESTIMATE = 2
"""A pilot leaves lanes idle, so a task whose estimate is up to so many pieces is still done whole."""
_FIRST_PIECE_SHARE = 1 / 4
"""Of the usual length. It shows progress early, and measures the speed better than the pilot does."""
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def solve_task(
    destination: Destination,
    drafts: Drafts,
    model: CompiledModel,
    blocks: Sequence[int],
    allowance: Allowance,
    stop: Indices | None = None,
) -> Work:
    """Doing a block twice is harmless."""
    if destination.sweep.refine:
        return refine_blocks(destination, drafts, model, blocks, allowance, stop)
    began, size = working_time(), destination.layout.size
    missing = [block for block in blocks if not destination.is_finished(block)]
    begun = {block: draft for block in missing if (draft := drafts.get(block))}
    runs = sum(map(size, missing)) - sum(int(draft.done.sum()) for draft in begun.values())
    most = allowance.runs or _measured_allowance(destination, model, missing, runs, allowance, stop)
    # Pieces of equal size leave no small one for the end.
    solved = math.ceil(runs / max(round(runs / most), 1))
    if solved == runs and not begun:
        solve_blocks(destination, model, missing, stop)
        unfinished = []
    else:
        # Any stretch of this order is spread over the sweep, so one piece's speed foretells the next one's.
        missing.sort(key=lambda block: (block not in begun, block * _GOLDEN_RATIO % 1))
        chosen = _choose(destination, missing[: blocks_a_task(destination)], begun, solved)
        completed = _solve_piece(destination, drafts, model, chosen, begun, stop)
        solved, unfinished = sum(map(len, chosen.values())), [b for b in missing if b not in completed]
    by_others = sum(map(size, blocks)) - sum(map(size, missing))
    finished = tuple(set(blocks).difference(unfinished))
    return Work(by_others + solved, solved, working_time() - began, finished, tuple(unfinished))


def _measured_allowance(
    destination: Destination,
    model: CompiledModel,
    blocks: list[int],
    runs: int,
    allowance: Allowance,
    stop: Indices | None,
) -> int:
    """From a pilot of runs spread over the blocks. Its results are too few to be worth keeping."""
    sweep = destination.sweep
    is_small = runs <= min(_MOST_RUNS_UNMEASURED, _MOST_DOUBLES_UNMEASURED / sweep.doubles_a_run)
    # Beside the start of a batch job, a pilot costs nothing.
    if not runs or (is_small and allowance.walltime == math.inf):
        return max(runs, 1)
    regions = [destination.layout.region(block) for block in blocks[: blocks_a_task(destination)]]
    columns = inputs(destination, regions)[0]
    count = len(next(iter(columns.values())))
    rows = _spread(np.arange(count), min(_PILOT_RUNS, math.ceil(count * _PILOT_SHARE)))
    began = working_time()
    solve_runs(sweep, model, columns, rows, stop)
    most = allowance.runs_at(len(rows) / max(working_time() - began, 1e-9))
    return runs if runs <= _PILOT_OVERESTIMATE * most else math.ceil(most * _FIRST_PIECE_SHARE)


def _spread(rows: Indices, count: int) -> Indices:
    """So many of them, in order. Evenly spaced ones could all lie on one edge of a grid."""
    return np.sort(np.random.default_rng(0).choice(rows, count, replace=False))


def _choose(
    destination: Destination, blocks: list[int], begun: dict[int, Draft], runs: int
) -> dict[int, Indices]:
    """By block, the rows of a piece of up to so many runs. Only its last block is left unfinished."""
    chosen = {}
    for block in blocks:
        left = (
            np.flatnonzero(~begun[block].done)
            if block in begun
            else np.arange(destination.layout.size(block))
        )
        chosen[block] = _spread(left, min(runs, len(left)))
        if not (runs := runs - len(chosen[block])):
            break
    return chosen


def _solve_piece(
    destination: Destination,
    drafts: Drafts,
    model: CompiledModel,
    chosen: dict[int, Indices],
    begun: dict[int, Draft],
    stop: Indices | None,
) -> set[int]:
    """Returns the blocks that it has completed."""
    layout, completed = destination.layout, set()
    columns, samples = inputs(destination, [layout.region(block) for block in chosen])
    in_columns = zip(chosen.values(), end_to_end(map(layout.size, chosen)), strict=True)
    rows = np.concatenate([own + place.start for own, place in in_columns])
    results = solve_runs(destination.sweep, model, columns, rows, stop)
    for block, sample, place in zip(chosen, samples, end_to_end(map(len, chosen.values())), strict=True):
        new = {name: column[place] for name, column in results.items()}
        draft = _extended(begun.get(block), layout.size(block), chosen[block], new)
        if not draft.done.all():
            drafts[block] = draft
            continue
        destination.write_sample(block, sample)
        destination.write_block(block, draft.results)
        completed.add(block)
        if block in begun:
            del drafts[block]
    return completed


def _extended(draft: Draft | None, size: int, rows: Indices, results: Columns) -> Draft:
    done = np.zeros(size, bool) if draft is None else draft.done.copy()
    if draft is not None:
        order = np.argsort(np.concatenate([np.flatnonzero(done), rows]), kind="stable")
        results = {name: np.concatenate([draft.results[name], new])[order] for name, new in results.items()}
    done[rows] = True
    return Draft(done, results)
