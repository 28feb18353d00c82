"""Where a forecast starts from, and how its cohort index goes on."""

import numpy as np
import pytest

from mortlab import leecarter, pipelines
from mortlab.core import InputError, MortlabWarning
from support import simulated

pytestmark = pytest.mark.filterwarnings("ignore:.*trend in g")


@pytest.fixture(scope="module")
def men(denmark):
    return denmark.sel(sex="male", age=slice(60, 84))


@pytest.mark.parametrize("model", ["lc", "rh", "apc", "cbd", "m7", "plat", "apci"])
def test_the_observed_jump_off_moves_the_forecast_by_the_last_residuals(men, model):
    fitted, observed = pipelines.fit(model, men), pipelines.fit(model, men, jump_off="observed")
    last = (np.log(men.deaths / men.exposure) - fitted.surface.log_mu).sel(year=2012).values
    expected = np.outer(last, np.arange(1974, 2016) > 2012)
    np.testing.assert_allclose(observed.forecast(3).log_mu - fitted.forecast(3).log_mu, expected, atol=1e-9)
    paths = [fit.simulate(3, 2, seed=1).surfaces().log_mu for fit in (observed, fitted)]
    np.testing.assert_allclose((paths[0] - paths[1])[1], expected, atol=1e-9)


def test_each_bootstrap_replicate_jumps_off_from_the_observed_rates(men):
    replicates = leecarter.fit(men, jump_off="observed").bootstrap(1, 3, method="poisson", seed=0)
    own = replicates.parameters
    step = own.b * (own.k.sel(year=2013) - own.k.sel(year=2012))
    expected = step + np.log(men.deaths / men.exposure).sel(year=2012, drop=True)
    np.testing.assert_allclose(replicates.surfaces().log_mu.sel(year=2013), expected.transpose("path", "age"))


def test_the_smoothed_jump_off_keeps_the_curve_and_drops_the_noise():
    ages, years = np.arange(50, 90), np.arange(1990, 2010)
    bend = 0.1 * np.sin((ages - 50) / 6)
    log_mu = -10 + 0.09 * ages[:, None] - 0.02 * (years - 1990) + bend[:, None]
    experience, truth = simulated(log_mu, ages, years, seed=0), log_mu[:, -1] - 0.02
    misses = {
        jump_off: np.std(pipelines.fit("cbd", experience, jump_off=jump_off).forecast(1).log_mu[:, -1] - truth)
        for jump_off in ("fitted", "observed", "smoothed")
    }
    assert misses["smoothed"] < 0.6 * misses["observed"] < 0.6 * misses["fitted"]


def test_an_age_with_no_deaths_has_no_observed_rate(men):
    empty = men.assign(deaths=men.deaths.where((men.age != 61) | (men.year != 2012), 0))
    with pytest.raises(InputError, match="Ages 61 have no deaths"):
        leecarter.fit(empty, jump_off="observed").forecast(1)


@pytest.mark.parametrize("model", ["apc", "apci"])
def test_a_random_walk_carries_the_cohort_index_on_at_its_mean_step(men, model):
    walk, usual = (pipelines.fit(model, men, cohort_order=order) for order in ((0, 1, 0), (1, 1, 0)))
    [index] = [values for values in walk.parameters.values() if values.dims == ("birth_year",)]
    step = float(index[-1] - index[0]) / (index.size - 1)
    log_mu = walk.forecast(5).log_mu
    if model == "apc":
        # Age 60 is of the new cohorts and 70 of the old; the period index is common to them.
        gaps = (log_mu.sel(age=60) - log_mu.sel(age=70)).sel(year=[2012, 2017]).values
        old = index.sel(birth_year=[1942, 1947]).values
        assert np.diff(gaps + old) == pytest.approx(5 * step, abs=1e-6)
    differs = np.abs(log_mu - usual.forecast(5).log_mu) > 1e-12
    assert (differs == (log_mu.year - log_mu.age > 1952).T).all()


def test_a_model_with_no_cohort_index_says_so(men):
    with pytest.warns(MortlabWarning, match="cohort_order has no effect"):
        pipelines.fit("cbd", men, cohort_order=(0, 1, 0))
