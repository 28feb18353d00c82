import datetime as dt

import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

from mortlab.core import DataWarning, InputError, LimitError
from mortlab.core.dates import parse_date
from mortlab.core.fitting.cells import prepare
from mortlab.core.parsing import parse_rate
from mortlab.core.rates import q_from_mu
from mortlab.core.threads import one_thread
from support import simulated


@pytest.fixture
def flat():
    return simulated(np.full((6, 25), -4.0), np.arange(60, 66), np.arange(1980, 2005))


@pytest.mark.parametrize(("text", "rate"), [("1.5%", 0.015), (" -0.5 %", -0.005), ("0.015", 0.015), (0, 0)])
def test_rates(text, rate):
    assert parse_rate(text, "rate") == rate


@pytest.mark.parametrize("text", ["1.5", 1, "0.5", "nan", "inf%", "150%", "", None, True])
def test_bad_rates_are_refused(text):
    with pytest.raises(InputError, match="rate"):
        parse_rate(text, "rate")


@pytest.mark.parametrize(
    "value", ["2009-07-01", "1/7/2009", "1 July 2009", np.datetime64("2009-07-01T10"), dt.datetime(2009, 7, 1, 9)]
)
def test_dates(value):
    assert parse_date(value, "date") == dt.date(2009, 7, 1)


@pytest.mark.parametrize("value", ["07/13/2009", "1/7/09", "2009", "20005-01-01", "9999-01-01"])
def test_bad_dates_are_refused(value):
    with pytest.raises(InputError, match="date"):
        parse_date(value, "date")


def test_age_nearest_averages_adjacent_forces():
    q = q_from_mu(np.array([[0.1], [0.3]]), "nearest")
    np.testing.assert_allclose(q[:, 0], 1 - np.exp([-0.2, -0.3]))


def test_initial_exposure_becomes_central(flat):
    np.testing.assert_allclose(
        prepare(flat.assign_attrs(exposure_type="initial")).exposure, flat.exposure - flat.deaths / 2
    )


def test_open_age_is_never_fitted(flat):
    assert prepare(flat.assign_attrs(open_age=65)).ages[-1] == 64


def test_zero_deaths_are_data_and_missing_cells_are_counted(flat):
    flat.deaths[0, 0], flat.deaths[1, 1], flat.deaths[2, 2], flat.exposure[2, 2] = 0, np.nan, 0, 0
    cells = prepare(flat)
    assert np.diag(cells.weights)[:3].tolist() == [1, 0, 0]
    assert "weight 0: 2 of 150" in cells.attrs["notes"]


def test_weights_by_cohort_follow_the_diagonal(flat):
    weights = prepare(flat, xr.DataArray([0.5], {"birth_year": [1920]})).weights
    np.testing.assert_array_equal(weights, 1 - 0.5 * np.eye(6, 25))


def test_few_years(flat):
    with pytest.warns(DataWarning, match="Only 10 years"):
        prepare(flat.isel(year=slice(10)))
    with pytest.raises(InputError, match="Too few years"):
        prepare(flat.isel(year=slice(4)))


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda d: d.drop_sel(age=62), InputError, "gap in age: 62"),
        (lambda d: d.sel(age=slice(90, 95)), InputError, "outside the data"),
        (lambda d: d.drop_vars("exposure"), InputError, "Expected experience"),
        (lambda d: d.assign(deaths=-d.deaths), InputError, "Age 60 in 1980: deaths are negative"),
        (lambda d: d.assign_coords(year=d.year + 18000), LimitError, "Year"),
        (lambda d: d.assign(weight=-d.deaths), InputError, "weight at age 60"),
    ],
)
def test_bad_experience_is_named(flat, spoil, error, message):
    with pytest.raises(error, match=message):
        prepare(spoil(flat))


def test_blas_threads_are_limited_and_restored():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        before = threads()
        with one_thread():
            with one_thread():
                pass
            assert threads() <= {1}
        assert threads() == before


def test_work_goes_on_where_blas_cannot_be_controlled(monkeypatch):
    monkeypatch.setattr("mortlab.core.threads._libraries", lambda: object())
    with one_thread():
        assert (np.eye(2) @ np.ones(2)).tolist() == [1, 1]
