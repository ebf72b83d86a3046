"""Every change of tolerance, every repeat of a run, and every comparison of two runs.

There are three remedies for a doubt. A run goes on more tightly; it begins again more tightly; or a
companion at another tolerance shows whether errors have mattered.
"""

from dataclasses import replace

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from .. import layout
from ..criteria import LEAST_SCALING, LEAST_TOLERANCE, LOOSEST_IN_LOGS
from ..flow.orbits import Orbits
from ..passes.batch import subset
from ..settings import Regime
from . import milestones, schedule
from .decisions import Decision, first_of
from .detectors import cycle, equilibrium
from .proof import prove
from .return_map import ReturnMap
from .state import Batch
from .window import Window

LAP_RTOL = 1e-6
"""The tolerance of an attempt's first lap. It is enough for a cycle that attracts well."""
CLOSE_RTOL = 1e-7
"""That of a run beside a long cycle or on a torus. The basin of such a cycle can be 1e-5 wide."""
SECOND_RTOL = 1e-8
"""That of a second run, and of one that keeps volume. It takes four times the usual steps."""
TIGHT_RTOL = 1e-10
"""That of a run whose side of a separatrix, or whose place on a neutral set, is in doubt."""
TIGHTEST_RTOL = 1e-12
"""It can show a drift of 1e-10 in a lap. Any tighter, and rounding adds more than it saves."""
MOST_TIGHTENING = 1e-3
"""The least factor on the tolerance from one lap to the next."""
ACCURACY_IN_HAND = 3.0
"""A lap's tolerance aims at an error this many times less than is needed."""
RECOUNT_RTOL = 0.1
"""The factor on the tolerance of a path whose lap had other turns than the window before it."""
LARGE_RIPPLE = 0.01
"""The share of recent falls that a return needs, in a run whose shallowest minimum comes and goes."""
ANOTHER_PERIOD = 0.01
"""Periods that differ by this share belong to different cycles."""
IRREGULAR_MISMATCH = 0.1
"""In swings. A window whose returns repeat no better is irregular."""
LAST_IRREGULAR_WINDOW = 128
"""In turns. After a longer irregular transient, no tolerance would settle where the run ends."""
BUDGET_FOR_A_FIRST_RUN = 0.1
"""The share of `max_steps` that leaves room for a second run."""
PAST_VEERING = 1.1
"""A second run makes no skip until this many times the age at which the first changed suddenly."""
ROUGH_COMPANION = 2.0
"""The factor on the tolerance of a forced run's companion."""
SAME_PATH = 2e-3
"""In swings. If the two end the irregular turns this near, errors have not grown beyond a regular run's."""
LEAST_SEPARATION = 1e-13
"""A smaller relative distance from a separatrix is rounding."""
SAME_SEPARATION = 0.01
"""The share within which the tightest tolerance must agree on a larger one."""

_RESTART_RTOLS = {
    Decision.CLOSE_CALL: TIGHT_RTOL,
    Decision.UNSURE_STANDSTILL: TIGHT_RTOL,
    Decision.UNSURE_ORBIT: TIGHT_RTOL,
    Decision.KEEPS_VOLUME: SECOND_RTOL,
    Decision.MAYBE_TORUS: CLOSE_RTOL,
    Decision.SENSITIVE: SECOND_RTOL,
}


# Going on more tightly.


def tighten(batch: Batch, rows: Indices) -> None:
    """For the rest of the path."""
    batch.clock.rtol[rows] = np.minimum(batch.clock.rtol[rows], CLOSE_RTOL)


def first_lap_rtol(batch: Batch, rows: Indices) -> Floats:
    return np.minimum(LAP_RTOL, batch.clock.rtol[rows])


def is_at_limit(batch: Batch, rows: Indices) -> Flags:
    return batch.attempt.rtol[rows] <= TIGHTEST_RTOL


def set_lap_tolerance(batch: Batch, rows: Indices) -> None:
    """A small oscillation scales it down, lest the solver damp the oscillation."""
    scaling = np.maximum(batch.clock.amplitude[rows], LEAST_SCALING)
    batch.orbits.set_tolerance(rows, np.maximum(batch.attempt.rtol[rows] * scaling, LEAST_TOLERANCE))


