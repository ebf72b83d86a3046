"""Runs that come far nearer to 1, or to another level that they cannot cross, than a double can hold."""

import numpy as np
import pytest
from helpers import fate, model
from scipy.integrate import solve_ivp
from scipy.special import expit, logit

import ecobasin
from ecobasin.kernels.settings import Regime

# Weitz, Eksin, Paarporn, Brown and Ratcliff's game (2016): x cooperate, in an environment n.
COMMONS = model(
    {"x": "x*(1 - x)*((1 - n)*(a*x + b*(1 - x)) - n*(c*x + d*(1 - x)))", "n": "e*n*(1 - n)*((1 + h)*x - 1)"},
    (0.5, 0.5),
    {"a": 1, "b": 1, "c": 1, "d": 1, "e": 0.1, "h": 2},
)
# Rock, paper and scissors with the third share left out. Each wins a, and loses b.
MEAN = "(a - b)*(x*y + (x + y)*(1 - x - y))"
GAME = model(
    {"x": f"x*(a*y - b*(1 - x - y) - {MEAN})", "y": f"y*(a*(1 - x - y) - b*x - {MEAN})"},
    (0.3, 0.2),
    {"a": 1, "b": 1},
)


def test_the_tragedy_of_the_commons_oscillates_just_where_its_saddles_attract():
    random = np.random.default_rng(0)
    table = dict(zip("abcd", random.uniform(0.3, 3, (4, 60)), strict=True))
    table |= {"x": random.uniform(0.05, 0.95, 60), "n": random.uniform(0.05, 0.95, 60)}
    results = ecobasin.sweep(COMMONS, table=table)
    # The four corners' rates of contraction, over those of expansion, multiply to a d / (b c).
    outwards = table["a"] * table["d"] > table["b"] * table["c"]
    assert (results.regime.values == np.where(outwards, Regime.heteroclinic, Regime.equilibrium)).all()
    assert (results.survivors.values == 3).all() and 15 < outwards.sum() < 45
    assert results.state.values[~outwards, 0] == pytest.approx(1 / 3)


def test_mutation_makes_a_cycle_of_it_unless_it_is_zero():
    rates = {"x": "x*(1 - x)*((1 - n)*(1 + x) - n) + u*(1 - 2*x)", "n": "n*(1 - n)*(3*x - 1)"}
    results = ecobasin.sweep(model(rates, (0.5, 0.5), {"u": 0}), grid={"u": [0, 1e-3, 0.1]})
    assert results.regime.values.tolist() == [Regime.heteroclinic, Regime.cycle, Regime.equilibrium]


def test_a_closed_orbit_that_comes_within_1e_minus_30_of_1():
    def in_logits(t, u):
        return [1 - 2 * expit(u[1]), 0.01 * (3 * expit(u[0]) - 1)]

    def lowest(t, u):
        return u[1]

    lowest.direction = -1
    path = solve_ivp(
        in_logits, (0, 4000), logit([0.5, 0.05]), "DOP853", events=lowest, rtol=1e-11, atol=1e-11
    )
    assert path.y[0].max() > 70
    found = fate(COMMONS, {"n": 0.05}, e=0.01)
    assert (found.regime, found.high[1]) == ("neutral", pytest.approx(expit(path.y[1].max()), rel=1e-3))
    assert found.low[1] == pytest.approx(expit(path.y[1].min()), rel=1e-3)
    assert found.trough == pytest.approx(path.y[0].min() / np.log(10), rel=1e-2)
    series = ecobasin.simulate(COMMONS, initial={"n": 0.05}, parameters={"e": 0.01}, until=4000)
    assert series.state.values[-1] == pytest.approx(expit(path.y[:, -1]), rel=0.02)


def test_a_start_on_a_level_stays_there_and_has_the_models_own_exponent():
    found = fate(COMMONS, {"x": 1}, c=3)
    assert (found.regime, found.exponent) == ("equilibrium", pytest.approx(3))
    assert found.state == pytest.approx([1, 1]) and found.trough == pytest.approx(np.log10(0.5))


@pytest.mark.parametrize(("b", "regime"), [(0.6, "equilibrium"), (1, "neutral"), (1.5, "heteroclinic")])
def test_a_game_whose_last_share_is_left_out(b, regime):
    found = fate(GAME, b=b)
    assert (found.regime, found.basin) == (regime, "x+y")


def test_a_start_whose_shares_add_to_1_but_for_rounding_has_no_third():
    assert 1 - 0.9 - 0.1 != 0
    assert fate(GAME, {"x": 0.9, "y": 0.1}, b=1.5).basin == "x"


def test_signed_states_between_minus_1_and_1():
    # In the variables atanh(x) and atanh(y), the energy grows at a x².
    system = model({"x": "(1 - x^2)*(a*x + y)", "y": "-(1 - y^2)*x"}, (0.1, 0.1), {"a": 0.3}, signed="x y")
    assert [fate(system, a=a).regime for a in (0.3, -0.3)] == ["heteroclinic", "equilibrium"]


def test_a_level_that_a_zero_puts_at_infinity_and_a_cycle_that_lies_on_one():
    # On the unit circle, whose own multiplier is exp(-4π), the gap of p closes at the mean rate s.
    circle = {"x": "(1 - x^2 - y^2)*x - y", "y": "(1 - x^2 - y^2)*y + x"}
    system = model(circle | {"p": "p*(1 - k*p)*(s + x)"}, (1, 0, 0.5), {"k": 1, "s": 0.1}, signed="x y")
    found = fate(system)
    assert (found.regime, found.multiplier) == ("cycle", pytest.approx(np.exp(-0.2 * np.pi), abs=0.01))
    assert found.mean[2] == pytest.approx(1)
    assert [fate(system, k=0, s=s).regime for s in (-0.1, 0.1)] == ["cycle", "diverged"]
    assert fate(system, k=-1).regime == "diverged"
