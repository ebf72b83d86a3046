import numpy as np
import pytest
from helpers import model
from hypothesis import given
from hypothesis import strategies as st

from ecobasin import InputError
from ecobasin.models.forms.equations import Equations
from ecobasin.models.forms.graph import walk
from ecobasin.models.parser import parse

VALUES = {"x": np.float64(0.7), "y": np.float64(1.9), "lambda": np.float64(0.3), "β₁": np.float64(2.5)}
NUMPY = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
}
NUMPY |= {"min": np.minimum, "max": np.maximum, "F": np.float64, "V": VALUES}

# Pairs of the same expression: as a user writes it, and for NumPy.
leaves = st.sampled_from([(name, f"V[{name!r}]") for name in VALUES]) | st.sampled_from(
    [(text, f"F({text})") for text in ("0", "1", "2", "0.5", "3.", ".25", "1e-3", "7E1")]
)


def combined(parts):
    signs = st.sampled_from(
        [("+", "+"), (" - ", "-"), ("−", "-"), ("*", "*"), ("·", "*"), ("/", "/"), ("^", "**")]
    )
    one = st.sampled_from(["exp", "log", "sqrt", "abs", "sin", "cos", "tanh", "", "-"])
    return (
        st.builds(lambda a, sign, b: (a[0] + sign[0] + b[0], a[1] + sign[1] + b[1]), parts, signs, parts)
        | st.builds(lambda f, a: (f"{f}({a[0]})", f"{f}({a[1]})"), one, parts)
        | st.builds(
            lambda f, a, b: (f"{f}({a[0]}, {b[0]})", f"{f}({a[1]}, {b[1]})"),
            st.sampled_from(["min", "max"]),
            parts,
            parts,
        )
    )


@given(st.recursive(leaves, combined, max_leaves=10))
def test_it_refuses_or_agrees_with_numpy(pair):
    try:
        expression = parse(pair[0], VALUES)
    except InputError as error:
        assert "exponent" in str(error) or "no finite value" in str(error)
        return
    with np.errstate(all="ignore"):
        expected = eval(pair[1], NUMPY)
        # a/b is worked out as a*(1/b), so leave out what a change in the last bit upsets.
        nearby = [eval(pair[1].replace("/", f"*F({1 + e})/"), NUMPY) for e in (-1e-14, 1e-14)]
    if np.allclose(nearby, expected, rtol=1e-9, atol=0, equal_nan=True):
        assert expression.evaluate(VALUES) == pytest.approx(expected, rel=1e-8, nan_ok=True)


PIECES = [
    *"xy()+-*/^,.<>=_ \n\t'\"[]{}:;@#\\%0129eE²⁻−·",
    "**",
    "min",
    "exp",
    "pi",
    "lambda",
    "β₁",
    "and",
    "not",
    "if",
]


@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join) | st.text(max_size=20), st.booleans())
def test_any_text_gives_a_value_or_its_own_error(text, condition):
    try:
        value = parse(text, VALUES, condition=condition).evaluate(VALUES)
    except InputError as error:
        assert str(error)
    else:
        assert np.ndim(value) == 0


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("−x² × 2", -0.98),
        ("2^3^2", 512),
        ("-2^2", -4),
        ("x⁻¹", 1 / 0.7),
        ("β1·lambda", 0.75),
        ("min(3, y, 2*pi)", 1.9),
    ],
)
def test_text_from_papers(text, value):
    assert parse(text, VALUES).evaluate(VALUES) == pytest.approx(value)


@pytest.mark.parametrize(("text", "place"), [("2x", 1), ("y x (1 - x)", 2), ("x (1 - x)", 2), ("(x)(y)", 3)])
def test_a_missing_product_is_pointed_at(text, place):
    with pytest.raises(InputError, match=r"missing a \*") as caught:
        parse(text, VALUES)
    assert str(caught.value).splitlines()[-1].index("^") - 4 == place


@pytest.mark.parametrize(
    "text",
    ["x*(1 - x(t - y))", "x*(1 - delay(x, y))", "DELAY3(x, 2)", "lagvalue(t - 1)", "past(x)", "lag(x, 1)"],
)
def test_a_delay_is_named_however_it_is_written(text):
    with pytest.raises(InputError, match="delays are not supported"):
        parse(text, ["x", "y", "lag"])


@pytest.mark.parametrize(
    ("text", "message"), [("lag(1 - x)", r"missing a \*"), ("flag(x)", "not a function")]
)
def test_other_calls_are_not_taken_for_delays(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, ["x", "lag"])


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').system('true')",
        "x.real",
        "[x for x in y]",
        "x if y else 1",
        "9**9**9",
        "(" * 4999 + "x" + ")" * 4999,
        "-" * 9000 + "x",
        "x" + "^x" * 4000,
        "x+" * 20000 + "x",
        "exp(*x)",
        "1e999",
    ],
    ids=lambda text: text[:20],
)
def test_code_and_excess_are_refused(text):
    with pytest.raises(InputError):
        parse(text, VALUES)


def test_nested_powers_are_not_worked_out_exactly():
    system = model({"x": "-" + "(" * 8 + "3*x" + ")^99" * 8}, (0.1,))
    numbers = [abs(x) for part in walk(Equations(system).rates) for x in (part.number, *part.weights)]
    assert max(numbers) < 1e100
