"""How much each varied name moves a stored number: partial rank correlations, and Sobol' indices."""

import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import xarray as xr
from scipy.stats import rankdata

from ...kernels.settings import Regime
from ...models.arrays import Flags, Floats
from ...models.errors import InputError, quoted
from .fractions import normal_quantile
from .outcomes import NO_ANSWER, is_present, sampled_dimensions, settings_of, varied_names
from .quantities import quantity

Estimate = tuple[dict[str, tuple[Floats, Floats, Floats]], int]
"""Each index by name, with the ends of its interval; and the number of runs that were used."""

_VALUES_AT_ONCE = 2**24
_RANK_VARIANCE = 1.06
"""Fisher's z of a rank correlation varies so much more than that of a plain one (Fieller and others)."""
_PERFECT_FIT = 1e-12
"""A residual below this share of the variance is rounding."""
_DEPENDENT = 1e10
"""At this condition number, the ranks of some names follow from those of the others."""


def sensitivity(results: xr.Dataset, of: str, method: str, confidence: float) -> xr.Dataset:
    if method not in ("prcc", "sobol"):
        raise InputError(f'the method must be "prcc" or "sobol", not {quoted(method)}')
    z = normal_quantile(confidence)
    (values, label), regime = quantity(results, of), results["regime"]
    values = values.where(
        ~regime.isin(NO_ANSWER) if "is_share" in values.attrs else regime != Regime.pending.value
    )
    if method == "sobol":
        over, names = ["sample"], _saltelli_names(results)
        estimate: Callable[[Floats], Estimate] = _Sobol(results, names, z)
    else:
        over = sampled_dimensions(results) or [str(name) for name in regime.dims]
        names = [name for name in varied_names(results) if {*results[name].dims} <= {*over}]
        estimate = _RankCorrelation(results, names, over, z)
    others = [str(name) for name in values.dims if name not in over]
    if "name" in others:
        raise InputError('the dimension "name" collides with that of the indices; rename it first')
    indices, used = zip(*map(estimate, _rows(values, others, over)), strict=True)
    shape = [values.sizes[name] for name in others]
    runs = is_present(results).broadcast_like(regime).sum(over).compute()
    found = xr.Dataset(
        coords={"name": names, **{name: values[name].variable for name in others if name in values.coords}},
        attrs={"of": label, "confidence": confidence},
    )
    for index in indices[0]:
        table = np.reshape([one[index] for one in indices], (*shape, 3, len(names)))
        for k, ending in enumerate(("", "_lower", "_upper")):
            found[index + ending] = (*others, "name"), table[..., k, :]
    found["runs_used"] = others, np.reshape(used, shape)
    found["runs_left_out"] = runs.variable - found["runs_used"]
    if left_out := int(found["runs_left_out"].max()):
        why = "share a base point with one that has" if method == "sobol" else "have"
        warnings.warn(
            f"{'up to ' * bool(others)}{left_out:,} of {int(runs.max()):,} runs are left out, "
            f"as they {why} no finite value of {of}. The indices describe the other runs alone",
            stacklevel=3,
        )
    return found.transpose("name", ...)


