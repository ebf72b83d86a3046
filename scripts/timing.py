"""Timing the `ecobasin` command from outside."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

# The real command, with stopwatches on its parts.
_WITH_STOPWATCH = """
import atexit, json, os, time
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
from ecobasin.cli import main
from ecobasin.kernels import solver
from ecobasin.kernels.passes import batch, careful_batch
from ecobasin.pipeline import blocks, store
spent = {}
def watch(owner, name):
    spent[name], work = 0.0, getattr(owner, name)
    def timed(*arguments):
        began = time.perf_counter()
        result = work(*arguments)
        spent[name] += time.perf_counter() - began
        return result
    setattr(owner, name, timed)
for part in [(blocks, "solve"), (solver, "advance"), (batch, "prove"), (careful_batch, "follow")]:
    watch(*part)
for part in [(blocks, "inputs"), (store.Store, "write_block")]:
    watch(*part)
atexit.register(lambda: print(json.dumps(spent)))
main()
"""


@dataclass(frozen=True)
class Timing:
    seconds: float
    parts: dict[str, float]
    """Seconds by function, over all threads. `solve` includes `advance`, `prove` and `follow`."""
    peak_bytes: int


def command(*arguments: Any, cache: Path | None = None) -> Timing:
    environment = os.environ | ({"ECOBASIN_CACHE": str(cache)} if cache else {})
    words = [sys.executable, "-c", _WITH_STOPWATCH, *map(str, arguments)]
    began = time.perf_counter()
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=environment
    ) as child:
        output = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(output)
    return Timing(time.perf_counter() - began, json.loads(output.splitlines()[-1]), usage.ru_maxrss * 1024)


def run_sweep(folder: Path, sweep: dict[str, Any], workers: int = 1, cache: Path | None = None) -> Timing:
    """Into `folder`/store, which is emptied first, off the clock."""
    subprocess.run(["rm", "-rf", folder / "store"], check=True)
    (folder / "sweep.toml").write_text(tomli_w.dumps(sweep))
    return command("run", folder / "sweep.toml", "--out", folder / "store", "--workers", workers, cache=cache)


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The best of `repeats`."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)
