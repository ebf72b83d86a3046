"""The time that a local pool's threads lose to the interpreter lock, and whether processes would pay."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

START_SECONDS = 2.0
"""What a worker process costs in imports and in loading the compile cache."""
LEAST_LOST_SECONDS = 0.5
"""For each thread. A smaller loss may be a passing one, such as a wait for the disk."""
LEAST_LOST_SHARE = 0.08
"""Of the threads' time. A smaller gain is not worth the memory of a process for each core."""
RESTART_SHARE = 0.5
"""Of the threads' time. Above it, a task that is half done ends sooner if it starts again in a process."""


class Reading(NamedTuple):
    """The clocks at one moment, in seconds, and the threads that then had both a task and a core."""

    wall: float
    working: float
    """It stands still while code is being compiled or loaded."""
    cpu: float
    """Of this process."""
    idle: float
    """Summed over the machine's cores."""
    threads: int


def read_clocks(working_time: Callable[[], float], threads: int) -> Reading:
    import psutil

    return Reading(time.monotonic(), working_time(), time.process_time(), psutil.cpu_times().idle, threads)


@dataclass
class Contention:
    """Time is lost when a thread has a task but does not run, although a core is idle.

    A thread that waits for a core which another program is using would gain nothing from a process.
    """

    seconds: float = 0.0
    lost_seconds: float = 0.0
    """For each thread."""

    def add(self, before: Reading, after: Reading) -> None:
        span, threads = after.wall - before.wall, min(before.threads, after.threads)
        # Threads also wait for one that compiles. A process would too, so such a span says nothing.
        if threads and after.working - before.working > 0.9 * span:
            waited = threads * span - (after.cpu - before.cpu)
            self.seconds += span
            self.lost_seconds += max(min(waited, after.idle - before.idle), 0.0) / threads

    @property
    def lost_share(self) -> float:
        return self.lost_seconds / self.seconds if self.seconds else 0.0

    @property
    def is_worth_restarting(self) -> bool:
        """Whether even the tasks that are under way should move to processes."""
        return self.lost_share >= RESTART_SHARE and self.lost_seconds >= START_SECONDS

    def is_worth_processes(self, share_dealt: float) -> bool:
        """The work that is not yet dealt is taken to go at the pace of that which is."""
        if self.lost_seconds < LEAST_LOST_SECONDS or self.lost_share < LEAST_LOST_SHARE:
            return False
        still_to_lose = self.lost_seconds * (1.0 - share_dealt) / share_dealt
        return still_to_lose >= START_SECONDS or self.is_worth_restarting
