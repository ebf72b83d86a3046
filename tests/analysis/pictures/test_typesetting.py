"""Pictures in an author's own figure: labels that fit, and one legend."""

import functools
import pickle

import numpy as np
import pytest
import xarray as xr
from drawn import drawn_texts, faults, pixels_around
from helpers import model
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import rc_context
from matplotlib.colors import rgb_to_hsv, to_hex
from matplotlib.figure import Figure
from systems import COMPETITION, ROSENZWEIG

import ecobasin
from ecobasin.analysis.pictures.palettes import coloured
from ecobasin.analysis.pictures.style import Canvas, colour_keys, paper_style
from ecobasin.analysis.stores.outcomes import outcomes_of

A1, A3 = np.linspace(0.1, 4, 12), np.linspace(0.1, 2, 10)
SITES = ["northern upland forest", "southern floodplain", "coastal marsh", "dry steppe", "old orchard"]


@functools.cache
def swept(shape):
    if shape == "text":
        line = ecobasin.sweep("stage-predator", grid={"a1": A1})
        return xr.concat([line] * len(SITES), xr.DataArray(SITES, dims="site")).transpose("site", ...)
    log = {"from": 0.2, "to": 1.9, "points": 10, "scale": "log"}
    shapes = {
        "map": {"grid": {"a1": A1, "a3": A3}},
        "log": {"grid": {"a3": log, "a1": log | {"from": 1e-6, "to": 5}}},
        "long numbers": {"grid": {"a1": np.linspace(2.00001, 2.00009, 5), "a4": np.linspace(1e-7, 9e-7, 5)}},
        "facets": {"grid": {"a1": A1, "a3": A3, "a12": [0.2, 0.3], "a4": [0.1, 0.123456, 0.15, 0.2]}},
        "line": {"grid": {"a3": log}},
        "sample": {"sample": {"size": 128, "ranges": {"a1": [0.1, 4], "a3": [0.1, 2]}}},
        "rows": {"table": {"a1": [1, 2, 3, 4, 5], "site": SITES}},
    }
    return ecobasin.sweep("stage-predator", **shapes[shape])


def labels_in(figure):
    (legend,) = figure.legends
    assert not any(axes.get_legend() for axes in figure.axes)
    return [" ".join(text.get_text().split()) for text in legend.texts]


@pytest.mark.parametrize(
    ("shape", "variable"),
    [("facets", None), ("rows", None), ("line", None), ("text", None), ("log", "exponent")],
)
def test_no_label_of_our_own_figures_is_cut_or_covered(shape, variable):
    assert faults(swept(shape).basins.plot(variable=variable)) == []


@pytest.mark.parametrize(
    ("size", "layout", "format", "shapes"),
    [
        ((3.4, 2.8), "constrained", "png", ["map", "log"]),
        ((3.4, 2.8), None, "pdf", ["text"]),
        ((3.4, 2.4), "tight", "png", ["long numbers"]),
        ((7, 2.6), None, "png", ["log", "line", "long numbers"]),
        ((7, 2.6), "constrained", "svg", ["text", "sample", "map", "line"]),
    ],
)
def test_no_label_in_the_users_figure_is_cut_or_covered(size, layout, format, shapes):
    figure = Figure(size, layout=layout)
    for shape, axes in zip(shapes, figure.subplots(1, len(shapes), squeeze=False)[0], strict=True):
        swept(shape).basins.plot(ax=axes)
    assert faults(figure, format) == []


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(st.floats(1.6, 4), st.floats(-9, 9), st.floats(-5, 2), st.sampled_from(["linear", "log"]))
def test_ticks_stay_apart_and_tell_their_values_over_any_range(width, power, spread, scale):
    low, figure = 10**power, Figure((width, 1.6), layout="constrained")
    ends = low, low * (1 + 10**spread) ** (3 if scale == "log" else 1)
    axes = figure.subplots()
    paper_style(lambda: Canvas(axes, (0, 0)).panels[0].set(xscale=scale, xlim=ends, ylim=(-1, 1)))()
    assert faults(figure) == []
    texts = drawn_texts(figure)

    def number(text):
        plain = text.replace(r"$\mathdefault{", "").replace(r"{\times}", "").replace(r"\times", "")
        factor, _, exponent = plain.rstrip("}$").partition("10^{")
        return float(factor or 1) * 10 ** float(exponent or 0)

    shown = [label for label in axes.get_xticklabels() if label in texts]
    factor = number(axes.xaxis.get_offset_text().get_text())
    assert shown
    for label in shown:
        assert number(label.get_text()) * factor == pytest.approx(label.get_position()[0], rel=1e-8)


def test_panels_that_touch_do_not_share_a_corner_for_their_labels():
    figure = Figure((7, 3.5))
    panels = figure.subplots(1, 3, sharey=True, gridspec_kw={"wspace": 0, "bottom": 0.4})
    for axes in panels:
        swept("sample").basins.plot(variable="y", ax=axes).axes[-1].remove()
        axes.set(xlim=(0, 4), ylabel="")
    assert faults(figure) == []


@pytest.mark.parametrize("layout", ["constrained", None])
@pytest.mark.parametrize("subfigures", [False, True])
def test_three_maps_have_equal_panels_and_one_legend_under_them(layout, subfigures):
    figure = Figure((7, 2.6), layout=layout)
    panels = [part.subplots() for part in figure.subfigures(1, 3)] if subfigures else figure.subplots(1, 3)
    parts, alone = [swept("map").isel(a1=slice(k, k + 4)) for k in (0, 4, 8)], set()
    for part, axes in zip(parts, panels, strict=True):
        assert part.basins.plot(ax=axes) is figure
        alone |= set(labels_in(part.basins.plot()))
    assert sorted(labels_in(figure)) == sorted(alone)
    assert faults(figure) == []
    for axes in panels:
        assert axes.bbox.width / figure.dpi > 1.4 and axes.bbox.height / figure.dpi > 1.3
        assert axes.get_tightbbox().y0 >= figure.legends[0].get_window_extent().y1


