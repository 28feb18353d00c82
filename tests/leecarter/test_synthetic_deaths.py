"""The bootstrap's quick shuffle, against the plain one."""

import numpy as np
import pytest

from mortlab.core.fitting.cells import prepare
from mortlab.core.fitting.poisson import deviance_residuals
from mortlab.leecarter.synthetic_deaths import SyntheticDeaths


@pytest.mark.parametrize("replicates", [2, 1000], ids=["directly", "by table"])
@pytest.mark.parametrize("has_gaps", [False, True])
def test_each_age_takes_its_own_residuals_in_the_order_of_uniform_numbers(denmark, replicates, has_gaps):
    men = denmark.sel(sex="male", age=slice(70, 73))
    weights = np.ones(men.deaths.shape)
    weights[1, ::3] = weights[:, 5] = not has_gaps
    cells = prepare(men, weights)
    log_mu = np.log(cells.deaths.sum(axis=1) / cells.exposure.sum(axis=1))[:, None] + 0 * weights
    expected = cells.exposure * np.exp(log_mu)
    residuals = deviance_residuals(cells.deaths, expected)

    drawn = SyntheticDeaths(cells, log_mu, replicates).shuffled([np.random.default_rng(seed) for seed in (0, 1)])
    for seed, deaths in enumerate(drawn):
        uniform, found = np.random.default_rng(seed).random(weights.shape), deviance_residuals(deaths, expected)
        assert not deaths[weights == 0].any()
        for age, seen in enumerate(weights > 0):
            np.testing.assert_allclose(found[age, seen], residuals[age, seen][uniform[age, seen].argsort()], atol=1e-8)
