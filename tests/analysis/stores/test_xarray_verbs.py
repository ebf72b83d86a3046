"""The accessor after xarray's own verbs, against the same questions asked directly."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import ecobasin
from ecobasin import InputError

PREY = {
    "parameters": {"K": 4, "m": 0.3},
    "states": {"N": 1, "P": 1},
    "equations": {"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "N*P/(1 + N) - m*P"},
}
GRID = {"a1": [0.5, 1.5, 2, 2.5, 3.5], "a3": [0.5, 0.9, 2]}


@pytest.fixture(scope="module")
def plane():
    return ecobasin.sweep("stage-predator", grid=GRID, sample={"size": 4, "ranges": {"y": [0, 1]}})


def highest_drawn(results):
    return max(
        np.nanmax(line.get_ydata(), initial=0) for line in results.basins.plot(variable="P").axes[0].lines
    )


def test_joined_sweeps_are_run_again_with_their_own_values_or_refused():
    def rates(_, point):
        prey, predator = point
        eaten = prey * predator / (1 + prey)
        return prey * (1 - prey / 6) - eaten, eaten - 0.5 * predator

    highest = solve_ivp(rates, (0, 400), [1, 1], rtol=1e-9, t_eval=np.linspace(300, 400, 9999)).y[1].max()
    grid = {"K": np.linspace(3.5, 6, 6)}
    parts = [ecobasin.sweep(PREY, parameters={"m": m}, grid=grid) for m in (0.3, 0.5)]
    named = xr.concat(parts, pd.Index([0.3, 0.5], name="m"))
    assert highest_drawn(named.sel(m=0.5)) == pytest.approx(highest, rel=1e-3)
    unnamed = xr.concat(parts, pd.Index(["dry", "wet"], name="year"))
    assert highest_drawn(unnamed.sel(year="dry")) == highest_drawn(parts[0])
    with pytest.raises(InputError, match="different fixed values"):
        highest_drawn(unnamed.sel(year="wet"))
    assert highest_drawn(unnamed.sel(year="wet").assign_coords(m=0.5)) == pytest.approx(highest, rel=1e-3)
    assert [tick.get_text() for tick in unnamed.basins.plot().axes[0].get_xticklabels()] == ["dry", "wet"]


def test_thresholds_are_not_drawn_from_another_sweeps_values():
    parts = [ecobasin.sweep("stage-predator", parameters={"a12": a12}, grid=GRID) for a12 in (0.3, 0.5)]
    with pytest.raises(InputError, match="different fixed values"):
        xr.concat(parts, "scenario").isel(scenario=1).basins.plot(thresholds=True)


def test_an_assigned_variable_is_drawn_and_analysed(plane):
    results = plane.assign(predators=plane.state.sel(variable=["x", "y"]).sum("variable"))
    (mesh,) = results.basins.plot(variable="predators").axes[0].collections
    np.testing.assert_allclose(mesh.get_array(), results.predators.mean("sample").T)
    assert results.isel(sample=0).basins.sensitivity("predators").prcc.sel(name="a1") < 0


def test_tiles_of_a_map_combine():
    tiles = [ecobasin.sweep("stage-predator", grid=GRID | {"a1": a1}) for a1 in ([0.5, 1.5], [2, 2.5, 3.5])]
    whole = ecobasin.sweep("stage-predator", grid=GRID)
    for attributes in ("override", "drop_conflicts"):
        joined = xr.combine_by_coords(tiles, combine_attrs=attributes)
        assert joined.basins.summary()["basins"] == whole.basins.summary()["basins"]
        assert joined.basins.plot().axes


def _through(suffix):
    def verb(results, folder):
        if suffix == "zarr":
            results.drop_encoding().to_zarr(folder / "copy.zarr", mode="w", consolidated=False)
            return ecobasin.open_results(folder / "copy.zarr").load()
        names = np.array(results["variable"].values.tolist(), object)
        results.drop_encoding().assign_coords(variable=names).to_netcdf(folder / "copy.nc", engine="h5netcdf")
        return xr.load_dataset(folder / "copy.nc", engine="h5netcdf")

    return verb


VERBS = {
    "sel": lambda r, _: r.sel(a1=r.a1.values[::-1][:3]),
    "sel a state": lambda r, _: r.sel(variable=["y"]),
    "where": lambda r, _: r.where(r.a1 + r.a3 < 4),
    "where and drop": lambda r, _: r.where((r.a3 < 1) | (r.a1 == 2), drop=True),
    "where on states": lambda r, _: r.where(r.state > 0.2),
    "concat": lambda r, _: (
        r if "year" in r.dims else xr.concat([r, r], pd.Index(["dry", "wet"], name="year"))
    ),
    "merge": lambda r, _: xr.merge([r.isel(a3=[0]), r.isel(a1=[-1])], join="outer", compat="no_conflicts"),
    "transpose": lambda r, _: r.transpose(),
    "assign": lambda r, _: r.assign(twice=2 * r.exponent),
    "chunk": lambda r, _: r.chunk({"a1": 2}),
    "zarr": _through("zarr"),
    "netcdf": _through("nc"),
}


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=25)
@given(st.lists(st.sampled_from(sorted(VERBS)), min_size=1, max_size=4))
def test_each_method_answers_as_xarray_does_after_any_verbs(plane, tmp_path_factory, verbs):
    results = plane
    for verb in verbs:
        results = VERBS[verb](results, tmp_path_factory.mktemp("verbs"))
    own = results[["basin", "survivors", "trough"]].compute()
    own = own.max("variable") if "variable" in own.basin.dims else own
    basin, names, asked = own.basin, plane.basin.flag_meanings.split(), results.basins
    present = basin.notnull()

    def same(found, expected):
        np.testing.assert_allclose(found.transpose(*expected.dims), expected)

    same(asked.mask("E3", "E5", "pending"), basin.isin([3, 5]))
    same(asked.survives("i"), own.survivors // 2 % 2 == 1)
    same(asked.dipped_below(0.05), own.trough < np.log10(0.05))
    same(
        asked.fractions().fraction.sel(outcome="E2", drop=True),
        (basin == 2).sum("sample") / present.sum("sample"),
    )
    same(asked.multistable(), basin.max("sample") > basin.min("sample"))
    summary = asked.summary()
    assert (summary["runs"], summary["complete"]) == (present.sum(), True)
    assert [row["count"] for row in summary["basins"]] == [(basin == k).sum() for k in range(6)]
    assert set(asked.influence().outcome.values) == {names[int(k)] for k in basin.values[present]}
    assert asked.sensitivity("E5").runs_used.sum() == present.sum()
    figure = asked.plot()
    assert "pending" not in " ".join(
        text.get_text() for text in figure.findobj(lambda x: hasattr(x, "get_text"))
    )
    if results.sizes["variable"] == 4 and "where on states" not in verbs:
        same(asked.relabel(1e-300).basin, basin)
        if "year" not in results.dims:
            same(asked.attractor() >= 0, present)
