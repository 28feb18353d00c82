"""What a table's ages and years mean, and whose lives it holds, as far as its figures and its shape can tell."""

import warnings

import pandas as pd
import pytest

from mortlab import data
from mortlab.core import InputError
from support import csv_of

AGES = range(50, 121)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def q(age, year=2024, level=1.6e-5):
    return 1.0 if age >= 120 else round(min(0.9, level * 1.105**age * 0.985 ** (year - 2024)), 7)


def written(rows, name="a.csv"):
    with open(name, "w", encoding="utf-8") as file:
        file.writelines(",".join(map(str, cells)) + "\n" for cells in rows)
    return name


def heard(read, *arguments, **options):
    """What is read, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = read(*arguments, **options)
    return found, " ".join(str(one.message) for one in caught)


def q_at_65(name, **options):
    table, said = heard(data.base_table, name, date="2024-01-01", **options)
    return table["q"].sel(age=65).item(), said


def by_year(rate, years):
    rows = ([age, *(rate(age, year) for year in years)] for age in AGES)
    return written([["Projected qx for males"], ["Age", *years], *rows])


def followed(age, year):
    return q(age + year - 2024, year)


def test_rows_that_follow_a_life_are_refused_and_then_valued_along_the_row():
    name = by_year(followed, range(2024, 2082))
    line = f"value {name} --kind q --base {name} --base-period 2024 --sex male --date 2024-01-01 --ages 65".split()
    with pytest.raises(InputError, match="ages_in=2024"):
        data.read_projection(name, kind="q")
    alive, annuity = 1.0, 0.0
    for k in range(56):
        annuity, alive = annuity + alive / 1.05**k, alive * (1 - q(65 + k, 2024 + k))
    assert csv_of(*line, "--columns", "ages_in=2024")["annuity"].item() == pytest.approx(annuity, rel=1e-6)


def test_one_year_of_such_a_table_is_put_at_the_ages_reached():
    name = by_year(followed, range(2024, 2032))
    with pytest.raises(InputError, match="follow one life"):
        q_at_65(name, period="2030")
    assert q_at_65(name, period="2030", columns="ages_in=2024")[0] == q(65, 2030)
    assert q_at_65(name, period="2030", columns="ages_in=each")[0] == q(71, 2030)


def test_an_epidemic_is_not_ageing():
    name = by_year(lambda age, year: min(1, q(age) * 1.15 ** (year - 2019)), range(2019, 2022))
    assert q_at_65(name, period="2019")[0] == q(65)


def test_attained_ages_cannot_be_said_to_follow_a_life():
    with pytest.raises(InputError, match="does not rise"):
        q_at_65(by_year(q, range(2024, 2032)), period="2030", columns="ages_in=2024")


@pytest.mark.parametrize("header", [["Age", "Male qx born 1959"], ["Age", "qx 1959 cohort"], ["Age (YOB 1959)", "qx"]])
def test_a_generation_in_any_header_that_is_used_is_warned_of(header):
    assert "already allows" in q_at_65(written([header, *([age, q(age)] for age in AGES)]))[1]


def test_the_rest_of_a_header_that_gives_the_sex_is_quoted_until_it_is_chosen_by_name():
    name = written([["Age", "Male qx Jahrgang 1959"], *([age, q(age)] for age in AGES)])
    assert "Jahrgang" in q_at_65(name)[1]
    assert not q_at_65(name, column="qx Jahrgang 1959")[1]


def select_table(*header):
    return written([header, *([age, 0.6 * q(age), 0.8 * q(age + 1), q(age + 2)] for age in AGES[:-2])])


@pytest.mark.parametrize(
    "header",
    [
        ("Age [x]", "q[x]", "q[x]+1", "Ultimate"),
        ("Age", "Duration 0", "Duration 1", "Durations 2+"),
        ("Age", "Dur 0", "Dur 1", "Dur 2"),
    ],
)
def test_the_age_of_an_ultimate_column_is_asked_for(header):
    name = select_table(*header)
    with pytest.raises(InputError, match=r"ultimate=x\+2"):
        q_at_65(name, column=header[-1])
    assert q_at_65(name, column=header[-1], columns="ultimate=x+2")[0] == q(65)
    assert q_at_65(name, column=header[-1], columns="ultimate=x")[0] == q(67)
    assert "select rates" in q_at_65(name, column=header[1], extend=True)[1]


def test_the_ultimate_column_is_the_example_and_its_notation_may_settle_its_age():
    name = select_table("Age x", "q[x]", "q[x-1]+1", "qx")
    with pytest.raises(InputError, match=r"as with \S+[ =]['\"]qx['\"]"):
        q_at_65(name)
    assert q_at_65(name, column="qx") == (q(67), "")


def stacked(above=(), below=("", ""), opening=()):
    rows = list(opening)
    for k, level in enumerate([1.6e-5, 1e-5]):
        rows += [above[k : k + 1], ["Age", "qx"], *([age, q(age, level=level)] for age in AGES), [below[k]]]
    return written(rows)


@pytest.mark.parametrize("opening", [[], [["Mortality rates"]]])
def test_captions_under_stacked_tables_are_asked_about(opening):
    name = stacked(below=["Table: Males", "Table: Females"], opening=opening)
    for sex, level in (("male", 1.6e-5), ("female", 1e-5)):
        with pytest.raises(InputError, match="captions=below"):
            q_at_65(name, sex=sex)
        assert q_at_65(name, sex=sex, columns="captions=below") == (q(65, level=level), "")
    assert "heavier" in q_at_65(name, sex="female", columns="captions=above")[1]


def test_titles_above_stacked_tables_raise_no_question_but_are_checked_against_the_figures():
    name = stacked(["Males", "Females"], ["Note 1", "Note 2"])
    assert q_at_65(name, sex="female") == (q(65, level=1e-5), "")
    with pytest.raises(InputError, match="captions is for"):
        q_at_65(name, sex="female", columns="captions=below")
    assert "lighter" in q_at_65(stacked(["Females", "Males"]), sex="male")[1]


@pytest.mark.parametrize("columns", [None, "sex=2", "sex=Sex", "sex=2,born=3,pension=4"])
def test_members_under_a_header_of_two_rows(columns):
    header = [["", "Member", "", "", "Spouse", ""], ["ID", "Sex", "DOB", "Pension", "Sex", "Age"]]
    name = written([*header, ["A1", "M", "1954-03-25", 1200, "F", 67], ["A2", "F", "1958-03-25", 850, "M", 63]])
    members, said = heard(data.read_members, name, columns=columns)
    assert members[["sex", "pension"]].to_numpy().tolist() == [["male", 1200], ["female", 850]]
    assert members["born"].dt.year.tolist() == [1954, 1958]
    assert "'Spouse Sex', 'Spouse Age' are not used" in said


@pytest.mark.parametrize(
    ("title", "header", "is_doubted"),
    [
        ("ABC Pension Scheme", "Annual pension (£)", False),
        ("ABC Pension Scheme", "Annual pension", True),
        ("ABC Pension Scheme", "Annual pension (£) at leaving", True),
        ("Monthly payroll", "Annual pension (£)", True),
        ("Pensions are before commutation", "Annual pension (£)", True),
    ],
)
def test_a_header_with_period_and_currency_outweighs_a_name(title, header, is_doubted):
    name = written([[title], ["Sex", "DOB", header], ["M", "1954-03-25", 1200]])
    assert ("not wholly" in heard(data.read_members, name, columns="pension=3")[1]) == is_doubted


def test_words_that_the_user_gives_for_the_sexes_are_accounted_for():
    with pd.ExcelWriter("a.xlsx") as book:
        for sheet, level in (("Herren", 1.6e-5), ("Damen", 1e-5)):
            rates = pd.DataFrame({"Age": AGES, "Rate": [q(age, level=level) for age in AGES]})
            rates.to_excel(book, sheet_name=sheet, index=False)
    assert q_at_65("a.xlsx", sex="female", columns="male=Herren,female=Damen") == (q(65, level=1e-5), "")
    assert "heavier" in q_at_65("a.xlsx", sex="female", columns="male=Damen,female=Herren")[1]


@pytest.mark.parametrize(("exposure", "is_doubted"), [(110, True), (250, True), (5000, False)])
def test_expected_deaths_do_not_pass_for_exposure(exposure, is_doubted):
    rows = ([year, age, 100, exposure] for year in range(2000, 2005) for age in range(60, 70))
    said = heard(data.read, written([["Year", "Age", "A", "E"], *rows]), columns="deaths=A")[1]
    assert ("expected deaths" in said) == is_doubted


@pytest.mark.parametrize("periods", [1, 12])
def test_a_months_rates_do_not_pass_for_a_years(periods):
    rates = written([["Age", "qx"], *([age, q(age) / periods] for age in AGES)])
    assert ("whole year" in q_at_65(rates, extend=True)[1]) == (periods == 12)
    rows = ([year, age, 50, 1000 * periods] for year in range(2000, 2005) for age in range(78, 83))
    said = heard(data.read, written([["Year", "Age", "Deaths", "Exposure"], *rows]))[1]
    assert ("is in years" in said) == (periods == 12)
