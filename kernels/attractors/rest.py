"""Equilibria that the proof cannot reach: on a threshold, at the end of a very weak spiral, or not smooth.

Points are in plain coordinates, a row for each run.
"""

from dataclasses import dataclass

import numpy as np

from ...models.arrays import Flags, Floats
from .. import criteria
from ..codegen.compiled_model import CompiledModel
from ..simd.elementary import UNBOUNDED
from .cycle import dot, inverses, largest, times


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


def _others_decay(root: Root, leading: int) -> Flags:
    return root.values[:, leading:].real.max(axis=1, initial=-np.inf) < -criteria.MARGINAL * root.size


def attracts_at_second_order(
    model: CompiledModel, parameters: Floats, root: Root, point: Floats, decay: Floats, lost: Flags
) -> Flags:
    """On a threshold, one eigenvalue is zero, and the run closes in along its centre manifold as z' = a z².

    The coefficient a is half the second derivative along that mode (Castillo-Chavez and Song). It must
    be negative on the run's side, and account for the `decay` of the lost populations that was observed.
    """
    right, left, offset = root.right.real, root.left.real, (point - root.point) / root.scale
    along = dot(left, np.where(lost, offset, 0.0))[:, None] * right
    bend = [model.evaluate(parameters, root.point + side * along * root.scale)[1] for side in (1.0, 0.0)]
    curvature = np.nan_to_num(times(bend[0] - bend[1], along * root.scale) / root.scale)
    predicted = 0.5 * dot(left, curvature) / dot(left, along)
    on_threshold = np.abs(root.values[:, 0]) <= criteria.MARGINAL * root.size
    near = largest(offset, ~lost) < criteria.NEAR_A_THRESHOLD
    explained = np.abs(decay - predicted) < criteria.SAME_RATE * -predicted
    return root.found & on_threshold & _others_decay(root, 1) & near & explained


def ends_the_spiral(root: Root, start: Floats, end: Floats, duration: Floats, noise: Floats) -> Flags:
    """Whether a small orbit closes in on a focus at least as fast as the focus's eigenvalues predict.

    In the normal form of a Hopf point the rate is a + l r². If it is as negative at this small r as it is
    at 0, then it is negative all the way between.
    """
    first, last = ((root.left * (point - root.point) / root.scale).sum(axis=1) for point in (start, end))
    observed, leading = np.log(np.abs(last / first)), root.values[:, 0]
    focus = (leading.imag != 0.0) & (leading.real <= criteria.MARGINAL * root.size) & _others_decay(root, 2)
    near = np.abs((end - root.point) / root.scale).max(axis=1) < 2.0 * criteria.SMALL_SPIRAL
    predicted = (1.0 - criteria.SAME_RATE) * leading.real * duration
    return root.found & focus & near & (observed < np.minimum(predicted, -criteria.LAP_ERROR * noise))
