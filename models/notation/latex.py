"""A model's equations as LaTeX, for notebooks."""

import re

from ..expression import TIME, Expression
from ..parser import parse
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
    sides = [(rf"\frac{{d{_symbol(x)}}}{{d{time}}}", text) for x, text in file.equations.items()]
    sides += [(_symbol(name), text) for name, text in file.expressions.items()]
    rows = [f"{left} &= {_latex(parse(text, names), time)}" for left, text in sides]
    for pulse in file.pulses.values():
        every = rf"\quad \text{{every }} {_latex(parse(str(pulse.every), names), time)}"
        rows += [
            rf"{_symbol(x)} &\to {_latex(parse(text, names), time)} {every}" for x, text in pulse.set.items()
        ]
    return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"


def _symbol(name: str) -> str:
    """A name has only letters, digits and _, so it cannot carry a command."""
    if split := re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|(\d+))", name):
        return f"{{{_symbol(split[1])}}}_{{{_symbol(split[2] or split[3])}}}"
    if _GREEK.fullmatch(name):
        return f"\\{name} "
    return name if len(name) == 1 or name.isdigit() else r"\mathrm{%s}" % name.replace("_", r"\_")  # noqa: UP031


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
            case "name":
                return time if part.name == TIME else _symbol(part.name)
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
