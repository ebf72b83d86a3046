"""The return map, linearised along one lap of an orbit: its residual and its Floquet multipliers.

A lap goes from the section back to it, over as many turns as the cycle is thought to have. Its monodromy
matrix, with the flow's own direction taken out, is the derivative of the return map (Parker and Chua;
Kuznetsov). Everything here is in units of each state's own scale.
"""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ..attractors.algebra import dot, inverses, largest, times
from ..criteria import MARGINAL
from ..integrators.pack import ABSENT
from .sections import LEAST_AMPLITUDE, Section, scales, swings

LAP_ERROR = 5.0
"""In tolerances, the usual error of a lap."""
LARGEST_LAP_ERROR = 100.0
"""In tolerances, the error that a lap seldom exceeds. A smaller change may be no drift at all."""
STEPS_OF_A_USUAL_LAP = 200.0
"""Those errors grow in proportion for a lap of more steps than this."""
ROUNDING_A_STEP = 1e-16
"""The share of a coordinate that rounding adds at random in each step."""
LARGEST_SLIDE = 0.05
"""In turns, how far a return may lie before or after another and still be the same place."""


@dataclass(frozen=True)
class Laps:
    """A row for each run, with populations in logs."""

    rows: Indices
    start: Floats
    end: Floats
    duration: Floats
    turns: Floats
    monodromy: Floats
    """It lacks a part along the flow. Columns that had no tangent are those of the identity."""
    leads: Floats
    """That part: the time that is gained by a change in each state of the start."""
    rates: Floats
    normal: Floats
    """To the section, at the end; zero where that is too stiff to use."""
    bottom: Floats
    top: Floats
    depth: Floats
    """The e-folds by which each population stayed below its peak."""
    size: Floats
    absent: Flags
    faded: Flags
    """Far below its own peak, and still rising or falling from lap to lap."""
    tolerance: Floats
    steps: Floats
    blur: Floats
    """The largest error in the time of a triggered pulse, as a share of its interval."""


@dataclass(frozen=True)
class Floquet:
    multiplier: Floats
    """The modulus of the largest non-trivial one."""
    error: Floats
    distance: Floats
    """From the cycle, by a Newton step; or the share by which that changes the period, if it is more."""
    amplification: Floats
    """Of an error in the residual, on its way into that distance."""


class ReturnMap:
    def __init__(self, laps: Laps, signed: Flags, section: Section) -> None:
        self.laps, self.rows, self.present = laps, laps.rows, ~laps.absent & ~laps.faded
        self.change = np.where(laps.absent, 0.0, laps.end - laps.start)
        self.swing = swings(laps.bottom, laps.top, self.change)
        self.amplitude, scale = scales(self.swing, laps.size, signed, self.present, section.least_amplitude)
        farthest = largest(laps.end / scale, self.present & (laps.end > ABSENT))
        rounding = ROUNDING_A_STEP * np.sqrt(laps.steps) * farthest
        error = laps.tolerance * np.maximum(laps.steps / STEPS_OF_A_USUAL_LAP, 1.0)
        self.scale, self.noise = scale, error / np.maximum(self.amplitude, LEAST_AMPLITUDE) + rounding
        """The noise is the tolerance, as a share of the scales."""
        self._monodromy = laps.monodromy * scale[:, None, :] / scale[:, :, None]
        self._flow = section.flow(laps.rates) / scale
        self._clock = section.clock_along(np.where(self.present, self._flow, 0.0))
        normal = laps.normal * scale
        crossing = dot(normal, self._flow)[:, None]
        self._normal = np.where(crossing > 0.0, normal / crossing, self._clock)
        self.residual, self.miss = self.on_section(self.change), self.across_flow(self.change)
        self.mismatch = largest(self.miss, self.present)
        """How far the survivors are from closing."""
        vectors = self.residual + self._clock + self._normal
        self.is_finite = np.isfinite(np.einsum("kij->k", self._monodromy) + np.einsum("ki->k", vectors))

    def of(self, chosen: Flags) -> "ReturnMap":
        if chosen.all():
            return self
        part, places = copy.copy(self), np.flatnonzero(chosen)
        part.laps = Laps(**{name: array.take(places, axis=0) for name, array in vars(self.laps).items()})
        arrays = {name: array for name, array in vars(self).items() if name != "laps"}
        vars(part).update({name: array.take(places, axis=0) for name, array in arrays.items()})
        return part

    @cached_property
    def derivative(self) -> Floats:
        return self._without_flow(self._normal)

    def on_section(self, change: Floats) -> Floats:
        """A change of the coordinates, slid along the flow onto the section."""
        scaled = change / self.scale
        return scaled - self._flow * dot(self._normal, scaled)[:, None]

    def across_flow(self, change: Floats) -> Floats:
        """The survivors' part of a change, less a short slide along the flow."""
        scaled = np.where(self.present, change / self.scale, 0.0)
        slack = LARGEST_SLIDE * self.laps.duration / self.laps.turns
        lead = np.minimum(np.maximum(dot(self._clock, scaled), -slack), slack)
        return np.where(self.present, scaled - self._flow * lead[..., None], 0.0)

    def period(self) -> Floats:
        """Where a minimum is flat, a lap can end some way along the orbit from where it began."""
        return self.laps.duration - dot(self._clock, self.change / self.scale)

    def _without_flow(self, normal: Floats) -> Floats:
        return self._monodromy - self._flow[:, :, None] * np.matmul(normal[:, None, :], self._monodromy)

    def _among_survivors(self) -> Floats:
        among = self.present[:, :, None] & self.present[:, None, :]
        return np.where(among, np.nan_to_num(self._without_flow(self._clock)), 0.0)

    def floquet(self) -> Floquet:
        matrices, (count, n) = self._among_survivors(), self.present.shape
        # The margin keeps a multiplier of exactly 1 from making the matrix singular.
        inverse = inverses((1.0 + MARGINAL) * np.eye(n) - matrices)
        timing = np.maximum(largest(self.laps.leads * self.scale, self.present) / self.laps.duration, 1.0)
        # Errors are a share of the matrix's entries, which may be far larger than its eigenvalues.
        entries = np.maximum(np.abs(matrices).reshape(count, n * n).max(axis=1), 1.0)
        return Floquet(
            multiplier=np.abs(np.linalg.eigvals(matrices)).max(axis=1),
            error=LAP_ERROR * self.noise * entries,
            distance=timing * np.abs(times(inverse, self.miss)).max(axis=1),
            amplification=np.maximum(
                timing * np.abs(inverse).sum(axis=2).max(axis=1), self.laps.blur / self.noise
            ),
        )

    def weakest_direction(self) -> Floats:
        """The eigenvector of the largest multiplier, in the coordinates, one scale long."""
        values, vectors = np.linalg.eig(self._among_survivors())
        direction = vectors[np.arange(len(values)), :, np.abs(values).argmax(axis=1)].real
        return direction / np.abs(direction).max(axis=1, keepdims=True) * self.scale
