"""All the branches along one parameter: where they are taken up, and how they hang together."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ....models.arrays import Floats
from . import cycle_starts
from .curves import both_ways, followed
from .cycle_ends import standstill
from .cycles import Cycles
from .family import Family
from .rests import STATE_STEP, Rests
from .singular import is_singular, tried_out
from .solutions import Point, corrected, side_branch

_SEARCHED_VALUES = 24
MOST_CYCLE_BRANCHES, _MOST_BRANCHES, _MOST_DOUBLINGS = 16, 400, 2
_OFF_A_BRANCH, _DEEPEST = 0.02, -700.0
_ON_A_CHORD = 0.08
"""A curve stays within this share of a step's length of its chord, since it bends by so little."""
_UPRIGHT = 1e-3
"""A cycle that is lost where its parameter moves by less than this a step is in a canard explosion."""
_SAME_VALUE = 1e-5
"""In steps. A branch that ends so near to a bifurcation of another is taken to end in it."""


@dataclass
class Branch:
    problem: Rests | Cycles
    points: list[Point]
    doublings: int = 0

    @property
    def is_cycle(self) -> bool:
        return isinstance(self.problem, Cycles)

    @property
    def ends(self) -> tuple[Point, Point]:
        return self.points[0], self.points[-1]

    def pieces(self) -> Iterator[list[Point]]:
        """From mark to mark. Along each, the parameter goes one way, and stability and basin stay."""
        marks = [k for k, point in enumerate(self.points) if point.mark]
        return (self.points[first : last + 1] for first, last in pairwise(marks))

    def _figures(self, value: float, low: Floats, high: Floats, period: float) -> Floats:
        ends = np.maximum(
            self.problem.family.coordinates(self.problem.alive, np.array([low, high])), _DEEPEST
        )
        return np.concatenate([[value], ends.ravel(), np.log([period] * self.is_cycle)])

    @cached_property
    def _path(self) -> Floats:
        return np.array([self._figures(p.value, p.view.low, p.view.high, p.view.period) for p in self.points])

    def passes(self, value: float, low: Floats, high: Floats, period: float = np.nan) -> bool:
        """Whether a solution with these figures lies on it."""
        family, alive = self.problem.family, self.problem.alive
        if (family.face_of(high) != alive).any() or np.isnan(period) == self.is_cycle:
            return False
        own = self._figures(value, low, high, period)
        scales = STATE_STEP * family.scales(alive, own[1 : 1 + 2 * alive.sum()].reshape(2, -1)).ravel()
        path = (self._path - own) / np.concatenate(
            [family.value_units(own[:1]), scales, [STATE_STEP] * self.is_cycle]
        )
        chords = np.diff(path, axis=0)
        lengths = np.linalg.norm(chords, axis=1)
        shares = np.clip(-(path[:-1] * chords).sum(axis=1) / (lengths**2 + 1e-300), 0, 1)
        gaps = np.linalg.norm(path[:-1] + shares[:, None] * chords, axis=1)
        return bool((gaps <= _ON_A_CHORD * lengths + (0.05 if self.is_cycle else 1e-6)).any())


