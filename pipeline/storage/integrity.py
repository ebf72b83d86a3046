"""How far a store has come, and whether what it holds is sound."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...kernels.settings import Regime
from ...models.arrays import Flags
from ..contents import fixed_coordinates
from .notes import counts_key
from .roots import read_document
from .store import Store


@dataclass(frozen=True)
class Status:
    complete: bool
    runs: int
    runs_done: int
    blocks: int
    blocks_done: int
    missing_blocks: list[int]
    """The first hundred."""
    damaged: list[str]


def status(store: Store, *, verify: bool = False) -> Status:
    discarded = _discard_damage(store) if verify else []
    return progress(store, *store.survey(), discarded)


def progress(store: Store, done: Flags, lacking: list[str], discarded: Sequence[str] = ()) -> Status:
    """From the store's survey."""
    layout, damaged = store.layout, list(discarded)
    if not damaged:
        lost = store.missing_coordinates()
        damaged += [f"{name} (missing values)" for name in lost]
        damaged += [f"{name} (missing chunks)" for name in lacking if name not in lost]
    damaged += [f"{name} (missing or damaged metadata)" for name in store.lost_metadata()]
    missing = np.flatnonzero(~done)[:100].tolist()
    complete = not missing and not damaged
    return Status(
        complete, layout.runs, layout.runs_in(done), layout.blocks, int(done.sum()), missing, damaged
    )


def _discard_damage(store: Store) -> list[str]:
    """Read every chunk against its checksum. A bad one is removed, and its block marked as not done."""
    sweep, layout, damaged = store.sweep, store.layout, []

    def sound(name: str, position: tuple[int, ...], *, required: bool) -> bool:
        key = store.chunk_key(name, position)
        if not store.folder.has(key):
            problem = "missing" if required else ""
        else:
            try:
                store.array(name).blocks[position]
                return True
            except (ValueError, RuntimeError):
                problem = "corrupt or truncated"
                store.folder.delete(key)
        if problem:
            damaged.append(f"{key} ({problem})")
        return not problem

    def has_its_note(block: int, position: tuple[int, ...]) -> bool:
        """Format 1 began without notes."""
        if store.format == 1 or not (store.array("regime").blocks[position] == Regime.unresolved).any():
            return True
        if isinstance(read_document(store.folder, counts_key(block)), dict):
            return True
        damaged.append(f"{counts_key(block)} (missing or corrupt)")
        return False

    with store.folder.errors("read"):
        for name in fixed_coordinates(sweep):
            for k in range(store.array(name).cdata_shape[0]):
                sound(name, (k,), required=True)
        sampled: set[int] = set()
        for block, done in enumerate(store.written("regime").tolist()):
            position = layout.position(block)
            checks = [sound(name, position, required=done) for name in sweep.variables]
            if sweep.sample and (k := position[len(sweep.grid)]) not in sampled:
                checks += [sound(name, (k,), required=done) for name in sweep.sample.ranges]
                sampled.update([k] * done)
            if not all(checks) or (done and not has_its_note(block, position)):
                store.folder.delete(store.chunk_key("regime", position))
    return damaged
