"""How far a running sweep has come, and how long the rest will take."""

import time
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import NamedTuple


class Work(NamedTuple):
    """What a task reports."""

    runs: int
    solved: int
    """Fewer than `runs` if another command had done some of its blocks."""
    seconds: float
    """Without the time spent compiling."""
    finished: tuple[int, ...] = ()
    unfinished: tuple[int, ...] = ()
    """The blocks that it had no time to finish."""
    filled: int = 0
    """The cells of a refined map that needed no run."""

    @classmethod
    def total(cls, parts: Sequence["Work"]) -> "Work":
        runs, solved, seconds, finished, unfinished, filled = zip(*parts, strict=True)
        return cls(sum(runs), sum(solved), sum(seconds), sum(finished, ()), sum(unfinished, ()), sum(filled))


class Meter:
    """The speed comes from the tasks' own clocks, so neither compiling nor a job queue counts in it."""

    def __init__(self) -> None:
        self.total: int | None = None
        """None while the sweep is still being read and checked."""
        self.compiling: Callable[[], bool] = lambda: False
        self.done, self.rate = 0, 0.0
        self._solved, self._seconds = 0, 0.0
        self._began = time.monotonic()

    def expect(self, total: int, compiling: Callable[[], bool]) -> None:
        self.total, self.compiling = total, compiling

    def add(self, work: Work, threads: int) -> None:
        if work.solved:
            self._solved, self._seconds = (
                self._solved + work.solved + work.filled,
                self._seconds + work.seconds,
            )
            self.rate = threads * self._solved / max(self._seconds, 1e-9)
        # Two commands that share a block may both count some of its runs.
        self.done = min(self.done + work.runs, self.total or 0)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    def words(self) -> str:
        so_far = f"{duration(round(self.elapsed))} so far"
        if self.total is None:
            return f"Preparing; {so_far}"
        count = f"{self.done:,} of {self.total:,} runs"
        if self.compiling():
            return f"Compiling, which later runs skip; {so_far}"
        if not self.rate:
            return f"{count}, {so_far}"
        return f"{count}, {self.rate:,.0f} runs/s, {duration((self.total - self.done) / self.rate)} left"


def duration(seconds: float) -> str:
    return f"{seconds:.2g} s" if seconds < 59.5 else str(timedelta(seconds=round(seconds)))
