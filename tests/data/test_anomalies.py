import numpy as np
import pytest
import xarray as xr

from mortlab import data
from mortlab.core.fitting.shock_warning import Shocks
from mortlab.data import shock_years
from support import shared, simulated

AGES, YEARS = np.arange(40, 95), np.arange(1970, 2020)


@pytest.fixture
def clean():
    return simulated(-9.5 + 0.09 * AGES[:, None] - 0.015 * (YEARS - 1970), AGES, YEARS, exposure=3e5, seed=0)


def test_clean_data_has_no_findings(clean):
    assert data.check(clean).empty
    assert shock_years(clean) == []


def test_planted_errors_are_found_and_corrected(clean):
    error = 1 + 0.08 * (clean.year - clean.age == 1920) + 0.4 * ((clean.age == 80) & (clean.year == 1980))
    spoiled = clean.assign(exposure=clean.exposure * error)
    found = data.check(spoiled).set_index("finding")
    assert found["birth_year"].to_dict() == {"cohort out of line": 1920, "cell out of line": 1900}
    mended = data.correct_exposure(spoiled)
    np.testing.assert_allclose(mended.exposure, clean.exposure, rtol=0.02)
    assert "1 outlying cells, and the cohorts born in 1920" in mended.attrs["notes"]


def test_a_shock_is_dated(clean):
    assert shock_years(clean.assign(deaths=clean.deaths * (1 + 0.15 * clean.year.isin([2017, 2018])))) == [2017, 2018]


def raised(experience, rises):
    """Deaths raised by a share in some years."""
    return experience.assign(deaths=experience.deaths * (1 + sum(r * (experience.year == y) for y, r in rises.items())))


def test_a_shock_in_one_sex_is_found_though_both_together_hide_it(clean):
    both = xr.concat([clean, raised(clean, {2019: 0.08})], "sex").assign_coords(sex=["male", "female"])
    assert shock_years(both.sum("sex")) == []
    assert shock_years(both) == [2019]
    assert shock_years(both.rename(sex="population")) == [2019]


def test_a_jump_of_between_three_and_four_deviations_is_a_shock(clean):
    # Steps of 2.5% up and down, then one of 8.5% or of 6.5%.
    uneven = raised(clean, dict.fromkeys(range(1971, 2019, 2), 0.025))
    assert shock_years(raised(uneven, {2019: 0.089})) == [2019]
    assert shock_years(raised(uneven, {2019: 0.067})) == []


def test_an_old_shock_is_still_found_and_lasts_while_its_excess_is_over_3_percent(clean):
    assert shock_years(raised(clean, {2005: 0.15, 2006: 0.04, 2007: 0.02, 2012: 0.1})) == [2005, 2006, 2012]


def test_a_year_that_is_back_at_the_level_before_the_shock_is_no_shock(clean):
    # The trend falls by 1.5% a year, so 2018 is 5% above it and 1% below 2014.
    assert shock_years(raised(clean, {2015: 0.15, 2016: 0.1, 2017: 0.07, 2018: 0.05})) == [2015, 2016, 2017]


def test_a_late_wave_of_the_pandemic_is_measured_from_2019(clean):
    to_2024 = clean.assign_coords(year=clean.year + 5)
    # 2023 is 4% above the trend, 4% above 2021 and 2% below 2019.
    assert shock_years(raised(to_2024, {2020: -0.03, 2021: -0.03, 2022: 0.15, 2023: 0.04})) == [2022]


@pytest.mark.parametrize("weights", [{2018: 0}, {2018: 0, 2019: 0}, {2017: 0}, {2018: 0.5}])
def test_weights_do_not_change_which_years_are_shocks(clean, weights):
    assert shock_years(data.weighted(raised(clean, {2018: 0.15, 2019: 0.045}), years=weights)) == [2018, 2019]


@pytest.mark.parametrize(("years", "found"), [(1, []), (4, []), (5, [2019]), (8, [2019])])
def test_short_data_is_judged_from_five_years(clean, years, found):
    short = clean.isel(year=slice(-years, None))
    assert (shock_years(short), shock_years(raised(short, {2019: 0.15}))) == ([], found)


def test_pandemic_years_are_doubted_if_they_are_among_the_last_five_fitted(clean):
    def doubted(experience, without=()):
        return Shocks.of(experience, [year for year in experience.year.values.tolist() if year not in without]).pandemic

    to_2023 = clean.assign_coords(year=clean.year + 4)
    assert doubted(clean) == []
    assert doubted(to_2023, without=[2021]) == [2020, 2022]
    assert doubted(clean.assign_coords(year=clean.year + 7)) == [2022]
    # Once the data shows the pandemic, a year lighter than 2019 is in no doubt.
    assert doubted(raised(to_2023, {2020: 0.15, 2022: 0.06})) == [2022]


@pytest.mark.parametrize("population", ["GBR_NP", "ISL"])
def test_no_ending_before_the_pandemic_is_a_shock(population):
    adults = data.read(shared(f"data/hmd/{population}")).sel(age=slice(18, 102))
    found = {year for last in range(1961, 2020) for year in shock_years(adults.sel(year=slice(last - 47, last)))}
    # The earliest windows reach back to the wars and the influenza of 1918.
    assert max(found, default=0) < 1950


def test_the_known_features_of_the_ons_data(ons):
    found = data.check(ons).groupby("finding")
    assert {1886, 1919, 1920} <= set(found.get_group("cohort out of line")["birth_year"])
    assert len(found.get_group("deaths exceed exposure")) == 8
    assert not any(shock_years(ons.sel(year=slice(None, year))) for year in range(1980, 2015, 2))
