"""An XPPAUT formula's tree into an expression, with its functions, sums and shifts written out."""

import math
from collections.abc import Mapping
from functools import reduce

from .. import limits
from ..errors import InputError, located, quoted, suggestion
from ..expression import TIME, Expression
from ..forms.algebra import ONE, ZERO, named, number
from ..parser import fold
from .drafts import values_at_start
from .operations import Effort, check_arguments, made, operation
from .xpp_file import Definition, XppFile
from .xpp_syntax import Formula, Node

_SAME = (
    "sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 sqrt abs heav sign ceil min max mod not if"
)
_FUNCTIONS = {name: name for name in _SAME.split()} | {"ln": "log", "flr": "floor"}
_LACKING = {
    **dict.fromkeys(("delay", "del_shft"), "a delay, which is no ordinary differential equation"),
    **dict.fromkeys(("ran", "normal", "poisson"), "noise, which is no ordinary differential equation"),
    **dict.fromkeys(
        ("erf", "erfc", "besselj", "bessely", "besseli", "lgamma"), "a function that ecobasin lacks"
    ),
}
_INDEX = "i'"


class Reader:
    """Formulas into expressions over the names as they are declared."""

    def __init__(self, file: XppFile, origin: float) -> None:
        self._file, self._effort = file, Effort()
        self._trees: dict[Definition, Node] = {}
        self._values = {file.spellings[name]: number(value) for name, value in file.parameters.items()}
        # A shift counts along XPPAUT's own arrays, in which a derived quantity stands among the parameters.
        constants = [name for name in file.spellings if name in file.parameters or name in file.derived]
        self._rows = [
            list(file.equations),
            [name for name in file.fixed if name not in file.derived],
            constants,
        ]
        self._time = made("add", named(TIME), number(origin)) if origin else named(TIME)
        self.surprising: list[str] = []
        self.counted_by: set[str] = set()
        self.nests_sums = False

    def read(self, entry: Definition) -> Expression:
        with located(f"line {entry.line}:"):
            formula = self._value(self._tree(entry), {}, 0)
            fold(formula)
            return formula

    def constant(self, formula: Expression, what: str, depth: int = 0) -> float:
        """Its value at the file's parameters."""
        value = self._present_value(formula, depth)
        if not math.isfinite(value):
            raise InputError(f"{what} must be a fixed number")
        return value

    def _present_value(self, formula: Expression, depth: int) -> float:
        """NaN if it changes during a run."""
        known = {name: self._values[name] for name in formula.names & self._values.keys()}
        for name in formula.names - known.keys():
            if entry := self._file.fixed.get(name.lower()):
                inner = self._value(self._tree(entry), {}, depth + 1)
                known[name] = number(self._present_value(inner, depth + 1))
        return values_at_start(known | {"": formula})[""] if TIME not in formula.names else math.nan

    def _tree(self, entry: Definition) -> Node:
        if entry not in self._trees:
            formula = Formula(entry.text)
            self._trees[entry] = formula.tree
            self.surprising += [str(entry.line)] * formula.surprising
        return self._trees[entry]

    def _value(self, node: Node, bound: Mapping[str, Expression], depth: int) -> Expression:
        self._effort.spend(depth)
        word = node.text.lower()
        if node.kind == "number":
            return number(float(word))
        if node.kind == "name":
            return bound[word] if word in bound else self._name(node.text)
        if word == "sum":
            low, high = (self._count(end, bound, depth) for end in node.operands[:2])
            limits.at_most(high - low + 1, limits.OPERATIONS, "terms in a sum")
            self.nests_sums |= _INDEX in bound
            body = node.operands[2]
            terms = [self._value(body, {**bound, _INDEX: number(k)}, depth + 1) for k in range(low, high + 1)]
            return made("add", *terms)
        if word in _LACKING and word not in self._file.functions:
            raise InputError(f"uses {word}, {_LACKING[word]}")
        operands = [self._value(operand, bound, depth + 1) for operand in node.operands]
        if node.kind == "chain":
            if node.signs == ("negate",):
                return made("negate", *operands)
            steps = zip(node.signs, operands[1:], strict=True)
            return reduce(lambda left, step: operation(step[0], left, step[1]), steps, operands[0])
        if word == "shift":
            check_arguments(word, 2, len(operands))
            return self._shifted(operands[0], self._count(node.operands[1], bound, depth))
        return self._call(node.text, operands, depth)

    def _name(self, word: str) -> Expression:
        if word.lower() in ("t", "pi"):
            return self._time if word.lower() == "t" else number(math.pi)
        if word.lower() in self._file.functions:
            raise InputError(f"uses the function {quoted(word)} without its arguments")
        if word.lower() not in self._file.spellings:
            if word.lower() in (name.lower() for name, _ in self._file.outputs):
                raise InputError(f"uses {quoted(word)}, but no formula can use an aux; define it without aux")
            raise InputError(
                f"uses {quoted(word)}, which is not defined{suggestion(word, self._file.spellings.values())}"
            )
        return named(self._file.spellings[word.lower()])

    def _call(self, name: str, operands: list[Expression], depth: int) -> Expression:
        word = name.lower()
        if entry := self._file.functions.get(word):
            check_arguments(name, len(entry.arguments), len(operands))
            bound = {f"arg{k}": operand for k, operand in enumerate(operands, 1)}
            try:
                return self._value(
                    self._tree(entry), bound | dict(zip(entry.arguments, operands, strict=True)), depth + 1
                )
            except InputError as error:
                cause = str(error) if str(error).startswith("line ") else f"line {entry.line}: {error}"
                raise InputError(cause) from None
        if word not in _FUNCTIONS:
            known = [*_FUNCTIONS, *self._file.functions]
            raise InputError(f"calls {quoted(name)}, which is not a function{suggestion(word, known)}")
        if word == "heav" and len(operands) == 1 and operands[0].name.lower() in self._file.equations:
            # A model file's own heav is 0 for a population at zero.
            return made("if", made(">=", operands[0], ZERO), ONE, ZERO)
        if word == "mod" and len(operands) == 2 and self._present_value(operands[1], depth) < 0:
            raise InputError("takes mod by a negative number, which XPPAUT does in a way of its own")
        return operation(_FUNCTIONS[word], *operands)

    def _count(self, node: Node, bound: Mapping[str, Expression], depth: int) -> int:
        formula = self._value(node, bound, depth + 1)
        self.counted_by |= formula.names
        return int(self.constant(formula, "the bound of a sum or a shift", depth + 1))

    def _shifted(self, first: Expression, places: int) -> Expression:
        for row in self._rows:
            if first.name.lower() in row and 0 <= (index := row.index(first.name.lower()) + places) < len(
                row
            ):
                return named(self._file.spellings[row[index]])
        raise InputError(
            f"shifts {quoted(first.name or 'a formula')} by {places}, past the names of its kind"
        )
