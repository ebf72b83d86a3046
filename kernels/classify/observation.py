"""The observing phase: for each way in which a leg can stop, gather the evidence and ask the detectors."""

from collections.abc import Callable

import numpy as np

from ...models.arrays import Flags, Indices
from .. import layout
from ..criteria import LONGEST_STEP
from . import answers, milestones, refinement, schedule, shooting, standstill
from .decisions import Decision, Finding, first_of
from .detectors import chaos, cycle, divergence, neutral
from .machine import Phase
from .state import Batch
from .statistics import LONG_WINDOW
from .window import Window

CHATTER = 0.25
"""A run that fails with more than so many switchings a step has been caught by its switches."""
VOLUME_POINTS = 4
"""The returns at which the flow must keep volume. By chance, its divergence is zero at none."""
RK4_STEPS = 1024.0
"""The most steps of RK4 in a model with events, before the adaptive methods look for its attractor."""
RK4_ROUGHNESS = 1e-4
"""The error past which RK4 shortens a step on its way to `until`, in a model with events."""


def weigh(batch: Batch, rows: Indices) -> None:
    """Of runs whose legs have stopped. One that is left `on_a_leg` goes on with the same window."""
    stops = batch.orbits.status[rows].astype(int)
    for stop in np.flatnonzero(np.bincount(stops)).tolist():
        _AT_A_STOP[stop](batch, rows[stops == stop])


def take_fixed_steps(batch: Batch, rows: Indices) -> None:
    """RK4 for a model with events, which the vector pass cannot take.

    It goes to `until`, or else through the first turns. Returns can be compared only under error control.
    """
    orbits, clock, settings = batch.orbits, batch.clock, batch.settings
    clock.step[rows] = clock.ceiling[rows] = settings.step
    clock.wait[rows] = np.inf
    orbits.start_leg(rows, schedule.FIRST_WINDOW)
    if settings.until == np.inf:
        orbits.limit_steps(rows, RK4_STEPS)
    else:
        clock.tolerance[rows] = RK4_ROUGHNESS
    orbits.follow(rows, step=settings.step)
    clock.ceiling[rows], clock.wait[rows] = LONGEST_STEP, 0.0
    _weigh_failure(batch, rows[np.isin(orbits.status[rows], (layout.DIVERGED, layout.INVALID, layout.PILED))])


def go_to_the_end(batch: Batch, rows: Indices) -> None:
    """With `until`, the only answer is a proof at that time."""
    orbits, machine = batch.orbits, batch.machine
    orbits.start_leg(rows, np.inf)
    orbits.follow(rows)
    arrived = orbits.status[rows] == layout.ARRIVED
    _weigh_failure(batch, rows[~arrived])
    standstill.weigh_proof(batch, rows[arrived & (batch.clock.timed[rows] == 0.0)], may_restart=False)
    machine.send(rows[machine.is_in(Phase.OBSERVING, rows)], Decision.TIME_IS_UP)


def _weigh_failure(batch: Batch, rows: Indices) -> None:
    stop, spent = batch.orbits.status[rows], batch.orbits.status[rows] == layout.SPENT
    crossings = batch.clock.crossings[rows]
    switchings, growing = batch.clock.switchings[rows], spent.copy()
    # A run that has no steps left need not have grown by any given factor.
    growing[spent] = milestones.keep_growing(batch, rows[spent], 1.0)
    finding = first_of(
        {"switchings": switchings.astype(int)} if switchings.any() else {},
        (stop == layout.DIVERGED, Decision.BLOW_UP),
        (stop == layout.PILED, Decision.PILE_UP),
        (growing, Decision.ENDLESS_GROWTH),
        (switchings - crossings > CHATTER * batch.orbits.leg_steps[rows], Decision.CHATTER),
        (stop == layout.INVALID, Decision.NO_FINITE_RATES),
        (spent, Decision.OUT_OF_STEPS),
    )
    batch.machine.apply(rows, finding)


def _weigh_spent(batch: Batch, rows: Indices) -> None:
    _weigh_failure(batch, rows[~schedule.use_the_reserve(batch, rows)])


def _weigh_doubtful_firing(batch: Batch, rows: Indices) -> None:
    """Later ones are the near misses of a chaotic orbit, which goes on."""
    early = rows[schedule.is_early(batch, rows)]
    batch.machine.send(early, Decision.CLOSE_CALL, {"the solver's errors may have fired a pulse": True})


