"""Solving blocks, on whichever worker gets them: make their inputs, solve, write the results."""

import math
import time
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any, Protocol

import numpy as np

from ..kernels.codegen.compiled_model import CompiledModel, compiled_model
from ..kernels.figures.series import SERIES_RTOL, series
from ..kernels.outcomes import Outcomes
from ..kernels.settings import Handover, Regime
from ..kernels.solver import solve
from ..models.arrays import Floats, Indices
from ..models.basins import NO_BASIN
from ..models.expression import TIME
from .layout import Layout
from .sweeps import Sweep
from .tables import Columns

_TILES_A_TASK = 18
"""Of a refined map. Each round of a tile has few runs, and a tile holds about 5 MB."""
_ROWS_IN_CACHE = 4096
_RUNS_A_SLICE = 32768
"""While slow runs can wait, the others go through the solver so many at a time, which bounds its tables."""
_MOST_BYTES_WAITING = 80 * 2**20
"""Of results that wait for their slow runs. Beyond it a core gains about 1% of speed for each 50 MB."""
_MOST_RUNS_PENDING = 65536
"""With so many, the lanes that the last few leave idle no longer matter."""


class Destination(Protocol):
    """Where a task reads its table's rows, and leaves its results: a store, or memory."""

    sweep: Sweep

    @property
    def layout(self) -> Layout: ...

    def is_finished(self, block: int) -> bool: ...

    def read_rows(self, part: slice) -> Columns: ...

    def write_sample(self, block: int, sample: Columns) -> None: ...

    def write_block(self, block: int, results: Columns) -> None: ...


@dataclass
class _Batch:
    """The results of some blocks, and the inputs of the runs among them that are still `pending`."""

    blocks: Sequence[int]
    results: Columns
    pending: Indices
    parameters: Floats
    starts: Floats
    inputs: Columns
    """Of all its runs, if they have series. Those are large, and are made only as each block is written."""


def blocks_a_task(destination: Destination) -> int:
    """A `block_size` that the user chose bounds the work that a kill can cost, so such blocks go alone."""
    sweep = destination.sweep
    if sweep.output.block_size:
        return 1
    return _TILES_A_TASK if sweep.refine else destination.layout.blocks_a_task(sweep.doubles_a_run)


def solve_blocks(
    destination: Destination, model: CompiledModel, blocks: Sequence[int], stop: Indices | None = None
) -> None:
    """Solve them, and write each as if it had been alone.

    If they are too many for one call, each batch leaves its slow runs for the end, to share the lanes.
    """
    most, runs = blocks_a_task(destination), sum(map(destination.layout.size, blocks))
    waiting: list[_Batch] = []
    handover = Handover(is_open=len(blocks) > most or runs > 2 * _RUNS_A_SLICE)
    for first in range(0, len(blocks), most):
        waiting.append(_begin(destination, model, blocks[first : first + most], handover, stop))
        if first + most >= len(blocks) or _is_full(waiting):
            _finish(destination, model, waiting, handover, stop)
            waiting, handover = [], Handover()


def solve_runs(
    sweep: Sweep, model: CompiledModel, columns: Columns, rows: Indices, stop: Indices | None
) -> Columns:
    """The results for some rows of the columns that `inputs` gives."""
    parameters, starts = _tables(sweep, columns, rows)
    results = _results(sweep, parameters, solve(model, parameters, starts, sweep.settings, stop))
    return results | _series(sweep, model, columns, rows, stop)


