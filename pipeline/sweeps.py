"""A checked sweep: a model, its fixed values, and the dimensions along which others vary."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.settings import Settings
from ..models import limits
from ..models.errors import InputError, located, quoted
from ..models.loading import find_model
from ..models.model import Model
from ..models.schema import validated
from ..models.text import parse_toml, read_text
from .layout import Layout
from .sampling import unit_points
from .schema import GridRange, Output, Sample, Solver, SweepFile
from .tables import Columns, Table
from .variables import RESERVED_NAMES, VARIABLES


@dataclass(frozen=True)
class TableShape:
    """What a store remembers of its table. The values are its coordinates."""

    size: int
    varied: list[str]
    carried: dict[str, bool]
    digest: str


@dataclass(frozen=True, eq=False)
class Sweep:
    model: Model
    fixed: dict[str, float]
    grid: dict[str, GridRange | list[float]]
    sample: Sample | None
    table: TableShape | None
    solver: Solver
    output: Output
    description: str = ""
    rows: Table | None = None
    """The table's values, when the sweep comes from the user and not from a store."""

    @cached_property
    def dimensions(self) -> dict[str, int]:
        sizes = {
            name: axis.points if isinstance(axis, GridRange) else len(axis)
            for name, axis in self.grid.items()
        }
        return sizes | {
            name: part.size for name, part in (("sample", self.sample), ("row", self.table)) if part
        }

    @cached_property
    def varied(self) -> dict[str, str]:
        """Each varied name's dimension."""
        sampled = dict.fromkeys(self.sample.ranges if self.sample else (), "sample")
        return (
            {name: name for name in self.grid}
            | sampled
            | dict.fromkeys(self.table.varied if self.table else (), "row")
        )

    @property
    def values(self) -> dict[str, float]:
        """Every parameter and start that does not vary."""
        return {
            name: value
            for name, value in (self.model.defaults | self.fixed).items()
            if name not in self.varied
        }

    @property
    def variables(self) -> list[str]:
        """`regime` is always there, and last: writing it is what commits a block."""
        return [*(name for name in VARIABLES if name in self.output.variables and name != "regime"), "regime"]

    @property
    def settings(self) -> Settings:
        read_by_where = {name for basin in self.model.basins if basin.where for name in basin.where.names}
        return replace(
            self.solver.settings(ranges=bool({"low", "high", "mean"} & set(self.variables))),
            means=tuple(k for k, name in enumerate(self.model.states) if name in read_by_where),
        )

    def plan_layout(self) -> Layout:
        doubles_a_run = 2 * len(self.model.parameters) + 16 * len(self.model.states)
        return Layout.plan(tuple(self.dimensions.values()), doubles_a_run, self.output.block_size)

    def grid_values(self, name: str, part: slice = slice(None)) -> NDArray[np.float64]:
        axis = self.grid[name]
        if not isinstance(axis, GridRange):
            return np.array(axis[part])
        index, gaps = np.arange(*part.indices(axis.points)), max(axis.points - 1, 1)
        if axis.scale == "log":
            first, last = math.log10(abs(axis.start)), math.log10(abs(axis.to))
            values = np.copysign(10.0 ** (index * ((last - first) / gaps) + first), axis.start)
        else:
            values = index * ((axis.to - axis.start) / gaps) + axis.start
        return np.select([index == 0, index == gaps], [axis.start, axis.to], values)

    def sample_values(self, part: slice) -> Columns:
        assert self.sample is not None
        shares = unit_points(self.sample, part.start, part.stop)
        for span, share in zip(self.sample.ranges.values(), shares, strict=True):
            share[:] = span.at(share)
        return dict(zip(self.sample.ranges, shares, strict=True))

    def to_json(self) -> dict[str, Any]:
        """In the shape of a sweep file, but for the table."""

        def dumped(section: Any) -> Any:
            return (
                section if isinstance(section, list) else section.model_dump(by_alias=True, exclude_none=True)
            )

        content = {
            "model": self.model.name,
            "description": self.description,
            "parameters": {
                name: value for name, value in self.fixed.items() if name in self.model.parameters
            },
            "initial": {name: value for name, value in self.fixed.items() if name in self.model.states},
            "grid": {name: dumped(axis) for name, axis in self.grid.items()},
            "sample": self.sample and dumped(self.sample),
            "table": self.table and vars(self.table),
            "solver": dumped(self.solver),
            "output": dumped(self.output),
        }
        return {key: value for key, value in content.items() if value}

    @classmethod
    def from_json(cls, model: Model, content: Mapping[str, Any]) -> "Sweep":
        file = validated(SweepFile, {key: value for key, value in content.items() if key != "table"})
        grid = {
            name: a if isinstance(a, list) else GridRange.model_validate(a) for name, a in file.grid.items()
        }
        table = TableShape(**content["table"]) if "table" in content else None
        fixed = file.parameters | file.initial
        return cls(model, fixed, grid, file.sample, table, file.solver, file.output, file.description)


