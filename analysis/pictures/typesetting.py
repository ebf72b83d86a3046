"""Fitting labels and the legend to the panels at the moment of drawing, when their sizes are known."""

import math
from collections.abc import Iterable
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from .legends import SharedLegend, every_axes
from .lettering import FittedLabel
from .room import COLOUR_BAR, Room
from .ticks import FittedTicks, label_boxes

_MOST_ROUNDS = 6
"""Wrapping a label changes the panels' sizes, which may call for more wrapping."""
_OVERHANG = 2.0
"""In units of the font's size."""
_USABLE_WIDTH = 0.97
"""The share of the figure that its heading may take."""


class Typesetter(Artist):
    """An artist that draws nothing. Matplotlib calls it after the layout, and before any panel is drawn."""

    zorder = -math.inf

    def __init__(self, figure: Figure) -> None:
        super().__init__()
        self.set_in_layout(False)
        self.page, self.keys = figure, SharedLegend(figure)
        self._labels: dict[Any, list[FittedLabel]] = {}
        self._ticks: dict[Any, FittedTicks] = {}
        self._fitted_to: Any = None
        self._headings: list[FittedLabel] = []
        self._has_laid_out = self._is_compact = False

    @classmethod
    def of(cls, figure: Figure) -> "Typesetter":
        for artist in figure.artists:
            if isinstance(artist, cls):
                return artist
        figure.add_artist(typesetter := cls(figure))
        return typesetter

    def watch(self, panels: Iterable[Any], headings: Iterable[Text]) -> None:
        self._headings += map(FittedLabel, headings)
        for axes in panels:
            self._labels[axes] = [FittedLabel(x) for x in (axes.xaxis.label, axes.yaxis.label, axes.title)]
            for axis in (axes.xaxis, axes.yaxis):
                # Axes that are shared have one `major` between them.
                if axis.major not in self._ticks or not self._ticks[axis.major].is_ours:
                    self._ticks[axis.major] = FittedTicks(axis)
        self._fitted_to, self._is_compact = None, False

    def draw(self, renderer: Any) -> None:
        self._labels = {
            axes: labels for axes, labels in self._labels.items() if axes in every_axes(self.page)
        }
        self._ticks = {key: ticks for key, ticks in self._ticks.items() if ticks.axis.axes in self._labels}
        if self._circumstances(renderer) == self._fitted_to:
            return
        engine, room = self.page.get_layout_engine(), Room(self.keys, list(self._labels), renderer)
        is_stale = self._fit(renderer, afresh=True) | room.clear_the_shared_label()
        if engine is None and room.is_unarranged() and (self._has_laid_out or room.is_cramped()):
            engine, is_stale, self._has_laid_out = room.suitable_engine(), True, True
        for count in range(_MOST_ROUNDS):
            if engine and is_stale:
                engine.execute(self.page)
            if not isinstance(engine, ConstrainedLayoutEngine):
                is_stale |= room.make_way_for_legend()
            if not (is_stale := is_stale and self._fit(renderer, afresh=count == 0)):
                break
        self._part_neighbours(renderer)
        self._fitted_to = self._circumstances(renderer)

    def _circumstances(self, renderer: Any) -> Any:
        panels = [
            (
                (axes.bbox.size / self.page.dpi).round(2).tolist(),
                axes.viewLim.bounds,
                [(label.text.get_text(), label.text.get_fontsize()) for label in labels],
            )
            for axes, labels in self._labels.items()
        ]
        return type(renderer).__name__, self.keys.is_shown, panels

    def _fit(self, renderer: Any, *, afresh: bool) -> bool:
        """Unless it starts `afresh`, it changes only what does not fit. So the rounds settle."""
        changes = [ticks.fit(renderer, afresh=afresh) for ticks in self._ticks.values()]
        labels = [label for some in self._labels.values() for label in some]
        changes.append(self._wrap(renderer, afresh=afresh))
        if not self._is_compact and any(label.is_bulky for label in labels):
            # All shrink together, since labels of different sizes look like a mistake.
            self._is_compact = True
            for label in labels:
                label.shrink()
            self._wrap(renderer, afresh=True)
            return True
        return any(changes)

    def _wrap(self, renderer: Any, *, afresh: bool) -> bool:
        rooms = dict.fromkeys(self._headings, _USABLE_WIDTH * self.page.bbox.width)
        for axes, (across, upright, title) in self._labels.items():
            rooms |= {
                across: self._room_under(axes, renderer),
                upright: axes.bbox.height,
                title: axes.bbox.width,
            }
        changes = [label.fit(room, renderer, afresh=afresh) for label, room in rooms.items()]
        return any(changes)

    def _room_under(self, axes: Any, renderer: Any) -> float:
        """A label may reach a little past its panel, unless a power of ten stands at the end of its line."""
        box, factor = axes.bbox, axes.xaxis.get_offset_text()
        factor.set_text(axes.xaxis.get_major_formatter().get_offset())
        if factor.get_visible() and factor.get_text():
            return box.width - 2 * factor.get_window_extent(renderer).width
        gaps = [
            max(other.bbox.x0 - box.x1, box.x0 - other.bbox.x1)
            for other in self.page.axes
            if other.get_label() != COLOUR_BAR
        ]
        most = _OVERHANG * renderer.points_to_pixels(axes.xaxis.label.get_fontsize())
        reach = min(most, box.x0, self.page.bbox.x1 - box.x1, *(gap / 3 for gap in gaps if gap >= 0))
        return box.width + 2 * max(reach, 0)

    def _part_neighbours(self, renderer: Any) -> None:
        """Where panels touch, the last label of one meets the first of the next."""
        every = [axis for axes in self.page.axes for axis in (axes.xaxis, axes.yaxis)]
        boxes = {axis: label_boxes(axis, renderer) for axis in every}
        for axis in every:
            if axis.axes in self._labels and axis.major in self._ticks:
                others = [box for x in every if x.axes is not axis.axes for box in boxes[x].values()]
                kept = [place for place, box in boxes[axis].items() if not box.count_overlaps(others)]
                if 0 < len(kept) < len(boxes[axis]):
                    self._ticks[axis.major].keep_only(kept)
                    boxes = {axis: label_boxes(axis, renderer) for axis in every}
