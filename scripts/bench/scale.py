"""Memory and time as a sweep grows, and what a block costs. `memory` needs 16 GB in the temporary folder."""

import numpy as np
from oracles import BOX

import ecobasin
from ecobasin.cluster.pools import Pool, client_pool, local_pool
from ecobasin.pipeline.storage.store import Store

from .context import CLUSTERS, Bench, Row
from .timing import Ecobasin, Sweep, Timing, sampled, seconds
from .webs import WEBS, ranges_of

HEADER = ("work", "time", "peak memory", "ratio")
CORES_HEADER = ("work", "one core", "two cores", "two separate commands", "processes", "peak memory")
_WEB, _WEB_RUNS = "c", 524288
_LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}
_EMPTY_TASKS, _PARTS = 2000, 8


def _sweep(bench: Bench, size: int) -> Sweep:
    return sampled("stage-predator", BOX, bench.runs(size))


def _row(work: str, timing: Timing, ratio: str = "", time: str = "") -> Row:
    return work, time or f"{timing.seconds:.1f} s", f"{timing.peak_bytes / 1e6:.0f} MB", ratio


def _on_two_cores(bench: Bench, name: str, sweep: Sweep) -> tuple[Timing, Timing]:
    """Two commands that each do half show what the machine can give. Returns one core's and two cores'."""
    ours = Ecobasin(bench.folder)
    one, two, apart = ours.run_compiled(sweep), ours.run(sweep, workers=2), ours.run_in_parts(sweep, 2)
    gains = (f"{one.seconds / taken:.2f} times as fast" for taken in (two.seconds, apart))
    work, memory = f"{name}, {sweep['sample']['size']:,} runs", f"{two.peak_bytes / 1e6:.0f} MB"
    row = work, f"{one.seconds:.1f} s", *gains, str(two.processes), memory
    bench.table(CLUSTERS, "cores", CORES_HEADER, [row], shared=True)
    return one, two


def web_cores(bench: Bench) -> None:
    file = WEBS / f"{_WEB}.toml"
    sweep = sampled(file, ranges_of(ecobasin.load_model(file)), bench.runs(_WEB_RUNS))
    _on_two_cores(bench, f"Web {_WEB}", sweep)


def cores(bench: Bench) -> None:
    ours = Ecobasin(bench.folder)
    one, two = _on_two_cores(bench, "`stage-predator`", _sweep(bench, 10**7))
    axes = "".join(f"a{k} = {{ from = 0.1, to = 2, points = 100_000 }}\n" for k in (1, 3))
    (bench.folder / "huge.toml").write_text(f'model = "stage-predator"\n[grid]\n{axes}')
    plan = ours.command("plan", bench.folder / "huge.toml", "--out", bench.folder / "huge")
    rows = [
        _row("10^7 runs, one core", one, time="see [Performance](performance.md#by-model)"),
        _row("10^7, two cores", two),
        _row("`plan` of a grid of 10^10", plan),
    ]
    bench.table(CLUSTERS, "growth", HEADER, rows, shared=True)


def memory(bench: Bench) -> None:
    ours = Ecobasin(bench.folder)
    small = ours.run_compiled(_sweep(bench, 10**7), workers=2)
    large = ours.run(_sweep(bench, 10**8), workers=2)
    slower, larger = large.seconds / small.seconds / 10, large.peak_bytes / small.peak_bytes
    ratios = f"{slower:.2f} times the time a run of 10^7, and {larger:.2f} times the memory"
    rows = [_row("10^8, two cores", large, ratios)]
    rows += [_row(f"`{name}` of those 10^8", ours.command(name, ours.store)) for name in ("summary", "plot")]
    bench.table(CLUSTERS, "growth", HEADER, rows, shared=True)


def _nothing(*arguments: object) -> None:
    pass


def _task_cost(pool: Pool, count: int) -> str:
    return f"{seconds(lambda: pool(_nothing, range(count), 1, _nothing), 2) / count * 1e3:.2f} ms"


def blocks(bench: Bench) -> None:
    from distributed import Client

    count, ours = bench.runs(_EMPTY_TASKS), Ecobasin(bench.folder)
    with local_pool(2) as pool:
        rows = [("local scheduler", _task_cost(pool, count))]
    with Client(n_workers=1, threads_per_worker=64, **_LOOPBACK) as client, client_pool(client) as pool:
        rows.append(("driver and distributed scheduler, in one process", _task_cost(pool, count)))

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
    writing = f"encoding and writing {len(files)} files, {size / 1e6:.0f} MB in all"
    rows.append((writing, f"{np.median(times) * 1e3:.0f} ms"))
    rows.append((f"solving its {len(results['regime']):,} runs", f"{solving * 1e3:.0f} ms"))
    bench.table(CLUSTERS, "block", ("cost of a block", "time"), rows)
