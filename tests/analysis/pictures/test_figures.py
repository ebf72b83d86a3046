import gallery
import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, model_text, run
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from seasonal import SEASONAL_SIR
from systems import BUDWORM, COMPETITION, ROSENZWEIG

import ecobasin


def legend(figure):
    shown = figure.legends[0] if figure.legends else figure.axes[-1].get_legend()
    return [" ".join(text.get_text().split()) for text in shown.get_texts()]


def test_the_gallery_script_draws_every_picture_of_its_page(tmp_path):
    shown = gallery.draw(ROOT / "docs" / "gallery.md", tmp_path)
    assert shown and set(shown.values()) == set(tmp_path.glob("*.png"))


def test_a_phase_plane_has_its_curves_and_points_in_their_places():
    figure = ecobasin.portrait(COMPETITION, ranges={"x": (0, 1.2), "y": (0, 1.2)})
    axes = figure.axes[0]
    dots = {
        tuple(line.get_xydata()[0].round(6)): line.get_fillstyle()
        for line in axes.lines
        if line.get_marker() == "o"
    }
    assert dots == {(0, 0): "full", (1, 0): "full", (0, 1): "full", (0.333333, 0.333333): "left"}
    dashed = np.vstack([line.get_xydata() for line in axes.lines if line.is_dashed()])
    assert np.abs(dashed[:, 0] - dashed[:, 1]).max() < 1e-4 and np.ptp(dashed[:, 0]) > 1.1
    for contour, weights in zip(axes.collections[-2:], ([1, 2], [2, 1]), strict=True):
        assert contour.get_paths()[0].vertices @ weights == pytest.approx(1, abs=1e-3)
    assert "basin of the equilibrium where x survives and y dies out" in legend(figure)


def test_a_line_of_cycles_is_not_blank_although_their_ranges_were_not_stored():
    results = ecobasin.sweep(ROSENZWEIG, grid={"K": np.linspace(1, 4, 31)})
    drawn = np.vstack([line.get_xydata() for line in results.basins.plot(variable="N").axes[0].lines])
    assert set(drawn[np.isfinite(drawn[:, 1]), 0]) == set(results.K.values)


def test_no_dot_is_pale_and_legends_are_sentences():
    figure = ecobasin.sweep(
        COMPETITION, grid={"a": np.linspace(0.1, 3, 20)}, parameters={"b": 1.5}
    ).basins.plot()
    for line in (line for axes in figure.axes for line in axes.lines):
        assert 1.05 / (np.array(to_rgb(line.get_color())) ** 2.2 @ [0.2126, 0.7152, 0.0722] + 0.05) >= 3
    assert legend(figure) == ["x survives; y dies out", "y survives; x dies out"]


def test_maps_show_periods():
    smooth = ecobasin.sweep(
        ROSENZWEIG, grid={"K": np.linspace(1, 5, 12), "k": np.linspace(1, 2, 12)}
    ).basins.plot()
    assert "period of the cycle" in legend(smooth)
    assert {text.get_text() for text in smooth.axes[0].texts} & {"10", "15", "20"}
    grid = {name: np.linspace(*span, 10) for name, span in {"a": (0.02, 0.2), "R0": (16, 17)}.items()}
    assert {"cycle of period 1", "cycle of period 2"} <= set(
        legend(ecobasin.sweep(SEASONAL_SIR, grid=grid).basins.plot())
    )


def test_every_facet_has_the_hopf_curve_and_the_legend_has_it_once():
    grid = {"K": np.linspace(1, 4, 5), "k": np.linspace(1, 2, 4), "u": [1, 2]}
    figure = ecobasin.sweep(ROSENZWEIG, grid=grid).basins.plot(thresholds=True)
    assert legend(figure).count("supercritical Hopf") == 1
    for axes in figure.axes:
        (hopf,) = [line for line in axes.lines if line.is_dashed()]
        # The predator's isocline, at N = 8/17, passes the hump of the prey's where K = 1 + 2N.
        assert hopf.get_xdata() == pytest.approx(33 / 17, rel=1e-6)


