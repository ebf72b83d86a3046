"""One lap of each of some runs, with the tangents that give its monodromy matrix."""

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from .. import criteria, layout, tuning
from ..attractors.cycle import Laps
from ..integrators import pack
from ..integrators.log_steps import ABSENT
from .orbits import Orbits


def run_laps(
    orbits: Orbits, rows: Indices, turns: Floats, off_section: Flags, faded: Flags, usual_steps: Floats
) -> tuple[Indices, Laps]:
    """Returns the runs that came round, and their laps. `faded` states get no tangent.

    A run that is `off_section` goes round once before, which also lets its fast modes die down.
    """
    clock, n = orbits.clock, len(orbits.signed)
    most_steps = tuning.LONGEST_LAP * np.where(
        usual_steps < np.inf, usual_steps, orbits.steps_a_turn(rows) * turns
    )
    came = np.ones(len(rows), bool)
    if off_section.any():
        first = rows[off_section]
        legs = orbits.start_leg(first, turns[off_section])
        orbits.limit_steps(first, most_steps[off_section])
        orbits.follow(first, legs)
        came[off_section] = orbits.status[first] == layout.TURNED
    rows, turns, faded = rows[came], turns[came], faded[came]

    start, first_step = orbits.last_return[rows], clock[pack.STEPS, rows]
    orbits.move(rows, start)
    carried, first_unit = ~faded & ~orbits.absent(rows, start), orbits.unit[rows]
    order = np.argsort(~carried, axis=1, kind="stable")[:, : carried.sum(axis=1).max(initial=0)]
    directions = np.eye(n)[order] * np.take_along_axis(carried, order, axis=1)[..., None]
    legs = orbits.start_leg(rows, turns, recorded=int(turns.max(initial=1)) - 1, tangents=directions)
    orbits.limit_steps(rows, most_steps[came])
    orbits.follow(rows, legs)
    tangents = legs.tangents.reshape(len(rows), order.shape[1], pack.TANGENT_ROWS + n)
    per_state = directions / (criteria.TANGENT_LENGTH * first_unit[:, None])
    ends = tangents[..., pack.TANGENT_ROWS :] * tangents[..., pack.GAIN, None]
    across = np.matmul(ends.transpose(0, 2, 1), per_state) + faded[:, None] * np.eye(n)
    leads = np.matmul(tangents[:, None, :, pack.LEAD], per_state)[:, 0]

    came = orbits.status[rows] == layout.TURNED
    rows, start, end = rows[came], start[came], orbits.last_return[rows[came]]
    (bottom, top), duration = orbits.extremes(rows), clock[pack.ELAPSED, rows] + clock[pack.AIM, rows]
    absent = orbits.absent(rows, top) | ((start == ABSENT) & (end == ABSENT) & (top == ABSENT))
    flow, jacobian = orbits.rates(rows, end)
    section = clock[pack.SECTION, rows].astype(int)
    normal = jacobian[np.arange(len(rows)), section]
    stiffness = np.abs(normal[np.arange(len(rows)), section]) * duration
    tolerance = clock[pack.TOLERANCE, rows]
    drifting = np.abs(end - start) > criteria.DOUBT * tolerance[:, None] * orbits.unit[rows]
    return rows, Laps(
        start=start,
        end=end,
        duration=duration,
        returns=legs.returns[came, :, :n],
        monodromy=across[came],
        leads=leads[came],
        flow=flow,
        normal=np.where(stiffness[:, None] < criteria.STIFFEST_SECTION, normal, 0.0),
        bottom=bottom,
        top=top,
        size=orbits.sizes(rows, bottom, top),
        absent=absent,
        faded=~absent & (orbits.depth(rows, top) > criteria.FADED) & drifting,
        tolerance=tolerance,
        steps=clock[pack.STEPS, rows] - first_step[came],
    )
