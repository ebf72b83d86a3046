"""A sweep file, or the arguments of `sweep()`, into a checked Sweep."""

import math
import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..models import limits
from ..models.arrays import Floats
from ..models.checks import check_time
from ..models.errors import InputError, located, quoted, suggestion
from ..models.expression import TIME
from ..models.indexing.values import Arranger, flattened
from ..models.loading import find_model
from ..models.model import Model
from ..models.names import declared_as
from ..models.parser import constant
from ..models.schema import validated
from ..models.text import parse_toml, read_text
from .schema import FixedValues, GridRange, Output, SweepFile
from .series import with_checked_series
from .sweeps import Sweep, TableShape
from .tables import Table
from .variables import LABELS, REFINED, SERIES_NAMES, VARIABLES, reserved_names

_ROWS_TRIED = 32
_FEWEST_POINTS, _FAR = 5, 3


def load_sweep(path: str | os.PathLike[str]) -> Sweep:
    path = Path(path)
    with located(f"{path}:"):
        content = parse_toml(read_text(path))
        if "equations" in content and "model" not in content:
            raise InputError(f'is a model file; a sweep file names it, as in model = "{path.name}"')
        file = validated(SweepFile, content)
        model = find_model(file.model, path.parent)
        table = path.parent / os.path.expanduser(file.table.file) if file.table else None
        if file.reuse and "://" not in file.reuse:
            file = file.model_copy(update={"reuse": str(path.parent / os.path.expanduser(file.reuse))})
        return build_sweep(model, file, table)


def table_section(table: Any) -> tuple[dict[str, Any], Any]:
    """For the argument `table`: the file's [table] if it is a dict that names a file, and what to read."""
    if isinstance(table, Mapping) and isinstance(table.get("file"), str | os.PathLike):
        return {"table": {**table, "file": os.fspath(table["file"])}}, table["file"]
    return {}, table


def fixed_values(model: Model, parameters: Mapping[str, Any], initial: Mapping[str, Any]) -> dict[str, float]:
    """By element. An indexed name takes one value for all, or as many as it has elements."""
    fixed: dict[str, float] = {}
    for section, given in (("parameters", parameters), ("initial", initial)):
        whole: dict[str, Any] = {}
        own: dict[str, Any] = {}
        with located(f"[{section}]"):
            for key, value in given.items():
                name = model.resolve(key)
                if model.is_state(name) != (section == "initial"):
                    what, where = (
                        ("state", "initial") if section == "parameters" else ("parameter", "parameters")
                    )
                    raise InputError(f"{quoted(key)} is a {what}; set it under [{where}]")
                if name in own or (name in model.shapes and model.elements(name)[0] in whole):
                    raise InputError(f"{quoted(key)} is used twice")
                if shape := model.shapes.get(name):
                    with located(name):
                        values = flattened(Arranger().arranged(value, shape), shape)
                    whole |= zip(model.elements(name), values, strict=True)
                else:
                    own[name] = value
        numbers = getattr(validated(FixedValues, {section: whole | own}), section)
        with located(f"[{section}]"):
            for name, number in numbers.items():
                model.check_start(name, number)
        fixed |= numbers
    return fixed


def build_sweep(model: Model, file: SweepFile, table: Any = None, *, in_memory: bool = False) -> Sweep:
    """`table` is a path, a DataFrame or a dict of columns. Unless `in_memory`, it waits on the disk."""
    fixed = fixed_values(model, file.parameters, file.initial)
    output = with_checked_series(model, _checked_output(model, file))
    added = [*(output.expressions or ()), *(SERIES_NAMES if output.series else ())]
    reserved = reserved_names([*output.variables, *added])
    places = dict.fromkeys(map(model.resolve, [*file.parameters, *file.initial]), "fixed")

    def claim(key: str, section: str, values: Any = ()) -> str:
        with located(f"[{section}]"):
            name = model.resolve(key)
            if name in reserved:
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
        rows = Table(table, file.table.sheet if file.table else None, model, reserved, in_memory=in_memory)
        shape = TableShape(
            rows.size, [claim(name, "table") for name in rows.varied], rows.carried, rows.digest
        )
    sweep = Sweep(
        model,
        fixed,
        grid,
        sample,
        shape,
        file.solver,
        output,
        file.description,
        rows,
        file.refine,
        file.reuse,
    )
    if file.refine:
        _check_refinement(sweep)
    with located("the sweep"):
        limits.at_most(len(sweep.dimensions), limits.DIMENSIONS, "dimensions")
        limits.at_most(math.prod(sweep.dimensions.values()), limits.RUNS, "runs")
        limits.at_most(sweep.plan_layout().blocks, limits.BLOCKS, "blocks")
    for name in grid:
        with located(f"[grid] {name}"):
            limits.at_most(sweep.dimensions[name], limits.GRID_POINTS, "points")
    with located("at these parameters,"):
        for name, value in sweep.values.items() if model.starts else ():
            model.check_start(name, value)
    if model.is_timed:
        check_time(model, _some_parameters(sweep), endless=file.solver.until is None)
    return sweep


