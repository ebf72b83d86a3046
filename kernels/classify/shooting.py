"""The shooting phase: weigh each lap, and then end the attempt, or skip ahead for another lap.

A neighbour that is being probed takes the same way, until its own lap closes.
"""

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from .. import layout
from ..criteria import FADED
from . import acceleration, answers, dwindling, laps, milestones, probing, refinement, schedule, standstill
from .decisions import Decision, Finding, first_of
from .detectors import cycle
from .detectors.divergence import OSCILLATING_GROWTH
from .detectors.equilibrium import SMALL_SPIRAL
from .machine import Phase
from .return_map import LARGEST_LAP_ERROR, ReturnMap
from .sections import LEAST_AMPLITUDE
from .state import Batch

MOST_LAPS = 64
"""The most laps of one attempt."""
MOST_LONG_LAPS = 12
"""The same for laps of many turns, which are dear."""


def begin(batch: Batch, rows: Indices, turns: Indices | int, drift: Floats, duration: Floats | float) -> None:
    """The runs have just returned, `drift` away from where they were so many `turns` and so long before."""
    orbits, attempt = batch.orbits, batch.attempt
    attempt.reset(rows)
    batch.skip.reset(rows)
    attempt.turns[rows], attempt.expected_duration[rows] = turns, duration
    attempt.is_early[rows], attempt.rtol[rows] = (
        schedule.is_early(batch, rows),
        refinement.first_lap_rtol(batch, rows),
    )
    falling = drift < -LARGEST_LAP_ERROR * attempt.rtol[rows, None] * orbits.unit[rows]
    attempt.faded[rows] = falling & (orbits.depth(rows, orbits.point[rows]) > FADED)


def weigh(batch: Batch, rows: Indices) -> None:
    """Of runs whose legs have stopped."""
    machine, came = batch.machine, batch.orbits.status[rows] == layout.TURNED
    came &= ~acceleration.has_passed_a_trigger(batch, rows)
    approached = came & batch.lap.is_approach[rows]
    laps.begin(batch, rows[approached])
    rows, came = rows[~approached], came[~approached]
    if not len(rows):
        return
    machine.on_a_leg[rows], probed = False, rows[machine.is_in(Phase.PROBING, rows)]
    _go_back(batch, rows[~came])
    if came.any():
        _weigh_laps(batch, laps.return_map(batch, rows[came]))
    _end_long_attempts(batch, rows[_is_lapping(batch, rows)])
    probing.put_back(batch, probed[machine.is_in(Phase.TESTING_INVASION, probed)])
    if len(back := rows[machine.is_in(Phase.OBSERVING, rows)]):
        # The solver's own errors can keep a run off a long cycle, or knock it off, to wander as if chaotic.
        refinement.tighten(batch, back[_is_long(batch, back) & schedule.has_had_a_long_window(batch, back)])


def _is_lapping(batch: Batch, rows: Indices) -> Flags:
    return batch.machine.is_in(Phase.SHOOTING, rows) | batch.machine.is_in(Phase.PROBING, rows)


def _is_long(batch: Batch, rows: Indices) -> Flags:
    return batch.attempt.turns[rows] > cycle.SHORT_LAP


def _go_back(batch: Batch, rows: Indices) -> None:
    """Undo a skip or a probe that has failed. Otherwise it is the run itself that has left the lap."""
    if len(rows):
        probed = batch.machine.is_in(Phase.PROBING, rows)
        piled = (batch.orbits.status[rows] == layout.PILED) & (batch.skip.laps[rows] == 0) & ~probed
        may_retry = acceleration.undo(batch, rows)
        batch.machine.send(rows[piled], Decision.PILE_UP)
        batch.machine.send(
            rows[~probed & ~may_retry & ~piled], Decision.NO_CYCLE, {"the lap comes round as expected": False}
        )
        probing.try_next(batch, rows[probed])


