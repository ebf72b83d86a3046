"""Shooting: take runs whose returns are alike round lap after lap, leap ahead, and weigh what closes."""

from dataclasses import dataclass

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from .. import criteria, layout, tuning
from ..attractors.cycle import ReturnMap, largest
from ..attractors.envelope import leap_error, plan_leap, sharpened
from ..integrators import pack
from ..integrators.log_steps import ABSENT
from ..settings import Reason, Regime
from .laps import Lapping
from .orbits import Orbits
from .verdicts import Verdicts


@dataclass
class _Round:
    """One lap of each of `rows`. A run leaves `going` when something has been decided for it."""

    rows: Indices
    map: ReturnMap
    going: Flags


class Shooting:
    """A run's attempt ends with the status DONE, DOUBTFUL, or else RUNNING to be followed as before."""

    def __init__(self, orbits: Orbits, verdicts: Verdicts, veered_at: Floats) -> None:
        self.orbits, self.verdicts = orbits, verdicts
        count, n = orbits.point.shape
        # By run: of the attempt, of its last leap, and of the whole run.
        self.turns, self.rtol, self.radius, self.rounds, self.lap_steps = np.zeros((5, count))
        self.multiplier, self.last_rtol = np.zeros((2, count))
        self.skipped, self.first_step, self.leapt, self.strayed, self.all_rounds = np.zeros((5, count))
        self.confirmed, self.converging, self.probing, self.tight, self.early = np.zeros((5, count), bool)
        self.start, self.change, self.step, self.expected, self.stride, self.origin = np.zeros((6, count, n))
        self.lapping, self.saved = Lapping(orbits), np.empty(orbits.table.shape)
        self.faded = self.lapping.faded
        self.slowest, self.veered_at = np.full(count, np.inf), veered_at

    def begin(self, rows: Indices, turns: Floats | float, drift: Floats, early: Flags) -> None:
        """The runs have just returned, `drift` away from where they were so many `turns` before."""
        if not len(rows):
            return
        orbits, clock = self.orbits, self.orbits.clock
        self.turns[rows], self.early[rows], self.radius[rows] = turns, early, 1.0
        self.rtol[rows] = np.minimum(tuning.FIRST_SHOOTING_RTOL, clock[pack.RTOL, rows])
        self.rounds[rows] = self.leapt[rows] = self.stride[rows] = 0.0
        self.skipped[rows] = orbits.skipped_steps[rows]
        self.confirmed[rows] = self.converging[rows] = self.probing[rows] = False
        self.first_step[rows], self.lap_steps[rows] = clock[pack.STEPS, rows], np.inf
        self.start[rows] = self.multiplier[rows] = self.last_rtol[rows] = np.nan
        drifting = np.abs(drift) > criteria.DOUBT * self.rtol[rows, None] * orbits.unit[rows]
        self.faded[rows] = (orbits.depth(rows, orbits.point[rows]) > criteria.FADED) & drifting & (drift < 0.0)
        orbits.move(rows, orbits.last_return[rows])
        orbits.status[rows] = layout.SHOOTING

    def was_worth_it(self, rows: Indices) -> Flags:
        spent = self.orbits.clock[pack.STEPS, rows] - self.first_step[rows]
        return self.orbits.skipped_steps[rows] - self.skipped[rows] > tuning.WORTH_SHOOTING * spent

    def go_round(self, rows: Indices) -> Indices:
        """One more lap for each. Returns the runs that have ended theirs."""
        clock, new = self.orbits.clock, self.lapping.waiting(rows)
        if len(new):
            self.rounds[new] += 1
            self.all_rounds[new] += 1
            scaling = np.maximum(clock[pack.AMPLITUDE, new], criteria.LEAST_SCALING)
            self.orbits.set_tolerance(new, np.maximum(self.rtol[new] * scaling, criteria.LEAST_TOLERANCE))
            self.lapping.begin(new, self.turns[new], self.leapt[new] > 0, self.lap_steps[new])
        made, lost = self.lapping.advance(rows)
        if len(lost):
            self._go_back(lost)
            self._end_long_attempts(lost)
        return made

    def weigh(self, made: Indices) -> tuple[ReturnMap, Flags]:
        """Returns their laps, and which of those stood."""
        laps = self.lapping.laps(made)
        now = _Round(made, ReturnMap(laps, self.orbits.signed), np.ones(len(made), bool))
        self.lap_steps[made] = laps.steps
        self._leave(now, ~now.map.finite)
        self._test_leap(now)
        self._leave(now, now.map.amplitude < criteria.LEAST_AMPLITUDE)
        # A lap without a survivor's tangent is only good for finding that out.
        now.going &= ~(self.faded[made] & now.map.present).any(axis=1)
        self.faded[made] = laps.faded
        stood = now.going.copy()
        self._weigh_closed(now)
        if now.going.any():
            self._leap(now)
        self._end_long_attempts(made)
        return now.map, stood

    def _leave(self, now: _Round, leaving: Flags) -> None:
        rows = now.rows[now.going & leaving]
        now.going &= ~leaving
        self.orbits.status[rows] = layout.RUNNING

    def _go_back(self, rows: Indices) -> None:
        """Undo a leap that has failed. Where none was made, it is the run itself that has left the lap."""
        if not len(rows):
            return
        orbits = self.orbits
        orbits.status[rows] = layout.RUNNING
        rows = rows[self.leapt[rows] > 0]
        steps = orbits.clock[pack.STEPS, rows]
        orbits.table[rows] = self.saved[rows]
        orbits.clock[pack.STEPS, rows], orbits.clock[pack.RECORD, rows] = steps, -1.0
        again = (self.leapt[rows] >= tuning.LEAST_LAPS_TO_RETRY) & ~self.probing[rows]
        orbits.status[rows] = np.where(again, layout.SHOOTING, layout.RUNNING)
        orbits.skipped_steps[rows] -= self.leapt[rows] * self.lap_steps[rows]
        self.radius[rows] *= tuning.SHORTER_LEAP
        self.stride[rows] *= tuning.SHORTER_LEAP**2
        self.leapt[rows] = 0.0

    def _test_leap(self, now: _Round) -> None:
        """A leap stands if the returns after it are those that the multipliers predicted."""
        rows, returns, laps = now.rows, now.map, now.map.laps
        before, step = returns.on_section(self.change[rows]), self.step[rows] / returns.scale
        moved = returns.on_section(np.where(laps.absent, 0.0, laps.start - self.start[rows]))
        secant = (np.where(returns.present, part, 0.0) for part in (moved, returns.residual - before))
        returns.derivative = sharpened(returns.derivative, *secant, returns.present, returns.noise)
        self.start[rows], self.change[rows] = laps.start, returns.change
        tested = np.where(now.going & ~(self.probing[rows] & (self.leapt[rows] == 1)), self.leapt[rows], 0.0)
        if not tested.any():
            self.leapt[rows] = 0.0
            return
        surprise = returns.residual - returns.on_section(self.expected[rows])
        error = np.abs(leap_error(returns.derivative, surprise, tested))
        swinging = np.abs(step) <= self._reach(now)
        lead = largest(step, swinging) + criteria.BYSTANDER * (~swinging).any(axis=1)
        allowed = criteria.LEAP_ERROR * np.maximum(np.abs(step), lead[:, None])
        allowed += (criteria.LAP_ERROR * returns.noise * tested)[:, None]
        miss = np.where(tested > 0, largest(error / allowed, returns.present | (returns.change > 0.0)), 0.0)
        # A leap that went too far can be thrown onto some other orbit, whose returns are just as steady.
        thrown = largest((moved - step) / (np.abs(step) + np.abs(before) + self._reach(now)), ~self.faded[rows])
        failed = now.going & ~((miss <= 1.0) & ((tested == 0) | (thrown <= criteria.THROWN)))
        now.going &= ~failed
        self._go_back(rows[failed])

        stood = now.going & (tested > 0)
        good = rows[stood & (miss < tuning.GOOD_LEAP)]
        self.radius[good] = np.minimum(tuning.LONGER_LEAP * self.radius[good], 1.0)
        steady = np.abs(returns.residual - before) < criteria.STEADY_DRIFT * np.abs(before)
        self.stride[rows[stood]] = (tuning.LONGER_LEAP * np.abs(self.step[rows]) * steady)[stood]
        was, gap = largest(before, returns.present), largest(returns.residual, returns.present)
        closer = (was > criteria.DOUBT * returns.noise) & (gap < criteria.LEAP_ERROR * was)
        self.confirmed[rows] |= stood & self.converging[rows] & closer
        self.leapt[rows] = 0.0

    def _weigh_closed(self, now: _Round) -> None:
        returns, verdicts = now.map, self.verdicts
        rising = (returns.laps.faded & (returns.change > 0.0)).any(axis=1)
        closed = np.flatnonzero(now.going & (returns.gap < criteria.CYCLE_ACCURACY) & ~rising)
        if not len(closed):
            return
        rows, floquet, noise = now.rows[closed], returns.floquet(closed), returns.noise[closed]
        margin, blur = 1.0 - floquet.multiplier, criteria.MULTIPLIER_ERRORS * floquet.error
        flat = self._compare_laps(rows, floquet.multiplier)
        weakly = margin > np.maximum(blur, criteria.WEAKEST_CONFIRMED)
        attracts = weakly & (self.confirmed[rows] | (margin > criteria.WEAKEST_UNCONFIRMED))
        blurring = criteria.LAP_ERROR * noise * floquet.amplification
        cycle = attracts & flat & (floquet.distance + blurring < criteria.CYCLE_ACCURACY)
        exact = returns.gap[closed] < criteria.DOUBT * noise
        repels = exact & (-margin > np.maximum(blur, criteria.WEAKEST_UNCONFIRMED))
        marginal = exact & ~attracts & ~repels
        at_limit = self.rtol[rows] <= criteria.TIGHTEST
        tightest, hopeless = marginal & at_limit, attracts & at_limit & (blurring > criteria.CYCLE_ACCURACY)
        unsure = marginal & ~weakly & (self.rtol[rows] <= criteria.TIGHT_RESTART)
        restart = ~self.tight[rows] & ((repels & self.early[rows]) | unsure)
        better = np.where(attracts, criteria.CYCLE_ACCURACY / (tuning.ACCURACY_IN_HAND * blurring), 1.0)
        self._tighten(rows, np.where(weakly & ~attracts, criteria.ANOTHER_TOLERANCE, better * ~marginal))

        shorter = self._has_shorter_period(now, closed, cycle | tightest)
        first = (cycle | tightest) & ~shorter & ~restart & ~self.probing[rows]
        self._propose(now, closed[first], floquet.multiplier[first])
        verdicts.decide(rows[first & cycle], Regime.cycle)
        probed = (cycle | tightest) & ~shorter & self.probing[rows]
        self._weigh_probe(now, closed[probed])
        self._probe(now, closed[first & ~cycle])
        self.orbits.status[rows[repels]] = layout.RUNNING
        verdicts.give_up(rows[hopeless | (repels & self.tight[rows] & self.early[rows])], Reason.separatrix)
        self.orbits.status[rows[restart]] = layout.DOUBTFUL
        now.going[closed[cycle | repels | marginal | hopeless]] = False

    def _compare_laps(self, rows: Indices, multiplier: Floats) -> Flags:
        """Whether the return map is straight enough for Newton's step to show a cycle (Kantorovich).

        One of several turns, or one met late, can be sharply folded, so two laps must agree on its slope.
        A weak multiplier is confirmed if a far tighter lap gives the same.
        """
        change, margin = np.abs(multiplier - self.multiplier[rows]), 1.0 - multiplier
        tighter = self.rtol[rows] <= criteria.ANOTHER_TOLERANCE * self.last_rtol[rows]
        self.confirmed[rows] |= tighter & (change < criteria.SAME_MARGIN * margin)
        self.multiplier[rows], self.last_rtol[rows] = multiplier, self.rtol[rows]
        allowed = np.where(self.confirmed[rows], np.inf, criteria.MOST_BEND * margin**2)
        simple = (self.turns[rows] == 1) & self.early[rows]
        return simple | (change < np.minimum(allowed, criteria.SAME_MULTIPLIER))

    def _tighten(self, rows: Indices, factor: Floats) -> None:
        tighter = self.rtol[rows] * np.clip(factor, tuning.MOST_TIGHTENING, 1.0)
        self.rtol[rows] = np.where(tighter < 2.0 * criteria.TIGHTEST, criteria.TIGHTEST, tighter)

    def _has_shorter_period(self, now: _Round, closed: Indices, wanted: Flags) -> Flags:
        """An orbit that spirals in on a cycle closes over several of its periods before it does over one."""
        returns, shorter = now.map, np.zeros(len(closed), bool)
        for k in np.flatnonzero(wanted & (self.turns[now.rows[closed]] > 1)):
            place, turns = closed[k], int(self.turns[now.rows[closed[k]]])
            parts = np.flatnonzero(turns % np.arange(1, turns) == 0)
            on_the_way = self.orbits.returns(now.rows[place : place + 1], turns)[0, parts, :-2]
            change = on_the_way - returns.laps.start[place]
            closes = np.abs(returns.across_flow(change, place)).max(axis=1) < criteria.SAME_PERIOD
            if closes.any():
                self.turns[now.rows[place]], shorter[k] = parts[closes.argmax()] + 1, True
                self.start[now.rows[place]] = np.nan
        return shorter

    def _propose(self, now: _Round, chosen: Indices, multiplier: Floats) -> None:
        rows, returns, laps = now.rows[chosen], now.map, now.map.laps
        self.verdicts.propose(rows, returns.present[chosen], self.turns[rows])
        self.verdicts.keep_stretch(rows, laps.start[chosen], laps.duration[chosen], returns.scale[chosen])
        self.verdicts.outcomes.period[rows] = returns.period(chosen)
        self.verdicts.outcomes.multiplier[rows] = np.minimum(multiplier, 1.0)

    def _probe(self, now: _Round, chosen: Indices) -> None:
        """The multiplier is 1 within its error. Whether a neighbouring orbit closes too is the finer test."""
        rows, orbits = now.rows[chosen], self.orbits
        if len(rows):
            self.saved[rows], self.origin[rows] = orbits.table[rows], now.map.laps.end[chosen]
            self.probing[rows], self.leapt[rows], self.start[rows] = True, 1.0, np.nan
            orbits.move(rows, self.origin[rows] + criteria.PROBE * now.map.weakest_direction(chosen))

    def _weigh_probe(self, now: _Round, chosen: Indices) -> None:
        rows, returns = now.rows[chosen], now.map
        if len(rows):
            offset = returns.across_flow(returns.laps.end - self.origin[now.rows])
            left = np.abs(offset[chosen]).max(axis=1) / criteria.PROBE
            stayed = (np.abs(left - 1.0) < criteria.PROBE_SLACK) & (
                self.strayed[rows] < criteria.MOST_STRAYING
            )
            self.verdicts.give_up(rows, Reason.threshold)
            self.verdicts.decide(rows[left < criteria.PROBE_SLACK], Regime.cycle)
            self.verdicts.decide(rows[stayed], Regime.neutral)

    def _reach(self, now: _Round) -> Floats:
        """How far a leap may take a state that oscillates, in its scale."""
        returns = now.map
        widest = np.maximum(returns.swing, returns.amplitude[:, None] * returns.laps.size)
        return criteria.REACH * widest / returns.scale

    def _leap(self, now: _Round) -> None:
        rows, returns, laps, orbits = now.rows, now.map, now.map.laps, self.orbits
        depth, falling = orbits.depth(rows, laps.top), returns.change < 0.0
        # A population that is rare changes nothing else, so it may go much further.
        down = np.where(laps.faded, np.inf, (depth > criteria.RARE) * criteria.RARE_REACH * depth)
        free = np.where(falling, down, depth - criteria.FADED + criteria.RARE)
        reach = self.radius[rows, None] * np.maximum(
            self._reach(now), np.where(laps.absent, 0.0, free) / returns.scale
        )
        headroom = np.where(falling | (depth < criteria.RARE), np.inf, np.where(free > 0.0, free, depth))
        reach = np.maximum(reach, np.minimum(self.stride[rows], headroom) / returns.scale)
        watched, noise = returns.present | (laps.faded & ~falling), criteria.LAP_ERROR * returns.noise
        most = np.where(now.going, criteria.LEAP_NOISE / noise, 0.0)
        leap = plan_leap(returns.derivative, returns.residual, reach, watched, most)
        residual, length = largest(returns.residual, watched), largest(leap.step, watched)
        in_doubt = now.going & ~leap.converged & (residual < criteria.DOUBT * returns.noise)
        self._leave(now, in_doubt & (self.rtol[rows] <= criteria.TIGHTEST))
        too_fast = now.going & ~in_doubt & ~leap.converged & (leap.laps < tuning.LEAST_LAPS)
        self._leave(now, too_fast)
        pace = largest(returns.residual, returns.present & (depth < criteria.RARE))
        veered = rows[too_fast & (pace > criteria.VEERING * self.slowest[rows])]
        self.veered_at[veered], self.slowest[veered] = orbits.clock[pack.TIME, veered], np.inf
        accuracy = np.where(leap.converged, criteria.CYCLE_ACCURACY, criteria.LEAP_NOISE)
        better = accuracy * residual / (tuning.ACCURACY_IN_HAND * noise * length)
        self._tighten(rows[now.going], np.where(in_doubt, 0.0, np.nan_to_num(better, nan=1.0))[now.going])

        ahead = largest(leap.step - returns.residual, watched)
        going = now.going & ~in_doubt & (ahead > tuning.NEGLIGIBLE_LEAP * criteria.CYCLE_ACCURACY)
        rows, scale = rows[going], returns.scale[going]
        fresh = rows[~self.probing[rows]]
        self.saved[fresh] = orbits.table[fresh]
        far = returns.present & (np.abs(leap.step) > self._reach(now))
        astray = largest(leap.step, returns.present & ~far) ** np.where(far.any(axis=1), 1, 2)
        self.strayed[fresh] += astray[going][~self.probing[rows]]
        self.leapt[rows], self.converging[rows] = leap.laps[going], leap.converged[going]
        self.step[rows], self.expected[rows] = leap.step[going] * scale, leap.expected[going] * scale
        orbits.skipped_steps[rows] += leap.laps[going] * laps.steps[going]
        self.slowest[rows] = np.minimum(self.slowest[rows], np.where(leap.converged, np.inf, pace)[going])
        orbits.clock[pack.TIME, rows] += (leap.laps[going] - 1.0) * laps.duration[going]
        orbits.move(rows, np.where(laps.end == ABSENT, ABSENT, laps.start)[going] + self.step[rows])

    def _end_long_attempts(self, rows: Indices) -> None:
        orbits, status = self.orbits, self.orbits.status
        deep = (
            np.where(self.faded[rows], 0.0, orbits.trough_depths(rows)).max(axis=1)
            > orbits.clock[pack.NEXT_DEPTH, rows]
        )
        most = np.where(self.turns[rows] > tuning.SHORT_LAP, tuning.MOST_LONG_ROUNDS, tuning.MOST_ROUNDS)
        tired = (self.rounds[rows] >= most) | (
            deep & ~self.converging[rows] & (self.leapt[rows] > 0)
        )
        ending = rows[(status[rows] == layout.SHOOTING) & tired]
        self._go_back(ending)
        status[ending] = layout.RUNNING
        self.verdicts.give_up(rows[self.probing[rows] & (status[rows] == layout.RUNNING)], Reason.threshold)
