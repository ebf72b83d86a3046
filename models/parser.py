"""Text into an Expression. The text is never evaluated.

A tokenizer swaps every name and number for a placeholder, so that `lambda` or `β₁` are names like
any other and nothing of the user's reaches `ast` but arithmetic signs.
"""

import ast
import math
import re
from collections.abc import Collection
from typing import NamedTuple

from . import limits
from .errors import InputError, printable, quoted, suggestion
from .expression import FUNCTIONS, TIME, Expression
from .names import NAME, SUPERSCRIPTS, TYPOGRAPHY, declared_as, declared_name, subscripts_of
from .spelling import respelled

_RAISED = str.maketrans(SUPERSCRIPTS + "⁻", "0123456789-")
_SIGNS = {"^": "**", "≤": "<=", "≥": ">=", "if": "if_"}
_TOKEN = re.compile(
    r"(?P<space>\s+)|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<loop>for\s+{NAME}\s+in\s+{NAME})|(?P<element>{NAME}\s*\[[^\[\]]*\])"
    rf"|(?P<name>{NAME})|(?P<raised>⁻?[{SUPERSCRIPTS}]+)|(?P<sign>\*\*|<=|>=|[-+*/^(),<>≤≥])|(?P<other>.)",
    re.DOTALL,
)
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_LOGIC = ("and", "or", "not")
_VALUES = dict.fromkeys(("min", "max"), ("two or more values", 2, math.inf)) | {"mod": ("two values", 2, 2)}
_TIMES = ("t", "time")
_LONGEST_RESPELLED = 300
_DELAYED = re.compile(rf"({NAME})(?:\s*\[[^\[\]]*\])?\s*[(\[]\s*(?:t|time)\s*-")
_CALL = re.compile(rf"({NAME})\s*\(([^(),]*,)?")
_DELAY_FUNCTION = re.compile(r"\w*delay\w*|del_shft|y?lag(ged|value|deriv|_\w+)?|past(value)?|history", re.I)
"""What other programs call a function that reads the past."""
_NO_DELAYS = "at an earlier time, but delays are not supported; a chain of stages can stand for one"


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def parse(text: str, names: Collection[str], *, condition: bool = False) -> Expression:
    """Parse arithmetic over `names`, or with `condition` comparisons of it joined by and, or, not.

    Unless they are among the names, `t` and `time` are the time.
    """
    return fold(template(text, names, (), condition=condition))


def template(text: str, names: Collection[str], indices: Collection[str], *, condition: bool) -> Expression:
    """As `parse`, with three more kinds of node, which `indexing/scope.py` writes out.

    An "element" has its subscripts as operands, and a "sum" has its term, its running name and its index.
    An "index" is a running name in arithmetic.
    """
    limits.at_most(len(text), limits.EXPRESSION_LENGTH, "characters")
    try:
        return _parsed(text, names, indices, condition)
    except InputError as error:
        _refuse_delays(text, names)
        guess = "" if indices and "[" in text else _right_spelling(text, names, condition)
        raise InputError(f"{guess}{error}") from None


def _refuse_delays(text: str, names: Collection[str]) -> None:
    for found in _DELAYED.finditer(text.translate(TYPOGRAPHY)):
        if name := declared_as(found[1], {*names} - {*FUNCTIONS}):
            raise InputError(
                f"reads {quoted(name)} {_NO_DELAYS}. If {name} is only a factor, it needs a * after it:"
                + _pointing(text, found.start())
            ) from None
    for found in _CALL.finditer(text.translate(TYPOGRAPHY)):
        # A parameter may be called `delay`. Before a bracket with one value in it, that only lacks a *.
        if _DELAY_FUNCTION.fullmatch(found[1]) and (found[2] or not declared_as(found[1], names)):
            raise InputError(
                f"calls {quoted(found[1])} for a value {_NO_DELAYS}:" + _pointing(text, found.start())
            ) from None


def constant(text: str) -> float:
    """A number, or arithmetic of numbers such as 1/70."""
    try:
        return float(text)
    except ValueError:
        pass
    formula = parse(text, ())
    if formula.names:
        raise InputError("uses the time")
    return formula.number


def _right_spelling(text: str, names: Collection[str], condition: bool) -> str:
    if len(text) > _LONGEST_RESPELLED or "(t)" in text:
        return ""
    try:
        fold(_parsed(guess := respelled(text, names), names, (), condition))
    except InputError:
        return ""
    return f'may mean "{printable(guess)}", but '


def _parsed(text: str, names: Collection[str], indices: Collection[str], condition: bool) -> Expression:
    source, leaves = _placeholders(text, names, indices)
    try:
        tree = ast.parse(source, mode="eval").body
    except SyntaxError:
        raise InputError(f"{quoted(text)} is incomplete or has a sign out of place") from None
    except (RecursionError, MemoryError):
        raise InputError("has too many operations in a row; split it with [expressions]") from None
    builder = _Builder(leaves)
    return builder.condition(tree, 0) if condition else builder.arithmetic(tree, 0)


