"""A model's answers do not depend on how it is spelled."""

import functools

import audit
import epidemics
import numpy as np
import pytest
import respell
from epidemics import FAMILIES, FIRST_SEED, SPELLINGS, Spelling
from hypothesis import given, settings
from hypothesis import strategies as st

from ecobasin.models.forms.conservation import Totals, conserved_totals
from ecobasin.models.loading import model_from_text

RUNS = 12
SEEDS = {family: FIRST_SEED + k * SPELLINGS for k, family in enumerate(FAMILIES)}
SPELLED = st.builds(
    Spelling,
    size=st.sampled_from([1.0, 100.0, 1e7]),
    days=st.sampled_from([1.0, 365.0]),
    split=st.none() | st.integers(0, 20),
    has_birth_rate=st.booleans(),
    leaves_out_the_first=st.booleans(),
    order=st.none() | st.integers(0, 20),
)


@functools.cache
def textbook(family):
    return respell.answers_of(SEEDS[family], Spelling(), RUNS)


@pytest.mark.parametrize(
    ("family", "spelling"),
    [
        ("waning", Spelling(size=1e7, days=365.0, split=0, has_birth_rate=True, order=1)),
        ("waning", Spelling(leaves_out_the_first=True)),
        ("hosts and vectors", Spelling(size=100.0, split=1, has_birth_rate=True, order=2)),
        ("shares near one", Spelling(size=1e7, leaves_out_the_first=True)),
    ],
)
def test_a_spelling_has_the_textbooks_survivors_states_thresholds_and_r0(family, spelling):
    plain, other = textbook(family), respell.answers_of(SEEDS[family], spelling, RUNS)
    assert plain.answered.all() and other.answered.all() and np.isfinite(plain.reproduction_number).all()
    assert plain.thresholds or family == "shares near one"
    assert respell.differences(plain, other) == []


@settings(max_examples=3, deadline=None, derandomize=True, database=None)
@given(SPELLED)
def test_so_does_any_other(spelling):
    assert respell.differences(textbook("waning"), respell.answers_of(SEEDS["waning"], spelling, RUNS)) == []


def test_another_model_is_seen_to_differ():
    other = respell.answers_of(SEEDS["waning"], Spelling(days=365.0), RUNS)
    other.states["I"][:] *= 1.001
    other.reproduction_number[0] *= 1.001
    other.thresholds.clear()
    found = respell.differences(textbook("waning"), other)
    assert [line.split(" in ")[0].split(" [")[0] for line in found] == ["R0", "state of I", "thresholds"]


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 200), SPELLED)
def test_each_closed_group_has_its_total_in_any_spelling(number, spelling):
    drawn = epidemics.Epidemic(seed := FIRST_SEED // SPELLINGS + number, 4)
    list(FAMILIES.values())[seed % len(FAMILIES)](drawn)
    generated = epidemics.generate(seed * SPELLINGS, 4, spelling)
    model = model_from_text(generated.text, "spelled")
    totals = Totals(model, conserved_totals(model))
    holds = totals.by_run(np.column_stack([generated.table[name] for name in model.parameters]))
    closed = [first for first, turnover in drawn.turnover.items() if not (turnover and drawn.has_inflow)]
    expected = [] if spelling.leaves_out_the_first else [set(drawn.groups[first]) for first in closed]
    for own in holds:
        found = [set(np.array(list(model.states))[weights != 0]) for weights in totals.chosen(own)]
        assert sorted(map(sorted, found)) == sorted(map(sorted, expected))


def test_the_audit_takes_these_seeds():
    report = audit.audit(SEEDS["waning"], runs=RUNS, judged=3)
    assert (report.family, report.counts["wrong"], report.counts["right"] >= 3) == ("waning", 0, True)
