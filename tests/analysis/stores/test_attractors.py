import numpy as np
import pytest
from helpers import model
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import QUADRATIC, in_any_units, quadratic_flow

import ecobasin
from ecobasin.analysis.stores.attractors import numbering

BUDWORM = in_any_units({"x": "r*x_*(1 - x_/K) - x_^2/(1 + x_^2)"}, (0.1,), {"r": 0.5, "K": 10})
FOLDS = 0.38397073, 0.55952501
RATES, STARTS = np.linspace(0.2, 0.8, 41), np.linspace(0.1, 9, 12)
RANGES = {"variables": ["basin", "survivors", "regime", "state", "period", "low", "high", "mean"]}


def outbreak(results, u=1):
    return (results.state.squeeze("variable") > 2.5 * u).astype(int).values


@settings(max_examples=5)
@given(st.integers(-9, 9), st.integers(-4, 4))
def test_two_states_with_the_same_survivors_in_any_units(density, time):
    u = 10.0**density
    results = ecobasin.sweep(
        BUDWORM, parameters={"u": u, "k": 10.0**time}, grid={"r": RATES, "x": STARTS * u}
    )
    assert (results.basins.attractor().values == outbreak(results, u)).all()
    assert (
        results.basins.multistable("x", by="attractor").values == ((FOLDS[0] < RATES) & (FOLDS[1] > RATES))
    ).all()
    assert not results.basins.multistable("x").any()


def test_a_store_is_read_in_pieces_with_the_same_answer(tmp_path, monkeypatch):
    shuffled = np.random.default_rng(0).permutation(RATES)
    sample = {"size": 4, "ranges": {"x": [0.1, 9]}}
    results = ecobasin.sweep(
        BUDWORM,
        grid={"r": shuffled, "K": [9, 10, 11]},
        sample=sample,
        output={"block_size": 100},
        store=tmp_path / "s",
    )
    monkeypatch.setattr(numbering, "_FIGURES_AT_ONCE", 4 * 40)
    numbers = results.basins.attractor()
    assert numbers.chunks and (numbers.values == outbreak(results)).all()
    shares = results.basins.fractions(by="attractor")
    assert (shares.fraction.sel(outcome="attractor 1").values == outbreak(results).mean(axis=-1)).all()
    assert "2 attractors" in results.basins.summary()["notes"][0]


@pytest.mark.parametrize("rows", [4, 1000])
def test_one_start_changes_number_at_a_jump_and_nowhere_else(rows, monkeypatch):
    monkeypatch.setattr(numbering, "_FIGURES_AT_ONCE", 4 * rows)
    results = ecobasin.sweep(BUDWORM, grid={"r": RATES})
    assert (results.basins.attractor().values == (FOLDS[1] < RATES)).all()
    smooth = ecobasin.sweep(BUDWORM, parameters={"K": 4}, grid={"r": np.geomspace(1e-4, 1e3, 30)})
    assert not smooth.basins.attractor().any()
    assert smooth.basins.summary()["notes"] == []


@pytest.mark.parametrize("rows", [4, 1000])
@pytest.mark.parametrize(("capacity", "numbers"), [(5.196, 1), (5.23, 2)])
def test_a_steep_slope_beside_a_cusp_is_no_jump_and_a_small_fold_is_one(capacity, numbers, rows, monkeypatch):
    # The cusp is at K = 3 sqrt(3) = 5.19615 and r = 3 sqrt(3)/8. At K = 5.196 the slope is all but vertical.
    monkeypatch.setattr(numbering, "_FIGURES_AT_ONCE", 4 * rows)
    rates = 3 * np.sqrt(3) / 8 + 0.0005 * np.arange(-6.5, 7)
    results = ecobasin.sweep(BUDWORM, parameters={"K": capacity}, grid={"r": rates})
    steps = np.diff(results.state.values[:, 0])
    assert steps.max() > 4 * np.sort(steps)[-2]
    assert len(np.unique(results.basins.attractor())) == numbers


def test_a_power_law_on_a_coarse_log_grid_is_no_jump():
    # With little growth, the refuge is at about x = r.
    results = ecobasin.sweep(
        BUDWORM, grid={"u": [1e-4, 1e-2, 1, 100], "r": [1e-3, 1e-2, 0.1]}, initial={"x": 1e-6}
    )
    assert not results.basins.attractor().any()


@pytest.mark.parametrize("names", ["ad", "da"])
def test_cycles_keep_one_number_up_to_their_homoclinic_end(names):
    rates = {"x": "x - x*y/(1 + a*x) - 0.01*x^2", "y": "-y + x*y/(1 + a*x) - d*y^2"}
    axes = {"a": np.linspace(0.05, 0.7, 100)[30:46], "d": np.linspace(0.01, 0.6, 100)[:36]}
    bazykin = model(rates, (5, 2), {"a": 0.3, "d": 0.1})
    results = ecobasin.sweep(bazykin, grid={name: axes[name] for name in names})
    cycles = results.regime.values == 2
    assert np.nanmax(results.period) > 4 * np.nanmin(results.period)
    assert len(np.unique(results.basins.attractor().values[cycles])) == 1


def test_a_period_doubling_changes_the_number_even_in_the_last_cell():
    # Rossler's flow doubles its period at c = 2.83 and again at 3.84.
    flow = quadratic_flow(["-y - z", "x + 0.2*y", "0.2 + z*(x - 3)"])
    c = np.array([2.3, 2.5, 2.7, 2.9, 3.1, 3.3, 3.5, 3.7, 3.9])
    flow.pop("z3")
    results = ecobasin.sweep(QUADRATIC, parameters=flow, initial={"x": 1, "y": 1}, grid={"z3": -c})
    assert results.basins.attractor().values.tolist() == np.searchsorted([2.83, 3.84], c).tolist()


