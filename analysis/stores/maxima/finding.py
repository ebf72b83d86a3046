"""The local maxima on the attractors of runs whose fates are known."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....kernels.codegen.compiled_model import CompiledModel
from ....kernels.figures.following import FIGURES_RTOL, followed
from ....kernels.forms import Form, innermost
from ....kernels.outcomes import Outcomes
from ....kernels.settings import Regime, Settings
from ....models.arrays import Flags, Floats, Indices
from .reading import Dots, Reader, joined

_SMALLEST = 1e-300
"""A smaller population has lost its digits outside log coordinates."""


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
    """The rows that could be read, and their maxima, in parts.

    A run goes on from where the solver left it, which spares it the transient. Failing that, it starts anew.
    """
    on_attractor = replace(runs, starts=ends.state * ends.alive)
    has_underflowed = (ends.alive & ~runs.model.signed & (on_attractor.starts < _SMALLEST)).any(axis=1)
    # A point that is a little off the start's plane, such as that of shares which add up to 1, may leave it.
    is_sound = ~has_underflowed & (_anchors(on_attractor, reader.settings) >= _anchors(runs, reader.settings))
    is_left, stop = np.ones(len(runs.rows), bool), np.zeros(1, np.int64)
    for origin, from_start in ((on_attractor, False), (runs, True)):
        if not len(places := np.flatnonzero(is_left & (is_sound | from_start))):
            continue
        inputs = runs.parameters[places], origin.starts[places]
        for part in followed(runs.model, *inputs, reader.settings, stop, from_origin=not from_start):
            own = places[part.rows]
            (run, quantity, value), is_read = reader.read(part, ends.of(own), from_start=from_start)
            is_left[own], rows, good = ~is_read, runs.rows[own], is_read[run]
            yield rows[is_read], (rows[run[good]], quantity[good], value[good])


def _anchors(runs: Form, settings: Settings) -> Indices:
    """By run, the number of planes and totals that it is held on."""
    counts = np.zeros(len(runs.rows), np.int64)
    for form in innermost(runs, settings):
        counts[form.rows] = len(form.model.pulls)
    return counts
