"""Cases in which a threshold at a fixed time, or a careless test for convergence, gives a wrong label."""

import numpy as np
import pytest
from helpers import fate, model
from oracles import BOX, START
from scipy.integrate import solve_ivp
from systems import (
    BUDWORM,
    CENTRE,
    COMPETITION,
    EXCLUSION,
    HASTINGS_POWELL,
    INVASION,
    MAY_LEONARD,
    QUADRATIC,
    ROSENZWEIG,
    quadratic_flow,
)

import ecobasin

UNITS = [(1, 1), (1e6, 1), (1e-6, 1), (1, 1e6), (1, 1e-6)]
# System, changes, basin, regime, and the state or the period.
CASES = {
    "crawling cycle": (ROSENZWEIG, {}, "N+P", "cycle", 83.58),
    "before a Hopf point": (ROSENZWEIG, {"K": 1.9}, "N+P", "equilibrium", [0.470588, 0.354034]),
    "after a Hopf point": (ROSENZWEIG, {"K": 2}, "N+P", "cycle", 15.732),
    "centre": (CENTRE, {}, "x+y", "neutral", None),
    "heteroclinic": (MAY_LEONARD, {}, "a+b+c", "heteroclinic", None),
    "slow exclusion": (EXCLUSION, {}, "R+A", "equilibrium", [0.125, 0.875, 0]),
    "slow invasion": (INVASION, {}, "S+I", "equilibrium", [2 / 2.02, 0.01 / 2.02]),
    "absent": (INVASION, {"I": 0}, "S", "equilibrium", [1, 0]),
    "food chain at rest": (HASTINGS_POWELL, {"b": 2}, "x+y+z", "equilibrium", [0.75, 0.125, 13.75]),
    "one peak": (HASTINGS_POWELL, {"b": 2.2}, "x+y+z", "cycle", 57.79),
    "two peaks": (HASTINGS_POWELL, {"b": 2.32}, "x+y+z", "cycle", 125.91),
    "chaos": (HASTINGS_POWELL, {}, "x+y+z", "chaos", None),
    "below a fold": (BUDWORM, {}, "refuge", "equilibrium", [0.683375]),
    "above a fold": (BUDWORM, {"x": 9}, "outbreak", "equilibrium", [7.316625]),
}


@pytest.mark.parametrize(("u", "k"), UNITS)
@pytest.mark.parametrize("case", CASES)
def test_known_answer_in_any_units(case, u, k):
    system, changes, basin, regime, figure = CASES[case]
    initial = {name: u * changes.get(name, state.initial) for name, state in system.states.items()}
    found = fate(
        system, initial, u=u, k=k, **{name: changes[name] for name in changes if name not in initial}
    )
    assert (found.basin, found.regime) == (basin, regime)
    assert (found.state >= 0).all()
    if regime == "cycle":
        assert found.period * k == pytest.approx(figure, rel=1e-3)
    elif figure:
        assert found.state / u == pytest.approx(figure, abs=1e-6)
    if case == "crawling cycle":
        assert found.low[0] / u == pytest.approx(3e-16, rel=0.2)
    if case == "absent":
        assert found.exponent / k == pytest.approx(0.02)
    if case == "chaos":
        assert found.exponent / k == pytest.approx(0.01, abs=0.004)


def test_range_and_mean_of_a_cycle():
    def rates(t, u):
        n, p = np.exp(u[:2])
        return [0.8 * (1 - n / 4) - 2.5 * p / (n + 1), 1.25 * n / (n + 1) - 0.4, n, p]

    found = fate(ROSENZWEIG, K=4)
    times = np.linspace(1000, 1000 + found.period, 20001)
    path = solve_ivp(rates, (0, times[-1]), [-3, -1, 0, 0], "DOP853", times, rtol=1e-11, atol=1e-11).y
    assert found.low == pytest.approx(np.exp(path[:2].min(axis=1)), rel=1e-3)
    assert found.high == pytest.approx(np.exp(path[:2].max(axis=1)), rel=1e-3)
    assert found.mean == pytest.approx((path[2:, -1] - path[2:, 0]) / found.period, rel=1e-3)


