"""How each run depends on time in the long run: not at all, periodically, or in some other way.

It is read from the form of the equations with the run's own parameters, by abstract interpretation (Cousot
and Cousot). Samples of the equations could miss a short season, a slow trend or a late switch.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ..arrays import Flags, Floats
from ..events import Pulse
from ..expression import SWITCHES, TIME, Expression, evaluated
from ..model import Model
from .algebra import ONE, apply, minus, number, over, parts, plus, rewritten, times, with_steps
from .probes import generic

_SAME = 1e-10
"""Periods, slopes and rates that differ by less than this share are equal but for rounding."""
_MOST_REPEATS = 100
"""Periods have a common one if it is within so many of the longest. Weeks and years need 28."""
_TURNS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi}
_TIMES_TRIED = 4096


@dataclass(frozen=True)
class Timing:
    """A row for each run."""

    end: Floats
    """The time after which the equations only repeat, or no longer change."""
    period: Floats
    """Zero if they no longer change, and NaN if they neither repeat nor stop changing."""
    found: Floats
    """The same, whatever the model declares."""
    valid: Flags
    """False where a pulse's interval is not a positive number, or one of its times is not finite."""


@dataclass(frozen=True)
class _Trend:
    """After `end`, a value is `slope` times t plus a part between `low` and `high`.

    That part depends on time only through the `periods`, which are zero where they are not felt, unless
    it is `wild`.
    """

    slope: Any = 0.0
    low: Any = -math.inf
    high: Any = math.inf
    end: Any = 0.0
    wild: Any = False
    periods: tuple[Any, ...] = ()
    is_parameter: bool = False

    @property
    def fixed(self) -> Any:
        return (self.slope == 0) & (self.low == self.high) & ~np.asarray(self.wild)


def _constant(value: Any, end: Any = 0.0) -> _Trend:
    return _Trend(0.0, value, value, end)


def _either(chosen: Any, first: _Trend, second: _Trend) -> _Trend:
    fields = ("slope", "low", "high", "end", "wild")
    slope, low, high, end, wild = (np.where(chosen, getattr(first, k), getattr(second, k)) for k in fields)
    periods = [np.where(chosen, p, 0.0) for p in first.periods]
    periods += [np.where(chosen, 0.0, p) for p in second.periods]
    return _Trend(slope, low, high, end, wild, tuple(p for p in periods if p.any()))


def _joined(trends: Iterable[_Trend], *, linear: bool = False) -> _Trend:
    """Any function of them. Unless it is `linear`, one of a value that drifts never repeats."""
    end, wild, periods = 0.0, np.False_, list[Any]()
    for trend in trends:
        end, wild = np.maximum(end, trend.end), wild | trend.wild | ((trend.slope != 0) & (not linear))
        periods += [p for p in trend.periods if not any(np.array_equal(p, other) for other in periods)]
    return _Trend(end=end, wild=wild, periods=tuple(periods))


def _sum(first: _Trend, second: _Trend) -> _Trend:
    slope = first.slope + second.slope
    slope = np.where(np.abs(slope) > _SAME * np.abs(first.slope), slope, 0.0)
    whole = _joined((first, second), linear=True)
    return replace(whole, slope=slope, low=first.low + second.low, high=first.high + second.high)


def _product(first: _Trend, second: _Trend) -> _Trend:
    result = _joined((first, second))
    for factor, other in ((first, second), (second, first)):
        ends = other.low * factor.low, other.high * factor.low
        slope, low, high = other.slope * factor.low, np.minimum(*ends), np.maximum(*ends)
        scaled = replace(other, slope=slope, low=low, high=high, end=np.maximum(first.end, second.end))
        result = _either(factor.fixed, scaled, result)
    for factor in (first, second):
        result = _either(factor.fixed & (factor.low == 0), _constant(0.0, factor.end), result)
    return _joined_periods(result)


def _joined_periods(trend: _Trend) -> _Trend:
    return replace(trend, periods=_joined([trend]).periods)


def _step(value: _Trend) -> _Trend:
    last = np.where(value.slope > 0, -value.low, -value.high) / value.slope
    ends = (value.slope != 0) & np.isfinite(last) & ~np.asarray(value.wild)
    ended = _constant(1.0 * (value.slope > 0), np.maximum(value.end, np.where(ends, last, 0.0)))
    settled = _either(value.fixed, _constant(1.0 * (value.low > 0), value.end), _joined([value]))
    return _either(ends, ended, settled)


