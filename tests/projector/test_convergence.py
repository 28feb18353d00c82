import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from mortlab import pipelines, projector
from mortlab.core import InputError, LimitError, MortlabWarning
from mortlab.projector.paths import weight


@pytest.fixture(scope="module")
def male():
    return projector.cmi_2009_defaults("male")


@given(st.floats(-1, 2), st.integers(1, 50))
def test_the_path_hits_its_three_points_and_ends_level(midpoint, period):
    times = np.array([0, period / 2, period, period - 1e-6, period + 5])
    np.testing.assert_allclose(weight(times, period, midpoint), [1, midpoint, 0, 0, 0], atol=1e-9)


def by_the_guide(initial, age, year, rate, constant, midpoint):
    """One cell, straight from the Guide's sections 3.4 to 3.6 and 5.2.5."""

    def f(t, period):
        u, p = min(t / period, 1), midpoint
        return (8 * p - 2) * u**3 + (5 - 16 * p) * u**2 + (8 * p - 4) * u + 1

    t, born = year - 2006, year - age
    if t <= 0:
        return float(initial.aggregate.sel(age=age, year=year))
    period = 10 if age <= 50 else age - 40 if age <= 60 else 20 if age <= 80 else max(100 - age, 5)
    target = rate * min(1, max(0, (120 - age) / 30))
    age_period = target + (float(initial.age_period.sel(age=age)) - target) * f(t, period)
    cohort = float(initial.cohort.sel(birth_year=born)) * f(t, min(max(born - 1906, 5), 40)) if born <= 1986 else 0
    return age_period + cohort + constant


@pytest.mark.parametrize("midpoint", [0.5, 1.25])
def test_matches_the_guide_cell_by_cell(male, midpoint):
    projection = projector.converge(male, 0.02, constant=0.005, midpoint_age_period=midpoint, midpoint_cohort=midpoint)
    for age in (20, 22, 45, 55, 65, 85, 97, 103, 125):
        for year in (1991, 2006, 2007, 2010, 2021, 2045, 2130):
            expected = by_the_guide(male, age, year, 0.02, 0.005, midpoint)
            assert float(projection.improvement.sel(age=age, year=year)) == pytest.approx(expected, abs=1e-14)
    factors = projection.reduction_factor
    np.testing.assert_allclose(factors[:, 1:].values / factors[:, :-1].values, 1 - projection.improvement[:, 1:])


def test_cohort_tables_run_along_years_of_birth(male):
    rates = pd.Series(0.0, range(1856, 1987)).mask(lambda s: s.index == 1950, 0.01)
    extra = projector.converge(male, 0.0, long_term_cohort=rates).improvement.sel(year=2060)
    assert extra.age[abs(extra) > 1e-12].values.tolist() == [110]


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({}, "CMI_2009_M [1.5%] (rebuilt)"),
        ({"constant": "-0.5%", "midpoint_cohort": "50%"}, "CMI_2009_M [1.5%] - 0.5% (rebuilt)"),
        (
            {"period_cohort": 20, "labels": {"convergence": "short"}},
            "CMI_2009_M [Advanced: IR(default); LTR(1.5%); Conv(short); Timing = 01/01/2006] (rebuilt)",
        ),
        (
            {"long_term_cohort": 0.001},
            "CMI_2009_M [Advanced: IR(default); LTR(user); Conv(default); Timing = 01/01/2006] (rebuilt)",
        ),
    ],
)
def test_names(male, options, name):
    projection = projector.converge(male, 0.015, **options)
    assert projection.attrs["name"] == name
    assert (projection.attrs["level"] == "Core") == ("Advanced" not in name)


def test_altered_rates_lose_the_name(male):
    edited = male.assign(aggregate=male.aggregate + 1e-4, age_period=male.age_period + 1e-4)
    for initial in (edited, male.assign_attrs(timing_date="2006-07-01"), male.assign_coords(sex="female")):
        assert "CMI_2009" not in projector.converge(initial, 0.015).attrs["name"]


def test_extra_dimensions_pass_through(male):
    rates = xr.DataArray([0.01, 0.02], {"scenario": ["low", "high"]})
    both = projector.converge(projector.cmi_2009_defaults(), rates)
    np.testing.assert_array_equal(
        both.improvement.sel(sex="male", scenario="high"), projector.converge(male, 0.02).improvement
    )


def test_a_short_table_is_disclosed(male):
    with pytest.warns(MortlabWarning, match="covers ages 60-61 alone"):
        projection = projector.converge(male, {60: "1%", 61: "2%"})
    assert projection.long_term_rate.sel(age=[20, 150]).values.tolist() == [0.01, 0.02]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"long_term_rate": None}, InputError, "no default"),
        ({"long_term_rate": 1.5}, InputError, "ambiguous"),
        ({"long_term_rate": {60: 0.01, 65: 0.01}}, InputError, "gap at ages 61-64"),
        ({"period_cohort": 51}, InputError, "1 to 50"),
        ({"period_age_period": 7.5}, InputError, "whole years"),
        ({"midpoint_cohort": 75}, InputError, "75%"),
        ({"to_year": 20005}, LimitError, "last year"),
        ({"long_term_rate": "60%", "constant": "60%"}, InputError, "100% or more"),
    ],
)
def test_bad_parameters_are_refused(male, options, error, message):
    with pytest.raises(error, match=message):
        projector.converge(male, **{"long_term_rate": 0.01, **options})


def test_components_must_sum(male):
    with pytest.raises(InputError, match="do not sum to the aggregate in 2006 at ages 65 "):
        projector.converge(male.assign(age_period=male.age_period + 0.001 * (male.age == 65)), 0.01)


def test_the_shipped_defaults_are_what_the_pipeline_derives(ons):
    derived, shipped = pipelines.refresh(ons, last_year=2008, paths=0).initial, projector.cmi_2009_defaults()
    xr.testing.assert_allclose(derived, shipped, rtol=0, atol=1e-6)
    assert shipped.attrs["checksum"] == ons.attrs["checksum"]
    assert projector.converge(derived, 0.015).attrs["name"] == "CMI_2009 [1.5%] (rebuilt)"