@pytest.mark.parametrize("steps_a_period", [64, 128, 1024, 2048])
def test_period_that_matches_the_check_interval(steps_a_period):
    found = fate(ROSENZWEIG, solver={"method": "rk4", "step": 15.732 / steps_a_period}, K=2)
    assert found.regime == "cycle"


def test_both_sides_of_a_hopf_point_from_very_near():
    gaps = np.array([1e-2, 1e-3, 1e-4, 1e-5])
    results = ecobasin.sweep(ROSENZWEIG, grid={"K": 33 / 17 + np.concatenate([-gaps, gaps])})
    assert results.regime.values.tolist() in ([1] * 4 + [2] * 4, [1] * 4 + [2] * 3 + [6])


def test_centre_inside_a_face():
    found = fate("harvested-predator", {"y": 0}, c=0)
    assert (found.basin, found.regime) == ("E2", "neutral")


@pytest.mark.parametrize(("change", "basin"), [({"a3": 0.95}, "E3"), ({"a12": 0.33}, "E2")])
def test_exactly_on_a_threshold(change, basin):
    found = fate("stage-predator", **change)
    assert (found.basin, found.regime) in [(basin, "equilibrium"), (None, "unresolved")]


def test_a_hair_from_a_threshold():
    results = ecobasin.sweep("stage-predator", grid={"a3": 0.95 + np.array([-1e-5, -1e-9, 1e-9, 1e-5])})
    assert results.basin.values.tolist() == [5, 5, 3, 3]


RIDER = model(
    {
        "N": "0.8*N*(1 - N/4) - 2.5*N*(P + Q)/(N + 1)",
        "P": "1.25*N*P/(N + 1) - 0.4*P",
        "Q": "1.25*N*Q/(N + 1) - (0.4 + gap)*Q",
    },
    (0.5, 0.5, 0.5),
    {"gap": 1e-3},
)


@pytest.mark.parametrize("gap", [0.1, 1e-3, 1e-5, -1e-5, -1e-3])
@pytest.mark.parametrize("start", [0.5, 1e-30])
def test_a_competitor_fades_or_invades_on_a_cycle(gap, start):
    found = fate(RIDER, {"Q": start}, gap=gap)
    assert (found.basin, found.regime) == ("N+P" if gap > 0 else "N+Q", "cycle")


def test_a_competitor_fades_in_chaos():
    equations = {
        "x": "x*(1 - x) - 5*x/(1 + 3*x)*y",
        "y": "5*x/(1 + 3*x)*y - 0.1*y/(1 + 2*y)*(z + w) - 0.4*y",
        "z": "0.1*y/(1 + 2*y)*z - 0.01*z",
        "w": "0.1*y/(1 + 2*y)*w - (0.01 + gap)*w",
    }
    system = model(equations, (0.76, 0.16, 5, 5), {"gap": 1e-3})
    found = fate(system)
    assert (found.basin, found.regime) == ("x+y+z", "chaos")
    assert fate(system, gap=1e-6).basin in ("x+y+z", None)


def test_flat_growth_far_above_an_equilibrium_is_not_extinction():
    humped = model({"x": "8*x^2*exp(-x) - x"}, (500,))
    assert fate(humped).state == pytest.approx([3.261686], abs=1e-6)
    assert fate(humped, {"x": 0.1}).basin == "extinct"


def test_starts_on_a_separatrix_get_no_winner():
    starts = [0.1, 0.37, 0.9]
    results = ecobasin.sweep(COMPETITION, grid={"x": starts, "y": starts})
    survivors = results.survivors.values
    assert set(np.diag(survivors)) <= {0, 3}
    assert (survivors[np.tril_indices(3, -1)] == 1).all()
    assert (survivors[np.triu_indices(3, 1)] == 2).all()
    assert fate(COMPETITION, {"x": 0.3, "y": 0.3 * (1 + 1e-6)}).basin == "y"


