"""The return map, linearised along one lap of an orbit: its residual and its Floquet multipliers.

A lap goes from the Poincaré section back to it, over as many turns as the cycle is thought to have. Its
monodromy matrix, with the flow's own direction taken out, is the derivative of the return map (Parker
and Chua; Kuznetsov). Everything here is in units of each state's own swing.
"""

from dataclasses import dataclass

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from .. import criteria
from ..integrators.pack import ABSENT


def dot(first: Floats, second: Floats) -> Floats:
    # The order of einsum's sums follows the layout in memory, which can change with the number of runs.
    return np.einsum("...i,...i->...", np.ascontiguousarray(first), np.ascontiguousarray(second))


def times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("...ij,...j->...i", np.ascontiguousarray(matrices), np.ascontiguousarray(vectors))


def largest(vectors: Floats, among: Flags) -> Floats:
    # NumPy reduces a short last axis several times more slowly than a first one.
    return np.ascontiguousarray(np.where(among, np.abs(vectors), 0.0).T).max(axis=0).T


def inverses(matrices: Floats) -> Floats:
    """NaN for one that is singular, where NumPy would refuse them all."""
    regular = np.isfinite(np.linalg.slogdet(matrices)[1])[:, None, None]
    return np.where(regular, np.linalg.inv(np.where(regular, matrices, np.eye(matrices.shape[1]))), np.nan)


def swings(bottom: Floats, top: Floats, drift: Floats) -> Floats:
    """Each state's range, less its drift. One that was held at zero on the way counts as swinging by 1."""
    return np.where((bottom == ABSENT) & (top > ABSENT), 1.0, np.maximum(top - bottom - np.abs(drift), 0.0))


def scales(
    swing: Floats, size: Floats, signed: Flags, present: Flags, floor: np.ndarray
) -> tuple[Floats, Floats]:
    """The orbit's amplitude, from `floor` to 1, and the unit in which each state's errors are measured."""
    amplitude = np.clip(largest(swing / size, present), floor, 1.0)
    in_logs = np.maximum(np.minimum(swing, 1.0), swing / criteria.DEPTH_OF_FULL_ACCURACY)
    least = criteria.LEAST_SWING * np.maximum(amplitude, criteria.LEAST_AMPLITUDE)[:, None] * size
    return amplitude, np.maximum(np.where(signed, swing, in_logs), least)


@dataclass(frozen=True)
class Laps:
    """A row for each run, in the coordinates of the careful pass."""

    start: Floats
    end: Floats
    duration: Floats
    turns: Floats
    monodromy: Floats
    """But for a part along the flow. Columns that had no tangent are those of the identity."""
    leads: Floats
    """That part: the time that a change in each state of the start gains."""
    flow: Floats
    """Zero for a forced run, whose return is a time and cannot slide."""
    forced: Flags
    normal: Floats
    """To the section, at the end; zero where that is too stiff to use."""
    bottom: Floats
    top: Floats
    size: Floats
    absent: Flags
    faded: Flags
    """Far below its own peak, and still rising or falling from lap to lap."""
    tolerance: Floats
    steps: Floats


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
    def __init__(self, laps: Laps, signed: Flags) -> None:
        self.laps, self.present = laps, ~laps.absent & ~laps.faded
        self.change = np.where(laps.absent, 0.0, laps.end - laps.start)
        self.swing = swings(laps.bottom, laps.top, self.change)
        self.amplitude, self.scale = scales(
            self.swing, laps.size, signed, self.present, laps.forced * criteria.LEAST_FORCED_AMPLITUDE
        )
        scale = self.scale
        rounding = (
            criteria.ROUNDING_A_STEP
            * np.sqrt(laps.steps)
            * largest(laps.end / scale, self.present & (laps.end > ABSENT))
        )
        error = laps.tolerance * np.maximum(laps.steps / criteria.STEPS_OF_A_USUAL_LAP, 1.0)
        self.noise = error / np.maximum(self.amplitude, criteria.LEAST_AMPLITUDE) + rounding
        """The tolerance, as a share of the scales."""
        self._monodromy = laps.monodromy * scale[:, None, :] / scale[:, :, None]
        self._flow = laps.flow / scale
        along = np.where(self.present, self._flow, 0.0)
        self._across = np.where(laps.forced[:, None], 0.0, along / dot(along, along)[:, None])
        normal = laps.normal * scale
        crossing = dot(normal, self._flow)[:, None]
        self._normal = np.where(crossing > 0.0, normal / crossing, self._across)
        self.residual = self.on_section(self.change)
        self.derivative = self._without_flow(self._normal, slice(None))
        self.gap = largest(self.across_flow(self.change), self.present)
        self.finite = np.isfinite(self.derivative + (self.residual + self._across)[:, None]).all(axis=(1, 2))

    def on_section(self, change: Floats) -> Floats:
        """A change of the coordinates, slid along the flow onto the section."""
        scaled = change / self.scale
        return scaled - self._flow * dot(self._normal, scaled)[:, None]

    def across_flow(self, change: Floats, rows: Indices | slice = slice(None)) -> Floats:
        """The survivors' part of a change, less a short slide along the flow."""
        present = self.present[rows]
        scaled = np.where(present, change / self.scale[rows], 0.0)
        slack = criteria.ALONG_THE_ORBIT * self.laps.duration[rows] / self.laps.turns[rows]
        lead = np.clip(dot(self._across[rows], scaled), -slack, slack)
        return np.where(present, scaled - self._flow[rows] * lead[..., None], 0.0)

    def period(self, rows: Indices) -> Floats:
        """Where a minimum is flat, a lap can end some way along the orbit from where it began."""
        return self.laps.duration[rows] - dot(self._across[rows], self.change[rows] / self.scale[rows])

    def _without_flow(self, normal: Floats, rows: Indices | slice) -> Floats:
        monodromy = self._monodromy[rows]
        return monodromy - self._flow[rows, :, None] * np.matmul(normal[rows, None, :], monodromy)

    def _among_survivors(self, rows: Indices) -> Floats:
        present = self.present[rows]
        among = present[:, :, None] & present[:, None, :]
        return np.where(among, np.nan_to_num(self._without_flow(self._across, rows)), 0.0)

    def floquet(self, rows: Indices) -> Floquet:
        matrices, present = self._among_survivors(rows), self.present[rows]
        # The margin keeps a multiplier of exactly 1 from making the matrix singular.
        inverse = inverses((1.0 + criteria.MARGINAL) * np.eye(present.shape[1]) - matrices)
        leads = largest(self.laps.leads[rows] * self.scale[rows], present)
        timing = np.maximum(leads / self.laps.duration[rows], 1.0)
        # Errors are a share of the matrix's entries, which may be far larger than its eigenvalues.
        entries = np.maximum(np.abs(matrices).max(axis=(1, 2)), 1.0)
        return Floquet(
            multiplier=np.abs(np.linalg.eigvals(matrices)).max(axis=1),
            error=criteria.LAP_ERROR * self.noise[rows] * entries,
            distance=timing * np.abs(times(inverse, self.across_flow(self.change)[rows])).max(axis=1),
            amplification=timing * np.abs(inverse).sum(axis=2).max(axis=1),
        )

    def weakest_direction(self, rows: Indices) -> Floats:
        """The eigenvector of the largest multiplier, in the coordinates, one scale long."""
        values, vectors = np.linalg.eig(self._among_survivors(rows))
        direction = vectors[np.arange(len(rows)), :, np.abs(values).argmax(axis=1)].real
        return direction / np.abs(direction).max(axis=1, keepdims=True) * self.scale[rows]
