"""Running a sweep that has no store. Nothing here touches Zarr or a disk."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial

from ..cluster.pools import Pool
from ..cluster.processes import WorkerProcess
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
from .workers import portable

_MOST_BYTES_SENT = 64 * 2**20
"""Of results, from a worker process at once. Both ends hold a copy of them until they are put in place."""


def run_locally(results: MemoryResults, pool: Pool, meter: Meter) -> None:
    """A task on a thread writes straight into the results. One in a process sends them back."""
    layout, attributes, most = results.layout, json.dumps(results.attributes), blocks_a_task(results)
    at_once = max(_MOST_BYTES_SENT * layout.blocks // results.nbytes, most)

    def in_a_process(process: WorkerProcess, blocks: list[int]) -> Work:
        parts = [blocks[first : first + at_once] for first in range(0, len(blocks), at_once)]
        calls = (partial(_compute_remotely, attributes, part, _rows_of(results, part)) for part in parts)
        return Work.total([_unpack(results, process.call(call)) for call in calls])

    meter.expect(layout.runs, is_compiling)
    task = partial(solve_blocks, results, compiled_model(results.sweep.model))
    elsewhere = portable(partial(_rebuilt, attributes), in_a_process)
    pool(task, range(layout.blocks), most, meter.add, task_seconds(results.sweep), portable=elsewhere)


def run_on_cluster(results: MemoryResults, pool: Pool, meter: Meter) -> None:
    """Each task takes its rows of the table along, and brings its results back.

    Quick tasks are not joined, which keeps what one worker holds and sends small.
    """

    def report(answer: _Answer, threads: int) -> None:
        meter.add(_unpack(results, answer), threads)

    meter.expect(results.layout.runs, is_compiling)
    task, blocks = partial(_compute_remotely, json.dumps(results.attributes)), range(results.layout.blocks)
    pool(task, blocks, blocks_a_task(results), report, inputs_of=partial(_rows_of, results))


def _rows_of(results: MemoryResults, blocks: Sequence[int]) -> dict[int, Columns]:
    """The rows of the table that these blocks need, by the number of each part's first row."""
    parts = [results.layout.region(block)[-1] for block in blocks] if results.sweep.table else []
    return {part.start: results.read_rows(part) for part in parts}


def _unpack(results: MemoryResults, answer: "_Answer") -> Work:
    for block, columns in answer.results.items():
        results.write_sample(block, answer.samples[block])
        results.write_block(block, columns)
    return answer.work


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
