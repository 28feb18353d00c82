"""What the two large gaps probably are. Each check changes an input by hand, so neither is a validation."""

import numpy as np
import pytest
import xarray as xr

from mortlab import apc, data, projector, psplines, valuation
from mortlab.pipelines.validation import published
from mortlab.pipelines.validation.later_figures import later_figures
from support import shared


def with_lives_put_back(men, shortfall):
    """The lives of 90 and over that the 2011 Census did not find, building up along their cohorts from 2001."""
    counted = men.exposure.sel(year=2011, age=slice(90, 104), drop=True)
    lost = (counted / (1 - shortfall) - counted).reindex(age=np.arange(200), fill_value=0)
    men = men.sel(age=slice(18, 102), year=slice(1961, 2008))
    age_in_2011 = men.age + 2011 - men.year
    of_the_cohort = xr.DataArray(lost.values[age_in_2011.values], age_in_2011.coords)
    return men.assign(exposure=men.exposure + of_the_cohort * ((men.year - 2001) / 10).clip(0, 1))


@pytest.mark.parametrize(("shortfall", "trial"), [(0, [-0.6, -1.7, -3.9, -3.7]), (0.15, [-0.2, -0.5, -0.1, -2.5])])
def test_the_census_revision_accounts_for_cmi_2009s_gap_at_90(ons, shortfall, trial):
    ages, men = [65, 80, 90, 100], with_lives_put_back(ons.sel(sex="male"), shortfall)
    projection = projector.converge(apc.initial_rates(psplines.fit(men, layout="cohort").surface), 0.015)
    ours = valuation.expectation(projection, data.base_table("S1PMA"), ages=ages, date="2009-07-01")
    theirs = published.cmi_2009().query("sex == 'male' and year == 2009").set_index("age")["expectation"][ages]
    # The percentage gaps that an independent trial left.
    np.testing.assert_allclose(100 * (ours.values / theirs.values - 1), trial, atol=0.1)


def test_the_stand_ins_shape_accounts_for_the_gap_at_25_to_45():
    def gaps(base):
        rows = later_figures({"S2": base}).query("family == 'Later models, ages 25-45'").set_index("projection")
        return (rows["ours"] - rows["published"]).round(2)

    stand_in = data.base_table(shared("reference/trial/stand_in_S2.csv"), date="2007-01-01")
    shape = data.base_table("S1NxA").q.reset_coords(drop=True).reindex(age=stand_in.age)
    scaled = shape * (stand_in.q / shape).sel(age=65, drop=True)
    before, after = gaps(stand_in), gaps(stand_in.assign(q=stand_in.q.where(stand_in.age >= 65, scaled)))
    assert before.between(-0.85, -0.2).tolist() == after.between(-0.17, 0.17).tolist() == [True] * 6
    # The range that an independent trial left.
    assert after["CMI_2016 [1.5%] on S2, 2017-01-01"].agg(["min", "max"]).tolist() == [-0.03, 0.14]
