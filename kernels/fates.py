"""The fates of runs: which form of the model each needs, and its way through the two passes."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..models.arrays import Flags, Floats, Indices
from ..models.forms import angles, gaps
from ..models.forms.coefficients import has_zero_coefficient
from ..models.forms.timing import Timing, timing
from . import criteria, layout, tuning
from .attractors.invasion import invasion_rates
from .attractors.roots import bounded_jacobian, leading_eigenvalue
from .classify.decisions import Decision
from .classify.driver import classify
from .codegen.compiled_model import CompiledModel
from .layout import Runs
from .outcomes import Outcomes
from .passes.batch import new_runs, subset
from .passes.vector_batch import VectorBatch
from .settings import Reason, Regime, Settings
from .trace import Trace

UNSEEN_PULL = 6.0
"""At so many e-folds a period, a gap's pull has a multiplier of under 0.003, less than any other's error."""
FAR_STRONGER_PULL = 100.0
"""Where a pull may have given an exponent, it is made stronger by this factor."""
CAREFUL_DOUBLES = 2**22
"""A bound on the memory of the runs that are in the careful pass together."""

_NEVER = 1e300


def fates(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices
) -> Outcomes:
    parts = []
    for form, rows, values, points in with_gaps(model, parameters, starts, settings):
        part = _as_written(form, values, points, settings, stop)
        if form is not model:
            _take_out_the_pull(form, starts.shape[1], values, points, part, settings, stop)
            _drop_the_gaps(model, parameters[rows], part)
        parts.append((rows, part))
    if len(parts) == 1:
        return parts[0][1]
    outcomes = Outcomes.to_fill(starts, settings)
    for rows, part in parts:
        outcomes.put(rows, part)
    return outcomes


def with_gaps(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings
) -> Iterator[tuple[CompiledModel, Indices, Floats, Floats]]:
    """The rows in groups, each with the form that has gaps for its levels, and that form's inputs."""
    plain = np.ones(len(starts), bool)
    # Culling would take a gap for a population, and RK4 to a given time is to be the plain method.
    if not settings.extinction and not (settings.step and settings.until < math.inf):
        for found, rows in model.levels.by_run(parameters, starts):
            if levels := model.open_to_gaps(found):
                values, points = gaps.onto_gaps(model.model, levels, parameters[rows], starts[rows])
                # A coefficient of zero can put a level at infinity.
                if (finite := np.isfinite(points).all(axis=1)).any():
                    plain[rows[finite]] = False
                    yield model.with_gaps(levels), rows[finite], values[finite], points[finite]
    if plain.all():
        yield model, np.arange(len(starts)), parameters, starts
    elif plain.any():
        yield model, np.flatnonzero(plain), parameters[plain], starts[plain]


def _drop_the_gaps(model: CompiledModel, parameters: Floats, outcomes: Outcomes) -> None:
    n = len(model.signed)
    outcomes.state, outcomes.mean = outcomes.state[:, :n], outcomes.mean[:, :n]
    outcomes.survivors &= np.uint64((1 << n) - 1)
    outcomes.requested = {name: figure[:, :n] for name, figure in outcomes.requested.items()}
    if not model.has_events:
        resting = np.flatnonzero(outcomes.regime == Regime.equilibrium)
        _give_own_exponents(model, parameters, outcomes, resting)


