"""Time series of many runs: from dense output where plain explicit steps will do, and else carefully."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ...models.expression import TIME, Expression, evaluated
from ...models.forms.probes import ROUNDING
from .. import criteria, layout
from ..codegen.compiled_model import CompiledModel
from ..forms import Form, innermost
from ..integrators.events import STEPS_A_WAVE
from ..layout import Runs
from ..passes.batch import check_stop, new_runs
from ..settings import Settings
from .dense_output import Course, Readings, Stretches, read_series
from .following import followed

SERIES_RTOL = 1e-7
"""The loosest tolerance for a series. Over an epidemic or some tens of cycles, errors stay under 1e-5."""
CAREFUL_SHARE = 0.1
"""The careful way has this share of the tolerance. Its implicit steps and its events cost more accuracy."""
CAREFUL_FIRST_STEP = 1e-3
"""As a share of the fastest timescale, or of the wait for the first time if that is less. In logs, a
population that is fed at zero starts at a share of one step's feeding, which must not show at that time."""
SPARE_STEPS, STEPS_A_RUN, STEPS_A_READING = 2048.0, 20_000.0, 50.0
"""A run's explicit steps: so many at any time, and so many more by its end, for itself and for each time that
is asked for. A run that falls behind that pace is probably stiff, and the careful way is then the cheaper."""
CULLING_MARGIN = 2.0
"""A population that falls to within this factor of the extinction level may reach it inside a step."""
_MOST_VALUES_HELD = 2**21
"""Of the states that expressions read. Runs are followed so many at a time that they stay within it."""


