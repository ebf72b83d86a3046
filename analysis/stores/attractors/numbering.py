"""A number for each run's attractor. The store is read in pieces, and a byte is kept for each run."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import product

import numpy as np
import xarray as xr

from ....kernels.settings import Regime
from ....models.arrays import Flags, Floats, Indices
from ....models.errors import InputError, quoted
from ..outcomes import Labelling, lacking, no_answers, thinned
from ..reruns import with_ranges
from ..series import without_series
from .describing import described_outcomes
from .jumps import Step, are_jumps
from .matching import HALO, Patches
from .reading import RANGES, Reader, parameter_dimensions
from .telling import MOST_AT_ONCE, Census, Features

_FIGURES_AT_ONCE = 1 << 21
_RUNS_GLANCED_AT, _CYCLES_RUN_AGAIN = 1 << 16, 256


def _pieces(sizes: dict[str, int], most: int) -> Iterator[dict[str, slice]]:
    """Cut along the first dimensions, as the store's chunks are."""
    lengths = {}
    for name, size in reversed(sizes.items()):
        lengths[name] = max(1, min(size, most))
        most //= max(size, 1)
    for firsts in product(*(range(0, size, lengths[name]) for name, size in sizes.items())):
        yield {name: slice(first, first + lengths[name]) for name, first in zip(sizes, firsts, strict=True)}


