"""Small SBML files against closed forms."""

import math
import re

import libsbml
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ecobasin
from ecobasin.models.expression import TIME
from ecobasin.models.importing.sbml import from_sbml
from ecobasin.models.loading import model_from_text


def math_of(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("\n")[2]


def species(name, start, amount=False, boundary=False):
    return (
        f'<species id="{name}" compartment="V" {start} hasOnlySubstanceUnits="{amount:d}" '
        f'boundaryCondition="{boundary:d}" constant="false"/>'
    )


def reaction(name, source, product, law, k=None):
    local = (
        f'<listOfLocalParameters><localParameter id="k" value="{k}"/></listOfLocalParameters>' if k else ""
    )
    return f"""<reaction id="{name}" reversible="false">
    <listOfReactants>
<speciesReference species="{source}" stoichiometry="1" constant="true"/></listOfReactants>
    <listOfProducts><speciesReference species="{product}" stoichiometry="2" constant="true"/></listOfProducts>
    <kineticLaw>{math_of(law)}{local}</kineticLaw></reaction>"""


def document(**lists):
    lists = {
        "Compartments": '<compartment id="V" size="2" constant="false"/>',
        "Species": species("A", 'initialAmount="6"') + species("B", 'initialConcentration="1"', amount=True),
        "Parameters": '<parameter id="k" value="0.5" constant="false"/>',
        "Reactions": reaction("r", "A", "B", "k*A*V"),
    } | lists
    body = "\n".join(f"<listOf{kind}>{text}</listOf{kind}>" for kind, text in lists.items() if text)
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
<model id="m">\n{body}\n</model></sbml>"""


def rule(kind, name, formula):
    return f'<{kind}Rule variable="{name}">{math_of(formula)}</{kind}Rule>'


def imported(text):
    return model_from_text(from_sbml(text).text, "imported")


def at_time_one(text):
    model = imported(text)

    def rates(time, state):
        at = model.defaults | dict(zip(model.states, state, strict=True)) | {TIME: time}
        return [rate.evaluate(at) for rate in model.equations.values()]

    end = solve_ivp(rates, (0, 1), [x.initial for x in model.states.values()], rtol=1e-10, atol=1e-12).y[
        :, -1
    ]
    return dict(zip(model.states, end, strict=True))


DECAY = {"A": 3 * math.exp(-0.5), "B": 2 + 12 * (1 - math.exp(-0.5))}


@pytest.mark.parametrize("level", [(3, 2), (2, 4)])
def test_a_state_is_what_its_symbol_means(level, tmp_path):
    converted = libsbml.readSBMLFromString(document())
    assert converted.setLevelAndVersion(*level, False)
    (tmp_path / "m.sbml").write_text(libsbml.writeSBMLToString(converted), "utf-16")
    with pytest.warns(UserWarning, match="Taken as populations"):
        series = ecobasin.simulate(tmp_path / "m.sbml", until=1, points=2)
    assert series.state.values[-1] == pytest.approx(list(DECAY.values()), rel=1e-6)


@pytest.mark.parametrize("growth", [rule("rate", "V", "2"), rule("assignment", "V", "2 + 2*time")])
def test_a_growing_compartment_dilutes(growth):
    fixed = species("C", 'initialConcentration="5"', boundary=True)
    both = species("A", 'initialAmount="6"') + species("B", 'initialAmount="2"', amount=True)
    found = at_time_one(document(Rules=growth, Species=both + fixed))
    assert [found[x] for x in "ABC"] == pytest.approx([DECAY["A"] / 2, DECAY["B"], 2.5])


def test_local_parameters_functions_and_boundary_species():
    text = document(
        FunctionDefinitions=f'<functionDefinition id="f">{math_of("lambda(A, k, A*k)")}</functionDefinition>',
        Species=species("A", 'initialConcentration="3"', boundary=True) + species("B", 'initialAmount="0"'),
        Reactions=reaction("r", "A", "B", "f(k, A)", k=4) + reaction("s", "A", "B", "k"),
    )
    assert at_time_one(text) == pytest.approx({"B": 12.5})
    assert imported(text).defaults == {"V": 2, "A": 3, "k": 0.5, "r_k": 4, "B": 0}


@pytest.mark.parametrize("named", ["", 'id="yield"'])
def test_a_rational_stoichiometry(named):
    converted = libsbml.readSBMLFromString(document())
    assert converted.setLevelAndVersion(2, 4, False)
    tenth = (
        f'<speciesReference {named} species="B"><stoichiometryMath>'
        '<math xmlns="http://www.w3.org/1998/Math/MathML"><cn type="rational">1<sep/>10</cn></math>'
        "</stoichiometryMath></speciesReference>"
    )
    text = re.sub('<speciesReference species="B".*?/>', tenth, libsbml.writeSBMLToString(converted))
    assert at_time_one(text)["B"] == pytest.approx(2 + 0.6 * (1 - math.exp(-0.5)))


def with_function(annotation):
    return document(
        FunctionDefinitions=f'<functionDefinition id="f"><annotation>{annotation}</annotation>'
        f"{math_of('lambda(a, a)')}</functionDefinition>",
        Reactions=reaction("r", "A", "B", "f(k)*A*V"),
    )


@pytest.mark.parametrize(
    "text",
    [
        with_function('<n:about xmlns:n="http://example.org/">volume of distribution</n:about>'),
        with_function("<about>no namespace</about>"),
        document().replace('<model id="m">', '<model id="m"><notes>Plain text</notes>'),
        document().replace('<model id="m">', '<model id="m"><notes><p>No namespace</p></notes>'),
        document().replace('<model id="m">', '<model id="m" metaid="1 a" sboTerm="62">'),
    ],
    ids=range(5),
)
def test_commentary_changes_nothing(text):
    assert at_time_one(text) == pytest.approx(DECAY)


def test_initial_assignments():
    assignments = "".join(
        f'<initialAssignment symbol="{name}">{math_of(formula)}</initialAssignment>'
        for name, formula in (("A", "4*k"), ("k", "1/V"))
    )
    text, notes = from_sbml(document(InitialAssignments=assignments))
    assert 'k = "1/V"' in text and "A = 2\n" in text and notes[-1].endswith("follow no parameter: A")


def test_names_that_a_model_file_reserves():
    parameters = "".join(f'<parameter id="{x}" value="2" constant="true"/>' for x in ("t", "pi", "not", "k"))
    text = document(Parameters=parameters, Reactions="", Rules=rule("rate", "A", "t*time + pi"))
    assert at_time_one(text) == pytest.approx({"A": 3 + 1 + math.pi})


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("arcsinh(k) + arccosh(1 + k) + arctanh(k)", np.arcsinh(0.5) + np.arccosh(1.5) + np.arctanh(0.5)),
        (
            "sec(k) + arccot(k) + arcsec(-A) + csch(k)",
            1 / np.cos(0.5) + np.arctan(2) + np.arccos(-1 / 3) + 1 / np.sinh(0.5),
        ),
        ("root(3, A) + log(2, A) + ceil(-k) + factorial(4)", 3 ** (1 / 3) + math.log2(3) + 24),
        ("rem(-A, V) + 10*quotient(-A, V) + max(k, A, V)", -1 - 10 + 3),
        ("piecewise(1, A == k, 2, xor(k < V < A, false), 3)", 2),
        ("-A^2 + (-V)^2 - (k - A)", -2.5),
        (" + ".join(["k"] * 150), 75),
    ],
)
def test_mathml(formula, value):
    model = imported(document(Rules=rule("rate", "k", formula)))
    assert model.equations["k"].evaluate(model.defaults) == pytest.approx(value)


def with_rate(mathml):
    return document(Rules=rule("rate", "k", "A").replace("<ci> A </ci>", mathml))


DERIVATIVE = '<symbols xmlns="http://sbml.org/annotations/symbols" definition="wiki/Derivative"/>'
COMP = 'xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1" c:required="true" level='


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (document(Rules=f"<algebraicRule>{math_of('k - A')}</algebraicRule>"), "algebraic rule"),
        (document(Rules=rule("rate", "k", "delay(A, 1)")), "delay"),
        (document(Rules=rule("rate", "k", "rateOf(A)")), "rateOf"),
        (with_function('<distribution xmlns="http://sbml.org/annotations/distribution"/>'), "noise"),
        (with_function(DERIVATIVE), "rateOf"),
        (with_rate("<cn>1,5</cn>"), '"1,5"'),
        (with_rate("<cn>1/10</cn>"), '"1/10"'),
        (with_rate("<cn>1<sep/>10</cn>"), 'not of the type "real"'),
        (with_rate('<cn type="integer">1e3</cn>'), 'not of the type "integer"'),
        (with_rate('<cn type="rational">1.5<sep/>2</cn>'), 'not of the type "rational"'),
        (with_rate('<cn type="integer" base="16">10</cn>'), "base"),
        (with_rate("<apply><root/><ci>A</ci><degree><cn>3</cn></degree></apply>"), "<degree> after"),
        (
            document().replace('initialAmount="6"', 'initialAmount="6" initialConcentration="1"'),
            "both an initial",
        ),
        (document(Rules=rule("rate", "k", "q")), '"q", which is not defined'),
        (document(Rules=rule("rate", "A", "1")), "both set and changed"),
        (document(Rules=rule("assignment", "V", "piecewise(1, time < 1, 2)")), "can jump"),
        (document(Parameters='<parameter id="k" constant="true"/>'), '"k" has no finite value'),
        (document().replace("level=", COMP, 1), '"comp"'),
        (document().replace("<sbml", '<!DOCTYPE sbml [<!ENTITY x SYSTEM "other.xml">]><sbml'), "DOCTYPE"),
        (document().replace("<model", "<a>" * 100_000 + "<model"), "limit"),
        (document()[:-20], "not valid XML"),
        (document().replace("size=", "sise="), "not valid SBML"),
        ("<html/>", "not SBML"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_carried_over_is_refused_by_name_and_line(text, named):
    with pytest.raises(ecobasin.InputError, match=rf"^line \d+: .*{named}"):
        from_sbml(text)
