"""The proof and the last check, each on its own, against closed forms."""

import numpy as np
import pytest
from helpers import fate, model
from systems import COMPETITION, HASTINGS_POWELL, INVASION, LOGISTIC

import ecobasin
from ecobasin.kernels.codegen.compiled_model import CompiledModel
from ecobasin.kernels.passes.batch import at_rest, new_runs, try_proof
from ecobasin.kernels.settings import Reason, Settings


def proofs_from(system, parameters, points):
    compiled, rows = CompiledModel(system), np.arange(len(points))
    parameters = np.tile(np.array(parameters, float), (len(points), 1))
    return try_proof(compiled, new_runs(compiled, parameters, points, Settings(1e-5, 1)), rows, 0.0)


def test_the_proof_holds_near_a_node_and_gives_its_eigenvalue():
    proofs = proofs_from(LOGISTIC, (3, 1), 1.5 * np.linspace(0.95, 1.05, 20)[:, None])
    assert (proofs.shortfall < 1).all()
    assert (proofs.equilibrium, proofs.exponent) == (pytest.approx(1.5), pytest.approx(-3))


def test_the_proof_never_holds_across_the_edge_of_a_basin():
    # Stable at 1, with the edge of its basin at a.
    allee, points = model({"x": "x*(x - a)*(1 - x)"}, (1,), {"a": 0.9}), np.linspace(0.8, 1.1, 3001)[:, None]
    for edge in (0.85, 0.95, 0.99):
        proofs = proofs_from(allee, (edge,), points)
        proved = (proofs.shortfall < 1) & (proofs.equilibrium[:, 0] > edge + 1e-6)
        assert proved.sum() > 10 and points[proved].min() > edge


def test_the_proof_measures_the_way_to_a_separatrix():
    points = np.array([[1 + 1e-4, 1 - 1e-4], [1 + 2e-4, 1 - 2e-4], [1.001, 1.001]]) / 3
    proofs = proofs_from(COMPETITION, (2, 2, 1), points)
    assert not (proofs.shortfall < 1).any()
    assert proofs.separation[1] == pytest.approx(2 * proofs.separation[0], rel=1e-2)
    assert proofs.separation[2] < 1e-12


@pytest.mark.parametrize(
    ("point", "was_there", "holds"),
    [
        ((2 / 2.02, 0.01 / 2.02), 1, True),
        ((0.98, 0.01 / 2.02), 1, False),
        ((1, 0), 1, False),
        ((1, 0), 0, True),
    ],
    ids=["endemic", "not at rest", "can be invaded", "never infected"],
)
def test_the_last_check_on_a_point(point, was_there, holds):
    wanted, sizes = np.ones(1, bool), np.array([[1.0, was_there]])
    at_rest(CompiledModel(INVASION), np.ones((1, 2)), sizes, np.arange(1), np.array([point], float), wanted)
    assert wanted[0] == holds


def test_each_unresolved_run_says_why():
    reasons = {
        Reason.none: fate(LOGISTIC),
        Reason.budget: fate(HASTINGS_POWELL, solver={"max_steps": 2000}),
        Reason.until: fate(LOGISTIC, solver={"until": 0.1}),
        Reason.step: fate(LOGISTIC, solver={"method": "rk4", "step": 4}),
        Reason.separatrix: fate(COMPETITION, {"x": 0.3, "y": 0.3 * (1 + 1e-15)}),
    }
    assert [found.reason for found in reasons.values()] == list(reasons)


@pytest.mark.parametrize("signed", ["", "x"])
def test_rounding_never_takes_a_run_through_a_fold(signed):
    # At h = 1/4, the run ends at x = 1 from above. Beyond that, nothing stops its fall.
    system = model({"x": "x*((x - 0.5)*(1.5 - x) - h)"}, (2,), {"h": 0.25}, signed=signed)
    results = ecobasin.sweep(system, grid={"x": np.linspace(1.01, 7, 200)})
    assert results.state.values[results.regime.values != 6] == pytest.approx(1, abs=1e-4)
    assert fate(system, h=0.25 - 1e-6).state == pytest.approx([1.001])
    assert fate(system, h=0.25 + 1e-6).state == pytest.approx([0], abs=1e-12)


def test_nor_through_a_fold_to_infinity():
    quota, starts = model({"x": "x*(1 - x) - 0.25"}, (1,), signed="x"), np.linspace(0.51, 3, 200)
    results = ecobasin.sweep(quota, grid={"x": starts})
    assert set(results.regime.values) <= {1, 4, 6}
    assert results.state.values[results.regime.values != 6] == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize(("floor", "basin"), [(1.5, "u+v"), (0.5, "x+u+v")])
def test_a_population_below_the_range_of_a_double_is_lost_only_if_it_does_not_come_back(floor, basin):
    # Beside a weak spiral, x grows at 1 - floor - 20 exp(-t/100): its log first falls by about 2,000.
    equations = {
        "x": "x*(1 - floor - 20*w - x)",
        "u": "u*(1 - 0.01*u - v)",
        "v": "v*(u - 1)",
        "w": "-w/100",
    }
    found = fate(model(equations, (0.5, 2, 1, 1), {"floor": 1}), floor=floor)
    assert (found.regime, found.basin) == ("equilibrium", basin)
    assert found.state == pytest.approx([max(1 - floor, 0), 1, 0.99, 0])
    if floor < 1:
        assert found.trough == pytest.approx((50 * np.log(40) - 1950) / np.log(10), rel=0.005)
