"""One legend for a figure, however many pictures are drawn into it."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import Collection
from matplotlib.colors import to_hex, to_rgb, to_rgba
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.legend_handler import HandlerTuple
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.textpath import text_to_path

from .fonts import families_for
from .lettering import has_mathematics, rewrapped
from .ticks import SMALLEST_FONT

_SPACING: dict[str, Any] = {
    "handlelength": 1.8,
    "handletextpad": 0.6,
    "columnspacing": 1.4,
    "labelspacing": 0.4,
}
"""In units of the font's size, as is the height of a line."""
_LINE_HEIGHT = 1.2
_WRAPS = (120, 60, 44, 32, 24)
"""The lengths of line, in characters, that are tried for a legend under the panels."""
_MOST_HEIGHT, _USABLE_WIDTH = 0.2, 0.94
"""Shares of the figure. A taller legend gets smaller letters; a wider one might be cut off."""
_INTOLERABLE_HEIGHT = 0.5


def every_axes(figure: Figure) -> list[Any]:
    """With the insets, which `figure.axes` leaves out."""
    return [x for axes in figure.axes for x in (axes, *axes.child_axes)]


@dataclass(frozen=True)
class _Picture:
    keys: list[Any]
    artists: list[Any]

    def is_in(self, figure: Figure) -> bool:
        """Its axes may have been cleared or removed since."""
        return any(artist.axes in every_axes(figure) for artist in self.artists)


class SharedLegend:
    def __init__(self, figure: Figure) -> None:
        self.figure, self._font = figure, FontProperties()
        self.legend: Legend | None = None
        self.area_colours: dict[str, str] = {}
        """By what it is called, the colour that an outcome has in this figure."""
        self._pictures: list[_Picture] = []

    def add(self, keys: list[Any], artists: list[Any], spare_colours: Sequence[str]) -> None:
        """The keys of one more picture, whose `artists` are recoloured if a key would have two meanings."""
        self._pictures = [picture for picture in self._pictures if picture.is_in(self.figure)]
        known = [key for picture in self._pictures for key in picture.keys]
        _recolour({*keys, *artists}, _agreed_line_colours(keys, known, spare_colours))
        self._pictures.append(_Picture(keys, artists))
        self._font = FontProperties(size=matplotlib.rcParams["legend.fontsize"])

    @property
    def is_shown(self) -> bool:
        return self.legend in self.figure.legends and self.legend is not None and self.legend.get_visible()

    def is_at(self, side: str, renderer: Any = None) -> bool:
        """Whether it is in the middle of the "lower" or "right" edge, where the user has not moved it."""
        if self.legend is None or not self.is_shown:
            return False
        box, whole = self.legend.get_window_extent(renderer), self.figure.bbox
        off_centre = (box.get_points() - whole.get_points()).mean(axis=0)
        gaps = (off_centre[0], box.y0 - whole.y0) if side == "lower" else (off_centre[1], box.x1 - whole.x1)
        return bool(np.abs(gaps).max() < self._font.get_size() * self.figure.dpi / 72)

    def place(self, *, beside: bool, may_shrink: bool = True) -> Legend:
        """Draw it anew, to the right of the panels or under them."""
        if self.legend is not None and self.legend in self.figure.legends:
            self.legend.remove()
        entries, font, columns = self._entries(), self._font.copy(), 1
        labels = list(entries)
        font.set_family(families_for("".join(labels), font))
        width, height = self.figure.get_size_inches() * 72
        while not beside:
            needed, columns, labels = _lowest_arrangement(list(entries), font, _USABLE_WIDTH * width)
            if not may_shrink or needed < _MOST_HEIGHT * height or font.get_size() <= SMALLEST_FONT:
                break
            font.set_size(max(font.get_size() - 1, SMALLEST_FONT))
        handles: list[Any] = [keys[0] if len(keys) == 1 else tuple(keys) for keys in entries.values()]
        self.legend = self.figure.legend(
            handles,
            labels,
            loc="outside right center" if beside else "outside lower center",
            ncols=columns,
            prop=font,
            frameon=False,
            borderaxespad=0.2,
            handler_map={tuple: HandlerTuple(ndivide=None, pad=0.2)},
            **_SPACING,
        )
        if not beside and may_shrink and needed > _INTOLERABLE_HEIGHT * height:
            self.legend.set_loc("upper center")
            self.legend.set_bbox_to_anchor((0.5, 0), self.figure.transFigure)
            warnings.warn(
                "the legend would take over half of the figure, so it hangs under its edge; "
                'save with bbox_inches="tight", or draw into a larger figure',
                stacklevel=1,
            )
        return self.legend

    def _entries(self) -> dict[str, list[Any]]:
        """Each label once, with every look that it has: a basin is an area in a map, but a line elsewhere."""
        looks: dict[str, dict[Any, Any]] = {}
        for key in (key for picture in self._pictures for key in picture.keys):
            looks.setdefault(key.get_label(), {}).setdefault(_look(key), key)
        entries = [(label, list(keys.values())) for label, keys in looks.items()]
        if len(self._pictures) > 1:
            areas = {to_rgba(colour) for colour in self.area_colours.values()}
            outcomes = [
                label
                for label, (key, *_) in entries
                if isinstance(key, Patch) and to_rgba(key.get_facecolor()) in areas
            ]
            entries.sort(key=lambda entry: (0, entry[0]) if entry[0] in outcomes else (1, ""))
        return dict(entries)


