"""A store's metadata are written without Zarr, so they are held to what Zarr would write."""

import json
import shutil
from pathlib import Path

import pytest
import zarr
from helpers import run

import ecobasin


def documents(store):
    return {file.parent.name: json.loads(file.read_text()) for file in store.glob("*/zarr.json")}


def test_a_new_store_has_the_arrays_of_the_released_one(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "format-2.zip", tmp_path)
    run("run", tmp_path / "sweep.toml", "--out", tmp_path / "new.zarr")
    new, released = documents(tmp_path / "new.zarr"), documents(tmp_path / "store.zarr")
    # Reasons may be added, after the released ones.
    flags, count = new["reason"]["attributes"], len(released["reason"]["attributes"]["flag_values"])
    flags["flag_values"] = flags["flag_values"][:count]
    flags["flag_meanings"] = " ".join(flags["flag_meanings"].split()[:count])
    assert new == released


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("sweep", [{}, {"grid": {"a1": [1, 2]}, "table": {"a3": [1], "site": ["a"]}}])
def test_zarr_consolidates_them_to_the_same(tmp_path, sweep):
    ecobasin.sweep("stage-predator", **sweep, store=tmp_path / "s")
    ours = json.loads((tmp_path / "s/zarr.json").read_text())
    zarr.consolidate_metadata(tmp_path / "s")
    assert json.loads((tmp_path / "s/zarr.json").read_text()) == ours
    assert ours["consolidated_metadata"]["metadata"] == documents(tmp_path / "s")


@pytest.mark.parametrize("damage", [None, "", "[]", "{}"])
def test_damaged_metadata_are_named_and_restored(tmp_path, damage):
    ecobasin.sweep("stage-predator", store=tmp_path / "s")
    sound = (file := tmp_path / "s/state/zarr.json").read_bytes()
    file.unlink()
    if damage is not None:
        file.write_text(damage)
    with pytest.warns(UserWarning, match=r"state \(missing or damaged metadata\)"):
        ecobasin.open_results(tmp_path / "s")
    ecobasin.sweep("stage-predator", store=tmp_path / "s")
    assert file.read_bytes() == sound
