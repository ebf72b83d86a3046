"""Continuation against closed forms, published values and SciPy."""

import continued
import numpy as np
import pytest
from helpers import model
from scipy.integrate import solve_ivp
from systems import BUDWORM, HASTINGS_POWELL, QUADRATIC, ROSENZWEIG, quadratic_flow

import ecobasin

BAUTIN = model(
    {x: f"{x}*(m + x^2 + y^2 - (x^2 + y^2)^2) {turn}" for x, turn in (("x", "- y"), ("y", "+ x"))},
    (0.1, 0),
    {"m": 0},
    signed="x y",
)
PLANKTON = model(
    {
        "A": "0.5*A*(1 - A/6) - 0.4*A*Z/(0.6 + A) + 0.06",
        "Z": "0.24*A*Z/(0.6 + A) - 0.15*Z - G*Z^2/(Z^2 + 0.25)",
    },
    (1, 1),
    {"G": 0.06},
)
RATIO = model({"x": "x*(1 - x) - a*x*y/(x + y)", "y": "0.8*x*y/(x + y) - 0.5*y"}, (0.5, 0.3), {"a": 1})
HERD = model({"x": "x*(1 - x) - y*sqrt(x)", "y": "y*sqrt(x) - m*y"}, (0.5, 0.1), {"m": 0.7})
OUTBREAK = model({"S": "-b*S*I", "I": "b*S*I - I", "R": "I"}, (0.99, 0.01, 0), {"b": 3})


def marked(points):
    chosen = points[points.point != ""].sort_values("value")
    return chosen.point.tolist(), chosen.value.tolist()


def flow(rates, name, span, **values):
    """Along one of the coefficients of a quadratic flow."""
    parameters = quadratic_flow(rates)
    del parameters[name]
    return ecobasin.branches(QUADRATIC, {name: span}, parameters=parameters, **values)


@pytest.mark.parametrize("u", [1, 1e6])
def test_an_s_shaped_branch_is_one_curve_through_both_folds(u):
    points = ecobasin.branches(BUDWORM, {"r": (0.2, 0.8)}, parameters={"u": u}, initial={"x": 0.1 * u})
    assert marked(points) == (["fold", "fold"], pytest.approx([0.38397073, 0.55952501], abs=1e-8))
    alive = points[points["high:x"] > 0]
    x, r = alive["high:x"] / u, alive.value
    assert alive.branch.nunique() == 1
    assert (r * (1 - x / 10)).tolist() == pytest.approx((x / (1 + x**2)).tolist(), rel=1e-9)
    slope = -r / 10 - (1 - x**2) / (1 + x**2) ** 2
    assert (alive.stable == (slope < 0))[(slope.abs() > 1e-6) & ((x - 2).abs() > 1e-6)].all()


def test_an_unstable_cycle_joins_a_fold_of_cycles_to_the_hopf_point():
    points = ecobasin.branches(BAUTIN, {"m": (-0.5, 0.5)})
    assert marked(points) == (["cycle-fold", "hopf"], pytest.approx([-0.25, 0], abs=1e-8))
    cycles = points[(points.kind == "cycle") & (points.point == "")]
    square = cycles["high:x"] ** 2
    assert cycles.branch.nunique() == 1
    assert (square**2 - square).tolist() == pytest.approx(cycles.value.tolist(), abs=1e-5)
    assert (cycles.stable == (square > 0.5)).all()
    assert cycles.period.tolist() == pytest.approx([2 * np.pi] * len(cycles))
    fold, hopf = ecobasin.thresholds(BAUTIN, vary={"m": (-0.5, 0.5)}).itertuples()
    assert (fold.point, hopf.criticality) == ("cycle-fold", "subcritical")
    assert fold.kind == "other" and abs(fold.value + 0.25) <= fold.precision < 1e-5