def fold(expression: Expression) -> Expression:
    """Work out the constant parts in floating point, so that no huge exact number is ever built."""
    if not expression.operands:
        return expression
    operands = tuple(map(fold, expression.operands))
    # A part that is shared stays one object, so that it is worked out once.
    is_same = all(new is old for new, old in zip(operands, expression.operands, strict=True))
    folded = expression if is_same else Expression(expression.kind, operands)
    if folded.kind == "power" and abs(folded.operands[1].number) > limits.EXPONENT:
        raise InputError(f"has the exponent {folded.operands[1].number:g}; the limit is {limits.EXPONENT}")
    if folded.kind == "if" and not folded.operands[0].names:
        return folded.operands[1 if folded.operands[0].number else 2]
    if folded.names:
        return folded
    number = float(folded.evaluate({}))
    if not math.isfinite(number):
        raise InputError("has a constant part with no finite value, such as 1/0 or log(-1)")
    return Expression("number", number=number)


def _pointing(text: str, position: int) -> str:
    start = max(0, position - 40)
    shown = printable(text[start : position + 30])
    return f"\n    {shown}\n    {' ' * (position - start)}^"


def _tokens(text: str, names: Collection[str], indices: Collection[str]) -> list[_Token]:
    matches = [m for m in _TOKEN.finditer(text.translate(TYPOGRAPHY)) if m.lastgroup != "space"]
    tokens = []
    for index, match in enumerate(matches):
        kind, word = str(match.lastgroup), match.group()
        called = index + 1 < len(matches) and matches[index + 1].group() == "("
        if kind == "other":
            raise InputError(f"cannot contain {quoted(word)}:{_pointing(text, match.start())}")
        if kind == "element" and not indices:
            raise InputError(f'cannot contain "[":{_pointing(text, text.index("[", match.start()))}')
        if kind == "loop" and not indices:
            raise InputError(f"has a sum, but the model has no [indices]:{_pointing(text, match.start())}")
        is_sum = word == "sum" and any(later.lastgroup == "loop" for later in matches[index:])
        if kind == "name" and called and (word in FUNCTIONS or is_sum):
            kind = "function"
        elif kind == "name" and word in _LOGIC and word not in names:
            kind = "sign"
        elif kind == "name" and called and word not in ("pi", *_TIMES) and declared_as(word, names) is None:
            hint = '; did you mean "log"?' if word == "ln" else suggestion(word, FUNCTIONS)
            if word == "sum" and indices:
                raise InputError(f"has a sum with no index; write sum(... for j in {next(iter(indices))})")
            raise InputError(f"calls {quoted(word)}, which is not a function{hint}")
        tokens.append(_Token(kind, word, match.start()))
    if not tokens:
        raise InputError("is empty")
    return tokens


def _placeholders(
    text: str, names: Collection[str], indices: Collection[str]
) -> tuple[str, list[Expression]]:
    words: list[str] = []
    leaves: list[Expression] = []
    opened: list[int] = []
    after_value = False
    tokens = _tokens(text, names, indices)
    running = [*indices, *(token.text.split()[1] for token in tokens if token.kind == "loop")]
    for index, (kind, word, position) in enumerate(tokens):
        if after_value and (kind in ("name", "element", "number", "function") or word == "("):
            if [token.text for token in tokens[index : index + 3]] == ["(", "t", ")"] and "t" not in names:
                raise InputError(f"needs no (t) after a name, or else a *:{_pointing(text, position)}")
            raise InputError(f"is missing a * here:{_pointing(text, position)}")
        after_value = kind in ("name", "element", "number", "raised") or word == ")"
        if word == "(":
            opened.append(position)
            limits.at_most(len(opened), limits.NESTING, "nested brackets")
        elif word == ")":
            if not opened:
                raise InputError(f"closes a bracket that is not open:{_pointing(text, position)}")
            opened.pop()
        if kind in ("sign", "function"):
            words.append(_SIGNS.get(word, word))
        elif kind == "loop":
            words.append(f"for _{len(leaves)} in _{len(leaves) + 1}")
            leaves += [Expression("name", name=name) for name in word.split()[1::2]]
        else:
            words.append(f"{'**' if kind == 'raised' else ''}_{len(leaves)}")
            leaves.append(_leaf(kind, word, names, running))
    if opened:
        raise InputError(f"never closes this bracket:{_pointing(text, opened[-1])}")
    return " ".join(words), leaves


def _leaf(kind: str, word: str, names: Collection[str], running: Collection[str]) -> Expression:
    if kind == "element":
        name = declared_name(word).strip()
        if (declared := declared_as(name, names)) is None:
            raise InputError(f"uses {quoted(name)}, which is not defined{suggestion(name, names)}")
        subscripts = tuple(Expression("name", name=text) for text in subscripts_of(word))
        return Expression("element", subscripts, name=declared)
    if kind != "name":
        return _number(word.translate(_RAISED))
    if declared_as(word, names) is None and (index := declared_as(word, running)):
        return Expression("index", name=index)
    return _name(word, names)


