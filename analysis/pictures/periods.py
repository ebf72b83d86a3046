"""Showing cycles' periods on a map: a few distinct ones as classes, and a range of them by contours."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import BoundaryNorm, LogNorm, Normalize
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, MaxNLocator

from ...kernels.settings import Regime
from ...models.arrays import Floats
from .style import HATCHES, line_key

_SAME, _NEARLY_ALL = 0.005, 0.97
"""Periods fall into classes if a few values, to the first share, take the second share of the cycles."""
_CLASS_HATCHES = ("//", "\\\\\\\\", "oo", "++", "**")
_WIDE, _CELLS_IN_A_CLASS = 8.0, 8
_LABEL_ROOM = 1.5
"""A contour's label is given so many times its size, since the layout may yet shrink the panel."""
_SMOOTH = 1.5
"""Between neighbouring cells, a larger ratio is a jump, across which no contour is drawn."""


def _classes(periods: Floats, most: int) -> list[float]:
    """The commonest periods in order, as under forcing; none if they are spread out."""
    ordered = np.sort(periods)
    groups = np.split(ordered, np.flatnonzero(np.diff(np.log(ordered)) > _SAME) + 1)
    groups = sorted((group for group in groups if group[-1] < (1 + _SAME) * group[0]), key=len)[-most:]
    enough = max(_NEARLY_ALL * len(periods), _CELLS_IN_A_CLASS * len(groups))
    return sorted(float(np.median(group)) for group in groups) if sum(map(len, groups)) >= enough else []


def _usual_range(periods: Floats) -> tuple[float, float]:
    """Beside a homoclinic orbit or in chaos, a few periods are far longer than the rest."""
    return float(periods.min()), float(np.quantile(periods, 0.99))


def _levels(low: float, high: float) -> list[float]:
    locator = LogLocator(subs=(1, 2, 5)) if high > _WIDE * low else MaxNLocator(4, steps=[1, 2, 5, 10])
    return [float(level) for level in locator.tick_values(low, high) if low < level < high]


def period_scale(periods: Floats) -> tuple[Normalize, dict[float, str]]:
    """With the ticks of its colour bar, unless they are the usual ones."""
    if len(classes := _classes(periods, 8)) > 1:
        inner = np.sqrt(np.multiply(classes[1:], classes[:-1]))
        edges = np.array([classes[0] ** 2 / inner[0], *inner, classes[-1] ** 2 / inner[-1]])
        names = [f"{period:.4g}" for period in classes]
        names[-1] += " or more" * bool(periods.max() > (1 + _SAME) * classes[-1])
        return (
            BoundaryNorm(edges, 256),
            dict(zip(((edges[1:] + edges[:-1]) / 2).tolist(), names, strict=True)),
        )
    low, high = _usual_range(periods)
    if high < _WIDE * low:
        return Normalize(low, high), {}
    return LogNorm(low, high), {level: f"{level:g}" for level in _levels(low, high)}


def with_textures(layers: xr.Dataset, *, contours: bool) -> tuple[xr.Dataset, dict[str, tuple[str, str]]]:
    """From `how` and `period`, a layer for each hatch; and by its name, the hatch and its label."""
    layers = layers.assign({regime.name: layers["how"] == regime.value for regime in HATCHES})
    textures, periods = dict[str, tuple[str, str]](), layers["period"].where(layers["cycle"])
    known = periods.values[periods.values > 0]
    classes = _classes(known, len(_CLASS_HATCHES)) if len(known) else []
    for k, (period, hatch) in enumerate(zip(classes, _CLASS_HATCHES, strict=False)):
        layers[f"class {k}"] = abs(periods / period - 1) < _SAME
        layers["cycle"] = layers["cycle"] & ~layers[f"class {k}"]
        textures[f"class {k}"] = (
            hatch if classes[1:] else HATCHES[Regime.cycle],
            f"cycle of period {period:.4g}",
        )
    textures |= {regime.name: (hatch, regime.name) for regime, hatch in HATCHES.items()}
    if classes:
        textures["cycle"] = "....", "cycle of another period"
    elif len(known) and contours:
        layers["contoured"] = periods
    return layers, textures


def draw_periods(axes: Any, panel: xr.Dataset, x: str, y: str) -> dict[str, Any]:
    if "contoured" not in panel or not (panel["contoured"] > 0).any():
        return {}
    periods = panel["contoured"].values.copy()
    levels = _levels(*_usual_range(periods[periods > 0]))
    jumps = [np.abs(np.diff(np.log(periods), axis=axis, append=np.nan)) > np.log(_SMOOTH) for axis in (0, 1)]
    periods[jumps[0] | jumps[1]] = np.nan
    if not levels or not np.isfinite(periods).any():
        return {}
    lines = axes.contour(panel[x], panel[y], periods, levels, colors="white", linewidths=1.1)
    lines.set_path_effects([withStroke(linewidth=2.2, foreground="0.25")])
    _label_contours(axes, levels, lines.allsegs)
    key = line_key("period of the cycle", "white", linewidth=1.1, path_effects=lines.get_path_effects())
    return {"period": key}


def _label_contours(axes: Any, levels: list[float], contours: list[list[Floats]]) -> None:
    """Each label goes near the middle of its contour, where it meets neither the frame nor another label."""
    placed, frame = list[tuple[Floats, Floats]](), axes.bbox
    axes.autoscale_view()
    for level, pieces in zip(levels, contours, strict=True):
        points = max(pieces, key=len, default=np.empty((0, 2)))
        label, pixels = f"{level:g}", axes.transData.transform(points)
        size = 0.9 * axes.xaxis.label.get_size()
        half = _LABEL_ROOM * size * axes.figure.dpi / 72 * np.array([0.32 * len(label) + 0.1, 0.6])
        is_free = ((frame.min + half < pixels) & (pixels < frame.max - half)).all(axis=1)
        for centre, other in placed:
            is_free &= (np.abs(pixels - centre) > half + other).any(axis=1)
        if is_free.any():
            k = min(np.flatnonzero(is_free), key=lambda k: abs(k - len(points) / 2))
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            axes.text(
                *points[k], label, size=size, ha="center", va="center", bbox=box, clip_on=True, zorder=5
            )
            placed.append((pixels[k], half))
