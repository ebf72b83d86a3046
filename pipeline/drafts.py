"""The results of a block that is only part done. A block is one chunk, so the arrays must wait for it."""

import io
import json
import re
import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..models.errors import RunError
from .storage.folders import ROOT
from .storage.notes import versions_here
from .tables import Columns

if TYPE_CHECKING:
    from .storage.store import Store

_PREFIX = "regime/drafts"
"""Inside an array's folder, where Zarr and xarray do not look."""


class Draft(NamedTuple):
    done: NDArray[np.bool_]
    """For each run of the block."""
    results: Columns
    """With a row for each run that is done, in the block's order."""


class Drafts(Protocol):
    """By block. A sweep in memory uses a dict."""

    def get(self, block: int, /) -> Draft | None: ...

    def __setitem__(self, block: int, draft: Draft, /) -> None: ...

    def __delitem__(self, block: int, /) -> None: ...


class StoredDrafts:
    """One file for each block, replaced whole as the block grows. Losing it costs only time."""

    def __init__(self, store: "Store") -> None:
        self._store, self._folder = store, store.folder
        self._stamp = json.dumps([store.fingerprint, store.layout.chunks, versions_here()])

    def get(self, block: int) -> Draft | None:
        """None also for a file that fails its checksum, or is of another sweep or other library versions."""
        with self._folder.errors():
            content = self._folder.read(_key(block))
        if not content:
            return None
        try:
            with np.load(io.BytesIO(content)) as file:
                if file["stamp"] != self._stamp:
                    return None
                return Draft(file["done"], {name: file[f"arr_{k}"] for k, name in enumerate(file["names"])})
        except (zipfile.BadZipFile, ValueError, KeyError, EOFError, RuntimeError, OSError):
            return None

    def __setitem__(self, block: int, draft: Draft) -> None:
        content, names = io.BytesIO(), list(draft.results)
        np.savez(content, *draft.results.values(), names=names, done=draft.done, stamp=self._stamp)
        with self._folder.errors():
            # Writing would bring back the folder of a store that has been removed.
            if self._folder.has(ROOT):
                self._folder.write(_key(block), content.getvalue())
            else:
                raise RunError(f"{self._store.path} was removed while this sweep was running")

    def __delitem__(self, block: int) -> None:
        with self._folder.errors():
            self._folder.delete(_key(block))

    def blocks(self) -> Iterator[int]:
        for key in list(self._folder.keys_in(_PREFIX)):
            if (match := re.fullmatch(r"([0-9]+)\.npz", key)) and int(match[1]) < self._store.layout.blocks:
                yield int(match[1])

    def runs_in(self, chosen: NDArray[np.bool_]) -> int:
        """The runs that are saved, in the blocks that a mask over all blocks picks."""
        drafts = (self.get(block) for block in self.blocks() if chosen[block])
        return sum(int(draft.done.sum()) for draft in drafts if draft)


def _key(block: int) -> str:
    return f"{_PREFIX}/{block}.npz"