def _number(word: str) -> Expression:
    if not math.isfinite(float(word)):
        raise InputError(f"has the number {quoted(word)}, which is too large")
    return Expression("number", number=float(word))


def _name(word: str, names: Collection[str]) -> Expression:
    if (declared := declared_as(word, names)) is not None:
        return Expression("name", name=declared)
    if word in ("pi", "π"):
        return Expression("number", number=math.pi)
    if word in _TIMES:
        return Expression("name", name=TIME)
    if word == "e":
        raise InputError('uses "e", which is not defined; a power of e is exp(...)')
    if word in FUNCTIONS:
        raise InputError(f"needs brackets after {quoted(word)}, as in {word}(x)")
    for split in range(1, min(len(word), limits.NAME_LENGTH)):
        if word[:split] in names and (word[split:] in names or word[split:] == "t"):
            raise InputError(
                f'uses {quoted(word)}, which is not defined; did you mean "{word[:split]}*{word[split:]}"?'
            )
    raise InputError(f"uses {quoted(word)}, which is not defined{suggestion(word, names)}")


class _Builder:
    """The whitelist: any `ast` node that is not handled here is refused."""

    def __init__(self, leaves: list[Expression]) -> None:
        self.leaves = leaves

    def condition(self, node: ast.expr, depth: int) -> Expression:
        limits.at_most(depth, limits.NESTING, "nested operations")
        match node:
            case ast.BoolOp(op, values):
                kind = "and" if isinstance(op, ast.And) else "or"
                return Expression(kind, tuple(self.condition(value, depth + 1) for value in values))
            case ast.UnaryOp(ast.Not(), operand):
                return Expression("not", (self.condition(operand, depth + 1),))
            case ast.Compare(left, ops, rights):
                sides = [self.arithmetic(side, depth + 1) for side in (left, *rights)]
                pairs = (
                    Expression(_COMPARISONS[type(op)], (sides[k], sides[k + 1])) for k, op in enumerate(ops)
                )
                return Expression("and", tuple(pairs))
        raise InputError('must be a comparison, such as "N < K"')

    def arithmetic(self, node: ast.expr, depth: int) -> Expression:
        limits.at_most(depth, limits.NESTING, "nested operations")
        depth += 1
        match node:
            case ast.Name(placeholder) if placeholder.startswith("_"):
                return self.leaves[int(placeholder[1:])]
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.arithmetic(operand, depth)
            case ast.UnaryOp(ast.USub(), operand):
                return Expression("negate", (self.arithmetic(operand, depth),))
            case ast.BinOp(_, ast.Add() | ast.Sub(), _):
                return Expression("add", self._chain(node, depth, ast.Add, ast.Sub, "negate"))
            case ast.BinOp(_, ast.Mult() | ast.Div(), _):
                return Expression("multiply", self._chain(node, depth, ast.Mult, ast.Div, "invert"))
            case ast.BinOp(base, ast.Pow(), exponent):
                return Expression("power", (self.arithmetic(base, depth), self.arithmetic(exponent, depth)))
            case ast.Call(ast.Name("if_"), arguments, []):
                if len(arguments) != 3:
                    raise InputError("must give if a condition and two values, as in if(N > K, a, b)")
                branches = (self.arithmetic(argument, depth) for argument in arguments[1:])
                return Expression("if", (self.condition(arguments[0], depth), *branches))
            case ast.Call(ast.Name(function), arguments, []) if function in FUNCTIONS:
                wanted, least, most = _VALUES.get(function, ("one value", 1, 1))
                if not least <= len(arguments) <= most:
                    raise InputError(f"must give {function} {wanted}, not {len(arguments)}")
                limits.at_most(len(arguments), limits.DECLARED_STATES, f"values in one {function}")
                return Expression(function, tuple(self.arithmetic(argument, depth) for argument in arguments))
            case ast.Call(ast.Name("sum"), [ast.GeneratorExp(term, loops)], []):
                total = self.arithmetic(term, depth)
                for loop in reversed(loops):
                    if not isinstance(loop.iter, ast.Name):
                        raise InputError("must close a sum's bracket straight after its index")
                    along = (self.arithmetic(part, depth) for part in (loop.target, loop.iter))
                    total = Expression("sum", (total, *along))
                return total
            case ast.GeneratorExp():
                raise InputError('has a "for" outside a sum; write sum(... for j in ...)')
            case ast.Tuple():
                raise InputError(
                    "has a stray comma or empty brackets; write decimals with a point, as in 0.5"
                )
            case ast.Compare() | ast.BoolOp():
                raise InputError("has a comparison where a number is needed; write if(N > K, 1, 0)")
        raise InputError("is not plain arithmetic")

    def _chain(
        self, node: ast.expr, depth: int, plain: type, inverse: type, inversion: str
    ) -> tuple[Expression, ...]:
        operands = []
        while isinstance(node, ast.BinOp) and type(node.op) in (plain, inverse):
            operand = self.arithmetic(node.right, depth)
            operands.append(operand if type(node.op) is plain else Expression(inversion, (operand,)))
            node = node.left
        return (self.arithmetic(node, depth), *reversed(operands))
