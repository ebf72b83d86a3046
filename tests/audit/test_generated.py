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
# By seed and row. Each is a strict xfail, so that mending the solver means moving it out of here.
FAULTS = {
    (4, 1): "a centre is called a cycle",
    (21, 3): "shares that add to 1 fall off their plane and die out",
    (21, 9): "shares that add to 1 fall off their plane and diverge",
    (28, 19): "with imports at zero, a disease is lost in its first trough",
}
RUNS, JUDGED = 16, 4


def known(reason):
    return [pytest.mark.xfail(reason=reason, strict=True, raises=AssertionError)] if reason else []


def fault_of(seed):
    return next((reason for (faulty, _), reason in FAULTS.items() if faulty == seed), None)


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, id=family, marks=known(fault_of(seed))) for family, seed in SLICE.items()]
)
def test_no_label_is_wrong(seed):
    report = audit.audit(seed, runs=RUNS, judged=JUDGED)
    assert [(row, verdict.reason) for row, _, verdict in report.findings if verdict.outcome == "wrong"] == []
    assert report.counts["right"] >= JUDGED - 1


@pytest.mark.parametrize(
    ("seed", "row"), [pytest.param(*run, marks=known(reason)) for run, reason in FAULTS.items()]
)
def test_a_run_that_the_audit_found_wrong(seed, row):
    ((_, claim, verdict),) = audit.audit(seed, runs=1, rows=[row]).findings
    assert verdict.outcome == "right", f"{claim}: {verdict.reason}"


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