class _Survey:
    """The results in order along their parameters, in slabs along the first."""

    def __init__(self, results: xr.Dataset, *, strict: bool) -> None:
        self.axes = parameter_dimensions(results)
        self.orders = {name: np.argsort(results[name].values, kind="stable") for name in self.axes}
        self.orders = {name: order for name, order in self.orders.items() if (np.diff(order) != 1).any()}
        self.shape = tuple(results.sizes[name] for name in self.axes)
        self.has_rivals = results["regime"].size > math.prod(self.shape)
        self.reader = Reader(results, strict=strict, rivals=self.has_rivals)
        self.results = results[self.reader.names].isel(self.orders)
        self.places = np.empty(results["regime"].shape, np.uint8)
        self._most = _FIGURES_AT_ONCE // (1 + 3 * len(self.reader.states))

    def slabs(self) -> Iterator[tuple[slice, Features]]:
        rows = max(1, self._most // max(math.prod(self.shape[1:]), 1))
        for first in range(0, (*self.shape, 1)[0], rows):
            yield (span := slice(first, first + rows)), self._counted(dict.fromkeys(self.axes[:1], span))

    def runs_at(self, step: Step) -> Indices:
        """The numbers of a run on each of its two attractors, from the same start if there is such a one."""
        sizes, shape = self.results["regime"].sizes, self.places.shape
        positions = []
        for cell in step.cells:
            at = dict(zip(self.axes, np.unravel_index(cell, self.shape), strict=True))
            along = ([at[name]] if name in at else range(size) for name, size in sizes.items())
            positions.append(np.ravel_multi_index(np.ix_(*along), shape).ravel())
        runs = np.array(positions)
        there = self.places.ravel()[runs] == step.places[:, None]
        shared = there.all(axis=0)
        choices = [own[shared if shared.any() else on_it] for own, on_it in zip(runs, there, strict=True)]
        # The middle one of a row of starts is the furthest from the edges of its basin.
        return np.array([own[len(own) // 2] for own in choices])

    def _counted(self, span: dict[str, slice]) -> Features:
        slab, like = self.results.isel(span), self.results["regime"]
        shape = tuple(slab.sizes[name] for name in self.axes)
        cells = xr.Variable(self.axes, np.arange(math.prod(shape)).reshape(shape))
        census, places = (
            Census(cells.size, self.reader.floors),
            xr.Variable(like.dims, self.places).isel(span),
        )
        for part in _pieces({str(name): slab.sizes[name] for name in like.dims}, self._most):
            piece = slab.isel(part).compute()
            cell = cells.isel(part, missing_dims="ignore").set_dims(piece["regime"].sizes).values.ravel()
            places[part] = census.places(cell, self.reader.features(piece)).reshape(piece["regime"].shape)
        kind, figures = census.found.kind, census.found.figures
        return Features(kind.reshape(*shape, kind.shape[-1]), figures.reshape(*shape, *figures.shape[1:]))


def _stacked(parts: list[np.ndarray], axis: int, fill: int) -> np.ndarray:
    """Along the first axis, with as many places for attractors along `axis` as any has."""
    widest = max(part.shape[axis] for part in parts)
    pads = ([(0, (widest - size) * (k == axis)) for k, size in enumerate(part.shape)] for part in parts)
    return np.concatenate(
        [np.pad(part, pad, constant_values=fill) for part, pad in zip(parts, pads, strict=True)]
    )


def _matched(survey: _Survey, patches: Patches) -> Indices:
    """By cell and place, the patch."""
    values, count = [survey.results[name].values for name in survey.axes], len(survey.axes)
    shares, tables, halo = [np.arange(len(v)) / len(v) for v in values], [], None
    for span, found in survey.slabs():
        own = patches.of(found, [share[span] if k == 0 else share for k, share in enumerate(shares)])
        tables.append(own)
        for axis in range(1, count):
            patches.link(found, own, span.start, values[axis], axis, slice(None))
        if count:
            if halo:
                found = Features(
                    _stacked([halo[0].kind, found.kind], count, -1),
                    _stacked([halo[0].figures, found.figures], count, 0),
                )
                own = _stacked([halo[1], own], count, -1)
            last = min(span.stop, len(values[0]))
            wanted = slice(int(last > len(own)), None if last == len(values[0]) else -1)
            if len(own) > 1:
                patches.link(found, own, last - len(own), values[0][last - len(own) : last], 0, wanted)
            halo = found[-HALO:], own[-HALO:]
    return _stacked(tables, count, -1) if count else tables[0]


def labelling(results: xr.Dataset, *, strict: bool = True) -> Labelling:
    """Unless `strict`, what the store cannot tell apart counts as one."""
    survey = _Survey(results, strict=strict)
    reader, patches = survey.reader, Patches(survey.reader.floors)
    if strict and survey.has_rivals and reader.has_cycles and lacking(results, *RANGES):
        _check_for_twins(results)
    table = _matched(survey, patches)

    def described(members: list[int]) -> tuple[tuple[int, int], Regime, list[float], Floats, list[int]]:
        kind, figures = patches.kinds[members[0]], np.vstack([patches.figures[k] for k in members])
        return (
            reader.basin_and_survivors(kind),
            Regime(kind % len(Regime)),
            np.median(figures, axis=0).tolist(),
            figures,
            members,
        )

    def jumps_among(steps: list[Step]) -> Flags:
        runs = np.array([survey.runs_at(step) for step in steps])
        return are_jumps(survey.results, reader, steps, runs, patches.faint)

    attractors = sorted(map(described, patches.attractors(jumps_among)), key=lambda parts: parts[:3])
    numbers = np.full(len(patches.kinds) + 1, -1, np.int32)
    for number, (*_, members) in enumerate(attractors):
        numbers[members] = number
    table = np.pad(numbers[table], [(0, 0)] * len(survey.axes) + [(0, 1)], constant_values=-1)
    like = results["regime"]
    import dask.array  # Every import of xarray loads this module, and should stay quick.

    chunks = like.chunks if like.chunks and not survey.orders else "auto"
    places = xr.DataArray(
        dask.array.from_array(survey.places, chunks, name=False) if like.chunks else survey.places,
        dims=like.dims,
    )

    def looked_up(place: Indices, row: Indices) -> Indices:
        row = np.broadcast_to(row, (*place.shape, row.shape[-1]))
        return np.take_along_axis(
            row, np.minimum(place, min(row.shape[-1] - 1, MOST_AT_ONCE))[..., None], -1
        )[..., 0]

    rows = xr.DataArray(table, dims=[*survey.axes, "__place"])
    found = xr.apply_ufunc(
        looked_up,
        places,
        rows,
        input_core_dims=[[], ["__place"]],
        dask="parallelized",
        output_dtypes=[np.int32],
    )
    found = found.isel({name: np.argsort(order) for name, order in survey.orders.items()}).assign_coords(
        like.coords
    )
    return Labelling.of(
        found,
        like,
        described_outcomes(reader, [(*who, regime, figures) for who, regime, _, figures, _ in attractors])
        + no_answers(),
    )


def _glance(results: xr.Dataset, runs: int) -> xr.Dataset:
    """At most so many runs, spread evenly."""
    sizes, most = results["regime"].sizes, {}
    for left, name in enumerate(sorted(sizes, key=sizes.__getitem__)):
        most[str(name)] = min(sizes[name], max(2, int(runs ** (1 / (len(sizes) - left)))))
        runs //= max(most[str(name)], 1)
    return thinned(
        without_series(results).isel(sample=slice(most.get("sample")), missing_dims="ignore"), most
    )


def _check_for_twins(results: xr.Dataset) -> None:
    """Cycles that mirror each other have one period. Some runs are done again, to see if there are any."""
    some = _glance(results, _RUNS_GLANCED_AT).compute()
    cycling = (some["regime"] == Regime.cycle.value).values
    axes, like = parameter_dimensions(some), some["regime"]
    cell = xr.Variable(
        axes,
        np.arange(math.prod(some.sizes[name] for name in axes)).reshape([some.sizes[name] for name in axes]),
    )
    cell = cell.set_dims(like.sizes).values
    cells = np.unique(cell[cycling])
    cycling &= np.isin(cell, cells[:: len(cells) // math.isqrt(_CYCLES_RUN_AGAIN) + 1])
    kept = np.random.default_rng(0).permutation(np.flatnonzero(cycling))[:_CYCLES_RUN_AGAIN]
    chosen = np.isin(np.arange(like.size), kept).reshape(like.shape)
    some = some.assign(regime=like.where(chosen, Regime.unresolved.value))
    plain, ranged = (
        sum((found.kind >= 0).sum() for _, found in _Survey(part, strict=False).slabs())
        for part in (some, with_ranges(some))
    )
    if ranged > plain:
        raise InputError(
            f"some cycles differ but have one period; to tell them apart, add "
            f"{', '.join(map(quoted, lacking(results, *RANGES)))} to [output] variables and run again"
        )


def hidden_attractors(results: xr.Dataset) -> dict[int, int]:
    """For each basin seen to hold several attractors at one set of parameters, how many at most."""
    if "basin" not in results.data_vars or not results["regime"].size:
        return {}
    try:
        if len(parameter_dimensions(results)) == results["regime"].ndim:
            return {}
        survey, most = _Survey(_glance(results, _RUNS_GLANCED_AT).compute(), strict=False), Counter[int]()
        for _, found in survey.slabs():
            kinds, which = np.unique(found.kind, return_inverse=True)
            basins = np.array(
                [survey.reader.basin_and_survivors(k)[0] if k >= 0 else -1 for k in kinds.tolist()]
            )[which]
            listed = {
                b
                for b in np.unique(basins).tolist()
                if b >= 0 and survey.reader.model.basins[b].survivors is not None
            }
            most |= Counter({basin: int((basins == basin).sum(axis=-1).max()) for basin in listed})
    except InputError:  # The starts are not varied at fixed parameters, or lead to a continuum.
        return {}
    return {basin: count for basin, count in sorted(most.items()) if count > 1}
