"""The driver of the careful pass: which runs go on which leg next, and who looks at what comes back.

A run is followed through windows of returns, each as long as all before it. When its returns are alike,
it goes to shooting, and comes back if that finds no cycle. No run waits for another: one whose leg is
long goes on with it in the next round, beside whichever runs are there by then.
"""

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ... import criteria, layout, tuning
from ...attractors.cycle import ReturnMap
from ...codegen.compiled_model import CompiledModel
from ...layout import Runs
from ...outcomes import Outcomes
from ...settings import Reason, Regime, Settings
from ..batch import subset
from .dwindling import weigh_dwindling, weigh_stranded
from .finishing import with_all_figures
from .fixed_steps import by_rk4
from .history import History
from .orbits import Orbits
from .schedule import CHAOS_LEVEL, TORUS_LEVEL, Schedule
from .second_run import SecondRuns
from .shooting import Shooting
from .stillness import Stillness
from .verdicts import Verdicts
from .windows import Window, weigh_averages, weigh_irregular


class CarefulBatch:
    """`runs` are taken up where they are; `fresh` holds the same runs at their start, for a second try."""

    def __init__(
        self,
        model: CompiledModel,
        runs: Runs,
        fresh: Runs,
        settings: Settings,
        stop: Indices,
        *,
        from_origin: bool = False,
    ) -> None:
        self.orbits, self.fresh = Orbits(model, runs, settings, stop, from_origin=from_origin), fresh
        self.verdicts = Verdicts(self.orbits)
        self.second_runs, self.history = SecondRuns(self.verdicts, fresh), History(self.orbits, self.verdicts)
        self.shooting = Shooting(self.verdicts, self.second_runs.veered_at)
        self.tight = self.shooting.tight
        self.stillness = Stillness(self.orbits, self.verdicts, self.tight, self.shooting.leaps.strayed)
        self.schedule, self.exact = Schedule(self.shooting), np.zeros(len(self.tight), bool)
        self.cleared, self.lap_time = np.full(len(self.tight), np.inf), np.full(len(self.tight), np.nan)
        # Where nothing moves, plain steps grow until time has no digits left for a look at the run.
        again = (runs.status == layout.DOUBTFUL) | (runs.step >= criteria.LONGEST_STEP)
        self.orbits.status[again] = layout.DOUBTFUL

    def solve(self) -> Outcomes:
        orbits, status = self.orbits, self.orbits.status
        self._start_over(np.flatnonzero(status == layout.DOUBTFUL))
        if orbits.settings.step and orbits.model.events:
            self._end_failures(by_rk4(orbits, np.flatnonzero(orbits.clock.time == 0.0)))
        if orbits.settings.until < np.inf:
            self._to_a_time(np.flatnonzero(status != layout.DONE))
        left = np.arange(len(status))
        while len(left := left[status[left] != layout.DONE]):
            # Windows and laps go in one call, so that the last few runs share a pack.
            watched = self.schedule.admit(left[status[left] == layout.RUNNING])
            lapping = left[status[left] == layout.SHOOTING]
            self.shooting.start_laps(lapping)
            orbits.follow(np.concatenate([watched, lapping]), patience=tuning.PATIENCE)
            self._weigh_laps(lapping)
            self._weigh_windows(watched)
            self._start_over(left[status[left] == layout.DOUBTFUL])
            self._repeat(self.second_runs.wanted(left[status[left] == layout.DONE]))
        self.second_runs.compare()
        self.stillness.doubt_those_past_a_fold()
        self.verdicts.check_moving()
        outcomes = with_all_figures(self.verdicts)
        if not orbits.from_origin:
            weigh_stranded(orbits, outcomes, self._solve_from_origin)
        weigh_dwindling(orbits, self.shooting.dwindling, outcomes, self._solve_from_origin)
        return outcomes

    def _solve_from_origin(self, runs: Runs, settings: Settings) -> Outcomes:
        model, fresh = self.orbits.model, subset(runs, np.arange(len(runs.time)))
        return CarefulBatch(model, runs, fresh, settings, self.orbits.stop, from_origin=True).solve()

    def _to_a_time(self, rows: Indices) -> None:
        self.orbits.start_leg(rows, np.inf)
        self.orbits.follow(rows)
        arrived = rows[self.orbits.status[rows] == layout.ARRIVED]
        self._end_failures(rows)
        self.verdicts.give_up(arrived, Reason.until)
        self.stillness.prove(arrived[self.orbits.clock.timed[arrived] == 0.0])

    def _end_failures(self, rows: Indices) -> None:
        status = self.orbits.status[rows]
        self.verdicts.decide(rows[status == layout.DIVERGED], Regime.diverged)
        self.verdicts.decide(rows[status == layout.INVALID], Regime.invalid)
        spent, clock = rows[status == layout.SPENT], self.orbits.clock
        self.verdicts.give_up(spent, Reason.budget)
        chattering = clock.switchings[rows] > criteria.CHATTER * self.orbits.leg_steps[rows]
        self.verdicts.give_up(
            rows[chattering & np.isin(status, (layout.INVALID, layout.SPENT))], Reason.switching
        )
        self.history.weigh_growth(spent, 1.0)

    def _start_over(self, rows: Indices, rtol: float = criteria.TIGHT) -> None:
        """Run again at a tight tolerance; a run that has had that stays unresolved."""
        if not len(rows):
            return
        self.verdicts.give_up(rows[self.tight[rows]], Reason.separatrix)
        rows = rows[~self.tight[rows]]
        fresh = subset(self.fresh, rows)._replace(
            steps=self.orbits.clock.steps[rows], step=np.zeros(len(rows))
        )
        self.orbits.take_up(rows, fresh, min(rtol, self.orbits.settings.rtol))
        self.tight[rows], self.stillness.mark[rows] = True, np.nan
        self.shooting.leaps.strayed[rows], self.shooting.leaps.carried[rows] = 0.0, False
        self.schedule.forget(rows)
        self.history.forget(rows)

    def _repeat(self, rows: Indices) -> None:
        """Straight past the last sudden change, if there was one, and then through windows as before."""
        if len(rows):
            self.tight[rows] = self.schedule.in_window[rows] = self.exact[rows] = False
            self._start_over(rows, criteria.SECOND_RTOL)
            self.tight[rows], self.shooting.all_rounds[rows] = False, 0
            rows = rows[self.second_runs.veered_at[rows] > 0.0]
            self.orbits.start_leg(rows, np.inf)
            self.orbits.clock.watched[rows] = 1.0
            self.orbits.clock.until[rows] = criteria.PAST_VEERING * self.second_runs.veered_at[rows]
            self.schedule.in_window[rows] = True

    def _weigh_windows(self, rows: Indices) -> None:
        orbits, status, schedule = self.orbits, self.orbits.status, self.schedule
        rows = rows[status[rows] != layout.RUNNING]
        if not len(rows):
            return
        self._weigh_interruptions(rows)
        self.schedule.in_window[rows] = status[rows] == layout.RUNNING
        past = rows[status[rows] == layout.ARRIVED]
        status[past], orbits.clock.until[past] = layout.RUNNING, np.inf
        recurrent, ended = (rows[status[rows] == code] for code in (layout.RECURRENT, layout.TURNED))
        self.shooting.begin(recurrent, 1.0, orbits.drift[recurrent], self.schedule.is_early(recurrent))
        schedule.attempts[recurrent] += 1
        levels, turns = self.schedule.level[ended], orbits.clock.last_turn[ended].astype(int)
        for level, length in sorted(set(zip(levels.tolist(), turns.tolist(), strict=True))):
            self._weigh_window(ended[(levels == level) & (turns == length)], level, length)

    def _weigh_interruptions(self, rows: Indices) -> None:
        """Those that are to go on with the same window are RUNNING again."""
        orbits, status = self.orbits, self.orbits.status
        self.schedule.cut_short(rows[status[rows] == layout.SPENT])
        self._end_failures(rows)
        near, slow, deep = (rows[status[rows] == code] for code in (layout.NEAR, layout.SLOW, layout.DEEP))
        status[near] = status[slow] = status[deep] = layout.RUNNING
        self._weigh_close_calls(near, self.stillness.prove(near))
        if len(deep):
            self.history.note_comebacks(deep)
        if len(slow):
            self.history.note_sizes(slow, orbits.point[slow], orbits.point[slow], criteria.PLAIN_GROWTH)
            self.stillness.look(slow[status[slow] == layout.RUNNING])

    def _weigh_close_calls(self, rows: Indices, separation: Floats) -> None:
        """A run's side of a separatrix stands if it is far beyond the tolerance, or a tighter one agrees.

        After many turns it is the orbit's own sensitivity that decides, and no tolerance would help.
        """
        orbits, tight = self.orbits, self.tight[rows]
        close = separation < np.minimum(np.where(tight, *criteria.CLOSEST_CALLS), self.cleared[rows])
        close &= self.schedule.is_early(rows)
        again = close & tight & (separation > criteria.LEAST_SEPARATION)
        if again.any():
            twins = orbits.twins(subset(self.fresh, rows[again]), criteria.TIGHTEST)
            all_rows = np.arange(again.sum())
            twins.clock.until = orbits.clock.time[rows[again]]
            twins.start_leg(all_rows, np.inf)
            twins.follow(all_rows)
            second = Stillness(twins, Verdicts(twins), tight[again], np.zeros(len(all_rows))).prove(all_rows)
            close[again] = ~(np.abs(second / separation[again] - 1.0) < criteria.SAME_SEPARATION)
            self.cleared[rows[again]] = separation[again]
        orbits.status[rows[close]] = layout.DOUBTFUL

    def _weigh_window(self, rows: Indices, level: int, turns: int) -> None:
        orbits, status, schedule = self.orbits, self.orbits.status, self.schedule
        window = Window(orbits, rows, turns)
        status[rows], schedule.level[rows] = layout.RUNNING, level + 1
        schedule.coasted[rows] |= window.coasted
        self.history.note_sizes(rows, window.bottom, window.top, criteria.OSCILLATING_GROWTH)
        lasting = window.is_lasting if level >= CHAOS_LEVEL else np.zeros(len(rows), bool)
        # Where nothing has a trend, a steady rise or fall is only one part of a long lap.
        lag, gap = window.nearest_return(drifting=~lasting)
        self.second_runs.note(window, level, gap, self.tight[rows])
        stretching = window.is_stretching()
        apart = (gap > criteria.SAME_PERIOD) | (lag > tuning.SHORT_LAP) | stretching
        apart &= (status[rows] == layout.RUNNING) & window.moving
        kept = window.keeps_volume(orbits, apart & (level >= criteria.WINDOWS_IN_DOUBT))
        # The solver's errors add up where nothing attracts, so such a run is done again more exactly.
        again = kept & ~self.exact[rows]
        if level >= CHAOS_LEVEL:
            # A window holds too few bursts to tell a torus from weak chaos, or from a weak cycle.
            no_torus = schedule.coasted[rows] | self.shooting.has_closed(rows)
            torus = weigh_irregular(window, self.verdicts, lag, gap, kept & ~again, no_torus)
            again |= torus & (gap > criteria.SAME_PERIOD) & ~self.exact[rows]
            schedule.level[rows[torus & kept]] = max(level + 1, TORUS_LEVEL)
            # Where nothing attracts, there is no long cycle to keep steps for.
            stretching |= kept & ~window.is_calm
            schedule.take_every_turn(rows[window.needs_every_turn()])
            schedule.tighten(
                rows[window.is_kept_off_a_cycle(gap) | (~kept & window.lingers_by_a_cycle(orbits))]
            )
        again &= status[rows] == layout.RUNNING
        self._begin_shooting(window, level, lag, gap, (status[rows] == layout.RUNNING) & ~again, kept)
        schedule.after_window(rows, stretching & ~again, lasting)
        if again.any():
            self._try_as_tori(rows[again], window.durations[again].mean(axis=1), kept[again])

    def _begin_shooting(
        self, window: Window, level: int, lag: Indices, gap: Floats, free: Flags, kept: Flags
    ) -> None:
        # Coasting goes by single turns, so it cannot hurry past a cycle of a few. Leaps can.
        doubled = (lag > 1) & (lag <= tuning.SHORT_LAP) & (gap < tuning.CLOSED) & ~window.is_stretching()
        rows, free = window.rows, free & window.moving & (~window.coasted | doubled)
        shoot = free & (gap < np.where(kept, criteria.TORUS_GAP, self._gap_to_shoot(window, level, lag)))
        if level >= tuning.FORCED_PLAIN_WINDOWS and self.orbits.forced[rows].any():
            # A weak spiral repeats best after many periods, long after one would do for shooting.
            spiral = (
                free & ~kept & (self.shooting.all_rounds[rows] == 0) & window.is_near_a_point(self.orbits)
            )
            spiral &= (gap > tuning.CLOSED) & (self._gap_to_shoot(window, level, np.ones_like(lag)) > 0.0)
            shoot, lag, gap = shoot | spiral, np.where(spiral, 1, lag), np.where(spiral, np.inf, gap)
        drift = window.returns[shoot, -1] - window.returns[shoot, -1 - lag[shoot]]
        early = np.full(shoot.sum(), level < criteria.WINDOWS_IN_DOUBT)
        self.shooting.begin(rows[shoot], lag[shoot], drift, early)
        spans = np.cumsum(window.durations[shoot, ::-1], axis=1)[np.arange(len(drift)), lag[shoot] - 1]
        self.lap_time[rows[shoot]] = np.where(gap[shoot] < tuning.CLOSED, spans, np.nan)

    def _gap_to_shoot(self, window: Window, level: int, lag: Indices) -> Floats:
        """A lap is dear, a long one more so, and a cycle that attracts well will close better by itself."""
        rows, most = window.rows, np.where(lag > tuning.SHORT_LAP, tuning.LONG_RECURRENCE, np.inf)
        most = np.minimum(
            self.schedule.recurrence(rows), tuning.CLOSED if level < tuning.PLAIN_WINDOWS else most
        )
        steps = tuning.STEPS_TO_FADE * self.orbits.settings.max_steps - self.orbits.clock.steps[rows]
        wait = np.maximum(self.tight[rows] * steps / self.orbits.steps_a_turn(rows), tuning.TURNS_TO_FADE)
        return np.where(window.turns_to_fade(self.orbits) > wait, most, 0.0)

    def _try_as_tori(self, rows: Indices, turn_time: Floats, kept: Flags) -> None:
        clock, section = self.orbits.clock, self.orbits.clock.section[rows]
        self.tight[rows], self.exact[rows] = False, True
        self._start_over(rows, criteria.TORUS_RTOL)
        weigh_averages(self.verdicts, rows, turn_time, section)
        self.schedule.level[rows] = np.where(kept, CHAOS_LEVEL, TORUS_LEVEL)
        clock.rtol[rows[~kept]] = min(self.orbits.settings.rtol, criteria.LOOSEST_ON_A_TORUS)

    def _weigh_miscounts(self, rows: Indices, returns: ReturnMap) -> None:
        """Long steps can pass over a shallow minimum that a lap's shorter ones count as a return."""
        clock, duration = self.orbits.clock, returns.laps.duration
        miscounted = rows[np.abs(duration / self.lap_time[rows] - 1.0) > criteria.ANOTHER_PERIOD]
        rtol, clock.ripple[miscounted] = clock.rtol[miscounted], criteria.LARGE_RIPPLE
        clock.rtol[miscounted] = np.minimum(rtol, np.maximum(tuning.RECOUNT * rtol, criteria.SECOND_RTOL))
        unmoved = (self.shooting.leaps.laps[rows] == 0) & (self.shooting.probes.tried[rows] == 0)
        again = unmoved & (returns.gap < tuning.CLOSED) & (self.orbits.status[rows] == layout.SHOOTING)
        again &= self.shooting.turns[rows] == returns.laps.turns
        self.lap_time[rows] = np.where(again, duration, np.nan)

    def _weigh_laps(self, rows: Indices) -> None:
        if not len(rows):
            return
        clock, status, shooting = self.orbits.clock, self.orbits.status, self.shooting
        if len(made := shooting.come_round(rows)):
            returns, open_ = shooting.weigh(made)
            laps = returns.laps
            self._weigh_miscounts(made, returns)
            extremes = laps.bottom[open_], laps.top[open_]
            self.history.note_sizes(made[open_], *extremes, criteria.OSCILLATING_GROWTH)
            smooth = ~laps.forced & (clock.switchings[made] == 0.0)
            small = (
                open_ & smooth & (returns.amplitude < criteria.SMALL_SPIRAL) & (status[made] != layout.DONE)
            )
            if small.any():
                self.stillness.end_spirals(made[small], laps, small, returns.noise[small])
        self.schedule.after_shooting(rows[status[rows] == layout.RUNNING])
