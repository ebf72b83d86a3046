"""The work of one block, on whichever worker gets it: make its inputs, solve, write its chunks."""

import math
import time
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.codegen.compiled_model import CompiledModel
from ..kernels.solver import solve
from ..models.arrays import Floats
from ..models.basins import NO_BASIN
from ..models.errors import InputError, RunError
from .store import Store
from .tables import Columns

_ROWS_IN_CACHE = 4096


def compute_block(path: str, fingerprint: str, block: int, stop: NDArray[np.int64] | None = None) -> int:
    """Doing a block twice is harmless. Returns its number of runs."""
    store, model = _opened(path, fingerprint)
    region = store.layout.region(block)
    if not store.chunk_file("regime", store.layout.position(block)).exists():
        parameters, starts, sample = inputs(store, region)
        outcomes = solve(model, parameters, starts, store.sweep.settings, stop)
        results: dict[str, Any] = vars(outcomes) | outcomes.requested
        if "basin" in store.sweep.variables:
            codes = store.sweep.model.label(outcomes.survivors, parameters, outcomes.mean)
            results["basin"] = np.where(outcomes.answered, codes, NO_BASIN)
        store.write_block(block, sample, results)
    return math.prod(part.stop - part.start for part in region)


def inputs(store: Store, region: tuple[slice, ...]) -> tuple[Floats, Floats, Columns]:
    """The parameters and starts of a region's runs, and the sample's coordinates along it."""
    sweep = store.sweep
    parts = dict(zip(sweep.dimensions, region, strict=True))
    sample = sweep.sample_values(parts["sample"]) if sweep.sample else {}
    columns = {name: sweep.grid_values(name, parts[name]) for name in sweep.grid} | sample
    columns |= store.read_rows(parts["row"]) if sweep.table else {}
    shape = tuple(part.stop - part.start for part in region)
    values: dict[str, Any] = dict(sweep.values)
    for name, column in columns.items():
        values[name] = column.reshape([-1 if dimension == sweep.varied[name] else 1 for dimension in parts])

    def matrix(names: Any) -> Floats:
        columns = [np.broadcast_to(values[name], shape).reshape(-1) for name in names]
        table = np.empty((math.prod(shape), len(columns)))
        for first in range(0, len(table), _ROWS_IN_CACHE):
            for k, column in enumerate(columns):
                table[first : first + _ROWS_IN_CACHE, k] = column[first : first + _ROWS_IN_CACHE]
        return table

    return matrix(sweep.model.parameters), matrix(sweep.model.states), sample


def seconds_a_run(store: Store) -> float:
    """From a pilot of runs spread over the sweep. It also fills the compile cache."""
    random, layout = np.random.default_rng(0), store.layout
    pieces = []
    for _ in range(min(64, -(-layout.runs // 32))):
        corner = [int(random.integers(size)) for size in layout.shape]
        region = [slice(k, k + 1) for k in corner[:-1]]
        region += [
            slice(k, min(k + 32, size)) for k, size in zip(corner[-1:], layout.shape[-1:], strict=True)
        ]
        pieces.append(inputs(store, tuple(region))[:2])
    parameters, starts = (np.concatenate(part) for part in zip(*pieces, strict=True))
    model = CompiledModel(store.sweep.model)
    for _ in range(2):
        began = time.perf_counter()
        solve(model, parameters, starts, store.sweep.settings)
    return (time.perf_counter() - began) / len(starts)


@lru_cache(maxsize=8)
def _opened(path: str, fingerprint: str) -> tuple[Store, CompiledModel]:
    try:
        store = Store(path)
    except InputError as error:
        raise RunError(
            f"a worker cannot open the store; it must be on a disk that all workers share: {error}"
        ) from None
    if store.fingerprint != fingerprint:
        raise RunError(f"{path} was replaced while this sweep was running")
    store.check_sample()
    return store, CompiledModel(store.sweep.model)
