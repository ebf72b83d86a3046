import numpy as np
import pytest
from outbreak import SEIR
from systems import LOGISTIC

import ecobasin


def test_runs_follow_the_closed_form():
    series = ecobasin.simulate(LOGISTIC, parameters={"r": [0.5, 2]}, until=10, points=51)
    exact = 1 / (1 + 9 * np.exp(-series.r * series.time))
    assert series.state.sel(variable="x").values == pytest.approx(exact.values, rel=1e-7)
    assert series.basin.values.tolist() == ["x", "x"]


def test_deep_troughs_show_in_the_logs():
    series = ecobasin.simulate("two-host", until=4000)
    assert float(series.log10.min()) == pytest.approx(-190.9, abs=0.1)


def test_default_time_shows_the_fate():
    series = ecobasin.simulate("stage-predator")
    assert series.state.values[-1] == pytest.approx(
        [0.22994652, 0.06417112, 0.07875547, 0.28877005], rel=0.05
    )


def test_a_blow_up_ends_in_nan():
    series = ecobasin.simulate(LOGISTIC, parameters={"r": 0, "q": 1}, until=20, points=9)
    assert series.regime == "diverged"
    assert series.state.values[:4, 0] == pytest.approx(1 / (10 - series.time.values[:4]), rel=1e-6)
    assert np.isnan(series.state.values[5:]).all()


def test_a_series_that_is_cut_short_says_so():
    falling = {"states": {"x": {"initial": 1, "signed": True}}, "equations": {"x": "-1 - sqrt(x)"}}
    # x leaves the domain of the root at t = 2 - 2 log 2 = 0.61.
    with pytest.warns(UserWarning, match="NaN from t = 0.7:"):
        series = ecobasin.simulate(falling, until=1, points=11)
    assert np.isfinite(series.state.values[:7]).all()


def test_a_table_gives_runs_with_their_names_and_expressions():
    table = {"scenario": ["mild", "harsh"], "b": [0.3, 0.9], "I": [1e-4, 1e-3]}
    series = ecobasin.simulate(SEIR, table=table, parameters={"g": 0.2}, until=50, points=11)
    listed = ecobasin.simulate(
        SEIR, parameters={"b": table["b"], "g": 0.2}, initial={"I": table["I"]}, until=50, points=11
    )
    assert series.drop_vars("scenario").identical(listed)
    s, _, i = series.state.transpose("variable", ...).values
    assert series.incidence.values == pytest.approx(np.c_[table["b"]] * s * i)
    assert series.basins.plot().legends[0].texts[-1].get_text().endswith("harsh")
    assert series.basins.plot(variable="incidence").axes[0].lines[1].get_ydata() == pytest.approx(
        0.9 * (s * i)[1]
    )
    with pytest.raises(ecobasin.InputError, match="both fixed and varied"):
        ecobasin.simulate(SEIR, table=table, parameters={"b": 1})


def test_many_runs_are_drawn_as_bands_without_those_that_have_no_values():
    with pytest.warns(UserWarning, match="not finite"):
        series = ecobasin.simulate(LOGISTIC, table={"r": [*np.linspace(1, 2, 11), np.nan]}, points=9)
    assert series.regime[-1] == "invalid" and series.state[-1].isnull().all()
    (median,) = series.basins.plot().axes[0].lines
    assert median.get_ydata() == pytest.approx(1 / (1 + 9 * np.exp(-1.5 * series.time.values)))