def test_cycles_agree_with_scipy():
    points = ecobasin.branches(ROSENZWEIG, {"K": (0.2, 6)})
    assert marked(points) == (["transcritical", "hopf"], pytest.approx([8 / 17, 33 / 17], abs=1e-9))
    for row in points[points.kind == "cycle"].iloc[[-1, -25]].to_dict("records"):

        def rates(t, z, K=row["value"]):
            return [
                0.8 * z[0] * (1 - z[0] / K) - 2.5 * z[0] * z[1] / (z[0] + 1),
                z[1] * (1.25 * z[0] / (z[0] + 1) - 0.4),
            ]

        def lowest(t, z):
            return rates(t, z)[0]

        path = solve_ivp(rates, (0, 600), [1, 1], "DOP853", events=lowest, rtol=1e-10, atol=1e-14)
        times, ends = path.t_events[0], sorted(path.y_events[0][-2:, 0])
        assert row["stable"]
        assert [row["period"], row["low:N"], row["high:N"]] == pytest.approx(
            [times[-1] - times[-3], *ends], rel=1e-4
        )


def test_period_doubling_starts_a_branch_of_twice_the_period():
    points = ecobasin.branches(HASTINGS_POWELL, {"b": (2, 2.3)})
    assert marked(points) == (["hopf", "period-doubling"], pytest.approx([2.1137865, 2.290883], abs=5e-7))
    last = points[(points.value > 2.2999) & (points.kind == "cycle") & (points["high:z"] > 0)].sort_values(
        "period"
    )
    assert last.stable.tolist() == [False, True]
    assert not points.stable[points.point != ""].any()
    assert last.period.iloc[1] / last.period.iloc[0] == pytest.approx(2, abs=0.03)
    swept = ecobasin.sweep(HASTINGS_POWELL, parameters={"b": 2.25}, output={"variables": ["multiplier"]})
    assert float(swept.multiplier) == pytest.approx(0.60928, abs=1e-3)


def test_a_fold_on_a_cycle():
    assert marked(ecobasin.branches(PLANKTON, {"G": (0.06, 0.075)}))[0] == ["fold", "homoclinic"]
    found = ecobasin.thresholds(PLANKTON, vary={"G": (0.06, 0.075)})
    assert (found.kind.tolist(), found.value.tolist()) == (["fold"], pytest.approx([0.06729762], abs=1e-8))
    assert found.point.tolist() == ["homoclinic"]


def test_lorenz_has_its_pitchfork_hopf_points_and_homoclinic_orbits():
    points = flow(["10*(y - x)", "28*x - y - x*z", "x*y - 8*z/3"], "y1", (0.5, 26))
    names, values = marked(points)
    assert names == ["transcritical", "homoclinic", "homoclinic", "hopf", "hopf"]
    assert values == pytest.approx([1, 13.92656, 13.92656, 470 / 19, 470 / 19], abs=1e-5)
    assert not points.stable[points.kind == "cycle"].any()


def test_a_torus_bifurcation():
    # A Hopf point in the plane of the radius and z, at m = 0 for this normal form, is a torus of the flow.
    points = flow(
        ["x*z - y", "y*z + x", "1 - x**2 - y**2 + z/7 - z**2"], "z3", (-0.5, 0.4), initial={"x": 0.9}
    )
    assert marked(points) == (["torus"], pytest.approx([0], abs=1e-6))
    cycles = points[(points.kind == "cycle") & (points.point == "")]
    assert (cycles.stable == (cycles.value < 0)).all()


@pytest.mark.parametrize(("start", "span"), [({}, (0.5, 3)), ({"x": 0.01, "y": 2}, (1.2, 2.1))])
def test_thresholds_follow_neither_the_start_nor_the_range(start, span):
    found = ecobasin.thresholds(RATIO, vary={"a": span}, initial=start)
    assert found.above.tolist() == [["extinct", "x+y"], ["extinct", "x+y"], ["extinct"]]
    assert found.value.tolist() == pytest.approx([1.5, 76 / 39, 1.9721054], abs=1e-6)
    assert found.point.tolist()[1:] == ["hopf", "homoclinic"]


