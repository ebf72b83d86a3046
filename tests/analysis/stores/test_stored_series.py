"""Asking a store about its time series, and everything else of a store that has some."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import run
from outbreak import SEIR
from scipy.stats import spearmanr

import ecobasin
from ecobasin import InputError
from ecobasin.analysis.stores.export import export
from ecobasin.analysis.stores.quantities import quantity

OUTPUT = {"times": {"from": 0, "to": 150, "points": 31}, "series": ["I", "incidence"], "block_size": 100}
SAMPLE = {"size": 256, "ranges": {"b": [0.4, 0.8], "g": [0.1, 0.2]}}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("series") / "runs.zarr"
    ecobasin.sweep(SEIR, sample=SAMPLE, output=OUTPUT, store=path)
    return path


@pytest.fixture(scope="module")
def results(store):
    return ecobasin.open_results(store)


def test_bands_are_the_quantiles_of_the_runs_that_are_there(results):
    kept = results.where(results.b > 0.6)
    panels, values = kept.basins.plot().axes, results.series.values[results.b.values > 0.6]
    assert len(panels) == 2
    for k, axes in enumerate(panels):
        assert axes.lines[0].get_ydata() == pytest.approx(np.median(values[..., k], axis=0))
        edge = axes.collections[0].get_paths()[0].vertices
        ends = np.quantile(values[:, 10, k], [0.025, 0.975])
        assert np.unique(edge[edge[:, 0] == 50, 1]) == pytest.approx(ends)


def test_a_few_runs_or_scenarios_are_kept_apart(results):
    assert len(results.isel(sample=[0, 1, 2]).basins.plot(variable="series:I").axes[0].lines) == 3
    crossed = ecobasin.sweep(SEIR, grid={"s": [0.1, 0.5]}, sample=SAMPLE | {"size": 16}, output=OUTPUT)
    medians = [line.get_ydata() for line in crossed.basins.plot(variable="series:I").axes[0].lines]
    assert np.array(medians) == pytest.approx(crossed.series.sel(quantity="I").median("sample").values)


def test_a_grid_keeps_its_map_and_maps_any_time():
    grid = ecobasin.sweep(SEIR, grid={"b": [0.1, 0.5, 0.8], "g": [0.1, 0.2]}, output=OUTPUT)
    assert grid.basins.plot().axes[0].get_xlabel() != "time"
    for figure in (
        grid.basins.plot(variable="series:I:50"),
        grid.sel(time=50).basins.plot(variable="series:I"),
    ):
        drawn = np.sort(figure.axes[0].collections[0].get_array().ravel())
        assert drawn.tolist() == sorted(grid.series.sel(time=50, quantity="I").values.ravel())


def test_sensitivity_at_each_time_is_that_of_its_values(results):
    found = results.basins.sensitivity("series:I")
    assert found.prcc.dims == ("name", "time") and found.prcc.sel(time=0).isnull().all()
    inverse = np.linalg.inv(spearmanr(np.c_[results.b, results.g, results.series[:, 4, 0]]).statistic)
    partial = -inverse[:2, 2] / np.sqrt(np.diag(inverse)[:2] * inverse[2, 2])
    assert found.prcc.sel(time=20).values == pytest.approx(partial)
    assert results.basins.sensitivity("series:I:20").prcc.values == pytest.approx(partial)


def test_an_expression_has_a_peak(results):
    values = results.series.sel(quantity="incidence").values
    assert quantity(results, "peak:incidence")[0].values.tolist() == values.max(axis=1).tolist()
    assert quantity(results, "peak_time:incidence")[0].values.tolist() == (5 * values.argmax(axis=1)).tolist()
    cut_short = results.assign(series=results.series.where(results.time < 100))
    assert quantity(cut_short, "peak_time:incidence")[0].isnull().all()


def test_a_condition_on_the_series_or_the_states_selects_runs(results):
    is_high = (results.series > 0.25).compute()
    counted = results.where(is_high).basins.summary()["runs"]
    assert 0 < counted == is_high.any(["time", "quantity"]).sum() < 256
    found = results.where(results.state > 0).basins.sensitivity("peak:incidence")
    xr.testing.assert_equal(found, results.basins.sensitivity("peak:incidence"))


def test_exports_hold_the_series(results, tmp_path):
    export(results, tmp_path / "runs.csv")
    table = pd.read_csv(tmp_path / "runs.csv")
    assert table["series:incidence:35"].tolist() == pytest.approx(results.series[:, 7, 1].values, rel=1e-12)
    assert table["b"].tolist() == pytest.approx(results.b.values, rel=1e-12)
    export(results, tmp_path / "runs.nc")
    with xr.open_dataset(tmp_path / "runs.nc") as copy:
        assert np.array_equal(copy.series.sel(quantity="I"), results.series.sel(quantity="I"))
        assert copy.basins.plot(variable="series:I")


def test_the_other_questions_are_answered_as_without_series(results, store, tmp_path):
    plain = ecobasin.sweep(SEIR, sample=SAMPLE)
    assert results.basins.summary() == plain.basins.summary()
    xr.testing.assert_equal(results.basins.fractions().compute(), plain.basins.fractions())
    assert results.basins.relabel(0.03).series.equals(results.series)
    assert results.basins.plot(variable="basin").axes[0].get_ylabel() == "share of runs"
    run("report", store, "--out", tmp_path / "page.html")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("series", "name one, as in series:I"),
        ("series:S", r"add it to \[output\] series"),
        ("series:incidense", 'did you mean "incidence"'),
        ("series:I:52", "the nearest is 50"),
        ("series:I:soon", "is not a time"),
    ],
)
def test_a_bad_name_is_explained(results, name, words):
    with pytest.raises(InputError, match=words):
        results.basins.sensitivity(name)


def test_an_expressions_peak_needs_its_series():
    with pytest.raises(InputError, match=r"give \[output\] times"):
        ecobasin.sweep(SEIR, grid={"b": [0.4, 0.5]}).basins.plot(variable="peak:incidence")
