"""A quick slice of the audit: one generated model of each family, and the wrong labels that it has found."""

import audit
import frozen
import numpy as np
import pytest
from generator import FAMILIES, generate

import ecobasin

SLICE = {
    "food web": 14,
    "epidemic": 16,
    "chemostat": 17,
    "food chain": 3,
    "Lotka-Volterra": 4,
    "closed epidemic": 20,
    "replicator": 21,
    "Hamiltonian": 7,
}
# Runs that were once wrong or unresolved.
CASES = [
    "centre",
    "shares-that-could-fall-off-their-plane",
    "shares-that-could-diverge",
    "first-trough-without-imports",
    "fold-of-cycles-after-a-drift",
    "lost-population-with-a-wide-swing",
    "jitter-at-rest",
    "fast-state-exactly-at-rest",
    "line-of-equilibria-after-a-drift",
    "immune-class-far-below-its-infection",
    "weak-stiff-cycle",
    "multiplier-that-changes-on-the-way",
    "centre-with-one-bad-step",
    "multiplier-of-resting-fast-states",
    "multiplier-beyond-differences",
    "two-equal-minima",
    "halves-that-nearly-meet",
    "just-after-a-period-doubling",
    "line-of-equilibria-that-is-no-fold",
    "immune-classes-that-empty-slowly",
    "bursts-of-455-turns",
    "torus-with-much-shear",
    "ripple-of-the-tolerance",
    "multiplier-that-errors-move",
    "torus-that-locks-after-a-cycle",
]
RUNS, JUDGED = 16, 4


@pytest.mark.parametrize("family", SLICE)
def test_no_label_is_wrong(family):
    report = audit.audit(SLICE[family], runs=RUNS, judged=JUDGED)
    assert [(row, verdict.reason) for row, _, verdict in report.findings if verdict.outcome == "wrong"] == []
    assert report.counts["right"] >= JUDGED - 1


@pytest.mark.parametrize("case", CASES)
def test_a_run_that_the_audit_found(case):
    claim, verdict = frozen.judged(case)
    assert verdict.outcome == "right", f"{claim}: {verdict.reason}"


@pytest.mark.parametrize(
    "case",
    [
        "phase-after-skips",
        "locked-with-halves-alike",
        pytest.param("locking-torus", marks=pytest.mark.long),
    ],
)
def test_a_run_that_is_too_hard_is_not_guessed(case):
    claim, verdict = frozen.judged(case)
    assert verdict.outcome == "right" or claim.regime == "unresolved"


@pytest.mark.parametrize(
    ("case", "period", "most_called_chaos"),
    [
        ("weak-chaos-that-ends", 20.74041, 0.2),
        ("noise-off-a-long-cycle", 9.380659, 0.3),
        ("chaos-in-a-second-run-only", 0.773786, 0),
    ],
)
def test_chaos_that_ends_on_a_cycle_is_not_guessed(case, period, most_called_chaos):
    # The periods are the judge's. Of the first two cases' transients, 5% and 10% last so long that they are
    # called chaos, which is a documented limit.
    claims = frozen.nearby_claims(case, runs=64)
    regimes = [claim.regime for claim in claims]
    assert set(regimes) <= {"cycle", "unresolved", "chaos"}
    assert regimes.count("chaos") <= most_called_chaos * len(claims)
    assert all(claim.period == pytest.approx(period, rel=1e-3) for claim in claims if claim.regime == "cycle")


@pytest.mark.parametrize(
    ("case", "regime", "figure", "value"),
    [
        ("chaos-at-an-allee-threshold", "chaos", "exponent", 0.93),
        ("cycle-at-an-allee-threshold", "cycle", "period", 6.446308),
    ],
)
def test_a_run_that_hugs_an_allee_threshold(case, regime, figure, value):
    # The figures are heyoka's, with the log of the distance from the threshold as a variable.
    # The exponents of single paths have a standard deviation of 12%.
    claim = frozen.typical_claim(case, regime, figure, runs=32)
    assert frozen.verdict_on(claim, case).outcome != "wrong"
    assert getattr(claim, figure) == pytest.approx(value, rel=0.15 if regime == "chaos" else 1e-3)


