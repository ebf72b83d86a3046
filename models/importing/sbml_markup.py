"""What is refused in SBML's XML before libSBML sees it, as it would be unsafe or silently misread."""

import re
from dataclasses import dataclass
from xml.parsers import expat

from .. import limits
from ..errors import InputError, located, quoted

_HARMLESS_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath")
_COMMENTARY = ("notes", "annotation", "annotation-xml", "message")
_REAL = r"\s*[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|nan)\s*"
_WHOLE = r"\s*[-+]?\d+(\.0*)?\s*"
_SEPARATOR = "<sep/>"
_NUMBERS = {
    "real": _REAL,
    "integer": _WHOLE,
    "rational": f"{_WHOLE}({_SEPARATOR}{_WHOLE})?",
    "e-notation": f"{_REAL}({_SEPARATOR}{_WHOLE})?",
}


@dataclass
class _Element:
    tag: str
    attributes: dict[str, str]
    is_commentary: bool = False
    children: int = 0
    text: str = ""


def check_markup(text: str) -> None:
    """libSBML would expand entities, and recurses as deep as the file goes."""
    parser = expat.ParserCreate(namespace_separator=" ")
    opened = [_Element("", {})]

    def start(name: str, attributes: dict[str, str]) -> None:
        tag, parent = name.rpartition(" ")[2], opened[-1]
        if len(opened) == 1:
            _check_root(tag, attributes)
        if parent.tag in ("apply", "piecewise"):
            limits.at_most(parent.children, limits.XML_OPERANDS, "or more operands in one operation")
        if tag in ("degree", "logbase") and parent.children != 1 and not parent.is_commentary:
            # libSBML goes by place alone, and would swap the two.
            raise InputError(f"has <{tag}> after its operand; put it straight after the operator")
        if tag == "sep":
            parent.text += _SEPARATOR
        parent.children += 1
        opened.append(_Element(tag, attributes, parent.is_commentary or tag in _COMMENTARY))
        limits.at_most(len(opened), limits.XML_DEPTH, "or more nested elements")

    def characters(piece: str) -> None:
        if opened[-1].tag == "cn":
            opened[-1].text += piece

    def end(name: str) -> None:
        if (element := opened.pop()).tag == "cn" and not element.is_commentary:
            _check_number(element)

    def refuse_doctype(*details: object) -> None:
        raise InputError("has a DOCTYPE, which SBML never needs and which could name other files; delete it")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = characters, refuse_doctype
    parser.buffer_text = True
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise InputError(f"line {error.lineno}: is not valid XML: {expat.ErrorString(error.code)}") from None
    except InputError:
        with located(f"line {parser.CurrentLineNumber}:"):
            raise


def _check_number(element: _Element) -> None:
    """libSBML reads as far as it can, so that 1,5 and 1/10 would both be 1."""
    kind = element.attributes.get("type", "real").strip()
    if element.attributes.get("base", "10").strip() != "10":
        raise InputError("has a number in another base than 10, which SBML does not allow")
    if kind in _NUMBERS and not re.fullmatch(_NUMBERS[kind], element.text, re.IGNORECASE):
        raise InputError(
            f'has the number {quoted(element.text.strip())}, which is not of the type "{kind}"; '
            "write it as in <cn>0.25</cn>"
        )


def _check_root(tag: str, attributes: dict[str, str]) -> None:
    if tag != "sbml":
        raise InputError(f"is XML that starts with {quoted(tag)}, so it is not SBML")
    for key, value in attributes.items():
        if found := re.search(r"/(\w+)/version\d+ required$", key):
            package = found[1]
            if package not in _HARMLESS_PACKAGES and (value in ("true", "1") or package == "fbc"):
                raise InputError(f"uses the SBML package {quoted(package)}, which cannot be carried over")
