"""Shooting: take runs whose returns are alike round lap after lap, leap ahead, and weigh what closes."""

from dataclasses import dataclass

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ... import criteria, layout, tuning
from ...attractors.cycle import Floquet, ReturnMap, largest
from ...settings import Reason, Regime
from .laps import Lapping
from .leaps import Leaps
from .probes import Probes
from .verdicts import Verdicts


@dataclass
class _Round:
    """One lap of each of `rows`. A run leaves `going` when something has been decided for it."""

    rows: Indices
    map: ReturnMap
    going: Flags


class Shooting:
    """A run's attempt ends with the status DONE, DOUBTFUL, or else RUNNING to be followed as before."""

    def __init__(self, verdicts: Verdicts, veered_at: Floats) -> None:
        self.orbits, self.verdicts, count = verdicts.orbits, verdicts, len(veered_at)
        self.lapping, self.leaps, self.probes = (
            Lapping(self.orbits),
            Leaps(self.orbits, veered_at),
            Probes(verdicts),
        )
        self.tight, self.all_rounds = np.zeros(count, bool), np.zeros(count)
        self.dwindling = np.zeros(self.orbits.point.shape, bool)
        self._failed_part = np.zeros(count)
        """The turns of the last part of a closed lap that was tried alone. Had it been a cycle, the run would
        have ended."""
        # By run, of its present attempt.
        self.turns, self._rtol, self._rounds, self._lap_steps = np.zeros((4, count))
        self._multiplier, self._last_rtol, self._first_step, self._first_skipped = np.zeros((4, count))
        self._lap_rtol, self._measured_error, self._distance = np.zeros((3, count))
        self._confirmed, self._early, self._far_tighter = np.zeros((3, count), bool)

    def begin(self, rows: Indices, turns: Indices | float, drift: Floats, early: Flags) -> None:
        """The runs have just returned, `drift` away from where they were so many `turns` before."""
        if not len(rows):
            return
        orbits, clock = self.orbits, self.orbits.clock
        self.turns[rows], self._early[rows], self._confirmed[rows] = turns, early, False
        self._rtol[rows] = np.minimum(tuning.FIRST_SHOOTING_RTOL, clock.rtol[rows])
        self._first_step[rows], self._first_skipped[rows] = (
            clock.steps[rows],
            orbits.skipped_steps[rows],
        )
        self._rounds[rows], self._lap_steps[rows], self.probes.tried[rows] = 0, np.inf, 0
        self._multiplier[rows] = self._last_rtol[rows] = self._lap_rtol[rows] = np.nan
        self._measured_error[rows] = np.inf
        self.leaps.reset(rows)
        falling = drift < -criteria.DOUBT * self._rtol[rows, None] * orbits.unit[rows]
        self.lapping.faded[rows] = falling & (orbits.depth(rows, orbits.point[rows]) > criteria.FADED)
        orbits.move(rows, orbits.last_return[rows])
        orbits.status[rows] = layout.SHOOTING

    def was_worth_it(self, rows: Indices) -> Flags:
        spent = self.orbits.clock.steps[rows] - self._first_step[rows]
        return self.orbits.skipped_steps[rows] - self._first_skipped[rows] > tuning.WORTH_SHOOTING * spent

    def is_weary(self, rows: Indices) -> Flags:
        return self.all_rounds[rows] >= tuning.MOST_ROUNDS_IN_ALL

    def has_closed(self, rows: Indices) -> Flags:
        """Whether a lap has passed for the orbit, so that only its least period is in doubt."""
        return self._failed_part[rows] > 0

    def had_long_laps(self, rows: Indices) -> Flags:
        return self.turns[rows] > tuning.SHORT_LAP

    def start_laps(self, rows: Indices) -> None:
        """For those that are not on one."""
        clock, new = self.orbits.clock, self.lapping.waiting(rows)
        if len(new):
            self._rounds[new] += 1
            self.all_rounds[new] += 1
            self._far_tighter[new] = self._rtol[new] <= criteria.FAR_TIGHTER * self._lap_rtol[new]
            self._lap_rtol[new] = self._rtol[new]
            scaling = np.maximum(clock.amplitude[new], criteria.LEAST_SCALING)
            self.orbits.set_tolerance(new, np.maximum(self._rtol[new] * scaling, criteria.LEAST_TOLERANCE))
            moved = (self.leaps.laps[new] > 0) | self.probes.fresh[new]
            self.lapping.begin(new, self.turns[new], moved, self._lap_steps[new])

    def come_round(self, rows: Indices) -> Indices:
        """Of runs that have just been followed, those that have ended a lap."""
        made, lost = self.lapping.advance(rows)
        if len(lost):
            self._go_back(lost)
            self._end_long_attempts(lost)
        return made

    def weigh(self, made: Indices) -> tuple[ReturnMap, Flags]:
        """Returns their laps, and which of those are the run's own, and leave its fate open."""
        laps, faded = self.lapping.laps(made), self.lapping.faded[made]
        now = _Round(made, ReturnMap(laps, self.orbits.signed), np.ones(len(made), bool))
        now.going = now.map.finite & ~self.probes.missed(made, now.map)
        power = self.leaps.power_of_drift(made, now.map) if laps.forced.any() else None
        failed, confirmed = self.leaps.test(made, now.map, now.going, faded)
        self._confirmed[made] |= confirmed
        now.going &= ~failed
        self._go_back(made[~now.going])
        kept = made[now.going]
        self._lap_steps[kept], self.lapping.faded[kept] = laps.steps[now.going], laps.faded[now.going]
        self._leave(now, now.map.amplitude < criteria.LEAST_AMPLITUDE)
        # A lap without a survivor's tangent is only good for finding that out.
        now.going &= ~(faded & now.map.present).any(axis=1)
        stood = now.going.copy()
        if power is not None:
            self._note_dwindling(now, power)
        self._weigh_closed(now)
        if now.going.any():
            self._leap(now)
        self._end_long_attempts(made)
        return now.map, stood & (self.orbits.status[made] != layout.DONE) & (self.probes.tried[made] == 0)

    def _leave(self, now: _Round, leaving: Flags) -> None:
        self.orbits.status[now.rows[now.going & leaving]] = layout.RUNNING
        now.going &= ~leaving

    def _go_back(self, rows: Indices) -> None:
        """Undo a leap or a probe that has failed. Otherwise it is the run itself that has left the lap."""
        if len(rows):
            laps, probing = self.leaps.laps[rows], self.probes.tried[rows] > 0
            self.leaps.undo(rows[laps > 0])
            self.orbits.status[rows[~probing & (laps < tuning.LEAST_LAPS_TO_RETRY)]] = layout.RUNNING
            self.leaps.reset(rows[probing])
            self.probes.try_next(rows[probing])

    def _note_dwindling(self, now: _Round, power: Floats) -> None:
        """On a threshold, a log falls as fast as its population is large: by the first `power` of it.

        Under forcing, such runs are set aside, for their invasion rates to decide.
        """
        returns, laps = now.map, now.map.laps
        rare = returns.present & (self.orbits.depth(now.rows, laps.top) > criteria.DWINDLED)
        dwindling = rare & (returns.change < 0.0) & (np.abs(power - 1.0) < criteria.SAME_RATE)
        chosen = now.going & laps.forced & dwindling.any(axis=1) & (returns.gap < criteria.SMALL_SPIRAL)
        self.dwindling[now.rows[chosen]], now.going[chosen] = (dwindling | laps.faded)[chosen], False
        self.verdicts.give_up(now.rows[chosen], Reason.threshold)

    def _weigh_closed(self, now: _Round) -> None:
        returns, verdicts = now.map, self.verdicts
        rising = (returns.laps.faded & (returns.change > 0.0)).any(axis=1)
        closed = np.flatnonzero(now.going & (returns.gap < criteria.CYCLE_ACCURACY) & ~rising)
        self._note_multipliers(now)
        if not len(closed):
            return
        rows, floquet, noise = now.rows[closed], returns.floquet(closed), returns.noise[closed]
        margin, blur = 1.0 - floquet.multiplier, criteria.MULTIPLIER_ERRORS * floquet.error
        blurring = self._blurring(rows, floquet, noise)
        (flat, folded), probing = self._compare_laps(rows, floquet, blurring), self.probes.tried[rows] > 0
        weakly = margin > np.maximum(blur, criteria.WEAKEST_CONFIRMED)
        attracts = weakly & (self._confirmed[rows] | (margin > criteria.WEAKEST_UNCONFIRMED))
        cycle = attracts & flat & (floquet.distance + blurring < criteria.CYCLE_ACCURACY)
        exact = returns.gap[closed] < criteria.DOUBT * noise
        repels = exact & (-margin > np.maximum(blur, criteria.WEAKEST_UNCONFIRMED))
        marginal = exact & ~attracts & ~repels
        at_limit, tight, early = self._rtol[rows] <= criteria.TIGHTEST, self.tight[rows], self._early[rows]
        hopeless = attracts & at_limit & (blurring > criteria.CYCLE_ACCURACY)
        unsure = marginal & ~weakly & (self._rtol[rows] <= criteria.TIGHT_RESTART)
        restart = ~tight & ((repels & early) | unsure)
        better = np.where(attracts, criteria.CYCLE_ACCURACY / (tuning.ACCURACY_IN_HAND * blurring), 1.0)
        jittering = attracts & ~flat & exact & (self._rounds[rows] % tuning.ROUNDS_TO_AGREE == 0)
        again = (weakly & ~attracts) | jittering | (attracts & folded)
        self._tighten(rows, np.where(again, criteria.ANOTHER_TOLERANCE, better * ~marginal))

        final = cycle | (marginal & at_limit)
        final &= ~self._has_shorter_period(now, closed, final & ~probing, floquet.distance + blurring)
        own = final & ~restart & ~probing
        self._propose(now, closed[own], floquet.multiplier[own])
        verdicts.decide(rows[own & cycle], Regime.cycle)
        if (final & probing).any():
            self.leaps.reset(rows[final & probing])
            self.probes.weigh(now.rows, returns, closed[final & probing])
        if len(chosen := closed[own & ~cycle]):
            origin = returns.laps.end[chosen]
            strayed = self.leaps.strayed[now.rows[chosen]] / returns.amplitude[chosen]
            # One that leaps have carried far may still be falling, by less than a lap can show.
            strayed[(self.leaps.carried[now.rows[chosen]] & returns.present[chosen]).any(axis=1)] = np.inf
            self.leaps.reset(now.rows[chosen])
            self.probes.begin(now.rows[chosen], origin, returns.weakest_direction(chosen), strayed)
        self.orbits.status[rows[repels]] = layout.RUNNING
        verdicts.give_up(rows[hopeless | (repels & tight & early)], Reason.separatrix)
        self.orbits.status[rows[restart]] = layout.DOUBTFUL
        now.going[closed[cycle | repels | marginal | hopeless]] = False

    def _note_multipliers(self, now: _Round) -> None:
        """A long lap that all but closes is too dear to waste: the next can be compared with it."""
        gap = now.map.gap
        near = (gap >= criteria.CYCLE_ACCURACY) & (gap < criteria.SAME_PERIOD)
        if len(chosen := np.flatnonzero(now.going & near & self.had_long_laps(now.rows))):
            floquet, rows = now.map.floquet(chosen), now.rows[chosen]
            self._multiplier[rows], self._distance[rows] = floquet.multiplier, floquet.distance

    def _blurring(self, rows: Indices, floquet: Floquet, noise: Floats) -> Floats:
        """How far the solver's errors may have moved the cycle.

        Their sum is far too much for a long lap. One that begins where a far looser lap ended shows the
        truth: its distance from the cycle is that lap's error, and its own is less.
        """
        measured = (
            self.had_long_laps(rows) & self._far_tighter[rows] & (floquet.multiplier < criteria.FORGETFUL)
        )
        self._measured_error[rows[measured]] = floquet.distance[measured]
        return np.minimum(criteria.LAP_ERROR * noise * floquet.amplification, self._measured_error[rows])

    def _compare_laps(self, rows: Indices, floquet: Floquet, blurring: Floats) -> tuple[Flags, Flags]:
        """Whether the return map is straight enough for Newton's step to show a cycle (Kantorovich), and
        whether it is so sharply folded that the solver's errors move the multiplier.

        One of several turns, or one met late, can be folded, so two laps must agree on its slope.
        A weak multiplier is confirmed if a far tighter lap gives the same.
        """
        change, margin = np.abs(floquet.multiplier - self._multiplier[rows]), 1.0 - floquet.multiplier
        folded = change * np.minimum(blurring / self._distance[rows], 1.0) > criteria.SAME_MULTIPLIER
        # It goes on changing for the rest of the way to the cycle, which may be many such laps.
        laps_left = np.fmin(
            floquet.distance / np.abs(self._distance[rows] - floquet.distance), 1.0 / margin - 1.0
        )
        to_come = change * np.clip(laps_left, 1.0, 1.0 / criteria.WEAKEST_UNCONFIRMED)
        tighter = self._rtol[rows] <= criteria.ANOTHER_TOLERANCE * self._last_rtol[rows]
        self._confirmed[rows] |= tighter & (change < criteria.SAME_MARGIN * margin)
        self._multiplier[rows], self._distance[rows] = floquet.multiplier, floquet.distance
        self._last_rtol[rows] = self._rtol[rows]
        allowed = np.where(self._confirmed[rows], np.inf, criteria.MOST_BEND * margin**2)
        simple = (self.turns[rows] == 1) & self._early[rows]
        return simple | ((change < allowed) & (to_come < criteria.SAME_MULTIPLIER)), folded

    def _tighten(self, rows: Indices, factor: Floats) -> None:
        tighter = self._rtol[rows] * np.clip(factor, tuning.MOST_TIGHTENING, 1.0)
        self._rtol[rows] = np.where(tighter < 2.0 * criteria.TIGHTEST, criteria.TIGHTEST, tighter)

    def _has_shorter_period(self, now: _Round, closed: Indices, wanted: Flags, error: Floats) -> Flags:
        """An orbit that spirals in on a cycle closes over several of its periods before it does over one.

        Just after a period doubling, half a lap nearly closes too. The whole lap stands once that half has
        failed by itself, and misses by far more than the lap's `error`.
        """
        returns, shorter = now.map, np.zeros(len(closed), bool)
        turns = np.where(wanted, self.turns[now.rows[closed]], 1).astype(int)
        for count in np.unique(turns[turns > 1]).tolist():
            chosen = np.flatnonzero(turns == count)
            places, parts = closed[chosen], np.flatnonzero(count % np.arange(1, count) == 0) + 1
            rows = now.rows[places]
            change = self.orbits.returns(rows, count)[:, parts - 1, :-2].swapaxes(0, 1)
            gaps = np.abs(returns.across_flow(change - returns.laps.start[places], places)).max(axis=2)
            near, failed = gaps < criteria.SAME_PERIOD, self._failed_part[rows] % parts[:, None] == 0
            failed &= near & (self._failed_part[rows] > 0)
            unlike = gaps >= criteria.UNLIKE_HALVES * error[chosen]
            unclear = (failed & ~unlike).any(axis=0) & (self._rtol[rows] > criteria.TIGHTEST)
            untried = near & ~(failed & unlike)
            found = untried.any(axis=0) & ~unclear
            shorter[chosen], self.verdicts.doubled[rows] = found | unclear, failed.any(axis=0) & ~found
            self._tighten(rows[unclear], np.full(unclear.sum(), criteria.ANOTHER_TOLERANCE))
            self.turns[rows[found]] = self._failed_part[rows[found]] = parts[untried.argmax(axis=0)[found]]
            self.leaps.reset(rows[found])
            self._measured_error[rows[found]] = np.inf
        return shorter

    def _propose(self, now: _Round, chosen: Indices, multiplier: Floats) -> None:
        if len(chosen):
            rows, returns, laps = now.rows[chosen], now.map, now.map.laps
            self.verdicts.propose(rows, returns.present[chosen], self.turns[rows])
            self.verdicts.keep_stretch(rows, laps.start[chosen], laps.duration[chosen], returns.scale[chosen])
            self.verdicts.outcomes.period[rows] = returns.period(chosen)
            self.verdicts.outcomes.multiplier[rows] = np.minimum(multiplier, 1.0)

    def _leap(self, now: _Round) -> None:
        """A drift that may be the solver's own is measured again more tightly, before any leap."""
        rows, returns = now.rows, now.map
        leap, watched = self.leaps.plan(rows, returns, now.going)
        residual, length = largest(returns.residual, watched), largest(leap.step, watched)
        in_doubt = now.going & ~leap.converged & (residual < criteria.DOUBT * returns.noise)
        too_fast = now.going & ~in_doubt & ~leap.converged & (leap.laps < tuning.LEAST_LAPS)
        self._leave(now, too_fast | (in_doubt & (self._rtol[rows] <= criteria.TIGHTEST)))
        accuracy = np.where(leap.converged, criteria.CYCLE_ACCURACY, criteria.LEAP_NOISE)
        better = accuracy * residual / (tuning.ACCURACY_IN_HAND * criteria.LAP_ERROR * returns.noise * length)
        self._tighten(rows[now.going], np.where(in_doubt, 0.0, np.nan_to_num(better, nan=1.0))[now.going])
        far = (
            largest(leap.step - returns.residual, watched) > tuning.NEGLIGIBLE_LEAP * criteria.CYCLE_ACCURACY
        )
        slow = (leap.laps > tuning.MOST_ROUNDS) & (residual > criteria.DOUBT * returns.noise)
        self.leaps.make(rows, returns, leap, now.going & ~in_doubt & (far | slow), too_fast)

    def _end_long_attempts(self, rows: Indices) -> None:
        """A leap into a record trough is not made either: heteroclinic cycles are found by those records."""
        orbits, status, leaps = self.orbits, self.orbits.status, self.leaps
        depth = np.where(self.lapping.faded[rows], 0.0, orbits.trough_depths(rows)).max(axis=1)
        deep = (depth > orbits.clock.next_depth[rows]) & ~leaps.converging[rows] & (leaps.laps[rows] > 0)
        dear = self.had_long_laps(rows) | (orbits.forced[rows] & self.is_weary(rows))
        most = np.where(dear, tuning.MOST_LONG_ROUNDS, tuning.MOST_ROUNDS)
        ending = rows[(status[rows] == layout.SHOOTING) & ((self._rounds[rows] >= most) | deep)]
        leaps.undo(ending[leaps.laps[ending] > 0])
        status[ending] = layout.RUNNING
        self.verdicts.give_up(
            rows[(self.probes.tried[rows] > 0) & (status[rows] == layout.RUNNING)], Reason.threshold
        )
