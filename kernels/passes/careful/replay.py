"""Following a stretch of an orbit once more, in plain coordinates and with the vector pass's stepper."""

from dataclasses import replace

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ... import criteria, layout
from ...attractors.cycle import dot, largest
from ...integrators.pack import ABSENT
from ..batch import check_stop, new_runs
from ..vector_pass import Plan, advance
from .orbits import Orbits, closed_up


def replay(
    orbits: Orbits,
    rows: Indices,
    alive: Flags,
    start: Floats,
    end: Floats,
    duration: Floats,
    scale: Floats,
    rtol: float,
    budget: Floats,
) -> Floats:
    """By how many of its `scale`s each run misses its end. NaN where it is too deep or stiff to follow so."""
    if not len(rows):
        return np.zeros(0)
    model, lost = orbits.model, ~alive & (start > ABSENT)
    first = np.where(lost, np.log(criteria.TRACE) + closed_up(np.where(lost, start, ABSENT)), start)
    runs = new_runs(
        model,
        orbits.parameters[rows],
        orbits.plain(first),
        replace(orbits.settings, step=0.0, extinction=0.0),
    )
    runs.steps[:] = -np.ceil(budget)
    runs.peak[:] = np.where(model.signed, np.maximum(runs.peak, scale), runs.peak)
    plan = Plan(
        model.stepper(fixed=False, culling=False), 1.0, rtol, 0.0, model.smallest, 0.0, np.inf, np.inf
    )
    queue = np.flatnonzero(runs.status == layout.RUNNING)
    advance(model.linear, plan, runs, duration, queue, model.arena(), orbits.stop)
    check_stop(orbits.stop)

    counted = (start > ABSENT) & (end > ABSENT)
    unit = np.where(lost, np.maximum(scale, np.abs(end - start)), scale)
    miss = np.where(counted, ((orbits.in_logs(runs.state) - first) - (end - start)) / unit, 0.0)
    # Being a little early or late is no miss.
    flow = model.evaluate(runs.parameters, runs.state)[0] / np.where(model.signed, 1.0, runs.state)
    flow = np.where(counted, flow / unit, 0.0)
    slack = criteria.REPLAY_LATENESS * duration
    miss -= flow * np.clip(np.nan_to_num(dot(flow, miss) / dot(flow, flow)), -slack, slack)[:, None]
    followed = (runs.status == layout.ARRIVED) & ((runs.low > model.smallest) | model.signed | ~counted).all(
        axis=1
    )
    return np.where(
        followed & ((start > ABSENT) == (end > ABSENT)).all(axis=1), largest(miss, counted), np.nan
    )
