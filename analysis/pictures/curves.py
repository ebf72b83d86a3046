"""The curves of `thresholds` over two parameters: on the axes of a map, or as a diagram of their own."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ...models.arrays import Floats
from ...models.model import Model
from .style import Canvas, axis_label, line_key, paper_style

# Lines differ in width and dashes alone, so they can be told apart in grey and on a map's colours.
_LINES: dict[str, tuple[str, float, Any]] = {
    "transcritical": ("transcritical", 0.8, "-"),
    "fold": ("fold", 1.7, "-"),
    "supercritical": ("supercritical Hopf", 1.2, (0, (4, 1.6))),
    "subcritical": ("subcritical Hopf", 1.4, (0, (1, 1.2))),
    "hopf": ("Hopf", 1.0, (0, (5, 1.5, 1, 1.5))),
    "other": ("edge of a named basin", 0.6, (0, (2, 4))),
}
_POINTS = {
    "cusp": ("CP", "cusp", "^"),
    "bogdanov-takens": ("BT", "Bogdanov-Takens", "o"),
    "generalized-hopf": ("GH", "generalized Hopf", "s"),
    "zero-hopf": ("ZH", "zero-Hopf", "D"),
}
_MARKER: dict[str, Any] = {"linestyle": "none", "markersize": 4.5, "markerfacecolor": "white"}
_OUTLINE, _LABEL_DISTANCE = 1.4, 11.0
"""In points: how much wider a line's white outline is, and how far a label's centre is from its marker."""
_COLUMN_SIZE = (3.4, 3.0)
"""In inches, without the legend. A journal's column is as wide as this."""


def draw_curves(axes: Any, curves: pd.DataFrame) -> list[Any]:
    """Draw the table that `thresholds` gives for two parameters, and return the keys for a legend."""
    # Columns are taken by their places, since a parameter may have any name.
    numbers, kinds, _, x, y, points, criticalities = (curves.iloc[:, k].to_numpy() for k in range(7))
    places, drawn = np.column_stack([x, y]).astype(float), set()
    for number in np.unique(numbers):
        own = numbers == number
        for style, path in _stretches(places[own], kinds[own][0], criticalities[own].tolist()):
            _, width, dashes = _LINES[style]
            # Every outline lies under every line, so that curves which run together do not hide each other.
            axes.plot(*path.T, color="white", linewidth=width + _OUTLINE, zorder=2.4)
            axes.plot(*path.T, color="black", linewidth=width, linestyle=dashes, zorder=2.5)
            drawn.add(style)
    _mark_points(axes, places, numbers, points.tolist())
    lines = [
        line_key(label, linewidth=width, linestyle=dashes)
        for style, (label, width, dashes) in _LINES.items()
        if style in drawn
    ]
    return lines + [
        line_key(f"{letters}: {label}", marker=marker, **_MARKER)
        for name, (letters, label, marker) in _POINTS.items()
        if name in points.tolist()
    ]


def _stretches(places: Floats, kind: str, criticalities: Sequence[str]) -> Iterator[tuple[str, Floats]]:
    """Each with one style of line. A special point has no criticality, so the line beside it decides."""
    links = [
        (first or second) if {first, second} != {"supercritical", "subcritical"} else ""
        for first, second in pairwise(criticalities)
    ]
    start = 0
    for criticality, run in groupby(links):
        end = start + len(list(run))
        yield criticality or kind, places[start : end + 1]
        start = end


def _mark_points(axes: Any, places: Floats, numbers: Any, points: Sequence[str]) -> None:
    """Each label goes on the side that is furthest from the curves, the frame and the other labels."""
    if not any(points):
        return
    axes.autoscale_view()
    to_points = 72 / axes.figure.dpi
    shown = axes.transData.transform(places) * to_points
    joined, shares = numbers[1:] == numbers[:-1], np.linspace(0, 1, 5)[:, None, None]
    taken = np.vstack([shown, *(shown[:-1][joined] + shares * np.diff(shown, axis=0)[joined])])
    low, high = axes.bbox.get_points() * to_points
    angles = np.radians(45 + np.arange(0, 360, 22.5))
    offsets = _LABEL_DISTANCE * np.column_stack([np.cos(angles), 0.85 * np.sin(angles)])
    for k in (k for k, name in enumerate(points) if name):
        letters, _, marker = _POINTS[points[k]]
        centres = shown[k] + offsets
        to_lines = np.linalg.norm(centres[:, None] - taken, axis=2).min(axis=1)
        best = np.minimum(to_lines, np.minimum(centres - low, high - centres).min(axis=1)).argmax()
        axes.plot(*places[k], color="black", marker=marker, zorder=4, **_MARKER)
        axes.annotate(
            letters,
            places[k],
            offsets[best],
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
            zorder=4,
            path_effects=[withStroke(linewidth=2 * _OUTLINE, foreground="white")],
        )
        taken = np.vstack([taken, centres[best] + offsets / 2])


@paper_style
def plot_curves(model: Model, curves: pd.DataFrame, ax: Any) -> Figure:
    canvas = Canvas(ax, _COLUMN_SIZE)
    (axes,) = canvas.panels
    for letter, (name, (low, high, scale)) in zip("xy", curves.attrs["ranges"].items(), strict=True):
        # A range in logs may be negative, which a log axis cannot show.
        axes.set(**{f"{letter}scale": scale if low > 0 else "linear"})
        axes.set(**{f"{letter}lim": (low, high), f"{letter}label": axis_label(model, name, 40)})
    axes.spines[:].set_visible(True)
    keys = draw_curves(axes, curves)
    if not keys:
        axes.text(0.5, 0.5, "no curve was found", ha="center", va="center", transform=axes.transAxes)
    # Smaller letters let two columns of keys fit under the narrow figure.
    with rc_context({"legend.fontsize": "small"} if canvas.is_own else {}):
        canvas.legend(keys, below=True)
    return canvas.figure
