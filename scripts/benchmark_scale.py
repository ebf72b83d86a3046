"""Memory and time as a sweep grows, and what a block costs. Rewrites the tables of docs/clusters.md.

Needs two cores, 16 GB in the temporary folder, and about 10 minutes.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from distributed import Client
from oracles import BOX
from pages import DOCS, table_lines, write_table
from timing import command, run_sweep, seconds

from ecobasin.cluster.pools import client_pool, local_pool
from ecobasin.pipeline.store import Store

PAGE = DOCS / "clusters.md"
Row = tuple[str, ...]


def box(size: int) -> dict[str, object]:
    return {"model": "stage-predator", "sample": {"size": size, "ranges": BOX}}


def growth(folder: Path) -> Iterator[Row]:
    run_sweep(folder, box(100_000))
    one, two = (run_sweep(folder, box(10**7), workers) for workers in (1, 2))
    yield "10^7 Box runs, one core", f"{one.seconds:.1f} s", f"{one.peak_bytes / 1e6:.0f} MB", ""
    yield (
        "10^7, two cores",
        f"{two.seconds:.1f} s",
        f"{two.peak_bytes / 1e6:.0f} MB",
        f"{one.seconds / two.seconds:.2f} times one core",
    )
    large = run_sweep(folder, box(10**8), 2)
    slower, larger = large.seconds / two.seconds / 10, large.peak_bytes / two.peak_bytes
    ratios = f"{slower:.2f} times the time a run of 10^7, and {larger:.2f} times the memory"
    yield "10^8, two cores", f"{large.seconds:.0f} s", f"{large.peak_bytes / 1e6:.0f} MB", ratios
    for name in ("summary", "plot"):
        timing = command(name, folder / "store")
        yield f"`{name}` of those 10^8", f"{timing.seconds:.1f} s", f"{timing.peak_bytes / 1e6:.0f} MB", ""
    axes = "".join(f"a{k} = {{ from = 0.1, to = 2, points = 100_000 }}\n" for k in (1, 3))
    (folder / "huge.toml").write_text(f'model = "stage-predator"\n[grid]\n{axes}')
    timing = command("plan", folder / "huge.toml", "--out", folder / "huge")
    yield "`plan` of a grid of 10^10", f"{timing.seconds:.1f} s", f"{timing.peak_bytes / 1e6:.0f} MB", ""


def _nothing(*arguments: object) -> None:
    pass


def block_costs(folder: Path) -> Iterator[Row]:
    count = 2000
    with local_pool(2) as pool:
        yield (
            "local scheduler",
            f"{seconds(lambda: pool(_nothing, range(count), _nothing)) / count * 1e3:.2f} ms",
        )
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with Client(n_workers=1, threads_per_worker=64, **loopback) as client, client_pool(client) as pool:
        spent = seconds(lambda: pool(_nothing, range(count), _nothing), 2)
        yield "driver and distributed scheduler, in one process", f"{spent / count * 1e3:.2f} ms"

    timing = run_sweep(folder, box(10**7))
    store = Store(folder / "store")
    region = store.layout.region(0)
    results = {name: store.array(name)[region] for name in store.sweep.variables}
    sample = store.sweep.sample_values(region[0])
    files = [store.chunk_file(name, (0,)) for name in (*results, *sample)]
    size, times = sum(file.stat().st_size for file in files), []
    for _ in range(10):
        for file in files:
            file.unlink()
        times.append(seconds(lambda: store.write_block(0, sample, results)))
    yield (
        f"encoding and writing {len(files)} files, {size / 1e6:.0f} MB in all",
        f"{np.median(times) * 1e3:.0f} ms",
    )
    yield (
        f"solving its {len(results['regime']):,} runs",
        f"{timing.parts['solve'] / store.layout.blocks * 1e3:.0f} ms",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_table(
            PAGE, "growth", table_lines(("work", "time", "peak memory", "ratio"), growth(Path(scratch)))
        )
        write_table(PAGE, "block", table_lines(("cost of a Box block", "time"), block_costs(Path(scratch))))
