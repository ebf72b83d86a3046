"""Follow a run in ever longer stretches until it shows where it is going."""

from contextlib import suppress
from copy import copy

import numpy as np

from .cycles import GONE, closed_orbit
from .equations import PROBES, Equations
from .equilibria import at_rest
from .flow import Flow, LostError, Path
from .irregular import heteroclinic, wandering
from .opinion import UNDECIDED, Array, Opinion

# Steps in the first stretch and in a whole run. The last is some thousands of turns, in under a second.
FIRST_STEPS, STEPS = 150, 90_000
# Where volumes are kept there is no attractor to wait for, and some hundreds of turns do.
CONSERVATIVE_STEPS = 16_000
# LSODA's steps are shorter, and cost ten times as much.
FIRST_STIFF_STEPS, STIFF_STEPS = 600, 20_000
# A stretch lasts at most this many times all before it, so that its scales stay apt; and their number.
LENGTHENING, STRETCHES = 30.0, 60
# A falling population is taken for lost this many e-folds below its peak, where it moves the others by
# less than they are tested to. With no Newton's method to confirm it, as on chaos, it must be twice as far.
FADED = 13.0
# One that falls this far in every quarter of a stretch, at rates within this factor, may be on its way.
SINKING, STEADY = 1e-4, 3.0
# No bounded model in any units grows to this many times its largest start.
UNBOUNDED = 1e40
# Growth by this factor is an escape if it goes on for as long as the run can be followed.
ESCAPED = 1e4
# A run has stalled if a whole stretch adds less than this share to its time.
STALLED = 1e-9
# A run with fewer turns than this in its last stretch was held back by stiffness, not by its motion.
FEW_TURNS = 3


