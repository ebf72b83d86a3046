"""Fitting labels and the legend to the panels at the moment of drawing, when their sizes are known."""

import math
from collections.abc import Iterable
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotParams
from matplotlib.layout_engine import ConstrainedLayoutEngine

from .legends import SharedLegend
from .lettering import FittedLabel
from .ticks import FittedTicks, label_boxes

_MOST_ROUNDS = 4
"""Wrapping a label changes the panels' sizes, which may call for more wrapping. That soon settles."""
_MARGINS = ("left", "right", "bottom", "top", "wspace", "hspace")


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
        self._has_laid_out = False

    @classmethod
    def of(cls, figure: Figure) -> "Typesetter":
        for artist in figure.artists:
            if isinstance(artist, cls):
                return artist
        figure.add_artist(typesetter := cls(figure))
        return typesetter

    def watch(self, panels: Iterable[Any]) -> None:
        for axes in panels:
            self._labels[axes] = [FittedLabel(x) for x in (axes.xaxis.label, axes.yaxis.label, axes.title)]
            for axis in (axes.xaxis, axes.yaxis):
                # Axes that are shared have one `major` between them.
                if axis.major not in self._ticks or not self._ticks[axis.major].is_ours:
                    self._ticks[axis.major] = FittedTicks(axis)
        self._fitted_to = None

    def draw(self, renderer: Any) -> None:
        self._labels = {axes: labels for axes, labels in self._labels.items() if axes in self.page.axes}
        self._ticks = {key: ticks for key, ticks in self._ticks.items() if ticks.axis.axes in self._labels}
        if self._circumstances(renderer) == self._fitted_to:
            return
        engine = self.page.get_layout_engine()
        is_stale = self._fit(renderer) | self._clear_the_shared_label(renderer)
        if engine is None and self._is_unarranged() and (self._has_laid_out or self._is_cramped(renderer)):
            engine, is_stale, self._has_laid_out = ConstrainedLayoutEngine(), True, True
        for _ in range(_MOST_ROUNDS):
            if engine and is_stale:
                engine.execute(self.page)
            if not isinstance(engine, ConstrainedLayoutEngine):
                is_stale |= self._make_room_for_legend(renderer)
            if not (is_stale := is_stale and self._fit(renderer)):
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

    def _fit(self, renderer: Any) -> bool:
        changes = [ticks.fit(renderer) for ticks in self._ticks.values()]
        for axes, (across, upright, title) in self._labels.items():
            (width, height), factor = axes.bbox.size, axes.xaxis.get_offset_text()
            # A power of ten stands at the end of the line that the label is on.
            factor.set_text(axes.xaxis.get_major_formatter().get_offset())
            taken = 2 * factor.get_window_extent(renderer).width if factor.get_visible() else 0
            changes += [across.fit(width - taken, renderer), upright.fit(height, renderer)]
            changes.append(title.fit(width, renderer))
        return any(changes)

    def _is_unarranged(self) -> bool:
        """Whether the panels are in a grid whose margins the user has not chosen."""
        places = [axes.get_subplotspec() for axes in self._labels if axes.get_label() != "<colorbar>"]
        grids = [place.get_topmost_subplotspec().get_gridspec() for place in places if place is not None]
        return (
            0 < len(grids) == len(places)
            and all(axes.get_in_layout() for axes in self._labels)
            and all(grid.figure is not None and not grid.locally_modified_subplot_params() for grid in grids)
            and all(
                getattr(self.page.subplotpars, name) == getattr(SubplotParams(), name)
                for name in _MARGINS
            )
        )

    def _is_cramped(self, renderer: Any) -> bool:
        """Whether a panel's labels are cut off, or run into the legend or another panel."""
        boxes, page = self._boxes(renderer), self.page.bbox.padded(1)
        return self._legend_overlap(renderer) > 0 or any(
            not (page.contains(*box.min) and page.contains(*box.max))
            or any(box.overlaps(boxes[other]) for other in boxes if not other.bbox.overlaps(axes.bbox))
            for axes, box in boxes.items()
            if axes in self._labels
        )

    def _boxes(self, renderer: Any) -> dict[Any, Any]:
        return {axes: axes.get_tightbbox(renderer) for axes in self.page.axes if axes.get_visible()}

    def _legend_overlap(self, renderer: Any) -> float:
        """In pixels, how far the panels reach down into a legend that is where we put it."""
        if self.keys.legend is None or not self.keys.is_at("lower", renderer):
            return 0.0
        legend = self.keys.legend.get_window_extent(renderer)
        above = [box for box in self._boxes(renderer).values() if box.x0 < legend.x1 and legend.x0 < box.x1]
        return max([0.0, *(legend.y1 - box.y0 for box in above)])

    def _make_room_for_legend(self, renderer: Any) -> bool:
        """Only constrained layout does so by itself. Axes that were placed by hand are never moved."""
        page, legend = self.page, self.keys.legend
        if legend is None or not (overlap := self._legend_overlap(renderer)):
            return False
        bottom = page.subplotpars.bottom + (overlap + 1) / page.bbox.height
        is_a_grid = all(axes.get_subplotspec() is not None and axes.get_in_layout() for axes in page.axes)
        if is_a_grid and bottom < page.subplotpars.top:
            page.subplots_adjust(bottom=bottom)
        if overlap := self._legend_overlap(renderer):
            legend.set_bbox_to_anchor((0.5, -overlap / page.bbox.height), page.transFigure)
        return True

    def _clear_the_shared_label(self, renderer: Any) -> bool:
        """Matplotlib puts a `supxlabel` just where a legend under the panels is."""
        if self.keys.legend is None or not (self.page.get_supxlabel() and self.keys.is_at("lower", renderer)):
            return False
        self.keys.legend.set_loc(
            "outside right center" if self.page.get_suptitle() else "outside upper center"
        )
        return True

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
