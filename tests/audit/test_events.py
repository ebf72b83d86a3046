"""A quick slice of the audit of models with events, and that its judge can fail."""

from dataclasses import replace

import audit
import frozen
import numpy as np
import pytest
import triggered
from eventful import FAMILIES, generate
from judge import Claim
from judge.events import EventJudge
from seasonal import CULLED, PESTS, SEASONAL_SIR, THRESHOLD_HARVEST

SLICE = {
    "seasons": 100009,
    "short seasons": 100045,
    "pulses": 100011,
    "switches": 100005,
    "lockdowns": 100020,
    "quotas": 100014,
    "several at once": 100029,
}


@pytest.mark.parametrize("family", FAMILIES)
def test_no_label_is_wrong(family):
    assert generate(SLICE[family], 1).family == family
    report = audit.audit(SLICE[family], runs=8, judged=3)
    assert [(row, verdict.reason) for row, _, verdict in report.findings if verdict.outcome == "wrong"] == []
    assert report.counts["right"] >= 2


@pytest.mark.parametrize(("family", "seed"), [("given times", 400002), ("management", 400003)])
def test_no_label_is_wrong_among_given_times_and_triggers(family, seed):
    assert triggered.generate(seed, 1).family == family
    counts = audit.audit(seed, runs=8, judged=2).counts
    assert (counts["wrong"], counts["right"] >= 2) == (0, True)


@pytest.mark.parametrize("system", [SEASONAL_SIR, CULLED, THRESHOLD_HARVEST, PESTS])
def test_the_judge_catches_a_false_claim(system):
    inputs = (
        [entry.value for entry in system.parameters.values()],
        [x.initial for x in system.states.values()],
    )
    judge, claim = (
        EventJudge(system, 0.0 if system in (THRESHOLD_HARVEST, PESTS) else 1.0),
        Claim.of(audit.swept(system)),
    )
    assert judge.verdict(claim, *inputs).outcome == "right"
    lies = [{"survivors": claim.survivors[1:]}, {"regime": "chaos"}, {"state": claim.state * np.nan}]
    lies += (
        [{"period": 2 * claim.period}, {"high": 1.2 * claim.high}]
        if claim.period > 0
        else [{"state": claim.state * 1.2}]
    )
    lies += [{"multiplier": claim.multiplier + 0.05}] * (system is PESTS)
    assert [judge.verdict(replace(claim, **lie), *inputs).outcome for lie in lies] == ["wrong"] * len(lies)


@pytest.mark.parametrize("case", ["epidemic-that-gathers-pace", "counter-that-swings-with-the-season"])
def test_runs_that_were_once_wrong(case):
    claim, verdict = frozen.judged(case)
    assert (claim.regime, verdict.outcome) == ("cycle", "right")


def test_returns_to_a_flat_minimum_give_the_least_period_from_every_start():
    # Rounding decides where in the flat stretch each return falls.
    claims = frozen.nearby_claims("returns-to-a-flat-minimum", runs=128)
    assert [claim.period for claim in claims] == pytest.approx([52.7606] * 128, rel=1e-3)
    assert frozen.verdict_on(claims[0], "returns-to-a-flat-minimum").outcome == "right"


def test_a_deep_trough_is_not_taken_for_an_extinction():
    claim, verdict = frozen.judged("deep-trough-among-events")
    assert verdict.outcome != "wrong"
    # From SciPy's DOP853 in logs at 1e-11.
    assert (claim.regime, claim.period) == ("cycle", pytest.approx(16.335, rel=1e-3))


def test_a_counter_keeps_what_it_gained_on_a_slide():
    claim, verdict = frozen.judged("counter-on-a-slide")
    assert verdict.outcome == "right"
    # From SciPy's DOP853 at 1e-12, with Filippov's field between the two ends of the slide.
    assert claim.state[-1] == pytest.approx(3.59884944e-4, rel=1e-7)
