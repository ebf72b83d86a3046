"""SBML's events against closed forms, and against the rules of its specification."""

import math
import warnings

import libsbml
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ecobasin
from ecobasin.models.expression import TIME
from ecobasin.models.importing.sbml import from_sbml
from ecobasin.models.loading import model_from_text


def math_of(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("\n")[2]


def event(trigger, assignments, at_start=False, persistent=True, early=True, extra=""):
    pairs = [piece.split(":=") for piece in assignments.split(";")]
    body = "".join(
        f'<eventAssignment variable="{x.strip()}">{math_of(f)}</eventAssignment>' for x, f in pairs
    )
    return f"""<event useValuesFromTriggerTime="{early:d}">
    <trigger initialValue="{not at_start:d}" persistent="{persistent:d}">{math_of(trigger)}</trigger>{extra}
    <listOfEventAssignments>{body}</listOfEventAssignments></event>"""


def document(*events, rates=None, rules=None, species=None, **values):
    """`species` are concentrations in V, which has a size of 2. The constant c is 3."""
    lists = {
        "Compartments": ['<compartment id="V" size="2" constant="false"/>'],
        "Species": [
            f'<species id="{x}" compartment="V" initialConcentration="{start}" '
            'hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>'
            for x, start in (species or {}).items()
        ],
        "Parameters": [
            f'<parameter id="{x}" value="{value}" constant="{x == "c":d}"/>'
            for x, value in ({"c": 3} | dict.fromkeys(rules or (), 0) | values).items()
            if x != "V"
        ],
        "Rules": [
            f'<{kind}Rule variable="{x}">{math_of(formula)}</{kind}Rule>'
            for kind, formulas in (("rate", rates), ("assignment", rules))
            for x, formula in (formulas or {}).items()
        ],
        "Events": events,
    }
    body = "\n".join(f"<listOf{kind}>{''.join(x)}</listOf{kind}>" for kind, x in lists.items() if x)
    return f"""<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
<model id="m">\n{body}\n</model></sbml>"""


def imported(text):
    return model_from_text(from_sbml(text).text, "imported")


def test_events_of_every_kind_in_one_run(tmp_path):
    text = document(
        event("x < 0.5", "x := 1; count := count + 1"),
        # These three fall together. Only the second reads `a` as it was.
        event("time >= 1", "a := 10"),
        event("time == 1", "b := a"),
        event("time >= 1", "d := a", early=False),
        # The first of these takes away the trigger of the second, which lapses.
        event("a > 5", "armed := 0"),
        event("a > 5 && armed == 1", "lapsed := 0", persistent=False),
        event("x > 0.9", "started := started + 1", at_start=True),
        event("time > 2", "V := 8; B := 1"),
        event("time == c && c > 0", "e := piecewise(1, time <= c, 2)"),
        rates={"x": "-x"},
        species={"A": 6, "B": 0},
        **dict.fromkeys(["x", "a", "armed", "lapsed"], 1),
        **dict.fromkeys(["count", "b", "d", "e", "started"], 0),
    )
    (tmp_path / "m.xml").write_text(text)
    with pytest.warns(UserWarning):
        end = ecobasin.simulate(tmp_path / "m.xml", until=3.2, points=2).state[-1].to_series()
    expected = {"x": 16 * math.exp(-3.2), "count": 4, "a": 10, "b": 1, "d": 10, "lapsed": 1, "started": 5}
    expected |= {"V": 8, "A": 1.5, "B": 0.25, "e": 1}
    assert end[list(expected)].to_dict() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("trigger", "at_start", "occasion"),
    [
        ("time >= 5", False, 'at = ["5"]'),
        ("2*3 < time", True, 'at = ["6"]'),
        ("time >= 0", True, 'at = ["0"]'),
        ("time >= 0", False, None),
        ("time > 0", False, 'at = ["0"]'),
        ("time > -1", True, 'at = ["0"]'),
        ("time == 0", True, 'at = ["0"]'),
        ("time == 0", False, None),
        ("time == -1", True, None),
        ("time == 7 || time == 0 || clock == 2", False, 'at = ["2", "7"]'),
        ("time == c", False, 'when = "t >= c"'),
        ("time >= c", True, 'when = "t >= c and t > 0"'),
        ("time >= 1 && x > 2", True, 'when = "t >= 1 and x > 2"'),
        ("x > 2 || x < 1", True, 'when = "(x > 2 or x < 1) and t > 0"'),
        ("true", True, 'when = "abs(1) > 0 and t > 0"'),
    ],
)
def test_when_a_trigger_fires(trigger, at_start, occasion):
    events = event(trigger, "x := 1", at_start)
    text, notes = from_sbml(document(events, rates={"x": "1"}, rules={"clock": "time"}, x=0))
    assert f"event1 = {{ {occasion}, set" in text if occasion else "can never fire" in notes[-1]


def test_a_schedule_of_like_doses_is_one_pulse():
    doses = [event(f"time >= {day}", "x := x + c") for day in range(1, 31)]
    [pulse] = imported(document(*doses, rates={"x": "-x"}, x=0)).pulses.values()
    assert [time.number for time in pulse.at] == list(range(1, 31))


def test_level_2_has_no_event_at_the_start():
    converted = libsbml.readSBMLFromString(document(event("x > 1", "x := 0"), rates={"x": "1"}, x=2))
    assert converted.setLevelAndVersion(2, 4, False)
    assert 'when = "x > 1",' in from_sbml(libsbml.writeSBMLToString(converted)).text


