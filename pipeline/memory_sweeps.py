"""Running a sweep that has no store. Nothing here touches Zarr or a disk."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial

from ..cluster.pools import Pool
from ..cluster.processes import WorkerProcess
from ..kernels.codegen.compiled_model import CompiledModel, compiled_model
from ..kernels.compiler import is_compiling
from ..models.arrays import Indices
from ..models.errors import RunError
from .blocks import blocks_a_task
from .contents import described_sweep
from .drafts import Draft
from .layout import Layout
from .memory_results import MemoryResults
from .pacing import Allowance, Pacer
from .pieces import solve_task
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
    drafts = results.drafts
    model, pacer = compiled_model(results.sweep.model), Pacer(results.sweep, layout, meter)

    def on_a_thread(blocks: list[int], stop: Indices, inputs: Allowance) -> Work:
        return solve_task(results, drafts, model, blocks, inputs, stop)

    def in_a_process(process: WorkerProcess, blocks: list[int], inputs: Allowance) -> Work:
        parts = [blocks[first : first + at_once] for first in range(0, len(blocks), at_once)]
        calls = (
            partial(_compute_remotely, attributes, part, _pack(results, drafts, part, inputs))
            for part in parts
        )
        return Work.total([_unpack(results, drafts, process.call(call)) for call in calls])

    meter.expect(results.runs_left, is_compiling)
    blocks, elsewhere = results.missing, portable(partial(_rebuilt, attributes), in_a_process)
    pool(
        on_a_thread,
        blocks,
        most,
        pacer.report,
        pacer.joined_seconds,
        inputs_of=pacer.allow,
        portable=elsewhere,
    )


def run_on_cluster(results: MemoryResults, pool: Pool, meter: Meter) -> None:
    """Each task takes its rows of the table and its drafts along, and brings its results back.

    Quick tasks are not joined, which keeps what one worker holds and sends small.
    """
    drafts = results.drafts
    pacer = Pacer(results.sweep, results.layout, meter)

    def pack(blocks: list[int]) -> _Request:
        return _pack(results, drafts, blocks, pacer.allow(blocks))

    def report(answer: _Answer, threads: int) -> list[int]:
        return pacer.report(_unpack(results, drafts, answer), threads)

    meter.expect(results.runs_left, is_compiling)
    task, blocks = partial(_compute_remotely, json.dumps(results.attributes)), results.missing
    pool(task, blocks, blocks_a_task(results), report, inputs_of=pack)


@dataclass
class _Request:
    allowance: Allowance
    rows_by_first: dict[int, Columns]
    """The rows of the table that the blocks need, by the number of each part's first row."""
    drafts: dict[int, Draft]


@dataclass
class _Answer:
    work: Work
    samples: dict[int, Columns]
    results: dict[int, Columns]
    drafts: dict[int, Draft]


def _pack(
    results: MemoryResults, drafts: dict[int, Draft], blocks: Sequence[int], allowance: Allowance
) -> _Request:
    parts = [results.layout.region(block)[-1] for block in blocks] if results.sweep.table else []
    rows = {part.start: results.read_rows(part) for part in parts}
    return _Request(allowance, rows, {block: drafts[block] for block in blocks if block in drafts})


def _unpack(results: MemoryResults, drafts: dict[int, Draft], answer: _Answer) -> Work:
    for block, columns in answer.results.items():
        results.write_sample(block, answer.samples.get(block, {}))
        results.write_block(block, columns)
        drafts.pop(block, None)
    drafts.update(answer.drafts)
    return answer.work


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


def _compute_remotely(attributes: str, blocks: Sequence[int], inputs: _Request) -> _Answer:
    sweep, model = _rebuilt(attributes)
    parcel, drafts = _Parcel(sweep, sweep.plan_layout(), inputs.rows_by_first), dict(inputs.drafts)
    work = solve_task(parcel, drafts, model, blocks, inputs.allowance)
    return _Answer(work, parcel.samples, parcel.results, drafts)


@lru_cache(maxsize=8)
def _rebuilt(attributes: str) -> tuple[Sweep, CompiledModel]:
    described = json.loads(attributes)
    sweep = described_sweep(described)
    if not draws_same_sample(sweep, json.loads(described["sample_probe"])):
        raise RunError(
            "a worker's NumPy or SciPy draw another sample than the client's; use the same versions"
        )
    return sweep, compiled_model(sweep.model)
