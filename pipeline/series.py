"""The time series that a sweep is to store: which quantities, at which times."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..models import limits
from ..models.arrays import Floats
from ..models.errors import InputError, located, quoted, suggestion
from ..models.expression import Expression
from ..models.model import Model
from ..models.names import by_declared_name, declared_as
from .schema import Output, axis_size
from .variables import SERIES_NAMES

_MOST_VALUES_A_BLOCK = 2**27
"""A block's series are one chunk, and Blosc cannot pack one of 2 GB."""


@dataclass(frozen=True, eq=False)
class Series:
    times: Floats
    formulas: dict[str, Expression]
    """By quantity: a state, an expression, or an element of either."""

    @property
    def sizes(self) -> dict[str, int]:
        return {"time": len(self.times), "quantity": len(self.formulas)}

    @property
    def values_a_run(self) -> int:
        return len(self.times) * len(self.formulas)


def formulas_of(model: Model, quantities: Sequence[str]) -> dict[str, Expression]:
    return {x: Expression("name", name=x) if x in model.states else model.expressions[x] for x in quantities}


def with_checked_series(model: Model, output: Output) -> Output:
    """With every quantity listed, element by element, in its declared spelling."""
    if output.times is None:
        if output.series is not None or "series" in output.variables:
            raise InputError(
                "[output] series needs times, as in times = { from = 0, to = 365, points = 366 }"
            )
        return output
    if "time" in output.variables:
        raise InputError(
            '[output] variables has "time", when each run ended, but times makes that the name of a '
            "dimension; leave out one of the two"
        )
    for name in {*SERIES_NAMES} & {*(output.expressions or ())}:
        raise InputError(
            f"[output] expressions: {quoted(name)} collides with a name that times adds to the results; "
            "rename it in the model"
        )
    if output.series == []:
        raise InputError("[output] series is an empty list; leave it out to store every state")
    own, quantities = [*model.states, *model.expressions], []
    known = by_declared_name(own) | {name: [name] for name in own}
    for key in output.series or model.states:
        if (declared := declared_as(key, known)) is None:
            raise InputError(
                f"[output] series: {quoted(key)} is not among the states and [expressions] of "
                f"{model.name}{suggestion(key, known)}"
            )
        quantities += known[declared]
    quantities = list(dict.fromkeys(quantities))
    values = axis_size(output.times) * len(quantities)
    with located("[output] series"):
        limits.at_most(values, limits.SERIES_POINTS, "values for each run (times by quantities)")
    if (output.block_size or 0) * values > _MOST_VALUES_A_BLOCK:
        raise InputError(
            f"[output] block_size is {output.block_size:,}, but with these series a block has room for "
            f"{_MOST_VALUES_A_BLOCK // values:,} runs; lower it or leave it out"
        )
    return output.model_copy(update={"series": quantities})
