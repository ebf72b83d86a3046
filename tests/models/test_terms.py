"""Multiplying out keeps a formula's value."""

import math

import numpy as np
import pytest
from helpers import model
from hypothesis import given, settings
from hypothesis import strategies as st

from ecobasin.models.forms.quotas import has_a_quota, may_have_quotas
from ecobasin.models.forms.terms import terms_of

VALUES = {"a": 0.3, "b": 1.7, "x": 0.9, "y": 2.3}
FORMULAS = st.recursive(
    st.sampled_from([*VALUES, "2", "0.1"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(["({} + {})", "({} - 3*{})", "{}*{}", "{}/(5 + ({})^2)", "({}/x)^2*exp(-({})^2)"]),
        inner,
        inner,
    ),
    max_leaves=8,
)


def rate(text):
    return model({"x": text, "y": "0"}, (1, 1), {"a": 1, "b": 1}, signed="x y").equations["x"]


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(FORMULAS)
def test_the_terms_add_up_to_the_formula(text):
    terms = [
        weight * math.prod(x.evaluate(VALUES) for x in product)
        for product, weight in terms_of(rate(text)).items()
    ]
    assert sum(terms) == pytest.approx(rate(text).evaluate(VALUES), abs=1e-12 * (1 + sum(map(abs, terms))))


def test_a_flow_has_the_same_terms_however_it_is_spelled():
    assert terms_of(rate("a*b*x*y/(2*y) + (1 - a)*y*x*b/2/y")) == terms_of(rate("0.5*x*b*y/y"))


def test_a_quota_belongs_to_a_runs_own_parameters():
    fed = model({"E": "(1 - c)*I - E", "I": "E - I"}, (1, 1), {"c": 0.3})
    assert may_have_quotas(fed) == ["E"]
    assert has_a_quota(fed, "E", np.array([[0.3], [1.0], [1.5]])).tolist() == [False, False, True]
