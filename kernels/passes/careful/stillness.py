"""Runs that have stopped turning: the proof, and the looks at those that it cannot settle."""

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ... import criteria, layout
from ...attractors import rest
from ...attractors.cycle import Laps, largest
from ...integrators.pack import ABSENT
from ...settings import Reason, Regime
from ..batch import nearer, new_runs, try_proof
from .orbits import Orbits, closed_up
from .verdicts import Verdicts


class Stillness:
    def __init__(self, orbits: Orbits, verdicts: Verdicts, tight: Flags, strayed: Floats) -> None:
        self.orbits, self.verdicts, self.tight, self.strayed = orbits, verdicts, tight, strayed
        self.mark, self.mark_time = np.full(orbits.point.shape, np.nan), np.zeros(len(tight))
        self.fold = np.full(orbits.point.shape, np.nan)

    def prove(self, rows: Indices) -> Floats:
        """Settles the runs that the proof holds for. Returns how far the others are from a separatrix."""
        if not len(rows):
            return np.zeros(0)
        orbits, point, peak = self.orbits, self.orbits.point[rows], self.orbits.peak[rows]
        # The proof's box reaches down to zero for a population this deep, so raising it loses nothing.
        # None may be raised far above one that it feeds, or the Jacobian would lose its small eigenvalues.
        floor = peak - criteria.DEEPEST_FOR_THE_PROOF
        deep = ~orbits.signed & (point > ABSENT) & (point < floor)
        below = np.maximum(closed_up(np.where(deep, point, ABSENT)), -criteria.DEEPEST_FOR_THE_PROOF)
        levels = np.where(deep, floor, np.inf).min(axis=1, keepdims=True) + below
        raised = np.where(deep, np.maximum(point, levels), point)
        runs = new_runs(orbits.model, orbits.parameters[rows], point, orbits.settings)
        runs.state[:], runs.low[:], runs.peak[:] = orbits.plain(raised), orbits.low[rows] > ABSENT, peak
        proofs = try_proof(orbits.model, runs, np.arange(len(rows)), orbits.settings.extinction)
        moved = (raised != point) & (proofs.equilibrium != 0.0)
        proved = (proofs.shortfall < 1.0) & ~moved.any(axis=1)
        orbits.clock.trigger[rows] = nearer(orbits.clock.distance[rows], proofs.shortfall)
        # At a fold, Newton's method fails, or stops at a point too weakly stable for the proof.
        singular = np.isnan(proofs.separation) | (proofs.shortfall >= 1.0)
        singular &= orbits.clock.distance[rows] < criteria.AT_A_FOLD
        self._note_folds(rows[singular], proofs.equilibrium[singular])
        self.verdicts.settle(
            rows[proved], Regime.equilibrium, proofs.equilibrium[proved], proofs.exponent[proved]
        )
        return np.where(proved, np.inf, proofs.separation)

    def _note_folds(self, rows: Indices, root: Floats) -> None:
        """A run that dying populations still push along has not stopped, as beside a line of equilibria."""
        if not len(rows):
            return
        orbits, parameters = self.orbits, self.orbits.parameters[rows]
        point = orbits.plain(orbits.point[rows])
        fastest = orbits.clock.radius[rows]
        # At this distance from rest, no other population falls so fast.
        falling = orbits.rates(rows, orbits.point[rows])[0] < -criteria.AT_A_FOLD * fastest[:, None]
        dying = ~orbits.signed & (falling | (root == 0.0))
        with_them, without = (orbits.model.evaluate(parameters, x)[0] for x in (point, point * ~dying))
        push = largest((with_them - without) / np.where(orbits.signed, orbits.peak[rows], point), ~dying)
        stopped = ~(push > criteria.UNPUSHED * fastest)
        self.fold[rows[stopped]] = np.where(dying, np.nan, point)[stopped]

    def doubt_those_past_a_fold(self) -> None:
        """A run that all but stopped at a singular point may have left it by rounding alone."""
        orbits, outcomes = self.orbits, self.verdicts.outcomes
        rows = np.flatnonzero(~np.isnan(self.fold).all(axis=1) & (outcomes.regime != Regime.unresolved))
        moved = np.abs(orbits.plain(orbits.point[rows]) - self.fold[rows])
        size = orbits.plain(orbits.peak[rows])
        left = ~self.verdicts.resting[rows] | (moved > criteria.LEFT_A_FOLD * size).any(axis=1)
        self.verdicts.give_up(rows[left], Reason.threshold)

    def end_spirals(self, rows: Indices, laps: Laps, chosen: Flags, noise: Floats) -> None:
        """`rows` are the `chosen` among the laps, which are small ones."""
        orbits = self.orbits
        start, end = (orbits.plain(point[chosen]) for point in (laps.start, laps.end))
        lost = laps.faded[chosen]
        size = np.where(orbits.signed, laps.size[chosen], np.where(lost, np.exp(orbits.peak[rows]), end))
        root = rest.find_root(orbits.model, orbits.parameters[rows], end, size * ~laps.absent[chosen], lost)
        ends = rest.ends_the_spiral(root, start, end, laps.duration[chosen], noise)
        self._settle(rows[ends], Regime.equilibrium, root.point[ends], root.values[ends, 0].real)

    def look(self, rows: Indices) -> None:
        """Each time a run's age has grown some times over: has everything either stopped or faded away?"""
        orbits, clock, signed = self.orbits, self.orbits.clock, self.orbits.signed
        point, time, radius = orbits.point[rows], clock.time[rows], clock.radius[rows]
        change, span = point - self.mark[rows], time - self.mark_time[rows]
        change[clock.quiet[rows] < span * (1.0 - criteria.MARGINAL)] = np.nan
        self.mark[rows], self.mark_time[rows] = point, time
        clock.next_look[rows] = criteria.LOOKS_APART * time
        size = np.where(signed, orbits.peak[rows] + 1e-300, 1.0)
        allowed = np.minimum(
            criteria.REST_ROUNDING * span * radius + criteria.REST_CHANGE, criteria.MOST_REST_CHANGE
        )
        moved = ~(np.abs(change) <= allowed[:, None] * size)
        fading = (orbits.depth(rows, point) > criteria.FADED) & (change < 0.0) & moved & (point > ABSENT)
        alive = ~fading & (signed | (point > ABSENT))
        fastest = np.maximum(radius, largest(change / size, point > ABSENT) / span)
        # Decay by a power of time, as in x' = -x**2, has no timescale to outlast.
        timeless = (fastest == 0.0) | (fading.any(axis=1) & (span * fastest < criteria.TIMELESS))
        still = ~(moved & alive).any(axis=1) & (timeless | (span * fastest > criteria.LONG_REST))
        still &= np.isfinite(change).all(axis=1)
        slowest = np.where(fading, change / span[:, None], -np.inf).max(axis=1)
        self._weigh_rest(rows[still], alive[still], slowest[still])

        power = change / np.log(time / (time - span))[:, None]
        dwindling = ~signed & (power < -criteria.LEAST_DWINDLING)
        as_one_over_time = (dwindling & (power > -1.0 / criteria.LEAST_DWINDLING)).any(axis=1)
        on_threshold = ~still & as_one_over_time
        self._weigh_threshold(rows[on_threshold], dwindling[on_threshold])

        rising = np.where(
            signed,
            np.abs(point) > criteria.LEAST_STAGE * np.abs(point - change),
            change > np.log(criteria.LEAST_STAGE),
        )
        reach = np.minimum(clock.step[rows], span) * radius
        beyond = (reach > criteria.HORIZON) & ~rising.any(axis=1) & np.isfinite(change).all(axis=1)
        beyond |= clock.step[rows] >= criteria.LONGEST_STEP
        self.verdicts.give_up(rows[beyond & (orbits.status[rows] == layout.RUNNING)], Reason.threshold)

    def _weigh_threshold(self, rows: Indices, lost: Flags) -> None:
        if not len(rows):
            return
        orbits, parameters = self.orbits, self.orbits.parameters[rows]
        point, peak = orbits.plain(orbits.point[rows]), orbits.plain(orbits.peak[rows])
        scale = np.where(orbits.signed | lost, peak, point) * (orbits.point[rows] > ABSENT)
        root = rest.find_root(orbits.model, parameters, point, scale, lost)
        # Under z' = a z², the per-capita rate is -1/t.
        decay = -1.0 / orbits.clock.time[rows]
        attracts = rest.attracts_at_second_order(orbits.model, parameters, root, point, decay, lost)
        self._settle(rows[attracts], Regime.equilibrium, root.point[attracts], np.zeros(attracts.sum()))

    def _weigh_rest(self, rows: Indices, alive: Flags, slowest_fading: Floats) -> None:
        """Runs that stopped moving where the proof does not apply: judge by the survivors' eigenvalues."""
        if not len(rows):
            return
        orbits, clock = self.orbits, self.orbits.clock
        point = np.where(alive, orbits.plain(orbits.point[rows]), 0.0)
        jacobian = rest.bounded_jacobian(orbits.model, orbits.parameters[rows], point)
        leading, size = rest.leading_eigenvalue(jacobian, alive)
        exponent = np.maximum(leading.real, slowest_fading)
        stable = leading.real < -criteria.MARGINAL * size
        unstable = leading.real > criteria.CLEARLY_UNSTABLE * size
        # The implicit method can sit on a focus that has turned unstable. A nudge and short steps leave it.
        focus = unstable & (leading.imag != 0.0) & (clock.ceiling[rows] == criteria.LONGEST_STEP)
        short = criteria.STEP_AT_A_FOCUS / np.abs(leading[focus])
        clock.ceiling[rows[focus]] = clock.step[rows[focus]] = short
        nudge = criteria.NUDGE * np.sin(1.0 + np.arange(alive.shape[1]))
        orbits.point[rows[focus]] += nudge * np.where(orbits.signed, orbits.peak[rows[focus]], 1.0)
        # Along a line of equilibria errors never die away, so the place is only right at a tight tolerance.
        orbits.status[rows] = np.where(focus, layout.RUNNING, layout.DOUBTFUL)
        neutral = ~stable & ~unstable & self.tight[rows] & (self.strayed[rows] < criteria.MOST_STRAYING)
        self._settle(rows[stable], Regime.equilibrium, point[stable], exponent[stable])
        self._settle(rows[neutral], Regime.neutral, point[neutral], exponent[neutral])

    def _settle(self, rows: Indices, regime: Regime, point: Floats, exponent: Floats) -> None:
        """The exponent takes in the populations that were never there."""
        if len(rows):
            orbits = self.orbits
            absent = (orbits.point[rows] == ABSENT) & (orbits.low[rows] == np.inf)
            jacobian = rest.bounded_jacobian(orbits.model, orbits.parameters[rows], point)
            invader = rest.leading_eigenvalue(jacobian, absent)[0].real
            self.verdicts.settle(rows, regime, point, np.maximum(exponent, invader))
