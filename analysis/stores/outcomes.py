"""One code for each run's outcome, counted out of core: its basin, or else why it has none."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...kernels.settings import Regime
from ...models.basins import NO_BASIN, Basin, meaning, sentence
from ...models.errors import InputError, quoted, suggestion
from ...models.loading import model_from_text
from ...models.model import Model
from ...models.names import declared_name

NO_ANSWER = (Regime.unresolved, Regime.diverged, Regime.invalid, Regime.pending)
ABSENT = "__absent"
"""The variable that marks masked runs, if there are any. No name of a user's begins so."""


@dataclass(frozen=True)
class Outcome:
    name: str
    meaning: str
    listed: bool
    legend: str
    basin: int = NO_BASIN


@dataclass(frozen=True)
class Labelling:
    """A code for each run, which is a place in `outcomes`. The last of those are the ones with no answer."""

    codes: xr.DataArray
    outcomes: list[Outcome]

    @classmethod
    def of(cls, numbers: xr.DataArray, regime: xr.DataArray, outcomes: list[Outcome]) -> "Labelling":
        """`regime` decides, since a killed block may have left the rest."""
        by_regime = np.full(len(Regime), -1, numbers.dtype)
        by_regime[list(NO_ANSWER)] = len(outcomes) - len(NO_ANSWER) + np.arange(len(NO_ANSWER))

        def combined(number: NDArray[Any], regime: NDArray[Any]) -> NDArray[Any]:
            return np.where(by_regime[regime] < 0, number, by_regime[regime])

        return cls(elementwise(combined, numbers.dtype, numbers, regime), outcomes)

    @property
    def by(self) -> str:
        return "attractor" if self.outcomes[0].name.startswith("attractor ") else "basin"

    @property
    def answers(self) -> int:
        return len(self.outcomes) - len(NO_ANSWER)


def model_of(results: xr.Dataset) -> Model:
    if not {"ecobasin_format", "model"} <= results.attrs.keys():
        raise InputError(
            "this Dataset lacks the attributes of an ecobasin store; xarray keeps them with keep_attrs=True, "
            'or combine_attrs="override"'
        )
    return model_from_text(results.attrs["model"], settings_of(results)["model"])


def settings_of(results: xr.Dataset) -> dict[str, Any]:
    """Sweeps that were joined may have lost them."""
    return json.loads(results.attrs.get("sweep", '{"model": "model"}'))


def is_present(results: xr.Dataset) -> xr.DataArray:
    """False for the runs that were masked."""
    return ~results[ABSENT] if ABSENT in results else xr.DataArray(True)


def check_every_state(results: xr.Dataset) -> None:
    if "variable" in results.dims and results.sizes["variable"] < len(model_of(results).states):
        raise InputError("this needs every state, but some were left out of `variable`")


def lacking(results: xr.Dataset, *names: str) -> list[str]:
    return [name for name in names if name not in results.data_vars]


def needed(results: xr.Dataset, name: str) -> xr.DataArray:
    if name not in results.data_vars:
        raise InputError(
            f"the store has no variable {quoted(name)}; add it to [output] variables and run again"
        )
    return results[name]


def varied_names(results: xr.Dataset) -> list[str]:
    """The parameters and starts that still vary in these results."""
    return [name for name in model_of(results).entries if name in results.coords and results[name].size > 1]


def grid_dimensions(results: xr.Dataset) -> list[str]:
    return [str(name) for name in results["regime"].dims if name not in ("sample", "row")]


def sampled_dimensions(results: xr.Dataset) -> list[str]:
    return [str(name) for name in results["regime"].dims if name in ("sample", "row")]


def value_of(results: xr.Dataset, name: str) -> Any:
    """A parameter or start, or an element of one: its coordinate if it was varied, else its one value."""
    if name in results.coords:
        return results[name].variable.to_base_variable()
    settings, model = settings_of(results), model_of(results)
    if name in (fixed := settings.get("parameters", {}) | settings.get("initial", {})):
        return fixed[name]
    if declared_name(name) in results.coords and declared_name(name) in model.shapes:
        return value_of(results, declared_name(name))
    if name not in model.starts:
        return model.defaults[name]
    names = sorted(model.starts[name].names)
    return xr.apply_ufunc(
        lambda *values: model.starts[name].evaluate(dict(zip(names, values, strict=True))),
        *(value_of(results, parameter) for parameter in names),
        dask="parallelized",
        output_dtypes=[float],
    )


def total(values: xr.DataArray, elements: Sequence[str]) -> xr.DataArray:
    """Over some entries of `variable`, such as the elements of an indexed state."""
    if missing := {*elements} - {*values["variable"].values.tolist()}:
        raise InputError(f"{quoted(min(missing))} was left out of `variable`")
    return values.sel(variable=list(elements)).sum("variable", skipna=False)


def outcomes_of(model: Model) -> list[Outcome]:
    def legend(basin: Basin) -> str:
        states = model.declared
        if basin.survivors is None or basin.description != meaning(basin.survivors, states):
            return f"{basin.name}: {basin.description}"
        return f"{basin.name}: " * basin.listed + sentence(basin.survivors, states)

    return [
        Outcome(b.name, b.description, b.listed, legend(b), k) for k, b in enumerate(model.basins)
    ] + no_answers()


def no_answers() -> list[Outcome]:
    return [Outcome(r.name, r.meaning, r is Regime.unresolved, f"{r.name}: {r.meaning}") for r in NO_ANSWER]


def code_of(model: Model, name: str) -> int:
    names = [outcome.name for outcome in outcomes_of(model)]
    if name not in names:
        raise InputError(f"{quoted(name)} is not a basin of {model.name}{suggestion(name, names)}")
    return names.index(name)


def outcome_codes(results: xr.Dataset) -> xr.DataArray:
    """Indices into `outcomes_of`."""
    return Labelling.of(needed(results, "basin"), results["regime"], outcomes_of(model_of(results))).codes


def elementwise(function: Any, dtype: Any, *arrays: Any) -> xr.DataArray:
    """The result keeps the descriptions of the coordinates, with which xarray labels its plots."""
    found = xr.apply_ufunc(function, *arrays, dask="parallelized", output_dtypes=[dtype], keep_attrs=True)
    return found.drop_attrs(deep=False)


def histogram(index: xr.DataArray, size: int) -> Any:
    """How often each of range(size) occurs. Lazy if `index` is; see `computed`."""
    if index.chunks is None or not index.ndim:
        return np.bincount(np.ravel(index), minlength=size)
    ones = (1,) * index.ndim
    counts = index.data.map_blocks(
        lambda block: np.bincount(block.ravel(), minlength=size).reshape(*ones, size),
        new_axis=index.ndim,
        chunks=(*ones, size),
        meta=np.empty((0,) * (index.ndim + 1), np.int64),
    )
    return counts.sum(axis=tuple(range(index.ndim)))


def computed(*lazy: Any) -> tuple[Any, ...]:
    """In one pass over the store."""
    import dask

    return dask.compute(*lazy)


def thinned(results: xr.Dataset, most: dict[str, int]) -> xr.Dataset:
    """At most so many evenly spaced points along each of these dimensions, ends included."""
    picks = {
        name: np.linspace(0, results.sizes[name] - 1, count).round().astype(int)
        for name, count in most.items()
        if results.sizes[name] > count
    }
    return results.isel(picks)
