"""Indexed models are written out as they would be typed, and their values are never misread."""

import copy

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import ecobasin
from ecobasin import InputError

AGES = ["0-4", "5-17", "65+"]
MATRIX = np.array([[1.5, 2, 3], [4, 5.25, 6], [7, 8, 9.75]])
BASE = {
    "indices": {"age": AGES, "patch": 2},
    "parameters": {
        "b": 2,
        "N": {"over": "age", "value": [10, 20, 30]},
        "C": {"over": ["age", "age"], "value": 1},
    },
    "states": {"S": {"over": "age", "initial": "N[age] - b"}},
    "equations": {"S": "-S[age]"},
}


def load(**changes):
    content = copy.deepcopy(BASE)
    for section, entries in changes.items():
        content[section] = content.get(section, {}) | entries
    return ecobasin.load_model(content)


def values_of(model, name):
    return [model.parameters[element].value for element in model.elements(name)]


def from_file(path, name="C", indices=None, **more):
    over = ["age", "age"] if name == "C" else "age"
    model = load(indices=indices or {}, parameters={name: {"over": over, "file": path, **more}})
    return values_of(model, name)


def rates(model, states):
    values = model.completed(dict(zip(model.states, states, strict=True)))
    return [float(rate.evaluate(values)) for rate in model.equations.values()]


@settings(max_examples=20)
@given(st.integers(1, 4), st.integers(1, 3), st.integers(0, 2**32 - 1))
def test_sums_and_shifts_over_two_indices_are_numpys(ages, patches, seed):
    random = np.random.default_rng(seed)
    contact, width, x = random.random((ages, ages)), random.random(ages) + 1, random.random((ages, patches))
    model = ecobasin.load_model(
        {
            "indices": {"age": ages, "patch": patches},
            "parameters": {
                "C": {"over": ["age", "age"], "value": contact},
                "w": {"over": "age", "value": width},
            },
            "states": {"x": {"over": ["age", "patch"], "initial": x}},
            "expressions": {"all": "sum(x[j, k] for j in age for k in patch)"},
            "equations": {
                "x": "sum(C[age, j]*x[j, patch] for j in age) + x[age - 1, patch]/w[age - 1]"
                " - (patch + all)*x[age, patch]"
            },
        }
    )
    ageing = np.vstack([np.zeros(patches), (x / width[:, None])[:-1]])
    assert [state.initial for state in model.states.values()] == x.ravel().tolist()
    expected = contact @ x + ageing - (np.arange(patches) + x.sum()) * x
    assert rates(model, x.ravel()) == pytest.approx(expected.ravel())
    assert ecobasin.load_model({"states": {"x": 1}, "equations": {"x": 0}}).shapes == {}


def test_an_elements_own_equation_wins_and_labels_name_elements():
    model = load(equations={"S[5-17]": "S[65+] - S[ '0–4' ]*N[age]"})
    assert list(model.states) == ["S[0-4]", "S[5-17]", "S[65+]"]
    assert rates(model, [1, 2, 300]) == [-1, 280, -300]
    assert model.resolve("C[0-4, 65+]") == "C[0-4,65+]"


def test_labels_that_are_numbers_stand_for_themselves():
    model = load(indices={"age": [0, 5, 65]}, equations={"S": "age + S[5]"})
    assert rates(model, [0, 100, 0]) == [100, 105, 165]


def test_the_words_of_a_sum_stay_the_users():
    content = {
        "parameters": {"sum": 2, "in": 3, "for": 5},
        "states": {"x": 1},
        "equations": {"x": "sum*in - for"},
    }
    assert rates(ecobasin.load_model(content), [1]) == [1]
    assert (
        rates(load(parameters={"sum": 2}, equations={"S": "sum*sum(S[b] for b in age)"}), [1, 2, 3])
        == [12] * 3
    )


def test_starts_follow_parameters_unless_they_are_set():
    model = load()
    assert [state.initial for state in model.states.values()] == [8, 18, 28]
    values = model.completed({"N": 5, "N[65+]": 7, "S[0-4]": 1})
    assert [values[x] for x in model.states] == [1, 3, 5]


