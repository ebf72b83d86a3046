"""The colours of outcomes and of lines."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product, repeat
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from ..stores.outcomes import Labelling

# Okabe and Ito's colours, then Paul Tol's muted ones: both hold up under colour blindness.
_BASIN_COLOURS = (
    *("#3B3B3B", "#F0E442", "#E69F00", "#56B4E9", "#CC79A7", "#009E73", "#D55E00", "#0072B2"),
    *("#332288", "#999933", "#882255", "#44AA99", "#DDCC77", "#AA4499", "#117733", "#CC6677"),
)
_ATTRACTOR_COLOURS = tuple(_BASIN_COLOURS[k] for k in (3, 2, 5, 4, 7, 6, 1, *range(8, 16)))
_GAMMA, _LUMINANCE, _CONTRAST = 2.2, np.array([0.2126, 0.7152, 0.0722]), 3.1
_NO_ANSWER_COLOURS = ("#BBBBBB", "#777777", "#000000", "#FFFFFF")
_OF_THE_REST = "#998877"
LINE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#3B3B3B")
_DARK = 0.18
"""On a colour of less luminance, white lines stand out more than black ones."""
_STEPS_OF_RGB, _WEIGHTS_OF_RGB = np.linspace(0.2, 0.85, 6), np.array([3, 4, 2])
"""Further colours come from this grid. The weights are roughly the eye's for differences in each channel."""


def colours(labels: Labelling, present: Iterable[int]) -> dict[int, str]:
    return coloured(labels.answers, present, _BASIN_COLOURS if labels.by == "basin" else _ATTRACTOR_COLOURS)


def coloured(count: int, present: Iterable[int], palette: Sequence[str] = _BASIN_COLOURS) -> dict[int, str]:
    """Each of `count` codes keeps its own colour. Those past the palette's end take the ones not in use."""
    codes = sorted(map(int, present))
    chosen = {code: palette[code] for code in codes if code < min(count, len(palette))}
    further = [code for code in codes if len(palette) <= code < count]
    chosen |= zip(further, unused_colours(chosen.values(), palette[1:]), strict=False)
    return chosen | {code: _NO_ANSWER_COLOURS[code - count] for code in codes if code >= count}


def ink(colour: str) -> str:
    """The colour for a dot or a line on white: darkened to the contrast that WCAG asks of graphics."""
    linear = np.array(to_rgb(colour)) ** _GAMMA
    lightest = 1.05 / _CONTRAST - 0.05
    return to_hex(tuple((linear * min(1.0, lightest / (linear @ _LUMINANCE + 1e-9))) ** (1 / _GAMMA)))


def spare_inks() -> list[str]:
    """For a line whose own colour means something else in its figure."""
    return [ink(colour) for colour in (*LINE_COLOURS[:-1], *_BASIN_COLOURS[9:])]


def hatch_inks(codes: Any, palette: dict[int, str]) -> dict[str, Any]:
    """For black and for white, the cells on which that colour stands out."""
    dark = [
        code for code, colour in palette.items() if np.array(to_rgb(colour)) ** _GAMMA @ _LUMINANCE < _DARK
    ]
    return {"black": ~np.isin(codes, dark), "white": np.isin(codes, dark)}


def unused_colours(used: Iterable[str], palette: Sequence[str] = _ATTRACTOR_COLOURS) -> Iterator[str]:
    """What is left of the palette, then each time the colour furthest from all so far. Some 200 differ."""
    taken = {to_hex(colour) for colour in used}
    yield from (colour for colour in palette if to_hex(colour) not in taken)
    grid = np.array([rgb for rgb in product(_STEPS_OF_RGB, repeat=3) if np.ptp(rgb)])
    known = np.array([to_rgb(colour) for colour in (*taken, *palette, *_NO_ANSWER_COLOURS)])
    distances = ((grid[:, None] - known) ** 2 @ _WEIGHTS_OF_RGB).min(axis=1)
    while distances.max() > 0:
        rgb = grid[distances.argmax()]
        distances = np.minimum(distances, (grid - rgb) ** 2 @ _WEIGHTS_OF_RGB)
        yield to_hex(rgb)
    # No legend is this long, so the rest can share a colour that stands for none of its keys.
    yield from repeat(_OF_THE_REST)
