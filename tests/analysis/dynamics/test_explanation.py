"""`explain` tells the story of the very run that a sweep makes."""

import json

import pytest
from helpers import ROOT, run

import ecobasin

WEB, SEASONS = ROOT / "examples" / "webs" / "c.toml", ROOT / "examples" / "models" / "seasonal-sir.toml"
STORED = {"variables": ["regime", "steps", "time", "basin"]}


def name_of(variable, row=()):
    meanings = dict(zip(variable.flag_values, variable.flag_meanings.split(), strict=True))
    return meanings[variable.values[row]]


def test_it_ends_as_the_sweep_does_for_a_run_of_each_regime():
    ranges = {name: list(entry.range) for name, entry in ecobasin.load_model(WEB).parameters.items()}
    results = ecobasin.sweep(WEB, sample={"size": 512, "ranges": ranges}, output=STORED)
    rows = {name_of(results.regime, row): row for row in range(512)}
    assert {"equilibrium", "cycle", "chaos"} <= set(rows)
    for regime, row in rows.items():
        story = ecobasin.explain(WEB, parameters={name: float(results[name][row]) for name in ranges})
        assert list(story.columns) == ["time", "steps", "phase", "evidence", "decision"]
        assert (story.phase.iloc[0], story.phase.iloc[-1]) == ("vector pass", "done")
        assert story.decision.iloc[-1].startswith(regime) and story.steps.is_monotonic_increasing
        assert (story.steps.iloc[-1], story.time.iloc[-1]) == pytest.approx(
            (results.steps.values[row], results.time.values[row])
        )
        if regime == "cycle":
            assert story.phase.tolist()[-4:-1] == ["shooting", "reviewing", "verifying"]
            assert "multiplier: " in story.evidence.iloc[-4]
        if regime == "chaos":
            assert "tangent grows exponentially: yes" in story.evidence.iloc[-4]


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        ({"max_steps": 20}, "raise max_steps"),
        ({"until": 1}, "raise until"),
        ({"method": "rk4", "step": 50}, "shorten step"),
    ],
)
def test_an_unresolved_run_ends_with_its_remedy(solver, words):
    story = ecobasin.explain("stage-predator", solver=solver)
    assert story.decision.iloc[-1].startswith("unresolved: ") and words in story.decision.iloc[-1]


def test_a_summarys_remedy_points_to_it():
    summary = ecobasin.sweep("stage-predator", solver={"max_steps": 20}).basins.summary()
    assert "ecobasin explain" in summary["reasons"][0]["remedy"] and "ecobasin explain" in summary["notes"][0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"parameters": {"a11": [1, 2]}}, "a11"),
        ({"initial": {"z": 1}}, '"z"'),
        ({"solver": {"rtoll": 1e-6}}, "rtol"),
        ({"solver": {"step": 0.1}}, "rk4"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(ecobasin.InputError, match=words):
        ecobasin.explain("stage-predator", **arguments)


def test_the_command_prints_text_and_json(tmp_path):
    words = "explain", SEASONS, "--set", "a=0.28", "--max-steps", "3000"
    phases = json.loads(run(*words, "--json", cwd=tmp_path).stdout)
    assert [row["phase"] for row in phases][:2] == ["vector pass", "observing"]
    assert phases[-2]["decision"] == "the run has spent max_steps"
    text = run("explain", "stage-predator", "--set", "a1=3", cwd=tmp_path).stdout
    assert "survivors: s i" in text and "equilibrium, in the basin E2" in text
