"""Steps in log coordinates, their tangents and their returns, against closed forms."""

import numpy as np
import pytest
from helpers import model
from scipy.linalg import expm

from ecobasin.kernels.codegen.compiled_model import CompiledModel
from ecobasin.kernels.flow.orbits import Orbits
from ecobasin.kernels.forms import Form, Locking
from ecobasin.kernels.integrators.tableaus import TSIT5
from ecobasin.kernels.layout import ARRIVED, TURNED
from ecobasin.kernels.passes.batch import new_runs
from ecobasin.kernels.settings import Settings

ROW = np.arange(1)
METHODS = pytest.mark.parametrize("stiff", [False, True], ids=["Tsitouras", "RODAS"])
# x is logistic, and y relaxes at the given rate onto x², where it starts.
CHASE = model({"x": "x*(1 - x)", "y": "2*y*(1 - x) + rate*(x^2 - y)"}, (0.1, 0.01), {"rate": 1})
# The unit circle attracts at the rate 2a, and is gone round at unit speed. w falls at the mean rate 1/10.
CIRCLE = model(
    {"x": "a*x*(1 - x^2 - y^2) - y", "y": "a*y*(1 - x^2 - y^2) + x", "w": "w*(y - 0.1)"},
    (-1, 0, 1),
    {"a": 0.1},
    signed="x y",
)


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def orbits_of(system, rtol, until=np.inf, **values):
    compiled, settings = CompiledModel(system), Settings(rtol, 10**6, until=until)
    parameters, starts = np.split(
        np.array([list((system.defaults | values).values())]), [len(system.parameters)], 1
    )
    (form,) = Locking().into(Form.of(compiled, parameters, starts), settings)
    compiled, parameters = form.model, form.parameters
    return Orbits(compiled, new_runs(compiled, parameters, starts, settings), settings, np.zeros(1, np.int64))


def follow(orbits, stiff, turns=np.inf):
    """By one method, with a tangent along each state. Returns the derivative of the end by the start."""
    n, clock = len(orbits.signed), orbits.clock
    orbits.start_leg(ROW, turns, record=turns < np.inf, tangents=np.eye(n)[None])
    units = orbits.tangent_units(ROW)[0]
    # The kernel chooses the method after each burst, so the leg goes a burst at a time.
    while orbits.status[0] not in (ARRIVED, TURNED):
        clock.stiff, clock.last_step = stiff, clock.steps + 1
        orbits.follow(ROW)
    flow = orbits.rates(ROW, orbits.point)[0][0]
    ends = orbits.directions[0] * orbits.notes.gain[0, :, None] + orbits.notes.lead[0, :, None] * flow
    return ends.T / units


def errors_at_fixed_steps(count, stiff, rate=1.0):
    """Of the end, and of its derivative along the curve y = x²."""
    orbits = orbits_of(CHASE, 1e9, until=2.0, rate=rate)
    orbits.clock.step = orbits.clock.ceiling = 2 / count
    derivative, x = follow(orbits, stiff), 1 / (1 + 9 * np.exp(-2))
    assert orbits.clock.steps[0] == count
    return np.abs(orbits.point[0] - np.log([x, x * x])).max(), np.abs(
        derivative @ [1, 2] - np.array([1, 2]) * (1 - x) / 0.9
    ).max()


@pytest.mark.parametrize(("stiff", "order"), [(True, 4), (False, 5)], ids=["RODAS", "Tsitouras"])
def test_the_order_of_the_run_and_of_its_tangent(stiff, order):
    counts = np.array([16, 32, 64]) * (2 if stiff else 1)
    errors = np.log([errors_at_fixed_steps(count, stiff) for count in counts])
    assert -np.polyfit(np.log(counts), errors, 1)[0] == pytest.approx([order + 0.25] * 2, abs=0.5)


def test_rodas_is_as_good_at_any_stiffness():
    usual = errors_at_fixed_steps(32, True)[0]
    assert max(errors_at_fixed_steps(32, True, rate)[0] for rate in (1e3, 1e6, 1e9)) < 10 * usual


def test_dense_output_is_exact_for_a_quartic():
    nodes = np.array([0.0, *map(sum, TSIT5.rows)])
    assert [nodes**power @ TSIT5.bulge for power in range(4)] == pytest.approx([0, 0, 0, 1 / 4], abs=1e-11)


@METHODS
@pytest.mark.parametrize("rtol", [1e-5, 1e-10])
def test_returns_and_the_monodromy_matrix_of_a_known_cycle(stiff, rtol):
    orbits = orbits_of(CIRCLE, rtol)
    orbits.clock.section, orbits.unit[:], orbits.peak[:, :2] = 0, 1.0, 1.0
    derivative, returns = follow(orbits, stiff, turns=3), orbits.returns(ROW, 3)[0]
    expected = [[-1, 0, -0.2 * np.pi * turn, 2 * np.pi] for turn in (1, 2, 3)]
    assert returns[:, :4] == pytest.approx(np.array(expected), abs=30 * rtol)
    assert np.sort(np.linalg.eigvals(derivative[:2, :2])) == pytest.approx(
        [np.exp(-1.2 * np.pi), 1], abs=100 * rtol
    )


@METHODS
def test_a_tangent_under_forcing(stiff):
    # With u = 1/x the equation is linear, so the derivative of u by its start is exp(-t - sin t).
    orbits = orbits_of(model({"x": "x*(1 + cos(t) - x)"}, (0.3,)), 1e-10, until=2.0)
    derivative = follow(orbits, stiff)
    assert derivative[0, 0] == pytest.approx(np.exp(-2 - np.sin(2) + orbits.point[0, 0]) / 0.3, rel=1e-8)


@METHODS
def test_a_tangent_through_a_switch(stiff):
    # x reaches 1 at the time -log(x0), and then grows three times as fast. y counts the time since.
    system = model({"x": "x*if(x > 1, 3, 1)", "y": "if(x > 1, 1, 0) + 0*y"}, (0.5, 1), signed="y")
    orbits = orbits_of(system, 1e-10, until=2.0)
    derivative, late = follow(orbits, stiff), 2 + np.log(0.5)
    assert orbits.point[0] == pytest.approx([3 * late, 1 + late], rel=1e-9)
    assert derivative == pytest.approx(np.array([[3, 0], [1, 1]]), abs=1e-8)


def test_a_tangent_through_a_pulse():
    pulse = '[pulses.swap]\nevery = 1\nset = { x = "y", y = "2*x" }'
    system = model({"x": "-x + y/2", "y": "-y/4"}, (1, 2), signed="x y", extra=pulse)
    rates, jump = np.array([[-1, 0.5], [0, -0.25]]), np.array([[0, 1], [2, 0]])
    derivative = follow(orbits_of(system, 1e-10, until=1.5), False)
    assert derivative == pytest.approx(expm(rates / 2) @ jump @ expm(rates), abs=1e-8)