def _take_out_the_pull(
    model: CompiledModel,
    n: int,
    parameters: Floats,
    starts: Floats,
    outcomes: Outcomes,
    settings: Settings,
    stop: Indices,
) -> None:
    """A weak pull may have given a multiplier or an exponent, and a lost gap has given no multiplier.

    The gaps come after the first `n` states.
    """
    cycle, pull = outcomes.regime == Regime.cycle, parameters[:, -1]
    resting = (outcomes.regime == Regime.equilibrium) & model.has_events
    enough, lost = UNSEEN_PULL / outcomes.period, ~outcomes.alive(np.arange(len(pull)))[:, n:]
    chosen = (cycle & ((pull < enough) | lost.any(axis=1))) | (resting & (outcomes.exponent < -pull / 2))
    if len(rows := np.flatnonzero(chosen)):
        stronger, asked = (
            parameters[rows],
            replace(settings, ranges=True, invasion=True, handover=None, trace=None),
        )
        stronger[:, -1] = np.where(cycle, np.maximum(pull, enough), FAR_STRONGER_PULL * pull)[rows]
        again = _as_written(model, stronger, starts[rows], asked, stop)
        closing = np.exp(again.requested["invasion"][:, n:] * again.period[:, None])
        again.multiplier = np.maximum(again.multiplier, closing.max(axis=1, where=closing < 1.0, initial=0.0))
        again.requested = {name: again.requested[name] for name in outcomes.requested}
        outcomes.put(rows, again)


def _give_own_exponents(model: CompiledModel, parameters: Floats, outcomes: Outcomes, rows: Indices) -> None:
    """For points of rest of a form with a pull. That has an eigenvalue too, which is none of the user's."""
    jacobians = bounded_jacobian(model, parameters[rows], outcomes.mean[rows])
    outcomes.exponent[rows] = leading_eigenvalue(jacobians, np.ones(jacobians.shape[:2], bool))[0].real


def _as_written(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices
) -> Outcomes:
    if model.model.wraps:
        return _on_circles(model, parameters, starts, settings, stop)
    return (_in_time if model.has_events else _held)(model, parameters, starts, settings, stop)


def _on_circles(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices
) -> Outcomes:
    source, n = model.model, starts.shape[1]
    outcomes = _as_written(model.on_circles, *angles.onto_circles(source, parameters, starts), settings, stop)
    outcomes.state, outcomes.mean = (
        angles.off_circles(source, parameters, x) for x in (outcomes.state, outcomes.mean)
    )
    outcomes.survivors &= np.uint64((1 << n) - 1)
    figures = outcomes.requested
    if settings.ranges:
        still = (figures["low"] == figures["high"]).all(axis=1)[:, None]
        ends = angles.arcs(source, parameters, figures["low"], figures["high"])
        figures["low"], figures["high"] = (np.where(still, outcomes.mean, end) for end in ends)
    if settings.invasion:
        figures["invasion"] = figures["invasion"][:, :n]
    if not model.has_events:
        _give_own_exponents(
            model, parameters, outcomes, np.flatnonzero(outcomes.regime == Regime.equilibrium)
        )
    return outcomes


def with_time(model: CompiledModel, parameters: Floats, found: Timing, until: float) -> Floats:
    """The parameters of the locked model. A run to a given time needs no returns, so its time goes on."""
    hidden = np.zeros((len(parameters), len(model.locked.model.parameters) - parameters.shape[1]))
    period = np.where(found.period > 0, found.period, 0.0)
    origin = np.where(period > 0, np.ceil(found.end / period) * period, found.end)
    endless = np.isnan(found.period) | ((period > 0) & (until < math.inf))
    hidden[:, layout.AT_ORIGIN], hidden[:, layout.AT_PERIOD] = (
        np.where(endless, _NEVER, origin),
        period * ~endless,
    )
    span = np.where(period > 0, period, tuning.FIRST_STEP * np.where(endless, until, found.end))
    hidden[:, layout.AT_NUDGE] = np.where(
        found.valid, criteria.NUDGE_IN_TIME * span + criteria.LEAST_STEP, np.nan
    )
    hidden[:, 0] = hidden[:, layout.AT_BRANCH] = span * (math.sqrt(2.0) - 1.0) + criteria.LEAST_STEP
    return np.hstack([parameters, hidden])


def _in_time(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices
) -> Outcomes:
    found = timing(model.model, parameters)
    timed = with_time(model, parameters, found, settings.until)
    hopeless = np.isnan(found.period) & found.valid & np.isfinite(parameters).all(axis=1)
    rows = np.flatnonzero(~hopeless | (settings.until < math.inf))
    outcomes = Outcomes.to_fill(starts, settings)
    outcomes.reason[:] = Reason.aperiodic
    outcomes.put(rows, _held(model.locked, timed[rows], starts[rows], settings, stop))
    _free_of_forcing(model, parameters, timed, outcomes, settings, stop)
    return outcomes


