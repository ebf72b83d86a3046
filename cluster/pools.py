"""Pools of workers. Each deals items out to tasks, with a bounded number in Dask's hands at a time."""

import os
import re
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent import futures
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol

from ..models.errors import InputError, RunError
from .crew import Crew, Portable
from .dealing import Dealer, task_count

Task = Callable[..., Any]
"""Called with a list of items and, in a local pool, a flag array whose first element says to give up."""
OnResult = Callable[[Any, int], None]
"""Called with a task's result, and the number of tasks that run side by side."""
InputsOf = Callable[[list[int]], Any]
"""Gives the data that only these items need, which their task gets as its argument `inputs`."""


class Pool(Protocol):
    def __call__(
        self,
        task: Task,
        items: Any,
        most: int,
        on_result: OnResult,
        seconds: float = 0.0,
        inputs_of: InputsOf | None = None,
        portable: Portable | None = None,
    ) -> None:
        """A call of the task takes `most` items, or more if those would be done within `seconds`.

        If the task is `portable`, a local pool may run it in other processes.
        """


_TASKS_A_THREAD = 256
_MOST_LOSSES = 25
_CONNECT_SECONDS, _FETCH_SECONDS = 10, 2
_SECONDS_BETWEEN_SIGNALS = 0.1
"""On Windows, Ctrl-C cannot end a wait that has no limit."""
WAIT_SECONDS = 600


def usable_cores() -> int:
    """What CPU affinity, cgroup limits and SLURM allow this process."""
    if hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) == 1:
        return 1
    from dask.system import cpu_count

    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return max(1, min(cpu_count(), int(granted)) if granted.isdecimal() else cpu_count())


@contextmanager
def local_pool(workers: int | None = None) -> Iterator[Pool]:
    """Dask's threaded scheduler, whose threads may pass their tasks to processes. It opens no port."""
    reporting = threading.Lock()

    def run(
        task: Task,
        items: Any,
        most: int,
        on_result: OnResult,
        seconds: float = 0.0,
        inputs_of: InputsOf | None = None,
        portable: Portable | None = None,
    ) -> None:
        threads = 1 if len(items) == 1 else workers or usable_cores()
        dealer = Dealer(items, task_count(len(items), most, threads), seconds)
        crew = Crew(lambda hand, stop: task(hand, stop, **_inputs(inputs_of, hand)), portable)
        executor, side_by_side = ThreadPoolExecutor(threads, "ecobasin"), min(threads, dealer.count)

        def work() -> None:
            if hand := dealer.deal(threads):
                began = time.monotonic()
                result = crew.run(hand)
                with reporting:
                    dealer.note(len(hand), time.monotonic() - began)
                    on_result(result, side_by_side)

        try:
            if dealer.count == 1:
                # One task needs no scheduler. It still gets a thread, so that this one can take a signal.
                only = executor.submit(work)
                while not futures.wait([only], _SECONDS_BETWEEN_SIGNALS).done:
                    pass
                return only.result()
            import dask.threaded

            crew.watch(min(side_by_side, usable_cores()), lambda: 1.0 - dealer.left / dealer.count)
            while dealer.left:
                graph = {f"task-{k}": (work,) for k in range(min(dealer.left, threads * _TASKS_A_THREAD))}
                dask.threaded.get(graph, list(graph), pool=executor)
        finally:
            executor.shutdown(wait=False, cancel_futures=True)
            crew.close()

    yield run


def _inputs(inputs_of: InputsOf | None, hand: list[int]) -> dict[str, Any]:
    return {"inputs": inputs_of(hand)} if inputs_of else {}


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
    expected: int = 0,
    wait: float = WAIT_SECONDS,
    tend: Callable[[int], None] = lambda left: None,
    hint: str = "",
) -> Iterator[Pool]:
    """`expected` counts threads that may not be there yet. `tend` is told the tasks left, once a second."""
    import dask
    import distributed

    flying: dict[Any, tuple[list[int], float]] = {}

    def run(
        task: Task,
        items: Any,
        most: int,
        on_result: OnResult,
        seconds: float = 0.0,
        inputs_of: InputsOf | None = None,
        portable: Portable | None = None,
    ) -> None:
        planned = workers or expected or _threads(client)
        # With no worker yet, there is no telling how many will want a task.
        count = task_count(len(items), most, planned) if planned else len(items)
        again: deque[list[int]] = deque()
        losses: Counter[int] = Counter()
        slow_fetches: Counter[int] = Counter()
        dealer, threads, staffed, looked = Dealer(items, count, seconds), 0, time.monotonic(), 0.0
        while left := dealer.left + len(again) + len(flying):
            if time.monotonic() - looked > 1:
                looked, threads = time.monotonic(), _threads(client)
                staffed = looked if threads else staffed
                if looked - staffed > wait:
                    raise RunError(f"no worker has come for {wait:g} seconds{hint}")
                tend(left)
            while len(flying) < (room := workers or 2 * threads + 2) and (again or dealer.left):
                hand = again.pop() if again else dealer.deal(max(room, planned))
                # Dask would advise scattering large inputs, but scattered data die with their worker.
                with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
                    call = partial(task, **_inputs(inputs_of, hand))
                    future = client.submit(call, hand, key=f"block-{uuid.uuid4().hex}")
                flying[future] = hand, time.monotonic()
                finished.add(future)
            if not finished.has_ready():
                time.sleep(0.005)
            for future in finished.next_batch(block=False):
                hand, began = flying.pop(future)
                try:
                    result = future.result(timeout=_FETCH_SECONDS * 2 ** slow_fetches[hand[0]])
                    dealer.note(len(hand), time.monotonic() - began)
                    on_result(result, max(1, min(threads, workers or count, count)))
                except TimeoutError:
                    if future.status == "error":
                        raise
                    # Its worker died with the result, and waiting here would keep another from being asked
                    # for. Or the result is large, and gets longer the next time.
                    slow_fetches[hand[0]] += future.status == "finished"
                    flying[future] = hand, began
                    finished.add(future)
                except (distributed.KilledWorker, CancelledError):
                    # Dask blames the task for its worker's death, but a walltime kill is not its fault.
                    losses.update(hand)
                    if losses[hand[0]] > _MOST_LOSSES:
                        raise RunError(
                            f"block {hand[0]} has outlived {_MOST_LOSSES} workers; lower block_size"
                        ) from None
                    # One at a time, they may fit in a worker's life.
                    again.extend([item] for item in hand)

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
