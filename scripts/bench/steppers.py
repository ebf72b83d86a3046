"""The steppers alone, against a scalar loop and against the core's own limit."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from accuracy import EXAMPLES

import ecobasin
from ecobasin.kernels import tuning
from ecobasin.kernels.codegen.compiled_model import CompiledModel
from ecobasin.kernels.codegen.plain import PlainForm
from ecobasin.kernels.codegen.plain_steps import stepper_routine
from ecobasin.kernels.compiler import REGISTER_DOUBLES
from ecobasin.kernels.layout import PlainPack
from ecobasin.kernels.simd.arena import new_arena, take
from ecobasin.kernels.simd.lanes import WIDTH, Lanes, Rows, call, traced

from .context import PERFORMANCE, Bench, Row
from .timing import seconds

_REPEATS = 40


@traced
def _pack_at(rows: Rows, n: int) -> PlainPack[Lanes]:
    return PlainPack(rows, n)


@numba.njit(_nrt=False)
def _bursts(functions: Any, stepper: Any, values: Any, start: Any, rows: int, arena: Any, count: int) -> None:
    constants, pack = take(arena, functions.constant_count), _pack_at(take(arena, rows), len(start))
    for k in range(len(values)):
        constants[k] = values[k]
    call(functions.prepare, constants)
    for _ in range(count):
        for i in range(pack.n):
            pack.point[i], pack.low[i], pack.weight[i] = start[i], start[i], 1e5
        pack.time, pack.step, pack.until = 0.0, 0.05, math.inf
        call(stepper.burst, constants, pack, stepper.growths)


@numba.njit(_nrt=False)
def _multiply_adds(arena: Any, seeds: Any, count: int) -> None:
    rows = take(arena, 8)
    for k in range(8):
        rows[k] = seeds[k]
    a, b, c, d, e, f, factor, term = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7]
    for _ in range(count):
        a, b, c = a * factor + term, b * factor + term, c * factor + term
        d, e, f = d * factor + term, e * factor + term, f * factor + term
    rows[0] = a + b + c + d + e + f


@numba.njit(fastmath={"contract"}, error_model="numpy")
def _flagship(s: float, i: float, x: float, y: float, p: Any) -> tuple[float, ...]:
    a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11, a12 = p
    prey = s * (1 - s - (1 + a1) * i - a2 * y), i * (a1 * s - a3 * y - (a4 + a5))
    return (*prey, y * (a6 * s + a7 * i) - (a8 + a9) * x, a8 * x + y * (a10 * s + a11 * i - a12))


@numba.njit(fastmath={"contract"}, error_model="numpy")
def _ivlev_web(prey: float, first: float, second: float, unused: float, p: Any) -> tuple[float, ...]:
    r, capacity, theta, a, n, e, first_death, second_death = p
    ivlev, raised = 1 - math.exp(-a * prey), prey**n
    hill = raised / (1 + raised)
    growth = r * prey * (1 - (prey / capacity) ** theta) - ivlev * first - hill * second
    return growth, (e * ivlev - first_death) * first, (e * hill - second_death - 0.2 * second) * second, 0.0


@numba.njit(fastmath={"contract"})
def _scalar_rk4(f: Any, start: Any, p: Any, count: int) -> float:
    (a, b, c, d), h = start, 0.05
    for _ in range(count):
        k1 = f(a, b, c, d, p)
        k2 = f(a + h / 2 * k1[0], b + h / 2 * k1[1], c + h / 2 * k1[2], d + h / 2 * k1[3], p)
        k3 = f(a + h / 2 * k2[0], b + h / 2 * k2[1], c + h / 2 * k2[2], d + h / 2 * k2[3], p)
        k4 = f(a + h * k3[0], b + h * k3[1], c + h * k3[2], d + h * k3[3], p)
        a += h / 6 * (k1[0] + 2 * (k2[0] + k3[0]) + k4[0])
        b += h / 6 * (k1[1] + 2 * (k2[1] + k3[1]) + k4[1])
        c += h / 6 * (k1[2] + 2 * (k2[2] + k3[2]) + k4[2])
        d += h / 6 * (k1[3] + 2 * (k2[3] + k3[3]) + k4[3])
    return a + b + c + d


def _step_seconds(model: ecobasin.Model, method: str, scalar: Any = None) -> tuple[float, float]:
    """A lane's step, and in turn with it the scalar loop's, or else one multiply-add."""
    code, values = CompiledModel(model), np.array(list(model.defaults.values()))
    parameters, start = np.split(values, [len(model.parameters)])
    steps, padded = 200 * WIDTH * (tuning.RK4_BURST if method == "rk4" else tuning.BURST), (*start, 0.0)[:4]
    stepper, rows = code.stepper(fixed=method == "rk4", culling=False), PlainPack.size(len(start))
    ours, other = math.inf, math.inf
    for _ in range(_REPEATS):
        ours = min(
            ours,
            seconds(lambda: _bursts(code.linear, stepper, parameters, start, rows, code.arena(), 200)),
        )
        if scalar:
            other = min(
                other, seconds(lambda: _scalar_rk4(scalar, padded, tuple(parameters), 50_000)) / 50_000
            )
        else:
            spent = seconds(lambda: _multiply_adds(new_arena(1, 0), np.linspace(0.1, 0.9, 8), 200_000))
            other = min(other, spent / (200_000 * 6 * WIDTH))
    return ours / steps, other


def _loop_instructions(model: ecobasin.Model, method: str) -> tuple[int, int]:
    """The packed and the scalar arithmetic instructions in the stepper's loop."""
    form = PlainForm(model, has_totals=False)

    @traced
    def address() -> int:
        return stepper_routine(form, fixed=method == "rk4", culling=False)["burst"]

    holder = numba.njit("intp()", _nrt=False)(lambda: address())
    assembly = holder.inspect_asm(holder.signatures[0])
    loops = re.findall(r"(?ms)^(\.LBB\w+):(.*?)\sj\w+\s+\1$", assembly)
    loop = max((body for _, body in loops), key=len, default=assembly)
    arithmetic = r"\tv?(?:fn?m(?:add|sub)\d*|add|sub|mul|div|min|max|and|cmp\w*?)"
    return len(re.findall(arithmetic + r"pd\b", loop)), len(re.findall(arithmetic + r"sd\b", loop))


def _rows() -> Iterator[Row]:
    flagship = ecobasin.load_model("stage-predator")
    ours, scalar = _step_seconds(flagship, "rk4", _flagship)
    packed, single = _loop_instructions(flagship, "rk4")
    details = f"{ours * 1e9:.1f} ns a step; {packed} packed and {single} scalar instructions"
    yield "RK4 against a scalar Numba loop", f"{scalar / ours:.1f} times ({details})"
    ours, multiply_add = _step_seconds(flagship, "adaptive")
    operations = _loop_instructions(flagship, "adaptive")[0] * REGISTER_DOUBLES // WIDTH
    measured = (
        f"{ours / (operations * multiply_add):.2f} times ({ours * 1e9:.1f} ns for {operations} operations)"
    )
    yield "Adaptive step against the multiply-add limit", measured
    ours, scalar = _step_seconds(ecobasin.load_model(EXAMPLES["ivlev-web"]), "rk4", _ivlev_web)
    yield "RK4 with `exp` and real powers, against scalar", f"{scalar / ours:.1f} times"


def measure(bench: Bench) -> None:
    bench.table(PERFORMANCE, "steps", ("work", "measured"), list(_rows()))
