"""A path's records: of size, for divergence, and of depth, for heteroclinic cycles.

Few runs keep setting records, so those are looked at one by one.
"""

import math

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ..criteria import FADED
from ..integrators.pack import ABSENT
from . import answers
from .decisions import Decision, Finding, first_of
from .detectors import divergence, heteroclinic
from .state import Batch


def _log_sizes(signed: Flags, bottom: Floats, top: Floats) -> Floats:
    return np.where(signed, np.log(np.maximum(top, -bottom)), np.where(top > ABSENT, top, -np.inf))


def begin(batch: Batch, rows: Indices) -> None:
    peak = batch.orbits.peak[rows]
    batch.path.record_size[rows] = _log_sizes(batch.orbits.signed, peak, peak)


def note_sizes(batch: Batch, rows: Indices, bottom: Floats, top: Floats, growth: float) -> Finding:
    """Finds the runs that have grown by the factor `growth`, and will go on growing."""
    path, sizes, asked = batch.path, _log_sizes(batch.orbits.signed, bottom, top), np.zeros(len(rows), bool)
    places = np.flatnonzero((sizes > path.record_size[rows] + math.log(divergence.STAGE)).any(axis=1))
    if len(places):
        own = rows[places]
        path.record_size[own] = np.maximum(path.record_size[own], sizes[places])
        for k, row, time, size in zip(places, own, batch.clock.time[own], sizes[places], strict=True):
            path.milestones[row] = [*(path.milestones[row] or ()), divergence.Milestone(time, size)]
            asked[k] = len(path.milestones[row]) > divergence.STAGES
        asked[asked] = keep_growing(batch, rows[asked], growth)
    return first_of({}, (asked, Decision.ENDLESS_GROWTH))


def keep_growing(batch: Batch, rows: Indices, growth: float) -> Flags:
    # The equations of the moment say nothing of what another season, a pulse or a switch would do.
    orbits, untimed = batch.orbits, batch.clock.timed[rows] == 0.0
    growing = (untimed | batch.section.is_stroboscopic) & (
        orbits.model.is_smooth | (untimed & (not orbits.sides(rows).size))
    )
    rows = rows[growing]
    start = np.log(
        divergence.LARGE * np.abs(batch.starts.state[rows]).max(axis=1, keepdims=True, initial=0.0)
    )
    large = np.where(orbits.model.bounded, np.inf, start)
    growing[growing] = [
        divergence.keeps_growing(
            orbits.model.model, parameters, batch.path.milestones[row] or (), growth, own
        )
        for row, parameters, own in zip(rows, orbits.at_phase(rows, 0), large, strict=True)
    ]
    return growing


def weigh_comebacks(batch: Batch, rows: Indices) -> None:
    """Of runs in which a population is back from a record trough."""
    orbits, comebacks = batch.orbits, batch.path.comebacks
    point, peak, time = orbits.point[rows], orbits.peak[rows], batch.clock.time[rows]
    depths = np.where(orbits.depth(rows, point) < FADED, orbits.trough_depths(rows), 0.0)
    back, deepest = orbits.depth(rows, orbits.since[rows]) < FADED, depths.max(axis=1)
    batch.clock.next_depth[rows], orbits.since[rows] = heteroclinic.RECORDS_APART * deepest, point
    found, alive = np.zeros(len(rows), bool), np.zeros(point.shape, bool)
    for k, row in enumerate(rows.tolist()):
        latest = heteroclinic.Comeback(
            int(depths[k].argmax()), deepest[k], time[k], point[k], peak[k], back[k]
        )
        comebacks[row] = [*(comebacks[row] or ()), latest]
        if (survivors := heteroclinic.heteroclinic_survivors(comebacks[row], orbits.signed)) is not None:
            found[k], alive[k] = True, survivors
    batch.machine.apply(
        rows, first_of({"deepest trough in e-folds": deepest}, (found, Decision.HETEROCLINIC))
    )
    if found.any():
        answers.set_heteroclinic(batch, rows[found], alive[found])
