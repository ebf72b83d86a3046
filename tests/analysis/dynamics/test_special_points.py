"""Points of codimension two and the criticality of Hopf points, against normal forms and SymPy."""

import numpy as np
import pytest
import sympy
from helpers import model, model_text, run
from matplotlib.figure import Figure
from systems import QUADRATIC, ROSENZWEIG, quadratic_flow

import ecobasin
from ecobasin.analysis.interval_tables import write_table

FORMS = {
    "cusp": ("p + q*u - u^3", "-v", "-2*w"),
    "bogdanov-takens": ("v", "p + q*u + u^2 + s*u*v", "-2*w"),
    "generalized-hopf": ("p*u - v + u*r*(q - r)", "u + p*v + v*r*(q - r)", "r - 2*w"),
    "zero-hopf": ("q*u - v + u*w", "u + q*v + v*w", "p + w^2 + s*r"),
    # These have the eigenvalues of such a point, or a fold that turns back, and are none of them.
    "transcritical and Hopf": ("q*u - v + u*(w - r)", "u + q*v + v*(w - r)", "w*(p - w - r)"),
    "two folds": ("p - u^2", "q - v^2 + u", "-w"),
    "pitchfork": ("u*(p + q*u^2 - u^4)", "-v", "-2*w"),
    "double zero with symmetry": ("v", "p*u + q*v - u^3 - u^2*v", "-2*w"),
    # Its Hopf curve is so small that no slice of the plane meets it.
    "small arc": ("v", "p + u^2 + v*((u + 0.01)^2 + (q - 0.07)^2 - 0.001)", "-2*w"),
}


def in_other_coordinates():
    """One model holds every form, so it compiles once. Its states are turned, rescaled and shifted."""
    lines = []
    for i, own in enumerate("uvw"):
        terms = (f"m{i}{j}*({x} - {x}0)/{x}1" for j, x in enumerate("xyz"))
        rate = " + ".join(f"f{k}*({form[i]})" for k, form in enumerate(FORMS.values()))
        lines += [f'{own} = "{" + ".join(terms)}"', f'd{own} = "{rate}"']
    lines += ['r = "u^2 + v^2"', 'p = "(a - a0)/a1 + lean*(b - b0)"', 'q = "b - b0 - lean*(a - a0)/a1"']
    equations = {x: f"k*{x}1*(m0{j}*du + m1{j}*dv + m2{j}*dw)" for j, x in enumerate("xyz")}
    parameters = {f"f{k}": 0 for k in range(len(FORMS))} | {"s": -1, "k": 1, "a": 0, "b": 0, "lean": 0}
    parameters |= {f"{x}0": 0 for x in "xyzab"} | {f"{x}1": 1 for x in "xyza"}
    parameters |= {f"m{i}{j}": int(i == j) for i in range(3) for j in range(3)}
    extra = "\n".join(["[expressions]", *lines])
    return model(equations, (0.1, 0.1, 0.1), parameters, signed="x y z", extra=extra)


NORMAL_FORMS = in_other_coordinates()
BAZYKIN = {"x": "x - x*y/(1 + a*x) - 0.01*x^2", "y": "-y + x*y/(1 + a*x) - d*y^2"}


def curves_of(form, seed=None, **parameters):
    """With a seed, in coordinates and units of its own. The normal form's parameters are added as p and q."""
    parameters[f"f{list(FORMS).index(form)}"] = 1
    initial, a0, a1, b0 = {}, 0, 1, 0
    if seed is not None:
        random = np.random.default_rng(seed)
        turn, units = np.linalg.qr(random.normal(size=(3, 3)))[0], 10 ** random.uniform(-4, 4, 5)
        a1, shifts = units[3], units[:3] * random.uniform(-3, 3, 3)
        a0, b0 = a1 * random.uniform(-3, 3), random.uniform(-3, 3)
        parameters |= {f"m{i}{j}": turn[i, j] for i in range(3) for j in range(3)}
        parameters |= {"a0": a0, "a1": a1, "b0": b0, "k": units[4], "lean": 0.3}
        for x, unit, shift in zip("xyz", units, shifts, strict=False):
            parameters |= {f"{x}0": shift, f"{x}1": unit}
            initial[x] = shift + 0.3 * unit
    vary = {"a": (a0 - 0.5 * a1, a0 + 0.5 * a1), "b": (b0 - 0.5, b0 + 0.5)}
    curves = ecobasin.thresholds(NORMAL_FORMS, vary, parameters=parameters, initial=initial)
    a, b, lean = (curves.a - a0) / a1, curves.b - b0, parameters.get("lean", 0)
    return curves.assign(p=a + lean * b, q=b - lean * a)


def named(curves, *columns):
    return curves.loc[curves.point != "", ["point", *columns]].values.tolist()


def criticalities(curves):
    return set(curves.criticality) - {""}


@pytest.mark.parametrize("form", list(FORMS)[:4])
def test_normal_forms_have_their_point_at_the_origin(form):
    curves = curves_of(form, seed=1)
    assert named(curves, "p", "q") == [[form, pytest.approx(0, abs=1e-7), pytest.approx(0, abs=1e-7)]]
    if form == "generalized-hopf":
        plain = curves[curves.point == ""]
        assert plain.criticality.tolist() == np.where(plain.q < 0, "supercritical", "subcritical").tolist()
    if form == "bogdanov-takens":
        assert criticalities(curves) == {"supercritical"}


