"""A provisional last year, from weekly deaths."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from mortlab import data, pipelines, projector, valuation
from mortlab.core.errors import DataWarning, InputError
from mortlab.pipelines.report.provisional_year import TRACK_RECORD
from support import csv_of, run, shared

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.errors.MortlabWarning")

AGES = np.arange(60, 70)
BANDS = {"60-64": 7.0, "65-69": 14.0}
WEEKS = 365.25 / 7


def population(year):
    return 1e4 + 100 * (AGES - 60) ** 2 + 500 * (year - 2016) * (AGES % 3)


def deaths_in(year):
    return 60.0 + 10 * (AGES - 60) + (year - 2016) * (AGES % 2)


def yearly(years=(2016, 2017, 2018)):
    return pd.concat(
        pd.DataFrame({"age": AGES, "year": year, "deaths": deaths_in(year), "population": population(year)})
        for year in years
    )


def weekly():
    """One death a day at 60-64 and two at 65-69, but ten times that in the two weeks at the year's ends."""
    weeks = [(2019, week) for week in range(1, 53)] + [(2020, 1)]
    rows = [(*week, band, n * (10 if week[1] == 1 else 1)) for week in weeks for band, n in BANDS.items()]
    return pd.DataFrame(rows, columns=["year", "week", "age", "deaths"])


def provisional(*files, **options):
    return pipelines.assemble(*files, provisional=2019, **options).experience.sel(year=2019)


# ISO week 1 of 2019 ends on Sunday 6 January, and week 1 of 2020 starts on Monday 30 December.
@pytest.mark.parametrize(("week_ends", "heavy_days"), [(None, 6 + 2), ("sunday", 6 + 2), ("friday", 4 + 4)])
def test_a_week_is_shared_between_years_by_its_days(week_ends, heavy_days):
    table = weekly()
    table.loc[table["year"] == 2020, "deaths"] *= 2
    late_days = 4 if week_ends == "friday" else 2
    found = provisional(yearly(), table, week_ends=week_ends)
    assert found.deaths.sel(age=slice(60, 64)).sum() == pytest.approx(365 + 9 * heavy_days + 10 * late_days)


def test_the_population_is_rolled_forward_and_shares_out_the_deaths():
    found = provisional(yearly(), weekly())
    last, before = population(2018), population(2017)
    rolled = np.r_[last[0], last[:-1] * last[1:] / before[:-1]]
    np.testing.assert_allclose(found.exposure, rolled)
    years = range(2016, 2019)
    expected = (rolled * sum(map(deaths_in, years)) / sum(map(population, years)))[5:]
    np.testing.assert_allclose(found.deaths[5:], 2 * (365 + 9 * 8) * expected / expected.sum())
    assert (found.provisional == "deaths and exposure").all()


def test_a_published_population_is_used():
    found = provisional(yearly(), yearly([2019]).drop(columns="deaths"), weekly())
    np.testing.assert_array_equal(found.exposure, population(2019))
    assert (found.provisional == "deaths").all()


