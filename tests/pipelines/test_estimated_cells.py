"""A result that rests on split or provisional cells says so, and one that does not is silent."""

import numpy as np
import openpyxl
import pytest
import xarray as xr

from mortlab import apc, data, leecarter, pipelines, projector, psplines, valuation
from mortlab.core.datasets import rates_by_age, with_estimates
from mortlab.core.errors import collected_warnings
from mortlab.pipelines.report.fit_report import diagnostics
from mortlab.pipelines.report.provisional_year import TRACK_RECORD, provisional_caveat
from mortlab.plots.annual import causes_in_weeks

SPLIT, PROVISIONAL = "split from bands", "provisional data"
SEARCH, DISPERSION, INTERVALS, LEVEL = "penalties that a search", "the dispersion", "too narrow", "an open group"
FIXED = {"penalties": (100, 100), "horizon": 0}
FIRMED = "revised provisional year"


@pytest.fixture(scope="module")
def men():
    return data.select(data.denmark(), sex="male", ages=(60, 94), years=(1988, 2012))


def marked(experience, where, **marks):
    cells = experience.deaths.to_series().reset_index().query(where)
    return with_estimates(experience, cells.assign(**marks))


def provisional(experience, year, what="deaths"):
    return marked(experience, f"year == {year}", provisional=what, deaths_band="85+")


def warned(work):
    """The result, and which of the warnings about split cells it gave."""
    with collected_warnings() as held:
        result = work()
    return result, {words for words in (SEARCH, DISPERSION, INTERVALS, LEVEL) if words in " ".join(map(str, held))}


@pytest.mark.parametrize(
    ("work", "expected"),
    [
        (lambda cells: psplines.fit(cells, **FIXED).surface, set()),
        (lambda cells: psplines.fit(cells, horizon=0, search="local").surface, {SEARCH}),
        (lambda cells: psplines.fit(cells, overdispersion=True, **FIXED).surface, {DISPERSION}),
        (lambda cells: leecarter.fit(cells).simulate(2, 3, seed=1).percentiles(), {INTERVALS}),
        (lambda cells: leecarter.fit(cells).bootstrap(2, 3, seed=1).surfaces(), {INTERVALS}),
        (lambda cells: projector.from_surface(psplines.fit(cells, **FIXED).forecast(0)), set()),
        (lambda cells: projector.from_surface(psplines.fit(cells, **FIXED).forecast(0), percentile=5), {INTERVALS}),
        (lambda cells: pipelines.improvement_intervals(psplines.fit(cells, **FIXED), paths=40), {INTERVALS}),
        (pipelines.crude_improvements, {INTERVALS}),
    ],
)
def test_split_cells_warn_only_where_their_noise_matters(men, work, expected):
    result, warnings = warned(lambda: work(marked(men, "year <= 1995", deaths_band="60 to 94")))
    assert warnings == expected
    assert all(words in result.attrs["notes"] for words in (SPLIT, *expected))
    result, warnings = warned(lambda: work(provisional(men, 2012)))
    assert not warnings
    assert "provisional data for 2012" in result.attrs["notes"]
    assert SPLIT not in result.attrs["notes"]


def test_a_summary_and_a_report_qualify_the_dispersion(men):
    for cells, is_split in ((marked(men, "year == 1990", deaths_band="60 to 94"), True), (men, False)):
        fit = leecarter.fit(cells)
        assert ("not to be trusted" in fit.summary()) == is_split
        assert ("not to be trusted" in str(diagnostics("", fit).rows)) == is_split


@pytest.mark.parametrize("where", ["sex == 'male' and year == 1990", "sex == 'female' or year == 1990"])
def test_a_percentile_of_a_saved_stack_warns(tmp_path, where):
    lives = marked(data.select(data.denmark(), ages=(60, 94), years=(1988, 2012)), where, deaths_band="60 to 94")
    data.save(psplines.fit(lives, **FIXED).surface, tmp_path / "surface.nc")
    assert warned(lambda: projector.from_surface(data.load(tmp_path / "surface.nc"), percentile=5))[1] == {INTERVALS}


def test_only_the_cells_that_are_used_count(men):
    both = marked(men, "year == 1988 or year == 2012", deaths_band="85+")
    both = both.assign_coords(provisional=provisional(men, 2012).provisional.variable)
    plain = leecarter.fit(men.sel(year=slice(1989, 2011))).notes
    assert leecarter.fit(data.select(both, years=(1989, 2011))).notes == plain
    weighted = " ".join(leecarter.fit(data.weighted(both, years={2012: 0})).notes)
    assert "(deaths in 1988)" in weighted
    assert PROVISIONAL not in weighted


