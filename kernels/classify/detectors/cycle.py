"""Limit cycles: returns that are worth shooting from, and a lap that closes and attracts."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ...criteria import FADED, RARE
from ..decisions import Decision, Finding, first_of
from ..return_map import LAP_ERROR, LARGEST_LAP_ERROR, Floquet
from ..window import Window

# These say when to try shooting. They change the speed, and never the evidence for a cycle.

NEAR_RETURN = 0.02
"""In swings, the mismatch at which shooting is tried after a window."""
CLOSED = 1e-4
"""The same at any return, and in the first windows. A lap costs as much as twenty plain turns, so a cycle
that attracts well is best left to close by itself."""
SHORT_LAP = 4
"""In turns. A longer lap is dear, and its return map may be sharply folded."""
TURNS_TO_FADE = 128.0
"""A population that will have faded within so many turns is waited for."""

# These decide.

ACCURACY = 2e-4
"""In scales, how near a lap must be to the cycle, errors included. It gives periods good to 1e-3."""
NEARLY_CLOSED = 5 * ACCURACY
"""In scales. A part of a lap that closes so well may be the cycle itself."""
UNLIKE_PARTS = 10.0
"""A part that misses by so many times the whole lap's error does not close, however near it comes."""
MULTIPLIER_ERRORS = 30.0
"""A multiplier is off the unit circle only by this many of its errors, whose estimate is one sample."""
LEAST_MARGIN = 0.05
"""The least 1 - |multiplier| that is taken from the tangents alone."""
LEAST_CONFIRMED_MARGIN = 1e-4
"""The same, once returns that close in as predicted, or a far tighter lap, have confirmed it."""
SAME_MARGIN = 0.05
"""The share of that margin by which the far tighter lap may differ."""
CONFIRMING_RTOL = 0.03
"""The factor on the tolerance that makes a lap far tighter."""
SAME_MULTIPLIER = 0.005
"""How well two laps' multipliers must agree. It is half of the accuracy that is promised."""
MOST_BEND = 0.25
"""They must also agree to this times (1 - multiplier)². That is half of Kantorovich's bound."""
NEUTRAL_RTOL = 1e-9
"""An orbit that closes at this tolerance, and neither attracts nor repels, is taken to be neutral."""


def detect_near_return(window: Window, most_mismatch: Floats) -> Finding:
    """Projective integration hides the turns of a cycle, so a window that has had any shows none."""
    lag, mismatch = window.nearest
    most_mismatch = np.where(lag > SHORT_LAP, np.minimum(most_mismatch, NEARLY_CLOSED), most_mismatch)
    near = (mismatch < most_mismatch) & window.is_moving & ~window.has_projected
    near &= ~is_about_to_lose_one(window)
    evidence = {"turns in the window": window.turns, "best lag": lag, "its mismatch in swings": mismatch}
    return first_of(evidence, (near, Decision.NEAR_RETURN))


def is_about_to_lose_one(window: Window) -> Flags:
    """Whether a rare population has fallen at every return, and will have faded soon."""
    returns = window.returns
    depth, fall = window.depth(returns[:, -1] + window.swing), returns[:, -2] - returns[:, -1]
    soon = window.present & (depth > RARE) & ((FADED - depth) / fall <= TURNS_TO_FADE)
    soon[soon] = (np.diff(returns.transpose(0, 2, 1)[soon], axis=1) < 0.0).all(axis=1)
    return soon.any(axis=1)


class EarlierLap(NamedTuple):
    """The last lap that closed, or nearly did. Its figures are NaN if there was none."""

    multiplier: Floats
    distance: Floats
    closed_multiplier: Floats
    """That of the last lap that closed fully, and its tolerance."""
    rtol: Floats