def test_epidemic_in_a_closed_population_ends_on_a_line_of_equilibria():
    sir = model({"S": "-3*S*I", "I": "3*S*I - I", "R": "I - wane*R"}, (0.999, 0.001, 0), {"wane": 0})
    found = fate(sir)
    assert (found.basin, found.regime) == ("S+R", "neutral")
    assert found.state[0] == pytest.approx(0.999 * np.exp(-3 * (1 - found.state[0])), rel=1e-7)


def test_repeated_and_defective_eigenvalues():
    chain = model(
        {"a": "1 - a"} | {new: f"{old} - {new}" for old, new in zip("abcdefg", "bcdefgh", strict=True)},
        (0,) * 8,
    )
    found = fate(chain)
    assert (found.regime, found.state) == ("equilibrium", pytest.approx(np.ones(8)))


def test_a_rare_prey_is_still_eaten_under_ivlevs_response():
    ivlev = model({"N": "r*N*(1 - N) - (1 - exp(-2*N))*P", "P": "1 - P"}, (1e-200, 1), {"r": 1.9})
    assert fate(ivlev).basin == "P"
    assert fate(ivlev, r=2.1).basin == "N+P"


def test_a_trough_far_below_the_range_of_a_double():
    # The log of x is 2000 (exp(-t) - 1) + t while x is rare.
    found = fate(model({"x": "x*(1 - x - y)", "y": "-y"}, (1e-9, 2000)))
    assert (found.basin, found.regime) == ("x", "equilibrium")
    assert found.trough == pytest.approx((-1999 + np.log(2000)) / np.log(10) - 9, abs=0.05)


@pytest.mark.parametrize("solver", [{}, {"method": "rk4", "step": 0.01}])
def test_extinction_level(solver):
    assert fate(ROSENZWEIG, solver=solver | {"extinction": 1e-6}).basin == "extinct"
    assert fate(ROSENZWEIG, solver=solver | {"extinction": 1e-20}).regime == "cycle"
    assert fate("two-host", solver=solver | {"extinction": 1e-6}).basin == "E0"
    assert fate("two-host", solver=solver | {"extinction": 1e-150}).basin == "E0"
    assert fate("stage-predator", solver=solver | {"extinction": 1e-9}).basin == "E5"


@pytest.mark.parametrize(("mu", "period"), [(1, 6.66329), (1000, 1614.40)])
def test_van_der_pol(mu, period):
    system = model({"x": "y", "y": "mu*(1 - x^2)*y - x"}, (0.5, 0), {"mu": 1}, signed="x y")
    found = fate(system, mu=mu)
    assert (found.regime, found.period) == ("cycle", pytest.approx(period, rel=1e-3))
    assert fate(system, mu=-1).state == pytest.approx([0, 0], abs=1e-12)
    assert fate(system, mu=0).regime == "neutral"


def test_lorenz():
    lorenz = model({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}, (1, 1, 1), signed="x y z")
    found = fate(lorenz)
    assert (found.regime, found.exponent) == ("chaos", pytest.approx(0.906, abs=0.05))


def test_two_unrelated_cycles_make_a_torus():
    circle = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
    other = {"v": "v*(1 - v^2 - w^2) - 1.618034*w", "w": "w*(1 - v^2 - w^2) + 1.618034*v"}
    assert fate(model(circle | other, (1, 0, 0.5, 0.5), signed="x y v w")).regime == "neutral"


def test_the_budget_gives_unresolved_and_can_be_raised():
    found = fate(HASTINGS_POWELL, solver={"max_steps": 2000})
    assert (found.basin, found.regime, found.survivors) == (None, "unresolved", 0)
    assert found.steps < 2100


