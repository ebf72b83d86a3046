"""Equilibria, by the proof or beyond its reach: on a threshold, in a very weak spiral, or not smooth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....models.arrays import Flags, Floats
from ...attractors.algebra import largest
from ...attractors.roots import Root
from ...criteria import FADED, LONGEST_STEP, MARGINAL, TIMELESS
from ...integrators.pack import ABSENT
from ..decisions import Decision, Finding, all_of, first_of
from ..return_map import LAP_ERROR
from .divergence import LEAST_STAGE

CLOSE_CALL = 1e-4
"""The relative distance from a separatrix within which the usual tolerance leaves a run's side in doubt."""
TIGHT_CLOSE_CALL = 1e-8
"""The same for a run at a tight tolerance."""
LONG_STANDSTILL = 1e6
"""The fastest timescales for which nothing may have moved."""
NO_MOTION = 1e-9
"""The relative change that counts as no motion."""
ROUNDING_A_TIMESCALE = 1e-14
"""Rounding adds this to it in each of the fastest timescales."""
ALWAYS_MOTION = 0.01
"""A larger relative change is motion, however long it took."""
HORIZON = 1e13
"""A step of this many timescales adds up rounding as fast as any slow motion. Only clear growth goes on."""
CLEARLY_UNSTABLE = 1e3 * MARGINAL
"""A point repels if its leading rate is above this share of its fastest."""
LEAST_POWER = 0.5
"""On a threshold, populations fall as 1/t. Powers of time from this to its inverse are tried as such."""
NEAR_A_THRESHOLD = 1e-3
"""The survivors must be within this share of their equilibrium, so that terms of third order are small."""
SAME_RATE = 0.3
"""An observed rate matches a predicted one within this share."""
SMALL_SPIRAL = 0.01
"""The amplitude within which the normal form of a Hopf point holds: its next term is 1e-4 of the last."""


def is_close_call(separation: Floats, is_tight: Flags) -> Flags:
    return separation < np.where(is_tight, TIGHT_CLOSE_CALL, CLOSE_CALL)


def detect_convergence(shortfall: Floats, separation: Floats, in_doubt: Flags) -> Finding:
    """The proof holds if its `shortfall` is under 1. If it met a saddle, there is a `separation`."""
    return first_of(
        {
            "proof's bound, which must be under 1": np.where(shortfall < np.inf, shortfall, np.nan),
            "distance from a separatrix": np.where(separation < np.inf, separation, np.nan),
        },
        (shortfall < 1.0, Decision.CONVERGENCE_PROVED),
        (in_doubt, Decision.CLOSE_CALL),
    )


@dataclass
class Interval:
    """A row for each of some runs that have made no turn since they were last looked at."""

    point: Floats
    change: Floats
    """Since that look. It is NaN if there was none."""
    peak: Floats
    signed: Flags
    time: Floats
    span: Floats
    step: Floats
    fastest_rate: Floats

    def __post_init__(self) -> None:
        there, size = self.point > ABSENT, np.where(self.signed, self.peak + 1e-300, 1.0)
        allowed = np.minimum(ROUNDING_A_TIMESCALE * self.span * self.fastest_rate + NO_MOTION, ALWAYS_MOTION)
        moved = ~(np.abs(self.change) <= allowed[:, None] * size)
        fading = ~self.signed & there & (self.peak - self.point > FADED) & (self.change < 0.0) & moved
        self.alive, self._is_known = ~fading & (self.signed | there), np.isfinite(self.change).all(axis=1)
        fastest = np.maximum(self.fastest_rate, largest(self.change / size, there) / self.span)
        self.timescales = self.span * fastest
        # Decay by a power of time, as in x' = -x**2, has no timescale to outlast.
        timeless = (fastest == 0.0) | (fading.any(axis=1) & (self.timescales < TIMELESS))
        long_enough = timeless | (self.timescales > LONG_STANDSTILL)
        self.is_still = self._is_known & ~(moved & self.alive).any(axis=1) & long_enough
        self.slowest_fading = np.where(fading, self.change / self.span[:, None], -np.inf).max(axis=1)
        power = self.change / np.log(self.time / (self.time - self.span))[:, None]
        self.dwindling = ~self.signed & (power < -LEAST_POWER)
        self.falls_as_one_over_time = ~self.is_still & (self.dwindling & (power > -1.0 / LEAST_POWER)).any(
            axis=1
        )


