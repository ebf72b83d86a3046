"""Kill a sweep's driver and workers at random, and compare its store with that of a calm run.

    python scripts/storm.py [--kills 100] [--seed 0] [--joined RUNS]

Everything listens on loopback. A kill in mid-write comes as soon as a half-written chunk is seen.
A sweep that ends before the kills do is compared, and begun again. Blocks are small and go alone,
unless --joined gives a number of runs for the default blocks: from about 2,000,000, their tasks are joined.
"""

import argparse
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

BOX = Path(__file__).parents[1] / "examples" / "box.toml"
BLOCK, BLOCKS, PATIENCE = 2000, 300, 300
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
VICTIMS = ("driver", "driver in mid-write", "driver of workers", "worker", "worker in mid-write")


class Storm:
    def __init__(self, folder: Path, stack: ExitStack, seed: int) -> None:
        self.folder, self.stack, self.chance = folder, stack, random.Random(seed)
        self.store, self.scheduler = folder / "stormy.zarr", folder / "scheduler.json"
        self.start(
            "distributed.cli.dask_scheduler", "--port", 0, "--scheduler-file", self.scheduler, *LOOPBACK
        )
        self.worker: subprocess.Popen[bytes] | None = None
        self.driver: subprocess.Popen[bytes] | None = None
        self.remote = False

    def start(self, module: str, *arguments: object) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", module, *map(str, arguments)]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        return process

    def done(self) -> int:
        return sum(path.suffix != ".partial" for path in self.store.glob("regime/c.*"))

    def half_written(self) -> set[Path]:
        return set(self.store.glob("state/*.partial"))

    def run(self, remote: bool) -> None:
        if self.driver and self.driver.poll() is None and remote == self.remote:
            return
        if self.driver:
            self.driver.kill()
        where = ["--scheduler", self.scheduler] if remote else []
        arguments = ["run", self.folder / "sweep.toml", "--out", self.store, "--workers", 2, *where]
        self.driver, self.remote = self.start("ecobasin", *arguments), remote

    def kill(self, victim: str) -> bool | None:
        """Whether it left a half-written file. None if the sweep ended first."""
        self.run(remote="worker" in victim)
        if self.remote and not self.worker:
            options = ["--scheduler-file", self.scheduler, "--no-nanny", "--nthreads", 1, *LOOPBACK]
            self.worker = self.start("distributed.cli.dask_worker", *options)
        goal, before, deadline = (
            self.done() + self.chance.randint(1, 3),
            self.half_written(),
            time.monotonic() + PATIENCE,
        )
        reached = False
        while not reached or ("mid-write" in victim and not self.half_written() - before):
            if self.driver.poll() == 0:
                return None
            if time.monotonic() > deadline or self.driver.returncode:
                sys.exit(f"the sweep stopped by itself at {self.done()} blocks")
            if not (reached := reached or self.done() >= goal):
                time.sleep(0.01)
        time.sleep(self.chance.uniform(0, 0.02) * ("mid-write" not in victim))
        process = self.worker if victim.startswith("worker") else self.driver
        process.kill()
        process.wait()
        self.worker = None if process is self.worker else self.worker
        return bool(self.half_written() - before)


def contents(store: Path) -> dict[Path, bytes]:
    return {path.relative_to(store): path.read_bytes() for path in store.rglob("*") if path.is_file()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--joined", type=int, metavar="RUNS")
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as name:
        folder, size = Path(name), options.joined or BLOCKS * BLOCK
        sweep = BOX.read_text().replace("1_000_000", str(size))
        sweep += "" if options.joined else f"[output]\nblock_size = {BLOCK}\n"
        (folder / "sweep.toml").write_text(sweep)
        run = [sys.executable, "-m", "ecobasin", "run", folder / "sweep.toml", "--out"]
        subprocess.run([*run, folder / "calm.zarr"], check=True)
        calm, agreed = contents(folder / "calm.zarr"), []
        with ExitStack() as stack:
            storm, kills, torn = Storm(folder, stack, options.seed), Counter[str](), 0
            for victim in storm.chance.choices(VICTIMS, k=options.kills):
                while (tore := storm.kill(victim)) is None:
                    agreed.append(contents(storm.store) == calm)
                    shutil.rmtree(storm.store)
                torn += tore
                kills[victim] += 1
                print(f"kill {kills.total()}: {victim}, at {storm.done()} blocks", flush=True)
        subprocess.run([*run, storm.store], check=True)
        agreed.append(contents(storm.store) == calm)
    print(f"{dict(kills)}; {torn} left a half-written file")
    print(f"{sum(agreed)} of {len(agreed)} stormy stores have the same bits as the calm one")
    sys.exit(not all(agreed))


if __name__ == "__main__":
    main()
