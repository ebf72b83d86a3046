"""One run's equations in plain coordinates: rates, Jacobians, absent populations and invariant planes."""

from collections.abc import Callable, Mapping
from functools import reduce
from operator import mul
from typing import Any

import numpy as np
from scipy.linalg import null_space

from .opinion import Array

# A complex step has no cancellation, so it can be far below any scale of the model.
COMPLEX_STEP = 1e-40
# A rate leaves a plane if this share of it points out; rounding alone gives about 1e-15.
OFF_PLANE = 1e-11
# Random points at which a property of the equations is tried, and how far they are from the start.
PROBES, REACH = 12, 0.5
# A state that swings by the first share, and comes within the second of a level, is beyond a double there.
SWING, BESIDE_A_LEVEL = 1e-5, 1e-4
# Fed populations leave zero by Euler steps of this share of the fastest timescale: too short to matter.
FIRST_STEP = 1e-10


def _product(*factors: Any) -> Any:
    """Zero times anything is zero, so that S*I/(S + I) is 0 at the origin."""
    product = reduce(mul, factors)
    if np.isfinite(product).all():
        return product
    return np.where(reduce(np.logical_or, (factor == 0 for factor in factors)), 0, product)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": lambda *terms: sum(terms),
    "multiply": _product,
    "negate": np.negative,
    "invert": lambda a: np.divide(1.0, a),
    "power": np.power,
    "abs": lambda a: np.where(np.real(a) < 0, -a, a),
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
} | {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")}


def _value(tree: Any, values: Mapping[str, Any]) -> Any:
    if tree.kind == "number":
        return np.float64(tree.number)
    if tree.kind == "name":
        return values[tree.name]
    return _OPERATIONS[tree.kind](*[_value(operand, values) for operand in tree.operands])


class Equations:
    """Points have the states along their last axis."""

    def __init__(self, model: Any, parameters: Array, start: Array) -> None:
        self.model, self.names = model, list(model.states)
        self.parameters = dict(zip(model.parameters, np.asarray(parameters, float), strict=True))
        self.signed = np.array([state.signed for state in model.states.values()])
        self.start = np.asarray(start, float)
        self.sizes = np.where(self.start != 0, np.abs(self.start), np.abs(self.start).max() or 1.0)
        self.absent = self._absent()
        self.speed = self.speed_at(self.start)
        # Rows w with w @ x fixed on this run: first the totals, fixed on every run, then the others.
        self.totals = self._totals()
        self.planes = self._planes()
        self.normals = np.vstack([self.totals, self.planes])

    def rates(self, points: Array) -> Array:
        values = self.parameters | dict(zip(self.names, np.moveaxis(points, -1, 0), strict=True))
        rates = np.empty_like(points)
        for k, name in enumerate(self.names):
            rates[..., k] = _value(self.model.equations[name], values)
        return rates

    def jacobian(self, points: Array) -> Array:
        steps = COMPLEX_STEP * np.where(
            np.abs(points) > COMPLEX_STEP * self.sizes, np.abs(points), self.sizes
        )
        moved = points[..., None, :] + 1j * steps[..., None] * np.eye(len(self.names))
        return np.swapaxes(self.rates(moved).imag / steps[..., None], -1, -2)

    def first_point(self) -> Array:
        """The start, a moment later if a population must first be fed to have a log."""
        point = self.start
        for _ in self.names:
            if (point[~self.signed & ~self.absent] > 0).all():
                break
            point = point + FIRST_STEP / self.speed * self.rates(point)
        return np.where(self.signed, point, np.maximum(point, 0))

    def named(self, mask: Array) -> tuple[str, ...]:
        return tuple(name for name, chosen in zip(self.names, mask, strict=True) if chosen)

    def keeps_volume(self, points: Array) -> bool:
        """Whether the flow has no divergence at these points, in the logs of the populations."""
        jacobians, present = self.jacobian(points), ~self.absent
        own = np.diagonal(jacobians, axis1=1, axis2=2) - np.where(self.signed, 0, self.rates(points) / points)
        return bool((np.abs(own[:, present].sum(axis=1)) <= OFF_PLANE * self.speed).all())

    def touches_a_level(self, low: Array, high: Array) -> bool:
        """Whether a state comes within rounding of a level that it cannot cross, other than zero.

        One that stays there counts if the level repels it at some of the others' extremes.
        """
        swinging, extremes = high - low > SWING * np.abs(high), np.vstack([low, high])
        repelled = (np.diagonal(self.jacobian(extremes), axis1=1, axis2=2) > 0).any(axis=0)
        for k in np.flatnonzero(swinging | (repelled & (high != 0) & swinging.any())):
            for end in (low[k], high[k]):
                points = self._probes(self.absent)
                points[:, k] = end
                slopes = end * self.jacobian(points)[:, k, k]
                if (np.abs(self.rates(points)[:, k]) < BESIDE_A_LEVEL * np.abs(slopes)).all():
                    return True
        return False

    def fed(self) -> tuple[str, ...]:
        """The states whose rate need not be zero when they are."""
        points = self._probes(self.absent)[:, None] * (1 - np.eye(len(self.names)))
        return self.named(np.diagonal(self.rates(points), axis1=1, axis2=2).any(axis=0))

    def _probes(self, absent: Array) -> Array:
        shares = np.random.default_rng(0).uniform(-REACH, REACH, (PROBES, len(self.names)))
        return np.where(absent, 0, np.where(self.signed, self.start, self.sizes) + shares * self.sizes)

    def _absent(self) -> Array:
        absent = ~self.signed & (self.start == 0)
        for _ in range(absent.sum()):
            absent &= (self.rates(self._probes(absent)) == 0).all(axis=0)
        return absent

    def speed_at(self, point: Array) -> float:
        jacobian = np.nan_to_num(self.jacobian(point), posinf=0, neginf=0)
        fastest = np.abs(np.linalg.eigvals(jacobian)).max()
        return float(fastest or np.abs(self.rates(point) / self.sizes).max() or 1.0)

    def _totals(self) -> Array:
        points = self._probes(self.absent)
        rates = (self.rates(points) / self.sizes, *self._derivatives(points))
        return self._normal_to(np.vstack([*rates, np.eye(len(self.names))[self.absent]]))

    def _derivatives(self, points: Array) -> Array:
        return np.swapaxes(self.jacobian(points), -1, -2)[:, ~self.absent] / self.sizes

    def _normal_to(self, vectors: Array) -> Array:
        lengths = np.linalg.norm(vectors, axis=1)
        usable = np.isfinite(lengths) & (lengths > 0)
        vectors = vectors[usable] / lengths[usable, None]
        if not len(vectors):
            return np.diag(1 / self.sizes)
        # A slow state must not pass for a constant one.
        widths = np.abs(vectors).max(axis=0)
        widths[widths == 0] = 1
        _, values, rows = np.linalg.svd(vectors / widths, full_matrices=len(vectors) < len(widths))
        normals = rows[(values > OFF_PLANE * values[0]).sum() :]
        return np.where(np.abs(normals) > OFF_PLANE, normals, 0) / widths / self.sizes

    def _planes(self) -> Array:
        """Grow the least flat through the start that holds all of its own rates."""
        count, random = len(self.names), np.random.default_rng(0)
        known = np.eye(count)[self.absent]
        span = (self.rates(self.start) / self.sizes)[None]
        for _ in range(count + 1):
            normals = self._normal_to(np.vstack([span, known]))
            if len(normals) <= len(self.totals):
                return np.empty((0, count))
            along = null_space(np.vstack([normals * self.sizes, known]), rcond=OFF_PLANE**1.25)
            moves = random.uniform(-REACH, REACH, (PROBES, along.shape[1])) @ along.T / np.sqrt(count)
            points = np.where(self.absent, 0, self.start + moves * self.sizes)
            span = np.vstack([span, self.rates(points) / self.sizes])
        if len(self.totals):
            normals = null_space((self.totals * self.sizes) @ (normals * self.sizes).T).T @ normals
        return normals
