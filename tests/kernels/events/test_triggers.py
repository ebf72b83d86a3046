"""Pulses that fire when a condition becomes true, against closed forms and SciPy."""

import numpy as np
import pytest
from helpers import fate, flag_name, model, same_bits
from scipy.integrate import solve_ivp
from seasonal import HARVESTED, METHODS, PESTS, when

import ecobasin
from ecobasin.kernels.settings import Reason


def logistic_time(low, high):
    return np.log(high / (1 - high) * (1 - low) / low)


@pytest.mark.parametrize("solver", METHODS)
@pytest.mark.parametrize(("level", "rate"), [(0.8, 1), (0.8, 0.01), (0.9999, 1)])
def test_a_threshold_harvest_cycles(level, rate, solver):
    found, low = fate(HARVESTED, solver=solver, c=level, r=rate), level / 4
    time = logistic_time(low, level)
    assert (found.regime, found.period) == ("cycle", pytest.approx(time / rate, rel=1e-4))
    expected = [low, level, np.log((1 - low) / (1 - level)) / time, -1, 0]
    assert [*found.low, *found.high, *found.mean, found.trough, found.multiplier] == pytest.approx(
        expected, abs=1e-4
    )


@pytest.mark.parametrize("level", [1.0001, 0.05])
def test_a_level_out_of_reach_or_passed_at_the_start_fires_nothing(level):
    found = fate(HARVESTED, c=level)
    assert (found.regime, found.state[0], found.trough) == (
        "equilibrium",
        pytest.approx(1),
        pytest.approx(-1),
    )


def test_no_equilibrium_is_proved_behind_a_trigger():
    levels = 1 - np.geomspace(1e-2, 1e-7, 6)
    assert ecobasin.sweep(HARVESTED, grid={"c": levels}, parameters={"left": 0}).basins.mask("extinct").all()


def test_a_run_that_only_creeps_up_to_its_trigger_is_no_cycle():
    found = ecobasin.sweep(HARVESTED, parameters={"c": 1}, grid={"N": np.linspace(0.1, 0.9, 16)})
    assert {flag_name(found.regime, code) for code in found.regime.values} <= {"equilibrium", "unresolved"}


@pytest.mark.parametrize("solver", METHODS)
def test_the_state_at_a_given_time(solver):
    since = (8 - logistic_time(0.1, 0.8)) % logistic_time(0.2, 0.8)
    found = fate(HARVESTED, solver=solver | {"until": 8})
    assert found.state[0] == pytest.approx(1 / (1 + 4 * np.exp(-since)), rel=1e-4)
    assert (found.peak[0], found.reason) == (pytest.approx(0.8), Reason.until)


@pytest.mark.parametrize("release", [0.02, 0.3, 1.5])
def test_pest_management_has_the_period_and_multiplier_of_its_return_map(release):
    def sprayed(t, x):
        return x[0] - 1

    def next_spray(enemies):
        def rates(t, x):
            return [x[0] * (1 - x[1]), x[1] * (0.5 * x[0] - 0.6)]

        path = solve_ivp(
            rates, (0, 99), [0.5, 0.8 * enemies + release], "DOP853", events=sprayed, rtol=1e-11, atol=0
        )
        return path.y[1, -1], path.t[-1]

    sprayed.terminal, enemies = True, 0.5
    for _ in range(40):
        enemies, period = next_spray(enemies)
    slope = (next_spray(enemies + 1e-5)[0] - next_spray(enemies - 1e-5)[0]) / 2e-5
    found = fate(PESTS, release=release)
    assert (found.regime, found.period) == ("cycle", pytest.approx(period, rel=1e-4))
    assert found.multiplier == pytest.approx(abs(slope), abs=1e-3)


def test_a_run_has_the_same_bits_in_any_company():
    releases = np.linspace(0.1, 1.5, 20)
    together = ecobasin.sweep(PESTS, grid={"release": releases}).isel(release=[7])
    assert same_bits(together, ecobasin.sweep(PESTS, grid={"release": releases[[7]]}))


@pytest.mark.parametrize("signed", ["", "v"])
def test_a_neuron_that_integrates_and_fires(signed):
    neuron = model(
        {"v": "2 + a*sin(2*pi*t/0.7) - v"}, (0,), {"a": 0}, signed=signed, extra=when("v >= 1", v="0")
    )
    free, locked = fate(neuron), fate(neuron, a=1)
    assert (free.period, free.low[0], free.high[0]) == pytest.approx((np.log(2), 0, 1), rel=1e-4)
    # It locks where the drive d at a firing solves v(0.7) = 1. The multiplier is d/(d - 1) times the decay.
    turning, decay = 2 * np.pi / 0.7, np.exp(-0.7)
    lag = np.arctan(turning)
    drive = 2 + np.sin(lag + np.arcsin((1 / (1 - decay) - 2) * np.hypot(1, turning)))
    assert (locked.period, locked.multiplier) == pytest.approx((0.7, decay * drive / (drive - 1)), abs=1e-3)


