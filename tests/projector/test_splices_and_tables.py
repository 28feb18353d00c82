"""Splices, rebased factors and projected components."""

import numpy as np
import pandas as pd
import pytest

from mortlab import data, pipelines, projector, valuation
from mortlab.core import InputError
from support import csv_of, run

LIVES = {"ages": [60, 80], "date": "2012-07-01"}


def test_a_splice_compounds_each_part_in_its_own_years():
    spliced = projector.splice(projector.flat("1%"), projector.flat("3%", to_year=2050), after=2000)
    assert spliced.year.values[[0, -1]].tolist() == [1992, 2050]
    assert float(spliced.reduction_factor.sel(age=70, year=2005)) == pytest.approx(0.99**8 * 0.97**5)


def test_a_splice_of_unlike_parts_takes_the_shared_ages_and_the_librarys_timing():
    both, national = pipelines.project("CMI_2009 [1%]"), pipelines.project("ONS_2004_Females_Principal")
    spliced = projector.splice(both, national, after=2004)
    assert (spliced.sex.item(), spliced.attrs["convention"], int(spliced.age[-1])) == ("female", "library", 120)
    expected = [both.improvement.sel(sex="female", age=70, year=2004), national.improvement.sel(age=70, year=2005)]
    np.testing.assert_array_equal(spliced.improvement.sel(age=70, year=[2004, 2005]), expected)


@pytest.mark.parametrize(
    ("after", "message"), [(2003, "cannot take over in 2004"), (2011, "cannot be used up to 2011")]
)
def test_a_splice_leaves_no_year_unfilled(after, message):
    with pytest.raises(InputError, match=message):
        projector.splice(projector.flat("1%", to_year=2010), projector.ons_projection(2004, "Male_S"), after=after)


def test_a_splices_name_gives_it_again_and_so_do_the_flags():
    first = projector.splice(
        projector.series_92(), projector.minimum(projector.interim_cohort("long"), "2%"), after=2003
    )
    whole = projector.percentage(first, 0.9)
    np.testing.assert_array_equal(pipelines.project(whole.attrs["name"]).improvement, whole.improvement)
    flags = ["--then", "Long Cohort_2% minimum", "--after", 2003, "--percentage", "90%"]
    printed = csv_of("project", '"92" Series', *flags)
    np.testing.assert_allclose(printed["reduction_factor"], whole.reduction_factor.values.ravel())
    assert run("project", '"92" Series', "--after", 2003, "--csv").exit_code == 2


@pytest.mark.parametrize(("timing", "year"), [("2006-01-01", 2002), ("2006-10-01", 2001)])
def test_rebased_factors_start_in_the_year_that_holds_the_tables_date(timing, year):
    projection = data.read_projection(pipelines.project("CMI_2009_M [1%]"), date=timing)
    base = data.base_table("S1PMA")
    rebased = projector.rebase(projection, base)
    assert int(rebased.year[0]) == year
    assert (rebased.reduction_factor.isel(year=0) == 1).all()
    np.testing.assert_allclose(valuation.annuity(rebased, base, **LIVES), valuation.annuity(projection, base, **LIVES))


def test_the_guides_example_of_rebased_factors_and_its_components(tmp_path):
    table = csv_of("project", "CMI_2009_M [1%]", "--rebase", "--base", "S1PMA", "--components", tmp_path / "parts.csv")
    assert table.query("age == 65")["reduction_factor"].round(4).tolist()[:2] == [1, 0.9690]
    parts = pd.read_csv(tmp_path / "parts.csv").merge(table, on=["age", "year"])
    np.testing.assert_allclose(parts["age_period"] + parts["cohort"], parts["improvement"], atol=1e-12)


@pytest.mark.parametrize(("name", "foundation"), [("CMI_2009_M [1%] + 0.5%", 2006), ("CMI_2019_M [1%] + 0.5%", 2019)])
def test_components_are_half_way_at_half_their_period(name, foundation):
    projection = pipelines.project(name)
    parts, start = projector.components(projection), projection.sel(age=70)
    assert float(parts.age_period.sel(age=70, year=foundation + 10)) == pytest.approx(
        (start.initial_age_period + 0.01) / 2
    )
    half = int(start.period_cohort) // 2
    assert float(parts.cohort.sel(age=70 + half, year=foundation + half)) == pytest.approx(start.initial_cohort / 2)
    assert (parts.constant == 0.005).all()


def test_components_that_would_not_add_up_are_refused():
    projection = pipelines.project("CMI_2009_M [1%]")
    for changed in (projector.minimum(projection, "1%"), projection.sel(age=slice(60, None)), projector.series_92()):
        with pytest.raises(InputError, match="components"):
            projector.components(changed)


def test_each_part_of_a_splice_is_held_on_request(tmp_path):
    data.save(projector.flat("3%", to_year=2015), short := tmp_path / "short.nc")
    for first, then, expected in ((short, "No projection", 0.97**38), ("No projection", short, 0.97**10)):
        table = csv_of("project", first, "--then", then, "--after", 2030, "--hold-last-year")
        assert table.query("age == 65 and year == 2040")["reduction_factor"].item() == pytest.approx(expected)
