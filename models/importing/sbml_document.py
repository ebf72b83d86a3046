"""Text into a libSBML model, refusing what is unsafe to read or cannot be carried over."""

import re
from typing import Any

from ..errors import InputError, printable, quoted
from .sbml_markup import check_markup

_NO_ODE = "which is no ordinary differential equation"
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_RULES_OF_COMMENTARY = {
    *range(10307, 10310),  # Metaids, and the syntax of SBO terms.
    10311,  # The names of units, which are not converted.
    *range(10401, 10405),  # Annotations.
    *range(10801, 10806),  # Notes.
    *range(21003, 21007),  # A constraint's message.
    *range(99401, 99410),  # RDF.
}
"""Validation rules, by their numbers in SBML's specification and libSBML, that no equation depends on."""


def libsbml() -> Any:
    try:
        import libsbml
    except ImportError:
        raise InputError(
            'is SBML, which needs the extra sbml. From ecobasin\'s folder, run: pip install ".[sbml]"'
        ) from None
    return libsbml


def place(element: Any) -> str:
    return f"line {element.getLine()}:"


def read_document(text: str) -> Any:
    """Keep it for as long as its model is used, since it owns that memory."""
    # The text is decoded already, whatever it declares.
    text = _DECLARATION.sub(lambda found: "\n" * found.group().count("\n"), text)
    check_markup(text)
    document = libsbml().readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    for k in range(document.getNumErrors()):
        error = document.getError(k)
        if error.isFatal() or (error.isError() and error.getErrorId() not in _RULES_OF_COMMENTARY):
            raise InputError(f"{place(error)} is not valid SBML: {printable(error.getShortMessage())}")
    model = document.getModel()
    if model is None or document.getLevel() < 2:
        raise InputError("holds no model in SBML Level 2 or 3")
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            raise InputError(f"{place(rule)} has an algebraic rule, {_NO_ODE}")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise InputError(
                f"{place(reaction)} the fast reaction {quoted(reaction.getId())} "
                f"is an algebraic rule, {_NO_ODE}"
            )
    return document
