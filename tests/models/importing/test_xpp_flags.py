"""XPPAUT's `global` flags against closed forms, and against values that XPPAUT 6.11 printed."""

import math

import pytest

import ecobasin
from ecobasin.models.importing.xpp import from_xpp
from ecobasin.models.loading import model_from_text

HEAD = "x'=1\ny'=0\nz'=0\npar a=1\n"


def imported(text):
    return model_from_text(from_xpp(text).text, "imported")


def test_integrate_and_fire_has_its_period(tmp_path):
    (tmp_path / "m.ode").write_text("v'=i-v\npar i=1.2\nglobal 1 v-1 {v=-.5}\ndone\n")
    with pytest.warns(UserWarning, match="Taken as signed"):
        results = ecobasin.sweep(tmp_path / "m.ode", grid={"i": [1.2, 3]})
    assert results.period.values == pytest.approx([math.log(1.7 / 0.2), math.log(3.5 / 2)], rel=1e-5)


def test_flags_at_one_instant_see_new_states_and_old_parameters():
    text = f"""{HEAD}w'=b\n!b=2*a
    global 1 x-.7 {{y=5;a=3}}
    global -1 {{.7-x}} {{z=y+a}}
    global 0 t {{w=10}}"""
    end = ecobasin.simulate(imported(text), until=2, points=2).state[-1].to_series()
    assert end[["y", "z", "a", "w"]].tolist() == pytest.approx([5, 6, 3, 10 + 2 * 0.7 + 6 * 1.3])


@pytest.mark.parametrize(
    ("lines", "printed"),
    [
        ("global 1 x-.7 {y=5;z=y}", {"y": 5, "z": 5}),
        ("global 1 x-.7 {y=5;y=y+1}", {"y": 6}),
        ("global 1 x-.7 {a=5;z=a;a=a+2}", {"z": 1, "a": 3}),
        ("f=y+1\nglobal 1 x-.7 {y=5;z=f}", {"y": 5, "z": 1}),
        ("f(u)=y+u\nglobal 1 x-.7 {y=5;z=f(1)}", {"y": 5, "z": 6}),
        ("GLOBAL +1 x - .7 {Y = 5 ; out_put=1}", {"y": 5}),
    ],
)
def test_the_order_of_assignments(lines, printed):
    model = imported(HEAD + lines)
    assert {x: new.evaluate(model.defaults) for x, new in model.pulses["flag1"].changes.items()} == printed


def test_an_array_of_flags():
    assert 'flag2 = { when = "u2 - 1 >= 0", set = { u2 = "0" } }' in (
        from_xpp("u[1..2]'=[j]\nglobal 1 u[1..2]-1 {u[j]=0}").text
    )


def test_flags_that_set_each_other_off_get_a_warning():
    notes = from_xpp(HEAD + "global 1 x-.7 {x=0;y=y+1}\nglobal 1 y-.5 {x=.8}").notes
    assert notes[-1].endswith("at most once: flag1, flag2")


@pytest.mark.parametrize(
    ("lines", "named"),
    [
        ("global 0 x-1 {y=1}", "sign 0"),
        ("global 0 t {y=1}\n@ t0=1", "sign 0"),
        ("global 0 t {y=y+1}", "twice"),
        ("global 2 x-1 {y=1}", "a sign of 1, -1 or 0"),
        ("global 1 x-1 y=1", "a sign of 1, -1 or 0"),
        ("global 1 x-1 {y=1,z=1}", "an operation"),
        ("global 1 x-1 {arret=1}", "arret"),
        ("f=2\nglobal 1 x-1 {f=1}", "no state or parameter"),
        ("f=ran(1)\nglobal 1 x-1 {y=f}", "noise"),
        ("!b=a*x\nglobal 1 x-1 {a=2}", "! formula"),
        ("w'=sum(0,a)of(i')\nglobal 1 x-1 {a=2}", "bounds a sum"),
        ("global 1 x-1 {y=1}\n@ fold=x", "folded"),
        ("global 1 x-1 {a=2}\nglobal 1 a-1 {y=1}", "only parameters"),
        ("f=2*y\nglobal 1 x-1 {y=2}\nglobal 1 y-1 {z=f}", "outdated"),
        ("global 1 x-1 {y=2}\nglobal 1 y-1 {z=1}\nglobal 1 x-2 {z=2}", "third flag"),
        ("global 1 x-1 {" + ";".join(["y=y*y"] * 40) + "}", "limit"),
        ("global 1 x-[1..5000] {y=1}", "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_carried_over_is_refused_by_name_and_line(lines, named):
    with pytest.raises(ecobasin.InputError, match=rf"^line \d+: .*{named}"):
        from_xpp(HEAD + lines)
