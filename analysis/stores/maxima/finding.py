"""The local maxima on the attractors of runs whose fates are known."""

import enum
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....kernels.codegen.compiled_model import CompiledModel
from ....kernels.figures.following import FIGURES_RTOL, followed
from ....kernels.flow.orbits import Orbits
from ....kernels.forms import Form
from ....kernels.outcomes import Outcomes
from ....kernels.passes.batch import new_runs
from ....kernels.settings import Regime, Settings
from ....models.arrays import Flags, Floats, Indices
from .reading import Dots, Reader, joined

_SMALLEST = 1e-300
"""A smaller population has lost its digits outside log coordinates."""


class _Way(enum.Enum):
    """How a run is put on its attractor, in order of preference."""

    MOVED = enum.auto()
    """To the point at which the solver left it. It stays held on the totals and planes of its start."""
    AS_A_NEW_RUN = enum.auto()
    """From that point."""
    FROM_THE_START = enum.auto()
    """Through its whole transient again."""


@np.errstate(all="ignore")
def maxima(
    model: CompiledModel,
    inputs: tuple[Floats, Floats],
    ends: Outcomes,
    members: Flags,
    settings: Settings,
    wanted: int,
) -> tuple[Dots, Flags]:
    """Of runs with these parameters and starts, whose `ends` have their ranges; and which runs could be read.

    `members` says by quantity which states it adds up. A cycle gives each of its maxima once, and an orbit
    that never repeats gives up to the `wanted` number. A quantity that stays constant gives its value.
    """
    (parameters, starts), low, high = inputs, ends.requested["low"], ends.requested["high"]
    # A counter may have grown without bound, so the runs go on without them.
    kept = ~np.isin(list(model.model.states), model.counters)
    uncounted = model.settled.uncounted if model.counters else model.settled
    ranges = {"low": low[:, kept], "high": high[:, kept]}
    own_ends = replace(ends, alive=ends.alive[:, kept], state=ends.state[:, kept], requested=ranges)
    is_constant = np.column_stack([(low == high)[:, states].all(axis=1) for states in members])
    is_followed = ~is_constant & members[:, kept].any(axis=1)

    known, parts = own_ends.is_point, list[Dots]()
    # A heteroclinic cycle has no lap to read, since its visits to the saddles grow ever longer.
    moving = np.flatnonzero(ends.answered & ~known & (ends.regime != Regime.heteroclinic))
    reader = Reader(members[:, kept], replace(settings, step=0.0, rtol=FIGURES_RTOL), wanted)
    for form, values, places in uncounted.by_matrices(parameters[moving]) if len(moving) else ():
        rows = moving[places]
        runs = Form(form, values, starts[rows][:, kept], rows)
        for read, (run, quantity, value) in _read(reader, runs, own_ends.of(rows)):
            known[read], shown = True, is_followed[run, quantity]
            parts.append((run[shown], quantity[shown], value[shown]))

    levels = np.column_stack([ends.mean[:, states].sum(axis=1) for states in members])
    run, quantity = np.nonzero(is_constant & known[:, None] & np.isfinite(levels))
    return joined([*parts, (run, quantity, levels[run, quantity])]), known


def _read(reader: Reader, runs: Form, ends: Outcomes) -> Iterator[tuple[Indices, Dots]]:
    """The rows that could be read, and their maxima, in parts. Each way takes the runs that are left."""
    points, stop = ends.state * ends.alive, np.zeros(1, np.int64)
    has_underflowed = (ends.alive & ~runs.model.signed & (points < _SMALLEST)).any(axis=1)
    is_left = np.ones(len(points), bool)
    for way in _Way:
        from_start = way is _Way.FROM_THE_START
        if not len(places := np.flatnonzero(is_left & (from_start | ~has_underflowed))):
            continue
        inputs = runs.parameters[places], (points if way is _Way.AS_A_NEW_RUN else runs.starts)[places]
        for part in followed(runs.model, *inputs, reader.settings, stop, from_origin=not from_start):
            own = places[part.rows]
            if way is _Way.MOVED and not _move(part.orbits, points[own]):
                continue
            (run, quantity, value), is_read = reader.read(part, ends.of(own), from_start=from_start)
            is_left[own], rows, good = ~is_read, runs.rows[own], is_read[run]
            yield rows[is_read], (rows[run[good]], quantity[good], value[good])


def _move(orbits: Orbits, points: Floats) -> bool:
    """False if the runs are followed in a form with further states, which the points do not give."""
    if orbits.point.shape != points.shape:
        return False
    rows, settings = np.arange(len(points)), orbits.settings
    orbits.take_up(rows, new_runs(orbits.model, orbits.parameters, points, settings), settings.rtol)
    orbits.start_leg(rows, np.inf)
    return True
