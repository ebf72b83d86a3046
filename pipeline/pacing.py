"""How many runs a task may solve before it saves them, from the speed that the sweep has shown so far."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .layout import Layout
from .progress import Meter, Work
from .sweeps import Sweep

PIECE_SECONDS = 60.0
"""What a kill may cost each core. A piece's last slow runs leave lanes idle for up to some seconds."""
JOINED_SECONDS = 15.0
"""How long a task may grow by joining quick ones, whose last slow runs cost only tenths of a second."""
_SHARE_OF_WALLTIME = 1 / 8
"""For one piece. A job loses the piece that it ends in, and a piece may overrun its estimate."""
_FEWEST_RUNS, _MOST_SHARE_OF_WALLTIME = 256, 1 / 3
"""A piece has so many runs if they fit in that share. With fewer, the lanes would mostly wait for one."""
_CUT_AFTER_LOSS = 8
"""A task that was lost with its worker may have been too long, and comes back so many times smaller."""


class Allowance(NamedTuple):
    """What a task is told about its size."""

    runs: int | None = None
    """None while the speed is not known, so that the task must measure it."""
    walltime: float = math.inf
    """Of the worker's job, in seconds."""

    @property
    def seconds(self) -> float:
        return min(PIECE_SECONDS, self.walltime * _SHARE_OF_WALLTIME)

    def runs_at(self, rate: float) -> int:
        """For a core that solves so many runs a second."""
        usual = rate * min(PIECE_SECONDS, self.walltime * _SHARE_OF_WALLTIME)
        return math.ceil(max(usual, min(_FEWEST_RUNS, rate * self.walltime * _MOST_SHARE_OF_WALLTIME)))


class Pacer:
    """Gives each task its allowance, and learns from its report. Tasks under way never share a block."""

    def __init__(self, sweep: Sweep, layout: Layout, meter: Meter, walltime: float = math.inf) -> None:
        self._layout, self._meter, self._unmeasured = layout, meter, Allowance(None, walltime)
        self._latest: int | None = None
        self._next_by_block: dict[int, int | None] = {}
        """For blocks that are part done, since their own speed says more than that of the others."""
        self._under_way: dict[int, int] = {}
        """By block, the most runs that its task could take. A block that is asked for again was lost."""
        # Blocks of a size that the user chose are never joined.
        self.joined_seconds = (
            0.0 if sweep.output.block_size else min(JOINED_SECONDS, walltime * _SHARE_OF_WALLTIME / 2)
        )

    def allow(self, blocks: Sequence[int]) -> Allowance:
        runs = self._next_by_block.pop(blocks[0], self._latest)
        if lost := self._under_way.get(blocks[0]):
            runs = math.ceil(lost / _CUT_AFTER_LOSS)
        most = min(runs or math.inf, len(blocks) * math.prod(self._layout.chunks))
        self._under_way.update(dict.fromkeys(blocks, int(most)))
        return self._unmeasured._replace(runs=runs)

    def report(self, work: Work, threads: int) -> list[int]:
        """Returns the blocks that need another task."""
        self._meter.add(work, threads)
        if work.solved:
            self._latest = self._unmeasured.runs_at(work.solved / max(work.seconds, 1e-9))
        for block in (*work.finished, *work.unfinished):
            self._under_way.pop(block, None)
        if work.unfinished:
            self._next_by_block[work.unfinished[0]] = self._latest
        return list(work.unfinished)
