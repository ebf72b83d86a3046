"""The distance from each level as one more population, its *gap*, which logs then hold however small it is.

The equations read the gap wherever they had a multiple of that distance. As in `conservation`, one more term
pulls the gap and the states back into step, and is zero while they are. So the runs are the same runs.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..expression import TIME, Expression
from ..model import Model
from ..schema import Parameter, State
from .algebra import apply, minus, named, over, plus, rewritten, speeds, times, with_steps
from .levels import Level
from .probes import ROUNDING

GAP, _SIDE, _PULL = "__gap", "__above", "__gap_pull"


def with_gaps(model: Model, levels: Sequence[Level]) -> Model:
    """The gaps follow the states. The extra parameters are the side of each level, 1 or -1, and the pull."""
    gaps, sides = ([f"{stem}{k}" for k in range(len(levels))] for stem in (GAP, _SIDE))
    offsets = [times(named(side), named(gap)) for side, gap in zip(sides, gaps, strict=True)]

    def by_gap(part: Expression) -> Expression:
        for level, offset in zip(levels, offsets, strict=True):
            if multiple := level.multiple(part):
                return times(offset, rewritten(multiple, by_gap))
        return part

    free = {x: rewritten(rate, by_gap) for x, rate in model.equations.items()}
    rates = dict(free)
    for level, gap, side, offset in zip(levels, gaps, sides, offsets, strict=True):
        growth = rewritten(level.growth(), by_gap)
        # Each member takes its share of the correction by its size, so that a rare one keeps its digits.
        sizes = {
            x: apply("abs", level.constant) if model.states[x].signed else named(x) for x in level.weights
        }
        total = plus(named(gap), *(times(w, w, sizes[x]) for x, w in level.weights.items()))
        parting = minus(times(offset, growth), level.drift(free))
        correction = over(plus(parting, times(named(_PULL), minus(offset, level.offset))), total)
        rates |= {x: plus(rates[x], times(w, sizes[x], correction)) for x, w in level.weights.items()}
        rates[gap] = times(named(gap), minus(growth, times(named(side), correction)))
    parameters = {**model.parameters, **dict.fromkeys(sides, Parameter(value=1)), _PULL: Parameter(value=0)}
    states = {**model.states, **dict.fromkeys(gaps, State(initial=1))}
    return replace(model, parameters=parameters, states=states, equations=rates)


def onto_gaps(
    model: Model, levels: Sequence[Level], parameters: Floats, starts: Floats
) -> tuple[Floats, Floats]:
    """The parameters and starts of the model with gaps. The pull is as fast as the run's fastest start."""
    values = dict(zip(model.defaults, [*parameters.T, *starts.T], strict=True)) | {TIME: 0.0}
    rates, pull = {x: with_steps(rate) for x, rate in model.equations.items()}, np.zeros(len(starts))
    for speed in (speed for x in rates for speed in speeds(rates, x)):
        size = np.abs(speed.evaluate(values))
        pull = np.fmax(pull, np.where(size < np.inf, size, 0.0))
    offsets = np.column_stack([level.offset.evaluate(values) for level in levels])
    for column, level in zip(offsets.T, levels, strict=True):
        column[np.abs(column) < ROUNDING * np.abs(level.constant.evaluate(values))] = 0.0
    extra = np.where(offsets > 0, 1.0, -1.0), np.where(pull > 0, pull, 1.0)
    return np.column_stack([parameters, *extra]), np.hstack([starts, np.abs(offsets)])
