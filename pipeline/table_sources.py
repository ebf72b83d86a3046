"""Sheets and DataFrames into one form: a header, and batches of columns of cells."""

import itertools
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..models import limits
from ..models.errors import InputError, quoted, suggestion
from ..models.names import canonical
from ..models.sheets import ROWS_SEARCHED, Row, Sheet, Uncalculated, is_blank, number_in, open_sheets
from .table_comments import has_numbers_in, is_remark, without_comments

Batch = tuple[Sequence[int], list[Any]]
"""Row numbers, and a sequence of cells for each column."""

_CELLS_IN_A_BATCH = 200_000


@dataclass
class Source:
    header: list[str]
    batches: Iterator[Batch]
    semicolons: bool = False


def header_text(cell: Any) -> str:
    return "" if cell is None else re.sub(r"[\s\ufeff\u200b]+", " ", str(cell)).strip()


def memory_source(table: Any) -> Source:
    """A DataFrame, or a mapping of names to columns. Rows count from 1."""
    if not hasattr(table, "items"):
        raise InputError(f"must be a path, a DataFrame or a dict of columns, not {type(table).__name__}")
    index = getattr(table, "index", None)
    if index is not None and (any(getattr(index, "names", ())) or np.asarray(index).dtype.kind in "OUT"):
        table = table.rename_axis([name or "label" for name in index.names]).reset_index(
            allow_duplicates=True
        )
    header = [header_text(name) for name, _ in table.items()]
    columns = [
        np.asarray(cells, object if isinstance(cells, list | tuple) else None) for _, cells in table.items()
    ]
    if not columns or any(column.ndim != 1 or len(column) != len(columns[0]) for column in columns):
        raise InputError("must have columns of one length, each a flat list of values")
    count, size = len(columns[0]), max(1, _CELLS_IN_A_BATCH // len(columns))
    return Source(
        header,
        (
            (range(k + 1, min(k + size, count) + 1), [c[k : k + size] for c in columns])
            for k in range(0, count, size)
        ),
    )


def file_source(path: Path, title: str | None, names: Collection[str], stack: ExitStack) -> Source:
    wanted = {canonical(name).casefold() for name in names}
    sheets = stack.enter_context(open_sheets(path, title, lambda head: _best_header(head, wanted)[0]))
    sheet, index = _sheet_of_runs(sheets, wanted, names)
    number, cells = sheet.head[index]
    limits.at_most(len(cells), limits.TABLE_COLUMNS, "columns")
    for k, cell in enumerate(cells, 1):
        if isinstance(cell, Uncalculated):
            raise InputError(f"row {number}, column {k}: {cell.complaint}")
    header, numeric = [header_text(cell) for cell in cells], _named_columns(cells, wanted)
    if above := _runs_above(sheet.head[:index], wanted, numeric):
        warnings.warn(
            f"{path}: row {above[0]} has numbers, but is not run: it is above the header in row {number}",
            stacklevel=2,
        )
    rows = without_comments(sheet.rows(index + 1, numeric), numeric, path)
    head = list(itertools.islice(rows, ROWS_SEARCHED))
    if _has_row_names(head, len(header)):
        header = ["", *header]
    return Source(header, _batches(itertools.chain(head, rows), len(header)), sheet.semicolons)


def _named_columns(cells: Sequence[Any], wanted: Collection[str]) -> list[int]:
    return [k for k, cell in enumerate(cells) if canonical(header_text(cell)).casefold() in wanted]


def _best_header(rows: Sequence[Row], wanted: Collection[str]) -> tuple[tuple[bool, int], int]:
    """The row that names the most, among those with numbers below them: its score and its index."""
    best: tuple[tuple[bool, int], int] = ((False, 0), 0)
    for index, (_, cells) in enumerate(rows):
        named = _named_columns(cells, wanted)
        below = next(
            (later for _, later in rows[index + 1 :] if not (is_blank(later) or is_remark(later))), ()
        )
        numeric = any(
            isinstance(cell, Uncalculated) or number_in(cell) is not None
            for k in named
            for cell in below[k : k + 2]
        )
        if named and (numeric, len(named)) > best[0]:
            best = (numeric, len(named)), index
    return best


def _sheet_of_runs(
    sheets: Sequence[Sheet], wanted: Collection[str], names: Collection[str]
) -> tuple[Sheet, int]:
    """With the index of its header. A sheet of notes may name a parameter too, but has no numbers below."""
    headers = [(sheet, *_best_header(sheet.head, wanted)) for sheet in sheets]
    found = [(sheet, index) for sheet, (numeric, _), index in headers if numeric]
    found = found or [(sheet, index) for sheet, (_, named), index in headers if named]
    if len(found) > 1:
        titles = ", ".join(quoted(sheet.title) for sheet, _ in found)
        raise InputError(f'has runs on the sheets {titles}; choose one with sheet = "..."')
    if found:
        return found[0]
    first = next((cells for sheet in sheets for _, cells in sheet.head if not is_blank(cells)), None)
    if first is None:
        raise InputError("is empty")
    start = ",".join(map(header_text, first)).strip(",")
    hint = suggestion(re.split(r"[,;\s]", start)[0], names)
    raise InputError(f"has no column named for a parameter or state; it starts with {quoted(start)}{hint}")


def _runs_above(rows: Sequence[Row], wanted: Collection[str], numeric: Collection[int]) -> list[int]:
    """Among the rows that are taken for a title, those that look like runs, perhaps of a narrower table."""
    (is_table, _), index = _best_header(rows, wanted)
    columns = _named_columns(rows[index][1], wanted) if is_table else numeric
    return [number for number, cells in rows if has_numbers_in(cells, columns)]


def _has_row_names(head: Sequence[Row], width: int) -> bool:
    """R's write.table gives its row names no header."""
    if not head or any(len(cells) != width + 1 or is_blank(cells[-1:]) for _, cells in head):
        return False
    firsts = [str(cells[0]) for _, cells in head]
    return firsts == [str(k + 1) for k in range(len(head))] or all(number_in(cell) is None for cell in firsts)


def _batches(rows: Iterator[Row], width: int) -> Iterator[Batch]:
    while batch := list(itertools.islice(rows, max(1, _CELLS_IN_A_BATCH // width))):
        for k, (number, cells) in enumerate(batch):
            if len(cells) != width:
                if not is_blank(cells[width:]):
                    raise InputError(
                        f"row {number} has {len(cells)} cells but the header has {width}; "
                        "decimal commas need semicolons between cells, and text with a comma needs quotes"
                    )
                batch[k] = number, [*cells[:width], *[""] * (width - len(cells))]
        yield [number for number, _ in batch], list(zip(*(cells for _, cells in batch), strict=True))
