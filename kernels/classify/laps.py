"""Sending runs on a lap, with the tangents that give its monodromy matrix."""

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ..criteria import FADED
from ..flow.orbits import LONGEST_LEG, unit_directions
from . import refinement
from .return_map import LARGEST_LAP_ERROR, Laps, ReturnMap
from .state import Batch

STIFFEST_SECTION = 1e4
"""Over this many relaxation times a lap, the section's normal is noise, and the flow's direction is used."""
SAME_SETTING = 1e-6
"""A lap keeps a setting if its tangent comes back to within this share, which is far above rounding."""


def plan(batch: Batch, rows: Indices) -> None:
    """For those that are not on a lap yet.

    A run that has been moved goes round once before its lap, which also lets its fast modes die down.
    """
    orbits, attempt, lap = batch.orbits, batch.attempt, batch.lap
    if not len(rows := rows[~batch.machine.on_a_leg[rows]]):
        return
    attempt.laps[rows] += 1
    batch.path.laps[rows] += 1
    refinement.set_lap_tolerance(batch, rows)
    known, turns = attempt.lap_steps[rows], attempt.turns[rows]
    lap.most_steps[rows] = LONGEST_LEG * np.where(known < np.inf, known, orbits.steps_a_turn(rows) * turns)
    moved = (batch.skip.laps[rows] > 0) | attempt.is_new_neighbour[rows]
    lap.is_approach[rows], batch.machine.on_a_leg[rows] = moved, True
    if moved.any():
        orbits.start_leg(rows[moved], turns[moved].astype(float))
        orbits.limit_steps(rows[moved], lap.most_steps[rows[moved]])
    begin(batch, rows[~moved])


def begin(batch: Batch, rows: Indices) -> None:
    """From the last return."""
    if len(rows):
        orbits, lap, start = batch.orbits, batch.lap, batch.orbits.last_return[rows]
        orbits.move(rows, start)
        lap.is_approach[rows], lap.start[rows], lap.unit[rows] = False, start, orbits.tangent_units(rows)
        tangents = unit_directions(_carried(batch, rows))
        orbits.start_leg(rows, batch.attempt.turns[rows].astype(float), record=True, tangents=tangents)
        orbits.limit_steps(rows, lap.most_steps[rows])


def _carried(batch: Batch, rows: Indices) -> Flags:
    """The states that get a tangent."""
    return ~batch.attempt.faded[rows] & ~batch.orbits.absent(rows, batch.lap.start[rows])


def _monodromy(batch: Batch, rows: Indices) -> tuple[Floats, Floats]:
    orbits, n = batch.orbits, len(batch.orbits.signed)
    directions = unit_directions(_carried(batch, rows)) / batch.lap.unit[rows, None]
    most = directions.shape[1]
    ends = orbits.directions[rows, :most] * orbits.notes.gain[rows, :most, None]
    across = np.matmul(ends.transpose(0, 2, 1), directions) + batch.attempt.faded[rows, None] * np.eye(n)
    return across, np.matmul(orbits.notes.lead[rows, None, :most], directions)[:, 0]


def return_map(batch: Batch, rows: Indices) -> ReturnMap:
    """Of runs that have just come round."""
    orbits, clock, places = batch.orbits, batch.clock, np.arange(len(rows))
    start, end, duration = batch.lap.start[rows], orbits.last_return[rows], clock.elapsed[rows]
    (bottom, top), (monodromy, leads) = orbits.extremes(rows), _monodromy(batch, rows)
    absent, depth, tolerance = orbits.absent(rows, top), orbits.depth(rows, top), clock.tolerance[rows]
    (rates, jacobian), section = orbits.rates(rows, end), clock.section[rows].astype(int)
    # A section that follows a pulse has no normal that is known.
    of_minima, section = section < end.shape[1], np.minimum(section, end.shape[1] - 1)
    normal = jacobian[places, section] * of_minima[:, None]
    stiffness = np.abs(normal[places, section]) * duration
    # A setting that stays as it is stands for a parameter, and gives no multiplier.
    kept = np.abs(np.einsum("kii->ki", monodromy) - 1.0) < SAME_SETTING
    fixed = orbits.is_setting & (bottom == top) & kept
    monodromy = np.where(fixed[:, :, None] | fixed[:, None, :], 0.0, monodromy)
    drifting = np.abs(end - start) > LARGEST_LAP_ERROR * tolerance[:, None] * orbits.unit[rows]
    laps = Laps(
        rows=rows,
        start=start,
        end=end,
        duration=duration,
        turns=clock.turns[rows],
        monodromy=monodromy,
        leads=np.where(fixed, 0.0, leads),
        rates=rates,
        normal=np.where(stiffness[:, None] < STIFFEST_SECTION, normal, 0.0),
        bottom=bottom,
        top=top,
        depth=depth,
        size=orbits.sizes(rows, bottom, top),
        absent=absent,
        faded=~absent & (depth > FADED) & drifting,
        tolerance=tolerance,
        steps=orbits.leg_steps[rows],
        blur=clock.blur[rows],
    )
    return ReturnMap(laps, orbits.signed, batch.section)
