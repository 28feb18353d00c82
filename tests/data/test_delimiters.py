"""A text file is split where its rows agree with its header."""

import pytest

from mortlab.data.reading.sheets import sheets_of

HEADER = ["Member", "Address", "Reference", "Pension"]
ROWS = [
    ["M1", "12 High Street Leeds LS1 4AB", "QQ 27 82 18 C", "12,000.00"],
    ["M2", "7 Low Road York YO1 7HH", "QQ 42 25 73 C", "9,500.50"],
    ["M3", "1 Mill Lane Bath BA1 1AA", "QQ 67 70 93 C", "18,250.75"],
]


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|"])
@pytest.mark.parametrize("title", ["", "Members, 1 January 2024\n\n"])
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("ending", ["", "\n"])
def test_addresses_and_thousands_do_not_split_a_row(delimiter, title, count, ending):
    def line(cells):
        return delimiter.join(f'"{cell}"' if delimiter in cell else cell for cell in cells)

    text = title + "\n".join(map(line, [HEADER, *ROWS[:count]])) + ending
    [sheet] = sheets_of(text.encode(), "members.txt")
    assert [row for row in sheet.rows if len(row) > 2] == [HEADER, *ROWS[:count]]


@pytest.mark.parametrize(
    ("text", "second_row"),
    [
        ("Id;Born;Pension\nA;24/02/1937;25311,72\nB;19/10/1943;18793,85\n", ["A", "24/02/1937", "25311,72"]),
        ("Age Rate\n60 0,010\n61 0,011\n", ["60", "0,010"]),
        ("Age, Year, Deaths\n60, 2000, 8\n61, 2000, 9\n", ["60", "2000", "8"]),
        ("60;0,010\n61;0,011\n62;0,012\n", ["61", "0,011"]),
        ("Age\t\tDeaths\n60\t1,234\n61\t\t1,300\n", ["60", "1,234"]),
    ],
)
def test_decimal_commas_and_spaces(text, second_row):
    assert sheets_of(text.encode(), "table.txt")[0].rows[1] == second_row


@pytest.mark.parametrize("delimiter", [",", ";", "|"])
@pytest.mark.parametrize("title", ["Pensioner data", "Acme scheme\nPensioners 2024"])
@pytest.mark.parametrize("pension", ["Annual pension", "Pension 2024"])
@pytest.mark.parametrize("row", [["John Smith", "M", "1959-01-01", "900"], ["A1", "M", "1959-01-01 00:00:00", "900"]])
def test_a_title_with_as_many_spaces_as_the_rows(delimiter, title, pension, row):
    table = [["Name", "Sex", "DOB", pension], row, row, row]
    [sheet] = sheets_of("\n".join([title, *map(delimiter.join, table)]).encode(), "members.csv")
    assert sheet.rows[-4:] == table
