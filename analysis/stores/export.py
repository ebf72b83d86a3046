"""Results and time series as CSV or NetCDF."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd
import xarray as xr

from ...kernels.settings import Reason, Regime
from ...models.basins import joined_name
from ...models.errors import InputError
from ...pipeline.layout import Layout
from ..files import replacing
from .netcdf import write_netcdf
from .outcomes import ABSENT, NO_ANSWER, model_of, outcome_codes
from .series import has_series

_DOUBLES_A_ROW, _DOUBLES_A_CELL = 128, 16
"""The memory that a row takes on its way into text, and what each value of a series adds to that."""


def export(results: xr.Dataset, path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".nc"):
        raise InputError(f"{path}: an export's name must end in .csv or .nc")
    with replacing(path) as draft:
        if path.suffix.lower() == ".nc":
            write_netcdf(results.drop_vars(ABSENT, errors="ignore"), draft)
        else:
            with draft.open("w", newline="", encoding="utf-8") as file:
                for k, frame in enumerate(_frames(results)):
                    write_csv(frame, file, header=k == 0)


def write_csv(frame: pd.DataFrame, file: TextIO, *, header: bool = True) -> None:
    texts = {name: column.map(_as_text) for name, column in frame.items() if column.dtype.kind not in "fiub"}
    frame.assign(**texts).to_csv(
        file,
        index=False,
        header=header and [_as_text(name) for name in frame],
        lineterminator="\r\n",
        quoting=csv.QUOTE_MINIMAL,
    )


def series_frame(series: xr.Dataset, expressions: Sequence[str] = ()) -> pd.DataFrame:
    """Of what `simulate` returns, with a row for each run and time."""
    state = series["state"]
    rows = state.isel(variable=0, drop=True)
    labels = [*rows.dims, *(name for name in rows.coords if name not in rows.dims)]
    states = state["variable"].values.tolist()
    columns = {f"{name}_" if name in states else name: _column(rows[name], rows) for name in labels}
    columns |= {name: state.sel(variable=name).values.ravel() for name in states}
    return pd.DataFrame(columns | {name: _column(series[name], rows) for name in expressions})


def _as_text(cell: Any) -> str:
    """A leading apostrophe stops a spreadsheet from running the cell as a formula."""
    text = str(cell)
    return (
        f"'{text}"
        if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
        else text
    )


def _column(values: xr.DataArray, like: xr.DataArray) -> Any:
    column = values.variable.set_dims(like.sizes).transpose(*like.dims).values.ravel()
    return column.astype(object) if column.dtype.kind in "UT" else column


def _series_columns(series: xr.DataArray, like: xr.DataArray) -> dict[str, Any]:
    """Named as `plot` and `sensitivity` name them: `series:I:30` is I at time 30."""
    along = [name for name in ("quantity", "time") if name in series.dims]
    times = [f":{time:.12g}" for time in np.ravel(series["time"])] if "time" in series.coords else [""]
    names = [f"series:{name}{time}" for name in np.ravel(series["quantity"]).tolist() for time in times]
    table = series.transpose(*along, *like.dims).values.reshape(len(names), -1)
    return dict(zip(names, table, strict=True))


def _frames(results: xr.Dataset) -> Iterator[pd.DataFrame]:
    """A row for each run, with codes as words."""
    model, runs = model_of(results), results["regime"]
    cells = results["series"].size // max(runs.size, 1) if has_series(results) else 0
    layout, states = Layout.plan(runs.shape, _DOUBLES_A_ROW + _DOUBLES_A_CELL * cells), list(model.states)
    for block in range(layout.blocks):
        part = results.isel(dict(zip(runs.dims, layout.region(block), strict=True))).compute()
        like = part["regime"]
        columns = {str(name): _column(part[name], like) for name in like.coords}
        if "basin" in part:
            names = np.array([basin.name for basin in model.basins] + [""] * len(Regime), object)
            columns["basin"] = names[outcome_codes(part).values.ravel()]
        columns["regime"] = np.array([regime.name for regime in Regime], object)[like.values.ravel()]
        if "survivors" in part:
            masks, which = np.unique(part["survivors"].values.ravel(), return_inverse=True)
            joined = np.array([joined_name(int(mask), model.declared) for mask in masks], object)[which]
            columns["survivors"] = np.where(np.isin(like.values.ravel(), NO_ANSWER), "", joined)
        for name, values in part.data_vars.items():
            if cells and name == "series":
                continue
            if "variable" in values.dims:
                columns |= {f"{name}:{state}": values.sel(variable=state).values.ravel() for state in states}
            elif name == "reason":
                columns["reason"] = np.array([reason.name for reason in Reason], object)[
                    values.values.ravel()
                ]
            elif name not in columns:
                columns[str(name)] = values.values.ravel()
        columns |= _series_columns(part["series"], like) if cells else {}
        absent = columns.pop(ABSENT, None)
        yield pd.DataFrame(columns) if absent is None else pd.DataFrame(columns)[~absent]
