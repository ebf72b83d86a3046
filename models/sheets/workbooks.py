"""The sheets of an .xlsx workbook. A formula gives the value that a spreadsheet stored with it."""

import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from functools import cached_property
from typing import Any, BinaryIO

from ..errors import InputError, quoted, suggestion
from .cells import Uncalculated
from .rows import ROWS_SEARCHED, Row


class _Workbook:
    """openpyxl reads either formulas or their values, so a workbook that has formulas is opened twice."""

    def __init__(self, file: BinaryIO, stack: ExitStack) -> None:
        self._file, self._stack = file, stack
        self.formulas = self._opened(data_only=False)

    @cached_property
    def values(self) -> Any:
        return self._opened(data_only=True)

    @cached_property
    def awaits_calculation(self) -> bool:
        """XlsxWriter, and so pandas and R's writexl, store 0 for each formula and set this flag."""
        # openpyxl reports the flag as set even where the file does not have it.
        with zipfile.ZipFile(self._file) as archive:
            settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
        return re.search(rb"""fullCalcOnLoad=["'](1|true)""", settings) is not None

    def _opened(self, *, data_only: bool) -> Any:
        import openpyxl

        with warnings.catch_warnings(action="ignore"):
            book = _guarded(lambda: openpyxl.load_workbook(self._file, read_only=True, data_only=data_only))
        self._stack.callback(book.close)
        return book


class WorkbookSheet:
    semicolons = False

    def __init__(self, book: _Workbook, title: str) -> None:
        self.title, self._book = title, book
        self._has_calculated_cells = False
        self._later = self._read()
        self.head = list(itertools.islice(self._later, ROWS_SEARCHED))

    def rows(self, skip: int = 0, numeric: Collection[int] = ()) -> Iterator[Row]:
        return itertools.chain(self.head[skip:], self._later)

    def _read(self) -> Iterator[Row]:
        stored_rows = None
        for number, cells in _numbered_rows(self._book.formulas[self.title]):
            if not any(cell.data_type == "f" for cell in cells):
                yield number, [cell.value for cell in cells]
                continue
            stored_rows = stored_rows or _numbered_rows(self._book.values[self.title])
            stored = next(row for k, row in stored_rows if k == number)
            yield number, [self._value(*pair) for pair in zip(cells, stored, strict=True)]

    def _value(self, written: Any, stored: Any) -> Any:
        if written.data_type != "f":
            return written.value
        formula = str(getattr(written.value, "text", written.value))
        if stored.value is None:
            # Empty text is a result, as of IF(A2="", "", ...), but R's openxlsx marks every formula as text.
            is_result = stored.data_type == "str" and (self._has_calculated_cells or '""' in formula)
        else:
            is_result = stored.value != 0 or not self._book.awaits_calculation
        self._has_calculated_cells |= is_result
        return stored.value if is_result else Uncalculated(formula)


def workbook_sheets(file: BinaryIO, title: str | None, stack: ExitStack) -> list[WorkbookSheet]:
    book = _Workbook(file, stack)
    if title is not None and title not in book.formulas.sheetnames:
        raise InputError(f"has no sheet {quoted(title)}{suggestion(title, book.formulas.sheetnames)}")
    return [
        WorkbookSheet(book, page.title)
        for page in book.formulas.worksheets
        if page.title == title or (title is None and page.sheet_state == "visible")
    ]


def _guarded(read: Callable[[], Any]) -> Any:
    try:
        return read()
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(f"is not a readable .xlsx workbook ({type(error).__name__})") from None


def _numbered_rows(page: Any) -> Iterator[Row]:
    # Some programs write a wrong size, which would cut the sheet short.
    page.reset_dimensions()
    rows = enumerate(page.iter_rows(), 1)
    while row := _guarded(lambda: next(rows, None)):
        yield row
