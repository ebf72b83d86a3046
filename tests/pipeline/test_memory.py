"""A sweep with no store gives what a store would, and needs neither Zarr nor a disk."""

import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from distributed import Client
from helpers import model
from oracles import BOX

import ecobasin
from ecobasin.pipeline.variables import VARIABLES

TABLE = {"a3": [0.5, 1, 2], "y": [0.1, 0.2, 0], "site": ["a", "ü", ""], "depth": [1.5, None, 3]}
SWEEPS = {
    "one run": {},
    "a grid": {"grid": {"a2": {"from": 1, "to": 2, "points": 3, "scale": "log"}, "a1": [3, 1]}},
    "a sample with unresolved runs": {"sample": {"size": 2500, "ranges": BOX}, "solver": {"max_steps": 60}},
    "a table": {"table": TABLE, "output": {"variables": ["period"]}},
    "all three, in small blocks": {
        "grid": {"a1": [1, 3]},
        "sample": {"size": 3, "ranges": {"s": [0, 1], "a2": [1, 2]}, "method": "latin"},
        "table": TABLE,
        "output": {"variables": list(VARIABLES), "block_size": 2},
    },
}
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}
pytestmark = pytest.mark.filterwarnings("ignore:.*changes no run")


def assert_same(results, stored):
    stored = stored.load()
    xr.testing.assert_identical(results, stored)
    assert list(results.data_vars) == list(stored.data_vars) and list(results.attrs) == list(stored.attrs)
    assert list(results.coords) == list(stored.coords) and list(results.sizes) == list(stored.sizes)
    for name, variable in results.variables.items():
        assert variable.dtype == stored[name].dtype and variable.chunks is None
        assert json.dumps(variable.attrs) == json.dumps(stored[name].attrs)


@pytest.fixture(scope="module")
def client():
    with Client(n_workers=1, processes=False, protocol="tcp", set_as_default=False, **LOOPBACK) as client:
        yield client


@pytest.mark.parametrize("sweep", SWEEPS)
def test_it_is_what_a_store_would_give(sweep, client, tmp_path):
    stored = ecobasin.sweep("stage-predator", **SWEEPS[sweep], store=tmp_path / "s")
    assert ("unresolved_reasons" in stored.attrs) == ("unresolved" in sweep)
    for where in ({"workers": 1}, {"workers": 3}, {"client": client}):
        results = ecobasin.sweep("stage-predator", **SWEEPS[sweep], **where)
        assert_same(results, stored)
    if "basin" in results:
        assert results.basins.summary() == stored.basins.summary()


def test_expressions_and_names_that_differ_only_in_case(tmp_path):
    system = model({"x": "k*x*(1 - x/K)"}, (0.1,), {"k": 1, "K": 2}, extra='[expressions]\nCrowding = "x/K"')
    sweep = {"grid": {"k": [1, 2], "K": [3, 4]}, "output": {"expressions": ["Crowding"]}}
    results = ecobasin.sweep(system, **sweep)
    assert_same(results, ecobasin.sweep(system, **sweep, store=tmp_path / "s"))
    assert results.Crowding.values == pytest.approx(np.ones((2, 2)))


def test_it_needs_neither_zarr_nor_a_temporary_file():
    program = """
import sys
import ecobasin

def watch(event, arguments):
    assert not event.startswith("tempfile."), event

ecobasin.sweep("stage-predator", sample={"size": 8, "ranges": {"a1": [1, 2]}})
assert not {"zarr", "scipy.stats", "matplotlib"} & set(sys.modules)
# The first sweep has found out whether the compile cache can be written.
sys.addaudithook(watch)
ecobasin.sweep("stage-predator", table={"a1": [1, 2]}).basins.summary()
assert "zarr" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
