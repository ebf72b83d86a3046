"""A table of runs: checked in one pass, and held until it is among the results."""

import copy
import hashlib
import io
import os
import pickle
import re
import tempfile
import warnings
import weakref
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..models.errors import InputError, located, quoted, suggestion
from ..models.model import Model
from ..models.names import canonical, declared_as
from ..models.sheets import NumberReader, number_in
from .kept_columns import KeptColumn, day_of
from .table_sources import Source, file_source, memory_source

Columns = dict[str, NDArray[Any]]
_TOTAL = re.compile(r"(grand )?(totale?|totaal|sum|summe|somme|suma|gesamt|итого|合计):?", re.IGNORECASE)
_INDEX = re.compile(r"|Unnamed: 0|\.\.\.1")
"""The header that R or pandas gives the numbers of the rows."""


class Table:
    """`varied` are the columns that name a parameter or state; `carried` says if each other is numeric."""

    def __init__(
        self,
        table: Any,
        sheet: str | None,
        model: Model,
        reserved: Collection[str],
        *,
        in_memory: bool = False,
    ) -> None:
        self.size, self._reserved = 0, reserved
        self._model, self._varied_hash = model, hashlib.sha256()
        self._spool = io.BytesIO() if in_memory else tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        self._spool_owner: Table | None = None
        """A copy holds on to its original, whose end would close the spool."""
        from_file = isinstance(table, str | os.PathLike)
        self._place = f"{table}:" if from_file else "[table]"
        with located(self._place), ExitStack() as stack:
            source = (
                file_source(Path(table), sheet, model.entries, stack) if from_file else memory_source(table)
            )
            self._read(source)

    @cached_property
    def digest(self) -> str:
        whole = self._varied_hash.copy()
        for chunk in self.chunks(50_000) if self.carried else ():
            whole.update(repr([chunk[name].tolist() for name in self.carried]).encode("utf-8", "replace"))
        return whole.hexdigest()

    def as_first_released(self) -> "Table":
        """For resuming their stores: they made numbers of all that looked numeric, and gave dates a time."""
        former = copy.copy(self)
        former.carried, former._days = self._looks_numeric, set()
        former._spool_owner = self
        vars(former).pop("digest", None)
        return former

    def chunks(self, size: int) -> Iterator[Columns]:
        """The columns again, `size` rows at a time."""
        self._spool.seek(0)
        held: list[Columns] = []
        for start in range(0, self.size, size):
            count = min(size, self.size - start)
            while sum(len(part[self.varied[0]]) for part in held) < count:
                held.append(self._typed(pickle.load(self._spool)))
            joined = {name: np.concatenate([part[name] for part in held]) for name in held[0]}
            held = [{name: column[count:] for name, column in joined.items()}]
            yield {name: column[:count] for name, column in joined.items()}

    def _typed(self, batch: Columns) -> Columns:
        columns = {name: batch[name] for name in self.varied}
        for name, numeric in self.carried.items():
            cells = list(map(day_of, batch[name])) if name in self._days else batch[name]
            columns[name] = (
                np.array([number_in(cell) for cell in cells], float) if numeric else np.array(cells, object)
            )
        return columns

    def _read(self, source: Source) -> None:
        varied = _match_columns(source.header, self._model)
        for k, name in varied.items():
            if declared_as(source.header[k], [name]) is None:
                role = "the start of the state" if self._model.is_state(name) else "the parameter"
                self._warn(
                    f"the column {quoted(source.header[k])} is read as {role} {quoted(name)}, though its "
                    "letter case differs; rename it if it is something else"
                )
        others = _name_other_columns(source.header, varied, [*self._reserved, *self._model.entries])
        self.varied = list(varied.values())
        reader = NumberReader(semicolons=source.semicolons)
        kept = {k: KeptColumn() for k in others}
        not_finite = 0
        for rows, columns in source.batches:
            batch: dict[str, Any] = {}
            for k, name in varied.items():
                batch[name] = self._numbers(reader, columns[k], rows, source.header[k], name)
                not_finite += int(np.count_nonzero(~np.isfinite(batch[name])))
            self._varied_hash.update(np.column_stack(list(batch.values())).tobytes())
            for k, name in others.items():
                batch[name] = kept[k].add(columns[k], rows)
            pickle.dump(batch, self._spool)
            self.size += len(rows)
            last = rows[-1], [batch[name][-1] for name in others.values()]
        reader.check()
        if not self.size:
            raise InputError("has a header but no rows")
        if self.size > 1 and any(map(_TOTAL.fullmatch, last[1])):
            raise InputError(
                f"row {last[0]} looks like a total, not a run; delete it or give it another name"
            )
        if not_finite:
            self._warn(f"{not_finite:,} values are not finite; their runs will be invalid")
        self.carried: dict[str, bool] = {}
        self._looks_numeric: dict[str, bool] = {}
        self._days = {name for k, name in others.items() if kept[k].has_only_days}
        for k, name in others.items():
            self._keep(kept[k], name, source.header[k], reader, is_first=k == 0)

    def _keep(
        self, column: KeptColumn, name: str, header: str, reader: NumberReader, *, is_first: bool
    ) -> None:
        if column.first_uncalculated:
            row, cell = column.first_uncalculated
            self._warn(f"row {row}, column {quoted(header)} is kept empty, as {cell.complaint}")
        is_numeric = column.is_numeric(reader.decimal_marks, reader.usual_mark)
        is_index = is_first and not column.has_text and _INDEX.fullmatch(header)
        if not column.has_cells or (is_index and is_numeric):
            return
        self.carried[name] = is_numeric
        if not is_index:
            self._looks_numeric[name] = not column.has_text
        if not column.has_text:
            hint = suggestion(header, self._model.entries)
            self._warn(f"the column {quoted(header)} is not in {self._model.name} and changes no run{hint}")
        if header and name != header:
            self._warn(f"the column {quoted(header)} is stored as {quoted(name)}")

    def _numbers(
        self, reader: NumberReader, cells: Sequence[Any], rows: Sequence[int], header: str, name: str
    ) -> Any:
        def place(k: int) -> str:
            return f"row {rows[k]}, column {quoted(header)}"

        numbers = reader.read(cells, place)
        if self._model.is_state(name):
            worst = int(np.argmin(np.where(np.isfinite(numbers), numbers, -np.inf)))
            with located(f"{place(worst)}:"):
                self._model.check_start(name, numbers[worst])
        return numbers

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self._place} {message}", stacklevel=2)


