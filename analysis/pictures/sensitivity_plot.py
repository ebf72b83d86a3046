"""Indices of sensitivity: bars with their intervals, or curves along time or a grid."""

from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...models.errors import InputError
from .palettes import LINE_COLOURS, ink
from .style import Canvas, paper_style, words

INDICES = {"prcc": "partial rank correlation", "first": "first-order index", "total": "total index"}
_MOST_BARS = 40


@paper_style
def plot_sensitivity(found: xr.Dataset, ax: Any) -> Figure:
    found = found.squeeze([name for name in found.dims if name != "name" and found.sizes[name] == 1])
    indices, others = [name for name in INDICES if name in found], [str(x) for x in found.dims if x != "name"]
    if len(others) > 1:
        raise InputError(f"indices are drawn along one dimension; select all but one of {', '.join(others)}")
    strength = np.nan_to_num(abs(found[indices[-1]]).max(others))
    found = found.isel(
        name=np.argsort(-strength, kind="stable")[: len(LINE_COLOURS) if others else _MOST_BARS]
    )
    canvas = _curves(found, indices, others[0], ax) if others else _bars(found, indices, ax)
    canvas.panels[0].set_title(words(found.attrs.get("of", "")))
    return canvas.figure


def _bars(found: xr.Dataset, indices: list[str], ax: Any) -> Canvas:
    places, height = np.arange(found.sizes["name"]), 0.75 / len(indices)
    canvas = Canvas(ax, (3.4, 1.1 + (0.1 + 0.12 * len(indices)) * len(places)))
    (axes,), colours = canvas.panels, dict(zip(indices, ("#56B4E9", "#E69F00"), strict=False))
    for k, (index, colour) in enumerate(colours.items()):
        errors = [found[index] - found[f"{index}_lower"], found[f"{index}_upper"] - found[index]]
        axes.barh(
            places + (k - (len(indices) - 1) / 2) * height,
            found[index],
            height,
            xerr=np.abs(errors),
            color=colour,
            error_kw={"linewidth": 0.8, "capsize": 1.5, "capthick": 0.8},
        )
    axes.axvline(0, color="black", linewidth=0.6)
    axes.set(yticks=places, yticklabels=map(words, found["name"].values), ylim=(len(places) - 0.4, -0.6))
    if indices == ["prcc"]:
        axes.set(xlim=(-1, 1), xlabel=INDICES["prcc"])
    else:
        axes.set_xlabel("share of the variance")
        canvas.legend((Patch(color=x, label=INDICES[index]) for index, x in colours.items()), below=True)
    return canvas


def _curves(found: xr.Dataset, indices: list[str], along: str, ax: Any) -> Canvas:
    canvas = Canvas(ax, (6.0, 1.0 + 1.9 * len(indices)), len(indices), sharex=True)
    for axes, index in zip(canvas.panels, indices, strict=True):
        for k, colour in zip(range(found.sizes["name"]), cycle(map(ink, LINE_COLOURS)), strict=False):
            one = found.isel(name=k)
            axes.plot(one[along], one[index], color=colour, linewidth=1.2, label=words(one["name"].item()))
            ends = one[f"{index}_lower"], one[f"{index}_upper"]
            axes.fill_between(one[along], *ends, color=colour, alpha=0.2, linewidth=0)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set_ylabel(INDICES[index])
        axes.margins(x=0)
    canvas.name_axis("x", words(along))
    canvas.legend(canvas.panels[0].get_legend_handles_labels()[0][-found.sizes["name"] :])
    return canvas
