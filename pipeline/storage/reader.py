"""The Zarr store that an opened Dataset reads from."""

import asyncio
from typing import Any, Self

from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest
from zarr.storage import WrapperStore

from .chunks import BlockFiles
from .folders import Folder


class Reader(WrapperStore[Any]):
    """It names a failure of the disk or the server, and can hide the blocks that have lost a file.

    Zarr reads a missing chunk as its fill value. So with `blocks`, a chunk of `regime` counts as missing,
    and its runs as `pending`, unless the rest of its block is there. That costs only for what is read.
    """

    def __init__(self, store: Any, folder: Folder, blocks: BlockFiles | None) -> None:
        super().__init__(store)
        self._inner, self._folder, self._blocks = store, folder, blocks

    def with_read_only(self, read_only: bool = False) -> Self:
        return type(self)(self._inner.with_read_only(read_only), self._folder, self._blocks)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        with self._folder.errors("read"):
            content = await super().get(key, prototype, byte_range)
            position = self._blocks.position_marked_by(key) if self._blocks else None
            if content is None or self._blocks is None or position is None:
                return content
            present = await asyncio.gather(*map(self.exists, self._blocks.beside_regime(position)))
            return content if all(present) else None
