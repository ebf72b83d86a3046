"""The process that `timing` starts: `stopwatch.py command WORDS...` or `stopwatch.py sweeps STORE FILES...`.

Its last line is its figures, as JSON. The work goes through public names only, so it suits any version.
"""

import atexit
import importlib
import json
import re
import shutil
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


if __name__ == "__main__":
    mode = sys.argv.pop(1)
    if mode == "sweeps" or sys.argv[1] == "run":
        for entry in WATCHED.items():
            watch(*entry)
    if mode == "sweeps":
        print(json.dumps([sweep(sys.argv[1], file) for file in sys.argv[2:]]))
    else:
        from ecobasin.cli import main

        atexit.register(lambda: print(json.dumps(figures())))
        main()
