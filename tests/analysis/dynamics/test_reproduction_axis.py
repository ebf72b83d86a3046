"""A backward bifurcation against R0, in an SIS model whose treatment saturates."""

import numpy as np
import pytest
from helpers import model
from systems import BUDWORM

import ecobasin

SIS = model(
    {"S": "-(b + c*(1 - c))*S*I + I + a*I/(1 + w*I)", "I": "(b + c*(1 - c))*S*I - I - a*I/(1 + w*I)"},
    (0.99, 0.01),
    {"b": 2, "a": 2, "w": 10, "c": 0},
    extra='[infections]\nI = "(b + c*(1 - c))*S*I"',
)
# Endemic states solve b (1 - I)(1 + 10 I) = 3 + 10 I, whose roots meet where 121 b^2 - 300 b + 100 = 0.
FOLD = (150 + 10400**0.5) / 121


def test_the_fold_lies_below_one():
    points = ecobasin.branches(SIS, {"b": (1, 4)})
    assert points.columns[-1] == "reproduction_number"
    assert points.reproduction_number.tolist() == pytest.approx((points.value / 3).tolist(), rel=1e-8)
    marked = points[points.point != ""].set_index("point").reproduction_number
    assert marked.to_dict() == pytest.approx({"fold": FOLD / 3, "transcritical": 1}, abs=1e-8)
    (axes,) = points.basins.plot(variable="I", against="R0").axes
    drawn = {line.get_marker(): line.get_xdata()[0] for line in axes.lines}
    assert [drawn["o"], drawn["s"], *axes.get_xlim()] == pytest.approx([FOLD / 3, 1, 1 / 3, 4 / 3])
    assert any(list(line.get_xdata()) == [1, 1] and line.get_linestyle() == ":" for line in axes.lines)


def test_r0_may_fall_along_the_parameter():
    points = ecobasin.branches(SIS, {"a": (0.5, 4)})
    (axes,) = points.basins.plot(variable="I", against="reproduction_number").axes
    assert axes.get_xlim() == pytest.approx((2 / 5, 2 / 1.5))
    with pytest.raises(ecobasin.InputError, match=r"undefined or infinite for a from 3\.\d+ to 4"):
        points.assign(reproduction_number=np.where(points.value > 3, np.nan, 1)).basins.plot(against="R0")


@pytest.mark.parametrize(
    ("system", "vary", "against", "message"),
    [
        (SIS, {"c": (0, 0.8)}, "R0", r"rises and falls along c, with a turn near 0\.(5|49)"),
        (SIS, {"w": (1, 20)}, "R0", "does not change for w from 1 to 20"),
        (SIS, {"b": (1, 4)}, "a", "against reproduction_number"),
        (BUDWORM, {"r": (0.2, 0.8)}, "R0", r"\[infections\]"),
    ],
)
def test_refusals(system, vary, against, message):
    points = ecobasin.branches(system, vary)
    with pytest.raises(ecobasin.InputError, match=message):
        points.basins.plot(against=against)
