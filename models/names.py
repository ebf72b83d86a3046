"""What counts as a name, and when two spellings are the same name."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from . import limits
from .errors import InputError, quoted

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
TYPOGRAPHY = str.maketrans("−–‐‑·⋅∙×∗÷∕", "----*****//")
NAME = rf"[^\W\d{SUPERSCRIPTS}](?:[^\W{SUPERSCRIPTS}]|[\u0300-\u036f])*"


def canonical(name: str) -> str:
    """One form for look-alikes: `a₁` and `a1`, or the micro sign and the Greek mu."""
    return unicodedata.normalize("NFKC", name)


def label_key(label: str) -> str:
    """One form for a label, whatever its dashes, spaces and underscores."""
    return re.sub(r"[\s_]", "", canonical(label)).translate(TYPOGRAPHY)


def _element_key(name: str) -> tuple[str, str]:
    declared, _, subscripts = name.partition("[")
    return canonical(declared).strip(), label_key(subscripts)


def check_name(name: str) -> None:
    limits.at_most(len(name), limits.NAME_LENGTH, "characters in a name")
    if not re.fullmatch(NAME, name) or name.startswith("__"):
        raise InputError(f"{quoted(name)} is not a name: start with a letter, then use letters, digits and _")


def declared_as(name: str, known: Collection[str]) -> str | None:
    """The spelling under which `name` was declared, if it was."""
    if name in known:
        return name
    key = _element_key if "[" in name else canonical
    wanted = key(name)
    return next((other for other in known if key(other) == wanted), None)


def element_name(name: str, labels: Sequence[str]) -> str:
    """It has no spaces, since those part the names in a store's list of coordinates."""
    return "_".join(f"{name}[{','.join(labels)}]".split()) if labels else name


def declared_name(element: str) -> str:
    """`S` for `S[child]`. A name with no index is its own."""
    return element.partition("[")[0]


def subscripts_of(element: str) -> list[str]:
    return [part.strip() for part in element.partition("[")[2][:-1].split(",")] if "[" in element else []


def by_declared_name(elements: Iterable[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for element in elements:
        groups.setdefault(declared_name(element), []).append(element)
    return groups
