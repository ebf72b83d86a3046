"""XPPAUT files against closed forms, and against values that XPPAUT 6.11 printed."""

import math
import warnings

import numpy as np
import pytest
from helpers import run
from hypothesis import given
from hypothesis import strategies as st

import ecobasin
from ecobasin.models.expression import TIME
from ecobasin.models.importing.xpp import from_xpp
from ecobasin.models.loading import model_from_text

PREY = """\
# prey.ode
# Logistic prey and a predator
P r=1,K=10  a = 0.5
number E=.2
!half=k/2
dN/dt=R*n*(1-n/k)-Eat(n)*p  # p is a state
p'=e*eat(N)*P-\\
   m*p
eat(x)=a*x
m=0.1*half
aux P.E.=n+p
i n=3
P(0)=1
@ total=100, meth=cvode
d
this is no model
"""


def imported(text):
    return model_from_text(from_xpp(text).text, "imported")


def rates(text, time=0.0, **values):
    model = imported(text)
    at = model.defaults | values | {TIME: time}
    return {name: float(rate.evaluate(at)) for name, rate in model.equations.items()}


def test_a_file_as_people_type_it(tmp_path):
    (tmp_path / "prey.ODE").write_text(PREY.replace("\n", "\r\n"))
    (tmp_path / "s.toml").write_text('model = "prey.ODE"\n[grid]\nK = [10, 20]\n')
    said = run("run", tmp_path / "s.toml", "--out", tmp_path / "s.zarr").stderr
    assert "Taken as populations, which cannot be negative: N, p" in said and "total, meth" in said
    converted = run("convert", tmp_path / "prey.ODE").stdout
    assert 'N = "r*N*(1 - N/K) - a*N*p"' in converted and 'P_E = "N + p"' in converted
    assert 'description = "Logistic prey and a predator"' in converted
    (tmp_path / "prey.ODE").unlink()
    results = ecobasin.open_results(tmp_path / "s.zarr")
    assert results.attrs["model"] == converted
    assert results.state.values == pytest.approx(np.array([[5, 1], [10, 1]]))


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-a^2", -4),
        ("a^b**2", 64),
        ("c-a<b", 4),
        ("a*b<c", 2),
        ("b<a^2", 0),
        ("-a<b", -1),
        ("a<b&b<c|0", 1),
        ("(a==2)+(a!=2)*7+not(0)", 2),
        ("if(a>b+2)then(1)else(0)", 1),
        ("2*if(0)then(2)else(3)*2", 12),
        ("mod(-1,3)+flr(-1.5)+heav(0)+heav(x)", 2),
        ("sum(1,2.7)of(i')^2", 9),
        ("sum(0,2)of(shift(a,i'))", 10),
        ("log(a)-ln(a)+log10(100)", 2),
        ("asin(-.3)+2*acos(.4)", math.asin(-0.3) + 2 * math.acos(0.4)),
        ("atan2(-a,-b)+atan2(0,-a)+atan2(a,b)", math.atan2(-2, -3) + math.pi + math.atan2(2, 3)),
        ("a/(b/c)-(a-(b-c))", 10 / 3 - 4),
        ("f(b,f(a,1))", 2),
    ],
)
def test_formulas_mean_what_xppaut_makes_of_them(formula, value):
    assert rates(f"par a=2,b=3,c=5\nf(t,a)=t-a\nx'={formula}")["x"] == pytest.approx(value)


def test_an_unusual_order_of_operations_is_announced():
    assert "line 2" in " ".join(from_xpp("par a=1\nx'=if(t>a+1)then(1)else(0)").notes)
    assert "line" not in " ".join(from_xpp("par a=1\nx'=(t>(a+1))*2+(x<1&x>a)").notes)


def test_arrays_and_blocks():
    text = (
        "x0=7\nx[1..3]'=x[j-1]-[2*j]\nx[1..3](0)=[j]^2\n%[1..2]\ny[j]'=z[j]\nz[j]=x[j+1]\n%\ninit y[1..2]=4"
    )
    assert rates(text) == {"x1": 5, "x2": -3, "x3": -2, "y1": 4, "y2": 9}
    assert imported(text).states["y2"].initial == 4


def test_a_derived_quantity_is_worked_out_once():
    text = "par k=3\n!a=x*k\n!b=a+1\nx'=-a\ny'=b\ninit x=1"
    assert rates(text, x=100.0) == {"x": -3, "y": 4}
    assert rates(text, x=100.0, k=5.0) == {"x": -5, "y": 6}
    assert "no other start changes them: a" in " ".join(from_xpp(text).notes)
    assert rates("!a=t+1\nx'=a\n@ t0=2", time=5.0) == {"x": 1}


def test_a_derived_quantity_stands_among_the_parameters():
    text = "par a=1\n!b=2*a\npar c=7\nu=10\n!d=3\nv=20\nx'=shift(a,1)\ny'=shift(u,1)"
    assert rates(text) == {"x": 2, "y": 20}


def test_semicolons_part_a_list():
    model = imported("par a=1; b=2;c=3;\ninit x=4; y=5\nx'=a+b;\ny'=c\n@ total=5; t0=1")
    assert model.defaults == {"a": 1, "b": 2, "c": 3, "x": 4, "y": 5}


def test_a_backslash_continues_a_comment():
    text = "x'=-x\ninit x=1\n#init y=2,\\\ninit x=2\n# \\beta is the rate\npar b=3"
    assert imported(text).defaults == {"b": 3, "x": 1}
    assert all(told in " ".join(from_xpp(text).notes) for told in ("Line 4 is left out", "Line 6 is read"))


