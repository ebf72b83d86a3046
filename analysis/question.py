"""A model with some values changed: where `simulate`, `equilibria` and `thresholds` start."""

import os
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..kernels.compiled_model import CompiledModel
from ..models.loading import load_model
from ..models.model import Model
from ..models.schema import validated
from ..pipeline.schema import SweepFile
from ..pipeline.sweeps import fixed_values

Floats = NDArray[np.float64]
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
