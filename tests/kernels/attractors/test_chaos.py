"""Chaotic flows from the literature, and the exponent against closed forms."""

import numpy as np
import pytest
from helpers import fate, model
from judge import Judge
from systems import QUADRATIC, quadratic_flow

import ecobasin
from ecobasin.kernels.attractors.recurrence import nearest_return
from ecobasin.kernels.classify.detectors.chaos import has_deepening_troughs
from ecobasin.kernels.classify.detectors.neutral import is_sheared, keeps_its_mismatch
from ecobasin.kernels.classify.statistics import has_trend, is_steady, mean_rate
from ecobasin.kernels.settings import Regime

# Sprott's cases B to S (1994), with his exponents; then Lorenz's, Rössler's, and Chen and Ueta's flows.
FLOWS = {
    "B": ("y*z", "x - y", "1 - x*y", 0.210),
    "C": ("y*z", "x - y", "1 - x^2", 0.163),
    "D": ("-y", "x + z", "x*z + 3*y^2", 0.103),
    "E": ("y*z", "x^2 - y", "1 - 4*x", 0.078),
    "F": ("y + z", "-x + 0.5*y", "x^2 - z", 0.117),
    "G": ("0.4*x + z", "x*z - y", "-x + y", 0.034),
    "H": ("-y + z^2", "x + 0.5*y", "x - z", 0.117),
    "I": ("-0.2*y", "x + z", "x + y^2 - z", 0.012),
    "J": ("2*z", "-2*y + z", "-x + y + y^2", 0.076),
    "K": ("x*y - z", "x - y", "x + 0.3*z", 0.038),
    "L": ("y + 3.9*z", "0.9*x^2 - y", "1 - x", 0.061),
    "M": ("-z", "-x^2 - y", "1.7 + 1.7*x + y", 0.044),
    "N": ("-2*y", "x + z^2", "1 + y - 2*z", 0.076),
    "O": ("y", "x - z", "x + x*z + 2.7*y", 0.049),
    "P": ("2.7*y + z", "-x + y^2", "x + y", 0.087),
    "Q": ("-z", "x - y", "3.1*x + y^2 + 0.5*z", 0.109),
    "R": ("0.9 - y", "0.4 + z", "x*y - z", 0.062),
    "S": ("-x - 4*y", "x + z^2", "1 + x", 0.188),
    "Lorenz": ("10*(y - x)", "x*(28 - z) - y", "x*y - 8/3*z", 0.906),
    "Rössler": ("-y - z", "x + 0.2*y", "0.2 + z*(x - 5.7)", 0.0714),
    "Chen": ("35*(y - x)", "-7*x - x*z + 28*y", "x*y - 3*z", 2.03),
}


@pytest.fixture(scope="module")
def judge():
    return Judge(QUADRATIC)


@pytest.mark.parametrize("name", FLOWS)
def test_a_chaotic_flow_and_its_exponent(name, judge):
    *rates, published = FLOWS[name]
    parameters = quadratic_flow(rates)
    # The exponent of one path has a standard error of 4%, so this takes the mean of several.
    name, state = next(iter(QUADRATIC.states.items()))
    found = ecobasin.sweep(QUADRATIC, parameters=parameters, grid={name: state.initial + 1e-9 * np.arange(8)})
    opinion = judge.opinion(list(parameters.values()))
    assert (found.regime == Regime.chaos).all() and opinion.regime == "chaos"
    assert float(found.exponent.mean()) == pytest.approx(opinion.exponents[0], rel=0.15)
    assert float(found.exponent.mean()) == pytest.approx(published, rel=0.15)


def test_the_exponent_of_a_direction_whose_growth_is_known():
    # Beside Lorenz's flow, w is pulled at 2 + d(x²)/dt / 100, whose mean is exactly 2. Nothing feeds it.
    equations = {
        "x": "10*(y - x)",
        "y": "x*(28 - z) - y",
        "z": "x*y - 8/3*z",
        "w": "w*(2 + 0.2*x*(y - x))",
    }
    found = fate(model(equations, (1, 1, 1, 0), signed="x y z"))
    assert (found.regime, found.invasion[3]) == ("chaos", pytest.approx(2, abs=0.02))


def test_the_exponent_of_the_logistic_map_is_log_2_within_its_standard_error():
    x, stretch = np.random.default_rng(0).random(400), []
    for _ in range(1024):
        stretch.append(np.log(np.abs(4 - 8 * x)))
        x = np.clip(4 * x * (1 - x), 1e-12, 1 - 1e-12)
    rate, _ = mean_rate(np.cumsum(stretch, axis=0).T, np.full((400, 1024), 0.5))
    assert rate == pytest.approx(2 * np.log(2), rel=0.02)


