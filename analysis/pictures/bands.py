"""The time series of many runs, as a median with bands. A few runs get a line each."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...models.arrays import Floats
from ...models.model import Model
from .palettes import LINE_COLOURS, ink
from .style import Canvas, axis_label, given_axes, grid_size, line_key, panel_columns, paper_style, words

MOST_LINES = len(LINE_COLOURS)
_MOST_PANELS, _MOST_GROUPS, _MOST_NAMES = 9, 4, 2
_BANDS = {0.95: 0.18, 0.5: 0.3}
"""The share of the runs that each holds, and its opacity."""
_MOST_VALUES = 2**23
"""Of one quantity. With more, the quantiles are those of a random choice of the runs."""
_LOG_SPACING = 20
"""Times whose last gap is so many times their first get a log axis."""


@paper_style
def plot_bands(model: Model, quantities: Mapping[str, xr.DataArray], ax: Any) -> Figure:
    """A panel for each quantity. They lie along `time` and the dimensions of the runs; NaN is left out."""
    names = list(quantities)[: _MOST_PANELS if ax is None else len(given_axes(ax))]
    like = quantities[names[0]].isel(time=0, drop=True)
    times, columns = quantities[names[0]]["time"].values, panel_columns(len(names))
    rows = math.ceil(len(names) / columns)
    size = grid_size(rows, columns) if len(names) > 1 else (7.0, 3.4)
    canvas = Canvas(ax, size, rows, columns, count=len(names), sharex=True)
    picks = _some_runs(like, _MOST_VALUES // len(times))
    groups, used, lacking = _groups(model, like.isel(picks)), 0, 0
    colours = dict(zip(groups, map(ink, LINE_COLOURS), strict=False))
    for axes, name in zip(canvas.panels, names, strict=True):
        values = quantities[name].isel(picks).transpose(..., "time").compute()
        known = np.isfinite(values.values)
        used, lacking = (
            int(known.any(axis=-1).sum()),
            max(lacking, int((known.any(-1) & ~known.all(-1)).sum())),
        )
        for label, place in groups.items():
            _draw(axes, times, values.isel(place).values.reshape(-1, len(times)), colours[label])
        axes.set(ylabel=_label(model, name), xscale="log" if _is_log(times) else "linear")
        axes.margins(x=0)
    canvas.name_axis("x", "time")

    keys: list[Any] = [line_key(words(label, 24), colour) for label, colour in colours.items() if label]
    if like.size > len(groups):
        colour = "0.2" if keys else colours[""]
        keys += [line_key("median", colour), *_band_keys(colour)]
        count = f"{used:,} run{'s' * (used != 1)}" + f" of {like.size:,}" * (used < like.size)
        count += f",\n{lacking:,} with gaps" * bool(lacking)
        if canvas.is_own:
            keys.append(Patch(color="none", label=count))
        else:  # The user's legend may serve other runs too.
            canvas.panels[-1].set_title(count, loc="right", size="small")
    canvas.legend(keys, below=len(names) > 1)
    return canvas.figure


def _label(model: Model, name: str) -> str:
    is_total = name in model.shapes and not model.is_state(name)
    return "total " * is_total + axis_label(model, name, start=False)


def _is_log(times: Floats) -> bool:
    return bool(len(times) > 3 and times[0] > 0 and np.diff(times)[-1] > _LOG_SPACING * np.diff(times)[0])


def _some_runs(like: xr.DataArray, most: int) -> dict[str, Any]:
    """They are drawn at random, since evenly spaced points of a Sobol' sample lie in one corner of it."""
    counts, random = {str(name): size for name, size in like.sizes.items()}, np.random.default_rng(0)
    while math.prod(counts.values()) > max(most, MOST_LINES):
        counts[max(counts, key=counts.__getitem__)] //= 2
    return {
        name: np.sort(random.choice(like.sizes[name], count, replace=False))
        for name, count in counts.items()
        if count < like.sizes[name]
    }


def _groups(model: Model, like: xr.DataArray) -> dict[str, dict[str, int]]:
    """By label, the runs that share a colour: each of a few, or else the samples of a few scenarios."""
    apart = [str(name) for name in like.dims if like.sizes[name] > 1]
    if like.size > MOST_LINES:
        apart = [name for name in apart if name not in ("sample", "row", "run")]
        if math.prod(like.sizes[name] for name in apart) > _MOST_GROUPS:
            apart = []
    along = [str(name) for name, values in like.coords.items() if values.dims and {*values.dims} <= {*apart}]
    # A table's own words for its rows say more than their values do.
    named = [name for name in along if name not in model.entries and like[name].dtype.kind in "OUT"] or along
    groups: dict[str, dict[str, int]] = {}
    for number, position in enumerate(np.ndindex(*(like.sizes[name] for name in apart))):
        place = dict(zip(apart, position, strict=True))
        values = {name: like.isel(place)[name].values.item() for name in named[:_MOST_NAMES]}
        label = ", ".join(x if isinstance(x, str) else f"{name} = {x:.4g}" for name, x in values.items())
        groups[f"{label} (run {number})".strip() if apart and label in ("", *groups) else label] = place
    return groups


def _draw(axes: Any, times: Floats, runs: Floats, colour: str) -> None:
    shares = [0.5, *(0.5 + side * share / 2 for share in _BANDS for side in (-1, 1))]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # No run may have a value.
        median, *edges = np.nanquantile(np.where(np.isfinite(runs), runs, np.nan), shares, axis=0)
    for low, high, alpha in (
        zip(edges[::2], edges[1::2], _BANDS.values(), strict=True) if len(runs) > 1 else ()
    ):
        axes.fill_between(times, low, high, color=colour, alpha=alpha, linewidth=0)
    axes.plot(times, median, color=colour, linewidth=1.3, marker="o" if len(times) == 1 else None)


def _band_keys(colour: str) -> list[Patch]:
    """An inner band is seen through the outer ones."""
    opacities = 1 - np.cumprod([1 - alpha for alpha in _BANDS.values()])
    return [
        Patch(color=colour, alpha=alpha, linewidth=0, label=f"middle {share:.0%}")
        for share, alpha in reversed(list(zip(_BANDS, opacities, strict=True)))
    ]
