"""The generated rates, Jacobians, interval bounds and log form, against NumPy."""

import numpy as np
import pytest
from helpers import model

from ecobasin.kernels.codegen.compiled_model import CompiledModel
from ecobasin.kernels.codegen.plain import PlainForm
from ecobasin.kernels.compiler import kernel
from ecobasin.kernels.simd.arena import load, new_arena, save, take
from ecobasin.kernels.simd.lanes import WIDTH, call

EQUATIONS = {
    "a": "a*(1 - exp(-p*b)) + log(1 + c)*sqrt(b) - a^p/(1 + a^p) - a*b/(a + b)",
    "b": "min(a, b, p)*tanh(c) + b*abs(z - a) - max(b*c, b^2) + b*log(p/b)",
    "c": "c*(sin(z*a) + cos(b) + exp(-z^2))/(a + 2*c)^2",
    "z": "z^3 - a/(1 + z^2) + p^z",
}
MIXED = model(EQUATIONS, (1, 1, 1, 0), {"p": 1.5}, signed="z")
# The same rates to within 1e-20, but too many operations to write out.
PADDING = " + ".join(f"a*b/({k} + c*c + z*z)^2" for k in range(1, 120))
PADDED = model(
    {x: f"{rate} + 1e-25*({PADDING})" for x, rate in EQUATIONS.items()}, (1, 1, 1, 0), {"p": 1.5}, signed="z"
)
BOTH = pytest.mark.parametrize("system", [MIXED, PADDED], ids=["written out", "in loops"])
POINTS = np.random.default_rng(0).uniform([0.1, 0.1, 0.1, -2], [3, 3, 3, 2], (WIDTH * 8, 4))


def numpy_rates(points):
    values = MIXED.defaults | dict(zip(MIXED.states, points.T, strict=True))
    return np.array([equation.evaluate(values) for equation in MIXED.equations.values()]).T


def numpy_jacobian(function, points):
    return np.stack(
        [(function(points + step) - function(points - step)) / 2e-6 for step in 1e-6 * np.eye(4)], axis=2
    )


@kernel
def apply(functions, address, inputs, first, second, arena):
    constants, rows = take(arena, functions.constant_count + 10_000), take(arena, inputs.shape[1])
    one, other = take(arena, 16), take(arena, 16)
    constants[0] = 1.5
    call(functions.prepare, constants)
    for run in range(len(inputs)):
        load(rows, 0, inputs, run)
        if len(second):
            call(address, constants, rows, one, other)
            save(other, 0, second, run)
        else:
            call(address, constants, rows, one)
        save(one, 0, first, run)


def applied(functions, address, inputs, width, *, two=False):
    first, second = np.empty((len(inputs), width)), np.empty((len(inputs) * two, width))
    apply(
        functions,
        address,
        np.ascontiguousarray(inputs),
        first,
        second,
        new_arena(4, functions.constant_count + 10_000),
    )
    return (first, second) if two else first


@BOTH
def test_rates_and_jacobian(system):
    rates, jacobian = CompiledModel(system).evaluate(np.array([1.5]), POINTS)
    assert rates == pytest.approx(numpy_rates(POINTS), rel=1e-12, abs=1e-13)
    assert jacobian == pytest.approx(numpy_jacobian(numpy_rates, POINTS), rel=1e-6, abs=1e-7)


def test_rates_of_a_model_too_long_to_inline():
    crowding = " - ".join(f"{k / 1000}*a^{k % 3}*b^{k % 2}*exp(-{k}*b)" for k in range(1, 81))
    system, (a, b) = model({"a": f"a*(1 - {crowding})", "b": "a - b"}, (1, 1)), POINTS[:, :2].T
    assert not PlainForm(system, has_totals=False).is_small
    growth = 1 - sum(k / 1000 * a ** (k % 3) * b ** (k % 2) * np.exp(-k * b) for k in range(1, 81))
    rates = CompiledModel(system).evaluate(np.zeros(0), POINTS[:, :2])[0]
    assert rates == pytest.approx(np.column_stack([a * growth, a - b]), rel=1e-12)


@BOTH
def test_log_form(system):
    def growth(logs):
        points = np.column_stack([np.exp(logs[:, :3]), logs[:, 3]])
        return numpy_rates(points) / np.column_stack([points[:, :3], np.ones(len(logs))])

    functions, logs = (
        CompiledModel(system).logarithmic,
        np.column_stack([np.log(POINTS[:, :3]), POINTS[:, 3]]),
    )
    assert applied(functions, functions.rates, logs, 4) == pytest.approx(growth(logs), rel=1e-11, abs=1e-12)
    jacobian = applied(functions, functions.jacobian, logs, 16).reshape(-1, 4, 4)
    assert jacobian == pytest.approx(numpy_jacobian(growth, logs), rel=1e-6, abs=1e-7)
    # With a = b = exp(-5000) and c far rarer still, only a*b/(a + b) is left of a's rate.
    assert applied(functions, functions.rates, np.array([[-5e3, -5e3, -1e4, 0]]), 4)[0, 0] == pytest.approx(
        -0.5
    )


@pytest.mark.parametrize("width", [1e-6, 0.01, 0.09])
@BOTH
def test_bounds_hold_every_jacobian_in_the_box(system, width):
    compiled, random = CompiledModel(system), np.random.default_rng(1)
    boxes = np.column_stack([POINTS - width, POINTS + width])
    lowest, highest = applied(compiled.linear, compiled.bounds.address, boxes, 16, two=True)
    for _ in range(50):
        inside = compiled.evaluate(np.array([1.5]), POINTS + width * random.uniform(-1, 1, POINTS.shape))[
            1
        ].reshape(-1, 16)
        assert ((lowest <= inside + 1e-12) & (inside <= highest + 1e-12)).all()
    assert np.median(highest - lowest) < 30 * width
