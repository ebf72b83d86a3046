"""Every feasible equilibrium at one parameter set."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import connected_components

from ...kernels.criteria import MARGINAL
from ...kernels.figures.counters import counter_trends
from ...kernels.figures.reproduction import reproduction
from ...models.arrays import Floats
from ...models.forms.infections import infected_mask, next_generation
from ...models.loading import ModelSource
from .continuation.lines import line_through
from .question import RUNS, Question, ask, at_rest
from .roots import SAME_ROOT, RootFinder, Roots, sorted_eigenvalues

_RUNS = 8
"""The plain runs that check the search: from the start, and from others over many decades."""


def equilibria(
    model: ModelSource,
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """Find the feasible equilibria at one set of parameters, stable or not.

    Newton's method starts from hundreds of points, spread over many decades, on each set of survivors that
    can exist by itself. The Jacobian's eigenvalues then give each root's stability.

    Parameters
    ----------
    model : str, path, dict or Model
        A built-in model's name, a model file, an XPPAUT or SBML file, or whatever else `load_model` takes.
    parameters : dict, optional
        Values that replace the model's.
    initial : dict, optional
        Starts that replace the model's. They set the scale of the search, and the level of any total that
        the model conserves.

    Returns
    -------
    xarray.Dataset
        Along `equilibrium`, in the order of the basins: the name of the `basin`; `stability` ("stable",
        "unstable" or "neutral"); `state` along `variable`; `eigenvalues` along `mode`; and `invaders`, true
        for each absent population that grows when rare. With `[infections]`, each equilibrium that has none
        has its `reproduction_number`, and a `reproduction_formula` if there is a short one. If some
        are not `isolated`, each stands for a whole line, which attracts between the states `stable_from`
        and `stable_to`.

    Raises
    ------
    InputError
        If the model, a name or a value is refused. So is a model with an angle, a quota or a switch on a
        state, or with time or pulses that never end.

    Notes
    -----
    The search is numerical, so it can miss a root far from the scale of the start, but it invents none. It is
    checked against a few plain runs, and warns if one ends at a point that it cannot list.
    If there are over 4,096 possible sets of survivors, it covers only a sample of them, and warns.

    Examples
    --------
    Here two equilibria are stable at once, so the start decides between them.

    >>> import ecobasin
    >>> points = ecobasin.equilibria("stage-predator", parameters={"a1": 2.6, "a3": 2})
    >>> stable = points.isel(equilibrium=points.stability == "stable")
    >>> stable.basin.values.tolist()
    ['E2', 'E3']
    >>> stable.state.values.round(3).tolist()
    [[0.077, 0.256, 0.0, 0.0], [0.273, 0.0, 0.099, 0.364]]
    """
    whole = ask(model, parameters, initial)
    found = equilibria_of(at_rest(whole, "equilibria", at_these_values=True))
    return _with_counters(whole, found) if whole.compiled.counters else found


def equilibria_of(question: Question) -> xr.Dataset:
    finder, row = RootFinder(question), question.parameters[None]
    roots, stretches = _with_lines(finder, _with_ends_of_runs(finder, finder.search(row, 400)))
    codes = finder.basin_codes(row, roots)
    order = np.lexsort((*roots.point.T[::-1], codes))
    roots, codes, stretches = roots[order], codes[order], stretches[order]
    growing = roots.eigenvalues[:, 0].real > 1e3 * MARGINAL * np.abs(roots.eigenvalues).max(axis=1)
    jacobians = question.compiled.evaluate(row, roots.point)[1]
    absent = (roots.point == 0) & ~finder.signed
    invaders = np.reshape([_invaders(*pair) for pair in zip(jacobians, absent, strict=True)], absent.shape)
    found = xr.Dataset(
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
    if not roots.isolated.all():
        ends = {"stable_from": stretches[:, 0], "stable_to": stretches[:, 1]}
        found = found.assign(isolated=("equilibrium", roots.isolated))
        found = found.assign({name: (("equilibrium", "variable"), end) for name, end in ends.items()})
    if question.model.infections:
        found = found.assign(_reproduction(question, roots))
    return found


def _with_ends_of_runs(finder: RootFinder, roots: Roots) -> Roots:
    """The search is checked against a few plain runs. A point that one ends at is taken up or warned of."""
    question = finder.question
    rows = np.tile(question.parameters, (_RUNS, 1))
    ends = question.runs(rows, np.vstack([question.start, finder.scattered(_RUNS - 1)]))
    points = ends.state[ends.is_point]
    new = points[[not finder.is_among(point, roots) for point in points]] if len(points) else points
    if len(new):
        roots = finder.polish(rows, np.zeros(len(roots) + len(new), int), np.vstack([roots.point, new]))
    if missed := [point for point in new if not finder.is_among(point, roots)]:
        place = ", ".join(
            f"{x} = {value:.4g}" for x, value in zip(question.model.states, missed[0], strict=True)
        )
        warnings.warn(
            f"{question.model.name} has a run that ends at {place}, which is not listed, since "
            "Newton's method fails there",
            stacklevel=4,
        )
    return roots


def _with_lines(finder: RootFinder, roots: Roots) -> tuple[Roots, Floats]:
    """Each line by a point that attracts, if any does, and without its own ends. Also its stable stretch."""
    stretches, kept = np.full((len(roots), 2, roots.point.shape[1]), np.nan), np.ones(len(roots), bool)
    for k in np.flatnonzero(~roots.isolated):
        if line := line_through(finder, roots.point[k]):
            stretches[k], roots.point[k] = sorted(line.stable.tolist()), line.point
            jacobian = finder.question.evaluate(finder.question.parameters[None], line.point[None])[1]
            roots.eigenvalues[k] = sorted_eigenvalues(jacobian)[0]
            for end in line.ends[np.isfinite(line.ends).all(axis=1)]:
                kept &= ~(roots.isolated & (finder.distance(end, roots.point) < SAME_ROOT))
    return roots[kept], stretches[kept]


def _reproduction(question: Question, roots: Roots) -> dict[str, Any]:
    """Along a line it changes, and is given where a sweep gives it: for the start without its infection."""
    from .formula import reproduction_formula

    model, rows, points = question.model, np.tile(question.parameters, (len(roots), 1)), roots.point.copy()
    free = ~points[:, infected_mask(model)].any(axis=1)
    if (lines := free & ~roots.isolated).any():
        with np.errstate(all="ignore"):
            own = reproduction(
                question.compiled.unheld, rows[:1], question.start[None], RUNS, np.zeros(1, np.int64)
            )
        points[lines & ((points != 0) | (own.point == 0)).all(axis=1) & ~np.isnan(own.number)] = own.point
    numbers = np.where(free, next_generation(model, rows, points), np.nan)
    formulas = [reproduction_formula(model, *given) for given in zip(rows, points, numbers, strict=True)]
    return {
        "reproduction_number": ("equilibrium", numbers),
        "reproduction_formula": ("equilibrium", np.array(formulas, str)),
    }


def _with_counters(question: Question, found: xr.Dataset) -> xr.Dataset:
    """Infinite where a counter goes on counting. Where it does not, its value is the run's own history."""
    found = found.reindex(variable=list(question.model.states), fill_value={"invaders": False})
    counting, points = np.isnan(found["state"].values), np.nan_to_num(found["state"].values)
    rows, resting = np.tile(question.parameters, (len(points), 1)), np.ones(len(points), bool)
    with np.errstate(all="ignore"):
        found["state"].values[counting] = (
            np.inf * counter_trends(question.compiled, rows, points, resting)
        ).ravel()
    return found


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
