import numpy as np
import pytest
from drawn import faults
from helpers import run
from matplotlib.figure import Figure
from outbreak import SEIR
from systems import COMPETITION, LOGISTIC

import ecobasin


@pytest.fixture(scope="module")
def runs():
    return ecobasin.simulate(COMPETITION, initial={"x": [0.1, 0.3, 0.5]}, until=20, points=21)


def lines(figure):
    return np.array([[line.get_ydata() for line in axes.lines] for axes in figure.axes])


def test_a_panel_for_each_state_has_every_run(runs):
    figure = runs.basins.plot(panels="state")
    assert (lines(figure) == runs.state.transpose("variable", "run", "time").values).all()
    assert [axes.get_ylabel() for axes in figure.axes] == ["x", "y"]
    assert [text.get_text() for text in figure.legends[0].texts] == ["x(0) = 0.1", "x(0) = 0.3", "x(0) = 0.5"]


def test_a_panel_for_each_run_has_the_chosen_states_and_its_fate(runs):
    figure = runs.basins.plot(panels="run", variable=["y", "x"])
    assert (lines(figure) == runs.state.transpose("run", "variable", "time").values[:, ::-1]).all()
    titles = [axes.get_title() for axes in figure.axes]
    assert titles[0].startswith("x(0) = 0.1; y survives") and titles[2].startswith("x(0) = 0.5; x survives")


def test_states_and_expressions_mix_in_the_users_axes():
    series, figure = ecobasin.simulate(SEIR, until=50, points=11), Figure()
    assert series.basins.plot(panels="state", variable=["incidence", "I"], ax=figure.subplots(2)) is figure
    assert (lines(figure)[:, 0] == [series.incidence, series.state.sel(variable="I")]).all()


def test_the_axis_of_a_population_reaches_down_to_zero():
    (axes,) = ecobasin.simulate(LOGISTIC, initial={"x": 2}, until=5).basins.plot(panels="state").axes
    assert axes.get_ylim()[0] <= 0


def test_an_axis_is_named_for_what_it_shows(runs):
    one, both = Figure().subplots(2)
    runs.basins.plot(variable="y", ax=one)
    runs.basins.plot(ax=both)
    assert (one.get_ylabel(), both.get_ylabel()) == ("y", "x, y")


@pytest.mark.parametrize("panels", [None, "state", "run"])
def test_no_text_is_cut_or_covered_at_a_journals_width(runs, panels):
    figure = runs.basins.plot(panels=panels)
    figure.set_size_inches(3.4, 4.5)
    assert not faults(figure)


def test_what_cannot_be_drawn_is_refused(runs):
    many = ecobasin.simulate(LOGISTIC, parameters={"r": np.linspace(1, 2, 13)}, until=1, points=3)
    for series, options, message in [
        (many, {"panels": "run"}, "12 panels, not 13"),
        (runs, {"panels": "states"}, '"state" or "run"'),
        (runs, {"variable": []}, "empty list"),
        (runs, {"variable": ["x", "z"], "panels": "run"}, "no state"),
        (runs, {"kind": "orbit"}, "results of `sweep`"),
    ]:
        with pytest.raises(ecobasin.InputError, match=message):
            series.basins.plot(**options)


def test_the_command(tmp_path):
    command = "simulate stage-predator --set a1=1:3 --until 50 --panels run --variable i --variable y"
    assert "--out series.png" in run(*command.split(), code=2).stderr
    run(*command.split(), "--out", tmp_path / "s.svg")
    drawn = (tmp_path / "s.svg").read_text()
    assert "a1 = 3" in drawn and "infected prey" in drawn and "susceptible prey" not in drawn
