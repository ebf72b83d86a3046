"""The chain of transforms from a user's model to the form in which a run is integrated.

Each has a way in, which groups runs by what they need, and a way back for their answers. Sweeps, series,
peaks, counters and R0 all go through it. Three of them add a *pull*, which is Baumgarte's stabilisation: a
term that is zero while some identity holds, and that restores it otherwise.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..models.arrays import Flags, Floats, Indices
from ..models.forms import angles, gaps
from ..models.forms.timing import Timing, first_pulse, timing
from . import criteria, layout, tuning
from .attractors.invasion import invasion_rates
from .attractors.roots import bounded_jacobian, leading_eigenvalue
from .codegen.compiled_model import CompiledModel
from .outcomes import Outcomes
from .settings import Reason, Regime, Settings

UNSEEN_PULL = 6.0
"""At so many e-folds a period, a gap's pull has a multiplier of under 0.003, less than any other's error."""
FAR_STRONGER_PULL = 100.0
"""Where a pull may have given an exponent, it is made stronger by this factor."""
_NEVER = 1e300


@dataclass(frozen=True)
class Form:
    """Some runs, in one form of the model. `rows` are their places among those they were taken from."""

    model: CompiledModel
    parameters: Floats
    starts: Floats
    rows: Indices

    @classmethod
    def of(cls, model: CompiledModel, parameters: Floats, starts: Floats) -> "Form":
        return cls(model, parameters, starts, np.arange(len(starts)))

    def some(self, rows: Indices) -> "Form":
        if len(rows) == len(self.starts):
            return replace(self, rows=rows)
        return Form(self.model, self.parameters[rows], self.starts[rows], rows)

    def whole(self) -> "Form":
        return self.some(np.arange(len(self.starts)))


Solver = Callable[[Form, Settings], Outcomes]


class Transform:
    def into(self, runs: Form, settings: Settings) -> Iterator[Form]:
        """The runs in groups. Those that need no change keep their model. Any with no fate is left out."""
        raise NotImplementedError

    def back(self, outcomes: Outcomes, inner: Form, outer: Form, settings: Settings, solve: Solver) -> None:
        """Make a changed group's outcomes those of the `outer` model. `solve` is the rest of the chain."""
        raise NotImplementedError


class Gaps(Transform):
    """The distance from each level that a state cannot cross becomes one more population."""

    def into(self, runs: Form, settings: Settings) -> Iterator[Form]:
        model, plain = runs.model, np.ones(len(runs.starts), bool)
        # Culling would take a gap for a population, and RK4 to a given time is to be the plain method.
        if not settings.extinction and not (settings.step and settings.until < math.inf):
            for found, rows in model.levels.by_run(runs.parameters, runs.starts):
                if levels := model.open_to_gaps(found):
                    values, points = gaps.onto_gaps(
                        model.model, levels, runs.parameters[rows], runs.starts[rows]
                    )
                    # A coefficient of zero can put a level at infinity.
                    if (finite := np.isfinite(points).all(axis=1)).any():
                        plain[rows[finite]] = False
                        yield Form(model.with_gaps(levels), values[finite], points[finite], rows[finite])
        if plain.any():
            yield runs.some(np.flatnonzero(plain))

    def back(self, outcomes: Outcomes, inner: Form, outer: Form, settings: Settings, solve: Solver) -> None:
        """A weak pull may have given a multiplier or an exponent, and a lost gap has given no multiplier."""
        n, pull, cycle = len(outer.model.signed), inner.parameters[:, -1], outcomes.regime == Regime.cycle
        resting = (outcomes.regime == Regime.equilibrium) & inner.model.has_events
        enough, lost = UNSEEN_PULL / outcomes.period, ~outcomes.alive[:, n:]
        chosen = (cycle & ((pull < enough) | lost.any(axis=1))) | (resting & (outcomes.exponent < -pull / 2))
        if len(rows := np.flatnonzero(chosen)):
            stronger = inner.parameters[rows]
            stronger[:, -1] = np.where(cycle, np.maximum(pull, enough), FAR_STRONGER_PULL * pull)[rows]
            asked = replace(settings, ranges=True, invasion=True, handover=None, trace=None)
            again = solve(Form.of(inner.model, stronger, inner.starts[rows]), asked)
            closing = np.exp(again.requested["invasion"][:, n:] * again.period[:, None])
            again.multiplier = np.maximum(
                again.multiplier, closing.max(axis=1, where=closing < 1.0, initial=0.0)
            )
            again.requested = {name: again.requested[name] for name in outcomes.requested}
            outcomes.put(rows, again)
        outcomes.state, outcomes.mean = outcomes.state[:, :n], outcomes.mean[:, :n]
        outcomes.requested = {name: figure[:, :n] for name, figure in outcomes.requested.items()}
        outcomes.alive = outcomes.alive[:, :n]
        _give_own_exponents(outcomes, outer)


