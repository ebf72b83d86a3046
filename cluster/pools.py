"""Pools of workers. Each deals items out to tasks, with a bounded number in Dask's hands at a time."""

import os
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

from ..models.errors import RunError
from .crew import Crew, Portable
from .dealing import Dealer, task_count
from .headway import Headway

Task = Callable[..., Any]
"""Called with a list of items and, in a local pool, a flag array whose first element says to give up."""
OnResult = Callable[[Any, int], list[int] | None]
"""Called with a task's result, and how many tasks run side by side. Returns any items to do again."""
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
"""Of one item in a row, while other tasks do finish."""
_FETCH_SECONDS = 2
WAIT_SECONDS = 600
_SECONDS_BETWEEN_SIGNALS = 0.1
"""On Windows, Ctrl-C cannot end a wait that has no limit."""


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
        crew = Crew(task, portable)
        executor, side_by_side = ThreadPoolExecutor(threads, "ecobasin"), min(threads, dealer.count)

        def work() -> None:
            hand = dealer.deal(threads)
            dealt, began = len(hand), time.monotonic()
            while hand:
                result = crew.run(hand, _inputs(inputs_of, hand))
                with reporting:
                    hand = on_result(result, side_by_side) or []
                    dealer.note(0 if hand else dealt, time.monotonic() - began)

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

    # Each future's items, and when they were first dealt.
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
        again: deque[tuple[list[int], float]] = deque()
        losses: Counter[int] = Counter()
        slow_fetches: Counter[int] = Counter()
        dealer, threads, staffed, looked = Dealer(items, count, seconds), 0, time.monotonic(), 0.0
        headway = Headway()
        while left := dealer.left + len(again) + len(flying):
            if time.monotonic() - looked > 1:
                looked, threads = time.monotonic(), _threads(client)
                staffed = looked if threads else staffed
                if looked - staffed > wait:
                    raise RunError(f"no worker has come for {wait:g} seconds{hint}")
                if (safe := headway.look(_ask(client, client.processing))) is not None:
                    client.cancel([future for future in flying if future.key not in safe])
                tend(left)
            while len(flying) < (room := workers or 2 * threads + 2) and (again or dealer.left):
                hand, began = again.pop() if again else (dealer.deal(max(room, planned)), time.monotonic())
                # Dask would advise scattering large inputs, but scattered data die with their worker.
                with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
                    call = partial(task, **_inputs(inputs_of, hand))
                    future = client.submit(call, hand, key=f"block-{uuid.uuid4().hex}")
                flying[future] = hand, began
                finished.add(future)
            if not finished.has_ready():
                time.sleep(0.005)
            for future in finished.next_batch(block=False):
                hand, began = flying.pop(future)
                try:
                    result = future.result(timeout=_FETCH_SECONDS * 2 ** slow_fetches[hand[0]])
                    unfinished = on_result(result, max(1, min(threads, workers or count, count)))
                    dealer.note(0 if unfinished else len(hand), time.monotonic() - began)
                    again.extend([(unfinished, began)] if unfinished else [])
                    headway.note_result()
                    for item in hand:
                        losses.pop(item, None)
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
                    losses.update(hand if future.status == "error" else ())
                    if losses[hand[0]] > _MOST_LOSSES:
                        raise RunError(
                            f"block {hand[0]} was lost with {_MOST_LOSSES} workers in a row; see their logs"
                        ) from None
                    # One at a time, they may fit in a worker's life.
                    again.extend(([item], began) for item in hand)

    finished = distributed.as_completed(loop=client.loop)
    try:
        yield run
    finally:
        if flying and client.status == "running":
            client.cancel(list(flying))


def _threads(client: Any) -> int:
    return sum(_ask(client, client.nthreads).values())


def _ask(client: Any, question: Callable[[], Any]) -> Any:
    try:
        if client.status == "running":
            return question()
    except (OSError, RuntimeError):
        pass
    raise RunError("the connection to the Dask scheduler is lost")
