"""The declarations of an XPPAUT file, sorted by kind. Names are held in lower case, as case means nothing."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from ..errors import InputError, located, quoted
from .xpp_lines import Statement, statements
from .xpp_syntax import NAME, NUMBER

_NO_ODE = "which is no ordinary differential equation"
_REFUSED = {
    "wiener": f"noise, {_NO_ODE}",
    "markov": f"a Markov chain, {_NO_ODE}",
    "volterra": f"a Volterra equation, {_NO_ODE}",
    "solve": f"an algebraic rule, {_NO_ODE}",
    "table": "a table, which cannot be carried over; write it as a function",
    "special": "a network sum, which cannot be carried over; write it with sum and shift",
    "export": "a call of compiled code, which is never run",
    "options": "another file, which is never opened",
}
_LEFT_OUT = {
    "bndry": "boundary conditions",
    "bdry": "boundary conditions",
    "set": "named sets",
    "only": "`only`",
}
_KEYWORDS = ("parameters", "number", "initial", "auxiliary", "global", *_LEFT_OUT, *_REFUSED)
_EQUATION = re.compile(rf"(?:({NAME})\s*'|[dD]({NAME})\s*/\s*[dD][tT])\s*=(.*)")
_DEFINITION = re.compile(rf"(!?)\s*({NAME})\s*(?:\(([^()]*)\)\s*)?=(.*)")
_FLAG = re.compile(r"([-+]?\d+)\s*(?:\{([^{}]+)\}|\s([^{}]+))\s*\{([^{}]+)\}")


class Definition(NamedTuple):
    line: int
    text: str
    arguments: tuple[str, ...] = ()


class Flag(NamedTuple):
    """A `global` line: it assigns when the condition passes zero in the direction of the sign."""

    sign: int
    condition: Definition
    assignments: list[tuple[str, Definition]]


@dataclass
class XppFile:
    spellings: dict[str, str] = field(default_factory=dict)
    """Each name as it is declared."""
    parameters: dict[str, float] = field(default_factory=dict)
    equations: dict[str, Definition] = field(default_factory=dict)
    fixed: dict[str, Definition] = field(default_factory=dict)
    derived: set[str] = field(default_factory=set)
    """The fixed quantities that are marked with !, which XPPAUT works out once, before a run."""
    functions: dict[str, Definition] = field(default_factory=dict)
    starts: dict[str, Definition] = field(default_factory=dict)
    array_starts: dict[str, Definition] = field(default_factory=dict)
    """From x[1..n](0)=, which XPPAUT applies after all other starts."""
    outputs: list[tuple[str, Definition]] = field(default_factory=list)
    flags: list[Flag] = field(default_factory=list)
    options: dict[str, Definition] = field(default_factory=dict)
    folded: dict[str, int] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def declare(self, name: str) -> str:
        if name.lower() in (*self.spellings.keys() & {name.lower()}, "t", "pi"):
            raise InputError(f"declares {quoted(name)}, but that name is taken; letter case does not count")
        self.spellings[name.lower()] = name
        return name.lower()


def read_declarations(text: str) -> XppFile:
    file = XppFile()
    for statement in statements(text, file.notes):
        with located(f"line {statement.line}:"):
            _read(file, statement)
    return file


def plain_number(name: str, text: str) -> float:
    """XPPAUT reads 1/70 as 1 and a*2 as 0, without a word, so what is meant is open."""
    if not re.fullmatch(rf"[-+]?{NUMBER}", text, re.ASCII) or not math.isfinite(float(text)):
        raise InputError(
            f"gives {name} the value {quoted(text)}, but XPPAUT reads only a plain number there; "
            "write it as a decimal, with a point"
        )
    return float(text)


def _read(file: XppFile, statement: Statement) -> None:
    line, text = statement.line, statement.text.rstrip("; ")
    if text.startswith("@"):
        for key, value in _pairs(text[1:]):
            _read_option(file, key.lower(), Definition(line, value))
    elif found := _EQUATION.fullmatch(text):
        file.equations[file.declare(found[1] or found[2])] = Definition(line, found[3])
    elif found := _DEFINITION.fullmatch(text):
        _read_definition(file, statement, found[2], found[3], found[4].strip())
        if found[1] and found[3] is None:
            file.derived.add(found[2].lower())
    elif re.match(r"0\s*=", text):
        raise InputError(f"0= is an algebraic rule, {_NO_ODE}")
    else:
        _read_command(file, statement)


def _read_option(file: XppFile, key: str, value: Definition) -> None:
    if key.startswith("meth") and value.text.lower()[:1] in ("d", "0"):
        raise InputError(f"{key}={value.text[:20]} makes the model a discrete map, {_NO_ODE}")
    if key.startswith("dll_"):
        raise InputError(f"{key[:20]} is {_REFUSED['export']}")
    # XPPAUT reads no further in a key than the name that it knows.
    key = next((known for known in ("fold", "tor_per", "t0") if key.startswith(known)), key)
    if key == "fold":
        file.folded[value.text.lower()] = value.line
    else:
        file.options[key] = value


def _read_definition(file: XppFile, statement: Statement, name: str, inside: str | None, text: str) -> None:
    arguments = tuple("".join((inside or "").lower().split()).split(","))
    if inside is None:
        file.fixed[file.declare(name)] = Definition(statement.line, text)
    elif arguments == ("0",):
        if not statement.from_array:
            plain_number(f"{name}(0)", text)
        (file.array_starts if statement.from_array else file.starts)[name.lower()] = Definition(
            statement.line, text
        )
    elif arguments == ("t+1",):
        raise InputError(f"{name}(t+1) is a discrete map, {_NO_ODE}")
    elif re.search(r"(?i)\bint\s*[{\[]", text):
        raise InputError(f"{name}({inside}) is {_REFUSED['volterra']}")
    elif all(re.fullmatch(NAME, word) for word in arguments) and len(set(arguments)) == len(arguments):
        file.functions[file.declare(name)] = Definition(statement.line, text, arguments)
    else:
        raise InputError(f"the arguments of {quoted(name)} must be different names, not {quoted(inside)}")


def _read_command(file: XppFile, statement: Statement) -> None:
    word, rest = [*statement.text.split(None, 1), ""][:2]
    start = word.lower()[:2]
    keyword = next((known for known in _KEYWORDS if known.startswith(start)), None)
    if keyword is None or not word.isalpha() or (start in ("s", "o", "t", "e", "g", "m", "v")):
        raise InputError(f"{quoted(statement.text)} is no equation, definition or keyword of XPPAUT")
    if keyword in _REFUSED:
        raise InputError(f"{quoted(word)} brings in {_REFUSED[keyword]}")
    if keyword in _LEFT_OUT:
        file.left_out.append(_LEFT_OUT[keyword])
    elif keyword == "global":
        file.flags.append(_flag(statement.line, rest))
    elif keyword == "auxiliary":
        if not (found := re.fullmatch(r"([A-Za-z_][^=\s]*)\s*=(.*)", rest)):
            raise InputError(f"{quoted(word)} takes name=formula, not {quoted(rest)}")
        file.outputs.append((found[1], Definition(statement.line, found[2])))
    else:
        for name, value in _pairs(rest):
            if not re.fullmatch(NAME, name):
                raise InputError(f"has {quoted(name)} where it needs name=value; write decimals with a point")
            if keyword != "initial":
                file.parameters[file.declare(name)] = plain_number(name, value or "0")
                continue
            plain_number(name, value or "0")
            file.starts[name.lower()] = Definition(statement.line, value or "0")


def _flag(line: int, text: str) -> Flag:
    found = _FLAG.fullmatch(text)
    pieces = found[4].split(";") if found else []
    assignments = [re.fullmatch(rf"\s*({NAME})\s*=(.*)", piece) for piece in pieces if piece.strip()]
    if not (found and assignments and all(assignments) and float(found[1]) in (-1, 0, 1)):
        raise InputError(
            f"global takes a sign of 1, -1 or 0, a condition and {{name=formula;...}}, not {quoted(text)}"
        )
    condition = Definition(line, found[2] or found[3])
    return Flag(int(float(found[1])), condition, [(x[1], Definition(line, x[2])) for x in assignments if x])


def _pairs(text: str) -> list[tuple[str, str]]:
    """Split at commas, semicolons or spaces. A name alone has an empty value."""
    words = re.sub("[,;]", " ", "=".join(part.strip() for part in text.split("="))).split()
    return [(word.partition("=")[0], word.partition("=")[2]) for word in words]
