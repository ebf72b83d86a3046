"""Whether a sudden step between two cells of a grid is a jump, or only a steep slope.

The grid cannot tell. Towards a homoclinic orbit, the period can grow by any amount within the last cell.
So runs are made between the two cells, ever closer together. A slope's steps then shrink, and a jump stays.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ....models.arrays import Flags, Floats, Indices
from ..reruns import solve_all
from .reading import Reader
from .telling import Features, gaps_between, sizes_of

LEAST_JUMP = 0.1
"""A jump changes the period or a state by more than this share of its size."""
_PIECES, _ROUNDS = 4, 6
"""Each round cuts a step into pieces and keeps the steepest, so the last is 1/4,096 of the grid's step."""


@dataclass(frozen=True)
class Step:
    """From an attractor to its like in the next cell. Each array has a row for each of the two."""

    gap: float
    cells: Indices
    places: Indices
    attractors: Features


def are_jumps(
    results: xr.Dataset, reader: Reader, steps: Sequence[Step], runs: Indices, floors: Floats
) -> Flags:
    """A step is a jump unless it is seen to shrink. `runs` has the number of a run at each end of each."""
    ends = _varied_values(results, reader, runs)
    regime = np.array([step.attractors.regime[0] for step in steps])
    figures = _with_frequency(np.array([step.attractors.figures for step in steps]))
    sizes = sizes_of(figures, floors).max(axis=1)
    jumps, rows = np.ones(len(steps), bool), np.arange(len(steps))
    shares = np.tile([0.0, 1.0], (len(steps), 1))
    for _ in range(_ROUNDS):
        cuts = np.linspace(shares[:, 0], shares[:, 1], _PIECES + 1, axis=1)
        values = {name: end[rows, :1] + cuts[:, 1:-1] * np.diff(end[rows]) for name, end in ends.items()}
        between = _attractors_at(results, reader, values)
        alike = (between.kind >= 0) & (between.regime == regime[rows, None])
        figures = np.concatenate([figures[:, :1], _with_frequency(between.figures), figures[:, 1:]], axis=1)
        piece, gap = _steepest_piece(figures, alike, sizes[rows])
        jumps[rows] = gap > LEAST_JUMP
        going = jumps[rows] & alike.any(axis=1)
        own = np.flatnonzero(going)[:, None], piece[going]
        rows, shares, figures = rows[going], cuts[own], figures[own]
        if not len(rows):
            break
    return jumps


def _with_frequency(figures: Floats) -> Floats:
    """It takes the period's place, since it stays finite where a family of cycles ends."""
    period = figures[..., :1]
    return np.concatenate([1 / np.where(period > 0, period, np.inf), figures[..., 1:]], axis=-1)


def _steepest_piece(figures: Floats, alike: Flags, sizes: Floats) -> tuple[Indices, Floats]:
    """Its two cuts, and its gap. A cut whose run has another regime, or no answer, is passed over."""
    usable = np.pad(alike, ((0, 0), (1, 1)), constant_values=True)
    cuts = np.maximum.accumulate(np.where(usable, np.arange(_PIECES + 1), 0), axis=1)
    figures = np.take_along_axis(figures, cuts[..., None], axis=1)
    gaps = gaps_between(figures[:, :-1], figures[:, 1:], sizes[:, None])
    return np.take_along_axis(cuts, gaps.argmax(axis=1)[:, None] + [0, 1], axis=1), gaps.max(axis=1)


def _varied_values(results: xr.Dataset, reader: Reader, runs: Indices) -> dict[str, Floats]:
    like = results["regime"]
    positions = dict(zip(like.dims, np.unravel_index(runs, like.shape), strict=True))
    return {
        name: np.broadcast_to(
            results[name].values[tuple(positions[along] for along in results[name].dims)], runs.shape
        )
        for name in reader.model.entries
        if name in results.coords
    }


def _attractors_at(results: xr.Dataset, reader: Reader, values: dict[str, Floats]) -> Features:
    """With just the figures that the store has, so that they compare with its own."""
    model, shape = reader.model, next(iter(values.values())).shape
    runs = xr.Dataset(coords={name: ("row", value.ravel()) for name, value in values.items()})
    runs.attrs = results.attrs
    outcomes = solve_all(runs)
    columns = vars(outcomes) | outcomes.requested
    for name in {*reader.names} - {"basin", "survivors"}:
        runs[name] = ("row", "variable")[: columns[name].ndim], columns[name]
    found = reader.features(runs.assign_coords(variable=list(model.states)))
    return Features(found.kind.reshape(shape), found.figures.reshape(*shape, -1))
