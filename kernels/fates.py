"""The fates of runs: through the chain of forms, and then through the two passes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..models.arrays import Floats, Indices
from ..models.forms.coefficients import has_zero_coefficient
from . import layout
from .classify.decisions import Decision
from .classify.driver import classify
from .codegen.compiled_model import CompiledModel
from .forms import CHAIN, Form, add_invasion_at_points, is_eventful, through
from .layout import Runs
from .outcomes import Outcomes
from .passes.batch import new_runs, subset
from .passes.vector_batch import VectorBatch
from .settings import Reason, Regime, Settings
from .trace import Trace

CAREFUL_DOUBLES = 2**22
"""A bound on the memory of the runs that are in the careful pass together."""


def fates(
    model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings, stop: Indices
) -> Outcomes:
    return through(CHAIN, Form.of(model, parameters, starts), settings, partial(_both_passes, stop=stop))


def _both_passes(runs: Form, settings: Settings, stop: Indices) -> Outcomes:
    model, parameters, starts = runs.model, runs.parameters, runs.starts
    batch = VectorBatch(model, _taken_up(model, parameters, starts, settings), settings, stop)
    if model.model.events:
        status = batch.runs.status
        status[is_eventful(runs) & (status == layout.RUNNING)] = layout.HANDED_ON
    left = batch.solve()
    outcomes = batch.finish()
    if settings.trace and len(starts):
        _tell_of_the_vector_pass(settings.trace, batch.runs, outcomes)
    if settings.handover and settings.handover.is_open:
        settings.handover.runs.setdefault(model, []).append(subset(batch.runs, left))
        outcomes.regime[left], left = Regime.pending, left[:0]
    for variant, rows in in_logs(model, parameters, left):
        fresh = new_runs(model, parameters[rows], starts[rows], settings)
        outcomes.put(rows, classify(variant, subset(batch.runs, rows), fresh, settings, stop))
    add_invasion_at_points(outcomes, runs, settings)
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
