"""SBML's events as they are written, and then as pulses."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from ..errors import InputError, quoted
from ..expression import Expression
from ..forms.algebra import ZERO
from .drafts import Draft, listed
from .operations import truth
from .pulses import Changes, Event, add_pulses
from .sbml_document import libsbml, place
from .sbml_math import MathReader
from .sbml_sizes import with_amounts_kept
from .sbml_triggers import WrittenEvent, timed


def read_events(
    model: Any, math: MathReader, elements: Mapping[str, Any], ruled: Collection[str], notes: list[str]
) -> list[WrittenEvent]:
    """`ruled` are the quantities that have an assignment rule."""
    events, idle = [], []
    for k, element in enumerate(model.getListOfEvents(), 1):
        name, trigger = element.getId() or f"event{k}", element.getTrigger()
        where = f"{place(element)} the event {quoted(element.getId() or element.getName() or name)}"
        # Level 3 lets any formula be absent, and the part that lacks it then does nothing.
        assignments = [part for part in element.getListOfEventAssignments() if _has_formula(part)]
        if not (assignments and _has_formula(trigger)):
            idle.append(name)
            continue
        if _has_formula(element.getDelay()) and math.read(element.getDelay()) != ZERO:
            raise InputError(f"{where} has a delay, which cannot be carried over")
        if _has_formula(element.getPriority()):
            raise InputError(f"{where} has a priority, which cannot be carried over")
        values: Changes = {}
        for assignment in assignments:
            target = assignment.getVariable()
            if fault := _fault(elements.get(target), target in ruled, target in values):
                raise InputError(f"{where} sets {quoted(target)}{fault}")
            values[target] = math.read(assignment)
        event = Event(name, where, values, when=truth(math.read(trigger)), persists=trigger.getPersistent())
        events.append(
            WrittenEvent(event, not trigger.getInitialValue(), element.getUseValuesFromTriggerTime())
        )
    if idle:
        notes.append(f"Events are left out that have no trigger or set nothing: {listed(idle)}")
    return events


def _has_formula(element: Any) -> bool:
    return element is not None and element.isSetMath()


def _fault(target: Any, is_ruled: bool, is_set: bool) -> str:
    if target is None:
        return ", which is not defined"
    if is_ruled or isinstance(target, libsbml().Reaction):
        return ", which has a formula of its own"
    if target.getConstant() and target.getLevel() > 2:  # In Level 2 that is only the attribute's default.
        return ", which is declared constant"
    return " twice" * is_set


def add_events(draft: Draft, written: list[WrittenEvent], sizes: Mapping[str, Expression]) -> None:
    """`sizes` has the compartment of each state that is a concentration."""
    changed = [with_amounts_kept(source.event.values, sizes, draft.expressions) for source in written]
    setters = Counter(name for changes in changed for name in changes)
    events: list[Event] = []
    for source, own in zip(written, changed, strict=True):
        others = [name for name, count in setters.items() if count > (name in own)]
        if event := timed(source, draft, others):
            read = frozenset().union(*(value.names for value in event.values.values()))
            _append(events, replace(event, early=read) if source.reads_early else event)
        else:
            draft.notes.append(f"The event {quoted(source.event.name)} is left out, as it can never fire")
    add_pulses(draft, events, lambda changes: with_amounts_kept(changes, sizes, draft.expressions))


def _append(events: list[Event], event: Event) -> None:
    """A schedule of like doses becomes one pulse, as SBML needs an event for each and pulses are few."""
    last = events[-1] if events else event
    is_alike = (last.values, last.early, last.is_late) == (event.values, event.early, event.is_late)
    if is_alike and not last.may_meet(event):
        events[-1] = replace(last, at=last.at + event.at, openings=last.openings + event.openings)
    else:
        events.append(event)
