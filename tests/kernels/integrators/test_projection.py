"""Projective integration against closed forms, and the bursts that it is for."""

import numpy as np
import pytest
from helpers import model

from ecobasin.kernels.codegen.compiled_model import CompiledModel
from ecobasin.kernels.flow.orbits import Orbits
from ecobasin.kernels.passes.batch import new_runs
from ecobasin.kernels.settings import Settings

# On the unit circle, x² has the mean 1/2. So u grows at 1/2 - a and v at 1/2 - b, unless u feeds it.
RARE = model(
    {
        "x": "(1 - x^2 - y^2)*x - y",
        "y": "(1 - x^2 - y^2)*y + x",
        "u": "u*(x^2 - a - u)",
        "v": "v*(x^2 - b) + c*u",
    },
    (1, 0, 1, 1),
    {"a": 0.49, "b": 0.6, "c": 0},
    signed="x y",
)
TURNS = 200


@pytest.fixture(scope="module")
def compiled():
    return CompiledModel(RARE)


@np.errstate(all="ignore")
def after_a_window(compiled, parameters, logs, rtol=1e-7, turns=TURNS):
    """Both populations have once been at 1, and are now at these logs."""
    settings, rows = Settings(rtol=rtol, max_steps=10**6, ranges=True), np.arange(1)
    runs = new_runs(compiled, np.array([parameters]), np.array([[1.0, 0, 1, 1]]), settings)
    orbits = Orbits(compiled, runs, settings, np.zeros(1, np.int64))
    orbits.move(rows, np.array([[1.0, 0, *logs]]))
    orbits.clock.section = 0
    orbits.start_leg(rows, turns, tangents=np.array([[[0, 0, 1.0, 0]]]))
    orbits.allow_projection(rows)
    orbits.follow(rows)
    return orbits, orbits.clock.time[0]


def test_a_projection_keeps_the_phase_the_drifts_and_the_means(compiled):
    orbits, time = after_a_window(compiled, [0.49, 0.6, 0], [-5000, -1e4], turns=60)
    assert time > 30 * TURNS * 2 * np.pi
    assert orbits.point[0, :2] == pytest.approx([np.cos(time), np.sin(time)], abs=0.01)
    assert orbits.point[0, 2:] == pytest.approx([-5000 + 0.01 * time, -1e4 - 0.1 * time], abs=0.05)
    assert orbits.clock.elapsed[0] == pytest.approx(time)
    assert orbits.area[0, :2] / time == pytest.approx([0, 0], abs=1e-4)


def test_a_projection_ends_before_the_rare_population_is_felt(compiled):
    orbits, time = after_a_window(compiled, [0.45, 0.6, 0], [-200, -1e4])
    # The logistic u then averages 1/2 - a, and its log has gained that rate's integral less its own.
    assert orbits.clock.projections[0] > 0 and orbits.top[0, 2] < np.log(0.1)
    assert orbits.area[0, 2] == pytest.approx(0.05 * time - (orbits.point[0, 2] + 200), rel=1e-3)


def test_a_falling_population_is_not_projected_past_one_that_feeds_it(compiled):
    orbits, time = after_a_window(compiled, [0.499, 0.6, 1], [-900, -600])
    assert orbits.clock.projections[0] > 0 and 0.1 * time > 400
    # It comes to rest at c u / (b - a), but for its swing within a turn.
    assert orbits.bottom[0, 3] > -900 and orbits.point[0, 3] - orbits.point[0, 2] == pytest.approx(
        2.3, abs=0.1
    )


def test_a_projection_does_not_stretch_the_tangent(compiled):
    # While u is rare, an offset in its log stays as it is.
    (early, _), (late, _) = (after_a_window(compiled, [0.49, 0.5, 0], [-40, -1e4], 1e-5, n) for n in (2, 22))
    assert late.clock.projections[0] > 5 and -16 < late.point[0, 2] < -8
    assert late.notes.banked[0, 0] == pytest.approx(early.notes.banked[0, 0], abs=0.01)


def test_nothing_is_projected_where_every_rare_population_falls(compiled):
    _, time = after_a_window(compiled, [0.51, 0.6, 0], [-5000, -1e4])
    assert time == pytest.approx(TURNS * 2 * np.pi, abs=2 * np.pi)


def test_projections_lengthen_with_the_depth_where_no_rate_changes(compiled):
    # At 256 e-folds a projection, these turns would cover 5,000 of u's way up.
    orbits, time = after_a_window(compiled, [0.3, 0.6, 0], [-1e5, -1e6], turns=20)
    assert orbits.point[0, 2] > -5e4
    assert orbits.point[0, 2:] == pytest.approx([-1e5 + 0.2 * time, -1e6 - 0.1 * time], abs=1)
