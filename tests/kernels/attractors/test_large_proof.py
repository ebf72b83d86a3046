"""A large model's sparse Jacobian, its proof and its exponent, against NumPy and SciPy."""

import numpy as np
import pytest
from bench.structured_models import epidemic
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import ecobasin
from ecobasin.kernels.attractors.abscissa import from_flow
from ecobasin.kernels.attractors.linear_flow import farthest, linear_flow, respond
from ecobasin.kernels.codegen.compiled_model import compiled_model
from ecobasin.kernels.passes.batch import new_runs, try_proof
from ecobasin.kernels.settings import Regime, Settings
from ecobasin.kernels.tuning import MOST_DENSE_STATES

PATCHES = MOST_DENSE_STATES + 4
AGES = epidemic(PATCHES // 4, demography="ageing")
LINKS = np.roll(np.eye(PATCHES), 1, axis=1) + np.roll(np.eye(PATCHES), -1, axis=1)
# Each patch is stable at 0 and at 1, with the edge of their basins at a.
ALLEE = ecobasin.load_model(
    {
        "indices": {"patch": PATCHES},
        "parameters": {"a": 0.9, "d": 0.0, "link": {"over": ["patch", "patch"], "value": LINKS.tolist()}},
        "states": {"x": {"over": "patch", "initial": 1}},
        "equations": {
            "x": "x[patch]*(x[patch] - a)*(1 - x[patch])"
            " + d*sum(link[patch, j]*(x[j] - x[patch]) for j in patch)"
        },
    }
)


def stable_matrix(seed, kind):
    """Dense; or with spirals and a thousandfold range of rates; or a chain of like stages."""
    random, n = np.random.default_rng(seed), 12
    if kind == "chain":
        return 0.9 * np.eye(n, k=-1) - np.eye(n), -1.0
    matrix = random.normal(size=(n, n)) * (10 ** random.uniform(-3, 0, (n, 1)) if kind == "stiff" else 1.0)
    return matrix - (np.linalg.eigvals(matrix).real.max() + 0.02) * np.eye(n), -0.02


@given(st.integers(0, 10**6), st.sampled_from(["dense", "stiff", "chain"]), st.sampled_from([0.01, 1, 100]))
@settings(max_examples=25, deadline=None, derandomize=True)
def test_the_linear_flow_stays_within_its_bounds_and_gives_its_exponent(seed, kind, misjudged):
    (matrix, exponent), random = stable_matrix(seed, kind), np.random.default_rng(seed)
    start, push = random.normal(size=(1, len(matrix))), random.uniform(size=(1, len(matrix)))
    flow, (peak, driven) = (
        linear_flow(matrix[None], np.array([-exponent * misjudged])),
        np.empty((2, *push.shape)),
    )
    farthest(flow, start.copy(), peak, np.empty(1))
    respond(flow, np.ones(1, bool), push, peak, driven)
    step, powers = expm(0.1 * matrix), [np.eye(len(matrix))]
    while len(powers) < 100 / -exponent:
        powers.append(powers[-1] @ step)
    assert (np.abs(powers @ start[0]).max(axis=0) <= 1.001 * peak).all()
    # The push that does most to a state has, at each time, the sign of its effect.
    worst = 0.1 * (np.abs(powers).sum(axis=0) - 0.5 * powers[0]) @ push[0]
    assert (worst <= 1.001 * driven).all()
    assert kind != "chain" or (driven < 3 * worst).all()
    with np.errstate(divide="ignore"):
        assert from_flow(matrix[None], flow, np.full(1, -np.inf)) == pytest.approx(exponent, rel=1e-5)


def test_a_flow_that_grows_has_no_bound():
    assert np.isnan(linear_flow(stable_matrix(0, "dense")[0][None] + 0.021 * np.eye(12), np.ones(1)).time)


def allee_proofs(edge, points):
    values = np.tile([edge, 0.0, *LINKS.ravel()], (len(points), 1))
    ((form, values, _),) = compiled_model(ALLEE).by_matrices(values)
    assert list(form.model.parameters) == ["a", "d"]
    return try_proof(form, new_runs(form, values, points, Settings(1e-5, 1)), np.arange(len(points)), 0.0)


@pytest.mark.parametrize("edge", [0.85, 0.95, 0.99])
def test_the_proof_never_holds_across_the_edge_of_a_basin(edge):
    points = np.ones((601, PATCHES))
    points[:, 7] += (1 - edge) * np.linspace(-2, 1, len(points))
    proofs = allee_proofs(edge, points)
    proved = (proofs.shortfall < 1) & (proofs.equilibrium[:, 7] > edge + 1e-6)
    assert proved.sum() > 2 and points[proved, 7].min() > edge
    assert proofs.exponent[proved] == pytest.approx(edge - 1)


def test_the_proof_measures_the_way_to_a_separatrix():
    points = np.ones((2, PATCHES))
    points[:, 7] = 0.5 * (1 + np.array([1e-4, -3e-5]))
    proofs = allee_proofs(0.5, points)
    assert not (proofs.shortfall < 1).any()
    assert proofs.separation == pytest.approx([1e-4, 3e-5], rel=1e-3)


def test_a_ring_ends_where_scipy_does_even_from_beside_a_separatrix():
    start = {"x[3]": 0.3 * (1 - 1e-7), "x[4]": 0.3 * (1 + 1e-7), "x[20]": 0.1, "x[21]": 0.1}
    results = ecobasin.sweep(ALLEE, grid={"d": [0.0, 0.003, 0.5]}, parameters={"a": 0.3}, initial=start)
    first = [start.get(name, 1.0) for name in ALLEE.states]
    for d, state in zip(results.d.values, results.state.values, strict=True):

        def rates(_, x, d=d):
            return x * (x - 0.3) * (1 - x) + d * (LINKS @ x - 2 * x)

        wanted = solve_ivp(rates, (0, 2000), first, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
        assert state == pytest.approx(wanted, abs=1e-8)


def jacobian_of(rates, point):
    return np.column_stack([rates(0, point + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(point))])


def test_a_stiff_epidemic_with_ageing_ends_where_scipy_does_and_has_its_exponent():
    model = ecobasin.load_model(AGES.content)
    output = {"variables": ["regime", "state", "exponent", "steps"]}
    results = ecobasin.sweep(model, grid={"b": [0.05, 0.3, 0.8]}, output=output)
    assert (results.regime == Regime.equilibrium).all() and results.steps.max() < 3000
    assert (results.state.sel(variable="I0[0]") > 0).values.tolist() == [False, True, True]
    start, others = [state.initial for state in model.states.values()], [*AGES.ranges][1:]
    for b, state, exponent in zip(*(results[x].values for x in ("b", "state", "exponent")), strict=True):

        def rates(time, x, b=b):
            return AGES.rates(time, x, b, *(model.parameters[name].value for name in others))

        wanted = solve_ivp(rates, (0, 1e6), start, "LSODA", rtol=1e-10, atol=1e-14).y[:, -1]
        assert state == pytest.approx(wanted, rel=1e-6, abs=1e-11)
        assert exponent == pytest.approx(np.linalg.eigvals(jacobian_of(rates, state)).real.max(), rel=1e-6)


def test_runs_that_change_a_matrix_keep_it_among_their_parameters():
    model = ecobasin.load_model(AGES.content)
    values = np.tile([entry.value for entry in model.parameters.values()], (3, 1))
    values[1, -1] += 1.0
    points = np.random.default_rng(0).uniform(0.1, 1, (3, len(model.states)))
    groups = list(compiled_model(model).by_matrices(values))
    assert [(rows.tolist(), "contact[0,0]" in form.model.parameters) for form, _, rows in groups] == [
        ([1], True),
        ([0, 2], False),
    ]
    form, own, rows = groups[1]
    rates, jacobians = form.evaluate(own, points[rows])
    assert rates[0] == pytest.approx(AGES.rates(0, points[0], *values[0, :5]), rel=1e-10)
    wanted = jacobian_of(lambda time, x: AGES.rates(time, x, *values[0, :5]), points[0])
    assert jacobians[0] == pytest.approx(wanted, rel=1e-10, abs=1e-15)
