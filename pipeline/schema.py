"""The shape of a sweep file. The arguments of `sweep()` take the same shape."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from ..kernels.settings import Settings
from ..models import limits
from ..models.errors import quoted, suggestion
from ..models.schema import Count, Number, Over, Positive, Section
from .distributions import Distribution
from .variables import VARIABLES

_WIDEST_LATTICE = 512
"""A square of the lattice must fit in one block."""


class Range(Section):
    start: Number = Field(alias="from")
    to: Number
    scale: Literal["linear", "log"] = "linear"

    @classmethod
    def spelled_out(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            return given
        if np.ndim(np.asarray(given, object)) != 1 or len(given) != 2:
            raise ValueError(f"must be [low, high] or a table with from and to, not {quoted(given)}")
        return dict(zip(("from", "to"), given, strict=True))

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start == self.to:
            raise ValueError(f"is an empty range, from {self.start:g} to {self.to:g}; fix the value instead")
        if self.start > self.to:
            raise ValueError(
                f"is a reversed range, from {self.start:g} to {self.to:g}; put the lower end first"
            )
        if not math.isfinite(self.to - self.start):
            raise ValueError("is wider than a number can hold")
        if self.scale == "log" and self.start <= 0 <= self.to:
            raise ValueError(f"is a log range through zero, from {self.start:g} to {self.to:g}")
        return self

    def at(self, share: NDArray[np.float64], out: NDArray[np.float64] | None = None) -> NDArray[np.float64]:
        if self.scale == "log":
            ratios = np.exp(share * (math.log(abs(self.to)) - math.log(abs(self.start))))
            return np.multiply(self.start, ratios, out=out)
        return np.add(self.start, np.multiply(share, self.to - self.start, out=out), out=out)

    def share_of(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.scale == "log":
            return np.log(values / self.start) / math.log(self.to / self.start)
        return (values - self.start) / (self.to - self.start)


class GridRange(Range):
    points: Annotated[Count, Field(ge=1)]


def axis_size(axis: GridRange | list[float]) -> int:
    return axis.points if isinstance(axis, GridRange) else len(axis)


def axis_values(axis: GridRange | list[float], part: slice = slice(None)) -> NDArray[np.float64]:
    if not isinstance(axis, GridRange):
        return np.array(axis[part])
    index, gaps = np.arange(*part.indices(axis.points)), max(axis.points - 1, 1)
    if axis.scale == "log":
        first, last = math.log10(abs(axis.start)), math.log10(abs(axis.to))
        values = np.copysign(10.0 ** (index * ((last - first) / gaps) + first), axis.start)
    else:
        values = index * ((axis.to - axis.start) / gaps) + axis.start
    return np.select([index == 0, index == gaps], [axis.start, axis.to], values)


def _times(given: Any) -> GridRange | list[float] | None:
    if given is None:
        return None
    times: GridRange | list[float]
    if isinstance(given, Mapping):
        times = GridRange.model_validate(given)
    elif np.ndim(listed := np.asarray(given, object)) == 1 and len(listed):
        times = TypeAdapter(list[Number]).validate_python(listed.tolist())
    else:
        raise ValueError(
            f"must be a list of times or {{ from = 0, to = 365, points = 366 }}, not {quoted(given)}"
        )
    limits.at_most(axis_size(times), limits.SERIES_POINTS, "points")
    values = axis_values(times).tolist()
    if values[0] < 0:
        raise ValueError(f"begins at {values[0]:g}, but every run starts at time 0")
    for earlier, later in pairwise(values):
        if later <= earlier:
            raise ValueError(f"must rise, but {later:g} follows {earlier:g}; sort them and drop any repeats")
    return times


def _range_or_distribution(given: Any) -> Range | Distribution:
    is_distribution = isinstance(given, Mapping) and "distribution" in given
    return (Distribution if is_distribution else Range).model_validate(given)


class Sample(Section):
    size: Annotated[Count, Field(ge=1)]
    method: Literal["sobol", "random", "latin", "saltelli"] = "sobol"
    seed: Annotated[Count, Field(ge=0)] = 0
    ranges: Annotated[dict[str, Annotated[Any, BeforeValidator(_range_or_distribution)]], Field(min_length=1)]

    @property
    def runs(self) -> int:
        """Saltelli's design has two runs for each base point, and one more for each name."""
        return self.size * (len(self.ranges) + 2 if self.method == "saltelli" else 1)


class TableFile(Section):
    file: str
    sheet: str | None = None


class Solver(Section):
    method: Literal["adaptive", "rk4"] = "adaptive"
    step: Positive | None = None
    rtol: Annotated[Number, Field(ge=1e-13, le=1e-3)] | None = None
    max_steps: Annotated[Count, Field(ge=1, le=10**15)] | None = None
    until: Positive | None = None
    extinction: Annotated[Number, Field(ge=0)] = 0.0

    @model_validator(mode="after")
    def _step_goes_with_rk4(self) -> Self:
        if self.step is not None and self.method != "rk4":
            raise ValueError('has a step, which only method = "rk4" takes; the adaptive method takes rtol')
        return self

    def settings(self, *, ranges: bool = False) -> Settings:
        step = (self.step or 0.05) if self.method == "rk4" else 0.0
        fixed_steps = math.ceil(min(self.until / step, 1e15)) if step and self.until else 0
        return Settings(
            # A label needs less accuracy than a value at a given time does. It is no looser because
            # 3e-4 puts about one run in two million on the wrong side of a separatrix.
            rtol=self.rtol or (1e-8 if self.until else 1e-5),
            max_steps=self.max_steps or 1_000_000 + fixed_steps,
            step=step,
            until=self.until or math.inf,
            extinction=self.extinction,
            ranges=ranges,
        )


class Output(Section):
    variables: list[str] = Field(default_factory=lambda: [name for name, v in VARIABLES.items() if v.default])
    expressions: list[str] | None = None
    times: Annotated[Any, BeforeValidator(_times)] = None
    series: Over | None = None
    block_size: Annotated[Count, Field(ge=1, le=limits.BLOCK_RUNS)] | None = None

    @model_validator(mode="after")
    def _known_variables(self) -> Self:
        for name in self.variables:
            if name not in (*VARIABLES, "series"):
                raise ValueError(
                    f"variables has the unknown name {quoted(name)}{suggestion(name, VARIABLES)}"
                )
        return self


class FixedValues(Section):
    parameters: dict[str, Number] = Field(default_factory=dict)
    initial: dict[str, Number] = Field(default_factory=dict)


class SweepFile(Section):
    model: str
    description: str = ""
    refine: Annotated[Count, Field(ge=2, le=_WIDEST_LATTICE)] | None = None
    reuse: str | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    initial: dict[str, Any] = Field(default_factory=dict)
    """Both are checked against the model, since an indexed name takes a list."""
    grid: dict[str, Any] = Field(default_factory=dict)
    sample: Sample | None = None
    table: TableFile | None = None
    solver: Solver = Field(default_factory=Solver)
    output: Output = Field(default_factory=Output)
