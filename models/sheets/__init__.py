"""Text tables and workbooks into rows of cells, and cells into numbers. It gives them no meaning."""

from .cells import NumberReader, Uncalculated, could_be_thousands, is_blank, number_in
from .files import open_sheets
from .rows import ROWS_SEARCHED, Row, Sheet

__all__ = [
    "ROWS_SEARCHED",
    "NumberReader",
    "Row",
    "Sheet",
    "Uncalculated",
    "could_be_thousands",
    "is_blank",
    "number_in",
    "open_sheets",
]
