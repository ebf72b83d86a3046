import resource

import h5netcdf
import numpy as np
import pytest
import xarray as xr
from helpers import run

import ecobasin
from ecobasin.analysis.stores.export import export
from ecobasin.models.schema import validated
from ecobasin.pipeline.checking import build_sweep
from ecobasin.pipeline.schema import SweepFile
from ecobasin.pipeline.storage.claiming import claim_store


@pytest.mark.parametrize("count", [1, 9, 64])
def test_flags_have_their_variables_type(count, tmp_path):
    states = {f"x{k}": 1 for k in range(count)}
    model = ecobasin.load_model({"states": states, "equations": {x: f"-{x}" for x in states}})
    content = {
        "model": "m",
        "grid": {"x0": [1, 2]},
        "output": {"variables": ["basin", "survivors", "reason"]},
    }
    claim_store(tmp_path / "s", build_sweep(model, validated(SweepFile, content)))
    run("export", tmp_path / "s", "--out", tmp_path / "s.nc")
    with h5netcdf.File(tmp_path / "s.nc") as file:
        for name in ("basin", "regime", "reason"):
            assert file[name].attrs["flag_values"].dtype == file[name].dtype
        masks = np.atleast_1d(file["survivors"].attrs["flag_masks"])
        assert masks.dtype == file["survivors"].dtype and masks.tolist() == [2**k for k in range(count)]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Some runs have too few steps for an answer."""
    return ecobasin.sweep(
        "stage-predator",
        grid={"a1": [1, 2, 3]},
        sample={"size": 500, "ranges": {"y": [0.1, 1]}},
        table={"a4": [0.1, 0.11], "site": ["nørth", "south"]},
        solver={"max_steps": 30},
        store=tmp_path_factory.mktemp("netcdf") / "s",
    )


def test_it_follows_the_cf_conventions(results, tmp_path):
    export(results, tmp_path / "s.nc")
    with h5netcdf.File(tmp_path / "s.nc") as file:
        assert file.attrs["Conventions"] == "CF-1.11" and file.attrs["title"] and file.attrs["history"]
        for name, values in file.variables.items():
            assert values.attrs["long_name"]
            assert name in results.data_vars or "_FillValue" not in values.attrs
            assert values.dimensions != (name,) or values.dtype.kind == "f"
        assert (file["basin"][...] == -1).any()
        for name in ("basin", "regime"):
            flags = file[name].attrs
            assert np.isin(file[name][...], flags["flag_values"]).all()
            assert len(flags["flag_values"]) == len(flags["flag_meanings"].split())
    read = xr.load_dataset(tmp_path / "s.nc")
    assert read.basin.dtype == np.int16 and read.basin.flag_meanings.split()[3] == "E3"
    assert read.site.values.tolist() == ["nørth", "south"]
    assert np.array_equal(read.state.sel(variable="y"), results.state.sel(variable="y"), equal_nan=True)
    assert -1 not in results.basin.flag_values


def test_room_may_end_anywhere_in_the_file(results, tmp_path):
    export(results, tmp_path / "s.nc")
    whole, usual = (tmp_path / "s.nc").read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in np.geomspace(1, len(whole) - 1, 8).astype(int).tolist():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
        try:
            with pytest.raises(ecobasin.RunError, match="disk or your quota is full"):
                export(results, tmp_path / "s.nc")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        assert [file.read_bytes() for file in tmp_path.iterdir()] == [whole]