class Diagram:
    """It starts with every branch of equilibria that a search finds, and all that branch off from those."""

    def __init__(self, family: Family, *, cycles: bool = True, searched: int = _SEARCHED_VALUES) -> None:
        self.family, self.branches, self._cycles = family, list[Branch](), cycles
        self._waiting = deque[tuple[Branch, Point]]()
        self.doubts: list[str] = []
        self.values = family.spread(searched)
        self.roots = roots = family.search(self.values)
        inner = (roots.owner > 0) & (roots.owner < len(self.values) - 1)
        self.has_a_line = len(np.unique(roots.owner[~roots.isolated & inner])) > 1
        if self.has_a_line:
            self.doubts.append(
                "has a line of equilibria, on which the start decides; no threshold is given for it"
            )
        # The ends of a range are often degenerate, so they come last.
        for k in np.argsort(~inner, kind="stable"):
            if roots.isolated[k]:
                self.add_rest(roots.point[k], self.values[roots.owner[k]])
        self.branch_off()

    def _has(self, point: Point) -> bool:
        view = point.view
        return self.passes(point.value, view.low, view.high, view.period)

    def passes(self, value: float, low: Floats, high: Floats, period: float = np.nan) -> bool:
        return any(branch.passes(value, low, high, period) for branch in self.branches)

    def add_rest(self, state: Floats, value: float) -> None:
        if not self.passes(value, state, state):
            problem = Rests(self.family, state, np.array([value]))
            if start := problem.at(state, value):
                self._add(problem, both_ways(problem, start))

    def add_cycle(self, state: Floats, period: float, value: float) -> bool:
        """Whether it lies on a branch now."""
        if self._cycle_count() >= MOST_CYCLE_BRANCHES:
            return False
        problem = self._cycles_at(self.family.face_of(state), value, state[None])
        start = cycle_starts.through(problem, state, period, value)
        if start and not self._has(start):
            self._add(problem, both_ways(problem, start), _MOST_DOUBLINGS - 1)
        return start is not None

    def _cycle_count(self) -> int:
        return sum(branch.is_cycle for branch in self.branches)

    def _cycles_at(self, alive: np.ndarray, value: float, states: Floats) -> Cycles:
        problem = Cycles(self.family, alive, value, states)
        problem.invadable &= not is_singular(problem.face, value, states[0])
        problem.is_known = self.passes
        problem.known = [point for branch in self.branches for point in branch.points if point.mark]
        return problem

    def _add(self, problem: Rests | Cycles, points: list[Point], doublings: int = 0) -> None:
        if len(points) < 3 or (self._has(points[len(points) // 2]) and self._has(points[len(points) // 3])):
            return
        branch = Branch(problem, points, doublings)
        for end in branch.ends:
            if branch.is_cycle and end.mark == "lost" and abs(end.tangent[-1] / end.unit[-1]) < _UPRIGHT:
                end.mark, end.precision = "upright", _UPRIGHT * end.unit[-1]
        self._set_stability(branch)
        self.branches.append(branch)
        self._waiting.extend((branch, point) for point in branch.points[1:-1] if point.mark)

    def _set_stability(self, branch: Branch) -> None:
        problem, points, doubted = branch.problem, branch.points, set[int]()
        states = np.array([problem.state(point) for point in points])
        singular = is_singular(problem.face, points[len(points) // 2].value, states[len(points) // 2])
        for piece in branch.pieces():
            inner = [p for p in piece if p.mark in ("", "bound", "lost", "closed", "endless")] or piece
            signs = np.array([np.sign(p.view.growth) * (np.abs(p.view.growth) > p.view.noise) for p in inner])
            own = len(piece[0].view.spectrum) if singular else signs.shape[1]
            each, signs = signs[:, :own], np.sign(signs.sum(axis=0))[:own]
            for point, seen in zip(inner, np.where(each == 0, signs, each), strict=True):
                point.stable = bool((seen < 0).all())
            turning = (
                branch.is_cycle
                or inner[0].view.spectrum[signs[: len(inner[0].view.spectrum)] == 0].imag.any()
            )
            if (singular and (signs < 0).all()) or (signs.max(initial=-1) == 0 and not turning):
                doubted |= {id(point) for point in inner}
        if doubted:
            branch.points = tried_out(
                problem.face, points, states, np.array([id(p) in doubted for p in points])
            )

    def branch_off(self) -> None:
        while self._waiting and len(self.branches) < _MOST_BRANCHES:
            branch, point = self._waiting.popleft()
            if self._join(branch, point):
                continue
            if isinstance(branch.problem, Rests):
                self._off_rest(branch.problem, point)
            elif self._cycle_count() < MOST_CYCLE_BRANCHES:
                self._off_cycle(branch.problem, point, branch.doublings)
        for branch in self.branches:
            for point in branch.points[1:-1]:
                self._join(branch, point)

    def _off_rest(self, problem: Rests, point: Point) -> None:
        if point.mark == "transcritical" and point.test >= problem.size:
            if invaded := problem.invaded(point):
                self._add(invaded[0], both_ways(*invaded))
        elif point.mark == "transcritical":
            for length in (_OFF_A_BRANCH, -_OFF_A_BRANCH):
                start = side_branch(problem, point.y, point.tangent, point.unit, length)
                if start and not self._has(start):
                    self._add(problem, both_ways(problem, start))
        elif point.mark == "hopf" and self._cycles and self._cycle_count() < MOST_CYCLE_BRANCHES:
            cycles = self._cycles_at(problem.alive, point.value, point.view.mean[None])
            if start := cycle_starts.from_hopf(cycles, point):
                self._add(cycles, [cycle_starts.at_hopf(point), *followed(cycles, start)])
            else:
                self.doubts.append(
                    f"has a Hopf point near {point.value:.3g} whose cycles could not be followed"
                )

    def _off_cycle(self, problem: Cycles, point: Point, doublings: int) -> None:
        if point.mark == "transcritical" and point.test >= len(point.view.spectrum):
            if invaded := cycle_starts.invaded(problem, point):
                cycles = self._cycles_at(invaded[0].alive, point.value, invaded[0].state(invaded[1])[None])
                if start := corrected(cycles, invaded[1].y, invaded[1].tangent, invaded[1].unit):
                    self._add(cycles, both_ways(cycles, start), doublings)
        elif point.mark == "period-doubling" and doublings < _MOST_DOUBLINGS:
            cycles = self._cycles_at(problem.alive, point.value, problem.state(point)[None])
            if start := cycle_starts.doubled(cycles, point):
                self._add(cycles, [_doubled(point), *followed(cycles, start)], doublings + 1)

    def _join(self, parent: Branch, point: Point) -> bool:
        """Let the branches that end at this bifurcation end exactly on it. Returns whether there are any."""
        wanted = {
            "transcritical": "limit",
            "hopf": "shrunk",
            "period-doubling": "halved",
            "fold": "homoclinic",
        }
        joined = False
        for branch in self.branches if point.mark in wanted and point.listed else ():
            for place in (0, -1):
                end = branch.points[place]
                if not end.listed:
                    joined |= end.mark == point.mark and end.value == point.value
                elif (
                    end.mark == wanted[point.mark]
                    and branch is not parent
                    and _ends_in(branch, end, parent, point)
                ):
                    branch.points[place], joined = _moved_onto(end, point), True
        return joined


def _doubled(point: Point) -> Point:
    return replace(point, view=replace(point.view, period=2 * point.view.period), listed=False)


def _ends_in(branch: Branch, end: Point, parent: Branch, point: Point) -> bool:
    sizes, step, gap = (
        np.maximum(branch.problem.family.sizes, np.abs(point.view.high)),
        end.unit[-1],
        abs(end.value - point.value),
    )
    if end.mark == "homoclinic" and isinstance(branch.problem, Cycles):
        # A fold on the cycle itself: the period is infinite exactly there.
        slowest = standstill(branch.problem, end)
        near = slowest is not None and (np.abs(slowest - point.view.mean) < 0.05 * sizes).all()
        return bool(near and gap <= 2 * end.precision and not parent.is_cycle)
    alike = (np.abs([end.view.low - point.view.low, end.view.high - point.view.high]) < 0.05 * sizes).all()
    if end.mark == "limit":
        within = (parent.problem.alive <= branch.problem.alive).all() and parent.is_cycle == branch.is_cycle
        return bool(alike and within and gap <= _SAME_VALUE * step + 2 * (end.precision + point.precision))
    return bool(alike and gap < step and (parent.problem.alive == branch.problem.alive).all())


def _moved_onto(end: Point, point: Point) -> Point:
    if end.mark == "homoclinic":
        return replace(end, y=np.append(end.y[:-1], point.value), precision=0.0)
    if end.mark == "limit":
        return replace(point, view=replace(point.view, basin=end.view.basin), listed=False)
    return cycle_starts.at_hopf(point) if end.mark == "shrunk" else _doubled(point)
