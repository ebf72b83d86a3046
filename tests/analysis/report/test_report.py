"""The report, in a real browser."""

import shutil

import numpy as np
import pytest
import xarray as xr
from helpers import run
from playwright.sync_api import sync_playwright

import ecobasin
from ecobasin.analysis.report.document import write_report
from ecobasin.models.loading import model_from_text

A1, A3 = np.linspace(0.1, 4, 40), np.linspace(0.1, 2, 20)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not on the PATH")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


@pytest.fixture
def opened(browser, tmp_path):
    """Gives the page of some results. It must have no errors, and must fetch nothing."""
    page, problems, requests = browser.new_page(), [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: requests.append(request.url[:5]))

    def open_report(results):
        write_report(results, tmp_path / "report.html")
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield open_report
    page.close()
    assert not problems
    assert set(requests) <= {"file:", "data:"}


def reading(page, x, y):
    """At these shares of the map's width and height."""
    box = page.locator("#map").bounding_box()
    page.hover("#map", position={"x": box["width"] * x, "y": box["height"] * (1 - y)})
    return page.inner_text("#readout")


def ticks(page, axis):
    """By label, the share of the axis at which each is drawn."""
    frame, found = page.locator("#map").bounding_box(), {}
    for tick in page.locator(f"#{axis}-ticks .tick").all():
        box, length = tick.bounding_box(), {"x": "width", "y": "height"}[axis]
        share = (box[axis] + box[length] / 2 - frame[axis]) / frame[length]
        found[tick.text_content()] = share if axis == "x" else 1 - share
    return found


def test_report_in_a_browser(opened, tmp_path):
    attack = "</script><script>document.title = 'attacked'</script> <b>bold</b>"
    text = (
        ecobasin.load_model("stage-predator").text.replace("SI disease", attack).replace("infection,", attack)
    )
    results = ecobasin.sweep(model_from_text(text, "mine"), grid={"a1": A1, "a3": A3, "a12": [0.3, 0.9]})
    page = opened(results)
    across, up = ticks(page, "x"), ticks(page, "y")
    assert up["2"] == pytest.approx(1.95 / 2, abs=0.005)
    assert (list(across), list(up)) == (["1", "2", "3", "4"], ["0.5", "1", "1.5", "2"])
    assert reading(page, across["2"], up["0.5"]) == "a1 = 2, a3 = 0.5 → E5: coexistence (equilibrium)"
    assert "E3: disease extinct" in reading(page, across["1"], up["1.5"])
    page.select_option("#selectors select", label="0.9")
    assert "E2: predator extinct" in reading(page, across["2"], up["0.5"])
    assert page.inner_text("#description").startswith(attack)
    assert attack in page.inner_text("#x-title")
    assert page.title() == "mine: ecobasin report"
    assert page.locator("figure img").count() == 3
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    (tmp_path / "sweep.toml").write_text(page.text_content("#sweep-file"))
    (tmp_path / "mine.toml").write_text(page.text_content("#model-file"))
    run("run", tmp_path / "sweep.toml", "--out", tmp_path / "again.zarr")
    assert (ecobasin.open_results(tmp_path / "again.zarr").state == results.state).all()


def test_ticks_of_log_uneven_and_text_axes(opened):
    logs = {"from": 0.01, "to": 1, "points": 21, "scale": "log"}
    page = opened(ecobasin.sweep("stage-predator", grid={"a1": [0.214, 1, 1.37, 2.9], "a3": logs}))
    assert ticks(page, "y") == pytest.approx({"0.01": 0.5 / 21, "0.1": 0.5, "1": 20.5 / 21}, abs=0.005)
    assert reading(page, ticks(page, "x")["3"], 0.5).startswith("a1 = 2.9, a3 = 0.1 ")
    line = ecobasin.sweep("stage-predator", grid={"a1": [1, 2, 3]})
    page = opened(xr.concat([line, line], xr.DataArray(["<i>wet</i>", "旱"], dims="site"), data_vars="all"))
    assert reading(page, ticks(page, "x")["旱"], 0.5).startswith("site = 旱, a1 = 2 ")
    assert "<i>wet</i>" in ticks(page, "x")


def test_each_regime_has_its_own_mark_even_on_a_dark_colour(opened, monkeypatch):
    monkeypatch.setattr("ecobasin.analysis.report.document._typical_series", lambda *_: [])
    results = ecobasin.sweep("stage-predator", grid={"a1": [1, 2, 3, 4, 5], "a3": [1, 2]})
    names = ["equilibrium", "cycle", "chaos", "neutral", "heteroclinic"]
    results["regime"][:], results["basin"][:] = np.arange(1, 6)[:, None], 0
    page, patterns = opened(results), set()
    width, pixels = page.locator("#map").evaluate(
        "map => [map.width, [...map.getContext('2d').getImageData(0, 0, map.width, 24).data]]"
    )
    reds = np.reshape(pixels, (24, width, 4))[..., 0]
    for k, name in enumerate(names):
        assert reading(page, (k + 0.5) / 5, 0.5).endswith(f"({name})")
        assert f"{name}: " in page.inner_text("#legend")
        # Every mark repeats after 24 pixels, so squares that begin at a multiple of that can be compared.
        square = reds[:, 24 * (k * width // 120 + 1) :][:, :24]
        assert square.min() < 80 and (square.max() == 255) == (name != "equilibrium")
        patterns.add(square.tobytes())
    assert len(patterns) == len(names)


def test_a_stopped_sample_leads_with_its_figures(opened):
    sample = {"size": 64, "ranges": {"a1": [1, 3], "a3": [0.5, 1]}}
    results = ecobasin.sweep("stage-predator", sample=sample, solver={"until": 3})
    page = opened(results)
    assert page.locator("h2").first.inner_text() == "Figures"
    assert page.inner_text("#stopped") == "All 64 runs were stopped at t = 3, as asked."
    assert f"{float(results.state.sel(variable='y').max()):.4g}" in page.inner_text("#ranges")
    assert page.locator("figure.stored").count() == 4
    assert not page.locator("#map").count() and page.locator("img").count() == 5
    assert opened(results.drop_vars("basin")).locator("img").count() == 4
