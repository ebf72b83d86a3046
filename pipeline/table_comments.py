"""The rows of a table that are no runs. One that could be taken for a run is never dropped in silence."""

import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..models.sheets import Row, Uncalculated, is_blank, number_in

_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0_¡¿Ü]+[!?]|#{3,})")
"""Such as #REF!, or the ##### of a column that is too narrow."""
_ROWS_SHOWN = 5


def has_numbers_in(cells: Sequence[Any], columns: Collection[int]) -> bool:
    return all(k < len(cells) and number_in(cells[k]) is not None for k in columns)


def is_remark(cells: Sequence[Any]) -> bool:
    """A comment with no number in it. A row of a spreadsheet's errors is none, but a run that went wrong."""
    first = str(cells[0]).strip()
    if not first.startswith("#") or any(
        number_in(x) is not None or isinstance(x, Uncalculated) for x in cells
    ):
        return False
    return not _SPREADSHEET_ERROR.fullmatch(first) or (not first.strip("#") and is_blank(cells[1:]))


def without_comments(rows: Iterable[Row], numeric: Collection[int], path: Path) -> Iterator[Row]:
    """A comment starts with # and a space, as a scenario may be called "#1". Runs have `numeric` columns."""
    skipped: list[int] = []
    doubtful: list[int] = []
    has_plain_rows = False
    for number, cells in rows:
        if is_blank(cells):
            continue
        first = str(cells[0]).strip()
        if not first.startswith("#"):
            has_plain_rows = True
        elif is_remark(cells) or _is_switched_off(first, numeric):
            bare = first.lstrip("# ")
            if has_numbers_in([bare, *cells[1:]], numeric) or (
                not bare and has_numbers_in(cells[1:], numeric)
            ):
                skipped.append(number)
            continue
        elif not _SPREADSHEET_ERROR.fullmatch(first):
            doubtful.append(number)
        yield number, cells
    if skipped:
        warnings.warn(f"{path}: not run, since # starts a comment: {_listed(skipped)}", stacklevel=2)
    if doubtful and has_plain_rows:
        warnings.warn(
            f"{path}: run, since a # with no space after it is part of a name: {_listed(doubtful)}",
            stacklevel=2,
        )


def _is_switched_off(first: str, numeric: Collection[int]) -> bool:
    """Where the first column holds numbers, it holds no names."""
    return not _SPREADSHEET_ERROR.fullmatch(first) and (0 in numeric or bool(re.match(r"#+(\s|$)", first)))


def _listed(numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - _ROWS_SHOWN:,} more" if len(numbers) > _ROWS_SHOWN else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:_ROWS_SHOWN]))}{more}"
