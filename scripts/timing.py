"""Timing the `ecobasin` command from outside."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

# The real command, with a stopwatch around the solver.
_WITH_STOPWATCH = """
import atexit, os, time
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
from ecobasin.cli import main
from ecobasin.pipeline import blocks
spent, solve = [], blocks.solve
def timed(*arguments):
    began = time.perf_counter()
    outcomes = solve(*arguments)
    spent.append(time.perf_counter() - began)
    return outcomes
blocks.solve = timed
atexit.register(lambda: print(sum(spent)))
main()
"""


@dataclass(frozen=True)
class Timing:
    seconds: float
    solver_seconds: float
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
    return Timing(time.perf_counter() - began, float(output.split()[-1]), usage.ru_maxrss * 1024)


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
