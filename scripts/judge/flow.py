"""Integration in the judge's coordinates: heyoka's Taylor method, or LSODA for kinks and stiffness."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import heyoka as hy
import numpy as np
from scipy.integrate import LSODA, OdeSolution

from .equations import Equations
from .logs import ZERO, Logs, larger
from .opinion import Array

hy.set_nthreads(1)
hy.set_logger_level_error()
# Compiling takes less time than a disk cache would save, and parallel audits would share its lock.
hy.llvm_state.set_diskcache_enabled(False)

# Taylor's method at rounding would cost half as much again. LSODA stalls if asked for more.
TAYLOR_TOLERANCE, LSODA_TOLERANCE = 1e-13, 1e-11
# Logs within this of zero may be of ordinary size in some unit, and are not rescaled.
ORDINARY_LOG = 30.0
# No single integration between two given times may take more steps than this.
LONGEST = 200_000
# Steps of Newton's method back onto a plane, each of at most one e-fold.
PROJECTIONS = 30
# LSODA's first step, in the fastest timescale.
FIRST_STEP = 1e-3
# Unrolled code is several times faster, but above this many states it is slow to compile.
UNROLLED = 12


class LostError(Exception):
    """The integrator could not go on."""


@dataclass
class Path:
    """The ends of the steps, with times from zero, and the dense output between them."""

    times: Array
    points: Array
    at: Callable[[Array], Array]
    broken: bool = False

    def nodes(self, count: int) -> tuple[Array, Array]:
        """Gauss's points in every step, and their weights."""
        places, weights = np.polynomial.legendre.leggauss(count)
        half = np.diff(self.times)[:, None] / 2
        return (self.times[:-1, None] + half * (places + 1)).ravel(), (half * weights).ravel()


class Compiled:
    """A model with some names at zero. Its arguments are the parameters, the scales, then the planes."""

    def __init__(
        self, model: Any, zeros: tuple[str, ...], clamped: tuple[str, ...], normals: int, totals: int
    ) -> None:
        names = [name for name in model.states if name not in zeros]
        first, count = len(model.parameters), len(names)
        self.variables = [hy.expression(f"v{k}") for k in range(count)]
        scales = [hy.par[first + k] for k in range(count)]
        own = {name: v * scale for name, v, scale in zip(names, self.variables, scales, strict=True)}
        logged = {name: own[name] for name in names if not model.states[name].signed and name not in clamped}
        plain = {name: hy.par[k] for k, name in enumerate(model.parameters) if name not in zeros}
        plain |= {name: own[name] for name in names if name not in logged}
        logs = Logs(plain | {name: larger(own[name], ZERO) for name in clamped}, logged)
        rates = [logs.rate(name, model.equations[name]) for name in names]
        for k in map(names.index, clamped):
            rates[k] = hy.select(hy.gt(own[names[k]], ZERO), rates[k], larger(rates[k], ZERO))
        if normals > totals:
            slopes = [hy.exp(own[name]) if name in logged else 1.0 for name in names]
            weights = [[hy.par[first + count * (j + 1) + k] for k in range(count)] for j in range(normals)]
            rates = _held(rates, [[w * s for w, s in zip(row, slopes, strict=True)] for row in weights])
        self.smooth = logs.smooth and not clamped
        self.rates = [rate / scale for rate, scale in zip(rates, scales, strict=True)]
        self.guard = _guard(logs, [rate for name, rate in zip(names, rates, strict=True) if name in logged])
        self.options = {"opt_level": 0} if count <= UNROLLED else {"opt_level": 1, "compact_mode": True}

    @cached_property
    def taylor(self) -> Any:
        system = [*zip(self.variables, self.rates, strict=True), (hy.expression("guard"), self.guard)]
        return hy.taylor_adaptive(system, [0.0] * len(system), tol=TAYLOR_TOLERANCE, **self.options)

    @cached_property
    def function(self) -> Any:
        return hy.cfunc(self.rates, self.variables, **self.options)


def _held(rates: list[Any], normals: list[list[Any]]) -> list[Any]:
    """The rates less their part across the planes, so that rounding cannot grow off a repelling one."""
    if not normals:
        return rates
    normal, *others = normals

    def across(vector: list[Any]) -> list[Any]:
        share = hy.sum([a * b for a, b in zip(vector, normal, strict=True)]) / hy.sum([a * a for a in normal])
        return [a - share * b for a, b in zip(vector, normal, strict=True)]

    return _held(across(rates), [across(other) for other in others])


def _guard(logs: Logs, rates: list[Any]) -> Any:
    """The rate of an extra state whose series diverges before any exponent can reach zero.

    An exponential that has underflowed is invisible to the step control, which would jump its return.
    """
    parts = [ZERO]
    for exponent in sorted(logs.exponents):
        single_or_ratio = len(exponent) == 1 or any(multiple < 0 for _, multiple in exponent)
        inverse = tuple((atom, -multiple) for atom, multiple in exponent)
        if inverse in logs.exponents and inverse > exponent:
            continue
        if single_or_ratio and all(atom < len(rates) for atom, _ in exponent):
            value = logs.linear(exponent)
            parts.append(logs.linear(exponent, rates) * value / (ORDINARY_LOG**2 + value * value))
    return hy.sum(parts)


_compiled = lru_cache(maxsize=32)(Compiled)