def load_sweep(path: str | os.PathLike[str]) -> Sweep:
    path = Path(path)
    with located(f"{path}:"):
        content = parse_toml(read_text(path))
        if "equations" in content and "model" not in content:
            raise InputError(f'is a model file; a sweep file names it, as in model = "{path.name}"')
        file = validated(SweepFile, content)
        model = find_model(file.model, path.parent)
        table = path.parent / os.path.expanduser(file.table.file) if file.table else None
        return build_sweep(model, file, table)


def fixed_values(
    model: Model, parameters: Mapping[str, float], initial: Mapping[str, float]
) -> dict[str, float]:
    fixed: dict[str, float] = {}
    for section, given, kind in (
        ("parameters", parameters, model.parameters),
        ("initial", initial, model.states),
    ):
        with located(f"[{section}]"):
            for key, value in given.items():
                name = model.resolve(key)
                if name not in kind:
                    what, where = (
                        ("state", "initial") if section == "parameters" else ("parameter", "parameters")
                    )
                    raise InputError(f"{quoted(key)} is a {what}; set it under [{where}]")
                if name in fixed:
                    raise InputError(f"{quoted(key)} is used twice")
                model.check_start(name, value)
                fixed[name] = value
    return fixed


def build_sweep(model: Model, file: SweepFile, table: Any = None) -> Sweep:
    """`table` is a path, a DataFrame or a dict of columns."""
    fixed = fixed_values(model, file.parameters, file.initial)
    places = dict.fromkeys(fixed, "fixed")

    def claim(key: str, section: str, values: Any = ()) -> str:
        with located(f"[{section}]"):
            name = model.resolve(key)
            if name in RESERVED_NAMES:
                raise InputError(
                    f"{quoted(name)} collides with a result variable of that name; rename it in the model"
                )
            if places.get(name) == "fixed":
                raise InputError(f"{quoted(name)} is both fixed and varied; keep one of the two")
            if name in places:
                raise InputError(f"{quoted(name)} is used twice: it is also varied in [{places[name]}]")
            if len(values):
                model.check_start(name, np.min(np.where(np.isfinite(values), values, -np.inf)))
        places[name] = section
        return name

    grid: dict[str, GridRange | list[float]] = {}
    for key, given in file.grid.items():
        axis = _grid_axis(key, given)
        grid[claim(key, "grid", [axis.start] if isinstance(axis, GridRange) else axis)] = axis
    sample = file.sample
    if sample:
        ranges = {claim(key, "sample", [span.start]): span for key, span in sample.ranges.items()}
        sample = sample.model_copy(update={"ranges": ranges})
    rows, shape = None, None
    if table is not None:
        rows = Table(table, file.table.sheet if file.table else None, model)
        shape = TableShape(
            rows.size, [claim(name, "table") for name in rows.varied], rows.carried, rows.digest
        )
    sweep = Sweep(model, fixed, grid, sample, shape, file.solver, file.output, file.description, rows)
    with located("the sweep"):
        limits.at_most(len(sweep.dimensions), limits.DIMENSIONS, "dimensions")
        limits.at_most(math.prod(sweep.dimensions.values()), limits.RUNS, "runs")
        limits.at_most(sweep.plan_layout().blocks, limits.BLOCKS, "blocks")
    for name in grid:
        with located(f"[grid] {name}"):
            limits.at_most(sweep.dimensions[name], limits.GRID_POINTS, "points")
    return sweep


def _grid_axis(key: str, given: Any) -> GridRange | list[float]:
    if isinstance(given, Mapping):
        return validated(GridRange, given, "grid", key)
    with located(f"[grid] {key}"):
        if (
            isinstance(given, str)
            or not hasattr(given, "__len__")
            or np.ndim(np.asarray(given[:1], object)) != 1
        ):
            raise InputError(
                f"must be a list of numbers or {{ from = 0, to = 1, points = 100 }}, not {quoted(given)}"
            )
        limits.at_most(len(given), limits.GRID_POINTS, "points")
        values = np.asarray(given, object).tolist()
        if not values:
            raise InputError("is an empty list")
        for value in values:
            if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
                raise InputError(f"holds {quoted(value)}, which is not a number")
        return [float(value) for value in values]