def test_the_standard_error_is_that_of_a_random_walk():
    steps = np.random.default_rng(0).normal(0.3, 1, (2000, 512))
    rate, error = mean_rate(np.cumsum(steps, axis=1), np.ones(steps.shape))
    assert rate.mean() == pytest.approx(0.3, abs=0.005)
    assert error.mean() == pytest.approx(rate.std(), rel=0.1)


def test_noise_is_steady_but_a_walk_or_a_hidden_drift_is_not():
    noise = np.random.default_rng(0).normal(size=(200, 512, 2))
    rest = np.ones((200, 2)), np.ones((200, 2), bool)
    assert (is_steady(noise, *rest) & ~has_trend(noise, *rest)).mean() > 0.97
    assert is_steady(np.cumsum(noise, axis=1), *rest).mean() < 0.01
    rivals = noise[..., :1] + np.linspace(0, 0.01, 512)[:, None] * [1, -1]
    assert has_trend(rivals, *rest).all()


def test_bursts_are_steady_at_any_rhythm_but_not_on_top_of_a_walk():
    bursts = np.arange(20, 80, 0.25)[:, None, None]
    teeth = bursts * np.linspace(0, 1, 4096)[:, None] % 1.0
    rest = np.ones((len(teeth), 1)), np.ones((len(teeth), 1), bool)
    assert is_steady(teeth, *rest).mean() > 0.9
    walks = np.cumsum(np.random.default_rng(0).normal(size=teeth.shape), axis=1)
    assert is_steady(teeth + walks, *rest).mean() < 0.01


def test_troughs_deepen_only_if_each_is_below_the_last():
    def bursts(*depths):
        return np.concatenate([-depth * np.sin(np.linspace(0, np.pi, 100)) for depth in depths])

    returns = np.array([bursts(200, 204, 208, 212, 100), bursts(200, 208, 204, 212, 216)])[..., None]
    assert has_deepening_troughs(returns, np.ones((2, 1), bool)).tolist() == [True, False]


@np.errstate(invalid="ignore")
def test_a_burst_repeats_after_its_whole_length_unless_its_slope_may_be_a_drift():
    teeth = np.tile(np.arange(2000.0)[:, None] % 300, (2, 1, 1))
    lags, _ = nearest_return(teeth, np.full((2, 1), 300), np.ones((2, 1), bool), np.array([False, True]))
    assert lags.tolist() == [300, 1]


def test_a_tangent_is_only_sheared_at_any_shear_but_not_after_a_spell_of_chaos():
    turns = np.arange(1, 2049)
    stretches = np.log(turns) + np.array(
        [0 * turns, 0 * turns + 12, np.minimum(turns, 600) / 50, turns / 200]
    )
    assert is_sheared(stretches).tolist() == [True, True, False, False]


def test_a_circle_map_keeps_its_mismatch_only_if_it_does_not_lock():
    # With the pull, the phase slides from a cycle of five turns that repels to one that attracts.
    slips, pulls, phases = np.array([1e-5, 0, 0]), np.array([0, 8e-5, 3e-5]), [np.full(3, 0.005)]
    for _ in range(2047):
        phases.append(phases[-1] + 0.2 + slips + pulls * np.sin(10 * np.pi * phases[-1]))
    angles = 2 * np.pi * np.transpose(phases)
    returns, ones = np.stack([np.cos(angles), np.sin(angles)], axis=2), np.ones((3, 2))
    assert keeps_its_mismatch(returns, np.full(3, 5), ones, ones > 0).tolist() == [True, False, False]


def test_transient_chaos_ends_at_the_equilibrium():
    # Below r = 24.06, Lorenz's flow wanders for a while and then spirals in on one of two points.
    found = fate(
        QUADRATIC,
        {"x": 3, "y": -4, "z": 20},
        **quadratic_flow(("10*(y - x)", "x*(20 - z) - y", "x*y - 8/3*z")),
    )
    assert (found.regime, found.state[2]) == ("equilibrium", pytest.approx(19))


def test_nose_and_hoovers_flow_has_both_chaos_and_tori():
    parameters = quadratic_flow(("y", "-x + y*z", "1 - y^2"))
    regimes = [fate(QUADRATIC, {"x": 0, "y": y, "z": 0}, **parameters).regime for y in (5, 1.1, 1)]
    assert regimes[:2] == ["chaos", "neutral"]
    # This torus all but closes after 191 turns, so telling it from a long cycle may take the whole budget.
    assert regimes[2] in ("neutral", "unresolved")
