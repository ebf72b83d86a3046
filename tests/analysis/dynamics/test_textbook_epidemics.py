"""Epidemic models as people write them. The figures are closed forms, or SciPy's at a tight tolerance."""

import numpy as np
import pytest
from helpers import fate, model
from scipy.integrate import solve_ivp

import ecobasin
from ecobasin.kernels.settings import Regime

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MU, WITH_R0 = 1 / 25550, {"variables": ["basin", "regime", "reproduction_number"]}


def infections(**rates):
    return "[infections]\n" + "".join(f'{x} = "{rate}"\n' for x, rate in rates.items())


def stable_states(source, **arguments):
    points = ecobasin.equilibria(source, **arguments)
    return points.state.values[points.stability == "stable"]


def patches(count=5):
    equations, start = {}, []
    for k in range(count):
        own = {"S": f"-60*S{k}*I{k}", "I": f"60*S{k}*I{k} - 28*I{k}", "R": f"28*I{k}"}
        for x, rate in own.items():
            travel = " + ".join(f"{x}{j} - {x}{k}" for j in (k - 1, k + 1) if 0 <= j < count)
            equations[f"{x}{k}"] = f"{rate} + m*({travel})"
        start += [0.99, 0.01 * (k == 0), 0]
    return model(equations, start, {"m": 1e-8})


def test_a_closed_epidemic_in_patches_ends_with_its_final_state_however_rare_travel_is():
    results = ecobasin.sweep(patches(), grid={"m": [1e-6, 1e-8, 1e-11, 1e-14, 1e-20]})
    assert (results.regime == Regime.neutral).all()
    assert results.state.values[:, 0::3] == pytest.approx(0.170152, abs=3e-6)
    assert not results.state.values[:, 1::3].any()


def test_survivors_that_slowly_let_the_infection_back_in_are_not_left_alone():
    # Immunity wanes so slowly that the infection falls by millions of e-folds before it can invade again.
    waning = model(
        {"S": "w*R - 60*S*I", "I": "60*S*I - 28*I", "R": "28*I - w*R"}, (0.99, 0.01, 0), {"w": 1e-14}
    )
    found = fate(waning, solver={"max_steps": 20_000})
    assert found.regime == "unresolved" or found.survivors == 0b111


def test_a_trace_that_catches_up_has_not_diverged():
    chain = model({"x": "y", "y": "z", "z": "w", "w": "-w + 1 - x"}, (0, 0, 0, 0), signed="x y z w")
    assert fate(chain).regime == "diverged"
    assert fate(model({"x": "x*(1 - x*y)", "y": "1 - y"}, (1e-60, 1))).regime == "equilibrium"


SEIRS = model(
    {
        "S": "m*(S + E + I + R) - (1 - c)*b*S*I/(S + E + I + R) - m*S + R/365",
        "E": "(1 - c)*b*S*I/(S + E + I + R) - E/3 - m*E",
        "I": "E/3 - I/6 - m*I",
        "R": "I/6 - R/365 - m*R",
    },
    (9999990, 0, 10, 0),
    {"b": 0.6, "c": 0.3, "m": MU},
)


def test_a_factor_of_one_minus_c_loses_nothing():
    assert stable_states(SEIRS)[:, 0] == pytest.approx([3_969_652], abs=1)
    changes = ecobasin.thresholds(SEIRS, vary={"b": (0.1, 1)})
    assert changes.kind.tolist() == ["transcritical"] and changes.value[0] == pytest.approx(
        0.238179, abs=1e-6
    )
    results = ecobasin.sweep(SEIRS, sample={"size": 64, "ranges": {"b": [0.1, 1], "c": [0, 1]}})
    assert (results.regime == Regime.neutral).all()


def sir(births, size=100):
    incidence = "b*S*I/(S + I + R)"
    equations = {
        "S": f"{births}*(S + I + R) - {incidence} - d*S",
        "I": f"{incidence} - (0.1 + d)*I",
        "R": "0.1*I - d*R",
    }
    return model(
        equations, (0.99 * size, 0.01 * size, 0), {"b": 0.5, "B": MU, "d": MU}, extra=infections(I=incidence)
    )


