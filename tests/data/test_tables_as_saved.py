"""One small experience, laid out in the ways that people keep their own tables."""

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from mortlab import data
from mortlab.core.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AGES, YEARS, SEXES = [60, 61, 62], [2001, 2002, 2003], ["male", "female"]
CELLS = [(year, age) for year in YEARS for age in AGES]


def deaths(year, age, sex="male"):
    return 100 + 10 * (age - 60) + 2 * (year - 2001) - 40 * (sex == "female")


def exposure(year, age, sex="male"):
    return 9000 - 500 * (age - 60) + 100 * (year - 2001) + 1000 * (sex == "female")


def both(*cell):
    return [deaths(*cell), exposure(*cell)]


def long(sex="male"):
    return [["Year", "Age", "Deaths", "Exposure"], *([*cell, *both(*cell, sex)] for cell in CELLS)]


def matrix(measure, sex="male"):
    return [["Age", *YEARS], *([age, *(measure(year, age, sex) for year in YEARS)] for age in AGES)]


def assert_holds(read, sexes=(), years=YEARS):
    assert (read.age.values.tolist(), read.year.values.tolist()) == (AGES, years)
    for sex in sexes or ["male"]:
        own = read.sel(sex=sex) if sexes else read
        for name, measure in (("deaths", deaths), ("exposure", exposure)):
            np.testing.assert_allclose(own[name], [[measure(year, age, sex) for year in years] for age in AGES])


def workbook(path, sheets, hidden=()):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        page.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            page.append([None if cell == "" else cell for cell in row])
    book.save(path)
    return path


@pytest.fixture(params=["csv", "xlsx"])
def saved(request, tmp_path):
    def save(rows, name="table"):
        path = tmp_path / f"{name}.{request.param}"
        if request.param == "xlsx":
            return workbook(path, {"Sheet1": rows})
        width = max(map(len, rows))
        pd.DataFrame([[*row, *[""] * (width - len(row))] for row in rows], dtype=object).to_csv(
            path, header=False, index=False
        )
        return path

    return save


@pytest.mark.parametrize(
    "header",
    [
        [["", "", "Males", "", "Females", ""], ["Year", "Age", "Deaths", "Exposure", "Deaths", "Exposure"]],
        [["Year", "Age", "Males", "", "Females", ""], ["", "", "Deaths", "Exposure", "Deaths", "Exposure"]],
        [["Year", "Age", "Male deaths", "exposure_m", "Deaths (women)", "Female exposure"]],
    ],
)
def test_sexes_above_measures(saved, header):
    rows = [[*cell, *both(*cell), *both(*cell, "female")] for cell in CELLS]
    assert_holds(data.read(saved([*header, *rows])), SEXES)


def test_measures_above_sexes(saved):
    header = [["Year", "Age", "Deaths", "", "Population", ""], ["", "", "F", "M", "F", "M"]]
    rows = [[*cell, *(own(*cell, sex) for own in (deaths, exposure) for sex in SEXES[::-1])] for cell in CELLS]
    assert_holds(data.read(saved([*header, *rows])), SEXES)


def under_years(names, figures):
    header = [["Age", *(cell for year in YEARS for cell in (year, ""))], ["", *names * len(YEARS)]]
    return [*header, *([age, *(cell for year in YEARS for cell in figures(year, age))] for age in AGES)]


def test_years_above_measures(saved):
    assert_holds(data.read(saved(under_years(["Deaths", "Exposure"], both))))


def test_years_above_sexes(saved):
    def table(measure):
        return under_years(["Males", "Females"], lambda *cell: [measure(*cell, sex) for sex in SEXES])

    assert_holds(data.read(saved(table(exposure), "exposure"), saved(table(deaths), "deaths")), SEXES)


def test_merged_year_cells(saved):
    header, *rows = long()
    assert_holds(data.read(saved([header, *([year if age == 60 else "", age, *rest] for year, age, *rest in rows)])))