def _check_refinement(sweep: Sweep) -> None:
    if len(sweep.grid) != 2 or len(sweep.dimensions) != 2:
        raise InputError("refine needs a grid of two names, and no sample or table")
    if sweep.solver.until:
        raise InputError("refine fills in labels, and not the states that until under [solver] asks for")
    if sweep.series:
        raise InputError("refine fills in labels, and not the series that times under [output] asks for")
    for name, axis in sweep.grid.items():
        if isinstance(axis, list) and not ((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all()):
            raise InputError(f"refine needs the values of {name} in order, since it compares neighbours")
    for name in REFINED.keys() & {*sweep.grid, *sweep.expressions}:
        raise InputError(f"{quoted(name)} collides with a variable of a refined map; rename it in the model")


def _checked_output(model: Model, file: SweepFile) -> Output:
    """With each expression under its declared name."""
    output, names = file.output, []
    if file.refine:
        output = output.model_copy(update={"variables": sorted({*output.variables, *LABELS, "period"})})
    if "reproduction_number" in output.variables and not model.infections:
        raise InputError(
            f"[output] reproduction_number needs [infections] in the model, and {model.name} has none"
        )
    keys = [x for key in output.expressions or () for x in model.elements(key)]
    for key in keys:
        if (name := declared_as(key, model.expressions)) is None:
            hint = suggestion(key, model.expressions)
            raise InputError(
                f"[output] expressions: {quoted(key)} is not among the model's [expressions]{hint}"
            )
        if name in {*VARIABLES, "variable", "sample", "row"}:
            raise InputError(
                f"[output] expressions: {quoted(name)} is also a result variable; rename it in the model"
            )
        if TIME in model.expressions[name].names and file.solver.until is None:
            raise InputError(
                f"[output] expressions: {quoted(name)} uses the time, so it needs until under [solver]"
            )
        names.append(name)
    return output.model_copy(update={"expressions": list(dict.fromkeys(names)) or None})


def _some_parameters(sweep: Sweep) -> Floats:
    """Some of the sweep's values: its grid's ends and points between, with its first samples and rows."""
    columns: dict[str, Any] = {}
    for name in sweep.grid:
        places = np.linspace(0, sweep.dimensions[name] - 1, _ROWS_TRIED).round().astype(int).tolist()
        columns[name] = np.concatenate([sweep.grid_values(name, slice(k, k + 1)) for k in places])
    if sweep.sample:
        columns |= sweep.sample_values(slice(0, min(sweep.sample.size, _ROWS_TRIED)))
    if sweep.rows:
        columns |= next(iter(sweep.rows.chunks(_ROWS_TRIED)))
    values = sweep.inputs({name: np.resize(columns[name], _ROWS_TRIED) for name in sweep.varied})
    table = np.array([np.resize(values[name], _ROWS_TRIED) for name in sweep.model.parameters], float)
    return table.reshape(-1, _ROWS_TRIED).T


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
        numbers = [_grid_value(value) for value in values]
    if _looks_like_a_range(numbers):
        low, high, points = numbers
        warnings.warn(
            f"[grid] {key} is the three values {low:g}, {high:g} and {points:g}. For {points:g} points from "
            f"{low:g} to {high:g}, write {{ from = {low:g}, to = {high:g}, points = {points:g} }}, "
            "or in Python "
            f'{{"from": {low:g}, "to": {high:g}, "points": {points:g}}}',
            stacklevel=4,
        )
    return numbers


def _grid_value(value: Any) -> float:
    with suppress(InputError):
        if isinstance(value, str):
            return constant(value)
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise InputError(f"holds {quoted(value)}, which is not a number")
    return float(value)


def _looks_like_a_range(values: list[float]) -> bool:
    """Two rising values and a count, which does not go on from them as a third value would."""
    if len(values) != 3 or not (
        values[0] < values[1] and values[2] >= _FEWEST_POINTS and values[2].is_integer()
    ):
        return False
    low, high, last = values
    in_ratio = low > 0 and 1 / 2 < (last / high) / (high / low) < 2
    return last <= high or (last - high > _FAR * (high - low) and not in_ratio)