def _rows(values: xr.DataArray, others: Sequence[str], over: Sequence[str]) -> Iterator[Floats]:
    """The values of all the runs, at each point of the other dimensions. Only a few are read at once."""
    if not others:
        yield values.transpose(*over).values.ravel()
        return
    length = values.sizes[others[0]]
    at_once = max(_VALUES_AT_ONCE * length // values.size, 1)
    for first in range(0, length, at_once):
        part = values.isel({others[0]: slice(first, first + at_once)})
        part = part.compute() if part.size <= _VALUES_AT_ONCE else part
        for k in range(part.sizes[others[0]]):
            yield from _rows(part.isel({others[0]: k}), others[1:], over)


class _RankCorrelation:
    """The correlation of a name's ranks with the value's, once the other names' have been regressed out of
    both (Marino and others). One regression on all the names gives it for each."""

    def __init__(self, results: xr.Dataset, names: Sequence[str], over: Sequence[str], z: float) -> None:
        if not names:
            raise InputError("nothing varies in these results")
        self._sizes = {name: results.sizes[name] for name in over}
        self._columns, self._z = [results[name].variable for name in names], z
        self._known = np.logical_and.reduce([np.isfinite(column) for column in self._values()])
        self._kept: Flags | None = None

    def _values(self) -> Iterator[Floats]:
        return (column.set_dims(self._sizes).values.ravel() for column in self._columns)

    def _rank_names(self, kept: Flags) -> None:
        """Along a series the same runs are nearly always kept, so this is seldom done again."""
        self._kept, self._ranks = kept, np.empty((len(self._columns), kept.sum()))
        for row, column in zip(self._ranks, self._values(), strict=True):
            row[:] = _centred_ranks(column[kept])
        products = self._ranks @ self._ranks.T
        self._varies = np.diag(products) > 0
        products = products[np.ix_(self._varies, self._varies)]
        if self._varies.any() and np.linalg.cond(products) > _DEPENDENT:
            raise InputError(
                "some varied names rise and fall together, so their effects cannot be told apart"
            )
        self._inverse = np.linalg.inv(products)

    def __call__(self, values: Floats) -> Estimate:
        kept, found = self._known & np.isfinite(values), np.full(len(self._columns), np.nan)
        freedom = (used := int(kept.sum())) - len(found) - 2
        if freedom < 1:
            return {"prcc": (found, found, found)}, used
        if self._kept is None or not np.array_equal(kept, self._kept):
            self._rank_names(kept)
        ranks = _centred_ranks(values[kept])
        shared, variance = (self._ranks @ ranks)[self._varies], ranks @ ranks
        slopes = self._inverse @ shared
        residual = max(variance - shared @ slopes, _PERFECT_FIT * variance)
        with np.errstate(all="ignore"):
            found[self._varies] = slopes / np.sqrt(slopes**2 + residual * np.diag(self._inverse))
            centre, radius = np.arctanh(found), self._z * np.sqrt(_RANK_VARIANCE / freedom)
        return {"prcc": (found, np.tanh(centre - radius), np.tanh(centre + radius))}, used


def _centred_ranks(values: Floats) -> Floats:
    return rankdata(values) - (len(values) + 1) / 2


def _saltelli_names(results: xr.Dataset) -> list[str]:
    sample = settings_of(results).get("sample", {})
    if sample.get("method") != "saltelli" or "sample" not in results["regime"].dims:
        raise InputError(
            'Sobol\' indices need a sample with method = "saltelli"; for any other, use the method "prcc"'
        )
    return list(sample["ranges"])


class _Sobol:
    """The estimators of `scipy.stats.sobol_indices` (Saltelli and others, 2010; Jansen).

    That function cannot leave out a base point, and its bootstrap takes time as the square of the runs. So
    they are worked out here, with intervals by the delta method (Janon and others).
    """

    def __init__(self, results: xr.Dataset, names: Sequence[str], z: float) -> None:
        self._group, self._z = len(names) + 2, z
        if results.sizes["sample"] % self._group or not all(
            self._is_in_order(results[name].values, k) for k, name in enumerate(names, 1)
        ):
            raise InputError(
                f"Sobol' indices need the sample in its own order, in whole groups of {self._group} runs; "
                "mask runs with `where` and do not drop or sort them"
            )

    def _is_in_order(self, column: Floats, own: int) -> bool:
        """Each group is a point A, then A with each name in turn from a point B, and then B."""
        groups, sources = column.reshape(-1, self._group), np.zeros(self._group, int)
        sources[[own, -1]] = -1
        return not any((abs(groups[:, k] - groups[:, source]) > 0).any() for k, source in enumerate(sources))

    def __call__(self, values: Floats) -> Estimate:
        groups = values.reshape(-1, self._group)
        groups = groups[np.isfinite(groups).all(axis=1)]
        if len(groups) < 2:
            unknown = np.full(self._group - 2, np.nan)
            return dict.fromkeys(("first", "total"), (unknown, unknown, unknown)), groups.size
        groups = groups - groups[:, [0, -1]].mean()
        a, mixed, b = groups[:, :1], groups[:, 1:-1], groups[:, -1:]
        variance, found = (a**2 + b**2) / 2, {}
        for index, terms in (("first", b * (mixed - a)), ("total", (mixed - a) ** 2 / 2)):
            with np.errstate(all="ignore"):
                share = terms.mean(axis=0) / variance.mean()
                error = (terms - share * variance).std(axis=0, ddof=1) / variance.mean() / len(groups) ** 0.5
            found[index] = share, share - self._z * error, share + self._z * error
        return found, groups.size
