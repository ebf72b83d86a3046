"""The process that `timing` starts, in one of three ways.

stopwatch.py command WORDS...
stopwatch.py sweeps STORE FILES...
stopwatch.py lock STORE WARM_UP_FILE FILE

Its last line is its figures, as JSON. The work goes through public names only, so it suits any version.
"""

import atexit
import importlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import ecobasin

WATCHED = {
    "solve": "pipeline.blocks",
    "inputs": "pipeline.blocks",
    "write_block": "pipeline.storage.store:Store",
    "write_sample": "pipeline.storage.store:Store",
    "advance": "kernels.passes.vector_batch",
    "prove": "kernels.passes.batch",
    "follow": "kernels.flow.orbits",
}
_SAMPLES_A_SECOND = 200
parts: Counter[str] = Counter()


def _steps(tables: Any) -> float:
    return sum(float(np.nansum(table.steps)) for table in tables if hasattr(table, "steps"))


def watch(name: str, place: str) -> None:
    """Add up a function's seconds, and the steps of the tables of runs that it changes or returns."""
    module, _, kind = place.partition(":")
    try:
        owner = importlib.import_module(f"ecobasin.{module}")
        owner = getattr(owner, kind) if kind else owner
        work = getattr(owner, name)
    except (ImportError, AttributeError):
        return  # Another version has other internals. `Timing.part` complains if this one is wanted.
    counted, parts[name] = name in ("solve", "advance"), 0

    def timed(*arguments: Any, **options: Any) -> Any:
        before, began = counted and _steps(arguments), time.perf_counter()
        result = work(*arguments, **options)
        parts[name] += time.perf_counter() - began
        if counted:
            parts[f"{name} steps"] += _steps([*arguments, result]) - before
        return result

    setattr(owner, name, timed)


def figures(since: float = 0.0) -> dict[str, Any]:
    # getrusage would count the memory of the process that started this one.
    peak = re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0]
    return {"parts": dict(parts), "peak_bytes": 1024 * int(peak), "cpu_seconds": time.process_time() - since}


def sweep(store: str, file: str) -> dict[str, Any]:
    """With an empty name for its `store`, it is made in memory."""
    shutil.rmtree(store, ignore_errors=True)
    parts.subtract(dict(parts))
    arguments, began = tomllib.loads(Path(file).read_text()), time.perf_counter()
    cpu_began = time.process_time()
    ecobasin.sweep(**arguments, store=store or None, workers=1)
    return {"seconds": time.perf_counter() - began} | figures(cpu_began)


def lock_share(store: str, warm_up: str, file: str) -> float:
    """py-spy writes a sample only when it finds the lock held. It needs leave to trace this process."""
    sweep(store, warm_up)
    samples, spy = Path(f"{store}.samples"), Path(sys.executable).with_name("py-spy")
    options = ["--gil", "--nonblocking", "--format", "raw", "--rate", _SAMPLES_A_SECOND, "--output", samples]
    words = map(str, [spy, "record", "--pid", os.getpid(), *options])
    with subprocess.Popen(list(words), stdout=subprocess.PIPE, text=True) as spying:
        assert spying.stdout and "Sampling" in spying.stdout.readline(), "py-spy may not trace this process"
        seconds = sweep(store, file)["seconds"]
        spying.send_signal(signal.SIGINT)
        report = spying.stdout.read()
    # A stack that changes as it is read counts as an error, and only one that holds the lock is read.
    held = sum(map(int, re.findall(r"Samples: (\d+) Errors: (\d+)", report)[0]))
    return float(held / _SAMPLES_A_SECOND / seconds)


if __name__ == "__main__":
    mode = sys.argv.pop(1)
    if mode == "sweeps" or sys.argv[1] == "run":
        for entry in WATCHED.items():
            watch(*entry)
    if mode == "sweeps":
        print(json.dumps([sweep(sys.argv[1], file) for file in sys.argv[2:]]))
    elif mode == "lock":
        print(lock_share(*sys.argv[1:]))
    else:
        from ecobasin.cli import main

        atexit.register(lambda: print(json.dumps(figures())))
        main()
