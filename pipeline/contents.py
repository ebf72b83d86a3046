"""What a sweep's results consist of. A store and a Dataset in memory are both made from this."""

import json
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..models.errors import InputError
from ..models.loading import model_from_text
from .storage.identity import fingerprint, sample_probe
from .storage.notes import versions_here
from .sweeps import Sweep
from .variables import REFINED, SpotCheck, attributes_of, dtype_of, variable

FORMAT = 2
GRID_CHUNK = 1 << 20
TEXT = np.dtypes.StringDType()
_DENSE_FIGURES = ("state", "exponent", "trough")


@dataclass(frozen=True)
class ArrayDescription:
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype[Any]
    fill: Any
    attributes: dict[str, Any]
    is_coordinate: bool
    is_compressible: bool


def describe_arrays(sweep: Sweep) -> dict[str, ArrayDescription]:
    """The coordinates, and then the result variables."""
    model, dimensions = sweep.model, tuple(sweep.dimensions)
    sizes = sweep.dimensions | {"variable": len(model.states)} | (sweep.series.sizes if sweep.series else {})
    chunks = sizes | dict(zip(dimensions, sweep.plan_layout().chunks, strict=True))
    results, arrays = sweep.variables, {}

    def add(name: str, along: tuple[str, ...], dtype: Any, fill: Any, attributes: dict[str, Any]) -> None:
        # The digits of a sample are random, and so are those of the figures that come from it.
        is_dense = name in _DENSE_FIGURES or (sweep.series and name == "series")
        is_random = sweep.varied.get(name) == "sample" or (sweep.sample and is_dense)
        arrays[name] = ArrayDescription(
            dimensions=along,
            shape=tuple(sizes[d] for d in along),
            chunks=tuple(min(sizes[d], GRID_CHUNK) if name in sweep.grid else chunks[d] for d in along),
            dtype=np.dtype(dtype),
            fill=fill,
            attributes=attributes,
            is_coordinate=name not in results,
            is_compressible=dtype is not TEXT and not is_random,
        )

    add("variable", ("variable",), TEXT, "", {})
    entries = model.entries
    for name, dimension in sweep.varied.items():
        label = entries[name].description or name
        attributes = {"long_name": f"initial {label}" if model.is_state(name) else label}
        add(name, (dimension,), float, np.nan, attributes)
    for name, is_numeric in sweep.table.carried.items() if sweep.table else ():
        add(name, ("row",), float if is_numeric else TEXT, np.nan if is_numeric else "", {})
    for name, own in REFINED.items() if sweep.refine else ():
        flags = {"flag_values": [*map(int, SpotCheck)], "flag_meanings": " ".join(SpotCheck.__members__)}
        add(
            name,
            dimensions,
            own.dtype,
            own.fill,
            {"long_name": own.meaning} | (flags if own.dtype != "bool" else {}),
        )
    if sweep.series:
        add("time", ("time",), float, np.nan, {"long_name": "model time"})
        add("quantity", ("quantity",), TEXT, "", {"long_name": "state or expression"})
        add("series", (*dimensions, *sweep.series.sizes), float, np.nan, {"long_name": "time series"})
    for name in (name for name in sweep.run_variables if name not in arrays):
        along = dimensions + ("variable",) * variable(name).by_state
        add(name, along, dtype_of(name, model), variable(name).fill, attributes_of(name, model))
    return arrays


def listing_order(name: str) -> str:
    """The key by which Zarr sorts a group's arrays, and so xarray a Dataset's."""
    return unicodedata.normalize("NFKC", name).casefold()


def table_columns(sweep: Sweep) -> list[str]:
    return [*sweep.table.varied, *sweep.table.carried] if sweep.table else []


def fixed_coordinates(sweep: Sweep) -> list[str]:
    """Those that are known from the start. A sample's come with the blocks."""
    return ["variable", *(sweep.series.sizes if sweep.series else ()), *sweep.grid, *table_columns(sweep)]


def fixed_coordinate_chunks(sweep: Sweep, rows_a_chunk: int) -> Iterator[list[tuple[str, slice, Any]]]:
    """Their values, in groups that fit in memory. Each chunk comes with its array's name and its place."""
    yield [("variable", slice(None), np.array(list(sweep.model.states), object))]
    if sweep.series:
        quantities = np.array(list(sweep.series.formulas), object)
        yield [("time", slice(None), sweep.series.times), ("quantity", slice(None), quantities)]
    for start in range(0, max((sweep.dimensions[name] for name in sweep.grid), default=0), GRID_CHUNK):
        part = slice(start, start + GRID_CHUNK)
        longer = [name for name in sweep.grid if sweep.dimensions[name] > start]
        yield [(name, part, sweep.grid_values(name, part)) for name in longer]
    for k, columns in enumerate(sweep.rows.chunks(rows_a_chunk) if sweep.rows else ()):
        part = slice(k * rows_a_chunk, (k + 1) * rows_a_chunk)
        yield [(name, part, column) for name, column in columns.items()]


def describe_sweep(sweep: Sweep) -> dict[str, Any]:
    """The attributes of its results, from which `described_sweep` makes it again."""
    return {
        "ecobasin_format": FORMAT,
        "fingerprint": fingerprint(sweep),
        "sample_probe": json.dumps(sample_probe(sweep)),
        "model": sweep.model.text,
        "sweep": json.dumps(sweep.to_json()),
        "versions": json.dumps(versions_here()),
    }


def described_sweep(attributes: Mapping[str, Any]) -> Sweep:
    if attributes["ecobasin_format"] not in range(1, FORMAT + 1):
        raise InputError(
            f"the store has format {attributes['ecobasin_format']}, from a newer ecobasin; upgrade"
        )
    content = json.loads(attributes["sweep"])
    return Sweep.from_json(model_from_text(attributes["model"], content["model"]), content)
