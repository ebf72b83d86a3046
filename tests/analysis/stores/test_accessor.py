import subprocess
import sys

import dask
import numpy as np
import pytest
from helpers import model
from scipy.stats import binomtest
from systems import COMPETITION, LOGISTIC, ROSENZWEIG

import ecobasin

STARTS = {name: [0, 1] for name in "sixy"}


@pytest.fixture(scope="module")
def wedge(tmp_path_factory):
    grid = {"a1": np.linspace(0.5, 4, 15), "a3": np.linspace(0.2, 2, 10)}
    store = tmp_path_factory.mktemp("wedge") / "wedge.zarr"
    return ecobasin.sweep("stage-predator", grid=grid, sample={"size": 256, "ranges": STARTS}, store=store)


def test_fractions_at_the_bistable_point():
    results = ecobasin.sweep(
        "stage-predator", parameters={"a1": 2.6, "a3": 2}, sample={"size": 2**17, "ranges": STARTS}
    )
    found = results.basins.fractions()
    e2 = found.sel(outcome="E2")
    assert float(e2.fraction) == pytest.approx(0.018, abs=0.0007)
    assert float(found.fraction.sel(outcome="E3")) == pytest.approx(1 - float(e2.fraction), abs=1e-4)
    wilson = binomtest(int(e2["count"]), 2**17).proportion_ci(method="wilson")
    assert (float(e2.lower), float(e2.upper)) == pytest.approx(tuple(wilson))


def test_multistability_lies_in_the_wedge(wedge):
    a1, a3, found = wedge.a1, wedge.a3, wedge.basins.multistable()
    both_stable = (a1 * 3 - a3 * 4 < 2.2) & (1.1 * 0.2 / a1 + 2.2 / 3 * (1 - 0.2 / a1) / (1 + a1) < 0.3)
    assert not (found & ~both_stable).any()
    assert found.sum() >= 0.7 * both_stable.sum() > 0


def test_views_stay_lazy(wedge):
    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    with dask.config.set(scheduler=refuse):
        basins = wedge.basins
        views = [basins.mask("E5"), basins.survives("y"), basins.dipped_below(1e-3), basins.multistable()]
        views += [basins.fractions().upper, basins.relabel(1e-3).basin]
    assert all(view.chunks for view in views)
    assert (views[0] == (wedge.basin == 5)).all()
    assert (views[1] == wedge.basin.isin([3, 5])).all()


def test_a_mask_keeps_the_words_for_its_axes(wedge):
    mask = wedge.basins.mask("E5")
    assert mask.a1.attrs["long_name"].startswith("infection") and not mask.attrs


def test_failed_runs_are_counted_in_the_open():
    with pytest.warns(UserWarning, match="not finite"):
        results = ecobasin.sweep(LOGISTIC, table={"r": [1, 1, 0, np.nan], "q": [0, 0, 1, 0]})
    shares = results.basins.fractions().fraction.to_series()
    assert shares[shares > 0].to_dict() == {"x": 0.5, "diverged": 0.25, "invalid": 0.25}


def test_influence_matches_exact_values():
    # x survives where a < b/2, with a and b uniform: the first-order indices are 5/9 and 1/9.
    system = model({"x": "x*(b/2 - a - x)"}, (0.5,), {"a": 0.1, "b": 1, "dummy": 1})
    for method in ("sobol", "random"):
        sample = {"size": 2**17, "method": method, "ranges": {"dummy": [0, 1], "b": [0, 1], "a": [0, 1]}}
        found = ecobasin.sweep(system, sample=sample).basins.influence()
        assert found.name.values.tolist() == ["a", "b", "dummy"]
        assert found.influence.values == pytest.approx([5 / 9, 1 / 9, 0], abs=0.006)
        along_b = found.sel(name="b", outcome="x")
        assert along_b.probability.values == pytest.approx(along_b.value.values / 2, abs=0.045)


def test_relabelling_gives_the_papers_reading():
    changes = {"p2": 0.001, "p4": 0.01, "p8": 0.5, "p11": 0.01, "p13": 0.1}
    results = ecobasin.sweep("stage-prey", parameters=changes, grid={"p10": [0.06]})
    assert results.basins.mask("A2").all()
    assert results.basins.relabel(1e-3).basins.mask("A1").all()
    assert results.basins.relabel(1e-5).basins.mask("A2").all()


def test_relabelling_a_cycle_needs_its_range():
    grid = {"K": [2, 15]}
    without = ecobasin.sweep(ROSENZWEIG, grid=grid)
    assert without.basins.dipped_below(1e-6).values.tolist() == [False, True]
    assert without.basins.relabel(1e-6).basins.mask("unresolved").values.tolist() == [False, True]
    ranged = ecobasin.sweep(
        ROSENZWEIG, grid=grid, output={"variables": ["basin", "survivors", "state", "trough", "low"]}
    )
    assert ranged.basins.relabel(1e-13).survivors.values.tolist() == [3, 2]


def test_unknown_names_get_a_suggestion():
    results = ecobasin.sweep(COMPETITION)
    with pytest.raises(ecobasin.InputError, match='did you mean "extinct"'):
        results.basins.mask("extint")


def test_many_states_are_grouped_by_survivors():
    names = [f"n{k}" for k in range(9)]
    system = model({name: f"{name}*(r - {k} - {name})" for k, name in enumerate(names)}, (0.5,) * 9, {"r": 1})
    results = ecobasin.sweep(system, grid={"r": [0.5, 0.6, 1.5]})
    assert results.basins.mask("other").all()
    assert [(row["name"], row["count"]) for row in results.basins.summary()["basins"]] == [
        ("n0", 2),
        ("n0+n1", 1),
    ]


@pytest.mark.parametrize("imports", ["ecobasin, xarray", "xarray, ecobasin"])
def test_accessor_is_there_in_either_order_of_import(imports):
    assert (
        subprocess.run([sys.executable, "-c", f"import {imports}; xarray.Dataset().basins"]).returncode == 0
    )
