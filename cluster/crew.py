"""Where each task of a local pool runs: on its thread, or in a worker process for which that thread waits.

Work begins on threads, which cost nothing to start. If they prove to be held up by the interpreter lock,
processes start beside them, and each takes tasks once it is ready. A task can always fall back on its thread.
"""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..models.arrays import Indices
from .contention import Contention, read_clocks
from .processes import ProcessLost, WorkerProcess

SECONDS_BETWEEN_READINGS = 0.25
"""The system counts idle time in hundredths of a second, so a much shorter span would be mostly noise."""
PROCESS_BYTES = 250 * 10**6
"""The memory that a process needs beyond a thread's, for its own copy of the libraries."""


class Portable(NamedTuple):
    """What lets a pool's task run in another process."""

    prepare: Callable[[], object]
    """Is sent to each new process, to load what its tasks need. If it raises, that process is not used."""
    run: Callable[..., Any]
    """Is given a process, the items and any `inputs`. It returns what the task would."""
    working_time: Callable[[], float]
    """A clock that stands still while this process compiles."""


@dataclass(eq=False)
class _Attempt:
    """A task on a thread."""

    stop: Indices = field(default_factory=lambda: np.zeros(1, np.int64))
    successor: WorkerProcess | None = None
    """The process in which it is to start again."""


class Crew:
    def __init__(self, task: Callable[..., Any], portable: Portable | None) -> None:
        self._task, self._portable = task, portable
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._attempts: list[_Attempt] = []
        self._started: list[WorkerProcess] = []
        self._ready: list[WorkerProcess] = []

    def run(self, items: list[int], inputs: dict[str, Any]) -> Any:
        """Do one task, in a process if one is ready."""
        with self._lock:
            process = self._ready.pop() if self._ready else None
        while True:
            if process and self._portable:
                # Doing an item twice is harmless, so a lost process costs only the time that it had spent.
                with suppress(ProcessLost):
                    result = self._portable.run(process, items, **inputs)
                    with self._lock:
                        self._ready.append(process)
                    return result
            attempt = _Attempt()
            try:
                return self._run_here(items, inputs, attempt)
            except Exception:
                if not (process := attempt.successor):
                    raise

    def _run_here(self, items: list[int], inputs: dict[str, Any], attempt: _Attempt) -> Any:
        with self._lock:
            if self._closed.is_set():
                raise RuntimeError("the pool is closed")
            self._attempts.append(attempt)
        try:
            result = self._task(items, attempt.stop, **inputs)
        finally:
            with self._lock:
                self._attempts.remove(attempt)
        if attempt.successor:  # The task ended before it saw its flag.
            with self._lock:
                self._ready.append(attempt.successor)
        return result

    def watch(self, cores: int, share_dealt: Callable[[], float]) -> None:
        """From now on, measure the threads' loss, and bring in processes if that pays."""
        # In a frozen application, `sys.executable` is the application itself.
        if self._portable and cores > 1 and sys.executable and not getattr(sys, "frozen", False):
            arguments = self._portable, cores, share_dealt
            threading.Thread(target=self._watch, args=arguments, daemon=True).start()

    def _watch(self, portable: Portable, cores: int, share_dealt: Callable[[], float]) -> None:
        contention, before, has_hired = Contention(), None, False
        while not self._closed.wait(SECONDS_BETWEEN_READINGS):
            after = read_clocks(portable.working_time, min(len(self._attempts), cores))
            contention.add(before or after, after)
            before = after
            if not has_hired and after.threads > 1 and contention.is_worth_processes(share_dealt()):
                has_hired = True
                # One thread goes on working in this process, and has the lock to itself.
                for _ in range(min(cores - 1, _processes_that_fit())):
                    threading.Thread(target=self._bring_in, args=(portable,), daemon=True).start()
            if contention.is_worth_restarting:
                self._restart_in_processes()

    def _bring_in(self, portable: Portable) -> None:
        """A process that cannot start, or cannot prepare, leaves its share of the work to a thread."""
        try:
            with self._lock:
                if self._closed.is_set():
                    return
                self._started.append(process := WorkerProcess())
        except OSError:
            return
        try:
            process.call(portable.prepare)
        except Exception:
            return process.kill()
        with self._lock:
            self._ready.append(process)

    def _restart_in_processes(self) -> None:
        """Give the ready processes the tasks that began last, since those have the least to lose."""
        with self._lock:
            going = [attempt for attempt in self._attempts if not attempt.stop[0]]
            while self._ready and len(going) > 1:
                attempt = going.pop()
                attempt.successor, attempt.stop[0] = self._ready.pop(), 1

    def close(self) -> None:
        """Tell the tasks on threads to give up, and end the processes."""
        with self._lock:
            self._closed.set()
            for attempt in self._attempts:
                attempt.stop[0] = 1
        for process in self._started:
            process.kill()


def _processes_that_fit() -> int:
    """Within the free memory, and within any limit of a container or a batch job."""
    import psutil
    from distributed.system import MEMORY_LIMIT

    room = min(psutil.virtual_memory().available, MEMORY_LIMIT - psutil.Process().memory_info().rss)
    return int(room // PROCESS_BYTES)
