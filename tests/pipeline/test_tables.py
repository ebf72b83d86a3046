import io
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import model
from hypothesis import given
from hypothesis import strategies as st

import ecobasin
from ecobasin.models.sheets import NumberReader
from ecobasin.pipeline.tables import Table
from ecobasin.pipeline.variables import reserved_names

SYSTEM = model({"S": "a1 - s*S - K*S"}, (1,), {"a1": 1, "s": 1, "K": 1})
CLEAN = "place,a1,K\nZürich,0.5,1200.5\nOslo,-0.001,2\n"
EXPECTED = {"a1": [0.5, -0.001], "K": [1200.5, 2], "place": ["Zürich", "Oslo"]}


def read(source, sheet=None):
    table = Table(source, sheet, SYSTEM, reserved_names([]))
    return {name: column.tolist() for name, column in next(table.chunks(table.size)).items()}


def read_text(tmp_path, data):
    (tmp_path / "runs.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read(tmp_path / "runs.csv")


FORMS = {
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le")},
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'place,a1,K\nZürich,"0,5","1.200,5"\nOslo,"-0,001",2\n',
    "grouped": CLEAN.replace("1200.5", '"1,200.5"'),
    "grouped by a space": CLEAN.replace("1200.5", "1\u202f200.5"),
    "spaces in the header": CLEAN.replace("a1,K", " a1 ,\u00a0K"),
    "title and empty rows": "Runs over a1 and K\n\n,,\n"
    + CLEAN.replace("\nOslo", "\n\n,,\n# a note\nOslo")
    + "\n\n",
    "pandas index": ",place,a1,K\n0,Zürich,0.5,1200.5\n1,Oslo,-0.001,2\n",
    "R write.csv": '"","place","a1","K"\n"1","Zürich",0.5,1200.5\n"2","Oslo",-1e-03,2\n',
    "R write.table": '"place" "a1" "K"\n"1" "Zürich" 0.5 1200.5\n"2" "Oslo" -0.001 2\n',
    "numpy": "# " + CLEAN.replace(",", " "),
    "fortran and a true minus": CLEAN.replace("-0.001", "−1.0D-3"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_files_read_as_the_clean_one(tmp_path, form):
    with warnings.catch_warnings(action="error"):
        assert read_text(tmp_path, FORMS[form]) == EXPECTED


@pytest.mark.parametrize(
    ("data", "place"),
    [
        (CLEAN.encode("cp1252"), "Zürich"),
        (
            CLEAN.replace("Zürich", "Нижний Новгород, река Волга")
            .replace(",", ";")
            .replace("; ", " ")
            .encode("cp1251"),
            None,
        ),
        (CLEAN.replace("Oslo", "Tromsø").encode() + b"# \xe9\n", "Zürich"),
    ],
)
def test_a_guessed_encoding_comes_with_a_warning(tmp_path, data, place):
    with pytest.warns(UserWarning, match="is not valid UTF-8, and was read as"):
        found = read_text(tmp_path, data)
    assert (found["a1"], found["K"]) == (EXPECTED["a1"], EXPECTED["K"])
    assert place in (None, found["place"][0])


def test_no_break_spaces_in_text_are_spaces(tmp_path):
    assert read_text(tmp_path, "K,place\n1,New\xa0York\n")["place"] == ["New York"]


def test_workbooks_frames_and_dicts(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on a1"])
    sheet = book.create_sheet("runs")
    for row in (
        ["My runs"],
        [],
        [None, "place", "a1", "K"],
        [None, "Zürich", "0,5", 1200.5],
        [],
        [None, "Oslo", -0.001, 2],
    ):
        sheet.append(row)
    book.save(tmp_path / "runs.xlsx")
    assert (
        read(tmp_path / "runs.xlsx")
        == read(EXPECTED)
        == read(pd.DataFrame(EXPECTED).set_index("place"))
        == EXPECTED
    )
    book.copy_worksheet(sheet)
    book.save(tmp_path / "runs.xlsx")
    with pytest.raises(ecobasin.InputError, match="choose one with sheet"):
        read(tmp_path / "runs.xlsx")
    assert read(tmp_path / "runs.xlsx", "runs") == EXPECTED


def test_an_exact_match_wins(tmp_path):
    assert read_text(tmp_path, "S,s\n1,2\n") == {"S": [1], "s": [2]}


def test_one_column_with_decimal_commas(tmp_path):
    assert read_text(tmp_path, "a1\n1,5\n2,25\n") == {"a1": [1.5, 2.25]}


def test_an_unknown_numeric_column_is_kept_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match='"a_1" is not in test-model.*did you mean "a1"'):
        assert read_text(tmp_path, "K,a_1,code\n1,2,007\n") == {"K": [1], "a_1": [2], "code": ["007"]}


def test_a_column_cannot_take_a_results_name_or_leave_the_store(tmp_path):
    with pytest.warns(UserWarning, match="is stored as"):
        assert list(read_text(tmp_path, "K,state,../up\n1,Ohio,x\n")) == ["K", "state_column", "up"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a1,K\n1,2\n\n3,\n", 'row 4, column "K" is empty'),
        ("a1,K\n1,2\n3\n", 'row 3, column "K" is empty'),
        ("a1,K\n1,NA\n", 'row 2, column "K": "NA" is not a number'),
        ("a1,K\n1,50%\n", "not a number"),
        ("a1,K\n1,1_0\n", "not a number"),
        ("a1,K\n1,10²\n", "not a number"),
        ("a1,K\n0,5,2\n", "row 2 has 3 cells"),
        ('a1,K\n0.5,"1,250"\n', 'row 2, column "K": "1,250" is ambiguous'),
        ("a1;K\n0,5;1.250\n", '"1.250" is ambiguous'),
        ("a1\tK\n1\t1,250\n", "is ambiguous"),
        ('place,a1\n"open,1\nb,2\n', "row 2: a quote is left open"),
        ('a1,place\n1,"open\n2,b\n', "quote"),
        ('place,a1\nwet,1.5\n",2.5\n",3.5\n', "row 3: a quote that closes only in row 4 .*ditto"),
        ('a1;place\n1;wet\n2;"\n3;dry\n4;"\n', "row 3: a quote that closes only in row 5"),
        ('place a1\nwet 1\n" 2\n" 3\n', "row 3: a quote that closes"),
        ('a1,mesh\n1,"fine\n2,3"\n', "row 2: a quote that closes"),
        ('place,season,a1,year\nOslo,wet,1,2020\n",",2,2021\n', "row 3: two quotes join its cells"),
        ("a1,K\n1,2\n#REF!,#REF!\n", 'row 3, column "a1": "#REF!" is not a number'),
        ("place,a1\nwet,2\n#N/A,#N/A\n", 'row 3, column "a1"'),
        ("S\n1\n-2\n", 'row 3, column "S": .*cannot be negative'),
        ("a1,a1\n1,2\n", "columns 1 and 2 both give"),
        ("1,2\n3,4\n", "no column named"),
        ("a1,K\n", "no rows"),
        (CLEAN + "Total,0.499,1202.5\n", "row 4 looks like a total"),
        ("", "is empty"),
        ("PK\x03\x04 not really", "not a readable .xlsx"),
    ],
)
def test_bad_tables_are_refused_with_their_place(tmp_path, text, message):
    with pytest.raises(ecobasin.InputError, match=f"runs.csv: .*{message}"):
        read_text(tmp_path, text)


def test_quoted_text_may_have_line_breaks_and_quotes(tmp_path):
    found = read_text(tmp_path, 'a1,note\n1,"wet,\nsince 2019, 2020"\n2,"5"" mesh"\n3,""""\n')
    assert found == {"a1": [1, 2, 3], "note": ["wet,\nsince 2019, 2020", '5" mesh', '"']}


@pytest.mark.parametrize(
    ("text", "run", "told"),
    [
        ("place,a1\nwet,1\n# dry,2.5\n", [1], "not run, since # starts a comment: row 3"),
        ("place a1\nwet 1\n# dry 2.5\n", [1], "not run.*row 3"),
        ("a1,K\n#2,1\n1,1\n## 3,1\n", [1], "not run.*rows 2, 4"),
        ("place,a1\nwet,1\n#dry,2.5\n", [1, 2.5], " run, since a # with no space.*row 3"),
        ("place,a1\n#1,1\n#2,2.5\n", [1, 2.5], None),
        ("place,a1\nwet,1\n##########\n#dry years\n#N/A,2\n", [1, 2], None),
        ("a1\n1\n\na1,K\n2,3\n", [2], "row 2 has numbers, but is not run"),
    ],
)
def test_a_row_is_run_or_the_user_is_told(tmp_path, text, run, told):
    with pytest.warns(UserWarning, match=told) if told else warnings.catch_warnings(action="error"):
        assert read_text(tmp_path, text)["a1"] == run


def workbook_with(tmp_path, rows, cell='<c r="{place}"><f>{formula}</f><v/></c>', calculated=False):
    """`cell` is how a program writes each formula. A spreadsheet also clears the request to calculate."""
    book, written = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.calculation.fullCalcOnLoad = not calculated
    book.save(written)
    with zipfile.ZipFile(written) as old, zipfile.ZipFile(tmp_path / "runs.xlsx", "w") as new:
        for name in old.namelist():
            text = re.sub(
                r'<c r="(\w+)"><f>(.*?)</f>.*?</c>',
                lambda found: cell.format(place=found[1], formula=found[2]),
                old.read(name).decode(),
            )
            new.writestr(name, text)
    return tmp_path / "runs.xlsx"


STORED_ZERO = '<c r="{place}"><f>{formula}</f><v>0</v></c>'
UNCALCULATED = {
    "openpyxl": '<c r="{place}"><f>{formula}</f><v/></c>',
    "XlsxWriter": STORED_ZERO,
    "openxlsx": '<c r="{place}" t="str"><f>{formula}</f></c>',
}


@pytest.mark.parametrize("writer", UNCALCULATED)
@pytest.mark.parametrize("plain_rows", [0, 1, 150])
def test_formulas_with_no_stored_value_are_refused_by_name(tmp_path, writer, plain_rows):
    rows = [["a1"], *[[1]] * plain_rows, *[["=1+1"]] * 9]
    with pytest.raises(
        ecobasin.InputError, match=rf'row {plain_rows + 2}, column "a1": the formula "=1\+1" has no'
    ):
        read(workbook_with(tmp_path, rows, UNCALCULATED[writer]))


def test_formulas_elsewhere(tmp_path):
    with pytest.raises(ecobasin.InputError, match="row 1, column 2: the formula"):
        read(workbook_with(tmp_path, [["a1", "=C9"], [1, 2]]))
    with pytest.warns(UserWarning, match='row 3, column "place" is kept empty'):
        found = read(workbook_with(tmp_path, [["a1", "place"], [1, "wet"], [2, "=B2"]]))
    assert found == {"a1": [1, 2], "place": ["wet", ""]}


def test_formulas_that_a_spreadsheet_has_calculated(tmp_path):
    rows = [["a1", "K"], [1, 2], ["=A2-1", 3], [4, 5], [6, "=B2-2"]]
    assert read(workbook_with(tmp_path, rows, STORED_ZERO, True)) == {"a1": [1, 0, 4, 6], "K": [2, 3, 5, 0]}
    rows, empty = [["a1"], [1], ['=IF(B3="","",B3)']], '<c r="{place}" t="str"><f>{formula}</f><v></v></c>'
    assert read(workbook_with(tmp_path, rows, empty, True)) == {"a1": [1]}


@pytest.mark.filterwarnings("ignore:.*changes no run")
@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["2019", "2020"], [2019, 2020]),
        (["1.250", "-3.5e-2"], [1.25, -0.035]),
        (["2,5", "1,250"], [2.5, 1.25]),
        (["1.000000000000000056e-01", "0.30000000000000004"], [0.1, 0.1 + 0.2]),
        (["1,250", "12,500.5"], None),
        (["1,250", "2"], None),
        (["12345678901234567", "12345678901234568"], None),
        (["0.12345678901234567891", "1"], None),
        (["1.1", "1.10"], None),
        (["2D3", "12E3"], None),
        (["+4917", "12"], None),
        (["NA", "NA"], None),
    ],
)
def test_a_kept_column_is_numeric_only_if_that_loses_nothing(tmp_path, cells, numbers):
    text = "a1,kept\n" + "".join(f'0.5,"{cell}"\n' for cell in cells)
    assert read_text(tmp_path, text)["kept"] == (numbers or cells)


