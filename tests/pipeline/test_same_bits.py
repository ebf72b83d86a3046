"""Every stored variable has the same bits however a sweep is divided, at a size where tasks are joined."""

from functools import partial

import numpy as np
import pytest
from oracles import BOX

import ecobasin
from ecobasin.cluster.pools import local_pool
from ecobasin.pipeline.checking import build_sweep
from ecobasin.pipeline.pacing import Allowance
from ecobasin.pipeline.schema import SweepFile
from ecobasin.pipeline.storage.claiming import claim_store
from ecobasin.pipeline.stored_sweeps import missing_blocks, run_blocks
from ecobasin.pipeline.variables import VARIABLES

MODEL = "stage-predator"
RUNS, SPIRAL_EVERY = 140_000, 500
# Peaks and R0 follow every run again, which would take most of the time.
OUTPUT = {"variables": [name for name in VARIABLES if not name.startswith(("peak", "reproduction"))]}
# Foci that are too weak for the proof. A few runs in a million of the Box end at one.
WEAK_SPIRALS = [
    [2.547, 2.949, 1.941, 0.2933, 0.2858, 0.946, 0.3035, 0.4179, 0.1115, 0.7199, 0.1124, 0.05935],
    [3.793, 0.2729, 0.5227, 0.04992, 0.05511, 0.7714, 0.165, 0.09627, 0.02447, 0.8964, 0.09215, 0.05471],
    [2.821, 3.002, 0.1023, 0.1492, 0.1298, 0.5991, 0.6346, 0.7647, 0.08226, 0.9182, 0.9342, 0.3596],
    [3.223, 3.569, 0.444, 0.06022, 0.07613, 0.4523, 0.921, 0.4153, 0.07457, 0.246, 0.5691, 0.2648],
]


@pytest.fixture(scope="module")
def table():
    random = np.random.default_rng(0)
    rows = random.uniform(*np.transpose(list(BOX.values())), (RUNS, len(BOX)))
    spirals = rows[::SPIRAL_EVERY]
    spirals[:] = np.resize(WEAK_SPIRALS, spirals.shape) * random.uniform(0.999, 1.001, spirals.shape)
    return dict(zip(BOX, rows.T, strict=True))


@pytest.fixture(scope="module")
def whole(table):
    return ecobasin.sweep(MODEL, table=table, output=OUTPUT, workers=1)


@pytest.fixture
def store(table, tmp_path):
    checked = build_sweep(ecobasin.load_model(MODEL), SweepFile(model=MODEL, output=OUTPUT), table)
    return claim_store(tmp_path / "s", checked)


def differing(first, second):
    return [name for name in first.data_vars if first[name].values.tobytes() != second[name].values.tobytes()]


def test_in_parts(whole, store):
    for part in (2, 3, 1):
        with local_pool(1) as pool:
            run_blocks(store, missing_blocks(store, (part, 3)), pool)
    assert differing(whole, ecobasin.open_results(store.path)) == []


def test_in_blocks_of_another_size(whole, table):
    assert differing(whole, ecobasin.sweep(MODEL, table=table, output=OUTPUT | {"block_size": 9001})) == []


def test_in_one_block_that_is_solved_in_slices(whole, table):
    assert differing(whole, ecobasin.sweep(MODEL, table=table, output=OUTPUT | {"block_size": RUNS})) == []


def test_after_an_interruption(whole, store):
    def interrupt(work, threads):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), local_pool(1) as pool:
        run_blocks(
            store,
            missing_blocks(store),
            lambda task, items, *_, **__: pool(partial(task, inputs=Allowance(RUNS)), items, 3, interrupt),
        )
    assert 0 < store.finished().sum() <= 3
    with local_pool(1) as pool:
        run_blocks(store, missing_blocks(store), pool)
    assert differing(whole, ecobasin.open_results(store.path)) == []


def test_alone(whole, table):
    for row in range(0, 24 * SPIRAL_EVERY, SPIRAL_EVERY):
        alone = ecobasin.sweep(MODEL, parameters={name: table[name][row] for name in BOX}, output=OUTPUT)
        assert differing(whole.isel(row=row), alone) == []
