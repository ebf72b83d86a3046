"""The benchmark's rivals and scores are fair, and a section changes only its own rows."""

from functools import partial

import numpy as np
import pytest
from bench import rival, taylor
from bench.scoring import NO_ANSWER, scores
from bench.structured_models import cycling_ring, eco_epidemic_ring, epidemic
from helpers import model
from pages import write_rows

import ecobasin
from ecobasin.models.expression import evaluated

# x ends at r, or dies out if r is negative. With q above 1 it blows up.
LOGISTIC = model({"x": "x*(r - x + q*x)"}, (0.5,), {"r": 1, "q": 0})


@pytest.mark.parametrize("logs", [False, True])
def test_the_stopping_peer_ends_every_run_where_it_settles(logs):
    rates = np.random.default_rng(0).choice([-1, 1], 64) * np.linspace(0.2, 2, 64)
    rows = np.column_stack([rates, np.zeros(64)])
    rows[5] = 1, 3
    # Without stopping, each run would use its whole budget of steps.
    ends = taylor.to_a_steady_state(LOGISTIC, 4, logs=logs)(rows, 1e12, 1e-8)[:, 0]
    assert not ends[5] < 1e6
    assert np.delete(ends, 5) == pytest.approx(np.delete(np.maximum(rates, 0), 5), abs=1e-5)


def test_the_stopping_peer_takes_an_unsettled_run_to_the_given_time():
    rates = np.linspace(0.01, 0.02, 16)
    ends = taylor.to_a_steady_state(LOGISTIC, 4)(np.column_stack([rates, 0 * rates]), 50.0, 1e-10)
    assert ends[:, 0] == pytest.approx(rates / (1 + (rates / 0.5 - 1) * np.exp(-50 * rates)), rel=1e-7)


def test_the_fair_rival_needs_the_time_that_the_slowest_runs_take_to_show_their_fate():
    # A slow loss and a slow approach to a low level both fall as 1/t, until t nears 1/|r|.
    rates = np.resize([-1e-2, 1e-2, -1.0, 1.0], 16)
    rows, truth = np.column_stack([rates, np.zeros(16)]), (rates > 0).astype(int)
    rows[5], truth[5] = (1, 3), NO_ANSWER
    follow = partial(taylor.in_windows, LOGISTIC, rows)
    too_short, enough = (rival.fair_rival(follow, truth, [10.0 * 2**k for k in range(n)]) for n in (2, 10))
    assert (too_short.horizon, too_short.right < rival.WANTED) == (20, True)
    assert enough.right == 1 and 40 <= enough.horizon <= 320


def test_the_judge_decides_who_is_wrong_even_against_a_majority(tmp_path):
    rows = np.array([[1.0, 0], [-1.0, 0], [2.0, 0], [3.0, 0]])
    masks = {"a": [1, 0, 1, 0], "b": [1, 1, NO_ANSWER, 0], "slow": [1, 1]}
    found = scores(LOGISTIC, rows, {name: np.array(given) for name, given in masks.items()}, np.inf, tmp_path)
    counts = {name: [count[key] for key in ("scored", "wrong", "no answer")] for name, count in found.items()}
    assert counts == {"a": [4, 1, 0], "b": [4, 2, 1], "slow": [2, 1, 0]}


@pytest.mark.parametrize(
    "twins",
    [epidemic(3), epidemic(3, 2, "ageing"), epidemic(3, 1, "none"), eco_epidemic_ring(4), cycling_ring(4)],
)
def test_lsoda_gets_the_same_equations_as_ecobasin(twins):
    system = ecobasin.load_model(twins.content)
    point = np.random.default_rng(0).uniform(0.1, 1, len(system.states))
    values = system.defaults | dict(zip(system.states, point, strict=True))
    ours = evaluated(system.equations.values(), values)
    assert twins.rates(0, point, *(values[name] for name in twins.ranges)) == pytest.approx(ours, rel=1e-12)


def test_rows_are_replaced_in_place_and_others_kept(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- t -->\n\ntext\n")
    for rows in ([("a", "1"), ("b", "2")], [("c", "3")], [("a", "4")]):
        write_rows(page, "t", ("k", "v"), rows)
    assert (
        page.read_text() == "<!-- t -->\n| k | v |\n| --- | --- |\n| a | 4 |\n| b | 2 |\n| c | 3 |\n\ntext\n"
    )
