"""A checked sweep: a model, its fixed values, and the dimensions along which others vary."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.settings import Settings
from ..models.expression import Expression
from ..models.model import Model
from ..models.schema import validated
from .layout import Layout
from .sampling import unit_points
from .schema import GridRange, Output, Sample, Solver, SweepFile, axis_size, axis_values
from .series import Series, formulas_of
from .tables import Columns, Table
from .variables import REFINED, VARIABLES

_SERIES_WEIGHT = 16
"""In sizing a block, each value of a series counts as so many of the solver's, which keeps its chunk within
16 MB. A block's series are made and written in one go, and readers load a chunk for each thread."""


def inputs_of(model: Model, given: Mapping[str, Any]) -> dict[str, Any]:
    """Every parameter and start, from those that are given. A run with a negative population is invalid."""
    values = model.completed(given)
    populations = (x for x in model.starts if not model.states[x].signed)
    return values | {x: np.where(values[x] < 0, np.nan, values[x]) for x in populations}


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
    refine: int | None = None
    reuse: str | None = None
    """It changes no result, so a store does not remember it."""

    @cached_property
    def dimensions(self) -> dict[str, int]:
        sizes = {name: axis_size(axis) for name, axis in self.grid.items()}
        sizes |= {"sample": self.sample.runs} if self.sample else {}
        return sizes | ({"row": self.table.size} if self.table else {})

    @cached_property
    def varied(self) -> dict[str, str]:
        """Each varied name's dimension."""
        sampled = dict.fromkeys(self.sample.ranges if self.sample else (), "sample")
        return (
            {name: name for name in self.grid}
            | sampled
            | dict.fromkeys(self.table.varied if self.table else (), "row")
        )

    @cached_property
    def values(self) -> dict[str, float]:
        """Every parameter and start that does not vary."""
        given = self.model.spread(self.fixed | dict.fromkeys(self.varied))
        varied = {name for name, value in given.items() if value is None}
        varied |= {x for x, start in self.following.items() if start.names & varied}
        values = self.model.completed(self.fixed)
        return {name: float(value) for name, value in values.items() if name not in varied}

    @cached_property
    def following(self) -> dict[str, Expression]:
        """The starts that follow parameters, since they are neither set nor varied."""
        given = self.model.spread(self.fixed | self.varied)
        return {x: start for x, start in self.model.starts.items() if x not in given}

    def inputs(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        """Every parameter and start, given the varied ones."""
        return inputs_of(self.model, {**self.fixed, **columns})

    @property
    def variables(self) -> list[str]:
        """`regime` is always there, and last: writing it is what commits a block."""
        *others, regime = self.run_variables
        return [*others, *(REFINED if self.refine else ()), regime]

    @property
    def run_variables(self) -> list[str]:
        """Those that a run gives."""
        registered = (name for name in VARIABLES if name in self.output.variables and name != "regime")
        return [*registered, *self.expressions, *(["series"] if self.series else []), "regime"]

    @cached_property
    def series(self) -> Series | None:
        if self.output.times is None:
            return None
        quantities = self.output.series or list(self.model.states)
        return Series(axis_values(self.output.times), formulas_of(self.model, quantities))

    @property
    def expressions(self) -> dict[str, Expression]:
        return {name: self.model.expressions[name] for name in self.output.expressions or ()}

    @property
    def settings(self) -> Settings:
        formulas = [*(basin.where for basin in self.model.basins if basin.where), *self.expressions.values()]
        read = {name for formula in formulas for name in formula.names}
        return replace(
            self.solver.settings(ranges=bool({"low", "high", "mean", "invasion"} & set(self.variables))),
            invasion="invasion" in self.variables,
            means=tuple(k for k, name in enumerate(self.model.states) if name in read),
            peaks=bool({"peak", "peak_time"} & set(self.variables)),
            reproduction="reproduction_number" in self.variables,
        )

    @property
    def doubles_a_run(self) -> int:
        """Roughly, the memory that the solver needs, and any series with a copy to send or to save."""
        return 2 * len(self.model.parameters) + 16 * len(self.model.states) + 2 * self._series_values

    @property
    def _series_values(self) -> int:
        return self.series.values_a_run if self.series else 0

    def plan_layout(self) -> Layout:
        shape, block_size = tuple(self.dimensions.values()), self.output.block_size
        if self.refine:
            return Layout.tiles(shape, self.refine, self.doubles_a_run, block_size)
        doubles = max(self.doubles_a_run, _SERIES_WEIGHT * self._series_values)
        return Layout.plan(shape, doubles, block_size)

    def region_to_solve(self, layout: Layout, block: int) -> tuple[slice, ...]:
        """A tile of a refined map also needs the first cells of the next ones, as corners."""
        parts = zip(layout.region(block), layout.shape, strict=True)
        return tuple(slice(part.start, min(part.stop + bool(self.refine), size)) for part, size in parts)

    def grid_values(self, name: str, part: slice = slice(None)) -> NDArray[np.float64]:
        return axis_values(self.grid[name], part)

    def sample_values(self, part: slice) -> Columns:
        assert self.sample is not None
        shares = unit_points(self.sample, part.start, part.stop)
        return {
            name: span.at(share, out=share)
            for (name, span), share in zip(self.sample.ranges.items(), shares, strict=True)
        }

    def to_json(self) -> dict[str, Any]:
        """In the shape of a sweep file, but for the table."""

        def dumped(section: Any) -> Any:
            return (
                section if isinstance(section, list) else section.model_dump(by_alias=True, exclude_none=True)
            )

        content = {
            "model": self.model.name,
            "description": self.description,
            "refine": self.refine,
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
        return cls(
            model,
            fixed,
            grid,
            file.sample,
            table,
            file.solver,
            file.output,
            file.description,
            refine=file.refine,
        )
