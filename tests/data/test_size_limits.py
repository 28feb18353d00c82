"""A file past the limits is refused before it is split into cells, in every format and spelling."""

import gzip
import io
import re
import struct
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt

from mortlab import data
from mortlab.core import InputError, LimitError, limits
from mortlab.data.reading.sheets import open_sheets, sheets_of

HEADER = ["age", "year", "deaths", "exposure"]
# 1,000 figures.
ROWS = [[age, year, 5, 1234.5] for age in range(50, 100) for year in range(2000, 2010)]
SPELLINGS = {
    "usual": lambda xml: xml,
    "single quotes": lambda xml: xml.replace('"', "'"),
    "spaces": lambda xml: xml.replace('<c r="', '<c\n\tr = "').replace("</c>", "</c >"),
    "another order": lambda xml: re.sub(r'<c (r="\w+") (t="\w+")', r"<c \2 \1", xml),
    "a prefix": lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x-1:", xml).replace("xmlns=", "xmlns:x-1="),
    "lower case": lambda xml: re.sub(r'r="[A-Z]+', lambda found: found[0].lower(), xml),
}


def xlsx(rows, spell=SPELLINGS["usual"], stray=None):
    book, plain, spelt = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    if stray:
        book.active[stray] = 1
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(spelt, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            target.writestr(name, spell(text) if "sheet1" in name else text)
    return spelt.getvalue()


def xls(*sheets):
    book, content = xlwt.Workbook(), io.BytesIO()
    for k, cells in enumerate(sheets):
        sheet = book.add_sheet(f"Sheet{k}")
        for row, column, value in cells:
            sheet.write(row, column, value)
    book.save(content)
    return content.getvalue()


def xlsb(cells):
    """Only a sheet's records, which is as far as a refusal reads."""
    records = [b"\x81\x01\x00"]
    for row, column, value in cells:
        records += [struct.pack("<BBI21x", 0, 25, row)] * (column in (0, 16383))
        records += [struct.pack("<BBIId", 5, 16, column, 0, value)]
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("xl/worksheets/sheet1.bin", b"".join(records))
    return content.getvalue()


def cells_of(rows):
    return [(r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row)]


def text(delimiter, form="{}"):
    return "\n".join([delimiter.join(HEADER), *(delimiter.join(map(form.format, row)) for row in ROWS)]).encode()


FILES = {
    "csv": lambda: text(","),
    "quoted": lambda: text(",", '"{:,}"'),
    "semicolons": lambda: text("; ").replace(b".", b","),
    "spaced": lambda: text("   "),
    "xls": lambda: xls(cells_of([HEADER, *ROWS])),
    "xls in two sheets": lambda: xls(cells_of(ROWS[:250]), cells_of(ROWS[250:])),
    **{f"xlsx, {name}": lambda spell=spell: xlsx([HEADER, *ROWS], spell) for name, spell in SPELLINGS.items()},
}


@pytest.mark.parametrize("kind", FILES)
def test_figures_are_counted_and_labels_are_not(kind, monkeypatch):
    content = FILES[kind]()
    monkeypatch.setattr(limits, "GRID_CELLS", 1010)
    assert sum(len(sheet.rows) for sheet in sheets_of(content, "file")) >= 500
    monkeypatch.setattr(limits, "GRID_CELLS", 990)
    with pytest.raises(LimitError, match="990 figures"):
        sheets_of(content, "file")


def test_figures_of_a_frame_and_of_a_binary_workbook(monkeypatch):
    monkeypatch.setattr(limits, "GRID_CELLS", 990)
    with pytest.raises(LimitError, match="990 figures"):
        open_sheets(pd.DataFrame(ROWS, columns=HEADER))
    with pytest.raises(LimitError, match="990 figures"):
        sheets_of(xlsb(cells_of(ROWS)), "file")


def test_a_full_size_file(tmp_path):
    (tmp_path / "big.csv").write_bytes(b"age,year,deaths,exposure\n" + b"6,2000,5,9\n" * 2_600_000)
    with pytest.raises(LimitError, match="big.csv holds more than the limit of 5,000,000 figures"):
        data.read(tmp_path / "big.csv")


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_stray_cell_in_any_spelling(spelling):
    with pytest.raises(LimitError, match="spans 21,060,000 cells"):
        sheets_of(xlsx([HEADER], SPELLINGS[spelling], stray="ZZ30000"), "file")


def test_a_stray_cell_placed_by_its_row_alone():
    content = xlsx([list(range(702))], lambda xml: re.sub(r'<c r="\w+"', "<c", xml), stray="A30000")
    with pytest.raises(LimitError, match="spans 21,060,000 cells"):
        sheets_of(content, "file")


def test_a_stray_cell_in_the_binary_formats():
    corners = [(0, 0, 1.5), (65535, 255, "stray")]
    with pytest.raises(LimitError, match="spans 33,554,432 cells"):
        sheets_of(xls(corners, corners), "file")
    with pytest.raises(LimitError, match="spans 32,768,000 cells"):
        sheets_of(xlsb([(0, 0, 1), (1999, 16383, 1)]), "file")


def test_formatting_alone_takes_no_room():
    [sheet] = sheets_of(xls([(0, 0, 1.5), (65535, 255, None)]), "file")
    assert sheet.rows == [[1.5]]


@pytest.mark.parametrize("length", [8, 100, 600, 3000])
def test_an_xls_file_cut_short(length):
    with pytest.raises(InputError, match="cannot be opened as a workbook"):
        sheets_of(FILES["xls"]()[:length], "file")


def r_data(form, *wholes, values=b""):
    """An .rds file of format 2 that opens with these whole numbers, in R's binary form or its text."""
    wholes = (2, 0x040300, 0x020300, *wholes)
    if form == "A":
        return gzip.compress(b"A\n" + b"".join(b"%d\n" % whole for whole in wholes) + values)
    return gzip.compress(
        f"{form}\n".encode() + struct.pack(f"{'>' if form == 'X' else '<'}{len(wholes)}i", *wholes) + values
    )


@pytest.mark.parametrize("form", ["X", "B", "A"])
@pytest.mark.parametrize(
    ("kind", "length", "what"),
    [(13, 16_000_000, "figures"), (10, 6_000_000, "figures"), (19, 2_000_000, "R objects"), (16, 6_000_000, "of text")],
)
def test_r_data_is_refused_by_its_lengths_before_it_is_loaded(form, kind, length, what, tmp_path, monkeypatch):
    monkeypatch.setattr("rdata.parser.parse_data", lambda *_, **__: pytest.fail("It was loaded."))
    # The large vector follows a small one, in a list.
    (tmp_path / "big.rds").write_bytes(r_data(form, 19, 2, 13, 2, 60, 61, kind, length))
    with pytest.raises(LimitError, match=what):
        data.read(tmp_path / "big.rds")


def test_a_chain_of_r_objects_that_states_no_length_is_counted_too(tmp_path):
    (tmp_path / "chain.rds").write_bytes(r_data("X", *[2, 254] * limits.R_OBJECTS, 254))
    with pytest.raises(LimitError, match="R objects"):
        data.read(tmp_path / "chain.rds")
