"""A quick slice of the audit: one generated model of each family, and the wrong labels that it has found."""

import audit
import numpy as np
import pytest
from generator import FAMILIES, generate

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
# Runs that were once wrong or unresolved, by seed and row.
CASES = {
    "a centre": (4, 1),
    "shares that could fall off their plane": (21, 3),
    "shares that could diverge from it": (21, 9),
    "a first trough with imports at zero": (28, 19),
    "a fold of cycles after a slow drift": (3, 27),
    "a lost population with a wide swing": (11, 32),
    "jitter in states that are at rest": (107, 7),
    "a fast state that is exactly at rest": (122, 36),
    "a line of equilibria after a slow drift": (126, 3),
    "an immune class far below the infection that feeds it": (1059, 67),
    "a weak cycle in which every state is stiff": (2135, 28),
    "a multiplier that changes on the way to the cycle": (2118, 11),
    "a centre whose neighbour takes one bad step": (3019, 26),
    "the multiplier of fast states that are at rest": (3121, 1),
    "a multiplier that differences cannot find": (3251, 0),
    "two minima of the same height": (127, 33),
    "halves that nearly meet beside a deep trough": (7158, 5),
    "a cycle just after its period has doubled": (7083, 59),
    "a line of equilibria that is no fold": (7041, 4),
    "immune classes that empty slowly": (7220, 37),
    "a cycle of bursts, 455 turns long": (4083, 24),
    "a torus with much shear": (7132, 1),
    "a ripple that comes and goes with the tolerance": (9262, 64),
    "a multiplier that the solver's errors move": (10188, 18),
    "a torus that locks after leaving a cycle": (13049, 94),
    "chaotic bursts whose prey reach their capacity": (9042, 80),
}
RUNS, JUDGED = 16, 4


@pytest.mark.parametrize("family", SLICE)
def test_no_label_is_wrong(family):
    report = audit.audit(SLICE[family], runs=RUNS, judged=JUDGED)
    assert [(row, verdict.reason) for row, _, verdict in report.findings if verdict.outcome == "wrong"] == []
    assert report.counts["right"] >= JUDGED - 1


@pytest.mark.parametrize("case", CASES)
def test_a_run_that_the_audit_found(case):
    seed, row = CASES[case]
    ((_, claim, verdict),) = audit.audit(seed, runs=1, rows=[row]).findings
    assert verdict.outcome == "right", f"{claim}: {verdict.reason}"


@pytest.mark.parametrize(
    ("seed", "row"),
    [
        (3, 149),
        pytest.param(2132, 48, marks=pytest.mark.long),
        (4200, 112),
        (8279, 26),
        (10153, 48),
        (14143, 53),
    ],
    ids=[
        "phase after leaps",
        "locking torus",
        "noise off a long cycle",
        "locked with halves alike",
        "weak chaos that ends",
        "chaos in a second run only",
    ],
)
def test_a_run_that_is_too_hard_is_not_guessed(seed, row):
    ((_, claim, verdict),) = audit.audit(seed, runs=1, rows=[row]).findings
    assert verdict.outcome == "right" or claim.regime == "unresolved"


@pytest.mark.parametrize(
    ("seed", "row", "regime", "figure", "value"),
    [(4274, 9, "chaos", "exponent", 0.93), (11145, 23, "cycle", "period", 6.446308)],
)
def test_a_run_that_hugs_an_allee_threshold(seed, row, regime, figure, value):
    # The figures are heyoka's, with the log of the distance from the threshold as a variable.
    ((_, claim, verdict),) = audit.audit(seed, runs=1, rows=[row]).findings
    assert claim.regime == regime and verdict.outcome != "wrong"
    assert getattr(claim, figure) == pytest.approx(value, rel=0.15 if regime == "chaos" else 1e-3)


def test_chaos_that_hugs_a_threshold_with_no_gap_is_unresolved():
    case = audit.load_case(4274, 10)
    table = {name: column[9:] for name, column in case.table.items()}
    results = audit.swept(case.model, table=table, solver={"extinction": 1e-300})
    assert audit.Claim.of(results, 0).regime == "unresolved"


def test_a_heteroclinic_cycle_through_cycles_with_deep_troughs():
    # A prey in its trough at each return was once carried along by its jitter, which kept coasts short.
    ((_, claim, verdict),) = audit.audit(11204, runs=1, rows=[109]).findings
    assert claim.regime == "heteroclinic" and verdict.outcome != "wrong"


@pytest.mark.parametrize(
    ("row", "regime", "figure", "value"),
    [(76, "chaos", "exponent", 0.453), (102, "chaos", "exponent", 0.0086), (2, "cycle", "period", 276.445)],
    ids=["ten in the budget", "in step with the blocks", "2,908 turns"],
)
def test_bursts_that_take_the_whole_budget(row, regime, figure, value):
    # Too slow for the judge. Exponents are from 1.2e7 steps at 1e-7 without coasting; the period is SciPy's.
    case = audit.load_case(9108, row + 1)
    results = audit.swept(case.model, table={name: column[row:] for name, column in case.table.items()})
    claim = audit.Claim.of(results, 0)
    assert claim.regime == regime and getattr(claim, figure) == pytest.approx(value, rel=0.15)


def test_the_judge_does_not_take_its_own_fall_off_a_plane_for_divergence():
    ((_, claim, verdict),) = audit.audit(3186, runs=1, rows=[7]).findings
    assert claim.regime == "heteroclinic" and verdict.outcome != "wrong"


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

    (tmp_path / "labels.md").write_text("<!-- audit -->\n")
    monkeypatch.setattr(audit, "swept", with_a_survivor_swapped)
    monkeypatch.setattr(audit, "DOCS", tmp_path)
    assert audit.main([*words, "--write"]) == 1
    assert "WRONG seed 14 row 2: survivors" in capsys.readouterr().out
    assert "| food web | 1 | 4 | 0 | 4 | 1 | 0 |" in (tmp_path / "labels.md").read_text()
