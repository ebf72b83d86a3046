"""Envelope following skips many laps at once. A skip is kept only if the next lap is as it predicted."""

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ..attractors.algebra import dot, largest
from ..attractors.envelope import Plan, plan_skip, skip_error
from ..criteria import FADED, RARE
from ..integrators.pack import ABSENT
from . import refinement
from .decisions import Decision, first_of
from .detectors.cycle import ACCURACY
from .return_map import LAP_ERROR, LARGEST_LAP_ERROR, ReturnMap
from .state import Batch

REACH = 0.17
"""The share of its swing by which a skip may move a state: a third of the way to the orbit's centre."""
RARE_REACH = 4.0
"""A rare population changes nothing else, so it may skip down by this many times its depth."""
MOST_ERROR = 0.35
"""The share of its length by which a skip may be off. Newton's step towards a double root is off by 1/4."""
BYSTANDER_ERROR = 0.01
"""In scales. While a rare population skips far, the others may be off by this much. They recover."""
MOST_NOISE = 0.02
"""In scales, what the solver's errors may add up to over the laps of a skip."""
VEERING = 4.0
"""A drift that has sped up by this factor since a skip is a sudden change. Its outcome can turn on phase."""
STRAIGHT = 0.95
"""The cosine between a skip and the last lap's drift, above which the laps in between lie on its way."""
REACH_AMONG_TRIGGERS = 0.02
"""Any other skip cuts a corner, on which a trigger may lie. It gets only this share of the usual reach."""

# These change only the speed.

LEAST_LAPS = 8.0
"""A skip that does not converge must pass so many laps to pay."""
LEAST_LAPS_TO_RETRY = 32.0
"""One that fails is tried again, shorter, if it passed so many."""
LAPS_TO_WAIT = 64.0
"""A very short skip is left to the laps themselves, if they will have made it within so many."""
NEGLIGIBLE = 0.3 * ACCURACY
"""In scales, what makes a skip very short."""
GOOD_SKIP = 0.5
"""After a skip within this share of its allowed error, the reach grows."""
LONGER = 3.0
"""It grows by this factor."""
SHORTER = 0.25
"""After a failure it shrinks by this factor."""


def _usual_reach(batch: Batch, returns: ReturnMap) -> Floats:
    """How far a skip may take a state that oscillates, in its scale."""
    amplitude = np.maximum(returns.amplitude, batch.section.least_reach)
    return REACH * np.maximum(returns.swing, amplitude[:, None] * returns.laps.size) / returns.scale


def undo(batch: Batch, rows: Indices) -> Flags:
    """The untested skips of those that have one. Returns where a shorter one is worth a try."""
    skip, path, laps = batch.skip, batch.path, batch.skip.laps[rows]
    if len(rows := rows[laps > 0]):
        batch.orbits.restore(rows, batch.before_skip[rows])
        path.skipped_steps[rows] -= skip.steps[rows]
        path.skip_error[rows] -= skip.error[rows]
        skip.trust[rows] *= SHORTER
        skip.laps[rows] = 0.0
    return laps >= LEAST_LAPS_TO_RETRY


def has_passed_a_trigger(batch: Batch, rows: Indices) -> Flags:
    """Of runs that have come round. A skip fires no pulse, so it must not change a lap's crossings."""
    return (batch.skip.laps[rows] > 0) & (batch.clock.crossings[rows] != batch.skip.crossings[rows])


def test(batch: Batch, returns: ReturnMap, sound: Flags) -> Flags:
    """Of the `sound` laps, returns those that follow no skip, or one that stands."""
    tested, stands = sound & (batch.skip.laps[returns.rows] > 0), sound.copy()
    if tested.any():
        stands[tested] = _stands(batch, returns.of(tested))
    batch.skip.start[returns.rows], batch.skip.change[returns.rows] = returns.laps.start, returns.change
    return stands


def _stands(batch: Batch, returns: ReturnMap) -> Flags:
    skip, rows, present = batch.skip, returns.rows, returns.present
    before, step, laps = (
        returns.on_section(skip.change[rows]),
        skip.step[rows] / returns.scale,
        skip.laps[rows],
    )
    surprise, reach = returns.residual - returns.on_section(skip.expected[rows]), _usual_reach(batch, returns)
    error, swinging = np.abs(skip_error(returns.derivative, surprise, laps)), np.abs(step) <= reach
    lead = largest(step, swinging) + BYSTANDER_ERROR * (~swinging).any(axis=1)
    allowed = (
        MOST_ERROR * np.maximum(np.abs(step), lead[:, None]) + (LAP_ERROR * returns.noise * laps)[:, None]
    )
    miss = largest(error / allowed, present | (returns.change > 0.0))
    # A skip that went too far can be thrown onto some other orbit, whose returns are just as steady.
    moved = returns.on_section(np.where(returns.laps.absent, 0.0, returns.laps.start - skip.start[rows]))
    thrown = largest((moved - step) / (np.abs(step) + np.abs(before) + reach), ~batch.attempt.faded[rows])
    stands = (miss <= 1.0) & (thrown <= 1.0)

    good = rows[stands & (miss < GOOD_SKIP)]
    skip.trust[good] = np.minimum(LONGER * skip.trust[good], 1.0)
    skip.laps[rows[stands]] = 0.0
    # Returns that close in as they were to confirm the multiplier.
    was, now = largest(before, present), largest(returns.residual, present)
    closer = (was > LARGEST_LAP_ERROR * returns.noise) & (now < MOST_ERROR * was)
    batch.attempt.is_confirmed[rows] |= stands & skip.is_converging[rows] & closer
    return stands


