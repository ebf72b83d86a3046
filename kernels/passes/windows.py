"""The look at the end of each window of returns: for a long cycle, for chaos, or for a torus."""

from typing import Any

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from .. import criteria, layout, tuning
from ..attractors.chaos import birkhoff_gap, is_calm, is_steady, keeps_volume, mean_rate, nearest_return
from ..attractors.cycle import largest, scales, swings
from ..integrators import pack
from ..integrators.log_steps import ABSENT
from ..settings import Regime
from .orbits import Orbits
from .verdicts import Verdicts


def window_turns(level: Any) -> Any:
    """For one level or many."""
    last = len(criteria.WINDOWS) - 1
    return np.take(criteria.WINDOWS, level, mode="clip") << np.maximum(level - last, 0)


def generic_direction(n: int) -> Floats:
    """One that no symmetry of a model is likely to share: the golden ratio's multiples, in turn."""
    states = np.arange(1, n + 1)
    return (0.4 + (states * (5**0.5 - 1) / 2) % 1.0) * (-1.0) ** states


class Window:
    """The returns of runs that have each just ended a leg of the same number of turns."""

    def __init__(self, orbits: Orbits, rows: Indices, turns: int) -> None:
        self.rows, n, record = rows, len(orbits.signed), orbits.returns(rows, turns)
        self.returns, self.durations, self.stretch = record[..., :n], record[..., n], record[..., n + 1]
        self.bottom, self.top = orbits.extremes(rows)
        self.absent = orbits.absent(rows, self.top)
        self.deep = ~self.absent & (orbits.depth(rows, self.top) > criteria.FADED)
        # One that is at zero at some returns says nothing there.
        self.held = (self.returns == ABSENT).any(axis=1)
        self.present = ~self.absent & ~self.deep & ~self.held
        self.swing = swings(self.bottom, self.top, self.returns[:, -1] - self.returns[:, 0])
        size = orbits.sizes(rows, self.bottom, self.top)
        self.amplitude, self.scale = scales(self.swing, size, orbits.signed, self.present)
        self.moving = self.amplitude > criteria.LEAST_AMPLITUDE

    def nearest_return(self) -> tuple[Indices, Floats]:
        return nearest_return(self.returns, np.maximum(self.swing, self.scale), self.present)

    def keeps_volume(self, orbits: Orbits, chosen: Flags) -> Flags:
        """False where not `chosen`."""
        kept, points = chosen.copy(), self.returns[chosen, -criteria.VOLUME_POINTS :]
        if chosen.any():
            rows, n = np.repeat(self.rows[chosen], criteria.VOLUME_POINTS), points.shape[2]
            jacobians = orbits.rates(rows, points.reshape(-1, n))[1].reshape(*points.shape, n)
            kept[chosen] = keeps_volume(jacobians, self.present[chosen])
        return kept

    def survivors(self) -> tuple[Flags, Flags]:
        """Who is not lost, and whether they are all steady."""
        rate, error = mean_rate(self.returns, self.durations)
        lost = self.deep & (rate < -criteria.STANDARD_ERRORS * error)
        alive = ~self.absent & ~lost
        return alive, self.moving & is_steady(self.returns, self.scale, alive & ~self.held)

    def propose(self, verdicts: Verdicts, chosen: Flags, alive: Flags) -> None:
        rows = self.rows[chosen]
        verdicts.propose(rows, alive[chosen], 0.0)
        verdicts.keep_stretch(rows, self.returns[chosen, -2], self.durations[chosen, -1], self.scale[chosen])