def tighten_laps(batch: Batch, rows: Indices, factor: Floats | float) -> None:
    tighter = batch.attempt.rtol[rows] * np.clip(factor, MOST_TIGHTENING, 1.0)
    batch.attempt.rtol[rows] = np.where(tighter < 2.0 * TIGHTEST_RTOL, TIGHTEST_RTOL, tighter)


def tighten_to(batch: Batch, rows: Indices, error: Floats, allowed: Floats) -> None:
    """So that an `error` which goes with the tolerance will be well within what is `allowed`."""
    tighten_laps(batch, rows, np.fmin(allowed / (ACCURACY_IN_HAND * error), 1.0))


def tighten_after_closing(batch: Batch, rows: Indices, lap: cycle.ClosedLap) -> None:
    """A marginal orbit needs the tightest tolerance, and an unsure multiplier a far tighter one."""
    unsure = np.where(lap.attracts, lap.is_folded, lap.seems_to_attract)
    needed = np.where(lap.attracts, cycle.ACCURACY / (ACCURACY_IN_HAND * lap.shift), 1.0) * ~lap.is_marginal
    tighten_laps(batch, rows, np.where(unsure, cycle.CONFIRMING_RTOL, needed))


def recount(batch: Batch, returns: ReturnMap) -> None:
    """A window's long steps can pass over a shallow minimum that a lap's shorter ones count as a return."""
    clock, attempt, rows, duration = batch.clock, batch.attempt, returns.rows, returns.laps.duration
    unmoved = (batch.skip.laps[rows] == 0) & (attempt.neighbours[rows] == 0)
    if len(
        wrong := rows[unmoved & (np.abs(duration / attempt.expected_duration[rows] - 1.0) > ANOTHER_PERIOD)]
    ):
        rtol, clock.ripple[wrong] = clock.rtol[wrong], LARGE_RIPPLE
        clock.rtol[wrong] = np.minimum(rtol, np.maximum(RECOUNT_RTOL * rtol, SECOND_RTOL))
    attempt.expected_duration[rows] = np.where(returns.mismatch < cycle.CLOSED, duration, np.nan)


# Beginning again.


def restart(batch: Batch, rows: Indices) -> None:
    """A path that is already tight has no remedy left."""
    if not len(rows):
        return
    machine, path, causes = batch.machine, batch.path, batch.machine.last_decision[rows]
    hopeless = path.is_tight[rows] & (causes != Decision.SENSITIVE)
    machine.send(rows[hopeless], Decision.STILL_IN_DOUBT)
    for cause in map(Decision, np.unique(causes[~hopeless]).tolist()):
        own, rtol = rows[~hopeless & (causes == cause)], min(_RESTART_RTOLS[cause], batch.settings.rtol)
        starts = subset(batch.starts, own)._replace(steps=batch.clock.steps[own], step=np.zeros(len(own)))
        batch.orbits.take_up(own, starts, rtol)
        path.reset(own)
        batch.answer.reset(own)
        milestones.begin(batch, own)
        machine.send(own, Decision.RESTARTED, {"tolerance": rtol})
        path.is_tight[own] = cause != Decision.SENSITIVE
        if cause == Decision.SENSITIVE:
            own = own[batch.run.veering_time[own] > 0.0]
            schedule.go_straight_to(batch, own, PAST_VEERING * batch.run.veering_time[own])


def note_irregularity(batch: Batch, rows: Indices, window: Window) -> None:
    """The first window does not count, since any run may still be on its way in."""
    run, later = batch.run, batch.path.windows[rows] > 0
    apart, usual = window.nearest[1] > IRREGULAR_MISMATCH, later & ~batch.path.is_tight[rows]
    if batch.section.is_stroboscopic:
        # A second run that has become regular has done its work.
        batch.clock.rtol[rows[usual & run.is_second[rows] & ~apart]] = min(
            batch.settings.rtol, LOOSEST_IN_LOGS
        )
    if window.turns > LAST_IRREGULAR_WINDOW:
        run.is_irregular[rows[apart]] = False
    elif (chosen := usual & apart & window.is_moving).any():
        own = rows[chosen]
        run.is_irregular[own], run.irregular_time[own] = True, batch.clock.time[own]
        run.irregular_point[own] = window.returns[chosen, -1]
        run.irregular_scale[own] = np.where(window.present, window.span, np.inf)[chosen]


