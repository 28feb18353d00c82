"""APCI as CMI_2016 and its successors fit it, and mortlab's pandemic overlay."""

import numpy as np
import pytest
from scipy.linalg import block_diag, null_space

from mortlab import apc, data, pipelines, projector
from mortlab.core import InputError
from mortlab.data.experience.exposure_adjustment import adjusted_exposure
from support import simulated

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")


def dense_fit(deaths, exposure, weights, ages, years, smoothing, zero_cohorts):
    """log m by penalised IRLS on a full design matrix, within the null space of the constraints."""
    x, t = (grid.ravel() for grid in np.meshgrid(ages, years, indexing="ij"))
    born = np.unique(t - x)
    by_age, by_year, by_birth = x[:, None] == ages, t[:, None] == years, (t - x)[:, None] == born
    design = np.hstack([by_age, by_age * (t - years.mean())[:, None], by_year, by_birth])
    sizes, orders = (ages.size, ages.size, years.size, born.size), (3, 3, 2, 3)
    rough = block_diag(
        *(10 ** (s / 2) * np.diff(np.eye(n), k, axis=0) for s, n, k in zip(smoothing, sizes, orders, strict=True))
    )
    zero = (years[-1] - born <= zero_cohorts[0]) | (years[-1] - born >= zero_cohorts[1])
    constraints = block_diag(
        np.zeros((0, 2 * ages.size)), [years * 0 + 1, years - years.mean()], np.eye(born.size)[zero]
    )
    free = null_space(constraints)
    design, rough = design @ free, rough @ free
    log_m = np.log(deaths / exposure).ravel()
    for _ in range(12):
        expected = exposure.ravel() * np.exp(log_m)
        root, working = np.sqrt(weights.ravel() * expected), log_m + deaths.ravel() / expected - 1
        stacked = np.vstack([root[:, None] * design, rough])
        log_m = design @ np.linalg.lstsq(stacked, np.pad(root * working, (0, len(rough))), rcond=None)[0]
    return log_m.reshape(deaths.shape)


def test_constraints_and_year_weights_act_inside_the_fit(denmark):
    men = denmark.sel(sex="male", age=slice(60, 79), year=slice(1993, 2012))
    weighted = data.weighted(men, years={2010: 0, 2011: 0.25, 2012: 0})
    fit = apc.fit_apci(weighted, smoothing=(4, 6, 4, 4), zero_cohorts=(64, 92))
    arrays = [weighted[name].values for name in ("deaths", "exposure", "weight", "age", "year")]
    np.testing.assert_allclose(fit.surface.log_mu, dense_fit(*arrays, (4, 6, 4, 4), (64, 92)), atol=1e-7)
    g, k = fit.parameters.g, fit.parameters.k
    assert g.birth_year[g != 0].values[[0, -1]].tolist() == [2012 - 91, 2012 - 65]
    np.testing.assert_allclose([k.sum(), (k * k.year).sum()], 0, atol=1e-9)


def test_too_few_cohorts_at_zero_are_refused(denmark):
    with pytest.raises(InputError, match="holds 0 of those aged 60-117"):
        apc.fit_apci(denmark.sel(sex="male", age=slice(60, 79)), zero_cohorts=(30, 130))


@pytest.mark.parametrize("exposure_type", ["central", "initial"])
def test_exposure_is_adjusted_to_the_rate_of_five_ages_or_fewer(exposure_type):
    ages, years = np.arange(60, 70), np.arange(2000, 2002)
    central = np.full((10, 2), 1e5)
    deaths = central * np.exp(-4.6 + 0.1 * (ages[:, None] - 60))
    # Each is 15% out, or about five standard errors. The first age has no neighbours, and the second has two.
    central[5, 0] = central[0, 1] = central[8, 1] = 0.85e5
    extra = deaths / 2 * (exposure_type == "initial")
    experience = data.read(deaths, central + extra, ages=ages, years=years, exposure=exposure_type)
    adjusted = adjusted_exposure(experience).exposure.values - extra
    central[5, 0], central[8, 1] = 1e5 * 0.85 ** (1 / 5), 1e5 * 0.85 ** (1 / 3)
    np.testing.assert_allclose(adjusted, central, rtol=1e-12)


@pytest.fixture(scope="module")
def shocked():
    """Mortality that falls by 1.5% a year, under a shock of 8% to 16% by age that halves each year from 2020."""
    ages, years = np.arange(20, 101), np.arange(1984, 2025)
    trend = -9.6 + 0.088 * ages[:, None] - 0.015 * (years - 2000)
    shock = np.linspace(0.08, 0.16, ages.size)[:, None] * np.where(years >= 2020, 0.5 ** (years - 2020.0), 0)
    experience = simulated(trend + shock, ages, years, exposure=3e5, seed=1)
    return data.read(experience, sex="male"), trend, shock


def test_the_overlay_recovers_a_known_trend_under_a_known_shock(shocked):
    experience, trend, shock = shocked
    initial = pipelines.refresh(experience, pandemic="overlay").initial.sel(age=slice(55, 95))
    assert float(initial.aggregate.sel(year=2024).mean()) == pytest.approx(0.015, abs=5e-4)
    np.testing.assert_allclose(initial.log_m, trend[35:76, -1], atol=0.01)
    np.testing.assert_allclose(initial.overlay, shock[35:76, -5], atol=0.02)

    # With no allowance, the same fit reads the shock as a slowing of the trend.
    plain = pipelines.refresh(experience, recipe="CMI_2019", last_year=2024).initial.sel(age=slice(55, 95))
    errors = [float(abs(rates.log_m - trend[35:76, -1]).mean()) for rates in (initial, plain)]
    assert errors[1] > 5 * errors[0]


def test_the_overlay_is_in_the_projection_and_runs_off(shocked):
    initial = pipelines.refresh(shocked[0], pandemic="overlay", half_life=2).initial
    factors = projector.converge(initial, 0.015).reduction_factor.sel(age=70)
    without = projector.converge(initial.drop_vars(["overlay", "overlay_half_life"]), 0.015).reduction_factor.sel(
        age=70
    )
    size = float(initial.overlay.sel(age=70))
    # q is small here, so its ratio is nearly that of m.
    found = np.log(factors / without).sel(year=[2019, 2020, 2022, 2026, 2100])
    np.testing.assert_allclose(found, size * np.array([0, 1, 0.5, 0.125, 0]), rtol=0.02, atol=1e-9)


def test_the_overlay_needs_the_pandemic(denmark):
    with pytest.raises(InputError, match="needs data from 2020 on, and this run ends in 2012"):
        pipelines.refresh(denmark, pandemic="overlay")
