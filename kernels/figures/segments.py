"""Short stretches of orbits with their derivatives, side by side in lanes, for multiple shooting."""

from dataclasses import dataclass

import numpy as np

from ...models.arrays import Flags, Floats
from .. import layout
from ..codegen.compiled_model import CompiledModel
from ..flow.orbits import Orbits, unit_directions
from ..passes.batch import new_runs
from ..settings import Settings


@dataclass(frozen=True)
class Segments:
    """A row for each. Populations are in logs, except in `area`."""

    end: Floats
    """NaN if it did not get there."""
    derivative: Floats
    """Of the end by the start, with zeros in the columns that were not asked for."""
    flow: Floats
    """The rates at the end."""
    bottom: Floats
    top: Floats
    area: Floats


@np.errstate(all="ignore")
def segments(
    model: CompiledModel,
    parameters: Floats,
    starts: Floats,
    durations: Floats,
    peaks: Floats,
    wanted: Flags,
    settings: Settings,
) -> Segments:
    """`peaks` set the scale of errors. `wanted` marks, by row and state, where a tangent is to start."""
    rows, n = np.arange(len(starts)), starts.shape[1]
    runs = new_runs(model, parameters, np.ones_like(starts), settings)
    orbits = Orbits(model, runs, settings, np.zeros(1, np.int64))
    orbits.peak[:], orbits.low[:], orbits.unit[:] = peaks, np.inf, np.where(model.signed, peaks, 1.0)
    orbits.move(rows, starts)
    directions = unit_directions(wanted)
    orbits.start_leg(rows, np.inf, tangents=directions)
    directions /= orbits.unit[:, None]
    orbits.clock.until = durations
    orbits.follow(rows)

    flow, most = orbits.rates(rows, orbits.point)[0], directions.shape[1]
    ends = orbits.directions[:, :most] * orbits.notes.gain[:, :most, None]
    ends += orbits.notes.lead[:, :most, None] * flow.reshape(-1, 1, n)
    end = np.where(orbits.status[:, None] == layout.ARRIVED, orbits.point, np.nan)
    return Segments(end, ends.transpose(0, 2, 1) @ directions, flow, *orbits.extremes(rows), orbits.area)