def test_a_pulse_over_an_index_is_one_for_each_element():
    own = {"over": "age", "when": "S[age] > N[age]", "set": {"S": "S[age]/2"}}
    model = load(pulses={"own": own, "one": {"at": [1, "b"], "set": {"S[65+]": 0}}})
    assert {name: list(pulse.changes) for name, pulse in model.pulses.items()} == {
        **{f"own[{age}]": [f"S[{age}]"] for age in AGES},
        "one": ["S[65+]"],
    }
    assert model.pulses["own[5-17]"].when.names == {"S[5-17]", "N[5-17]"}
    assert (
        r"\sum_{j \in \mathrm{age}} {S}_{j}" in load(equations={"S": "sum(S[j] for j in age)"})._repr_latex_()
    )
    assert r"\text{when }" in model._repr_latex_()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equations": {"S": "-S"}}, r"S is over age; write S\[age\], or sum"),
        ({"equations": {"S": "S[j]"}}, '"j" is not a label of age'),
        ({"equations": {"S": "S[patch]"}}, "neither this entry nor a sum around it runs over patch"),
        ({"equations": {"S": "sum(S[k] for k in patch)"}}, "k runs over patch, but age is needed"),
        (
            {"equations": {"S": "sum(S[k] for k in ages)"}},
            r'"ages", which is not in \[indices\]; did you mean "age"',
        ),
        ({"equations": {"S": "sum(S[k] for k in age) + k"}}, "runs over k"),
        ({"equations": {"S": "sum(S)"}}, "a sum with no index"),
        ({"equations": {"S": "b[age]"}}, "b has no index"),
        ({"equations": {"S": "C[age]"}}, r"C is over age and age"),
        ({"equations": {"S": "S[age]/N[age + 1]"}}, r"S\[65\+\] has a constant part with no finite value"),
        ({"equations": {"S[old]": "0"}}, '"old" is not a label of age'),
        ({"parameters": {"N": {"over": "age", "value": [1, 2]}}}, r"N has 2 entries along age, .* 3 \(age\)"),
        ({"parameters": {"N": {"over": "age", "value": [1, "x", 2]}}}, r"N\[5-17\].value must be a number"),
        ({"parameters": {"N": {"over": "age", "value": [1, None, 2]}}}, r"N\[5-17\].value must be a number"),
        ({"parameters": {"C": {"over": ["age", "age"], "value": [1, 2, 3]}}}, "single value .* at 0-4"),
        ({"parameters": {"N": [1, 2, 3]}}, "a list needs an index"),
        ({"parameters": {"age": 1}}, "used twice"),
        ({"states": {"S": {"over": "age", "initial": "S[age]"}}}, "may use only parameters"),
        ({"states": {"S": {"over": "age", "initial": "N[age] - 15"}}}, r'"S\[0-4\]" starts at -5'),
        ({"states": {"S": {"over": ["age", "age"], "initial": 1}}}, "one index twice"),
        ({"indices": {"age": ["a", "a", "b"]}}, 'the label "a" twice'),
        ({"indices": {"age": ["[0,5)", "b", "c"]}}, "a label cannot"),
        ({"indices": {"age": 0}}, "at least one"),
        ({"indices": {"age": 2.5}}, "must be a count, or a list of labels"),
        ({"indices": {"age": 10**9}}, "the limit is 256"),
        ({"basins": {"young": ["S[0-4]"]}}, "basins go by whole states"),
        ({"pulses": {"p": {"set": {"S": 0}}}}, "just one of every, at and when"),
        ({"equations": {"S": "b(t - 1)"}}, "delays are not supported"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        load(**changes)


def test_labelled_arrays_are_matched_by_name():
    frame = pd.DataFrame(MATRIX, AGES, AGES).iloc[[2, 0, 1], [1, 2, 0]]
    tables = (frame, xr.DataArray(frame), frame.to_dict("index"), MATRIX, pd.DataFrame(MATRIX))
    for table in tables:
        assert values_of(load(parameters={"C": {"over": ["age", "age"], "value": table}}), "C") == [
            *MATRIX.flat
        ]
    with pytest.raises(InputError, match='"old", which is not among age'):
        load(parameters={"N": {"over": "age", "value": {"0-4": 1, "5-17": 2, "old": 3}}})


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2,3\n4,5.25,6\n7,8,9.75\n",
        ",,\n,,0 4,5 17,65+\n,0-4,1.5,2,3\n,5-17,4,5.25,6\n,65+,7,8,9.75\n",
        "1.5 2 3\n4 5.25 6\n7 8 9.75\n",
        "1,5;2;3\r\n4;5,25;6\r\n\r\n7;8;9,75\r\n",
        ",0,1,2\n0,1.5,2,3\n1,4,5.25,6\n2,7,8,9.75\n",
        "0,1,2\n1.5,2,3\n4,5.25,6\n7,8,9.75\n",
        '"","V1","V2","V3"\n"1",1.5,2,3\n"2",4,5.25,6\n"3",7,8,9.75\n',
        '"X0.4" "X5.17" "X65."\n"0-4" 1.5 2 3\n"5-17" 4 5.25 6\n"65+" 7 8 9.75\n',
        "Daily contacts\n\nage,65+,0-4,5-17\n5-17,6,4,5.25\n65+,9.75,7,8\n0-4,3,1.5,2\nSource: made up\n",
        '"","age","0-4","5-17","65+"\n"3","65+",7,8,9.75\n"1","0-4",1.5,2,3\n"2","5-17",4,5.25,6\n',
        "0-4,1.5,2,3\n5-17,4,5.25,6\n65+,7,8,9.75\n",
        "# 0-4,5-17,65+\n1.5,2,3\n4,5.25,6\n7,8,9.75\n",
    ],
)
def test_a_matrix_is_read_as_r_pandas_and_people_write_it(text, tmp_path):
    (tmp_path / "c.csv").write_text(text)
    assert from_file(tmp_path / "c.csv") == [*MATRIX.flat]