class Circles(Transform):
    """Each angle becomes its cosine and its sine."""

    def into(self, runs: Form, settings: Settings) -> Iterator[Form]:
        if runs.model.model.wraps:
            yield Form.of(
                runs.model.on_circles, *angles.onto_circles(runs.model.model, runs.parameters, runs.starts)
            )
        else:
            yield runs.whole()

    def back(self, outcomes: Outcomes, inner: Form, outer: Form, settings: Settings, solve: Solver) -> None:
        source, parameters, n, figures = (
            outer.model.model,
            outer.parameters,
            len(outer.model.signed),
            outcomes.requested,
        )
        outcomes.state, outcomes.mean = (
            angles.off_circles(source, parameters, x) for x in (outcomes.state, outcomes.mean)
        )
        outcomes.alive = outcomes.alive[:, :n]
        if settings.ranges:
            still = (figures["low"] == figures["high"]).all(axis=1)[:, None]
            ends = angles.arcs(source, parameters, figures["low"], figures["high"])
            figures["low"], figures["high"] = (np.where(still, outcomes.mean, end) for end in ends)
        if settings.invasion:
            figures["invasion"] = figures["invasion"][:, :n]
        _give_own_exponents(outcomes, outer)


class Locking(Transform):
    """The time, and the side of each switch, become hidden parameters."""

    def into(self, runs: Form, settings: Settings) -> Iterator[Form]:
        if not runs.model.has_events:
            yield runs.whole()
            return
        found = timing(runs.model.model, runs.parameters)
        hopeless = np.isnan(found.period) & found.valid & np.isfinite(runs.parameters).all(axis=1)
        timed = Form.of(runs.model.locked, _with_time(runs, found, settings.until), runs.starts)
        if len(rows := np.flatnonzero(~hopeless | (settings.until < math.inf))):
            yield timed.some(rows)

    def back(self, outcomes: Outcomes, inner: Form, outer: Form, settings: Settings, solve: Solver) -> None:
        """Where only the lost feel the forcing, the others' cycle looks like a torus. They go on alone."""
        timed = inner.parameters.copy()
        hidden = timed[:, outer.parameters.shape[1] :]
        moving = np.isin(outcomes.regime, (Regime.neutral, Regime.cycle)) & (hidden[:, layout.AT_PERIOD] > 0)
        alive = outcomes.alive[rows := np.flatnonzero(moving)]
        free = timing(outer.model.model, outer.parameters[rows], alive).period == 0
        rows, alive = rows[free], alive[free]
        if not len(rows):
            return
        # The equations are read as they are at the end of any transient in time, and stay so.
        after = hidden[rows, layout.AT_ORIGIN] + hidden[rows, layout.AT_NUDGE]
        hidden[rows, 0] = hidden[rows, layout.AT_BRANCH] = after * (1.0 + criteria.NUDGE_IN_TIME)
        hidden[rows, layout.AT_ORIGIN] = hidden[rows, layout.AT_PERIOD] = 0.0
        _remark(
            settings, outcomes, "only lost populations feel the forcing, so the survivors go on without it"
        )
        alone = solve(Form.of(inner.model, timed[rows], outcomes.state[rows] * alive), settings)
        turning = (alone.regime == Regime.cycle) & (alone.alive == alive).all(axis=1)
        alone.trough, alone.time = (
            np.fmin(alone.trough, outcomes.trough[rows]),
            alone.time + outcomes.time[rows],
        )
        alone.steps += outcomes.steps[rows]
        alone.requested.pop("invasion", None)
        outcomes.put(rows[turning], alone.of(turning))


class Anchoring(Transform):
    """A run is held on each plane that it starts on, and at its start's value of each conserved total."""

    def into(self, runs: Form, settings: Settings) -> Iterator[Form]:
        # Culling breaks a total, and a run to a given time is to be the plain method's.
        if settings.extinction or settings.until < math.inf:
            yield runs.whole()
            return
        for held, rows in runs.model.by_invariants(runs.parameters, runs.starts):
            own = runs.some(rows)
            yield (
                own
                if held is runs.model
                else Form(held.anchored, held.anchoring(own.parameters, own.starts), own.starts, rows)
            )

    def back(self, outcomes: Outcomes, inner: Form, outer: Form, settings: Settings, solve: Solver) -> None:
        """Unlike a conserved total, a plane has no neighbours."""
        held = outer.model.holding(outer.model.invariants(outer.parameters[:1], outer.starts[:1])[0])
        resting = outcomes.regime == Regime.equilibrium
        if held.plane_count:
            _give_own_exponents(outcomes, outer)
        if len(held.totals) > held.plane_count and resting.any():
            outcomes.regime[resting] = Regime.neutral
            outcomes.exponent[resting] = np.maximum(outcomes.exponent[resting], 0)
            _remark(settings, outcomes, "a total is conserved, so the point is one of a line of equilibria")
        add_invasion_at_points(outcomes, outer, settings)


