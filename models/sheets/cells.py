"""Table cells into numbers, in any locale, without guessing where a cell could be read two ways."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, quoted
from ..names import canonical

_PLAIN = re.compile(r"[0-9eE+\-. \n]*")
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan|inf|infinity)")
_TWO_WAYS = {
    mark: re.compile(rf"^ *[-+]?[1-9][0-9]{{0,2}}\{mark}[0-9]{{3}} *$", re.MULTILINE) for mark in ".,"
}
_GROUPED = re.compile(
    r"[-+]?[1-9][0-9]{0,2}(?P<gap>[ '’.,])[0-9]{3}(?:(?P=gap)[0-9]{3})*(?P<rest>[.,][0-9]*)?"
)
_SIGNS = str.maketrans("−–d٫", "--e.")


@dataclass(frozen=True)
class Uncalculated:
    """A workbook's cell that has a formula and no value, as programs other than spreadsheets write it."""

    formula: str

    def __str__(self) -> str:
        return self.formula

    @property
    def complaint(self) -> str:
        return (
            f"the formula {quoted(self.formula)} has no stored value; "
            "recalculate and save the workbook in a spreadsheet, or write values in place of formulas"
        )


def is_blank(cells: Sequence[Any]) -> bool:
    return not any(cell is not None and str(cell).strip() for cell in cells)


def _normalised(text: str) -> tuple[str, str]:
    """The text as Python would write the number, and the decimal mark that it shows, if any."""
    text = (
        (canonical(text) if not re.search("[⁰¹²³⁴⁵⁶⁷⁸⁹]", text) else text).strip().lower().translate(_SIGNS)
    )
    grouped = _GROUPED.fullmatch(text)
    if grouped and (grouped["gap"] not in ".," or grouped["rest"] or text.count(grouped["gap"]) > 1):
        if (grouped["rest"] or "").startswith(grouped["gap"]):
            return "", ""
        text = text.replace(grouped["gap"], "")
    return text.replace(",", "."), "," if "," in text else "." if "." in text else ""


def number_in(cell: Any) -> float | None:
    if isinstance(cell, str):
        text = _normalised(cell)[0]
        return float(text) if _NUMBER.fullmatch(text) else None
    if isinstance(cell, bool | np.bool_) or not isinstance(cell, int | float | np.integer | np.floating):
        return None
    return float(cell)


def could_be_thousands(text: str) -> bool:
    """As the mark in 1,250 or 1.250 could."""
    return any(pattern.match(canonical(text).strip().translate(_SIGNS)) for pattern in _TWO_WAYS.values())


class NumberReader:
    """Reads the columns of one table, and keeps the evidence on what its points and commas mean."""

    def __init__(self, *, semicolons: bool = False) -> None:
        self.usual_mark = "," if semicolons else "."
        self.decimal_marks: set[str] = set()
        self._doubts: dict[str, str] = {}

    def read(self, cells: Sequence[Any], place: Callable[[int], str]) -> NDArray[np.float64]:
        """`place(k)` names the row and column of cell k."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
            return cells.astype(float)
        try:
            return self._read_plain(cells, place)
        except (TypeError, ValueError):
            return np.array([self._read_cell(cell, k, place) for k, cell in enumerate(cells)], float)

    def check(self) -> None:
        """Refuse a cell such as 1,250 unless the rest of the table shows what it means."""
        for mark, place in self._doubts.items():
            if (self.decimal_marks or {self.usual_mark}) != {mark}:
                raise InputError(
                    f'{place} is ambiguous: "{mark}" could mark decimals or thousands. '
                    "Save the table with one decimal mark and no thousands separators"
                )

    def _read_plain(self, cells: Sequence[Any], place: Callable[[int], str]) -> NDArray[np.float64]:
        """The fast path, for a column with nothing but digits and one kind of decimal mark."""
        text = "\n".join(cells)
        mark = "," if "," in text else "."
        if (mark == "," and "." in text) or not _PLAIN.fullmatch(plain := text.replace(",", ".")):
            raise ValueError
        numbers = np.array(plain.split("\n"), float)
        if len(numbers) != len(cells):
            raise ValueError
        doubts = list(_TWO_WAYS[mark].finditer(text))
        if doubts and mark not in self._doubts:
            index = text.count("\n", 0, doubts[0].start())
            self._doubts[mark] = f"{place(index)}: {quoted(cells[index])}"
        if text.count(mark) > len(doubts):
            self.decimal_marks.add(mark)
        return numbers

    def _read_cell(self, cell: Any, index: int, place: Callable[[int], str]) -> float:
        if isinstance(cell, Uncalculated):
            raise InputError(f"{place(index)}: {cell.complaint}")
        number = number_in(cell)
        if number is None and is_blank([cell]):
            raise InputError(f"{place(index)} is empty")
        if number is None:
            raise InputError(f"{place(index)}: {quoted(cell)} is not a number")
        if isinstance(cell, str) and (mark := _normalised(cell)[1]):
            if could_be_thousands(cell):
                self._doubts.setdefault(mark, f"{place(index)}: {quoted(cell)}")
            else:
                self.decimal_marks.add(mark)
        return number
