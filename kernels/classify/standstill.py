"""Observed runs that have stopped turning: gather the evidence for an equilibrium, and ask its detectors."""

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ..attractors import roots
from ..attractors.algebra import largest
from ..attractors.sides import parts_triggers
from ..criteria import AT_A_FOLD, LONGEST_STEP, MARGINAL
from ..integrators.pack import ABSENT
from ..settings import Regime
from . import answers, faces, refinement, schedule
from .decisions import Decision, first_of
from .detectors import equilibrium
from .detectors.neutral import MOST_SKIP_ERROR
from .machine import Phase
from .proof import prove
from .return_map import ReturnMap
from .state import Batch

LOOKS_APART = 4.0
"""A run that makes no turns is looked at each time that its age has grown by this factor."""
STEPS_BETWEEN_LOOKS = 200.0
"""A run that is settling takes some 50 steps from one look to the next. With more, it is held up."""
UNPUSHED = 1e-5
"""Dying populations shift a fold as a parameter would. A run that they move by over this share of its
fastest rate is a hundred times too far from one to be in doubt."""
NUDGE = 1e-6
"""The relative push that takes a run off an unstable focus."""
STEP_AT_A_FOCUS = 0.5
"""In radians, the step that then lets the solver see it turn."""


def weigh_proof(batch: Batch, rows: Indices, *, may_restart: bool = True) -> None:
    if not len(rows):
        return
    proof = prove(batch.orbits, rows)
    in_doubt = refinement.has_doubtful_side(
        batch, rows, proof.separation, schedule.is_early(batch, rows) & may_restart
    )
    finding = batch.machine.apply(
        rows, equilibrium.detect_convergence(proof.shortfall, proof.separation, in_doubt)
    )
    proved = finding.says(Decision.CONVERGENCE_PROVED)
    answers.set_point(batch, rows[proved], proof.equilibrium[proved], proof.exponent[proved])
    singular = proof.is_singular & (batch.clock.distance[rows] < AT_A_FOLD)
    if singular.any() and batch.orbits.has_triggers:  # The proof also fails where a pulse is yet to come.
        orbits, own = batch.orbits, rows[singular]
        ends = orbits.plain(orbits.point[own]), proof.equilibrium[singular]
        singular[singular] = ~parts_triggers(orbits.model.model, orbits.parameters[own], *ends)
    if singular.any():
        _note_folds(batch, rows[singular], proof.equilibrium[singular])


def _note_folds(batch: Batch, rows: Indices, root: Floats) -> None:
    """A run that dying populations still push along has not stopped, as beside a line of equilibria."""
    orbits, parameters = batch.orbits, batch.orbits.parameters[rows]
    point, fastest = orbits.plain(orbits.point[rows]), batch.clock.radius[rows]
    # At this distance from the point, no other population falls so fast.
    falling = orbits.rates(rows, orbits.point[rows])[0] < -AT_A_FOLD * fastest[:, None]
    dying = ~orbits.signed & (falling | (root == 0.0))
    with_them, without = (orbits.model.evaluate(parameters, x)[0] for x in (point, point * ~dying))
    push = largest((with_them - without) / np.where(orbits.signed, orbits.peak[rows], point), ~dying)
    stopped = ~(push > UNPUSHED * fastest)
    batch.run.fold[rows[stopped]] = np.where(dying, np.nan, point)[stopped]


def weigh_interval(batch: Batch, rows: Indices) -> None:
    """Has everything either stopped or faded away since the last look?"""
    orbits, clock, path = batch.orbits, batch.clock, batch.path
    point, time = orbits.point[rows], clock.time[rows]
    change, span = point - path.last_look[rows], time - path.last_look_time[rows]
    change[clock.quiet[rows] < span * (1.0 - MARGINAL)] = np.nan
    path.last_look[rows], path.last_look_time[rows], clock.next_look[rows] = point, time, LOOKS_APART * time
    peak, step, fastest = orbits.peak[rows], clock.step[rows], clock.radius[rows]
    interval = equilibrium.Interval(point, change, peak, orbits.signed, time, span, step, fastest)
    # The horizon decides last, but its evidence is that of the whole look.
    horizon = equilibrium.detect_horizon(interval)
    batch.machine.note(rows, horizon.evidence)
    still = interval.is_still & ~_weigh_on_faces(batch, rows, interval)
    if still.any():
        _weigh_standstill(batch, rows[still], interval.alive[still], interval.slowest_fading[still])
    if (falling := interval.falls_as_one_over_time & batch.machine.is_in(Phase.OBSERVING, rows)).any():
        _weigh_critical_decay(batch, rows[falling], interval.dwindling[falling])
    beyond = horizon.says(Decision.TOO_SLOW_TO_TELL) & batch.machine.is_in(Phase.OBSERVING, rows) & ~still
    batch.machine.send(rows[beyond], Decision.TOO_SLOW_TO_TELL)