def _look(key: Any) -> tuple[Any, ...]:
    if isinstance(key, Line2D):
        return to_hex(key.get_color()), key.get_linestyle(), str(key.get_marker()), key.get_fillstyle()
    return (to_rgba(key.get_facecolor()), key.get_hatch()) if isinstance(key, Patch) else (type(key),)


def _agreed_line_colours(keys: list[Any], known: list[Any], spare: Sequence[str]) -> dict[str, str]:
    """New colours for old, so that a label keeps its colour, and no two labels have the same line."""
    lines, earlier = (
        {key.get_label(): _look(key) for key in some if isinstance(key, Line2D) and _has_hue(key.get_color())}
        for some in (keys, known)
    )
    used = {look[0] for look in (*lines.values(), *earlier.values())}
    unused = (colour for colour in map(to_hex, spare) if colour not in used)
    changes = {look[0]: earlier[label][0] for label, look in lines.items() if label in earlier}
    for look in lines.values():
        if look[0] not in changes and (look in earlier.values() or look[0] in changes.values()):
            changes[look[0]] = next(unused, look[0])
    return {old: new for old, new in changes.items() if old != new}


def _has_hue(colour: Any) -> bool:
    return len(set(to_rgb(colour))) > 1


def _recolour(artists: Iterable[Any], changes: dict[str, str]) -> None:
    def changed(colour: Any) -> Any:
        return to_rgba(changes.get(to_hex(colour), to_hex(colour)), to_rgba(colour)[3])

    for artist in artists if changes else ():
        if isinstance(artist, Line2D):
            artist.set_color(changed(artist.get_color()))
        elif isinstance(artist, Patch):
            artist.set(facecolor=changed(artist.get_facecolor()), edgecolor=changed(artist.get_edgecolor()))
        elif isinstance(artist, Collection):
            for part in ("facecolor", "edgecolor"):
                colours = getattr(artist, f"get_{part}")()
                if any(to_hex(colour) in changes for colour in colours):
                    artist.set(**{part: list(map(changed, colours))})


def _lowest_arrangement(labels: list[str], font: FontProperties, room: float) -> tuple[float, int, list[str]]:
    """Its height in points, its columns and its wrapped labels; the narrowest, if none fits the room."""
    size, options = font.get_size(), []
    for wrap in _WRAPS:
        wrapped = [rewrapped(label, wrap) for label in labels]
        if sum(label.endswith("...") for label in wrapped) > sum(label.endswith("...") for label in labels):
            continue
        widths = np.array([_width(label, font) for label in wrapped])
        widths += size * (_SPACING["handlelength"] + _SPACING["handletextpad"] + _SPACING["columnspacing"])
        heights = np.array([_LINE_HEIGHT * (x.count("\n") + 1) + _SPACING["labelspacing"] for x in wrapped])
        for columns in range(1, len(labels) + 1):
            width = sum(part.max() for part in np.array_split(widths, columns))
            height = size * max(part.sum() for part in np.array_split(heights, columns))
            excess = max(width - size * _SPACING["columnspacing"] - room, 0)
            options.append((excess, round(height, 1), -wrap, columns, wrapped))
    _, height, _, columns, wrapped = min(options, default=(0, 0.0, 0, 1, labels))
    return height, columns, wrapped


def _width(label: str, font: FontProperties) -> float:
    measure = text_to_path.get_text_width_height_descent
    return max(measure(line, font, has_mathematics(line))[0] for line in label.split("\n"))
