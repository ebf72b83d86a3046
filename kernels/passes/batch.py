"""What the drivers of both passes share: a table of runs, and the calls to the proof and the last check."""

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from .. import tuning
from ..attractors.equilibrium import Proofs, prove
from ..attractors.large_proof import prove_large
from ..attractors.last_check import confirm_rest
from ..codegen.compiled_model import CompiledModel
from ..criteria import LEAST_TRIGGER, WIDEST_BOX
from ..layout import Runs
from ..settings import Settings
from .recording import begin


class Stopped(Exception):
    """The caller raised its stop flag."""


def check_stop(stop: Indices) -> None:
    if stop[0]:
        raise Stopped


def new_runs(model: CompiledModel, parameters: Floats, starts: Floats, settings: Settings) -> Runs:
    count, state = len(starts), np.array(starts, float, order="C")
    low, peak = np.empty((2, *state.shape))
    time, step, steps, trigger = np.empty((4, count))
    status, dying = np.empty(count, np.int8), np.empty(count, np.uint8)
    parameters = np.require(parameters, float, ["C", "W"])
    runs = Runs(parameters, state, low, peak, time, step, steps, trigger, status, dying)
    begin(runs, model.signed, float(settings.extinction), float(settings.step))
    return runs


def subset(runs: Runs, rows: Indices) -> Runs:
    return Runs._make(column[rows] for column in runs)


def try_proof(
    model: CompiledModel, runs: Runs, rows: Indices, extinction: float, *, may_wait: bool = False
) -> Proofs:
    """With `may_wait`, the runs will come again when they are nearer."""
    proofs = Proofs(np.empty((len(rows), runs.state.shape[1])), *np.empty((4, len(rows))))
    if model.linear.newton:
        prove_large(model, runs, rows, proofs, may_wait=may_wait)
    else:
        functions = model.with_bounds
        prove(functions, model.bounds, runs, rows, proofs, model.arena(functions.constant_count))
    if extinction:
        # The proof's box must not reach down to the level at which a survivor would be culled.
        at_risk = (proofs.equilibrium > 0.0) & ((1 - WIDEST_BOX) * proofs.equilibrium < extinction)
        proofs.shortfall[(at_risk & ~model.signed).any(axis=1)] = np.nan
    return proofs


def nearer(distance: Floats, shortfall: Floats) -> Floats:
    """The trigger that puts off the next proof until the run has closed the gap. Rounding ends the tries."""
    gap = np.clip(np.nan_to_num(shortfall, nan=tuning.USUAL_SHORTFALL), 1.0, tuning.MOST_SHORTFALL)
    trigger = distance / (tuning.NEARER * gap)
    return np.where(trigger > LEAST_TRIGGER, trigger, 0.0)


def at_rest(
    model: CompiledModel, parameters: Floats, sizes: Floats, rows: Indices, points: Floats, wanted: Flags
) -> None:
    """Clear `wanted` where the last check disagrees."""
    sizes, points = (np.ascontiguousarray(table, float) for table in (sizes, points))
    confirm_rest(model.linear, parameters, sizes, rows, points, wanted, model.arena())