def _plan(batch: Batch, returns: ReturnMap, watched: Flags) -> Plan:
    laps, falling, depth, rows = returns.laps, returns.change < 0.0, returns.laps.depth, returns.rows
    down = np.where(laps.faded, np.inf, (depth > RARE) * RARE_REACH * depth)
    free = np.where(laps.absent, 0.0, np.where(falling, down, depth - FADED + RARE))
    reach = batch.skip.trust[rows, None] * np.maximum(_usual_reach(batch, returns), free / returns.scale)
    most_laps = MOST_NOISE / (LAP_ERROR * returns.noise)
    plan = plan_skip(returns.derivative, returns.residual, reach, watched, most_laps)
    if not batch.orbits.has_triggers:
        return plan
    step, drift = (np.where(returns.present, x, 0.0) for x in (plan.step, returns.residual))
    curved = dot(step, drift) < STRAIGHT * np.sqrt(dot(step, step) * dot(drift, drift))
    reach = reach * np.where(curved[:, None] & returns.present, REACH_AMONG_TRIGGERS, 1.0)
    return plan_skip(returns.derivative, returns.residual, reach, watched, most_laps)


def skip_ahead(batch: Batch, returns: ReturnMap) -> None:
    """Where that pays. A drift that may be the solver's own is first measured again more tightly."""
    rows, watched = returns.rows, returns.present | (returns.laps.faded & ~(returns.change < 0.0))
    plan = _plan(batch, returns, watched)
    drift, length = largest(returns.residual, watched), largest(plan.step, watched)
    is_real = drift >= LARGEST_LAP_ERROR * returns.noise
    in_doubt, too_fast = ~plan.converged & ~is_real, ~plan.converged & is_real & (plan.laps < LEAST_LAPS)
    ending = too_fast | (in_doubt & refinement.is_at_limit(batch, rows))
    batch.machine.apply(
        rows, first_of({"laps that could be skipped": plan.laps}, (ending, Decision.NO_CYCLE))
    )
    error = LAP_ERROR * returns.noise * length / drift
    refinement.tighten_to(
        batch, rows, np.where(in_doubt, np.inf, error), np.where(plan.converged, ACCURACY, MOST_NOISE)
    )

    path, pace = batch.path, largest(returns.residual, returns.present & (returns.laps.depth < RARE))
    veered = rows[too_fast & (pace > VEERING * path.slowest_drift[rows])]
    batch.run.veering_time[veered], path.slowest_drift[veered] = batch.clock.time[veered], np.inf
    pays = (largest(plan.step - returns.residual, watched) > NEGLIGIBLE) | (
        is_real & (plan.laps > LAPS_TO_WAIT)
    )
    if (made := pays & ~in_doubt & ~too_fast).any():
        drifting = made & ~plan.converged
        path.slowest_drift[rows[drifting]] = np.minimum(path.slowest_drift[rows], pace)[drifting]
        _make(batch, returns.of(made), Plan._make(figure[made] for figure in plan))


def _make(batch: Batch, returns: ReturnMap, plan: Plan) -> None:
    orbits, skip, path, rows, laps = batch.orbits, batch.skip, batch.path, returns.rows, returns.laps
    batch.before_skip[rows], skip.crossings[rows] = orbits.table[rows], batch.clock.crossings[rows]
    skip.laps[rows], skip.is_converging[rows], skip.steps[rows] = (
        plan.laps,
        plan.converged,
        plan.laps * laps.steps,
    )
    skip.step[rows], skip.expected[rows] = plan.step * returns.scale, plan.expected * returns.scale
    # A skip's error is about its square, unless a state goes so far that the linear map says nothing of it.
    far = returns.present & (np.abs(plan.step) > _usual_reach(batch, returns))
    skip.error[rows] = (
        largest(plan.step, returns.present & ~far) ** np.where(far.any(axis=1), 1, 2) * returns.amplitude
    )
    path.skip_error[rows] += skip.error[rows]
    path.skipped_steps[rows] += skip.steps[rows]
    path.skipped_far[rows] |= far
    batch.clock.time[rows] += (plan.laps - 1.0) * laps.duration
    orbits.move(rows, np.where(laps.end == ABSENT, ABSENT, laps.start) + skip.step[rows])
