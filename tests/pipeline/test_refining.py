"""Refined maps and reused stores, against the plain sweeps that they stand for."""

import numpy as np
import pytest
import xarray as xr
from distributed import Client
from helpers import contents, run, same_bits
from hypothesis import given, settings
from hypothesis import strategies as st

import ecobasin
from ecobasin import InputError
from ecobasin.pipeline import blocks, pacing
from ecobasin.pipeline.quadtree import Quadtree

MODEL = "stage-predator"


def plane(points, to=4):
    return {"a1": {"from": 0.1, "to": to, "points": points}, "a3": {"from": 0.1, "to": 2, "points": 193}}


def refined(kinds, spacing, periods=None):
    tree, periods = (
        Quadtree(kinds.shape, spacing),
        np.full(kinds.shape, np.nan) if periods is None else periods,
    )
    while len(tree.wanted):
        tree.learn(tree.wanted, kinds.flat[tree.wanted], periods.flat[tree.wanted])
    return tree.sources(np.arange(kinds.size)).reshape(kinds.shape), tree.is_known


@given(st.integers(1, 70), st.integers(1, 70), st.integers(2, 20), st.floats(0, 6.3), st.floats(-30, 60))
def test_a_straight_boundary_is_found_exactly(height, width, spacing, angle, offset):
    down, across = np.indices((height, width))
    kinds = (down * np.cos(angle) + across * np.sin(angle) > offset).astype(int)
    sources, is_known = refined(kinds, spacing)
    assert is_known[sources].all() and (kinds.flat[sources] == kinds).all()


def test_a_thin_stripe_is_followed_and_a_doubled_period_is_a_boundary():
    down, across = np.indices((129, 129))
    stripe = (abs(across - 0.37 * down) < 1.1).astype(int)
    sources, is_known = refined(stripe, 16)
    assert (stripe.flat[sources] == stripe).all() and is_known.mean() < 0.12
    doubled = across + down > 150
    sources, is_known = refined(0 * stripe, 16, (10 + down / 100) * (1 + doubled))
    assert (doubled.flat[sources] == doubled).all() and is_known.mean() < 0.1


@pytest.fixture(scope="module")
def maps():
    return [ecobasin.sweep(MODEL, grid=plane(257), refine=refine) for refine in (None, 8)]


@pytest.fixture
def solved(monkeypatch):
    """The number of runs in each call of the solver."""
    counts, solve = [], blocks.solve

    def counting(model, parameters, *rest):
        counts.append(len(parameters))
        return solve(model, parameters, *rest)

    monkeypatch.setattr(blocks, "solve", counting)
    return counts


def test_a_refined_map_has_the_whole_maps_labels_and_its_figures_where_computed(maps):
    whole, few = maps
    assert few.computed.dtype == bool and few.computed.mean() < 0.08
    assert ((few.basin != whole.basin) | (few.regime != whole.regime)).sum() <= 2
    xr.testing.assert_equal(few.state, whole.state.where(few.computed))
    counts = few.basins.summary()["refinement"]
    assert counts["computed"] == few.computed.sum() and counts["checked"] == (few.spot_check > 0).sum() > 100
    (drawn,), (exact,) = (m.basins.plot(variable="s").axes[0].collections for m in (few, whole))
    assert np.ma.median(abs(drawn.get_array() - exact.get_array())) < 1e-3
    assert few.basins.plot().axes
    for method in (
        few.basins.attractor,
        lambda: few.basins.relabel(0.1),
        lambda: few.basins.dipped_below(0.1),
    ):
        with pytest.raises(InputError, match="a refined map"):
            method()
    assert few.where(few.computed).basins.dipped_below(10).sum() == few.computed.sum()


def test_the_check_finds_an_island_and_a_rough_map_says_that_little_was_saved():
    model = {"parameters": {"a": 0, "b": 0, "w": 1}, "states": {"x": 0.5}}
    model["equations"] = {"x": "x*(sin(w*a)^2*sin(w*b)^2 - 0.01 - x)"}
    grid = dict.fromkeys("ab", np.linspace(0, 2 * np.pi, 65))
    islands, whole = (ecobasin.sweep(model, grid=grid, refine=refine) for refine in (32, None))
    assert (islands.basin[::32, ::32] == 0).all() and (islands.basin == whole.basin).all()
    assert islands.basins.summary()["refinement"]["differed"] == (islands.spot_check == 2).sum() > 0
    specks, exact = (ecobasin.sweep(model, parameters={"w": 16}, grid=grid, refine=k) for k in (4, None))
    assert (specks.basin[::2, ::2] == 0).all() and (specks.basin == exact.basin).all()
    rough = ecobasin.sweep(model, parameters={"w": 77.7}, grid=grid, refine=4)
    assert "saved little" in " ".join(rough.basins.summary()["notes"])


