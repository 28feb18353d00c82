"""The ONS's tables since 2014, each against its own totals."""

from functools import cache

import pandas as pd
import pytest
from openpyxl import Workbook

from mortlab import data
from mortlab.core.errors import InputError
from mortlab.data.experience.counts import counts_in
from mortlab.data.experience.discovery import find_tables
from mortlab.data.reading.named_columns import NamedColumns
from mortlab.data.reading.read_options import ReadOptions
from support import shared

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DEATHS, SERIES, AREAS = "finalreftables2019.xlsx", "ukpopulationestimates18382022.xlsx", "mye24tablesuk.xlsx"
MARITAL = "deaths_by_age_marital.csv"


@cache
def found(name):
    return find_tables([shared(f"data/ons/recent/{name}")], NamedColumns())


def totals(name, population="England & Wales"):
    return counts_in(found(name), ReadOptions(population=population)).records.groupby(["sex", "year"])["value"].sum()


def published(name, sheet, header):
    return pd.read_excel(shared(f"data/ons/recent/{name}"), sheet, header=header, engine="calamine")


def workbook(path, sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(("sex", "sheet"), [("male", "Table 4"), ("female", "Table 5")])
def test_deaths_add_up_to_the_total_row(sex, sheet):
    total = published(DEATHS, sheet, 8).set_index("Age").loc["Total"]
    assert totals(DEATHS)[sex].to_dict() == total.to_dict()


def test_deaths_by_marital_status_are_counted_once():
    table = pd.read_csv(shared(f"data/ons/recent/{MARITAL}"))
    total = table.query("age == 'All ages' and marital_status == 'All marital statuses' and sex == 'Male'")
    assert totals(MARITAL)["male"].to_dict() == total.set_index("year")["deaths"].to_dict()


@pytest.mark.parametrize(("country", "table"), [("England & Wales", 9), ("UK", 3), ("wales", 13), ("Scotland", 16)])
def test_each_country_adds_up_to_its_total_row(country, table):
    rows = published(SERIES, f"Table {table}", 3).query("Age == 'All Ages' and Sex == 'Females'")
    total = rows.set_index(["Age", "Sex"]).iloc[0]
    wanted = {int(year[4:]): figure for year, figure in total.items()}
    # Early years are rounded to hundreds, age by age.
    assert totals(SERIES, country)["female"].to_dict() == pytest.approx(wanted, abs=1000)


def test_the_open_group_is_85_until_1970():
    records = counts_in(found(SERIES), ReadOptions(population="England & Wales")).records
    groups = records[records["age_mark"] == "+"].groupby("age")["year"]
    assert groups.agg(["min", "max"]).T.to_dict("list") == {85: [1961, 1970], 90: [1971, 2022]}
    assert not records["value"].isna().any()


@pytest.mark.parametrize("area", ["ENGLAND AND WALES", "ENGLAND", "Hartlepool"])
def test_an_area_adds_up_to_its_total_column(area):
    total = published(AREAS, "MYE2 - Males", 7).set_index("Name").loc[area, "All ages"]
    assert totals(AREAS, area)["male"].to_dict() == {2024: total}


def test_editions_are_recorded():
    editions = [{t.layout.sheet.stated["edition"] for t in found(name).tables} for name in (SERIES, AREAS)]
    assert editions == [{"23 November 2023"}, {"26 September 2025"}]


@pytest.mark.parametrize(
    ("deaths", "population", "years", "open_age"),
    [
        (DEATHS, SERIES, (1963, 2019), 90),
        (DEATHS, "asis09_demogdata_pop_exp_2002_to_2019.csv", (2002, 2019), 105),
        (MARITAL, "ons_uk_population_2023.rda", (2023, 2023), 90),
        (MARITAL, AREAS, (2024, 2024), 90),
    ],
)
def test_deaths_pair_with_populations(deaths, population, years, open_age):
    read = data.read(
        shared(f"data/ons/recent/{deaths}"), shared(f"data/ons/recent/{population}"), population="England & Wales"
    )
    assert (read.year[0], read.year[-1], read.attrs["open_age"]) == (*years, open_age)
    assert read.deaths.sel(sex="male", year=years[1]).sum() == totals(deaths)["male", years[1]]
    assert read.exposure.sel(sex="male", year=years[1]).sum() == totals(population)["male", years[1]]


def test_other_editions(tmp_path):
    """Long tables of deaths beside grouped ones, and a population whose open group is written as a plain 90."""
    header = ["Year of registration", "Sex", "Age (years)", "Marital status", "Number of deaths"]
    single = [
        [2019, sex, age, status, deaths]
        for sex in ("All people", "Male")
        for age in (88, 89, 90, "91 years and over")
        for status, deaths in (("All marital statuses", 30), ("Single", 10))
    ]
    grouped = [[2019, "Male", ages, "Single", 99] for ages in ("80 to 84", "85 to 89", "90 and over")]
    deaths = {
        "Cover_sheet": [["Source: Office for National Statistics"]],
        "Table_3": [["Table 3: Deaths by age and marital status, England and Wales"], header, *single],
        "Table_5": [["Table 5: Deaths by age group, England and Wales"], header, *grouped],
    }
    areas = [
        ["MYE2: Population estimates by single year of age and sex for local authorities in the UK, mid-2019"],
        ["Code", "Name", "Geography1", "All ages", 88, 89, 90],
        ["K04000001", "ENGLAND AND WALES", "Country", 1200, 300, 200, 700],
        ["W92000004", "WALES", "Country", 120, 30, 20, 70],
    ]
    files = workbook(tmp_path / "a.xlsx", deaths), workbook(tmp_path / "b.xlsx", {"MYE2 - M": areas})
    read = data.read(*files, sex="male")
    assert (read.deaths.values.ravel().tolist(), read.attrs["open_age"]) == ([30, 30, 60], 90)
    assert read.exposure.values.ravel().tolist() == [300, 200, 700]
    assert "'Table_5'" in read.attrs["read_from"].partition("not used")[2]
    with pytest.raises(InputError, match="grouped ages"):
        data.read(*files, columns="sheet=Table_5")
