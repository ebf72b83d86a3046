"""`sweep`, which checks its arguments and runs them into a store or into memory."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..cluster.pools import client_pool, local_pool
from ..models.errors import InputError, quoted
from ..models.loading import ModelSource, load_model
from ..models.schema import validated
from .checking import build_sweep, table_section
from .displays import for_python, showing
from .schema import SweepFile

if TYPE_CHECKING:
    import xarray as xr


def sweep(
    model: ModelSource,
    *,
    grid: Mapping[str, Any] | None = None,
    sample: Mapping[str, Any] | None = None,
    table: Any = None,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    solver: Mapping[str, Any] | None = None,
    output: Mapping[str, Any] | None = None,
    refine: int | None = None,
    reuse: str | os.PathLike[str] | None = None,
    store: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    client: Any = None,
    workers: int | None = None,
    progress: bool = True,
) -> "xr.Dataset":
    """Find who survives, and how, in every run of a grid, a sample and a table.

    The three combine as an outer product, in that order, and with none of them there is one run. A varied
    name is a parameter, or a state whose start then varies. Each run is followed until its attractor is
    proved or judged, and is `unresolved` if neither can be done within `max_steps`.

    Parameters
    ----------
    model : str, path, dict or Model
        A built-in model's name, a model file, an XPPAUT or SBML file, or whatever else `load_model` takes.
    grid : dict, optional
        A dimension for each name: a list of values, or a dict of `from`, `to`, `points` and `scale`
        ("linear" or "log").
    sample : dict, optional
        The dimension `sample`. Its keys are `size`; `ranges`, which gives each name `[low, high]` or a dict
        of `from`, `to` and `scale`; `method` ("sobol", the default, "random", "latin" or "saltelli"); and
        `seed` (0). A range may also be a distribution (docs/sweep-file.md).
    table : path, DataFrame or dict, optional
        The dimension `row`: a CSV or Excel file, a DataFrame or a dict of columns, with a column for each
        varied name. `{"file": path, "sheet": name}` chooses a workbook's sheet.
    parameters : dict, optional
        Values that replace the model's in every run. A name cannot be both fixed and varied.
    initial : dict, optional
        Starts that replace the model's in every run.
    solver : dict, optional
        `method` ("adaptive" or "rk4"), `step`, `rtol`, `max_steps`, `until` and `extinction`, as in the
        `[solver]` of a sweep file (docs/sweep-file.md).
    output : dict, optional
        `variables`, the result variables to keep; `expressions`, those of the model's to store as well;
        `times` and `series`, for time series of states and expressions (docs/series.md); and `block_size`,
        the most runs in a unit of work.
    refine : int, optional
        For a grid of two names: compute every so many cells, and then only those near a boundary. The others
        take their corners' labels, and are false in `computed` (docs/refining.md).
    reuse : path, optional
        An older store of the same model and solver, whose runs are taken over. It is not changed.
    store : path, optional
        The Zarr folder, or the `s3://BUCKET/NAME`, to write. The same call again computes only the blocks
        that are missing from it.
    overwrite : bool, default False
        Replace the ecobasin store at `store`. Any other folder is never replaced.
    client : distributed.Client, optional
        Run on this Dask cluster, and not on this machine. With a `store`, its workers must see the folder.
    workers : int, optional
        The most cores to use. By default, all that are available. A long sweep may start worker processes
        for them, and a script needs no `__main__` guard for that.
    progress : bool, default True
        Show a bar in a terminal or a notebook, once the sweep compiles or has taken a second. Nothing is
        ever written to a file or a pipe.

    Returns
    -------
    xarray.Dataset
        By default `basin`, `survivors`, `regime`, `state`, `exponent`, `period` and `trough`, with each
        varied name as a coordinate (docs/store.md). It is lazy with a `store`, and in memory without one.
        Its `basins` accessor gives masks, fractions and pictures.

    Raises
    ------
    InputError
        If an argument is refused, or `store` holds another sweep.
    RunError
        If the sweep has to stop, as on a full disk. The finished blocks stay in `store`.

    Notes
    -----
    Convergence to an equilibrium is proved. Cycles, chaos and neutral motion are numerical judgements, whose
    limits are in docs/labels.md. The first sweep of a model compiles it, which takes some seconds.

    Examples
    --------
    As infection rises, the disease invades (E5), and then the predator dies out (E2).

    >>> import ecobasin
    >>> results = ecobasin.sweep("stage-predator", grid={"a1": [1, 2, 3]})
    >>> names = results.basin.flag_meanings.split()
    >>> [names[code] for code in results.basin.values]
    ['E3', 'E5', 'E2']

    A grid of parameters times a sample of starts, kept on disk:

    >>> starts = {"size": 64, "ranges": {"s": [0, 1], "y": [0, 1]}}
    >>> results = ecobasin.sweep("stage-predator", grid={"a1": [1, 3]}, sample=starts, store="starts.zarr")
    >>> results.state.dims, results.state.shape
    (('a1', 'sample', 'variable'), (2, 64, 4))
    """
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"workers must be a whole number from 1, not {quoted(workers)}")
    sections: dict[str, Any] = {"grid": grid, "sample": sample, "parameters": parameters, "initial": initial}
    sections |= {"solver": solver, "output": output, "refine": refine}
    sections["reuse"] = os.fspath(reuse) if isinstance(reuse, os.PathLike) else reuse
    named_file, table = table_section(table)
    sections |= named_file
    given = {key: value for key, value in sections.items() if value is not None}
    with showing(for_python() if progress else None) as meter:
        model = load_model(model)
        file = validated(SweepFile, {"model": model.name, **given})
        checked = build_sweep(model, file, table, in_memory=store is None)
        older = None
        if checked.reuse:
            from .reusing import older_store

            older = older_store(checked, store)
        pool = client_pool(client, workers) if client else local_pool(workers)
        # Each route imports its own modules, since Zarr and Numba take a while to load.
        if store is None:
            from .memory_results import MemoryResults
            from .memory_sweeps import run_locally, run_on_cluster

            results = MemoryResults(checked)
            if older:
                older.hand_over(results, results.drafts, range(results.layout.blocks))
            with pool as run_on_pool:
                if results.missing:
                    (run_on_cluster if client else run_locally)(results, run_on_pool, meter)
            return results.to_dataset()
        from .drafts import StoredDrafts
        from .storage.claiming import claim_store
        from .storage.results import open_results
        from .stored_sweeps import checked_status, missing_blocks, run_blocks

        claimed = claim_store(store, checked, overwrite=overwrite)
        if older:
            older.hand_over(claimed, StoredDrafts(claimed), missing_blocks(claimed).nonzero()[0].tolist())
        with pool as run_on_pool:
            run_blocks(claimed, missing_blocks(claimed), run_on_pool, meter, named=store)
        checked_status(claimed)
        return open_results(claimed.path)