def _weigh_laps(batch: Batch, returns: ReturnMap) -> None:
    """Each step passes on the laps that it leaves open."""
    attempt, rows = batch.attempt, returns.rows
    refinement.recount(batch, returns)
    falling = dwindling.falls_as_one_over_time(batch, returns)
    sound = acceleration.test(
        batch, returns, returns.is_finite & ~probing.is_unlike_the_orbit(batch, returns)
    )
    _go_back(batch, rows[~sound])
    lacks_a_tangent = (attempt.faded[rows] & returns.present).any(axis=1)
    attempt.lap_steps[rows[sound]], attempt.faded[rows[sound]] = (
        returns.laps.steps[sound],
        returns.laps.faded[sound],
    )
    # A lap that lacks a survivor's tangent is only good for finding that out.
    is_a_point, usable = sound & (returns.amplitude < LEAST_AMPLITUDE), sound & ~lacks_a_tangent
    evidence = {
        "laps": attempt.laps[rows],
        "turns in a lap": attempt.turns[rows],
        "mismatch": returns.mismatch,
        "tolerance": attempt.rtol[rows],
    }
    dwindles = usable & falling.any(axis=1)
    batch.run.dwindling[rows[dwindles]] = (falling | returns.laps.faded)[dwindles]
    batch.machine.apply(
        rows[sound],
        first_of(
            {name: x[sound] for name, x in evidence.items()},
            (is_a_point[sound], Decision.NO_CYCLE),
            (dwindles[sound], Decision.DWINDLING),
        ),
    )
    returns = returns.of(usable & ~is_a_point & ~dwindles)
    for step in (_weigh_other_fates, _weigh_closed):
        if len(returns.rows):
            returns = returns.of(step(batch, returns))
    if len(returns.rows):
        acceleration.skip_ahead(batch, returns)


def _weigh_other_fates(batch: Batch, returns: ReturnMap) -> Flags:
    """Skips may be following a growing oscillation, or a spiral into a point."""
    own, laps_ = batch.machine.is_in(Phase.SHOOTING, returns.rows), returns.laps
    growth = milestones.note_sizes(
        batch, returns.rows[own], laps_.bottom[own], laps_.top[own], OSCILLATING_GROWTH
    )
    own[own] = batch.machine.apply(returns.rows[own], growth).says(Decision.NONE)
    small = own & (returns.amplitude < SMALL_SPIRAL) & (batch.clock.switchings[returns.rows] == 0.0)
    if small.any() and not batch.section.is_stroboscopic:
        standstill.weigh_spiral(batch, returns.of(small))
    return _is_lapping(batch, returns.rows)


def _weigh_closed(batch: Batch, returns: ReturnMap) -> Flags:
    """Returns the laps after which the run is to skip ahead."""
    attempt, mismatch = batch.attempt, returns.mismatch
    # A long lap that all but closes is too dear to waste: the next can be compared with it.
    nearly = (mismatch >= cycle.ACCURACY) & (mismatch < cycle.NEARLY_CLOSED) & _is_long(batch, returns.rows)
    if nearly.any():
        floquet, rows = returns.of(nearly).floquet(), returns.rows[nearly]
        attempt.multiplier[rows], attempt.distance[rows] = floquet.multiplier, floquet.distance
    invaded = (returns.laps.faded & (returns.change > 0.0)).any(axis=1)
    closed = (mismatch < cycle.ACCURACY) & ~invaded
    if closed.any():
        closed[closed] = _decide(batch, returns.of(closed))
    return ~closed


def _closed_lap(batch: Batch, returns: ReturnMap) -> cycle.ClosedLap:
    attempt, rows, floquet = batch.attempt, returns.rows, returns.floquet()
    lap = cycle.ClosedLap(
        floquet=floquet,
        mismatch=returns.mismatch,
        noise=returns.noise,
        rtol=attempt.rtol[rows],
        earlier=cycle.EarlierLap(
            attempt.multiplier[rows],
            attempt.distance[rows],
            attempt.closed_multiplier[rows],
            attempt.closed_rtol[rows],
        ),
        is_confirmed=attempt.is_confirmed[rows],
        is_simple=(attempt.turns[rows] == 1) & attempt.is_early[rows],
        is_at_limit=refinement.is_at_limit(batch, rows),
    )
    attempt.multiplier[rows], attempt.distance[rows] = floquet.multiplier, floquet.distance
    attempt.closed_multiplier[rows], attempt.closed_rtol[rows] = floquet.multiplier, lap.rtol
    attempt.is_confirmed[rows] = lap.is_confirmed
    return lap


