"""The registry of result variables. The store, the outputs and the docs' table all follow it."""

import enum
import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.settings import Reason, Regime
from ..models.basins import NO_BASIN
from ..models.model import Model


class SpotCheck(enum.IntEnum):
    none = 0
    agrees = 1
    differs = 2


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
    "reason": Variable("why a run is unresolved", "int8", Reason.none.value, default=False),
    "multiplier": Variable("largest non-trivial Floquet multiplier of a cycle, in modulus", default=False),
    "invasion": Variable(
        "long-run growth rate of a lost or absent population on the attractor", by_state=True, default=False
    ),
    "peak": Variable("highest value over the whole run", by_state=True, default=False),
    "peak_time": Variable(
        "time of that peak; infinite if it is the attractor's", by_state=True, default=False
    ),
    "reproduction_number": Variable(
        "basic reproduction number, on the attractor without infection", default=False
    ),
    "time": Variable("model time at which the run ended", default=False),
    "steps": Variable("steps tried", "int64", -1, default=False),
}
LABELS = ("basin", "survivors", "regime")
REFINED = {
    "computed": Variable("whether the cell was run; if not, it has the labels of its corners", "bool", False),
    "spot_check": Variable("how a cell that was run as a check compares with its corners", "int8", 0),
}
"""Only a refined map has them. In any other sweep these names are the user's."""
_USERS_UNLESS_STORED = ("reason", "multiplier", "invasion", "peak", "peak_time", "reproduction_number")
"""Models and tables written before these outputs existed may use their names."""
SERIES_NAMES = ("series", "time", "quantity")
"""The array of time series, and its two further dimensions. They are taken only if `times` is given."""


def variable(name: str) -> Variable:
    """A stored name that is not in the registry is one of the model's expressions."""
    return VARIABLES.get(name) or Variable(name, default=False)


def reserved_names(stored: Collection[str]) -> set[str]:
    """The names that no varied name or column may have, in a store with these variables."""
    return {*VARIABLES, *stored, "variable", "sample", "row"} - (set(_USERS_UNLESS_STORED) - set(stored))


def dtype_of(name: str, model: Model) -> np.dtype[Any]:
    dtype = variable(name).dtype
    if dtype == "mask":
        # By name: Zarr does not know NumPy's other 64-bit type, which `min_scalar_type` may give.
        dtype = np.min_scalar_type((1 << len(model.declared)) - 1).name
    return np.dtype(dtype)


def attributes_of(name: str, model: Model) -> dict[str, Any]:
    """In the CF conventions."""
    attributes: dict[str, Any] = {"long_name": variable(name).meaning}
    if name == "basin":
        flags = dict(enumerate(basin.name for basin in model.basins))
    elif name == "regime":
        flags = {regime.value: regime.name for regime in Regime}
    elif name == "reason":
        flags = {reason.value: reason.name for reason in Reason}
    elif name == "survivors":
        flags = {1 << bit: state for bit, state in enumerate(model.declared)}
    else:
        return attributes
    key = "flag_masks" if name == "survivors" else "flag_values"
    return attributes | {key: list(flags), "flag_meanings": " ".join(flags.values())}
