"""Making room for labels and the legend, in figures whose layout does not do so by itself."""

from typing import Any

from matplotlib.gridspec import SubplotParams
from matplotlib.layout_engine import ConstrainedLayoutEngine, LayoutEngine, TightLayoutEngine

from .legends import SharedLegend

COLOUR_BAR = "<colorbar>"
"""The label that Matplotlib gives to the axes of one."""
_MARGINS = ("left", "right", "bottom", "top", "wspace", "hspace")


class Room:
    """The space in a figure, while it is being drawn. `panels` are the axes that we drew in."""

    def __init__(self, keys: SharedLegend, panels: list[Any], renderer: Any) -> None:
        self._figure, self._keys, self._panels, self._renderer = keys.figure, keys, panels, renderer

    def is_unarranged(self) -> bool:
        """Whether the panels are in a grid whose margins the user has not chosen."""
        places = [axes.get_subplotspec() for axes in self._panels if axes.get_label() != COLOUR_BAR]
        grids = [place.get_topmost_subplotspec().get_gridspec() for place in places if place is not None]
        margins, usual = self._figure.subplotpars, SubplotParams()
        return (
            0 < len(grids) == len(places)
            and all(axes.get_in_layout() for axes in self._panels)
            and all(grid.figure is not None and not grid.locally_modified_subplot_params() for grid in grids)
            and all(getattr(margins, name) == getattr(usual, name) for name in _MARGINS)
        )

    def is_cramped(self) -> bool:
        """Whether a panel's labels are cut off, or run into the legend or another panel."""
        boxes, page = self._boxes(), self._figure.bbox.padded(1)
        return self._legend_overlap() > 0 or any(
            not (page.contains(*box.min) and page.contains(*box.max))
            or any(box.overlaps(boxes[other]) for other in boxes if not other.bbox.overlaps(axes.bbox))
            for axes, box in boxes.items()
            if axes in self._panels
        )

    def suitable_engine(self) -> LayoutEngine | None:
        """Constrained layout fails on the empty cells that a colour bar makes in a figure without it."""
        grids: list[Any] = [axes.get_gridspec() for axes in self._figure.axes]
        if all(grid is None or all([*grid.get_height_ratios(), *grid.get_width_ratios()]) for grid in grids):
            return ConstrainedLayoutEngine()
        return None if self._figure.subfigs or None in grids else TightLayoutEngine(pad=0.4)

    def make_way_for_legend(self) -> bool:
        """Raise the bottom margin. Axes that were placed by hand stay, and the legend goes lower instead."""
        figure, legend = self._figure, self._keys.legend
        if legend is None or not (overlap := self._legend_overlap()):
            return False
        bottom = figure.subplotpars.bottom + (overlap + 1) / figure.bbox.height
        is_a_grid = all(axes.get_subplotspec() is not None and axes.get_in_layout() for axes in figure.axes)
        if is_a_grid and bottom < figure.subplotpars.top:
            figure.subplots_adjust(bottom=bottom)
        if overlap := self._legend_overlap():
            legend.set_bbox_to_anchor((0.5, -overlap / figure.bbox.height), figure.transFigure)
        return True

    def clear_the_shared_label(self) -> bool:
        """Matplotlib puts a `supxlabel` just where a legend under the panels is."""
        legend = self._keys.legend
        if legend is None or not (self._figure.get_supxlabel() and self._keys.is_at("lower", self._renderer)):
            return False
        legend.set_loc("outside right center" if self._figure.get_suptitle() else "outside upper center")
        return True

    def _boxes(self) -> dict[Any, Any]:
        return {axes: axes.get_tightbbox(self._renderer) for axes in self._figure.axes if axes.get_visible()}

    def _legend_overlap(self) -> float:
        """In pixels, how far the panels reach down into a legend that is where we put it."""
        if self._keys.legend is None or not self._keys.is_at("lower", self._renderer):
            return 0.0
        legend = self._keys.legend.get_window_extent(self._renderer)
        above = [box for box in self._boxes().values() if box.x0 < legend.x1 and legend.x0 < box.x1]
        return max([0.0, *(legend.y1 - box.y0 for box in above)])
