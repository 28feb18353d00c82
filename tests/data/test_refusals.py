"""Bad and ambiguous input: an error that names the place and the cause, and never a crash."""

import contextlib
import io
import warnings
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortlab import data
from mortlab.core import DataWarning, InputError, LimitError, MortlabError, limits

HEAD = "age,year,deaths,exposure\n"
GOOD = HEAD + "60,2000,5,100\n61,2000,6,100\n60,2001,5,100\n61,2001,6,100\n"
MATRIX = "age,2000,2001,2002\n60,5,6,7\n61,6,7,8\n62,7,8,9\n"
EXPOSURE = "age,2000,2001,2002\n60,500,600,700\n61,600,700,800\n62,700,800,900\n"
HMD = "Ruritania, {} \tLast modified: 2020\n\nYear Age Female Male Total\n2000 60 {v} {v} {v}\n2000 61 {v} {v} {v}\n"


def read(folder, *texts, **options):
    paths = [folder / f"{name}.csv" for name in "ab"[: len(texts)]]
    for path, text in zip(paths, texts, strict=True):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return data.read(*paths, **options)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ([GOOD + "60,2000,1,100\n"], "a.csv, line 6, column 3: duplicate cell.*age 60, year 2000.*line 2"),
        ([GOOD.replace("61,2001,6", "61,2001,-6")], "line 5, column 3: -6 is negative"),
        ([GOOD.replace("61,2001,6", "61,2001,six")], "line 5, column 3: 'six' is not a number"),
        ([GOOD.replace("61,2001,6", "61,2001,-")], "dash=.zero."),
        ([GOOD.replace("61,2001", "61,20005")], "line 5, column 2: '20005' is not a whole year"),
        ([GOOD.replace("61,2001", "6l,2001")], "line 5, column 1: '6l' is not a whole age"),
        ([GOOD.replace("61,2001", "61.5,2001")], "not a whole age"),
        ([GOOD.replace("61,2000", "#REF!,2000")], "not a whole age"),
        ([GOOD.replace("61,2000", ",2000")], "line 3, column 1: there are figures but no age"),
        ([GOOD.replace("61,2000,6,100", "61,2000,6,1,000")], "line 3: 5 fields.*unquoted"),
        ([GOOD[:-5]], "line 5: 3 fields.*cut short"),
        ([GOOD.replace("61,2000,6", '61,2000,"6')], "line 3: a quotation mark"),
        ([GOOD.replace("2001", "2003")], "gap in years: 2001-2002"),
        ([GOOD.replace("61,", "65,")], "gap in ages: 61-64.*Grouped"),
        ([HEAD + "0-4,2000,5,100\n5-9,2000,6,100\n"], r"line 2, column 1: grouped ages \(0-4\)"),
        ([GOOD.replace("deaths,exposure", "exposure,deaths")], "swapped"),
        (["Figures in thousands\n" + GOOD], "whether the deaths, the exposure or both are in thousands"),
        ([GOOD.replace("exposure", "weather")], "deaths but no exposure"),
        (["sex," + HEAD + "1,60,2000,5,100\n2,60,2000,5,100\n"], "line 2, column 1: sex must be"),
        (["age;year;deaths;exposure\n60;2000;5;1,234\n"], "line 2, column 4: '1,234'.*decimal="),
        (["age;year;deaths;exposure\n60;2000;5,5;1234,5\n61;2000;5.5;1234,5\n"], "line 3, column 3.*marks decimals"),
        (["country," + HEAD + "A1,60,2000,5,100\nB1,60,2000,5,100\n"], "several populations.*population="),
        (["<!DOCTYPE html><html><title>Log in</title>"], "login page"),
        ([""], "a.csv is empty"),
        ([b"PK\x03\x04 broken"], "cannot be opened as a workbook"),
        ([b"\x1f\x8b\x08\x00\x00\x01\x02\x03\x04\x05\x06\x07"], "cannot be unpacked"),
        ([MATRIX], "nothing says whether this is deaths or exposure"),
        ([EXPOSURE, MATRIX], "swapped"),
        ([MATRIX + "63,1,1,1\n", EXPOSURE], "a.csv, line 5.*different grids: age 63 has deaths alone"),
        ([MATRIX.replace("2002", "20005"), EXPOSURE], "line 1, column 4: '20005' is not a whole year"),
        ([MATRIX.replace("2002", "2001"), EXPOSURE], "duplicate"),
        ([MATRIX + ",1,2,3\n", EXPOSURE], "line 5, column 1.*not a total"),
        (["age,2000,2001\n0-4,1,1\n5-9,1,1\n"] * 2, "grouped ages"),
        (
            [HMD.format("Deaths (period 1x1),", v=5), HMD.format("Death rates (period 1x1),", v=0.1)],
            "b.csv.*death rates",
        ),
        (
            [HMD.format("Deaths (period 1x1),", v=5), HMD.format("Population size (1 January),", v=99)],
            "b.csv.*1 January",
        ),
        ([HMD.format("Deaths (period 1x1),", v=5), HMD.format("Population size (1-year),", v=99)], "b.csv.*1 January"),
        ([HMD.format("Deaths (period 1x1),", v=5), HMD.format("Exposure to risk (cohort 1x1),", v=99)], "by cohort"),
        (
            [
                HMD.format("Deaths (period 1x1),", v=5),
                HMD.format("Exposure to risk (period 1x1),", v=99).replace("Rur", "Maur"),
            ],
            "different populations",
        ),
    ],
)
def test_refused_by_name(tmp_path, texts, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, *texts)


