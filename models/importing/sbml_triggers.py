"""An SBML trigger as a pulse's times or condition.

A pulse's condition is read over stretches of time, and never at one instant. So the time of an equality is
taken out of it, and any other trigger that could hold for only an instant is refused.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from ..errors import InputError
from ..expression import JUMPS, TIME, Expression
from ..forms.algebra import ZERO, apply, named, number, parts
from .drafts import Draft, values_at_start, written_out
from .operations import made
from .pulses import Changes, Event, Opening, only_if

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "=="}
_AFTER_THE_START = made(">", named(TIME), ZERO)
_FIRST_MOMENT = 1e-300


class WrittenEvent(NamedTuple):
    event: Event
    """Its `when` is the trigger."""
    fires_at_start: bool
    """If the trigger is true there. SBML says so by an `initialValue` of false."""
    reads_early: bool


class _Bound(NamedTuple):
    """A comparison of the time, on the left, with something that is fixed in a run."""

    relation: str
    time: Expression


def timed(written: WrittenEvent, draft: Draft, set_by_others: Collection[str]) -> Event | None:
    """None if it can never fire."""
    event, reader = written.event, _Reader(draft)
    trigger = reader.with_time_shown(event.when or ZERO)
    alternatives = [reader.bound(part) for part in _joined_by("or", trigger)]
    instants = {x.time.number for x in alternatives if x and x.relation == "==" and not x.time.names}
    if all(x and x.relation == "==" and not x.time.names for x in alternatives):
        at = tuple(sorted(time for time in instants if time > 0 or (time == 0 and written.fires_at_start)))
        event = replace(event, at=at, when=None, openings=tuple(Opening(number(time)) for time in at))
        return reader.at_exact_time(event, number(at[0]) if len(at) == 1 else None) if at else None

    terms = _joined_by("and", trigger)
    bounds = {term: bound for term in terms if (bound := reader.bound(term))}
    if equality := next((term for term, bound in bounds.items() if bound.relation == "=="), None):
        rest = [term for term in terms if term != equality]
        return _at_an_instant(written, bounds[equality].time, rest, reader, set_by_others)

    reader.check_lasts(event.place, trigger, written.fires_at_start)
    openings = tuple(Opening(x.time, x.relation == ">") for x in bounds.values() if x.relation[0] == ">")
    event = replace(event, openings=openings)
    if openings and len(terms) == 1:
        return _from_a_time(event, openings[0], written.fires_at_start, reader)
    if written.fires_at_start and not any(opening.time.number > 0 for opening in openings):
        when = made("and", *_joined_by("and", event.when or ZERO), _AFTER_THE_START)
        event = replace(event, when=when, openings=(*openings, Opening(ZERO)))
    return reader.at_exact_time(event, None)


def _from_a_time(event: Event, opening: Opening, fires_at_start: bool, reader: "_Reader") -> Event | None:
    """A time that follows parameters stays a condition, since a sweep may take it below zero."""
    time, is_late = opening
    if time.names:
        when = made(">" if is_late else ">=", named(TIME), time)
        event = replace(event, when=made("and", when, _AFTER_THE_START) if fires_at_start else when)
    elif fires_at_start or time.number > 0 or (time.number == 0 and is_late):
        event = replace(event, at=(max(time.number, 0.0),), when=None)
    else:
        return None
    return reader.at_exact_time(event, None if is_late else apply("max", time, ZERO))


def _at_an_instant(
    written: WrittenEvent,
    time: Expression,
    rest: list[Expression],
    reader: "_Reader",
    set_by_others: Collection[str],
) -> Event | None:
    """The event comes at that time, and changes nothing unless the rest of its trigger holds."""
    event = written.event
    if time.number < 0:
        return None
    if any(reader.draft.uses(term).intersection(set_by_others) for term in rest):
        raise InputError(
            f"{event.place} waits for time == ... and for something that another event sets, which cannot "
            "be carried over; write time >= ... if that means the same"
        )
    if time.names and written.fires_at_start:
        rest = [*rest, made(">=", time, ZERO)]
    values = event.values
    for term in rest:
        values = only_if(term, values)
    opening = Opening(time)
    return _from_a_time(
        replace(event, values=values, openings=(opening,)), opening, written.fires_at_start, reader
    )


def _joined_by(kind: str, condition: Expression) -> list[Expression]:
    if condition.kind != kind or _sides_of_equality(condition):
        return [condition]
    return [term for operand in condition.operands for term in _joined_by(kind, operand)]


def _sides_of_equality(part: Expression) -> tuple[Expression, ...]:
    """Of == or !=, which are written as two comparisons. Empty for anything else."""
    relations = {"and": {"<=", ">="}, "or": {"<", ">"}}.get(part.kind)
    if {x.kind for x in part.operands} == relations and len({x.operands for x in part.operands}) == 1:
        return part.operands[0].operands
    return ()


class _Reader:
    """What the rest of the model says about a trigger's parts."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._gliding = {TIME, *(x for x, rate in draft.equations.items() if rate != ZERO)}

    def with_time_shown(self, formula: Expression) -> Expression:
        expressions = self.draft.expressions
        return written_out(formula, {x: f for x, f in expressions.items() if TIME in self.draft.uses(f)})

    def bound(self, part: Expression) -> _Bound | None:
        relation, sides = part.kind, part.operands
        if relation == "and" and _sides_of_equality(part):
            relation, sides = "==", _sides_of_equality(part)
        if relation not in _MIRRORED or named(TIME) not in sides:
            return None
        if sides[0] != named(TIME):
            relation, sides = _MIRRORED[relation], sides[::-1]
        if not self.draft.uses(sides[1]).isdisjoint([TIME, *self.draft.equations]):
            return None
        return _Bound(relation, sides[1] if sides[1].names else number(sides[1].evaluate({})))

    def check_lasts(self, place: str, trigger: Expression, fires_at_start: bool) -> None:
        draft, whole = self.draft, written_out(trigger, self.draft.expressions)
        if any(self._glides(side) for part in parts(whole) for side in _sides_of_equality(part)):
            raise InputError(
                f"{place} has == or != on something that changes smoothly, which cannot be carried over "
                "unless it is time == a fixed value; write >= or <="
            )
        values = values_at_start({x: number(v) for x, v in (draft.parameters | draft.starts).items()})
        bounds = [bound for part in parts(whole) if (bound := self.bound(part))]
        at, after = (
            {float(bound.time.evaluate(values)) for bound in bounds if bound.relation in relations}
            for relations in ((">=", "<"), (">", "<="))
        )
        ends_at_once = whole.evaluate(values) > whole.evaluate(values | {TIME: _FIRST_MOMENT})
        if at & after or (fires_at_start and ends_at_once):
            raise InputError(
                f"{place} has a trigger that may hold for just one instant, which cannot be carried over "
                "unless it is written as time == a fixed value"
            )

    def _glides(self, part: Expression) -> bool:
        """Whether it passes through values, where a count or a flag would jump between them."""
        if part.kind in JUMPS - {"mod"}:
            return False
        return part.name in self._gliding or any(map(self._glides, part.operands))

    def at_exact_time(self, event: Event, time: Expression | None) -> Event:
        """A pulse reads a time just after its own, which would put `time <= 5` on the wrong side at 5."""
        shown: Changes = {x: self.with_time_shown(value) for x, value in event.values.items()}
        jumping = {x: value for x, value in shown.items() if TIME in value.jumps_with}
        if not jumping or (event.when and TIME not in self.draft.uses(event.when)):
            return event
        if time is None:
            raise InputError(
                f"{event.place} may fire just where its new value jumps with the time, which cannot be "
                "carried over unless its trigger is time >= a fixed value"
            )
        return replace(
            event, values=event.values | {x: f.substitute({TIME: time}) for x, f in jumping.items()}
        )
