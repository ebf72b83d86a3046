"""Dormand and Prince's pair on the equations as they are written, with every switch read at every stage."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy.integrate import RK45

from ..opinion import Array

TOLERANCE = 1e-9
# In the run's fastest timescale: the step that may cross a jump, and the most that chatter raises it to.
SHORTEST, CHATTERING = 1e-7, 2e-3
# A population is kept from falling below this share of its unit, where it moves nothing.
FLOOR = 1e-80
# Under this, a population's size is the floor's doing and says nothing of the run.
NEAR_FLOOR = 1e6 * FLOOR
# The moment at which a pulse's condition becomes true is bisected to this share of that timescale.
MOMENT, LONGEST_CASCADE = 1e-10, 1000
_A, _C, _E = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B]), np.append(RK45.C, 1.0), RK45.E
_SIGNS = {"add": " + ", "multiply": " * ", "power": " ** ", "and": " and ", "or": " or ", "mod": " % "}
_FORMS = {"negate": "(-{})", "invert": "(1 / ({} or 1e-300))", "not": "(not {})", "heav": "(1.0 * ({} >= 0))"}
_FORMS |= {"if": "({1} if {0} else {2})", "atan": "np.arctan({})", "min": "min({})", "max": "max({})"}


def _code(tree: Any, names: dict[str, str]) -> str:
    if tree.kind in ("number", "name"):
        return names.get(tree.name, "t") if tree.name else f"({tree.number!r})"
    parts = [_code(operand, names) for operand in tree.operands]
    if tree.kind in _SIGNS or tree.kind[0] in "<>":
        return f"({_SIGNS.get(tree.kind, tree.kind).join(parts)})"
    if tree.kind == "if":
        return _FORMS["if"].format(*parts)
    return _FORMS.get(tree.kind, f"np.{tree.kind}({{}})").format(", ".join(parts))


def _compiled(model: Any, lines: Callable[[Callable[[Any], str]], list[str]]) -> Any:
    """A function of the time, the states and the parameters. Its `lines` get a way to write a formula."""
    names = {name: f"p[{k}]" for k, name in enumerate(model.parameters)}
    names |= {name: f"x[{k}]" for k, name in enumerate(model.states)}
    scope, body = {"np": np}, lines(lambda tree: _code(tree, names))
    exec("\n    ".join(["def function(t, x, p, out):", *body, "return"]), scope)
    vector = numba.types.CPointer(numba.float64)
    return numba.cfunc(numba.void(numba.float64, vector, vector, vector), error_model="numpy")(
        scope["function"]
    )


@lru_cache(maxsize=8)
def compiled_rates(model: Any) -> Any:
    return _compiled(
        model, lambda code: [f"out[{k}] = {code(f)}" for k, f in enumerate(model.equations.values())]
    )


@lru_cache(maxsize=8)
def compiled_triggers(model: Any) -> Any:
    """It writes a row for each pulse that has a condition: whether that holds, and the states after it."""
    width, triggered = len(model.states) + 1, [pulse for pulse in model.pulses.values() if pulse.when]

    def lines(code: Callable[[Any], str]) -> list[str]:
        found = []
        for k, pulse in enumerate(triggered):
            new = [
                code(pulse.changes[x]) if x in pulse.changes else f"x[{i}]"
                for i, x in enumerate(model.states)
            ]
            found += [
                f"out[{k * width + j}] = {f}" for j, f in enumerate([f"1.0 * {code(pulse.when)}", *new])
            ]
        return found

    return _compiled(model, lines)


class Triggers(NamedTuple):
    held: Array
    """By pulse, whether its condition held when it was last read."""
    firings: Array
    """The last so many, in a ring: the time, the pulse, and the states after the whole cascade."""
    count: Array


@numba.njit(error_model="numpy")
def _is_due(triggers: Any, t: float, x: Array, p: Array, held: Array, table: Array) -> bool:
    triggers(t, x.ctypes, p.ctypes, table.ctypes)
    due = False
    for k in range(len(held)):
        due |= table[k, 0] > held[k]
    return due


@numba.njit(error_model="numpy")
def _fire(triggers: Any, t: float, x: Array, p: Array, signed: Array, own: Triggers, table: Array) -> bool:
    """Each pulse whose condition has become true, the first in the file first. False if they never stop."""
    due, first = np.zeros(len(own.held)), -1
    for _ in range(LONGEST_CASCADE):
        triggers(t, x.ctypes, p.ctypes, table.ctypes)
        chosen = -1
        for k in range(len(due)):
            due[k] += table[k, 0] > own.held[k]
            own.held[k], chosen = table[k, 0], k if chosen < 0 < due[k] else chosen
        if chosen < 0:
            if first >= 0:
                row = own.firings[own.count[0] % len(own.firings)]
                row[0], row[1], own.count[0] = t, first, own.count[0] + 1
                for i in range(len(x)):
                    row[2 + i] = x[i]
            return True
        due[chosen], first = due[chosen] - 1, chosen if first < 0 else first
        for i in range(len(x)):
            x[i] = table[chosen, 1 + i] if signed[i] else max(table[chosen, 1 + i], 0.0)
    return False


@numba.njit(error_model="numpy", inline="always")
def _slope(rates: Any, t: float, x: Array, p: Array, signed: Array, out: Array) -> None:
    """A population is read as zero below zero, and cannot fall from there."""
    for i in range(len(x)):
        x[i] = x[i] if signed[i] else max(x[i], 0.0)
    rates(t, x.ctypes, p.ctypes, out.ctypes)
    for i in range(len(x)):
        out[i] = out[i] if signed[i] or x[i] > 0 else max(out[i], 0.0)


@numba.njit(error_model="numpy")
def follow(
    rates: Any,
    triggers: Any,
    own: Triggers,
    x: Array,
    p: Array,
    signed: Array,
    units: Array,
    times: Array,
    limits: Array,
    record: Array,
) -> int:
    """From the first of `times` through the others. Returns how many of those it reached.

    `limits` holds the fastest timescale, the longest step, the steps left, and those that chattered. By
    time, `record` gets the point, and the lowest and highest values since the time before.
    """
    n, t, h, shortest = len(x), times[0], 1e-3 * limits[0], SHORTEST * limits[0]
    k, new, slope = np.zeros((7, n)), np.zeros(n), np.zeros(n)
    table, bound = np.zeros((len(own.held), n + 1)), np.inf
    if not _fire(triggers, t, x, p, signed, own, table):
        return 0
    for index in range(1, len(times)):
        record[index - 1, 1], record[index - 1, 2] = x, x
        while t < times[index]:
            h = min(max(h, shortest, 4e-16 * t), limits[1])
            # A pulse is known to be due before the `bound`, which each step then halves the way to.
            moment = max(MOMENT * limits[0], 1e-15 * t)
            step, limits[2] = min(h, times[index] - t, max(0.5 * (bound - t), moment)), limits[2] - 1
            for stage in range(7):
                for i in range(n):
                    new[i] = x[i]
                    for earlier in range(stage):
                        new[i] += step * _A[stage, earlier] * k[earlier, i]
                _slope(rates, t + step * _C[stage], new, p, signed, slope)
                for i in range(n):
                    k[stage, i] = slope[i]
            error, total = 1e-10, 0.0
            for i in range(n):
                miss, total = 0.0, total + abs(new[i])
                for stage in range(7):
                    miss += _E[stage] * k[stage, i]
                size = max(abs(x[i]), abs(new[i]), units[i] * (1e-3 if signed[i] else FLOOR))
                floored = not signed[i] and size < NEAR_FLOOR * units[i]
                error = max(error, abs(step * miss) / (size * (1e-3 if floored else TOLERANCE)))
            if limits[2] < 0 or not total < 1e150:
                return index - 1
            forced = error > 1 and h <= max(shortest, 4e-16 * t)
            is_long = (error <= 1 or forced) and len(table) > 0 and step > moment
            if is_long and _is_due(triggers, t + step, new, p, own.held, table):
                bound = t + step
                continue
            if error <= 1 or forced:
                t = times[index] if step == times[index] - t else t + step
                for i in range(n):
                    x[i] = new[i] if signed[i] or new[i] == 0 else max(new[i], FLOOR * units[i])
                    record[index - 1, 1, i] = min(record[index - 1, 1, i], x[i])
                    record[index - 1, 2, i] = max(record[index - 1, 2, i], x[i])
                if len(table):
                    fired = own.count[0]
                    if not _fire(triggers, t, x, p, signed, own, table):
                        return index - 1
                    bound = np.inf if own.count[0] > fired or t >= bound else bound
                    for i in range(n):
                        record[index - 1, 1, i] = min(record[index - 1, 1, i], x[i])
                        record[index - 1, 2, i] = max(record[index - 1, 2, i], x[i])
                limits[3] += forced and shortest > 0.01 * CHATTERING * limits[0]
                shortest *= 1.5 if forced else 0.9
                shortest = min(max(shortest, SHORTEST * limits[0]), CHATTERING * limits[0])
            if step == h or error > 1:
                h = step * min(max(0.9 * error**-0.2, 0.2), 4.0)
        record[index - 1, 0] = x
    return len(times) - 1
