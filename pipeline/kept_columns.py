"""The columns of a table that change no run. They are kept as numbers only where that loses nothing."""

import re
from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import Any

from ..models.sheets import Uncalculated, could_be_thousands, number_in

_MISSING = ("", "NA")
_NOT_FINITE = re.compile(r"-?(nan|inf|infinity)", re.IGNORECASE)
_PLAIN = re.compile(r"-?(\d+|\d*[.,]\d+(e[-+]?\d{1,3})?|\d+e[-+]\d{1,3})", re.IGNORECASE | re.ASCII)
"""Not +4917, 1 200, 2D3 or 12E3, which may be a telephone, a code or a well of a plate."""
_MIDNIGHT = re.compile(r"[ T]00:00:00(\.0+)?$")
_EXACT_INTEGERS = 2**53
_SPELLINGS_COMPARED = 100_000
"""Bounds the memory for a column. Codes that differ only in trailing zeros show up long before that."""


class KeptColumn:
    """What the cells of one column have shown so far."""

    def __init__(self) -> None:
        self.has_text = self.has_cells = False
        self.first_uncalculated: tuple[int, Uncalculated] | None = None
        self.has_only_days = True
        """Every cell is a date, to which openpyxl or NumPy has added the time of midnight."""
        self._has_numbers = self._loses_something = False
        self._decimal_marks: set[str] = set()
        self._doubtful_marks: set[str] = set()
        self._spellings: dict[float, str] = {}

    def add(self, cells: Sequence[Any], rows: Sequence[int]) -> list[str]:
        """The cells as text."""
        texts, typed = [], set()
        for row, cell in zip(rows, cells, strict=True):
            if isinstance(cell, Uncalculated):
                self.first_uncalculated, cell = self.first_uncalculated or (row, cell), None
            texts.append("" if cell is None else str(cell).strip().replace("\xa0", " "))
            if isinstance(cell, str):
                typed.add(texts[-1])
        self.has_cells |= any(texts)
        self.has_only_days = self.has_only_days and all(
            text not in typed and _MIDNIGHT.search(text) for text in texts if text not in ("", "NaT")
        )
        for text in set(texts):
            if self.has_text:
                break
            if text not in _MISSING:
                self._examine(text, is_typed=text in typed)
        return texts

    def is_numeric(self, table_marks: Collection[str], usual_mark: str) -> bool:
        """`table_marks` are the decimal marks that the varied columns have shown."""
        marks = self._decimal_marks or set(table_marks) or {usual_mark}
        is_clear = not self._doubtful_marks or (len(marks) == 1 and self._doubtful_marks == marks)
        return self._has_numbers and is_clear and not (self.has_text or self._loses_something)

    def _examine(self, text: str, *, is_typed: bool) -> None:
        """A cell that is not `is_typed` came as a number, so its point is known to be a decimal one."""
        number = number_in(text)
        # Codes such as 007 are text.
        if number is None or re.match(r"0\d", text):
            self.has_text = True
            return
        self._has_numbers = True
        if self._loses_something or _NOT_FINITE.fullmatch(text):
            return
        with_point = text.replace(",", ".").replace("−", "-")
        if not (_PLAIN.fullmatch(with_point) and _keeps_its_digits(with_point, number)):
            self._loses_something = True
        elif is_typed:
            if mark := "," if "," in text else "." if "." in text else "":
                (self._doubtful_marks if could_be_thousands(text) else self._decimal_marks).add(mark)
            # Plots 1.1 and 1.10 are two plots.
            spelling = with_point.removesuffix(".0")
            self._loses_something = self._spellings.get(number, spelling) != spelling
            if len(self._spellings) < _SPELLINGS_COMPARED:
                self._spellings[number] = spelling


def day_of(text: str) -> str:
    return _MIDNIGHT.sub("", text)


def _keeps_its_digits(text: str, number: float) -> bool:
    if text == repr(number):
        return True
    if text.lstrip("-").isdigit():
        return abs(number) < _EXACT_INTEGERS
    written = Decimal(text)
    return Decimal(f"{number:.{len(written.as_tuple().digits) - 1}e}") == written