@dataclass
class ClosedLap:
    """A row for each of some runs whose lap has closed to the accuracy of a cycle."""

    floquet: Floquet
    mismatch: Floats
    noise: Floats
    rtol: Floats
    earlier: EarlierLap
    is_confirmed: Flags
    is_simple: Flags
    """Whether it has one turn and was met early. Other return maps can be sharply folded."""
    is_at_limit: Flags
    """Whether the tolerance can be no tighter."""

    def __post_init__(self) -> None:
        floquet, margin = self.floquet, 1.0 - self.floquet.multiplier
        blur = MULTIPLIER_ERRORS * floquet.error
        self.shift = LAP_ERROR * self.noise * floquet.amplification
        """How far the solver's errors may have moved the cycle."""
        self.error = floquet.distance + self.shift
        self.change = np.abs(floquet.multiplier - self.earlier.multiplier)
        far_tighter = self.rtol <= CONFIRMING_RTOL * self.earlier.rtol
        self.is_confirmed = self.is_confirmed | (far_tighter & (self.change < SAME_MARGIN * margin))
        self.seems_to_attract = margin > np.maximum(blur, LEAST_CONFIRMED_MARGIN)
        self.attracts = self.seems_to_attract & (self.is_confirmed | (margin > LEAST_MARGIN))
        self.is_exact = self.mismatch < LARGEST_LAP_ERROR * self.noise
        self.repels = self.is_exact & (-margin > np.maximum(blur, LEAST_MARGIN))
        self.is_marginal = self.is_exact & ~self.attracts & ~self.repels
        # What a tighter tolerance has changed shows, in proportion, the error that is left.
        left = np.abs(floquet.multiplier - self.earlier.closed_multiplier) * self.rtol / self.earlier.rtol
        self._moves_with_the_tolerance = (self.rtol < self.earlier.rtol / 2) & (left > SAME_MULTIPLIER)
        self.is_straight = self.is_simple | (
            self._agrees_with_the_earlier_lap(margin) & ~self._moves_with_the_tolerance
        )

    def _agrees_with_the_earlier_lap(self, margin: Floats) -> Flags:
        """Whether the return map is straight enough for Newton's step to show a cycle (Kantorovich)."""
        distance = self.floquet.distance
        # The multiplier goes on changing for the rest of the way to the cycle, which may be many such laps.
        laps_left = np.fmin(distance / np.abs(self.earlier.distance - distance), 1.0 / margin - 1.0)
        to_come = self.change * np.clip(laps_left, 1.0, 1.0 / LEAST_MARGIN)
        return (self.is_confirmed | (self.change < MOST_BEND * margin**2)) & (to_come < SAME_MULTIPLIER)

    @property
    def is_folded(self) -> Flags:
        """Whether the return map bends so sharply that the solver's errors move the multiplier."""
        bend = self.change * np.minimum(self.shift / self.earlier.distance, 1.0)
        return (bend > SAME_MULTIPLIER) | self._moves_with_the_tolerance


def detect(lap: ClosedLap, is_early: Flags, is_tight: Flags) -> Finding:
    """An early orbit that repels is a separatrix. Later ones are just those that chaos passes by."""
    is_neutral = lap.is_marginal & ~lap.seems_to_attract & (lap.rtol <= NEUTRAL_RTOL)
    evidence = {
        "multiplier": lap.floquet.multiplier,
        "its error": lap.floquet.error,
        "distance from the cycle": lap.error,
        "multiplier is settled": lap.is_straight,
    }
    return first_of(
        evidence,
        ((lap.repels & is_early) | (is_neutral & ~is_tight), Decision.UNSURE_ORBIT),
        (lap.repels, Decision.NO_CYCLE),
        (lap.attracts & lap.is_straight & (lap.error < ACCURACY), Decision.ATTRACTING_CYCLE),
        (lap.attracts & lap.is_at_limit & (lap.shift > ACCURACY), Decision.BLURRED_CYCLE),
        (lap.is_marginal & lap.is_at_limit, Decision.MARGINAL_ORBIT),
    )


class LeastPeriod(NamedTuple):
    part: Indices
    """The turns of a part of the lap that must be tried alone, or zero."""
    is_unclear: Flags
    """A part that has failed alone misses by too little. A tighter lap must show whether it closes."""
    is_doubled: Flags


def least_period(
    parts: Indices, mismatches: Floats, failed_part: Indices, error: Floats, is_at_limit: Flags
) -> LeastPeriod:
    """An orbit that spirals in on a cycle closes over several of its periods before it does over one.

    Just after a period doubling, half a lap nearly closes too. The whole lap stands once that half has
    failed by itself, and misses by far more than the lap's `error`. The `mismatches` are by part and run.
    """
    near = mismatches < NEARLY_CLOSED
    failed = near & (failed_part > 0) & (failed_part % parts[:, None] == 0)
    unlike = mismatches >= UNLIKE_PARTS * error
    unclear = (failed & ~unlike).any(axis=0) & ~is_at_limit
    untried = near & ~(failed & unlike)
    found = untried.any(axis=0) & ~unclear
    return LeastPeriod(parts[untried.argmax(axis=0)] * found, unclear, failed.any(axis=0) & ~found)