def test_one_facet_from_a_sweep_with_other_fixed_values_is_noticed():
    grid = {"a1": np.linspace(1, 4, 8), "a3": np.linspace(0.5, 2, 8)}
    usual, odd = (ecobasin.sweep("stage-predator", parameters={"a12": x}, grid=grid) for x in (0.3, 0.5))
    with pytest.raises(ecobasin.InputError, match="different fixed values"):
        xr.concat([usual, odd, usual, usual, usual, usual], "scenario").basins.plot(thresholds=True)


DRAWINGS = {
    "map": lambda ax: ecobasin.sweep(COMPETITION, grid={"a": [0.5, 2], "b": [0.5, 2]}).basins.plot(ax=ax),
    "heat": lambda ax: ecobasin.sweep(COMPETITION, grid={"a": [0.5, 2], "b": [0.5, 2]}).basins.plot(
        variable="x", ax=ax
    ),
    "line": lambda ax: ecobasin.sweep(COMPETITION, grid={"a": [0.5, 2]}).basins.plot(ax=ax),
    "sample": lambda ax: ecobasin.sweep(
        COMPETITION, sample={"size": 99, "ranges": {"a": [0, 2], "b": [0, 2]}}
    ).basins.plot(ax=ax),
    "rows": lambda ax: ecobasin.sweep(COMPETITION, table={"a": [0.5, 2]}).basins.plot(ax=ax),
    "series": lambda ax: ecobasin.simulate(COMPETITION).basins.plot(ax=ax),
    "branches": lambda ax: ecobasin.branches(BUDWORM, {"r": (0.2, 0.8)}).basins.plot(ax=ax),
    "phase line": lambda ax: ecobasin.portrait(BUDWORM, ax=ax),
}


@pytest.mark.parametrize("name", DRAWINGS)
def test_plots_take_the_users_axes(name):
    figure = Figure()
    other, own = figure.subplots(2)
    assert DRAWINGS[name](own) is figure
    assert own.has_data() and not other.has_data()
    with pytest.raises(ecobasin.InputError, match="Matplotlib Axes"):
        DRAWINGS[name]("left")


def test_the_commands(tmp_path):
    (tmp_path / "b.toml").write_text(
        model_text({"x": "r*x*(1 - x/K) - x^2/(1 + x^2)"}, (0.1,), {"r": 0.5, "K": 10})
    )
    (tmp_path / "s.toml").write_text(
        'model = "b.toml"\n[grid]\nr = [0.3, 0.5]\n[sample]\nsize = 64\nranges = { x = [0, 8] }'
    )
    assert (
        "0.38397073  fold"
        in run("branches", "b.toml", "--vary", "r=0.2:0.8", "--out", "b.svg", cwd=tmp_path).stdout
    )
    run("portrait", "b.toml", "--axis", "x=0:9", "--out", "p.svg", cwd=tmp_path)
    assert "x = 7.32" in (tmp_path / "p.svg").read_text()
    run("run", "s.toml", "--out", "s.zarr", cwd=tmp_path)
    assert (
        "0.5  attractor 1    48   75.000%"
        in run("fractions", "s.zarr", "--by", "attractor", cwd=tmp_path).stdout
    )
    run("report", "s.zarr", cwd=tmp_path)
    assert "1: equilibrium with x = 7.32" in (tmp_path / "s.html").read_text()


def test_the_colours_of_exponents_are_centred_on_zero():
    results = ecobasin.sweep("stage-predator", grid={"a1": [1, 2, 3], "a3": [0.5, 0.9]})
    (mesh,) = results.basins.plot(variable="exponent").axes[0].collections
    assert [mesh.norm(float(results.exponent.min())), mesh.norm(0.0)] == [0, 0.5]