def test_a_life_table_warns_of_a_split_open_group_and_a_value_on_it_says_so():
    lives = marked(data.denmark(), "sex == 'male' and age >= 85 and year >= 2005", exposure_band="85+")
    table, warnings = warned(lambda: data.life_table(lives, (2009, 2011)))
    assert warnings == {LEVEL}
    for sex, is_said in (("male", True), ("female", False)):
        value = valuation.annuity(projector.flat("1%"), table.sel(sex=sex), ages=[65], date="2013-01-01")
        assert ("from age 85 rest on an open group" in value.attrs["notes"]) == is_said
        assert (SPLIT in value.attrs["notes"]) == is_said
    for cut, years in ((lives, (2001, 2003)), (data.select(lives, ages=(0, 84)), (2009, 2011))):
        table, warnings = warned(lambda cut=cut, years=years: data.life_table(cut, years))
        assert not warnings
        assert SPLIT not in table.attrs["notes"]


def test_a_backtest_counts_the_cells_that_it_scores(men):
    late = marked(men, "year >= 2011", deaths_band="60 to 94")
    for horizon, expected in ((2, set()), (3, {INTERVALS})):
        result, warnings = warned(
            lambda h=horizon: pipelines.backtest(late, ["lc"], ages=(60, 89), origins=[2008], horizon=h, paths=5)
        )
        assert warnings == expected
        assert any("(deaths in 2011)" in note for note in result.notes) == bool(expected)


def refreshed(experience, **options):
    with collected_warnings():
        return pipelines.refresh(experience, penalties=(100, 100), paths=0, **options)


def scaled(experience, year, factor):
    return experience.assign(deaths=experience.deaths * xr.where(experience.year == year, factor, 1))


@pytest.fixture(scope="module")
def early(men):
    """Data to 2011, with that year's deaths 5% too low and 2005's still to be revised."""
    return provisional(scaled(scaled(men, 2011, 0.95), 2005, 1.03).sel(year=slice(None, 2011)), 2011)


@pytest.fixture(scope="module")
def early_run(early, tmp_path_factory):
    folder = tmp_path_factory.mktemp("early")
    refreshed(early).save(folder)
    return folder


def test_the_report_and_the_workbook_open_with_the_provisional_year(early_run):
    report = (early_run / "report.html").read_text(encoding="utf-8")
    assert (
        report.index("The data for 2011 is provisional")
        < report.index("weeks with one")
        < report.index("Males aged 65")
    )
    book = openpyxl.load_workbook(early_run / "tables.xlsx")
    assert "2011 is provisional" in book.worksheets[0]["A2"].value
    assert (
        f"within {TRACK_RECORD.weeks_with_true_population} weeks"
        in dict(book["About"].iter_rows(max_col=2, values_only=True))["provisional"]
    )


def test_a_provisional_year_with_no_weight_is_still_named(early):
    assert provisional_caveat(refreshed(early, year_weights={2011: 0})).endswith("has no weight in the fit.")
    assert not provisional_caveat(refreshed(early, last_year=2010))


@pytest.mark.parametrize("last_year", [2011, 2012])
def test_the_final_data_is_a_step_of_its_own(men, early, early_run, last_year):
    def rates(experience):
        surface = psplines.fit(experience, layout="cohort", penalties=(100, 100)).surface
        return rates_by_age(apc.initial_rates(surface)).aggregate.values

    result = refreshed(provisional(men, 2012), last_year=last_year, previous=early_run)
    final = men.sel(year=slice(None, 2011))
    with collected_warnings():
        before, between, after = map(rates, (early, scaled(final, 2011, 0.95), final))
    for steps in (result.movement, result.bridge):
        np.testing.assert_allclose(steps.aggregate.sel(step="revised past data"), between - before, atol=1e-6)
        np.testing.assert_allclose(steps.aggregate.sel(step=FIRMED), after - between, atol=1e-6)
        causes = steps.expectation.drop_sel(step=["current", "not separated"], errors="ignore")
        np.testing.assert_allclose(causes.sum("step"), steps.expectation.sel(step="current"))
    assert causes_in_weeks(result.bridge, 65)["Revised\nprovisional"] < -1
    assert (PROVISIONAL in result.initial.attrs["notes"]) == (last_year == 2012)
