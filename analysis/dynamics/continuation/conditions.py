"""The equations of a curve of bifurcations in a plane of two parameters.

They are those of an equilibrium, with a test function as one more (a minimally augmented system; Kuznetsov).
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ....models.arrays import Floats
from .family import Family
from .rests import Rests
from .solutions import Point, View, corrected

_DIFFERENCE, _WIDE_DIFFERENCE = 1e-7, 1e-4
_ROUGHER = 1e3
"""An eigenvalue beside a zero one is less exact."""
_OFF_A_POINT = 0.03
"""In steps: how far from a special point a curve through it is taken up."""


class Condition(Rests):
    """An equilibrium at a bifurcation. `test` is the entry of a branch's tests that is zero there.

    A branch point within the survivors has one more unknown, before the parameters, which unfolds it (Moore).
    """

    tolerance, least_turn, stalled = 1e-8, 1e-6, 1e-5

    def __init__(self, family: Family, mark: Point, values: Floats) -> None:
        super().__init__(family, mark.view.mean, values)
        self.test, self.kind = mark.test, "other" if mark.mark == "where" else mark.mark
        self.unfolded = self.kind == "transcritical" and mark.test < self.size
        self._across, self._left = np.ones(2), np.ones(self.size)

    def _critical(self, ys: Floats, matrices: Floats, blocks: Floats) -> Floats:
        if self.kind == "other":
            points, place = (
                self.family.plain(self.alive, ys[:, : self.size]),
                self.test - self.size - len(self.face.groups),
            )
            return np.array([self.face.margins(y[-2:], x)[place] for y, x in zip(ys, points, strict=True)])
        if self.test >= self.size:
            return self.invasion(blocks, self.test - self.size)
        if self.kind == "hopf":
            values = np.linalg.eigvals(matrices)
            return np.array([own[_pair(own)].sum().real for own in values])
        # The determinant is smooth beside a slow state too, whose rate would be the smallest singular value.
        signs, logs = np.linalg.slogdet(matrices)
        return signs * np.exp(logs - np.nan_to_num(logs.max()))

    def linearised(self, y: Floats) -> tuple[Floats, Floats, Any]:
        nudges = _DIFFERENCE * self.units(y)
        nudges[: self.size] *= 5.0
        nudges[-2:] = self.family.nudges(y[-2:], _DIFFERENCE)
        ys = y + np.vstack([0.0 * y, np.diag(nudges)])
        growth, matrices, blocks = self.growth(ys)
        if not np.isfinite(matrices).all():
            return np.full(len(y) - 1, np.nan), np.zeros((len(y) - 1, len(y))), None
        conditions = [growth, self._critical(ys, matrices, blocks)[:, None]]
        if self.unfolded:
            left = np.linalg.svd(matrices)[0][:, :, -1]
            left *= np.sign(left @ left[0])[:, None]
            shift = np.zeros(len(y))
            shift[-2:] = _WIDE_DIFFERENCE * self._across
            slope = ((self.growth(ys + shift)[0] - self.growth(ys - shift)[0]) * left).sum(axis=1)
            conditions = [
                growth + ys[:, self.size, None] * left[0] * np.abs(matrices[0]).max(initial=1.0),
                conditions[1],
                slope[:, None],
            ]
        residuals = np.hstack(conditions)
        return residuals[0], ((residuals[1:] - residuals[0]) / nudges[:, None]).T, (matrices[0], blocks[0])

    def units(self, y: Floats) -> Floats:
        return np.insert(super().units(y), self.size, [1.0] * self.unfolded)

    def adapted(self, point: Point) -> Point:
        heading = point.tangent[-2:] / point.unit[-2:]
        self._across = heading[::-1] * [1, -1] * point.unit[-2:] / np.linalg.norm(heading)
        return point

    def observed(self, y: Floats, details: Any) -> tuple[View, Floats]:
        """Without the test that is zero all along. A Hopf curve gets its frequency's square, to end on."""
        view, unit = super().observed(y, details)
        tests, spectrum, more = np.append(view.growth, view.margins), view.spectrum, []
        if self.test >= self.size:
            own = [self.test]
        elif self.kind == "hopf":
            own = _pair(spectrum)
            more = [spectrum[own].prod().real]
        else:
            own = [int(np.abs(spectrum).argmin())]
        kept, count = ~np.isin(np.arange(len(tests)), own), len(view.growth)
        growth, noise = view.growth[kept[:count]], _ROUGHER * view.noise[kept[:count]]
        margins = np.append(view.margins[kept[count:]], more)
        return replace(
            view, spectrum=spectrum[kept[: self.size]], margins=margins, growth=growth, noise=noise
        ), unit

    def named(self, point: Point, turning: bool) -> str:
        if point.test < 0:
            return "cusp"
        return "bogdanov-takens" if self.kind == "hopf" and point.test == len(point.tests) - 1 else "meeting"

    def ends(self, points: list[Point]) -> bool:
        return points[-1].mark == "bogdanov-takens" or super().ends(points)

    def started(self, mark: Point, values: Floats, along: int) -> Point | None:
        """From a slice on which the parameter `along` was free."""
        y = np.concatenate([mark.y[:-1], [0.0] * self.unfolded, values])
        self._across = np.eye(2)[along] * self.units(y)[-2:]
        return corrected(self, y, np.eye(len(y))[-1 - along], self.units(y))

    def started_beside(self, y: Floats) -> Point | None:
        """From a special point. Beyond a Bogdanov-Takens point, a Hopf curve has only neutral saddles."""
        unit = self.units(y)
        jacobian = self.linearised(y)[1] * unit
        if not np.isfinite(jacobian).all():
            return None
        tangent = (
            np.linalg.svd(jacobian / (np.abs(jacobian).max(axis=1, keepdims=True) + 1e-300))[2][-1] * unit
        )
        for way in (tangent, -tangent):
            found = corrected(self, y + _OFF_A_POINT * way, way, unit)
            is_inside = found and ((self.low < found.y[-2:]) & (found.y[-2:] < self.high)).all()
            if found and is_inside and (self.kind != "hopf" or found.view.margins[-1] > 0):
                return found
        return None


def _pair(values: Any) -> list[int]:
    """The two eigenvalues that come nearest to cancelling. Two slow decays do not cancel, and come last."""
    first, second = np.triu_indices(len(values), 1)
    alike = (
        (values[first].imag == 0) & (values[second].imag == 0) & ((values[first] * values[second]).real > 0)
    )
    best = np.lexsort((np.abs(values[first] + values[second]), alike))[0]
    return [first[best], second[best]]
