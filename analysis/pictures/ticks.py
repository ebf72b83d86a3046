"""Tick labels that do not collide, chosen by measuring them at the size at which they are drawn."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.transforms import Bbox

SMALLEST_FONT = 6.0
"""In points. Journals ask for no less."""
_GAP_OF_NUMBERS, _GAP_OF_NAMES, _GAP_OF_LINES = 0.9, 0.5, 0.1
"""The least space between two labels side by side, or one above another, in units of the font's size."""
_ROUND_STEPS = [1, 2, 5, 10]
_PLAIN_POWERS = (-4, 5)
"""Numbers between these powers of ten are written out."""
_DECADES_WITH_STEPS = 2.5
"""A shorter log axis has labels between its powers of ten."""


class _LinearNumbers(ticker.ScalarFormatter):
    """A common factor is written as a power of ten, and no offset is left for the reader to add."""

    def __init__(self) -> None:
        super().__init__(useOffset=False, useMathText=False)
        self.set_powerlimits(_PLAIN_POWERS)

    def get_offset(self) -> str:
        factor, _, power = super().get_offset().replace("−", "-").partition("e")
        return rf"$\mathdefault{{\times10^{{{power}}}}}$" if factor == "1" else super().get_offset()


class _LogNumbers(ticker.Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        low, high = sorted(self.axis.get_view_interval())  # type: ignore[union-attr]
        if x <= 0 or 10.0 ** _PLAIN_POWERS[0] < low <= high < 10.0 ** _PLAIN_POWERS[1]:
            return f"{x:.10g}"
        digits, power = f"{x:.9e}".split("e")
        factor = rf"{float(digits):.10g}{{\times}}" * (float(digits) != 1)
        return rf"$\mathdefault{{{factor}10^{{{int(power)}}}}}$"


def _in_view(axis: Any) -> list[Any]:
    places = np.asarray(axis.get_majorticklocs(), float)
    low, high = sorted(axis.get_view_interval())
    slack = 1e-10 * np.minimum(high - low, np.abs(places))
    axis.get_majorticklabels()  # This brings the ticks' places and words up to date.
    seen = (low - slack <= places) & (places <= high + slack)
    return [tick for tick, is_seen in zip(axis.get_major_ticks(len(places)), seen, strict=True) if is_seen]


def label_boxes(axis: Any, renderer: Any) -> dict[float, Bbox]:
    """By the tick's value, in order, the box of each label that is drawn."""
    first = axis.get_major_ticks(1)[0]
    is_labelled = first.label1.get_visible() or first.label2.get_visible()
    if not (is_labelled and axis.axes.axison and axis.axes.get_visible() and axis.get_visible()):
        return {}
    return {
        tick.get_loc(): label.get_window_extent(renderer)
        for tick in sorted(_in_view(axis), key=lambda tick: tick.get_loc())
        for label in (tick.label2, tick.label1)
        if label.get_visible() and label.get_text()
    }


class FittedTicks:
    """The ticks of an axis and of those that share it. They are left alone once the user has set others."""

    def __init__(self, axis: Any) -> None:
        self.axis = axis
        self._given = self._shown = axis.get_major_locator()
        self._style = self._given_style = self._present_style()
        formatter = axis.get_major_formatter()
        if type(formatter) is ticker.ScalarFormatter and axis.get_scale() == "linear":
            axis.set_major_formatter(_LinearNumbers())
        elif isinstance(formatter, ticker.LogFormatter) and axis.get_scale() == "log":
            axis.set_major_formatter(_LogNumbers())
            axis.set_minor_formatter(ticker.NullFormatter())

    @property
    def is_ours(self) -> bool:
        return self.axis.get_major_locator() is self._shown

    def fit(self, renderer: Any, *, afresh: bool) -> bool:
        """Take the fullest choice of ticks whose labels stay apart, and say whether it is a new one."""
        if not self.is_ours or not (afresh or self._collide(renderer)):
            return False
        before = list(self._shown()), self._style
        for _ in self._choices():
            if not self._collide(renderer):
                break
        return (list(self._shown()), self._style) != before

    def keep_only(self, places: Sequence[float]) -> None:
        if self.is_ours:
            self._use(ticker.FixedLocator(places))

    def _sharers(self) -> list[Any]:
        name, axes = self.axis.axis_name, self.axis.axes
        shared = axes.get_shared_x_axes() if name == "x" else axes.get_shared_y_axes()
        return [getattr(other, f"{name}axis") for other in shared.get_siblings(axes)]

    def _collide(self, renderer: Any) -> bool:
        return any(self._is_crowded(axis, renderer) for axis in self._sharers())

    def _is_crowded(self, axis: Any, renderer: Any) -> bool:
        rotation, size = self._present_style()
        beside = _GAP_OF_NAMES if isinstance(self._given, ticker.FixedLocator) else _GAP_OF_NUMBERS
        gap = renderer.points_to_pixels(size) * (
            _GAP_OF_LINES if rotation or axis.axis_name == "y" else beside
        )
        boxes = label_boxes(axis, renderer).values()
        spans = sorted(tuple(getattr(box, f"interval{axis.axis_name}")) for box in boxes)
        return any(start - end < gap for (_, end), (start, _) in pairwise(spans))

    def _choices(self) -> Iterator[None]:
        """Put each choice in place in turn, from the fullest to a single tick."""
        if isinstance(self._given, ticker.FixedLocator):
            self._use(self._given)
            yield from self._styles()
        else:
            for locator in self._locators():
                self._use(locator)
                if len(_in_view(self.axis)) > 1:
                    yield
        places = [tick.get_loc() for tick in _in_view(self.axis)]
        for stride in range(2, len(places) + 1):
            first = places.index(0) % stride if 0 in places else 0
            self._use(ticker.FixedLocator(places[first::stride]))
            yield

    def _locators(self) -> list[ticker.Locator]:
        fewer: list[ticker.Locator] = [ticker.MaxNLocator(n, steps=_ROUND_STEPS) for n in range(6, 0, -1)]
        if isinstance(self._given, ticker.AutoLocator):
            # Unless the user asked for so few, a small panel gets more than Matplotlib's two ticks.
            (usual := ticker.AutoLocator()).set_axis(self.axis)
            is_sparse = np.array_equal(usual(), self._given()) and len(usual()) <= 4
            return [*[ticker.MaxNLocator(4, steps=_ROUND_STEPS)] * is_sparse, self._given, *fewer]
        if type(self._given) is not ticker.LogLocator:
            return [self._given]
        low, high = sorted(self.axis.get_view_interval())
        decades = math.log10(high) - math.log10(low)
        if decades < 1:
            return fewer
        steps = [ticker.LogLocator(subs=subs, numticks=9) for subs in ((1, 2, 5), (1, 3))]
        powers = [self._given, *(ticker.LogLocator(numticks=n) for n in range(6, 1, -1))]
        has_two_powers = math.floor(math.log10(high)) > math.ceil(math.log10(low))
        return [*steps * (decades < _DECADES_WITH_STEPS), *powers * has_two_powers]

    def _styles(self) -> Iterator[None]:
        """A name that is left out cannot be guessed, so names are first made smaller, and turned."""
        if self._present_style() != self._style:
            yield
            return
        rotation, size = self._given_style
        turned, small = 90.0 if self.axis.axis_name == "x" else rotation, min(size, SMALLEST_FONT)
        middle = (size + small) / 2
        for style in ((rotation, size), (rotation, middle), (turned, middle), (turned, small)):
            if style != self._style:
                for axis in self._sharers():
                    axis.set_tick_params(labelrotation=style[0], labelsize=style[1])
            self._style = style
            yield

    def _present_style(self) -> tuple[float, float]:
        label = self.axis.get_major_ticks(1)[0].label1
        return label.get_rotation(), label.get_size()

    def _use(self, locator: ticker.Locator) -> None:
        self._shown = locator
        self.axis.set_major_locator(locator)