def end_to_end(lengths: Iterable[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]


def _is_full(waiting: list[_Batch]) -> bool:
    """Whether one more batch would be too much."""
    tables = (table for batch in (*waiting, waiting[-1]) for table in (batch.results, batch.inputs))
    held = sum(column.nbytes for table in tables for column in table.values())
    pending = sum(len(batch.pending) for batch in waiting)
    return held > _MOST_BYTES_WAITING or pending > _MOST_RUNS_PENDING


def _begin(
    destination: Destination,
    model: CompiledModel,
    blocks: Sequence[int],
    handover: Handover,
    stop: Indices | None,
) -> _Batch:
    sweep, layout = destination.sweep, destination.layout
    columns, samples = inputs(destination, [layout.region(block) for block in blocks])
    for block, sample in zip(blocks, samples, strict=True):
        destination.write_sample(block, sample)
    settings, runs = replace(sweep.settings, handover=handover), sum(map(layout.size, blocks))
    results: Columns = {}
    # Counters, peaks and R0 cannot wait, so each slice would leave lanes idle for its own slow runs.
    all_can_wait = handover.is_open and not (model.counters or settings.peaks or settings.reproduction)
    at_once = _RUNS_A_SLICE if all_can_wait else runs
    for first in range(0, runs, at_once):
        rows = slice(first, first + at_once)
        parameters, starts = _tables(sweep, columns, rows)
        outcomes = solve(model, parameters, starts, settings, stop)
        for name, column in _results(sweep, parameters, outcomes).items():
            if name not in results:
                results[name] = np.empty((runs, *column.shape[1:]), column.dtype)
            results[name][rows] = column
    pending = np.flatnonzero(results["regime"] == Regime.pending)
    return _Batch(
        blocks, results, pending, *_tables(sweep, columns, pending), columns if sweep.series else {}
    )


def _finish(
    destination: Destination,
    model: CompiledModel,
    batches: list[_Batch],
    handover: Handover,
    stop: Indices | None,
) -> None:
    parameters = np.concatenate([batch.parameters for batch in batches])
    if len(parameters):
        starts = np.concatenate([batch.starts for batch in batches])
        handover.is_open, settings = False, replace(destination.sweep.settings, handover=handover)
        late = _results(destination.sweep, parameters, solve(model, parameters, starts, settings, stop))
        for batch, rows in zip(batches, end_to_end(len(batch.pending) for batch in batches), strict=True):
            for name, column in batch.results.items():
                column[batch.pending] = late[name][rows]
    for batch in batches:
        places = end_to_end(destination.layout.size(block) for block in batch.blocks)
        for block, rows in zip(batch.blocks, places, strict=True):
            results = {name: column[rows] for name, column in batch.results.items()}
            destination.write_block(
                block, results | _series(destination.sweep, model, batch.inputs, rows, stop)
            )


def _results(sweep: Sweep, parameters: Floats, outcomes: Outcomes) -> Columns:
    results: dict[str, Any] = vars(outcomes) | outcomes.requested
    results["survivors"] = sweep.model.survivors(outcomes.alive)
    if "basin" in sweep.variables:
        codes = sweep.model.label(outcomes.alive, parameters, outcomes.mean)
        results["basin"] = np.where(outcomes.answered, codes, NO_BASIN)
    results |= _expressions(sweep, parameters, outcomes)
    # An expression may be called `series`, unless the sweep has time series.
    names = (name for name in (*sweep.run_variables, "reason") if not (sweep.series and name == "series"))
    return {name: results[name] for name in names}


def _series(
    sweep: Sweep, model: CompiledModel, columns: Columns, rows: slice | Indices, stop: Indices | None
) -> Columns:
    if not sweep.series:
        return {}
    times, formulas = sweep.series.times, list(sweep.series.formulas.values())
    # Unless the user has set one, the tolerance is the series' own, and not the one that `until` implies.
    settings = replace(sweep.settings, rtol=sweep.solver.rtol or SERIES_RTOL)
    return {"series": series(model, *_tables(sweep, columns, rows), times, formulas, settings, stop)}


def _expressions(sweep: Sweep, parameters: Floats, outcomes: Outcomes) -> dict[str, Floats]:
    """Read where a basin's `where` reads; in a run to a given time, at that time."""
    until = sweep.settings.until
    points, known = outcomes.mean, outcomes.answered
    if until < math.inf:
        points, known = outcomes.state, outcomes.time == until
    values = dict(zip(sweep.model.defaults, [*parameters.T, *points.T], strict=True)) | {TIME: until}
    return {
        name: np.where(known, formula.evaluate(values), np.nan) for name, formula in sweep.expressions.items()
    }


def inputs(destination: Destination, regions: list[tuple[slice, ...]]) -> tuple[Columns, list[Columns]]:
    """Each parameter and start for all the regions' runs, and the sample's coordinates along each region."""
    parts, samples = zip(*(_region_inputs(destination, region) for region in regions), strict=True)
    if len(regions) == 1:  # The largest blocks come alone, and are spared a copy.
        return parts[0], list(samples)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}, list(samples)


def _region_inputs(destination: Destination, region: tuple[slice, ...]) -> tuple[Columns, Columns]:
    sweep = destination.sweep
    parts = dict(zip(sweep.dimensions, region, strict=True))
    sample = sweep.sample_values(parts["sample"]) if sweep.sample else {}
    columns = {name: sweep.grid_values(name, parts[name]) for name in sweep.grid} | sample
    columns |= destination.read_rows(parts["row"]) if sweep.table else {}
    shape = tuple(part.stop - part.start for part in region)
    axes = {name: [-1 if dimension == sweep.varied[name] else 1 for dimension in parts] for name in columns}
    values = sweep.inputs({name: column.reshape(axes[name]) for name, column in columns.items()})
    return {name: np.broadcast_to(value, shape).reshape(-1) for name, value in values.items()}, sample


def _tables(sweep: Sweep, columns: Columns, rows: slice | Indices) -> tuple[Floats, Floats]:
    """The parameters and the starts of some runs, with a row for each run."""
    chosen = {name: column[rows] for name, column in columns.items()}
    count = len(next(iter(chosen.values())))

    def table(names: Collection[str]) -> Floats:
        filled = np.empty((count, len(names)))
        for first in range(0, count, _ROWS_IN_CACHE):
            for k, name in enumerate(names):
                filled[first : first + _ROWS_IN_CACHE, k] = chosen[name][first : first + _ROWS_IN_CACHE]
        return filled

    return table(sweep.model.parameters), table(sweep.model.states)


def seconds_a_run(destination: Destination) -> float:
    """From a pilot of runs spread over the sweep. It also fills the compile cache."""
    random, layout = np.random.default_rng(0), destination.layout
    regions = []
    for _ in range(min(64, -(-layout.runs // 32))):
        corner = [int(random.integers(size)) for size in layout.shape]
        region = [slice(k, k + 1) for k in corner[:-1]]
        region += [
            slice(k, min(k + 32, size)) for k, size in zip(corner[-1:], layout.shape[-1:], strict=True)
        ]
        regions.append(tuple(region))
    sweep, columns = destination.sweep, inputs(destination, regions)[0]
    model, count = compiled_model(sweep.model), len(next(iter(columns.values())))
    # Long series leave room for only a block's runs.
    rows = np.arange(min(count, layout.size(0)) if sweep.series else count)
    for _ in range(2):
        began = time.perf_counter()
        solve_runs(sweep, model, columns, rows, None)
    return (time.perf_counter() - began) / len(rows)
