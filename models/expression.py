"""Expressions as small trees, and their values in NumPy."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

TIME = "__t"
"""The name of the time in a tree. No name of a user's begins so."""
_MOST_VALUES_KEPT = 4096


def _choose(share: Any, first: Any, second: Any) -> Any:
    """A branch that is not taken may have no value. Along a switch, both have a share."""
    return np.where(share == 1, first, np.where(share == 0, second, share * first + (1 - share) * second))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "if": _choose,
    "heav": lambda x: np.heaviside(x, 1.0),
    "sign": np.sign,
    "floor": np.floor,
    "mod": np.mod,
}
JUMPS = frozenset(("heav", "sign", "floor", "mod", "step", "<", "<=", ">", ">="))
SWITCHES = JUMPS | {"min", "max", "abs"}
"""The operations whose value jumps, and those whose value or slope does."""
_OTHERS: dict[str, Callable[..., Any]] = {
    "negate": np.negative,
    "invert": np.reciprocal,
    "not": lambda x: 1.0 - x,
    "step": lambda x: 1.0 * (x > 0),
    "angle": np.arctan2,
}
_FOLDED: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "multiply": np.multiply,
    "power": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "and": np.multiply,
    "or": np.maximum,
    "<": lambda a, b: 1.0 * (a < b),
    "<=": lambda a, b: 1.0 * (a <= b),
    ">": lambda a, b: 1.0 * (a > b),
    ">=": lambda a, b: 1.0 * (a >= b),
}


@dataclass(frozen=True, eq=False)
class Expression:
    """`kind` is "number", "name", or an operation on `operands`. Sums and products are flat."""

    kind: str
    operands: tuple["Expression", ...] = ()
    number: float = 0.0
    name: str = ""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.kind == other.kind and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def digest(self) -> bytes:
        """It stands for the whole tree, so that comparing two does not walk them."""
        own = f"{self.kind} {self.number + 0.0!r} {self.name} ".encode()
        return hashlib.blake2b(own + b"".join([x.digest for x in self.operands]), digest_size=16).digest()

    @cached_property
    def names(self) -> frozenset[str]:
        if self.kind == "name":
            return frozenset([self.name])
        return frozenset().union(*(operand.names for operand in self.operands))

    @cached_property
    def jumps_with(self) -> frozenset[str]:
        """The names that can make it jump."""
        if self.kind in JUMPS:
            return self.names
        return frozenset().union(*(operand.jumps_with for operand in self.operands))

    @cached_property
    def size(self) -> int:
        return 1 + sum(operand.size for operand in self.operands)

    @cached_property
    def depth(self) -> int:
        return 1 + max((operand.depth for operand in self.operands), default=0)

    def substitute(self, definitions: Mapping[str, "Expression"]) -> "Expression":
        if self.kind == "name":
            return definitions.get(self.name, self)
        if self.names.isdisjoint(definitions):
            return self
        return Expression(self.kind, tuple(operand.substitute(definitions) for operand in self.operands))

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        return evaluated([self], values)[0]


def evaluated(expressions: Iterable[Expression], values: Mapping[str, Any]) -> list[Any]:
    """A part that several of them share is worked out once, unless its values would fill the memory."""
    known: dict[int, tuple[Expression, Any]] = {}
    with np.errstate(all="ignore"):
        return [_value_of(expression, values, known) for expression in expressions]


def _value_of(part: Expression, values: Mapping[str, Any], known: dict[int, tuple[Expression, Any]]) -> Any:
    """As a closure this would refer to itself, and keep the arrays in `values` until a garbage collection."""
    if part.kind == "number":
        return np.float64(part.number)
    if part.kind == "name":
        return np.asarray(values[part.name], dtype=float)
    if id(part) in known:
        return known[id(part)][1]
    operands = [_value_of(operand, values, known) for operand in part.operands]
    if part.kind in _FOLDED:
        value = reduce(_FOLDED[part.kind], operands)
    else:
        value = (_OTHERS if part.kind in _OTHERS else FUNCTIONS)[part.kind](*operands)
    if np.size(value) <= _MOST_VALUES_KEPT:
        known[id(part)] = part, value
    return value