def detect_horizon(interval: Interval) -> Finding:
    """A run whose steps have grown so long can show nothing more, unless it is clearly growing."""
    point, change = interval.point, interval.change
    larger = np.abs(point) > LEAST_STAGE * np.abs(point - change)
    rising = np.where(interval.signed, larger, change > np.log(LEAST_STAGE)).any(axis=1)
    reach = np.minimum(interval.step, interval.span) * interval.fastest_rate
    beyond = (reach > HORIZON) & ~rising & np.isfinite(change).all(axis=1)
    evidence = {
        "timescales since the last look": interval.timescales,
        "survivors stood still": interval.is_still,
    }
    return first_of(evidence, (beyond | (interval.step >= LONGEST_STEP), Decision.TOO_SLOW_TO_TELL))


def is_unstable(leading: NDArray[np.complex128], fastest: Floats) -> Flags:
    return leading.real > CLEARLY_UNSTABLE * fastest


def detect_standstill(
    leading: NDArray[np.complex128], fastest: Floats, is_exact: Flags, can_leave: Flags
) -> Finding:
    """By the survivors' leading eigenvalue. Nothing is decided for a run that `can_leave` a focus.

    Along a line of equilibria errors never die away, so the place is only right if the path `is_exact`.
    """
    return first_of(
        {"leading eigenvalue": leading.real},
        (leading.real < -MARGINAL * fastest, Decision.STABLE_STANDSTILL),
        (~is_unstable(leading, fastest) & is_exact, Decision.NEUTRAL_STANDSTILL),
        (~can_leave, Decision.UNSURE_STANDSTILL),
    )


def detect_critical_decay(
    root: Root, point: Floats, lost: Flags, observed: Floats, predicted: Floats
) -> Finding:
    """On a threshold, one eigenvalue is zero, and the run closes in along its centre manifold as z' = a z².

    The rate of decay that this `predicted` must be negative, and be the one that was `observed`.
    """
    conditions = {
        "one eigenvalue is zero": root.found & (np.abs(root.values[:, 0]) <= MARGINAL * root.size),
        "the other modes decay": root.decays_but_for(1),
        "survivors are near the equilibrium": largest((point - root.point) / root.scale, ~lost)
        < NEAR_A_THRESHOLD,
        "decay is as predicted": np.abs(observed - predicted) < SAME_RATE * -predicted,
    }
    return all_of(
        Decision.CRITICAL_DECAY, conditions, {"rate of decay": observed, "its prediction": predicted}
    )


def detect_spiral(root: Root, start: Floats, end: Floats, duration: Floats, noise: Floats) -> Finding:
    """Whether a small lap closes in on a focus at least as fast as the focus's eigenvalues predict.

    In the normal form of a Hopf point the rate is a + l r². If it is as negative at this small r as it is
    at 0, then it is negative all the way between.
    """
    first, last = ((root.left * (point - root.point) / root.scale).sum(axis=1) for point in (start, end))
    observed, leading = np.log(np.abs(last / first)), root.values[:, 0]
    focus = (leading.imag != 0.0) & (leading.real <= MARGINAL * root.size) & root.decays_but_for(2)
    near = np.abs((end - root.point) / root.scale).max(axis=1) < 2.0 * SMALL_SPIRAL
    predicted = (1.0 - SAME_RATE) * leading.real * duration
    conditions = {
        "a stable focus is near": root.found & focus & near,
        "the lap closes in on it": observed < np.minimum(predicted, -LAP_ERROR * noise),
    }
    return all_of(Decision.WEAK_SPIRAL, conditions, {})
