"""libSBML's trees of MathML into expressions, with function definitions written out."""

import math
from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

from ..errors import InputError, located, quoted
from ..expression import TIME, Expression
from ..forms.algebra import ONE, ZERO, named, number
from ..parser import fold
from .operations import OPERATIONS, Effort, check_arguments, made, operation, quotient, truth
from .sbml_document import libsbml, place

_AVOGADRO = 6.02214179e23
"""As SBML Level 3 fixes it."""
_CONSTANTS = {
    "constant_pi": number(math.pi),
    "constant_e": made("exp", ONE),
    "constant_true": ONE,
    "constant_false": ZERO,
    "name_time": named(TIME),
    "name_avogadro": number(_AVOGADRO),
}
_RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_RENAMED = {"ln": "log", "ceiling": "ceil", "divide": "/"}


class MathReader:
    def __init__(self, model: Any, names: Mapping[str, Any]) -> None:
        self._functions = {
            definition.getId(): definition for definition in model.getListOfFunctionDefinitions()
        }
        self._names, self._effort = names, Effort()
        self._kinds = {code: name[4:].lower() for name, code in vars(libsbml()).items() if name[:4] == "AST_"}

    def read(self, element: Any, local: Mapping[str, Expression] | None = None) -> Expression:
        with located(place(element)):
            if not element.isSetMath():
                raise InputError(f"this {element.getElementName()} has no formula")
            formula = self._value(element.getMath(), local or {}, 0)
            fold(formula)
            return formula

    def _value(self, node: Any, bound: Mapping[str, Expression], depth: int) -> Expression:
        self._effort.spend(depth)
        kind = self._kinds.get(node.getType(), "unknown")
        if node.isNumber():
            if not math.isfinite(value := node.getValue()):
                raise InputError(f"has the number {value}, which is not finite")
            # Mantissa times a power of ten, as libSBML has it, is not the nearest double.
            return number(float(f"{value:.15g}") if kind == "real_e" else value)
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == "name":
            if (name := node.getName()) not in bound and name not in self._names:
                raise InputError(f"uses {quoted(name)}, which is not defined")
            return bound.get(name) or named(name)
        if kind == "function_delay":
            raise InputError("uses a delay, which is no ordinary differential equation")
        operands = [self._value(child, bound, depth + 1) for child in _operands(node, kind)]
        if kind == "function":
            return self._call(node.getName(), operands, depth)
        for prefix in ("function_", "logical_", "relational_"):
            kind = kind.removeprefix(prefix)
        return _applied(kind, operands)

    def _call(self, name: str, operands: list[Expression], depth: int) -> Expression:
        definition = self._functions.get(name)
        if definition is None or definition.getBody() is None:
            raise InputError(f"calls {quoted(name)}, which is not defined")
        _check_means_its_body(definition)
        check_arguments(name, definition.getNumArguments(), len(operands))
        bound = {definition.getArgument(k).getName(): operand for k, operand in enumerate(operands)}
        return self._value(definition.getBody(), bound, depth + 1)


def _check_means_its_body(definition: Any) -> None:
    """An annotation can declare a function to be something that MathML lacks. Its body is then a stand-in."""
    annotation, name = definition.getAnnotation(), quoted(definition.getId())
    for child in map(annotation.getChild, range(annotation.getNumChildren())) if annotation else ():
        if child.getURI() == "http://sbml.org/annotations/distribution":
            raise InputError(f"calls {name}, which is noise and no ordinary differential equation")
        if child.getURI() == "http://sbml.org/annotations/symbols" and "Derivative" in child.getAttrValue(
            "definition"
        ):
            raise InputError(f"calls {name}, which stands for rateOf and cannot be carried over")


def _operands(node: Any, kind: str) -> list[Any]:
    """libSBML nests a long sum or product in pairs."""
    found, waiting = [], [node]
    while waiting:
        part = waiting.pop()
        if part is node or (kind in ("plus", "times") and part.getType() == node.getType()):
            waiting += [part.getChild(k) for k in reversed(range(part.getNumChildren()))]
        else:
            found.append(part)
    return found


def _applied(kind: str, operands: list[Expression]) -> Expression:
    match kind, operands:
        case "plus" | "times", _:
            return made("add" if kind == "plus" else "multiply", *operands)
        case "minus", _:
            return operation("negate" if len(operands) == 1 else "-", *operands)
        case "and" | "or" | "xor", _:
            if len(operands) < 2:
                return truth(operands[0]) if operands else (ONE if kind == "and" else ZERO)
            return reduce(lambda first, second: operation(kind, first, second), operands)
        case "min" | "max", [first, *others]:
            return made(kind, *operands) if others else first
        case "root", [degree, x]:
            return made("sqrt", x) if degree == number(2) else made("power", x, made("invert", degree))
        case "log", [base, x]:
            return made("log10", x) if base == number(10) else quotient(made("log", x), made("log", base))
        case "root" | "log", [x]:
            return made("sqrt" if kind == "root" else "log10", x)
        case "piecewise", [_, *_]:
            return _piecewise(operands)
        case relation, [_, _, *_] if relation in _RELATIONS:
            return _applied("and", [operation(_RELATIONS[relation], *pair) for pair in pairwise(operands)])
    name = _RENAMED.get(kind, kind.replace("arc", "a"))
    if name not in OPERATIONS:
        raise InputError(f"uses {kind.replace('rate_of', 'rateOf')}, which cannot be carried over")
    return operation(name, *operands)


def _piecewise(operands: list[Expression]) -> Expression:
    """With no `otherwise`, SBML leaves the value open where no piece holds. The last piece then goes on."""
    pieces = list(zip(operands[:-1:2], operands[1::2], strict=True))
    result = operands[-1] if len(operands) % 2 else pieces.pop()[0]
    for value, condition in reversed(pieces):
        result = operation("if", condition, value, result)
    return result