class Flow:
    """A point holds the states that are not absent: logs of populations, and the others as they are.

    `clamped` populations can be pushed to zero, where they are held, and so have no log.
    """

    def __init__(self, equations: Equations, *, clamped: tuple[str, ...] = ()) -> None:
        self.equations, self.present = equations, ~equations.absent
        zeros = [name for name, value in equations.parameters.items() if value == 0]
        zeros += equations.named(equations.absent)
        counts = (len(equations.normals), len(equations.totals)) if len(equations.planes) else (0, 0)
        self.code = _compiled(equations.model, tuple(zeros), clamped, *counts)
        self.stiff = not self.code.smooth
        self.clamped = np.isin(equations.names, clamped)[self.present]
        self.logged = ~equations.signed[self.present] & ~self.clamped
        self.normals = equations.normals[:, self.present]
        # The unit in which each coordinate's distances are measured. The watch keeps it up to date.
        self.units = np.where(self.logged, 1.0, equations.sizes[self.present])
        self._parameters = np.array(list(equations.parameters.values()))

    def encode(self, state: Array) -> Array:
        return np.where(self.logged, np.log(state[self.present]), state[self.present])

    def decode(self, points: Array) -> Array:
        values = np.where(self.clamped, np.maximum(points, 0), points)
        return self.spread(np.where(self.logged, np.exp(points), values))

    def spread(self, values: Array) -> Array:
        """With zeros for the absent states."""
        full = np.zeros((*values.shape[:-1], len(self.present)), values.dtype)
        full[..., self.present] = values
        return full

    def rate(self, point: Array) -> Array:
        scales, arguments = self._arguments(point)
        return self._function(arguments)(0.0, point / scales) * scales

    def gradients(self, point: Array) -> Array:
        """Of each fixed total, in units."""
        rows = self.normals * np.where(self.logged, np.exp(point), self.units)
        return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)

    def onto_planes(self, point: Array) -> Array:
        """The nearest point with the start's totals, by Newton's method."""
        for _ in range(PROJECTIONS if len(self.normals) else 0):
            gap = self.equations.normals @ (self.equations.start - self.decode(point))
            rows = self.normals * np.where(self.logged, np.exp(point), self.units)
            step = np.linalg.lstsq(rows, gap)[0].clip(-1, 1)
            point = point + step * self.units
            if np.abs(step).max() ** 2 < np.finfo(float).eps:
                break
        return point

    def path(self, point: Array, duration: float, steps: int = LONGEST) -> Path:
        scales, arguments = self._arguments(point)
        if self.stiff:
            return self._lsoda(point, duration, steps)
        taylor = self._taylor(point / scales, arguments)
        outcome, *_, dense, _ = taylor.propagate_until(duration, max_steps=steps, c_output=True)
        if dense is None:
            raise LostError
        times = np.array(dense.times)

        def at(moments: Array) -> Array:
            return dense(np.ascontiguousarray(moments))[:, :-1] * scales

        return Path(times, at(times), at, outcome == hy.taylor_outcome.err_nf_state)

    def after(self, point: Array, duration: float) -> Array:
        if self.stiff:
            path = self._lsoda(point, duration, LONGEST)
            reached, end = path.times[-1] == duration, path.points[-1]
        else:
            scales, arguments = self._arguments(point)
            taylor = self._taylor(point / scales, arguments)
            reached = taylor.propagate_until(duration, max_steps=LONGEST)[0] == hy.taylor_outcome.time_limit
            end = taylor.state[:-1] * scales
        if not reached:
            raise LostError
        return end

    def _arguments(self, point: Array) -> tuple[Array, Array]:
        """heyoka's error is relative to the largest coordinate, so a deep log is scaled down."""
        scales = np.where(self.logged, np.maximum(1, np.abs(point) / ORDINARY_LOG), self.units)
        return scales, np.concatenate([self._parameters, scales, self.normals.ravel()])

    def _taylor(self, scaled: Array, arguments: Array) -> Any:
        taylor = self.code.taylor
        taylor.time, taylor.state[:-1], taylor.state[-1] = 0.0, scaled, 0.0
        taylor.pars[:] = arguments[: len(taylor.pars)]
        return taylor

    def _function(self, arguments: Array) -> Callable[[float, Array], Array]:
        function = self.code.function
        used = arguments[: function.nparams]
        return lambda _, scaled: function(scaled, pars=used)

    def _lsoda(self, point: Array, duration: float, steps: int) -> Path:
        scales, arguments = self._arguments(point)
        function, tolerances = self._function(arguments), dict.fromkeys(("rtol", "atol"), LSODA_TOLERANCE)
        # LSODA starts with an explicit method, and its own first step fails near a stiff equilibrium.
        speed = max(self.equations.speed_at(self.decode(point)), np.abs(function(0, point / scales)).max())
        first = min(duration, FIRST_STEP / speed)
        solver = LSODA(function, 0.0, point / scales, duration, first_step=first, **tolerances)
        times, points, pieces, broken = [0.0], [point / scales], [], False
        while solver.status == "running" and len(pieces) < steps:
            solver.step()
            broken = solver.status == "failed" or solver.t <= times[-1] or not np.isfinite(solver.y).all()
            if broken:
                break
            times.append(solver.t)
            points.append(solver.y.copy())
            pieces.append(solver.dense_output())
        if not pieces:
            raise LostError
        dense = OdeSolution(times, pieces)
        return Path(np.array(times), np.array(points) * scales, lambda t: dense(t).T * scales, broken)
