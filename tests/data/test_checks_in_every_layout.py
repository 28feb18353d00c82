"""Each check on a table of rates holds however the file lays that table out."""

import warnings

import openpyxl
import pytest

from mortlab import data
from mortlab.core import InputError

AGES, YEARS = [*range(66, 78)], range(2020, 2024)
LEVELS = {"male": 1.6e-5, "female": 1e-5}


def q(sex, age, year):
    return round(LEVELS[sex] * 1.105**age * 0.985 ** (year - 2024), 7)


def swapped(sex, age, year):
    return q("male" if sex == "female" else "female", age, year)


def labels(age, gap):
    """A row's age, and a second one if there is a `gap` between them."""
    return [age, "Other" if age == "Age" else age - gap] if gap else [age]


def long(rate, years, gap):
    rows = ([*labels(x, gap), t, sex, rate(sex, x, t)] for sex in LEVELS for t in years for x in AGES)
    return {"qx": [[*labels("Age", gap), "Year", "Sex", "qx"], *rows]}


def matrix(rate, years, gap):
    rows = ([*labels(x, gap), sex, *(rate(sex, x, t) for t in years)] for sex in LEVELS for x in AGES)
    return {"qx": [[*labels("Age", gap), "Sex", *years], *rows]}


def transposed(rate, years, _):
    rows = ([t, sex, *(rate(sex, x, t) for x in AGES)] for sex in LEVELS for t in years)
    return {"qx": [["Year", "Sex", *AGES], *rows]}


def sheet_a_sex(rate, years, gap):
    header = [*labels("Age", gap), *years]
    return {f"{s} qx": [header, *([*labels(x, gap), *(rate(s, x, t) for t in years)] for x in AGES)] for s in LEVELS}


def stacked(rate, years, gap):
    return {"qx": [row for title, rows in sheet_a_sex(rate, years, gap).items() for row in ([title], *rows, [])]}


def prefixed(rate, years, gap):
    rows = ([*labels(x, gap), *(rate(sex, x, t) for sex in LEVELS for t in years)] for x in AGES)
    return {"qx": [[*labels("Age", gap), *(f"{name}{t}" for name in ("qx", "qy") for t in years)], *rows]}


LAYOUTS = [long, matrix, transposed, sheet_a_sex, stacked, prefixed]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for cells in rows:
            sheet.append(list(cells))
    book.save("a.xlsx")
    return "a.xlsx"


