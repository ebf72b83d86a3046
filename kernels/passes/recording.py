"""The bookkeeping that touches every run, in one pass over memory where NumPy would take many."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import Flags, Floats, Indices
from ..compiler import kernel
from ..criteria import FARTHEST_FALL
from ..layout import DONE, DOUBTFUL, HANDED_ON, INVALID, RUNNING, Runs
from ..settings import Regime
from ..tuning import FIRST_TRIGGER, SMALLEST

_EQUILIBRIUM = Regime.equilibrium.value


class Answers(NamedTuple):
    """The arrays of the outcomes that `record` fills, with a row for every run."""

    regime: NDArray[np.int8]
    alive: Flags
    mean: Floats
    exponent: Floats
    lowest: Floats
    """The least value of any survivor."""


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
    rows: Indices,
    wanted: Flags,
    points: Floats,
    exponents: Floats,
    lingering: float,
    troughless: Flags,
    runs: Runs,
    answers: Answers,
) -> None:
    """Write down the `wanted` equilibria. Like the points and exponents, it has a row for each of `rows`.

    A run whose mean step was more than `lingering` times its equilibrium's timescale is DOUBTFUL instead.
    So is one with a survivor that has fallen as far as rounding. Signed states and gaps are `troughless`.
    """
    for k in range(len(rows)):
        if not wanted[k]:
            continue
        run, lowest = rows[k], math.inf
        doubtful = runs.time[run] * -exponents[k] > lingering * runs.steps[run]
        for i in range(len(troughless)):
            doubtful |= (
                (0.0 < points[k, i] < FARTHEST_FALL * runs.peak[run, i])
                & ~troughless[i]
                & (lingering < math.inf)
            )
        if doubtful:
            runs.status[run] = DOUBTFUL
            continue
        for i in range(len(troughless)):
            alive = (points[k, i] > 0.0) & ~troughless[i]
            answers.alive[run, i] = alive | troughless[i]
            lowest = min(lowest, min(points[k, i], runs.low[run, i]) if alive else math.inf)
            answers.mean[run, i] = points[k, i]
        answers.regime[run], answers.exponent[run] = _EQUILIBRIUM, exponents[k]
        answers.lowest[run], runs.status[run] = lowest if lowest < math.inf else math.nan, DONE