CHAIN: Sequence[Transform] = (Gaps(), Circles(), Locking(), Anchoring())


def through(chain: Sequence[Transform], runs: Form, settings: Settings, solve: Solver) -> Outcomes:
    """Take runs into their innermost forms, `solve` them there, and bring the answers back."""
    if not chain:
        return solve(runs, settings)

    def rest(inner: Form, settings: Settings) -> Outcomes:
        return through(chain[1:], inner, settings, solve)

    parts = []
    for inner in chain[0].into(runs, settings):
        part = rest(inner, settings)
        if inner.model is not runs.model:
            chain[0].back(part, inner, runs.some(inner.rows), settings, rest)
        parts.append((inner.rows, part))
    if len(parts) == 1 and len(parts[0][0]) == len(runs.starts):
        return parts[0][1]
    outcomes = Outcomes.to_fill(runs.starts, settings)
    outcomes.reason[:] = Reason.aperiodic
    for rows, part in parts:
        outcomes.put(rows, part)
    return outcomes


def innermost(runs: Form, settings: Settings) -> list[Form]:
    """The way in alone. Each group's `rows` are its places among these runs."""
    forms = [runs.whole()]
    for transform in CHAIN:
        forms = [
            replace(inner, rows=form.rows[inner.rows])
            for form in forms
            for inner in transform.into(form, settings)
        ]
    return forms


def is_eventful(runs: Form) -> Flags:
    """Of a locked model: the runs that feel time, a switch or a pulse."""
    events = runs.model.model.events
    if events is None:
        return np.zeros(len(runs.starts), bool)
    hidden = runs.parameters[:, runs.model.time_row :]
    always = bool(events.switches) or any(not pulse.every for pulse in runs.model.model.pulses.values())
    return (hidden[:, layout.AT_ORIGIN] > 0) | (hidden[:, layout.AT_PERIOD] > 0) | always


def add_invasion_at_points(outcomes: Outcomes, runs: Form, settings: Settings) -> None:
    if settings.invasion:
        resting = np.isin(outcomes.regime, (Regime.equilibrium, Regime.neutral)) & ~is_eventful(runs)
        rows = np.flatnonzero(resting & (outcomes.requested["high"] == outcomes.requested["low"]).all(axis=1))
        outcomes.requested["invasion"][rows] = invasion_rates(
            runs.model, runs.parameters[rows], outcomes.mean[rows]
        )


def _give_own_exponents(outcomes: Outcomes, outer: Form) -> None:
    """For the equilibria of a form with a pull. That has an eigenvalue too, which is none of the user's."""
    if not outer.model.has_events:
        rows = np.flatnonzero((outcomes.regime == Regime.equilibrium) & ~is_eventful(outer))
        jacobians = bounded_jacobian(outer.model, outer.parameters[rows], outcomes.mean[rows])
        outcomes.exponent[rows] = leading_eigenvalue(jacobians, np.ones(jacobians.shape[:2], bool))[0].real


def _with_time(runs: Form, found: Timing, until: float) -> Floats:
    """The parameters of the locked model. A run to a given time needs no returns, so its time goes on."""
    hidden = np.zeros((len(runs.starts), len(runs.model.locked.model.parameters) - runs.parameters.shape[1]))
    period = np.where(found.period > 0, found.period, 0.0)
    origin = np.where(period > 0, np.ceil(found.end / period) * period, found.end)
    endless = np.isnan(found.period) | ((period > 0) & (until < math.inf))
    hidden[:, layout.AT_ORIGIN], hidden[:, layout.AT_PERIOD] = (
        np.where(endless, _NEVER, origin),
        period * ~endless,
    )
    soonest = np.minimum(np.where(endless, until, found.end), first_pulse(runs.model.model, runs.parameters))
    span = np.where(period > 0, period, tuning.FIRST_STEP * soonest)
    hidden[:, layout.AT_NUDGE] = np.where(
        found.valid, criteria.NUDGE_IN_TIME * span + criteria.LEAST_STEP, np.nan
    )
    hidden[:, 0] = hidden[:, layout.AT_BRANCH] = span * (math.sqrt(2.0) - 1.0) + criteria.LEAST_STEP
    return np.hstack([runs.parameters, hidden])


def _remark(settings: Settings, outcomes: Outcomes, decision: str) -> None:
    if settings.trace:
        settings.trace.decide(outcomes.time[0], outcomes.steps[0], "reviewing", decision)
