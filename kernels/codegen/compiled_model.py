"""A model's generated code, each part compiled when it is first needed."""

import types
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from ...models import limits
from ...models.arrays import Flags, Floats, Indices
from ...models.events import BRANCH
from ...models.expression import TIME, Expression
from ...models.forms.angles import on_circles
from ...models.forms.conservation import anchor_values, anchored, conserved_totals
from ...models.forms.counters import counters_of, without
from ...models.forms.gaps import GAP, with_gaps
from ...models.forms.infections import thinned
from ...models.forms.levels import Level, Levels
from ...models.forms.locking import locked
from ...models.forms.planes import candidate_planes, held, preserves
from ...models.forms.quotas import quotas_of
from ...models.model import Model
from .. import tuning
from ..compiler import callback, generated_module
from ..integrators.switching import WORK_TABLES
from ..layout import AT_PERIOD, Bounds, Events, Functions
from ..simd.arena import new_arena
from ..simd.lanes import rows_type
from .evaluation import evaluate


class CompiledModel:
    def __init__(self, model: Model, *, zeros: bool = False) -> None:
        self.model, self._zeros, self.unheld = model, zeros, self
        self._held: dict[tuple[bool, ...], CompiledModel] = {}
        self._with_gaps: dict[tuple[Level, ...], CompiledModel] = {}
        self.signed = np.array([state.signed for state in model.states.values()])
        self.troughless = self.signed | [name.startswith(GAP) for name in model.states]
        # Values and descriptions are left out, so that editing them costs no compile.
        self._key = repr(
            (
                list(model.parameters),
                list(model.states),
                self.signed.tolist(),
                dict(model.equations),
                model.events,
            )
        )

    @cached_property
    def linear(self) -> Functions:
        return self._functions(self.module)

    @cached_property
    def logarithmic(self) -> Functions:
        return self._functions(self._log_module)

    @cached_property
    def with_zeros(self) -> "CompiledModel":
        """The same, with a form in logs that holds where a coefficient is zero."""
        return CompiledModel(self.model, zeros=True)

    @cached_property
    def has_events(self) -> bool:
        return self.model.events is None and (self.model.is_timed or bool(self.model.switched_by))

    @cached_property
    def is_smooth(self) -> bool:
        """Of a locked model: whether nothing in it jumps."""
        events, rates = self.model.events, self.model.equations.values()
        return events is None or not (events.switches or events.jump or any(BRANCH in f.names for f in rates))

    @cached_property
    def locked(self) -> "CompiledModel":
        return CompiledModel(locked(self.model))

    @cached_property
    def time_row(self) -> int:
        return list(self.model.parameters).index(TIME) if self.model.events else -1

    @cached_property
    def events(self) -> Events | None:
        if (events := self.model.events) is None:
            return None
        module = self._log_module
        located = [_callback(f).address if events.switches else 0 for f in (module.margins, module.sides)]
        return Events(
            self.logarithmic.prepare,
            self.linear.prepare,
            _callback(module.landmarks).address,
            located[0],
            located[1],
            _callback(module.jump).address if events.jump else 0,
            len(events.landmarks),
            len(events.waves),
            np.array([switch.order > 0 for switch in events.switches], bool),
        )

    @cached_property
    def on_circles(self) -> "CompiledModel":
        return CompiledModel(on_circles(self.model))

    @cached_property
    def levels(self) -> Levels:
        return Levels(self.model)

    def open_to_gaps(self, levels: Sequence[Level]) -> tuple[Level, ...]:
        """Not those whose pull would hide a total or another plane, nor any beside an angle."""
        if not levels or self.model.wraps:
            return ()
        smooth, kept = self.locked if self.has_events else self, []
        for level in levels:
            members = np.isin(list(self.model.states), list(level.weights))
            others = smooth.planes[((smooth.planes != 0) != members).any(axis=1)]
            if not np.vstack([smooth.totals, others])[:, members].any():
                kept.append(level)
        return tuple(kept[: limits.STATES - len(self.signed)])

    def with_gaps(self, levels: tuple[Level, ...]) -> "CompiledModel":
        if levels not in self._with_gaps:
            self._with_gaps.setdefault(levels, CompiledModel(with_gaps(self.model, levels)))
        return self._with_gaps[levels]

    @cached_property
    def counters(self) -> list[str]:
        return counters_of(self.model)

    @cached_property
    def uncounted(self) -> "CompiledModel":
        return CompiledModel(without(self.model, self.counters))

    @cached_property
    def thinned(self) -> "CompiledModel":
        return CompiledModel(thinned(self.model))

    @cached_property
    def has_quotas(self) -> bool:
        return bool(quotas_of(self.model, at_any_values=True))

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self.address("jacobian_bounds"), 0.5 if self.module.QUADRATIC else 1.0)

    @cached_property
    def smallest(self) -> float:
        """The least population that plain coordinates are good for."""
        rooted = any(map(_has_root, self.model.equations.values()))
        return tuning.SMALLEST_UNDER_A_ROOT if rooted else tuning.SMALLEST

    @cached_property
    def totals(self) -> Floats:
        return conserved_totals(self.model)

    @cached_property
    def anchored(self) -> "CompiledModel":
        return CompiledModel(anchored(self.model, self.totals))

    @cached_property
    def planes(self) -> Floats:
        return candidate_planes(self.model)

    def on_planes(self, parameters: Floats, starts: Floats) -> Flags:
        """By run and plane, whether it starts there and stays there."""
        return np.column_stack(
            [preserves(self.model, plane[None], parameters, starts) for plane in self.planes]
        )

    def held_on(self, chosen: tuple[bool, ...]) -> "CompiledModel":
        """The model that conserves the `chosen` planes' totals. Only its anchored form can be run."""
        if chosen not in self._held:
            planes = self.planes[list(chosen)]
            variant = CompiledModel(held(self.model, planes))
            variant.unheld, variant.totals = self, np.vstack([planes, self.totals])
            self._held.setdefault(chosen, variant)
        return self._held[chosen]

    def anchoring(self, parameters: Floats, starts: Floats) -> Floats:
        """The anchored model's parameters. The pull is as fast as the run's own fastest start."""
        with np.errstate(all="ignore"):
            rates, jacobians = self.unheld.evaluate(parameters, starts)
            speeds = np.abs(
                np.hstack([np.einsum("kii->ki", jacobians), rates / np.abs(starts).max(1)[:, None]])
            )
            rate = np.where(speeds < 1e99, speeds, 0.0).max(axis=1)
            if self.model.events:  # The start may lie in a season in which nothing moves.
                period = parameters[:, self.time_row + AT_PERIOD]
                rate = np.maximum(rate, np.where(period > 0, 1 / period, 0.0))
            return np.hstack([parameters, anchor_values(self.totals, starts, rate)])

    def address(self, name: str) -> int:
        return int(_callback(getattr(self.module, name)).address)

    def arena(self, *more: Functions) -> Indices:
        constants = sum(functions.constant_count for functions in (self.linear, *more))
        return new_arena(len(self.signed), constants + self.event_rows)

    @property
    def event_rows(self) -> int:
        """The working space that the careful pass needs for them."""
        events = self.model.events
        if events is None:
            return 0
        return (
            2 * WORK_TABLES * len(events.switches) + len(self.signed) + len(events.landmarks + events.waves)
        )

    def evaluate(self, parameters: Floats, points: Floats, *, in_logs: bool = False) -> tuple[Floats, Floats]:
        """The rates and the Jacobian for each row of points, with one row of parameters or one each."""
        count, n = points.shape
        parameters = np.array(np.broadcast_to(parameters, (count, parameters.shape[-1])), float, order="C")
        rates, jacobians = np.empty((count, n)), np.empty((count, n * n))
        functions = self.logarithmic if in_logs else self.linear
        evaluate(
            functions, parameters, np.array(points, float, order="C"), rates, jacobians, self.arena(functions)
        )
        return rates, jacobians.reshape(count, n, n)

    @cached_property
    def module(self) -> types.ModuleType:
        return generated_module(self._key, lambda: _source().module_source(self.model))

    @cached_property
    def _log_module(self) -> types.ModuleType:
        key = f"log {self._zeros} {self._key}"
        return generated_module(key, lambda: _source().log_module_source(self.model, zeros=self._zeros))

    def _functions(self, module: types.ModuleType) -> Functions:
        prepare, rates, jacobian = (
            _callback(f).address for f in (module.prepare, module.rates, module.jacobian)
        )
        return Functions(prepare, rates, jacobian, module.CONSTANT_COUNT, self.signed)


def _has_root(expression: Expression) -> bool:
    kind, operands = expression.kind, expression.operands
    whole = kind == "power" and operands[1].kind == "number" and operands[1].number >= 1
    return (kind in ("sqrt", "power") and not whole) or any(map(_has_root, operands))


_callbacks: dict[Any, Any] = {}


def _callback(function: Any) -> Any:
    # Code is freed with its object, so the first one made is kept even if two threads race.
    if function not in _callbacks:
        _callbacks.setdefault(function, callback(function, rows_type))
    return _callbacks[function]


@cache
def _source() -> Any:
    """Imported late: a warm cache needs no SymPy."""
    from . import source

    return source