def _trend(expression: Expression, values: Mapping[str, _Trend]) -> _Trend:
    if expression.kind in ("name", "number"):
        return values[expression.name] if expression.names else _constant(np.float64(expression.number))
    if expression.names and all(values[name].is_parameter for name in expression.names):
        value = expression.evaluate({name: values[name].low for name in expression.names})
        return _either(np.isfinite(value), _constant(value), _Trend())
    first, *others = trends = [_trend(operand, values) for operand in expression.operands]
    match expression.kind:
        case "add" | "multiply":
            return reduce(_sum if expression.kind == "add" else _product, trends)
        case "negate":
            return _product(_constant(-1.0), first)
        case "step":
            return _step(first)
        case "if":
            branch = _either(first.low != 0, *others)
            branch = replace(branch, end=np.maximum(branch.end, first.end))
            return _joined_periods(_either(first.fixed, branch, _joined(trends)))
        case "floor" | "sin" | "cos" | "tan":
            period = np.where(first.slope != 0, _TURNS.get(expression.kind, 1.0) / np.abs(first.slope), 0.0)
            low, high = (first.low - 1.0, first.high) if expression.kind == "floor" else (-np.inf, np.inf)
            slope = first.slope * (expression.kind == "floor")
            moving = _Trend(slope, low, high, first.end, first.wild, (*first.periods, period))
        case _:
            moving = _joined(trends)
    names = [Expression("name", name=str(k)) for k in range(len(trends))]
    value = Expression(expression.kind, tuple(names)).evaluate({str(k): t.low for k, t in enumerate(trends)})
    # With no value, as in 1/(S + I) when both are lost, it is still no function of time.
    fixed = reduce(np.logical_and, (trend.fixed for trend in trends)) & np.isfinite(value)
    return _either(fixed, _constant(value, moving.end), moving)


def _common(first: Any, second: Any) -> Any:
    """The least common multiple of two periods, either of which may be zero for none."""
    longer, shorter = np.maximum(first, second), np.minimum(first, second)
    found = np.where(shorter == 0, longer, np.nan)
    for repeats in range(1, _MOST_REPEATS + 1):
        if not np.isnan(found).any():
            break
        found = np.where(np.isnan(found) & _divides(shorter, repeats * longer), repeats * longer, found)
    return found


def _divides(part: Any, whole: Any) -> Any:
    return np.abs(whole - np.round(whole / part) * part) <= _SAME * whole


def _by_double_angle(part: Expression) -> Expression:
    """An even power or the size of a sine, in the form that shows its period to be half the sine's."""
    if part.kind not in ("abs", "power") or (wave := part.operands[0]).kind not in ("sin", "cos"):
        return part
    power, two = part.operands[1] if part.kind == "power" else ONE, number(2)
    if TIME not in wave.names or (part.kind == "power" and (power.names or power.evaluate({}) % 2)):
        return part
    square = (plus if wave.kind == "cos" else minus)(ONE, apply("cos", times(two, *wave.operands)))
    return apply("power", over(square, two), over(power, two))


def _long_run(model: Model, values: Mapping[str, _Trend], formulas: Iterable[Expression]) -> tuple[Any, Any]:
    forms = (with_steps(rewritten(formula, _by_double_angle), model.populations) for formula in formulas)
    whole = _joined(_trend(form, values) for form in forms)
    return whole.end, np.where(whole.wild, np.nan, reduce(_common, whole.periods, np.float64(0)))


def _known(model: Model, parameters: Floats, present: Flags) -> dict[str, _Trend]:
    columns = zip(model.parameters, parameters.T, strict=True)
    values = {name: replace(_constant(column), is_parameter=True) for name, column in columns}
    for name, there in zip(model.states, present.T, strict=True):
        values[name] = _either(there, _Trend(), _constant(0.0))
    return values | {TIME: _Trend(1.0, 0.0, 0.0)}