BALL = model(
    {"h": "v", "v": "-1"}, (1, 0), {"e": 0.5, "floor_": 0}, signed="h v", extra=when("h < floor_", v="-e*v")
)


@pytest.mark.parametrize(("bounce", "floor"), [(0.5, 0), (0.01, 0), (0.95, 0), (0.1, 1000)])
def test_the_bounces_of_a_ball_pile_up(bounce, floor):
    found = fate(BALL, {"h": floor + 1}, e=bounce, floor_=floor)
    assert (found.regime, found.reason) == ("unresolved", Reason.pile_up)
    assert found.time == pytest.approx(2**0.5 * (1 + bounce) / (1 - bounce), rel=1e-3)


def test_a_ball_that_loses_nothing_is_neutral():
    found = fate(BALL, e=1)
    assert (found.regime, found.mean[0]) == ("neutral", pytest.approx(2 / 3, rel=1e-5))


def test_what_fires_and_how_often():
    conditions = {
        "a": ("abs(x - 500) < 0.01", 1),
        "b": ("sin(x) > 0.99999", 159),
        "c": ("t >= 0", 0),
        "d": ("t > 0", 1),
        "e": ("x > 10 and not (x > 20 and t < 30) or x < -1", 2),
        "f": ("e > 1.5", 1),
        "g": ("sin(2*pi*t/100) > 0", 10),
    }
    extra = "".join(when(text, name, **{name: f"{name} + 1"}) for name, (text, _) in conditions.items())
    equations = dict.fromkeys(conditions, "0") | {"x": "1"}
    system = model(equations, (0,) * len(equations), signed=" ".join(equations), extra=extra)
    counts = ecobasin.simulate(system, until=999, points=2).state.values[-1, :-1]
    assert counts.tolist() == [count for _, count in conditions.values()]


def test_a_policy_with_two_levels_cycles_unless_its_pulses_set_each_other_off():
    extra = when("N > 0.8 and u < 1", "on", u="2") + when("N < low and u > 1", "off", u="0")
    policy = model({"N": "N*(1 - N) - u*N", "u": "0"}, (0.1, 0), {"low": 0.2}, signed="u", extra=extra)
    found = fate(policy)
    assert (found.regime, found.period) == ("cycle", pytest.approx(np.log(16 * 8 / 3), rel=1e-4))
    assert fate(policy, low=0.9).reason == Reason.pile_up


def test_patches_that_fire_at_one_instant_each_keep_their_own_phase():
    extra = "".join(when(f"{x} > 0.8", x, **{x: f"{x}/4"}) for x in "AB")
    patches = model({x: f"{x}*(1 - {x})" for x in "AB"}, (0.3, 0.3), extra=extra)
    series = ecobasin.simulate(patches, until=20).state.values
    assert series[:, 0] == pytest.approx(series[:, 1], rel=1e-12)
    assert fate(patches).regime == "neutral"


def test_no_skip_passes_over_a_trigger():
    slow = model({"N": "0.001*N*(1 - N)*(1 + sin(2*pi*t))"}, (0.1,), extra=when("N > 0.8", N="0"))
    assert fate(slow).basin == "extinct"


def test_r0_and_a_counter_on_a_harvested_host():
    extra = when("S > 0.8", S="S/4", I="I/2", C="C + 1") + '[infections]\nI = "b*S*I"'
    hosts = model(
        {"S": "S*(1 - S) - b*S*I", "I": "b*S*I - I", "C": "0"}, (0.1, 0.001, 0), {"b": 2}, extra=extra
    )
    found, period = fate(hosts), np.log(16)
    # The hosts' mean is a half, and each harvest takes half of the infected.
    assert found.reproduction_number == pytest.approx(1 / (1 + np.log(2) / period), rel=1e-5)
    assert (found.basin, found.state[2], found.invasion[1]) == ("S+C", np.inf, pytest.approx(-0.25, rel=1e-3))


def test_a_start_exactly_on_the_level_has_not_passed_it():
    levels = np.arange(1, 20) / 20
    results = ecobasin.sweep(
        HARVESTED, table={"c": levels, next(iter(ecobasin.load_model(HARVESTED).states)): levels}
    )
    np.testing.assert_allclose(results.period, logistic_time(levels / 4, levels), rtol=1e-4)
