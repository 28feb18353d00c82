"""The total, the intervals and the bands of actual over expected."""

import io

import numpy as np
import pandas as pd
import pytest

from mortlab import data, pipelines, projector
from mortlab.core import InputError
from support import run, simulated

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
AGES, YEARS = np.arange(63, 73), np.arange(2003, 2013)
DIAGNOSE = ("diagnose", "--sex", "male", "--ages", "63-82", "--years", "2003-2011", "--base", "S1PMA")


def compared(deaths, years=YEARS, **options):
    """Ten deaths are expected in all: a force of 0.1 in 100 cells, each of one year's exposure."""
    base = data.base_table(pd.Series([1 - np.exp(-0.1)] * 60 + [1.0], range(60, 121)), date="2000-01-01")
    experience = simulated(np.full((10, 10), -np.inf), AGES, years, exposure=1)
    experience.deaths[-1, -1] = deaths
    return pipelines.actual_over_expected(experience, base, projector.flat(0), **options)


# The usual table of exact 95% limits for a Poisson count.
@pytest.mark.parametrize(("deaths", "fewest", "most"), [(0, 0, 3.689), (1, 0.0253, 5.572), (10, 4.795, 18.390)])
def test_the_total_has_the_exact_poisson_interval(deaths, fewest, most):
    (row,) = compared(deaths, total=True).itertuples()
    assert (row.ages, row.years, row.actual) == ("63-72", "2003-2012", deaths)
    assert row.expected == pytest.approx(10, rel=1e-5)  # The library's timing rounds q to six places.
    assert [row.lower, row.upper] == pytest.approx([fewest / 10, most / 10], abs=1e-4)


def test_bands_start_where_the_experience_does_and_count_each_death_once():
    table = compared(7)
    assert table[["ages", "years"]].values.tolist() == [["63-72", "2003-2007"], ["63-72", "2008-2012"]]
    assert table["actual"].sum() == 7
    assert set(compared(7, age_start=65, year_start=0)["ages"]) == {"63-64", "65-72"}


def test_years_that_the_basis_does_not_reach_are_named():
    table = compared(7, years=np.arange(1991, 2001))
    assert table["years"].tolist() == ["1993-1995", "1996-2000"]
    assert "does not reach years 1991-1992" in table.attrs["notes"]


def test_the_command_keeps_its_total_out_of_the_table():
    result = run(*DIAGNOSE, "--projection", "No projection", "--csv")
    table = pd.read_csv(io.StringIO(result.stdout))
    deaths = float(data.denmark().deaths.sel(sex="male", age=slice(63, 82), year=slice(2003, 2011)).sum())
    assert (set(table["ages"]), set(table["years"])) == ({"63-72", "73-82"}, {"2003-2007", "2008-2011"})
    assert table["actual"].sum() == deaths
    assert f"Total, ages 63-82, 2003-2011: {deaths:,.0f} deaths" in result.stderr
    assert f"is {deaths / table['expected'].sum():.2%}, with a 95% interval" in result.stderr


def test_no_projection_is_an_error_that_says_how_to_ask_for_none():
    result = run(*DIAGNOSE)
    assert result.exit_code == 2
    assert '--projection "No projection"' in result.stderr
    with pytest.raises(InputError, match=r"projector\.flat\(0\)"):
        pipelines.actual_over_expected(data.denmark(), data.base_table("S1PxA"))


@pytest.mark.parametrize("name", ["S3PMA", "s2pxa", "S4NFA_VL", "95% S3PMA_H", "PMA08", "TMNL16", "PFL16", "AMC08 Ult"])
def test_a_later_series_is_said_to_be_for_subscribers(name):
    with pytest.raises(InputError, match=r"for its subscribers.*your own copy"):
        data.base_table(name)


@pytest.mark.parametrize("name", ["S1PMQ", "VBT08", "PMA93"])
def test_other_unknown_names_are_not(name):
    with pytest.raises(InputError, match="neither a known base table nor a file"):
        data.base_table(name)
