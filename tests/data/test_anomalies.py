import numpy as np
import pytest

from mortlab import data
from mortlab.data.anomalies import shock_years
from support import simulated

AGES, YEARS = np.arange(40, 95), np.arange(1970, 2020)


@pytest.fixture
def clean():
    return simulated(-9.5 + 0.09 * AGES[:, None] - 0.015 * (YEARS - 1970), AGES, YEARS, exposure=3e5, seed=0)


def test_clean_data_has_no_findings(clean):
    assert data.check(clean).empty
    assert shock_years(clean) == []


def test_planted_errors_are_found_and_corrected(clean):
    error = 1 + 0.08 * (clean.year - clean.age == 1920) + 0.4 * ((clean.age == 80) & (clean.year == 1980))
    spoiled = clean.assign(exposure=clean.exposure * error)
    found = data.check(spoiled).set_index("finding")
    assert found["birth_year"].to_dict() == {"cohort out of line": 1920, "cell out of line": 1900}
    mended = data.correct_exposure(spoiled)
    np.testing.assert_allclose(mended.exposure, clean.exposure, rtol=0.02)
    assert "1 outlying cells, and the cohorts born in 1920" in mended.attrs["notes"]


def test_a_shock_is_dated(clean):
    assert shock_years(clean.assign(deaths=clean.deaths * (1 + 0.15 * clean.year.isin([2017, 2018])))) == [2017, 2018]


def test_the_known_features_of_the_ons_data(ons):
    found = data.check(ons).groupby("finding")
    assert {1886, 1919, 1920} <= set(found.get_group("cohort out of line")["birth_year"])
    assert len(found.get_group("deaths exceed exposure")) == 8
    assert not any(shock_years(ons.sel(year=slice(None, year))) for year in range(1980, 2015, 2))
