"""The equations of a branch of cycles, by multiple shooting between Poincaré sections (Sánchez and Net).

Each segment has its own duration, and its node moves only across the flow. So a fast jump keeps its nodes as
the period changes, and a cycle that repels strongly is cut into parts that do not.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from typing import Any

import numpy as np

from ....kernels.criteria import VANISHED
from ....kernels.figures.segments import Segments, segments
from ....kernels.integrators.pack import ABSENT
from ....kernels.settings import Settings
from ....models.arrays import Flags, Floats
from ....models.forms.coefficients import has_zero_coefficient
from .cycle_ends import SMALLEST, has_ended
from .family import Face, Family
from .solutions import Point, Problem, View, corrected

_SETTINGS = Settings(rtol=1e-10, max_steps=50_000, ranges=True)
_DIFFERENCE = 1e-5
_STEP, _STEP_IN_TIME, _MOST_SEGMENTS, _LEAST_LOAD = 0.15, 3.0, 64, 0.12
_MOST_STRETCH, _MOST_SWING, _MOST_TIME = 30.0, 0.8, 0.3
"""A segment is split once it multiplies an error by so much, or takes so much of the swing or the period."""
_TANGENT_ERROR, _NOISE = 1e-7, 3e-6
"""The relative error of a segment's derivative, and the least log of a multiplier that has a sign."""
_TRACE = 300.0
"""The e-folds below their usual size at which absent populations are followed, to find their growth."""


@dataclass(frozen=True)
class _Lap:
    """The segments of a cycle, within its survivors."""

    maps: Floats
    """Each segment's derivative, from its section to the next, in units of `scale`."""
    bottom: Floats
    top: Floats
    mean: Floats
    scale: Floats
    amplitude: float


