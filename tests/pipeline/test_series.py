"""Time series in a sweep: their values, their place in the store, and the names that they take."""

from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from helpers import model, same_bits
from hypothesis import given, settings
from hypothesis import strategies as st
from outbreak import SEIR
from scipy.integrate import solve_ivp
from seasonal import CULLED, LOCKDOWN, QUOTA, SEASONAL_SIS, THRESHOLD_HARVEST
from systems import LOGISTIC, ROBERTSON

import ecobasin
from ecobasin import InputError
from ecobasin.kernels.figures import series as following
from ecobasin.models.expression import TIME
from ecobasin.pipeline import pacing

DAYS = {"from": 0, "to": 365, "points": 366}
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}
SAMPLE = {"size": 64, "ranges": {"b": [0.1, 1], "g": [0.1, 0.3]}}


def series(source, times, names=None, **options):
    return ecobasin.sweep(source, output={"times": times, "series": names}, **options).series


def by_scipy(source, times, method="DOP853", breaks=(), **changed):
    values, found = source.completed(changed), []
    point, edges = [values[x] for x in source.states], [0, *breaks, times[-1]]
    for begin, end in pairwise(edges):

        def rates(t, x, begin=begin, end=end):
            now = values | dict(zip(source.states, x, strict=True)) | {TIME: np.clip(t, begin, end - 1e-11)}
            return [rate.evaluate(now) for rate in source.equations.values()]

        options = {"rtol": 1e-10, "atol": 1e-40, "first_step": 1e-9, "dense_output": True}
        path = solve_ivp(rates, (begin, end), point, method, **options)
        found += [path.sol(t) for t in times if begin < t <= end]
        point = path.y[:, -1]
    return np.array(found)


@pytest.fixture
def only_dense_output(monkeypatch):
    monkeypatch.setattr(following, "_carefully", lambda *_: pytest.fail("a run took the slow way"))


def test_an_epidemic_agrees_with_scipy_and_keeps_its_labels(only_dense_output):
    results = ecobasin.sweep(SEIR, sample=SAMPLE, output={"times": DAYS, "series": ["I", "S", "incidence"]})
    assert same_bits(ecobasin.sweep(SEIR, sample=SAMPLE), results)
    assert results.series.dims == ("sample", "time", "quantity")
    for k in (0, 1, int(results.b.argmin("sample"))):
        run = results.isel(sample=k)
        s, _, i = by_scipy(SEIR, results.time.values, b=float(run.b), g=float(run.g)).T
        assert run.series.values[1:] == pytest.approx(np.c_[i, s, float(run.b) * s * i], rel=2e-6, abs=0)
        assert run.series.values[0, :2].tolist() == [1e-4, 0.9999]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-3, 3), st.lists(st.floats(0, 50), min_size=1, max_size=20, unique=True).map(sorted))
def test_any_times_follow_the_closed_form(r, times):
    found = series(LOGISTIC, times, parameters={"r": r}).values[:, 0]
    assert found == pytest.approx(1 / (1 + 9 * np.exp(-r * np.array(times))), rel=1e-5, abs=0)


def test_seasons_and_lockdowns_are_read_from_dense_output(only_dense_output):
    times = np.linspace(0.25, 5, 20)
    assert series(SEASONAL_SIS, times).values == pytest.approx(by_scipy(SEASONAL_SIS, times), rel=2e-6)
    times = np.arange(10.0, 201, 10)
    exact = by_scipy(LOCKDOWN, times, breaks=(20, 80))
    assert series(LOCKDOWN, times).values == pytest.approx(exact, rel=2e-6, abs=0)


