"""Text into a libSBML model, refusing what is unsafe to read or cannot be carried over."""

import re
from typing import Any
from xml.parsers import expat

from .. import limits
from ..errors import InputError, located, printable, quoted

_NO_ODE = "which is no ordinary differential equation"
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_HARMLESS_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath")
_RULES_OF_COMMENTARY = {
    *range(10307, 10310),  # Metaids, and the syntax of SBO terms.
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
    _check_xml(text)
    document = libsbml().readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    for k in range(document.getNumErrors()):
        error = document.getError(k)
        if error.isFatal() or (error.isError() and error.getErrorId() not in _RULES_OF_COMMENTARY):
            raise InputError(f"{place(error)} is not valid SBML: {printable(error.getShortMessage())}")
    model = document.getModel()
    if model is None or document.getLevel() < 2:
        raise InputError("holds no model in SBML Level 2 or 3")
    for event in model.getListOfEvents():
        raise InputError(
            f"{place(event)} the event {quoted(event.getId() or event.getName())} cannot be carried over; "
            "a model file has if(t < ...) for a change at one time, and [pulses] for regular ones"
        )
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


def _check_xml(text: str) -> None:
    """libSBML would expand entities, and recurses as deep as the file goes."""
    parser = expat.ParserCreate(namespace_separator=" ")
    open_tags: list[tuple[str, int]] = [("", 0)]

    def start(name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(" ")[2]
        if len(open_tags) == 1:
            _check_root(tag, attributes)
        parent, children = open_tags.pop()
        if parent in ("apply", "piecewise"):
            limits.at_most(children, limits.XML_OPERANDS, "or more operands in one operation")
        open_tags.extend([(parent, children + 1), (tag, 0)])
        limits.at_most(len(open_tags), limits.XML_DEPTH, "or more nested elements")

    def refuse_doctype(*details: object) -> None:
        raise InputError("has a DOCTYPE, which SBML never needs and which could name other files; delete it")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda name: open_tags.pop()
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise InputError(f"line {error.lineno}: is not valid XML: {expat.ErrorString(error.code)}") from None
    except InputError:
        with located(f"line {parser.CurrentLineNumber}:"):
            raise


def _check_root(tag: str, attributes: dict[str, str]) -> None:
    if tag != "sbml":
        raise InputError(f"is XML that starts with {quoted(tag)}, so it is not SBML")
    for key, value in attributes.items():
        if found := re.search(r"/(\w+)/version\d+ required$", key):
            package = found[1]
            if package not in _HARMLESS_PACKAGES and (value in ("true", "1") or package == "fbc"):
                raise InputError(f"uses the SBML package {quoted(package)}, which cannot be carried over")
