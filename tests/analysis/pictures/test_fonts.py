"""Scripts that Matplotlib's own font lacks."""

import io
import logging
import subprocess
import sys

import pytest
from helpers import model_text
from matplotlib import font_manager, rc_context
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

import ecobasin

CHINESE, JAPANESE, KOREAN = "捕食者", "きょうそう", "경쟁"
TEXT = model_text({"x": "x*(1 - x - a*y)", "y": "y*(1 - y - b*x)"}, (0.3, 0.2), {"a": 2, "b": 2, "dummy": 1})
TEXT = TEXT.replace('"a" = 2', f'"a" = {{ value = 2, description = "{CHINESE * 9}" }}')
TEXT += f'[basins]\nx = {{ survivors = ["x"], description = "{JAPANESE} {KOREAN}" }}'.replace(
    "\nx =", "\nwon ="
)

needs_font = pytest.mark.skipif(
    not any(
        FT2Font(file).get_char_index(ord(KOREAN[0]))
        for file in font_manager.findSystemFonts()
        if file.endswith("ttc")
    ),
    reason="needs a font for Chinese, Japanese and Korean, such as Debian's fonts-wqy-microhei",
)


@pytest.fixture
def results(tmp_path):
    (tmp_path / "m.toml").write_text(TEXT, "utf-8")
    return ecobasin.sweep(tmp_path / "m.toml", grid={"a": [0.5, 2], "b": [0.5, 2]})


@needs_font
@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("is_own", [True, False])
def test_every_glyph_is_found_when_the_user_saves_later(results, is_own, caplog):
    caplog.set_level(logging.WARNING)
    with rc_context({"font.family": "DejaVu Serif", "axes.labelweight": "bold"}):
        figure = results.basins.plot(ax=None if is_own else Figure((3.4, 3)).subplots())
    if is_own:
        figure.suptitle("生态")
    for format in ("png", "svg", "pdf"):
        figure.savefig(saved := io.BytesIO(), format=format, dpi=50)
    assert b"LastResort" not in saved.getvalue() and not caplog.records
    label = figure.axes[0].xaxis.label
    assert label.get_fontfamily()[0] == "DejaVu Serif" and len(label.get_fontfamily()) == 2
    assert label.get_text().count("捕") == 9 and label.get_window_extent().width <= figure.axes[0].bbox.width


@needs_font
def test_a_font_is_found_that_is_newer_than_matplotlibs_list():
    script = f"""
import io, matplotlib
from matplotlib.font_manager import fontManager
from matplotlib.figure import Figure
from ecobasin.analysis.pictures.fonts import add_fallbacks
fontManager.ttflist[:] = [x for x in fontManager.ttflist if x.fname.startswith(matplotlib.get_data_path())]
figure = Figure()
add_fallbacks([figure.suptitle({CHINESE!a})])
figure.savefig(io.BytesIO())
"""
    done = subprocess.run([sys.executable, "-W", "error:Glyph", "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_text_that_the_users_font_has_gets_no_other(results):
    figure = (
        results.rename(a="α")
        .assign_attrs(model=TEXT.replace(JAPANESE, "ß").replace(KOREAN, "é"))
        .basins.plot()
    )
    assert {tuple(text.get_fontfamily()) for text in figure.findobj(Text)} == {("sans-serif",)}