@pytest.mark.parametrize(
    "text",
    [
        "10\n20\n30\n",
        "10,20,30\n",
        "65+,0-4,5-17\n30,10,20\n",
        '"","x"\n"1",10\n"2",20\n"3",30\n',
        ",0\n0,10\n1,20\n2,30\n",
        "people\n10\n20\n30\n",
        "65+,30\n0-4,10\n5-17,20\n",
        "age,deaths,N,note\n5-17,1,20,\n0-4,2,10,young\n65+,3,30,old\n",
        '"","age","N","deaths"\n"1","65+",30,1\n"2","0-4",10,2\n"3","5-17",20,3\n',
    ],
)
def test_a_vector_is_a_row_a_column_or_a_tables_column(text, tmp_path):
    (tmp_path / "n.csv").write_text(text)
    assert from_file(tmp_path / "n.csv", "N") == [10, 20, 30]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("C", "1,2,3\n4,5,6\n", "2 rows and 3 columns, but its shape must be 3 .age. by 3"),
        ("C", "5,2,3\n4,5,6\n7,8,9\n1,1,1\n", "4 rows and 3 columns"),
        ("C", "5,2,3,1\n4,5,6,1\n7,8,9,1\n", "3 rows and 4 columns"),
        ("C", "5,2,3,1\n4,5,6,1\n7,8,9,1\n1,1,1,1\n", "4 rows and 4 columns"),
        ("C", ",0,1\n0,1,2\n1,3,4\n", "its shape must be"),
        ("C", "a,b,c\n1,2,3\n4,5,6\n", "its shape must be"),
        ("C", "1,2,3\n4,5\n7,8,9\n", "row 2 has 2 cells"),
        ("C", "1,2,3\n4,NA,6\n7,8,9\n", 'row 2, column 2: "NA" is not a number'),
        ("C", "1,2,3\n4,,6\n7,8,9\n", "row 2, column 2 is empty"),
        ("C", "young,mid,old\n1,2,3\n4,5,6\n7,8,9\n", '"young", which is not among age'),
        ("C", "0-4,0-4,65+\n1,2,3\n4,5,6\n7,8,9\n", '"0-4" twice'),
        ("C", "65+,0-4,5-17\n1,2,3\n4,5,6\n7,8,9\n", "columns in another order .* no names on its rows"),
        ("N", "0\n10\n20\n30\n", "4 rows and 1 columns"),
        ("N", "age,a,b\n0-4,1,2\n5-17,3,4\n65+,5,6\n", "its shape must be"),
        ("N", "", "is empty"),
    ],
)
def test_a_file_of_another_shape_or_with_other_names_is_refused(name, text, message, tmp_path):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        from_file(tmp_path / "c.csv", name)


@settings(max_examples=25)
@given(
    st.permutations(range(3)),
    st.permutations(range(3)),
    st.sampled_from([AGES, [0, 5, 65], 3]),
    st.booleans(),
)
def test_any_order_of_named_rows_and_columns_gives_the_same_matrix(
    tmp_path_factory, down, across, index, excel
):
    path, labels = tmp_path_factory.mktemp("c") / "c.xlsx", range(3) if index == 3 else index
    frame = pd.DataFrame(MATRIX, labels, labels).iloc[down, across]
    (frame.to_excel if excel else frame.to_csv)(path)
    assert from_file(path, indices={"age": index}) == [*MATRIX.flat]


def test_the_tables_of_a_counted_index_agree_on_the_first_order_met(tmp_path):
    frame = pd.DataFrame(MATRIX, AGES, AGES)
    frame.iloc[[2, 1, 0], [1, 0, 2]].to_csv(tmp_path / "c.csv")
    parameters = {"N": {"over": "age", "value": pd.Series([10, 20, 30], AGES)}}
    parameters["C"] = {"over": ["age", "age"], "file": tmp_path / "c.csv"}
    assert values_of(load(indices={"age": 3}, parameters=parameters), "C") == [*MATRIX.flat]


def test_a_model_file_reads_beside_itself_and_its_text_holds_the_values(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([1, 2])
    book.create_sheet("sizes").append([3, 4])
    book.save(tmp_path / "n.xlsx")
    text = '[indices]\nk = 2\n[states]\nx = { over = "k", file = "n.xlsx"%s }\n[equations]\nx = "-x[k]"\n'
    (tmp_path / "m.toml").write_text(text % "")
    with pytest.raises(InputError, match="has several sheets"):
        ecobasin.load_model(tmp_path / "m.toml")
    (tmp_path / "m.toml").write_text(text % ', sheet = "sizes"')
    assert 'x = { over = "k", initial = [3, 4] }' in ecobasin.load_model(tmp_path / "m.toml").text
