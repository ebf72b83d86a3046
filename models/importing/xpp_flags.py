"""XPPAUT's `global` flags as pulses.

A flag sets states one after another, so each of its formulas sees the states that were set before it.
Parameters change only once the flags of an instant have been read, and fixed quantities at the next step.
"""

from collections.abc import Collection
from dataclasses import replace
from itertools import permutations

from .. import limits
from ..errors import InputError, located, quoted, suggestion
from ..expression import TIME
from ..forms.algebra import ZERO, named
from .drafts import Draft, listed, within_limits
from .operations import made
from .pulses import Changes, Event, add_pulses
from .xpp_file import Flag, XppFile
from .xpp_formulas import Reader


def read_flags(file: XppFile, reader: Reader) -> list[Event]:
    events = []
    for k, flag in enumerate(file.flags, 1):
        line = f"line {flag.condition.line}:"
        if values := _values(file, reader, flag):
            states = [file.spellings[x] for x in file.equations]
            early = frozenset().union(*(value.names for value in values.values())).difference(states, [TIME])
            event, condition = (
                Event(f"flag{k}", f"{line} the flag", values, early=early),
                reader.read(flag.condition),
            )
            if flag.sign:
                events.append(replace(event, when=made(">=" if flag.sign > 0 else "<=", condition, ZERO)))
            elif condition == named(TIME):
                events.append(replace(event, at=(0.0,)))
            else:
                raise InputError(
                    f"{event.place} has the sign 0, so XPPAUT fires it only if a step happens to end on the "
                    "zero; write a flag for 1 and one for -1, or global 0 t for the start at t0=0"
                )
        with located(line):
            limits.at_most(len(events), limits.PULSES, "or more flags")
    return events


def _values(file: XppFile, reader: Reader, flag: Flag) -> Changes:
    """All in terms of the values before the flag."""
    states: Changes = {}
    parameters: Changes = {}
    for name, entry in flag.assignments:
        word = name.lower()
        if word == "out_put" and word not in file.spellings:
            file.left_out.append("`out_put`")
            continue
        value = reader.read(entry)
        with located(f"line {entry.line}: the flag"):
            if word not in file.equations and word not in file.parameters:
                if word in ("arret", "no_interp"):
                    raise InputError(f"uses {word} to steer XPPAUT's run, which cannot be carried over")
                known = [file.spellings[x] for x in (*file.equations, *file.parameters)]
                raise InputError(
                    f"sets {quoted(name)}, which is no state or parameter{suggestion(name, known)}"
                )
            value = within_limits(value.substitute(states))
        (states if word in file.equations else parameters)[file.spellings[word]] = value
    return states | parameters


def add_flags(
    draft: Draft, file: XppFile, flags: list[Event], held: Collection[str], counted_by: Collection[str]
) -> None:
    """`held` were taken at their values before the run, and `counted_by` give the bounds of sums."""
    bounds = draft.uses(*map(named, counted_by))
    for flag in flags:
        for name in [x for x in flag.values if x.lower() in file.parameters]:
            if held:
                raise InputError(
                    f"{flag.place} sets the parameter {quoted(name)}, so XPPAUT works out each ! formula "
                    f"again, which cannot be carried over for {listed(held)}"
                )
            if name in bounds:
                raise InputError(f"{flag.place} sets {quoted(name)}, which bounds a sum or a shift")
            if name in draft.parameters:
                draft.starts[name], draft.equations[name] = draft.parameters.pop(name), ZERO
        if flag.when and (folded := draft.uses(flag.when) & draft.wraps.keys()):
            raise InputError(
                f"{flag.place} watches {quoted(min(folded))}, which is folded only between XPPAUT's steps; "
                "drop the fold, and let a flag set it back"
            )
    _check_starts(draft, [flag for flag in flags if flag.at])
    _check_chains(draft, file, flags)
    add_pulses(draft, flags)


def _check_starts(draft: Draft, flags: list[Event]) -> None:
    changed = {x for flag in flags for x in flag.values}
    for flag in flags:
        if read := draft.uses(*flag.values.values()) & changed:
            raise InputError(
                f"{flag.place} at the start reads {quoted(min(read))}, which is set there too. XPPAUT fires "
                "such a flag twice, so what is meant is open"
            )


def _check_chains(draft: Draft, file: XppFile, flags: list[Event]) -> None:
    """XPPAUT fires in rounds the flags that others set off, where pulses go by the file's order."""
    chained = []
    fixed = [file.spellings[x] for x in file.fixed if x not in file.derived]
    for first, second in permutations(flags, 2):
        if not (second.when and (watched := draft.uses(second.when)) & first.values.keys()):
            continue
        cause = f"{second.place} can be set off by {first.place.partition(':')[0]}'s"
        if watched.isdisjoint([TIME, *(file.spellings[x] for x in file.equations)]):
            raise InputError(
                f"{cause}, and watches only parameters, which cannot be carried over; join the two"
            )
        for name in sorted(second.early.intersection(fixed)):
            if draft.uses(named(name)) & first.values.keys():
                raise InputError(
                    f"{cause}, and would then read an outdated {quoted(name)} in XPPAUT; "
                    "write its formula out"
                )
        for third in flags:
            if third not in (first, second) and third.may_meet(first) and _clash(draft, second, third):
                raise InputError(
                    f"{cause} and shares a quantity with a third flag, and XPPAUT's order for such a chain "
                    "cannot be carried over"
                )
        if first.when and draft.uses(first.when) & second.values.keys():
            chained.append(second.name)
    if chained:
        draft.notes.append(
            "These flags can set each other off, and then fire again at the same instant, though XPPAUT "
            f"fires each at most once: {listed(sorted(chained))}"
        )


def _clash(draft: Draft, first: Event, second: Event) -> bool:
    """Whether their order could matter."""
    return any(
        one.values.keys() & (draft.uses(*other.formulas) | other.values.keys())
        for one, other in ((first, second), (second, first))
    )
