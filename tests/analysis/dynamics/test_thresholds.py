import csv
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from helpers import model
from oracles import flagship_equilibria
from systems import BUDWORM, COMPETITION, HASTINGS_POWELL, ROSENZWEIG

import ecobasin
from ecobasin.analysis import interval_tables

EXPECTED = defaultdict(list)
for row in csv.DictReader(Path(__file__).with_name("thresholds.csv").read_text().splitlines()):
    EXPECTED[row["model"], row["parameter"], float(row["from"]), float(row["to"])] += [row] * bool(
        row["kind"]
    )


def described(found):
    return [(row.kind, " ".join(row.below), " ".join(row.above)) for row in found.itertuples()]


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: f"{case[0]} {case[1]}")
def test_reference_thresholds_and_no_others(case):
    name, parameter, low, high = case
    found = ecobasin.thresholds(name, vary={parameter: (low, high)})
    assert described(found) == [
        (row["kind"], row["stable_below"], row["stable_above"]) for row in EXPECTED[case]
    ]
    assert found.value.tolist() == pytest.approx([float(row["computed"]) for row in EXPECTED[case]], abs=2e-8)


@pytest.mark.parametrize(
    ("system", "vary", "value"),
    [(ROSENZWEIG, {"K": (1, 15)}, 33 / 17), (HASTINGS_POWELL, {"b": (2, 2.3)}, 2.1137865)],
)
def test_hopf_points(system, vary, value):
    found, everyone = ecobasin.thresholds(system, vary=vary), "+".join(system.states)
    assert described(found) == [("hopf", everyone, everyone)]
    assert found.value[0] == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize("u", [1, 1e6, 1e-6])
def test_both_folds_in_any_units(u):
    found = ecobasin.thresholds(BUDWORM, vary={"r": (0.2, 0.8)}, parameters={"u": u}, initial={"x": 0.1 * u})
    assert described(found) == [
        ("fold", "refuge", "refuge outbreak"),
        ("fold", "refuge outbreak", "outbreak"),
    ]
    assert found.value.tolist() == pytest.approx([0.38397073, 0.55952501], abs=1e-8)


def test_crossing_a_where_is_another_kind():
    basins = '[basins]\nlow = { survivors = ["x"], where = "x < 2" }\nhigh = ["x"]'
    found = ecobasin.thresholds(model({"x": "x*(K - x)"}, (1,), {"K": 1}, extra=basins), vary={"K": (1, 3)})
    assert described(found) == [("other", "low", "high")]
    assert found.point.tolist() == [""]
    assert abs(found.value[0] - 2) <= found.precision[0] < 1e-8


def test_invasion_of_a_cycle_is_a_global_event_with_its_precision():
    # On the unit circle the mean of x**2 is 1/2, so q can invade while m is below that.
    circle = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x", "q": "q*(x^2 - m - q)"}
    found = ecobasin.thresholds(model(circle, (1, 0, 0.1), {"m": 0.3}, signed="x y"), vary={"m": (0.2, 0.9)})
    assert described(found) == [("other", "x+y+q", "x+y")]
    assert found.point.tolist() == ["transcritical"]
    assert abs(found.value[0] - 0.5) <= found.precision[0] < 1e-3


@pytest.mark.filterwarnings("ignore:.*grow without bound")
def test_a_cycle_that_is_lost_at_a_torus_bifurcation():
    # The unit circle is a cycle, and u and v spiral away from it for good once m passes 1.
    growth = "(m*(x^2 + y^2) - 1 + u^2 + v^2)"
    equations = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
    equations |= {"u": f"u*{growth} - 1.37*v", "v": f"v*{growth} + 1.37*u"}
    found = ecobasin.thresholds(
        model(equations, (1, 0, 0.01, 0), {"m": 0.5}, signed="x y u v"), {"m": (0.5, 1.5)}
    )
    assert found[["kind", "point", "value"]].values.tolist() == [
        ["other", "torus", pytest.approx(1, abs=1e-5)]
    ]


def test_all_parameters_at_once():
    found = ecobasin.thresholds(COMPETITION)
    assert found.parameter.tolist() == ["a", "b"]
    assert found.value.tolist() == pytest.approx([1, 1], abs=1e-9)


@pytest.mark.parametrize("span", [(0.5, 3), None, {"from": 0.5, "to": 3, "scale": "log"}])
def test_vary_is_spelled_as_for_branches(span):
    assert ecobasin.thresholds(COMPETITION, {"a": span}).value.tolist() == pytest.approx([1], abs=1e-9)
    with pytest.raises(ecobasin.InputError, match="each name with its range"):
        ecobasin.thresholds(COMPETITION, "a")


