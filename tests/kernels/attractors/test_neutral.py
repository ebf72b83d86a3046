"""Conservative systems have no limit cycle, and a neutral orbit is the start's own."""

import numpy as np
import pytest
from helpers import fate, model
from systems import CENTRE, MAY_LEONARD, QUADRATIC, quadratic_flow

import ecobasin

STARTS = 1000
WELL = model(
    {"q": "v", "v": "-a*q - b*q^3 - c*sin(q) - d*(exp(q) - 1) - friction*v"},
    (1, 0),
    dict.fromkeys(("a", "b", "c", "d", "friction"), 0),
    signed="q v",
)
GAME = model({x: f"{x}*({y} - {z})" for x, y, z in ("rps", "psr", "srp")}, (0.5, 0.3, 0.2))
PLANE, SPACE = {"q": [-1.5, 1.5], "v": [-1, 1]}, {x: [-1, 1] for x in "xyz"}
# A system, its parameters, the ranges of its starts, and a quantity that it conserves.
SYSTEMS = {
    "Lotka-Volterra": (CENTRE, {}, {"x": [0.05, 6], "y": [0.05, 6]}, lambda x, y: x + y - np.log(x * y)),
    "rock, paper, scissors": (GAME, {}, {x: [0.05, 1] for x in "rps"}, lambda r, p, s: np.log(r * p * s)),
    "May-Leonard": (
        MAY_LEONARD,
        {"p": 0.75, "q": 1.25},
        {x: [0.1, 1] for x in "abc"},
        lambda a, b, c: np.log(a * b * c / (a + b + c) ** 3),
    ),
    "harmonic": (WELL, {"a": 1}, PLANE, lambda q, v: v**2 + q**2),
    "Duffing": (WELL, {"a": 1, "b": 1}, PLANE, lambda q, v: v**2 + q**2 + q**4 / 2),
    "double well": (WELL, {"a": -1, "b": 1}, PLANE, lambda q, v: v**2 - q**2 + q**4 / 2),
    "pendulum": (WELL, {"c": 1}, PLANE, lambda q, v: v**2 - 2 * np.cos(q)),
    "Toda": (WELL, {"d": 1}, PLANE, lambda q, v: v**2 + 2 * (np.exp(q) - q)),
    "Euler's top": (
        QUADRATIC,
        quadratic_flow(("y*z", "-2*x*z", "x*y")),
        SPACE,
        lambda x, y, z: x**2 + y**2 + z**2,
    ),
    "Maxwell-Bloch": (QUADRATIC, quadratic_flow(("y", "x*z", "-x*y")), SPACE, lambda x, y, z: y**2 + z**2),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_conservative_system_is_never_a_cycle(name):
    system, parameters, ranges, conserved = SYSTEMS[name]
    results = ecobasin.sweep(system, sample={"size": STARTS, "ranges": ranges}, parameters=parameters)
    neutral = results.regime.values == 4
    assert set(results.regime.values[~neutral]) <= {6} and neutral.mean() > 0.98
    first = conserved(*(results[x].values[neutral] for x in ranges))
    assert conserved(*results.state.values[neutral].T) == pytest.approx(first, abs=1e-5)


@pytest.mark.parametrize("friction", [1e-3, 1e-6, 1e-8])
def test_the_least_friction_ends_at_rest(friction):
    found = fate(WELL, a=1, b=1, friction=friction)
    assert (found.regime, found.exponent) == ("equilibrium", pytest.approx(-friction / 2, rel=1e-3))


def test_henon_and_heiles_have_tori_at_low_energy_and_chaos_at_high():
    equations = {"x": "u", "y": "v", "u": "-x - 2*x*y", "v": "-y - x^2 + y^2"}
    system = model(equations, (0, 0.1, 0.2, 0.05), signed="x y u v")
    assert fate(system).regime == "neutral"
    assert fate(system, {"y": -0.25, "u": 0.48, "v": 0}).regime == "chaos"
