"""The report, in a real browser."""

import shutil

import numpy as np
import pytest
from helpers import run
from playwright.sync_api import sync_playwright

import ecobasin
from ecobasin.analysis.report.document import write_report
from ecobasin.models.loading import model_from_text

A1, A3 = np.linspace(0.1, 4, 40), np.linspace(0.1, 2, 20)


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not on the PATH")
def test_report_in_a_browser(tmp_path):
    attack = "</script><script>document.title = 'attacked'</script> <b>bold</b>"
    text = (
        ecobasin.load_model("stage-predator").text.replace("SI disease", attack).replace("infection,", attack)
    )
    results = ecobasin.sweep(model_from_text(text, "mine"), grid={"a1": A1, "a3": A3, "a12": [0.3, 0.9]})
    write_report(results, tmp_path / "report.html")
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet).new_page()
        problems, requests = [], []
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda request: requests.append(request.url[:5]))
        page.goto((tmp_path / "report.html").as_uri())

        def reading(a1, a3):
            x, y = (a1 - 0.05) / 4, (a3 - 0.05) / 2
            page.hover("#map", position={"x": 76 + 560 * x, "y": 430 - 420 * y})
            return page.inner_text("#readout")

        assert reading(2.0, 0.4) == "a1 = 2, a3 = 0.4 → E5: coexistence (equilibrium)"
        assert "E3: disease extinct" in reading(0.5, 1.5)
        page.select_option("#selectors select", label="0.9")
        assert "E2: predator extinct" in reading(2.0, 0.4)
        assert page.inner_text("#description").startswith(attack)
        assert page.title() == "mine: ecobasin report"
        assert page.locator("figure img").count() == 3
        (tmp_path / "sweep.toml").write_text(page.text_content("#sweep-file"))
        (tmp_path / "mine.toml").write_text(page.text_content("#model-file"))
    assert not problems
    assert set(requests) <= {"file:", "data:"}
    run("run", tmp_path / "sweep.toml", "--out", tmp_path / "again.zarr")
    assert (ecobasin.open_results(tmp_path / "again.zarr").state == results.state).all()