def review(batch: Batch, rows: Indices) -> None:
    """Of runs that have just got an answer: does it need a second run, or agree with the first?

    Small errors may have chosen the attractor after an irregular transient. They may also have where skips
    were followed by a sudden change, since the fate can then turn on the orbit's phase, which skips lose.
    """
    if not len(rows):
        return
    run, answer, regime = batch.run, batch.answer, batch.machine.regime[rows]
    second, veered = run.is_second[rows], run.veering_time[rows] > 0.0
    effort = (batch.clock.steps[rows] + batch.path.skipped_steps[rows]) / batch.settings.max_steps
    repeatable = (
        ~second
        & ((regime == Regime.equilibrium) | (regime == Regime.cycle))
        & (effort < BUDGET_FOR_A_FIRST_RUN)
    )
    if batch.section.is_stroboscopic and len(asked := rows[repeatable & run.is_irregular[rows]]):
        run.is_irregular[asked] = _have_errors_grown(batch, asked)
    irregular = run.is_irregular[rows]
    # After an irregular transient even the second run may be wrong. So may one that is chaos, which can be a
    # long transient on its way to the first run's answer.
    differ = second & (irregular | (regime == Regime.chaos))
    differ[differ] = _differs_from_the_first(batch, rows[differ])
    again = repeatable & (irregular | veered)
    evidence = {
        "irregular transient": irregular,
        "sudden change after a skip": veered,
        "is a second run": second,
    }
    cases = (differ, Decision.RUNS_DISAGREE), (again, Decision.SENSITIVE), (~again, Decision.ACCEPTED)
    batch.machine.apply(rows, first_of(evidence, *cases))
    if len(own := rows[again]):
        run.is_second[own], run.first_regime[own] = True, regime[again]
        run.first_alive[own], run.first_period[own] = answer.alive[own], answer.period[own]


def _differs_from_the_first(batch: Batch, rows: Indices) -> Flags:
    run, answer = batch.run, batch.answer
    other_period = np.abs(answer.period[rows] / run.first_period[rows] - 1.0) > ANOTHER_PERIOD
    other_survivors = (answer.alive[rows] != run.first_alive[rows]).any(axis=1)
    return (batch.machine.regime[rows] != run.first_regime[rows]) | other_survivors | other_period


# Companions.


def _companions(batch: Batch, rows: Indices, rtol: float) -> Orbits:
    """A table of its own for some of the same runs, at their starts."""
    orbits, starts = batch.orbits, subset(batch.starts, rows)._replace(step=np.zeros(len(rows)))
    return Orbits(
        orbits.model, starts, replace(batch.settings, rtol=rtol), orbits.stop, from_origin=orbits.from_origin
    )


def _have_errors_grown(batch: Batch, rows: Indices) -> Flags:
    """Under forcing, any wide spiral looks irregular. But returns are fixed times, so two runs compare."""
    run, orbits, places = batch.run, batch.orbits, np.arange(len(rows))
    turns = np.round(
        (run.irregular_time[rows] - orbits.hidden[rows, layout.AT_ORIGIN]) / orbits.periods[rows]
    )
    companions = _companions(batch, rows, batch.settings.rtol)
    companions.clock.tolerance *= ROUGH_COMPANION
    companions.start_leg(places, turns)
    # Where skips have passed over many more turns, a companion would be no cheaper than the second run.
    companions.follow(places[turns <= batch.section.turns_for_chaos])
    miss = np.abs((companions.last_return - run.irregular_point[rows]) / run.irregular_scale[rows]).max(
        axis=1
    )
    return ~((companions.status == layout.TURNED) & (miss < SAME_PATH))


def has_doubtful_side(batch: Batch, rows: Indices, separation: Floats, asked: Flags) -> Flags:
    """A run's side of a separatrix stands if it is far beyond the tolerance, or if a tighter run agrees."""
    path, is_tight = batch.path, batch.path.is_tight[rows]
    close = (
        asked & equilibrium.is_close_call(separation, is_tight) & (separation < path.safe_separation[rows])
    )
    if (checked := close & is_tight & (separation > LEAST_SEPARATION)).any():
        companions, places = _companions(batch, rows[checked], TIGHTEST_RTOL), np.arange(checked.sum())
        companions.clock.until = batch.clock.time[rows[checked]]
        companions.start_leg(places, np.inf)
        companions.follow(places)
        close[checked] = ~(
            np.abs(prove(companions, places).separation / separation[checked] - 1.0) < SAME_SEPARATION
        )
        path.safe_separation[rows[checked]] = separation[checked]
    return close
