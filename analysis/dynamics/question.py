"""A model with some values changed: where `simulate`, `equilibria` and `thresholds` start."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...kernels.codegen.compiled_model import CompiledModel
from ...models.arrays import Floats
from ...models.loading import load_model
from ...models.model import Model
from ...models.schema import validated
from ...pipeline.checking import fixed_values
from ...pipeline.schema import SweepFile

ModelSource = str | os.PathLike[str] | Model


@dataclass(frozen=True)
class Question:
    model: Model
    compiled: CompiledModel
    parameters: Floats
    start: Floats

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
        anchoring = self.compiled.anchoring(parameters, np.tile(self.start, (len(parameters), 1)))
        return self.compiled.anchored.evaluate(anchoring, points)

    def keeps_totals(self, points: Floats) -> Any:
        totals = self.compiled.totals.T
        with np.errstate(all="ignore"):
            return (np.abs((points - self.start) @ totals) <= 1e-6 * (self.scale @ np.abs(totals))).all(
                axis=1
            )


def ask(
    source: ModelSource, parameters: Mapping[str, float] | None, initial: Mapping[str, float] | None
) -> Question:
    model = load_model(source)
    given = validated(
        SweepFile, {"model": model.name, "parameters": parameters or {}, "initial": initial or {}}
    )
    values = model.defaults | fixed_values(model, given.parameters, given.initial)
    rows = (np.array([values[name] for name in names], float) for names in (model.parameters, model.states))
    return Question(model, CompiledModel(model), *rows)
