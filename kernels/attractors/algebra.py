"""Linear algebra on a vector or a matrix for each run. A run's bits do not depend on the other rows."""

import numpy as np

from ...models.arrays import Flags, Floats


def dot(first: Floats, second: Floats) -> Floats:
    # The order of einsum's sums follows the layout in memory, which can change with the number of runs.
    return np.einsum("...i,...i->...", np.ascontiguousarray(first), np.ascontiguousarray(second))


def times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("...ij,...j->...i", np.ascontiguousarray(matrices), np.ascontiguousarray(vectors))


def largest(vectors: Floats, among: Flags) -> Floats:
    """The largest magnitude `among` some of the entries, or zero."""
    # NumPy reduces a short last axis several times more slowly than a first one.
    return np.ascontiguousarray(np.where(among, np.abs(vectors), 0.0).T).max(axis=0).T


def inverses(matrices: Floats) -> Floats:
    """NaN for one that is singular, where NumPy would refuse them all."""
    try:
        return np.asarray(np.linalg.inv(matrices), float)
    except np.linalg.LinAlgError:
        regular = (np.linalg.slogdet(matrices)[0] != 0.0)[:, None, None]
        identity = np.eye(matrices.shape[1])
        return np.where(regular, np.linalg.inv(np.where(regular, matrices, identity)), np.nan)