class Watch:
    """The history of a run, at the ends of its steps, and its last stretch."""

    def __init__(self, flow: Flow) -> None:
        self.flow, self.point = flow, flow.encode(flow.equations.first_point())
        self.times, self.points = np.zeros(1), self.point[None]
        self.path: Path | None = None
        self.stalled = False

    @property
    def sizes(self) -> Array:
        tops = np.where(self.flow.logged, np.exp(self.points.max(axis=0)), self.flow.units)
        return np.where(self.flow.spread(tops) > 0, self.flow.spread(tops), self.flow.equations.sizes)

    def follow(self, budget: int, steps: int) -> Opinion:
        """The first opinion that is sure, or else the last before the run has taken `budget` steps."""
        flow, opinion = self.flow, None
        for _ in range(STRETCHES):
            path = self._advance(steps)
            if np.abs(flow.decode(path.points)).max() > UNBOUNDED * flow.equations.sizes.max():
                return Opinion("diverged", sure=True)
            if self.stalled and self.escaping():
                return Opinion("diverged", sure=not flow.stiff, note="in finite time")
            # Growth often brings stiffness beyond any bound, and LSODA's answers then turn to noise.
            if flow.stiff and self.escaping(ESCAPED**2):
                break
            if self.stalled:
                return Opinion(note="the integrator stalled")
            lost, opinion = self.lost(), None
            with suppress(LostError, np.linalg.LinAlgError):
                opinion = at_rest(flow, path, lost, self.sizes)
                opinion = opinion if opinion and opinion.sure else closed_orbit(flow, path, lost) or opinion
            if (opinion and opinion.sure) or len(self.times) + steps > budget:
                break
            steps = min(2 * len(path.times) + FIRST_STEPS, budget // 2)
        if opinion is None and self.escaping():
            return Opinion("diverged", note="still growing")
        return opinion or Opinion(note="not settled")

    def escaping(self, factor: float = ESCAPED) -> bool:
        """Whether a state is far above every start, and has only grown while it got there."""
        sizes = np.abs(self.flow.decode(self.points)).max(axis=1)
        far = sizes[np.argmax(sizes > sizes[-1] / ESCAPED) :]
        growing = (far >= np.maximum.accumulate(far) / 2).all() and far[-1] > 2 * far[len(far) // 4]
        return bool(growing and sizes[-1] > factor * self.flow.equations.sizes.max())

    def lost(self, depth: float = FADED) -> Array:
        earlier, later = (half.max(axis=0) for half in np.array_split(self._late(), 2))
        return self.flow.logged & (later < earlier) & (later < self.points.max(axis=0) - depth)

    def sinking(self) -> Array:
        if len(self._late()) < 4:
            return np.zeros_like(self.flow.logged)
        means = np.array([part.mean(axis=0) for part in np.array_split(self._late(), 4)])
        falls = -np.diff(means, axis=0)
        steady = (falls.min(axis=0) > SINKING) & (falls.max(axis=0) < STEADY * falls.min(axis=0))
        return self.flow.logged & steady & ~self.lost(2 * FADED)

    def turns(self) -> int:
        above = self._late() > np.median(self._late(), axis=0)
        moving = np.ptp(self._late(), axis=0) > SINKING * self.flow.units
        return int((above[1:] & ~above[:-1]).sum(axis=0)[moving].max(initial=0))

    def _late(self) -> Array:
        assert self.path is not None
        return self.path.points

    def _advance(self, steps: int) -> Path:
        flow, now = self.flow, self.times[-1]
        path = self.path = flow.path(self.point, LENGTHENING * max(now, 1 / flow.equations.speed), steps)
        good = np.isfinite(path.points).all(axis=1)
        self.stalled = path.broken or not good.all() or path.times[-1] < STALLED * now
        path.times, path.points = path.times[good], path.points[good]
        if not good.any():
            raise LostError
        self.times = np.append(self.times, now + path.times[1:])
        self.points, self.point = np.vstack([self.points, path.points[1:]]), path.points[-1]
        tops = np.abs(self.points).max(axis=0)
        flow.units = np.where(flow.logged | (tops == 0), flow.units, tops)
        return path


def _conservative(watch: Watch) -> Opinion | None:
    flow, path = watch.flow, watch.path
    if path is None or watch.lost(2 * FADED).any() or watch.sinking().any():
        return None
    if not flow.equations.keeps_volume(flow.decode(path.points[:: len(path.points) // PROBES + 1])):
        return None
    opinion = wandering(flow, path, np.zeros_like(flow.logged), conservative=True)
    opinion = opinion or Opinion(note="neither a torus nor chaos as yet")
    # Tori and chaos are interwoven here, and a run can cling to a torus for any length of time.
    opinion.conservative, opinion.sure = True, False
    return opinion


def _stiffly(watch: Watch) -> Opinion | None:
    """Go on with LSODA, if stiffness and not the run's motion has been holding the steps back."""
    if watch.flow.stiff or watch.turns() >= FEW_TURNS:
        return None
    other = copy(watch)
    other.flow = copy(watch.flow)
    other.flow.stiff = True
    with suppress(LostError):
        opinion = other.follow(len(watch.times) + STIFF_STEPS, FIRST_STIFF_STEPS)
        if opinion.sure or opinion.regime == "diverged":
            watch.times, watch.points = other.times, other.points
            return opinion
    return None


def _concluded(watch: Watch) -> Opinion:
    flow = watch.flow
    budget = STIFF_STEPS if flow.stiff else STEPS
    opinion = watch.follow(min(budget, CONSERVATIVE_STEPS), FIRST_STIFF_STEPS if flow.stiff else FIRST_STEPS)
    if not (opinion.sure or watch.stalled):
        opinion = _conservative(watch) or _stiffly(watch) or watch.follow(budget, budget // 4)
        if opinion.conservative:
            return opinion
    if opinion.sure or watch.path is None:
        return opinion
    if found := heteroclinic(flow, watch.times, watch.points):
        return found
    if opinion.regime != UNDECIDED or watch.stalled:
        return opinion
    found = wandering(flow, watch.path, watch.lost(2 * FADED))
    if found is None and (sinking := watch.sinking()).any():
        # Skip a slow exclusion, and see whether what is left keeps the loser out.
        watch.point = flow.onto_planes(watch.point - GONE * sinking)
        found = watch.follow(len(watch.times) + budget // 2, budget // 64)
        found = found if found.survivors else wandering(flow, watch.path, watch.lost(2 * FADED)) or found
        found.sure, found.note = False, "after skipping a slow decline"
    return found or opinion


def _attempt(flow: Flow) -> tuple[Opinion, Watch]:
    watch = Watch(flow)
    try:
        opinion = _concluded(watch)
    except (LostError, np.linalg.LinAlgError):
        opinion, watch.stalled = Opinion(note="the integrator failed"), True
    if (
        opinion.regime == "diverged"
        and (np.abs(np.sign(flow.equations.normals).mean(axis=1)) == 1).any()
        and flow.logged.all()
    ):
        opinion = Opinion(note="rounding took the run off a plane that bounds it")
    opinion.sizes, opinion.time = watch.sizes.tolist(), float(watch.times[-1])
    return opinion, watch


def _pushed_to_zero(equations: Equations, state: Array) -> tuple[str, ...]:
    """The populations that would still fall if they alone were zero."""
    rates = np.diagonal(equations.rates(state * (1 - np.eye(len(state)))))
    return equations.named(~equations.signed & ~equations.absent & (rates < 0))


def form_opinion(equations: Equations) -> Opinion:
    """From the model, its parameters and the start alone."""
    if equations.absent.all():
        return Opinion("equilibrium", sure=True, at_rest=True, state=equations.start.tolist())
    if not np.isfinite(equations.rates(equations.start)).all():
        return Opinion(note="no finite rate at the start")
    first = equations.first_point()
    clamped = equations.named(~equations.signed & ~equations.absent & (first == 0))
    opinion, watch = _attempt(Flow(equations, clamped=clamped))
    while watch.stalled and not opinion.sure:
        pushed = _pushed_to_zero(equations, watch.flow.decode(watch.point))
        if set(pushed) <= set(clamped):
            break
        clamped = tuple(sorted({*clamped, *pushed}))
        opinion, watch = _attempt(Flow(equations, clamped=clamped))
    return opinion