def weigh_chaos(window: Window, verdicts: Verdicts) -> Flags:
    """Decides the runs that are chaotic, or neutral for want of anything else. Returns possible tori."""
    orbits, (alive, steady) = verdicts.orbits, window.survivors()
    exponent, error = mean_rate(window.stretch, window.durations)
    growth = exponent * window.durations.sum(axis=1)
    precise = error < criteria.EXPONENT_PRECISION * exponent
    positive = (exponent > criteria.STANDARD_ERRORS * error) & (growth > criteria.CHAOTIC_GROWTH)
    chaos = steady & positive & (precise | (orbits.clock[pack.STEPS, window.rows] > tuning.STEPS_FOR_AN_EXPONENT))
    window.propose(verdicts, chaos, alive)
    verdicts.outcomes.exponent[window.rows[chaos]] = exponent[chaos]
    verdicts.decide(window.rows[chaos], Regime.chaos)
    halves = np.split(window.returns, 2, axis=1)
    earlier, spread = (largest(np.ptp(half, axis=1) / window.scale, window.present) for half in halves)
    lost_or_present = (alive == (window.present | window.held) & ~window.absent).all(axis=1)
    calm = is_calm(window.stretch) & window.moving & lost_or_present & (spread > criteria.LEAST_TORUS)
    kept = window.keeps_volume(orbits, calm)
    exact = orbits.clock[pack.RTOL, window.rows] <= criteria.TORUS_RTOL
    regular = kept & exact & (window.returns.shape[1] >= criteria.REGULAR_TURNS)
    window.propose(verdicts, regular, alive)
    verdicts.decide(window.rows[regular], Regime.neutral)
    return kept | (calm & (np.abs(spread - earlier) < tuning.SAME_SPREAD * spread))


def weigh_tori(verdicts: Verdicts, rows: Indices, turn_time: Floats, section: Floats, kept: Flags) -> None:
    """For runs that are back at their start: sample them at even times until their averages agree.

    A turn's minima can come and go along a torus, which would spoil the averages. Even times cannot.
    Where volume is `kept`, a long window can decide as well, so only the first tries are made.
    """
    orbits, clock = verdicts.orbits, verdicts.orbits.clock
    clock[pack.AIM, rows], clock[pack.STROBE, rows] = 0.0, tuning.SAMPLES_APART * turn_time
    clock[pack.SECTION, rows], sections = -1.0, dict(zip(rows.tolist(), section.tolist(), strict=True))
    left = rows
    for samples in criteria.TORUS_SAMPLES:
        left = left if samples <= tuning.QUICK_TORUS else np.setdiff1d(left, rows[kept])
        window = _leg(orbits, left, samples)
        left = window.rows
        clock[pack.TOLERANCE, left] = clock[pack.RTOL, left] * np.maximum(
            window.amplitude, criteria.LEAST_SCALING
        )
        rate, error = mean_rate(window.returns, window.durations)
        falling = (~window.deep | (rate < -criteria.STANDARD_ERRORS * error)).all(axis=1)
        gap = birkhoff_gap(window.returns, np.maximum(window.swing, window.scale), window.present)
        agreed = (gap < criteria.BIRKHOFF_GAP) & falling & window.moving
        window.propose(verdicts, agreed, ~window.absent & ~window.deep)
        done, left = left[agreed], left[~agreed]
        # A cycle's averages agree too, so the orbit must also fail to close.
        clock[pack.STROBE, done], clock[pack.SECTION, done] = 0.0, [sections[row] for row in done.tolist()]
        window = _leg(orbits, done, criteria.TURNS_NOT_TO_CLOSE)
        verdicts.decide(window.rows[window.nearest_return()[1] > criteria.SAME_RETURN], Regime.neutral)
    rest = rows[orbits.status[rows] != layout.DONE]
    clock[pack.STROBE, rest], orbits.status[rest] = 0.0, layout.RUNNING
    clock[pack.SECTION, rest] = [sections[row] for row in rest.tolist()]


def _leg(orbits: Orbits, rows: Indices, turns: int) -> Window:
    orbits.start_leg(rows, turns, record=True)
    orbits.limit_steps(rows, tuning.LONGEST_TORUS_TURN * turns)
    orbits.follow(rows)
    came = orbits.status[rows] == layout.TURNED
    return Window(orbits, rows[came], turns)