def _free_of_forcing(
    model: CompiledModel,
    parameters: Floats,
    timed: Floats,
    outcomes: Outcomes,
    settings: Settings,
    stop: Indices,
) -> None:
    """Where only the lost feel the forcing, a cycle of the others looks like a torus. So they go on alone."""
    hidden = timed[:, parameters.shape[1] :]
    moving = np.isin(outcomes.regime, (Regime.neutral, Regime.cycle)) & (hidden[:, layout.AT_PERIOD] > 0)
    rows = np.flatnonzero(moving)
    alive = outcomes.alive(rows)
    free = timing(model.model, parameters[rows], alive).period == 0
    rows, alive = rows[free], alive[free]
    if not len(rows):
        return
    # The equations are read as they are at the end of any transient in time, and stay so.
    after = hidden[rows, layout.AT_ORIGIN] + hidden[rows, layout.AT_NUDGE]
    hidden[rows, 0] = hidden[rows, layout.AT_BRANCH] = after * (1.0 + criteria.NUDGE_IN_TIME)
    hidden[rows, layout.AT_ORIGIN] = hidden[rows, layout.AT_PERIOD] = 0.0
    _remark(settings, outcomes, "only lost populations feel the forcing, so the survivors go on without it")
    alone = _held(model.locked, timed[rows], outcomes.state[rows] * alive, settings, stop)
    turning = (alone.regime == Regime.cycle) & (alone.survivors == outcomes.survivors[rows])
    alone.trough, alone.time = np.fmin(alone.trough, outcomes.trough[rows]), alone.time + outcomes.time[rows]
    alone.steps += outcomes.steps[rows]
    alone.requested.pop("invasion", None)
    outcomes.put(rows[turning], alone.of(turning))


def _held(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices
) -> Outcomes:
    # Culling breaks a total, and a run to a given time is to be the plain method's.
    if settings.extinction or settings.until < math.inf:
        outcomes = _both_passes(model, parameters, starts, settings, stop)
    elif not len(model.planes) or not len(starts):
        outcomes = _with_totals(model, parameters, starts, settings, stop)
    else:
        outcomes = Outcomes.to_fill(starts, settings)
        patterns, group = np.unique(model.on_planes(parameters, starts), axis=0, return_inverse=True)
        for index, held in enumerate(patterns):
            rows, solver = np.flatnonzero(group == index), _on_planes if held.any() else _with_totals
            part = model.held_on(tuple(held)) if held.any() else model
            outcomes.put(rows, solver(part, parameters[rows], starts[rows], settings, stop))
    if settings.invasion:
        resting = np.isin(outcomes.regime, (Regime.equilibrium, Regime.neutral)) & ~_is_eventful(
            model, parameters
        )
        rows = np.flatnonzero(resting & (outcomes.requested["high"] == outcomes.requested["low"]).all(axis=1))
        outcomes.requested["invasion"][rows] = invasion_rates(model, parameters[rows], outcomes.mean[rows])
    return outcomes


def _is_eventful(model: CompiledModel, parameters: Floats) -> Flags:
    """The runs that the vector pass cannot take, as it knows neither time nor switches."""
    if model.model.events is None:
        return np.zeros(len(parameters), bool)
    hidden = parameters[:, model.time_row :]
    timed = (hidden[:, layout.AT_ORIGIN] > 0) | (hidden[:, layout.AT_PERIOD] > 0)
    return timed | bool(model.model.events.switches)


def _with_totals(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices
) -> Outcomes:
    if not len(model.totals):
        return _both_passes(model, parameters, starts, settings, stop)
    outcomes = _both_passes(model.anchored, model.anchoring(parameters, starts), starts, settings, stop)
    resting = outcomes.regime == Regime.equilibrium
    outcomes.regime[resting] = Regime.neutral
    outcomes.exponent[resting] = np.maximum(outcomes.exponent[resting], 0)
    if resting.any():
        _remark(settings, outcomes, "a total is conserved, so the point is one of a line of equilibria")
    return outcomes


