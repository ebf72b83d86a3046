"""The probing phase, for an orbit whose multiplier is 1: does a neighbour come back to it, or close too?

The orbit's own figures have been set by then, so the run is free to be moved.
"""

import numpy as np

from ...models.arrays import Flags, Indices
from .decisions import Decision
from .detectors import neutral
from .detectors.cycle import ACCURACY
from .return_map import ReturnMap
from .state import Batch


def begin(batch: Batch, returns: ReturnMap) -> None:
    attempt, path, rows = batch.attempt, batch.path, returns.rows
    batch.before_probes[rows] = batch.orbits.table[rows]
    attempt.origin[rows], attempt.direction[rows] = returns.laps.end, returns.weakest_direction()
    # A state that skips have carried far may still be falling, by less than a lap can show.
    carried = (path.skipped_far[rows] & returns.present).any(axis=1)
    attempt.is_own_orbit[rows] = ~carried & (
        path.skip_error[rows] < neutral.MOST_SKIP_ERROR * returns.amplitude
    )
    try_next(batch, rows)


def try_next(batch: Batch, rows: Indices) -> None:
    attempt, orbits = batch.attempt, batch.orbits
    none_left = attempt.neighbours[rows] == len(neutral.NEIGHBOURS)
    batch.machine.send(rows[none_left], Decision.NO_NEIGHBOUR)
    if len(rows := rows[~none_left]):
        offset = np.take(neutral.NEIGHBOURS, attempt.neighbours[rows])[:, None] * attempt.direction[rows]
        orbits.restore(rows, batch.before_probes[rows])
        orbits.move(rows, attempt.origin[rows] + offset)
        batch.skip.reset(rows)
        attempt.neighbours[rows] += 1
        attempt.is_new_neighbour[rows] = True


def put_back(batch: Batch, rows: Indices) -> None:
    """A run that is to be judged further goes on from its own orbit, not from a neighbour's."""
    batch.orbits.restore(rows, batch.before_probes[rows])


def is_unlike_the_orbit(batch: Batch, returns: ReturnMap) -> Flags:
    """Of a neighbour's first lap. It may lie beyond a separatrix."""
    rows = returns.rows
    new, batch.attempt.is_new_neighbour[rows] = batch.attempt.is_new_neighbour[rows], False
    longer = returns.laps.duration / batch.answer.period[rows] - 1.0
    return new & ~((np.abs(longer) < neutral.NEIGHBOUR_SLACK) & (returns.mismatch < ACCURACY))


def weigh(batch: Batch, returns: ReturnMap) -> None:
    """Of neighbours that have closed."""
    attempt, rows = batch.attempt, returns.rows
    offset = np.abs(returns.across_flow(returns.laps.end - attempt.origin[rows])).max(axis=1)
    left = offset / np.abs(np.take(neutral.NEIGHBOURS, attempt.neighbours[rows] - 1))
    finding = neutral.detect_family(left, attempt.is_own_orbit[rows], attempt.one_came_back[rows])
    attempt.one_came_back[rows] |= neutral.has_come_back(left)
    try_next(batch, rows[batch.machine.apply(rows, finding).says(Decision.NONE)])
