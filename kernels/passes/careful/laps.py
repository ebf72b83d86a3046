"""One lap of each of some runs, with the tangents that give its monodromy matrix."""

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ... import criteria, layout, tuning
from ...attractors.cycle import Laps
from .orbits import Orbits

_WAITING, _APPROACHING, _LAPPING = range(3)


class Lapping:
    """Laps take different times, so each call ends most of them, and the rest go on at the next."""

    def __init__(self, orbits: Orbits) -> None:
        self.orbits, (count, n) = orbits, orbits.point.shape
        self._stage, self._most_steps = np.full(count, _WAITING), np.zeros(count)
        self._start, self._unit = np.zeros((2, count, n))
        self.faded = np.zeros((count, n), bool)
        """The states that are to get no tangent."""

    def waiting(self, rows: Indices) -> Indices:
        return rows[self._stage[rows] == _WAITING]

    def begin(self, rows: Indices, turns: Floats, off_section: Flags, usual_steps: Floats) -> None:
        """A run that is `off_section` goes round once before, which also lets its fast modes die down."""
        orbits, first = self.orbits, rows[off_section]
        usual_steps = np.where(usual_steps < np.inf, usual_steps, orbits.steps_a_turn(rows) * turns)
        self._most_steps[rows] = tuning.LONGEST_LAP * usual_steps
        orbits.start_leg(first, turns[off_section])
        orbits.limit_steps(first, self._most_steps[first])
        self._stage[first] = _APPROACHING
        self._begin_lap(rows[~off_section], turns[~off_section])

    def _begin_lap(self, rows: Indices, turns: Floats) -> None:
        if len(rows):
            orbits, start = self.orbits, self.orbits.last_return[rows]
            orbits.move(rows, start)
            self._stage[rows], self._start[rows], self._unit[rows] = (
                _LAPPING,
                start,
                orbits.tangent_units(rows),
            )
            orbits.start_leg(rows, turns, record=True, tangents=self._directions(rows))
            orbits.limit_steps(rows, self._most_steps[rows])

    def _directions(self, rows: Indices) -> Floats:
        """By run and tangent, a unit vector for each state that gets one, and then zeros."""
        carried = ~self.faded[rows] & ~self.orbits.absent(rows, self._start[rows])
        place = np.where(carried, np.cumsum(carried, axis=1) - 1, -1)
        return (place[:, None, :] == np.arange(place.max() + 1)[:, None]).astype(float)

    def advance(self, rows: Indices) -> tuple[Indices, Indices]:
        """Returns the runs that have come round, and those that never will. The others stay SHOOTING."""
        orbits, status = self.orbits, self.orbits.status
        came, going = status[rows] == layout.TURNED, status[rows] == layout.RUNNING
        approached = came & (self._stage[rows] == _APPROACHING)
        self._begin_lap(rows[approached], orbits.clock.last_turn[rows[approached]])
        came, going = came & ~approached, going | approached
        self._stage[rows[~going]], status[rows] = _WAITING, layout.SHOOTING
        return rows[came], rows[~came & ~going]

    def laps(self, rows: Indices) -> Laps:
        """Of runs that have just come round."""
        orbits, clock, n = self.orbits, self.orbits.clock, len(self.orbits.signed)
        directions = self._directions(rows) / self._unit[rows, None]
        most = directions.shape[1]
        ends = orbits.directions[rows, :most] * orbits.notes.gain[rows, :most, None]
        across = np.matmul(ends.transpose(0, 2, 1), directions) + self.faded[rows, None] * np.eye(n)
        leads = np.matmul(orbits.notes.lead[rows, None, :most], directions)[:, 0]
        start, end = self._start[rows], orbits.last_return[rows]
        (bottom, top), duration = orbits.extremes(rows), clock.elapsed[rows]
        absent = orbits.absent(rows, top)
        flow, jacobian = orbits.rates(rows, end)
        section = clock.section[rows].astype(int)
        normal = jacobian[np.arange(len(rows)), section]
        stiffness = np.abs(normal[np.arange(len(rows)), section]) * duration
        tolerance = clock.tolerance[rows]
        drifting = np.abs(end - start) > criteria.DOUBT * tolerance[:, None] * orbits.unit[rows]
        return Laps(
            start=start,
            end=end,
            duration=duration,
            turns=clock.turns[rows],
            monodromy=across,
            leads=leads,
            flow=np.where(orbits.forced[rows, None], 0.0, flow),
            forced=orbits.forced[rows],
            normal=np.where(stiffness[:, None] < criteria.STIFFEST_SECTION, normal, 0.0),
            bottom=bottom,
            top=top,
            size=orbits.sizes(rows, bottom, top),
            absent=absent,
            faded=~absent & (orbits.depth(rows, top) > criteria.FADED) & drifting,
            tolerance=tolerance,
            steps=orbits.leg_steps[rows],
        )
