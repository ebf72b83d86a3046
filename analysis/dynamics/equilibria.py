"""Every feasible equilibrium at one parameter set."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import connected_components

from ...kernels.criteria import MARGINAL
from ...models.arrays import Floats
from .question import ModelSource, ask
from .roots import RootFinder, sorted_eigenvalues


def equilibria(
    model: ModelSource,
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """Find the feasible equilibria, stable or not.

    Along `equilibrium`, the result has `basin`, `stability` ("stable", "unstable" or "neutral"), `state`,
    `eigenvalues`, and `invaders`: the absent populations that grow when rare. A line of equilibria is
    given by one of its points. The search is numerical, so it can miss a root, but it invents none.
    `initial` sets the scale of the search, and the level of any total that the model conserves.
    """
    question = ask(model, parameters, initial)
    finder, row = RootFinder(question), question.parameters[None]
    roots = finder.search(row, 400)
    codes = finder.basin_codes(row, roots)
    order = np.lexsort((*roots.point.T[::-1], codes))
    roots, codes = roots[order], codes[order]
    growing = roots.eigenvalues[:, 0].real > 1e3 * MARGINAL * np.abs(roots.eigenvalues).max(axis=1)
    jacobians = question.compiled.evaluate(row, roots.point)[1]
    absent = (roots.point == 0) & ~finder.signed
    invaders = np.reshape([_invaders(*pair) for pair in zip(jacobians, absent, strict=True)], absent.shape)
    return xr.Dataset(
        {
            "basin": ("equilibrium", np.array([question.model.basins[code].name for code in codes], str)),
            "stability": (
                "equilibrium",
                np.select([roots.stable, growing], ["stable", "unstable"], "neutral"),
            ),
            "state": (("equilibrium", "variable"), roots.point),
            "eigenvalues": (("equilibrium", "mode"), sorted_eigenvalues(jacobians)),
            "invaders": (("equilibrium", "variable"), invaders.astype(bool)),
        },
        {"variable": list(question.model.states)},
    )


def _invaders(jacobian: Floats, absent: np.ndarray) -> np.ndarray:
    """Stages that feed one another invade, or fail to, together."""
    invading, rows = np.zeros(len(absent), bool), np.flatnonzero(absent)
    block = np.nan_to_num(jacobian[np.ix_(rows, rows)], posinf=1e100, neginf=-1e100)
    if not len(rows):
        return invading
    count, group = connected_components(block != 0, connection="strong")
    for members in (group == k for k in range(count)):
        growth = np.linalg.eigvals(block[np.ix_(members, members)]).real.max()
        invading[rows[members]] = growth > MARGINAL * np.abs(block).max()
    return invading