def test_extinction_in_finite_time_attracts_at_every_value():
    found = ecobasin.thresholds(HERD, vary={"m": (0.3, 1.2)})
    assert all("extinct" in side for side in (*found.below, *found.above))
    assert found.value.tolist()[1:] == pytest.approx([3**-0.5, 1], abs=1e-9)


@pytest.mark.parametrize("span", [(0.5, 5), (0.1, 30)])
def test_a_line_of_equilibria_has_no_threshold(span):
    with pytest.warns(UserWarning, match="line of equilibria"):
        assert ecobasin.thresholds(OUTBREAK, vary={"b": span}).empty


def test_a_line_of_equilibria_is_one_row_with_its_stable_stretch():
    (line,) = (
        ecobasin.equilibria(OUTBREAK).isel(equilibrium=[k]).squeeze()
        for k in range(ecobasin.equilibria(OUTBREAK).sizes["equilibrium"])
    )
    assert (line.basin, line.stability, bool(line.isolated)) == ("S+R", "neutral", False)
    assert [*line.stable_from.values, *line.stable_to.values] == pytest.approx(
        [0, 0, 1, 1 / 3, 0, 2 / 3], abs=1e-9
    )


def test_two_folds_meet_at_their_cusp():
    system = model({"x": "r*x*(1 - x/K) - x^2/(1 + x^2)"}, (0.1,), {"r": 0.5, "K": 10})
    curves = ecobasin.thresholds(system, vary={"r": (0.2, 0.8), "K": (3, 15)})
    tips = curves.loc[curves.groupby("curve").K.idxmin(), ["r", "K"]]
    assert tips.values.ravel() == pytest.approx([27**0.5 / 8, 27**0.5] * 2, abs=1e-6)
    for r, capacity in curves[["r", "K"]].values:
        roots = np.sort_complex(np.roots([r / capacity, -r, 1 + r / capacity, -r]))
        assert np.abs(np.diff(roots)).min() < 5e-3


def test_a_hopf_curve_ends_on_a_fold_at_a_bogdanov_takens_point():
    parameters = quadratic_flow(["y", "x**2 - x*y", "-z"])
    del parameters["y0"], parameters["y1"]
    curves = ecobasin.thresholds(QUADRATIC, vary={"y0": (-1, 1), "y1": (-1, 1)}, parameters=parameters)
    fold, hopf = (curves[curves.kind == kind] for kind in ("fold", "hopf"))
    assert (4 * fold.y0).tolist() == pytest.approx((fold.y1**2).tolist(), abs=1e-7)
    assert hopf.y0.abs().max() < 1e-7
    assert [fold.y1.min(), fold.y1.max(), hopf.y1.min(), hopf.y1.max()] == pytest.approx(
        [-1, 0, -1, 0], abs=1e-5
    )


def test_a_closed_branch_is_followed_once():
    points = flow(["1 - x**2 - y**2", "-y", "-z"], "y0", (-2, 2))
    assert marked(points) == (["fold", "fold"], pytest.approx([-1, 1], abs=1e-9))
    assert points.branch.nunique() == 1


@pytest.mark.parametrize("seed", [0, 5, 8])
def test_generated_models_agree_with_sweeps_and_direct_solves(seed):
    check = continued.checked(seed)
    assert check.faults == []
    assert min(check.counts["equilibria solved"], check.counts["runs on a branch"]) > 10


@pytest.mark.parametrize(
    ("vary", "message"), [({}, "one parameter"), ({"x": (0, 1)}, "is a state"), ({"r": (1, 0)}, "reversed")]
)
def test_refusals(vary, message):
    with pytest.raises(ecobasin.InputError, match=message):
        ecobasin.branches(BUDWORM, vary)
