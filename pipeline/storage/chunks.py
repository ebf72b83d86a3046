"""Which files hold a block. It is finished when all of them are there."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

SEPARATORS = {1: "/", 2: "."}
"""Between the parts of a chunk's key, by format."""


@dataclass(frozen=True)
class ChunkKeys:
    """The names of one array's chunks, such as `state/c.0.1`."""

    folder: str
    separator: str
    dimensions: int

    def key(self, position: tuple[int, ...]) -> str:
        """`position` may leave out the dimension `variable`, which has one chunk."""
        padding = (0,) * (self.dimensions - len(position))
        return f"{self.folder}/" + self.separator.join(["c", *map(str, position + padding)])

    def pattern(self) -> re.Pattern[str]:
        """Of a key within the folder, with a group for each dimension."""
        return re.compile("c" + rf"{re.escape(self.separator)}(0|[1-9][0-9]{{0,17}})" * self.dimensions)


@dataclass(frozen=True)
class BlockFiles:
    """A block has a chunk of each result, and shares a chunk of each column of the sample and the table."""

    arrays: Mapping[str, ChunkKeys]
    axes: Mapping[str, tuple[int, ...]]
    """For each of those arrays but `regime`, the dimensions of the sweep that it lies along."""

    def beside_regime(self, position: tuple[int, ...]) -> list[str]:
        return [
            self.arrays[name].key(tuple(position[axis] for axis in axes)) for name, axes in self.axes.items()
        ]

    def position_marked_by(self, key: str) -> tuple[int, ...] | None:
        """The block's position, if the key is that of a chunk of `regime`."""
        regime, (folder, _, name) = self.arrays["regime"], key.partition("/")
        match = regime.pattern().fullmatch(name) if folder == regime.folder else None
        return tuple(map(int, match.groups())) if match else None