def _end_the_leg(batch: Batch, rows: Indices) -> None:
    batch.clock.until[rows], batch.machine.on_a_leg[rows] = np.inf, False


def _weigh_recurrence(batch: Batch, rows: Indices) -> None:
    batch.machine.send(rows, Decision.NEAR_RETURN, {"a turn ends where it began": True})
    batch.path.early_attempts[rows] += 1
    shooting.begin(batch, rows, 1, batch.orbits.drift[rows], np.nan)


def _weigh_slowness(batch: Batch, rows: Indices) -> None:
    point = batch.orbits.point[rows]
    growth = batch.machine.apply(
        rows, milestones.note_sizes(batch, rows, point, point, divergence.PLAIN_GROWTH)
    )
    standstill.weigh_interval(batch, rows[growth.says(Decision.NONE)])


def _weigh_windows(batch: Batch, rows: Indices) -> None:
    lengths = batch.clock.last_turn[rows].astype(int)
    for turns in np.unique(lengths).tolist():
        _weigh_window(batch, rows[lengths == turns], turns)


def _weigh_window(batch: Batch, rows: Indices, turns: int) -> None:
    path, window = batch.path, _window(batch, rows, turns)
    path.has_projected[rows] |= window.has_projected
    refinement.note_irregularity(batch, rows, window)
    growth = milestones.note_sizes(batch, rows, window.bottom, window.top, divergence.OSCILLATING_GROWTH)
    conservative, is_tight = _keeps_volume(batch, rows, window), path.is_tight[rows]
    irregular: list[Finding] = []
    maybe_torus = np.zeros(len(rows), bool)
    if window.is_long_enough:
        # Few bursts cannot tell a torus from a weak cycle, and an orbit of which a lap has closed is none.
        ruled_out = path.has_projected[rows] | (path.failed_part[rows] > 0)
        maybe_torus = neutral.may_be_a_torus(window, conservative & is_tight, ruled_out)
        irregular = _irregular_motion(batch, rows, window, maybe_torus, conservative & is_tight)
    apart = window.nearest[1] > cycle.NEARLY_CLOSED
    restart = first_of(
        {},
        (conservative & ~is_tight, Decision.KEEPS_VOLUME),
        (maybe_torus & apart & ~is_tight, Decision.MAYBE_TORUS),
    )
    # Laps round a torus are dear and lead nowhere, so one that is on trial is first given its long window.
    on_trial = maybe_torus & is_tight & (turns < LONG_WINDOW)
    most = np.where(conservative | on_trial, neutral.LEAST_MISMATCH, schedule.mismatch_to_shoot(batch, rows))
    near_return = cycle.detect_near_return(window, most)
    decided = batch.machine.apply(rows, growth, *irregular, restart, near_return)

    _begin_shooting(batch, rows, window, np.flatnonzero(decided.says(Decision.NEAR_RETURN)))
    schedule.after_window(batch, rows)
    if window.is_long_enough:
        refinement.tighten(batch, rows[~conservative & chaos.has_stalled(window)])
        # Where nothing attracts, there is no long cycle to keep steps for.
        stretching = chaos.is_stretching(window) | (conservative & ~neutral.is_sheared(window.stretch))
        schedule.after_long_window(batch, rows, window, stretching, maybe_torus & is_tight)


def _window(batch: Batch, rows: Indices, turns: int) -> Window:
    orbits, n = batch.orbits, len(batch.orbits.signed)
    # NumPy is several times quicker along the turns if they lie side by side in memory.
    record = np.ascontiguousarray(orbits.returns(rows, turns).transpose(0, 2, 1)).transpose(0, 2, 1)
    bottom, top = orbits.extremes(rows)
    return Window(
        returns=record[..., :n],
        durations=record[..., n],
        stretch=record[..., n + 1],
        bottom=bottom,
        top=top,
        peak=orbits.peak[rows],
        size=orbits.sizes(rows, bottom, top),
        absent=orbits.absent(rows, top),
        signed=orbits.signed,
        has_projected=batch.clock.projections[rows] > 0.0,
        steps=batch.clock.steps[rows],
        budget_used=batch.budget_used(rows),
        section=batch.section,
    )


