"""The runs in which a term of the equations is switched off, as by an import rate of zero."""

from functools import lru_cache

import numpy as np

from ..arrays import Flags, Floats
from ..events import BRANCH
from ..expression import Expression, Program
from ..model import Model
from .algebra import parts


def has_zero_coefficient(model: Model, parameters: Floats) -> Flags:
    """By row: whether any part of the equations that holds no state, such as q or 1 - p, is zero.

    In a model with switches, any may be so for a time.
    """
    if model.events and (
        model.events.switches or any(BRANCH in rate.names for rate in model.equations.values())
    ):
        return np.ones(len(parameters), bool)
    values, found = dict(zip(model.parameters, parameters.T, strict=True)), np.zeros(len(parameters), bool)
    for coefficient in _coefficients(model).run(values):
        found |= coefficient == 0
    return found


@lru_cache(maxsize=8)
def _coefficients(model: Model) -> Program:
    states, rates, found = frozenset(model.states), model.equations.values(), []
    for part in (
        Expression("all", tuple(rates)),
        *(x for x in parts(*rates) if not x.names.isdisjoint(states)),
    ):
        fixed = tuple(operand for operand in part.operands if operand.names.isdisjoint(states))
        found += [*fixed, *[Expression("add", fixed)] * (part.kind == "add" and len(fixed) > 1)]
    return Program(part for part in found if part.names)
