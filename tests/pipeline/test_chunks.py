import numpy as np
import pytest
from helpers import contents

import ecobasin
from ecobasin.pipeline.store import Store
from ecobasin.pipeline.variables import VARIABLES

SHAPES = {
    "one run": {},
    "compressed, with edge chunks": {"grid": {"a3": [0.5, 1], "a1": np.linspace(0.1, 4, 701)}},
    "a sample, with edge chunks": {"sample": {"size": 701, "ranges": {"a1": [0.1, 4], "s": [0, 1]}}},
    "several rows a chunk": {"grid": {"a3": np.linspace(0.1, 2, 7)}, "table": {"a1": np.linspace(1, 4, 90)}},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_blocks_chunks_are_the_bytes_that_zarr_writes(shape, tmp_path):
    output = {"variables": list(VARIABLES), "block_size": 400}
    ecobasin.sweep("stage-predator", **SHAPES[shape], output=output, store=tmp_path / "s")
    store, ours = Store(tmp_path / "s"), contents(tmp_path / "s")
    for name in [*VARIABLES, *(store.sweep.sample.ranges if store.sweep.sample else ())]:
        values = store.array(name)[...]
        for file in ours:
            if file.startswith(f"{name}/c"):
                (store.path / file).unlink()
        store.array(name)[...] = values
    assert contents(store.path) == ours