class Cycles(Problem):
    """The unknowns are the nodes' coordinates, the segments' durations, and the parameter."""

    tolerance, least_turn, most_points = 2e-6, 1e-3, 500

    def __init__(self, family: Family, alive: Flags, value: float, points: Floats) -> None:
        self.family, self.low, self.high = family, family.low, family.high
        self.face, self.alive = Face(family, alive, np.array([value]), points), alive
        self.size, self.signed = self.face.size, family.signed[alive]
        self.invadable = bool(len(self.face.absent))
        """False also where invasion is not linear, and has to be tried out."""
        self.is_known: Callable[..., bool] = lambda *figures: False
        """Whether a value, range and period are those of a cycle on another branch."""
        self.known: list[Point] = []
        """The bifurcations found so far, at one of which this branch may end."""
        rows = family.rows(np.array([value]))
        compiled = family.question.compiled
        compiled, rows = (
            (compiled.anchored, self._anchored(rows)) if len(compiled.totals) else (compiled, rows)
        )
        self._compiled = compiled.with_zeros if has_zero_coefficient(compiled.model, rows)[0] else compiled

    def _anchored(self, rows: Floats) -> Floats:
        question = self.family.question
        if not len(question.compiled.totals):
            return rows
        return question.compiled.anchoring(rows, question.starts(rows))

    def split(self, y: Floats) -> tuple[Floats, Floats]:
        count = (len(y) - 1) // (self.size + 1)
        return y[: count * self.size].reshape(count, self.size), y[count * self.size : -1]

    def state(self, point: Point) -> Floats:
        """One point of the cycle."""
        return self.family.plain(self.alive, point.y[: self.size])

    def flow(
        self, nodes: Floats, durations: Floats, values: Floats, wanted: Flags, traces: bool = False
    ) -> Segments:
        family = self.family
        starts = np.tile(
            np.log(family.sizes) - _TRACE if traces else np.full(len(self.alive), ABSENT), (len(nodes), 1)
        )
        starts[:, self.alive] = nodes
        shares = np.where(family.signed, np.abs(starts).max(axis=0) / family.sizes, self.alive)
        # A state that stays at zero is only rounding from the others, so they set the scale of its errors.
        shares[shares < VANISHED] = min(shares.max(), 1.0)
        sizes = np.maximum(shares, SMALLEST) * family.sizes
        peaks = np.where(family.signed, sizes, starts.max(axis=0))
        wanted = np.broadcast_to(wanted, starts.shape)
        return segments(
            self._compiled, self._anchored(family.rows(values)), starts, durations, peaks, wanted, _SETTINGS
        )

    def scales(self, bottom: Floats, top: Floats) -> tuple[Floats, float]:
        """What counts as a large change in each coordinate, and the relative amplitude up to 1."""
        swing = top - bottom
        scales = self.family.scales(self.alive, np.where(self.signed, np.maximum(top, -bottom), top))
        amplitude = float(min((swing / np.where(self.signed, scales, 1.0)).max(), 1.0))
        return np.maximum(swing, math.sqrt(amplitude) * scales), amplitude

    def linearised(self, y: Floats) -> tuple[Floats, Floats, _Lap | None]:
        (nodes, durations), alive, m = self.split(y), self.alive, self.size
        count, nudge = len(nodes), self.family.nudges(y[-1:], _DIFFERENCE)[0]
        if not (durations > 0).all():
            return np.full(len(y) - 1, np.nan), np.zeros((len(y) - 1, len(y))), None
        # Beside a saddle a segment is so sensitive that the parameter's slope needs a central difference.
        side = np.repeat([0.0, 1.0, -1.0], count)
        both = self.flow(
            np.tile(nodes, (3, 1)), np.tile(durations, 3), y[-1] + nudge * side, alive & (side == 0)[:, None]
        )
        ends, flow = both.end[:, alive], both.flow[:count, alive]
        derivatives = both.derivative[:count, alive][:, :, alive]
        bottom, top = both.bottom[:count, alive], both.top[:count, alive]
        scale, amplitude = self.scales(bottom.min(axis=0), top.max(axis=0))

        jacobian, each, following = (
            np.zeros((len(y) - 1, len(y))),
            np.arange(count),
            np.arange(1, count + 1) % count,
        )
        rows, later = (k[:, None] * m + np.arange(m) for k in (each, following))
        jacobian[rows[:, :, None], rows[:, None, :]] = derivatives
        jacobian[rows, later] -= 1.0
        jacobian[rows, count * m + each[:, None]] = flow
        jacobian[: count * m, -1] = (ends[side > 0] - ends[side < 0]).ravel() / (2 * nudge)
        jacobian[count * m + each[:, None], later] = flow / scale**2
        residual = np.append(ends[:count] - nodes[following], np.zeros(count))

        heading = flow / scale / np.linalg.norm(flow / scale, axis=1, keepdims=True)
        maps = (np.eye(m) - heading[:, :, None] * heading[:, None, :]) @ (
            derivatives * scale / scale[:, None]
        )
        mean = both.area[:count].sum(axis=0) / durations.sum() * alive
        return residual, jacobian, _Lap(maps, bottom, top, mean, scale, amplitude)

    def units(self, y: Floats, scale: Floats) -> Floats:
        nodes, durations = self.split(y)
        each = _STEP * math.sqrt(len(nodes))
        times = _STEP_IN_TIME * each * np.maximum(durations, durations.mean())
        return np.concatenate([np.tile(each * scale, len(nodes)), times, self.family.value_units(y[-1:])])

    def propagators(self, y: Floats) -> tuple[Floats, Floats]:
        """For each segment, the matrix that carries traces of the absent over it, less each row's log."""
        (nodes, durations), absent = self.split(y), self.face.absent
        found = self.flow(nodes, durations, np.full(len(nodes), y[-1]), ~self.alive, traces=True)
        logs = found.end[:, absent] - np.log(self.family.sizes[absent]) + _TRACE
        return np.maximum(found.derivative[:, absent][:, :, absent], 0.0), logs

    def _invasion(self, y: Floats) -> list[float]:
        """The log of each group's growth over a period."""
        (matrices, logs), rates = self.propagators(y), []
        for members in self.face.groups:
            own, tops = matrices[:, members][:, :, members], logs[:, members].max(axis=1, keepdims=True)
            whole = reduce(lambda a, b: b @ a, own * np.exp(logs[:, members] - tops)[:, :, None])
            radius = np.abs(np.linalg.eigvals(whole)).max() if np.isfinite(whole).all() else np.nan
            rates.append(tops.sum() + (np.log(radius) if len(members) > 1 else 0.0))
        return rates

    def observed(self, y: Floats, lap: _Lap) -> tuple[View, Floats]:
        face, values, period = self.face, y[-1:], float(self.split(y)[1].sum())
        spectrum, noise = _floquet(lap.maps)
        invasion = self._invasion(y) if self.invadable else []
        growth, noise = np.append(spectrum.real, invasion), np.append(noise, np.full(len(invasion), _NOISE))
        low, high = (
            self.family.plain(self.alive, end) for end in (lap.bottom.min(axis=0), lap.top.max(axis=0))
        )
        margins, basin = face.margins(values, lap.mean), face.basin(values, lap.mean)
        view = View(low, high, lap.mean, spectrum, growth, noise, margins, basin, period)
        return view, self.units(y, lap.scale)

    def named(self, point: Point, turning: bool) -> str:
        view, point.precision = point.view, 10 * self.tolerance * point.unit[-1]
        if point.test >= len(view.growth):
            return "where"
        if not 0 <= point.test < len(view.spectrum):
            return "transcritical" if point.test >= 0 else "turn"
        angle = abs(view.spectrum[point.test].imag)
        if angle:
            return "period-doubling" if angle == math.pi else "torus"
        upright = abs(point.tangent[-1] / point.unit[-1]) < 10 * self.least_turn
        return "cycle-fold" if turning or upright else "transcritical"

    def longest_step(self, point: Point) -> float:
        """A small cycle must not shrink through its Hopf point, nor a segment to nothing."""
        (change, times), (bottom, top) = self.split(point.tangent), (point.details.bottom, point.details.top)
        swing = np.linalg.norm((top.max(axis=0) - bottom.min(axis=0)) / point.details.scale)
        reshaping = np.linalg.norm(np.ptp(change, axis=0) / point.details.scale) / swing
        return 0.5 / max(0.5, float(reshaping), float((-times / self.split(point.y)[1]).max()))

    def _loads(self, point: Point) -> Floats:
        """For each segment, its share of the most that one may have."""
        lap, durations = point.details, self.split(point.y)[1]
        swing = np.maximum(lap.top.max(axis=0) - lap.bottom.min(axis=0), lap.amplitude * lap.scale)
        stretch = np.log(np.linalg.norm(lap.maps, 2, axis=(1, 2))) / math.log(_MOST_STRETCH)
        spans = ((lap.top - lap.bottom) / swing).max(axis=1) / _MOST_SWING
        return np.max([stretch, spans, durations / durations.sum() / _MOST_TIME], axis=0)

    def adapted(self, point: Point) -> Point:
        (nodes, durations), loads = self.split(point.y), self._loads(point)
        halved = (loads > 1) & (len(loads) + (loads > 1).sum() <= _MOST_SEGMENTS)
        joined = np.zeros(len(loads), bool)
        for k in range(1, len(loads)):
            light = loads[k - 1] + loads[k] < 0.5 or min(loads[k - 1], loads[k]) < _LEAST_LOAD
            joined[k] = light and not (joined[k - 1] or halved[k - 1] or halved[k])
        if not (halved.any() or joined.any()):
            return point
        middles = self.flow(nodes, durations / 2, np.full(len(nodes), point.value), np.zeros(1, bool)).end
        kept = np.column_stack([~joined, halved]).ravel()

        def remeshed(starts: Floats, halves: Floats, times: Floats, value: float) -> Floats:
            places = np.stack([starts, halves], axis=1).reshape(-1, self.size)[kept]
            return np.concatenate(
                [places.ravel(), np.add.reduceat(np.repeat(times / 2, 2), np.flatnonzero(kept)), [value]]
            )

        y, (change, times) = (
            remeshed(nodes, middles[:, self.alive], durations, point.value),
            self.split(point.tangent),
        )
        along = remeshed(change, 0.0 * change, times, point.tangent[-1])
        return corrected(self, y, along, self.units(y, point.details.scale)) or point

    def ends(self, points: list[Point]) -> bool:
        return has_ended(self, points)


def _floquet(maps: Floats) -> tuple[Any, Floats]:
    """The logs of the multipliers but the trivial one, and by how much each must pass zero to have a sign.

    An error in one segment is multiplied by all the others, which hides a canard's multiplier.
    """
    identity = np.eye(maps.shape[1])
    before = np.array(list(accumulate(maps, lambda a, b: b @ a, initial=identity)))
    after = np.array(list(accumulate(maps[::-1], np.matmul, initial=identity)))[-2::-1]
    if not np.isfinite(before[-1]).all():
        return np.full(len(identity) - 1, np.inf + 0j), np.full(len(identity) - 1, np.inf)
    errors = _TANGENT_ERROR * np.maximum(np.linalg.norm(maps, axis=(1, 2)), 1.0)
    error = errors @ np.linalg.norm(before[:-1] @ after, axis=(1, 2))
    multipliers = np.linalg.eigvals(before[-1]).astype(complex)
    multipliers = multipliers[np.argsort(-np.abs(multipliers))][:-1]
    return np.log(multipliers + 1e-300), np.where(np.abs(np.abs(multipliers) - 1) > error, _NOISE, np.inf)
