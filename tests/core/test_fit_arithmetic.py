"""What every model shares: its measures of fit, its indexes with gaps, and its paths."""

import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import BSpline
from scipy.optimize import minimize_scalar
from scipy.stats import poisson

from mortlab import apc, leecarter
from mortlab.core import InputError
from mortlab.core.fitting.poisson import deviance_residuals
from mortlab.core.fitting.splines import b_splines
from mortlab.core.fitting.timeseries import arima, filled, fit_ar1, random_walk
from support import simulated

AGES, YEARS = np.arange(60, 66), np.arange(1980, 2002)
LOG_MU = -10 + 0.1 * AGES[:, None] - 0.02 * (YEARS - 1980)


@pytest.fixture(scope="module")
def experience():
    return simulated(LOG_MU, AGES, YEARS, seed=0)


def test_measures_and_residuals_of_a_weighted_fit(experience):
    weights = np.random.default_rng(0).choice([0, 0.25, 1], LOG_MU.shape)
    fit = apc.fit(experience, "0 + C(age)", weights=weights)
    deaths, cells = experience.deaths.values, np.count_nonzero(weights)
    expected = np.average(deaths, axis=1, weights=weights)[:, None]
    shares = 2 * weights * (poisson.logpmf(deaths, deaths) - poisson.logpmf(deaths, expected))
    deviance = shares.sum()
    assert (fit.deviance, fit.aic, fit.bic, fit.dispersion) == pytest.approx(
        (deviance, deviance + 12, deviance + 6 * np.log(cells), deviance / (cells - 6))
    )
    residuals = np.where(weights > 0, np.sign(deaths - expected) * np.sqrt(shares), np.nan)
    np.testing.assert_allclose(fit.residuals.residual, residuals, atol=1e-6)


def test_residuals_where_deaths_are_few_or_none():
    residuals = deviance_residuals(np.array([0.0, 0.0, 1.0]), np.array([0.0, 0.5, 0.5]))
    np.testing.assert_allclose(residuals, [0, -1, np.sqrt(2 * np.log(2) - 1)])


def test_an_exposure_under_one_year_is_data():
    thin = simulated(LOG_MU, AGES, YEARS, exposure=0.5)
    fit = apc.fit(thin, "age + year")
    assert fit.observations == LOG_MU.size
    np.testing.assert_allclose(fit.surface.log_mu, LOG_MU, atol=1e-8)


def test_given_weights_multiply_the_experiences_own(experience):
    own = experience.assign(weight=xr.full_like(experience.deaths, 0.5))
    fit = apc.fit(own, "0 + C(age)", weights=xr.DataArray([0.4], {"age": [61]}))
    assert fit.residuals.weight.sel(year=1990).values.tolist() == [0.5, 0.2, 0.5, 0.5, 0.5, 0.5]


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        ([np.nan, 1, np.nan, 5, 10, np.nan, np.nan], [-2, 1, 3, 5, 10, 13, 16]),
        ([np.nan, 1, 3, np.nan], [-1, 1, 3, 5]),
        ([np.nan, 4, np.nan], [4, 4, 4]),
    ],
)
def test_gaps_in_an_index_are_bridged_and_its_ends_continued(index, expected):
    assert filled(np.array(index)).tolist() == pytest.approx(expected)


def test_a_random_walk_allows_for_gaps_and_missing_last_years():
    forecast = random_walk(np.array([[0, 1, np.nan, 7, 8, np.nan]]), 2)
    assert forecast.mean[0].tolist() == pytest.approx([0, 1, 4, 7, 8, 10, 12, 14])
    # The changes miss a drift of 2 by -1, by 2 over two years, and by -1.
    variance = (1 + 4 / 2 + 1) / 2
    np.testing.assert_allclose(forecast.standard_error[0] ** 2, variance * np.array([0, 0, 0, 0, 0, 1, 2, 3]))


def test_the_errors_of_correlated_walks_are_each_ones_own():
    indexes = np.random.default_rng(0).normal(0, 0.1, (2, 12)).cumsum(axis=1).cumsum(axis=0)
    spread = np.diff(indexes).std(axis=1, ddof=1)
    np.testing.assert_allclose(random_walk(indexes, 4).standard_error[:, -1], 2 * spread)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("n", "seed"), [(7, 0), (7, 1), (7, 2), (60, 0)])
