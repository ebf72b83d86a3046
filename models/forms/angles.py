"""Angles as points on a circle, on which a rotation is a cycle like any other."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..expression import SWITCHES, TIME, Expression
from ..model import Model
from ..schema import Parameter, State
from .algebra import (
    ONE,
    apply,
    choose,
    minus,
    named,
    negative,
    number,
    parts,
    plus,
    speeds,
    step,
    times,
    with_steps,
)
from .probes import generic

_PULL = "__circle"
_ON_THE_ARC = 1e-4
"""The error allowed in the extremes of a sine and a cosine, which is ten times the usual tolerance."""


def on_circles(model: Model) -> Model:
    """Each angle's place holds its cosine, and its sine follows the other states.

    The extra parameter is the rate at which a point that drifts off its circle is pulled back.
    """
    reads = {x: _reading(model, x) for x in model.wraps}
    rates = {x: rate.substitute(reads) for x, rate in model.equations.items()}
    states, signed = dict(model.states), State(initial=1, signed=True)
    for x in model.wraps:
        cosine, sine, turning = named(x), named(_sine(x)), _in_radians(model, x, rates[x])
        inward = times(named(_PULL), minus(ONE, plus(times(cosine, cosine), times(sine, sine))))
        rates[x] = minus(times(inward, cosine), times(turning, sine))
        rates[_sine(x)] = plus(times(inward, sine), times(turning, cosine))
        states |= {x: signed, _sine(x): signed}
    pulses = {}
    for name, pulse in model.pulses.items():
        changes = {x: new.substitute(reads) for x, new in pulse.changes.items()}
        for x in changes.keys() & model.wraps.keys():
            angle = _in_radians(model, x, changes[x])
            changes |= {x: apply("cos", angle), _sine(x): apply("sin", angle)}
        condition = pulse.when and pulse.when.substitute(reads)
        pulses[name] = replace(pulse, changes={x: changes[x] for x in states if x in changes}, when=condition)
    parameters = {**model.parameters, _PULL: Parameter(value=1)}
    return replace(model, parameters=parameters, states=states, equations=rates, pulses=pulses, wraps={})


def _sine(angle: str) -> str:
    return f"__sine{angle}"


def _in_radians(model: Model, x: str, value: Expression) -> Expression:
    return times(number(2 * math.pi), apply("invert", model.wraps[x]), value)


def _reading(model: Model, x: str) -> Expression:
    """From 0 up to its wrap. Unless the equations repeat there, the wrap is a switch."""
    cosine, sine = named(x), named(_sine(x))
    if _repeats(model, x):
        radians = apply("angle", sine, cosine)
    else:
        upper = plus(number(math.pi / 2), apply("angle", negative(cosine), sine))
        lower = plus(number(1.5 * math.pi), apply("angle", cosine, negative(sine)))
        radians = choose(step(negative(sine)), lower, upper)
    return times(number(0.5 / math.pi), model.wraps[x], radians)


def _repeats(model: Model, x: str) -> bool:
    formulas = [*model.equations.values(), *(f for p in model.pulses.values() for f in p.formulas)]
    if any(part.kind in SWITCHES and x in part.names for formula in formulas for part in parts(formula)):
        return False
    values = generic([*model.defaults, TIME], 16)
    turned = values | {x: values[x] - model.wraps[x].evaluate(values)}
    return all(np.allclose(f.evaluate(values), f.evaluate(turned), rtol=1e-9, atol=1e-12) for f in formulas)


def wrap_sizes(model: Model, parameters: Floats) -> Floats:
    """By run and angle."""
    values = dict(zip(model.parameters, parameters.T, strict=True))
    return np.column_stack(
        [wrap.evaluate(values) + np.zeros(len(parameters)) for wrap in model.wraps.values()]
    )


def onto_circles(model: Model, parameters: Floats, starts: Floats) -> tuple[Floats, Floats]:
    """The parameters and starts of the model on circles. The pull is as fast as the run's fastest start."""
    places, wraps = [list(model.states).index(x) for x in model.wraps], wrap_sizes(model, parameters)
    values = dict(zip(model.defaults, [*parameters.T, *starts.T], strict=True)) | {TIME: 0.0}
    rates, pull = {x: with_steps(rate) for x, rate in model.equations.items()}, np.zeros(len(starts))
    for x, wrap in zip(model.wraps, wraps.T, strict=True):
        for speed in (_in_radians(model, x, rates[x]), *speeds(rates, x)):
            for share in (0.0, 0.3, 0.6):
                pull = np.fmax(pull, np.abs(speed.evaluate(values | {x: values[x] + share * wrap})))
    radians = 2 * math.pi * starts[:, places] / np.where(wraps > 0, wraps, np.nan)
    points = np.hstack([starts, np.sin(radians)])
    points[:, places] = np.cos(radians)
    return np.column_stack([parameters, np.where(pull > 0, pull, 1.0)]), points


def off_circles(model: Model, parameters: Floats, points: Floats) -> Floats:
    """Points by run, with any axes between that and the states."""
    places, n = [list(model.states).index(x) for x in model.wraps], len(model.states)
    wraps = np.expand_dims(wrap_sizes(model, parameters), tuple(range(1, points.ndim - 1)))
    turns = np.arctan2(points[..., n:], points[..., places]) / (2 * math.pi)
    plain = points[..., :n].copy()
    plain[..., places] = wraps * (turns % 1.0 % 1.0)  # The first can round up to 1.
    return plain


def arcs(model: Model, parameters: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The extremes of the states, from those on circles: for an angle, of the arcs inside their box."""
    places, n = [list(model.states).index(x) for x in model.wraps], len(model.states)
    cosines, sines = (np.clip([low[:, part], high[:, part]], -1, 1) for part in (places, slice(n, None)))
    across, up, whole = np.arccos(cosines), np.arcsin(sines), np.full_like(cosines, 2 * math.pi)
    ends = np.concatenate([np.concatenate([across, -across, up, math.pi - up]) % whole[0], whole, 0 * whole])
    inside = np.ones(ends.shape, bool)
    for values, (least, most) in ((np.cos(ends), cosines), (np.sin(ends), sines)):
        inside &= (values > least - _ON_THE_ARC) & (values < most + _ON_THE_ARC)
    scale, lowest, highest = (
        wrap_sizes(model, parameters) / (2 * math.pi),
        low[:, :n].copy(),
        high[:, :n].copy(),
    )
    lowest[:, places] = scale * np.fmin.reduce(np.where(inside, ends, np.nan))
    highest[:, places] = scale * np.fmax.reduce(np.where(inside, ends, np.nan))
    return lowest, highest
