import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline
from scipy.linalg import null_space

from mortlab import apc, psplines
from mortlab.apc.split import split
from mortlab.core import InputError
from mortlab.core.datasets import cohort_by_age
from support import simulated

AGES, YEARS = np.arange(18, 103), np.arange(1961, 2009)


def surface(rates):
    q = np.exp(-10 + 0.085 * AGES)[:, None] * np.cumprod(1 - rates, axis=1)
    return xr.Dataset({"log_mu": (("age", "year"), np.log(-np.log1p(-q)))}, {"age": AGES, "year": YEARS})


def test_split_matches_constrained_least_squares():
    years = YEARS[1:-2]
    age, year = (grid.ravel() for grid in np.meshgrid(AGES, years, indexing="ij"))
    rates = np.random.default_rng(0).normal(0.02, 0.01, age.size)
    bases = [
        BSpline.design_matrix(x.astype(float), anchor + 4.0 * np.arange(-40, 40), 3).toarray()
        for x, anchor in ((age, 102), (year, 2006), (year - age, 1976))
    ]
    a, p, c = (basis[:, basis.any(axis=0)] for basis in bases)
    design, zeros = np.hstack([a, p, c]), np.zeros((age.size, a.shape[1] + p.shape[1]))
    age_only, cohort_only = np.hstack([a, 0 * p, 0 * c]), np.hstack([zeros, c])
    free = null_space(np.vstack([age_only.sum(0), cohort_only.sum(0), cohort_only[year - age >= 1976]]))
    theta = free @ np.linalg.lstsq(design @ free, rates, rcond=None)[0]
    by_age, _, by_birth = split(rates.reshape(AGES.size, -1), AGES, years, 4, 30, 0)
    np.testing.assert_allclose(by_age[age - 18], age_only @ theta, atol=1e-9)
    np.testing.assert_allclose(by_birth[year - age - (year - age).min()], cohort_only @ theta, atol=1e-9)


@given(st.integers(0, 10**6), st.integers(0, 4))
def test_components_sum_to_the_aggregate(seed, step_back):
    rates = np.random.default_rng(seed).normal(0.01, 0.01, (AGES.size, YEARS.size))
    initial = apc.initial_rates(surface(rates), step_back=step_back)
    last = initial.aggregate.sel(year=2008 - step_back)
    np.testing.assert_allclose(initial.age_period + cohort_by_age(initial), last, atol=1e-15)
    np.testing.assert_allclose(last.sel(age=slice(20, 100)), rates[2:-2, -1 - step_back], atol=1e-12)
    assert not cohort_by_age(initial).sel(age=slice(20, 30)).round(14).any()
    assert (abs(initial.age_period.sel(age=slice(100, None))) <= abs(initial.age_period.sel(age=100))).all()


def test_a_planted_cohort_effect_is_recovered_from_deaths():
    def planted(born):
        # Antisymmetric about a well-observed cohort, so that it sums to zero as the split requires.
        return 0.02 * (born - 1925) / 8 * np.exp(-0.5 * ((born - 1925) / 8) ** 2)

    truth = surface(0.015 + planted(YEARS - AGES[:, None]))
    experience = simulated(truth.log_mu.values, AGES, YEARS, exposure=3e6, seed=0)
    initial = apc.initial_rates(psplines.fit(experience, layout="cohort").surface)
    born = np.arange(1910, 1950)
    # Smoothing shaves about a tenth off the peaks of 1.2%.
    np.testing.assert_allclose(initial.cohort.sel(birth_year=born), planted(born), atol=0.0015)
    np.testing.assert_allclose(initial.age_period.sel(age=slice(60, 95)), 0.015, atol=0.001)


@pytest.mark.parametrize("sign", [1, -1])
def test_run_off_follows_the_guides_example(sign):
    initial = apc.initial_rates(surface(np.full((AGES.size, YEARS.size), sign * 0.0055)))
    expected = sign * np.array([0.55, 0.45, 0.35, 0.25, 0.15, 0.05, 0, 0]) / 100
    np.testing.assert_allclose(initial.aggregate.sel(year=1995, age=slice(100, 107)), expected, atol=1e-12)
    assert (int(initial.age[0]), int(initial.age[-1]), int(initial.year[0])) == (20, 150, 1991)


def test_the_residual_passes_from_age_period_to_cohort():
    initial = apc.initial_rates(surface(np.random.default_rng(1).normal(0.01, 0.01, (AGES.size, YEARS.size))))
    share = ((cohort_by_age(initial) - initial.cohort_term) / initial.residual).sel(age=[25, 30, 45, 60, 80])
    np.testing.assert_allclose(share, [0, 0, 0.5, 1, 1], atol=1e-9)


def test_the_oldest_cohorts_can_be_held_too():
    rates = np.random.default_rng(2).normal(0.01, 0.01, (AGES.size, 40))
    assert not split(rates, AGES, YEARS[:40], 4, 30, 6)[2][:6].any()


def test_an_unidentified_split_is_refused():
    with pytest.raises(InputError, match="no unique solution"):
        apc.initial_rates(surface(np.full((AGES.size, YEARS.size), 0.01)), cohort_zero_to_age=5)
