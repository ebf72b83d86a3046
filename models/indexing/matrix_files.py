"""A vector or a matrix from a CSV or Excel file, with or without names on its rows and columns."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import limits
from ..errors import InputError, quoted
from ..names import declared_as
from ..sheets import ROWS_SEARCHED, NumberReader, Row, Uncalculated, is_blank, number_in, open_sheets
from .indices import Index, Shape, described
from .values import Arranger, are_labels, as_name, fits

_NAME_COLUMNS = 2
"""R writes the rows' numbers in front of a column of names."""


def read_values(path: Path, sheet: str | None, name: str, shape: Shape, arranger: Arranger) -> list[Any]:
    """In the order of the indices. A vector may also be the column `name` of a wider table."""
    if len(shape) > 2:
        raise InputError(f"can hold a vector or a matrix, but {name} has {len(shape)} indices")
    table = _Table(*_rows(path, sheet))
    if len(shape) == 2:
        rows, columns = table.block(shape, shape[0], shape[1])
    elif len(shape[0]) > 1 and table.is_one_row(shape[0]):
        rows, columns = table.block(shape, None, shape[0])
    else:
        table.keep_column(name, shape[0])
        rows, columns = table.block(shape, shape[0], None)
    down, across = (
        arranger.order(names, index) if names and index else range(len(index or "1"))
        for names, index in (rows, columns)
    )
    if len(shape) == 2 and shape[0] is shape[1] and not (rows[0] and columns[0]) and [*down] != [*across]:
        named, other = ("rows", "columns") if rows[0] else ("columns", "rows")
        raise InputError(
            f"has its {named} in another order than {shape[0].name}'s, and no names on its {other}; "
            "name those too, or reorder it"
        )
    numbers = table.numbers(len(down), len(across))
    matrix = [[numbers[i][j] for j in across] for i in down]
    return matrix if len(shape) == 2 else [value for row in matrix for value in row]


def _rows(path: Path, title: str | None) -> tuple[list[Row], bool]:
    """Those that hold anything, and whether semicolons part their cells."""
    with open_sheets(path, title) as sheets:
        filled = [sheet for sheet in sheets if not all(is_blank(cells) for _, cells in sheet.head)]
        if not filled:
            raise InputError("is empty")
        if len(filled) > 1:
            raise InputError(f"has several sheets; choose one, as in sheet = {quoted(filled[0].title)}")
        rows = (row for row in filled[0].rows() if not is_blank(row[1]))
        return list(itertools.islice(rows, 2 * limits.STATES + ROWS_SEARCHED)), filled[0].semicolons


def _is_value(cell: Any) -> bool:
    return isinstance(cell, Uncalculated) or number_in(cell) is not None


def _trimmed(cells: Sequence[Any]) -> list[Any]:
    return list(cells[: max(k for k, cell in enumerate(cells) if as_name(cell)) + 1])


