"""Leaps along the envelope of an orbit's returns: making one, testing it a lap later, and undoing it."""

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ... import criteria, tuning
from ...attractors.cycle import ReturnMap, largest
from ...attractors.envelope import Leap, leap_error, plan_leap
from ...integrators.pack import ABSENT
from .orbits import Orbits


def _usual_reach(returns: ReturnMap) -> Floats:
    """How far a leap may take a state that oscillates, in its scale."""
    amplitude = np.maximum(returns.amplitude, returns.laps.forced * criteria.LEAST_FORCED_REACH)
    widest = np.maximum(returns.swing, amplitude[:, None] * returns.laps.size)
    return criteria.REACH * widest / returns.scale


class Leaps:
    """Each array has a row for every run. Methods take `rows`, and their laps as `returns`."""

    def __init__(self, orbits: Orbits, veered_at: Floats) -> None:
        self.orbits, self.veered_at, (count, n) = orbits, veered_at, orbits.point.shape
        self.laps = np.zeros(count)
        """Those of a leap that has yet to be tested."""
        self.strayed = np.zeros(count)
        """About the error of all the run's leaps, as a share of its states. On a neutral set it never
        fades."""
        self.carried = np.zeros((count, n), bool)
        """The states that a leap has taken further than their swing allows."""
        self.converging, self._slowest = np.zeros(count, bool), np.full(count, np.inf)
        self._radius, self._skipped, self._astray = np.zeros((3, count))
        self._start, self._change, self._step, self._expected, self._stride = np.zeros((5, count, n))
        self._saved = np.empty(orbits.table.shape)

    def reset(self, rows: Indices) -> None:
        self.laps[rows] = self._stride[rows] = 0.0
        self._radius[rows], self.converging[rows], self._start[rows] = 1.0, False, np.nan

    def undo(self, rows: Indices) -> None:
        self.orbits.restore(rows, self._saved[rows])
        self.orbits.skipped_steps[rows] -= self._skipped[rows]
        self.strayed[rows] -= self._astray[rows]
        self._radius[rows] *= tuning.SHORTER_LEAP
        self._stride[rows] *= tuning.SHORTER_LEAP**2
        self.laps[rows] = 0.0

    def power_of_drift(self, rows: Indices, returns: ReturnMap) -> Floats:
        """For a population that has just leapt well down, the power of its size that its drift goes as."""
        fall = returns.laps.start - self._start[rows]
        return np.where(fall < -criteria.REACH, np.log(returns.change / self._change[rows]) / fall, np.nan)

    def test(self, rows: Indices, returns: ReturnMap, going: Flags, faded: Flags) -> tuple[Flags, Flags]:
        """A leap stands if the returns after it are those that the multipliers predicted.

        Returns which leaps failed, and which have closed in on a cycle as they were to.
        """
        laps, present = returns.laps, returns.present
        before, step = returns.on_section(self._change[rows]), self._step[rows] / returns.scale
        moved = returns.on_section(np.where(laps.absent, 0.0, laps.start - self._start[rows]))
        self._start[rows], self._change[rows] = laps.start, returns.change
        leapt = np.where(going, self.laps[rows], 0.0)
        if not leapt.any():
            return leapt > 0, leapt > 0
        surprise, reach = returns.residual - returns.on_section(self._expected[rows]), _usual_reach(returns)
        error, swinging = np.abs(leap_error(returns.derivative, surprise, leapt)), np.abs(step) <= reach
        lead = largest(step, swinging) + criteria.BYSTANDER * (~swinging).any(axis=1)
        allowed = criteria.LEAP_ERROR * np.maximum(np.abs(step), lead[:, None])
        allowed += (criteria.LAP_ERROR * returns.noise * leapt)[:, None]
        miss = largest(error / allowed, present | (returns.change > 0.0))
        # A leap that went too far can be thrown onto some other orbit, whose returns are just as steady.
        thrown = largest((moved - step) / (np.abs(step) + np.abs(before) + reach), ~faded)
        stood = (leapt > 0) & (miss <= 1.0) & (thrown <= criteria.THROWN)

        good = rows[stood & (miss < tuning.GOOD_LEAP)]
        self._radius[good] = np.minimum(tuning.LONGER_LEAP * self._radius[good], 1.0)
        steady = np.abs(returns.residual - before) < criteria.STEADY_DRIFT * np.abs(before)
        self._stride[rows[stood]] = (tuning.LONGER_LEAP * np.abs(self._step[rows]) * steady)[stood]
        self.laps[rows[stood]] = 0.0
        was, gap = largest(before, present), largest(returns.residual, present)
        closer = (was > criteria.DOUBT * returns.noise) & (gap < criteria.LEAP_ERROR * was)
        return (leapt > 0) & ~stood, stood & self.converging[rows] & closer

    def plan(self, rows: Indices, returns: ReturnMap, going: Flags) -> tuple[Leap, Flags]:
        """Returns the leaps, and the states that they are to bring to rest."""
        laps, falling = returns.laps, returns.change < 0.0
        depth = self.orbits.depth(rows, laps.top)
        # A population that is rare changes nothing else, so it may go much further.
        down = np.where(laps.faded, np.inf, (depth > criteria.RARE) * criteria.RARE_REACH * depth)
        free = np.where(laps.absent, 0.0, np.where(falling, down, depth - criteria.FADED + criteria.RARE))
        reach = self._radius[rows, None] * np.maximum(_usual_reach(returns), free / returns.scale)
        headroom = np.where(falling | (depth < criteria.RARE), np.inf, np.where(free > 0.0, free, depth))
        reach = np.maximum(reach, np.minimum(self._stride[rows], headroom) / returns.scale)
        watched = returns.present | (laps.faded & ~falling)
        most = np.where(going, criteria.LEAP_NOISE / (criteria.LAP_ERROR * returns.noise), 0.0)
        return plan_leap(returns.derivative, returns.residual, reach, watched, most), watched

    def make(self, rows: Indices, returns: ReturnMap, leap: Leap, going: Flags, too_fast: Flags) -> None:
        """Of the runs whose drift is now `too_fast` for a leap, it notes those that have sped up suddenly."""
        orbits, laps = self.orbits, returns.laps
        common = returns.present & (orbits.depth(rows, laps.top) < criteria.RARE)
        pace = largest(returns.residual, common)
        veered = rows[too_fast & (pace > criteria.VEERING * self._slowest[rows])]
        self.veered_at[veered], self._slowest[veered] = orbits.clock.time[veered], np.inf
        far = returns.present & (np.abs(leap.step) > _usual_reach(returns))
        astray = largest(leap.step, returns.present & ~far) ** np.where(far.any(axis=1), 1, 2)

        rows, scale, count = rows[going], returns.scale[going], leap.laps[going]
        self._saved[rows], self.laps[rows], self.converging[rows] = (
            orbits.table[rows],
            count,
            leap.converged[going],
        )
        self._step[rows], self._expected[rows] = leap.step[going] * scale, leap.expected[going] * scale
        self._slowest[rows] = np.minimum(self._slowest[rows], np.where(leap.converged, np.inf, pace)[going])
        self._skipped[rows] = count * laps.steps[going]
        self._astray[rows] = (astray * returns.amplitude)[going]
        self.strayed[rows] += self._astray[rows]
        self.carried[rows] |= far[going]
        orbits.skipped_steps[rows] += self._skipped[rows]
        orbits.clock.time[rows] += (count - 1.0) * laps.duration[going]
        orbits.move(rows, np.where(laps.end == ABSENT, ABSENT, laps.start)[going] + self._step[rows])
