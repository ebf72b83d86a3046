"""Pictures, exports and the report."""

import csv

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from systems import ROSENZWEIG

import ecobasin
from ecobasin.analysis.pictures.style import save
from ecobasin.analysis.report.document import write_report
from ecobasin.analysis.stores.export import export

A1, A3 = np.linspace(0.1, 4, 40), np.linspace(0.1, 2, 20)
STARTS = {"size": 16, "ranges": {"s": [0, 1], "y": [0, 1]}}
SHAPES = {
    "line": {"grid": {"a1": A1}},
    "map": {"grid": {"a1": A1, "a3": A3}},
    "unsorted, with one point": {"grid": {"a1": [3, 1, 2], "a4": [0.1], "a3": [0.5, 1.5, 0.5]}},
    "facets": {"grid": {"a12": [0.2, 0.3], "a1": A1, "a3": A3}},
    "four": {"grid": {"a1": A1[::4], "a3": A3[::2], "a12": [0.2, 0.3], "a4": [0.1, 0.2]}},
    "sample": {"sample": {"size": 500, "ranges": {"a1": [0.1, 4], "a3": [0.1, 2]}}},
    "line of samples": {"grid": {"a1": A1}, "sample": STARTS},
    "map of samples": {"grid": {"a1": A1, "a3": A3}, "sample": STARTS},
    "table": {"table": {"a1": [1, 2, 3], "name": ["low", "$mid^$", "high"]}},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_draws_exports_and_reports(shape, tmp_path):
    results = ecobasin.sweep("stage-predator", **SHAPES[shape], store=tmp_path / "s.zarr")
    figure = results.basins.plot()
    assert "E3: disease extinct" in [text.get_text() for text in figure.legends[0].get_texts()]
    save(figure, tmp_path / "basins.svg")
    assert "E3: disease extinct" in (tmp_path / "basins.svg").read_text()
    save(results.basins.plot(variable="y"), tmp_path / "heat.pdf")
    assert (tmp_path / "heat.pdf").read_bytes().startswith(b"%PDF")
    export(results, tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as back:
        assert (back.state.values == results.state.values).all()
        assert back.basins.summary() == results.basins.summary()
    export(results, tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["basin"] for row in rows] == [
        f"E{code}" * int(code >= 0) for code in results.basin.values.ravel()
    ]
    assert [float(row["state:y"]) for row in rows] == results.state.values[..., 3].ravel().tolist()
    write_report(results, tmp_path / "report.html")
    assert 50_000 < (tmp_path / "report.html").stat().st_size < 3_000_000


def test_map_has_each_basin_in_its_place_and_colour():
    figure = ecobasin.sweep("stage-predator", **SHAPES["map"]).basins.plot()
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels, axes = np.asarray(canvas.buffer_rgba()), figure.axes[0]
    for place, colour in {(0.5, 1.5): "#56b4e9", (3.5, 0.5): "#e69f00", (2.0, 0.4): "#009e73"}.items():
        x, y = axes.transData.transform(place).astype(int)
        assert to_hex(pixels[-y, x] / 255) == colour
    assert (axes.get_xlabel()[:13], axes.get_ylabel()[:13]) == ("a1: infection", "a3: predation")


def test_cycles_are_hatched():
    figure = ecobasin.sweep(ROSENZWEIG, grid={"K": [1, 1.5, 3, 4], "k": [1, 2]}).basins.plot()
    assert "cycle" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "@SUM(A1)", "+a", "-b", 'plain, "quoted"']
    export(ecobasin.sweep("stage-predator", table={"a1": [1] * 5, "who": names}), tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["who"] for row in rows] == ["'=1+1", "'@SUM(A1)", "'+a", "'-b", 'plain, "quoted"']
    assert float(rows[0]["exponent"]) < 0
