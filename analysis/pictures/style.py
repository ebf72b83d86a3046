"""What every picture shares: its style, panels, keys and saving."""

import functools
import io
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from ...kernels.settings import Regime
from ...models.errors import InputError, quoted, suggestion
from ...models.model import Model
from ...models.names import by_declared_name, declared_as
from ..files import replacing
from ..stores.outcomes import NO_ANSWER, Outcome
from ..stores.quantities import title_of
from .fonts import add_fallbacks
from .legends import every_axes
from .lettering import words
from .palettes import spare_inks, unused_colours
from .typesetting import Typesetter

HATCHES = {Regime.cycle: "///", Regime.chaos: "xxxx", Regime.neutral: "----", Regime.heteroclinic: "||||"}
_MOST_IN_A_LEGEND, _MOST_STATES = 20, 10
_PAGE_WIDTH, _NARROWEST_WITH_LEGEND_BESIDE = 7.0, 5.5
"""In inches."""
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "savefig.dpi": 300,
    "svg.fonttype": "none",
}
_UNFINISHED: ContextVar[list["Canvas"]] = ContextVar("unfinished")
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def paper_style(draw: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A decorator for functions that draw. It keeps the user's own settings, and finishes each `Canvas`."""

    @functools.wraps(draw)
    def styled(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        if _UNFINISHED.get(None) is not None:
            return draw(*arguments, **keywords)
        settings, defaults = matplotlib.rcParams, matplotlib.rcParamsDefault
        token = _UNFINISHED.set([])
        try:
            with matplotlib.rc_context({k: v for k, v in _STYLE.items() if settings[k] == defaults[k]}):
                result = draw(*arguments, **keywords)
                for canvas in _UNFINISHED.get():
                    canvas.finish()
                return result
        finally:
            _UNFINISHED.reset(token)

    return styled


class _Picture(Figure):
    """A figure of our own, which keeps its style when the user saves it, adds to it or resizes it."""

    @paper_style
    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        add_fallbacks(self.findobj(Text))
        super().savefig(*arguments, **keywords)

    def set_size_inches(self, w: Any, h: Any = None, forward: bool = True) -> None:
        keys, width = Typesetter.of(self).keys, self.get_figwidth()
        is_beside, is_below = keys.is_at("right"), keys.is_at("lower")
        super().set_size_inches(w, h, forward)
        if (is_beside or is_below) and self.get_figwidth() != width:
            keys.place(beside=is_beside and self.get_figwidth() >= _NARROWEST_WITH_LEGEND_BESIDE)

    def _repr_png_(self) -> bytes:
        """A plain Figure shows itself in a notebook only once pyplot has been used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=110)
        return picture.getvalue()


class Canvas:
    """The panels of a picture: a new figure's, or the user's own `ax`. Use it under `paper_style`."""

    def __init__(
        self,
        ax: Any,
        size: tuple[float, float],
        rows: int = 1,
        columns: int = 1,
        *,
        count: int | None = None,
        **options: Any,
    ) -> None:
        count, self.is_own = count or rows * columns, ax is None
        if ax is None:
            self.figure: Figure = _Picture(figsize=size, layout="constrained")
            grid = self.figure.subplots(rows, columns, squeeze=False, **options).ravel()
            for k in range(count, len(grid)):
                grid[k].remove()
                grid[k - columns].tick_params(labelbottom=True)
            self.panels: list[Any] = grid[:count].tolist()
        else:
            self.panels = given_axes(ax)
            if len(self.panels) != count:
                raise InputError(
                    f"this picture has {count} panels, so ax must hold {count} axes, not {len(self.panels)}"
                )
            self.figure = self.panels[0].figure.figure
            # What is added takes the size of the user's own labels, until `paper_style` ends.
            if _UNFINISHED.get(None) is not None:
                matplotlib.rcParams["font.size"] = self.panels[0].xaxis.label.get_size()
        self._other_axes = set(every_axes(self.figure)) - set(self.panels)
        self._other_artists = {artist for axes in self.panels for artist in axes.get_children()}
        _UNFINISHED.get([]).append(self)

    def name_axis(self, which: str, label: str) -> None:
        """Label the axis "x" or "y" of every panel, unless another panel shows its tick labels."""
        for axes in self.panels:
            axis = getattr(axes, f"{which}axis")
            is_shared = sum(getattr(other, f"{which}axis").major is axis.major for other in self.panels) > 1
            if not is_shared or axis.get_major_ticks(1)[0].label1.get_visible():
                axis.set_label_text(label)

    def agreed(self, outcomes: Sequence[Outcome], palette: dict[int, str]) -> dict[int, str]:
        """The palette, changed so that colours and outcomes match one to one in the whole figure."""
        known = Typesetter.of(self.figure).keys.area_colours
        taken, names = set(known.values()), {code: outcomes[code].legend for code in palette}
        unused = unused_colours([*taken, *palette.values()])
        for code, colour in palette.items():
            if names[code] not in known:
                known[names[code]] = next(unused) if colour in taken else colour
        return {code: known[name] for code, name in names.items()}

    def legend(self, handles: Iterable[Any], *, below: bool = False) -> None:
        """Add keys to the figure's one legend. In the user's figure it always goes below the panels."""
        if not (handles := list(handles)):
            return
        keys = Typesetter.of(self.figure).keys
        drawn = [x for axes in self.panels for x in axes.get_children() if x not in self._other_artists]
        keys.add(handles, drawn, spare_inks())
        if not self.is_own:
            keys.place(beside=False)
            return
        height = self.figure.get_figheight()
        if below or keys.place(beside=True).get_window_extent().height > self.figure.bbox.height:
            legend = keys.place(beside=False, may_shrink=False)
            self.figure.set_figheight(height + legend.get_window_extent().height / self.figure.dpi)

    def finish(self) -> None:
        panels = [axes for axes in every_axes(self.figure) if axes not in self._other_axes]
        add_fallbacks(
            text for part in ([self.figure] if self.is_own else panels) for text in part.findobj(Text)
        )
        Typesetter.of(self.figure).watch(panels, self.figure.texts if self.is_own else [])


def given_axes(ax: Any) -> list[Any]:
    panels = np.ravel(np.array(ax, object)).tolist()
    if not panels or not all(isinstance(axes, Axes) for axes in panels):
        raise InputError(f"ax must be a Matplotlib Axes or a list of them, not {quoted(ax)}")
    return panels


def shown_states(
    states: Collection[str], chosen: str | Sequence[str] | None, ax: Any, *, every: bool = False
) -> dict[str, list[str]]:
    """Those chosen, or else the first, as many as there are panels for. Each has the elements to add up."""
    groups = by_declared_name(states)
    if chosen is None:
        room = None if every else _MOST_STATES if ax is None else len(given_axes(ax))
        return dict(list(groups.items())[:room])
    known, shown = groups | {element: [element] for element in states}, {}
    for name in [chosen] if isinstance(chosen, str) else chosen:
        if (declared := declared_as(str(name), known)) is None:
            raise InputError(f"there is no state {quoted(name)} to draw{suggestion(str(name), known)}")
        shown[declared] = known[declared]
    return shown


def range_label(model: Model, states: Iterable[str], plain: str) -> str:
    """The elements of a total need not peak together, so the sums of their extremes only bound its range."""
    return f"bounds on the {plain}" if any(name in model.shapes for name in states) else plain


def axis_label(model: Model, name: str, width: int = 60, *, start: bool = True) -> str:
    return words(title_of(model, name, start=start), width)


def draw_codes(axes: Any, edges: tuple[Any, Any], codes: Any, palette: dict[int, str]) -> None:
    shades = ListedColormap([palette.get(code, "none") for code in range(max(palette) + 1)])
    axes.pcolormesh(*edges, codes, cmap=shades, vmin=-0.5, vmax=shades.N - 0.5, rasterized=True)


def hatch_key(hatch: str, label: str) -> Patch:
    return Patch(facecolor="none", edgecolor="black", linewidth=0.4, hatch=hatch, label=label)


def grid_size(rows: int, columns: int) -> tuple[float, float]:
    """In inches, for several panels with the legend under them: at most a journal's two columns wide."""
    width = min(_PAGE_WIDTH, 0.6 + 2.6 * columns)
    return width, 0.5 + rows * (0.25 + 0.8 * (width - 0.6) / columns)


def panel_columns(panels: int) -> int:
    return min(panels, 2 if panels == 4 else 3)


def colour_keys(
    outcomes: Sequence[Outcome], palette: dict[int, Any], extents: Mapping[int, float] | None = None
) -> list[Any]:
    """Of very many answers only those of the greatest extent have a key. Runs with no answer always do."""
    answers = [code for code in sorted(palette) if code < len(outcomes) - len(NO_ANSWER)]
    unnamed = sorted(answers, key=lambda code: -extents[code] if extents else 0)[_MOST_IN_A_LEGEND:]
    keys = [
        Patch(facecolor=palette[k], edgecolor="0.3", linewidth=0.4, label=words(outcomes[k].legend, 32))
        for k in sorted(palette.keys() - unnamed)
    ]
    return keys + [Patch(color="none", label=f"and {len(unnamed)} more")] * bool(unnamed)


def line_key(label: str, colour: Any = "black", **style: Any) -> Line2D:
    return Line2D([], [], color=colour, label=label, **style)


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")


@paper_style
def save(figure: Figure, path: Path) -> None:
    check_picture_path(path)
    # Matplotlib's PDF writer answers a failed write with other errors, so it is given no file.
    figure.savefig(picture := io.BytesIO(), format=path.suffix[1:].lower())
    with replacing(path) as draft:
        draft.write_bytes(picture.getvalue())