@pytest.mark.parametrize("births", ["B", "(1/70/365)"])
def test_births_that_equal_deaths_conserve_the_population(births):
    assert stable_states(sir(births))[0] == pytest.approx([20.0078, 0.0313, 79.9609], abs=1e-4)
    assert ecobasin.thresholds(sir(births), vary={"b": (0.05, 1)}).value.tolist() == pytest.approx([0.1 + MU])


def test_only_the_runs_whose_births_equal_their_deaths_have_a_total():
    grid, output = (
        {"B": [MU / 2, MU, MU * (1 + 1e-6), 2 * MU], "b": [0.05, 0.5]},
        {"variables": ["regime", "state", "steps"]},
    )
    both, alone = (ecobasin.sweep(sir(name), grid=grid, output=output) for name in ("B", "d"))
    assert (both.regime == Regime.neutral).values.tolist() == [
        [same] * 2 for same in (False, True, False, False)
    ]
    assert both.state[1].values == pytest.approx(alone.state[1].values)
    assert both.steps[1].values == pytest.approx(alone.steps[1].values, rel=0.2)


@pytest.mark.parametrize("size", [1, 100, 1e7])
def test_head_counts_have_the_same_equilibria_as_shares(size):
    points = ecobasin.equilibria(sir("d", size))
    assert points.stability.values.tolist() == ["unstable", "stable"]
    assert points.state.values[0] == pytest.approx([size, 0, 0])
    assert points.reproduction_number[0] == pytest.approx(0.5 / (0.1 + MU))
    assert stable_states(sir("d", size), parameters={"b": 0.05}) == pytest.approx(np.array([[size, 0, 0]]))


def test_one_minus_the_rest_is_a_rate_of_infection():
    incidence = "b*I*(1 - I - R)"
    rest = model(
        {"I": f"{incidence} - 0.1*I", "R": "0.1*I - 0.01*R"},
        (0.01, 0),
        {"b": 0.5},
        extra=infections(I=incidence),
    )
    assert ecobasin.sweep(rest, output=WITH_R0).reproduction_number == pytest.approx(5)
    assert ecobasin.equilibria(rest).reproduction_number[0] == pytest.approx(5)


def test_r0_for_fast_hosts_under_slow_seasons():
    equations = {
        "S": "5*S*(1 - (S + E + I)/(1 + 0.5*cos(2*pi*t/365))) - 0.5*S*I",
        "E": "0.5*S*I - 0.3*E",
        "I": "0.2*E - 0.2*I",
    }
    hosts = model(equations, (1, 0, 0.01), extra=infections(E="0.5*S*I", I="0"))
    assert ecobasin.sweep(hosts, output=WITH_R0).reproduction_number == pytest.approx(1.614057, abs=2e-6)


def test_r0_in_a_closed_population_is_the_same_from_a_sweep_and_from_the_equilibria():
    equations = {"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"}
    closed = model(equations, (0.99, 0.01, 0), {"b": 0.5, "g": 0.2}, extra=infections(I="b*S*I"))
    assert ecobasin.sweep(closed, output=WITH_R0).reproduction_number == pytest.approx(2.5)
    assert ecobasin.equilibria(closed).reproduction_number.values == pytest.approx([2.5])


def test_a_closed_epidemic_has_no_equilibrium_with_a_trace_of_infection():
    equations = {
        "S": "-b*S*I/1e6",
        "E": "b*S*I/1e6 - 0.3*E",
        "I": "0.3*E - 0.21*I",
        "R": "0.2*I",
        "D": "0.01*I",
    }
    closed = model(equations, (1e6, 0, 1, 0, 0), {"b": 0.5}, extra=infections(E="b*S*I/1e6", I="0"))
    points = ecobasin.equilibria(closed)
    assert not points.state.sel(variable=["E", "I"]).any()
    with_hosts = points.reproduction_number.values[points.state.sel(variable="S") > 0]
    assert with_hosts == pytest.approx(float(ecobasin.sweep(closed, output=WITH_R0).reproduction_number))


