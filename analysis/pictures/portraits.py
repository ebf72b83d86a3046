"""The picture of a phase plane."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

from ...kernels.settings import Regime
from ...models.arrays import Floats
from ...pipeline.driver import sweep
from ..dynamics.phase_plane import PhasePlane
from ..dynamics.question import Question
from ..stores.attractors.numbering import labelling
from ..stores.outcomes import Labelling, model_of, outcome_codes, outcomes_of
from .palettes import colours
from .style import Canvas, axis_label, colour_keys, draw_codes, line_key, paper_style, words

_FEWEST_CELLS, _MOST_CELLS, _NULLCLINE_CELLS = 16, 240, 400
_STEPS_FOR_SHADING = 2e7
"""A few seconds' worth. Where runs are dear, as in chaos, the cells are coarser."""
_TINT = 0.35
_NULLCLINES = ({"color": "#0072B2", "linestyle": "-"}, {"color": "#B34700", "linestyle": "-"})
_SEPARATRIX = {"linewidth": 1.3, "linestyle": (0, (4, 2))}
_POINTS = {
    "stable equilibrium": {"markerfacecolor": "black"},
    "saddle": {"markerfacecolor": "black", "markerfacecoloralt": "white", "fillstyle": "left"},
    "unstable equilibrium": {"markerfacecolor": "white"},
    "neutral equilibrium": {"markerfacecolor": "0.6"},
}
_DOT = {"marker": "o", "linestyle": "none", "markersize": 7, "markeredgewidth": 1.0}


def _swept(whole: Question, plane: PhasePlane, count: int) -> tuple[list[Floats], np.ndarray, xr.Dataset]:
    edges, states = plane.cells(count)
    feasible = np.asarray(np.isfinite(states).all(axis=-1))
    results = sweep(
        whole.model,
        parameters=dict(zip(whole.model.parameters, whole.parameters.tolist(), strict=True)),
        initial={
            x: start
            for x, start in zip(whole.model.states, whole.start.tolist(), strict=True)
            if x not in plane.model.states
        },
        table=dict(zip(plane.model.states, states[feasible].T, strict=True)),
        output={
            "variables": ["basin", "survivors", "regime", "state", "period", "low", "high", "mean", "steps"]
        },
        progress=False,
    )
    return edges, feasible, results


def _palette(canvas: Canvas, results: xr.Dataset, labels: Labelling) -> dict[int, str]:
    """Where each attractor has a basin to itself, it takes the colour that the basin has in a map."""
    present, firsts = np.unique(labels.codes.values, return_index=True)
    basins = Labelling(outcome_codes(results), outcomes_of(model_of(results)))
    own = basins.codes.values[firsts].tolist()
    if len(set(own)) < len(own):
        return canvas.agreed(labels.outcomes, colours(labels, present))
    palette = canvas.agreed(basins.outcomes, colours(basins, own))
    return {code: palette[basin] for code, basin in zip(present.tolist(), own, strict=True)}


def _shade(
    canvas: Canvas, whole: Question, plane: PhasePlane
) -> tuple[list[Any], xr.Dataset, Labelling, np.ndarray, list[Floats]]:
    (axes,) = canvas.panels
    affordable = _STEPS_FOR_SHADING / float(_swept(whole, plane, _FEWEST_CELLS)[2]["steps"].mean() + 1)
    count = int(np.clip(np.sqrt(affordable), _FEWEST_CELLS, _MOST_CELLS)) * (
        1 if len(plane.names) == 2 else 4
    )
    edges, feasible, results = _swept(whole, plane, count)
    labels, codes = labelling(results), np.full(feasible.shape, np.nan)
    codes[feasible] = labels.codes.values
    palette = {
        code: to_hex(tuple(1 - _TINT * (1 - np.array(to_rgb(colour)))))
        for code, colour in _palette(canvas, results, labels).items()
    }
    draw_codes(axes, (edges[0], edges[1] if edges[1:] else axes.get_ylim()), np.atleast_2d(codes), palette)
    basins = [replace(x, legend=f"basin of the {x.meaning}") for x in labels.outcomes[: labels.answers]]
    keys = colour_keys([*basins, *labels.outcomes[labels.answers :]], palette)
    return keys, results, labels, codes, edges


def _draw_equilibria(axes: Any, plane: PhasePlane) -> list[Any]:
    found, keys = plane.equilibria, {}
    for k in range(found.sizes["equilibrium"]):
        one, flat = found.isel(equilibrium=k), [0.0] * (2 - len(plane.names))
        if "isolated" in one and not one["isolated"]:
            ends = np.clip(
                [one[name].values[plane.places] for name in ("stable_from", "stable_to")],
                plane.low,
                plane.high,
            )
            if np.isfinite(ends).all() and not flat:
                axes.plot(*ends.T, color="black", linewidth=4, solid_capstyle="butt", clip_on=False, zorder=6)
                keys["line"] = line_key("stable equilibria", linewidth=4)
                continue
        point, values = one["state"].values[plane.places], one["eigenvalues"].values.real
        kind = f"{one['stability'].item()} equilibrium"
        if kind.startswith("unstable") and values.min() < -1e-9 * np.abs(values).max():
            kind = "saddle"
        if ((plane.low <= point) & (point <= plane.high)).all():
            order = 7 + kind.startswith("stable")
            axes.plot(*point, *flat, color="black", clip_on=False, zorder=order, **_DOT, **_POINTS[kind])
            keys[kind] = line_key(kind, **_DOT, **_POINTS[kind])
    return [keys[kind] for kind in (*_POINTS, "line") if kind in keys]


