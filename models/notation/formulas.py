"""An Expression as text that the parser reads back."""

import math
from collections.abc import Mapping

from ..expression import TIME, Expression

COMPARISONS = ("<", "<=", ">", ">=")
CONDITIONS = (*COMPARISONS, "and", "or", "not")
SUM, PRODUCT, POWER, ATOM = range(4)


def binding(expression: Expression) -> int:
    """How tightly its outermost operation holds together. A looser one than its place asks needs brackets."""
    if expression.kind in ("add", "negate", "sum") or math.copysign(1, expression.number) < 0:
        return SUM
    return {"multiply": PRODUCT, "invert": PRODUCT, "power": POWER}.get(expression.kind, ATOM)


def signed_terms(expression: Expression) -> list[tuple[str, Expression]]:
    """The terms of a sum, each with its sign taken out in front."""
    if expression.kind == "add":
        return [term for operand in expression.operands for term in signed_terms(operand)]
    first, *others = expression.operands or (expression,)
    if expression.kind == "negate":
        return [("-", first)]
    if expression.kind == "number" and binding(expression) == SUM:
        return [("-", Expression("number", number=-expression.number))]
    if expression.kind == "multiply" and first.kind != "add":
        [(sign, first)] = signed_terms(first)
        return [(sign, Expression("multiply", (first, *others)))]
    return [("+", expression)]


def factors(expression: Expression) -> list[Expression]:
    if expression.kind != "multiply":
        return [expression]
    return [factor for operand in expression.operands for factor in factors(operand)]


def number_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def formula_text(expression: Expression, spellings: Mapping[str, str], *, as_condition: bool = False) -> str:
    """`spellings` has every name. A condition may stand for 1 or 0, and a number for a truth."""

    def value(part: Expression, place: int = SUM) -> str:
        if binding(part) < place:
            return f"({value(part)})"
        match part.kind:
            case "number" if part.number == math.pi and "pi" not in spellings.values():
                return "pi"
            case "number":
                return number_text(part.number)
            case "name":
                return spellings[part.name]
            case "add" | "negate":
                text = " ".join(f"{sign} {value(term, PRODUCT)}" for sign, term in signed_terms(part))
                return text[2:] if text[0] == "+" else f"-{text[2:]}"
            case "multiply" | "invert":
                return product(factors(part))
            case "power":
                return f"{value(part.operands[0], ATOM)}^{value(part.operands[1], ATOM)}"
            case "if":
                return f"if({truth(part.operands[0])}, {value(part.operands[1])}, {value(part.operands[2])})"
            case kind if kind in CONDITIONS:
                return f"if({truth(part)}, 1, 0)"
        return f"{part.kind}({', '.join(map(value, part.operands))})"

    def product(parts: list[Expression]) -> str:
        text = "1" if parts[0].kind == "invert" else ""
        for part in parts:
            if part.kind == "invert":
                text += f"/{value(part.operands[0], POWER)}"
            elif not text and part.kind != "add" and binding(part) == SUM:
                text = value(part)
            else:
                text += "*" * bool(text) + value(part, POWER)
        return text

    def truth(part: Expression, nested: bool = False) -> str:
        if part.kind in COMPARISONS:
            return f"{value(part.operands[0])} {part.kind} {value(part.operands[1])}"
        if part.kind not in CONDITIONS:
            return f"abs({value(part)}) > 0"
        texts = [truth(operand, nested=True) for operand in part.operands]
        text = f"not {texts[0]}" if part.kind == "not" else f" {part.kind} ".join(texts)
        return f"({text})" if nested else text

    spellings = {TIME: "t", **spellings}
    return truth(expression) if as_condition else value(expression)