def open_population(incidence, imports=0):
    equations = {
        "S": f"B*(S + I + R) - {incidence} - 0.016*S",
        "I": f"{incidence} - 1.016*I + q",
        "R": "I - 0.016*R",
    }
    return model(equations, (99, 1, 0), {"B": 0.025, "q": imports}, extra=infections(I=incidence))


def test_r0_in_a_population_that_grows_or_shrinks():
    results = ecobasin.sweep(
        open_population("2*S*I/(S + I + R)"), grid={"B": [0.01, 0.016, 0.025]}, output=WITH_R0
    )
    assert results.reproduction_number.values == pytest.approx(2 / 1.016)
    assert not any("reproduction_number" in note for note in results.basins.summary()["notes"])


@pytest.mark.parametrize(
    ("source", "parameters", "words"),
    [
        (open_population("(2 + cos(t))*S*I/(S + I + R)"), {}, "grow or die out"),
        (open_population("2*S*I/(S + I + R)"), {"q": 0.1, "B": 0.01}, "comes in from outside"),
    ],
)
def test_a_summary_says_why_r0_is_nan(source, parameters, words):
    results = ecobasin.sweep(source, parameters=parameters, grid={"I": [1, 2]}, output=WITH_R0)
    assert any("NaN in 2 runs" in note and words in note for note in results.basins.summary()["notes"])


def treated(w):
    incidence = "0.01*S*I/(1 + 0.001*I)"
    equations = {"S": f"16 - {incidence} - 0.1*S", "I": f"{incidence} - 0.42*I - a*I/(w + I)"}
    return model(equations, (100, 10), {"a": 6, "w": w})


@pytest.mark.filterwarnings("ignore:.*could not be followed")
@pytest.mark.parametrize("span", [(1, 12), (5, 10), (0.1, 40), (8, 8.5)])
def test_a_backward_bifurcation_ends_in_a_fold_whatever_the_range(span):
    last = ecobasin.thresholds(treated(7), vary={"a": span}).iloc[-1]
    assert (last.kind, last.value) == ("fold", pytest.approx(8.273274, abs=1e-6))


@pytest.mark.parametrize("span", [(1, 12), (4, 4.6)])
def test_an_unstable_cycle_ends_in_a_homoclinic_orbit(span):
    points = ecobasin.branches(treated(3), vary={"a": span})
    assert points.value[points.point == "homoclinic"].tolist() == pytest.approx([4.08277], abs=1e-5)


def test_one_loss_at_zero_in_an_imported_model_makes_only_that_state_signed(tmp_path):
    stages = [f"x{k}' = x{k - 1} - 1.1*x{k}" for k in range(1, 10)]
    lines = ["S' = 1 - b*S*x9 - 0.1*S - 0.05*V", "V' = 0.1 - 0.1*V", "x0' = b*S*x9 - 1.1*x0", *stages]
    (file := tmp_path / "stages.ode").write_text(
        "\n".join([*lines, "par b=0.1", "init S=5, V=1, x0=0.1", "done"])
    )
    with pytest.warns(UserWarning, match="if S is"):
        imported = ecobasin.load_model(file)
    assert [x for x, state in imported.states.items() if state.signed] == ["S"]
    assert fate(imported).survivors == 0b11


RAMPS = [
    "0.5*(tanh(t - 10) + 1)/2",
    "0.5/(1 + exp(-k*(t - 10)))",
    "0.5*exp(k*(t - 10))/(1 + exp(k*(t - 10)))",
    "0.5 - 0.5/(1 + exp(k*(t - 10)))",
    "0.5*(1 - exp(-t))",
    "0.5 + t^2*0.5^t*cos(t) - exp(-((t - 30)/k)^2)",
    "0.5 - 0.3*exp(-k*max(t - 20, 0))",
]


@pytest.mark.parametrize("ramp", RAMPS)
def test_time_dependence_that_fades_is_followed_until_it_is_not_felt(ramp):
    found = fate(model({"N": f"N*(1 + {ramp} - N)"}, (0.5,), {"k": 2}))
    assert (found.regime, found.state[0], found.exponent) == (
        "equilibrium",
        pytest.approx(1.5),
        pytest.approx(-1.5),
    )


