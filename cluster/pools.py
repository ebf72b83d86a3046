"""Pools of workers. Each runs a task on every item, with a bounded number in Dask's hands at a time."""

import os
import re
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..models.errors import InputError, RunError

Task = Callable[..., Any]
"""Called with an item and, in a local pool, a flag array whose first element says to give up."""
Pool = Callable[[Task, Any, Callable[[Any], None]], None]
"""Called with a task, its items, and what to do with each result."""

_ITEMS_A_THREAD = 256
_MOST_LOSSES = 25
_CONNECT_SECONDS, _FETCH_SECONDS = 10, 2
WAIT_SECONDS = 600


def usable_cores() -> int:
    """What CPU affinity, cgroup limits and SLURM allow this process."""
    from dask.system import cpu_count

    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return max(1, min(cpu_count(), int(granted)) if granted.isdecimal() else cpu_count())


@contextmanager
def local_pool(workers: int | None = None) -> Iterator[Pool]:
    """Dask's threaded scheduler. It opens no port and starts no process, so a script needs no guard."""
    import dask.threaded

    threads, stop, reporting = workers or usable_cores(), np.zeros(1, np.int64), threading.Lock()
    executor = ThreadPoolExecutor(threads, "ecobasin")

    def run(task: Task, items: Sequence[int], on_result: Callable[[Any], None]) -> None:
        def work(item: int) -> None:
            result = task(item, stop)
            with reporting:
                on_result(result)

        window = threads * _ITEMS_A_THREAD
        for start in range(0, len(items), window):
            graph = {f"block-{item}": (work, int(item)) for item in items[start : start + window]}
            dask.threaded.get(graph, list(graph), pool=executor)

    try:
        yield run
    finally:
        stop[0] = 1
        executor.shutdown(wait=False, cancel_futures=True)


@contextmanager
def scheduler_pool(where: str, workers: int | None = None) -> Iterator[Pool]:
    """A running scheduler, by its address or its scheduler file."""
    from distributed import Client

    is_address = not os.path.exists(where) and re.fullmatch(r"(\w+://.+|[^/]+:\d+)", where)
    deadline = time.monotonic() + _CONNECT_SECONDS
    while not is_address and not os.path.isfile(where):
        if time.monotonic() > deadline:
            raise InputError(f"--scheduler {where}: is neither an address such as tcp://node:8786 nor a file")
        time.sleep(0.2)
    try:
        place = {"address" if is_address else "scheduler_file": where}
        client = Client(**place, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"--scheduler {where}: cannot connect: {error}") from None
    with client, client_pool(client, workers) as pool:
        yield pool


@contextmanager
def client_pool(
    client: Any,
    workers: int | None = None,
    *,
    wait: float = WAIT_SECONDS,
    tend: Callable[[int], None] = lambda left: None,
    hint: str = "",
) -> Iterator[Pool]:
    """`tend` is called about once a second with the number of items left."""
    import distributed

    flying: dict[Any, int] = {}

    def run(task: Task, items: Sequence[int], on_result: Callable[[Any], None]) -> None:
        again: deque[int] = deque()
        losses: Counter[int] = Counter()
        taken, threads, staffed, looked = 0, 0, time.monotonic(), 0.0
        while left := len(items) - taken + len(again) + len(flying):
            if time.monotonic() - looked > 1:
                looked, threads = time.monotonic(), _threads(client)
                staffed = looked if threads else staffed
                if looked - staffed > wait:
                    raise RunError(f"no worker has come for {wait:g} seconds{hint}")
                tend(left)
            while len(flying) < (workers or 2 * threads + 2) and (again or taken < len(items)):
                item, taken = (again.pop(), taken) if again else (int(items[taken]), taken + 1)
                future = client.submit(task, item, key=f"block-{uuid.uuid4().hex}")
                flying[future] = item
                finished.add(future)
            if not finished.has_ready():
                time.sleep(0.005)
            for future in finished.next_batch(block=False):
                item = flying.pop(future)
                try:
                    on_result(future.result(timeout=_FETCH_SECONDS))
                except TimeoutError:
                    if future.status == "error":
                        raise
                    # Its worker died with the result. Waiting here would keep another from being asked for.
                    flying[future] = item
                    finished.add(future)
                except (distributed.KilledWorker, CancelledError):
                    # Dask blames the task for its worker's death, but a walltime kill is not its fault.
                    losses[item] += 1
                    if losses[item] > _MOST_LOSSES:
                        raise RunError(
                            f"block {item} has outlived {_MOST_LOSSES} workers; lower block_size"
                        ) from None
                    again.append(item)

    finished = distributed.as_completed(loop=client.loop)
    try:
        yield run
    finally:
        if flying and client.status == "running":
            client.cancel(list(flying))


def _threads(client: Any) -> int:
    try:
        if client.status == "running":
            return sum(client.nthreads().values())
    except (OSError, RuntimeError):
        pass
    raise RunError("the connection to the Dask scheduler is lost")