@lru_cache(maxsize=32)
def _repeats_twice(model: Model) -> bool:
    """Whether the period is half that of its sines whatever the parameters are, as for sin(t)*cos(t)."""
    random, timed = np.random.default_rng(0), [f for f in model.equations.values() if TIME in f.names]
    waving = [f for f in timed if any(part.kind in _TURNS and TIME in part.names for part in parts(f))]
    if not waving or any(part.kind in ("floor", "mod") for formula in timed for part in parts(formula)):
        return False
    parameters = np.array([[entry.value or 1.0 for entry in model.parameters.values()]])
    parameters *= random.uniform(0.9, 1.1, parameters.shape)
    end, period = _long_run(model, _known(model, parameters, np.ones((1, len(model.states)), bool)), timed)
    values = dict(zip(model.parameters, parameters[0], strict=True))
    values |= {x: (s.initial or 1.0) * random.uniform(0.5, 2, _TIMES_TRIED) for x, s in model.states.items()}
    moments = end + period * random.random(_TIMES_TRIED)
    now, later, between = (
        np.array([f.evaluate(values | {TIME: moments + share * period}) for f in waving])
        for share in (0.0, 0.5, 0.25)
    )
    return bool((_SAME * np.abs(now - between).max(axis=1) > np.abs(now - later).T).all())


def _acts(model: Model, changes: Mapping[str, Expression], parameters: Floats, present: Flags) -> Any:
    """Whether a pulse moves anything. It does not if its strength is zero, or it only thins the lost."""
    if any(part.kind in SWITCHES or part.name == TIME for f in changes.values() for part in parts(f)):
        return True
    points = present * np.concatenate(list(generic(model.states, 1).values()))
    values = dict(zip(model.defaults, [*parameters.T, *points.T], strict=True))
    return reduce(np.logical_or, (new.evaluate(values) != values[x] for x, new in changes.items()))


def _of_a_pulse(
    model: Model, pulse: Pulse, known: Mapping[str, _Trend], parameters: Floats, present: Flags
) -> tuple[Any, Any, Any]:
    """The end and the period of its dependence on time, and whether its times are valid."""
    columns = dict(zip(model.parameters, parameters.T, strict=True))
    if pulse.when is None and pulse.every is None:
        last = reduce(np.maximum, evaluated(pulse.at, columns), 0.0)
        return last, 0.0, last < np.inf
    end, period = _long_run(model, known, pulse.formulas)
    if pulse.every:
        every = pulse.every.evaluate(columns)
        acts = _acts(model, pulse.changes, parameters, present)
        return end, np.where(acts, _common(every, period), 0.0), (every > 0) & (every < np.inf)
    # Once a condition has stopped changing, it no longer matters how the new values depend on time.
    condition = _trend(with_steps(pulse.formulas[-1], model.populations), known)
    return np.where(condition.fixed, condition.end, end), np.where(condition.fixed, 0.0, period), True


def first_pulse(model: Model, parameters: Floats) -> Floats:
    """By run, the earliest time after the start that an `at` lists."""
    columns, first = dict(zip(model.parameters, parameters.T, strict=True)), np.full(len(parameters), np.inf)
    for time in evaluated((time for pulse in model.pulses.values() for time in pulse.at), columns):
        first = np.minimum(first, np.where(time > 0, time, np.inf))
    return first


@np.errstate(all="ignore")
def timing(model: Model, parameters: Floats, present: Flags | None = None) -> Timing:
    """`present` marks, by run, the states that are not zero for good; by default all."""
    present = np.ones((1, len(model.states)), bool) if present is None else present
    known, columns = (
        _known(model, parameters, present),
        dict(zip(model.parameters, parameters.T, strict=True)),
    )
    end, period = _long_run(model, known, (f for f in model.equations.values() if TIME in f.names))
    period = period / (2 if np.any(period > 0) and _repeats_twice(model) else 1)
    valid = np.ones(len(parameters), bool)
    for pulse in model.pulses.values():
        last, felt, sound = _of_a_pulse(model, pulse, known, parameters, present)
        end, period, valid = np.maximum(end, last), _common(period, felt), valid & sound
    end, found = end + np.zeros(len(valid)), period + np.zeros(len(valid))
    if model.period is None:
        return Timing(end, found, found, valid)
    declared = model.period.evaluate(columns)
    fits = (declared > 0) & _divides(found, declared)
    return Timing(end, np.where(found == 0, 0.0, np.where(fits, declared, np.nan)), found, valid)
