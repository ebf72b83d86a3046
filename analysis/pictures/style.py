"""What every picture shares: colours, words, legends, and saving."""

import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...kernels.settings import Regime
from ...models.errors import InputError, printable
from ...models.model import Model
from ..files import replacing
from ..stores.outcomes import outcomes_of

# Okabe and Ito's colours, then Paul Tol's muted ones: both hold up under colour blindness.
_BASIN_COLOURS = (
    *("#3B3B3B", "#F0E442", "#E69F00", "#56B4E9", "#CC79A7", "#009E73", "#D55E00", "#0072B2"),
    *("#332288", "#999933", "#882255", "#44AA99", "#DDCC77", "#AA4499", "#117733", "#CC6677"),
)
_NO_ANSWER_COLOURS = ("#BBBBBB", "#777777", "#000000", "#FFFFFF")
LINE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#3B3B3B")
HATCHES = {Regime.cycle: "////", Regime.chaos: "xxxx", Regime.neutral: "----", Regime.heteroclinic: "||||"}
_MOST_IN_A_LEGEND = 20

paper_style = matplotlib.rc_context(
    {
        "font.size": 9,
        "axes.titlesize": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "hatch.linewidth": 0.5,
        "legend.frameon": False,
        "pdf.fonttype": 42,
        "svg.fonttype": "none",
    }
)
"""A decorator for functions that draw."""


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def words(text: str, width: int = 60) -> str:
    """A user's text, wrapped, and kept from being read as mathematics."""
    return textwrap.fill(printable(text), width, max_lines=3, placeholder=" ...").replace("$", r"\$")


def axis_label(model: Model, name: str, width: int = 60, *, start: bool = True) -> str:
    entry = model.entries[name]
    head = f"initial {name}" if start and name in model.states else name
    return words(f"{head}: {entry.description}" if entry.description else head, width)


def colours(model: Model, present: Iterable[int]) -> dict[int, str]:
    """A basin keeps the colour of its code. Those past the palette's end take the ones not in use."""
    count, codes = len(model.basins), sorted(map(int, present))
    chosen = {code: _BASIN_COLOURS[code] for code in codes if code < min(count, len(_BASIN_COLOURS))}
    spare = [colour for colour in _BASIN_COLOURS[1:] if colour not in chosen.values()] or _BASIN_COLOURS
    for rank, code in enumerate(code for code in codes if len(_BASIN_COLOURS) <= code < count):
        chosen[code] = spare[rank % len(spare)]
    return chosen | {code: _NO_ANSWER_COLOURS[code - count] for code in codes if code >= count}


def draw_codes(axes: Any, edges: tuple[Any, Any], codes: Any, palette: dict[int, str]) -> None:
    shades = ListedColormap([palette.get(code, "none") for code in range(max(palette) + 1)])
    axes.pcolormesh(*edges, codes, cmap=shades, vmin=-0.5, vmax=shades.N - 0.5, rasterized=True)


def hatch_key(hatch: str, label: str) -> Patch:
    return Patch(facecolor="none", edgecolor="black", linewidth=0.4, hatch=hatch, label=label)


def panel_columns(panels: int) -> int:
    return min(panels, 2 if panels == 4 else 3)


def add_legend(figure: Figure, model: Model, palette: dict[int, str], more: Iterable[Any] = ()) -> None:
    outcomes = outcomes_of(model)
    handles = [
        Patch(
            facecolor=colour,
            edgecolor="0.3",
            linewidth=0.4,
            label=words(f"{outcomes[k].name}: {outcomes[k].meaning}", 30),
        )
        for k, colour in sorted(palette.items())[:_MOST_IN_A_LEGEND]
    ]
    if len(palette) > len(handles):
        handles.append(Patch(color="none", label=f"and {len(palette) - len(handles)} more"))
    figure.legend(handles=[*handles, *more], loc="outside right center")


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")


@paper_style
def save(figure: Figure, path: Path) -> None:
    check_picture_path(path)
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=250)
