"""What a text table and a workbook's sheet have in common."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, Protocol

Row = tuple[int, Sequence[Any]]
"""Its number in the file, from 1, and its cells. Empty rows count, and rows may differ in length."""

ROWS_SEARCHED = 100
"""A table must start within so many rows, which leaves room for any title."""


class Sheet(Protocol):
    title: str
    head: list[Row]
    """The first rows, in which to look for the table. In a text file they have lost any leading #."""
    semicolons: bool
    """Semicolons part its cells, so that a comma is more likely a decimal mark."""

    def rows(self, skip: int = 0, numeric: Collection[int] = ()) -> Iterator[Row]:
        """Every row after the first `skip`. A sheet can be read only once.

        `numeric` are the columns in which each row has a number. They tell a stray quote, which joins rows,
        from text that has a line break.
        """
