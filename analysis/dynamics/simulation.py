"""One run or a few, as time series."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...kernels.codegen.compiled_model import CompiledModel, compiled_model
from ...kernels.outcomes import Outcomes
from ...kernels.settings import Regime
from ...kernels.solver import solve, trajectories
from ...models import limits
from ...models.arrays import Floats
from ...models.checks import check_time
from ...models.errors import InputError, located, quoted
from ...models.expression import TIME, evaluated
from ...models.forms.probes import ROUNDING
from ...models.forms.timing import timing
from ...models.loading import ModelSource, load_model
from ...models.model import Model
from ...models.names import declared_as
from ...models.schema import validated
from ...pipeline.checking import fixed_values, table_section
from ...pipeline.schema import Solver, SweepFile
from ...pipeline.sweeps import inputs_of
from ...pipeline.tables import Columns, Table
from .question import ask

OWN_NAMES = ("state", "log10", "basin", "regime", "time", "variable", "run")
"""Those of the result. An expression with one of them is left out of it."""
_Given = tuple[dict[str, Any], dict[str, Any]]
_STEPS_SHOWN, _PAST_THE_END, _AT_REST = 3000, 1.5, 1e-3


def simulate(
    model: ModelSource,
    *,
    parameters: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | None = None,
    until: float | None = None,
    points: int = 2001,
    extinction: float = 0.0,
    table: Any = None,
) -> xr.Dataset:
    """Integrate one run, or a few, and return the time series.

    Populations are followed in log coordinates, so one can fall far below the range of a double and recover.

    Parameters
    ----------
    model : str, path, dict or Model
        A built-in model's name, a model file, an XPPAUT or SBML file, or whatever else `load_model` takes.
    parameters : dict, optional
        Values that replace the model's. A list of values makes a run for each, along the dimension `run`.
        But a list for an indexed name gives the values of its elements.
    initial : dict, optional
        Starts that replace the model's, or lists of them. All lists, here and in `parameters`, must have
        one length, and are paired entry by entry.
    until : float, optional
        The last time. The first is 0. By default it is long enough to show how each run ends. A model that
        depends on time in a way that neither repeats nor ends needs it.
    points : int, default 2001
        The number of evenly spaced times to report, from 2. The steps between them are adaptive.
    extinction : float, default 0
        A population that starts or falls below this level is set to zero for good. At 0, none is.
    table : path, DataFrame or dict, optional
        A run for each row, along `run`, in the place of lists. It is read as by `sweep`, and its columns
        become coordinates.

    Returns
    -------
    xarray.Dataset
        `state` along `time` and `variable`; its `log10`, which holds troughs too deep for a double and is
        NaN for a signed state; and the names of the `basin` and `regime` in which the run ends. `basin` is
        empty if there is no answer. After a run diverges, its states are NaN; so they are, with a warning,
        after it fails or spends its budget of steps. Each of the model's expressions is there too, along
        `time` and under its own name. `.basins.plot()` draws it, and with `panels="state"` or `"run"` gives
        each state or each run a panel.

    Raises
    ------
    InputError
        If an argument is refused, or times by runs come to more than 1,000,000.

    Notes
    -----
    `basin` and `regime` tell the run's fate in the long run, even if `until` stops the series before that.
    For many runs, give `sweep` the output `times` (docs/series.md).

    Examples
    --------
    >>> import ecobasin
    >>> series = ecobasin.simulate("stage-predator", parameters={"a1": [1, 3]}, until=500, points=101)
    >>> series.state.dims, series.state.shape
    (('run', 'time', 'variable'), (2, 101, 4))
    >>> series.basin.values.tolist()
    ['E3', 'E2']
    >>> series.state.sel(time=500, variable="y").values.round(3).tolist()
    [0.364, 0.0]
    """
    model = load_model(model)
    solver = validated(Solver, {"until": until, "extinction": extinction})
    if not (isinstance(points, int | np.integer) and points >= 2):
        raise InputError(f"points must be a whole number from 2, not {quoted(points)}")
    given = dict(parameters or {}), dict(initial or {})
    if table is None:
        rows, starts, columns = _listed_runs(model, given, points)
    else:
        rows, starts, columns = _tabled_runs(model, given, table, points)
    compiled = compiled_model(model)

    if model.is_timed:
        check_time(model, rows, endless=until is None)
    fates = solve(compiled, rows, starts, Solver(extinction=extinction).settings(ranges=True))
    times = np.linspace(0, solver.until or telling_time(compiled, rows, starts, fates, solver), points)
    series = trajectories(
        compiled, rows, starts, times, solver.model_copy(update={"until": times[-1]}).settings()
    )
    is_given = np.asarray(np.isfinite(np.hstack([rows, starts])).all(axis=1))
    series[~is_given] = np.nan
    cut_short = np.isnan(series[(fates.regime != Regime.diverged) & is_given]).all(axis=2).any(axis=0)
    if cut_short.any():
        warnings.warn(
            f"the series is NaN from t = {times[cut_short][0]:.6g}: a run spent its budget of steps"
            " before then, its rates stopped being finite, or its pulses piled up."
            " Ask for an earlier `until`",
            stacklevel=2,
        )
    with np.errstate(over="ignore"):
        state = np.where(compiled.signed, series, np.exp(series))
    # The start is given exactly, unless it was culled or a pulse at that time has changed it.
    pulsed = (np.abs(state[:, 0] - starts) > ROUNDING * np.abs(starts)) & bool(model.pulses)
    state[:, 0] = np.where(pulsed | (state[:, 0] == 0) | ~is_given[:, None], state[:, 0], starts)
    log10 = np.where(compiled.signed, np.nan, np.where(series < -1e200, -np.inf, series / math.log(10)))

    codes = model.label(fates.alive, rows, fates.mean)
    basins = [
        model.basins[code].name if known else "" for code, known in zip(codes, fates.answered, strict=True)
    ]
    dimensions = ("run", "time", "variable")
    runs = xr.Dataset(
        {
            "state": (dimensions, state),
            "log10": (dimensions, log10),
            "basin": ("run", basins),
            "regime": ("run", [Regime(code).name for code in fates.regime]),
        },
        {"time": times, "variable": list(model.states)},
        {"model": model.text, "name": model.name},
    )
    values = dict(zip(model.defaults, [*rows.T[..., None], *np.moveaxis(state, 2, 0)], strict=True))
    formulas = {name: formula for name, formula in model.expressions.items() if name not in OWN_NAMES}
    for name, column in zip(formulas, evaluated(formulas.values(), values | {TIME: times}), strict=True):
        runs[name] = dimensions[:2], np.where(np.isnan(state[..., 0]), np.nan, column)
    if not columns:
        return runs.isel(run=0)
    for name in {*columns} & {*OWN_NAMES}:
        raise InputError(
            f"{quoted(name)} collides with a result variable of that name; rename it in the model"
        )
    return runs.assign_coords({name: ("run", column) for name, column in columns.items()})


def _lists_among(model: Model, given: _Given) -> dict[str, Any]:
    return {
        name: values
        for part in given
        for name, values in part.items()
        if declared_as(str(name), model.shapes) is None and np.ndim(values)
    }


def _check_size(points: int) -> None:
    with located("the series"):
        limits.at_most(points, limits.SERIES_POINTS, "points")


def _listed_runs(model: Model, given: _Given, points: int) -> tuple[Floats, Floats, Columns]:
    """The parameters and the starts of each run, and what differs between them."""
    lists = _lists_among(model, given)
    lengths = {len(values) for values in lists.values()} or {1}
    if len(lengths) > 1 or not min(lengths):
        raise InputError(f"the lists of values for {', '.join(lists)} must have one length, of at least 1")
    _check_size(points * min(lengths))
    questions = [
        ask(model, *({x: value[run] if x in lists else value for x, value in part.items()} for part in given))
        for run in range(min(lengths))
    ]
    rows, starts = np.array([q.parameters for q in questions]), np.array([q.start for q in questions])
    return rows, starts, {name: np.array(values, float) for name, values in lists.items()}


def _tabled_runs(model: Model, given: _Given, table: Any, points: int) -> tuple[Floats, Floats, Columns]:
    """The same from a table, which is read and checked as a sweep's is."""
    if lists := _lists_among(model, given):
        raise InputError(f"with a table, {', '.join(lists)} cannot be a list; make it a column of the table")
    section, table = table_section(table)
    file = validated(SweepFile, {"model": model.name, "parameters": given[0], "initial": given[1], **section})
    fixed, sheet = fixed_values(model, *given), file.table.sheet if file.table else None
    read = Table(table, sheet, model, [*OWN_NAMES, *model.expressions], in_memory=True)
    for name in {*read.varied} & {*map(model.resolve, [*given[0], *given[1]])}:
        raise InputError(f"[table] {quoted(name)} is both fixed and varied; keep one of the two")
    _check_size(points * read.size)
    columns = next(read.chunks(read.size))
    values = inputs_of(model, fixed | {name: columns[name] for name in read.varied})
    inputs = np.column_stack([np.broadcast_to(values[name], read.size) for name in model.defaults])
    return inputs[:, : len(model.parameters)], inputs[:, len(model.parameters) :], columns


