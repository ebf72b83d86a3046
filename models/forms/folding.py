"""Matrices of parameters written into the equations as numbers.

A contact matrix has thousands of elements that no run changes, and most of an adjacency matrix is zero. As
numbers they are not carried along by each run, and the zeros leave the equations and their Jacobian.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from ..expression import Expression
from ..model import Model
from .algebra import number, plus, rewritten, times

LEAST_ELEMENTS = 64
"""A smaller matrix costs less than the compile that each new value of it would then need."""


def matrices_of(model: Model) -> list[list[int]]:
    """The columns of each large matrix among the parameters, if only the rates need it."""
    needed = frozenset().union(
        *(
            formula.names
            for formula in _formulas([model.period, model.wraps, *map(vars, model.pulses.values())])
        )
    )
    columns = defaultdict(list)
    for column, name in enumerate(model.parameters):
        if "," in name and name not in needed:
            columns[name.partition("[")[0]].append(column)
    return [own for own in columns.values() if len(own) >= LEAST_ELEMENTS]


def _formulas(holder: object) -> Iterator[Expression]:
    if isinstance(holder, Expression):
        yield holder
    elif isinstance(holder, Mapping | list | tuple):
        for part in holder.values() if isinstance(holder, Mapping) else holder:
            yield from _formulas(part)


def folded(model: Model, columns: Collection[int]) -> Model:
    """Without the parameters in these columns, whose values are the model's own."""
    values = {name: entry.value for k, (name, entry) in enumerate(model.parameters.items()) if k in columns}

    def rule(part: Expression) -> Expression:
        if part.name in values:
            return number(values[part.name])
        if part.kind in ("add", "multiply") and any(
            x.kind == "number" and not x.number for x in part.operands
        ):
            return (plus if part.kind == "add" else times)(*part.operands)
        return part

    tables = model.equations, model.expressions, model.infections
    # As one tree, so that what they share is rewritten once and stays shared.
    whole = Expression("all", tuple(formula for table in tables for formula in table.values()))
    new = iter(rewritten(whole, rule).operands)
    equations, expressions, infections = ({name: next(new) for name in table} for table in tables)
    parameters = {name: entry for name, entry in model.parameters.items() if name not in values}
    return replace(
        model, parameters=parameters, equations=equations, expressions=expressions, infections=infections
    )
