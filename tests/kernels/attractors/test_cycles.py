"""Shooting, multipliers and invasion rates against closed forms."""

import numpy as np
import pytest
from helpers import fate, model
from hypothesis import given
from hypothesis import strategies as st
from systems import EXCLUSION, HASTINGS_POWELL, INVASION

import ecobasin
from ecobasin.kernels.attractors.envelope import plan_skip

# r' = e r (R² - r²) and θ' = w (1 + shear r²). The population z grows at x² - m, on average R²/2 - m.
_PULL, _TURN = "e*(R^2 - x^2 - y^2)", "w*(1 + shear*(x^2 + y^2))"
HOPF = model(
    {"x": f"{_PULL}*x - {_TURN}*y", "y": f"{_PULL}*y + {_TURN}*x", "z": "z*(x^2 - m - z)"},
    (0.3, 0, 0),
    {"e": 0.1, "R": 1, "w": 1, "shear": 0, "m": 0.8},
    signed="x y",
)
FIGURES = {"variables": ["period", "multiplier", "low", "high", "invasion", "steps"]}


def test_the_period_range_and_multiplier_of_hopfs_normal_form():
    random = np.random.default_rng(0)
    e, radius, w, shear = 10 ** random.uniform([-5, -1, -1, -2], [0, 0.5, 1, 1], (300, 4)).T
    table = {"e": e, "R": radius, "w": w, "shear": shear, "x": radius * random.uniform(0.2, 2, 300)}
    period = 2 * np.pi / (w * (1 + shear * radius**2))
    contraction = 2 * e * radius**2 * period
    results = ecobasin.sweep(HOPF, table=table, output=FIGURES)
    assert (results.regime == 2).all()
    assert results.period.values == pytest.approx(period, rel=1e-3)
    assert results.high.values[:, 0] == pytest.approx(radius, rel=1e-3)
    assert 1 - results.multiplier.values == pytest.approx(-np.expm1(-contraction), rel=0.02, abs=3e-7)
    # Turn by turn, the weakest of these would take millions of turns to close.
    assert contraction.min() < 1e-5 and results.steps.max() < 200_000


@pytest.mark.parametrize(("z", "m"), [(0, 0.8), (0, 0.2), (1, 0.8), (1, 0.51)])
def test_the_invasion_rate_on_a_cycle_is_the_mean_over_a_period(z, m):
    found = fate(HOPF, {"z": z}, m=m)
    assert (found.regime, found.survivors) == ("cycle", 3)
    assert found.invasion == pytest.approx([np.nan, np.nan, 0.5 - m], abs=1e-3, nan_ok=True)


def test_a_population_that_can_invade_a_cycle_does():
    found = fate(HOPF, {"z": 1e-80}, m=0.49)
    assert (found.regime, found.survivors, found.mean[2]) == ("cycle", 7, pytest.approx(0.01, rel=0.05))


def test_invasion_rates_at_an_equilibrium():
    assert fate(INVASION, {"I": 0}).invasion == pytest.approx([np.nan, 0.02], nan_ok=True)
    assert fate(EXCLUSION).invasion == pytest.approx([np.nan, np.nan, -0.001], nan_ok=True)


def test_the_multiplier_on_the_way_to_period_doubling():
    assert fate(HASTINGS_POWELL, b=2.25).multiplier == pytest.approx(0.60928, abs=2e-3)
    near = fate(HASTINGS_POWELL, b=2.2908)
    assert near.regime == "cycle" and 0.99 < near.multiplier < 1 and near.period < 70


@given(st.integers(0, 2**32))
def test_a_skip_is_so_many_laps_of_a_linear_map(seed):
    random = np.random.default_rng(seed)
    matrix, residual = random.normal(size=(3, 3)), random.normal(size=3)
    matrix *= random.uniform(0.3, 1.05) / np.abs(np.linalg.eigvals(matrix)).max()
    skip = plan_skip(
        matrix[None], residual[None], np.full((1, 3), 50.0), np.ones((1, 3), bool), np.array([1e3])
    )
    point = np.zeros(3)
    for _ in range(int(skip.laps[0])):
        point = matrix @ point + residual
    assert skip.step[0] == pytest.approx(point, abs=1e-9)
    assert np.abs(point).max() <= 50


def test_a_cycle_whose_section_has_three_minima_a_period():
    # Around both wells, the speed has a least value on each side, at the same height.
    system = model({"q": "v", "v": "q - q^3 + 0.1*v*(0.1 - (v^2 - q^2 + q^4/2))"}, (1.6, 0), signed="q v")
    found = fate(system)
    assert found.regime == "cycle" and found.low[0] == pytest.approx(-found.high[0], rel=1e-3)
