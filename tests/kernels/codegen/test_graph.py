"""Random equations through the graph: values, derivatives and the form in logs, against NumPy."""

import numpy as np
import pytest
from helpers import model
from hypothesis import given, settings
from hypothesis import strategies as st

from ecobasin.kernels.codegen.compiled_model import CompiledModel

# Each keeps positive values positive and of ordinary size.
FORMS = [
    *(
        "({} + {})",
        "({} + 2*{})",
        "{}*{}",
        "{}/({})",
        "({} - {})^2 + 1",
        "({})^(1/(1 + {}))",
        "max({}, 0.7*{})",
    ),
    *(
        "sqrt({})",
        "exp(-({}))",
        "(1 - exp(-({})))",
        "log(1 + {})",
        "tanh({})",
        "atan({})",
        "(2 + cos({}))",
        "({})^3",
    ),
]
TERMS = st.recursive(
    st.sampled_from(["x", "y", "x", "y", "p", "0.3"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner).map("({})".format),
    max_leaves=8,
)
POINTS = np.random.default_rng(0).uniform(0.2, 1.2, (8, 2))


@settings(max_examples=12)
@given(st.lists(TERMS, min_size=4, max_size=4))
def test_rates_and_jacobians_in_both_coordinates(terms):
    system = model({"x": "{} - x*{}".format(*terms), "y": "y*({2} - {3})".format(*terms)}, (1, 1), {"p": 0.8})

    def plain(points):
        values = {"p": 0.8, "x": points[:, 0], "y": points[:, 1]}
        return np.column_stack(
            [rate.evaluate(values) + 0 * points[:, 0] for rate in system.equations.values()]
        )

    forms = {False: (plain, POINTS), True: (lambda logs: plain(np.exp(logs)) / np.exp(logs), np.log(POINTS))}
    for in_logs, (rates, points) in forms.items():
        found, jacobian = CompiledModel(system).evaluate(np.array([0.8]), points, in_logs=in_logs)
        slopes = np.stack(
            [(rates(points + step) - rates(points - step)) / 2e-6 for step in 1e-6 * np.eye(2)], axis=2
        )
        assert found == pytest.approx(rates(points), rel=1e-10, abs=1e-11)
        assert jacobian == pytest.approx(slopes, rel=1e-5, abs=1e-7 * (1 + np.abs(found).max()))
