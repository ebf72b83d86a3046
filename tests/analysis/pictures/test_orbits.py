"""Orbit diagrams, read back from their dots."""

import numpy as np
import pytest
import xarray as xr
from helpers import model, run
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp
from systems import BUDWORM, CENTRE, HASTINGS_POWELL, LOGISTIC, MAY_LEONARD, ROSENZWEIG

import ecobasin


def dots(axes, at, kinds=("equilibrium", "cycle", "chaos", "neutral")):
    drawn = np.vstack([np.empty((0, 2)), *(x.get_xydata() for x in axes.lines if x.get_label() in kinds)])
    return np.sort(drawn[drawn[:, 0] == at, 1])


def orbits(source, variable=None, **sweep):
    return ecobasin.sweep(source, **sweep).basins.plot(kind="orbit", variable=variable).axes


def scipy_maxima(rates, start, after, until, weights, method="DOP853"):
    """Of a weighted sum of the states."""

    def turning(t, y):
        return np.dot(weights, rates(t, y))

    turning.direction = -1
    found = solve_ivp(rates, (0, until), start, method, rtol=1e-9, atol=1e-13, events=turning)
    return np.sort(found.y_events[0][found.t_events[0] > after] @ weights)


def food_chain(b):
    def rates(t, state):
        x, y, z = state
        eaten, hunted = 5 * x * y / (1 + b * x), 0.1 * y * z / (1 + 2 * y)
        return [x * (1 - x) - eaten, eaten - hunted - 0.4 * y, hunted - 0.01 * z]

    return rates


def predation(t, state):
    eaten = state[0] * state[1] / (state[0] + 1)
    return [0.8 * state[0] * (1 - state[0] / 4) - 2.5 * eaten, 1.25 * eaten - 0.4 * state[1]]


def test_a_cascade_has_each_maximum_once_and_where_scipy_finds_it():
    results = ecobasin.sweep(HASTINGS_POWELL, grid={"b": [2.2, 2.35, 2.385, 3]})
    panels = results.basins.plot(kind="orbit").axes
    assert [len(dots(panels[2], b)) for b in (2.2, 2.35, 2.385)] == [1, 2, 4]
    for b in (2.2, 2.385):
        start, period = results.state.sel(b=b).values, float(results.period.sel(b=b))
        for axes, weights in zip(panels, np.eye(3), strict=True):
            expected = scipy_maxima(food_chain(b), start, 2.3 * period, 3.3 * period, weights)
            assert dots(axes, b) == pytest.approx(expected, rel=2e-5)
    chaos = dots(panels[2], 3, ["chaos"])
    assert len(np.unique(chaos.round(3))) > 50 and 10.3 < chaos.max() < 10.6 and chaos.min() > 7


@pytest.mark.parametrize("units", [{}, {"k": 1e-9, "u": 1e12}, {"k": 1e7, "u": 1e-9}])
def test_rest_extinction_and_cycles_in_any_units(units):
    u = units.get("u", 1)
    prey, predator = orbits(
        ROSENZWEIG, grid={"K": [0.3, 1, 4]}, parameters=units, initial={"N": 0.03 * u, "P": 0.5 * u}
    )
    assert dots(predator, 0.3).tolist() == [0] and dots(prey, 0.3) == pytest.approx([0.3 * u])
    assert dots(prey, 1, ["equilibrium"]) == pytest.approx([8 / 17 * u])
    assert dots(prey, 4) / u == pytest.approx(scipy_maxima(predation, (1, 1), 150, 200, [1, 0])[:1], rel=1e-5)


def test_a_centre_keeps_the_orbit_of_its_start():
    (axes,) = orbits(CENTRE, "x", grid={"x": [2, 3]})
    assert len(dots(axes, 3)) and dots(axes, 3) == pytest.approx(3, rel=1e-3)


def test_starts_show_the_attractors_that_coexist():
    for starts in (
        {"grid": {"x": [0.1, 8], "r": [0.3, 0.5]}},
        {"sample": {"size": 8, "ranges": {"x": [0, 8]}}},
    ):
        (axes,) = orbits(BUDWORM, **{"grid": {"r": [0.3, 0.5]}} | starts)
        low, _, high = np.sort(np.roots([-0.05, 0.5, -1.05, 0.5]))
        assert np.unique(dots(axes, 0.5).round(5)) == pytest.approx([low, high], abs=1e-5)