def test_two_patches_that_tip_apart_give_four_attractors_with_words_of_their_own():
    rates = {x: f"{r}*{x}*(1 - {x}/10) - {x}^2/(1 + {x}^2)" for x, r in ("xp", "yq")}
    patches = model(rates, (0.1, 0.1), {"p": 0.5, "q": 0.5})
    numbers = ecobasin.sweep(patches, grid={"p": RATES, "q": RATES}).basins.attractor()
    tipped = (FOLDS[1] < RATES).astype(int)
    quarters = 2 * tipped[:, None] + tipped
    assert sorted(np.unique(numbers.values[quarters == k]).tolist() for k in range(4)) == [[0], [1], [2], [3]]
    assert len(set(numbers.meanings)) == 4


def test_coexisting_attractors_keep_two_numbers_although_they_join_round_a_cusp():
    results = ecobasin.sweep(BUDWORM, grid={"r": RATES, "K": np.linspace(3, 15, 40), "x": [0.01, 20]})
    numbers, state = results.basins.attractor(), results.state.squeeze("variable")
    assert ((numbers.diff("x") != 0) == (state.diff("x") > 0.01)).all()
    assert (numbers.sel(K=slice(8, None)).values == outbreak(results.sel(K=slice(8, None)))).all()


def test_nested_cycles_of_one_period_need_their_ranges():
    growth = "(1 - x^2 - y^2)*(4 - x^2 - y^2)*(9 - x^2 - y^2)/100"
    rings = model({"x": f"x*{growth} - y", "y": f"y*{growth} + x"}, (1, 0), signed="x y")
    grid = {"x": [0.2, 1.5, -1.9, 2.1, -3.5, 4]}
    numbers = ecobasin.sweep(rings, grid=grid, output=RANGES).basins.attractor().values.tolist()
    # The two periods are equal, so the solver's errors decide which comes first.
    assert numbers in ([1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1])
    with pytest.raises(ecobasin.InputError, match='"low", "high", "mean"'):
        ecobasin.sweep(rings, grid=grid).basins.attractor()
    assert not ecobasin.sweep(rings, grid={"x": grid["x"][:3]}).basins.attractor().any()


def test_mirrored_chaotic_attractors_are_two_and_the_butterfly_is_one():
    starts = {"size": 16, "ranges": {"x": [-8, 8], "y": [-8, 8]}}

    def lorenz(r, output=RANGES):
        flow = quadratic_flow(["10*(y - x)", f"{r}*x - y - x*z", "x*y - 8*z/3"])
        return ecobasin.sweep(QUADRATIC, parameters=flow, sample=starts, output=output)

    assert not lorenz(28).basins.attractor().any()
    results = lorenz(212)
    assert (results.regime == 3).all()
    lopsided = (results.low + results.high).sel(variable="x") > 0
    assert (results.basins.attractor() == lopsided).all() and 0 < lopsided.sum() < 16
    with pytest.raises(ecobasin.InputError, match='needs "low", "high", "mean"'):
        lorenz(28, None).basins.attractor()


def test_a_conserved_total_pins_equilibria_but_not_a_line_of_them():
    table = {"S": [0.9, 0.5, 0.1], "I": [0.1, 0.5, 0.9]}
    switch = model({"S": "S*I*(S - I) + (I - S)/100", "I": "S*I*(I - S) + (S - I)/100"}, (0.5, 0.5))
    assert ecobasin.sweep(
        switch, table={"S": [0.9, 0.6, 0.1], "I": [0.1, 0.4, 0.9]}
    ).basins.attractor().values.tolist() == [1, 1, 0]
    line = model({"S": "-b*S*I", "I": "b*S*I - I", "R": "I"}, (0.99, 0.01, 0), {"b": 3})
    assert not ecobasin.sweep(line, table=table).basins.attractor().any()
    with pytest.raises(ecobasin.InputError, match="conserved total"):
        ecobasin.sweep(switch, table={"S": [0.9, 0.6]}).basins.attractor()


def test_runs_with_no_answer_and_refusals():
    results = ecobasin.sweep(BUDWORM, grid={"x": [0.1, 9]}, solver={"max_steps": 2})
    assert results.basins.attractor().values.tolist() == [-1, -1]
    with pytest.raises(ecobasin.InputError, match='needs "state"'):
        ecobasin.sweep(BUDWORM, grid={"x": STARTS}, output={"variables": ["basin"]}).basins.attractor()
    with pytest.raises(ecobasin.InputError, match='"r" changes from sample to sample'):
        ecobasin.sweep(BUDWORM, sample={"size": 8, "ranges": {"r": [0.2, 0.8]}}).basins.attractor()
    with pytest.raises(ecobasin.InputError, match="grid of starts"):
        ecobasin.sweep(BUDWORM, grid={"r": RATES}).basins.entropy()


def test_basin_entropy_of_a_known_boundary():
    # At r = 0.5 the separatrix is x = 2, which leaves 3 of the second box's 5 starts below it.
    results = ecobasin.sweep(BUDWORM, grid={"r": [0.3, 0.5], "x": 0.1 + 0.25 * np.arange(20)})
    mixed = -0.6 * np.log(0.6) - 0.4 * np.log(0.4)
    assert results.basins.entropy().values == pytest.approx([0, mixed / 4])
    assert results.basins.entropy(boundary=True).values == pytest.approx([np.nan, mixed], nan_ok=True)
    assert not results.basins.entropy(by="basin").any()
