"""Finding the levels that states cannot cross, and the model that follows the gaps to them."""

import numpy as np
import pytest
from helpers import model
from hypothesis import given
from hypothesis import strategies as st

from ecobasin.models.forms.gaps import onto_gaps, with_gaps
from ecobasin.models.forms.levels import Levels

VALUES = {"a": 0.3, "b": 2.0}
# The rate of x beside y' = y (b - x), and the values of x on each level at y = 0.25.
CASES = {
    "a share": ("x*(1 - x)*(y - a)", [1]),
    "multiplied out": ("(x - x^2)*(y - a)", [1]),
    "against the mean fitness": ("x*(y - (x*y + (1 - x)*a))", [1]),
    "a threshold and a capacity": ("x*(1 - x/b)*(x - a)/(x + b)*sin(y)", [0.3, 2]),
    "a double root": ("x*(b*x - a)^2*(y - 1)", [0.15]),
    "numbers whose quotient is rounded": ("x*(1 - x/10)*(0.7 - 0.3*x)*(y - a)", [7 / 3, 10]),
    "in a fraction": ("x*(y - a)*(2/(1 + x) - 1)", [1]),
    "under seasons": ("x*(1 - x)*cos(t)", [1]),
    "a sum of shares": ("(1 - x - a*y)*x*(y - a) - a*y*(b - x)", [0.925]),
    "a lone capacity": ("a*x*(1 - x/b)", []),
    "a predator takes it across": ("x*(1 - x) - x*y", []),
    "a tiny leak": ("x*(1 - x)*(y - a) - 1e-30*x", []),
    "a leak that begins late": ("x*(1 - x)*(y - a) - if(t > 50, x, 0)", []),
    "a leak behind a saturation": ("x*(1 - x)*(y - a) - x*(1 + tanh(1e3*(y - 50)))", []),
    "a root that is no factor": ("x*sqrt(1 - x)*(y - a)", []),
}


def system(case, **options):
    return model({"x": CASES[case][0], "y": "y*(b - x)"}, (0.5, 0.5), VALUES, **options)


@pytest.mark.parametrize("case", CASES)
def test_the_levels_of_a_rate(case):
    found = [-level.offset.evaluate(VALUES | {"x": 0, "y": 0.25}) for level in Levels(system(case)).always]
    assert sorted(found) == pytest.approx(CASES[case][1])


def test_a_pulse_can_cross_a_level():
    assert Levels(system("a share", extra='[pulses.stocking]\nevery = 1\nset = { x = "2*x" }')).always == ()


@pytest.mark.parametrize("case", [case for case, (_, levels) in CASES.items() if levels])
@given(st.lists(st.floats(0.01, 3), min_size=4, max_size=4))
def test_gaps_change_no_rate_and_move_as_their_offsets_do(case, numbers):
    plain = system(case)
    levels = Levels(plain).always
    wider = with_gaps(plain, levels)
    parameters, starts = onto_gaps(plain, levels, np.array([numbers[:2]]), np.array([numbers[2:]]))
    values = dict(zip(wider.defaults, [*parameters[0], *starts[0]], strict=True)) | {"__t": 0.7}
    expected = [rate.evaluate(values) for rate in plain.equations.values()]
    for level, side in zip(levels, parameters[0, 2:-1], strict=True):
        expected.append(side * level.drift(plain.equations).evaluate(values))
    found = [rate.evaluate(values) for rate in wider.equations.values()]
    assert found == pytest.approx(expected, rel=1e-8, abs=1e-7)


def test_a_level_holds_where_a_zero_switches_its_leak_off():
    rates = {
        "x": "x*(1 - x)*(y - a) + b*(1 - 2*x) - x*z - x*w",
        "y": "y*(1 - x)*a",
        "z": "z*(x - 1)",
        "w": "a - w",
    }
    levels = Levels(model(rates | {"x": rates["x"].removesuffix(" - x*w")}, (0.5,) * 4, VALUES))
    parameters, starts = np.array([[1, 0], [1, 0], [1, 1], [0, 0.0]]), np.full((4, 4), 0.5)
    starts[[0, 2, 3], 2] = 0
    assert {row for found, rows in levels.by_run(parameters, starts) for row in rows if found} == {0, 3}
    # One that is fed does not stay at zero.
    starts[:, 3] = 0
    assert not any(found for found, _ in Levels(model(rates, (0.5,) * 4, VALUES)).by_run(parameters, starts))


def test_an_absent_predator_keeps_its_rate():
    plain = model({"x": "x*(1 - x)*(y - a) - x*z", "y": "y*(b - x)", "z": "x*z - a*z"}, (0.5, 0.5, 0), VALUES)
    inputs = np.array([[0.3, 2]]), np.array([[0.5, 0.5, 0]])
    ((levels, _),) = Levels(plain).by_run(*inputs)
    wider = with_gaps(plain, levels)
    values = dict(zip(wider.defaults, np.hstack(onto_gaps(plain, levels, *inputs))[0], strict=True))
    assert len(levels) == 1 and wider.equations["z"].evaluate(values | {"z": 1.0}) == pytest.approx(0.2)
