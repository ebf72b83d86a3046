"""A model's equations as LaTeX, for notebooks."""

import re
from collections.abc import Sequence

from ..expression import TIME, Expression
from ..names import declared_name, subscripts_of
from ..parser import template
from ..schema import ModelFile
from .formulas import ATOM, POWER, PRODUCT, SUM, binding, factors, number_text, signed_terms

_GREEK = re.compile(
    "alpha|beta|[Gg]amma|[Dd]elta|epsilon|zeta|eta|[Tt]heta|kappa|[Ll]ambda|mu|nu|xi|pi|rho|[Ss]igma|tau"
    "|[Pp]hi|chi|[Pp]si|[Oo]mega"
)
_BETWEEN = {"<": "<", ">": ">", "<=": r"\le", ">=": r"\ge", "and": r"\land", "or": r"\lor"}
_AROUND = {"sqrt": r"\sqrt{%s}", "abs": r"\left|%s\right|", "floor": r"\left\lfloor %s\right\rfloor"}


def equations_latex(file: ModelFile) -> str:
    """Named expressions stay named, and follow the equations."""
    names = [*file.parameters, *file.states, *file.expressions]
    time = _symbol("time" if "t" in names else "t")

    def formula(text: str, *, condition: bool = False) -> str:
        return _latex(template(text, names, file.indices, condition=condition), time)

    def entry(key: str) -> str:
        own = file.states.get(key) or file.expressions.get(key)
        return _element(declared_name(key), subscripts_of(key) or (own.over if own else []))

    rows = [rf"\frac{{d{entry(x)}}}{{d{time}}} &= {formula(text)}" for x, text in file.equations.items()]
    rows += [f"{entry(name)} &= {formula(own.value)}" for name, own in file.expressions.items()]
    for pulse in file.pulses.values():
        if pulse.when is not None:
            occasion = rf"\text{{when }} {formula(pulse.when, condition=True)}"
        elif pulse.every is not None:
            occasion = rf"\text{{every }} {formula(pulse.every)}"
        else:
            occasion = rf"\text{{at }} {time} = {', '.join(map(formula, pulse.at or ()))}"
        rows += [rf"{entry(x)} &\to {formula(text)} \quad {occasion}" for x, text in pulse.set.items()]
    return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"


def _symbol(name: str) -> str:
    """A name has only letters, digits and _, so it cannot carry a command."""
    if split := re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|(\d+))", name):
        return f"{{{_symbol(split[1])}}}_{{{_symbol(split[2] or split[3])}}}"
    if _GREEK.fullmatch(name):
        return f"\\{name} "
    return name if len(name) == 1 or name.isdigit() else r"\mathrm{%s}" % name.replace("_", r"\_")  # noqa: UP031


def _element(name: str, subscripts: Sequence[str]) -> str:
    """A label may hold signs that LaTeX would obey, which are left out."""
    labels = (re.sub(r"[^\w+.<> -]", "", text).replace("_", r"\_") for text in subscripts)
    shown = ",".join(label if len(label) == 1 else rf"\mathrm{{{label}}}" for label in labels)
    return f"{{{_symbol(name)}}}_{{{shown}}}" if subscripts else _symbol(name)


def _latex(expression: Expression, time: str) -> str:
    def shown(part: Expression, place: int = SUM) -> str:
        operands = part.operands
        if binding(part) < place:
            return rf"\left({shown(part)}\right)"
        match part.kind:
            case "number":
                text = (
                    "\\pi " if number_text(part.number).startswith("3.14159265358") else f"{part.number:.10g}"
                )
                return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text)
            case "name" | "index":
                return time if part.name == TIME else _symbol(part.name)
            case "element":
                return _element(part.name, [subscript.name for subscript in operands])
            case "sum":
                term, running, index = operands
                return rf"\sum_{{{shown(running)} \in {shown(index)}}} {shown(term, PRODUCT)}"
            case "add" | "negate":
                return " ".join(f"{sign} {shown(term, PRODUCT)}" for sign, term in signed_terms(part)).lstrip(
                    "+ "
                )
            case "multiply" | "invert":
                above = [factor for factor in factors(part) if factor.kind != "invert"]
                below = [factor.operands[0] for factor in factors(part) if factor.kind == "invert"]
                return rf"\frac{{{product(above)}}}{{{product(below)}}}" if below else product(above)
            case "power":
                return f"{{{shown(operands[0], ATOM)}}}^{{{shown(operands[1])}}}"
            case "if":
                condition, first, second = map(shown, operands)
                cases = rf"{first} & \text{{if }} {condition} \\ {second} & \text{{else}}"
                return rf"\begin{{cases}} {cases} \end{{cases}}"
            case kind if kind in _BETWEEN:
                texts = [f"({shown(x)})" if x.kind == "or" else shown(x) for x in operands]
                return f" {_BETWEEN[kind]} ".join(texts)
        around = _AROUND.get(part.kind, rf"\operatorname{{{part.kind}}}\left(%s\right)")
        return around % ", ".join(map(shown, operands))

    def product(parts: list[Expression]) -> str:
        if len(parts) < 2:
            return shown(parts[0]) if parts else "1"
        first, *others = parts
        text = shown(first, POWER if first.kind == "add" else SUM)
        for part in others:
            text += (r" \cdot " if shown(part, POWER).lstrip("{")[0].isdigit() else r"\,") + shown(
                part, POWER
            )
        return text

    return shown(expression)
