"""A refresh that weights out the shocks that it finds."""

import numpy as np
import pytest
import xarray as xr

from mortlab import data, pipelines, projector, psplines, valuation
from mortlab.core import DataWarning, InputError, MortlabWarning
from support import shared, simulated

AGES, YEARS = np.arange(55, 90), np.arange(1985, 2016)
SMOOTH = {"paths": 0, "knot_spacing": 6}


def population(*shocks):
    log_mu = -9.5 + 0.09 * AGES[:, None] - 0.015 * (YEARS - 1985) + 0.15 * np.isin(YEARS, shocks)
    return data.read(simulated(log_mu, AGES, YEARS, exposure=3e5, seed=0), sex="male")


def test_auto_is_weight_zero_with_overdispersion_and_says_so():
    shocked = population(2003, 2014, 2015)
    auto = pipelines.refresh(shocked, shock_years="auto", **SMOOTH).initial
    by_hand = pipelines.refresh(shocked, year_weights={2003: 0, 2014: 0, 2015: 0}, overdispersion=True, **SMOOTH)
    np.testing.assert_allclose(auto.aggregate, by_hand.initial.aggregate)
    np.testing.assert_allclose(auto.aggregate.sel(year=2013, age=slice(60, 80)), 0.015, atol=0.001)
    assert "weight 0 is given to 2003, 2014-2015" in auto.attrs["notes"]
    assert "allows for overdispersion" in auto.attrs["notes"]


def test_the_default_recipe_stands_and_recommends_it():
    with pytest.warns(DataWarning, match=r"look like a shock \(2003\).*shock_years=.auto."):
        assert "weight" not in pipelines.refresh(population(2003), **SMOOTH).experience


def test_each_population_loses_only_its_own_shock():
    both = xr.concat([population(2003), population()], "population").assign_coords(population=["hit", "spared"])
    weights = pipelines.refresh(both, shock_years="auto", **SMOOTH).experience.weight
    assert (weights == 0).sum("year").max("age").values.ravel().tolist() == [1, 0]


def test_only_auto_is_taken():
    with pytest.raises(InputError, match="auto"):
        pipelines.refresh(population(), shock_years="2020")


@pytest.fixture(scope="module")
def uk():
    return data.read(shared("data/hmd/GBR_NP"))


def test_the_uks_life_expectancy_is_steady_through_the_pandemic(uk):
    values = []
    for year in range(2019, 2023):
        initial = pipelines.refresh(uk, last_year=year, shock_years="auto", paths=0).initial
        projection = projector.converge(initial, 0.015)
        values.append(valuation.expectation(projection, data.base_table("S1PxA"), ages=65, date="2023-01-01"))
    assert np.abs(np.diff(values, axis=0)).max() < 0.3


def test_collapsed_penalties_have_their_own_warning(uk):
    men = uk.sel(sex="male", age=slice(18, 102), year=slice(1961, 2020))
    with pytest.warns(MortlabWarning, match="penalties have collapsed"):
        psplines.fit(men, layout="cohort", knot_spacing=4, horizon=0)