def test_a_long_chain_of_empty_stages_is_a_poisson_distribution(only_dense_output):
    from scipy.stats import poisson

    chain = {
        "indices": {"stage": 12},
        "states": {"x": {"over": "stage", "initial": [1] + [0] * 11}},
        "expressions": {"leaving": {"over": "stage", "value": "2*x[stage]"}},
        "equations": {"x": "2*x[stage - 1] - leaving[stage]"},
    }
    found = series(chain, [0.01, 1, 9], ["leaving", "x[11]"])
    exact = poisson.pmf(np.arange(12), 2 * found.time.values[:, None])
    assert found["quantity"].values.tolist() == [*(f"leaving[{k}]" for k in range(12)), "x[11]"]
    assert found.values == pytest.approx(np.c_[2 * exact, exact[:, -1]], rel=1e-5, abs=0)


def test_a_stiff_run_agrees_with_lsoda():
    times = np.geomspace(1e-3, 1e4, 8)
    assert series(ROBERTSON, times).values == pytest.approx(by_scipy(ROBERTSON, times, "LSODA"), rel=1e-5)


def test_a_population_returns_from_below_the_range_of_a_double():
    deep = model({"x": "x*(t - c)"}, (1,), {"c": 1})
    found = series(deep, [1, 20, 100], grid={"c": [10, 50]}, solver={"until": 1}).values[..., 0]
    assert found[0, :2] == pytest.approx(np.exp([-9.5, 0]), rel=1e-5)
    assert found[1] == pytest.approx([np.exp(-49.5), 0, 1], rel=1e-5, abs=0)


def test_pulses_switches_quotas_and_culling():
    before = 1 / (1 + np.exp(-1))
    assert series(CULLED, [0, 0.5, 1]).values[:, 0] == pytest.approx(
        [0.5, 1 / (1 + np.exp(-0.5)), before / 2]
    )
    assert series(THRESHOLD_HARVEST, [1, 30]).values[:, 0] == pytest.approx([1 / (1 + 9 / np.e), 0.6])
    assert series(QUOTA, [0, 50], parameters={"H": 0.4}).values[:, 0].tolist() == [0.9, 0]
    culled = series(LOGISTIC, [0, 1, 9], parameters={"r": -1}, solver={"extinction": 1e-3}).values[:, 0]
    assert culled == pytest.approx([0.1, 1 / (1 + 9 * np.e), 0], abs=0, rel=1e-6)


def test_a_run_is_nan_from_where_it_fails_and_spoils_no_other():
    with pytest.warns(UserWarning, match="not finite"):
        found = series(LOGISTIC, [0, 5, 15], parameters={"r": 0}, table={"q": [1, np.nan, -1]})
    exact = [[0.1, 0.2, np.nan], [np.nan] * 3, [0.1, 1 / 15, 1 / 25]]
    assert found.values[..., 0] == pytest.approx(np.array(exact), rel=1e-6, nan_ok=True)


def test_the_same_bits_however_the_work_is_split(tmp_path, monkeypatch):
    from distributed import Client

    # With this level, some runs take the fast way and others the careful one.
    output = {"times": {"from": 0, "to": 200, "points": 21}, "series": ["I", "incidence"]}
    asked = {"sample": SAMPLE, "grid": {"s": [0.2, 0.5]}, "solver": {"extinction": 1e-6}}
    whole = ecobasin.sweep(SEIR, **asked, output=output)
    assert 0 < (whole.series[..., -1, 0] == 0).mean() < 1
    small, path = output | {"block_size": 24}, tmp_path / "s"
    xr.testing.assert_equal(ecobasin.sweep(SEIR, **asked, output=small, store=path).compute(), whole)
    for lost in ("series/c.1.1.0.0", "time/c.0"):
        (path / lost).unlink()
    assert same_bits(whole, ecobasin.sweep(SEIR, **asked, output=small, store=path))
    with Client(n_workers=1, processes=False, protocol="tcp", set_as_default=False, **LOOPBACK) as client:
        assert same_bits(whole, ecobasin.sweep(SEIR, **asked, output=small, client=client))
    monkeypatch.setattr(pacing.Pacer, "allow", lambda *_: pacing.Allowance(50))
    assert same_bits(whole, ecobasin.sweep(SEIR, **asked, output=output, store=tmp_path / "pieces"))


