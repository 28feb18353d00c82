"""Whatever a file says of its figures, wherever it says it, is acted on or is quoted in one warning."""

import math
import warnings

import openpyxl
import pandas as pd
import pytest

from mortlab import data
from mortlab.core import InputError
from support import run, shared

MEMBERS = [["Sex", "Age", "Pension"], ["M", 65, 12], ["F", 70, 8]]
RATES = [[age, age / 1000] for age in range(60, 101)]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, rows):
    with open(name, "w", encoding="utf-8") as file:
        file.writelines(",".join(map(str, cells)) + "\n" for cells in rows)
    return name


def workbook(number_format="General", **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for cells in rows:
            page.append(cells)
    book.worksheets[0]["C2"].number_format = number_format
    book.save("a.xlsx")
    return "a.xlsx"


def doubted(read, *arguments, **options):
    """What is read, and the warnings of words that were not accounted for."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = read(*arguments, **options)
    return found, [str(one.message) for one in caught if "not wholly" in str(one.message)]


def table(name, **options):
    return doubted(data.base_table, name, date="2020-01-01", extend=True, **options)


def experience(header, title="", size=1):
    rows = [[year, age, 20, 100 * year / size] for year in range(2000, 2006) for age in (60, 61)]
    return written("e.csv", [[title], ["Year", "Age", "Deaths", header], *rows])


@pytest.mark.parametrize(
    ("make", "quoted"),
    [
        (lambda: workbook(Kuukausi=MEMBERS), "Kuukausi"),
        (lambda: workbook(Members=MEMBERS, Notes=[["Pensions are per month"]]), "per month"),
        (lambda: workbook('0.00"k"', Members=MEMBERS), '0.00"k"'),
        (lambda: written("monthly_pensions.csv", MEMBERS), "monthly_pensions"),
        (lambda: written("a.csv", [["Beträge in Tausend Euro"], *MEMBERS]), "Tausend"),
        (lambda: written("a.csv", [["", "Retirement", "Annual"], *MEMBERS]), "Retirement"),
        (lambda: written("a.csv", [MEMBERS[0], ["", "years", "pcm"], *MEMBERS[1:]]), "Pension pcm"),
    ],
)
def test_members_words_are_quoted_once_until_the_user_confirms(make, quoted):
    _, [warning] = doubted(data.read_members, make())
    assert quoted in warning
    assert not doubted(data.read_members, make(), columns="unit=1,ages=exact")[1]


def test_plain_files_are_quiet():
    assert not doubted(data.read_members, written("acme_2024_v3.csv", [["Pensioners"], *MEMBERS]))[1]
    assert not doubted(data.read_members, workbook('#,##0,"k"', Sheet1=MEMBERS))[1]
    assert not table(written("acme.csv", [["Mortality table 2020"], ["Age", "qx"], *RATES]), sex="female")[1]
    assert not doubted(data.read, experience("Exposure", "Deaths and exposure by age and year"), sex="male")[1]


def test_the_ons_workbook_is_quiet():
    assert not doubted(data.read, shared("data/ons/MF_ewuksyoadeathspopdata_tcm77-427952.xlsx"))[1]


@pytest.mark.parametrize(
    "rows", [[MEMBERS[0], ["", "years", "£000"], *MEMBERS[1:]], [MEMBERS[0], ["M", 65, "£12.0k"], ["F", 70, "£8k"]]]
)
def test_a_unit_under_the_header_or_in_the_cells(rows):
    members, doubts = doubted(data.read_members, written("a.csv", rows))
    assert (list(members["pension"]), doubts) == ([12000, 8000], [])


def test_a_member_with_blanks_is_no_row_of_units():
    with pytest.raises(InputError, match="line 2 has no sex and no age"):
        data.read_members(written("a.csv", [MEMBERS[0], ["", "", 1200], *MEMBERS[1:]]))


def test_dates_as_numbers():
    rows = [["Sex", "DOB", "Pension"], ["M", 19590203, 1]]
    assert data.read_members(written("a.csv", rows))["born"][0] == pd.Timestamp(1959, 2, 3)
    with pytest.raises(InputError, match="format the column as dates"):
        data.read_members(written("a.csv", [rows[0], ["M", 21551, 1]]))


def test_ages_next_birthday_on_request():
    assert list(data.read_members(written("a.csv", MEMBERS), columns="ages=next")["age"]) == [64, 69]
    assert table(written("q.csv", [["Age", "qx"], *RATES]), columns="ages=next")[0].q.sel(age=65) == 0.066


@pytest.mark.parametrize("title", ["Sterbetafel männlich", "Miehet", "Widows of male pensioners"])
def test_a_title_that_may_give_the_sex(title):
    name = written("q.csv", [[title], ["Age", "qx"], *RATES])
    _, [warning] = table(name, sex="female")
    assert title in warning
    assert not table(name, sex="female", columns="lives=female")[1]


def test_a_stated_sex_is_not_overruled():
    with pytest.raises(InputError, match="states the sex"):
        table(written("q.csv", [["Mortality of males"], ["Age", "qx"], *RATES]), columns="lives=female")


def test_a_members_sex_is_not_the_spouses():
    rows = [["Age", "Spouse of male member", "Spouse of female member"], *([x, q, 2 * q] for x, q in RATES)]
    with pytest.raises(InputError, match="could each be"):
        table(written("q.csv", rows), sex="female")
    assert table("q.csv", sex="female", column="Spouse of male member")[0].q.sel(age=65) == 0.065


def test_central_rates_in_a_footnote():
    name = written("q.csv", [["Age", "Males"], *RATES, ["Figures are central death rates"]])
    assert "central death rates" in table(name)[1][0]
    converted, doubts = table(name, columns="rates=m,ages=exact")
    assert (converted.q.sel(age=65).item(), doubts) == (pytest.approx(1 - math.exp(-0.065)), [])


@pytest.mark.parametrize(
    ("header", "exposure", "mean"),
    [
        ("Bevölkerung am 31.12.", "january", 200250),
        ("Bevolking op 1 januari", "january", 200350),
        ("Väestö vuoden lopussa", "december", 200250),
    ],
)
def test_a_dated_population_in_another_language(header, exposure, mean):
    name = experience(header)
    if exposure == "january":
        with pytest.raises(InputError, match="not exposure"):
            data.read(name, columns="exposure=4")
    else:
        assert header in doubted(data.read, name, columns="exposure=4")[1][0]
    read, doubts = doubted(data.read, name, columns="exposure=4,unit=1", exposure=exposure)
    assert (read.exposure.sel(age=60, year=2003), doubts) == (mean, [])


@pytest.mark.parametrize(("header", "more"), [("Bevölkerung in 1000", ""), ("Väestö tuhansina", ",unit=1000")])
def test_exposure_in_thousands(header, more):
    read, _ = doubted(data.read, experience(header, size=1000), columns="exposure=4" + more)
    assert read.exposure.sel(age=60, year=2003).item() == pytest.approx(200300)


def projected(label, title="Female qx"):
    years = range(2020, 2030)
    rows = ([age, *(0.01 * 0.98 ** (year - 2020) for year in years)] for age in range(60, 70))
    return written("p.csv", [[title], ["Age", *map(label, years)], *rows])


def test_years_that_start_part_way():
    name = projected(lambda year: f"{year}-{year + 1}")
    with pytest.raises(InputError, match="years=first"):
        data.read_projection(name, kind="q")
    read = data.read_projection(name, kind="q", columns="years=first", date="2020-04-01")
    assert (read.year[-1], read.improvement.sel(age=65, year=2025).item()) == (2029, pytest.approx(0.02))


def test_a_projected_file_is_a_base_table_beside_any_projection():
    years = range(2020, 2126)
    written("p.csv", [["Female qx"], ["Age", *years], *([x] + [0.1 if x < 100 else 1] * 106 for x in range(60, 101))])
    terms = ["--kind", "q", "--base", "p.csv", "--base-period", "2024", "--date", "2024-01-01", "--ages", "65"]
    assert run("compare", "p.csv", "No projection", *terms).exit_code == 0


@pytest.mark.parametrize("title", ["Females: set back 4 years", "For females age 3", "Female rates are the table"])
def test_a_sex_does_not_account_for_the_rest_of_its_title(title):
    name = written("q.csv", [[title], ["Age", "qx"], *RATES])
    _, [warning] = table(name, sex="female")
    assert title in warning
    for sex in ("male", "female"):
        assert not table(name, sex=sex, columns=f"lives={sex}")[1]


@pytest.mark.parametrize("title", ["Table 3: females 2005-07", "Female qx, ages 60 to 100"])
def test_numbers_that_label_a_table_are_quiet(title):
    assert not table(written("q.csv", [[f'"{title}"'], ["Age", "qx"], *RATES]), sex="female")[1]


@pytest.mark.parametrize(
    ("title", "count"),
    [("Pensions for December", 1), ("Pensions for May 2024", 1), ("Pensions 80%", 1), ("Pensions at 1 May 2024", 0)],
)
def test_a_month_or_a_number_over_pensions(title, count):
    assert len(doubted(data.read_members, written("a.csv", [[title], *MEMBERS]))[1]) == count


@pytest.mark.parametrize(
    ("kind", "title", "label"),
    [
        ("q", "Projected female qx by year of 65th birthday", str),
        ("q", "Projected female qx at 65", str),
        ("q", "Projected female qx", "Aged 65 in {}".format),
        ("improvement", "Improvements by year of retirement", str),
    ],
)
def test_years_that_may_follow_a_generation(kind, title, label):
    name = projected(label, title)
    _, [warning] = doubted(data.read_projection, name, kind=kind)
    assert "years=calendar" in warning
    assert not doubted(data.read_projection, name, kind=kind, columns="years=calendar,lives=female")[1]


def test_remedies_for_a_sex_that_is_in_a_remark_or_in_code():
    with pytest.raises(InputError, match="lives=male"):
        table(written("q.csv", [["Female lives are rated down 3 years"], ["Age", "qx"], *RATES]), sex="male")
    rows = [[x, code, q * size] for code, size in (("H", 2), ("M", 1)) for x, q in RATES]
    with pytest.raises(InputError, match="sex=Sex,male=CODE,female=CODE"):
        table(written("q.csv", [["Age", "Sex", "qx"], *rows]), sex="male")
    assert table("q.csv", sex="male", columns="sex=Sex,male=H,female=M")[0].q.sel(age=65) == 0.13


@pytest.mark.parametrize("columns", [None, "born=2"])
def test_a_year_of_birth_is_no_date(columns):
    with pytest.raises(InputError, match="a year alone"):
        data.read_members(written("a.csv", [["Sex", "Year of birth", "Pension"], ["M", 1959, 12]]), columns=columns)


def test_figures_that_are_not_q():
    name = written("q.csv", [["Age", "px"], *([x, 1 - q] for x, q in RATES)])
    for columns in (None, "q=px"):
        with pytest.raises(InputError, match="1 - px"):
            table(name, columns=columns)
    for rates in ([[x, 0.11 - q] for x, q in RATES], [[x, 5 * q] for x, q in RATES]):
        with pytest.warns(UserWarning, match="unlike q"):
            data.base_table(written("q.csv", [["Age", "qx"], *rates]), date="2020-01-01", extend=True)


def test_the_kind_is_asked_for_once_and_not_when_it_is_given():
    rows = ([x] + [0.1 if x < 100 else 1] * 106 for x in range(60, 101))
    written("p.csv", [["Prognosetafel"], ["Age", *range(2020, 2126)], *rows])
    terms = ["--base", "p.csv", "--base-period", "2024", "--date", "2024-01-01", "--ages", "65", "--sex", "male"]
    told = run("value", "p.csv", "--kind", "q", *terms)
    assert (told.exit_code, told.output.count("rates=q")) == (0, 0)
    assert run("value", "No projection", *terms).output.count("rates=q") == 1
