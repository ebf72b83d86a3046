"""The built-in models against figures from closed forms, SciPy at tight tolerances, and the judge."""

import csv
from pathlib import Path

import numpy as np
import pytest
from accuracy import EXAMPLES, OTHERS, check_box, check_model, closed_form_errors, sampled
from helpers import fate
from judge import Claim, Judge
from oracles import BOX, flagship_wrong

import ecobasin

ROWS = list(csv.DictReader(Path(__file__).with_name("outcomes.csv").read_text().splitlines()))


@pytest.mark.parametrize("solver", [{}, {"method": "rk4", "step": 0.05}], ids=["adaptive", "rk4"])
@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['model']} {row['changes'][:30]} {row['start']}")
def test_reference_outcome(row, solver):
    model = ecobasin.load_model(row["model"])
    changes = {name: float(value) for name, value in (change.split("=") for change in row["changes"].split())}
    initial = dict(zip(model.states, map(float, row["start"].split()), strict=False))
    found = fate(model, initial, solver, **changes)
    assert (found.basin, found.regime) == (row["basin"], row["regime"])
    if row["state"]:
        expected = np.array(row["state"].split(), float)
        assert found.state == pytest.approx(expected, abs=1e-6)
        assert ((found.state == 0) == (expected == 0)).all()
    if row["period"]:
        assert found.period == pytest.approx(float(row["period"]), rel=1e-3)
    if row["trough"]:
        assert found.trough == pytest.approx(float(row["trough"]), abs=0.1)


def test_box_against_closed_forms():
    figures = check_box(30_000, 100, 10)
    assert (figures["wrong"], figures["judged"]) == (0, 110), figures
    assert figures["could not tell"] <= 3
    assert figures["unresolved"] <= 3
    assert figures["largest error"] < 1e-9


@pytest.mark.parametrize("figure", ["state", "exponent"])
def test_a_nan_is_not_hidden_among_the_errors(figure):
    results, parameters = sampled(ecobasin.load_model("stage-predator"), BOX, 100)
    results[figure].values[np.flatnonzero(results.regime.values == 1)[-1]] = np.nan
    assert np.isnan(closed_form_errors(results, parameters).max())


def test_a_cycle_needs_more_than_an_equilibrium_to_go_around():
    results, parameters = sampled(ecobasin.load_model("stage-predator"), BOX, 3000)
    basin, at_rest = results.basin.values, results.regime.values == 1
    rows = [np.flatnonzero(kind & np.isin(basin, (3, 5)))[0] for kind in (at_rest, ~at_rest)]
    assert flagship_wrong(parameters[rows], basin[rows], np.zeros(2, bool)).tolist() == [True, False]


@pytest.mark.parametrize("name", OTHERS)
def test_half_to_twice_against_the_judge(name):
    figures = check_model(name, 1000, 12)
    assert (figures["wrong"], figures["invalid"]) == (0, 0), figures
    assert figures["judged"] - figures["could not tell"] >= 10
    assert figures["unresolved"] <= 5


@pytest.mark.parametrize(
    ("name", "values"),
    [
        (
            "food-chain",
            """0.5547793 1.159651 1.00793 0.8816814 0.4404812 1.13023 0.3295721
        0.8557426 0.125093 0.01859977 0.1000773 0.06745012 0.1103931""",
        ),
        ("ivlev-web", "1.363289 2.126677 1.155291 1.32019 1.592914 0.7604698 0.3865107 0.2140204"),
        ("ivlev-web", "1.683118 4.83701 0.7986595 0.6702709 1.81231 0.9150643 0.3025023 0.2594277"),
    ],
    ids=["slow transient", "overshoot", "slow spiral"],
)
def test_cycles_with_two_slow_directions_are_not_skipped_back_and_forth(name, values):
    model, parameters = ecobasin.load_model(EXAMPLES.get(name, name)), np.array([values.split()], float)
    results = ecobasin.sweep(model, table=dict(zip(model.parameters, parameters.T, strict=True)))
    assert results.regime.values.tolist() == [2]
    verdict = Judge(model).verdict(Claim.of(results), parameters[0])
    assert verdict.outcome == "right", verdict


def test_both_forms_of_the_flagship_agree():
    low, high = np.array(list(BOX.values())).T
    a = dict(zip(BOX, np.random.default_rng(0).uniform(low, high, (3000, 12)).T, strict=True))
    r, capacity = 7.0, 250.0
    columns = {
        "l": a["a1"] * r / capacity,
        "c1": 2 * a["a2"] * r / capacity,
        "c2": 2 * a["a3"] * r / capacity,
        "n1": a["a6"] / (a["a6"] + a["a10"]),
        "n2": a["a7"] / (a["a7"] + a["a11"]),
        "e1": (a["a6"] + a["a10"]) / a["a2"],
        "e2": (a["a7"] + a["a11"]) / a["a3"],
    } | {name: a[f"a{k}"] * r for name, k in {"h": 4, "alpha": 5, "g": 8, "d1": 9, "d2": 12}.items()}
    initial = dict(zip("SIXY", capacity * np.array([0.4, 0.5, 0.6, 0.7]), strict=True))
    plain = ecobasin.sweep("stage-predator", table=a)
    scaled = ecobasin.sweep(
        "stage-predator-dimensional", table=columns, parameters={"r": r, "K": capacity}, initial=initial
    )
    assert (plain.basin.values == scaled.basin.values).all()
    assert (plain.regime.values == scaled.regime.values).all()
    assert fate("stage-predator-dimensional").state == pytest.approx(fate("stage-predator").state)
