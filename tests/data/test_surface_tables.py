"""One year of a fitted surface as a base table."""

import numpy as np
import pytest
import xarray as xr

from mortlab import data, leecarter, projector, valuation
from mortlab.core import InputError, MortlabWarning
from support import csv_of, run

AGES = np.arange(60, 91)
VALUE = ("value", "No projection", "--date", "2011-01-01", "--ages", "65", "--sex", "male")


def gompertz(definition="last", years=(2009, 2010, 2011), last_data_year=2010):
    """mu(x) = exp(-11 + 0.1x) in 2010, and 2% less a year. Ages last birthday measure it half a year on."""
    years = np.array(years)
    log_mu = -11 + 0.1 * (AGES[:, None] + 0.5 * (definition == "last")) - 0.02 * (years - 2010)
    attrs = {"age_definition": definition, "last_data_year": last_data_year}
    return xr.Dataset({"log_mu": (("age", "year"), log_mu)}, {"age": AGES, "year": years}, attrs)


@pytest.fixture(scope="module")
def lives():
    return data.denmark().sel(age=slice(60, 89), year=slice(1995, 2010))


@pytest.fixture(scope="module")
def forecast(lives):
    return leecarter.fit(lives, jump_off="observed").forecast(10)


@pytest.mark.parametrize(("definition", "top"), [("last", 90), ("nearest", 89)])
def test_q_is_the_integral_of_the_force_under_either_age_definition(definition, top):
    table = data.base_table(gompertz(definition), period=2010)
    ages = np.arange(60, top + 1)
    exact = 1 - np.exp(-np.exp(-11 + 0.1 * ages) * (np.exp(0.1) - 1) / 0.1)
    # Half a year's error in age would be 5%.
    np.testing.assert_allclose(table.q.sel(age=ages), exact, rtol=1e-3)
    assert (table.attrs["date"], table.attrs["pooled_years"], table.q.sel(age=120)) == ("2010-01-01", "2010", 1)
    assert f"extended above age {top}" in table.attrs["notes"]


@pytest.mark.parametrize("year", [2008, [2008]])
def test_a_surface_of_one_year_needs_no_period(forecast, year):
    xr.testing.assert_equal(data.base_table(forecast.sel(year=year)), data.base_table(forecast, period="2008"))


@pytest.mark.parametrize("period", [None, 1990, "2009-2010", "soon"])
def test_one_of_its_years_must_be_chosen(period):
    with pytest.raises(InputError, match=r"2009-2011.*period=2010"):
        data.base_table(gompertz(), period=period)


def test_a_forecast_year_is_said_to_be_one():
    with pytest.warns(MortlabWarning, match="2011 is a forecast: the data ends in 2010"):
        data.base_table(gompertz().sel(year=2011))


def test_a_year_without_weight_is_said_to_be_one():
    surface = gompertz().assign_coords(without_data=("year", [1, 0, 0]))
    with pytest.warns(MortlabWarning, match="no weight, in 2009"):
        data.base_table(surface.sel(year=2009))


def test_a_pandemic_year_is_warned_of_unless_it_was_fitted_alone():
    with pytest.warns(MortlabWarning, match="pandemic overlay"):
        data.base_table(gompertz(years=(2019, 2020, 2021), last_data_year=2021), period=2020)
    assert "pandemic" not in data.base_table(gompertz(years=[2020], last_data_year=2020)).attrs["notes"]


@pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
@pytest.mark.parametrize("year", [2005, 2010, 2013])
def test_a_jump_off_counts_once_whichever_year_is_the_table(forecast, year):
    men, ages = forecast.sel(sex="male"), [65, 75, 85]
    table, projection = data.base_table(men, period=year), projector.from_surface(men)
    q = valuation.mortality(projection, table, ages=ages, date="2016-01-01", years=[2016])
    np.testing.assert_allclose(q.squeeze(), 1 - np.exp(-np.exp(men.log_mu.sel(age=ages, year=2016))), atol=1e-6)


def test_a_jump_off_that_was_selected_away_is_warned_of(forecast):
    with pytest.warns(MortlabWarning, match="without the jump-off step"):
        data.base_table(forecast.sel(year=2010))


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".xlsx"])
@pytest.mark.parametrize("definition", ["last", "nearest"])
def test_every_format_gives_the_same_table(forecast, tmp_path, suffix, definition):
    surface = forecast.assign_attrs(age_definition=definition)
    data.save(surface, path := tmp_path / f"fit{suffix}")
    saved, direct = data.base_table(path, period=2010), data.base_table(surface, period=2010)
    xr.testing.assert_allclose(saved, direct, rtol=1e-12)
    assert saved.attrs["name"] == "Denmark LC 2010"


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".xlsx"])
def test_a_fit_of_one_year_is_a_base_table_with_no_further_flag(tmp_path, suffix):
    path = tmp_path / f"wh{suffix}"
    assert run("fit", "wh", "--sex", "male", "--ages", "60-95", "--years", "2010-2010", "--out", path).exit_code == 0
    crude = valuation.expectation(
        projector.flat(0), data.life_table(data.denmark().sel(sex="male"), (2010, 2010)), ages=65, date="2011-01-01"
    )
    assert csv_of(*VALUE, "--base", path)["expectation"].item() == pytest.approx(float(crude), abs=0.05)


def test_a_basis_file_names_the_year(forecast, tmp_path):
    data.save(forecast, tmp_path / "fit.csv")
    flags = ("--base", tmp_path / "fit.csv", "--base-period", "2005")
    by_flags = csv_of(*VALUE, *flags, "--save-basis", tmp_path / "basis.toml")
    assert csv_of("value", "--basis", tmp_path / "basis.toml", "--ages", "65").equals(by_flags)
