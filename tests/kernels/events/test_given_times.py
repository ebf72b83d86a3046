"""Pulses at given times, against closed forms."""

import numpy as np
import pytest
from helpers import fate, model
from scipy.optimize import brentq
from seasonal import METHODS, at, pulse, when

import ecobasin

DOSED = model({"N": "-N"}, (1,), {"T": 2, "p": 0}, extra=at([1, "T"], N="N + 1") + pulse(1, N="(1 - p)*N"))


@pytest.mark.parametrize("second", [0, 1, 2, 2.5, 1e3])
def test_each_listed_time_is_one_pulse(second):
    series = ecobasin.simulate(DOSED, parameters={"T": second}, until=4, points=5)
    times = series.time.values
    expected = sum(np.exp(np.minimum(dose - times, 0)) * (times >= dose) for dose in (0, 1, second))
    assert series.state.values[:, 0] == pytest.approx(expected, rel=1e-7)
    assert (series.basin, series.regime) == ("extinct", "equilibrium")


@pytest.mark.parametrize("solver", METHODS)
def test_times_can_be_swept(solver):
    seconds = np.array([-1, 0, 0.5, 1, 3, 3.5])
    found = ecobasin.sweep(DOSED, grid={"T": seconds}, solver=solver | {"until": 3})
    expected = np.exp(-3) + np.exp(-2) + np.exp(seconds - 3) * ((seconds >= 0) & (seconds <= 3))
    assert found.state.values[:, 0] == pytest.approx(expected, rel=1e-4)


def test_they_act_in_the_files_order_among_those_that_repeat():
    series = ecobasin.simulate(DOSED, parameters={"p": 0.5}, until=2, points=3).state.values[:, 0]
    first = (np.exp(-1) + 1) / 2
    assert series == pytest.approx([1, first, (first / np.e + 1) / 2], rel=1e-7)


def test_a_pulse_at_the_start_can_be_the_peak():
    found = fate(DOSED, T=0)
    assert (found.peak[0], found.peak_time[0]) == (pytest.approx(2), 0)


def test_equilibria_refuses_them():
    with pytest.raises(ecobasin.InputError, match=r"has \[pulses\]"):
        ecobasin.equilibria(DOSED)


def test_an_introduction_is_a_late_start_and_leaves_r0_as_it_is():
    extra = at(["T"], S="S - 0.001", I="I + 0.001") + '[infections]\nI = "3*S*I"'
    found = fate(model({"S": "-3*S*I", "I": "3*S*I - I", "R": "I"}, (1, 0, 0), {"T": 1e4}, extra=extra))
    spared = brentq(lambda s: s - 0.999 * np.exp(3 * (s - 1)), 0, 0.5)
    assert (found.basin, found.state[0]) == ("S+R", pytest.approx(spared, rel=1e-6))
    assert found.reproduction_number == pytest.approx(3, rel=1e-9)


def test_a_state_that_only_pulses_change_acts_as_a_parameter():
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.4)", "K": "0"}
    system = model(equations, (1, 1, 1), {"later": 2}, signed="K", extra=when("t >= 300", K="later"))
    resting, cycling = fate(system), fate(system, later=4)
    assert (resting.regime, list(resting.state)) == ("equilibrium", pytest.approx([2 / 3, 10 / 9, 2]))
    assert resting.exponent == pytest.approx(-1 / 30)  # It is half the Jacobian's trace.
    # From SciPy's DOP853, with K = 4 throughout.
    assert (cycling.regime, cycling.period) == ("cycle", pytest.approx(21.0238, rel=1e-4))
    assert cycling.multiplier == pytest.approx(0.0356, abs=1e-3)
