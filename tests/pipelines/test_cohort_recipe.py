"""The interim cohort projections from deaths and exposure."""

import numpy as np
import pytest

from mortlab import data, pipelines, projector
from mortlab.core import InputError
from support import PENSIONERS, run, shared, simulated

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
AGES, YEARS = np.arange(60, 101), np.arange(1983, 2000)
OWN = {"cohort_profile": "data"}


@pytest.fixture(scope="module")
def speeding_up():
    """log mu falls by 4% in 1993, and by 0.2 points more each year after."""
    falls = 0.04 + 0.002 * (YEARS - 1993)
    return simulated(-10 + 0.09 * AGES[:, None] - np.cumsum(falls), AGES, YEARS, exposure=1e9)


def test_the_history_is_the_smoothed_one_and_1999_carries_on(speeding_up):
    rates = pipelines.project("Medium Cohort", speeding_up, **OWN).improvement
    mu = np.exp(-10 + 0.09 * 70 - np.cumsum(0.04 + 0.002 * (YEARS - 1993)))
    q = dict(zip(YEARS, -np.expm1(-mu), strict=True))
    for year in (1993, 1996, 1999):
        assert float(rates.sel(age=70, year=year)) == pytest.approx(1 - q[year] / q[year - 1], abs=2e-4)
    assert rates.sel(age=71, year=2000) == rates.sel(age=70, year=1999)


def test_the_shipped_profile_is_the_pensioners():
    derived = pipelines.project("Long Cohort", data.read(shared(PENSIONERS)), **OWN)
    np.testing.assert_allclose(derived.improvement, projector.interim_cohort("long").improvement, atol=2e-5)


def test_each_sex_gets_its_own_profile(denmark):
    both = pipelines.project("Short Cohort", denmark, **OWN)
    women = pipelines.project("Short Cohort", denmark, sex="female", **OWN)
    assert both.attrs["name"] == "Short Cohort on Denmark (reconstruction)"
    np.testing.assert_allclose(both.improvement.sel(sex="female"), women.improvement)
    assert abs(both.improvement.diff("sex")).max() > 0.001


def test_data_that_something_else_needs_leaves_the_profile_alone(denmark, tmp_path):
    data.save(denmark, tmp_path / "d.nc")
    names = ["Medium Cohort", "LC_Male_ONS_EW_2005_Central", "--data", tmp_path / "d.nc"]
    assert "(1) Medium Cohort (reconstruction)" in run("compare", *names).stdout
    assert "(1) Medium Cohort on Denmark" in run("compare", *names, "--sex", "male", "--cohort-profile", "data").stdout


def test_data_without_the_years_is_refused(denmark):
    with pytest.raises(InputError, match="needs ages 65-89 in 1992-1999"):
        pipelines.project("Medium Cohort", denmark.sel(year=slice(1995, None)), **OWN)
