import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.linalg import block_diag

from mortlab import apc, data, pipelines, projector
from mortlab.core import ConvergenceError, DataWarning, InputError
from support import shared


@pytest.fixture(scope="module")
def men(denmark):
    return denmark.sel(sex="male", age=slice(60, 79), year=slice(1988, 2012))


def dummies(experience):
    """Full design blocks by age, year and cohort, and the centred age and year of each cell."""
    age, year = (grid.ravel() for grid in np.meshgrid(experience.age, experience.year, indexing="ij"))
    blocks = [pd.get_dummies(labels).to_numpy(float) for labels in (age, year, year - age)]
    return *blocks, (age - age.mean())[:, None], (year - year.mean())[:, None]


@pytest.mark.filterwarnings("ignore:.*(rank|singular)")
@pytest.mark.parametrize("model", [*apc.FORMULAS, "C(age) + C(age):t + C(cohort):u"])
def test_matches_a_dense_glm(men, model):
    a, k, g, u, t = dummies(men)
    blocks = {"APC": [a, k, g], "CBD": [k, k * u], "M7": [k, k * u, k * u**2, g], "Plat": [a, k, k * u, g]}
    design = np.hstack(blocks.get(model, [a, a * t, g * u]))
    left, singular, _ = np.linalg.svd(design, full_matrices=False)
    design = left[:, singular > 1e-8]
    weights = np.random.default_rng(0).choice([0.5, 1], men.deaths.shape)
    options = {"exposure": men.exposure.values.ravel(), "var_weights": weights.ravel()}
    glm = sm.GLM(men.deaths.values.ravel(), design, sm.families.Poisson(), **options).fit(tol=1e-12)
    fit = apc.fit(men, model, weights=weights)
    np.testing.assert_allclose(fit.surface.log_mu.values.ravel(), design @ glm.params, atol=1e-7)
    assert fit.deviance == pytest.approx(glm.deviance, rel=1e-9)
    assert fit.effective_dimension == design.shape[1]


@pytest.mark.parametrize("model", apc.FORMULAS)
def test_matches_stmomo(stmomo, model):
    peers = pd.read_csv(shared("reference/peers/gapc_summary.csv")).set_index(["setting", "model"])
    rates = pd.read_csv(shared("reference/peers/gapc_log_clip0_logmu.csv")).set_index(["age", "year"]).to_xarray()
    whole = stmomo.sel(age=slice(55, 89))
    clipped = data.weighted(whole, cohorts=dict.fromkeys([1872, 1873, 1874, 1954, 1955, 1956], 0))
    np.testing.assert_allclose(apc.fit(whole, model).surface.log_mu, rates[model], rtol=0, atol=1e-6)
    for setting, experience in (("log_clip0", whole), ("log_clip3", clipped)):
        fit, peer = apc.fit(experience, model), peers.loc[setting, model]
        assert fit.deviance == pytest.approx(peer.deviance, rel=1e-6)
        assert (fit.effective_dimension, fit.observations) == (peer.npar, peer.nobs)


@pytest.mark.parametrize(
    ("preset", "rewritten"),
    [
        ("APC", "C(cohort) + C(year) + C(age) + age + t"),
        ("M7", "C(cohort) + C(year):I(age ** 2 / 100) + C(year):age + C(year)"),
        ("Plat", "C(cohort) + C(year):I(80 - age) + C(year) + C(age)"),
    ],
)
def test_forecasts_do_not_depend_on_how_the_model_is_written(men, preset, rewritten):
    one, other = apc.fit(men, preset), apc.fit(men, rewritten)
    np.testing.assert_allclose(one.forecast(30).log_mu, other.forecast(30).log_mu, atol=1e-6)


def test_apc_forecast_is_the_same_under_another_constraint(men):
    fit = apc.fit(men)
    a, k, g = (fit.parameters[name] for name in ("C(age)", "C(year)", "C(cohort)"))
    tilted = [a + 0.03 * a.age + 1, k - 0.03 * k.year - 3, g + 0.03 * g.birth_year + 2]
    moved = {name: values.values for name, values in zip(fit._coefficients, tilted, strict=True)}
    other = type(fit)(fit._cells, fit._log_mu, fit._attrs, fit.effective_dimension, moved, fit._formula)
    np.testing.assert_allclose(other.forecast(30).log_mu, fit.forecast(30).log_mu, atol=1e-8)


