"""Equilibria and their modes, in NumPy, for the few runs that the proof cannot reach.

Points are in plain coordinates, a row for each run.
"""

from dataclasses import dataclass

import numpy as np

from ...models.arrays import Flags, Floats
from .. import criteria
from ..codegen.compiled_model import CompiledModel
from ..simd.elementary import UNBOUNDED
from .algebra import dot, inverses, times


@dataclass(frozen=True)
class Root:
    """An equilibrium, with its Jacobian's modes in units of `scale`. Absent states have no modes."""

    point: Floats
    found: Flags
    scale: Floats
    values: np.ndarray
    """The eigenvalues, rightmost first."""
    right: np.ndarray
    left: np.ndarray
    """The leading mode's eigenvectors, with a product of 1."""
    size: Floats
    """The largest eigenvalue in modulus."""

    def decays_but_for(self, leading: int) -> Flags:
        """Whether all modes decay, leaving out so many of the leading ones."""
        return self.values[:, leading:].real.max(axis=1, initial=-np.inf) < -criteria.MARGINAL * self.size


def leading_eigenvalue(jacobians: Floats, among: Flags) -> tuple[np.ndarray, Floats]:
    """Of each Jacobian's block over the states `among`: the rightmost eigenvalue, and the largest modulus."""
    leading, size = np.full(len(among), -np.inf, complex), np.zeros(len(among))
    patterns, group = np.unique(among, axis=0, return_inverse=True)
    for index, pattern in enumerate(patterns):
        if pattern.any():
            rows = np.flatnonzero(group == index)
            values = np.linalg.eigvals(jacobians[np.ix_(rows, pattern, pattern)])
            leading[rows] = values[np.arange(len(rows)), values.real.argmax(1)]
            size[rows] = np.abs(values).max(1)
    return leading, size


def bounded_jacobian(model: CompiledModel, parameters: Floats, points: Floats) -> Floats:
    """With zeros in the place of entries that have no bound."""
    jacobian = model.evaluate(parameters, points)[1]
    return np.where(np.abs(jacobian) < UNBOUNDED, jacobian, 0.0)


def find_root(model: CompiledModel, parameters: Floats, guess: Floats, scale: Floats, lost: Flags) -> Root:
    """Newton's method, with the `lost` populations at zero. `scale` is zero for an absent state."""
    absent, identity = scale == 0.0, np.eye(guess.shape[1])
    held, unit = lost | absent, np.where(absent, 1.0, scale)
    point, step, going = np.where(held, 0.0, guess), np.zeros(guess.shape), np.ones(len(guess), bool)
    rates, jacobian = model.evaluate(parameters, point)
    for _ in range(criteria.NEWTON_STEPS):
        matrix = np.where(
            held[:, :, None] | held[:, None, :], identity, jacobian * unit[:, None] / unit[..., None]
        )
        step[going] = times(inverses(matrix), np.where(held, 0.0, -rates / unit))[going]
        point[going] += (step * unit)[going]
        # After the step, so that a run gets its own root's Jacobian whether or not the others go on.
        rates, jacobian = model.evaluate(parameters, point)
        going &= (np.abs(step) > criteria.MARGINAL).any(axis=1)
        if not going.any():
            break
    found = (np.abs(step) < criteria.CONVERGED).all(axis=1) & ~(held & (rates != 0.0)).any(axis=1)
    found &= (held | model.signed | (point > 0.0)).all(axis=1)
    matrix = np.where(absent[:, :, None] | absent[:, None, :], 0.0, jacobian)
    found &= (np.abs(matrix) < UNBOUNDED).all(axis=(1, 2))
    matrix = np.where(found[:, None, None], matrix * unit[:, None] / unit[..., None], -identity)
    size = np.abs(np.linalg.eigvals(matrix)).max(axis=1)
    matrix -= identity * (absent * np.where(size > 0.0, size, 1.0)[:, None])[:, None]
    (values, right), (_, left) = (_leading_first(m) for m in (matrix, matrix.transpose(0, 2, 1)))
    return Root(point, found, unit, values, right, left / (left * right).sum(axis=1, keepdims=True), size)


def _leading_first(matrices: Floats) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = np.linalg.eig(matrices)
    order = np.lexsort((-values.imag, -values.real))
    leading = vectors[np.arange(len(values)), :, order[:, 0]]
    return np.take_along_axis(values, order, axis=1).astype(complex), leading.astype(complex)


def second_order_rate(
    model: CompiledModel, parameters: Floats, root: Root, point: Floats, lost: Flags
) -> Floats:
    """The per-capita rate a z at this point, where the leading mode goes as z' = a z².

    The coefficient a is half the second derivative along that mode (Castillo-Chavez and Song).
    """
    right, left, offset = root.right.real, root.left.real, (point - root.point) / root.scale
    along = dot(left, np.where(lost, offset, 0.0))[:, None] * right
    bend = [model.evaluate(parameters, root.point + side * along * root.scale)[1] for side in (1.0, 0.0)]
    curvature = np.nan_to_num(times(bend[0] - bend[1], along * root.scale) / root.scale)
    return 0.5 * dot(left, curvature) / dot(left, along)
