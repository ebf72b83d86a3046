"""Which states of an imported model are populations."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..expression import TIME, Expression, evaluated
from ..forms.algebra import named, rewritten
from ..forms.probes import at_every_scale
from ..model import Model
from ..notation.formulas import COMPARISONS

_POINTS = 4096
_NEARLY_ZERO = 1e-250
"""A rate with no value at zero, such as x*log(x), is read at this level."""
_NEGLIGIBLE = 1e-50
"""There, a loss counts from this size."""
_STEPS = 3000
"""A run from the start is followed for so many steps, which is dozens of turns, or the whole way to rest."""


class Signs(NamedTuple):
    signed: list[str]
    kept_positive: list[str]
    """Those of them that a run from the start leaves positive, and that are trusted to feed populations."""


def signs_of(model: Model) -> Signs:
    """A state is signed if it starts below zero, or can fall while at zero, at the model's own parameters.

    This is the tangency condition for the positive orthant (Nagumo), tried at random points of every scale.
    In it, another state is negative only if a run from the start takes it there.
    """
    any_way = _falling(model, lambda name: True)
    if any_way == _falling(model, lambda name: False) or (reached := _negative_in_a_run(model)) is None:
        return Signs(any_way, [])
    signed = _falling(model, reached.__contains__)
    return Signs(signed, [x for x in signed if x not in reached] if signed != any_way else [])


def _falling(model: Model, may_be_negative: Callable[[str], bool]) -> list[str]:
    random = np.random.default_rng(1)
    values: dict[str, Floats | float] = {name: entry.value for name, entry in model.parameters.items()}
    values |= at_every_scale(model, _POINTS)

    def either_way(part: Expression) -> Expression:
        """No sample of times is sure to meet a short pulse, so a switch in time is tried on and off."""
        if part.kind not in (*COMPARISONS, "heav") or TIME not in part.names:
            return part
        values[name := f"__switch{len(values)}"] = random.integers(0, 2, _POINTS).astype(float)
        return named(name)

    rates = {x: rewritten(rate, either_way) for x, rate in model.equations.items()}
    signed = [name for name, state in model.states.items() if state.signed]
    while found := [x for x in rates if x not in signed and _falls_at_zero(rates[x], x, values)]:
        signed += found
        values |= {x: values[x] * random.choice([-1, 1], _POINTS) for x in found if may_be_negative(x)}
    return [name for name in model.states if name in signed]


def _falls_at_zero(rate: Expression, name: str, values: dict[str, Floats | float]) -> bool:
    at_zero, nearby = (rate.evaluate(values | {name: level}) for level in (0.0, _NEARLY_ZERO))
    return bool(np.any((at_zero < 0) | (np.isnan(at_zero) & np.isfinite(nearby) & (nearby < -_NEGLIGIBLE))))


def _negative_in_a_run(model: Model) -> set[str] | None:
    """None if a run cannot tell: it might step over a switch, or it never moves, or it fails."""
    from scipy.integrate import LSODA

    if any(rate.jumps_with for rate in model.equations.values()):
        return None
    start = np.array([state.initial for state in model.states.values()], float)

    def rates(time: float, point: Floats) -> list[float]:
        return evaluated(
            model.equations.values(),
            model.defaults | dict(zip(model.states, point, strict=True)) | {TIME: time},
        )

    size, lowest = np.abs(start).max(), start.copy()
    if not (size and np.any(rates(0.0, start))):
        return None
    with warnings.catch_warnings(action="ignore"):
        solver = LSODA(rates, 0.0, start, 1e12, rtol=1e-8, atol=1e-14 * size)
        for _ in range(_STEPS):
            if solver.status == "running":
                solver.step()
                lowest = np.minimum(lowest, solver.y)
    if solver.status == "failed" or np.isnan(lowest).any():
        return None
    # A population that dies out is left on either side of zero by the solver's errors.
    return {x for x, low in zip(model.states, lowest, strict=True) if low < -1e-11 * size}