def test_it_is_the_same_in_parts_in_pieces_and_on_a_cluster(maps, tmp_path, monkeypatch):
    axes = "a1 = { from = 0.1, to = 4, points = 257 }\na3 = { from = 0.1, to = 2, points = 193 }"
    (tmp_path / "s.toml").write_text(f'model = "{MODEL}"\nrefine = 8\n[grid]\n{axes}')
    run("run", tmp_path / "s.toml", "--out", tmp_path / "s", "--part", "2/2")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with Client(n_workers=1, processes=False, protocol="tcp", **loopback) as client:
        assert same_bits(maps[1], ecobasin.sweep(MODEL, grid=plane(257), refine=8, client=client))
        with pytest.warns(UserWarning, match="partial"):
            assert 0 < ecobasin.open_results(tmp_path / "s").basins.mask("pending").mean() < 1
    monkeypatch.setattr(pacing, "PIECE_SECONDS", 0.0)
    assert same_bits(maps[1], ecobasin.sweep(MODEL, grid=plane(257), refine=8, store=tmp_path / "s"))
    assert "checked at random" in run("summary", tmp_path / "s").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"grid": {"a1": [1, 2]}}, "a grid of two names"),
        ({"grid": plane(9), "sample": {"size": 2, "ranges": {"s": [0, 1]}}}, "a grid of two names"),
        ({"grid": {"a1": [1, 3, 2], "a3": [1, 2]}}, "a1 in order"),
        ({"grid": plane(9), "refine": 1}, "greater than or equal to 2"),
        ({"grid": plane(9), "solver": {"until": 10}}, "until"),
    ],
)
def test_a_sweep_that_cannot_be_refined_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        ecobasin.sweep(MODEL, **{"refine": 4} | arguments)


SAMPLE = {"size": 100, "ranges": {"s": [0, 1]}}
ROWS = {"a1": [1, 2, 3, 2], "y": [0.1, 0.2, 0.3, 0.4]}


@pytest.mark.parametrize(
    ("old", "new", "shared"),
    [
        ({"grid": plane(11)}, {"grid": plane(31)}, 11 * 193),
        ({"grid": plane(4, to=1)}, {"grid": plane(14), "output": {"variables": ["basin"]}}, 4 * 193),
        ({"grid": plane(14)}, {"grid": {"a3": [2, 0.1, 7]}, "parameters": {"a1": 1}}, 2),
        (
            {"sample": SAMPLE, "grid": {"a1": [1, 3]}},
            {"sample": SAMPLE | {"size": 3000}, "grid": {"a1": [3]}},
            100,
        ),
        ({"table": ROWS}, {"table": {"y": [0.4, 0.2, 0.1, 0.1], "a1": [2, 3, 1, 1]}}, 3),
        ({}, {"grid": {"a1": [1, 2]}}, 1),
    ],
)
def test_reuse_solves_only_the_new_runs(old, new, shared, tmp_path, solved):
    ecobasin.sweep(MODEL, **old, store=tmp_path / "old")
    before, plain = contents(tmp_path / "old"), ecobasin.sweep(MODEL, **new)
    for store in (None, tmp_path / "new"):
        solved.clear()
        results = ecobasin.sweep(MODEL, **new, store=store, reuse=tmp_path / "old")
        assert sum(solved) == plain.regime.size - shared
        xr.testing.assert_allclose(results.compute(), plain, rtol=1e-6)
    assert contents(tmp_path / "old") == before


def test_a_refined_map_reuses_one_and_gives_only_its_computed_cells(maps, tmp_path, solved):
    old = ecobasin.sweep(MODEL, grid=plane(257), refine=16, store=tmp_path / "old").compute()
    solved.clear()
    assert same_bits(maps[0], ecobasin.sweep(MODEL, grid=plane(257), reuse=tmp_path / "old"))
    assert same_bits(maps[1], ecobasin.sweep(MODEL, grid=plane(257), refine=8, reuse=tmp_path / "old"))
    assert old.regime.size < sum(solved) + old.computed.sum() < old.regime.size + maps[1].computed.sum()


@settings(max_examples=10)
@given(st.lists(st.sampled_from([1, 2, 2.5, 3]), min_size=1, max_size=5), st.sampled_from([0.3, 0.4]))
@pytest.mark.filterwarnings("ignore")
def test_a_run_with_any_other_value_is_never_taken(tmp_path_factory, values, a12):
    old = tmp_path_factory.getbasetemp() / "reused"
    ecobasin.sweep(MODEL, grid={"a1": [3, 1], "a3": [0.5, 0.9]}, store=old)
    new = {"table": {"a1": values}, "parameters": {"a12": a12}}
    assert same_bits(ecobasin.sweep(MODEL, **new, reuse=old), ecobasin.sweep(MODEL, **new))


def test_a_store_of_something_else_is_refused_before_anything_is_made(tmp_path):
    ecobasin.sweep(MODEL, store=tmp_path / "old")
    cases = [
        ({"solver": {"rtol": 1e-7}}, "another model or solver: .solver. rtol"),
        ({"model": "two-host"}, "another model or solver"),
        ({"output": {"variables": ["low"]}}, 'no variable "low"'),
        ({"store": tmp_path / "old", "overwrite": True}, "the store to be written"),
        ({"reuse": tmp_path / "none"}, "reuse: .*none"),
    ]
    for arguments, message in cases:
        with pytest.raises(InputError, match=message):
            ecobasin.sweep(
                **{"model": MODEL, "store": tmp_path / "new", "reuse": tmp_path / "old"} | arguments
            )
    assert [path.name for path in tmp_path.iterdir()] == ["old"]
    with pytest.warns(UserWarning, match="none of this sweep's runs"):
        ecobasin.sweep(MODEL, parameters={"a1": 1}, reuse=tmp_path / "old")
