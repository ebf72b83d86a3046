"""The features of a store's runs, piece by piece, and which of its dimensions change the parameters."""

import math

import numpy as np
import xarray as xr

from ....kernels.settings import Regime
from ....models.arrays import Flags, Floats, Indices
from ....models.errors import InputError, quoted
from ....models.forms.algebra import derivative, with_steps
from ....models.forms.conservation import conserved_totals
from ....models.forms.counters import counters_of, without
from ..outcomes import (
    NO_ANSWER,
    check_every_state,
    computed,
    grid_dimensions,
    histogram,
    lacking,
    model_of,
    sampled_dimensions,
    value_of,
)
from ..refined import check_all_computed
from .telling import ROUNDING, Features, figures_of

RANGES = ("low", "high", "mean")
_SAME_TOTAL, _SINGULAR, _AT_REST = 1e-9, 1e-9, 1e-4


def parameter_dimensions(results: xr.Dataset) -> list[str]:
    """Starts that change a conserved total count as parameters, since the attractors move with it."""
    model, dimensions = model_of(results), [str(name) for name in results["regime"].dims]
    check_every_state(results)
    check_all_computed(results, "telling attractors apart")
    for name in grid_dimensions(results):
        if name not in model.entries:
            raise InputError(f"attractors are numbered within one sweep; select one {name} first")
    core = without(model, counters_of(model))
    changing = {quoted(name): value_of(results, name) for name in model.parameters}
    for weights in conserved_totals(core):
        terms = {x: weight for x, weight in zip(core.states, weights, strict=True) if weight}
        total = sum(weight * value_of(results, x) for x, weight in terms.items())
        changing[f"the conserved total of {', '.join(terms)}"] = total
    found = set()
    for what, values in changing.items():
        for name in getattr(values, "dims", ()):
            if not (values.max(name) - values.min(name) > _SAME_TOTAL * abs(values).max(name)).any():
                continue
            if name in sampled_dimensions(results):
                raise InputError(
                    f"attractors are followed along a grid, but {what} changes from {name} to {name}; "
                    "put it in the grid or fix it, and sample only starts"
                )
            found.add(name)
    return [name for name in dimensions if name in found]