def _on_planes(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices
) -> Outcomes:
    """Unlike a conserved total, a plane has no neighbours. The exponent is that of the user's equations."""
    free = model.unheld
    outcomes = _both_passes(model.anchored, model.anchoring(parameters, starts), starts, settings, stop)
    resting = outcomes.regime == Regime.equilibrium
    _give_own_exponents(
        free, parameters, outcomes, np.flatnonzero(resting & ~_is_eventful(model, parameters))
    )
    if len(free.totals):
        outcomes.regime[resting] = Regime.neutral
    return outcomes


def _both_passes(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices
) -> Outcomes:
    batch = VectorBatch(model, _taken_up(model, parameters, starts, settings), settings, stop)
    if model.model.events:
        status = batch.runs.status
        status[_is_eventful(model, parameters) & (status == layout.RUNNING)] = layout.HANDED_ON
    left = batch.solve()
    outcomes = batch.finish()
    if settings.trace and len(starts):
        _tell_of_the_vector_pass(settings.trace, batch.runs, outcomes)
    if settings.handover and settings.handover.is_open:
        settings.handover.runs.setdefault(model, []).append(subset(batch.runs, left))
        outcomes.regime[left] = Regime.pending
        return outcomes
    for variant, rows in in_logs(model, parameters, left):
        fresh = new_runs(model, parameters[rows], starts[rows], settings)
        outcomes.put(rows, classify(variant, subset(batch.runs, rows), fresh, settings, stop))
    return outcomes


_VECTOR_ENDS = {
    layout.DONE: Decision.CONVERGENCE_PROVED.words,
    layout.HANDED_ON: "the run needs the careful pass: it is slow, stiff, deep, still turning, or has events",
    layout.DOUBTFUL: "the run needs the careful pass, since it may have passed a separatrix or a fold",
    layout.ROUGH: Reason.step.meaning,
    layout.ARRIVED: Decision.TIME_IS_UP.words,
    layout.SPENT: Decision.OUT_OF_STEPS.words,
    layout.INVALID: Decision.NO_FINITE_RATES.words,
}


def _remark(settings: Settings, outcomes: Outcomes, decision: str) -> None:
    if settings.trace:
        settings.trace.decide(outcomes.time[0], outcomes.steps[0], "reviewing", decision)


def _tell_of_the_vector_pass(trace: Trace, runs: Runs, outcomes: Outcomes) -> None:
    refuted, proved = outcomes.reason[0] == Reason.failed_check, bool(outcomes.answered[0])
    trace.weigh({"an equilibrium is proved and checked": proved})
    trace.weigh({"leading eigenvalue": float(outcomes.exponent[0])} if proved else {})
    ending = Decision.CHECK_FAILED.words if refuted else _VECTOR_ENDS[int(runs.status[0])]
    trace.decide(runs.time[0], runs.steps[0], "vector pass", ending)


def _taken_up(model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings) -> Runs:
    """From the handover, if it has just these runs, and else from their starts."""
    handover = settings.handover
    if handover and not handover.is_open and model in handover.runs:
        runs = Runs._make(map(np.concatenate, zip(*handover.runs.pop(model), strict=True)))
        if np.array_equal(runs.parameters, parameters):
            return runs
    return new_runs(model, parameters, starts, settings)


def in_logs(
    model: CompiledModel, parameters: Floats, rows: Indices
) -> Iterator[tuple[CompiledModel, Indices]]:
    """The rows in parts that fit in memory, each with the form of the model that it needs."""
    if len(rows):
        zeros = has_zero_coefficient(model.model, parameters[rows])
        most = max(CAREFUL_DOUBLES // (len(model.signed) + 8) ** 2, 1)
        for variant, chosen in ((model, rows[~zeros]), (model.with_zeros, rows[zeros])):
            yield from ((variant, chosen[first : first + most]) for first in range(0, len(chosen), most))
