"""The work of one task, on whichever worker gets it: make its blocks' inputs, solve, write the results."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any, Protocol

import numpy as np

from ..kernels.codegen.compiled_model import CompiledModel, compiled_model
from ..kernels.compiler import working_time
from ..kernels.outcomes import Outcomes
from ..kernels.settings import Handover, Regime
from ..kernels.solver import solve
from ..models.arrays import Floats, Indices
from ..models.basins import NO_BASIN
from ..models.expression import TIME
from .layout import Layout
from .progress import Work
from .sweeps import Sweep
from .tables import Columns

_ROWS_IN_CACHE = 4096
_MOST_BYTES_WAITING, _MOST_RUNS_PENDING = 160 * 2**20, 65536
# A task's last slow runs cost it some tenths of a second, and a kill costs it all that it has not written.
_TASK_SECONDS = 15.0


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


def task_seconds(sweep: Sweep) -> float:
    """How long a task may grow by joining quick ones."""
    return 0.0 if sweep.output.block_size else _TASK_SECONDS


def blocks_a_task(destination: Destination) -> int:
    """A `block_size` that the user chose bounds the work that a kill can cost, so such blocks go alone."""
    sweep = destination.sweep
    return 1 if sweep.output.block_size else destination.layout.blocks_a_task(sweep.doubles_a_run)


def solve_blocks(
    destination: Destination, model: CompiledModel, blocks: Sequence[int], stop: Indices | None = None
) -> Work:
    """Solve them, and write each as if it had been alone. Doing a block twice is harmless.

    If they are too many for one call, each batch leaves its slow runs for the end, to share the lanes.
    """
    began, most = working_time(), blocks_a_task(destination)
    missing = [block for block in blocks if not destination.is_finished(block)]
    waiting: list[_Batch] = []
    handover = Handover(is_open=len(missing) > most)
    for first in range(0, len(missing), most):
        waiting.append(_begin(destination, model, missing[first : first + most], handover, stop))
        if first + most >= len(missing) or _is_full(waiting):
            _finish(destination, model, waiting, handover, stop)
            waiting, handover = [], Handover()
    runs, solved = (sum(destination.layout.size(block) for block in chosen) for chosen in (blocks, missing))
    return Work(runs, solved, working_time() - began)


def _end_to_end(lengths: Iterable[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]


def _is_full(waiting: list[_Batch]) -> bool:
    held = sum(column.nbytes for batch in waiting for column in batch.results.values())
    pending = sum(len(batch.pending) for batch in waiting)
    return held > _MOST_BYTES_WAITING or pending > _MOST_RUNS_PENDING


def _begin(
    destination: Destination,
    model: CompiledModel,
    blocks: Sequence[int],
    handover: Handover,
    stop: Indices | None,
) -> _Batch:
    parameters, starts, samples = _joined_inputs(
        destination, [destination.layout.region(block) for block in blocks]
    )
    for block, sample in zip(blocks, samples, strict=True):
        destination.write_sample(block, sample)
    outcomes = solve(model, parameters, starts, replace(destination.sweep.settings, handover=handover), stop)
    pending = np.flatnonzero(outcomes.regime == Regime.pending)
    results = _results(destination.sweep, parameters, outcomes)
    if handover.is_open:  # A view would keep alive the figures beside it that are not to be stored.
        results = {name: np.require(column, requirements="O") for name, column in results.items()}
    return _Batch(blocks, results, pending, parameters[pending], starts[pending])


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
        for batch, rows in zip(batches, _end_to_end(len(batch.pending) for batch in batches), strict=True):
            for name, column in batch.results.items():
                column[batch.pending] = late[name][rows]
    for batch in batches:
        places = _end_to_end(destination.layout.size(block) for block in batch.blocks)
        for block, rows in zip(batch.blocks, places, strict=True):
            destination.write_block(block, {name: column[rows] for name, column in batch.results.items()})


def _results(sweep: Sweep, parameters: Floats, outcomes: Outcomes) -> Columns:
    results: dict[str, Any] = vars(outcomes) | outcomes.requested
    if "basin" in sweep.variables:
        codes = sweep.model.label(outcomes.survivors, parameters, outcomes.mean)
        results["basin"] = np.where(outcomes.answered, codes, NO_BASIN)
    results |= _expressions(sweep, parameters, outcomes)
    return {name: results[name] for name in (*sweep.variables, "reason")}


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


def _joined_inputs(
    destination: Destination, regions: list[tuple[slice, ...]]
) -> tuple[Floats, Floats, list[Columns]]:
    parameters, starts, samples = zip(*(inputs(destination, region) for region in regions), strict=True)
    if len(regions) == 1:  # The largest blocks come alone, and are spared a copy.
        return parameters[0], starts[0], list(samples)
    return np.concatenate(parameters), np.concatenate(starts), list(samples)


def inputs(destination: Destination, region: tuple[slice, ...]) -> tuple[Floats, Floats, Columns]:
    """The parameters and starts of a region's runs, and the sample's coordinates along it."""
    sweep = destination.sweep
    parts = dict(zip(sweep.dimensions, region, strict=True))
    sample = sweep.sample_values(parts["sample"]) if sweep.sample else {}
    columns = {name: sweep.grid_values(name, parts[name]) for name in sweep.grid} | sample
    columns |= destination.read_rows(parts["row"]) if sweep.table else {}
    shape = tuple(part.stop - part.start for part in region)
    values: dict[str, Any] = dict(sweep.values)
    for name, column in columns.items():
        values[name] = column.reshape([-1 if dimension == sweep.varied[name] else 1 for dimension in parts])

    def matrix(names: Any) -> Floats:
        columns = [np.broadcast_to(values[name], shape).reshape(-1) for name in names]
        table = np.empty((math.prod(shape), len(columns)))
        for first in range(0, len(table), _ROWS_IN_CACHE):
            for k, column in enumerate(columns):
                table[first : first + _ROWS_IN_CACHE, k] = column[first : first + _ROWS_IN_CACHE]
        return table

    return matrix(sweep.model.parameters), matrix(sweep.model.states), sample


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
    parameters, starts, _ = _joined_inputs(destination, regions)
    model = compiled_model(destination.sweep.model)
    for _ in range(2):
        began = time.perf_counter()
        solve(model, parameters, starts, destination.sweep.settings)
    return (time.perf_counter() - began) / len(starts)
