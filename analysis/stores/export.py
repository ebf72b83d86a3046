"""Results and time series as CSV or NetCDF."""

import csv
from collections.abc import Iterator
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

_DOUBLES_A_ROW = 128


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


def series_frame(series: xr.Dataset) -> pd.DataFrame:
    state = series["state"]
    rows = state.isel(variable=0, drop=True)
    labels = [*rows.dims, *(name for name in rows.coords if name not in rows.dims)]
    states = state["variable"].values.tolist()
    columns = {f"{name}_" if name in states else name: _column(rows[name], rows) for name in labels}
    return pd.DataFrame(columns | {name: state.sel(variable=name).values.ravel() for name in states})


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


def _frames(results: xr.Dataset) -> Iterator[pd.DataFrame]:
    """A row for each run, with codes as words."""
    model, runs = model_of(results), results["regime"]
    layout, states = Layout.plan(runs.shape, _DOUBLES_A_ROW), list(model.states)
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
            if "variable" in values.dims:
                columns |= {f"{name}:{state}": values.sel(variable=state).values.ravel() for state in states}
            elif name == "reason":
                columns["reason"] = np.array([reason.name for reason in Reason], object)[
                    values.values.ravel()
                ]
            elif name not in columns:
                columns[str(name)] = values.values.ravel()
        absent = columns.pop(ABSENT, None)
        yield pd.DataFrame(columns) if absent is None else pd.DataFrame(columns)[~absent]
