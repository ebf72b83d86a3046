"""What an importer has read, and the model file that says the same."""

import graphlib
import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .. import limits
from ..building import build_model
from ..errors import InputError, located, quoted
from ..events import Pulse
from ..expression import TIME, Expression
from ..forms.algebra import ZERO
from ..forms.pulses import settings_of
from ..notation.files import file_text
from ..notation.formulas import formula_text
from ..schema import ModelFile, validated
from .signs import signs_of

_NAMES_SHOWN = 12


class Conversion(NamedTuple):
    text: str
    notes: tuple[str, ...]
    """What was assumed, and what was left out. The text has them as comments."""


@dataclass
class Draft:
    """All names are the file's own. Every state has a start and an equation."""

    description: str = ""
    parameters: dict[str, float] = field(default_factory=dict)
    starts: dict[str, float] = field(default_factory=dict)
    expressions: dict[str, Expression] = field(default_factory=dict)
    equations: dict[str, Expression] = field(default_factory=dict)
    wraps: dict[str, Expression] = field(default_factory=dict)
    pulses: dict[str, Pulse] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def uses(self, *formulas: Expression) -> set[str]:
        """The names that they read, directly or through expressions."""
        return needed_by(formulas, self.expressions)

    def converted(self) -> Conversion:
        if not self.equations:
            raise InputError("has no differential equation")
        limits.at_most(len(self.equations), limits.DECLARED_STATES, "states")
        limits.at_most(len(self.parameters), limits.PARAMETERS, "parameters")
        limits.at_most(len(self.expressions), limits.PARAMETERS, "expressions")
        names = _spellings([*self.parameters, *self.equations, *self.expressions])
        notes = [
            f"{quoted(old)} is now {quoted(new)}" for old, new in names.items() if old not in (new, TIME)
        ]
        with located("once converted,"):
            sure = [names[x] for x, start in self.starts.items() if start < 0 or x in self.wraps]
            model = build_model(self._file(names, sure), "", "")
            (signed, kept_positive), settings = signs_of(model), settings_of(model)
            signed = [x for x in signed if x not in settings]
            populations = [x for x in model.states if x not in (*signed, *settings)]
            if settings:
                notes.append(f"Only events change these, so each is a signed state: {listed(settings)}")
            notes = [_assumed(populations, signed, kept_positive), *notes, *self.notes]
            text = file_text(self._file(names, signed + settings), (note + "." for note in notes))
            limits.at_most(len(text.encode(errors="replace")), limits.FILE_BYTES, "bytes")
        return Conversion(text, tuple(notes))

    def _file(self, names: Mapping[str, str], signed: Collection[str]) -> ModelFile:
        def entry(name: str, **keys: Any) -> dict[str, Any]:
            return keys | {"description": self.descriptions.get(name, "")}

        def texts(formulas: Mapping[str, Expression]) -> dict[str, str]:
            return {names[name]: formula_text(formula, names) for name, formula in formulas.items()}

        def occasion(pulse: Pulse) -> dict[str, Any]:
            if pulse.when:
                return {"when": formula_text(pulse.when, names, as_condition=True)}
            return {"at": [formula_text(time, names) for time in pulse.at]}

        wraps = texts(self.wraps)
        content = {
            "description": self.description,
            "parameters": {names[p]: entry(p, value=value) for p, value in self.parameters.items()},
            "states": {
                names[x]: entry(
                    x, initial=self.starts[x], signed=names[x] in signed, wrap=wraps.get(names[x])
                )
                for x in self.equations
            },
            "expressions": texts(self.expressions),
            "equations": texts(self.equations),
            "pulses": {name: occasion(p) | {"set": texts(p.changes)} for name, p in self.pulses.items()},
        }
        return validated(ModelFile, content)


def listed(names: Iterable[str]) -> str:
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(name[: limits.NAME_LENGTH] for name in names[:_NAMES_SHOWN]) + more


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def in_order(formulas: Mapping[str, Expression]) -> list[str]:
    """Each after those that it uses."""
    uses = {name: sorted(formula.names & formulas.keys()) for name, formula in formulas.items()}
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        raise InputError(f"has a circular definition: {' uses '.join(reversed(error.args[1]))}") from None


def needed_by(roots: Iterable[Expression], formulas: Mapping[str, Expression]) -> set[str]:
    """The names that they use, directly or through `formulas`."""
    found: set[str] = set()
    waiting = [name for root in roots for name in root.names]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += formulas.get(name, ZERO).names
    return found


def written_out(formula: Expression, definitions: Mapping[str, Expression]) -> Expression:
    """With none of the names that have `definitions` left in it."""
    for name in reversed(in_order(definitions)):
        if name in formula.names:
            formula = within_limits(formula.substitute({name: definitions[name]}))
    return formula


def within_limits(formula: Expression) -> Expression:
    limits.at_most(formula.size, limits.OPERATIONS, "operations")
    limits.at_most(formula.depth, limits.NESTING, "nested operations")
    return formula


def values_at_start(formulas: Mapping[str, Expression]) -> dict[str, float]:
    """NaN for whatever uses a name that has no formula."""
    values = {TIME: 0.0}
    for name in in_order(formulas):
        known = all(used in values for used in formulas[name].names)
        values[name] = float(formulas[name].evaluate(values)) if known else math.nan
    return values


def _spellings(names: list[str]) -> dict[str, str]:
    """The file's own names, but for those that a model file cannot have. One word stays for the time."""
    spellings, taken = {}, set(names)
    barred = {"and", "or", "not", *(["time"] if "t" in taken else [])}
    for name in names:
        stem = re.sub(r"^_{2,}", "_", re.sub(r"\W+", "_", name.rstrip(".")))
        if stem != name or name in barred or len(name) > limits.NAME_LENGTH:
            taken.add(new := unused_name(stem[: limits.NAME_LENGTH - 8], taken | barred))
            spellings[name] = new
        else:
            spellings[name] = name
    return spellings | {TIME: "time" if "t" in taken else "t"}


def _assumed(populations: list[str], signed: list[str], kept_positive: list[str]) -> str:
    claims = [f"Taken as populations, which cannot be negative: {listed(populations)}"] * bool(populations)
    claims += [f"Taken as signed, so never counted as extinct: {listed(signed)}"] * bool(signed)
    if not claims:
        return "No state is taken as a population"
    if kept_positive:
        claims.append(
            f"Some of the populations could turn negative if {listed(kept_positive)} is, which a run "
            "from the start does not show"
        )
    return ". ".join(
        [*claims, "To change that, set `signed` under [states] in the file from `ecobasin convert`"]
    )
