"""Straight-line code as a table of operations, and the short loop that carries them out.

Compiling takes milliseconds for each operation, and a large model's Jacobian has thousands. The loop
compiles at once. It is a few times slower, which does not show beside the linear algebra that follows.
"""

import ast
from collections.abc import Sequence
from dataclasses import dataclass

from .printer import indented

_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_OPERANDS = ("first", "second")


@dataclass(eq=False)
class _Value:
    """`pattern` is the code that reads it, given its `place`. Lanes take one row, and an interval two."""

    pattern: str
    place: int = -1
    rows: int = 0
    last_use: int = -1


_LANES, _INTERVAL = "constants[{0}]", "(constants[{0}], constants[{0} + 1])"


class Tape:
    """From the lines that `Printer` gives. What they work out on the way goes in rows after the constants."""

    def __init__(self, lines: Sequence[str]) -> None:
        self._names: dict[str, _Value] = {}
        self._numbers: dict[str, int] = {}
        self._steps: list[tuple[str, _Value, list[_Value]]] = []
        for line in lines:
            statement = ast.parse(line).body[0]
            assert isinstance(statement, ast.Assign)
            self._assign(statement.targets[0], self._value(statement.value))

    def function(self, name: str, arguments: str, first_row: int) -> tuple[str, int]:
        """Its source, and the first row that it leaves unused."""
        end, codes, table = self._allocate(first_row), dict[str, int](), []
        for pattern, result, operands in self._steps:
            reads = (value.pattern.format(word) for value, word in zip(operands, _OPERANDS, strict=False))
            code = f"{result.pattern.format('to')} = {pattern.format(*reads)}"
            places = [value.place for value in operands] + [0] * (len(_OPERANDS) - len(operands))
            table.append((codes.setdefault(code, len(codes)), result.place, *places))
        tape, numbers = f"{name}__tape", f"{name}__numbers"
        body = [f"operation, to, first, second = {', '.join(f'{tape}[step, {k}]' for k in range(4))}"]
        for code, k in codes.items():
            body += [f"{'elif' if k else 'if'} operation == {k}:", *indented([code])]
        lines = [
            f"{tape} = array({table}, int32).reshape(-1, 4)",
            f"{numbers} = array([{', '.join(self._numbers)}], float)\n\n",
            f"def {name}({arguments}):",
            *indented([f"numbers = {numbers}", f"for step in range(len({tape})):", *indented(body)]),
        ]
        return "\n".join(lines), end

    def _allocate(self, end: int) -> int:
        """Rows are used again once their value has been read for the last time, to stay in the cache."""
        free: dict[int, list[int]] = {1: [], 2: []}
        for step, (_, result, operands) in enumerate(self._steps):
            for value in dict.fromkeys(operands):
                if value.rows and value.last_use == step:
                    free[value.rows].append(value.place)
            if result.rows and free[result.rows]:
                result.place = free[result.rows].pop()
            elif result.rows:
                result.place, end = end, end + result.rows
        return end

    def _step(self, pattern: str, result: _Value, operands: list[_Value]) -> _Value:
        for value in operands:
            value.last_use = len(self._steps)
        self._steps.append((pattern, result, operands))
        return result

    def _assign(self, target: ast.expr, value: _Value) -> None:
        if isinstance(target, ast.Name):
            self._names[target.id] = value
        else:
            self._step("{0}", self._value(target), [value])

    def _value(self, node: ast.expr) -> _Value:
        match node:
            case ast.Name(name) if name in self._names:
                return self._names[name]
            case ast.Name() | ast.Constant() | ast.UnaryOp(operand=ast.Constant()):
                return _Value("numbers[{0}]", self._numbers.setdefault(ast.unparse(node), len(self._numbers)))
            case ast.Subscript(ast.Name(rows), ast.Constant(int(row))):
                return _Value(rows + "[{0}]", row)
            case ast.Tuple([low, high]):
                first, second = self._value(low), self._value(high)
                shifted = second.pattern.format(f"{{0}} + {second.place - first.place}")
                return _Value(f"({first.pattern}, {shifted})", first.place)
            case ast.Call(ast.Name("fixed_row"), [_, ast.Constant(int(row))]):
                return _Value(_LANES, row)
            case ast.UnaryOp(operand=operand):
                return self._step("-{0}", _Value(_LANES, rows=1), [self._value(operand)])
            case ast.BinOp(left, sign, right):
                operands = [self._value(left), self._value(right)]
                return self._step(f"{{0}} {_SIGNS[type(sign)]} {{1}}", _Value(_LANES, rows=1), operands)
            case ast.Call(function, arguments):
                name = ast.unparse(function)
                result = (
                    _Value(_INTERVAL, rows=2) if name.startswith("intervals.") else _Value(_LANES, rows=1)
                )
                if name.endswith("whole_power"):
                    return self._step(
                        f"{name}({{0}}, {ast.unparse(arguments[1])})", result, [self._value(arguments[0])]
                    )
                places = ", ".join(f"{{{k}}}" for k in range(len(arguments)))
                return self._step(f"{name}({places})", result, [*map(self._value, arguments)])
        raise ValueError(f"the printer wrote code that no tape can hold: {ast.unparse(node)}")