def test_dated_weeks_need_no_numbers():
    table = weekly()
    fridays = [date(2019, 1, 4) + timedelta(7 * (row // 2)) for row in table.index]
    dated = table[["age", "deaths"]].assign(**{"week ending": [f"{day:%d/%m/%Y}" for day in fridays]})
    np.testing.assert_allclose(
        provisional(yearly(), dated).deaths, provisional(yearly(), table, week_ends="friday").deaths
    )


def test_deaths_of_unknown_week_or_age_are_counted():
    usual = provisional(yearly(), weekly()).deaths.sum()
    extra = pd.DataFrame([(2019, "UNK", "60-64", 11), (2019, 9, "UNK", 5)], columns=weekly().columns)
    with pytest.warns(DataWarning, match="5 deaths of unknown age"):
        found = provisional(yearly(), pd.concat([weekly(), extra]))
    assert found.deaths.sum() == pytest.approx(usual + 16)
    assert "11 deaths of unknown week" in found.attrs["notes"]


@pytest.mark.parametrize(
    ("dropped", "message"),
    [
        ("week == 30", "no deaths for week 30 of 2019"),
        ("age == '60-64'", "no deaths for ages 60 to 64. No week has"),
        ("year == 2020", "no deaths for week 1 of 2020"),
        ("week == 30 and age == '65-69'", r"week 30 of 2019 .* no deaths for ages 65 to 69"),
    ],
)
def test_a_missing_week_or_band_is_named(dropped, message):
    with pytest.raises(InputError, match=message):
        provisional(yearly(), weekly().query(f"not ({dropped})"))


def test_weekly_figures_never_override_yearly_ones():
    with pytest.warns(DataWarning, match="not provisional"):
        found = provisional(yearly(range(2016, 2020)), weekly())
    np.testing.assert_array_equal(found.deaths, deaths_in(2019))
    assert "provisional" not in found.coords


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc"])
def test_the_final_figures_replace_a_saved_provisional_year(tmp_path, suffix):
    pipelines.assemble(yearly(), weekly(), provisional=2019).save(early := tmp_path / f"early{suffix}")
    assert (data.read(early).provisional.sel(year=2019) == "deaths and exposure").all()
    for files in ((early, yearly([2019])), (yearly([2019]), early)):
        final = pipelines.assemble(*files).experience
        np.testing.assert_allclose(final.deaths.sel(year=2019), deaths_in(2019))
        assert "provisional" not in final.coords


def test_the_command_says_what_weekly_files_need(tmp_path):
    yearly().to_csv(years := tmp_path / "years.csv", index=False)
    weekly().to_csv(weeks := tmp_path / "weeks.csv", index=False)
    assert "--provisional 2019" in run("assemble", years, weeks).stderr
    assert "weekly deaths" in run("assemble", years, "--provisional", 2019).stderr
    assert "mortlab assemble" in run("check", weeks).stderr
    assert csv_of("assemble", years, weeks, "--provisional", 2019)["year"].max() == 2019


def test_the_hmds_output_layout():
    path = shared("data/weekly/AUSstmfout.csv")
    ages = [*map(str, range(90)), "90+"]
    past = pd.concat(
        pd.DataFrame({"sex": "male", "age": ages, "year": year, "deaths": 900.0, "population": 1e5})
        for year in range(2015, 2018)
    )
    found = pipelines.assemble(past, path, provisional=2018, sex="male").experience.sel(year=2018)
    weeks = pd.read_csv(path).query("Sex == 'm'").set_index(["Year", "Week"])["65-74"]
    # 2018 starts on a Monday, so only its last day is in another year's week.
    assert found.deaths.sel(age=slice(65, 74)).sum() == pytest.approx(weeks[2018].sum() + weeks[2019, 1] / 7)


def test_a_hard_winter_thins_the_rolled_population():
    """A stationary population loses 50 more lives a week for ten weeks of the spring."""
    flat = pd.concat(
        pd.DataFrame({"age": AGES, "year": y, "deaths": 36.5, "population": 1e4}) for y in range(2016, 2019)
    )
    sundays = pd.date_range("2017-01-01", "2020-01-05", freq="7D")
    extra = 50 * ((sundays >= "2019-02-03") & (sundays <= "2019-04-07"))
    weeks = pd.DataFrame({"week ending": sundays.strftime("%Y-%m-%d"), "age": "60-69", "deaths": 7 + extra})
    np.testing.assert_allclose(provisional(flat, weeks).exposure[1:], 1e4 * np.exp(-500 / 1e5))
    too_few = provisional(flat, weeks[sundays >= "2018-01-01"])
    np.testing.assert_allclose(too_few.exposure, 1e4)
    assert "With every week from July 2017" in too_few.attrs["notes"]


@pytest.mark.slow
@pytest.mark.parametrize("year", range(2011, 2020))
def test_england_and_wales_comes_close_to_its_final_figures(year):
    """The bound is the goal of 3.5 weeks. The report's own figures must be no better than these."""
    table = pd.read_csv(shared("reference/trial/ew_1961_2019_pre_census2021.csv")).query("year >= @year - 40")
    weeks = pd.read_csv(shared("data/weekly/ons_weekly_deaths_2010_2021.csv")).query("abs(isoYr - @year + 0.5) < 2")
    past, lives = table.query("year < @year"), table.query("year == @year").drop(columns="deaths")
    final = data.read(table.query("year <= @year"))

    def e65(experience):
        initial = pipelines.refresh(experience, recipe="CMI_2019", last_year=year, paths=0).initial
        projection = projector.converge(initial, 0.015)
        return valuation.expectation(projection, data.base_table("S1PxA"), ages=65, date=f"{year + 1}-01-01")

    final_e65, record = e65(final), TRACK_RECORD
    for given, stated in (([lives], record.weeks_with_true_population), ([], record.weeks_with_rolled_population)):
        early = pipelines.assemble(past, *given, weeks, provisional=year, week_ends="friday").experience
        assert round(float(abs(e65(early) - final_e65).max()) * WEEKS, 1) <= stated <= 3.5
        deaths = [experience.deaths.sel(year=year).sum("age") for experience in (early, final)]
        assert round(float(abs(deaths[0] / deaths[1] - 1).max()), 3) <= record.deaths


def test_a_later_file_replaces_its_weeks_and_both_are_named(tmp_path):
    weekly().to_csv(first := tmp_path / "first.csv", index=False)
    weekly().query("week == 30").assign(deaths=20).to_csv(second := tmp_path / "second.csv", index=False)
    cells = pipelines.assemble(yearly(), first, second, provisional=2019).cells.query("year == 2019")
    assert cells["deaths"].sum() == pytest.approx(3 * (365 + 9 * 8) - 21 + 40)
    assert set(cells["deaths_file"]) == {"first.csv + second.csv"}


def test_a_week_that_looks_incomplete_is_named():
    table = weekly().assign(deaths=lambda weeks: 10 * weeks["deaths"])
    table.loc[(table["week"] == 51) & (table["age"] == "60-64"), "deaths"] = 0
    with pytest.warns(DataWarning, match="far fewer deaths than usual, at some ages, in the weeks ending 2019-12-22"):
        provisional(yearly(), table)


@pytest.mark.parametrize("weeks", [[], [weekly()]])
def test_yearly_deaths_that_come_before_the_population_are_kept(tmp_path, weeks):
    result = pipelines.assemble(yearly(), yearly([2019]).drop(columns="population"), *weeks, provisional=2019)
    result.save(early := tmp_path / "early.csv")
    found = data.read(early).sel(year=2019)
    np.testing.assert_allclose(found.deaths, deaths_in(2019))
    np.testing.assert_allclose(found.exposure, provisional(yearly(), weekly()).exposure)
    assert (found.provisional == "exposure").all()
    final = pipelines.assemble(early, yearly([2019]).drop(columns="deaths")).experience.sel(year=2019)
    np.testing.assert_allclose([final.deaths, final.exposure], [deaths_in(2019), population(2019)])
