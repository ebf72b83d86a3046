"""Running a sweep that has no store. Nothing here touches Zarr or a disk."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial

from ..cluster.pools import Pool
from ..kernels.codegen.compiled_model import CompiledModel, compiled_model
from ..kernels.compiler import is_compiling
from ..models.errors import RunError
from .blocks import blocks_a_task, solve_blocks, task_seconds
from .contents import described_sweep
from .layout import Layout
from .memory_results import MemoryResults
from .progress import Meter, Work
from .storage.identity import draws_same_sample
from .sweeps import Sweep
from .tables import Columns


def run_on_threads(results: MemoryResults, pool: Pool, meter: Meter) -> None:
    """Each task writes straight into the results."""
    meter.expect(results.layout.runs, is_compiling)
    task = partial(solve_blocks, results, compiled_model(results.sweep.model))
    pool(task, range(results.layout.blocks), blocks_a_task(results), meter.add, task_seconds(results.sweep))


def run_on_cluster(results: MemoryResults, pool: Pool, meter: Meter) -> None:
    """Each task takes its rows of the table along, and brings its results back.

    Quick tasks are not joined, which keeps what one worker holds and sends small.
    """
    layout = results.layout

    def rows_of(blocks: Sequence[int]) -> dict[int, Columns]:
        parts = [layout.region(block)[-1] for block in blocks] if results.sweep.table else []
        return {part.start: results.read_rows(part) for part in parts}

    def unpack(answer: _Answer, threads: int) -> None:
        for block, columns in answer.results.items():
            results.write_sample(block, answer.samples[block])
            results.write_block(block, columns)
        meter.add(answer.work, threads)

    meter.expect(layout.runs, is_compiling)
    task = partial(_compute_remotely, json.dumps(results.attributes))
    pool(task, range(layout.blocks), blocks_a_task(results), unpack, inputs_of=rows_of)


@dataclass
class _Answer:
    work: Work
    samples: dict[int, Columns]
    results: dict[int, Columns]


@dataclass
class _Parcel:
    """A remote task's destination, which only collects what the task will send back."""

    sweep: Sweep
    layout: Layout
    rows_by_first: dict[int, Columns]
    samples: dict[int, Columns] = field(default_factory=dict)
    results: dict[int, Columns] = field(default_factory=dict)

    def is_finished(self, block: int) -> bool:
        return block in self.results

    def read_rows(self, part: slice) -> Columns:
        return self.rows_by_first[part.start]

    def write_sample(self, block: int, sample: Columns) -> None:
        self.samples[block] = sample

    def write_block(self, block: int, results: Columns) -> None:
        self.results[block] = results


def _compute_remotely(attributes: str, blocks: Sequence[int], inputs: dict[int, Columns]) -> _Answer:
    sweep, model = _rebuilt(attributes)
    parcel = _Parcel(sweep, sweep.plan_layout(), inputs)
    return _Answer(solve_blocks(parcel, model, blocks), parcel.samples, parcel.results)


@lru_cache(maxsize=8)
def _rebuilt(attributes: str) -> tuple[Sweep, CompiledModel]:
    described = json.loads(attributes)
    sweep = described_sweep(described)
    if not draws_same_sample(sweep, json.loads(described["sample_probe"])):
        raise RunError(
            "a worker's NumPy or SciPy draw another sample than the client's; use the same versions"
        )
    return sweep, compiled_model(sweep.model)
