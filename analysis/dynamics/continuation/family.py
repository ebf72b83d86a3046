"""A model with one or two parameters free, and the coordinates in which its solutions are followed.

Survivors are in logs. So a branch never leaves the feasible states, and one that loses a population goes
straight down while its parameter converges, whether or not the equations are smooth there.
"""

from collections.abc import Mapping

import numpy as np
from scipy.sparse.csgraph import connected_components

from ....models.arrays import Flags, Floats
from ....models.forms.algebra import minus, parts
from ....pipeline.schema import Range
from ..question import Question
from ..roots import RootFinder, Roots

_STEPS_ACROSS = 64
_LONGEST_RELATIVE_STEP = 0.5
"""So that a threshold near the low end of a wide range is approached as closely as any other."""
_INSIDE, _OFF_ZERO = 1e-9, 1e-6
"""The shares of the range that are left out at its ends, which are often degenerate: zero most of all."""
_TRIES = 12
_GONE = 1e-4
"""Only a population below this share of its usual size can be on its way out."""


class Family:
    def __init__(self, question: Question, ranges: Mapping[str, Range], steps: int = _STEPS_ACROSS) -> None:
        self.names, self.spans, self._steps = list(ranges), list(ranges.values()), steps
        self.model, self.signed = question.model, question.compiled.signed
        # An indexed name moves each of its elements that is not varied by itself.
        owners = self.model.spread({name: k for k, name in enumerate(ranges)})
        self._columns = [k for k, name in enumerate(self.model.parameters) if name in owners]
        self._owners = [owners[name] for name in self.model.parameters if name in owners]
        low, high = np.array([[span.start, span.to] for span in self.spans]).T
        self.width = high - low
        inside = [
            np.where(x, _INSIDE * np.fmin(self.width, abs(x)), _OFF_ZERO * self.width) for x in (low, high)
        ]
        self.low, self.high = low + inside[0], high - inside[1]
        self._in_logs = np.array([span.scale == "log" for span in self.spans])
        self.question, self.sizes = question, question.scale
        self.question = question.holding(self.rows(np.array([self.low, self.high])), planes=True)
        self.finder = RootFinder(self.question)

    def rows(self, values: Floats) -> Floats:
        """The parameters, for each row of the free ones."""
        values = np.reshape(values, (-1, len(self.names)))
        rows = np.tile(self.question.parameters, (len(values), 1))
        rows[:, self._columns] = values[:, self._owners]
        return rows

    def spread(self, count: int) -> Floats:
        """Values of a single parameter: its ends, and others that are even, and over a wide range in the log.

        Irrational shares never land on a threshold at a round number.
        """
        (low,), (high,), shares = self.low, self.high, (np.arange(count) + np.sqrt(2) - 1) / count
        values = [np.array([low, high]), self.spans[0].at(shares)]
        if 0 < 30 * low < high:
            values.append(np.geomspace(low, high, count // 3 + 2)[1:-1])
        return np.unique(np.concatenate(values))

    def search(self, values: Floats) -> Roots:
        """The roots there. They also give each state its usual size, so that no start decides it."""
        rows = self.rows(values)
        roots = self.finder.search(rows, _TRIES)
        owner = np.clip(roots.owner + np.array([[0], [-1], [1]]), 0, len(rows) - 1).ravel()
        roots = self.finder.polish(rows, owner, np.tile(roots.point, (3, 1)))
        sizes = self._sizes_at_the_start()
        least = np.where(self.signed, _GONE * sizes, 0.0)
        found = [column[column > floor] for column, floor in zip(np.abs(roots.point).T, least, strict=True)]
        self.sizes = np.array(
            [np.median(own) if len(own) else size for own, size in zip(found, sizes, strict=True)]
        )
        return roots

    def _sizes_at_the_start(self) -> Floats:
        """A signed state that starts at zero has no size of its own. The terms of its rate give it one."""
        question, middle = self.question, self.rows(self.low + self.width / np.sqrt(5))
        jacobian = np.nan_to_num(
            np.abs(question.compiled.unheld.evaluate(middle, question.start[None])[1][0]), posinf=0.0
        )
        sizes, speed = np.abs(question.start), np.sqrt(jacobian * jacobian.T).max() or np.inf
        for _ in sizes:
            sizes = np.where(self.signed & (sizes == 0), jacobian @ sizes / speed, sizes)
        return np.where(sizes > 0, sizes, question.scale)

    def value_units(self, values: Floats) -> Floats:
        one_sided = self.low * self.high > 0
        with np.errstate(all="ignore"):
            even = np.where(self._in_logs, np.abs(values * np.log(self.high / self.low)), self.width)
        return np.minimum(
            even / self._steps, np.where(one_sided, _LONGEST_RELATIVE_STEP * abs(values), np.inf)
        )

    def nudges(self, values: Floats, share: float) -> Floats:
        """Steps for a finite difference."""
        return share * np.maximum(np.abs(values), self.value_units(values))

    def scales(self, face: Flags, coordinates: Floats) -> Floats:
        """What counts as a large change in each survivor's coordinate."""
        sizes = self.sizes[face]
        depth = np.maximum(np.abs(coordinates - np.log(sizes)), 1.0)
        return np.where(self.signed[face], np.maximum(np.abs(coordinates), sizes), depth)

    def face_of(self, point: Floats) -> Flags:
        return (point != 0) | self.signed

    def coordinates(self, face: Flags, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(self.signed, points, np.log(points))[..., face]

    def plain(self, face: Flags, coordinates: Floats) -> Floats:
        points = np.zeros((*coordinates.shape[:-1], len(face)))
        with np.errstate(over="ignore"):
            points[..., face] = np.where(self.signed[face], coordinates, np.exp(coordinates))
        return points

    def is_leaving(self, face: Flags, values: Floats, point: Floats, heading: Floats) -> bool:
        """Whether the states that move most along `heading` go to infinity, or to a zero that they keep."""
        moving, share = np.zeros(len(face), bool), np.abs(point) / self.sizes
        moving[face] = np.abs(heading) > 0.01 * np.abs(heading).max(initial=0.0)
        outward = np.zeros(len(face))
        outward[face] = heading * np.where(self.signed, point, 1.0)[face]
        if (moving & (outward > 0) & (share > 1 / _GONE)).any():
            return True
        going = moving & (outward < 0) & (share < _GONE) & ~self.signed
        rates = self.question.compiled.unheld.evaluate(self.rows(values), np.where(going, 0.0, point)[None])[
            0
        ]
        return bool(going.any() and not (rates[0, going] > 0).any())


class Face:
    """A set of survivors: their basins, and the groups of absent populations that invade together."""

    def __init__(self, family: Family, alive: Flags, values: Floats, points: Floats) -> None:
        self.family, self.alive, self.size = family, alive, int(alive.sum())
        mask = family.model.survivors(alive[None])[0]
        conditions = [b.where for b in family.model.basins if b.where and b.survivors == mask]
        comparisons = [part for where in conditions for part in parts(where) if part.kind[0] in "<>"]
        self._margins = [minus(*part.operands) for part in dict.fromkeys(comparisons)]
        self._code = None if conditions else self._label(family.rows(values), points[0])
        self.absent = np.flatnonzero(~alive)
        jacobians = family.question.compiled.unheld.evaluate(family.rows(values), points)[1]
        self._feeds = (jacobians != 0).any(axis=0)[np.ix_(self.absent, self.absent)]
        count, group = connected_components(self._feeds, connection="strong") if len(self.absent) else (0, ())
        self.groups = [np.flatnonzero(group == k) for k in range(count)]

    def _label(self, row: Floats, point: Floats) -> int:
        return int(self.family.model.label(self.alive[None], row, point[None])[0])

    def basin(self, values: Floats, point: Floats) -> int:
        return self._label(self.family.rows(values), point) if self._code is None else self._code

    def margins(self, values: Floats, point: Floats) -> Floats:
        if not self._margins:
            return np.zeros(0)
        known = dict(zip(self.family.model.defaults, [*self.family.rows(values)[0], *point], strict=True))
        return np.array([margin.evaluate(known) for margin in self._margins], float)

    def invaders(self, group: int, block: Floats, rate: float) -> Floats | None:
        """The ratios in which a group arrives, with all that it feeds; None if some would be negative."""
        reached = np.isin(np.arange(len(self.absent)), self.groups[group])
        for _ in self.absent:
            reached |= (self._feeds & reached).any(axis=1)
        own, ratios = block[np.ix_(reached, reached)], np.zeros(len(reached))
        if not np.isfinite(own).all():
            return None
        values, vectors = np.linalg.eig(own)
        vector = vectors[:, np.abs(values - rate).argmin()].real
        ratios[reached] = vector / vector[np.abs(vector / self.family.sizes[self.absent][reached]).argmax()]
        if not (ratios[reached] > 0).all():
            return None
        return ratios / (ratios / self.family.sizes[self.absent]).max()
