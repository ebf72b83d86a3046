"""Indices against closed forms, SciPy and direct regressions; distributions against SciPy's."""

import json

import numpy as np
import pytest
from helpers import run
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import ecobasin
from ecobasin import InputError
from ecobasin.pipeline.sampling import unit_points
from ecobasin.pipeline.schema import Sample

MODEL = {
    "parameters": {"a": 0, "b": 0, "c": 0, "w": 0.1},
    "states": {"x": 0.5},
    "equations": {"x": "x*(1 - x)"},
    "expressions": {"ishigami": "sin(a) + 7*sin(b)^2 + w*c^4*sin(a)", "root": "sqrt(a + 2) - b^3 + a*c"},
}
OUTPUT = {"variables": ["basin"], "expressions": ["ishigami", "root"]}
CUBE = dict.fromkeys("abc", (-np.pi, np.pi))


@pytest.fixture(scope="module")
def saltelli():
    sample = {"method": "saltelli", "size": 4096, "ranges": CUBE}
    return ecobasin.sweep(MODEL, grid={"w": [0.1, 0.05]}, sample=sample, output=OUTPUT)


def test_ishigamis_indices_are_the_closed_forms_and_scipys(saltelli):
    found = saltelli.basins.sensitivity("ishigami", method="sobol")
    assert saltelli.sizes["sample"] == 4096 * 5 and found["first"].dims == ("name", "w")
    for w in (0.1, 0.05):
        alone, joint = np.array([(1 + w * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0]), 8 * w**2 * np.pi**8 / 225
        exact = {"first": alone, "total": alone + joint * np.array([1, 0, 1])}
        groups, here = saltelli.ishigami.sel(w=w).values.reshape(-1, 5).T.copy(), found.sel(w=w)
        given = {"f_A": groups[:1], "f_B": groups[-1:], "f_AB": groups[1:-1, None]}
        scipys = stats.sobol_indices(func=given, n=4096)
        for index, variances in exact.items():
            shares = variances / (alone.sum() + joint)
            np.testing.assert_allclose(here[index], shares, atol=0.01)
            np.testing.assert_allclose(here[index], getattr(scipys, f"{index}_order"), atol=1e-12)
            assert ((here[f"{index}_lower"] < shares) & (shares < here[f"{index}_upper"])).all()
    resampled = np.random.default_rng(0).integers(4096, size=(300, 4096))
    a, mixed, b = groups[0][resampled], groups[1][resampled], groups[-1][resampled]
    spread = (((mixed - a) ** 2).mean(axis=1) / 2 / np.hstack([a, b]).var(axis=1)).std()
    assert (here.total_upper - here.total)[0] == pytest.approx(1.96 * spread, rel=0.15)


@settings(max_examples=8)
@given(st.sampled_from(["sobol", "random", "latin", "saltelli"]), st.integers(0, 99))
def test_prcc_is_the_correlation_of_residuals_among_the_runs_that_have_a_value(method, seed):
    sample = {"method": method, "seed": seed, "size": 200, "ranges": CUBE}
    results = ecobasin.sweep(MODEL, sample=sample, output=OUTPUT)
    kept = results.a.values >= -2
    with pytest.warns(UserWarning, match=f"{(~kept).sum()} of .* runs are left out"):
        found = results.basins.sensitivity("root")
    ranks = stats.rankdata([results[name].values[kept] for name in ("a", "b", "c", "root")], axis=1)
    for k in range(3):
        others = np.vstack([np.delete(ranks[:3], k, axis=0), np.ones(kept.sum())]).T
        residuals = [row - others @ np.linalg.lstsq(others, row)[0] for row in ranks[[k, 3]]]
        assert found.prcc[k] == pytest.approx(np.corrcoef(residuals)[0, 1], abs=1e-10)
    assert ((found.prcc_lower < found.prcc) & (found.prcc < found.prcc_upper)).all()
    assert (found.runs_used, found.runs_left_out) == (kept.sum(), (~kept).sum())


def test_a_run_with_no_value_takes_its_base_point_with_it(saltelli):
    one = saltelli.isel(w=0)
    with pytest.warns(UserWarning, match="share a base point"):
        found = one.basins.sensitivity("root", method="sobol")
    assert found.runs_used == 5 * (one.a.values.reshape(-1, 5) >= -2).all(axis=1).sum()
    assert np.isfinite(found.total).all()


@given(st.integers(0, 70), st.integers(1, 30))
def test_any_stretch_of_a_saltelli_sample_is_that_of_the_whole(start, count):
    sample = Sample(method="saltelli", size=20, ranges=CUBE)
    whole = np.array(unit_points(sample, 0, 100))
    assert (np.array(unit_points(sample, start, start + count)) == whole[:, start : start + count]).all()


@pytest.mark.parametrize(
    ("keys", "law"),
    [
        ({"distribution": "normal", "mean": 1, "sigma": 2}, stats.norm(1, 2)),
        ({"distribution": "normal", "mean": 1, "sigma": 2, "from": 0}, stats.truncnorm(-0.5, np.inf, 1, 2)),
        ({"distribution": "lognormal", "median": 0.2, "sigma": 0.3}, stats.lognorm(0.3, scale=0.2)),
        ({"distribution": "gamma", "shape": 3, "scale": 2}, stats.chi2(6)),
        ({"distribution": "beta", "alpha": 2, "beta": 1, "from": 1, "to": 3}, stats.triang(1, 1, 2)),
        ({"distribution": "triangular", "from": -1, "mode": 0, "to": 3}, stats.triang(0.25, -1, 4)),
    ],
)
def test_a_sample_has_its_distribution(keys, law, tmp_path):
    results = ecobasin.sweep(MODEL, sample={"size": 256, "ranges": {"a": keys}}, store=tmp_path / "s")
    assert stats.kstest(results.a.values, law.cdf).statistic <= 1.01 / 256


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("a", {"distribution": "normal", "mean": 1}, "ranges.a lacks sigma"),
        (
            "a",
            {"distribution": "lognormal", "mean": 1, "sigma": 1},
            "has mean, but a lognormal .* takes median",
        ),
        ("a", {"distribution": "normal", "mean": 1, "sigma": 0}, "sigma must be greater than 0"),
        ("a", {"distribution": "gauss"}, "must be 'normal'"),
        ("a", {"distribution": "triangular", "from": 0, "mode": 2, "to": 1}, "not between from and to"),
        ("a", {"distribution": "gamma", "shape": 1, "scale": 1, "to": -1}, "no values between"),
        ("x", {"distribution": "normal", "mean": 1, "sigma": 1}, "a population cannot be negative"),
    ],
)
def test_a_bad_distribution_is_refused(name, keys, message):
    with pytest.raises(InputError, match=message):
        ecobasin.sweep(MODEL, sample={"size": 4, "ranges": {name: keys}})


