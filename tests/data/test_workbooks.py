"""The one writer of workbooks."""

import io
import re

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortlab.data.writing.spreadsheets import Worksheet, workbook


def written(*sheets):
    return openpyxl.load_workbook(io.BytesIO(workbook(sheets)))


def named(names):
    return written(*(Worksheet(name, "Title", pd.DataFrame({"place": [k]})) for k, name in enumerate(names)))


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        (["Rates", "x" * 31], ["Rates", "x" * 31]),
        (["x" * 40, "x" * 35, "X" * 31], ["x" * 31, "x" * 27 + " (2)", "X" * 27 + " (3)"]),
        (["a", "a (2)", "A"], ["a", "a (2)", "A (3)"]),
        (
            ["CMI [1.5%]: a/b", "'it's'", "", "?", "history"],
            ["CMI  1.5%   a b", "it's", "Sheet", "Sheet (2)", "history (2)"],
        ),
        (["\N{GRINNING FACE}" * 20], ["\N{GRINNING FACE}" * 15]),
    ],
)
def test_sheet_names_are_the_nearest_that_excel_allows(wanted, expected):
    assert named(wanted).sheetnames == expected


@given(st.lists(st.text("aA' ,[]:*?/\\\n\N{GRINNING FACE}", max_size=40), min_size=1, max_size=6))
def test_any_names_keep_to_excels_rules_and_lose_no_sheet(wanted):
    book = named(wanted * 2)
    assert [sheet["A4"].value for sheet in book] == list(range(2 * len(wanted)))
    assert len({name.lower() for name in book.sheetnames}) == 2 * len(wanted)
    for name in book.sheetnames:
        assert 0 < len(name.encode("utf-16-le")) <= 62
        assert not re.search(r"[][:*?/\\\n]|^'|'$", name)


def grid(rows, columns):
    return Worksheet("Grid", "Title", pd.DataFrame(0.01, range(rows), range(columns)), {"*": "0.000%"})


@pytest.mark.parametrize(
    ("shape", "orientation", "pages", "repeated"),
    [
        ((30, 6), "portrait", (1, 1), None),
        ((131, 41), "landscape", (1, 3), None),
        ((131, 140), "landscape", (4, 3), "$A:$A"),
    ],
)
def test_a_sheet_prints_on_few_pages_with_its_headings_on_each(shape, orientation, pages, repeated):
    sheet = written(grid(*shape)).active
    setup = sheet.page_setup
    assert sheet.sheet_properties.pageSetUpPr.fitToPage
    assert (setup.orientation, (setup.fitToWidth, setup.fitToHeight)) == (orientation, pages)
    assert (sheet.print_title_rows, sheet.print_title_cols) == ("$1:$3", repeated)
    assert "&P" in sheet.oddFooter.right.text


def test_a_column_has_room_for_its_figures_and_a_row_for_its_text():
    table = pd.DataFrame({"n": [-1234567890.126, 1.0], "note": ["word " * 70, "short"]})
    sheet = written(Worksheet("Sheet", "Title", table, {"*": "#,##0.00"})).active
    assert sheet.column_dimensions["A"].width > len("-1,234,567,890.13")
    assert sheet["B4"].alignment.wrap_text
    assert sheet.row_dimensions[4].height >= 15 * 350 / sheet.column_dimensions["B"].width
    assert sheet.row_dimensions[5].height is None
