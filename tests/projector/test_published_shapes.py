"""The library's bases at the places where their definitions turn, against the figures that define them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mortlab import data, projector, valuation
from mortlab.core import InputError
from mortlab.projector.earlier import bell

# Percentage falls in m, from section 3 of the user guide to the CMI library v1.1: in the first year at ages 22, 32,
# ... 92, and in 2011-12 at ages 52, 62, ... 92.
ONS_FALLS = [
    (2004, "Male_EWNI", [3.31, 1.86, 1.48, 0.80, 1.87, 5.01, 3.22, 1.47], [0.75, 2.19, 2.31, 2.86, 2.25]),
    (2004, "Male_S", [2.61, 1.12, 0.87, 0.80, 1.53, 5.01, 3.22, 1.47], [0.75, 2.19, 2.24, 2.86, 2.25]),
    (2004, "Female_UK", [2.47, 0.58, 1.97, 1.42, 1.30, 4.37, 2.01, 0.30], [0.83, 1.81, 2.07, 2.61, 1.56]),
    (2006, "Male_EWNI", [5.12, 3.04, 1.64, 0.58, 2.61, 5.40, 3.32, 1.93], [1.00, 3.03, 2.79, 3.90, 2.78]),
    (2006, "Male_S", [5.12, 2.05, 1.37, 0.58, 2.34, 5.19, 3.32, 1.93], [0.82, 3.03, 2.66, 3.78, 2.78]),
    (2006, "Female_UK", [2.62, 1.41, 2.62, 1.48, 2.07, 4.95, 2.34, 0.99], [1.20, 2.27, 2.11, 3.16, 2.14]),
]


def level_table(q):
    return data.base_table(pd.Series([q] * 120 + [1.0]), date="2004-01-01")


@pytest.fixture(scope="module")
def light():
    """At so light a level of mortality, falls in q are falls in m."""
    return level_table(1e-8)


def surface_of(q, ages, years, **attrs):
    log_mu = (("age", "year"), np.log(-np.log1p(-q)))
    return xr.Dataset({"log_mu": log_mu}, {"age": ages, "year": years}, {"age_definition": "last", **attrs})


@pytest.mark.parametrize(("year", "group", "first", "later"), ONS_FALLS)
def test_ons_projections_pass_through_the_guides_tables(light, year, group, first, later):
    rates = 100 * projector.ons_projection(year, group, base=light).improvement
    np.testing.assert_allclose(rates.sel(year=year + 1, age=slice(22, 92, 10)), first, atol=1e-6)
    np.testing.assert_allclose(rates.sel(year=2012, age=slice(52, 92, 10)), later, atol=1e-6)


@pytest.mark.parametrize(("variant", "target"), [("Principal", 0.01), ("HLE", 0.02), ("LLE", 0.0)])
def test_ons_2004_reaches_its_target_in_the_25th_year(light, variant, target):
    projection = projector.ons_projection(2004, "Male_S", variant, base=light, to_year=2040)
    assert projection.year[[0, -1]].values.tolist() == [2004, 2040]
    np.testing.assert_allclose(
        projection.improvement.sel(year=slice(2029, None), age=slice(20, 119)), target, atol=1e-8
    )
    assert projection.improvement.sel(year=2028, age=22) == pytest.approx(
        target + (0.0261 - target) / 24**1.5, abs=1e-8
    )


def test_ons_2006_targets_go_by_year_of_birth(light):
    rates = projector.ons_projection(2006, "Female_UK", base=light).improvement.sel(year=2031)
    # Those born in 1911 are the oldest whom the sheet still holds by then.
    targets = {1911: 0.01, 1922: 0.01, 1929: 0.024, 1931: 0.025, 1938: 0.012, 1939: 0.011, 1941: 0.01, 1980: 0.01}
    np.testing.assert_allclose(rates.sel(age=[2030 - born for born in targets]), list(targets.values()), atol=1e-8)


def test_ons_rates_follow_cohorts_born_before_1960_and_ages_after(light):
    first = {age: age / 1000 for age in range(20, 121)}
    projection = projector.ons_projection(2004, "Male_S", first_year_rates=first, targets=0.0, power=1, base=light)
    # Half-way to the target. Those born in 1959 were 45 in 2004.
    rates = projection.improvement.sel(year=2017, age=[20, 44, 50, 57, 58, 119])
    np.testing.assert_allclose(rates, np.array([20, 44, 45, 45, 46, 107]) / 2000, atol=1e-8)


def test_ons_falls_in_m_become_falls_in_q_at_the_base_tables_level():
    constant = {"first_year_rates": {20: 0.1}, "targets": 0.1}
    factors = projector.ons_projection(2004, "Male_S", base=level_table(0.4), **constant).reduction_factor
    # q = 0.4 is m = 0.5, which falls to 0.45 and then 0.405.
    np.testing.assert_allclose(0.4 * factors.sel(age=70, year=[2005, 2006]), [0.45 / 1.225, 0.405 / 1.2025])


@pytest.mark.parametrize(("length", "end"), [("short", 2010), ("medium", 2020), ("long", 2040)])
def test_interim_cohorts_fade_from_2000_to_their_end(length, end):
    profile = {born: 0.06 + (born - 1926) / 1e4 for born in range(1910, 1943)}
    rates, usual = projector.interim_cohort(length, profile=profile).improvement, projector.series_92().improvement
    for born, year, strength in (
        (1909, 2000, 0),
        (1910, 2000, 1),
        (1942, 2000, 1),
        (1943, 2000, 0),
        (1926, end - 1, 1 / (end - 2000)),
        (1926, end, 0),
    ):
        cell = {"age": year - born, "year": year}
        expected = strength * profile.get(born, 0) + (1 - strength) * usual.sel(cell).item()
        assert rates.sel(cell).item() == pytest.approx(expected)


def test_a_cohort_profile_never_lowers_the_92_series():
    rates = projector.interim_cohort("long", profile=dict.fromkeys(range(1910, 1943), -0.01)).improvement
    np.testing.assert_array_equal(rates, projector.series_92().improvement)


def test_a_sheet_takes_each_cells_own_fall_and_the_nearest_ages_beyond():
    ages, years = np.arange(60, 63), np.arange(1989, 1997)
    falls = (ages[:, None] - 59) / 100 + (years - 1989) / 1000
    surface = surface_of(0.02 * np.cumprod(1 - falls, axis=1), ages, years)
    sheet = projector.from_surface(surface.assign(se=surface.log_mu / -100), to_year=1995)
    assert sheet.year.values.tolist() == [1992, 1993, 1994, 1995]
    np.testing.assert_allclose(sheet.improvement.sel(age=[20, 60, 61, 62, 119]), falls[[0, 0, 1, 2, 2], 3:7])
    assert not sheet.improvement.sel(age=120).any()
    np.testing.assert_array_equal(sheet.log_mu.sel(age=ages), surface.log_mu.sel(year=sheet.year))
    whole = projector.from_surface(surface, first_year=1900)
    assert whole.year.values.tolist() == years.tolist()
    np.testing.assert_allclose(whole.improvement.sel(age=61), [np.nan, *falls[1, 1:]])


def test_a_blend_is_equal_by_default():
    blend = projector.blend([projector.flat(rate) for rate in (0.01, 0.02, 0.06)])
    assert blend.improvement.sel(age=70, year=2020) == pytest.approx(0.03)


def test_a_blend_of_differently_dated_parts_takes_the_base_tables_day():
    initial = projector.cmi_2009_defaults("male")
    parts = [projector.converge(initial, 0.02), projector.converge(initial, 0.02, period_cohort=5)]
    lives = {"base": level_table(1 / 3), "ages": 70, "date": "2060-01-01"}
    alike = valuation.mortality(projector.blend(parts), **lives)
    unlike = valuation.mortality(projector.blend([parts[0], projector.flat(0.02)]), **lives)
    assert (alike.attrs["timing"], unlike.attrs["timing"]) == ("guide", "library")


def test_a_blend_of_one_sex_with_both_is_of_that_sex():
    both = projector.converge(projector.cmi_2009_defaults(), xr.DataArray([0.01, 0.03], {"sex": ["male", "female"]}))
    women = projector.converge(projector.cmi_2009_defaults("female"), 0.02)
    assert projector.blend([both, women]).improvement.sel(age=70, year=2100).item() == pytest.approx(0.025)


def test_a_projection_runs_from_the_first_initial_year_to_the_year_asked_and_to_age_150():
    initial = projector.cmi_2009_defaults("male")
    with pytest.warns(UserWarning, match="run off"):
        projection = projector.converge(initial.sel(age=slice(None, 70)), 0.01, to_year=2007)
    assert projection.year[[0, -1]].values.tolist() == [1991, 2007]
    assert projection.age[[0, -1]].values.tolist() == [20, 150]
    at_70 = initial.aggregate.sel(age=70, year=2006).item()
    past = projection.improvement.sel(year=2006, age=[70, 71, 75, 150])
    np.testing.assert_allclose(past, [at_70, at_70 - 0.001, at_70 - 0.005, 0])
    share = projection.initial_age_period.sel(age=75) / initial.age_period.sel(age=70)
    assert share.item() == pytest.approx(1 - 0.005 / at_70)


def test_the_youngest_cohort_with_a_term_is_20_in_the_foundation_year():
    initial = projector.cmi_2009_defaults("male")
    rates = projector.converge(initial, 0, long_term_cohort=0.01).improvement.sel(year=2056)
    np.testing.assert_allclose(rates.sel(age=[69, 70, 71]), [0, 0.01, 0.01], atol=1e-15)
    by_cohort = {age: age / 1e4 for age in range(20, 151)}
    rates = projector.converge(initial, 0, long_term_cohort=by_cohort).improvement.sel(year=2056)
    np.testing.assert_allclose(rates.sel(age=[70, 71]), [0.002, 0.0021])


def test_the_core_parameters_at_every_age():
    projection, ages = projector.converge(projector.cmi_2009_defaults("male"), 0.03), range(20, 151)
    # Sections 3.4 to 3.6 of the CMI_2009 user guide.
    periods = [10] * 31 + [*range(11, 20)] + [20] * 21 + [*range(19, 5, -1)] + [5] * 56
    assert projection.period_age_period.values.tolist() == pytest.approx(periods)
    assert projection.period_cohort.values.tolist() == [min(max(100 - age, 5), 40) for age in ages]
    np.testing.assert_allclose(projection.long_term_rate, [min(max(120 - age, 0), 30) / 1000 for age in ages])


def test_rates_are_half_way_after_half_the_period():
    initial = projector.cmi_2009_defaults("male")
    rates = projector.converge(initial, 0.01, period_age_period=10, period_cohort=20).improvement
    age_period, cohort = initial.age_period.sel(age=70), initial.cohort.sel(birth_year=[1941, 1946]).values
    # A quarter of the way, the cubic's weight is 27/32.
    expected = [(age_period.item() + 0.01) / 2 + cohort[0] * 27 / 32, 0.01 + cohort[1] / 2]
    np.testing.assert_allclose(rates.sel(age=70, year=[2011, 2016]), expected)


@pytest.mark.parametrize(
    ("length", "published"),
    [("medium", [7.335, 13.968, 12.437, 10.707, 7.104]), ("long", [7.551, 14.248, 12.805, 11.169, 7.414])],
)
def test_the_calibrated_cohort_profile_stays_close_to_the_librarys_annuities(length, published):
    points = valuation.library_points(projector.interim_cohort(length, profile="calibrated"), sex="male")
    np.testing.assert_allclose(points.annuity.sel(basis="cohort")[1:], published, rtol=0.0053)


def test_the_profiles_bell_has_one_width_before_its_peak_and_another_after():
    by_birth = dict(zip(range(1910, 1943), bell(0.04, 1926, 10, 5), strict=True))
    expected = 0.04 * np.exp([-0.5, 0, -0.5, -2])
    np.testing.assert_allclose([by_birth[born] for born in (1916, 1926, 1931, 1936)], expected)


def test_ons_2006_targets_rise_from_a_tenth_of_a_percent_after_1902_and_again_after_1922(light):
    rates = projector.ons_projection(2006, "Female_UK", first_year_rates={20: 0.0}, power=1, base=light).improvement
    # Half-way from nothing to the target.
    targets = {born: 2 * rates.sel(year=2019, age=2018 - born).item() for born in (1900, 1902, 1903, 1922, 1923)}
    assert [targets[born] for born in (1900, 1902, 1922)] == pytest.approx([0.001, 0.001, 0.01], abs=1e-8)
    assert targets[1903] > 0.00101
    assert targets[1923] > 0.0101


def test_a_surface_from_1991_gives_1992_its_improvement():
    surface = surface_of(np.array([[0.02, 0.019, 0.019]]), [60], [1991, 1992, 1993])
    np.testing.assert_allclose(projector.from_surface(surface).improvement.sel(age=60), [0.05, 0], atol=1e-12)


def test_a_blend_takes_a_weight_of_zero_and_refuses_one_below():
    parts = [projector.flat(0.01), projector.flat(0.02)]
    assert projector.blend(parts, [0, 1]).improvement.sel(age=70, year=2020) == pytest.approx(0.02)
    with pytest.raises(InputError, match="-50%"):
        projector.blend(parts, [-0.5, 1.5])


def test_an_adjusted_sheet_still_takes_its_base_tables_day():
    half = projector.percentage(projector.flat(0.2), 0.5)
    assert valuation.mortality(half, level_table(1 / 3), ages=70, date="2005-01-01") == 0.3


def test_a_blend_has_a_top_fitted_age_only_if_its_parts_agree():
    parts = [projector.flat(0.2).assign_attrs(top_fitted_age=age) for age in (89, 89, 99)]
    lives = {"base": level_table(0.5), "ages": 104, "date": "2005-01-01", "old_age_scenario": 3}
    assert valuation.mortality(projector.blend(parts[:2]), **lives) == 0.45
    with pytest.raises(InputError, match="top fitted age"):
        valuation.mortality(projector.blend(parts[1:]), **lives)


def test_an_adjustment_keeps_both_sexes():
    both = projector.converge(projector.cmi_2009_defaults(), xr.DataArray([0.01, 0.03], {"sex": ["male", "female"]}))
    rates = projector.minimum(both, 0.02).improvement.sel(sex=["male", "female"], age=70, year=2100)
    np.testing.assert_allclose(rates, [0.02, 0.03])


def test_saved_parameters_keep_figures_close_to_the_core_ones(tmp_path):
    projection = projector.converge(projector.cmi_2009_defaults("male"), 0.01, midpoint_cohort=0.51, period_cohort=50)
    projector.save_parameters(projection, tmp_path / "basis.toml")
    again = projector.converge(**projector.load_parameters(tmp_path / "basis.toml"))
    assert (set(again.midpoint_cohort.values), set(again.period_cohort.values)) == ({0.51}, {50})