@pytest.mark.parametrize(
    ("odd", "told", "usual"),
    [
        ("x[1..2]'=[2*j]", '"[2*j]"', "x[1..2]'=[j*2]+[j-1]*x[1]"),
        ("x'=sum(1,2)of(sum(1,3)of(i')*i')", "nested sum", "x'=sum(1,2)of(i')+sum(1,3)of(i')"),
        ("w=2\n!a=w\nx'=a", "first run has 0: w", "!w=2\n!a=w\nx'=a"),
    ],
)
def test_what_xppaut_misreads_is_announced(odd, told, usual):
    assert told in " ".join(from_xpp(odd).notes)
    assert len(from_xpp(usual).notes) == 1


def test_the_starts_of_an_array_win():
    text = "x[1..2]'=0\nx[1..2](0)=[j]\ninit x1=7"
    assert imported(text).defaults == {"x1": 1, "x2": 2}
    assert "win over those given for x1" in " ".join(from_xpp(text).notes)


def test_the_first_time_and_angles():
    assert rates("x'=t\n@ t0=5", time=1.0) == {"x": 6}
    assert imported("x'=1\n@ fold=x,tor_per=3").wraps["x"].number == 3
    assert imported("x'=1\n@ fold=x,tor_period=3").wraps["x"].number == 3


@pytest.mark.parametrize(
    ("text", "signed"),
    [
        ("s'=-s*i\ni'=s*i/(s+i)-i\nr'=i", ""),
        ("x'=x*ln(2/x)\ninit x=1", ""),
        ("x'=y\ny'=-x\ninit x=1", "x y"),
        ("x'=-x\ny'=x-y\nz'=x*z\ninit x=-1", "x y"),
        ("v'=-1-v\nn'=(1+tanh(v))/2-n", "v"),
        ("x'=1-5*heav(t-1000)*heav(1000.001-t)", "x"),
        ("x'=x*(1-.1/x)\ninit x=1", "x"),
    ],
)
def test_which_states_may_be_negative(text, signed):
    assert [name for name, state in imported(text).states.items() if state.signed] == signed.split()


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("y'=delay(y,1)", "delay"),
        ("y(t+1)=y", "map"),
        ("@ meth=discrete", "map"),
        ("@ total=5;meth=discrete", "map"),
        ("@ dt=-.05", "dt=-.05 runs time backwards"),
        ("!a=w\nw=2*x", 'worked out once, but uses "w"'),
        ("wiener w", "noise"),
        ("y'=ran(1)", "noise"),
        ("markov z 2", "Markov"),
        ("0=x+1", "algebraic"),
        ("y(t)=int{1#x}", "Volterra"),
        ("table w secrets.txt", "table"),
        ("#include other.ode", "#include"),
        ("options other.opt", "never opened"),
        ("@ dll_lib=evil.so", "never run"),
        ("par mu=1/70", "plain number"),
        ("par a=0,5", "decimals with a point"),
        ("x(0)=3*2", "plain number"),
        ("par X=1", "taken"),
        ("y'=__import__(x)", "not a function"),
        ("y'=2 3", "an operation"),
        ("y'=f(y)\nf(u)=f(u)", "nested"),
        ("y[0..1]'=y[j-1]", "index -1"),
        ("y[1..999999999]'=1", "limit"),
        ("y'=sum(1,40000)of(sum(1,40000)of(0))", "limit"),
        ("y'=" + "(" * 500, "limit"),
        ("y'=" + "-" * 5000 + "1", "limit"),
        ("y'=g40(y)\ng0(u)=u\ng[1..40](u)=g[j-1](u*u)", "limit"),
    ],
)
def test_what_cannot_be_carried_over_is_refused_by_name_and_line(line, named):
    with pytest.raises(ecobasin.InputError, match=f"^line 2: .*{named}"):
        from_xpp(f"x'=-x\n{line}\ndone")


def test_what_no_equation_needs_is_left_out_in_the_open():
    text, notes = from_xpp("x'=-x\nkick=ran(1)\naux shown=kick*x\ninit q=1")
    assert all(word in " ".join(notes) for word in ('"kick" is left out', "shown", "no state: q"))
    assert not model_from_text(text, "").expressions


def test_a_model_file_keeps_working_under_any_suffix(tmp_path):
    (tmp_path / "m.ode").write_text('[states]\nx = 1\n[equations]\nx = "-x"\n')
    with warnings.catch_warnings(action="error"):
        assert list(ecobasin.load_model(tmp_path / "m.ode").states) == ["x"]


WORDS = """x y a f( if( )then( )else( sum( )of( shift( i' ( ) , + - * / ^ < == & |
1 0 .5e3 t [j] [1..2] % \\ # '= ="""
LINES = [
    "x'=",
    "dy/dt=",
    "par a=",
    "f(u)=",
    "aux z=",
    "!a=",
    "x(0)=",
    "init ",
    "@ t0=",
    "@ fold=",
    "x[1..2]'=",
    "",
]
LINE = st.tuples(
    st.sampled_from(LINES), st.lists(st.sampled_from(WORDS.split()) | st.text(max_size=2), max_size=7)
)


@given(st.lists(LINE, max_size=5), st.integers(0, len(PREY)), st.integers(0, 3))
def test_any_text_is_read_or_refused(lines, place, cut):
    noise = "\n".join(start + "".join(words) for start, words in lines)
    for text in (noise, f"q'=1\n{noise}", PREY[:place] + noise[-3:] + PREY[place + cut :]):
        try:
            model = imported(text)
        except ecobasin.InputError as error:
            assert str(error)
        else:
            assert model.equations.keys() == model.states.keys()
