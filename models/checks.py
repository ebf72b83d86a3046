"""What is refused in a model whose every line parses, and what is accepted with a warning."""

from functools import lru_cache

import numpy as np

from . import limits
from .arrays import Floats
from .errors import InputError, located, quoted
from .expression import JUMPS, TIME
from .forms.algebra import parts, with_steps
from .forms.fading import settled
from .forms.probes import generic, near_the_start
from .forms.pulses import without_kinks
from .forms.quotas import quotas_of
from .forms.timing import timing
from .model import Model


def check_model(model: Model) -> None:
    with located("[states]"):
        for state, entry in model.states.items():
            model.check_start(state, entry.initial)
        limits.at_most(
            len(model.states) + len(model.wraps), limits.STATES, "states, each angle counted twice"
        )
    with located("[equations]"):
        switches = {part for rate in model.equations.values() for part in parts(rate) if part.kind in JUMPS}
        limits.at_most(len(switches), limits.SWITCHES, "switches")
        size = sum(with_steps(rate).size for rate in model.equations.values())
        limits.at_most(size, limits.OPERATIONS, "operations once its switches are written out")
    with located("[pulses]"):
        conditions = (without_kinks(pulse.when) for pulse in model.pulses.values() if pulse.when)
        size = sum(with_steps(condition).size for condition in conditions)
        limits.at_most(size, limits.OPERATIONS, "operations in its conditions, once they are written out")
    _check_infections(model)
    if model.period is not None:
        check_time(model, np.array([[entry.value for entry in model.parameters.values()]]), endless=False)


def check_time(model: Model, parameters: Floats, *, endless: bool) -> None:
    """At these rows of values, refuse a false period, and `endless` runs that could have no fate."""
    found = timing(settled(model), parameters)
    rows = np.flatnonzero(np.isnan(found.period) & found.valid & np.isfinite(parameters).all(axis=1))
    if len(rows) and model.period is not None:
        declared = model.period.evaluate(dict(zip(model.parameters, parameters[rows[0]], strict=True)))
        own = found.found[rows[0]]
        truth = f"repeat after {own:.10g}" if own > 0 else "never repeat"
        raise InputError(f"period is {declared:.10g}, but the equations of {model.name} {truth}")
    if len(rows) and endless:
        raise InputError(
            f"{model.name} depends on the time in a way that neither repeats nor ends, and does not fade "
            "exponentially, so a run has no attractor to find; set until, as under [solver]"
        )


@lru_cache(maxsize=8)
def quota_warnings(model: Model) -> list[str]:
    return [
        f"[equations] {name} has a loss that goes on at zero, such as a quota. The population stops at zero, "
        f"and is extinct unless something feeds it. If {name} may be negative, "
        f"write {name} = {{ initial = {model.states[name].initial:g}, signed = true }}"
        for name in quotas_of(model)
    ]


def _check_infections(model: Model) -> None:
    values = {name: entry.value or 1.0 for name, entry in model.parameters.items()} | near_the_start(model)
    for name in model.infections:
        if model.states[name].signed:
            raise InputError(f"[infections] {quoted(name)} is signed, but an infected state is a population")
    if model.infections and not any(
        rate.names & model.infections.keys() for rate in model.infections.values()
    ):
        raise InputError("[infections] has no rate that uses an infected state; list all of those states")
    for name, rate in model.infections.items():
        if np.all(
            rate.evaluate(values | {x: values[x] / 2 for x in model.infections} | generic([TIME], 8)) < 0
        ):
            raise InputError(f"[infections] {name} is negative; give the rate at which new infections enter")