class _Table:
    """The values are at the bottom right. Names may stand to their left, and a header and titles above."""

    def __init__(self, rows: list[Row], semicolons: bool) -> None:
        self._semicolons, self._column = semicolons, -1
        # A sheet's table need not begin in its first column.
        self._used = sorted({k for _, cells in rows for k, cell in enumerate(cells) if as_name(cell)})
        self.rows = [
            (number, _trimmed([cells[k] for k in self._used if k < len(cells)])) for number, cells in rows
        ]
        # Comments and footnotes may follow.
        while self.rows and not any(map(_is_value, self.rows[-1][1])):
            self.rows.pop()
        if not self.rows:
            raise InputError("holds no numbers")

    def is_one_row(self, index: Index) -> bool:
        """Whether a vector lies across. Above that row there can only be its names."""
        above = [cells for _, cells in self.rows[:-1] if _is_value(cells[-1])]
        is_header = len(above) == 1 and len(above[0]) >= len(index) and self._names_fit(above[0], index)
        is_header &= len(index) > 2 or not above or self._has_no_names(self.rows[-1][1], index)
        return not above or is_header

    @staticmethod
    def _has_no_names(cells: Sequence[Any], index: Index) -> bool:
        """Two rows of two cells may also be two names, each beside its value."""
        return len(cells) != len(index) or as_name(cells[0]) not in (*index.labels, "1", "2")

    @staticmethod
    def _names_fit(cells: Sequence[Any], index: Index) -> bool:
        return fits([as_name(cell) for cell in cells[-len(index) :]], index)

    def keep_column(self, name: str, index: Index) -> None:
        """Where the header has `name`, drop all other columns but those that name the rows."""
        if len(self.rows) <= len(index):
            return
        header, body = self.rows[-len(index) - 1][1], self.rows[-len(index) :]
        width = max(len(cells) for _, cells in body)
        titles = [""] * (width - len(header)) + [as_name(cell) for cell in header]
        if (found := declared_as(name, titles)) is None:
            return
        self._column = titles.index(found)
        padded = [[*cells, *[None] * (len(titles) - len(cells))] for _, cells in body]
        first = [[row[k] for row in padded] for k in range(min(_NAME_COLUMNS, self._column))]
        # Of the first columns, the one that surely names the rows. Another may hold 1, 2, 3 by chance.
        labelled = [cells for cells in first if are_labels([*map(as_name, cells)], index)]
        naming = [*(cells for cells in first if not any(map(_is_value, cells))), *labelled][:1]
        rows = zip(body, zip(*naming, [row[self._column] for row in padded], strict=True), strict=True)
        self.rows[-len(index) - 1 :] = [(0, [found]), *((number, list(cells)) for (number, _), cells in rows)]

    def block(
        self, shape: Shape, down: Index | None, across: Index | None
    ) -> tuple[tuple[list[str], Index | None], tuple[list[str], Index | None]]:
        """The names of the rows and of the columns, each with their index. Any other shape is refused."""
        height, width = len(down or "1"), len(across or "1")
        body, above = self.rows[-height:], [cells for _, cells in self.rows[:-height]]
        widths = {len(cells) for _, cells in body}
        if len(widths) > 1:
            number, cells = min(body, key=lambda row: len(row[1]))
            if any(map(_is_value, cells)) and as_name(body[0][1][0]) and _is_value(body[0][1][-1]):
                raise InputError(f"row {number} has {len(cells)} cells, but another has {max(widths)}")
        extra = min(widths) - width
        if len(body) < height or len(widths) > 1 or not 0 <= extra <= _NAME_COLUMNS:
            raise self._wrong_shape(shape)
        if not any(map(_is_value, body[0][1][-width:])) or not as_name(body[0][1][0]):
            raise self._wrong_shape(shape)
        header = above.pop() if above and (len(above[-1]) > 1 or width == 1) else []
        is_marked = bool(header) and self._is_header(header, extra, across)
        if (header and not is_marked) or any(_is_value(cells[-1]) for cells in above):
            raise self._wrong_shape(shape)
        for k in range(extra):
            cells = [row[k] for _, row in body]
            is_text = not any(map(_is_value, cells))
            # Numbers are names only if they are the index's own, or have no title in a header.
            is_untitled = is_marked and k == 0 and (len(header) < extra + width or not as_name(header[0]))
            is_own = down and (are_labels if k else fits)([*map(as_name, cells)], down)
            if not (is_text or is_untitled or is_own):
                raise self._wrong_shape(shape)
        names = [[as_name(cells[k]) for _, cells in body] for k in reversed(range(extra))]
        rows = min(names, key=lambda column: any(map(_is_value, column)), default=[])
        columns = [as_name(cell).lstrip("# ") for cell in header[-width:]]
        return (rows, down), (columns, across)

    def _is_header(self, cells: Sequence[Any], extra: int, across: Index | None) -> bool:
        width = len(across or "1")
        if len(cells) < width:
            return False
        if not any(map(_is_value, cells[-width:])):
            return True
        has_corner = extra > 0 and (len(cells) == width or not as_name(cells[0]))
        return has_corner or bool(across and width > 1 and self._names_fit(cells, across))

    def _wrong_shape(self, shape: Shape) -> InputError:
        rows = [cells for _, cells in self.rows if any(map(_is_value, cells))]
        columns = max(sum(map(_is_value, cells)) for cells in rows)
        return InputError(
            f"has numbers in {len(rows)} rows and {columns} columns, but its shape must be "
            f"{described(shape)}, with at most a header and the rows' names around it"
        )

    def numbers(self, height: int, width: int) -> list[list[float]]:
        reader, table = NumberReader(semicolons=self._semicolons), []
        for number, cells in self.rows[-height:]:
            first = self._column if self._column >= 0 else len(cells) - width
            places = [f"row {number}, column {self._used[first + k] + 1}" for k in range(width)]
            table.append(reader.read(cells[-width:], places.__getitem__).tolist())
        reader.check()
        return table