def test_questions_that_have_no_answer_are_refused(saltelli):
    table = ecobasin.sweep(MODEL, table={"a": np.arange(9), "b": np.arange(9) ** 2}, output=OUTPUT)
    cases = [
        (table, "root", "sobol", 'method = "saltelli"'),
        (table, "root", "prcc", "cannot be told apart"),
        (table, "rot", "prcc", 'did you mean "root"'),
        (table, "root", "fast", '"prcc" or "sobol"'),
        (saltelli.sortby("a"), "ishigami", "sobol", "in its own order"),
    ]
    for results, of, method, message in cases:
        with pytest.raises(InputError, match=message):
            results.basins.sensitivity(of, method=method)


def test_the_chart_and_the_command_show_the_indices(saltelli, tmp_path):
    found = saltelli.isel(w=0).basins.sensitivity("ishigami", method="sobol")
    (axes,) = found.basins.plot().axes
    assert [bar.get_width() for bar in axes.patches] == [*found["first"].values, *found.total.values]
    assert len(saltelli.basins.sensitivity("ishigami").basins.plot().axes[0].collections) == 3
    saltelli.to_zarr(tmp_path / "s", consolidated=False)
    done = run(
        "sensitivity", tmp_path / "s", "--of", "ishigami", "--method", "sobol", "--select", "w=0.1", "--json"
    )
    assert [row["total"] for row in json.loads(done.stdout)] == pytest.approx(found.total.values)
