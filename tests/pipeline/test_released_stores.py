"""A store from each released format, which every later release must open whole and be able to resume."""

import shutil
from pathlib import Path

import pytest
from helpers import contents, run

import ecobasin

HERE = Path(__file__).parent


def test_format_1(tmp_path):
    shutil.unpack_archive(HERE / "format-1.zip", tmp_path)
    store = tmp_path / "store.zarr"
    run("status", store, "--verify")
    results = ecobasin.open_results(store).load()
    assert dict(results.state.sizes) == {"a1": 3, "sample": 2, "row": 2, "variable": 4}
    assert results.name.values.tolist() == ["usual", "harvested"]
    assert results.basin.isel(sample=0).values.tolist() == [[3, 3], [5, 3], [2, 2]]
    assert results.state.sel(a1=2)[0, 0].values == pytest.approx(
        [0.22994652, 0.06417112, 0.07875547, 0.28877005]
    )
    assert results.basins.summary()["runs"] == 12

    before = contents(store)
    (store / "regime/c/1/0/0").unlink()
    run("run", tmp_path / "sweep.toml", "--out", store)
    assert contents(store).keys() == before.keys()
    assert (ecobasin.open_results(store).basin == results.basin).all()


def test_a_newer_format_is_refused(tmp_path):
    shutil.unpack_archive(HERE / "format-1.zip", tmp_path)
    file = tmp_path / "store.zarr" / "zarr.json"
    file.write_text(file.read_text().replace('"ecobasin_format": 1', '"ecobasin_format": 99'))
    with pytest.raises(ecobasin.InputError, match="newer ecobasin"):
        ecobasin.open_results(file.parent)