def test_sections_for_the_sexes(saved):
    assert_holds(data.read(saved([long()[0], ["MALES"], *long()[1:], ["FEMALES"], *long("female")[1:]])), SEXES)


def test_tables_side_by_side(saved):
    rows = [[*men, "", *women] for men, women in zip(long(), long("female"), strict=True)]
    assert_holds(data.read(saved([["Males", "", "", "", "", "Females"], *rows])), SEXES)
    with pytest.raises(InputError, match="duplicate"):
        data.read(saved(rows))


def test_matrices_side_by_side(saved):
    rows = [[*left, "", *right] for left, right in zip(matrix(deaths), matrix(exposure), strict=True)]
    assert_holds(data.read(saved([["Deaths", "", "", "", "", "Exposure"], *rows])))


@pytest.mark.parametrize(
    ("title", "heading"),
    [
        ("Invented", "Population (thousands)"),
        ("Invented", "Exposure ('000s)"),
        ("Invented", "Population in thousands"),
        ("Deaths, and population in thousands", "Population"),
    ],
)
def test_figures_in_thousands(saved, title, heading):
    rows = [[*cell, deaths(*cell), exposure(*cell) / 1000] for cell in CELLS]
    assert_holds(data.read(saved([[title], ["Year", "Age", "Deaths", heading], *rows])))


def test_thousands_that_could_be_of_either_measure_are_refused(saved):
    with pytest.raises(InputError, match="in thousands"):
        data.read(saved([["Figures in thousands"], *long()]))


@pytest.mark.parametrize("top", ["62+", "62+ years", "62 years and over", "62 & over", ">=62", "Aged 62 or more"])
def test_open_ages(top):
    header, *rows = long()
    read = data.read(pd.DataFrame(rows, columns=header).astype({"Age": object}).replace({"Age": {62: top}}))
    assert_holds(read)
    assert read.attrs["open_age"] == 62


def by_class(total):
    shares = [("Smoker", 0.25), ("Other", 0.75), *[("All", 1)] * total]
    rows = [[*cell, name, *(share * figure for figure in both(*cell))] for cell in CELLS for name, share in shares]
    return [["Year", "Age", "Class", "Deaths", "Exposure"], *rows]


@pytest.mark.parametrize(("total", "columns"), [(True, None), (True, "Class=sum"), (False, "class=sum")])
def test_a_breakdown_is_counted_once(saved, total, columns):
    assert_holds(data.read(saved(by_class(total)), columns=columns))


def test_a_breakdown_without_a_total_needs_a_choice(saved):
    path = saved(by_class(False))
    assert_holds(4 * data.read(path, columns="Class=smoker"))
    with pytest.raises(InputError, match="'Smoker', 'Other'.*Class=sum"):
        data.read(path)
    with pytest.raises(InputError, match="no row has Class 'Smokr'.*Smoker"):
        data.read(path, columns="Class=Smokr")


def test_a_population_repeated_beside_each_cause_is_not_added_up(saved):
    rows = [[*cell, cause, deaths(*cell) / 2, exposure(*cell)] for cell in CELLS for cause in ("Cancer", "Other")]
    assert_holds(data.read(saved([["Year", "Age", "Cause", "Deaths", "Population"], *rows]), columns="Cause=sum"))


def test_a_row_for_each_measure(saved):
    rows = [[*cell, *pair] for cell in CELLS for pair in zip(("Deaths", "Exposure"), both(*cell), strict=True)]
    assert_holds(data.read(saved([["year", "age", "variable", "value"], *rows])))


@pytest.mark.parametrize(
    "columns",
    [
        "year=Jahr,age=Alter,sex=G,male=1,female=2,deaths=Tote,exposure=Bestand",
        {"year": 1, "age": 2, "sex": 3, "male": 1, "female": 2, "deaths": 4, "exposure": 5},
    ],
)
def test_columns_by_name_or_position_with_codes_for_the_sexes(saved, columns):
    rows = [[*cell, code, *both(*cell, sex)] for code, sex in enumerate(SEXES, 1) for cell in CELLS]
    assert_holds(data.read(saved([["Jahr", "Alter", "G", "Tote", "Bestand"], *rows]), columns=columns), SEXES)


