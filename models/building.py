"""The sections of a model file into expression trees, with every index written out."""

import graphlib
import math
import re
from collections.abc import Mapping
from typing import Any

from . import limits
from .basins import Basin, meaning, signed_mask, with_unlisted
from .errors import InputError, located, quoted, suggestion
from .events import Pulse
from .expression import TIME, Expression
from .indexing.indices import Shape, checked_indices, shape_of
from .indexing.scope import Bound, Scope
from .indexing.values import Arranger, flattened
from .model import Model
from .names import canonical, check_name, declared_as, declared_name, subscripts_of
from .parser import fold
from .schema import ModelFile, Parameter, State, number_or_formula, validated
from .spelling import equation_hint


def build_model(file: ModelFile, name: str, text: str) -> Model:
    _check_names(file)
    builder = _Builder(file)
    states, starts = builder.states()
    equations = builder.by_state(file.equations, "[equations]", {})
    for state in states:
        if state not in equations:
            raise InputError(f"[equations] has no equation for the state {quoted(state)}")
    return Model(
        name,
        file.description,
        text,
        builder.parameters,
        states,
        equations,
        pulses=builder.pulses(),
        wraps=builder.wraps(),
        basins=builder.basins(),
        expressions=builder.definitions,
        period=None if file.period is None else builder.length(file.period, {}, "period"),
        infections=builder.by_state(file.infections, "[infections]", {}),
        shapes={key: shape for key, shape in builder.scope.shapes.items() if shape},
        starts=starts,
    )


def _check_names(file: ModelFile) -> None:
    if not file.states:
        raise InputError("[states] is empty; a model needs at least one")
    limits.at_most(len(file.states), limits.DECLARED_STATES, "states")
    limits.at_most(len(file.pulses), limits.PULSES, "pulses")
    limits.at_most(len(file.basins), limits.BASINS, "basins")
    seen: dict[str, str] = {}
    for section in ("indices", "parameters", "states", "expressions"):
        for name in getattr(file, section):
            with located(f"[{section}]"):
                check_name(name)
            if canonical(name) in seen:
                raise InputError(
                    f"[{section}] {quoted(name)} is used twice: it is also {seen[canonical(name)]}"
                )
            seen[canonical(name)] = f"{quoted(name)} in [{section}]"


def _scope(file: ModelFile) -> Scope:
    indices, shapes = checked_indices(file.indices), dict[str, Shape]()
    most = {"parameters": limits.PARAMETERS, "states": limits.STATES, "expressions": limits.PARAMETERS}
    for section, limit in most.items():
        for name, entry in getattr(file, section).items():
            with located(f"[{section}] {name}"):
                shapes[name] = shape_of(entry.over, indices, repeats=section == "parameters")
        limits.at_most(sum(math.prod(map(len, shapes[x])) for x in getattr(file, section)), limit, section)
    return Scope(indices, shapes)


def _expanded(expression: Expression, definitions: Mapping[str, Expression]) -> Expression:
    expanded = expression.substitute(definitions)
    limits.at_most(expanded.size, limits.OPERATIONS, "operations once its expressions are written out")
    limits.at_most(expanded.depth, 2 * limits.NESTING, "levels once its expressions are written out")
    return expanded