def test_a_ramp_has_equilibria_and_an_answer_at_a_late_time():
    ramp = model({"N": f"N*(1 + {RAMPS[0]} - N)"}, (0.5,), {"k": 2})
    assert stable_states(ramp)[:, 0] == pytest.approx([1.5])
    assert [fate(ramp, solver={"until": until}).regime for until in (12, 100)] == [
        "unresolved",
        "equilibrium",
    ]


def test_an_import_that_fades_keeps_nobody_alive_and_a_state_at_a_given_time_is_exact():
    fed = model({"N": "exp(-k*t) - 2*N"}, (1,), {"k": 1})
    assert (fate(fed).regime, fate(fed).survivors) == ("equilibrium", 0)
    assert fate(fed, k=0).state[0] == pytest.approx(0.5)
    assert fate(fed, solver={"until": 100}).state[0] == pytest.approx(np.exp(-100), rel=1e-5, abs=0)
    with pytest.raises(ecobasin.InputError, match="neither repeats nor ends"):
        fate(fed, k=-1)


@pytest.mark.parametrize("rate", ["exp(2*t)*exp(-t)", "exp(-t)*(1 + N*exp(2*t))", "t + exp(-t)", "1/(1 + t)"])
def test_what_does_not_fade_exponentially_is_refused(rate):
    with pytest.raises(ecobasin.InputError, match="set until"):
        fate(model({"N": f"N*(1 - N) - N*({rate})"}, (0.5,)))


def test_rate_induced_tipping_is_mapped():
    # An Allee threshold and a carrying capacity both rise. A population that cannot keep up is lost.
    shift = "(1 + (tanh(r*t - 5) + 1)/2)"
    tipping = model({"N": f"N*(N - 0.7*{shift})*({shift} - N)"}, (1,), {"r": 1})

    def survives(r):
        def rate(t, n):
            return n * (n - 0.7 * (level := 1 + (np.tanh(r * t - 5) + 1) / 2)) * (level - n)

        return solve_ivp(rate, (0, 10 / r + 200), [1.0], rtol=1e-9, atol=1e-12, max_step=0.5 / r).y[0, -1] > 1

    rates = np.geomspace(0.01, 1, 12)
    results, expected = ecobasin.sweep(tipping, grid={"r": rates}), [survives(r) for r in rates]
    assert (results.survivors == 1).values.tolist() == expected and 2 < sum(expected) < 10
    assert (results.regime == Regime.equilibrium).all()


def test_equilibria_take_up_a_point_that_the_search_cannot_reach():
    far = model({"x": "x*(1 - x/1e40)/(1 + 0*x)"}, (1,))
    assert stable_states(far)[:, 0] == pytest.approx([1e40])


def test_thresholds_warn_where_runs_have_nothing_stable_to_end_at():
    with pytest.warns(UserWarning, match="grow without bound"):
        ecobasin.thresholds(sir("B"), vary={"B": (2 * MU, 4 * MU)}, parameters={"b": 0.05})


def test_a_closed_epidemic_with_seasonal_culling_keeps_its_own_final_state():
    # Culling breaks the total, so that only the run itself can tell where on the line of states it ends.
    infection, culling = "8.06*S*I/(S + E + F + I + R)", "if(mod(t, 2.14) < 0.046, 30, 0)"
    rates = {
        "S": f"-{infection}",
        "E": f"{infection} - 1.93*E - {culling}*E",
        "F": "1.93*E - 1.44*F",
        "I": "1.44*F - 1.94*I",
        "R": "1.94*I",
    }

    def plain(t, x, culled):
        s, e, f, i, _ = x
        new = 8.06 * s * i / x.sum()
        return [-new, new - (1.93 + culled) * e, 1.93 * e - 1.44 * f, 1.44 * f - 1.94 * i, 1.94 * i]

    end = start = (4.53, 0, 0.00169, 0.0532, 0)
    for span, culled in [(0.046, 30), (2.14 - 0.046, 0)] * 30:
        end = solve_ivp(plain, (0, span), end, args=(culled,), rtol=1e-10, atol=1e-14).y[:, -1]
    found = fate(model(rates, start))
    assert found.regime == "neutral"
    assert found.state == pytest.approx(end, abs=1e-4)