def heard(read, *arguments, **options):
    """What is read, if anything, and the warnings or the refusal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = read(*arguments, **options)
        except InputError as error:
            return None, str(error)
    return found, " ".join(str(one.message) for one in caught)


def q_at_70(name, **options):
    table, said = heard(data.base_table, name, extend=True, **options)
    return table and table["q"].sel(age=70).item(), said


def following(sex, age, year):
    return q(sex, age + year - 2020, 2020)


CHECKS = {
    "sexes": (swapped, YEARS, 0, "male lives, but is"),
    "era": (lambda sex, x, t: q(sex, x, 2080), range(2002, 2006), 0, "too light for 2002"),
    "long ago": (q, range(1950, 1954), 0, "as long ago as 1953"),
    "followed lives": (following, range(2018, 2024), 0, "seems to follow one life"),
    "second ages": (q, YEARS, 3, "'Other' holds ages too"),
}


@pytest.mark.parametrize(
    ("layout", "check"), [(t, c) for t in LAYOUTS for c in CHECKS if (t, c) != (transposed, "second ages")]
)
def test_every_check_holds_in_every_layout(layout, check):
    rate, years, gap, says = CHECKS[check]
    name = saved(layout(rate, years, gap))
    assert says in q_at_70(name, sex="female", period=str(years[-1]))[1]
    assert says in heard(data.read_projection, name, kind="q")[1]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_sound_table_is_read_without_a_word_in_every_layout(layout):
    name = saved(layout(q, YEARS, 0))
    assert q_at_70(name, sex="female", period="2022") == (q("female", 70, 2022), "")
    born = q_at_70(name, sex="male", date="2024-01-01", columns="birth_year=2021")
    assert born[0] == q("male", 70, 2021)


@pytest.mark.parametrize(("prefix", "is_known"), [("B=", True), ("b.", True), ("G", False)])
def test_a_prefix_to_the_years_may_mean_birth(prefix, is_known):
    born = range(1940, 1961)
    rows = ([x, *(q("male", x, b + x) for b in born)] for x in AGES)
    name = saved({"Male qx": [["Age", *(f"{prefix}{b}" for b in born)], *rows]})
    value, said = q_at_70(name, period="2024")
    assert value == q("male", 70, 2024) if is_known else "does not understand 'G1940'" in said
    assert q_at_70(name, period="2024", columns="years=birth")[0] == q("male", 70, 2024)


def test_each_column_of_ages_can_be_chosen():
    rows = ([x, q("male", x, 2024), x - 3, q("female", x - 3, 2024)] for x in AGES)
    name, date = saved({"a": [["Age", "qx", "Spouse age", "qy"], *rows]}), "2024-01-01"
    assert q_at_70(name, sex="male", date=date) == (q("male", 70, 2024), "")
    assert "age=Spouse age" in q_at_70(name, sex="female", date=date)[1]
    assert q_at_70(name, sex="female", date=date, columns="age=Spouse age")[0] == q("female", 70, 2024)
    assert "stands after 'Age'" in q_at_70(name, sex="male", date=date, columns="age=Spouse age")[1]


def test_groups_of_rows_may_be_the_sexes():
    rows = ([x, code, q(sex, x, 2024)] for code, sex in zip("HM", LEVELS, strict=True) for x in AGES)
    name, options = saved({"a": [["Age", "Sexo", "qx"], *rows]}), {"sex": "male", "date": "2024-01-01"}
    assert 'column="Sexo=H"' in q_at_70(name, column="M", **options)[1]
    assert "lighter" not in q_at_70(name, column="Sexo=H", **options)[1]


def test_one_word_for_the_lives_does_not_cover_both_sexes_sheets():
    name = saved(dict(zip(["Miehet", "Naiset"], sheet_a_sex(q, YEARS, 0).values(), strict=True)))
    naming, options = "male=Miehet,female=Naiset", {"period": "2022"}
    said = q_at_70(name, sheet="Miehet", sex="male", columns="rates=q", **options)[1]
    assert (naming in said, "lives=" in said) == (True, False)
    value, said = q_at_70(name, sheet="Naiset", columns="lives=male", **options)
    assert (value, naming in said) == (None, True)
    for sheet, columns in (("Naiset", naming), ("Naiset", "male=Naiset")):
        assert q_at_70(name, sheet=sheet, columns=f"{columns},rates=q", **options) == (q("female", 70, 2022), "")


def test_one_diagonal_is_a_generations_table():
    name = saved({"a": [["Age", "Year", "Male qx"], *([x, 1959 + x, q("male", x, 1959 + x)] for x in AGES)]})
    for columns in (None, "years=calendar", "birth_year=1959"):
        value, said = q_at_70(name, date="2024-01-01", columns=columns)
        assert (value, "born in 1959 already allows" in said) == (q("male", 70, 2029), True)
    assert "give it as the base table" in heard(data.read_projection, name, kind="q")[1]


@pytest.mark.parametrize(
    ("header", "half", "exposure", "is_doubted"),
    [
        ("Crude qx", 0, None, True),
        ("Crude qx", 0, "central", False),
        ("Crude qx", 0.5, None, False),
        ("mx", 0, None, False),
    ],
)
def test_q_that_is_deaths_over_exposure_shows_it_to_be_initial(header, half, exposure, is_doubted):
    cells = [(t, x, round(2e4 * q("male", x, t))) for t in range(2010, 2016) for x in AGES]
    rows = ([t, x, deaths, 2e4, round(deaths / (2e4 + half * deaths), 6)] for t, x, deaths in cells)
    name = saved({"a": [["Year", "Age", "Deaths", "Exposure", header], *rows]})
    assert ("only if the exposure is initial" in heard(data.read, name, exposure=exposure)[1]) == is_doubted