def test_basins_of_two_models_do_not_share_a_colour():
    figure = Figure((7, 3), layout="constrained")
    first, second, third = figure.subplots(1, 3)
    rivals = ecobasin.sweep(COMPETITION, grid={"a": [0.5, 3], "b": [0.5, 3]})
    swept("map").basins.plot(ax=first)
    rivals.basins.plot(ax=second)
    rivals.sel(a=[3, 0.5]).basins.plot(ax=third)
    keys = dict(zip(labels_in(figure), figure.legends[0].legend_handles, strict=True))
    assert len({to_hex(key.get_facecolor()) for key in keys.values()}) == len(keys)
    for axes in (second, third):
        assert to_hex(pixels_around(axes, (0.5, 3))[0]) == to_hex(
            keys["x survives; y dies out"].get_facecolor()
        )


def test_many_basins_have_a_colour_each_and_their_legend_never_covers_the_map():
    many = model({x: f"-{x}" for x in "abcdef"}, [1] * 6)
    outcomes = outcomes_of(many)
    palette = coloured(len(many.basins), range(9, len(many.basins) + 1))
    assert len(palette) > 50 and len({to_hex(colour) for colour in palette.values()}) == len(palette)

    @paper_style
    def draw(ax):
        (canvas := Canvas(ax, (7, 3))).legend(
            colour_keys(outcomes, palette, {code: code for code in palette})
        )
        return canvas.figure

    assert faults(own := draw(None)) == [] and labels_in(own)[-2].startswith("unresolved")
    assert outcomes[len(many.basins) - 1].legend in labels_in(own)
    with pytest.warns(UserWarning, match="bbox_inches"):
        small = draw(Figure((3.4, 1.6), layout="constrained").subplots())
    drawn_texts(small)
    assert small.axes[0].bbox.height > 0.7 * small.bbox.height > 0 > small.legends[0].get_window_extent().y1


def test_a_basin_has_the_same_hue_in_a_phase_plane_as_in_a_map():
    strong = pixels_around(
        ecobasin.sweep(COMPETITION, grid={"a": [0.5, 3], "b": [0.5, 3]}).basins.plot().axes[0], (0.5, 3)
    )
    plane = ecobasin.portrait(COMPETITION).legends[0]
    (tint,) = [
        key
        for key, text in zip(plane.legend_handles, plane.texts, strict=True)
        if "x survives" in " ".join(text.get_text().split())
    ]
    assert rgb_to_hsv(tint.get_facecolor()[:3])[0] == pytest.approx(rgb_to_hsv(strong[0])[0], abs=0.01)


def test_a_state_has_one_colour_and_a_colour_one_state():
    figure = Figure()
    panels, series = figure.subplots(1, 3), ecobasin.simulate(COMPETITION)

    @paper_style
    def draw(axes, names):
        canvas = Canvas(axes, (0, 0))
        for name, colour in zip(names, ("#0072B2", "#D55E00"), strict=False):
            axes.plot(series.state.sel(variable=name), color=colour, label=name)
        canvas.legend(axes.lines)

    for axes, names in zip(panels, ("x", "y", "yx"), strict=True):
        draw(axes, names)
    looks = {(line.get_label(), to_hex(line.get_color())) for axes in panels for line in axes.lines}
    assert len(looks) == len({colour for _, colour in looks}) == 2 and labels_in(figure) == ["x", "y"]


def test_the_user_has_the_last_word():
    with rc_context({"font.size": 7}):
        figure = Figure((3.4, 2.6))
        axes = figure.subplots()
    axes.set_title("(a)")
    swept("map").basins.plot(ax=axes)
    assert figure.legends[0].texts[0].get_size() <= 7
    axes.set(
        xticks=[0.5, 0.6, 3], xlabel="a label of the author's own, which is much longer than the panel is"
    )
    figure.legends[0].set_loc("upper right")
    figure.subplots_adjust(bottom=0.2)
    texts = {text.get_text() for text in drawn_texts(pickle.loads(pickle.dumps(figure)))}
    assert {"(a)", "0.5", "0.6", axes.get_xlabel()} <= texts
    drawn_texts(figure)
    assert (
        figure.subplotpars.bottom == 0.2 and figure.legends[0].get_window_extent().y0 > figure.bbox.height / 2
    )
    figure.legends[0].remove()
    assert not any("E3" in text.get_text() for text in drawn_texts(figure))


def test_a_figure_of_our_own_can_be_made_one_column_wide():
    figure = swept("map").basins.plot()
    figure.set_size_inches(3.4, 3.2)
    assert faults(figure) == [] and figure.axes[0].bbox.width / figure.dpi > 2.5


def test_hatching_shows_on_dark_and_on_light_basins():
    results = ecobasin.sweep(ROSENZWEIG, grid={"K": [3, 4], "k": [1, 2]})
    for basin in (0, 1):
        axes = results.assign(basin=results.basin * 0 + basin).basins.plot(by="basin").axes[0]
        assert np.ptp(pixels_around(axes, (2.7, 0.7), 12).mean(axis=1)) > 0.3


def test_signed_numbers_are_centred_on_zero_in_facets_and_in_scatter_maps():
    for shape in ("facets", "sample"):
        norm = swept(shape).basins.plot(variable="exponent").axes[0].collections[0].norm
        assert [norm(float(swept(shape).exponent.min())), norm(0.0)] == [0, 0.5]
