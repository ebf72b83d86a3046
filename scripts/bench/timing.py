"""Timing ecobasin in a process of its own: the whole command, or calls of `sweep()`."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import psutil
import tomli_w

from ecobasin.kernels.compiler import cache_folder

Sweep = dict[str, Any]
T = TypeVar("T")
_SECONDS_BETWEEN_LOOKS = 0.2
"""At the memory of a command and its worker processes."""


@dataclass(frozen=True)
class Timing:
    seconds: float
    parts: dict[str, float]
    """Seconds by function, over all threads, and steps. `solve` includes `advance`, `prove` and `follow`."""
    peak_bytes: int
    """With worker processes, the sum of all proportional set sizes, in which a shared page counts once."""
    cpu_seconds: float
    processes: int = 1

    def part(self, name: str) -> float:
        if name not in self.parts:
            raise LookupError(f"no stopwatch was on {name}; mend WATCHED in scripts/bench/stopwatch.py")
        return self.parts[name]

    @property
    def writing(self) -> float:
        return self.part("write_sample") + self.part("write_block")


@dataclass(frozen=True)
class Ecobasin:
    """This one or the one `installed` in a folder, with the usual `cache` or another. It writes `store`."""

    folder: Path
    installed: Path | None = None
    cache: Path | None = None

    @property
    def store(self) -> Path:
        return self.folder / ("other-store" if self.installed else "store")

    def command(self, *words: Any) -> Timing:
        began = time.perf_counter()
        family: list[tuple[int, int]] = []
        figures = self._child("command", *words, look=lambda pid: family.extend(_family_memory(pid)))
        if family:
            processes, sizes = zip(*family, strict=True)
            figures |= {"processes": max(processes), "peak_bytes": max(figures["peak_bytes"], *sizes)}
        return Timing(time.perf_counter() - began, **figures)

    def run(self, sweep: Sweep, *words: Any, workers: int = 1) -> Timing:
        """The whole command. The last store is removed off the clock."""
        shutil.rmtree(self.store, ignore_errors=True)
        return self.command("run", self._file(sweep), "--out", self.store, "--workers", workers, *words)

    def run_compiled(self, sweep: Sweep, *words: Any, workers: int = 1) -> Timing:
        self.run(resized(sweep, min(sweep["sample"]["size"] // 16, 65536)))
        return self._compiling_nothing(lambda: self.run(sweep, *words, workers=workers))

    def run_in_parts(self, sweep: Sweep, parts: int) -> float:
        """The seconds that so many separate commands take side by side, each on one core."""
        shutil.rmtree(self.store, ignore_errors=True)
        words = "run", self._file(sweep), "--out", self.store, "--workers", 1, "--part"
        with ThreadPoolExecutor(parts) as threads:
            timings = threads.map(lambda k: self.command(*words, f"{k + 1}/{parts}"), range(parts))
            return max(timing.seconds for timing in timings)

    def lock_share(self, sweep: Sweep) -> float:
        """Of a call of `sweep()` on one thread, in a process that has loaded the model."""
        files = self._file(resized(sweep, sweep["sample"]["size"] // 8), 1), self._file(sweep)
        return float(self._compiling_nothing(lambda: self._child("lock", self.store, *files)))

    def calls(self, sweeps: Sequence[Sweep]) -> list[Timing]:
        """Of `sweep()`, in a process that has loaded the model. The store is the last one's."""
        self.run(small := resized(sweeps[0], min(sweeps[0]["sample"]["size"], 256)))
        files = [self._file(sweep, k) for k, sweep in enumerate([small, *sweeps])]
        found = self._compiling_nothing(lambda: self._child("sweeps", self.store, *files))
        return [Timing(**figures) for figures in found[1:]]

    def in_memory(self, sweep: Sweep, repeats: int, first: Sweep | None = None) -> float:
        """The least CPU time of so many calls of `sweep()` with no store, after a `first` to warm up."""
        return min(
            timing.cpu_seconds for timing in self.each_in_memory([first or sweep, *[sweep] * repeats])[1:]
        )

    def each_in_memory(self, sweeps: Sequence[Sweep]) -> list[Timing]:
        """Calls of `sweep()` with no store, one after another in a new process."""
        files = [self._file(sweep, k) for k, sweep in enumerate(sweeps)]
        return [Timing(**figures) for figures in self._child("sweeps", "", *files)]

    def _compiling_nothing(self, work: Callable[[], T]) -> T:
        """A rare kind of run may need code that the warm-up did not. Then the work is done again."""
        root = self.cache or cache_folder().parent
        before, result = set(root.rglob("*.nbc")), work()
        return result if set(root.rglob("*.nbc")) <= before else work()

    def _file(self, sweep: Sweep, number: int = 0) -> Path:
        file = self.folder / f"sweep-{number}.toml"
        file.write_text(tomli_w.dumps(sweep))
        return file

    def _child(self, *words: Any, look: Callable[[int], None] = lambda pid: None) -> Any:
        """`look` is called now and then while it runs."""
        changes = {"OPENBLAS_NUM_THREADS": 1, "PYTHONPATH": self.installed, "ECOBASIN_CACHE": self.cache}
        with subprocess.Popen(
            [sys.executable, "-P", Path(__file__).with_name("stopwatch.py"), *map(str, words)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {name: str(value) for name, value in changes.items() if value},
        ) as child:
            while True:
                try:
                    output, errors = child.communicate(timeout=_SECONDS_BETWEEN_LOOKS)
                    break
                except subprocess.TimeoutExpired:
                    look(child.pid)
        if child.returncode:
            raise RuntimeError(errors)
        return json.loads(output.splitlines()[-1])


def _family_memory(pid: int) -> list[tuple[int, int]]:
    """How many processes there are and their bytes, or nothing if the one is alone."""
    with suppress(psutil.Error):
        if workers := (parent := psutil.Process(pid)).children():
            return [(1 + len(workers), sum(each.memory_full_info().pss for each in (parent, *workers)))]
    return []


def sampled(model: str | Path, ranges: dict[str, Any], size: int) -> Sweep:
    return {"model": str(model), "sample": {"size": size, "ranges": ranges}}


def resized(sweep: Sweep, size: int) -> Sweep:
    return sweep | {"sample": sweep["sample"] | {"size": size}}


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The best of `repeats`."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)
