"""The judge against closed forms and published values, and against claims that are made wrong."""

import ast
from dataclasses import replace
from pathlib import Path

import judge
import numpy as np
import pytest
from helpers import model
from judge import Claim, Judge, verdicts
from scipy.special import ellipk

NAN = float("nan")


def opinion_of(*args, **kwargs):
    return Judge(model(*args, **kwargs)).opinion()


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("opinions")


def competition(a=0.5, b=1.5, start=(0.3, 0.3)):
    return model({"x": "x*(1 - x - a*y)", "y": "y*(1 - y - b*x)"}, start, {"a": a, "b": b})


def circle():
    """Radius 1 and period pi, with multiplier exp(-0.2 pi). z grows at cos² - 0.8, on average -0.3."""
    pull = "0.1*(1 - x^2 - y^2)"
    equations = {"x": f"{pull}*x - 2*y", "y": f"{pull}*y + 2*x", "z": "z*(x^2 - 0.8)"}
    return model(equations, (0.3, 0.0, 1.0), signed="x y")


def lorenz(rho=28.0, start=(1.0, 1.0, 1.0)):
    equations = {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"}
    return model(equations, start, {"rho": rho}, signed="x y z")


def centre(start=(34.0, 18.7)):
    return model({"x": "1.1*x - 0.4*x*y", "y": "0.1*x*y - 0.4*y"}, start)


def duffing():
    return model({"q": "v", "v": "-q - q^3"}, (1.0, 0.0), signed="q v")


TRUE_CLAIMS = {
    "rest": (
        competition(),
        Claim("equilibrium", ("x",), np.array([1.0, 0]), NAN, -0.5, NAN, invasion=np.array([NAN, -0.5])),
    ),
    "cycle": (
        circle(),
        Claim(
            "cycle",
            ("x", "y"),
            state=np.array([0.6, 0.8, 0]),
            period=np.pi,
            exponent=0.0,
            multiplier=np.exp(-0.2 * np.pi),
            low=np.array([-1.0, -1, 0]),
            high=np.array([1.0, 1, 0]),
            invasion=np.array([NAN, NAN, -0.3]),
        ),
    ),
    "neutral": (duffing(), Claim("neutral", ("q", "v"), np.array([1.0, 0]), 2**1.5 * ellipk(0.25), 0.0)),
    # The well-known largest exponent of Lorenz's equations.
    "chaos": (lorenz(), Claim("chaos", ("x", "y", "z"), np.array([-5.0, -7, 19]), NAN, 0.9056)),
}


@pytest.mark.parametrize("case", TRUE_CLAIMS)
def test_a_true_claim_is_right(case, cache):
    system, claim = TRUE_CLAIMS[case]
    verdict = Judge(system, cache).verdict(claim)
    assert (verdict.outcome, verdict.opinion.sure) == ("right", True), verdict


@pytest.mark.parametrize(
    ("case", "change", "reason"),
    [
        ("rest", {"survivors": ("y",), "state": np.array([0, 1.0])}, "survivors"),
        ("rest", {"survivors": ("x", "y")}, "survivors"),
        ("rest", {"state": np.array([1.0001, 0])}, "state"),
        ("rest", {"state": np.array([NAN, 0])}, "NaN"),
        ("rest", {"exponent": -1.0}, "exponent"),
        ("rest", {"exponent": NAN}, "NaN"),
        ("rest", {"regime": "neutral"}, "regime"),
        ("rest", {"regime": "diverged"}, "regime"),
        ("rest", {"invasion": np.array([NAN, -0.4])}, "invasion"),
        ("cycle", {"survivors": ("x", "y", "z")}, "survivors"),
        ("cycle", {"regime": "chaos", "exponent": 0.1}, "regime"),
        ("cycle", {"regime": "neutral"}, "regime"),
        ("cycle", {"regime": "heteroclinic"}, "regime"),
        ("cycle", {"period": 2 * np.pi}, "period"),
        ("cycle", {"period": np.pi / 2}, "period"),
        ("cycle", {"period": NAN}, "NaN"),
        ("cycle", {"state": np.array([1.5, 0, 0])}, "state"),
        ("cycle", {"exponent": 0.01}, "exponent"),
        ("cycle", {"high": np.array([1.1, 1, 0])}, "high"),
        ("cycle", {"low": np.array([-1, -0.9, 0])}, "low"),
        ("cycle", {"low": np.array([-1, NAN, 0])}, "NaN"),
        ("cycle", {"multiplier": 0.6}, "multiplier"),
        ("cycle", {"multiplier": NAN}, "multiplier"),
        ("cycle", {"invasion": np.array([NAN, NAN, 0.3])}, "invasion"),
        ("neutral", {"regime": "cycle"}, "regime"),
        ("neutral", {"high": np.array([1.0, NAN])}, "high"),
        ("chaos", {"regime": "cycle", "period": 1.5, "exponent": 0.0}, "regime"),
        ("chaos", {"exponent": 1.8}, "exponent"),
        ("chaos", {"exponent": NAN}, "NaN"),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else value,
)
def test_a_false_claim_is_caught(case, change, reason, cache):
    system, claim = TRUE_CLAIMS[case]
    verdict = Judge(system, cache).verdict(replace(claim, **change))
    assert verdict.outcome == "wrong", verdict
    assert reason in verdict.reason


def test_the_lyapunov_exponent_is_within_its_own_error(cache):
    opinion = Judge(TRUE_CLAIMS["chaos"][0], cache).opinion()
    assert abs(opinion.exponents[0] - 0.9056) < 4 * opinion.exponent_error < 0.1


@pytest.mark.parametrize(("density", "time"), [(1.0, 1.0), (1e12, 1e-5), (1e-9, 1e6)])
def test_a_trough_of_1e_minus_725_is_followed_in_any_units(density, time):
    b, g, m = 1.5, 0.5, 4e-5
    opinion = opinion_of(
        {"S": "m*(N - S) - b*S*(I + q)", "I": "b*S*(I + q) - (g + m)*I"},
        (0.999 * density, 0.001 * density),
        {"b": b / density / time, "g": g / time, "m": m / time, "q": 0.0, "N": density},
    )
    assert (opinion.regime, opinion.survivors, opinion.sure) == ("equilibrium", ("S", "I"), True)
    assert np.array(opinion.state) / density == pytest.approx([(g + m) / b, m / (g + m) - m / b], rel=1e-9)
    assert opinion.exponents[0] * time == pytest.approx(-m * b / (g + m) / 2)


def test_van_der_pol():
    opinion = opinion_of({"x": "y", "y": "(1 - x^2)*y - x"}, (0.1, 0.0), signed="x y")
    assert opinion.period == pytest.approx(6.6632868593, rel=1e-9)
    assert opinion.high[0] == pytest.approx(2.00861986, rel=1e-3)


def test_a_cycle_of_56_turns_is_not_chaos():
    equations = {"x": "0.49*y + 3.087*x - 0.49*x^3", "y": "-4.2*x - y - z - 0.4", "z": "0.2*(x - z)"}
    opinion = opinion_of(equations, (-1.16, 5.86, -1.2), signed="x y z")
    assert (opinion.regime, opinion.period) == ("cycle", pytest.approx(371.217, abs=1e-3))


def test_a_multiplier_near_minus_one_does_not_double_the_period():
    """A plane that turns by half a revolution in each period of a circle, and shrinks by 1%."""
    equations = {
        "x": "x*(1 - x^2 - y^2) - y",
        "y": "y*(1 - x^2 - y^2) + x",
        "u": "-0.0016*u - w/2",
        "w": "-0.0016*w + u/2",
    }
    opinion = opinion_of(equations, (1.0, 0.0, 0.1, 0.0), signed="x y u w")
    assert opinion.period == pytest.approx(2 * np.pi)
    assert opinion.multipliers[0] == pytest.approx(np.exp(-0.0032 * np.pi), rel=1e-5)


def test_a_centre_keeps_the_orbit_of_its_start():
    assert Judge(centre()).opinion().regime == "neutral"
    small = Judge(centre((4.0004, 2.75))).opinion()
    assert (small.regime, small.period) == ("neutral", pytest.approx(2 * np.pi / np.sqrt(0.44)))
    assert small.high[0] == pytest.approx(4.0004, abs=1e-6)


def test_an_outbreak_ends_at_its_final_size():
    opinion = opinion_of({"S": "-0.3*S*I", "I": "0.3*S*I - 0.1*I", "R": "0.1*I"}, (0.99, 0.01, 0.0))
    assert (opinion.regime, opinion.survivors) == ("neutral", ("S", "R"))
    assert np.log(opinion.state[0] / 0.99) == pytest.approx(-3 * (1 - opinion.state[0]))


@pytest.mark.parametrize("c", [-3.0, -1.0, 2.0])
def test_shares_stay_on_their_plane_where_it_repels(c):
    u, v = "(c - 2*h + 2*d)", "(c + d)"
    mean = f"(h*{u} + d*{v})"
    opinion = opinion_of({"h": f"h*({u} - {mean})", "d": f"d*({v} - {mean})"}, (0.1, 0.9), {"c": c})
    assert opinion.state == pytest.approx([1 / 3, 2 / 3])


def test_an_absent_population_could_invade():
    opinion = Judge(competition(b=0.25, start=(0.3, 0.0))).opinion()
    assert (opinion.survivors, opinion.sure) == (("x",), True)
    assert opinion.exponents[0] == opinion.invasion["y"][0][0] == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("equations", "start", "state"),
    [
        ({"x": "min(1, 2 - x)*x", "y": "y*(abs(x - 3) - y)"}, (0.1, 0.1), [2, 1]),
        ({"x": "1e7*(y - x)", "y": "1e-3*y*(1 - x)"}, (0.5, 0.1), [1, 1]),
        ({"x": "x*(1 - x)", "y": "0.5 - x"}, (0.6, 0.1), [1, 0]),
        ({"x": "-x - (1 - exp(-x))*y", "y": "1e-3*y*(1 - y)"}, (1.0, 0.1), [0, 1]),
        ({"S": "-S - S*I/(S + I)", "I": "S*I/(S + I) - 1.2*I"}, (1.0, 0.1), [0, 0]),
    ],
    ids=["kinks", "stiff", "held at zero", "Ivlev in a trough", "no Jacobian"],
)
def test_awkward_equilibria(equations, start, state):
    opinion = opinion_of(equations, start)
    assert (opinion.regime, opinion.state) == ("equilibrium", pytest.approx(state))


@pytest.mark.parametrize(
    "equations",
    [{"x": "x*y", "y": "y*(1 - y)"}, {"x": "x^2", "y": "-y"}, {"x": "1.5 - x*y - 0.1*x", "y": "1.6 - x*y"}],
    ids=["exponential", "in finite time", "linear"],
)
def test_divergence(equations):
    assert opinion_of(equations, (1.0, 1.0)).regime == "diverged"


def test_may_and_leonard_s_heteroclinic_cycle():
    equations = {x: f"{x}*(1 - {x} - 0.8*{y} - 1.3*{z})" for x, y, z in ("xyz", "yzx", "zxy")}
    opinion = opinion_of(equations, (0.5, 0.3, 0.1))
    assert (opinion.regime, opinion.survivors) == ("heteroclinic", ("x", "y", "z"))


def test_a_torus_is_neutral():
    equations = {"x": "y", "y": "-x", "u": "w", "w": "-2*u"}
    assert opinion_of(equations, (1.0, 0.0, 1.0, 0.0), signed="x y u w").regime == "neutral"


def test_either_side_of_a_razor_s_edge_is_not_called_wrong():
    claim = Claim("equilibrium", ("x",), np.array([1.0, 0]), NAN, -0.5)
    verdicts = [
        Judge(competition(1.5, 1.5, (0.3, 0.3 + lead))).verdict(claim).outcome for lead in (1e-9, 1e-2)
    ]
    assert verdicts == ["cannot tell", "wrong"]


def test_neither_end_of_a_chaotic_transient_is_called_wrong():
    rho = 22.0
    arm, system = np.sqrt(8 / 3 * (rho - 1)), lorenz(rho, (0.1, 0.1, 10.0))
    claims = [Claim("equilibrium", tuple("xyz"), np.array([x, x, rho - 1])) for x in (arm, -arm)]
    assert sorted(Judge(system).verdict(claim).outcome for claim in claims) == ["cannot tell", "right"]


def test_the_cache_answers_for_the_same_inputs_only(tmp_path, monkeypatch):
    first = Judge(competition(), tmp_path).opinion()
    monkeypatch.setattr(verdicts, "form_opinion", lambda _: 1 / 0)
    again = Judge(competition(), tmp_path).opinion()
    assert (again.survivors, again.state) == (first.survivors, first.state)
    with pytest.raises(ZeroDivisionError):
        Judge(competition(), tmp_path).opinion([0.5, 1.6])


def test_the_judge_imports_nothing_of_ecobasin():
    for path in Path(judge.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "ecobasin" not in ast.unparse(node), path
