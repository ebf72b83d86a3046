"""Other solvers, each set up for speed: compiled, with factored equations. `taylor` has heyoka.

Each is made from a model, and then called with rows of parameters, a time and a tolerance. It returns
the states at that time.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import sympy
from scipy.integrate import odeint

from ecobasin import Model
from ecobasin.analysis.dynamics.symbolic import SymbolicModel
from ecobasin.kernels.codegen.arranging import arranged
from ecobasin.models.forms.equations import Equations
from ecobasin.pipeline.schema import Solver

Peer = Callable[[np.ndarray, Any, float], np.ndarray]
MOST_STEPS = Solver().settings().max_steps
"""Every peer has ecobasin's own budget for a run."""
ALIVE = 1e-6
"""A peer's survivors are the states that end above this."""


def symbolic_form(model: Model) -> SymbolicModel:
    return SymbolicModel(model, {name: f"v_{name}" for name in model.defaults})


def formulas(model: Model) -> tuple[list[Any], list[Any], list[Any]]:
    symbolic = symbolic_form(model)
    rates = [symbolic.converted(rate) for rate in arranged(Equations(model).rates)]
    return symbolic.states, symbolic.parameters, rates


def start_of(model: Model) -> np.ndarray:
    return np.array([state.initial for state in model.states.values()], float)


def _jitted_rates(model: Model) -> Any:
    states, parameters, rates = formulas(model)
    source = ["def rates(u, p, out):", *(f" {x} = u[{k}]" for k, x in enumerate(states))]
    source += [f" {a} = p[{k}]" for k, a in enumerate(parameters)] + [
        f" out[{k}] = {f}" for k, f in enumerate(rates)
    ]
    scope: dict[str, Any] = {}
    exec("\n".join(source), scope)
    return numba.njit(fastmath=True, error_model="numpy", inline="always")(scope["rates"])


def numba_lsoda(model: Model) -> Peer:
    from numbalsoda import dop853, lsoda, lsoda_sig

    rates, start = _jitted_rates(model), start_of(model)
    callback = numba.cfunc(lsoda_sig, error_model="numpy")(lambda t, u, out, p: rates(u, p, out))

    @numba.njit
    def loop(address: int, rows: np.ndarray, until: float, tolerance: float) -> np.ndarray:
        ends, times = np.empty((len(rows), len(start))), np.array([0.0, until])
        for k in range(len(rows)):
            # Its explicit method is the faster one over a short time, and LSODA over a long one.
            if until <= 200:
                path, _ = dop853(
                    address, start.copy(), times, rows[k], tolerance, 1e-6 * tolerance, MOST_STEPS
                )
            else:
                path, _ = lsoda(
                    address, start.copy(), times, rows[k], tolerance, 1e-6 * tolerance, MOST_STEPS
                )
            ends[k] = path[1]
        return ends

    return lambda rows, until, tolerance: loop(callback.address, rows, until, tolerance)


def diffrax_vmap(model: Model) -> Peer:
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    states, parameters, rates = formulas(model)
    function = sympy.lambdify([states, parameters], rates, "jax")
    term = diffrax.ODETerm(lambda t, u, p: jax.numpy.stack(function(u, p)))

    def one(row: Any, until: Any, tolerance: Any) -> Any:
        control = diffrax.PIDController(rtol=tolerance, atol=1e-3 * tolerance)
        options = {"stepsize_controller": control, "max_steps": MOST_STEPS, "throw": False}
        return diffrax.diffeqsolve(
            term, diffrax.Tsit5(), 0.0, until, None, start_of(model), row, **options
        ).ys[0]

    many = jax.jit(jax.vmap(one, in_axes=(0, None, None)))
    # A batch waits for its slowest run, so small ones are faster.
    return lambda rows, *rest: np.vstack([many(rows[k : k + 64], *rest) for k in range(0, len(rows), 64)])


def scipy_lsoda(model: Model) -> Peer:
    rates, start = _jitted_rates(model), start_of(model)

    @numba.njit(error_model="numpy")
    def slope(u: np.ndarray, t: float, p: np.ndarray) -> np.ndarray:
        out = np.empty_like(u)
        rates(u, p, out)
        return out

    def solve(rows: np.ndarray, until: float, tolerance: float) -> np.ndarray:
        options = {"rtol": tolerance, "atol": 1e-6 * tolerance, "mxstep": MOST_STEPS}
        return np.array([odeint(slope, start, [0, until], (row,), **options)[1] for row in rows])

    return solve


def plain_rk4(model: Model) -> Peer:
    """The loop that people write for themselves. Its step is 3 * tolerance**(1/4): about 0.1 at 1e-6."""
    states, parameters, rates = formulas(model)
    slope = numba.njit(fastmath=True, error_model="numpy")(
        sympy.lambdify([*states, *parameters], tuple(rates), "math")
    )
    names, n = ", ".join(map(str, states)), range(len(states))
    fixed = ", ".join(map(str, parameters))

    def stage(new: str, old: str, share: str) -> str:
        point = ", ".join(f"{x} + {share} * {old}[{k}]" for k, x in enumerate(states))
        return f"{new} = slope({point}, {fixed})"

    update = ", ".join(f"{states[k]} + h / 6 * (k1[{k}] + 2 * (k2[{k}] + k3[{k}]) + k4[{k}])" for k in n)
    source = f"""def loop(rows, h, count, ends):
    for run in range(len(rows)):
        {fixed}, = rows[run]
        {names} = {tuple(start_of(model).tolist())}
        for _ in range(count):
            k1 = slope({names}, {fixed})
            {stage("k2", "k1", "h / 2")}
            {stage("k3", "k2", "h / 2")}
            {stage("k4", "k3", "h")}
            {names} = {update}
        {", ".join(f"ends[run, {k}]" for k in n)} = {names}"""
    scope = {"slope": slope}
    exec(source, scope)
    loop = numba.njit(fastmath=True, error_model="numpy")(scope["loop"])

    def solve(rows: np.ndarray, until: float, tolerance: float) -> np.ndarray:
        count = int(np.clip(round(until / (3 * tolerance**0.25)), 1, MOST_STEPS))
        ends = np.empty((len(rows), len(states)))
        loop(rows, until / count, count, ends)
        return ends

    return solve