def test_ar1_is_the_maximum_of_the_dense_likelihood_even_near_a_unit_root(n, seed, sign):
    steps = np.arange(n)
    series = (np.random.default_rng(seed).normal(size=n).cumsum() + steps**2 / 50) * sign**steps
    lags = np.abs(steps - steps[:, None])

    def profile(ar):
        precision = np.linalg.inv(ar**lags / (1 - ar**2))
        mean = (precision @ series).sum() / precision.sum()
        squares = (series - mean) @ precision @ (series - mean)
        return n * np.log(squares) - np.linalg.slogdet(precision)[1], mean, squares / (n - 2)

    ar = minimize_scalar(lambda ar: profile(ar)[0], bounds=(-0.9999, 0.9999), options={"xatol": 1e-9}).x
    np.testing.assert_allclose(np.ravel(fit_ar1(series[None])), [ar, *profile(ar)[1:]], rtol=1e-5, atol=1e-5)


def test_arima_of_a_random_walk_has_the_sample_drift_and_variance():
    index = 50 + np.random.default_rng(1).normal(-3, 5, 25).cumsum()
    forecast, changes = arima(index[None], 3, (0, 1, 0))[0], np.diff(index)
    assert forecast.parameters == pytest.approx({"drift": changes.mean(), "sigma2": changes.var(ddof=1)}, rel=1e-3)
    np.testing.assert_allclose(forecast.mean[0, -3:], index[-1] + changes.mean() * np.arange(1, 4), atol=1e-2)


@pytest.mark.parametrize("drift", [True, False])
def test_arima_of_white_noise_returns_to_its_mean(drift):
    index = np.random.default_rng(2).normal(3, 2, 25)
    forecast = arima(index[None], 2, (0, 0, 0), drift)[0]
    np.testing.assert_allclose(forecast.mean[0, -2:], drift * index.mean(), atol=1e-3)


def test_any_range_of_paths_is_the_same_paths(experience):
    simulation = leecarter.fit(experience).simulate(3, 6, seed=0)
    every = simulation.surfaces().log_mu
    assert (every.path.values.tolist(), every.year[[0, -1]].values.tolist()) == (list(range(6)), [1980, 2004])
    np.testing.assert_array_equal(xr.concat(simulation.chunks(), "path").log_mu, every)
    assert np.unique(every.sel(age=60, year=2002)).size == 6


def test_a_model_without_indexes_has_one_path_many_times():
    fit = apc.fit(simulated(LOG_MU, AGES, YEARS), "age + year")
    last = fit.simulate(5, 3, seed=0).surfaces().log_mu.sel(year=2006)
    np.testing.assert_allclose(last, [LOG_MU[:, -1] - 0.1] * 3, atol=1e-8)


def test_a_fit_records_the_ages_and_years_of_its_data(experience):
    fit = apc.fit(experience, "log_mu ~ age + year")
    assert (fit.settings["ages"], fit.settings["years"]) == ([60, 65], [1980, 2001])
    assert fit.forecast(5).attrs["last_data_year"] == 2001


@pytest.mark.parametrize("name", ["deaths", "exposure", "weight"])
def test_one_negative_cell_is_refused(experience, name):
    spoiled = experience.assign(weight=xr.ones_like(experience.deaths)).copy(deep=True)
    spoiled[name].loc[62, 1990] = -1
    with pytest.raises(InputError, match="62 in 1990"):
        apc.fit(spoiled, "age + year")


def test_generators_give_seeds_that_do_not_repeat(experience):
    fit, random = apc.fit(experience, "age + year"), np.random.default_rng(0)
    assert len({fit.simulate(0, 1, seed=random).seed for _ in range(30)}) == 30


def test_a_missing_cell_is_fitted_around():
    experience = simulated(LOG_MU, AGES, YEARS)
    experience.deaths[2, 3] = np.nan
    np.testing.assert_allclose(leecarter.fit(experience).surface.log_mu, LOG_MU, atol=1e-7)


def test_walks_are_estimated_on_the_years_that_all_of_them_have():
    forecast = random_walk(np.array([[0, 1, 2, 3, 4], [0, 2, np.nan, 6, 8]]), 1)
    assert forecast.mean[:, -1].tolist() == pytest.approx([5, 10])


@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("knots", [[-7, -3, -1, 0, 4, 5, 9, 12, 13, 15, 20], [0, 0, 0, 0, 5, 12, 12, 12, 12]])
def test_b_splines_are_scipys(knots, degree):
    knots, points = np.array(knots[3 - degree : len(knots) - 3 + degree], dtype=float), np.arange(13)
    expected = BSpline(knots, np.eye(knots.size - degree - 1), degree)(points)
    np.testing.assert_allclose(b_splines(points, knots, degree), expected, atol=1e-14)
