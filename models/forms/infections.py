"""What the [infections] of a model give: the next-generation matrix, and the model with fewer of them."""

from dataclasses import replace
from functools import lru_cache, reduce
from itertools import compress

import numpy as np

from ..arrays import Flags, Floats
from ..events import Pulse
from ..expression import TIME, Expression, Program
from ..model import Model
from ..schema import Parameter
from .algebra import ONE, derivative, minus, named, plus, times, with_steps
from .probes import generic
from .terms import split, terms_of

_SHARE = "__share"
_NEVER_ENDS = 1e-13
"""A rate of leaving below this share of that of new infections is rounding, since V is their difference."""


def infected_mask(model: Model) -> Flags:
    return np.isin(list(model.states), list(model.infections))


def thinned(model: Model) -> Model:
    """Its extra parameter is the share of new infections that is kept."""
    more = {x: times(minus(named(_SHARE), ONE), rate) for x, rate in model.infections.items()}
    equations = {x: plus(rate, more[x]) if x in more else rate for x, rate in model.equations.items()}
    return replace(model, parameters={**model.parameters, _SHARE: Parameter(value=1)}, equations=equations)


def without_infection(model: Model, starts: Floats, totals: Floats) -> Floats:
    """Where these `totals` close the population, the infected go back to the states that they came from."""
    infected = infected_mask(model)
    cleared, sources = starts * ~infected, _sources(model) & ~infected
    for weights in totals[(totals >= 0).all(axis=1)]:
        members = cleared * (sources & (weights > 0))
        held, missing = (members * weights).sum(axis=1), (starts * infected * weights).sum(axis=1)
        cleared = cleared + members * np.where(held > 0, missing / held, 0.0)[:, None]
    return cleared


def without_introductions(model: Model) -> Model:
    """Less the pulses at given times that only bring the infection in, as a start does. It may have none."""
    generic_values = np.column_stack(list(generic(model.parameters, 1).values()) or [np.zeros((1, 0))])
    bringing = {
        name: p for name, p in model.pulses.items() if p.at and _brings_in(model, p, generic_values)[0]
    }
    if not bringing:
        return model
    involved = set(compress(model.states, _sources(model) | infected_mask(model)))
    kept = {
        name: p for name, p in model.pulses.items() if name not in bringing or p.changes.keys() - involved
    }
    return replace(model, pulses=kept)


def is_imported_by_pulses(model: Model, parameters: Floats) -> Flags:
    """By run, whether a pulse would bring the infection in where there is none."""
    found = (_brings_in(model, pulse, parameters) for pulse in model.pulses.values())
    return reduce(np.logical_or, found, np.zeros(len(parameters), bool))


def _brings_in(model: Model, pulse: Pulse, parameters: Floats) -> Flags:
    values = dict(zip(model.parameters, parameters.T, strict=True)) | generic([*model.states, TIME], 1)
    values |= {x: np.zeros(1) for x in model.infections}
    found = (new.evaluate(values) > 0 for x, new in pulse.changes.items() if x in model.infections)
    return reduce(np.logical_or, found, np.zeros(len(parameters), bool))


def _sources(model: Model) -> Flags:
    """The states that new infections are a product of, and whose own rates have a term of the same form."""
    new = {
        split(product, model.parameters)[1]
        for rate in model.infections.values()
        for product in terms_of(rate)
    }
    own = {
        x: {split(product, model.parameters)[1] for product in terms_of(f)}
        for x, f in model.equations.items()
    }
    return np.array([any(x in factor.names for product in own[x] & new for factor in product) for x in own])


def linearised(model: Model) -> tuple[list[list[Expression]], list[list[Expression]]]:
    """F and V: the derivatives by the infected states of new infections, and of all else that moves them."""
    rates = {
        x: (with_steps(new, model.populations), with_steps(model.equations[x], model.populations))
        for x, new in model.infections.items()
    }
    new = [[derivative(rates[x][0], y) for y in rates] for x in rates]
    return new, [
        [minus(new[i][j], derivative(rates[x][1], y)) for j, y in enumerate(rates)]
        for i, x in enumerate(rates)
    ]


@lru_cache(maxsize=4)
def _entries(model: Model) -> Program:
    return Program(entry for matrix in linearised(model) for row in matrix for entry in row)


@np.errstate(all="ignore")
def next_generation(model: Model, parameters: Floats, points: Floats, time: Floats | float = 0.0) -> Floats:
    """The spectral radius of F/V at points without infection. It is infinite if infection never ends."""
    values = dict(zip(model.defaults, [*parameters.T, *points.T], strict=True)) | {TIME: time}
    entries, n = (
        [entry + np.zeros(len(points)) for entry in _entries(model).run(values)],
        len(model.infections),
    )
    new, moves = np.moveaxis(np.reshape(entries, (2, n, n, len(points))), 3, 1)
    sound = np.asarray(np.isfinite(new + moves).all(axis=(1, 2)))
    ends = sound.copy()
    ends[sound] = np.linalg.eigvals(moves[sound]).real.min(axis=1) > _NEVER_ENDS * np.abs(new[sound]).max(
        axis=(1, 2)
    )
    numbers = np.where(sound, np.inf, np.nan)
    numbers[ends] = np.abs(np.linalg.eigvals(new[ends] @ np.linalg.inv(moves[ends]))).max(axis=1)
    return numbers