def test_chaos_that_hugs_a_threshold_with_no_gap_is_unresolved():
    claims = frozen.nearby_claims("chaos-at-an-allee-threshold", runs=8, solver={"extinction": 1e-300})
    assert [claim.regime for claim in claims].count("unresolved") >= len(claims) - 1


def test_chaotic_bursts_whose_prey_reach_their_capacity():
    # The judge is sure of only some paths. On those it finds chaos, with this exponent.
    claim = frozen.typical_claim("bursts-up-to-capacity", "chaos", "exponent")
    assert claim.survivors == ("n0", "n1", "n2", "c0", "c1")
    assert claim.exponent == pytest.approx(9.1e-5, rel=0.25)


def test_a_heteroclinic_cycle_through_cycles_with_deep_troughs():
    # A prey in its trough at each return was once carried along by its jitter, which kept projections short.
    claim, verdict = frozen.judged("heteroclinic-through-deep-troughs")
    assert claim.regime == "heteroclinic" and verdict.outcome != "wrong"


@pytest.mark.parametrize(
    ("case", "regime", "figure", "value"),
    [
        ("bursts-ten-in-the-budget", "chaos", "exponent", 0.453),
        ("bursts-in-step-with-the-blocks", "chaos", "exponent", 0.0086),
        ("bursts-of-2908-turns", "cycle", "period", 276.445),
    ],
)
def test_bursts_that_take_the_whole_budget(case, regime, figure, value):
    # Too slow for the judge. Exponents are of 1.2e7 steps at 1e-7 with no projection. The period is SciPy's.
    claim = frozen.typical_claim(case, regime, figure, runs=8)
    assert getattr(claim, figure) == pytest.approx(value, rel=0.15)


def test_the_judge_does_not_take_its_own_fall_off_a_plane_for_divergence():
    claim, verdict = frozen.judged("heteroclinic-on-a-plane")
    assert claim.regime == "heteroclinic" and verdict.outcome != "wrong"


@pytest.mark.parametrize("seed", [7, 100011])
def test_a_frozen_run_has_the_values_of_its_row(seed, tmp_path):
    file, case = tmp_path / "a-slow-spiral.toml", audit.load_case(seed, 6)
    assert audit.main([str(seed), "--rows", "5", "--freeze", str(file)]) == 0
    model = ecobasin.load_model(file)
    assert (model.description, model.equations) == ("A slow spiral", case.model.equations)
    assert model.defaults == {name: column[5] for name, column in case.table.items()}


def test_the_slice_has_every_family():
    assert [generate(seed, 1).family for seed in SLICE.values()] == list(SLICE) == list(FAMILIES)


@pytest.mark.parametrize("seed", range(15))
def test_a_seed_and_a_row_name_one_run(seed):
    short, long = audit.load_case(seed, 3), audit.load_case(seed, 50)
    assert short.model.text == long.model.text
    assert set(short.table) == {*short.model.parameters, *short.model.states}
    assert all(np.array_equal(column, long.table[name][:3]) for name, column in short.table.items())


def test_the_command_fails_on_a_wrong_label_and_says_which(monkeypatch, capsys, tmp_path):
    words = [str(SLICE["food web"]), "--runs", "4", "--cache", str(tmp_path)]
    assert audit.main(words) == 0
    honest = audit.swept

    def with_a_survivor_swapped(*args, **kwargs):
        results = honest(*args, **kwargs)
        results.survivors.values[2] ^= 1
        return results

    (tmp_path / "checks.md").write_text("<!-- audit -->\n")
    monkeypatch.setattr(audit, "swept", with_a_survivor_swapped)
    monkeypatch.setattr(audit, "DOCS", tmp_path)
    assert audit.main([*words, "--write"]) == 1
    assert "WRONG seed 14 row 2: survivors" in capsys.readouterr().out
    assert "| food web | 1 | 4 | 0 | 4 | 1 | 0 |" in (tmp_path / "checks.md").read_text()