@np.errstate(all="ignore")
def series(
    model: CompiledModel,
    parameters: Floats,
    starts: Floats,
    times: Floats,
    formulas: Sequence[Expression],
    settings: Settings,
    stop: Indices | None = None,
) -> Floats:
    """The formulas' values by run, time and formula; NaN after a run fails. The times must rise."""
    stop, source = np.zeros(1, np.int64) if stop is None else stop, model.model
    settings = replace(settings, step=0.0, until=times[-1] or 1.0, rtol=min(settings.rtol, SERIES_RTOL))
    places = {name: k for k, name in enumerate(source.states)}
    if all(formula.name in places for formula in formulas):
        return _states(model, parameters, starts, times, [places[x.name] for x in formulas], settings, stop)

    # Some state is always read, since it shows where a run has failed.
    read = [x for x in places if any(x in formula.names for formula in formulas)] or list(places)[:1]
    chosen, found = [places[x] for x in read], np.empty((len(starts), len(times), len(formulas)))
    most = max(_MOST_VALUES_HELD // (len(times) * len(read)), 1)
    for rows in (slice(first, first + most) for first in range(0, len(starts), most)):
        states = _states(model, parameters[rows], starts[rows], times, chosen, settings, stop)
        values = dict(zip(source.parameters, parameters[rows].T.copy()[..., None], strict=True))
        values |= dict(zip(read, np.moveaxis(states, 2, 0), strict=True)) | {TIME: times}
        for k, column in enumerate(evaluated(formulas, values)):
            found[rows, :, k] = column
        found[rows][np.isnan(states[..., 0])] = np.nan
    return found


def _states(
    model: CompiledModel,
    parameters: Floats,
    starts: Floats,
    times: Floats,
    chosen: list[int],
    settings: Settings,
    stop: Indices,
) -> Floats:
    values = np.empty((len(starts), len(times), len(chosen)))
    is_valid = np.isfinite(parameters).all(axis=1) & np.isfinite(starts).all(axis=1)
    values[:, 0], values[~is_valid], valid = starts[:, chosen], np.nan, np.flatnonzero(is_valid)
    for folded, own_parameters, places in model.by_matrices(parameters[valid]) if len(valid) else ():
        runs = Form(folded, own_parameters, starts[valid[places]], valid[places])
        readings = Readings(np.array(times, float), np.array(chosen), runs.rows, values)
        if len(left := np.flatnonzero(~_quickly(runs, readings, settings, stop))):
            _carefully(runs.some(left), readings._replace(rows=runs.rows[left]), settings, stop)
    return values


def _quickly(runs: Form, readings: Readings, settings: Settings, stop: Indices) -> Flags:
    """Returns the runs that are done. Angles, pulses, and switches that have to be located are not tried."""
    source, is_done = runs.model.model, np.zeros(len(runs.starts), bool)
    if readings.times[-1] > 0 and not (source.wraps or source.pulses):
        for form in innermost(runs, settings):
            if not (form.model.events and form.model.events.switches):
                own = readings._replace(rows=readings.rows[form.rows])
                is_done[form.rows] = _from_dense_output(form, own, settings, stop)
    return is_done


def _carefully(runs: Form, readings: Readings, settings: Settings, stop: Indices) -> None:
    """In log coordinates, with a step that ends on each time."""
    times, chosen, rows, values = readings
    values[rows] = np.nan
    tighter = replace(settings, rtol=max(CAREFUL_SHARE * settings.rtol, criteria.LEAST_TOLERANCE))
    for part in followed(runs.model, runs.parameters, runs.starts, tighter, stop):
        going, timescale = np.arange(len(part.rows)), part.orbits.telling_time(np.zeros(len(part.rows)))
        wait = np.clip(times[times > 0].min(initial=math.inf), criteria.NUDGE_IN_TIME * timescale, timescale)
        part.orbits.clock.step = CAREFUL_FIRST_STEP * wait
        for place, time in enumerate(times):
            going = part.go_to(going, time) if time > 0 or runs.model.model.pulses else going
            values[rows[part.rows[going]], place] = part.states(going)[:, chosen]
    if times[0] == 0:
        # Logs round a start. One that is off by more has been culled, or changed by a pulse at that time.
        found, given = values[rows, 0], runs.starts[:, chosen]
        values[rows, 0] = np.where(np.abs(found - given) <= ROUNDING * np.abs(given), given, found)


def _from_dense_output(form: Form, readings: Readings, settings: Settings, stop: Indices) -> Flags:
    """Fill in the readings after time zero. Returns the runs for which that went well to the end."""
    model, until = form.model, settings.until
    runs = new_runs(model, form.parameters.copy(), form.starts, settings)
    pace = (STEPS_A_RUN + STEPS_A_READING * len(readings.times)) / until
    levels = model.smallest, CULLING_MARGIN * settings.extinction
    course = Course(settings.rtol, model.time_row, *levels, SPARE_STEPS, pace, float(settings.max_steps))
    is_culled = (runs.state != form.starts).any(axis=1)
    queue = np.flatnonzero((runs.status == layout.RUNNING) & ~is_culled)
    while len(queue):
        end, longest_step = _next_stretch(model, runs, until)
        stretches = Stretches(end, longest_step, np.searchsorted(readings.times, runs.time, "right"))
        read_series(model.linear, course, runs, stretches, readings, queue, model.arena(), stop)
        check_stop(stop)
        queue = queue[(runs.status[queue] == layout.ARRIVED) & (runs.time[queue] < until)]
    return np.asarray(runs.status == layout.ARRIVED)


def _next_stretch(model: CompiledModel, runs: Runs, until: float) -> tuple[Floats, Floats]:
    """Lock each run's equations on the piece of the forcing that it enters, as `integrators.events` does.

    Returns when that piece ends, and the longest step that the forcing's sines allow.
    """
    end, longest_step = np.full(len(runs.time), until), np.full(len(runs.time), math.inf)
    if model.events:
        hidden = runs.parameters[:, model.time_row :]
        branch = runs.time * (1.0 + criteria.NUDGE_IN_TIME) + hidden[:, layout.AT_NUDGE]
        hidden[:, layout.AT_BRANCH] = branch
        values = dict(zip(model.model.parameters, runs.parameters.T.copy(), strict=True))
        for landmark in evaluated(model.events.landmarks, values):
            end = np.where(landmark >= branch, np.minimum(end, landmark), end)
        for wave in evaluated(model.events.waves, values):
            longest_step = np.fmin(longest_step, wave / STEPS_A_WAVE)
    return end, longest_step