def _decide(batch: Batch, returns: ReturnMap) -> Flags:
    """Of laps that have closed. Returns those that no skip could bring nearer to an answer."""
    rows, lap = returns.rows, _closed_lap(batch, returns)
    finding = cycle.detect(lap, batch.attempt.is_early[rows], batch.path.is_tight[rows])
    settled = ~finding.says(Decision.NONE) | lap.is_marginal
    refinement.tighten_after_closing(batch, rows, lap)
    final, probed = (
        finding.says(Decision.ATTRACTING_CYCLE, Decision.MARGINAL_ORBIT),
        batch.machine.is_in(Phase.PROBING, rows),
    )
    stands = final & ~probed & ~_has_a_shorter_period(batch, returns, final & ~probed, lap.error)
    decided = batch.machine.apply(rows, Finding(finding.decisions * (stands | ~final), finding.evidence))
    if stands.any():
        answers.set_cycle(batch, returns.of(stands), lap.floquet.multiplier[stands])
    if (marginal := decided.says(Decision.MARGINAL_ORBIT)).any():
        probing.begin(batch, returns.of(marginal))
    if (final & probed).any():
        probing.weigh(batch, returns.of(final & probed))
    return settled


def _has_a_shorter_period(batch: Batch, returns: ReturnMap, asked: Flags, error: Floats) -> Flags:
    """Or may have one. Such a run goes on with a part of its lap, or with a tighter one."""
    attempt, shorter = batch.attempt, np.zeros(len(asked), bool)
    turns = np.where(asked, attempt.turns[returns.rows], 1)
    for count in np.unique(turns[turns > 1]).tolist():
        own, parts = returns.of(turns == count), np.flatnonzero(count % np.arange(1, count) == 0) + 1
        ends = batch.orbits.returns(rows := own.rows, count)[:, parts - 1, :-2].swapaxes(0, 1)
        mismatches = np.abs(own.across_flow(ends - own.laps.start)).max(axis=2)
        part, unclear, batch.answer.is_doubled[rows] = cycle.least_period(
            parts,
            mismatches,
            batch.path.failed_part[rows],
            error[turns == count],
            refinement.is_at_limit(batch, rows),
        )
        shorter[turns == count] = (part > 0) | unclear
        refinement.tighten_laps(batch, rows[unclear], cycle.CONFIRMING_RTOL)
        # Should the part be a cycle, the run will end. So from here on it counts as having failed.
        rows = rows[part > 0]
        attempt.turns[rows] = batch.path.failed_part[rows] = part[part > 0]
        attempt.expected_duration[rows] = attempt.closed_multiplier[rows] = np.nan
        batch.skip.reset(rows)
    return shorter


def _end_long_attempts(batch: Batch, rows: Indices) -> None:
    """A skip into a record trough is undone too, since heteroclinic cycles are found by those records."""
    attempt, skip = batch.attempt, batch.skip
    depth = np.where(attempt.faded[rows], 0.0, batch.orbits.trough_depths(rows)).max(axis=1)
    deep = (depth > batch.clock.next_depth[rows]) & ~skip.is_converging[rows] & (skip.laps[rows] > 0)
    dear = _is_long(batch, rows) | schedule.has_exhausted_shooting(batch, rows)
    if len(ending := rows[deep | (attempt.laps[rows] >= np.where(dear, MOST_LONG_LAPS, MOST_LAPS))]):
        acceleration.undo(batch, ending)
        batch.machine.send(ending, Decision.NO_CYCLE)
