"""The attractors that continuation has not reached, found by runs from many starts.

Cycles and equilibria among them start branches of their own. Chaos, tori, centres and heteroclinic cycles
are only followed from value to value, and their ends are found by multisection.
"""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ....kernels.outcomes import Outcomes
from ....kernels.settings import Regime
from ....models.arrays import Flags, Floats
from ..question import RUNS
from .diagram import Diagram
from .solutions import Point

_VALUES, _SCATTERED_STARTS = 48, 3
_RARE, _NUDGE = 1e-8, 0.01
_FLANK = 0.03
"""In steps: how far past the end of a stable cycle its successor is sought."""
_CUTS, _ROUNDS = (np.arange(3) + 0.9173519) / 4, 6
_TWINS, _TWIN = 8, 1e-6
_MOST_FAILED_SEEDS = 4
_LONGEST_SEED = 9.0
"""A cycle of more than so many of its neighbours' periods is a window in chaos, and gets no branch."""
_UNFINISHED = ("period-doubling", "torus", "transcritical", "upright", "lost")
"""The marks at which a stable cycle may give way to an attractor beside it that has no branch."""


@dataclass(frozen=True)
class Stretch:
    """An interval of the parameter over which a basin has a stable solution, with its ends' marks."""

    basin: int
    moving: bool
    low: float
    high: float
    marks: tuple[str, str] = ("", "")
    precisions: tuple[float, float] = (0.0, 0.0)
    branch: int = -1


