"""Indexed models, through sweeps, pictures and continuation."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, run
from scipy.integrate import solve_ivp

import ecobasin
from ecobasin.analysis.stores.outcomes import value_of

CONTACT, SIZES, GROUPS = np.array([[10.0, 2], [3, 6]]), np.array([2e5, 8e5]), ["child", "adult"]
SIS = {
    "indices": {"age": GROUPS},
    "parameters": {
        "b": 0.05,
        "g": {"over": "age", "value": 0.2},
        "N": {"over": "age", "value": SIZES},
        "contact": {"over": ["age", "age"], "value": CONTACT},
    },
    "states": {"S": {"over": "age", "initial": "N[age] - 10"}, "I": {"over": "age", "initial": 10}},
    "expressions": {"force": {"over": "age", "value": "b*sum(contact[age, j]*I[j]/N[j] for j in age)"}},
    "equations": {"S": "g[age]*I[age] - force[age]*S[age]", "I": "force[age]*S[age] - g[age]*I[age]"},
    "infections": {"I": "force[age]*S[age]"},
}
RADIUS = np.linalg.eigvals(CONTACT).max()


def test_it_gives_the_answers_of_its_written_out_twin():
    force = [f"b*(c{i}0*I0/N0 + c{i}1*I1/N1)" for i in range(2)]
    twin = {
        "parameters": {"b": 0.05, "g0": 0.2, "g1": 0.2, "N0": 2e5, "N1": 8e5}
        | {f"c{i}{j}": CONTACT[i, j] for i, j in np.ndindex(2, 2)},
        "states": {"S0": 2e5 - 10, "S1": 8e5 - 10, "I0": 10, "I1": 10},
        "equations": {f"S{i}": f"g{i}*I{i} - ({force[i]})*S{i}" for i in range(2)}
        | {f"I{i}": f"({force[i]})*S{i} - g{i}*I{i}" for i in range(2)},
    }
    grid = {"b": np.linspace(0.005, 0.08, 12)}
    indexed, written = ecobasin.sweep(SIS, grid=grid), ecobasin.sweep(twin, grid=grid)
    np.testing.assert_allclose(indexed.state, written.state, rtol=1e-9)
    assert (indexed.regime == written.regime).all()
    assert indexed.survivors.flag_meanings == "S I"
    assert indexed.basins.survives("I").values.tolist() == (grid["b"] * RADIUS > 0.2).tolist()
    assert [row["name"] for row in indexed.basins.summary()["basins"]] == ["S", "S+I"]


def test_elements_and_whole_names_vary_and_starts_follow(tmp_path):
    sweep = {
        "grid": {"N[child]": [5, 1e3, 1e5 + 0.5], "g": [0.1, 0.3]},
        "parameters": {"g[adult]": 0.5, "N": [1, 500]},
    }
    output = {"variables": ["basin", "state", "reproduction_number"], "expressions": ["force"]}
    results = ecobasin.sweep(SIS, **sweep, output=output, store=tmp_path / "s").compute()
    assert results.basins.mask("invalid").values.tolist() == [[True, True], [False, False], [False, False]]
    valid = results.isel({"N[child]": [1, 2]})
    children = valid.state.sel(variable=["S[child]", "I[child]"]).sum("variable")
    np.testing.assert_allclose(children, [[1e3, 1e3], [1e5 + 0.5] * 2], rtol=1e-6)
    assert value_of(valid, "S[child]").values.tolist() == [990, 1e5 - 9.5]
    expected = [np.linalg.eigvals(0.05 * CONTACT / [g, 0.5]).max() for g in (0.1, 0.3)]
    np.testing.assert_allclose(valid.reproduction_number, [expected, expected], rtol=1e-6)
    assert (valid["force[adult]"] > 0).all()
    other = SIS | {"states": SIS["states"] | {"S": {"over": "age", "initial": "0.5*N[age] + 240"}}}
    with pytest.raises(ecobasin.InputError, match="starts"):
        ecobasin.sweep(other, **sweep, output=output, store=tmp_path / "s")


def test_a_table_sets_elements_and_whole_names():
    table = pd.DataFrame({"contact[child, child]": [0, 20], "g": [0.5, 0.5], "I": [0, 1]})
    results = ecobasin.sweep(SIS, table=table)
    assert results.basins.survives("I").values.tolist() == [False, True]
    assert {"contact[child,child]", "g", "I"} <= set(results.coords)


def test_series_agree_with_scipy_and_are_drawn_as_totals():
    def rates(_, infected):
        return 0.05 * CONTACT @ (infected / SIZES) * (SIZES - infected) - [0.1, 0.3] * infected

    series = ecobasin.simulate(SIS, parameters={"g": [0.1, 0.3]}, until=60, points=13)
    exact = solve_ivp(rates, (0, 60), [10, 10], t_eval=series.time.values, rtol=1e-11).y
    np.testing.assert_allclose(series.state.sel(variable=["I[child]", "I[adult]"]).T, exact, rtol=1e-5)
    lines = series.basins.plot().axes[0].lines
    assert [line.get_label() for line in lines] == ["total S", "total I"]
    np.testing.assert_allclose(lines[1].get_ydata(), exact.sum(axis=0), rtol=1e-5)
    (line,) = series.basins.plot(variable="I[adult]").axes[0].lines
    np.testing.assert_allclose(line.get_ydata(), exact[1], rtol=1e-5)


def test_sweeps_are_drawn_and_reported_as_totals(tmp_path):
    output = {"variables": ["basin", "survivors", "state", "trough", "low", "high", "mean"]}
    results = ecobasin.sweep(SIS, grid={"b": [0.01, 0.03, 0.05]}, output=output, store=tmp_path / "s")
    panels = results.basins.plot().axes
    assert [axes.get_ylabel() for axes in panels] == ["total S", "total I"]
    drawn = np.concatenate([line.get_ydata() for line in panels[1].lines])
    np.testing.assert_allclose(
        np.unique(drawn[~np.isnan(drawn)]), results.state.isel(variable=[2, 3]).sum("variable")
    )
    assert results.basins.relabel(1e9).basins.survives("I").sum() == 0
    assert results.basins.relabel(2e5).basins.survives("I").values.tolist() == [False, True, True]
    run("report", tmp_path / "s", "--out", tmp_path / "r.html")
    assert "10, 2, 3, 6" in (tmp_path / "r.html").read_text("utf-8")


def test_equilibria_and_thresholds_take_indexed_models():
    found = ecobasin.equilibria(SIS)
    assert found.basin.values.tolist() == ["S", "S+I"]
    assert found.reproduction_number[0] == pytest.approx(0.05 * RADIUS / 0.2)
    (value,) = ecobasin.thresholds(SIS, vary={"g": [0.1, 1]})["value"]
    assert value == pytest.approx(0.05 * RADIUS)


def test_a_conserved_total_follows_the_parameter_that_its_start_does():
    model = {
        "parameters": {"N": 100, "b": 0.01},
        "states": {"S": "N - 1", "I": 1},
        "equations": {"S": "I/2 - b*S*I", "I": "b*S*I - I/2"},
    }
    points = ecobasin.branches(model, vary={"N": [10, 200]})
    assert points.loc[points["point"] == "transcritical", "value"].tolist() == [pytest.approx(50)]
    np.testing.assert_allclose(points["low:S"] + points["low:I"], points["value"], rtol=1e-6)


def test_the_vaccination_example_has_numpys_r0():
    model = ecobasin.load_model(ROOT / "examples/structured/seirs.toml")
    contact = pd.read_csv(ROOT / "examples/structured/contacts.csv", index_col=0).to_numpy()
    width, one = np.array([5, 13, 47, 15]), np.eye(4)
    ageing = np.diag(1 / width) - np.diag(1 / width[:-1], -1)

    def radius(coverage):
        susceptible = width - np.linalg.solve(ageing + one / 200, coverage * one[0])
        moves = np.linalg.inv(ageing + one * 365 / 7) @ np.linalg.inv(ageing + one * 365 / 8)
        return np.linalg.eigvals(susceptible[:, None] * contact / width @ moves).real.max()

    grid = {"coverage": [1e-6, 0.5, 0.9], "R0": [1.5, 4]}
    results = ecobasin.sweep(model, grid=grid, output={"variables": ["basin", "reproduction_number"]})
    expected = np.outer([radius(coverage) / radius(0) for coverage in grid["coverage"]], grid["R0"])
    np.testing.assert_allclose(results.reproduction_number, expected, rtol=1e-5)
    assert (results.basins.mask("endemic") == (expected > 1)).all()
    assert (results.basins.mask("eliminated") == (expected < 1)).all()


def test_an_element_whose_label_has_a_space_is_a_coordinate_of_its_store(tmp_path):
    model = {"indices": {"sea": ["North Sea"]}, "states": {"x": {"over": "sea", "initial": 1}}}
    model["equations"] = {"x": "x[sea]*(1 - x[North Sea])"}
    results = ecobasin.sweep(
        model, sample={"size": 2, "ranges": {"x[North Sea]": [1, 2]}}, store=tmp_path / "s"
    )
    assert "x[North_Sea]" in results.coords
