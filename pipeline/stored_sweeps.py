"""Running a sweep into a store: hand its missing blocks to a pool."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from ..cluster.pools import Pool
from ..models.arrays import Indices
from ..models.errors import InputError, RunError
from .progress import Meter, Work
from .storage.store import Store

if TYPE_CHECKING:
    from ..kernels.codegen.compiled_model import CompiledModel


def missing_blocks(store: Store, part: tuple[int, int] = (1, 1)) -> np.ndarray:
    """By block, whether part K of N has still to compute it. Parts interleave, to even out their cost."""
    mine = np.zeros(store.layout.blocks, bool)
    mine[part[0] - 1 :: part[1]] = True
    return mine & ~store.finished()


def run_blocks(store: Store, missing: np.ndarray, pool: Pool, meter: Meter | None = None) -> None:
    if missing.any():
        # A store that is complete needs no Numba.
        from ..kernels.compiler import is_compiling
        from .blocks import blocks_a_task, task_seconds
        from .workers import portable

        meter = meter or Meter()
        meter.expect(store.layout.runs_in(missing), is_compiling)
        task = partial(compute_blocks, store.path, store.fingerprint)
        opening = partial(_opened, store.path, store.fingerprint)
        elsewhere = portable(opening, lambda process, blocks: process.call(partial(task, blocks)))
        blocks, seconds = np.flatnonzero(missing), task_seconds(store.sweep)
        with store.folder.shared():
            pool(task, blocks, blocks_a_task(store), meter.add, seconds, portable=elsewhere)
    if store.finished().all():
        store.folder.remove_leftovers()


def compute_blocks(path: str, fingerprint: str, blocks: Sequence[int], stop: Indices | None = None) -> Work:
    """The task, on whichever worker gets it."""
    from .blocks import solve_blocks

    return solve_blocks(*_opened(path, fingerprint), blocks, stop)


@lru_cache(maxsize=8)
def _opened(path: str, fingerprint: str) -> tuple[Store, "CompiledModel"]:
    from ..kernels.codegen.compiled_model import compiled_model

    try:
        store = Store(path)
    except InputError as error:
        raise RunError(
            f"a worker cannot open the store; it must be on a shared disk or in a bucket: {error}"
        ) from None
    if store.fingerprint != fingerprint:
        raise RunError(f"{path} was replaced while this sweep was running")
    store.check_sample()
    return store, compiled_model(store.sweep.model)
