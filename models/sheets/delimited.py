"""Text with commas, semicolons, tabs, bars or spaces between its cells."""

import csv
import itertools
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, TextIO

from .. import limits
from ..errors import InputError
from .cells import number_in
from .rows import ROWS_SEARCHED, Row

_DELIMITERS = (",", ";", "\t", "|", " ")
_NO_DELIMITER = "\x1f"
"""No file has this character, so with it a line is one cell."""
_END = "\uffff"
"""A line after the last. A quote that is never closed swallows it, with every later row."""
_DITTO_ADVICE = 'If " is a ditto mark, write out what it stands for'


class TextSheet:
    title = ""

    def __init__(self, text: TextIO, score: Callable[[Sequence[Row]], Any]) -> None:
        self._later = _lines(text)
        self._first = list(itertools.islice(self._later, ROWS_SEARCHED))
        # numpy.savetxt writes its header as a comment.
        bare = [line.lstrip("# ") for line in self._first]
        heads = {d: [(k, _cells(line, d, k)) for k, line in enumerate(bare, 1)] for d in _DELIMITERS}
        self._delimiter = max(heads, key=lambda delimiter: score(heads[delimiter]))
        self.head: list[Row] = list(heads[self._delimiter])
        self.semicolons = self._delimiter == ";"

    def rows(self, skip: int = 0, numeric: Collection[int] = ()) -> Iterator[Row]:
        body, width = self._first[skip:], len(self.head[skip - 1][1]) if skip else 0
        if width == 1:
            # A header of one name shows no delimiter. Only R's quoted row names can stand beside that column.
            self._delimiter = " " if body and re.match(r'"[^"]*"\s+\S', body[0]) else _NO_DELIMITER
            self.semicolons = False
        return _rows(itertools.chain(body, self._later, [_END]), self._delimiter, skip, width, numeric)


def _lines(text: TextIO) -> Iterator[str]:
    while line := text.readline(limits.FILE_BYTES + 1):
        limits.at_most(len(line), limits.FILE_BYTES, "or more characters in one line")
        yield line.replace("\x1a", "")


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _cells(line: str, delimiter: str, number: int) -> list[str]:
    try:
        return next(_reader([line], delimiter), [])
    except csv.Error as error:
        raise InputError(f"row {number}: {error}") from None


def _rows(
    lines: Iterable[str], delimiter: str, skipped: int, width: int, numeric: Collection[int]
) -> Iterator[Row]:
    lines_of_row: list[str] = []

    def remembered() -> Iterator[str]:
        for line in lines:
            lines_of_row.append(line)
            yield line

    number = skipped + 1
    try:
        for cells in _reader(remembered(), delimiter):
            if lines_of_row[-1] == _END:
                if len(lines_of_row) > 1:
                    raise InputError(f"row {number}: a quote is left open. {_DITTO_ADVICE}")
                return
            if len(lines_of_row) > 1:
                _check_one_row(lines_of_row, delimiter, number, numeric)
            if len(cells) < width and _lone_quote(delimiter).search(lines_of_row[0]):
                raise InputError(f"row {number}: two quotes join its cells into one. {_DITTO_ADVICE}")
            yield number, cells
            number += len(lines_of_row)
            lines_of_row.clear()
    except csv.Error as error:
        raise InputError(f"row {number}: {error}; is a quote left open?") from None


def _lone_quote(delimiter: str) -> re.Pattern[str]:
    other = rf"[^{re.escape(delimiter)}\s]"
    return re.compile(rf'(?<!{other})"(?!{other})')


def _check_one_row(lines: Sequence[str], delimiter: str, first: int, numeric: Collection[int]) -> None:
    """Quoted text may have line breaks, but not between lines that are each a row with its numbers."""
    whole_rows = 0
    for number, line in enumerate(lines, first):
        line = _lone_quote(delimiter).sub("〃", line)
        cells = _cells(line.replace('"', "") if line.count('"') % 2 else line, delimiter, number)
        numbers = {k for k, cell in enumerate(cells) if number_in(cell) is not None}
        whole_rows += bool(numbers) and numbers.issuperset(numeric)
    if whole_rows > 1:
        raise InputError(
            f"row {first}: a quote that closes only in row {first + len(lines) - 1} would join these rows "
            f"into one. {_DITTO_ADVICE}"
        )
