"""Another format's events as pulses.

Pulses that are due together act in the file's order, and each reads what those before it have left. An event
may instead want values from the moment of its trigger, or lapse if its condition turns false before its turn.
Where an earlier event could make that matter, further pulses come first, and keep a record in extra states.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import permutations, product
from typing import NamedTuple

from .. import limits
from ..errors import InputError
from ..events import Pulse
from ..expression import Expression
from ..forms.algebra import ONE, ZERO, named, number
from .drafts import Draft, listed, unused_name
from .operations import made

Changes = dict[str, Expression]


class Opening(NamedTuple):
    """A time before which an event cannot fire. With `t > time` it `is_late`, and follows `t >= time`."""

    time: Expression
    is_late: bool = False

    def may_meet(self, other: "Opening") -> bool:
        return bool(self.time.names or other.time.names) or self.time == other.time


@dataclass(frozen=True)
class Event:
    """It has either fixed times or a condition."""

    name: str
    place: str
    """How an error about it begins."""
    values: Changes
    at: tuple[float, ...] = ()
    when: Expression | None = None
    early: frozenset[str] = frozenset()
    """The names in its values that are read when it is triggered, and not when its turn comes."""
    persists: bool = True
    openings: tuple[Opening, ...] = ()

    @property
    def is_late(self) -> bool:
        return any(opening.is_late for opening in self.openings)

    @property
    def formulas(self) -> list[Expression]:
        return self.pulse(self.values).formulas

    def may_meet(self, other: "Event") -> bool:
        """Any two conditions can become true together, by symmetry or through a third event."""
        return not (self.at and other.at) or not set(self.at).isdisjoint(other.at)

    def pulse(self, changes: Changes) -> Pulse:
        return Pulse(None, changes, tuple(map(number, self.at)), self.when)


def add_pulses(draft: Draft, events: Sequence[Event], completed: Callable[[Changes], Changes] = dict) -> None:
    """`completed` adds to an event's own changes those that follow from them."""
    limits.at_most(len(events), limits.PULSES, "events")
    events = sorted(events, key=lambda event: event.is_late)
    changed = [completed(event.values).keys() for event in events]
    known, acts = set(draft.equations), []
    for k, event in enumerate(events):
        rivals = [(other, changed[j]) for j, other in enumerate(events[:k]) if other.may_meet(event)]
        disturbed = {name for _, names in rivals for name in names}
        kept = [name for name in sorted(event.early) if draft.uses(named(name)) & disturbed]
        may_lapse = bool(event.when and not event.persists and draft.uses(event.when) & disturbed)
        if kept or may_lapse:
            _check_openings(event, [other for other, _ in rivals])
        if kept and event.when and not may_lapse:
            _check_waits_once(draft, event, rivals)
        values, records = _recorded(draft, event, kept, may_lapse)
        acts.append((event.name, event.pulse(completed(values) | records)))
    for name, pulse in acts:
        draft.pulses[unused_name(name, draft.pulses)] = pulse
    if extra := [name for name in draft.equations if name not in known]:
        draft.notes.append(f"These extra states serve events that can fall at one instant: {listed(extra)}")


def _check_openings(event: Event, rivals: list[Event]) -> None:
    """A record is made before every event of its instant, but `t > 5` comes only after `t >= 5` has acted."""
    for other in rivals:
        for own, theirs in product(event.openings, other.openings):
            if own.is_late and not theirs.is_late and own.may_meet(theirs):
                raise InputError(
                    f"{event.place} waits for time > ..., and reads what another event may set at time >= "
                    "the same, which cannot be carried over; use one of the two signs in both"
                )


def _check_waits_once(draft: Draft, event: Event, rivals: Sequence[tuple[Event, Collection[str]]]) -> None:
    """Others could turn its condition off and on again before its turn, and it has only one record."""

    def is_swayed(watcher: Event, changed: Collection[str]) -> bool:
        return bool(watcher.when and draft.uses(watcher.when).intersection(changed))

    for (first, by_first), (second, by_second) in permutations(rivals, 2):
        again = is_swayed(event, by_second) or is_swayed(first, by_second)
        if is_swayed(event, by_first) and again and first.may_meet(second):
            raise InputError(
                f"{event.place} could be triggered twice at one instant, by {first.name} and {second.name}, "
                "with other values each time, which cannot be carried over; list it before them"
            )


def _recorded(draft: Draft, event: Event, kept: list[str], may_lapse: bool) -> tuple[Changes, Changes]:
    """Add the pulses that keep its record. Returns its values from that, and what it does to the record."""
    copies = {name: _new_state(draft, f"{event.name}_{name}") for name in kept}
    values = {
        x: value.substitute({name: named(copy) for name, copy in copies.items()})
        for x, value in event.values.items()
    }
    record, cleared = {copy: named(name) for name, copy in copies.items()}, {}
    if event.when and may_lapse:
        due = _new_state(draft, f"{event.name}_due")
        record[due], cleared[due] = ONE, ZERO
        values = only_if(made(">", named(due), number(0.5)), values)
        lapse = Pulse(None, cleared, when=made("not", event.when))
        draft.pulses[unused_name(f"{event.name}_lapsed", draft.pulses)] = lapse
    if record:
        draft.pulses[unused_name(f"{event.name}_triggered", draft.pulses)] = event.pulse(record)
    return values, cleared


def _new_state(draft: Draft, name: str) -> str:
    name = unused_name(name, {*draft.parameters, *draft.equations, *draft.expressions})
    draft.starts[name], draft.equations[name] = 0.0, ZERO
    return name


def only_if(condition: Expression, values: Changes) -> Changes:
    return {x: made("if", condition, value, named(x)) for x, value in values.items()}