def test_a_size_that_follows_a_parameter_keeps_amounts():
    model = imported(document(event("time > 1", "k := 4"), rules={"V": "k^2"}, species={"A": 6}, k=1))
    assert model.pulses["event1"].changes["A"].evaluate(model.defaults) == 6 / 16


@pytest.mark.parametrize(
    ("trigger", "assignments", "signed"),
    [
        ("x > 1", "x := x - 1; p := 0.5", "p"),
        ("x > 1", "x := x - 1.000001; p := 0.5", "p x y"),
        ("time > 1", "p := 1.5", "p y"),
        ("time > 1 && time < 1.0001", "y := y - 1; p := 0", "p y"),
    ],
)
def test_which_states_may_be_negative(trigger, assignments, signed):
    model = imported(document(event(trigger, assignments), rates={"x": "1", "y": "(1 - p)*x"}, p=0, x=0, y=0))
    assert [name for name, state in model.states.items() if state.signed] == signed.split()


NAMES = st.sampled_from("uvw")
LEVELS = st.integers(0, 2)
EVENTS = st.tuples(NAMES, st.sampled_from("<>"), LEVELS, NAMES, NAMES, LEVELS, st.booleans(), st.booleans())
LONGEST_CHAIN = 200


def by_the_specification(events, values):
    """At the start, with every trigger false before it. Of those that wait, the first in the file goes."""
    waiting, were = [], [False] * len(events)
    for _ in range(LONGEST_CHAIN):
        for k, (watched, sign, level, _, source, shift, persistent, _) in enumerate(events):
            holds = (values[watched] > level + 0.5) == (sign == ">")
            if holds and not were[k]:
                waiting.append((k, shift - values[source]))
            waiting = [entry for entry in waiting if entry[0] != k or holds or persistent]
            were[k] = holds
        if not waiting:
            return values
        waiting.remove(first := min(waiting, key=lambda entry: entry[0]))
        *_, target, source, shift, _, early = events[first[0]]
        values = values | {target: first[1] if early else shift - values[source]}
    return None


def by_the_pulses(model):
    """As docs/time.md has it. A run would compile each model."""
    pulses, values, waiting = list(model.pulses.values()), model.defaults | {TIME: 0}, []
    were, values[TIME] = [pulse.when.evaluate(values) for pulse in pulses], 1e-9
    while True:
        hold = [pulse.when.evaluate(values) for pulse in pulses]
        waiting, were = sorted(waiting + [k for k in range(len(pulses)) if hold[k] > were[k]]), hold
        if not waiting:
            return values
        values = values | {x: float(f.evaluate(values)) for x, f in pulses[waiting.pop(0)].changes.items()}


@settings(max_examples=30, deadline=None)
@given(st.lists(EVENTS, min_size=2, max_size=4), st.fixed_dictionaries(dict.fromkeys("uvw", LEVELS)))
def test_events_at_one_instant_follow_the_specification(events, starts):
    assume(expected := by_the_specification(events, starts))
    written = [
        event(f"{watched} {sign} {level + 0.5}", f"{target} := {shift} - {source}", True, persistent, early)
        for watched, sign, level, target, source, shift, persistent, early in events
    ]
    try:
        with warnings.catch_warnings(action="ignore"):
            found = by_the_pulses(imported(document(*written, **starts)))
    except ecobasin.InputError as error:
        assert "triggered twice" in str(error)
    else:
        assert {x: found[x] for x in starts} == expected


@pytest.mark.parametrize(
    ("events", "named"),
    [
        ([event("x > 1", "x := 0", extra=f"<delay>{math_of('c')}</delay>")], "has a delay"),
        ([event("x > 1", "x := 0", extra=f"<priority>{math_of('1')}</priority>")], "has a priority"),
        ([event("x > 1", "q := 0")], "not defined"),
        ([event("x > 1", "c := 0")], "declared constant"),
        ([event("x > 1", "twice := 0")], "formula of its own"),
        ([event("x > 1", "x := 0; x := 1")], '"x" twice'),
        ([event("twice == 1", "x := 0")], "changes smoothly"),
        ([event("rem(time, 7) == 0", "x := 0")], "changes smoothly"),
        ([event("time == k", "k := k + 1")], "changes smoothly"),
        ([event("time >= 3 && time <= c", "x := 0")], "one instant"),
        ([event("time <= 0", "x := 0", at_start=True)], "one instant"),
        ([event("x > 1", "x := piecewise(0, time > 0, 1)", at_start=True)], "jumps with the time"),
        ([event("time == 1 && k > 0", "x := 0"), event("x > 1", "k := 0")], "another event sets"),
        ([event("time >= 1", "k := 0"), event("time > 1", "x := k")], "one of the two signs"),
        ([event("x > 1", "k := 0"), event("x > 2", "k := 2"), event("k > 0", "x := k")], "triggered twice"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_carried_over_is_refused_by_name_and_line(events, named):
    with pytest.raises(ecobasin.InputError, match=rf'^line \d+: the event "event\d" .*{named}'):
        from_sbml(document(*events, rates={"x": "1"}, rules={"twice": "2*x"}, x=0, k=1))


def test_a_delay_of_zero_is_none():
    texts = [event("x > 1", "x := 0", extra=extra) for extra in ("", f"<delay>{math_of('0')}</delay>")]
    plain, delayed = (from_sbml(document(text, rates={"x": "1"}, x=0)) for text in texts)
    assert plain == delayed