def test_runs_with_no_attractor_to_read_get_ticks_and_no_dots():
    (axes,) = orbits(LOGISTIC, grid={"q": [0, 2]})
    assert dots(axes, 0) == pytest.approx([1]) and not len(dots(axes, 2)) and len(dots(axes, 2, ["diverged"]))
    (axes,) = orbits(HASTINGS_POWELL, "z", grid={"b": [3, 3.1]}, solver={"max_steps": 500})
    assert not len(dots(axes, 3)) and len(dots(axes, 3, ["unresolved"]))
    (axes,) = orbits(MAY_LEONARD, "a", grid={"q": [1.1, 1.3]})
    assert not len(dots(axes, 1.3)) and len(dots(axes, 1.3, ["heteroclinic"]))
    results = ecobasin.sweep(LOGISTIC, grid={"r": [1, 2, 3]})
    results["regime"][0] = 0
    (axes,) = results.where(results.r < 3).basins.plot(kind="orbit").axes
    assert {line.get_label(): line.get_xdata().tolist() for line in axes.lines} == {
        "pending": [1],
        "equilibrium": [2],
    }


def test_runs_that_until_stopped_are_taken_on_to_their_attractors():
    stopped, whole = (orbits(ROSENZWEIG, "N", grid={"K": [1, 4]}, solver=x)[0] for x in ({"until": 3}, {}))
    assert [*dots(stopped, 1), *dots(stopped, 4)] == pytest.approx([*dots(whole, 1), *dots(whole, 4)])


@pytest.mark.parametrize("solver", [{}, {"until": 3}])
def test_a_selection_keeps_its_own_values_and_joined_sweeps_are_refused(solver):
    results = ecobasin.sweep(ROSENZWEIG, grid={"K": [1, 4], "u": [1, 10]}, solver=solver)
    one, ten = (results.sel(u=u, variable=["P", "N"]).basins.plot(kind="orbit").axes[1] for u in (1, 10))
    assert one.get_ylabel() == "maxima of N"
    assert [*dots(ten, 1), *dots(ten, 4)] == pytest.approx([80 / 17, 10 * dots(one, 4).item()], rel=1e-5)
    other = ecobasin.sweep(ROSENZWEIG, grid={"K": [5, 6]}, parameters={"k": 2}, solver=solver)
    with pytest.raises(ecobasin.InputError, match="different fixed values"):
        xr.concat([results.sel(u=1, drop=True), other], "K").basins.plot(kind="orbit")


def test_a_cycle_whose_troughs_underflow_is_read():
    results = ecobasin.sweep(ROSENZWEIG, grid={"K": [1, 2000]})
    assert results.trough[1] < -1000
    # The predator is so rare by then that the prey reaches its capacity.
    assert dots(results.basins.plot(kind="orbit").axes[0], 2000) == pytest.approx([2000])


def test_pulses_and_totals_have_their_maxima_just_before_the_jump():
    harvested = {
        "indices": {"patch": 2},
        "parameters": {"T": 1, "r": {"over": "patch", "value": [1, 2]}},
        "states": {"N": {"over": "patch", "initial": 0.5}},
        "equations": {"N": "r[patch]*N[patch]*(1 - N[patch])"},
        "pulses": {"harvest": {"every": "T", "set": {"N": "N[patch]/2"}}},
    }
    total, first = orbits(harvested, ["N", "N[0]"], grid={"T": [0.5, 1, 3]})
    for period in (0.5, 1, 3):
        growth = np.exp(np.array([1, 2]) * period)
        before = np.maximum((growth - 2) / (growth - 1), 0)
        assert dots(first, period) == pytest.approx(before[:1], rel=1e-5)
        assert dots(total, period) == pytest.approx([before.sum()], rel=2e-4)


def test_a_triggered_pulse_caps_the_maxima_at_its_limit():
    pulse = '[pulses.spray]\nwhen = "x > limit"\nset = { x = "x/2" }'
    (axes,) = orbits(model({"x": "x*(1 - x)"}, (0.1,), {"limit": 1}, extra=pulse), grid={"limit": [0.3, 2]})
    assert [*dots(axes, 0.3, ["cycle"]), *dots(axes, 2, ["equilibrium"])] == pytest.approx([0.3, 1])