def _keeps_volume(batch: Batch, rows: Indices, window: Window) -> Flags:
    """Of orbits that do not simply close. No Jacobian shows the volume that a pulse or a switch takes."""
    (lag, mismatch), orbits = window.nearest, batch.orbits
    kept = window.is_moving & ~schedule.is_early(batch, rows) & orbits.model.is_smooth
    if kept.any():
        kept &= (mismatch > cycle.NEARLY_CLOSED) | (lag > cycle.SHORT_LAP) | chaos.is_stretching(window)
    for k in range(VOLUME_POINTS):
        if kept.any():
            jacobians = orbits.rates(rows[kept], window.returns[kept, k - VOLUME_POINTS], phase=k)[1]
            kept[kept] = neutral.keeps_volume(jacobians, window.present[kept])
    return kept


def _irregular_motion(
    batch: Batch, rows: Indices, window: Window, maybe_torus: Flags, conservative: Flags
) -> list[Finding]:
    """The findings on chaos and on tori, with the figures of the runs that have either."""
    chaotic, torus = (
        chaos.detect(window, conservative),
        neutral.detect_torus(window, maybe_torus, conservative),
    )
    found = chaotic.says(Decision.CHAOS) | torus.says(Decision.TORUS)
    if not found.any():
        return [chaotic, torus]
    exponent = np.where(chaotic.says(Decision.CHAOS), chaotic.evidence["exponent"], 0.0)
    answers.set_orbit(batch, rows[found], window.survivors[found])
    answers.keep_piece(
        batch, rows[found], window.returns[found, -2], window.durations[found, -1], window.scale[found]
    )
    batch.answer.exponent[rows[found]] = exponent[found]
    hugging = _hugs_a_threshold(batch, rows, window, np.flatnonzero(found & batch.orbits.model.is_smooth))
    return [first_of({}, (hugging, Decision.HUGS_A_THRESHOLD)), chaotic, torus]


def _hugs_a_threshold(batch: Batch, rows: Indices, window: Window, places: Indices) -> Flags:
    """It must be one at all the others' extremes. A carrying capacity is one only without predators."""
    hugging, populations = np.zeros(len(rows), bool), window.present & ~window.signed
    turns = np.hstack([window.returns[places].argmax(axis=1), window.returns[places].argmin(axis=1)])
    extremes = window.returns[places[:, None], turns]
    for state in np.flatnonzero(populations[places].any(axis=0)).tolist():
        has = populations[places, state]
        own, points = places[has], np.stack([extremes[has]] * 2)
        points[..., state] = np.stack([window.bottom[own, state], window.top[own, state]])[..., None]
        each = np.broadcast_to(rows[own, None], points.shape[:-1])
        rates, jacobians = batch.orbits.rates(each.ravel(), points.reshape(each.size, -1))
        rates, slopes = rates[:, state].reshape(each.shape), jacobians[:, state, state].reshape(each.shape)
        hugging[own] |= chaos.hugs_a_threshold(rates, slopes, window.swing[own, state])
    return hugging


def _begin_shooting(batch: Batch, rows: Indices, window: Window, places: Indices) -> None:
    if len(places):
        lag, mismatch = window.nearest[0][places], window.nearest[1][places]
        drift = window.returns[places, -1] - window.returns[places, -1 - lag]
        spans = np.cumsum(window.durations[places, ::-1], axis=1)[np.arange(len(places)), lag - 1]
        shooting.begin(batch, rows[places], lag, drift, np.where(mismatch < cycle.CLOSED, spans, np.nan))


_AT_A_STOP: dict[int, Callable[[Batch, Indices], None]] = {
    layout.TURNED: _weigh_windows,
    layout.RECURRENT: _weigh_recurrence,
    layout.NEAR: standstill.weigh_proof,
    layout.SLOW: _weigh_slowness,
    layout.DEEP: milestones.weigh_comebacks,
    layout.ARRIVED: _end_the_leg,
    layout.SPENT: _weigh_spent,
    layout.DIVERGED: _weigh_failure,
    layout.INVALID: _weigh_failure,
    layout.PILED: _weigh_failure,
    layout.DOUBTFUL: _weigh_doubtful_firing,
}
