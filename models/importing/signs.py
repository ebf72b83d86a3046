"""Which states of an imported model are populations."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..events import Pulse
from ..expression import TIME, Expression, evaluated
from ..forms.algebra import named, rewritten
from ..forms.probes import at_every_scale
from ..forms.pulses import settings_of
from ..model import Model
from ..notation.formulas import COMPARISONS

_POINTS = 4096
_NEARLY_ZERO = 1e-250
"""A rate with no value at zero, such as x*log(x), is read at this level."""
_NEGLIGIBLE = 1e-50
"""There, a loss counts from this size."""
_STEPS = 3000
"""A run from the start is followed for so many steps, which is dozens of turns, or the whole way to rest."""
_HALVINGS = 100
"""They bring a point from the largest scale that is tried to within rounding of a pulse's threshold."""

Values = dict[str, Floats | float]


class Signs(NamedTuple):
    signed: list[str]
    kept_positive: list[str]
    """Those of them that a run from the start leaves positive, and that are trusted to feed populations."""


def signs_of(model: Model) -> Signs:
    """A state is signed if it starts below zero, or can fall while at zero, at the model's own parameters.

    This is the tangency condition for the positive orthant (Nagumo), tried at random points of every scale.
    In it, another state is negative only if a run from the start takes it there. A state is signed too if a
    pulse can take it below zero.
    """
    any_way = _falling(model, lambda name: True)
    if any_way == _falling(model, lambda name: False) or (reached := _negative_in_a_run(model)) is None:
        return Signs(any_way, [])
    signed = _falling(model, reached.__contains__)
    return Signs(signed, [x for x in signed if x not in reached] if signed != any_way else [])


def _falling(model: Model, may_be_negative: Callable[[str], bool]) -> list[str]:
    random = np.random.default_rng(1)
    values: Values = {name: entry.value for name, entry in model.parameters.items()}
    choices = {x: random.choice(levels, _POINTS) for x, levels in _levels_of_settings(model).items()}
    values |= at_every_scale(model, _POINTS) | choices

    def either_way(part: Expression) -> Expression:
        """No sample of times is sure to meet a short pulse, so a switch in time is tried on and off."""
        if part.kind not in (*COMPARISONS, "heav") or TIME not in part.names:
            return part
        values[name := f"__switch{len(values)}"] = random.integers(0, 2, _POINTS).astype(float)
        return named(name)

    rates = {x: rewritten(rate, either_way) for x, rate in model.equations.items()}
    pulses = [replace(p, when=p.when and rewritten(p.when, either_way)) for p in model.pulses.values()]
    free = [x for x in rates if x not in choices]

    def newly_falling() -> list[str]:
        pushed = {x for pulse in pulses for x in _pushed_below_zero(pulse, values, free)}
        return [x for x in free if x not in signed and (x in pushed or _falls_at_zero(rates[x], x, values))]

    signed = [name for name, state in model.states.items() if state.signed]
    while found := newly_falling():
        signed += found
        values |= {x: values[x] * random.choice([-1, 1], _POINTS) for x in found if may_be_negative(x)}
    return [name for name in model.states if name in signed]


def _levels_of_settings(model: Model) -> dict[str, list[float]]:
    """Of each state that only takes fixed values. At others, a share such as 1 - p would be negative."""
    levels = {}
    for x in settings_of(model):
        formulas = [pulse.changes[x] for pulse in model.pulses.values() if x in pulse.changes]
        if all(formula.names <= model.parameters.keys() for formula in formulas):
            levels[x] = [model.defaults[x], *map(float, evaluated(formulas, model.defaults))]
    return levels


def _pushed_below_zero(pulse: Pulse, values: Values, free: list[str]) -> set[str]:
    """Tried where its condition holds, and on the edge of that, where it usually fires."""
    tried, holds = [values], np.True_
    is_fixed = all(new.names.isdisjoint(free) for new in pulse.changes.values())
    if pulse.when and np.any(found := pulse.when.evaluate(values) > 0):
        holds, inner = found, {x: values[x] for x in free if x in pulse.when.names}
        outer = {x: np.roll(column, _POINTS // 2 + 1) for x, column in inner.items()}
        for _ in range(0 if is_fixed or not inner else _HALVINGS):
            middle = {x: (inner[x] + outer[x]) / 2 for x in inner}
            inside = pulse.when.evaluate(values | middle) > 0
            inner = {x: np.where(inside, middle[x], inner[x]) for x in inner}
            outer = {x: np.where(inside, outer[x], middle[x]) for x in inner}
        tried.append(values | inner)
    return {x for x, new in pulse.changes.items() for at in tried if np.any(holds & (new.evaluate(at) < 0))}


def _falls_at_zero(rate: Expression, name: str, values: Values) -> bool:
    at_zero, nearby = (rate.evaluate(values | {name: level}) for level in (0.0, _NEARLY_ZERO))
    return bool(np.any((at_zero < 0) | (np.isnan(at_zero) & np.isfinite(nearby) & (nearby < -_NEGLIGIBLE))))


def _negative_in_a_run(model: Model) -> set[str] | None:
    """None if a run cannot tell: it might step over a switch or a pulse, or it never moves, or it fails."""
    from scipy.integrate import LSODA

    if model.pulses or any(rate.jumps_with for rate in model.equations.values()):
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