def test_cbd_forecast_continues_each_index_at_its_mean_change(men):
    fit = apc.fit(men, "CBD")
    log_mu = fit.surface.log_mu
    expected = log_mu.sel(year=2012) + 10 * log_mu.diff("year").mean("year")
    np.testing.assert_allclose(fit.forecast(10).log_mu.sel(year=2022), expected)


@pytest.mark.filterwarnings("ignore:Renshaw", "ignore:APCI")
@pytest.mark.parametrize("model", ["psap", "psac", "lc", "rh", "apc", "cbd", "m7", "plat", "apci"])
def test_every_model_takes_weights_forecasts_simulates_and_feeds_the_projector(denmark, model):
    men = denmark.sel(sex="male", age=slice(50, 89))
    out = {"years": {2009: 0}, "cohorts": {1930: 0}, "cells": {(70, 1980): 0}}
    weighted = data.weighted(men, **out)
    fit = pipelines.fit(model, weighted)
    spoiled = pipelines.fit(model, men.assign(deaths=men.deaths * (5 - 4 * weighted.weight)), weights=weighted.weight)
    forecast = fit.forecast(15)
    np.testing.assert_allclose(spoiled.forecast(15).log_mu, forecast.log_mu, atol=1e-9)
    np.testing.assert_allclose(forecast.log_mu.sel(year=men.year), fit.surface.log_mu.sel(year=men.year), atol=1e-9)
    paths = fit.simulate(15, 400, seed=1).surfaces().log_mu.sel(year=2027)
    assert (abs(paths.mean("path") - forecast.log_mu.sel(year=2027)) < 0.25 * paths.std("path")).all()
    projection = projector.converge(apc.initial_rates(fit.surface), 0.01)
    assert projection.improvement.sel(age=70, year=2100) == pytest.approx(0.01)
    assert fit.model in repr(fit)


def test_apci_matches_a_dense_penalised_solve(men):
    a, k, g, _, t = dummies(men)
    design, smoothing = np.hstack([a, a * t, k, g]), (5, 7, 4, 5)
    parts = zip((a, a, k, g), (3, 3, 2, 3), smoothing, strict=True)
    root = block_diag(*(10 ** (s / 2) * np.diff(np.eye(x.shape[1]), n, axis=0) for x, n, s in parts))
    deaths, exposure = men.deaths.values.ravel(), men.exposure.values.ravel()
    log_mu = np.log(deaths / exposure)
    for _ in range(10):
        w = np.sqrt(exposure * np.exp(log_mu))
        stacked = np.vstack([w[:, None] * design, root])
        solver = np.linalg.pinv(stacked, rcond=1e-11)[:, : w.size]
        log_mu = design @ solver @ (w * log_mu + deaths / w - w)
    fit = apc.fit_apci(men, smoothing=smoothing)
    np.testing.assert_allclose(fit.surface.log_mu.values.ravel(), log_mu, atol=1e-7)
    assert fit.effective_dimension == pytest.approx(np.trace(w[:, None] * design @ solver), abs=1e-5)


def test_apci_constraints_and_components(men):
    fit = apc.fit_apci(men)
    p, surface = fit.parameters, fit.surface
    np.testing.assert_allclose(np.polyfit(np.arange(p.g.size), p.g, 2), 0, atol=1e-9)
    np.testing.assert_allclose(np.polyfit(np.arange(p.k.size), p.k, 1), 0, atol=1e-9)
    parts = (surface.age_period_improvement + surface.cohort_improvement).isel(year=slice(1, None))
    np.testing.assert_allclose(parts, -surface.log_mu.diff("year"), atol=1e-10)
    cohort = apc.initial_rates(surface).cohort.sel(birth_year=1940)
    assert cohort.item() == pytest.approx(surface.cohort_improvement.sel(age=70, year=2010).item(), rel=0.05)


def test_a_corner_cohort_without_deaths_is_weighted_out(men):
    men = men.copy(deep=True)
    men.deaths[0, -1] = 0
    with pytest.warns(DataWarning, match="born in 1952"):
        assert np.isfinite(apc.fit(men).forecast(5).log_mu).all()


def test_a_coefficient_that_runs_away_raises(men):
    with pytest.raises(ConvergenceError):
        apc.fit(men.assign(deaths=men.deaths.where((men.year != 2000) | (men.age == 79), 0)), "CBD")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("M8", "neither"),
        ("C(age) + oops", "oops"),
        ("C(age):C(year)", "two indexes"),
        ("C(age) +", "cannot be read"),
        ("0 + 0", "no terms"),
    ],
)
def test_bad_formulas_are_refused(men, formula, message):
    with pytest.raises(InputError, match=message):
        apc.fit(men, formula)
