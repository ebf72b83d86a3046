"""Following runs of any model to given times, with no verdict on the way."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...models.arrays import Floats, Indices
from ...models.forms import angles
from .. import layout
from ..codegen.compiled_model import CompiledModel
from ..fates import in_logs
from ..flow.orbits import Orbits
from ..forms import Form, innermost
from ..passes.batch import new_runs
from ..settings import Settings

FIGURES_RTOL = 1e-9
"""The tolerance for peaks, counters and R0. A peak is read from a cubic, and is good to 1e-7."""
MOST_DOUBLINGS = 60
"""A run at rest is followed until its age has doubled so many times, which is all the digits of a time."""


@dataclass(frozen=True)
class Followed:
    """Some `rows` of the runs. The methods take places among those."""

    model: CompiledModel
    parameters: Floats
    rows: Indices
    orbits: Orbits

    def go_to(self, places: Indices, times: Floats | float) -> Indices:
        """Returns those that got there."""
        self.orbits.clock.until[places] = times
        self.orbits.follow(places)
        return places[self.orbits.status[places] == layout.ARRIVED]

    def coordinates(self, places: Indices) -> Floats:
        """With populations as logs."""
        points, source = self.orbits.point[places], self.model.model
        if source.wraps:
            return angles.off_circles(source, self.parameters[places], points)
        return points[:, : len(source.states)]

    def states(self, places: Indices) -> Floats:
        points = self.coordinates(places)
        return np.where(self.model.signed, points, np.exp(points))


def followed(
    model: CompiledModel,
    parameters: Floats,
    starts: Floats,
    settings: Settings,
    stop: Indices,
    *,
    from_origin: bool = False,
) -> Iterator[Followed]:
    """The runs at their starts, in parts that fit in memory."""
    settings = replace(settings, ranges=False, invasion=False, means=())
    for form in innermost(Form.of(model, parameters, starts), settings):
        for variant, rows in in_logs(form.model, form.parameters, np.arange(len(form.rows))):
            runs = new_runs(form.model, form.parameters[rows], form.starts[rows], settings)
            orbits = Orbits(variant, runs, settings, stop, from_origin=from_origin)
            orbits.start_leg(np.arange(len(rows)), np.inf)
            yield Followed(model, parameters[form.rows[rows]], form.rows[rows], orbits)
