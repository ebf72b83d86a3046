"""How a sweep is cut into blocks. A block is one chunk of every result array, so it has one writer."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_SMALLEST_BLOCK, _LARGEST_BLOCK = 1024, 262144
_SMALLEST_TILE = 128**2
"""A boundary is not followed from one tile into the next, so there should be few edges between them."""
_BLOCKS_WANTED = 32
_RUNS_IN_A_TASK = 65536
_DOUBLES_IN_A_BLOCK = 2**25


@dataclass(frozen=True)
class Layout:
    shape: tuple[int, ...]
    chunks: tuple[int, ...]

    @classmethod
    def plan(cls, shape: tuple[int, ...], doubles_a_run: int, block_size: int | None = None) -> "Layout":
        """Blocks of consecutive runs. Their size depends on the sweep alone, never on the machine."""
        wanted = min(max(math.prod(shape) // _BLOCKS_WANTED, _SMALLEST_BLOCK), _LARGEST_BLOCK)
        room = block_size or min(wanted, _DOUBLES_IN_A_BLOCK // doubles_a_run)
        chunks = []
        for size in reversed(shape):
            pieces = -(-size // max(room, 1))
            chunks.append(-(-size // pieces))
            room //= size
        return cls(shape, tuple(reversed(chunks)))

    @classmethod
    def tiles(
        cls, shape: tuple[int, ...], spacing: int, doubles_a_run: int, block_size: int | None
    ) -> "Layout":
        """Square blocks of a map, whose edges lie on a lattice of this spacing."""
        wanted = min(max(math.prod(shape) // _BLOCKS_WANTED, _SMALLEST_TILE), _LARGEST_BLOCK)
        room = block_size or min(wanted, _DOUBLES_IN_A_BLOCK // doubles_a_run)
        side = max(math.isqrt(room) // spacing, 1) * spacing
        evened = (math.ceil(size / math.ceil(size / side) / spacing) * spacing for size in shape)
        return cls(shape, tuple(map(min, evened, shape)))

    @cached_property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-size // chunk) for size, chunk in zip(self.shape, self.chunks, strict=True))

    @property
    def runs(self) -> int:
        return math.prod(self.shape)

    @property
    def blocks(self) -> int:
        return math.prod(self.counts)

    def blocks_a_task(self, doubles_a_run: int) -> int:
        """The most to solve together. The solver's last slow runs leave its lanes idle once for each call."""
        room = min(_RUNS_IN_A_TASK, _DOUBLES_IN_A_BLOCK // doubles_a_run)
        return max(room // math.prod(self.chunks), 1)

    def position(self, block: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(block, self.counts)))

    def region(self, block: int) -> tuple[slice, ...]:
        places = zip(self.position(block), self.chunks, self.shape, strict=True)
        return tuple(slice(k * chunk, min((k + 1) * chunk, size)) for k, chunk, size in places)

    def size(self, block: int) -> int:
        return math.prod(part.stop - part.start for part in self.region(block))

    def shaped(self, block: int, column: np.ndarray) -> np.ndarray:
        """A column that has a row for each of a block's runs, in the shape of the block's region."""
        return column.reshape(tuple(part.stop - part.start for part in self.region(block)) + column.shape[1:])

    def runs_in(self, chosen: np.ndarray) -> int:
        """The runs in the blocks that a mask over all blocks picks."""
        total = chosen.reshape(self.counts)
        for size, chunk, count in reversed(list(zip(self.shape, self.chunks, self.counts, strict=True))):
            total = total.sum(axis=-1) * chunk - total[..., -1] * np.int64(count * chunk - size)
        return int(total)