class Reader:
    """If not `strict`, what the store cannot tell apart counts as one."""

    def __init__(self, results: xr.Dataset, *, strict: bool, rivals: bool) -> None:
        """With `rivals`, several runs have the same parameters."""
        self.model = model = model_of(results)
        (regimes,) = computed(histogram(results["regime"], len(Regime)))
        wanted = [
            "basin",
            *["state"] * bool(regimes[Regime.equilibrium]),
            *["period"] * bool(regimes[Regime.cycle]),
        ]
        if missing := lacking(
            results, *(wanted + [*RANGES] * bool(regimes[Regime.chaos] and rivals) if strict else wanted[:1])
        ):
            raise InputError(
                f"to tell these attractors apart, the store needs {', '.join(map(quoted, missing))}; "
                f"add {'them' if missing[1:] else 'it'} to [output] variables and run again"
            )
        self.has_cycles = bool(regimes[Regime.cycle])
        self.names = [
            name
            for name in ("regime", "basin", "survivors", "state", "period", *RANGES)
            if name in results.data_vars
        ]
        self.states = [x for x in model.states if x not in counters_of(model)]
        self._totals = conserved_totals(without(model, counters_of(model)))
        self._kinds: dict[tuple[int, int], int] = {}
        self.floors = self._floors(results)

    def _floors(self, results: xr.Dataset) -> Floats:
        """A population is exact however small it is. A signed state has rounding errors about zero."""
        signed = np.array([self.model.states[x].signed for x in self.states])
        sizes = np.array([float(np.abs(value_of(results, x)).max()) for x in self.states])
        if signed.any() and "state" in self.names:
            answered = ~results["regime"].isin([regime.value for regime in NO_ANSWER])
            ends = abs(results["state"].sel(variable=self.states).where(answered, 0.0))
            sizes = np.fmax(sizes, ends.max(results["regime"].dims).values)
        sizes = np.where([x in self.model.wraps for x in self.states], 1.0, sizes)
        return ROUNDING * signed * np.maximum(sizes, math.sqrt(ROUNDING) * (sizes * signed).max())

    def basin_and_survivors(self, kind: int) -> tuple[int, int]:
        return list(self._kinds)[kind // len(Regime)]

    def features(self, piece: xr.Dataset) -> Features:
        """Of a piece that is in memory, in the order of its `regime`."""
        like = piece["regime"]
        regime = like.values.flatten()

        def column(name: str) -> np.ndarray:
            return (
                piece[name].transpose(*like.dims).values.ravel()
                if name in piece.data_vars
                else np.zeros(len(regime), int)
            )

        def table(name: str) -> Floats:
            if name not in piece.data_vars:
                return np.zeros((len(regime), len(self.states)))
            return (
                piece[name]
                .sel(variable=self.states)
                .transpose(*like.dims, "variable")
                .values.reshape(len(regime), -1)
            )

        state, neutral = table("state"), np.flatnonzero(regime == Regime.neutral)
        if len(self._totals) and len(neutral) and "state" in self.names and not self.model.is_timed:
            regime[neutral[self._is_pinned(piece, neutral, state[neutral])]] = Regime.equilibrium
        answered, kind = ~np.isin(regime, NO_ANSWER), np.full(len(regime), -1)
        basins, survivors = column("basin")[answered], column("survivors")[answered]
        masks, which = np.unique(survivors, return_inverse=True)
        pairs, which = np.unique(basins.astype(int) * len(masks) + which, return_inverse=True)
        codes = [
            self._kinds.setdefault((pair // len(masks), int(masks[pair % len(masks)])), len(self._kinds))
            for pair in pairs.tolist()
        ]
        kind[answered] = np.array(codes, int)[which] * len(Regime) + regime[answered]

        resting = (regime == Regime.equilibrium)[:, None]
        low, high, mean = (np.where(resting, state, table(name)) for name in RANGES)
        for k, x in enumerate(self.states):
            if x in self.model.wraps:
                angle = 2 * np.pi * state[:, k] / self.model.wraps[x].evaluate(self._parameters(piece))
                low[:, k], high[:, k], mean[:, k] = (
                    np.array([np.cos(angle), np.sin(angle), 1 + 0 * angle]) * resting[:, 0]
                )
        return Features(kind, figures_of(regime, column("period"), low, high, mean))

    def _parameters(self, piece: xr.Dataset) -> dict[str, Floats]:
        sizes = piece["regime"].sizes
        return {
            name: xr.as_variable(value_of(piece, name)).set_dims(sizes).values.ravel()
            for name in self.model.parameters
        }

    def _is_pinned(self, piece: xr.Dataset, rows: Indices, states: Floats) -> Flags:
        """A point of rest under conserved totals is `neutral`. It is an attractor if the totals fix it."""
        values = {name: column[rows] for name, column in self._parameters(piece).items()}
        values |= dict(zip(self.states, states.T, strict=True))
        rates = [with_steps(self.model.equations[x]) for x in self.states]
        jacobians = np.array(
            [[derivative(rate, x).evaluate(values) + 0.0 * rows for x in self.states] for rate in rates]
        )
        jacobians = np.nan_to_num(np.moveaxis(jacobians, -1, 0), posinf=0.0, neginf=0.0)
        gross = (np.abs(jacobians) @ np.abs(states)[..., None])[..., 0]
        still = (_AT_REST * gross >= np.abs([rate.evaluate(values) + 0.0 * rows for rate in rates]).T).all(
            axis=1
        )
        whole = np.concatenate(
            [jacobians, np.broadcast_to(self._totals, (len(rows), *self._totals.shape))], axis=1
        )
        whole /= np.abs(whole).max(axis=2, keepdims=True) + 1e-300
        return still & (np.linalg.svd(whole, compute_uv=False)[:, -1] > _SINGULAR)
