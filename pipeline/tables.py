"""A table of runs: checked in one pass, and held until it is among the results."""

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
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..models.errors import InputError, located, quoted, suggestion
from ..models.model import Model
from ..models.names import canonical, declared_as
from .cells import NumberReader, number_in
from .table_sources import Source, file_source, memory_source

Columns = dict[str, NDArray[Any]]
_TOTAL = re.compile(r"(grand )?(totale?|totaal|sum|summe|somme|suma|gesamt|итого|合计):?", re.IGNORECASE)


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
        self._model, self._hash = model, hashlib.sha256()
        self._spool = io.BytesIO() if in_memory else tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        from_file = isinstance(table, str | os.PathLike)
        self._place = f"{table}:" if from_file else "[table]"
        with located(self._place), ExitStack() as stack:
            source = (
                file_source(Path(table), sheet, model.defaults, stack) if from_file else memory_source(table)
            )
            self._read(source)

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()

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
            cells = batch[name]
            columns[name] = (
                np.array([number_in(cell) for cell in cells], float) if numeric else np.array(cells, object)
            )
        return columns

    def _read(self, source: Source) -> None:
        varied = _match_columns(source.header, self._model)
        for k, name in varied.items():
            if declared_as(source.header[k], [name]) is None:
                role = "the start of the state" if name in self._model.states else "the parameter"
                self._warn(
                    f"the column {quoted(source.header[k])} is read as {role} {quoted(name)}, though its "
                    "letter case differs; rename it if it is something else"
                )
        others = _name_other_columns(source.header, varied, [*self._reserved, *self._model.defaults])
        self.varied = list(varied.values())
        reader = NumberReader(semicolons=source.semicolons)
        has_text: set[str] = set()
        has_numbers: set[str] = set()
        not_finite = 0
        for rows, columns in source.batches:
            batch: dict[str, Any] = {}
            for k, name in varied.items():
                batch[name] = self._numbers(reader, columns[k], rows, source.header[k], name)
                not_finite += int(np.count_nonzero(~np.isfinite(batch[name])))
            self._hash.update(np.column_stack(list(batch.values())).tobytes())
            for k, name in others.items():
                batch[name] = cells = [
                    "" if cell is None else str(cell).strip().replace("\xa0", " ") for cell in columns[k]
                ]
                if name not in has_text and any(cells):
                    (has_numbers if all(map(_is_figure, set(cells))) else has_text).add(name)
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
        self.carried = {}
        for k, name in others.items():
            header = source.header[k]
            is_index = k == 0 and re.fullmatch(r"|Unnamed: 0|\.\.\.1", header)
            if name in has_text or (name in has_numbers and not is_index):
                self.carried[name] = name not in has_text
                if self.carried[name]:
                    hint = suggestion(header, self._model.defaults)
                    self._warn(
                        f"the column {quoted(header)} is not in {self._model.name} and changes no run{hint}"
                    )
                if header and name != header:
                    self._warn(f"the column {quoted(header)} is stored as {quoted(name)}")
        for chunk in self.chunks(50_000) if self.carried else ():
            self._hash.update(
                repr([chunk[name].tolist() for name in self.carried]).encode("utf-8", "replace")
            )

    def _numbers(
        self, reader: NumberReader, cells: Sequence[Any], rows: Sequence[int], header: str, name: str
    ) -> Any:
        def place(k: int) -> str:
            return f"row {rows[k]}, column {quoted(header)}"

        numbers = reader.read(cells, place)
        if name in self._model.states:
            worst = int(np.argmin(np.where(np.isfinite(numbers), numbers, -np.inf)))
            with located(f"{place(worst)}:"):
                self._model.check_start(name, numbers[worst])
        return numbers

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self._place} {message}", stacklevel=2)


def _is_figure(cell: str) -> bool:
    """Codes such as 007 are text."""
    return cell in ("", "NA") or (number_in(cell) is not None and not re.match(r"0\d", cell))


def _match_columns(header: Sequence[str], model: Model) -> dict[int, str]:
    """By column, the name that it varies. An exact match wins over one in another letter case."""
    names = model.defaults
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
