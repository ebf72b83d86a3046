"""What Matplotlib really draws when a figure is saved."""

import io
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text


def drawn_texts(figure, format="png"):
    """Each text that is drawn, with its box in inches."""
    boxes, draw, draw_figure = {}, Text.draw, type(figure).draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            boxes[text] = (
                text.get_window_extent(renderer).transformed(figure.dpi_scale_trans.inverted()).frozen()
            )

    def start(figure, renderer):
        boxes.clear()
        draw_figure(figure, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        patch.setattr(type(figure), "draw", start)
        figure.savefig(io.BytesIO(), format=format, dpi=100)
    return boxes


def faults(figure, format="png"):
    """The texts that overlap, and those that the figure's edge cuts."""
    boxes = {text: box.padded(-0.005) for text, box in drawn_texts(figure, format).items()}
    assert boxes
    page = figure.bbox_inches
    cut = [
        text.get_text()
        for text, box in boxes.items()
        if not (page.contains(*box.min) and page.contains(*box.max))
    ]
    pairs = [(a.get_text(), b.get_text()) for a, b in combinations(boxes, 2) if boxes[a].overlaps(boxes[b])]
    return cut + pairs


def pixels_around(axes, place, reach=0):
    """The colours drawn within so many pixels of a place in the data, as rows of red, green and blue."""
    canvas = FigureCanvasAgg(axes.figure.figure)
    canvas.draw()
    x, y = axes.transData.transform(place).astype(int)
    upright = np.asarray(canvas.buffer_rgba())[::-1]
    return upright[y - reach : y + reach + 1, x - reach : x + reach + 1, :3].reshape(-1, 3) / 255
