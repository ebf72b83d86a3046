"""What a compartment's change of size does to the concentrations in it."""

from collections.abc import Callable, Collection, Mapping

from ..errors import InputError, quoted
from ..expression import JUMPS, TIME, Expression
from ..forms.algebra import ONE, ZERO, derivative, named, parts, plus, rewritten, times, with_steps
from .drafts import needed_by, written_out
from .operations import made, quotient
from .pulses import Changes

_CIRCULAR = "has a size that depends on a concentration that depends on a size: an algebraic rule"


def growth_of(
    size: Expression,
    rates: Mapping[str, Expression],
    diluted: Collection[str],
    moves: Callable[[Expression], bool],
) -> Expression:
    """Its rate of change, by the chain rule. The assignment rules in it are written out already."""
    if not size.names.isdisjoint(diluted):
        raise InputError(_CIRCULAR)
    if any(part.kind in JUMPS and moves(part) for part in parts(size)):
        raise InputError(
            "has a size that can jump by its formula, which cannot be carried over; use an event"
        )
    rates, size = {**rates, TIME: ONE}, with_steps(size)
    growth = plus(*(times(derivative(size, x), rates[x]) for x in sorted(size.names & rates.keys())))
    # A derivative has steps, which a model file writes as comparisons.
    return rewritten(growth, lambda part: made(">", part.operands[0], ZERO) if part.kind == "step" else part)


def with_amounts_kept(
    changes: Changes, sizes: Mapping[str, Expression], rules: Mapping[str, Expression]
) -> Changes:
    """Resizing a compartment keeps its amounts. A concentration that is set with it is in the old size."""
    resized = {x: size for x, size in sizes.items() if needed_by([size], rules) & changes.keys()}
    result = dict(changes)
    for x, size in resized.items():
        formula = written_out(size, rules)
        if formula.names & resized.keys():
            raise InputError(f"the compartment of {quoted(x)} {_CIRCULAR}")
        result[x] = quotient(made("multiply", changes.get(x, named(x)), size), formula.substitute(changes))
    return result
