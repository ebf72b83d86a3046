"""The growth rates of populations that are lost or absent at a point of rest."""

import numpy as np

from ...models.arrays import Floats
from ..codegen.compiled_model import CompiledModel
from .roots import bounded_jacobian, leading_eigenvalue


def invasion_rates(model: CompiledModel, parameters: Floats, points: Floats) -> Floats:
    """By run and state; NaN for a survivor.

    A population grows at the leading eigenvalue of the block of all the missing ones that feed it, itself
    included. So the stages of one infection share a rate. One that a quota holds at zero has -inf.
    """
    jacobians, missing = bounded_jacobian(model, parameters, points), (points == 0.0) & ~model.signed
    n = missing.shape[1]
    feeds = missing[:, :, None] & missing[:, None, :] & ((jacobians != 0.0) | np.eye(n, dtype=bool))
    for _ in range(int(np.ceil(np.log2(n)))):
        feeds = np.matmul(*[feeds.astype(np.float32)] * 2) > 0.0  # BLAS has no product of Booleans.
    rates = np.full(missing.shape, np.nan)
    for state in range(n):
        rows = np.flatnonzero(missing[:, state] & np.isnan(rates[:, state]))
        if len(rows):
            rate = leading_eigenvalue(jacobians[rows], feeds[rows, state])[0].real
            # Those that feed one another have the same block.
            rates[rows] = np.where(feeds[rows, state] & feeds[rows, :, state], rate[:, None], rates[rows])
    return np.where(missing & (model.evaluate(parameters, points)[0] < 0.0), -np.inf, rates)
