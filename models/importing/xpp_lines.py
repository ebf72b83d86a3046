"""The statements of an XPPAUT file, with continued lines joined and arrays written out."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .. import limits
from ..errors import InputError, located, quoted
from ..expression import Expression
from ..forms.algebra import number
from ..parser import parse

_RANGE = re.compile(r"\[\s*(-?\d{1,9})\s*\.\.\s*(-?\d{1,9})\s*\]")
_INDEX = re.compile(r"\[([^\[\]]*)\]")
_KNOWN_INDEX = re.compile(r"\s*-?\d+\s*|j\s*([-+*]\s*\d+\s*)?")
_LAST = re.compile(r"d[a-z]*(\s+[^=(/'\s][^=]*)?", re.IGNORECASE)


class Statement(NamedTuple):
    line: int
    text: str
    from_array: bool = False


def title(text: str) -> str:
    """The first comment that is more than the file's name."""
    for line in text.split("\n"):
        if line.strip() and line.strip()[0] not in '#"':
            break
        if (words := line.strip('#" \t-=*')) and not re.fullmatch(r"\S+\.ode|\{.*", words):
            return words
    return ""


def statements(text: str, notes: list[str]) -> list[Statement]:
    """Adds to `notes` where XPPAUT reads a line otherwise than it looks."""
    found: list[Statement] = []
    characters = 0
    for statement in _expanded(_joined(text, notes), notes):
        found.append(statement)
        characters += len(statement.text)
        with located(f"line {statement.line}:"):
            limits.at_most(len(found), limits.IMPORT_LINES, "or more statements, with arrays written out")
            limits.at_most(characters, limits.FILE_BYTES, "or more characters, with arrays written out")
    return found


def _uncommented(text: str, notes: list[str]) -> Iterator[tuple[int, str]]:
    """Lines with their numbers. In XPPAUT, a backslash anywhere continues a line, even a comment."""
    comment = ""
    for number_, line in enumerate([*text.split("\n"), ""], 1):
        line, is_continued = line.strip(), comment.endswith("\\")
        if re.match(r"#include\b", line):
            raise InputError(f"line {number_}: #include would open another file; paste its lines in")
        is_comment = line.startswith(("#", '"'))
        if "\\" in comment and line and not is_comment and not _LAST.fullmatch(line):
            notes.append(
                f"Line {number_} is left out, as the \\ before it continues a comment"
                if is_continued
                else f"Line {number_} is read, though XPPAUT skips it for the \\ in the comment before it"
            )
        comment = line if is_comment or is_continued else ""
        yield number_, "" if comment and not _LAST.fullmatch(line) else line


def _joined(text: str, notes: list[str]) -> Iterator[Statement]:
    pieces: list[str] = []
    for number_, line in _uncommented(text, notes):
        # Inside the braces of an integral, # is a convolution.
        line = (
            line if re.search(r"(?i)\bint[{\[]", line.partition("#")[0]) else line.partition("#")[0]
        ).strip()
        pieces.append(line.removesuffix("\\"))
        if line.endswith("\\"):
            continue
        statement, pieces = Statement(number_ + 1 - len(pieces), "".join(pieces).strip()), []
        with located(f"line {statement.line}:"):
            limits.at_most(len(statement.text), limits.EXPRESSION_LENGTH, "characters")
        if _LAST.fullmatch(statement.text):
            return
        if statement.text:
            yield statement


def _expanded(lines: Iterator[Statement], notes: list[str]) -> Iterator[Statement]:
    for line, text, _ in lines:
        span = _RANGE.search(text)
        if span is None:
            yield Statement(line, text)
            continue
        block = [Statement(line, text.replace(span.group(), "[j]"))]
        if text.startswith("%"):
            block = []
            for inner in lines:
                if inner.text == "%":
                    break
                block.append(inner)
            else:
                raise InputError(f"line {line}: starts a block that no % ends")
        low, high = int(span[1]), int(span[2])
        with located(f"line {line}:"):
            if high < low:
                raise InputError(f"has the empty range {quoted(span.group())}")
            limits.at_most(high - low + 1, limits.IMPORT_LINES, "entries in an array")
        odd = [
            index
            for inner in block
            for index in _INDEX.findall(inner.text)
            if not _KNOWN_INDEX.fullmatch(index)
        ]
        if odd:
            notes.append(
                f"The index {quoted(f'[{odd[0]}]')} in the array of line {line} is worked out as written, "
                "though XPPAUT reads only [j], [j+n], [j-n] and [j*n] so"
            )
        yield from _copies(block, range(low, high + 1))


def _copies(block: list[Statement], indices: range) -> Iterator[Statement]:
    templates = []
    for line, text, _ in block:
        pieces = _INDEX.split(text)
        with located(f"line {line}:"):
            templates.append((line, pieces[::2], [_index(piece) for piece in pieces[1::2]]))
    for j in indices if templates else ():
        for line, (text, *between), formulas in templates:
            for formula, after in zip(formulas, between, strict=True):
                index = float(formula.substitute({"j": number(j)}).evaluate({}))
                if not index.is_integer() or (index < 0 and re.match(r"\w", text[-1:])):
                    raise InputError(f"line {line}: has the index {index:g} where j is {j}")
                text += f"{int(index)}{after}"
            yield Statement(line, text, from_array=True)


def _index(text: str) -> Expression:
    if not re.fullmatch(r"[jJ\d\s+*-]{1,40}", text):
        raise InputError(f"has the index {quoted(f'[{text}]')}; use j, whole numbers, + - and *")
    return parse(text.lower(), ["j"])
