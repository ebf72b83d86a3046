"""The orbit diagram: the local maxima on the attractor, along one grid dimension."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...kernels.codegen.compiled_model import compiled_model
from ...kernels.settings import Regime
from ...models.errors import InputError, quoted
from ...models.model import Model
from ..stores.maxima.diagram import OrbitDiagram, dimension_of, orbit_diagram
from ..stores.outcomes import model_of
from .axes import scale_axis
from .palettes import LINE_COLOURS
from .plotting import drawable
from .style import Canvas, axis_label, line_key, paper_style, shown_states

_COLOURS = {
    Regime.chaos: "0.15",
    Regime.neutral: LINE_COLOURS[2],
    Regime.cycle: LINE_COLOURS[1],
    Regime.equilibrium: LINE_COLOURS[0],
}
_DOTS_ACROSS, _DOT_SIZES = 550, (1.0, 3.0)
"""In points: the diameters of a row of dots added up, and the least and the most diameter."""
_MOST_IN_LINES = 24
"""A run with more maxima is drawn as a cloud."""
_GAP_COLOURS = ("0.55", LINE_COLOURS[3], LINE_COLOURS[4], LINE_COLOURS[6], LINE_COLOURS[5], "0")
_MOST_VECTOR_DOTS = 3000
"""More dots of one kind are drawn as an image, which keeps a PDF or an SVG small."""


@paper_style
def plot_orbits(results: xr.Dataset, variable: str | Sequence[str] | None, ax: Any) -> Figure:
    model, shown = model_of(results), drawable(results)
    name, states = dimension_of(shown), _states_to_draw(model, shown, variable, ax)
    canvas = Canvas(
        ax, (6.5, max(2.0 + 1.6 * min(len(states), 3), 1.6 * len(states))), len(states), sharex=True
    )
    diagram = orbit_diagram(shown, states)
    for quantity, (axes, state) in enumerate(zip(canvas.panels, states, strict=True)):
        _draw_dots(axes, diagram, quantity)
        _mark_gaps(axes, diagram)
        axes.set_ylabel("maxima of " + axis_label(model, state, 20 if len(states) > 1 else 36, start=False))
        scale_axis(axes, "x", shown, name)
        axes.margins(x=0.01)
    canvas.name_axis("x", axis_label(model, name))
    canvas.figure.align_ylabels(canvas.panels)
    canvas.legend(_keys(diagram), below=True)
    return canvas.figure


def _states_to_draw(
    model: Model, results: xr.Dataset, variable: str | Sequence[str] | None, ax: Any
) -> dict[str, list[str]]:
    """By default, those that are left in `variable`. Angles and counters have no maxima."""
    if variable is None:
        kept = results["variable"].values.tolist() if "variable" in results.coords else list(model.states)
        without = {*model.wraps, *compiled_model(model).counters}
        states = shown_states([x for x in kept if x not in without] or kept, None, ax)
        # Elements that were picked out of an indexed state stay apart.
        variable = [
            x for name, own in states.items() for x in ([name] if own == model.elements(name) else own)
        ]
    states = shown_states(model.states, variable, ax)
    for name, elements in states.items():
        if elements[0] in model.wraps:
            raise InputError(f"{quoted(name)} is an angle, which has no maxima; name another state")
    return states


def _draw_dots(axes: Any, diagram: OrbitDiagram, quantity: int) -> None:
    own = diagram.quantity == quantity
    run, value = diagram.run[own], diagram.value[own]
    # The dots of a line should touch, and those of a cloud should be small enough to show where it is dense.
    size = float(np.clip(_DOTS_ACROSS / len(np.unique(diagram.along)), *_DOT_SIZES))
    in_a_cloud = np.bincount(run)[run] > _MOST_IN_LINES
    for (regime, colour), is_cloud in product(_COLOURS.items(), (True, False)):
        if (dots := (diagram.regime[run] == regime) & (in_a_cloud == is_cloud)).any():
            axes.plot(
                diagram.along[run[dots]],
                value[dots],
                "o",
                color=colour,
                markersize=size / 2 if is_cloud else size,
                markeredgewidth=0,
                label=regime.name,
                rasterized=dots.sum() > _MOST_VECTOR_DOTS,
            )


def _mark_gaps(axes: Any, diagram: OrbitDiagram) -> None:
    """With ticks on the axis, where they cannot be taken for values."""
    for (why, runs), colour in zip(diagram.left_out.items(), _GAP_COLOURS, strict=False):
        along = np.unique(diagram.along[runs])
        place = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(
            along, 0 * along, linestyle="none", marker=2, markersize=4, color=colour, label=why, **place
        )


def _keys(diagram: OrbitDiagram) -> list[Any]:
    drawn, (used, starts) = diagram.regime[diagram.run], diagram.starts
    keys: list[Any] = [
        line_key(regime.name, colour, marker="o", markersize=3.5, linestyle="none")
        for regime, colour in reversed(_COLOURS.items())
        if (drawn == regime).any()
    ]
    for (why, runs), colour in zip(diagram.left_out.items(), _GAP_COLOURS, strict=False):
        count = f"{runs.sum():,} run{'s' * int(runs.sum() != 1)}"
        keys.append(line_key(f"{why}: {count}", colour, marker="|", linestyle="none"))
    if starts > 1:
        keys.append(Patch(color="none", label=f"{used:,} of " * (used < starts) + f"{starts:,} starts"))
    return keys
