"""Following a piece of an orbit once more, in plain coordinates and with the vector pass's stepper."""

from dataclasses import replace

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from .. import layout
from ..attractors.algebra import dot, largest
from ..criteria import TRACE
from ..flow.orbits import closed_up
from ..integrators.pack import ABSENT
from ..passes.batch import check_stop, new_runs
from ..passes.vector_pass import Plan, advance
from .state import Batch

MOST_MISS = 0.05
"""In scales, how far from its end the piece may come out."""
MOST_LATENESS = 0.01
"""The share of its time by which it may be early or late."""
RTOLS = (1e-6, 1e-10)
"""Each tolerance is tried only if the one before has missed."""
MOST_STEPS = 40.0
"""A piece that takes more than so many times its steps in logs is too stiff for plain coordinates."""


def is_repeated(batch: Batch, rows: Indices) -> Flags:
    """Whether each piece ends where it did. One that plain coordinates cannot follow counts as doing so."""
    missed = (batch.answer.piece_duration[rows] > 0.0) & (batch.orbits.model.events is None)
    for rtol in RTOLS:
        if missed.any():
            missed[missed] = _miss(batch, rows[missed], rtol) > MOST_MISS
    return ~missed


def _miss(batch: Batch, rows: Indices, rtol: float) -> Floats:
    """In scales. It is NaN where the piece is too deep or too stiff."""
    orbits, answer = batch.orbits, batch.answer
    start, end, duration = answer.piece_start[rows], answer.piece_end[rows], answer.piece_duration[rows]
    alive, scale = answer.alive[rows], answer.scale[rows]
    budget = MOST_STEPS * orbits.steps_a_turn(rows) * np.maximum(answer.turns[rows], 1.0)
    model, lost = orbits.model, ~alive & (start > ABSENT)
    first = np.where(lost, np.log(TRACE) + closed_up(np.where(lost, start, ABSENT)), start)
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
    slack = MOST_LATENESS * duration
    miss -= flow * np.clip(np.nan_to_num(dot(flow, miss) / dot(flow, flow)), -slack, slack)[:, None]
    followed = (runs.status == layout.ARRIVED) & ((runs.low > model.smallest) | model.signed | ~counted).all(
        axis=1
    )
    return np.where(
        followed & ((start > ABSENT) == (end > ABSENT)).all(axis=1), largest(miss, counted), np.nan
    )