class _Builder:
    def __init__(self, file: ModelFile) -> None:
        self.file, self.scope, self._arranger = file, _scope(file), Arranger()
        self.parameters = {
            element: validated(
                Parameter,
                {"value": value, "description": entry.description, "range": entry.range},
                "parameters",
                element,
            )
            for name, entry in file.parameters.items()
            for element, _, value in self._elements("parameters", name, entry.value)
        }
        self._values = {name: entry.value for name, entry in self.parameters.items()}
        self.definitions = self._definitions()

    def _each(self, name: str) -> list[tuple[str, Bound]]:
        return list(self.scope.each(name, self.scope.shapes[name]))

    def _elements(self, section: str, name: str, given: Any) -> list[tuple[str, Bound, Any]]:
        shape = self.scope.shapes[name]
        with located(f"[{section}] {name}"):
            values = flattened(self._arranger.arranged(given, shape), shape)
        return [(*element, value) for element, value in zip(self._each(name), values, strict=True)]

    def _definitions(self) -> dict[str, Expression]:
        parsed: dict[str, Expression] = {}
        for name, entry in self.file.expressions.items():
            with located(f"[expressions] {name}"):
                parsed |= {x: self.scope.formula(entry.value, bound) for x, bound in self._each(name)}
        uses = {name: sorted(expression.names & parsed.keys()) for name, expression in parsed.items()}
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            circle = " uses ".join(reversed(error.args[1]))
            raise InputError(f"[expressions] are circular: {circle}") from None
        definitions: dict[str, Expression] = {}
        for name in order:
            with located(f"[expressions] {name}"):
                definitions[name] = _expanded(parsed[name], definitions)
        return definitions

    def _formula(self, text: str, bound: Bound, *, condition: bool = False) -> Expression:
        formula = _expanded(self.scope.formula(text, bound, condition=condition), self.definitions)
        return formula if condition else fold(formula)

    def _of_parameters(self, text: str, bound: Bound) -> tuple[Expression, float]:
        """With its value at the model's own."""
        formula = self._formula(text, bound)
        for name in sorted(formula.names - self.parameters.keys()):
            what = "the time" if name == TIME else f"the state {quoted(name)}"
            raise InputError(f"uses {what}, but may use only parameters")
        return formula, float(formula.evaluate(self._values))

    def length(self, text: str, bound: Bound, place: str, *, zero: bool = False) -> Expression:
        """A time or a wrap, which is above zero unless it may be `zero`."""
        with located(place):
            formula, value = self._of_parameters(text, bound)
            if not (0 < value < math.inf or (zero and value == 0)):
                raise InputError(f"is {value:g}, but must be {'zero or more' if zero else 'above zero'}")
        return formula

    def states(self) -> tuple[dict[str, State], dict[str, Expression]]:
        """Also the starts that follow parameters."""
        states, starts = {}, {}
        for name, entry in self.file.states.items():
            for element, bound, given in self._elements("states", name, entry.initial):
                if isinstance(value := number_or_formula(given), str):
                    with located(f"[states] {element}.initial"):
                        starts[element], value = self._of_parameters(value, bound)
                content = {"description": entry.description, "signed": entry.signed, "wrap": entry.wrap}
                states[element] = validated(State, {"initial": value, **content}, "states", element)
        return states, {x: formula for x, formula in starts.items() if formula.names}

    def wraps(self) -> dict[str, Expression]:
        return {
            x: self.length(entry.wrap, bound, f"[states] {x}.wrap")
            for name, entry in self.file.states.items()
            for x, bound in self._each(name)
            if entry.wrap is not None
        }

    def by_state(self, texts: Mapping[str, str], section: str, outer: Bound) -> dict[str, Expression]:
        """In the order of the states. An element's own entry takes the place of its whole state's."""
        formulas: dict[str, Expression] = {}
        targets = {key: self._targets(key, section, outer) for key in texts}
        # Keys with fewer elements come first, and are not overwritten.
        ranks, size = dict[str, int](), 0
        for key in sorted(texts, key=lambda key: len(targets[key])):
            for state, bound in targets[key]:
                if ranks.setdefault(state, len(targets[key])) < len(targets[key]):
                    continue
                if state in formulas:
                    raise InputError(f"{section} {quoted(key)} is used twice")
                with located(f"{section} {key if declared_name(state) == state else state}"):
                    formulas[state] = self._formula(texts[key], bound)
                with located(section):
                    limits.at_most(size := size + formulas[state].size, limits.OPERATIONS, "operations")
        return {x: formulas[x] for name in self.file.states for x, _ in self._each(name) if x in formulas}

    def _targets(self, key: str, section: str, outer: Bound) -> list[tuple[str, Bound]]:
        """The elements that a key such as `S`, `S[child]` or `S[child, patch]` stands for."""
        state = declared_as(declared_name(key).strip(), self.file.states)
        if state is None or ("[" in key and not key.endswith("]")):
            hint = equation_hint(key) or suggestion(key, self.file.states)
            raise InputError(f"{section} {quoted(key)} is not a state{hint}")
        shape, own = self.scope.shapes[state], dict(self._each(state))
        subscripts = subscripts_of(key) or [index.name for index in shape]
        if not subscripts:
            return [(state, outer)]
        free = tuple(x for x in shape if x.name in subscripts and x.name not in outer)
        with located(section):
            found = [
                self.scope.element(state, subscripts, {**outer, **b}) for _, b in self.scope.each("", free)
            ]
        return [(x, {**own[x], **outer}) for x in found if x]

    def pulses(self) -> dict[str, Pulse]:
        """One that is over an index becomes a pulse for each element, with its own times or condition."""
        pulses: dict[str, Pulse] = {}
        for key, entry in self.file.pulses.items():
            place = f"[pulses] {quoted(key)}"
            with located(place):
                shape = shape_of(entry.over, self.scope.indices)
                limits.at_most(len(pulses) + math.prod(map(len, shape)), limits.STATES, "pulses in all")
            for name, bound in self.scope.each(key, shape):
                changes = self.by_state(entry.set, f"{place} set", bound)
                every = None if entry.every is None else self.length(entry.every, bound, f"{place} every")
                at = tuple(self.length(text, bound, f"{place} at", zero=True) for text in entry.at or ())
                with located(f"{place} when"):
                    when = None if entry.when is None else self._formula(entry.when, bound, condition=True)
                if changes:
                    pulses[name] = Pulse(every, changes, at, when)
        return pulses

    def basins(self) -> tuple[Basin, ...]:
        file, states = self.file, list(self.file.states)
        signed = {name: entry.signed for name, entry in file.states.items()}
        listed: list[Basin] = []
        for name, entry in file.basins.items():
            if not re.fullmatch(rf"[\w.+@-]{{1,{limits.NAME_LENGTH}}}", name):
                raise InputError(f"[basins] {quoted(name)} must be one word of letters, digits and _ . + @ -")
            mask, where = signed_mask(signed), None
            for survivor in entry.survivors:
                if (state := declared_as(survivor, states)) is None:
                    hint = "; basins go by whole states" if "[" in survivor else suggestion(survivor, states)
                    raise InputError(f"[basins] {name}: {quoted(survivor)} is not a state{hint}")
                mask |= 1 << states.index(state)
            if entry.where is not None:
                with located(f"[basins] {name}.where"):
                    where = self._formula(entry.where, {}, condition=True)
                    if TIME in where.names:
                        raise InputError("uses the time, but is read once for a whole attractor")
            for other in listed:
                if (other.survivors, other.where) == (mask, where):
                    raise InputError(
                        f"[basins] {name} has the same survivors as {other.name}; "
                        "tell them apart with `where`"
                    )
            listed.append(Basin(name, mask, entry.description or meaning(mask, states), where))
        basins = with_unlisted(listed, signed)
        for basin in basins[len(listed) :]:
            if basin.name in file.basins:
                raise InputError(
                    f"[basins] {quoted(basin.name)} is already the label of runs that match no listed basin "
                    f"({basin.description}); choose another name"
                )
        return basins