def _weigh_on_faces(batch: Batch, rows: Indices, interval: equilibrium.Interval) -> Flags:
    """For runs whose lost populations hide the others' motion, or hold them up. Returns those runs."""
    path, alive, steps = batch.path, interval.alive, batch.clock.steps[rows]
    held_up, path.last_look_steps[rows] = steps - path.last_look_steps[rows] > STEPS_BETWEEN_LOOKS, steps
    has_lost = (interval.slowest_fading > -np.inf) & (batch.orbits.model.events is None)
    chosen = (
        has_lost
        & ~path.has_tried_its_face[rows]
        & (interval.is_still | (held_up & (interval.timescales > equilibrium.LONG_STANDSTILL)))
    )
    if chosen.any():
        chosen[chosen] = faces.has_slower_modes(batch, rows[chosen], alive[chosen], interval.span[chosen])
    # The survivors go on from where they are, and on a line of equilibria that place must be exact.
    batch.machine.send(rows[chosen & ~path.is_tight[rows]], Decision.UNSURE_STANDSTILL)
    if (tight := chosen & path.is_tight[rows]).any():
        found, stands = faces.settle(batch, own := rows[tight], alive[tight])
        path.has_tried_its_face[own] = True
        finding = first_of(
            {"the survivors come to rest alone, with no invasion on the way": stands},
            (stands & (found.regime == Regime.equilibrium), Decision.STABLE_STANDSTILL),
            (stands, Decision.NEUTRAL_STANDSTILL),
            (interval.is_still[tight], Decision.TOO_SLOW_TO_TELL),
        )
        batch.machine.apply(own, finding)
        answers.set_point(batch, own[stands], found.state[stands], found.exponent[stands])
    return chosen


def _weigh_standstill(batch: Batch, rows: Indices, alive: Flags, slowest_fading: Floats) -> None:
    orbits, clock, path = batch.orbits, batch.clock, batch.path
    point = np.where(alive, orbits.plain(orbits.point[rows]), 0.0)
    jacobian = roots.bounded_jacobian(orbits.model, orbits.parameters[rows], point)
    leading, fastest = roots.leading_eigenvalue(jacobian, alive & ~orbits.is_setting)
    # The implicit method can sit on a focus that has turned unstable. A nudge and short steps leave it.
    focus = (
        equilibrium.is_unstable(leading, fastest)
        & (leading.imag != 0.0)
        & (clock.ceiling[rows] == LONGEST_STEP)
    )
    clock.ceiling[rows[focus]] = clock.step[rows[focus]] = STEP_AT_A_FOCUS / np.abs(leading[focus])
    nudge = NUDGE * np.sin(1.0 + np.arange(alive.shape[1]))
    orbits.point[rows[focus]] += (
        nudge * ~orbits.is_setting * np.where(orbits.signed, orbits.peak[rows[focus]], 1.0)
    )
    is_exact = path.is_tight[rows] & (path.skip_error[rows] < MOST_SKIP_ERROR)
    finding = batch.machine.apply(rows, equilibrium.detect_standstill(leading, fastest, is_exact, focus))
    found = finding.says(Decision.STABLE_STANDSTILL, Decision.NEUTRAL_STANDSTILL)
    _set_point(batch, rows[found], point[found], np.maximum(leading.real, slowest_fading)[found])


def _weigh_critical_decay(batch: Batch, rows: Indices, lost: Flags) -> None:
    orbits, parameters = batch.orbits, batch.orbits.parameters[rows]
    point, peak = orbits.plain(orbits.point[rows]), orbits.plain(orbits.peak[rows])
    scale = np.where(orbits.signed | lost, peak, point) * (orbits.point[rows] > ABSENT)
    root = roots.find_root(orbits.model, parameters, point, scale, lost)
    # Under z' = a z², the per-capita rate is -1/t.
    observed, predicted = (
        -1.0 / batch.clock.time[rows],
        roots.second_order_rate(orbits.model, parameters, root, point, lost),
    )
    finding = batch.machine.apply(
        rows, equilibrium.detect_critical_decay(root, point, lost, observed, predicted)
    )
    found = finding.says(Decision.CRITICAL_DECAY)
    _set_point(batch, rows[found], root.point[found], np.zeros(found.sum()))


def weigh_spiral(batch: Batch, returns: ReturnMap) -> None:
    """Of small laps, which may be the end of a spiral that is too weak for the proof."""
    orbits, laps, rows = batch.orbits, returns.laps, returns.rows
    start, end = orbits.plain(laps.start), orbits.plain(laps.end)
    size = np.where(orbits.signed, laps.size, np.where(laps.faded, np.exp(orbits.peak[rows]), end))
    root = roots.find_root(orbits.model, orbits.parameters[rows], end, size * ~laps.absent, laps.faded)
    finding = batch.machine.apply(
        rows, equilibrium.detect_spiral(root, start, end, laps.duration, returns.noise)
    )
    found = finding.says(Decision.WEAK_SPIRAL)
    _set_point(batch, rows[found], root.point[found], root.values[found, 0].real)


def _set_point(batch: Batch, rows: Indices, point: Floats, exponent: Floats) -> None:
    """The exponent takes in the populations that were never there."""
    if len(rows):
        orbits = batch.orbits
        absent = (orbits.point[rows] == ABSENT) & (orbits.low[rows] == np.inf) & ~orbits.is_setting
        jacobian = roots.bounded_jacobian(orbits.model, orbits.parameters[rows], point)
        invader = roots.leading_eigenvalue(jacobian, absent)[0].real
        answers.set_point(batch, rows, point, np.maximum(exponent, invader))
