"""The way in: parameters and starts into outcomes, or into time series."""

from dataclasses import replace

import numpy as np

from ..models.arrays import Floats, Indices
from ..models.forms.timing import timing
from .blas import one_blas_thread
from .codegen.compiled_model import CompiledModel
from .compiler import compile_beside
from .fates import fates
from .figures.counters import with_counters
from .figures.following import followed
from .figures.peaks import add_peaks
from .figures.reproduction import reproduction
from .flow.kernel import warm_up
from .outcomes import Outcomes
from .settings import Settings
from .tuning import MOST_DENSE_STATES

JACOBIAN_DOUBLES = 2**24
"""A bound on a table with a Jacobian for each run. A large model's runs are solved so many at a time."""


@np.errstate(all="ignore")
def solve(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices | None = None
) -> Outcomes:
    """Find the fate of each row. Setting `stop[0]` from another thread raises Stopped here."""
    stop = np.zeros(1, np.int64) if stop is None else stop
    compile_beside(warm_up)
    groups, n = list(model.by_matrices(parameters)), len(model.signed)
    if n <= MOST_DENSE_STATES and groups[0][0] is model and len(groups) == 1:
        return _with_fading(model, parameters, starts, settings, stop)
    # Slow runs wait for those of later calls only if every call takes them all at once.
    settings, most, parts = replace(settings, handover=None), max(JACOBIAN_DOUBLES // n**2, 1), []
    with one_blas_thread():
        for form, values, rows in groups:
            for part in (slice(first, first + most) for first in range(0, max(len(rows), 1), most)):
                own = _with_fading(form, values[part], starts[rows[part]], settings, stop)
                parts.append((rows[part], own))
    outcomes = parts[0][1].of(np.zeros(len(starts), np.int64))
    for rows, own in parts:
        outcomes.put(rows, own)
    return outcomes


def _with_fading(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices
) -> Outcomes:
    if model.settled is model or settings.until == np.inf:
        return _solve(model.settled, parameters, starts, settings, stop)
    # A state at a given time is that of the equations as they are written, however little is left to fade.
    found, settings = timing(model.settled.model, parameters), replace(settings, handover=None)
    faded = np.flatnonzero((found.period == 0) & (found.end < settings.until))
    outcomes = _solve(
        model, parameters, starts, replace(settings, trace=None) if len(faded) else settings, stop
    )
    if len(faded):
        labelled = _solve(model.settled, parameters[faded], starts[faded], settings, stop)
        labelled.state = outcomes.state[faded]
        outcomes.put(faded, labelled)
    return outcomes


def _solve(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices
) -> Outcomes:
    # Counters and R0 find fates of their own, which cannot wait.
    if model.counters or settings.reproduction:
        settings = replace(settings, handover=None)
    settings = replace(settings, ranges=True) if settings.peaks else settings
    outcomes = (with_counters if model.counters else fates)(model, parameters, starts, settings, stop)
    if settings.peaks:
        add_peaks(model, parameters, starts, outcomes, settings, stop)
    if settings.reproduction:
        outcomes.requested["reproduction_number"] = reproduction(
            model, parameters, starts, settings, stop
        ).number
    return outcomes


@np.errstate(all="ignore")
def trajectories(
    model: CompiledModel, parameters: Floats, starts: Floats, times: Floats, settings: Settings
) -> Floats:
    """The states by run, time and state, with populations as natural logs. NaN after a run fails."""
    series = np.full((len(starts), len(times), starts.shape[1]), np.nan)
    settings = replace(settings, step=0.0, until=times[-1])
    for form, values, rows in model.by_matrices(parameters):
        for runs in followed(form, values, starts[rows], settings, np.zeros(1, np.int64)):
            going = np.arange(len(runs.rows))
            for index, time in enumerate(times):
                going = runs.go_to(going, time) if time > 0 or model.model.pulses else going
                series[rows[runs.rows[going]], index] = runs.coordinates(going)
    return series
