"""Whichever file a store loses, no figure is wrong, and the next run puts the file back."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import contents, run

import ecobasin
from ecobasin.pipeline.storage import results as opening
from ecobasin.pipeline.storage.integrity import status
from ecobasin.pipeline.storage.store import Store

pytestmark = pytest.mark.filterwarnings("ignore:.*changes no run")

# Each of its eight runs is a block.
SWEEP = {
    "model": "stage-predator",
    "grid": {"a1": [1, 3]},
    "sample": {"size": 2, "ranges": {"y": [0.1, 1]}},
    "table": {"a3": [1.0, 1.1], "site": ["north", "south"], "depth": [3.0, 4.0]},
    "output": {"block_size": 1, "variables": ["basin", "state"]},
}
ALL = slice(None)
LOSSES = {
    "basin/c.1.0.1": (1, 0, 1),
    "state/c.0.1.0.0": (0, 1, 0),
    "regime/c.0.0.0": (0, 0, 0),
    "y/c.1": (ALL, 1),
    "a3/c.0": (ALL, ALL, 0),
    "site/c.1": (ALL, ALL, 1),
    "depth/c.1": (ALL, ALL, 1),
    "state": ALL,
    "a1/c.0": slice(0),
    "variable/c.0": slice(0),
    "basin/zarr.json": slice(0),
}
"""With the runs that are then pending."""


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "s"
    return path, ecobasin.sweep(**SWEEP, store=path).load()


@pytest.fixture
def store(whole, tmp_path):
    return shutil.copytree(whole[0], tmp_path / "s")


@pytest.mark.parametrize("lost", LOSSES)
def test_a_loss_is_noticed_and_mended(whole, store, lost):
    (shutil.rmtree if (store / lost).is_dir() else os.remove)(store / lost)
    pending = np.zeros((2, 2, 2), bool)
    pending[LOSSES[lost]] = True

    state = status(Store(store))
    assert (state.complete, state.runs_done) == (False, 8 - pending.sum())
    assert [not Store(store).is_finished(block) for block in range(8)] == pending.ravel().tolist()
    with pytest.warns(UserWarning, match="is partial.*run its sweep again"):
        results = ecobasin.open_results(store)
    assert (results.basins.mask("pending").values == pending).all()
    assert results.basins.summary()["regimes"][0]["count"] == pending.sum()
    left, right = (found.to_dataframe(found.state.dims).reset_index() for found in (results, whole[1]))
    assert left[left.regime != 0].equals(right[left.regime != 0])

    ecobasin.sweep(**SWEEP, store=store)
    assert contents(store) == contents(whole[0])


def test_a_store_too_large_to_survey_is_checked_as_it_is_read(store, monkeypatch):
    monkeypatch.setattr(opening, "MOST_BLOCKS_SURVEYED", 0)
    monkeypatch.setattr(opening, "_BLOCKS_GLANCED_AT", 0)
    (store / "y/c.0").unlink()
    pending = ecobasin.open_results(store).basins.mask("pending")
    assert pending.values.tolist() == [[[True, True], [False, False]]] * 2


def test_influence_leaves_out_the_runs_whose_coordinate_is_lost(tmp_path):
    sample = {"size": 512, "ranges": {"a1": [1, 3], "y": [0.1, 1]}}
    ecobasin.sweep("stage-predator", sample=sample, output={"block_size": 256}, store=tmp_path / "s")
    twin = shutil.copytree(tmp_path / "s", tmp_path / "twin")
    (tmp_path / "s/a1/c.1").unlink()
    (twin / "regime/c.1").unlink()
    with pytest.warns(UserWarning, match="partial"):
        lost, unfinished = (ecobasin.open_results(path).basins.influence() for path in (tmp_path / "s", twin))
    assert lost.influence.sel(name="a1") == pytest.approx(float(unfinished.influence.sel(name="a1")), abs=0.1)
    assert lost.influence.sel(name="a1") > 0.7


def test_the_commands_mend_a_store_of_format_1(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "format-1.zip", tmp_path)
    store = tmp_path / "store.zarr"
    lost = [store / "basin/c/1/0/0", store / "s/c/0"]
    for file in lost:
        file.unlink()
    assert not json.loads(run("summary", store, "--json").stdout)["complete"]
    assert json.loads(run("run", tmp_path / "sweep.toml", "--out", store, "--json").stdout)["complete"]
    assert all(file.exists() for file in lost)


def test_a_lost_note_is_found_by_verifying(tmp_path):
    arguments = {"grid": {"a1": [1, 2]}, "solver": {"max_steps": 5}, "output": {"block_size": 1}}
    ecobasin.sweep("stage-predator", **arguments, store=tmp_path / "s")
    before = contents(tmp_path)
    (tmp_path / "s/regime/reasons/1.json").unlink()
    assert status(Store(tmp_path / "s"), verify=True).missing_blocks == [1]
    ecobasin.sweep("stage-predator", **arguments, store=tmp_path / "s")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("damage", [os.remove, lambda file: os.truncate(file, 100)], ids=["lost", "cut"])
def test_only_a_lost_root_is_beyond_repair(whole, store, damage):
    damage(store / "zarr.json")
    for attempt in (lambda: ecobasin.open_results(store), lambda: ecobasin.sweep(**SWEEP, store=store)):
        with pytest.raises(ecobasin.InputError, match=r"is lost or damaged.*overwrite=True"):
            attempt()
    ecobasin.sweep(**SWEEP, store=store, overwrite=True)
    assert contents(store) == contents(whole[0])


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "error:.*is partial")
@pytest.mark.parametrize("part", [{}, {"a1": 1, "sample": [1]}])
def test_a_copy_by_xarray_has_lost_nothing(store, tmp_path, part):
    results = ecobasin.open_results(store).isel(part)
    results.to_zarr(tmp_path / "copy")
    assert ecobasin.open_results(tmp_path / "copy").identical(results)
    with pytest.raises(ecobasin.InputError, match="a copy that xarray wrote"):
        ecobasin.sweep(**SWEEP, store=tmp_path / "copy")


FORBIDDEN = """
import json, os, sys
import ecobasin

store, sweep = sys.argv[1], json.loads(sys.argv[2])
for part in ("..", "", "zarr.json", "regime", "basin/zarr.json", "basin/c.0.0.0"):
    path = os.path.abspath(os.path.join(store, part))
    os.chmod(path, 0)
    attempts = [lambda: ecobasin.open_results(store), lambda: ecobasin.sweep(**sweep, store=store)]
    for attempt in attempts:
        try:
            attempt().load()
        except ecobasin.RunError as error:
            print(error)
    os.chmod(path, 0o700)
"""


def test_what_may_not_be_read_is_not_called_damaged(whole, store):
    # Root reads everything, unless it gives up that power.
    modest = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.geteuid() == 0)
    command = [*modest, sys.executable, "-c", FORBIDDEN, store, json.dumps(SWEEP)]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert said.splitlines() == [f"cannot read {store}: Permission denied"] * 12
    assert contents(store) == contents(whole[0])
