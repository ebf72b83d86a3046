"""Textbook models on which watching an orbit against thresholds goes wrong.

The answers are closed forms, or from SciPy's DOP853 at 1e-10 or tighter.
"""

import numpy as np
import pytest
from helpers import ROOT, fate, model
from systems import in_any_units

import ecobasin

UNITS = pytest.mark.parametrize(("u", "k"), [(1, 1), (1e6, 1e-5), (3e-7, 4e3)])
YEAR = {"c": "c_*(1 - c_^2 - s_^2) - 2*pi*s_/year", "s": "s_*(1 - c_^2 - s_^2) + 2*pi*c_/year"}

IMPORTS = in_any_units(
    {"S": "4e-5*(1 - S_) - 1.5*S_*(I_ + q)", "I": "1.5*S_*(I_ + q) - (0.5 + 4e-5)*I_"},
    (0.999, 0.001),
    {"q": 0},
)
CENTRE = in_any_units({"x": "1.1*x_ - 0.4*x_*y_", "y": "0.1*x_*y_ - 0.4*y_"}, (34, 18.7))
SEASONS = in_any_units(
    {"S": "m*(1 - S_) - R0*(g + m)*(1 + a*c_)*S_*I_", "I": "R0*(g + m)*(1 + a*c_)*S_*I_ - (g + m)*I_"} | YEAR,
    (0.1, 0.001, 1, 0),
    {"R0": 1.1, "g": 26, "m": 0.0125, "a": 0.01, "year": 1},
    signed="c s",
)
BURSTER = in_any_units(
    {"x": "0.49*y_ + 3.087*x_ - 0.49*x_^3", "y": "-4.2*x_ - y_ - z_ - 0.4", "z": "0.2*(x_ - z_)"},
    (-1.16, 5.86, -1.2),
    signed="x y z",
)
ESCAPE = in_any_units(
    {
        "x": "y_*(z_ - 1 + x_^2) + 0.87*x_ - brake*x_*(x_^2 + y_^2)",
        "y": "x_*(3*z_ + 1 - x_^2) + 0.87*y_ - brake*y_*(x_^2 + y_^2)",
        "z": "-2*z_*(1.1 + x_*y_)",
    },
    (-2, -2.5, 0.5),
    {"brake": 0},
    signed="x y z",
)
PILING_UP = in_any_units({"A": "1.5 - A_*B_ - 0.1*A_", "B": "1.6 - A_*B_"}, (1, 1))
IMMUNITY = in_any_units({"I": "V_ - I_ - 1e-5*T_*I_", "V": "2*I_ - 4*V_", "T": "T_/2"}, (10, 10, 1))
_MEAN_PAYOFF = "(h_*(c - 2*h_ + 2*d_) + d_*(c + d_))"
SHARES = in_any_units(
    {"h": f"h_*(c - 2*h_ + 2*d_ - {_MEAN_PAYOFF})", "d": f"d_*(c + d_ - {_MEAN_PAYOFF})"},
    (0.1, 0.9),
    {"c": -3},
)
RIVALS = in_any_units({"x": "x_*(1 - x_ - a*y_)", "y": "y_*(1 - y_ - b*x_)"}, (0.3, 0.3), {"a": 1, "b": 0.5})
DAMPED = in_any_units({"B": "0.9*B_ - B_^2/1e12 - 1e-6*B_*I_", "I": "1e-3*B_*I_ - I_"}, (10, 1))


def starts(system, u, **changes):
    return {name: u * changes.get(name, state.initial) for name, state in system.states.items()}


def scaled(system, u, k, initial=None, **parameters):
    return fate(system, starts(system, u, **initial or {}), u=u, k=k, **parameters)


@UNITS
def test_a_term_switched_off_by_a_zero_parameter(u, k):
    found = scaled(IMPORTS, u, k)
    assert (found.basin, found.regime) == ("S+I", "equilibrium")
    assert found.state / u == pytest.approx([0.33336, 5.33269e-5], rel=1e-5)
    assert found.trough - np.log10(u) == pytest.approx(-725, abs=1)


@pytest.mark.parametrize(
    "force",
    [
        "(I + 1 - p)",
        "(I + (1 - p)*S)",
        "I^2/(I + 1 - p)",
        "sqrt(I*(I + 1 - p))",
        "max(I, 1 - p)",
        "(p*I + (1 - p)*S^2)",
    ],
)
def test_other_ways_to_switch_a_term_off(force):
    equations = {"S": f"4e-5*(1 - S) - 1.5*S*{force}", "I": f"1.5*S*{force} - (0.5 + 4e-5)*I"}
    found = fate(model(equations, (0.999, 0.001), {"p": 1}))
    assert (found.basin, found.trough) == ("S+I", pytest.approx(-725, abs=1))


@pytest.mark.parametrize("count", [33, 64])
def test_more_than_32_states(count):
    found = fate(model({f"x{k}": f"x{k}*(1 - x{k})" for k in range(count)}, [0.5] * count))
    assert (found.regime, found.survivors) == ("equilibrium", 2**count - 1)
    assert found.state == pytest.approx(np.ones(count))


