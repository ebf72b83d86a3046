"""What each kind of node in an arranged formula does, on lanes and on intervals."""

from typing import Any

from ..simd import elementary, intervals, lanes, trigonometric
from ..simd.intervals import Interval, interval
from ..simd.lanes import Lanes, Value, splat

# Only the form in logs has the last three, and it needs no bounds.
_FUNCTIONS: dict[str, tuple[Any, Any]] = {
    "reciprocal": (elementary.reciprocal, intervals.reciprocal),
    "exp": (elementary.exp, intervals.exp),
    "expm1": (elementary.expm1, intervals.expm1),
    "log": (elementary.log, intervals.log),
    "log1p": (elementary.log1p, intervals.log1p),
    "sqrt": (lanes.sqrt, intervals.sqrt),
    "power": (elementary.power, intervals.power),
    "tanh": (elementary.tanh, intervals.tanh),
    "sin": (trigonometric.sin, intervals.sin),
    "cos": (trigonometric.cos, intervals.cos),
    "atan": (trigonometric.atan, intervals.atan),
    "angle": (trigonometric.angle, intervals.angle),
    "step": (elementary.heaviside, intervals.heaviside),
    "floor": (lanes.floor, intervals.floor),
    "greater": (lanes.maximum, intervals.greater),
    "lesser": (lanes.minimum, intervals.lesser),
    "branch": (elementary.branch, intervals.branch),
    "inside": (None, intervals.inside),
    "capped_exp": (elementary.capped_exp, None),
    "vanishing": (elementary.vanishing, None),
    "quotient": (elementary.quotient, None),
}


def operate(kind: str, *operands: Interval | Value) -> Interval | Lanes:
    """Any kind but a sum. The result is an interval if any operand is one."""
    values = [x for x in operands if not isinstance(x, Interval)]
    if kind == "times":
        first, second = operands if isinstance(operands[0], Interval) else operands[::-1]
        return first * second if isinstance(first, Interval) else splat(values[0]) * values[1]
    on_lanes, on_intervals = _FUNCTIONS[kind]
    return (
        on_lanes(*map(splat, values))
        if len(values) == len(operands)
        else on_intervals(*map(interval, operands))
    )
