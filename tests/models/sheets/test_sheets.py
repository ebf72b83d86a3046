"""A grid with no known header, such as a matrix. tests/pipeline/test_tables.py has the forms of a file."""

import openpyxl
import pytest

from ecobasin.models.sheets import number_in, open_sheets

MATRIX = [[0.5, 12], [3, 0.25]]


def numbers_of(path):
    with open_sheets(path) as [sheet]:
        rows = [[number_in(cell) for cell in cells] for _, cells in sheet.rows()]
    return [numbers for row in rows if (numbers := [x for x in row if x is not None])]


@pytest.mark.parametrize(
    "text",
    [
        "0.5,12\n3,0.25\n",
        "0,5;12\n3;0,25\n",
        "0,5\t12\n3\t0,25",
        "  0.5   12\n  3   0.25\n",
        ";young;old\nyoung;0,5;12\nold;3;0,25\n",
    ],
)
def test_the_delimiter_is_the_one_that_gives_numbers(tmp_path, text):
    (tmp_path / "m.csv").write_text(text)
    assert numbers_of(tmp_path / "m.csv") == MATRIX


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in MATRIX:
        book.active.append(row)
    book.create_sheet().sheet_state = "hidden"
    book.save(tmp_path / "m.xlsx")
    assert numbers_of(tmp_path / "m.xlsx") == MATRIX