@pytest.mark.parametrize(
    "form", [*list(FORMS)[4:6], *(pytest.param(form, marks=pytest.mark.long) for form in list(FORMS)[6:8])]
)
def test_what_only_looks_like_such_a_point_has_no_name(form):
    curves = curves_of(form)
    assert np.hypot(curves.p, curves.q).min() < 1e-3
    assert named(curves) == []


def test_bazykins_model_agrees_with_sympy():
    x, y, a, d = sympy.symbols("x y a d")
    rates = sympy.Matrix([sympy.sympify(rate) for rate in BAZYKIN.values()])
    on_nullcline = {y: (1 - x / 100) * (1 + a * x)}
    growth, trace = (
        (rates[1] / y).expand().subs(on_nullcline),
        rates.jacobian([x, y]).trace().subs(on_nullcline),
    )

    def exact(name, condition, guess):
        root = sympy.nsolve([growth, growth.diff(x), condition], [x, a, d], guess)
        return [name, *(pytest.approx(float(value), rel=1e-7) for value in root[1:])]

    system = model(BAZYKIN, (5, 2), {"a": 0.3, "d": 0.1})
    curves = ecobasin.thresholds(system, {"a": (0.05, 0.95), "d": {"from": 0.002, "to": 5, "scale": "log"}})
    assert list(curves.columns) == ["curve", "kind", "sides", "a", "d", "point", "criticality"]
    assert named(curves.sort_values("a"), "a", "d") == [
        exact("cusp", growth.diff(x, 2), [30, 0.09, 2.8]),
        exact("bogdanov-takens", trace, [6, 0.45, 0.18]),
        exact("bogdanov-takens", trace, [40, 0.86, 0.006]),
    ]


def test_a_slow_state_beside_fast_ones_loses_no_curve():
    parameters = quadratic_flow(["y", "x**2 - x*y", "1e-7*(x - z)"])
    del parameters["y0"], parameters["y1"]
    curves = ecobasin.thresholds(QUADRATIC, {"y0": (-1, 1), "y1": (-1, 1)}, parameters=parameters)
    assert sorted(curves.groupby("curve").kind.first()) == ["fold", "hopf"]
    assert curves.point[curves.point != ""].tolist() == ["bogdanov-takens"]


def test_a_hopf_curve_between_the_slices_is_taken_up_at_its_ends():
    curves = curves_of("small arc")
    ends = curves.q[curves.point == "bogdanov-takens"]
    assert sorted(ends) == pytest.approx([0.04, 0.1], abs=1e-7)
    hopf = curves[curves.kind == "hopf"]
    assert [hopf.q.min(), hopf.q.max()] == pytest.approx([0.07 - 0.001**0.5, 0.07 + 0.001**0.5], abs=1e-3)


def test_a_centre_has_no_criticality():
    # With no friction at y2 = 0 this is a Hamiltonian system, and every Lyapunov coefficient is zero.
    parameters = quadratic_flow(["y", "-x + x**2", "-z"])
    del parameters["y2"], parameters["y4"]
    curves = ecobasin.thresholds(QUADRATIC, {"y2": (-1, 1), "y4": (0.5, 2)}, parameters=parameters)
    assert set(zip(curves.kind, curves.point, curves.criticality, strict=True)) == {("hopf", "", "")}


@pytest.mark.parametrize(("u", "k"), [(1, 1), (1e7, 1e-5)])
def test_the_paradox_of_enrichment_is_supercritical_in_any_units(u, k):
    found = ecobasin.thresholds(
        ROSENZWEIG, {"K": (0.2, 6)}, parameters={"u": u, "k": k}, initial={"N": u, "P": u}
    )
    assert found[["point", "criticality"]].values.tolist() == [
        ["transcritical", ""],
        ["hopf", "supercritical"],
    ]


def test_the_diagram_and_its_table(tmp_path):
    curves, figure = curves_of("generalized-hopf"), Figure()
    assert curves.basins.plot(ax=figure.subplots()) is figure
    (axes,) = figure.axes
    assert [text.get_text() for text in axes.texts] == ["GH"]
    assert axes.texts[0].xy == pytest.approx((0, 0), abs=1e-7)
    halves = [line for line in axes.lines if line.get_color() == "black" and len(line.get_ydata()) > 1]
    assert sorted(np.mean(line.get_ydata()) for line in halves) == pytest.approx([-0.25, 0.25], abs=0.03)
    keys = [text.get_text() for text in curves.basins.plot().legends[0].texts]
    assert keys == ["supercritical Hopf", "subcritical Hopf", "GH: generalized Hopf"]
    write_table(curves, tmp_path / "curves.csv")
    (line,) = (line for line in (tmp_path / "curves.csv").read_text().splitlines() if "generalized" in line)
    assert line.startswith("0,hopf,none | x+y+z,")
    with pytest.raises(ecobasin.InputError, match="two parameters"):
        ecobasin.thresholds(ROSENZWEIG, {"K": (0.2, 1)}).basins.plot()


def test_the_command_leads_with_the_points(tmp_path):
    (tmp_path / "b.toml").write_text(
        model_text({"x": "r*x*(1 - x/K) - x^2/(1 + x^2)"}, (0.1,), {"r": 0.5, "K": 10})
    )
    words = ["thresholds", "b.toml", "--vary", "r=0.2:0.8", "--vary", "K=3:15", "--out"]
    first = run(*words, "b.svg", cwd=tmp_path).stdout.splitlines()[1].split()
    assert [first[0], *map(float, first[1:3])] == ["cusp", pytest.approx(27**0.5 / 8), pytest.approx(27**0.5)]
    assert "CP: cusp" in (tmp_path / "b.svg").read_text()
