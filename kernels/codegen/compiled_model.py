"""A model's generated code, and what is found out about it. Each is made when first needed."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import TypeVar

import numpy as np

from ...models import limits
from ...models.arrays import Flags, Floats, Indices
from ...models.events import BRANCH, Events
from ...models.expression import TIME, Expression
from ...models.forms.algebra import parts
from ...models.forms.angles import on_circles
from ...models.forms.conservation import Totals, anchor_values, anchored, conserved_totals
from ...models.forms.counters import counters_of, without
from ...models.forms.fading import settled
from ...models.forms.folding import folded, matrices_of
from ...models.forms.gaps import GAP, with_gaps
from ...models.forms.infections import thinned, without_introductions
from ...models.forms.levels import Level, Levels
from ...models.forms.locking import locked
from ...models.forms.planes import candidate_planes, held, preserves
from ...models.forms.quotas import may_have_quotas
from ...models.model import Model
from .. import tuning
from ..cache import digest, remembered
from ..compiler import compiling
from ..integrators.pack import Code
from ..integrators.pulses import PULSE_TABLES, pulse_routine
from ..integrators.switching import WORK_TABLES
from ..integrators.tableaus import RK4, TSIT5
from ..layout import AT_PERIOD, Bounds, Functions, Stepper
from ..simd.arena import new_arena
from .building import built
from .evaluation import evaluate
from .logs import LogForm
from .plain import PlainForm
from .plain_steps import stepper_routine

R = TypeVar("R")

_PLAIN_WORDS = (
    "prepare",
    "rates",
    "growths",
    "jacobian",
    "newton",
    "screen",
    "constant_count",
    "is_quadratic",
)


@lru_cache(maxsize=32)
def compiled_model(model: Model) -> "CompiledModel":
    """The same object for the same model, so that a second sweep need not even read the cache."""
    return CompiledModel(model)


class CompiledModel:
    def __init__(self, model: Model, *, zeros: bool = False) -> None:
        self.model, self._zeros, self.unheld = model, zeros, self
        self.events = model.events
        self._code: dict[bool, Indices] = {}
        self._added: dict[object, Indices] = {}
        self._held: dict[tuple[bool, ...], CompiledModel] = {}
        self._with_gaps: dict[tuple[Level, ...], CompiledModel] = {}
        self._folded: dict[frozenset[int], CompiledModel] = {frozenset(): self}
        self.signed = np.array([state.signed for state in model.states.values()])
        self.totals, self.plane_count = np.zeros((0, len(self.signed))), 0
        """Of a model from `holding`: the weights of its planes, and then those of its conserved totals."""
        self.pulls: list[int] = []
        """Of an anchored model: the columns of the parameters that are the strengths of its pulls."""
        self.bounded = np.zeros(len(self.signed), bool)
        """Of the same: the populations that one of its totals bounds."""
        self.troughless = self.signed | [name.startswith(GAP) for name in model.states]
        # Values and descriptions are left out, so that editing them costs no compile.
        rates = [rate.digest for rate in model.equations.values()]
        self._key = digest(
            list(model.defaults), self.signed.tolist(), rates, model.events and model.events.digests
        )

    def _found(self, name: str, find: Callable[[], R], *given: object) -> R:
        """Something that follows from the whole model, its values too, and from what else is `given`."""

        def anew() -> R:
            with compiling(anew=True):
                return find()

        return remembered(f"{name}-{digest(self._identity, *given)}", anew)

    @cached_property
    def _identity(self) -> str:
        pulses = {name: [f.digest for f in pulse.formulas] for name, pulse in self.model.pulses.items()}
        return digest(self._key, self.model.text, self.model.defaults, pulses)

    @cached_property
    def _plain_form(self) -> PlainForm:
        return PlainForm(self.model, has_totals=len(self.conserved) > 0)

    @cached_property
    def _plain_key(self) -> str:
        return self._key + "_with_totals" * (len(self.conserved) > 0)

    @cached_property
    def _plain(self) -> dict[str, int]:
        return built(f"plain_{self._plain_key}", _PLAIN_WORDS, lambda: self._plain_form.routines())

    @cached_property
    def linear(self) -> Functions:
        return self._functions(self._plain)

    @cached_property
    def bounds(self) -> Bounds:
        words = built(
            f"bounds_{self._plain_key}",
            ["bounds", "constant_count"],
            lambda: self._plain_form.bounds(),
        )
        return Bounds(words["bounds"], 0.5 if self._plain["is_quadratic"] else 1.0, words["constant_count"])

    @property
    def with_bounds(self) -> Functions:
        """The same as `linear`, with room among the constants for the work of the `bounds`."""
        return self.linear._replace(
            constant_count=max(self.linear.constant_count, self.bounds.constant_count)
        )

    @property
    def screen(self) -> int:
        return self._plain["screen"]

    def stepper(self, *, fixed: bool, culling: bool) -> Stepper:
        """The vector pass's: RK4 if its step is `fixed`, and else the adaptive pair."""
        name = f"{'rk4' if fixed else 'adaptive'}{'_culling' * culling}_{self._plain_key}"
        words = built(
            name, ["burst"], lambda: stepper_routine(self._plain_form, fixed=fixed, culling=culling)
        )
        return Stepper(words["burst"], self._plain["growths"])

    @cached_property
    def _log_form(self) -> LogForm:
        return LogForm(self.model, zeros=self._zeros)

    def _in_logs(self, part: str, trace: Callable[[LogForm], dict[str, int]]) -> dict[str, int]:
        return built(
            f"{part}{'_with_zeros' * self._zeros}_{self._key}",
            list(Code.fields),
            lambda: trace(self._log_form),
        )

    def _log_words(self, *, fixed: bool = False) -> dict[str, int]:
        return self._in_logs("logs" + "_rk4" * fixed, lambda form: form.routines(RK4 if fixed else TSIT5))

    @cached_property
    def logarithmic(self) -> Functions:
        return self._functions(self._log_words())

    def code(self, *, fixed: bool) -> Indices:
        """The careful pass's `Code`, for RK4 if steps are `fixed`. `add` gives it its rarer parts."""
        if fixed not in self._code:
            events = self.events or Events((), (), (), {})
            words = self._log_words(fixed=fixed) | {
                "plain_prepare": self.linear.prepare,
                "plain_rates": self.linear.rates,
                "plain_constant_count": self.linear.constant_count,
                "time_row": self.time_row,
                "landmark_count": len(events.landmarks),
                "wave_count": len(events.waves),
                "switch_count": len(events.switches),
                "rate_switch_count": events.rate_switch_count,
                "pulse_count": len(events.counts),
                "pass_pulses": pulse_routine() if events.counts else 0,
            }
            self._code[fixed] = np.array(list(words.values()), np.int64)
        return self._code[fixed] + sum(self._added.copy().values())

    def add(self, part: Callable[[LogForm], dict[str, int]]) -> None:
        """One of the parts of the careful pass that most runs do without."""
        if part not in self._added:
            self._added[part] = np.array(list(self._in_logs(part.__name__, part).values()), np.int64)

    @cached_property
    def with_zeros(self) -> "CompiledModel":
        """The same, with a form in logs that holds where a coefficient is zero."""
        return CompiledModel(self.model, zeros=True)

    @cached_property
    def has_events(self) -> bool:
        return self.events is None and (self.model.is_timed or bool(self.model.switched_by))

    @cached_property
    def is_smooth(self) -> bool:
        """Of a locked model: whether nothing in it jumps."""
        events, rates = self.events, self.model.equations.values()
        return events is None or not (events.switches or events.jump or any(BRANCH in f.names for f in rates))

    @cached_property
    def locked(self) -> "CompiledModel":
        return CompiledModel(self._found("locked", lambda: locked(self.model)))

    @cached_property
    def time_row(self) -> int:
        return list(self.model.parameters).index(TIME) if self.events else -1

    @cached_property
    def slides(self) -> Flags | None:
        """By switch, whether a run can slide along it. None unless the model is a locked one."""
        events = self.events
        return None if events is None else np.array([switch.order > 0 for switch in events.switches], bool)

    @cached_property
    def on_circles(self) -> "CompiledModel":
        return CompiledModel(on_circles(self.model))

    @cached_property
    def levels(self) -> Levels:
        return self._found("levels", lambda: Levels(self.model))

    def open_to_gaps(self, levels: Sequence[Level]) -> tuple[Level, ...]:
        """Not those whose pull would hide a total or another plane, nor any beside an angle."""
        if not levels or self.model.wraps:
            return ()
        smooth, kept = self.locked if self.has_events else self, []
        for level in levels:
            members = np.isin(list(self.model.states), list(level.weights))
            others = smooth.planes[((smooth.planes != 0) != members).any(axis=1)]
            if not np.vstack([smooth.conserved, others])[:, members].any():
                kept.append(level)
        return tuple(kept[: limits.STATES - len(self.signed)])

    def with_gaps(self, levels: tuple[Level, ...]) -> "CompiledModel":
        if levels not in self._with_gaps:
            form = self._found(
                "gaps", lambda: with_gaps(self.model, levels), [level.name for level in levels]
            )
            self._with_gaps.setdefault(levels, CompiledModel(form))
        return self._with_gaps[levels]

    @cached_property
    def _matrices(self) -> list[list[int]]:
        return matrices_of(self.model)

    def by_matrices(self, parameters: Floats) -> Iterator[tuple["CompiledModel", Floats, Indices]]:
        """The runs in groups, each with the matrices that they leave as they are folded into the model."""
        own = np.array([entry.value for entry in self.model.parameters.values()])
        same = np.zeros((len(parameters), len(self._matrices)), bool)
        for k, columns in enumerate(self._matrices):
            same[:, k] = (parameters == own)[:, columns].all(axis=1)
        if not same.any():
            yield self, parameters, np.arange(len(parameters))
            return
        for pattern in np.unique(same, axis=0):
            gone = frozenset(column for k in np.flatnonzero(pattern) for column in self._matrices[k])
            if gone not in self._folded:
                self._folded.setdefault(gone, CompiledModel(folded(self.model, gone)))
            rows, kept = np.flatnonzero((same == pattern).all(axis=1)), sorted({*range(len(own))} - gone)
            yield self._folded[gone], parameters[np.ix_(rows, kept)], rows

    @cached_property
    def counters(self) -> list[str]:
        return self._found("counters", lambda: counters_of(self.model))

    @cached_property
    def uncounted(self) -> "CompiledModel":
        return CompiledModel(without(self.model, self.counters))

    @cached_property
    def thinned(self) -> "CompiledModel":
        return CompiledModel(thinned(self.model))

    @cached_property
    def without_introductions(self) -> "CompiledModel":
        form = without_introductions(self.model)
        return self if form is self.model else CompiledModel(form)

    @cached_property
    def has_quotas(self) -> bool:
        return self._found("quotas", lambda: bool(may_have_quotas(self.model)))

    @cached_property
    def smallest(self) -> float:
        """The least population that plain coordinates are good for."""
        rooted = self._found("roots", lambda: any(map(_is_root, parts(*self.model.equations.values()))))
        return tuning.SMALLEST_UNDER_A_ROOT if rooted else tuning.SMALLEST

    @cached_property
    def settled(self) -> "CompiledModel":
        """The same, with time dependence that ends where this one's only fades."""
        if not self.model.is_timed:
            return self
        form = self._found("settled", lambda: None if (own := settled(self.model)) is self.model else own)
        return self if form is None else CompiledModel(form)

    @cached_property
    def conserved(self) -> Floats:
        """The totals that hold at any parameters, unless a quota breaks them."""
        return self._found("conserved", lambda: conserved_totals(self.model))

    @cached_property
    def possible_totals(self) -> Totals:
        return self._found("totals", lambda: Totals(self.model, self.conserved))

    @cached_property
    def planes(self) -> Floats:
        return self._found("planes", lambda: candidate_planes(self.model))

    def invariants(self, parameters: Floats, starts: Floats, *, quotas: bool = True) -> Flags:
        """By run: for each plane whether it starts and stays there, then for each total whether it has it."""
        on_planes = (preserves(self.model, plane[None], parameters, starts) for plane in self.planes)
        return np.column_stack([*on_planes, self.possible_totals.by_run(parameters, quotas=quotas)])

    def by_invariants(self, parameters: Floats, starts: Floats) -> Iterator[tuple["CompiledModel", Indices]]:
        """The runs in groups, each with the model that is `holding` their planes and totals."""
        flags, left = self.invariants(parameters, starts), np.arange(len(starts))
        while len(left):
            alike = (flags[left] == flags[left[0]]).all(axis=1)
            yield self.holding(flags[left[0]]), left[alike]
            left = left[~alike]

    def holding(self, invariants: Flags) -> "CompiledModel":
        """The model that conserves these planes' sums and these totals. Only its anchored form can be run."""
        if not invariants.any():
            return self
        if (key := tuple(invariants.tolist())) not in self._held:
            planes = self.planes[invariants[: len(self.planes)]]
            totals = self.possible_totals.chosen(invariants[len(self.planes) :])
            # A plane is one of the levels of a total that has the same members.
            planes = planes[
                np.array([np.linalg.matrix_rank([*totals, w]) > len(totals) for w in planes], bool)
            ]
            variant = CompiledModel(held(self.model, planes) if len(planes) else self.model)
            variant.unheld, variant.totals, variant.plane_count = (
                self,
                np.vstack([planes, totals]),
                len(planes),
            )
            self._held.setdefault(key, variant)
        return self._held[key]

    @cached_property
    def anchored(self) -> "CompiledModel":
        form, count = CompiledModel(anchored(self.model, self.totals)), len(self.model.parameters)
        form.pulls = [count + 2 * k + 1 for k in range(len(self.totals))]
        bounding = (self.totals >= 0).all(axis=1) & ~(self.totals * self.signed).any(axis=1)
        form.bounded = (self.totals[bounding] > 0).sum(axis=0) > 0
        return form

    def anchoring(self, parameters: Floats, starts: Floats) -> Floats:
        """The anchored model's parameters. The pull is as fast as the run's own fastest start."""
        with np.errstate(all="ignore"):
            rates, jacobians = self.unheld.evaluate(parameters, starts)
            speeds = np.abs(
                np.hstack([np.einsum("kii->ki", jacobians), rates / np.abs(starts).max(1)[:, None]])
            )
            rate = np.where(speeds < 1e99, speeds, 0.0).max(axis=1)
            if self.events:  # The start may lie in a season in which nothing moves.
                period = parameters[:, self.time_row + AT_PERIOD]
                rate = np.maximum(rate, np.where(period > 0, 1 / period, 0.0))
            return np.hstack([parameters, anchor_values(self.totals, starts, rate)])

    def arena(self, more_rows: int = 0) -> Indices:
        return new_arena(len(self.signed), self.linear.constant_count + self.event_rows + more_rows)

    @property
    def event_rows(self) -> int:
        """The working space that the careful pass needs for them."""
        events = self.events
        if events is None:
            return 0
        tables = 2 * WORK_TABLES * len(events.switches) + PULSE_TABLES * len(events.counts)
        return tables + len(self.signed) + len(events.landmarks + events.waves)

    def evaluate(self, parameters: Floats, points: Floats, *, in_logs: bool = False) -> tuple[Floats, Floats]:
        """The rates and the Jacobian for each row of points, with one row of parameters or one each."""
        count, n = points.shape
        parameters = np.array(np.broadcast_to(parameters, (count, parameters.shape[-1])), float, order="C")
        rates, jacobians = np.empty((count, n)), np.empty((count, n * n))
        functions = self.logarithmic if in_logs else self.linear
        evaluate(
            functions,
            parameters,
            np.array(points, float, order="C"),
            rates,
            jacobians,
            self.arena(functions.constant_count),
        )
        return rates, jacobians.reshape(count, n, n)

    def _functions(self, words: dict[str, int]) -> Functions:
        return Functions._make([*(words[name] for name in Functions._fields[:-1]), self.signed])


def _is_root(part: Expression) -> bool:
    whole = part.kind == "power" and part.operands[1].kind == "number" and part.operands[1].number >= 1
    return part.kind in ("sqrt", "power") and not whole
