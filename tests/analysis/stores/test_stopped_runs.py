"""Sweeps that `until` has stopped lead with their figures."""

import json

import numpy as np
import pytest
import xarray as xr
from helpers import model, run
from matplotlib.figure import Figure

import ecobasin

# x = exp(-k t), and the counter has gathered 1 - x.
DECAY = model({"x": "-k*x*(1 + 0*idle)", "gone": "k*x"}, (1, 0), {"k": 0.1, "idle": 1})
SETTLING = "stage-predator"
RATES = np.linspace(0.05, 0.5, 10)
SAMPLE = {"size": 64, "ranges": {"idle": [0, 1], "k": [0.05, 0.5]}}
SHAPES = {
    "line": {"grid": {"k": RATES}},
    "map": {"grid": {"k": RATES, "x": [1, 2, 3]}},
    "facets": {"grid": {"k": RATES, "x": [1, 2, 3], "idle": [1, 2]}},
    "sample": {"sample": SAMPLE},
    "line of samples": {"grid": {"x": [1, 2]}, "sample": SAMPLE},
    "table": {"table": {"k": [0.1, 0.2], "name": ["slow", "$fast^$"]}},
}


def stopped(shape, **options):
    return ecobasin.sweep(DECAY, **SHAPES[shape], solver={"until": 2}, **options)


def texts_of(figure):
    return " ".join(text.get_text() for text in figure.findobj(lambda x: hasattr(x, "get_text")))


def test_the_summary_gives_each_figures_range():
    summary = stopped("line").basins.summary()
    figures, left = {row["name"]: row for row in summary["until"]["figures"]}, np.exp(-2 * RATES)
    for name, values in {"x": left, "gone": 1 - left}.items():
        found = [figures[name][end] for end in ("lowest", "mean", "highest")]
        assert found == pytest.approx([values.min(), values.mean(), values.max()], rel=1e-6)
    assert summary["until"]["headline"] == "All 10 runs were stopped at t = 2, as asked"
    assert [(row["name"], row["count"]) for row in summary["reasons"]] == [("until", 10)]
    assert (
        "until" not in ecobasin.sweep(SETTLING, grid={"a1": [1, 3]}, solver={"until": 5000}).basins.summary()
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_draws_figures_unless_basins_are_asked_for(shape):
    results = stopped(shape)
    words = texts_of(results.basins.plot())
    assert "gone at t = 2" in words and "were stopped at t = 2, as asked" in words
    assert "unresolved" not in words and "influence" not in words
    assert "unresolved: stopped" in texts_of(results.basins.plot(by="basin"))


def test_a_figure_is_drawn_with_its_values_along_the_name_that_moves_it():
    axes = Figure().subplots()
    stopped("line").basins.plot(variable="x", ax=axes)
    assert axes.lines[0].get_ydata() == pytest.approx(np.exp(-2 * RATES), rel=1e-6)
    assert stopped("sample").basins.plot(variable="x").axes[0].get_xlabel() == "k"


def test_runs_that_failed_are_not_taken_for_stopped_ones():
    options = {"grid": {"a1": [1, 2, np.nan], "a3": [0.5, 500]}, "solver": {"until": 20, "max_steps": 150}}
    told = ecobasin.sweep(SETTLING, **options, output={"variables": ["basin", "state", "reason", "time"]})
    arrived, failed = (told.time == 20).values, (told.reason == 1).values
    assert arrived.any() and failed.any()
    until = told.basins.summary()["until"]
    assert until["stopped"] == until["figures"][0]["count"] == arrived.sum()
    assert until["figures"][0]["mean"] == pytest.approx(
        told.state.sel(variable=until["figures"][0]["name"]).values[arrived].mean()
    )
    untold = ecobasin.sweep(SETTLING, **options).basins.summary()
    assert untold["until"]["stopped"] == arrived.sum()
    assert f"unresolved runs, {failed.sum()} did not reach t = 20" in untold["notes"][1]


def test_some_fates_are_proved_in_time():
    results = ecobasin.sweep(SETTLING, grid={"a1": np.linspace(0.5, 4, 30)}, solver={"until": 150})
    assert 0 < (count := int((results.basin >= 0).sum())) < 30
    title = results.basins.plot().get_suptitle()
    assert "All 30 runs were stopped" in title and f'by="basin" draws the fates of the {count} ' in title


def test_influence_says_that_it_ranks_no_figure():
    with pytest.warns(UserWarning, match="64 have no proved fate.*sensitivity"):
        stopped("sample").basins.influence()


def test_joined_sweeps_claim_no_one_time():
    parts = [ecobasin.sweep(DECAY, **SHAPES["line"], solver={"until": until}) for until in (1, 2)]
    joined = xr.concat(parts, xr.DataArray(["early", "late"], dims="when"), data_vars="all")
    assert joined.sel(when="late").basins.summary()["until"]["time"] is None


def test_run_ends_with_the_figures(tmp_path):
    (tmp_path / "decay.toml").write_text(DECAY.text)
    (tmp_path / "s.toml").write_text('model = "decay.toml"\ngrid = { k = [0.5, 1] }\nsolver = { until = 2 }')
    lines = run("run", tmp_path / "s.toml", "--out", tmp_path / "s").stdout.splitlines()
    assert lines[1] == "All 2 runs were stopped at t = 2, as asked."
    assert ["x", "0.1353", "0.2516", "0.3679"] in [line.split()[:4] for line in lines]
    assert json.loads(run("summary", tmp_path / "s", "--json").stdout)["until"]["time"] == 2