SIRS = model(
    {"S": "w*R - beta*S*I/(S + I + R)", "I": "beta*S*I/(S + I + R) - 0.2*I", "R": "0.2*I - w*R"},
    (990, 10, 0),
    {"beta": 0.5, "w": 0.001},
)


def test_a_conserved_total_is_kept_exactly():
    found = fate(SIRS)
    assert (found.basin, found.regime, found.exponent) == ("S+I+R", "neutral", 0)
    assert found.state == pytest.approx([400, 600 / 201, 600 * 200 / 201], rel=1e-9)
    assert fate(SIRS, beta=0.1).state.tolist() == pytest.approx([1000, 0, 0])
    changes = ecobasin.thresholds(SIRS, vary={"beta": (0.1, 1)})
    assert (changes.kind.tolist(), changes.value.tolist()) == (
        ["transcritical"],
        pytest.approx([0.2], abs=1e-9),
    )


def test_a_total_that_only_these_parameters_conserve():
    equations = {"S": "w*R - 0.5*S*I", "I": "0.5*S*I - 0.2*I", "R": "0.2*I - (w + leak)*R"}
    found = fate(model(equations, (0.99, 0.01, 0), {"w": 1e-4, "leak": 0}))
    assert (found.regime, found.state.sum()) == ("neutral", pytest.approx(1, abs=1e-6))


def test_a_cycle_in_a_closed_system():
    grazing = "P/(1 + P)*Z"
    equations = {
        "N": f"0.15*Z + 0.6*{grazing} - N*P/(0.5 + N)",
        "P": f"N*P/(0.5 + N) - {grazing}",
        "Z": f"0.4*{grazing} - 0.15*Z",
    }
    found = fate(model(equations, (4, 0.5, 0.2)))
    assert (found.regime, found.mean.sum()) == ("cycle", pytest.approx(4.7, rel=1e-3))


@pytest.mark.parametrize(("p", "q"), [(0.97, 1.39), (0.5, 1.51), (0.9, 2)])
def test_heteroclinic_cycles_that_slow_down_fast_or_barely(p, q):
    assert fate(MAY_LEONARD, p=p, q=q).regime == "heteroclinic"


def test_a_weak_spiral_inside_the_solvers_jitter():
    leslie = model(
        {"N": "1.9595*N*(1 - N) - 1.5063*N*P/(N + 0.10786)", "P": "0.16296*P*(1 - P/N)"}, (0.5, 0.3)
    )
    assert fate(leslie).regime == "equilibrium"


def test_runs_along_a_threshold_give_up_before_rounding_decides():
    m2 = np.linspace(0.35, 0.95, 61)
    table = {"m2": m2, "h": (6 - 7.2 * (1 - m2)) / 11 - 0.1}
    results = ecobasin.sweep(
        "stage-predator-dimensional", table=table, output={"variables": ["basin", "steps"]}
    )
    assert set(results.basin.values) <= {-1, 3}
    assert results.steps.max() < 50_000


@pytest.mark.parametrize(("capacity", "basin"), [(0.999e-6, "extinct"), (1.001e-6, "x")])
def test_an_equilibrium_right_at_the_extinction_level(capacity, basin):
    system = model({"x": "x*(1 - x/K)"}, (1,), {"K": 1})
    assert fate(system, solver={"extinction": 1e-6}, K=capacity).basin == basin


@pytest.mark.parametrize("start", [1e-300, 1e-245, 1e-200])
def test_a_start_at_the_edge_of_a_double_can_fall_further_and_recover(start):
    found = fate(model({"x": "x*(1 - x - y)", "y": "-y"}, (1, 300)), {"x": start})
    assert (found.basin, found.regime) == ("x", "equilibrium")
    assert found.trough == pytest.approx((-299 + np.log(300)) / np.log(10) + np.log10(start), abs=0.05)


