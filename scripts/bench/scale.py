"""Memory and time as a sweep grows, and what a block costs. `memory` needs 16 GB in the temporary folder."""

import numpy as np
from oracles import BOX

import ecobasin
from ecobasin.cluster.pools import Pool, client_pool, local_pool
from ecobasin.pipeline.storage.store import Store

from .context import SCALING, Bench, Row
from .timing import Ecobasin, Sweep, Timing, sampled, seconds
from .webs import WEBS, ranges_of

HEADER = ("work", "time", "peak memory")
CORES_HEADER = ("work", "two cores", "two separate commands", "processes")
_WEB, _WEB_RUNS = "c", 524288
_LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}
_EMPTY_TASKS, _PARTS = 2000, 8


def _sweep(bench: Bench, size: int) -> Sweep:
    return sampled("stage-predator", BOX, bench.runs(size))


def _row(work: str, timing: Timing, time: str = "") -> Row:
    return work, time or f"{timing.seconds:.1f} s", f"{timing.peak_bytes / 1e6:.0f} MB"


def _on_two_cores(bench: Bench, name: str, sweep: Sweep) -> None:
    """Two commands that each do half show what the machine can give."""
    ours = Ecobasin(bench.folder)
    one, two, apart = ours.run_compiled(sweep), ours.run(sweep, workers=2), ours.run_in_parts(sweep, 2)
    gains = (f"{one.seconds / taken:.2f} times as fast" for taken in (two.seconds, apart))
    row = f"{name}, {sweep['sample']['size']:,} runs", *gains, str(two.processes)
    bench.table(SCALING, "cores", CORES_HEADER, [row], shared=True)


def web_cores(bench: Bench) -> None:
    file = WEBS / f"{_WEB}.toml"
    sweep = sampled(file, ranges_of(ecobasin.load_model(file)), bench.runs(_WEB_RUNS))
    _on_two_cores(bench, f"Web {_WEB}", sweep)


def cores(bench: Bench) -> None:
    _on_two_cores(bench, "`stage-predator`", _sweep(bench, 10**7))


def memory(bench: Bench) -> None:
    ours = Ecobasin(bench.folder)
    small, large = (
        ours.run_compiled(_sweep(bench, 10**7), workers=2),
        ours.run(_sweep(bench, 10**8), workers=2),
    )
    # The speed of this sweep stands on the page on performance, so only its growth is given here.
    rows = [
        _row("`run` of 10^7 runs", small, "taken as 1"),
        _row("`run` of 10^8 runs", large, f"{large.seconds / small.seconds:.1f} times that"),
        *(_row(f"`{name}` of those 10^8", ours.command(name, ours.store)) for name in ("summary", "plot")),
    ]
    axes = "".join(f"a{k} = {{ from = 0.1, to = 2, points = 100_000 }}\n" for k in (1, 3))
    (bench.folder / "huge.toml").write_text(f'model = "stage-predator"\n[grid]\n{axes}')
    plan = ours.command("plan", bench.folder / "huge.toml", "--out", bench.folder / "huge")
    bench.table(SCALING, "growth", HEADER, [*rows, _row("`plan` of a grid of 10^10", plan)])


def _nothing(*arguments: object) -> None:
    pass


def _task_cost(pool: Pool, count: int) -> float:
    return seconds(lambda: pool(_nothing, range(count), 1, _nothing), 2) / count


def blocks(bench: Bench) -> None:
    from distributed import Client

    count, ours = bench.runs(_EMPTY_TASKS), Ecobasin(bench.folder)
    with local_pool(2) as pool:
        local = _task_cost(pool, count)
    with Client(n_workers=1, threads_per_worker=64, **_LOOPBACK) as client, client_pool(client) as pool:
        distributed = _task_cost(pool, count)

    timing = ours.run_compiled(_sweep(bench, 10**7), "--part", f"1/{_PARTS}")
    store = Store(ours.store)
    region, solving = store.layout.region(0), timing.part("solve") / store.finished().sum()
    results = {name: store.array(name)[region] for name in store.sweep.variables}
    sample = store.sweep.sample_values(region[0])
    files = [ours.store / store.chunk_key(name, (0,)) for name in (*results, *sample)]
    size, times = sum(file.stat().st_size for file in files), []
    results["reason"] = np.zeros_like(results["regime"])
    for _ in range(10):
        for file in files:
            file.unlink()
        times.append(seconds(lambda: (store.write_sample(0, sample), store.write_block(0, results))))
    costs = {
        "The local scheduler": local,
        "The driver and a distributed scheduler, in one process": distributed,
        f"Encoding and writing {len(files)} files, {size / 1e6:.0f} MB in all": np.median(times),
    }
    rows = [(name, f"{cost / solving:.2%}") for name, cost in costs.items()]
    runs = len(results["regime"])
    bench.table(SCALING, "block", (f"cost of a block of {runs:,} runs", "beside its solving"), rows)
    ceilings = [
        (
            "One distributed scheduler",
            f"{solving / distributed:,.0f} cores",
            "A job array, which has no scheduler; or a larger `block_size`. A slower model raises it too",
        ),
        (
            "The file system's bandwidth",
            f"{1e9 * solving / size:,.0f} cores for each GB/s",
            "A grid, which stores no coordinates for each run; or fewer `[output] variables`",
        ),
        (
            "Its rate of new files",
            f"{1000 * solving / len(files):,.0f} cores for each 1,000 files a second",
            "A larger `block_size`",
        ),
        (
            "Its quota of files",
            f"{runs / len(files) / 1000:,.0f} billion runs for each million files",
            "A larger `block_size`, a grid, or fewer variables",
        ),
    ]
    bench.table(SCALING, "ceilings", ("limit", "reached at", "the way past it"), ceilings)