@pytest.mark.filterwarnings("ignore:.*changes no run")
def test_kept_columns_of_a_frame():
    found = read(pd.DataFrame({"a1": [1, 2], "id": [2**60, 2**60 + 1], "share": [1.125, np.inf]}))
    assert (found["id"], found["share"]) == ([str(2**60), str(2**60 + 1)], [1.125, np.inf])


def test_a_date_gains_no_time_of_day(tmp_path):
    frame = pd.DataFrame(
        {"a1": [1], "day": [pd.Timestamp("2024-03-14")], "at": [pd.Timestamp("2024-03-14 06:30")]}
    )
    frame.to_excel(tmp_path / "runs.xlsx", index=False)
    assert read(tmp_path / "runs.xlsx") == {"a1": [1], "day": ["2024-03-14"], "at": ["2024-03-14 06:30:00"]}
    assert read(frame)["day"] == ["2024-03-14"]


@pytest.mark.filterwarnings("ignore:.*changes no run")
def test_a_table_can_be_read_as_the_first_releases_did(tmp_path):
    """Commit f43cff4 gave these digests, which its stores hold."""
    (tmp_path / "plain.csv").write_text("place,a1,year\nwet,1.5,2019\ndry,2.5,NA\n")
    (tmp_path / "ids.csv").write_text(
        'a1,id,area\n1.5,12345678901234567,"1,250"\n2.5,12345678901234568,"12,500.5"\n'
    )
    plain, ids = (
        Table(tmp_path / name, None, SYSTEM, reserved_names([])) for name in ("plain.csv", "ids.csv")
    )
    assert plain.digest[:16] == "b02c1b6a6b66e2cc"
    assert ids.digest[:16] != ids.as_first_released().digest[:16] == "7f74aeec3916e382"
    assert ids.as_first_released().carried == {"id": True, "area": True}


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1),
    st.sampled_from(".,"),
    st.booleans(),
)
def test_numbers_come_back_exactly(numbers, mark, fortran):
    cells = [
        (f"{number:.17E}".replace("E", "D") if fortran else repr(number)).replace(".", mark)
        for number in numbers
    ]
    assert NumberReader().read(cells, str).tolist() == numbers


def test_a_long_table_keeps_its_order_across_batches(tmp_path):
    values = np.arange(250_000) / 8
    pd.DataFrame({"K": values, "name": [f"run {k}" for k in range(len(values))]}).to_csv(
        tmp_path / "long.csv"
    )
    chunks = list(Table(tmp_path / "long.csv", None, SYSTEM, reserved_names([])).chunks(70_001))
    assert (np.concatenate([chunk["K"] for chunk in chunks]) == values).all()
    assert chunks[3]["name"][0] == "run 210003"


def test_a_table_in_memory_that_is_longer_than_a_batch():
    rates = np.linspace(1, 3, 70_001)
    table = {"a1": rates, "s": rates / 4, "i": rates / 5, "y": rates / 6}
    assert np.array_equal(ecobasin.sweep("stage-predator", table=table).a1, rates)
