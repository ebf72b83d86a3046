"""A model with some values changed: where `simulate`, `equilibria` and `thresholds` start."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...kernels.codegen.compiled_model import CompiledModel, compiled_model
from ...kernels.outcomes import Outcomes
from ...kernels.settings import Settings
from ...kernels.solver import solve
from ...models.arrays import Floats
from ...models.errors import InputError, located, quoted
from ...models.expression import TIME, Expression
from ...models.forms.algebra import number
from ...models.forms.counters import without
from ...models.forms.quotas import quotas_of
from ...models.forms.timing import timing
from ...models.loading import ModelSource, load_model
from ...models.model import Model
from ...models.names import declared_name
from ...models.schema import validated
from ...pipeline.checking import fixed_values
from ...pipeline.schema import Range, SweepFile

RUNS = Settings(rtol=1e-6, max_steps=300_000, ranges=True)
"""For the runs that check a search, or find what it cannot."""
_PROJECTIONS = 12


@dataclass(frozen=True)
class Question:
    model: Model
    compiled: CompiledModel
    parameters: Floats
    start: Floats
    following: Mapping[str, Expression] = field(default_factory=dict)
    """The starts that follow parameters, and take their totals with them."""

    def starts(self, rows: Floats) -> Floats:
        """The start at each row of parameters."""
        starts = np.tile(self.start, (len(rows), 1))
        values = dict(zip(self.model.parameters, rows.T, strict=True)) if self.following else {}
        for k, name in enumerate(self.model.states if values else ()):
            if name in self.following:
                starts[:, k] = self.following[name].evaluate(values)
        return starts

    @property
    def scale(self) -> Floats:
        """A typical size for each state: its start, which is all that is known of the user's units."""
        size = np.abs(self.start)
        largest = size.max() or 1.0
        return np.where(size > 0, size, largest)

    def evaluate(self, parameters: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Rates and Jacobians, with conserved totals anchored at the start's, so that roots are isolated."""
        if not len(self.compiled.totals):
            return self.compiled.evaluate(parameters, points)
        anchoring = self.compiled.anchoring(parameters, self.starts(parameters))
        return self.compiled.anchored.evaluate(anchoring, points)

    def holding(self, rows: Floats, *, planes: bool) -> "Question":
        """With the totals, and perhaps the planes, that the start keeps at all these values."""
        free = self.compiled.unheld
        invariants = np.asarray(free.invariants(rows, self.starts(rows), quotas=False).all(axis=0))
        invariants[: len(free.planes)] &= planes
        return replace(self, compiled=free.holding(invariants))

    def onto_totals(self, rows: Floats, points: Floats) -> Floats:
        """With the start's conserved totals, by the least relative change of each state."""
        totals, signed = self.compiled.totals, self.compiled.signed
        for _ in range(_PROJECTIONS * bool(len(totals))):
            weighted = np.where(signed, self.scale, points)[:, :, None] * totals.T
            missing = (self.starts(rows) - points) @ totals.T
            moved = points + (weighted @ np.linalg.pinv(totals @ weighted) @ missing[:, :, None])[..., 0]
            points = np.where(signed, moved, np.maximum(moved, points / 10))
        return points

    def runs(self, rows: Floats, starts: Floats) -> Outcomes:
        """The fates of plain runs, from the nearest starts that have this question's totals."""
        return solve(self.compiled.unheld, rows, self.onto_totals(rows, starts), RUNS)

    def keeps_totals(self, rows: Floats, points: Floats) -> Any:
        totals, starts = self.compiled.totals.T, self.starts(rows)
        with np.errstate(all="ignore"):
            sizes = np.maximum(self.scale, np.abs(starts)) @ np.abs(totals)
            return (np.abs((points - starts) @ totals) <= 1e-6 * sizes).all(axis=1)


def at_rest(question: Question, asker: str, *, at_these_values: bool) -> Question:
    """The same question about a model that has plain equilibria: with no counters, and no time.

    Time can be left out only `at_these_values`, where it has ended or is not felt. Anything else is refused.
    """
    model, obstacle = question.compiled.settled.model, ""
    found = timing(model, question.parameters[None])
    has_ended = found.period[0] == 0 and all(pulse.every for pulse in model.pulses.values())
    if model.is_timed and not (at_these_values and has_ended):
        obstacle = "has [pulses]" if model.pulses else "depends on the time t"
    elif model.switched_by:
        obstacle = f"has a switch (if, heav, sign, floor or mod) on the state {quoted(model.switched_by[0])}"
    elif model.wraps:
        obstacle = f"has a wrap on the angle {quoted(next(iter(model.wraps)))}"
    elif quotas := quotas_of(model, question.parameters):
        obstacle = f"has a quota, a loss of {quoted(quotas[0])} that goes on at zero"
    if obstacle:
        raise InputError(
            f"{asker} cannot be found for {model.name}, which {obstacle}; a sweep finds its attractors"
        )
    later = {TIME: number(2.0 * found.end[0] + 1.0)}
    if model.is_timed:
        equations, infections = (
            {x: f.substitute(later) for x, f in part.items()} for part in (model.equations, model.infections)
        )
        model = replace(model, equations=equations, infections=infections, pulses={})
    counters = question.compiled.counters
    if question.model.is_timed or counters:
        start, model = question.start[~np.isin(list(model.states), counters)], without(model, counters)
        question = replace(question, model=model, compiled=compiled_model(model), start=start)
    return question.holding(question.parameters[None], planes=False)


def ask(
    source: ModelSource, parameters: Mapping[str, float] | None, initial: Mapping[str, float] | None
) -> Question:
    model = load_model(source)
    given = validated(
        SweepFile, {"model": model.name, "parameters": parameters or {}, "initial": initial or {}}
    )
    values = model.completed(fixed := fixed_values(model, given.parameters, given.initial))
    following = {x: formula for x, formula in model.starts.items() if x not in fixed}
    with located("at these parameters,"):
        for name in following:
            model.check_start(name, values[name])
    rows = (np.array([values[name] for name in names], float) for names in (model.parameters, model.states))
    return Question(model, compiled_model(model), next(rows), next(rows), following)


def varied_ranges(question: Question, vary: Mapping[str, Any], fixed: Iterable[str]) -> dict[str, Range]:
    """With nothing to `vary`, that of every parameter with no index."""
    model, ranges = question.model, {}
    for key, given in vary.items():
        name = model.resolve(key)
        if model.is_state(name):
            raise InputError(f"{quoted(name)} is a state, and a start changes no stability; sweep it instead")
        if name in map(model.resolve, fixed):
            raise InputError(f"{quoted(name)} is both fixed and varied; keep one of the two")
        ranges[name] = given
    values = dict(zip(model.parameters, question.parameters.tolist(), strict=True))
    plain = [name for name in values if name == declared_name(name)] or list(values)
    for name in list(ranges) or plain:
        if ranges.get(name) is None:
            first = model.elements(name)[0]
            usual = sorted([values[first] / 10, values[first] * 10]) if values[first] else [0, 1]
            ranges[name] = model.parameters[first].range or usual
    with located("vary"):
        return {name: validated(Range, given, name) for name, given in ranges.items()}
