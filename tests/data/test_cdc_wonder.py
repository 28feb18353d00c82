"""Exports laid out as CDC WONDER writes them, with invented figures."""

import numpy as np
import pytest

from mortlab import data
from mortlab.core.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AGE = ["Single-Year Ages", "Single-Year Ages Code"]
FIGURES = ["Deaths", "Population", "Crude Rate"]


def export(tmp_path, header, rows, query=(), separator="\t", name="wonder.txt"):
    def line(cells):
        return separator.join(f'"{cell}"' if isinstance(cell, str) and cell else str(cell) for cell in cells)

    footer = ["---", "Dataset: Underlying Cause of Death, 1999-2020", "Query Parameters:", *query, "Show Totals: True"]
    footer += ["---", "Help: See the manual.", "---", "Caveats:", "1. Figures for 2001, 2002 are invented."]
    lines = [line(["Notes", *header, *FIGURES]), *map(line, rows), *(line([text]) for text in footer)]
    (tmp_path / name).write_text("\n".join(lines) + "\n")
    return tmp_path / name


@pytest.mark.parametrize(
    ("sex", "separator", "name"), [("Gender", "\t", "a.txt"), ("Sex", ",", "a.csv"), ("Sex", "\t", "a.xls")]
)
def test_totals_and_withheld_figures(tmp_path, sex, separator, name):
    cells = [
        ("98 years", "98", 40, 200, 20000.0),
        ("99 years", "99", "Suppressed", 100, "Suppressed"),
        ("100+ years", "100", 12, "Not Applicable", "Not Applicable"),
        ("Not Stated", "NS", 11, "Not Applicable", "Not Applicable"),
    ]
    rows = [["", "2019", "2019", "Male", "M", *cell] for cell in cells]
    rows += [["Total", "2019", "2019", "Male", "M", "", "", 70, 300, 1.0], ["Total", *[""] * 6, 70, 300, "Unreliable"]]
    path = export(tmp_path, ["Year", "Year Code", sex, f"{sex} Code", *AGE], rows, separator=separator, name=name)
    with pytest.warns(UserWarning, match="suppressed deaths are missing"):
        read = data.read(path, sex="male")
    np.testing.assert_array_equal(read.deaths.values.ravel(), [40, np.nan, 12])
    np.testing.assert_array_equal(read.exposure.values.ravel(), [200, 100, np.nan])
    assert (read.attrs["open_age"], "not stated are left out" in read.attrs["notes"]) == (100, True)


def test_the_footer_gives_a_single_year_and_sex(tmp_path):
    rows = [["", "< 1 year", "0", 50, 9000, 1.0], ["", "1 year", "1", 10, 9100, 1.0]]
    read = data.read(export(tmp_path, AGE, rows, ["Gender: Female", "Year/Month: 2017", "ICD-10 Codes: C00-C97"]))
    assert read.deaths.sel(sex="female", year=2017, age=[0, 1]).values.tolist() == [50, 10]
    assert "C00-C97" in read.attrs["notes"]
    with pytest.raises(InputError, match="not grouped by year"):
        data.read(export(tmp_path, AGE, rows, ["Year/Month: 2016; 2017"]))


def test_a_partial_year_is_left_out(tmp_path):
    years = ["2022", "2023 (provisional)", "2024 (provisional and partial)"]
    rows = [["", year, year[:4], f"{age} years", str(age), 50, 9000, 1.0] for year in years for age in (60, 61)]
    with pytest.warns(UserWarning, match="partial"):
        assert data.read(export(tmp_path, ["Year", "Year Code", *AGE], rows)).year.values.tolist() == [2022, 2023]


def grouped_by(tmp_path, name, totals):
    parts = [("", "One", "1", 20, 1000), ("", "Two", "2", 30, 2000), *[("Total", "", "", 55, 3000)] * totals]
    rows = [
        [note, "2019", "2019", f"{age} years", str(age), *part, 1.0] for age in (60, 61, 62) for note, *part in parts
    ]
    return export(tmp_path, ["Year", "Year Code", *AGE, name, f"{name} Code"], rows)


def test_a_further_grouping_is_never_counted_twice(tmp_path):
    assert data.read(grouped_by(tmp_path, "Race", True)).deaths[0] == 55
    assert data.read(grouped_by(tmp_path, "Race", True), columns="Race=Two").deaths[0] == 30
    assert data.read(grouped_by(tmp_path, "Race", True), columns="Race=sum").deaths[0] == 50
    with pytest.raises(InputError, match="broken down by Race"):
        data.read(grouped_by(tmp_path, "Race", False))


def test_states_are_populations(tmp_path):
    assert data.read(grouped_by(tmp_path, "State", True), population="Two").deaths[0] == 30
    with pytest.raises(InputError, match="One, Total, Two"):
        data.read(grouped_by(tmp_path, "State", True))


def test_age_groups_are_refused(tmp_path):
    rows = [["", "2019", "2019", f"{ages} years", ages, 50, 9000, 1.0] for ages in ("60-64", "65-69")]
    with pytest.raises(InputError, match="line 2: grouped ages"):
        data.read(export(tmp_path, ["Year", "Year Code", "Five-Year Age Groups", "Five-Year Age Groups Code"], rows))


def test_a_year_of_which_the_query_took_some_months_is_left_out(tmp_path):
    rows = [["", y, y, f"{age} years", str(age), 30, 1000, 1.0] for y in ("2018", "2019", "2020") for age in (60, 61)]
    path = export(tmp_path, ["Year", "Year Code", *AGE], rows)
    lines = ["Query Parameters:", "Year/Month: 2018; 2019; Jan., 2020;", "Feb., 2020", "Query Date: Mar 2, 2018"]
    path.write_text("\n".join([path.read_text(), *(f'"{line}"' for line in lines)]))
    with pytest.warns(DataWarning, match="only partial"):
        assert data.read(path).year.values.tolist() == [2018, 2019]