def _match_columns(header: Sequence[str], model: Model) -> dict[int, str]:
    """By column, the name that it varies. An exact match wins over one in another letter case."""
    names = model.entries
    exact = {k: name for k, text in enumerate(header) if (name := declared_as(text, names))}
    matched = dict(exact)
    for k, text in enumerate(header):
        alike = [name for name in names if canonical(name).casefold() == canonical(text).casefold()]
        if k not in exact and len(alike) > 1:
            raise InputError(
                f"the column {quoted(text)} could be {' or '.join(map(quoted, alike))}; match its case"
            )
        if k not in exact and alike and alike[0] not in exact.values():
            matched[k] = alike[0]
    seen: dict[str, int] = {}
    for k, name in matched.items():
        if seen.setdefault(name, k) != k:
            raise InputError(f"columns {seen[name] + 1} and {k + 1} both give {quoted(name)}")
    if not matched:
        raise InputError(f"has no column named for a parameter or state{suggestion(header[0], names)}")
    return dict(sorted(matched.items()))


def _name_other_columns(
    header: Sequence[str], varied: dict[int, str], in_use: Collection[str]
) -> dict[int, str]:
    """Names that are safe as folders and in a CF list of coordinates, and that nothing else there has."""
    taken = {*in_use, "zarr.json"}
    names = {}
    for k, text in enumerate(header):
        if k not in varied:
            name = re.sub(r"[^\w.+-]+", "_", text[:60]).strip("._") or (f"column_{k + 1}" if k else "label")
            while name in taken:
                name += "_column"
            taken.add(name)
            names[k] = name
    return names
