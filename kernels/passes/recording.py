"""The bookkeeping that touches every run, in one pass over memory where NumPy would take many."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import Flags, Floats, Indices
from ..compiler import kernel
from ..layout import HANDED_ON, INVALID, RUNNING, Runs
from ..tuning import FIRST_TRIGGER, SMALLEST


class Answers(NamedTuple):
    """The arrays of the outcomes that `record` fills, with a row for every run."""

    regime: NDArray[np.int8]
    survivors: NDArray[np.uint64]
    mean: Floats
    exponent: Floats
    lowest: Floats
    """The least value of any survivor, in the coordinates of the runs."""


class Findings(NamedTuple):
    """A row for each of `rows`. A state survives if its `presence` is positive."""

    rows: Indices
    wanted: Flags
    presence: Floats
    mean: Floats
    exponent: Floats


@kernel
def begin(runs: Runs, signed: Flags, extinction: float, step: float) -> None:
    """Fill in the rest of a table that holds only parameters and starts."""
    for run in range(len(runs.status)):
        total, in_range = 0.0, True
        for k in range(runs.parameters.shape[1]):
            total += runs.parameters[run, k]
        for i in range(len(signed)):
            start = runs.state[run, i]
            culled = 0.0 < start < extinction and not signed[i]
            runs.low[run, i] = math.inf if start == 0.0 else 0.0 if culled else start
            runs.state[run, i] = 0.0 if culled else start
            runs.peak[run, i] = abs(runs.state[run, i])
            total += start
            in_range &= not 0.0 < runs.peak[run, i] < SMALLEST
        runs.time[run], runs.step[run], runs.steps[run] = 0.0, step, 0.0
        runs.trigger[run], runs.dying[run] = FIRST_TRIGGER, 0
        runs.status[run] = INVALID if not abs(total) < math.inf else RUNNING if in_range else HANDED_ON


@kernel
def record(
    found: Findings, regime: int, signed: Flags, low: Floats, logarithmic: bool, answers: Answers
) -> None:
    for k in range(len(found.rows)):
        if not found.wanted[k]:
            continue
        run, mask, final, lowest = found.rows[k], np.uint64(0), math.inf, math.inf
        for i in range(len(signed)):
            mean, alive = found.mean[k, i], (found.presence[k, i] > 0.0) & ~signed[i]
            mask |= np.uint64(alive | signed[i]) << np.uint64(i)
            final = min(final, mean if alive & (mean > 0.0) else math.inf)
            lowest = min(lowest, low[run, i] if alive else math.inf)
            answers.mean[run, i] = mean
        lowest = min(lowest, math.log(final) if logarithmic else final)
        answers.regime[run], answers.survivors[run], answers.exponent[run] = regime, mask, found.exponent[k]
        answers.lowest[run] = lowest if lowest < math.inf else math.nan
