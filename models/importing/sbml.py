"""An SBML file into a model file. A species' state is what its symbol means in the file's formulas."""

import math
from collections import Counter, defaultdict
from typing import Any

from .. import limits
from ..errors import InputError, located, quoted
from ..expression import TIME, Expression
from ..forms.algebra import ONE, ZERO, named, number, times
from .drafts import Conversion, Draft, listed, needed_by, unused_name, values_at_start, written_out
from .operations import difference, made, quotient
from .sbml_document import libsbml, place, read_document
from .sbml_events import add_events, read_events
from .sbml_math import MathReader
from .sbml_sizes import growth_of


def from_sbml(text: str) -> Conversion:
    document = read_document(text)
    return _Converter(document.getModel()).draft().converted()


class _Converter:
    def __init__(self, model: Any) -> None:
        self._model = model
        self._draft = Draft(" ".join((model.getName() or model.getId()).split()))
        self._species = {species.getId(): species for species in model.getListOfSpecies()}
        self._elements: dict[str, Any] = {}
        references = [
            r for reaction in model.getListOfReactions() for r, _ in _references(reaction) if r.isSetId()
        ]
        kinds = (model.getListOfCompartments(), self._species.values(), model.getListOfParameters())
        for element in [x for kind in (*kinds, references, model.getListOfReactions()) for x in kind]:
            if self._elements.setdefault(element.getId(), element) is not element:
                raise InputError(f"{place(element)} the id {quoted(element.getId())} is used twice")
        limits.at_most(len(self._elements), 3 * limits.PARAMETERS, "named parts")
        if len(self._species) < model.getNumSpecies():
            raise InputError("has two species with one id")
        self._math = MathReader(model, self._elements)
        self._rates: dict[str, Expression] = {}
        self._rules: dict[str, Expression] = {}
        self._initial: dict[str, Expression] = {}
        """Each quantity's value at the start, as a formula of the others'."""
        self._read_rules()
        self._events = read_events(model, self._math, self._elements, self._rules, self._draft.notes)
        self._pulsed = [x for written in self._events for x in written.event.values]

    def draft(self) -> Draft:
        changes = self._read_reactions()
        self._read_initial_values()
        self._add_species(changes)
        self._rates = dict.fromkeys(self._pulsed, ZERO) | self._rates
        self._sort_quantities()
        concentrations = [s for x, s in self._species.items() if x in self._rates and not self._is_amount(s)]
        add_events(self._draft, self._events, {s.getId(): self._size(s) for s in concentrations})
        if count := self._model.getNumConstraints():
            self._draft.notes.append(f"Left out, as they change no value: {count} constraints")
        for name, element in self._elements.items():
            if element.getName() != name:
                self._draft.descriptions[name] = " ".join(element.getName().split())
        return self._draft

    def _target(self, element: Any, name: str, *taken: dict[str, Expression]) -> str:
        if name not in self._elements or any(name in kind for kind in taken):
            cause = "is set twice" if name in self._elements else "is not defined"
            raise InputError(f"{place(element)} {quoted(name)} {cause}")
        return name

    def _read_rules(self) -> None:
        for rule in self._model.getListOfRules():
            name = self._target(rule, rule.getVariable(), self._rates, self._rules)
            (self._rates if rule.isRate() else self._rules)[name] = self._math.read(rule)

    def _read_reactions(self) -> dict[str, list[Expression]]:
        """By species, the terms of the change in its amount."""
        reactions = list(self._model.getListOfReactions())
        for reaction in reactions:
            if not reaction.isSetKineticLaw():
                raise InputError(
                    f"{place(reaction)} the reaction {quoted(reaction.getId())} has no kinetic law"
                )
        uses = Counter(
            p.getId() for reaction in reactions for p in reaction.getKineticLaw().getListOfParameters()
        )
        changes = defaultdict(list)
        for reaction in reactions:
            local = {}
            for parameter in reaction.getKineticLaw().getListOfParameters():
                own = name = parameter.getId()
                if uses[own] > 1 or own in self._elements:
                    name = unused_name(f"{reaction.getId()}_{own}", self._elements.keys() | uses.keys())
                self._elements[name], local[own] = parameter, named(name)
            name = self._target(reaction, reaction.getId(), self._rates, self._rules)
            self._rules[name] = self._math.read(reaction.getKineticLaw(), local)
            for reference, is_product in _references(reaction):
                if reference.getSpecies() not in self._species:
                    raise InputError(f"{place(reference)} {quoted(reference.getSpecies())} is not a species")
                term = times(self._stoichiometry(reference), named(name))
                changes[reference.getSpecies()].append(term if is_product else made("negate", term))
        return changes

    def _stoichiometry(self, reference: Any) -> Expression:
        if reference.isSetStoichiometryMath():
            return self._math.read(reference.getStoichiometryMath())
        if reference.isSetId():
            return named(reference.getId())
        if not math.isfinite(reference.getStoichiometry()):
            self._draft.notes.append(
                f"The stoichiometry on {place(reference)[:-1]} is not given, and is taken as 1"
            )
            return ONE
        return _fixed_stoichiometry(reference)

    def _size(self, species: Any) -> Expression:
        if self._model.getCompartment(species.getCompartment()) is None:
            raise InputError(f"{place(species)} {quoted(species.getCompartment())} is not a compartment")
        return named(species.getCompartment())

    def _is_amount(self, species: Any) -> bool:
        compartment = self._elements[self._size(species).name]
        return species.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0

    def _read_initial_values(self) -> None:
        for assignment in self._model.getListOfInitialAssignments():
            name = self._target(assignment, assignment.getSymbol(), self._initial, self._rules)
            self._initial[name] = self._math.read(assignment)
        for name, element in self._elements.items():
            if name not in self._initial and name not in self._rules:
                self._initial[name] = self._declared_value(element)

    def _declared_value(self, element: Any) -> Expression:
        if isinstance(element, libsbml().Species):
            if element.isSetInitialAmount() and element.isSetInitialConcentration():
                raise InputError(
                    f"{place(element)} {quoted(element.getId())} has both an initial amount and an initial "
                    "concentration; delete one"
                )
            if element.isSetInitialAmount():
                amount = number(element.getInitialAmount())
                return amount if self._is_amount(element) else quotient(amount, self._size(element))
            level = number(
                element.getInitialConcentration() if element.isSetInitialConcentration() else math.nan
            )
            return made("multiply", level, self._size(element)) if self._is_amount(element) else level
        if isinstance(element, libsbml().Compartment):
            if not element.isSetSize() and element.getSpatialDimensionsAsDouble() != 0:
                self._draft.notes.append(
                    f"The compartment {quoted(element.getId())} has no size, and is taken as 1"
                )
            return number(element.getSize() if element.isSetSize() else 1)
        if isinstance(element, libsbml().SpeciesReference):
            return _fixed_stoichiometry(element)
        return number(element.getValue() if element.isSetValue() else math.nan)

    def _add_species(self, changes: dict[str, list[Expression]]) -> None:
        """A concentration also changes with its compartment."""
        reacting = [
            x for x, species in self._species.items() if x in changes and not species.getBoundaryCondition()
        ]
        for name in reacting:
            species = self._species[name]
            if name in self._rates or name in self._rules or species.getConstant():
                raise InputError(f"{place(species)} {quoted(name)} is both set and changed by a reaction")
            factor = species.getConversionFactor() or self._model.getConversionFactor()
            change = times(
                named(self._target(species, factor)) if factor else ONE, made("add", *changes[name])
            )
            self._rates[name] = change if self._is_amount(species) else quotient(change, self._size(species))
        free = [x for x in self._species if x in reacting or not (x in self._rates or x in self._rules)]
        sizes: dict[str, Expression] = {}
        levels = {x: self._size(self._species[x]) for x in free if not self._is_amount(self._species[x])}
        while more := {x: size for x, size in levels.items() if x not in sizes and self._moves(size)}:
            sizes |= more
            self._rates = dict.fromkeys(more, ZERO) | self._rates
        for name, size in sizes.items():
            with located(f"{place(self._species[name])} the compartment of {quoted(name)}"):
                growth = growth_of(written_out(size, self._rules), self._rates, sizes, self._moves)
            if growth == ZERO and self._events:  # Only they change it.
                continue
            dilution = quotient(made("multiply", named(name), growth), size)
            self._rates[name] = (
                difference(self._rates[name], dilution) if name in reacting else made("negate", dilution)
            )

    def _moves(self, formula: Expression) -> bool:
        return not needed_by([formula], self._rules).isdisjoint([TIME, *self._rates, *self._pulsed])

    def _sort_quantities(self) -> None:
        """Into states, expressions and parameters. A constant that is set from others follows them."""
        draft, values = self._draft, values_at_start(self._initial | self._rules)
        if not self._rates:
            self._rates = {x: ZERO for x, species in self._species.items() if x not in self._rules}
        draft.equations = {name: self._rates[name] for name in self._elements if name in self._rates}
        assigned = {
            a.getSymbol()
            for a in self._model.getListOfInitialAssignments()
            if self._initial[a.getSymbol()].names
        }
        derived = {x: self._initial[x] for x in assigned - self._rates.keys()}
        derived = {x: formula for x, formula in derived.items() if not self._moves(formula)}
        formulas = self._rules | derived
        roots = [
            *self._rates.values(),
            *formulas.values(),
            *(f for x in self._events for f in x.event.formulas),
        ]
        needed = needed_by(roots, formulas) | self._rates.keys()
        for name, element in self._elements.items():
            if name in formulas:
                draft.expressions[name] = formulas[name]
            elif math.isfinite(values[name]):
                (draft.starts if name in self._rates else draft.parameters)[name] = values[name]
            elif name in needed:
                raise InputError(f"{place(element)} {quoted(name)} has no finite value at the start")
            else:
                draft.notes.append(f"{quoted(name)} is left out, as it has no finite value and is not used")
        if frozen := [name for name in self._elements if name in assigned and name not in derived]:
            draft.notes.append(
                f"These initial values were worked out once, and follow no parameter: {listed(frozen)}"
            )


def _references(reaction: Any) -> list[tuple[Any, bool]]:
    """Each with whether it is a product."""
    return [(r, False) for r in reaction.getListOfReactants()] + [
        (r, True) for r in reaction.getListOfProducts()
    ]


def _fixed_stoichiometry(reference: Any) -> Expression:
    """libSBML takes a stoichiometryMath that is one rational number apart, and keeps no formula."""
    return number(
        reference.getStoichiometry() / reference.getDenominator() if reference.getDenominator() else math.nan
    )