def test_a_skip_never_crosses_a_repelling_cycle():
    # The circle of radius a repels and that of radius b attracts.
    growth = "e*(x^2 + y^2 - a^2)*(b^2 - x^2 - y^2)/(1 + x^2 + y^2)^2"
    equations = {"x": f"x*{growth} - y*(1 + x^2 + y^2)", "y": f"y*{growth} + x*(1 + x^2 + y^2)"}
    rings, random = model(equations, (1, 0), {"e": 1, "a": 1, "b": 2}, signed="x y"), np.random.default_rng(0)
    a = random.uniform(0.3, 1, 400)
    b = a * (1 + 10 ** random.uniform(-1.5, 0.5, 400))
    table = {"a": a, "b": b, "x": b * random.uniform(0.05, 3, 400), "e": 10 ** random.uniform(-2, 0, 400)}
    results = ecobasin.sweep(rings, table=table, output={"variables": ["high"]})
    outside = table["x"] > a
    assert (results.regime.values == np.where(outside, 2, 1)).all()
    assert results.high.values[outside, 0] == pytest.approx(b[outside], rel=1e-2)


def period_by_scipy(log_rates, start, until):
    """The time since the first state last had a minimum at the same point."""

    def lowest(t, u):
        return log_rates(t, u)[0]

    lowest.direction = 1
    path = solve_ivp(log_rates, (0, until), np.log(start), "DOP853", events=lowest, rtol=1e-9, atol=1e-9)
    times, points = path.t_events[0], path.y_events[0]
    return times[-1] - times[:-1][np.abs(points[:-1] - points[-1]).max(axis=1) < 1e-4][-1]


def test_a_cycle_of_one_long_and_one_short_turn():
    a = [2.2781, 3.5996, 0.1132, 0.0118, 0.0053, 0.7178, 0.1174, 0.8352, 0.3448, 0.8421, 0.3255, 0.0992]
    found = fate("stage-predator", **dict(zip(BOX, a, strict=True)))

    def rates(t, u):
        s, i, x, y = np.exp(u)
        return [
            1 - s - (1 + a[0]) * i - a[1] * y,
            a[0] * s - a[2] * y - a[3] - a[4],
            (a[5] * s + a[6] * i) * y / x - a[7] - a[8],
            a[7] * x / y + a[9] * s + a[10] * i - a[11],
        ]

    period = period_by_scipy(rates, START, 5000)
    assert (found.basin, found.regime, found.period) == ("E5", "cycle", pytest.approx(period, rel=1e-3))


def test_skips_do_not_keep_a_spiral_from_closing_on_its_cycle():
    rates, strength = np.array([1.5078324587, 1.2010361382, 1.9056922376, 1.0866412169]), 0.9585581757
    rivalry = np.array([[0, 1.09, 1.52, 0], [0, 0, 0.44, 1.36], [2.33, 0, 0, 0.47], [1.21, 0.51, 0.35, 0]])
    matrix, start = np.eye(4) + strength * rivalry, (0.3, 0.4, 0.2, 0.3)
    equations = {
        x: f"{r}*{x}*(1 - {' - '.join(f'{a}*{y}' for a, y in zip(row, 'abcd', strict=True))})"
        for x, r, row in zip("abcd", rates, matrix, strict=True)
    }
    found = fate(model(equations, start))
    period = period_by_scipy(lambda t, u: rates * (1 - matrix @ np.exp(u)), start, 8000)
    assert (found.regime, found.period) == ("cycle", pytest.approx(period, rel=1e-3))


def test_a_cycle_on_which_a_signed_state_cancels_to_zero():
    # The radius and z spiral in at the rate 1/6, whatever the angle does.
    rates = ["x*z - y", "y*z + x", "1 - x**2 - y**2 - z/3"]
    found = fate(QUADRATIC, {"x": 0.9}, **quadratic_flow(rates))
    assert (found.regime, found.period) == ("cycle", pytest.approx(2 * np.pi))
    assert found.multiplier == pytest.approx(np.exp(-np.pi / 3), rel=1e-3)
