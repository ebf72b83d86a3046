"""The state machine alone, with no model."""

import re

import numpy as np
import pytest
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st

from ecobasin.kernels.classify.decisions import Decision, Finding, all_of, first_of
from ecobasin.kernels.classify.machine import TRANSITIONS, Machine, Phase
from ecobasin.kernels.classify.state import Path
from ecobasin.kernels.integrators.pack import Clock
from ecobasin.kernels.settings import Reason, Regime
from ecobasin.kernels.trace import Trace

ONE = np.arange(1)
WAYS_TO = {
    Phase.OBSERVING: [],
    Phase.SHOOTING: [Decision.NEAR_RETURN],
    Phase.PROBING: [Decision.NEAR_RETURN, Decision.MARGINAL_ORBIT],
    Phase.RESTARTING: [Decision.CLOSE_CALL],
    Phase.REVIEWING: [Decision.CHAOS],
    Phase.VERIFYING: [Decision.CHAOS, Decision.ACCEPTED],
    Phase.TESTING_INVASION: [Decision.NEAR_RETURN, Decision.DWINDLING],
    Phase.DONE: [Decision.OUT_OF_STEPS],
}


def machine_in(phase, count=1, trace=None):
    machine = Machine(Clock(np.zeros((Clock.size(), count))), trace)
    for decision in WAYS_TO[phase]:
        machine.send(np.arange(count), decision)
    assert len(machine.rows(phase)) == count
    return machine


def phase_of(machine):
    return next(phase for phase in Phase if machine.is_in(phase, ONE)[0])


@pytest.mark.parametrize(
    ("phase", "decision"),
    [pytest.param(p, d, id=f"{p.name}-{d.name}") for p, ways in TRANSITIONS.items() for d in ways],
)
def test_a_transition_moves_only_its_run_and_ends_its_leg(phase, decision):
    machine, (target, answer) = machine_in(phase, 2), TRANSITIONS[phase][decision]
    before, machine.on_a_leg[:] = (machine.regime[0], machine.reason[0]), True
    machine.apply(np.arange(2), Finding(np.array([decision, Decision.NONE], np.int8), {}))
    assert phase_of(machine) == target and machine.is_in(phase, np.array([1]))[0]
    assert machine.on_a_leg.tolist() == [False, True]
    expected = {Regime: (answer, Reason.none), Reason: (Regime.unresolved, answer)}.get(type(answer), before)
    assert [*zip(machine.regime, machine.reason, strict=True)] == [expected, before]


@pytest.mark.parametrize("phase", Phase)
def test_a_decision_that_is_not_in_the_table_is_a_bug(phase):
    for decision in set(Decision) - {Decision.NONE, *TRANSITIONS[phase]}:
        with pytest.raises(RuntimeError, match=f"{decision.name} leads nowhere from {phase.name}"):
            machine_in(phase).send(ONE, decision)


def test_every_decision_leads_somewhere_and_is_made_somewhere():
    folder = ROOT / "kernels" / "classify"
    sources = "".join(path.read_text() for path in folder.rglob("*.py") if path.name != "machine.py")
    listed = {decision.name for ways in TRANSITIONS.values() for decision in ways} | {"NONE"}
    assert listed == set(Decision.__members__) == set(re.findall(r"Decision\.([A-Z_]+)", sources))


@given(st.data())
def test_no_way_ends_in_a_regime_without_the_last_check_or_unresolved_without_a_reason(data):
    machine = machine_in(Phase.OBSERVING)
    while (phase := phase_of(machine)) != Phase.DONE:
        machine.send(ONE, decision := data.draw(st.sampled_from(list(TRANSITIONS[phase])[::-1])))
        last = phase
    if machine.regime[0] == Regime.unresolved:
        assert machine.reason[0] != Reason.none
    else:
        assert last == Phase.VERIFYING and decision in (Decision.VERIFIED, Decision.UNMOVED_BY_FORCING)


def test_a_restart_withdraws_the_first_answer():
    machine = machine_in(Phase.REVIEWING)
    for decision in (Decision.SENSITIVE, Decision.RESTARTED):
        machine.send(ONE, decision)
    assert (phase_of(machine), machine.regime[0]) == (Phase.OBSERVING, Regime.unresolved)


def test_the_first_finding_that_decides_wins():
    machine, rows = machine_in(Phase.OBSERVING, 3), np.arange(3)
    chaos = all_of(Decision.CHAOS, {"a": rows < 2, "b": rows != 1}, {})
    other = first_of({}, (rows < 2, Decision.TORUS), (rows < 2, Decision.BLOW_UP))
    assert machine.apply(rows, chaos, other).decisions.tolist() == [
        Decision.CHAOS,
        Decision.TORUS,
        Decision.NONE,
    ]
    assert machine.regime.tolist() == [Regime.chaos, Regime.neutral, Regime.unresolved]


def test_a_trace_has_an_entry_for_each_phase_with_its_last_evidence():
    machine, yes = machine_in(Phase.OBSERVING, trace=(trace := Trace())), np.ones(1, bool)
    machine.apply(ONE, all_of(Decision.CHAOS, {"grows": ~yes}, {"rate": np.array([0.1]), "lag": 1024}))
    assert trace.entries == []
    machine.apply(ONE, all_of(Decision.CHAOS, {"grows": yes}, {"rate": np.array([0.25])}))
    machine.send(ONE, Decision.ACCEPTED)
    assert [entry[2:] for entry in trace.entries] == [
        ("observing", "rate: 0.25; lag: 1,024; grows: yes", Decision.CHAOS.words),
        ("reviewing", "", Decision.ACCEPTED.words),
    ]


def test_a_reset_restores_every_record_of_just_those_runs():
    path, fresh = Path(2, 3), Path(2, 3)
    names = [name for name, value in vars(path).items() if isinstance(value, np.ndarray)]
    for name in names:
        own = getattr(path, name)
        own[:] = ~own if own.dtype == bool else 7
    path.reset(ONE)
    for name in names:
        np.testing.assert_equal(getattr(path, name)[0], getattr(fresh, name)[0])
        assert np.all(getattr(path, name)[1] != getattr(fresh, name)[1])
