"""An XPPAUT file into a model file, with its functions and sums written out."""

import math
from collections.abc import Mapping
from functools import reduce

from .. import limits
from ..errors import InputError, located, quoted, suggestion
from ..expression import TIME, Expression
from ..forms.algebra import ONE, ZERO, named, number
from ..parser import fold
from .drafts import Conversion, Draft, listed, needed_by, unused_name, values_at_start
from .operations import Effort, check_arguments, made, operation
from .xpp_file import Definition, XppFile, plain_number, read_declarations
from .xpp_lines import title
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


def from_xpp(text: str) -> Conversion:
    file = read_declarations(text)
    for line, *_ in list(file.equations.values())[limits.DECLARED_STATES :]:
        with located(f"line {line}:"):
            limits.at_most(len(file.equations), limits.DECLARED_STATES, "states")
    reader, spelled = _Reader(file), file.spellings
    draft = Draft(title(text), {spelled[name]: value for name, value in file.parameters.items()})
    draft.equations = {spelled[name]: reader.read(entry) for name, entry in file.equations.items()}
    _add_expressions(draft, file, reader)
    _add_starts(draft, file, reader)
    _add_options(draft, file)
    if reader.surprising:
        draft.notes.append(
            "Read in XPPAUT's order, where a > b + c is (a > b) + c and a^b^c is (a^b)^c: "
            f"line {listed(reader.surprising)}"
        )
    if reader.counted_by:
        draft.notes.append(f"Sums and shifts keep the present value of {listed(sorted(reader.counted_by))}")
    return draft.converted()


def _add_expressions(draft: Draft, file: XppFile, reader: "_Reader") -> None:
    """What the equations do not need may be beyond ecobasin without harm."""
    refusals: dict[str, InputError] = {}
    entries = {file.spellings[name]: entry for name, entry in file.fixed.items()}
    for name, entry in file.outputs:
        if entry.text.strip().lower() != name.lower():
            entries[unused_name(name, {*file.spellings.values(), *entries})] = entry
    limits.at_most(len(entries), limits.PARAMETERS, "fixed quantities and outputs")
    formulas = {}
    for name, entry in entries.items():
        try:
            formulas[name] = reader.read(entry)
        except InputError as error:
            refusals[name] = error
    for name in sorted(needed_by(draft.equations.values(), formulas) & refusals.keys()):
        raise refusals[name]
    draft.notes += [f"{quoted(name)} is left out, as {error}" for name, error in refusals.items()]
    lost = set(refusals)
    while more := [name for name, formula in formulas.items() if name not in lost and formula.names & lost]:
        draft.notes.append(f"Also left out, as they use what is: {listed(more)}")
        lost.update(more)
    draft.expressions = {name: formula for name, formula in formulas.items() if name not in lost}


def _add_starts(draft: Draft, file: XppFile, reader: "_Reader") -> None:
    draft.starts = dict.fromkeys(draft.equations, 0.0)
    if strays := [name for name in file.starts if name not in file.equations]:
        draft.notes.append(f"Starts are left out for what is no state: {listed(strays)}")
    followed = []
    for name, entry in file.starts.items():
        if name in file.equations:
            start = reader.read(entry)
            with located(f"line {entry.line}:"):
                draft.starts[file.spellings[name]] = reader.constant(start, f"the start of {name}")
            followed += [file.spellings[name]] * bool(start.names)
    if followed:
        draft.notes.append(f"These starts were worked out once, and follow no parameter: {listed(followed)}")


def _add_options(draft: Draft, file: XppFile) -> None:
    wrap = number(2 * math.pi)
    if entry := file.options.get("tor_per"):
        with located(f"line {entry.line}:"):
            wrap = number(plain_number("tor_per", entry.text))
    for name, line in file.folded.items():
        if name not in file.equations:
            raise InputError(f"line {line}: folds {quoted(name)}, which is not a state")
        draft.wraps[file.spellings[name]] = wrap
    if origin := _origin(file):
        draft.notes.append(f"Time starts at 0, so t is the file's t less {origin:g}")
    options = [key for key in file.options if key not in ("t0", "tor_per")]
    if left_out := [*dict.fromkeys(file.left_out), *[f"the options {listed(options)}"] * bool(options)]:
        draft.notes.append(f"Left out, as they only steer XPPAUT: {'; '.join(left_out)}")


def _origin(file: XppFile) -> float:
    entry = file.options.get("t0", Definition(0, "0"))
    with located(f"line {entry.line}:"):
        return plain_number("t0", entry.text)


class _Reader:
    """Formulas into expressions over the names as they are declared."""

    def __init__(self, file: XppFile) -> None:
        self._file, self._effort = file, Effort()
        self._trees: dict[Definition, Node] = {}
        self._values = {file.spellings[name]: number(value) for name, value in file.parameters.items()}
        self._rows = [list(kind) for kind in (file.equations, file.fixed, file.parameters)]
        self._time = made("add", named(TIME), number(_origin(file))) if _origin(file) else named(TIME)
        self.surprising: list[str] = []
        self.counted_by: set[str] = set()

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
