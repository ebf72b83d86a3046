"""The look at the end of each window of returns: for a long cycle, for chaos, or for a torus."""

from functools import cached_property

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ... import criteria, layout, tuning
from ...attractors.chaos import (
    birkhoff_gap,
    change_of_range,
    has_deepening_troughs,
    has_trend,
    is_calm,
    is_steady,
    keeps_its_gap,
    keeps_stretching,
    keeps_volume,
    longest_stall,
    mean_rate,
    nearest_return,
)
from ...attractors.cycle import largest, scales, swings
from ...integrators.pack import ABSENT
from ...settings import Reason, Regime
from .orbits import Orbits
from .verdicts import Verdicts


class Window:
    """The returns of runs that have each just ended a leg of the same number of turns."""

    def __init__(self, orbits: Orbits, rows: Indices, turns: int) -> None:
        self.rows, n, record = rows, len(orbits.signed), orbits.returns(rows, turns)
        # NumPy is several times quicker along the turns if they lie side by side in memory.
        record = np.ascontiguousarray(record.transpose(0, 2, 1)).transpose(0, 2, 1)
        self.returns, self.durations, self.stretch = record[..., :n], record[..., n], record[..., n + 1]
        self.bottom, self.top = orbits.extremes(rows)
        self.absent = orbits.absent(rows, self.top)
        self.deep = ~self.absent & (orbits.depth(rows, self.top) > criteria.FADED)
        # One that is at zero at some returns says nothing there.
        self.held = (self.returns == ABSENT).any(axis=1)
        self.present = ~self.absent & ~self.deep & ~self.held
        self.swing = swings(self.bottom, self.top, self.returns[:, -1] - self.returns[:, 0])
        size = orbits.sizes(rows, self.bottom, self.top)
        self.amplitude, self.scale = scales(
            self.swing, size, orbits.signed, self.present, orbits.forced[rows] * criteria.LEAST_FORCED_REACH
        )
        self.moving = self.amplitude > criteria.LEAST_AMPLITUDE
        self.is_last = orbits.clock.steps[rows] >= criteria.LAST_CALL * orbits.settings.max_steps
        self.coasted = orbits.clock.coasts[rows] > 0.0
        """Then some turns stand for many, and the returns cannot give a cycle's turns."""

    def nearest_return(self, drifting: Flags | bool = True) -> tuple[Indices, Floats]:
        return nearest_return(self.returns, np.maximum(self.swing, self.scale), self.present, drifting)

    def is_near_a_point(self, orbits: Orbits) -> Flags:
        """Of forced runs: whether their last returns are within a leap of one another, and closing in."""
        forced, near = orbits.forced[self.rows], np.zeros(len(self.rows), bool)
        first, *_, last = np.split(
            self.returns[forced] / np.maximum(self.swing, self.scale)[forced, None], 4, axis=1
        )
        before, now = (largest(np.ptp(part, axis=1), self.present[forced]) for part in (first, last))
        near[forced] = (now < tuning.FORCED_SPIRAL) & (now < tuning.FORCED_CLOSING * before)
        return near

    def turns_to_fade(self, orbits: Orbits) -> Floats:
        """The fewest that a rare population needs, if it has been falling at every return."""
        falls, depth = (
            -np.diff(self.returns, axis=1),
            orbits.depth(self.rows, self.returns[:, -1] + self.swing),
        )
        falling = self.present & (falls > 0.0).all(axis=1) & (depth > criteria.RARE)
        return np.where(falling, (criteria.FADED - depth) / falls[:, -1], np.inf).min(axis=1)

    def keeps_volume(self, orbits: Orbits, chosen: Flags) -> Flags:
        """False where not `chosen`."""
        kept, points = chosen.copy(), self.returns[chosen, -criteria.VOLUME_POINTS :]
        if not orbits.model.is_smooth:  # What a pulse or a switch takes, no Jacobian shows.
            return chosen & False
        if chosen.any():
            rows = self.rows[chosen]
            each = (orbits.rates(rows, points[:, k], phase=k)[1] for k in range(criteria.VOLUME_POINTS))
            jacobians = np.stack(list(each), axis=1)
            kept[chosen] = keeps_volume(jacobians, self.present[chosen])
        return kept

    @cached_property
    def is_lasting(self) -> Flags:
        """Whether the survivors' returns have no trend."""
        return self.moving & ~has_trend(self.returns, self.scale, self.survivors & ~self.held)

    @cached_property
    def is_calm(self) -> Flags:
        return is_calm(self.stretch)

    def is_stretching(self) -> Flags:
        """Whether the tangent has grown by more than shear makes it, and has not since begun to shrink."""
        turns, last = self.stretch.shape[1], self.stretch[:, -1]
        shrinking = self.stretch[:, : turns // 2].max(axis=1) - last > criteria.CHAOTIC_GROWTH
        return (last > np.log(criteria.CALM_GROWTH * turns)) & ~shrinking

    def needs_every_turn(self) -> Flags:
        """Of those that coasted: bursts that stretch no tangent may be on their way to a cycle."""
        long, last = self.returns.shape[1] >= criteria.REGULAR_TURNS, self.stretch[:, -1]
        return self.coasted & self.is_lasting & long & (last < criteria.LATE_GROWTH)

    def is_kept_off_a_cycle(self, gap: Floats) -> Flags:
        """Neighbours of these close in on them, so only the solver's errors can keep them from closing.

        One that is not steady may just be shorter than two laps.
        """
        chosen = self.is_lasting & ~self.coasted & (gap > tuning.LONG_RECURRENCE)
        chosen &= self.stretch[:, -1] < -criteria.CHAOTIC_GROWTH
        chosen[chosen] = is_steady(self.returns[chosen], self.scale[chosen], self.present[chosen])
        return chosen

    def lingers_by_a_cycle(self, orbits: Orbits) -> Flags:
        """Whether its tangent has stalled for long, as beside a cycle that may yet catch the run.

        Bursts stall by their nature. A run that has had much of its budget cannot wait to see.
        """
        young = orbits.clock.steps[self.rows] < criteria.ROOM_TO_OUTLAST * orbits.settings.max_steps
        return (
            young
            & ~self.coasted
            & self.is_stretching()
            & (longest_stall(self.stretch) > criteria.LONGEST_STALL)
        )

    def hugs_a_threshold(self, orbits: Orbits, chosen: Flags) -> Flags:
        """Whether a population's extreme is all but on a level that it cannot cross, whatever the others do.

        An Allee threshold is one. The solver's errors then decide how long the run stays there.
        """
        hugging, places = np.zeros(len(chosen), bool), np.flatnonzero(chosen & orbits.model.is_smooth)
        populations = self.present & ~orbits.signed
        # At the extremes of the others: a carrying capacity is such a level only without predators.
        turns = np.hstack([self.returns[places].argmax(axis=1), self.returns[places].argmin(axis=1)])
        extremes = self.returns[places[:, None], turns]
        for state in np.flatnonzero(populations[places].any(axis=0)).tolist():
            has = populations[places, state]
            own, points = places[has], np.stack([extremes[has]] * 2)
            points[..., state] = np.stack([self.bottom[own, state], self.top[own, state]])[..., None]
            rows = np.broadcast_to(self.rows[own, None], points.shape[:-1])
            rates, jacobians = orbits.rates(rows.ravel(), points.reshape(rows.size, -1))
            near = np.abs(rates[:, state]) < criteria.HUGGING * np.abs(jacobians[:, state, state])
            # One that stays put is merely at rest, unless that level repels it at times.
            repels = (jacobians[:, state, state] > 0.0).reshape(rows.shape).any(axis=2)
            leaves = repels | (self.swing[own, state] > criteria.LEAVING)
            hugging[own] |= (near.reshape(rows.shape).all(axis=2) & leaves).any(axis=0)
        return hugging

    @cached_property
    def survivors(self) -> Flags:
        """Who is not lost."""
        rate, error = mean_rate(self.returns, self.durations)
        return ~self.absent & ~(self.deep & (rate < -criteria.STANDARD_ERRORS * error))

    def propose(self, verdicts: Verdicts, chosen: Flags, alive: Flags) -> None:
        rows = self.rows[chosen]
        verdicts.propose(rows, alive[chosen], 0.0)
        verdicts.keep_stretch(rows, self.returns[chosen, -2], self.durations[chosen, -1], self.scale[chosen])


def weigh_irregular(
    window: Window, verdicts: Verdicts, lag: Indices, gap: Floats, kept: Flags, no_torus: Flags
) -> Flags:
    """Decides the runs that are chaotic or on a torus. Returns those that only may be on one.

    Where volume is `kept`, chaos cannot be a transient, and sticks to tori for too long ever to look steady.
    """
    rows, alive, clock = window.rows, window.survivors, verdicts.orbits.clock
    lasting = window.is_lasting
    # In a long window, only a population that is on its way out can still make chaos a transient.
    sticky = verdicts.orbits.signed & (window.returns.shape[1] >= criteria.REGULAR_TURNS)
    exponent, error = mean_rate(window.stretch, window.durations)
    growth = exponent * window.durations.sum(axis=1)
    # Its stretch then comes in fits, and no budget would make the standard error small.
    fitful = kept & window.is_last & keeps_stretching(window.stretch)
    positive = ((exponent > criteria.STANDARD_ERRORS * error) | fitful) & (growth > criteria.CHAOTIC_GROWTH)
    enough = error < criteria.EXPONENT_PRECISION * exponent
    enough |= clock.steps[rows] > tuning.STEPS_FOR_AN_EXPONENT
    affordable = clock.steps[rows] < criteria.ROOM_TO_OUTLAST * verdicts.orbits.settings.max_steps
    early = ~kept & affordable & (window.returns.shape[1] < criteria.REGULAR_TURNS)
    enough &= ~early | (growth > criteria.LASTING_GROWTH)
    enough &= ~verdicts.orbits.forced[rows] | (window.returns.shape[1] >= criteria.FORCED_CHAOS)
    chaos = (
        lasting
        & (kept | is_steady(window.returns, window.scale, alive & ~window.held & ~sticky))
        & positive
        & enough
    )
    spread, shift = change_of_range(window.returns, window.scale, window.present)
    calm = window.is_calm & lasting & ~(alive & window.deep).any(axis=1) & ~no_torus
    calm &= (spread > criteria.LEAST_SPREAD) & (gap > criteria.SAME_RETURN)
    torus = (
        calm & (kept | (shift < criteria.SAME_RANGE)) & (window.returns.shape[1] >= criteria.REGULAR_TURNS)
    )
    torus &= kept | (gap > criteria.TORUS_GAP)
    chaos &= kept | ~window.lingers_by_a_cycle(verdicts.orbits)
    chaos &= spread > criteria.LEAST_SPREAD
    bursting = alive & ~window.held & ~verdicts.orbits.signed & (window.swing > criteria.FADED)
    chaos &= ~has_deepening_troughs(window.returns, bursting)
    free = torus & ~kept
    torus[free] = keeps_its_gap(window.returns[free], lag[free], window.scale[free], window.present[free])
    window.propose(verdicts, chaos | torus, alive)
    verdicts.outcomes.exponent[rows[chaos]] = exponent[chaos]
    verdicts.decide(rows[chaos], Regime.chaos)
    verdicts.decide(rows[torus], Regime.neutral)
    verdicts.give_up(rows[window.hugs_a_threshold(verdicts.orbits, chaos | torus)], Reason.separatrix)
    return calm & ~torus & (kept | (shift < tuning.SAME_SPREAD))


def weigh_averages(verdicts: Verdicts, rows: Indices, turn_time: Floats, section: Floats) -> None:
    """The quick way to a smooth torus, for runs that are back at their start: see if their averages agree.

    A turn's minima can come and go along a torus, which would spoil the averages. Even times cannot.
    """
    orbits, clock = verdicts.orbits, verdicts.orbits.clock
    clock.strobe[rows] = tuning.SAMPLES_APART * turn_time * ~orbits.forced[rows]
    clock.section[rows], sections = -1.0, np.zeros(len(orbits.table))
    sections[rows], left = section, rows
    for samples in criteria.TORUS_SAMPLES:
        window = _leg(orbits, left, samples)
        left, scaling = window.rows, np.maximum(window.amplitude, criteria.LEAST_SCALING)
        clock.tolerance[left], alive = clock.rtol[left] * scaling, window.survivors
        gap = birkhoff_gap(window.returns, np.maximum(window.swing, window.scale), window.present)
        agreed = (gap < criteria.BIRKHOFF_GAP) & ~(alive & window.deep).any(axis=1) & window.moving
        window.propose(verdicts, agreed, alive)
        done, left = left[agreed], left[~agreed]
        # A cycle's averages agree too, so the orbit must also fail to close.
        clock.strobe[done], clock.section[done] = 0.0, sections[done]
        window = _leg(orbits, done, criteria.TURNS_NOT_TO_CLOSE)
        verdicts.decide(window.rows[window.nearest_return()[1] > criteria.TORUS_GAP], Regime.neutral)
    rest = rows[orbits.status[rows] != layout.DONE]
    clock.strobe[rest], clock.section[rest], orbits.status[rest] = (
        0.0,
        sections[rest],
        layout.RUNNING,
    )


def _leg(orbits: Orbits, rows: Indices, turns: int) -> Window:
    orbits.start_leg(rows, turns, record=True)
    orbits.limit_steps(rows, tuning.LONGEST_TORUS_TURN * turns)
    orbits.follow(rows)
    came = orbits.status[rows] == layout.TURNED
    return Window(orbits, rows[came], turns)