def test_a_name_that_fits_nothing_is_refused(saved):
    with pytest.raises(InputError, match="deaths=Deths.*Deaths"):
        data.read(saved(long()), columns="deaths=Deths")


def test_rival_columns_need_a_choice(saved):
    rows = [[*cell, 1, *both(*cell)] for cell in CELLS]
    path = saved([["Year", "Age", "Deaths", "Actual deaths", "Exposure"], *rows])
    with pytest.raises(InputError, match="'Deaths' and 'Actual deaths' could each be"):
        data.read(path)
    assert_holds(data.read(path, columns="deaths=Actual deaths"))


def test_rival_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", {"Draft": long("female"), "Final": long()})
    with pytest.raises(InputError, match="Draft.*Final|Final.*Draft"):
        data.read(path)
    assert_holds(data.read(path, columns="sheet=final"))


def test_a_hidden_sheet_gives_way_unless_it_is_named(tmp_path):
    path = workbook(tmp_path / "a.xlsx", {"Shown": long(), "Old": long("female")}, hidden=["Old"])
    assert_holds(data.read(path))
    assert "'Old' is hidden" in data.read(path).attrs["notes"]
    assert_holds(data.read(path, columns="sheet=Old", sex="female").expand_dims("sex"), ["female"])


@pytest.mark.parametrize(("heading", "said"), [("Age (next birthday)", None), ("Age", "next")])
def test_ages_next_birthday_are_taken_down(saved, heading, said):
    rows = [[year, age + 1, *both(year, age)] for year, age in CELLS]
    read = data.read(saved([["Year", heading, "Deaths", "Exposure"], *rows]), age_definition=said)
    assert_holds(read)
    assert read.attrs["age_definition"] == "last"


def test_lexis_triangles_are_added_up(saved):
    def triangles(measure):
        rows = [
            [year, age, year - age - older, *(share * measure(year, age, sex) for sex in SEXES[::-1])]
            for year, age in CELLS
            for older, share in enumerate((0.25, 0.75))
        ]
        return [["Year", "Age", "Cohort", "Female", "Male"], *rows]

    exposures = saved(triangles(exposure), "exposure")
    assert_holds(data.read(saved(triangles(deaths), "deaths"), exposures), SEXES)
    with pytest.raises(InputError, match="needs two Lexis triangles"):
        data.read(saved(triangles(deaths)[:1] + triangles(deaths)[2:], "deaths"), exposures)


def test_january_populations_across_a_change_of_territory(saved):
    # Each date's population, from that of the middle of a year: the year's mean is then the exposure.
    dates = [("2001", 2001, -50), ("2002-", 2001, 50), ("2002+", 2002, -700), ("2003", 2002, 700)]
    rows = [[date, age, exposure(year, age) + change] for date, year, change in dates for age in AGES]
    files = saved(matrix(deaths), "deaths"), saved([["Year", "Age", "Population on 1 January"], *rows], "january")
    assert_holds(data.read(*files, exposure="january"), years=[2001, 2002])
    with pytest.raises(InputError, match="exposure=.january."):
        data.read(*files)


def test_a_dataset_comes_back_from_its_dataframe(saved):
    header, *rows = long()
    rows = [[year, "62+" if age == 62 else age, *rest] for year, age, *rest in rows]
    first = data.read(saved([header, *rows]), sex="male", exposure="initial", age_definition="nearest")
    for frame in (first.to_dataframe(), first.to_dataframe().reset_index()):
        again = data.read(frame, sex="male")
        assert_holds(again)
        assert [again.attrs.get(name) for name in ("exposure_type", "age_definition", "open_age")] == [
            "initial",
            "nearest",
            62,
        ]