def _draw_orbit(axes: Any, plane: PhasePlane, orbit: Floats, **style: Any) -> None:
    """With an arrow a third of the way along."""
    path = orbit[np.isfinite(orbit).all(axis=1)][:, plane.places]
    axes.plot(*path.T, zorder=4, **style)
    way = np.cumsum(np.linalg.norm(np.diff(path / (plane.high - plane.low), axis=0), axis=1))
    if len(way) and way[-1] > 0.05:
        k = int(np.searchsorted(way, min(way[-1] / 3, 0.4)))
        head = {
            "arrowstyle": "-|>",
            "color": style["color"],
            "linewidth": 0,
            "shrinkA": 0,
            "shrinkB": 0,
            "mutation_scale": 14,
        }
        axes.annotate("", path[k + 1], path[k], arrowprops=head, zorder=4)


def _draw_attractors(axes: Any, plane: PhasePlane, results: xr.Dataset, labels: Labelling) -> list[Any]:
    keys = {}
    for code in range(labels.answers):
        run = results.isel(row=int(np.argmax(labels.codes.values == code)))
        state = run["state"].sel(variable=list(plane.model.states)).values[None]
        if run["regime"] == Regime.cycle:
            _draw_orbit(axes, plane, plane.orbits(state, float(run["period"]))[0], color="black", linewidth=2)
            keys["cycle"] = line_key("stable cycle", linewidth=2)
        elif run["regime"] == Regime.chaos:
            _draw_orbit(axes, plane, plane.orbits(state)[0], color="black", linewidth=0.4)
            keys["chaos"] = line_key("chaotic attractor", linewidth=0.4)
    return list(keys.values())


def _draw_plane(canvas: Canvas, whole: Question, plane: PhasePlane) -> list[Any]:
    (axes,) = canvas.panels
    keys, results, labels, codes, edges = _shade(canvas, whole, plane)
    fine, states = plane.cells(_NULLCLINE_CELLS)
    rates, middles = plane.rates(states), [(edge[1:] + edge[:-1]) / 2 for edge in fine]
    if plane.dimensions == 2:
        axes.streamplot(
            *middles,
            *np.ma.masked_invalid(rates).transpose(2, 0, 1),
            density=0.8,
            color="0.4",
            linewidth=0.5,
            arrowsize=0.7,
            zorder=2,
        )
    for k, (name, style) in enumerate(zip(plane.names, _NULLCLINES, strict=True)):
        if (rates[..., k] > 0).any() and (rates[..., k] < 0).any():
            axes.contour(*middles, rates[..., k], [0.0], colors=style["color"], linewidths=1.5, zorder=3)
            keys.append(line_key(words(f"{name} does not change"), style["color"], linewidth=1.5))
    several, curves = len(np.unique(labels.codes[labels.codes != labels.answers])) > 1, plane.separatrices()
    for curve in curves:
        axes.plot(*curve.T, color="black", zorder=5, **_SEPARATRIX)
    if several and not curves:
        for code in np.unique(labels.codes)[1:]:
            own = np.where(np.isnan(codes), np.nan, codes >= code)
            axes.contour(
                *((edge[1:] + edge[:-1]) / 2 for edge in edges),
                own,
                [0.5],
                colors="black",
                linewidths=1.3,
                linestyles=[_SEPARATRIX["linestyle"]],
            )
    keys += [line_key("separatrix", **_SEPARATRIX)] * bool(curves or several)
    _draw_orbit(axes, plane, plane.orbit, color="0.15", linewidth=0.9)
    axes.plot(*plane.question.start[plane.places], "x", color="0.15", markersize=5, zorder=5)
    keys.append(line_key("orbit from the start", "0.15", linewidth=0.9, marker="x", markersize=5))
    axes.set(ylim=(plane.low[1], plane.high[1]), ylabel=axis_label(plane.model, plane.names[1], start=False))
    if plane.dimensions > 2:
        axes.set_title("shading and nullclines: the other states as at the start")
    return keys + _draw_attractors(axes, plane, results, labels)


def _draw_line(canvas: Canvas, whole: Question, plane: PhasePlane) -> list[Any]:
    (axes,) = canvas.panels
    states = plane.cells(_NULLCLINE_CELLS)[1]
    rates = plane.rates(states)[:, 0]
    axes.plot(states[:, plane.places[0]], rates, color="black", linewidth=1.5)
    axes.axhline(0, color="0.3", linewidth=0.6)
    axes.set(ylim=axes.get_ylim(), ylabel=words(f"rate of change of {plane.names[0]}"))
    return _shade(canvas, whole, plane)[0]


@paper_style
def plot_portrait(
    whole: Question, states: Sequence[str] | None, ranges: Mapping[str, Any], ax: Any
) -> Figure:
    canvas, plane = Canvas(ax, (7.2, 4.4)), PhasePlane(whole, states, ranges)
    (axes,) = canvas.panels
    keys = (_draw_plane if len(plane.names) == 2 else _draw_line)(canvas, whole, plane)
    axes.set(xlim=(plane.low[0], plane.high[0]), xlabel=axis_label(plane.model, plane.names[0], start=False))
    axes.spines[:].set_visible(True)
    canvas.legend(keys + _draw_equilibria(axes, plane))
    return canvas.figure
