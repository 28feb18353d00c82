"""Whittaker-Henderson against dense textbook solves."""

import numpy as np
import pytest
from scipy.optimize import minimize

from mortlab import pipelines, psplines
from mortlab.core import InputError, MortlabWarning
from support import csv_of, run


@pytest.fixture(scope="module")
def men(denmark):
    return denmark.sel(sex="male", age=slice(60, 74), year=slice(1990, 2012))


def penalty(shape, orders, strengths):
    ages, years = (np.diff(np.eye(size), order, axis=0) for size, order in zip(shape, orders, strict=True))
    along_age, along_year = np.kron(ages.T @ ages, np.eye(shape[1])), np.kron(np.eye(shape[0]), years.T @ years)
    return strengths[0] * along_age + strengths[1] * along_year


def dense(experience, form, orders, strengths, weight_by="deaths"):
    """log mu, its covariance, the effective dimension and the measure of fit."""
    deaths, exposure = (experience[name].values.ravel() for name in ("deaths", "exposure"))
    rough, crude = penalty(experience.deaths.shape, orders, strengths), np.log(deaths / exposure)
    weights = deaths if weight_by == "deaths" else exposure / exposure.mean()
    log_mu = np.linalg.solve(np.diag(weights) + rough, weights * crude)
    misfit = weights @ (crude - log_mu) ** 2
    for _ in range(6 * (form == "poisson")):
        weights = exposure * np.exp(log_mu)
        log_mu = np.linalg.solve(np.diag(weights) + rough, weights * log_mu + deaths - weights)
        misfit = 2 * (deaths * (crude - log_mu) - deaths + exposure * np.exp(log_mu)).sum()
    covariance = np.linalg.inv(np.diag(weights) + rough)
    return log_mu, covariance, covariance.diagonal() @ weights, misfit


@pytest.mark.parametrize("form", ["poisson", "classical"])
@pytest.mark.parametrize(
    ("cut", "orders"), [({}, (2, 2)), ({}, (4, 1)), ({}, (1, 3)), ({"year": [2010]}, (3, 3)), ({"age": [65]}, (2, 2))]
)
def test_rates_and_errors(men, form, cut, orders):
    fit = psplines.whittaker_henderson(men.sel(cut), form=form, order=orders, penalties=(300, 2000))
    log_mu, covariance, dimension, _ = dense(men.sel(cut), form, orders, (300, 2000))
    fitted = fit.forecast(0)
    np.testing.assert_allclose(fitted.log_mu.values.ravel(), log_mu, atol=1e-8)
    np.testing.assert_allclose(fitted.se.values.ravel() ** 2, covariance.diagonal(), rtol=1e-5)
    assert fit.effective_dimension == pytest.approx(dimension, rel=1e-5)


def test_exposure_weights_are_relative_and_their_errors_take_the_residuals_scale(men):
    fit = psplines.whittaker_henderson(men, form="classical", weight_by="exposure", order=3, penalties=(400, 100))
    log_mu, covariance, dimension, misfit = dense(men, "classical", (3, 3), (400, 100), "exposure")
    fitted = fit.forecast(0)
    np.testing.assert_allclose(fitted.log_mu.values.ravel(), log_mu, atol=1e-8)
    np.testing.assert_allclose(
        fitted.se.values.ravel() ** 2, covariance.diagonal() * misfit / (log_mu.size - dimension)
    )


def test_the_forecast_is_the_smoothest_continuation_of_the_fit(men):
    fit = psplines.whittaker_henderson(men, penalties=(300, 2000), horizon=6)
    log_mu, covariance, _, _ = dense(men, "poisson", (2, 2), (300, 2000))
    rough, future = penalty((15, 29), (2, 2), (300, 2000)), np.tile(np.arange(29) >= 23, 15)
    own_noise = np.linalg.inv(rough[np.ix_(future, future)])
    carried = -own_noise @ rough[np.ix_(future, ~future)]
    ahead = fit.surface.sel(year=slice(2013, None))
    np.testing.assert_allclose(ahead.log_mu.values.ravel(), carried @ log_mu, atol=1e-7)
    np.testing.assert_allclose(
        ahead.se.values.ravel() ** 2, (carried @ covariance @ carried.T + own_noise).diagonal(), rtol=1e-5
    )
    spread = fit.simulate(6, 2000, seed=1).surfaces().log_mu.std("path")
    np.testing.assert_allclose(spread, fit.surface.se, rtol=0.08)


@pytest.mark.parametrize("form", ["poisson", "classical"])
@pytest.mark.parametrize("years", [[2010], list(range(1990, 2013))])
def test_the_search_finds_the_minimum_of_aic(denmark, form, years):
    cells = denmark.sel(sex="male", age=slice(10, 60 if len(years) == 1 else 21), year=years)

    def aic(log_strengths):
        _, _, dimension, misfit = dense(cells, form, (2, 2), np.exp(log_strengths))
        return misfit + 2 * dimension

    cells = cells.assign(deaths=cells.deaths + 1)
    found = np.log(psplines.whittaker_henderson(cells, form=form, criterion="aic").penalties)
    assert aic(found) < minimize(aic, found + 0.5, method="Nelder-Mead", options={"maxfev": 25}).fun + 1e-3


def test_the_classical_form_says_that_it_leaves_out_cells_without_deaths(men):
    with pytest.warns(MortlabWarning, match="23 cells have no deaths"):
        psplines.whittaker_henderson(
            men.assign(deaths=men.deaths.where(men.age != 62, 0)), form="classical", penalties=9
        )


@pytest.mark.parametrize(
    ("cut", "options", "message"),
    [({"year": 2010}, {"horizon": 5}, "no trend"), ({"age": [60, 61, 62]}, {"order": 3}, "deaths in 4 ages")],
)
def test_refusals(men, cut, options, message):
    with pytest.raises(InputError, match=message):
        psplines.whittaker_henderson(men.sel(cut), **options)


def test_it_goes_wherever_a_model_goes(men, tmp_path):
    options = {"penalties": (1e4, 1e5)}
    assert pipelines.backtest(men, {"wh": options}, ages=(60, 74), origins=[2009], paths=20).ranking().rmse[0] < 0.1
    initial = pipelines.refresh(men, method="wh", paths=5, **options).initial
    assert 0.01 < initial.aggregate.sel(age=67, year=2010) < 0.05
    assert csv_of("fit", "wh", "--sex", "male", "--ages", "60-90", "--years", "2010-2010")["cells"][0] == 31
    assert run("fit", "wh", "--sex", "male", "--years", "2010-2010", "--report", tmp_path / "a.html").exit_code == 2
