"""Getting the store for a sweep: a new one, or the same sweep's to resume. Never anything else."""

import os
import warnings
from dataclasses import replace
from functools import partial

from ...models.errors import InputError, in_callers_words
from ..sweeps import Sweep
from ..variables import dtype_of, variable
from .creation import build_store
from .folders import folder_at
from .identity import difference
from .notes import versions_here
from .roots import has_lost_root, read_root
from .store import Store


def claim_store(path: str | os.PathLike[str], sweep: Sweep, *, overwrite: bool = False) -> Store:
    folder = folder_at(path)
    # Looked at in this order, a store that another part has just made is not taken for a stranger.
    occupied = folder.is_occupied()
    if occupied and read_root(folder) is None and not has_lost_root(folder):
        raise InputError(
            f"{path}: exists and is not an ecobasin store, so it is left alone; choose another name"
        )
    if not occupied or overwrite:
        folder.check_room(expected_bytes(sweep))
        folder.create(partial(build_store, sweep), replace=occupied)
    store = Store(path)
    sweep = _as_it_was_begun(sweep, store.sweep)
    if differs := difference(store.sweep, sweep):
        overwriting = in_callers_words(command="--overwrite", python="overwrite=True")
        raise InputError(
            f"{path}: holds another sweep: {differs}. Choose another name, or replace it with {overwriting}"
        )
    store.restore_metadata()
    if store.missing_coordinates():
        with folder.errors():
            store.write_coordinates(sweep)
    changed = [
        f"{name} {old}" for name, old in store.versions.items() if old != versions_here().get(name, old)
    ]
    if changed and not store.finished().all():
        warnings.warn(
            f"{path} was begun with {', '.join(changed)}. It goes on with those here, and records them",
            stacklevel=2,
        )
    return store


def _as_it_was_begun(sweep: Sweep, stored: Sweep) -> Sweep:
    """The first releases kept some columns of a table in another form. Their stores go on in that form."""
    if not (sweep.rows and sweep.table and stored.table) or sweep.table == stored.table:
        return sweep
    rows = sweep.rows.as_first_released()
    table = replace(sweep.table, carried=rows.carried, digest=rows.digest)
    return replace(sweep, rows=rows, table=table) if table == stored.table else sweep


def expected_bytes(sweep: Sweep) -> int:
    """Before compression."""
    model, runs = sweep.model, sweep.plan_layout().runs
    a_run = sum(
        dtype_of(name, model).itemsize * len(model.states) ** variable(name).by_state
        for name in sweep.variables
    )
    a_run += 8 * (sweep.series.values_a_run - 1) if sweep.series else 0  # One value is counted above.
    return runs * a_run + sum(8 * sweep.dimensions[dimension] for dimension in sweep.varied.values())