def test_a_wider_grid_reuses_series_but_a_refined_map_has_none(tmp_path):
    output = {"times": [1, 2]}
    ecobasin.sweep(LOGISTIC, grid={"r": [1, 2]}, output=output, store=tmp_path / "old")
    wider = ecobasin.sweep(LOGISTIC, grid={"r": [1, 2, 3]}, output=output, reuse=tmp_path / "old")
    assert same_bits(ecobasin.sweep(LOGISTIC, grid={"r": [1, 2, 3]}, output=output), wider)
    with pytest.raises(InputError, match="not the series"):
        ecobasin.sweep(LOGISTIC, grid={"r": [1, 2], "q": [0, 0.1]}, output=output, refine=2)


@pytest.mark.parametrize("other", [{"times": [1, 3]}, {"series": ["E"]}])
def test_a_store_with_other_series_is_neither_resumed_nor_reused(other, tmp_path):
    output, path = {"times": [1, 2], "series": ["I"]}, tmp_path / "s"
    ecobasin.sweep(SEIR, output=output, store=path)
    for use in ("store", "reuse"):
        with pytest.raises(InputError, match=rf"\[output\] {next(iter(other))} is"):
            ecobasin.sweep(SEIR, output=output | other, **{use: path})
    assert "series" not in ecobasin.sweep(SEIR, reuse=path)


def test_blocks_stay_small_however_many_runs_there_are():
    from ecobasin.pipeline.checking import build_sweep
    from ecobasin.pipeline.schema import SweepFile

    file = SweepFile(model="", sample=SAMPLE | {"size": 10**8}, output={"times": DAYS})
    assert 2**22 < build_sweep(SEIR, file).plan_layout().size(0) * 366 * 3 * 8 <= 2**24


NAMESAKES = model(
    {"x": "x*(times - quantity*x)"},
    (0.5,),
    {"times": 1, "quantity": 2},
    extra='[expressions]\nseries = "2*x"',
)


def test_the_new_names_are_the_users_until_series_are_asked_for():
    results = ecobasin.sweep(NAMESAKES, grid={"quantity": [1, 2]}, output={"expressions": ["series"]})
    assert results.series.values == pytest.approx([2, 1])
    assert results.basins.summary()["runs"] == 2 and results.basins.plot(variable="series")
    assert series(NAMESAKES, [0, 99], ["series"], grid={"times": [3]}).values.ravel() == pytest.approx([1, 3])
    with pytest.raises(InputError, match='"quantity" collides'):
        series(NAMESAKES, [1], grid={"quantity": [1, 2]})
    with pytest.raises(InputError, match='"series" collides'):
        ecobasin.sweep(NAMESAKES, output={"times": [1], "expressions": ["series"]})


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ({"series": ["I"]}, "series needs times"),
        ({"times": [1], "variables": ["time"]}, "leave out one of the two"),
        ({"times": [1], "series": ["incidense"]}, 'did you mean "incidence"'),
        ({"times": [1], "series": ["b"]}, "not among the states"),
        ({"times": [1], "series": []}, "empty list"),
        ({"times": []}, "times must be a list"),
        ({"times": 365}, "times must be a list"),
        ({"times": [1, "soon"]}, "times.1 must be a number"),
        ({"times": [1, np.inf]}, "finite"),
        ({"times": [-1, 1]}, "starts at time 0"),
        ({"times": [0, 365, 100]}, "100 follows 365"),
        ({"times": {"from": 0, "to": 1}}, "times.points is missing"),
        ({"times": {"from": 0, "to": 1, "points": 10**12}}, "the limit is 1,000,000"),
        ({"times": {"from": 0, "to": 1, "points": 500_000}}, "1,500,000 values for each run"),
        ({"times": DAYS, "block_size": 10**6}, "lower it"),
    ],
)
def test_bad_input_is_named(output, words):
    with pytest.raises(InputError, match=words):
        ecobasin.sweep(SEIR, output=output)
