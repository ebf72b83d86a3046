"""Expressions as small trees, and their values in NumPy."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
}
_UNARY: dict[str, Callable[..., Any]] = {
    "negate": np.negative,
    "invert": np.reciprocal,
    "not": np.logical_not,
}
_FOLDED: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "multiply": np.multiply,
    "power": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "and": np.logical_and,
    "or": np.logical_or,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@dataclass(frozen=True)
class Expression:
    """`kind` is "number", "name", or an operation on `operands`. Sums and products are flat."""

    kind: str
    operands: tuple["Expression", ...] = ()
    number: float = 0.0
    name: str = ""

    @cached_property
    def names(self) -> frozenset[str]:
        if self.kind == "name":
            return frozenset([self.name])
        return frozenset().union(*(operand.names for operand in self.operands))

    @cached_property
    def size(self) -> int:
        return 1 + sum(operand.size for operand in self.operands)

    @cached_property
    def depth(self) -> int:
        return 1 + max((operand.depth for operand in self.operands), default=0)

    def substitute(self, definitions: Mapping[str, "Expression"]) -> "Expression":
        if self.kind == "name":
            return definitions.get(self.name, self)
        if self.kind == "number":
            return self
        return Expression(self.kind, tuple(operand.substitute(definitions) for operand in self.operands))

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            return self._evaluate(values)

    def _evaluate(self, values: Mapping[str, Any]) -> Any:
        if self.kind == "number":
            return np.float64(self.number)
        if self.kind == "name":
            return np.asarray(values[self.name], dtype=float)
        operands = [operand._evaluate(values) for operand in self.operands]
        if self.kind in _FOLDED:
            return reduce(_FOLDED[self.kind], operands)
        return (_UNARY | FUNCTIONS)[self.kind](*operands)