@UNITS
def test_a_centre_is_neutral_from_every_start(u, k):
    x, y = np.random.default_rng(0).uniform(0.5, 40, (2, 60))
    table = {"x": u * np.append(x, 34), "y": u * np.append(y, 18.7)}
    results = ecobasin.sweep(
        CENTRE, table=table, parameters={"u": u, "k": k}, output={"variables": ["state"]}
    )
    assert (results.regime == 4).all()

    def conserved(x, y):
        return 0.1 * x / u - 0.4 * np.log(x / u) + 0.4 * y / u - 1.1 * np.log(y / u)

    assert conserved(*results.state.values.T) == pytest.approx(conserved(**table), abs=1e-6)


@UNITS
def test_a_small_neutral_orbit_is_the_starts_own(u, k):
    found = scaled(CENTRE, u, k, {"x": 4.0004, "y": 2.75})
    assert (found.regime, found.high[0] / u) == ("neutral", pytest.approx(4.0004, abs=1e-7))


@UNITS
def test_a_slow_climb_out_of_a_trough(u, k):
    found = scaled(SEASONS, u, k)
    assert (found.regime, found.survivors, found.period * k) == ("cycle", 15, pytest.approx(1, rel=1e-4))
    assert found.low[0] / u < 0.909098 + 1e-5 and found.high[0] / u > 0.909098 - 1e-5
    assert found.low[1] / u < np.exp(-10.03892) < found.high[1] / u < 1.1 * found.low[1] / u


@UNITS
def test_the_same_in_days(u, k):
    days = {"g": 1 / 7, "m": 1 / 25550, "year": 365, "a": 0, "u": u, "k": k}
    grid = {"R0": np.linspace(1.1, 20, 200 if u == 1 else 20)}
    results = ecobasin.sweep(SEASONS, grid=grid, parameters=days, initial=starts(SEASONS, u))
    assert (results.regime == 2).all() and (results.survivors == 15).all()
    assert results.period.values * k == pytest.approx(365, rel=1e-4)
    assert results.state.values[:, 0] / u == pytest.approx(1 / grid["R0"], rel=1e-3)


@UNITS
def test_a_long_cycle(u, k):
    found = scaled(BURSTER, u, k)
    assert (found.regime, found.period * k) == ("cycle", pytest.approx(371.217, rel=3e-4))


@UNITS
@pytest.mark.parametrize(
    "system", [ESCAPE, PILING_UP, IMMUNITY], ids=["faster turns", "linear", "exponential"]
)
def test_growth_without_bound(system, u, k):
    found = scaled(system, u, k)
    assert (found.regime, found.steps < 100_000) == ("diverged", True)


def test_growth_that_a_small_term_will_end_is_not_divergence():
    assert scaled(ESCAPE, 1, 1, brake=1e-9).regime != "diverged"
    assert fate(model({"x": "1 - x/1e40"}, (1,))).state == pytest.approx([1e40])
    assert fate(model({"x": "x*y - x^2/1e90", "y": "-0.01*y"}, (1, 1))).regime != "diverged"


@UNITS
@pytest.mark.parametrize("c", [-3, -1, 0, 2])
def test_shares_that_add_to_1(c, u, k):
    found = scaled(SHARES, u, k, c=c)
    assert (found.basin, found.regime) == ("h+d", "equilibrium")
    assert found.state / u == pytest.approx([1 / 3, 2 / 3])


def test_a_start_off_the_plane_is_not_held_to_it():
    assert scaled(SHARES, 1, 1, {"d": 0.9 + 1e-7}).state == pytest.approx([1.5, 3])


def test_a_plane_with_unequal_weights():
    mean = "(h/7*(-3 - 2*h/7 + 2*d*30) + d*30*(d*30 - 3))"
    equations = {"h": f"h*(-3 - 2*h/7 + 2*d*30 - {mean})", "d": f"d*(d*30 - 3 - {mean})", "z": "h - z"}
    assert fate(model(equations, (0.7, 0.03, 0))).state == pytest.approx([7 / 3, 2 / 90, 7 / 3])


@UNITS
@pytest.mark.parametrize(("b", "winner"), [(0.5, "y"), (1.5, "x")])
def test_round_numbers_on_a_threshold(b, winner, u, k):
    found = scaled(RIVALS, u, k, b=b)
    assert (found.basin, found.regime) == (winner, "equilibrium")
    assert sorted(found.state / u) == pytest.approx([0, 1])


def test_an_infection_with_stages_on_its_threshold():
    equations = {"S": "0.1*(1 - S) - 1.2*S*I", "E": "1.2*S*I - 0.6*E", "I": "0.5*E - I", "R": "0.9*I - 0.1*R"}
    found = fate(model(equations, (0.9, 0.05, 0.05, 0)))
    assert (found.basin, found.regime, found.state.tolist()) == (
        "S",
        "equilibrium",
        pytest.approx([1, 0, 0, 0]),
    )


@UNITS
def test_very_weak_damping(u, k):
    found = scaled(DAMPED, u, k)
    assert (found.basin, found.regime) == ("B+I", "equilibrium")
    assert found.state / u == pytest.approx([1000, 9e5])


def test_a_web_whose_winner_comes_back_from_a_long_visit():
    found = fate(ecobasin.load_model(ROOT / "examples" / "webs" / "a.toml"))
    assert (found.basin, found.state.tolist()) == ("n1", pytest.approx([0, 1, 0, 0, 0]))
