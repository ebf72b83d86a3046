"""Commit f43cff4 made this store, with no block done. It rounded the IDs, which are now kept as text."""

import shutil
from pathlib import Path

import pytest
from helpers import run

import ecobasin


def test_a_released_store_resumes_with_its_kept_columns_as_they_were(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "format-2-table.zip", tmp_path)
    run("run", tmp_path / "sweep.toml", "--out", tmp_path / "store.zarr")
    results = ecobasin.open_results(tmp_path / "store.zarr")
    assert results.basins.summary()["complete"] and results.area.values.tolist() == [1.25, 12500.5]

    (tmp_path / "ids.csv").write_text((tmp_path / "ids.csv").read_text().replace("2.5,", "2.75,"))
    table = {"table": tmp_path / "ids.csv", "store": tmp_path / "store.zarr"}
    with pytest.warns(UserWarning), pytest.raises(ecobasin.InputError, match="holds another sweep"):
        ecobasin.sweep("stage-predator", **table)