def test_a_parameter_called_point_keeps_its_column():
    system = model({"x": "x*(1 - x - point*y)", "y": "y*(1 - y - b*x)"}, (0.3, 0.2), {"point": 2, "b": 2})
    curves = ecobasin.thresholds(system, {"point": (0.5, 2), "b": (1.5, 2)})
    assert curves.point.tolist() == pytest.approx([1] * len(curves))
    assert set(curves.point_) == {""}


def test_curves_of_the_plane_follow_the_closed_forms():
    curves = ecobasin.thresholds("stage-predator", vary={"a1": (0.1, 4), "a3": (0.1, 2)})
    disease_invades = np.isclose(curves.a1 * 3 / 11 - curves.a3 * 4 / 11, 0.2, atol=1e-8)
    s = 0.2 / curves.a1
    predator_invades = np.isclose(1.1 * s + 2.2 / 3 * (1 - s) / (1 + curves.a1), 0.3, atol=1e-8)
    assert (disease_invades | predator_invades).all()
    assert curves.curve.nunique() == 4
    assert min(disease_invades.sum(), predator_invades.sum()) > 30


def test_equilibria_match_the_closed_forms():
    system = ecobasin.load_model("stage-predator")
    values = {name: entry.value for name, entry in system.parameters.items()} | {"a1": 2.6, "a3": 2}
    found = ecobasin.equilibria(system, parameters=values)
    assert found.basin.values.tolist() == ["E0", "E1", "E2", "E3", "E5"]
    assert found.stability.values.tolist() == ["unstable", "unstable", "stable", "stable", "unstable"]
    for k, (point, growth) in enumerate(flagship_equilibria(np.array([list(values.values())])).values(), 1):
        assert found.state.values[k] == pytest.approx(point[0], abs=1e-12)
        assert found.eigenvalues.values[k, 0].real == pytest.approx(growth[0], abs=1e-12)
    assert found.invaders.values.astype(int).tolist()[:3] == [[1, 0, 0, 0], [0, 1, 1, 1], [0, 0, 0, 0]]


def test_several_roots_with_the_same_survivors_and_a_line_of_them():
    assert ecobasin.equilibria(BUDWORM).state.values.ravel() == pytest.approx(
        [0.683375, 2, 7.316625, 0], abs=1e-6
    )
    found = ecobasin.equilibria("food-chain", parameters={"k": 0, "q": 0})
    assert found.basin.values.tolist().count("y1") == 1


def test_a_window_too_thin_for_any_grid():
    found = ecobasin.thresholds("stage-predator-dimensional", vary={"h": (0, 0.6)}, parameters={"m2": 0.95})
    assert described(found) == [("transcritical", "E2", "E5"), ("transcritical", "E5", "E3")]
    assert found.value[1] == pytest.approx((6 - 1.8 * 0.05 * 4) / 11 - 0.1, abs=1e-9)


def test_a_disease_that_takes_its_host_with_it():
    # Both predators die out together, although the healthy ones alone could invade up to mu = 4.12.
    found = ecobasin.thresholds("food-chain", vary={"mu": (1, 5)})
    assert described(found) in ([("transcritical", "P5", "E1")], [("other", "P5", "E1")])
    either_side = ecobasin.sweep("food-chain", grid={"mu": found.value[0] + np.array([-1e-5, 1e-5])})
    assert either_side.basins.mask("E1").values.tolist() == [False, True]


def test_intervals_are_the_stretches_between_thresholds(tmp_path):
    # The predator invades at K = m/(1 - m), and its cycles are in the same basin.
    equations = {"N": "N*(1 - N/K_1) - N*P/(1 + N)", "P": "N*P/(1 + N) - 0.2*P"}
    found = ecobasin.thresholds(model(equations, (1, 1), {"K_1": 1}), vary={"K_1": (1e-5, 2)}, intervals=True)
    assert found[["low", "high"]].to_numpy().ravel() == pytest.approx([1e-5, 0.25, 0.25, 1.5, 1.5, 2])
    assert found.stable.tolist() == [["N"], ["N+P"], ["N+P"]]
    assert interval_tables.described(found).stable.tolist() == [["N"], ["N+P"], ["N+P (oscillating)"]]
    for suffix in (".csv", ".tex"):
        interval_tables.write_table(found, tmp_path / f"table{suffix}")
    assert r"K\_1 & $1 \times 10^{-5}$ to $0.25$ & N \\" in (tmp_path / "table.tex").read_text()
    assert (tmp_path / "table.csv").read_text().splitlines()[-1].endswith(",2.0,N+P")
