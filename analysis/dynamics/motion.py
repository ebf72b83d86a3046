"""Attractors that eigenvalues do not show, along one parameter. They are found by integrating.

They are cycles and chaos, and equilibria at which the equations are not smooth.
"""

from dataclasses import dataclass

import numpy as np

from ...kernels.settings import Regime, Settings
from ...kernels.solver import solve
from ...models.arrays import Floats
from .branches import Branches, Side

_SETTINGS = Settings(rtol=1e-6, max_steps=300_000, ranges=True)
_RARE = 1e-8
_HALVINGS = 24


@dataclass
class Motion:
    """At one value: by basin code, a point on each such attractor."""

    value: float
    stable: tuple[int, ...]
    """The basins that eigenvalues do account for."""
    points: dict[int, Floats]
    certain: bool = True


def _run(branches: Branches, motions: list[Motion], tries: list[tuple[int, Floats]]) -> None:
    if not tries:
        return
    question, owners = branches.question, [owner for owner, _ in tries]
    starts = np.array([start for _, start in tries])
    # To count as stable, an attractor must stand the arrival of whoever is missing.
    starts = np.where(question.compiled.signed | (starts > 0), starts, _RARE * question.scale)
    starts = np.where(
        question.keeps_totals(starts)[:, None], starts, np.where(question.start > 0, question.start, starts)
    )
    rows = branches.parameters(np.array([motions[owner].value for owner in owners]))
    outcomes = solve(question.compiled, rows, starts, _SETTINGS)
    codes = question.model.label(outcomes.survivors, rows, outcomes.mean)
    for k, owner in enumerate(owners):
        moving = (outcomes.requested["high"][k] > outcomes.requested["low"][k]).any()
        unforeseen = codes[k] not in motions[owner].stable and outcomes.exponent[k] <= 0
        if outcomes.regime[k] == Regime.unresolved:
            motions[owner].certain = False
        elif outcomes.answered[k] and (moving or unforeseen):
            motions[owner].points.setdefault(
                int(codes[k]), np.where(outcomes.mean[k] != 0, outcomes.state[k], 0.0)
            )


def scan_motion(branches: Branches, sides: list[Side]) -> list[Motion]:
    """Start from the model's own start and beside each unstable focus, then follow what is found."""
    question, motions = branches.question, [Motion(side.value, side.stable, {}) for side in sides]
    nudge = 0.01 * np.cos(np.arange(len(question.start)))
    tries = [(k, question.start) for k in range(len(sides))]
    for k, side in enumerate(sides):
        foci = side.roots.point[
            ((side.roots.eigenvalues.real > 0) & (side.roots.eigenvalues.imag != 0)).any(axis=1)
        ]
        tries += [
            (k, point + nudge * np.where(question.compiled.signed, question.scale, point)) for point in foci
        ]
    followed: set[tuple[int, int, int]] = set()
    while tries:
        _run(branches, motions, tries)
        leads = {
            (near, k, code): point
            for k, motion in enumerate(motions)
            for code, point in motion.points.items()
            for near in (k - 1, k + 1)
            if 0 <= near < len(motions)
            and code not in motions[near].points
            and (near, k, code) not in followed
        }
        followed |= leads.keys()
        tries = [(near, point) for (near, _, _), point in leads.items()]
    return [motion for motion in motions if motion.certain] or motions


def bisect_motion(branches: Branches, low: Motion, high: Motion) -> tuple[float, float]:
    """Where the attractors change, and to within how much. It stops where runs get too slow to resolve."""
    for _ in range(_HALVINGS):
        middle = Motion((low.value + high.value) / 2, low.stable + high.stable, {})
        _run(branches, [middle], [(0, point) for point in (*low.points.values(), *high.points.values())])
        if not middle.certain:
            break
        low, high = (middle, high) if middle.points.keys() == low.points.keys() else (low, middle)
    width = high.value - low.value
    # The integrator's tolerance moves a global event too, whatever the bracket.
    return low.value + width / 2, max(width / 2, 100 * _SETTINGS.rtol * abs(low.value))
