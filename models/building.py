"""The sections of a model file into expression trees."""

import graphlib
import re
from collections.abc import Mapping

from . import limits
from .basins import Basin, meaning, signed_mask, with_unlisted
from .errors import InputError, located, quoted, suggestion
from .events import Pulse
from .expression import TIME, Expression
from .model import Model
from .names import canonical, check_name, declared_as
from .parser import fold, parse
from .schema import ModelFile, PulseEntry
from .spelling import equation_hint


def build_model(file: ModelFile, name: str, text: str) -> Model:
    _check_names(file)
    definitions = _definitions(file)
    equations = _by_state(file, definitions, file.equations, "[equations]")
    for state in file.states:
        if state not in equations:
            raise InputError(f"[equations] has no equation for the state {quoted(state)}")
    pulses = {key: _pulse(file, definitions, key, entry) for key, entry in file.pulses.items()}
    wraps = {
        x: _constant(file, definitions, entry.wrap, f"[states] {x}.wrap")
        for x, entry in file.states.items()
        if entry.wrap is not None
    }
    return Model(
        name,
        file.description,
        text,
        file.parameters,
        file.states,
        equations,
        _basins(file, definitions),
        expressions=definitions,
        period=None if file.period is None else _constant(file, definitions, file.period, "period"),
        pulses=pulses,
        wraps=wraps,
        infections=_by_state(file, definitions, file.infections, "[infections]"),
    )


def _pulse(file: ModelFile, definitions: Mapping[str, Expression], key: str, entry: PulseEntry) -> Pulse:
    place = f"[pulses] {quoted(key)}"
    changes = _by_state(file, definitions, entry.set, f"{place} set")
    if entry.every is not None:
        return Pulse(_constant(file, definitions, entry.every, f"{place} every"), changes)
    if entry.when is not None:
        with located(f"{place} when"):
            return Pulse(
                None,
                changes,
                when=_expanded(parse(entry.when, _all_names(file), condition=True), definitions),
            )
    times = (_constant(file, definitions, text, f"{place} at", zero=True) for text in entry.at or ())
    return Pulse(None, changes, at=tuple(times))


def _check_names(file: ModelFile) -> None:
    if not file.states:
        raise InputError("[states] is empty; a model needs at least one")
    limits.at_most(len(file.states), limits.DECLARED_STATES, "states")
    limits.at_most(len(file.parameters), limits.PARAMETERS, "parameters")
    limits.at_most(len(file.expressions), limits.PARAMETERS, "expressions")
    limits.at_most(len(file.pulses), limits.PULSES, "pulses")
    limits.at_most(len(file.basins), limits.BASINS, "basins")
    seen: dict[str, str] = {}
    for section in ("parameters", "states", "expressions"):
        for name in getattr(file, section):
            with located(f"[{section}]"):
                check_name(name)
            if canonical(name) in seen:
                raise InputError(
                    f"[{section}] {quoted(name)} is used twice: it is also {seen[canonical(name)]}"
                )
            seen[canonical(name)] = f"{quoted(name)} in [{section}]"


def _expanded(expression: Expression, definitions: Mapping[str, Expression]) -> Expression:
    expanded = expression.substitute(definitions)
    limits.at_most(expanded.size, limits.OPERATIONS, "operations once its expressions are written out")
    limits.at_most(expanded.depth, 2 * limits.NESTING, "levels once its expressions are written out")
    return expanded


def _all_names(file: ModelFile) -> dict[str, None]:
    return dict.fromkeys([*file.parameters, *file.states, *file.expressions])


def _definitions(file: ModelFile) -> dict[str, Expression]:
    parsed, names = {}, _all_names(file)
    for name, text in file.expressions.items():
        with located(f"[expressions] {name}"):
            parsed[name] = parse(text, names)
    uses = {name: sorted(expression.names & parsed.keys()) for name, expression in parsed.items()}
    try:
        order = list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        raise InputError(f"[expressions] are circular: {' uses '.join(reversed(error.args[1]))}") from None
    definitions: dict[str, Expression] = {}
    for name in order:
        with located(f"[expressions] {name}"):
            definitions[name] = _expanded(parsed[name], definitions)
    return definitions


def _by_state(
    file: ModelFile, definitions: Mapping[str, Expression], texts: Mapping[str, str], section: str
) -> dict[str, Expression]:
    """In the order of the states."""
    formulas: dict[str, Expression] = {}
    for key, text in texts.items():
        state = declared_as(key, file.states)
        if state is None:
            hint = equation_hint(key) or suggestion(key, file.states)
            raise InputError(f"{section} {quoted(key)} is not a state{hint}")
        if state in formulas:
            raise InputError(f"{section} {quoted(key)} is used twice")
        with located(f"{section} {key}"):
            formulas[state] = fold(_expanded(parse(text, _all_names(file)), definitions))
        with located(section):
            limits.at_most(
                sum(formula.size for formula in formulas.values()), limits.OPERATIONS, "operations"
            )
    return {state: formulas[state] for state in file.states if state in formulas}


def _constant(
    file: ModelFile, definitions: Mapping[str, Expression], text: str, place: str, *, zero: bool = False
) -> Expression:
    """A length of time or a wrap: an expression of parameters, whose value is above zero."""
    with located(place):
        formula = fold(_expanded(parse(text, _all_names(file)), definitions))
        for name in sorted(formula.names - file.parameters.keys()):
            what = "the time" if name == TIME else f"the state {quoted(name)}"
            raise InputError(f"uses {what}, but may use only parameters")
        value = float(formula.evaluate({name: entry.value for name, entry in file.parameters.items()}))
        if not (0 < value < float("inf") or (zero and value == 0)):
            raise InputError(f"is {value:g}, but must be {'zero or more' if zero else 'above zero'}")
    return formula


def _basins(file: ModelFile, definitions: Mapping[str, Expression]) -> tuple[Basin, ...]:
    states = list(file.states)
    listed: list[Basin] = []
    for name, entry in file.basins.items():
        if not re.fullmatch(rf"[\w.+@-]{{1,{limits.NAME_LENGTH}}}", name):
            raise InputError(f"[basins] {quoted(name)} must be one word of letters, digits and _ . + @ -")
        mask, where = signed_mask(file.states), None
        for survivor in entry.survivors:
            if (state := declared_as(survivor, states)) is None:
                raise InputError(
                    f"[basins] {name}: {quoted(survivor)} is not a state{suggestion(survivor, states)}"
                )
            mask |= 1 << states.index(state)
        if entry.where is not None:
            with located(f"[basins] {name}.where"):
                where = _expanded(parse(entry.where, _all_names(file), condition=True), definitions)
                if TIME in where.names:
                    raise InputError("uses the time, but is read once for a whole attractor")
        for other in listed:
            if (other.survivors, other.where) == (mask, where):
                raise InputError(
                    f"[basins] {name} has the same survivors as {other.name}; tell them apart with `where`"
                )
        listed.append(Basin(name, mask, entry.description or meaning(mask, states), where))
    basins = with_unlisted(listed, file.states)
    for basin in basins[len(listed) :]:
        if basin.name in file.basins:
            raise InputError(
                f"[basins] {quoted(basin.name)} is already the label of runs that match no listed basin "
                f"({basin.description}); choose another name"
            )
    return basins
