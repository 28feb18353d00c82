"""The figures in backtests, intervals and diagnostics, each worked out another way."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from mortlab import data, leecarter, pipelines, projector, psplines
from support import simulated

AGES, YEARS = np.arange(60, 75), np.arange(1980, 2006)


def log_mu(ages, years):
    return -10 + 0.09 * ages[:, None] - 0.02 * (years - 1980)


def steady(**options):
    return simulated(log_mu(AGES, YEARS), AGES, YEARS, **options)


def table_of(q, date="2000-01-01"):
    return data.base_table(pd.Series([q] * 80 + [1.0], range(40, 121)), date=date)


def two_years(before, after, exposure_before, exposure_after):
    deaths, exposure = np.c_[before, after], np.c_[exposure_before, exposure_after]
    return simulated(np.log(deaths / exposure), np.arange(60, 60 + len(deaths)), np.array([2000, 2001]), exposure)


@pytest.fixture(scope="module")
def shocked():
    """A backtest of an exact trend, whose deaths then come 10% heavy in 2002 and 30% light in 2005."""
    experience = steady(exposure=1e8)
    experience.deaths.loc[:, 2002] *= 1.1
    experience.deaths.loc[:, 2005] *= 0.7
    return pipelines.backtest(experience, ["cbd"], origins=[2000], horizon=5, ages=(60, 74), age=70, paths=40)


def test_a_backtests_annuity_follows_the_cohort_at_5_percent(shocked):
    forces = np.exp(np.diag(log_mu(np.arange(70, 74), np.arange(2001, 2005))))
    expected = 1 + (np.exp(-forces.cumsum()) / 1.05 ** np.arange(1, 5)).sum()
    assert shocked.vintages["annuity"].item() == pytest.approx(expected, rel=1e-9)


def test_a_backtests_errors_are_forecast_less_actual(shocked):
    scores = shocked.scores.set_index("horizon")
    assert scores["bias"].to_dict() == pytest.approx({1: 0, 2: -np.log(1.1), 3: 0, 4: 0, 5: -np.log(0.7)}, abs=1e-8)
    forces = np.exp(log_mu(np.arange(70, 75), np.array([2002]))[:, 0])
    forecast, actual = (np.trapezoid(np.r_[1, np.exp(-load * forces.cumsum())]) for load in (1, 1.1))
    assert scores.loc[2, ["e_actual", "e_error"]].tolist() == pytest.approx([actual, forecast - actual])


def test_a_backtests_intervals_hold_the_trend_and_miss_a_shock_on_either_side(shocked):
    assert shocked.scores["coverage"].tolist() == shocked.scores["e_coverage"].tolist() == [1, 0, 1, 1, 0]


def test_a_backtest_leaves_out_a_missing_cell_and_keeps_its_year():
    experience = steady(exposure=1e8)
    experience.deaths.loc[61, 2002] = np.nan
    scores = pipelines.backtest(experience, ["cbd"], origins=[2000], horizon=2, ages=(60, 74), paths=40).scores
    assert scores["coverage"].tolist() == [1, 1]
    np.testing.assert_allclose(scores["rmse"], 0, atol=1e-8)


def test_a_backtest_of_the_convergence_model_starts_two_years_back():
    q = np.exp(-10 + 0.09 * np.arange(50, 81))[:, None] * 0.98 ** (YEARS - 1980)
    experience = simulated(np.log(-np.log1p(-q)), np.arange(50, 81), YEARS, 1e7)
    spec = {"cmi": {"model": "cmi", "long_term_rate": 0.0, "penalties": (0.01, 0.01), "horizon": 0}}
    scores = pipelines.backtest(experience, spec, origins=[2002], horizon=3, ages=(50, 80), age=70).scores
    # The initial rates are run off at the top two ages, and fall away over 20 years from 2000.
    initial, u = np.array([0.02] * 9 + [0.019, 0.018])[:, None], np.arange(1, 6) / 20
    projected = q[20:, [20]] * np.cumprod(1 - initial * (1 - u) ** 2 * (1 + 2 * u), axis=1)[:, 2:]
    expected = np.trapezoid(np.vstack([np.ones(3), np.cumprod(1 - projected, axis=0)]), axis=0)
    np.testing.assert_allclose(scores["e_forecast"], expected, atol=1e-6)


def test_mean_values_and_percentiles_come_from_each_paths_own_rates():
    paths = leecarter.fit(steady(seed=1)).simulate(12, 9, seed=0)
    base = data.base_table(pd.Series([0.1] * 3 + [1.0], range(70, 74)), date="2005-01-01")
    values = pipelines.value_percentiles(
        paths, base, ages=[70], date="2008-01-01", percentiles=[25, 50], timing="library"
    )
    q = -np.expm1(-np.exp(paths.surfaces().log_mu))
    rates = np.stack([0.1 * q.sel(age=70 + k, year=2008 + k) / q.sel(age=70 + k, year=2005) for k in range(3)])
    alive = np.cumprod(1 - rates.round(6), axis=0)
    for name, each in (("annuity", 1 + 1.05 ** -np.arange(1, 4) @ alive), ("expectation", 0.5 + alive.sum(axis=0))):
        np.testing.assert_allclose(values[name].sel(age=70), np.sort(each)[[2, 4]], rtol=1e-10)
        assert values[f"mean_{name}"].item() == pytest.approx(each.mean(), rel=1e-10)


def test_improvement_bounds_are_ranked_draws_stretched_to_hold_the_estimate():
    fit = psplines.fit(steady(seed=2), penalties=(10, 10), horizon=0)
    bounds = pipelines.improvement_intervals(fit, level=0.5, paths=5, seed=3, overdispersion=False).improvement

    def falls(surface):
        q = -np.expm1(-np.exp(surface.log_mu.values))
        return 1 - q[..., 1:] / q[..., :-1]

    ranked, own = np.sort(falls(fit.simulate(0, 5, seed=3).surfaces()), axis=0), falls(fit.surface)
    assert (own < ranked[1]).any()
    assert (own > ranked[3]).any()
    np.testing.assert_allclose(bounds, [np.minimum(ranked[1], own), np.maximum(ranked[3], own)])
    assert bounds.year[0] == 1981


def test_intervals_value_every_age_to_the_end_of_life():
    ages = np.arange(50, 81)
    fit = psplines.fit(simulated(log_mu(ages, YEARS), ages, YEARS, seed=0), penalties=(10, 10), horizon=0)
    base = data.base_table(pd.Series([0.0] * 110 + [1.0], range(40, 151)), date="2000-07-01")
    bounds = pipelines.initial_rate_intervals(
        fit, long_term_rate=0.01, base=base, ages=[55, 70], date="2006-07-01", paths=3
    )
    np.testing.assert_allclose(bounds.expectation, [[95.5, 80.5]] * 2)


def test_residuals_by_cohort_are_sums_and_means_along_its_diagonal():
    experience = steady(seed=3)
    fit = leecarter.fit(experience)
    row = pipelines.residuals_by(fit, "cohort").set_index("cohort").loc[1920]
    deaths, expected = np.diag(experience.deaths), 1e5 * np.exp(np.diag(fit.surface.log_mu))
    residuals = np.sign(deaths - expected) * np.sqrt(2 * (deaths * np.log(deaths / expected) - deaths + expected))
    by_hand = [15, deaths.sum(), expected.sum(), residuals.mean(), np.sqrt(np.mean(residuals**2))]
    assert row[["cells", "actual", "expected", "mean_residual", "rms_residual"]].tolist() == pytest.approx(by_hand)


def test_actual_over_expected_covers_what_the_basis_reaches_with_a_poisson_error():
    ages, years = np.arange(30, 121), np.arange(1990, 2006)
    experience = simulated(np.full((ages.size, years.size), np.log(0.3)), ages, years, 1000)
    table = pipelines.actual_over_expected(
        experience, table_of(0.1), projector.flat(0, to_year=2003), age_band=500, year_band=1000, year_start=0
    )
    assert table[["ages", "years"]].values.tolist() == [["40-119", "1993-1999"], ["40-119", "2000-2002"]]
    actual, expected = 300 * 80 * 3, -1000 * np.log(0.9) * 80 * 3
    by_hand = [actual, expected, actual / expected, np.sqrt(actual) / expected]
    assert table.loc[1, ["actual", "expected", "ratio", "se"]].tolist() == pytest.approx(by_hand)


def test_crude_improvements_are_standardised_on_both_years_exposure():
    experience = two_years([10, 90], [27, 20], [1000, 3000], [3000, 2000])
    row = pipelines.crude_improvements(experience, years=1).iloc[0]
    assert (row["ages"], row["years"]) == ("60-61", "2000-2001")
    assert row["improvement"] == pytest.approx(1 - (4000 * 0.009 + 5000 * 0.01) / (4000 * 0.01 + 5000 * 0.03))
    assert row["se"] == pytest.approx(np.sqrt(1 / 100 + 1 / 47))


def test_a_band_needs_deaths_at_both_ends():
    experience = two_years([1, 1, 1], [1, 1, 1], [100] * 3, [200] * 3)
    experience["deaths"] = ("age", "year"), [[0.0, 1], [1, 1], [1, 0]]
    table = pipelines.crude_improvements(experience, age_band=1, years=1)
    assert table["ages"].tolist() == ["61"]
    assert table["improvement"].tolist() == pytest.approx([0.5])


def test_a_difference_in_improvements_is_first_less_second():
    first, second = two_years([400], [360], [1e4], [1e4]), two_years([100], [98], [1e4], [1e4])
    row = pipelines.compare_improvements(first, second, years=1).iloc[0]
    se = np.sqrt(1 / 400 + 1 / 360 + 1 / 100 + 1 / 98)
    assert row[["difference", "se", "z", "p"]].tolist() == pytest.approx([0.08, se, 0.08 / se, 2 * norm.sf(0.08 / se)])


def test_an_open_age_group_in_either_population_is_left_out_of_both():
    table = pipelines.compare_improvements(steady(), steady().assign_attrs(open_age=74), age_band=100, years=25)
    assert table["ages"].tolist() == ["60-73"]


def test_actual_over_expected_stops_short_of_a_tables_last_age():
    base = data.base_table(pd.Series([0.1] * 30 + [1.0], range(40, 71)), date="2000-01-01")
    table = pipelines.actual_over_expected(steady(), base, projector.flat(0), age_band=100)
    assert set(table["ages"]) == {"60-69"}


def test_a_cell_without_deaths_has_no_log_error_and_can_be_covered():
    experience = steady(exposure=1e8)
    experience.deaths.loc[61, 2001], experience.exposure.loc[61, 2001] = 0, 1e-6
    scores = pipelines.backtest(experience, ["cbd"], origins=[2000], horizon=1, ages=(60, 74), paths=40).scores
    assert scores.loc[0, ["rmse", "coverage"]].tolist() == pytest.approx([0, 1], abs=1e-8)
