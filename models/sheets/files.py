"""A file into its sheets. Its first bytes tell its kind, whatever its name says."""

import codecs
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import InputError
from ..text import guessed_encoding, marked_encoding, open_binary
from .cells import number_in
from .delimited import TextSheet
from .rows import Row, Sheet
from .workbooks import workbook_sheets


def _numbers_less_words(head: Sequence[Row]) -> int:
    return sum(-1 if number_in(cell) is None else 1 for _, cells in head for cell in cells if cell)


@contextmanager
def open_sheets(
    path: Path, title: str | None = None, score: Callable[[Sequence[Row]], Any] = _numbers_less_words
) -> Iterator[Sequence[Sheet]]:
    """A workbook's visible sheets, or the one called `title`. A text file is one sheet.

    Its delimiter is the one that gives its first rows the highest `score`.
    """
    with ExitStack() as stack:
        file = stack.enter_context(open_binary(path))
        start = file.read(400)
        file.seek(0)
        if start.startswith(b"PK\x03\x04"):
            yield workbook_sheets(file, title, stack)
            return
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("is an old or password-protected Excel file; save it as .xlsx or .csv")
        if b"\0" in start and not marked_encoding(start):
            raise InputError("is not a text table or an .xlsx workbook")
        encoding = marked_encoding(start) or _unmarked_encoding(file, path)
        yield [TextSheet(stack.enter_context(io.TextIOWrapper(file, encoding, errors="replace")), score)]


def _unmarked_encoding(file: BinaryIO, path: Path) -> str:
    decoder, encoding = codecs.getincrementaldecoder("utf-8")(), "utf-8"
    while piece := file.read(1 << 20):
        try:
            decoder.decode(piece)
        except UnicodeDecodeError:
            encoding = guessed_encoding(piece, path)
            break
    file.seek(0)
    return encoding
