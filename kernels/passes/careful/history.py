"""What is remembered of a run's records: of size, for divergence, and of depth, for heteroclinic cycles."""

import math
from collections import defaultdict

import numpy as np

from ....models.arrays import Floats, Indices
from ... import criteria
from ...attractors.divergence import Milestone, keeps_growing
from ...attractors.heteroclinic import Comeback, heteroclinic_survivors
from ...integrators.pack import ABSENT
from ...settings import Regime
from .orbits import Orbits
from .verdicts import Verdicts


class History:
    """Few runs keep setting records, so those are looked at one by one."""

    def __init__(self, orbits: Orbits, verdicts: Verdicts) -> None:
        self.orbits, self.verdicts = orbits, verdicts
        self._milestones: dict[int, list[Milestone]] = defaultdict(list)
        self._comebacks: dict[int, list[Comeback]] = defaultdict(list)
        self._record = self._log_sizes(orbits.peak, orbits.peak)

    def forget(self, rows: Indices) -> None:
        self._record[rows] = self._log_sizes(self.orbits.peak[rows], self.orbits.peak[rows])
        for row in rows.tolist():
            self._milestones.pop(row, None)
            self._comebacks.pop(row, None)

    def _log_sizes(self, bottom: Floats, top: Floats) -> Floats:
        in_logs = np.where(top > ABSENT, top, -np.inf)
        return np.where(self.orbits.signed, np.log(np.maximum(top, -bottom)), in_logs)

    def note_sizes(self, rows: Indices, bottom: Floats, top: Floats, growth: float) -> None:
        """Decides the runs that have grown by the factor `growth`, and will go on growing."""
        orbits, sizes = self.orbits, self._log_sizes(bottom, top)
        for k in np.flatnonzero((sizes > self._record[rows] + math.log(criteria.STAGE)).any(axis=1)):
            row = int(rows[k])
            self._record[row] = np.maximum(self._record[row], sizes[k])
            self._milestones[row].append(Milestone(orbits.clock.time[row], sizes[k]))
            if len(self._milestones[row]) > criteria.GROWTH_STAGES:
                self.weigh_growth(rows[k : k + 1], growth)

    def weigh_growth(self, rows: Indices, growth: float) -> None:
        orbits = self.orbits
        # The equations of the moment say nothing of what another season, a pulse or a switch would do.
        smooth = orbits.model.is_smooth | ((orbits.clock.timed[rows] == 0.0) & (not orbits.sides(rows).size))
        rows = rows[smooth & (orbits.forced[rows] | (orbits.clock.timed[rows] == 0.0))]
        for row, parameters in zip(rows.tolist(), orbits.at_phase(rows, 0), strict=True):
            if keeps_growing(orbits.model.model, parameters, self._milestones.get(row, ()), growth):
                self.verdicts.decide(np.array([row]), Regime.diverged)

    def note_comebacks(self, rows: Indices) -> None:
        orbits, point, peak = self.orbits, self.orbits.point[rows], self.orbits.peak[rows]
        depths = np.where(orbits.depth(rows, point) < criteria.FADED, orbits.trough_depths(rows), 0.0)
        back = orbits.depth(rows, orbits.since[rows]) < criteria.FADED
        orbits.clock.next_depth[rows] = criteria.RECORDS_APART * depths.max(axis=1)
        orbits.since[rows] = point
        for k, row in enumerate(rows.tolist()):
            state, time = int(depths[k].argmax()), orbits.clock.time[row]
            self._comebacks[row].append(Comeback(state, depths[k, state], time, point[k], peak[k], back[k]))
            survivors = heteroclinic_survivors(self._comebacks[row], orbits.signed)
            if survivors is not None:
                self.verdicts.propose_heteroclinic(rows[k : k + 1], survivors[None])
                self.verdicts.decide(rows[k : k + 1], Regime.heteroclinic)