def test_angles_and_counters_get_no_panel():
    rotor = {
        "parameters": {"w": 1},
        "states": {"count": 0, "phase": {"initial": 0, "wrap": "2*pi"}, "x": 1},
        "equations": {"count": "x", "phase": "w", "x": "2 + sin(phase) - x"},
    }
    results = ecobasin.sweep(rotor, grid={"w": [1, 2]})
    (axes,) = results.basins.plot(kind="orbit").axes
    assert [*dots(axes, 1), *dots(axes, 2)] == pytest.approx([2 + 2**-0.5, 2 + 5**-0.5], rel=1e-5)
    with pytest.raises(ecobasin.InputError, match="is an angle"):
        results.basins.plot(kind="orbit", variable="phase")


def test_a_forced_total_peaks_apart_from_its_members():
    waves = {
        "indices": {"patch": 2},
        "parameters": {"w": 1, "shift": {"over": "patch", "value": [0, 2]}},
        "states": {"N": {"over": "patch", "initial": 1}},
        "equations": {"N": "2 + sin(w*t + shift[patch]) - N[patch]"},
    }
    (axes,) = orbits(waves, grid={"w": [0.01, 1, 30.5]})
    for w in (0.01, 1, 30.5):
        assert dots(axes, w) - 4 == pytest.approx([2 * np.cos(1) / np.hypot(1, w)], rel=1e-3)


def test_a_relaxation_cycle_has_one_maximum():
    van_der_pol = model({"x": "m*(x - x^3/3 - y)", "y": "x/m"}, (1, 0), {"m": 1}, signed="x y")
    (axes,) = orbits(van_der_pol, "x", grid={"m": [1, 1000]})
    # The amplitudes of van der Pol's oscillator: a tabulated one, and Dorodnitsyn's expansion.
    assert [*dots(axes, 1), *dots(axes, 1000)] == pytest.approx([2.00862, 2 + 0.7794e-4], abs=2e-5)


@pytest.mark.parametrize(
    ("sweep", "options", "message"),
    [
        ({"grid": {"r": [1, 2]}}, {"kind": "orbits"}, 'kind must be "orbit"'),
        ({"grid": {"r": [1, 2], "q": [0, 0.1]}}, {}, "r and q vary"),
        ({"grid": {"r": [1, 2]}, "sample": {"size": 4, "ranges": {"q": [0, 0.1]}}}, {}, "q varies too"),
        ({}, {}, "along a grid dimension"),
        ({"grid": {"r": [1, 2]}}, {"thresholds": True}, "neither thresholds nor by"),
        ({"grid": {"r": [1, 2]}}, {"variable": "period"}, "no state"),
        ({"grid": {"r": [1, 2]}}, {"panels": "run"}, "simulate"),
    ],
)
def test_what_cannot_be_drawn_is_refused(sweep, options, message):
    with pytest.raises(ecobasin.InputError, match=message):
        ecobasin.sweep(LOGISTIC, **sweep).basins.plot(**{"kind": "orbit"} | options)


def test_a_large_log_grid_is_thinned_into_the_users_axes():
    figure, grid = Figure(), {"r": {"from": 0.01, "to": 100, "points": 20_000, "scale": "log"}}
    ecobasin.sweep(LOGISTIC, grid=grid).basins.plot(kind="orbit", ax=(axes := figure.subplots()))
    along = axes.lines[0].get_xdata()
    assert axes.get_xscale() == "log" and len(along) == 1500
    assert along[[0, -1]] == pytest.approx([0.01, 100])


def test_the_command_keeps_a_cloud_of_dots_small(tmp_path):
    ecobasin.sweep(CENTRE, grid={"x": np.linspace(1.5, 3, 32)}, store=tmp_path / "s.zarr")
    run("plot", "s.zarr", "--kind=orbit", "--variable=y", "--variable=x", "--out=s.svg", cwd=tmp_path)
    drawn = (tmp_path / "s.svg").read_text()
    assert drawn.index("maxima of y") < drawn.index("maxima of x") and len(drawn) < 200_000
