"""What the judge believes about a run, and what ecobasin claims."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
UNDECIDED = "undecided"


@dataclass
class Opinion:
    """A figure is None where the judge has none. Lists hold each value that the docs could mean."""

    regime: str = UNDECIDED
    survivors: tuple[str, ...] = ()
    # An opinion that is extrapolated, and so not sure, can confirm a claim but cannot refute one.
    sure: bool = False
    at_rest: bool = False
    # The flow keeps volumes, so no cycle attracts.
    conservative: bool = False
    also: tuple[str, ...] = ()
    state: list[float] | None = None
    # By state, a relative error that it keeps from the transient.
    kept_error: list[float] | float = 0.0
    period: float | None = None
    exponents: list[float] | None = None
    exponent_error: float = 0.0
    multipliers: list[float] | None = None
    low: list[float] | None = None
    high: list[float] | None = None
    # By name: the rates that it could mean, and their error.
    invasion: dict[str, tuple[list[float], float]] = field(default_factory=dict)
    # The largest size that each state reached, which stands in for its unit.
    sizes: list[float] = field(default_factory=list)
    time: float = 0.0
    note: str = ""

    def __post_init__(self) -> None:
        # The cache gives lists back.
        self.survivors, self.also = tuple(self.survivors), tuple(self.also)

    def __str__(self) -> str:
        shown = ("state", "period", "exponents", "multipliers", "note")
        figures = [f"{name} {getattr(self, name)}" for name in shown if getattr(self, name)]
        label = f"{'' if self.sure else 'perhaps '}{self.regime} of {'+'.join(self.survivors) or 'none'}"
        return ", ".join([label, *figures])


@dataclass(frozen=True)
class Claim:
    """One run's results. A figure is None where the Dataset does not hold it."""

    regime: str
    survivors: tuple[str, ...]
    state: Array | None = None
    period: float | None = None
    exponent: float | None = None
    multiplier: float | None = None
    low: Array | None = None
    high: Array | None = None
    invasion: Array | None = None

    @classmethod
    def of(cls, results: Any, row: int = 0) -> "Claim":
        """From a Dataset of one run, or of runs along one dimension."""
        run = results.isel(dict.fromkeys(results.regime.dims, row))
        flags = results.regime.attrs
        regime = flags["flag_meanings"].split()[list(flags["flag_values"]).index(int(run.regime))]
        names, survivors = [str(name) for name in results["variable"].values], []
        for bit, state in enumerate(results.survivors.attrs["flag_meanings"].split()):
            if int(run.survivors) >> bit & 1:
                # The bit is for a whole indexed state. Its lost elements are those that stay at zero.
                own = [name for name in names if name.partition("[")[0] == state]
                survivors += [x for x in own if own[1:] and run.high.sel(variable=x) != 0] or own
        held = run.data_vars
        numbers = {name: float(run[name]) for name in ("period", "exponent", "multiplier") if name in held}
        vectors = {name: np.array(run[name]) for name in ("state", "low", "high", "invasion") if name in held}
        return cls(regime, tuple(survivors), **numbers, **vectors)

    def __str__(self) -> str:
        state = None if self.state is None else self.state.tolist()
        label = f"{self.regime} of {'+'.join(self.survivors) or 'none'}"
        return f"{label}, state {state}, period {self.period}, exponent {self.exponent}"


@dataclass(frozen=True)
class Verdict:
    """`outcome` is "right", "wrong" or "cannot tell"."""

    outcome: str
    reason: str
    opinion: Opinion
