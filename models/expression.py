"""Expressions as small trees, and their values in NumPy."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

TIME = "__t"
"""The name of the time in a tree. No name of a user's begins so."""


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
        if definitions.keys().isdisjoint(self.names):
            return self
        return Expression(self.kind, tuple(operand.substitute(definitions) for operand in self.operands))

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        return evaluated([self], values)[0]


def evaluated(expressions: Iterable[Expression], values: Mapping[str, Any]) -> list[Any]:
    return Program(expressions).run(values)


class Program:
    """Expressions as a list of steps, for NumPy. Equal parts are one step, kept until last read."""

    def __init__(self, expressions: Iterable[Expression]) -> None:
        self._places: dict[bytes, int] = {}
        self._steps: list[tuple[Expression, list[int]]] = []
        self._results = [self._place(expression) for expression in expressions]
        self._last_reader = {x: k for k, (_, operands) in enumerate(self._steps) for x in operands}
        self._last_reader |= dict.fromkeys(self._results, -1)

    def _place(self, part: Expression) -> int:
        if part.digest not in self._places:
            self._steps.append((part, [self._place(operand) for operand in part.operands]))
            self._places[part.digest] = len(self._steps) - 1
        return self._places[part.digest]

    def run(self, values: Mapping[str, Any]) -> list[Any]:
        known: list[Any] = []
        with np.errstate(all="ignore"):
            for step, (part, operands) in enumerate(self._steps):
                known.append(_value_of(part, [known[x] for x in operands], values))
                for x in operands:
                    if self._last_reader[x] == step:
                        known[x] = None
        return [known[x] for x in self._results]


def _value_of(part: Expression, operands: list[Any], values: Mapping[str, Any]) -> Any:
    if part.kind == "number":
        return np.float64(part.number)
    if part.kind == "name":
        return np.asarray(values[part.name], dtype=float)
    if part.kind in _FOLDED:
        return reduce(_FOLDED[part.kind], operands)
    return (_OTHERS if part.kind in _OTHERS else FUNCTIONS)[part.kind](*operands)
