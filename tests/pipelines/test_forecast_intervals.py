"""The forecast error, against calculations that share no code with it."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from mortlab import data, leecarter, pipelines, projector, valuation
from mortlab.core import InputError, MortlabWarning
from mortlab.pipelines import ForecastError
from mortlab.pipelines.research.forecast_intervals import with_bounds
from support import csv_of, run, shared, simulated

BASIS = {"ages": [65], "date": "2023-01-01"}
NAMED = ["value", "CMI_2022_M [1.5%]", "--base", "S1PMA", "--date", "2023-01-01"]


@pytest.fixture(scope="module")
def core():
    return pipelines.project("CMI_2022_M [1.5%]"), data.base_table("S1PMA")


def by_hand(core, level, trend, years_ahead):
    """The annuity and expectation at 65 for arrays of shifts in log mu."""
    q = valuation.mortality(*core, ages=range(65, 120), date="2023-01-01", years=range(2023, 2078)).values.diagonal()
    force = -np.log1p(-q.clip(max=1 - 1e-15)) * np.exp(np.outer(trend, years_ahead) + np.reshape(level, (-1, 1)))
    alive = np.exp(-force.cumsum(axis=1))
    return {"annuity": 1 + alive @ 1.05 ** -np.arange(1, 56), "expectation": 0.5 + alive.sum(axis=1)}


def test_the_shipped_constants():
    found = {name: (error.level, error.trend) for name, error in pipelines.FORECAST_ERRORS.items()}
    expected = {"convergence from PSAC": (0.022, 0.008), "convergence from APCI": (0.029, 0.007), "LC": (0.036, 0.0135)}
    assert found == expected


@pytest.mark.parametrize(("level", "trend"), [(0.05, 0), (0, 0.01)])
def test_with_one_normal_the_bounds_are_the_values_at_its_percentiles(core, level, trend):
    values = pipelines.value_intervals(*core, **BASIS, level=0.8, error=ForecastError(level, trend))
    z = norm.ppf([0.9, 0.1])
    for name, expected in by_hand(core, level * z, trend * z, np.arange(1, 56)).items():
        np.testing.assert_allclose(np.ravel([values[f"{name}_lower"], values[f"{name}_upper"]]), expected, rtol=1e-5)


def test_the_bounds_are_the_percentiles_of_a_simulation_by_hand(core):
    z = np.random.default_rng(0).standard_normal((2, 100_000))
    values = pipelines.value_intervals(*core, **BASIS)
    for name, drawn in by_hand(core, 0.029 * z[0], 0.007 * z[1], np.arange(1, 56)).items():
        bounds = np.ravel([values[f"{name}_lower"], values[f"{name}_upper"]])
        np.testing.assert_allclose(bounds, np.percentile(drawn, [5, 95]), rtol=6e-4)
    assert "tested at ages 60-89, to 20 years ahead" in values.attrs["notes"]


def test_the_error_starts_after_the_data(core):
    error = ForecastError(0, 0.01)
    with pytest.warns(MortlabWarning, match="rests on data to 2022"):
        values = pipelines.value_intervals(*core, **BASIS, error=error, last_data_year=2030)
    expected = by_hand(core, 0, [0.01 * norm.ppf(0.95)], (np.arange(2023, 2078) - 2030).clip(0))["annuity"]
    np.testing.assert_allclose(values.annuity_lower, expected, rtol=1e-5)
    past = pipelines.value_intervals(*core, ages=[65], date="2020-01-01", basis="period")
    np.testing.assert_allclose(past.annuity_lower, past.annuity, rtol=1e-9)


def test_paths_of_a_projection_give_the_same_percentiles(core):
    paths = pipelines.forecast_paths(core[0], paths=3000, seed=1)
    ranked = pipelines.value_percentiles(paths, core[1], **BASIS, percentiles=[5, 95]).expectation
    values = pipelines.value_intervals(*core, **BASIS)
    np.testing.assert_allclose(ranked, [values.expectation_lower, values.expectation_upper], rtol=0.005)


def test_paths_of_a_forecast_spread_as_the_formula_says(denmark):
    forecast = leecarter.fit(denmark.sel(sex="male", age=slice(60, 64))).forecast(20)
    paths = pipelines.forecast_paths(forecast, paths=4000).surfaces().log_mu
    spread = (paths - forecast.log_mu).std("path")
    assert (spread.sel(year=slice(None, 2012)) == 0).all()
    np.testing.assert_allclose(spread.sel(age=62, year=[2013, 2032]), np.hypot(0.036, [0.0135, 0.27]), rtol=0.04)
    np.testing.assert_allclose(spread.sel(age=60), spread.sel(age=64), atol=1e-12)


def test_a_spouse_on_her_own_projection_shares_the_error(core):
    terms = {**BASIS, "spouse_base": data.base_table("S1PFA").drop_vars("sex"), "spouse_share": 1}
    implied = pipelines.value_intervals(core[0].drop_vars("sex"), core[1], **terms)
    given = pipelines.value_intervals(*core, **terms, spouse_projection=core[0].drop_vars("sex"))
    np.testing.assert_allclose(given.annuity_upper, implied.annuity_upper)
    paths = pipelines.forecast_paths(core[0].drop_vars("sex"), paths=3)
    on_paths = valuation.annuity(paths, core[1], **terms, spouse_projection=core[0].drop_vars("sex"))
    np.testing.assert_allclose(on_paths, valuation.annuity(paths, core[1], **terms))


def test_last_years_without_weight_do_not_narrow_an_interval(denmark, core):
    men = denmark.sel(sex="male", age=slice(55, 89))
    cut, unweighted = (
        leecarter.fit(men.sel(year=slice(2010))),
        leecarter.fit(data.weighted(men, years={2011: 0, 2012: 0})),
    )
    bounds = [
        pipelines.value_intervals(projector.from_surface(fit.forecast(80)), core[1], **BASIS).annuity_upper
        for fit in (cut, unweighted)
    ]
    np.testing.assert_allclose(*bounds, rtol=1e-4)
    assert "after 2019" in pipelines.forecast_paths(pipelines.project("CMI_2021_M [1%]"), paths=1).attrs["notes"]


def test_a_projection_without_constants_or_a_data_year_asks_for_them(core):
    with pytest.raises(InputError, match="no calibrated constants and no last year of data"):
        pipelines.value_intervals(projector.flat("1%"), core[1], **BASIS)
    with pytest.raises(InputError, match="no calibrated constants"):
        pipelines.value_intervals(projector.rebuild(0.5 * core[0], keep="improvement"), core[1], **BASIS)
    with pytest.raises(InputError, match="trend must be a fraction"):
        ForecastError(0.02, 0.8)


def test_paths_cannot_lose_their_errors(core, tmp_path):
    paths = pipelines.forecast_paths(core[0], paths=3)
    with pytest.raises(InputError, match="Adjust it first"):
        projector.percentage(paths, 0.9)
    data.save(paths, tmp_path / "paths.nc")
    again = valuation.annuity(data.load(tmp_path / "paths.nc"), core[1], **BASIS)
    np.testing.assert_array_equal(again, valuation.annuity(paths, core[1], **BASIS))
    assert again.std("path") > 0


def test_the_command_adds_bounds_and_a_scheme_has_them_too(core, tmp_path):
    shown = csv_of(*NAMED, "--ages", 65, "--level", "90%").iloc[0]
    values = pipelines.value_intervals(*core, **BASIS)
    assert {name: shown[name] for name in values} == pytest.approx({name: values[name].item() for name in values})
    (tmp_path / "members.csv").write_text("sex,age,pension\nM,65,1000")
    said = run(*NAMED, "--members", tmp_path / "members.csv", "--level", "90%").stdout
    assert f"from {1000 * shown['annuity_lower']:,.2f} to {1000 * shown['annuity_upper']:,.2f}" in said


def backtest_of(errors, horizons, noise):
    forecasts = np.arange(len(errors))[:, None]
    columns = {"origin": 1000 + forecasts, "horizon": horizons, "error": errors}
    cells = pd.DataFrame({name: np.broadcast_to(values, errors.shape).ravel() for name, values in columns.items()})
    cells = cells.assign(population="Here", sex="male", model="lc", age=65, noise=noise)
    return pipelines.Backtest(pd.DataFrame(), pd.DataFrame(), {}, cells)


def test_calibration_recovers_known_constants_through_noise():
    random, horizons = np.random.default_rng(0), np.arange(1, 21)
    level, trend = random.standard_normal((2, 4000, 1))
    errors = 0.03 * level + 0.01 * horizons * trend + random.normal(0, 0.02, (4000, 20))
    found = pipelines.calibrate(backtest_of(errors, horizons, 0.02**2))
    assert (found.level, found.trend) == pytest.approx((0.03, 0.01), rel=0.04)
    assert (found.ages, found.horizon) == ((65, 65), 20)
    with pytest.warns(MortlabWarning, match=r"too few forecasts \(5\)"):
        pipelines.calibrate(backtest_of(errors[:5], horizons, 0.02**2))


def test_a_backtests_calibrated_scores_by_hand():
    # CBD fits this exactly, and then mortality is 0.05 higher in the first year and 0.3 higher in the second.
    ages, years = np.arange(60, 70), np.arange(1990, 2003)
    log_mu = -9 + 0.08 * ages[:, None] - 0.02 * (years - 1990) + np.r_[np.zeros(11), 0.05, 0.3]
    options = {"origins": [2000], "horizon": 2, "ages": (60, 69), "intervals": "calibrated"}
    result = pipelines.backtest(
        simulated(log_mu, ages, years, 1e12), ["cbd"], error=ForecastError(0.03, 0.04), **options
    )
    half = norm.ppf(0.95) * np.hypot(0.03, [0.04, 0.08])
    assert result.scores["coverage"].tolist() == [1, 0]
    np.testing.assert_allclose(result.scores["width"], 2 * half, rtol=1e-5)
    np.testing.assert_allclose(result.scores["interval_score"], 2 * half + [0, 20 * (0.3 - half[1])], rtol=1e-5)
    # The first year is one standard deviation out, which takes an interval of 68%.
    assert result.coverage().set_index("nominal")["actual"][[0.6, 0.7, 0.95]].tolist() == [0, 0.5, 0.5]


def test_the_shipped_constants_cover_in_a_country_that_they_were_not_fitted_on():
    usa = data.read(shared("data/usa/PerLifeTables_M_Hist_TR2020.csv"), shared("data/usa/USA.Exposures_1x1.txt"))
    models = {"cmi": {"long_term_rate": 0.015}}
    design = {"origins": range(1981, 2010, 4), "horizon": 20, "ages": (60, 89), "fit_ages": (20, 98)}
    result = pipelines.backtest(usa, models, intervals="calibrated", **design)
    assert 0.83 <= result.coverage().set_index("nominal")["actual"][0.9] <= 0.97


def test_a_stack_of_sexes_has_each_ones_bounds():
    both, base = pipelines.project("CMI_2022 [1.5%]"), data.base_table("S1PxA")
    apart = [pipelines.value_intervals(both.sel(sex=sex), base.sel(sex=sex), **BASIS) for sex in both.sex.values]
    together = pipelines.value_intervals(both, base, **BASIS).annuity_lower.transpose("sex", ...)
    np.testing.assert_allclose(together, [own.annuity_lower for own in apart])


@pytest.mark.parametrize(
    ("years", "date"), [("2024", "2024-01-01"), ("2023-2024", "2023-07-01"), ("unknown", "2023-09-01")]
)
def test_an_interval_on_the_base_date_has_no_width(core, years, date):
    table = data.base_table(core[1].assign_attrs(pooled_years=years), date=date)
    values = pipelines.value_intervals(core[0], table, ages=[65], date=date, basis="period")
    np.testing.assert_allclose([values.expectation_lower, values.expectation_upper], [values.expectation] * 2)


def test_the_error_counts_from_the_base_tables_years(core):
    """Of 2021-2023, only the last has any error: a third of the level, and of one year's trend."""
    table = data.base_table(core[1].assign_attrs(pooled_years="2021-2023"), date="2022-01-01")
    z = norm.ppf(0.95)
    with pytest.warns(MortlabWarning, match="no pandemic overlay"):
        values = pipelines.value_intervals(core[0], table, **BASIS, error=ForecastError(0, 0.01))
    expected = by_hand((core[0], table), 0, [0.01 * z], np.arange(1, 56) - 1 / 3)["annuity"]
    np.testing.assert_allclose(values.annuity_lower, expected, rtol=1e-5)


def test_a_steep_measure_has_possible_and_accurate_bounds(core):
    lives = {"ages": [25], "date": "2024-01-01"}

    def measure(projection):
        return valuation.survival(projection, core[1], to_age=100, **lives).to_dataset()

    found = with_bounds(measure, core[0], 0.99, ForecastError(0.05, 0.03))
    q = valuation.mortality(*core, ages=range(25, 100), date="2024-01-01", birth_year=1999).values
    # Survival to 100 falls as either normal rises, so integrate over one the chance that the other is below its root.
    level = np.linspace(-5, 5, 201)
    trend = np.linspace(-6, 6, 4001)
    force = np.exp(0.03 * np.outer(trend, np.arange(2, 77))) @ -np.log1p(-q)
    roots = np.interp(np.log(-np.log(found.survival_upper.item())) - 0.05 * level, np.log(force), trend)
    assert np.average(norm.cdf(roots), weights=norm.pdf(level)) == pytest.approx(0.005, rel=0.02)
    assert 0 <= found.survival_lower.item() < 1e-4
    assert found.survival_upper.item() == pytest.approx(0.978, abs=5e-4)
