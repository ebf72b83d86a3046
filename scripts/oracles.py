"""Answers that owe nothing to ecobasin's solver: the flagship's closed forms, and the judge."""

import numpy as np

import ecobasin

BOX = {f"a{k}": [0.05, 1.0] for k in range(1, 13)}
BOX |= {
    "a1": [0.1, 4],
    "a2": [0.1, 4],
    "a3": [0.1, 2],
    "a4": [0.001, 0.5],
    "a5": [0.001, 0.5],
    "a9": [0.01, 0.5],
}
START = (0.4, 0.5, 0.6, 0.7)
# The survivors of the basins that can hold a cycle, by code.
_CYCLES = {3: tuple("sxy"), 5: tuple("sixy")}


def flagship_equilibria(parameters: np.ndarray) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """By basin code: each row's equilibrium, and its largest real eigenvalue (NaN where infeasible)."""
    a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11, a12 = parameters.T
    m, g, zero = a4 + a5, a8 + a9, np.zeros_like(a1)
    from_s, from_i = a10 + a8 * a6 / g, a11 + a8 * a7 / g
    matrix = np.array([[zero + 1, 1 + a1, a2], [a1, zero, -a3], [from_s, from_i, zero]]).transpose(2, 0, 1)
    inner = np.linalg.solve(matrix, np.array([zero + 1, m, a12]).T[..., None])[..., 0].T
    points = {
        1: (zero + 1, zero, zero),
        2: (m / a1, (1 - m / a1) / (1 + a1), zero),
        3: (a12 / from_s, zero, (1 - a12 / from_s) / a2),
        5: inner,
    }
    answers = {}
    for code, (s, i, y) in points.items():
        jacobian = [
            [1 - 2 * s - (1 + a1) * i - a2 * y, -(1 + a1) * s, zero, -a2 * s],
            [a1 * i, a1 * s - a3 * y - m, zero, -a3 * i],
            [a6 * y, a7 * y, -g, a6 * s + a7 * i],
            [a10 * y, a11 * y, a8, a10 * s + a11 * i - a12],
        ]
        feasible, growth = (s >= 0) & (i >= 0) & (y >= 0), np.full(len(a1), np.nan)
        growth[feasible] = np.linalg.eigvals(np.array(jacobian).transpose(2, 0, 1)[feasible]).real.max(axis=1)
        answers[code] = np.array([s, i, (a6 * s + a7 * i) * y / g, y]).T, growth
    return answers


def flagship_wrong(parameters: np.ndarray, basin: np.ndarray, at_rest: np.ndarray) -> np.ndarray:
    """Labels that are ruled out for runs from START.

    An equilibrium must be feasible and stable. Cycles have no closed form, so the judge follows each one,
    in about a tenth of a second, and must not be sure of another end.
    """
    # Imported here so that those who only want BOX need no heyoka.
    from judge import Judge

    allowed = basin == -1
    for code, (_, growth) in flagship_equilibria(parameters).items():
        allowed |= (basin == code) & np.where(at_rest, growth < 0, np.isfinite(growth) & (code in _CYCLES))
    judge = Judge(ecobasin.load_model("stage-predator"))
    for row in np.flatnonzero(allowed & ~at_rest & (basin >= 0)):
        opinion = judge.opinion(parameters[row], START)
        allowed[row] = not opinion.sure or (not opinion.at_rest and opinion.survivors == _CYCLES[basin[row]])
    return ~allowed