def stable_stretches(diagram: Diagram) -> list[Stretch]:
    found, family = [], diagram.family
    for number, branch in enumerate(diagram.branches):
        for piece in branch.pieces():
            if inner := [point for point in piece if point.stable]:
                low, high = sorted((piece[0], piece[-1]), key=lambda point: point.value)
                values = (
                    family.low[0] if low.mark == "endless" else low.value,
                    family.high[0] if high.mark == "endless" else high.value,
                )
                ends = (low.mark, high.mark), (low.precision, high.precision)
                found.append(
                    Stretch(inner[len(inner) // 2].view.basin, branch.is_cycle, *values, *ends, number)
                )
    return found


@dataclass
class _Look:
    """At one value: by basin, a point on an attractor that moves."""

    value: float
    points: dict[int, Floats] = field(default_factory=dict)
    certain: bool = True


class Irregular:
    def __init__(self, diagram: Diagram) -> None:
        self.diagram, self.family = diagram, diagram.family
        self._looks = [_Look(value) for value in self.family.spread(_VALUES).tolist()]
        self._seed(*self._solve(*self._beside_foci(within=True), arrivals=False))
        values, starts = self._beside_foci(within=False)
        spread = np.exp(
            np.random.default_rng(0).normal(
                size=(_SCATTERED_STARTS * len(self._looks), len(self.family.sizes))
            )
        )
        scattered = self.family.sizes * np.where(self.family.signed, 2 * np.log(spread), spread)
        every = np.array([look.value for look in self._looks])
        own = self.family.question.starts(self.family.rows(every))
        values, ends = self._run(
            np.concatenate([values, every, np.tile(every, _SCATTERED_STARTS)]),
            np.vstack([starts, own, scattered]),
        )
        self._check_against(values, ends)

    def _check_against(self, values: Floats, ends: Outcomes) -> None:
        """Adds a doubt if runs end where the diagram has nothing stable to show for them."""
        family, stretches = self.family, stable_stretches(self.diagram)
        basins = family.model.label(ends.alive, family.rows(values), ends.mean)
        # The ends of a range are often degenerate.
        inner = (values > family.low[0]) & (values < family.high[0])

        def is_shown(k: int) -> bool:
            return any(
                s.low <= values[k] <= s.high and (s.basin == basins[k] or not ends.answered[k])
                for s in stretches
            )

        kinds = {
            "come to rest at a point that is on no stable branch": ends.is_point
            & (not self.diagram.has_a_line),
            "grow without bound, with nothing stable to end at": ends.regime == Regime.diverged,
        }
        for words, chosen in kinds.items():
            if missed := [values[k] for k in np.flatnonzero(chosen & inner).tolist() if not is_shown(k)]:
                span = f"{family.names[0]} from {min(missed):.3g} to {max(missed):.3g}"
                self.diagram.doubts.append(f"has runs that {words}, for {span}")

    def _beside_foci(self, *, within: bool) -> tuple[Floats, Floats]:
        """Starts near each equilibrium that spirals out. `within` its survivors, a few values will do."""
        family, values, starts = self.family, [], []
        nudge = _NUDGE * np.cos(np.arange(len(family.sizes)))
        looks = np.array([look.value for look in self._looks])[:: 8 if within else 1]
        for branch in self.diagram.branches:
            if not (branch.is_cycle or (within and branch.problem.alive.all())):
                for first, second in pairwise(branch.points):
                    spectrum, state = first.view.spectrum, first.view.mean
                    if ((spectrum.real > 0) & (spectrum.imag != 0)).any():
                        inside = looks[(looks - first.value) * (looks - second.value) <= 0]
                        values += inside.tolist()
                        starts += [state + nudge * np.where(family.signed, family.sizes, state)] * len(inside)
        return np.array(values), np.reshape(starts, (-1, len(nudge)))

    def _solve(self, values: Floats, starts: Floats, *, arrivals: bool = True) -> tuple[Floats, Outcomes]:
        """To count as stable, an attractor must stand the arrival of whoever is missing."""
        family = self.family
        if arrivals:
            starts = np.where(family.signed | (starts > 0), starts, _RARE * family.sizes)
        return values, family.question.runs(family.rows(values), starts)

    def _seed(self, values: Floats, ends: Outcomes) -> None:
        diagram, low, high = self.diagram, ends.requested["low"], ends.requested["high"]
        states = np.where(ends.alive, ends.state, 0.0)
        # Under a conserved total, a point that attracts is called neutral.
        isolated = (ends.regime == Regime.equilibrium) | (
            bool(len(self.family.question.compiled.totals)) and not diagram.has_a_line
        )
        for k in np.flatnonzero(ends.is_point & isolated).tolist():
            diagram.add_rest(states[k], values[k])
        failed: list[int] = []
        for k in sorted(np.flatnonzero(ends.regime == Regime.cycle).tolist(), key=lambda k: ends.period[k]):
            known = [
                p.view.period
                for b in diagram.branches
                if b.is_cycle
                for p in b.points
                if abs(p.value - values[k]) < 2 * p.unit[-1]
            ]
            if (
                ends.period[k] > _LONGEST_SEED * min(known, default=np.inf)
                or len(failed) > _MOST_FAILED_SEEDS
            ):
                continue
            if not diagram.passes(values[k], low[k], high[k], ends.period[k]):
                failed += [k] * (not diagram.add_cycle(states[k], ends.period[k], values[k]))
        diagram.branch_off()

    def _note(self, looks: dict[float, _Look], values: Floats, ends: Outcomes) -> None:
        basins = self.family.model.label(ends.alive, self.family.rows(values), ends.mean)
        moving = _moving(ends)
        states = np.where(ends.alive, ends.state, 0.0)
        for k, value in enumerate(values.tolist()):
            looks[value].certain &= bool(ends.regime[k] != Regime.unresolved)
            if moving[k]:
                looks[value].points.setdefault(int(basins[k]), states[k])

    def _run(self, values: Floats, starts: Floats) -> tuple[Floats, Outcomes]:
        values, ends = self._solve(values, starts)
        self._note({look.value: look for look in self._looks}, values, ends)
        self._seed(values, ends)
        return values, ends

    def _flank(self, inner: Point, end: Point, state: Floats) -> tuple[float, Floats]:
        outward = np.sign(end.value - inner.value) * _FLANK * end.unit[-1]
        value = float(np.clip(end.value + outward, self.family.low[0], self.family.high[0]))
        self._looks += [
            _Look(end.value, {inner.view.basin: state} if end.mark in _UNFINISHED else {}),
            _Look(value),
        ]
        return value, state * (1 + _NUDGE * _FLANK * np.cos(np.arange(len(state))))

    def _is_covered(self, stretches: list[Stretch], basin: int, value: float) -> bool:
        return any(s.moving and s.basin == basin and s.low <= value <= s.high for s in stretches)

    def stretches(self) -> list[Stretch]:
        """Of all the stable solutions, those of the diagram among them."""
        leads = []
        for branch in [branch for branch in self.diagram.branches if branch.is_cycle]:
            for piece in branch.pieces():
                if inner := [point for point in piece if point.stable and not point.mark]:
                    ends = ((inner[0], piece[0]), (inner[-1], piece[-1]))
                    leads += [
                        self._flank(near, end, branch.problem.state(near))
                        for near, end in ends
                        if end.mark not in ("bound", "closed", "endless")
                    ]
        self._looks = sorted(
            {look.value: look for look in self._looks[::-1]}.values(), key=lambda look: look.value
        )
        tried: set[tuple[float, float, int]] = set()
        while True:
            if leads:
                self._run(np.array([value for value, _ in leads]), np.array([state for _, state in leads]))
            known, leads = stable_stretches(self.diagram), []
            for look, near in (*pairwise(self._looks), *pairwise(self._looks[::-1])):
                for basin in look.points.keys() - near.points.keys():
                    covered = self._is_covered(known, basin, near.value) or self._is_covered(
                        known, basin, look.value
                    )
                    if not covered and (look.value, near.value, basin) not in tried:
                        tried.add((look.value, near.value, basin))
                        leads.append((near.value, look.points[basin]))
            if not leads:
                break
        basins = {basin for look in self._looks for basin in look.points}
        return known + [stretch for basin in sorted(basins) for stretch in self._beyond(known, basin)]

    def _beyond(self, known: list[Stretch], basin: int) -> list[Stretch]:
        """Where a basin has an attractor that moves, and no stable cycle to show for it."""
        looks = [(look, self._is_covered(known, basin, look.value)) for look in self._looks]
        looks = [
            (look, covered) for look, covered in looks if covered or look.certain or basin in look.points
        ]
        open_ends = {
            end
            for s in known
            if s.basin == basin
            for end, mark in zip((s.low, s.high), s.marks, strict=True)
            if mark in _UNFINISHED
        }
        found, fleeting = [], self._drop_transients(basin, looks)
        for (left, left_covered), (right, right_covered) in pairwise(looks):
            stretch, middle = Stretch(basin, True, left.value, right.value), (left.value + right.value) / 2
            on_left, on_right = (
                basin in look.points and (not covered or look.value in open_ends)
                for look, covered in ((left, left_covered), (right, right_covered))
            )
            if not (on_left or on_right) or self._is_covered(known, basin, middle):
                continue
            if not (on_right or right_covered):
                value, precision = self._end(basin, left, right.value, fleeting)
                stretch = replace(stretch, high=value, precisions=(0.0, precision))
            elif not (on_left or left_covered):
                value, precision = self._end(basin, right, left.value, fleeting)
                stretch = replace(stretch, low=value, precisions=(precision, 0.0))
            found.append(stretch)
        return found

    def _stay(self, basin: int, values: Floats, state: Floats) -> tuple[Flags, Flags]:
        """By value and run: whether those from beside a point stay on its attractor, and whether not."""
        nudges = _TWIN * np.random.default_rng(0).normal(size=(len(values) * _TWINS, len(state)))
        values, ends = self._solve(np.repeat(values, _TWINS), state * (1 + nudges))
        stays = _moving(ends) & (
            self.family.model.label(ends.alive, self.family.rows(values), ends.mean) == basin
        )
        return stays.reshape(-1, _TWINS), (~stays & (ends.regime != Regime.unresolved)).reshape(-1, _TWINS)

    def _drop_transients(self, basin: int, looks: list[tuple[_Look, bool]]) -> list[float]:
        """Past a crisis, chaos lingers. So an outermost look stands only if no run of several leaves."""
        fleeting: list[float] = []
        for way in (looks, looks[::-1]):
            for (outer, outer_covered), (look, covered) in pairwise(way):
                is_outermost = basin in look.points and not (
                    basin in outer.points or covered or outer_covered
                )
                if is_outermost and self._stay(basin, np.array([look.value]), look.points[basin])[1].any():
                    fleeting.append(look.value)
                    del look.points[basin]
        return fleeting

    def _end(self, basin: int, inside: _Look, outside: float, fleeting: list[float]) -> tuple[float, float]:
        """And to within how much: no better than the stretch over which some runs stay and others leave."""
        value, doubted = inside.value, [outside] * (outside in fleeting)
        for _ in range(_ROUNDS):
            values = value + _CUTS * (outside - value)
            stays, leaves = (
                np.ravel(flags.any(axis=1)) for flags in self._stay(basin, values, inside.points[basin])
            )
            first = int(np.append(leaves, True).argmax())
            value, outside = (
                np.append(value, values[:first][stays[:first]])[-1],
                np.append(values, outside)[first],
            )
            doubted += values[stays & leaves].tolist()
            if doubted or not (stays | leaves).all():
                break
        middle = (value + outside) / 2
        if doubted:
            return middle, max(abs(other - middle) for other in doubted) + self.family.width[0] / _VALUES
        # The integrator's tolerance moves a global event too, whatever the bracket.
        return middle, max(abs(outside - value) / 2, 100 * RUNS.rtol * abs(outside))


def _moving(ends: Outcomes) -> Flags:
    return ends.answered & (ends.requested["high"] > ends.requested["low"]).any(axis=1)
