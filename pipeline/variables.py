"""The registry of result variables. The store, the outputs and the docs' table all follow it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.settings import Regime
from ..models.basins import NO_BASIN
from ..models.model import Model


@dataclass(frozen=True)
class Variable:
    meaning: str
    dtype: str = "float64"
    fill: float = math.nan
    by_state: bool = False
    default: bool = True


VARIABLES = {
    "basin": Variable("who survives; -1 where there is no answer", "int16", NO_BASIN),
    "survivors": Variable("the survivors, a bit for each state; 0 where there is no answer", "mask", 0),
    "regime": Variable("how the run ends", "int8", Regime.pending.value),
    "state": Variable("the equilibrium, with extinct states exactly 0; else the last point", by_state=True),
    "exponent": Variable(
        "largest real part of an equilibrium's eigenvalues; else the largest Lyapunov exponent"
    ),
    "period": Variable("period of a cycle"),
    "trough": Variable("log10 of the lowest value that any survivor passed through"),
    "low": Variable("lowest value on the attractor", by_state=True, default=False),
    "high": Variable("highest value on the attractor", by_state=True, default=False),
    "mean": Variable("mean over time on the attractor", by_state=True, default=False),
    "time": Variable("model time at which the run ended", default=False),
    "steps": Variable("steps tried", "int64", -1, default=False),
}
RESERVED_NAMES = (*VARIABLES, "variable", "sample", "row")


def dtype_of(name: str, model: Model) -> np.dtype[Any]:
    dtype = VARIABLES[name].dtype
    return np.min_scalar_type((1 << len(model.states)) - 1) if dtype == "mask" else np.dtype(dtype)


def attributes_of(name: str, model: Model) -> dict[str, Any]:
    """In the CF conventions."""
    attributes: dict[str, Any] = {"long_name": VARIABLES[name].meaning}
    if name == "basin":
        flags = dict(enumerate(basin.name for basin in model.basins))
    elif name == "regime":
        flags = {regime.value: regime.name for regime in Regime}
    elif name == "survivors":
        flags = {1 << bit: state for bit, state in enumerate(model.states)}
    else:
        return attributes
    key = "flag_masks" if name == "survivors" else "flag_values"
    return attributes | {key: list(flags), "flag_meanings": " ".join(flags.values())}
