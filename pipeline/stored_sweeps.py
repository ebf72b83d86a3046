"""Running a sweep into a store: hand its missing blocks to a pool."""

import math
import os
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from ..cluster.pools import Pool
from ..models.arrays import Indices
from ..models.errors import InputError, RunError
from .drafts import StoredDrafts
from .pacing import Allowance, Pacer
from .progress import Meter, Work
from .storage.integrity import Status, status
from .storage.store import Store

if TYPE_CHECKING:
    from ..kernels.codegen.compiled_model import CompiledModel


def missing_blocks(store: Store, part: tuple[int, int] = (1, 1)) -> np.ndarray:
    """By block, whether part K of N has still to compute it. Parts interleave, to even out their cost."""
    mine = np.zeros(store.layout.blocks, bool)
    mine[part[0] - 1 :: part[1]] = True
    return mine & ~store.finished()


def run_blocks(
    store: Store,
    missing: np.ndarray,
    pool: Pool,
    meter: Meter | None = None,
    *,
    named: str | os.PathLike[str] | None = None,
    walltime: float = math.inf,
) -> None:
    """`named` is the store as the user wrote it, and `walltime` the seconds that a worker's job may last."""
    drafts = StoredDrafts(store)
    if missing.any():
        # A store that is complete needs no Numba.
        from ..kernels.compiler import is_compiling
        from .blocks import blocks_a_task
        from .workers import portable

        meter = meter or Meter()
        meter.expect(store.layout.runs_in(missing) - drafts.runs_in(missing), is_compiling)
        pacer, alias = Pacer(store.sweep, store.layout, meter, walltime), _with_its_links(named or store.path)
        task = partial(compute_blocks, store.path, store.fingerprint, alias=alias)
        elsewhere = portable(
            partial(_opened, store.path, store.fingerprint, alias),
            lambda process, blocks, inputs: process.call(partial(task, blocks, inputs=inputs)),
        )
        blocks, most, seconds = np.flatnonzero(missing), blocks_a_task(store), pacer.joined_seconds
        with store.folder.shared():
            pool(task, blocks, most, pacer.report, seconds, inputs_of=pacer.allow, portable=elsewhere)
    if store.finished().all():
        for block in drafts.blocks():
            del drafts[block]
        store.folder.remove_leftovers()


def checked_status(store: Store) -> Status:
    """After a run of all its blocks. Files may have been deleted meanwhile, or written to another disk."""
    state = status(store)
    if not state.complete:
        raise RunError(
            f"{store.path} is still partial after the run, with {state.runs_done:,} of {state.runs:,} runs; "
            "check that nothing deletes its files, and that every worker sees the same disk"
        )
    return state


def _with_its_links(named: str | os.PathLike[str]) -> str | None:
    """A folder's absolute path. A link such as /scratch may lead elsewhere on a compute node than here."""
    if "://" in os.fspath(named):
        return None
    # Only the shell remembers the links by which it came to the current folder.
    path = os.path.expanduser(named)
    by_the_shell = os.path.abspath(os.path.join(os.environ.get("PWD", ""), path))
    return by_the_shell if os.path.realpath(by_the_shell) == os.path.realpath(path) else os.path.abspath(path)


def compute_blocks(
    path: str,
    fingerprint: str,
    blocks: Sequence[int],
    stop: Indices | None = None,
    *,
    inputs: Allowance,
    alias: str | None = None,
) -> Work:
    """The task, on whichever worker gets it."""
    from .pieces import solve_task

    store, model = _opened(path, fingerprint, alias)
    return solve_task(store, StoredDrafts(store), model, blocks, inputs, stop)


@lru_cache(maxsize=8)
def _opened(path: str, fingerprint: str, alias: str | None) -> tuple[Store, "CompiledModel"]:
    from ..kernels.codegen.compiled_model import compiled_model

    try:
        store = Store(alias if alias and not os.path.exists(path) else path)
    except InputError as error:
        raise RunError(
            f"a worker cannot open the store; it must be on a shared disk or in a bucket: {error}"
        ) from None
    if store.fingerprint != fingerprint:
        raise RunError(f"{path} was replaced while this sweep was running")
    store.check_sample()
    return store, compiled_model(store.sweep.model)