def telling_time(
    model: CompiledModel, rows: Floats, starts: Floats, fates: Outcomes, solver: Solver
) -> float:
    """Long enough to show how each run ends."""
    shown = np.where(
        fates.regime == Regime.equilibrium, 1.0, np.minimum(1, _STEPS_SHOWN / np.maximum(fates.steps, 1))
    )
    telling = np.fmin(
        np.fmax(fates.time * shown, 5 * fates.period), np.where(fates.period > 0, 20 * fates.period, np.inf)
    )
    # Where no proof ended it, a run was followed for ages after it had come to rest.
    resting = (fates.requested["low"] == fates.requested["high"]).all(axis=1)
    resting &= (fates.regime == Regime.neutral) | model.has_events | model.has_quotas
    for k in np.flatnonzero(resting & (telling > 0)):
        times = telling[k] * np.geomspace(1e-15, 1, 300)
        path = trajectories(model, rows[[k]], starts[[k]], times, solver.settings())[0]
        gap = np.abs(np.where(model.signed, path, np.exp(path)) - fates.state[k])
        moving = (gap > _AT_REST * gap.max(axis=0)).any(axis=1)
        telling[k] = min(_PAST_THE_END * times[moving].max(initial=0) or telling[k], telling[k])
    if model.model.is_timed:
        telling = np.fmax(telling, _PAST_THE_END * timing(model.settled.model, rows).end)
    return _rounded(np.fmax.reduce(telling))


def _rounded(time: float) -> float:
    return float(f"{time:.2g}") if 0 < time < math.inf else 1.0
