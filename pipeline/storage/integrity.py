"""How far a store has come, and whether what it holds is sound."""

from dataclasses import dataclass

import numpy as np

from ..contents import fixed_coordinates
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
    damaged = _discard_damage(store) if verify else []
    damaged += [f"{name} (missing values)" for name in store.missing_coordinates() if not damaged]
    done, layout = store.finished(), store.layout
    others = [name for name in store.sweep.variables if name != "regime"]
    lacking = [name for name, chunks in store.written_of_each(others).items() if (done & ~chunks).any()]
    damaged += [f"{name} (missing chunks; `status --verify` marks their blocks)" for name in lacking]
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

    with store.folder.errors():
        for name in fixed_coordinates(sweep):
            for k in range(store.array(name).cdata_shape[0]):
                sound(name, (k,), required=True)
        sampled: set[int] = set()
        for block, done in enumerate(store.finished().tolist()):
            position = layout.position(block)
            checks = [sound(name, position, required=done) for name in sweep.variables]
            if sweep.sample and (k := position[len(sweep.grid)]) not in sampled:
                checks += [sound(name, (k,), required=done) for name in sweep.sample.ranges]
                sampled.update([k] * done)
            if not all(checks):
                store.folder.delete(store.chunk_key("regime", position))
    return damaged
