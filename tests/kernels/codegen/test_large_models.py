"""A large model gets loops and calls. Idle states make a small one large, and must change nothing."""

import numpy as np
import pytest
from helpers import fate, model

from ecobasin.kernels.codegen.arranging import operations
from ecobasin.kernels.codegen.compiled_model import CompiledModel
from ecobasin.kernels.codegen.plain import PlainForm
from ecobasin.models.forms.locking import locked

EQUATIONS = {
    "a": "a*(2 - a^p - (1 - exp(-p*b))/(1 + a)) + log(1 + c)*sqrt(b)/10",
    "b": "b*(min(a, 2*p)*tanh(1 + c) - b - abs(z)/(1 + a)^2)",
    "c": "(2 + sin(z*a))/(a + 2*b) - p*p*c",
    "z": "cos(b) - z - z^3",
}
IDLE = {f"w{k}": f"w{k}*(1 - w{k})" for k in range(13)}
SMALL = model(EQUATIONS, (1, 1, 1, 0), {"p": 1.5}, signed="z")
LARGE = model(EQUATIONS | IDLE, (1, 1, 1, 0) + (1,) * len(IDLE), {"p": 1.5}, signed="z")


@pytest.mark.parametrize("in_logs", [False, True])
def test_a_large_model_has_the_rates_and_jacobian_of_a_small_one(in_logs):
    points, p = np.random.default_rng(0).uniform(0.1, 2, (40, len(LARGE.states))), np.array([1.5])
    small, large = CompiledModel(SMALL), CompiledModel(LARGE)
    assert [PlainForm(system, has_totals=False).is_small for system in (SMALL, LARGE)] == [True, False]
    rates, jacobian = large.evaluate(p, points, in_logs=in_logs)
    wanted = small.evaluate(p, points[:, :4], in_logs=in_logs)
    assert rates[:, :4] == pytest.approx(wanted[0], rel=1e-12, abs=1e-13)
    assert jacobian[:, :4, :4] == pytest.approx(wanted[1], rel=1e-11, abs=1e-12)
    assert not jacobian[:, :4, 4:].any()


@pytest.mark.parametrize(
    "solver", [{}, {"until": 2}, {"method": "rk4", "step": 0.02, "extinction": 1e-9}], ids=str
)
def test_loops_take_the_steps_of_unrolled_code(solver):
    small, large = fate(SMALL, solver=solver), fate(LARGE, solver=solver)
    assert large.regime == small.regime == ("unresolved" if "until" in solver else "equilibrium")
    assert large.state[:4] == pytest.approx(small.state, rel=1e-9)
    assert large.steps == pytest.approx(small.steps, abs=64)


def test_nested_switches_in_time_make_short_code():
    contact = "b*S*I*max(low, min(1, 1 - (t - begin)/length))*if(I > level, cut, 1)"
    rates = {"S": f"1 - S - {contact}", "I": f"{contact} - 2*I"}
    values = {"b": 6, "low": 0.5, "begin": 3, "length": 20, "level": 0.1, "cut": 0.4}
    assert operations(PlainForm(locked(model(rates, (1, 0.01), values)), has_totals=False).rates) < 500
