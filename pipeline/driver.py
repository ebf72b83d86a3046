"""Running a sweep: hand the missing blocks of its store to a pool."""

import os
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..cluster.pools import Pool, client_pool, local_pool
from ..models.errors import InputError, quoted
from ..models.loading import load_model
from ..models.model import Model
from ..models.schema import validated
from .checking import build_sweep
from .claiming import claim_store, locked
from .integrity import remove_leftovers
from .results import open_results
from .schema import SweepFile
from .store import Store

if TYPE_CHECKING:
    import xarray as xr


def missing_blocks(store: Store, part: tuple[int, int] = (1, 1)) -> np.ndarray:
    """By block, whether part K of N has still to compute it. Parts interleave, to even out their cost."""
    mine = np.zeros(store.layout.blocks, bool)
    mine[part[0] - 1 :: part[1]] = True
    return mine & ~store.finished()


def run_blocks(
    store: Store, missing: np.ndarray, pool: Pool, on_runs: Callable[[int], None] = lambda _: None
) -> None:
    if missing.any():
        from .blocks import compute_block

        task = partial(compute_block, str(store.path), store.fingerprint)
        with locked(store.path, alone=False):
            pool(task, np.flatnonzero(missing), on_runs)
    if store.finished().all():
        remove_leftovers(store)


def sweep(
    model: str | os.PathLike[str] | Model,
    *,
    grid: Mapping[str, Any] | None = None,
    sample: Mapping[str, Any] | None = None,
    table: Any = None,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    solver: Mapping[str, Any] | None = None,
    output: Mapping[str, Any] | None = None,
    store: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    client: Any = None,
    workers: int | None = None,
) -> "xr.Dataset":
    """Find the fate of every run in the product of a grid, a sample and a table.

    The sections of a sweep file are the arguments of the same names; `table` is a path, a DataFrame or
    a dict of columns. With a `store`, finished blocks are kept and the result is lazy; without one it
    is in memory. `client` is a Dask client; `workers` caps the cores in use.

    Raises InputError for bad input, and RunError if the sweep has to stop.
    """
    model = load_model(model)
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"workers must be a whole number from 1, not {quoted(workers)}")
    sections = {"grid": grid, "sample": sample, "parameters": parameters, "initial": initial}
    sections |= {"solver": solver, "output": output}
    if isinstance(table, Mapping) and isinstance(table.get("file"), str | os.PathLike):
        sections["table"], table = {**table, "file": os.fspath(table["file"])}, table["file"]
    given = {key: value for key, value in sections.items() if value is not None}
    checked = build_sweep(model, validated(SweepFile, {"model": model.name, **given}), table)

    def run(path: str | os.PathLike[str]) -> "xr.Dataset":
        claimed = claim_store(path, checked, overwrite=overwrite)
        with client_pool(client, workers) if client else local_pool(workers) as pool:
            run_blocks(claimed, missing_blocks(claimed), pool)
        return open_results(claimed.path)

    if store is not None:
        return run(store)
    with tempfile.TemporaryDirectory(prefix="ecobasin-") as folder:
        return run(Path(folder, "sweep.zarr")).load(scheduler="threads")