def test_the_flag_that_an_error_names_settles_it(tmp_path):
    text = "age;year;deaths;exposure\n60;2000;1;1,234\n"
    assert [read(tmp_path, text, decimal=d).exposure.item() for d in ("point", "comma")] == [1234, 1.234]
    assert read(tmp_path, GOOD.replace("61,2001,6", "61,2001,-"), dash="zero").deaths[1, 1] == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD.replace("61,2001,6,100", "61,2001,6,0"), "deaths without exposure.*age 61, year 2001"),
        (GOOD.replace("61,2001,6,100\n", ""), "1 missing cells.*age 61, year 2001"),
        (GOOD + "unknown,2001,3,0\n", "line 6.*unknown age"),
        (GOOD.replace("60,2000", "60+,2000"), "open group 60\\+"),
    ],
)
def test_warned_of_by_name(tmp_path, text, message):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read(tmp_path, text)
    assert pd.Series([str(w.message) for w in caught if w.category is DataWarning]).str.contains(message).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ages": (90, 110)}, "has 0-99"),
        ({"years": (1980, 20005)}, "outside the data"),
        ({"sex": "mael"}, "Did you mean 'male'"),
    ],
)
def test_a_selection_outside_the_data_is_refused(denmark, options, message):
    with pytest.raises(InputError, match=message):
        data.select(denmark, **options)


def test_a_weight_outside_the_data_is_refused(denmark):
    with pytest.raises(InputError, match="year 2020 is outside"):
        data.weighted(denmark, years={2020: 0})


def test_size_limits_act_before_reading(tmp_path, monkeypatch):
    with open(tmp_path / "big.csv", "wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(LimitError, match="100 MiB"):
        data.read(tmp_path / "big.csv")

    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "age", "stray"
    book.save(tmp_path / "sparse.xlsx")
    with pytest.raises(LimitError, match="stray"):
        data.read(tmp_path / "sparse.xlsx")

    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(2**21))
    with pytest.raises(LimitError, match="unpacks"):
        data.read(tmp_path / "packed.xlsx")


WORDS = [
    *(
        "age",
        "year",
        "sex",
        "deaths",
        "exposure",
        "Male",
        "Female",
        "qx",
        "lx",
        "Total",
        "country",
        "M",
        "period",
        "rf",
    ),
    *("60", "61", "62", "2000", "2001", "2002", "90+", "1959-", "0-4", "2005-07", "1", "0", "0.5", "1,5", "1.234"),
    *("", "", ".", "-", "1e999", "-1", "2%", '"', "#", "\xe9", "\u0663", "format_version", "birth year", "aggregate"),
]
READERS = [
    data.read,
    data.read_parameter,
    data.read_projection,
    data.read_initial_rates,
    lambda path: data.base_table(path, date="2000-01-01"),
]
SEEDS = [
    GOOD,
    MATRIX,
    "age,qx\n60,0.5\n61,1\n",
    "age,2000,2001\n60,1,0.98\n61,1,0.97\n",
    "sex,age,aggregate,age_period,cohort,timing_date,format_version\nM,60,0.02,0.01,0.01,2006-01-01,1\n",
]


@st.composite
def damaged_tables(draw):
    rows = [line.split(",") for line in draw(st.sampled_from(SEEDS)).splitlines()]
    for _ in range(draw(st.integers(1, 4))):
        row = rows[draw(st.integers(0, len(rows) - 1))]
        at = draw(st.integers(0, len(row)))
        row[at : at + draw(st.integers(0, 2))] = draw(st.lists(st.sampled_from(WORDS), max_size=2))
    return "\n".join(
        draw(st.sampled_from(",;\t ")).join(row) if draw(st.integers(0, 9)) == 0 else ",".join(row) for row in rows
    ).encode()


@st.composite
def damaged_workbooks(draw):
    content = io.BytesIO()
    pd.read_csv(io.StringIO(GOOD)).to_excel(content, index=False)
    at = draw(st.integers(0, 4000))
    return content.getvalue()[:at] + draw(st.binary(max_size=4)) + content.getvalue()[at + 2 :]


WORD_TABLES = st.lists(st.lists(st.sampled_from(WORDS), max_size=5).map(",".join), max_size=6).map(
    lambda rows: "\n".join(rows).encode()
)


@pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
@settings(max_examples=400)
@given(st.one_of(damaged_tables(), damaged_tables(), WORD_TABLES, damaged_workbooks(), st.binary(max_size=60)))
def test_any_file_gives_a_result_or_our_error(tmp_path, content):
    (tmp_path / "file.csv").write_bytes(content)
    for reader in READERS:
        with contextlib.suppress(MortlabError):
            assert "age" in (result := reader(tmp_path / "file.csv")).dims or "birth_year" in result.dims
