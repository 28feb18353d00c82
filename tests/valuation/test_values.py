import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mortlab import data, projector, valuation
from mortlab.core import InputError, MortlabWarning


@pytest.fixture(scope="module")
def core():
    return projector.converge(projector.cmi_2009_defaults("male"), 0.015)


@pytest.fixture(scope="module")
def s1pma():
    return data.base_table("S1PMA")


def with_factors(cells, convention):
    """A projection that has these ratios between reduction factors: {(age, from, to): ratio}."""
    rates = xr.DataArray(np.zeros((101, 20)), {"age": range(20, 121), "year": range(1995, 2015)})
    for (age, first, last), ratio in cells.items():
        rates.loc[age, first + 1 : last] = 1 - ratio ** (1 / (last - first))
    dated = xr.Dataset({"improvement": rates}, attrs={"timing_date": "2006-01-01", "convention": convention})
    return projector.rebuild(dated, keep="improvement")


def test_library_example_1():
    cells = {
        (65, 2000, 2001): 66.4489 / 69.1763,
        (66, 2000, 2001): 65.6255 / 68.4657,
        (67, 2000, 2002): 62.2531 / 67.7614,
    }
    basis = with_factors(cells, "library"), data.base_table("PNML00", date="2000-06-30")
    q = valuation.mortality(*basis, ages=[65, 66, 67], date="2000-06-30", years=[2000, 2001, 2002])
    assert np.diag(q).tolist() == [0.012853, 0.013554, 0.014414]
    assert valuation.mortality(*basis, ages=65, date="2000-12-31") == 0.012595


def test_library_example_2():
    cells = {
        (60, 2002, 2003): 66.0063 / 68.1890,
        (61, 2002, 2003): 65.5926 / 67.6713,
        (62, 2002, 2004): 63.0536 / 66.9230,
    }
    basis = with_factors(cells, "library"), data.base_table("S1PFL")
    q = valuation.mortality(*basis, ages=[60, 61, 62], date="2002-09-01", years=[2002, 2003, 2004])
    assert np.diag(q).tolist() == [0.006115, 0.006225, 0.006414]
    assert valuation.mortality(*basis, ages=60, date="2002-12-31") == 0.006049


def test_the_guides_three_dates(s1pma):
    cells = {(65, 2002, 2003): 0.9690, (65, 2003, 2009): 0.8232 / 0.9690, (65, 2009, 2010): 0.7959 / 0.8232}
    q = valuation.mortality(with_factors(cells, "guide"), s1pma, ages=65, date="2009-07-01")
    assert float(q / s1pma.q.sel(age=65)) == pytest.approx(80.96 / 97.93, abs=1e-4)


@pytest.mark.parametrize("basis", ["cohort", "period"])
def test_matches_a_plain_loop(core, s1pma, basis):
    def factor(age, year, days):
        now, then = (float(core.reduction_factor.sel(age=age, year=t)) for t in (year, year + 1))
        return now * (then / now) ** (days / 365)

    alive = [1.0]
    for k, age in enumerate(range(55, 121)):
        q = float(s1pma.q.sel(age=age)) * factor(age, 2010 + k * (basis == "cohort"), 73) / factor(age, 2002, 243)
        alive.append(alive[-1] * (1 - q))
    discounted = np.array(alive) / 1.03 ** np.arange(len(alive))
    lives = {"ages": 55, "date": "15/03/2010", "basis": basis}
    assert valuation.annuity(core, s1pma, interest="3%", **lives) == pytest.approx(discounted.sum())
    assert valuation.annuity(core, s1pma, interest=0.03, deferred=10, **lives) == pytest.approx(discounted[10:].sum())
    assert valuation.annuity(core, s1pma, interest=0.03, vesting_age=62, **lives) == pytest.approx(discounted[7:].sum())
    assert valuation.expectation(core, s1pma, curtate=True, **lives) == pytest.approx(sum(alive[1:]))
    assert valuation.expectation(core, s1pma, **lives) == pytest.approx(sum(alive[1:]) + 0.5)
    assert valuation.survival(core, s1pma, to_age=80, **lives) == pytest.approx(alive[25])


def test_grid_and_model_points_agree_with_single_values(core, s1pma):
    grid = valuation.grid(core, s1pma, date="2009-07-01", vesting_age=65)
    points = valuation.model_points(core, s1pma, date="2009-07-01")
    assert dict(grid.sizes) == {"basis": 2, "age": 17, "year": 7}
    np.testing.assert_allclose(points.annuity[:, 0], grid.annuity.sel(age=45, year=2009))
    np.testing.assert_allclose(points.expectation[:, 0], grid.expectation.sel(age=65, year=2029))
    alone = valuation.expectation(core, s1pma, ages=70, date="2019-07-01", basis="period")
    assert grid.expectation.sel(basis="period", age=70, year=2019) == pytest.approx(float(alone))


def test_a_value_past_the_horizon_is_missing_with_a_reason(core, s1pma):
    values = valuation.annuity(core, s1pma, ages=[20, 25], date="2034-07-01")
    assert values.isnull().values.tolist() == [True, False]
    assert "after 2130" in values.attrs["missing"]
    assert np.isfinite(valuation.survival(core, s1pma, ages=20, to_age=65, date="2034-07-01"))


def test_projected_q_stays_within_one(s1pma):
    q = valuation.mortality(projector.flat("-10%"), s1pma, ages=range(90, 121), date="2040-09-01")
    assert float(q.max()) == 1


def test_the_library_convention_ignores_the_projections_own_date(core, s1pma):
    q = valuation.mortality(core, s1pma, ages=65, date="2009-09-01", timing="library")
    factors = core.reduction_factor.sel(age=65)
    assert q == round(float(s1pma.q.sel(age=65) * factors.sel(year=2009) / factors.sel(year=2002)), 6)


def test_old_age_scenarios():
    projection, base = (
        projector.flat("3%").assign_attrs(top_fitted_age=89),
        data.base_table("PCMA00", date="2007-07-01"),
    )

    def q(scenario, age):
        return float(valuation.mortality(projection, base, ages=age, date="2027-07-01", old_age_scenario=scenario))

    assert [q(None, 120), q(1, 120), q(2, 120)] == pytest.approx([1, 0.97**20, 0.65 * 0.97**20], abs=1e-6)
    assert q(3, 104) == pytest.approx(float(base.q.sel(age=104)) * (1 + 0.97**20) / 2, abs=1e-6)
    assert q(3, 119) == 0.620322


def test_each_sex_meets_its_own_table(core, s1pma):
    both = projector.converge(projector.cmi_2009_defaults().sel(sex=["female", "male"]), 0.015)
    lives = {"ages": [65], "date": "2009-07-01"}
    alone = valuation.annuity(core, s1pma, **lives)
    xr.testing.assert_equal(valuation.annuity(both, data.base_table("S1PxA"), **lives).sel(sex="male"), alone)
    xr.testing.assert_equal(valuation.annuity(both, s1pma, **lives), alone)
    with pytest.warns(MortlabWarning, match="male lives and the base table for female"):
        valuation.annuity(core, data.base_table("S1PFA"), **lives)


def test_the_flat_extension_is_disclosed_when_used(core):
    with pytest.warns(MortlabWarning, match="holds q flat"):
        assert (
            "holds q flat"
            in valuation.annuity(core, data.base_table("PCMA00"), ages=40, date="2009-07-01").attrs["notes"]
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ages": 10}, "starts at age 16"),
        ({"ages": 18}, "starts at age 20"),
        ({"ages": 65.5}, "whole number"),
        ({"ages": 130}, "Nobody lives past 120"),
        ({"date": "1980-01-01"}, "starts in 1991"),
        ({"interest": 5}, "ambiguous"),
        ({"old_age_scenario": 3}, "top fitted age"),
    ],
)
def test_bad_requests_are_refused(core, s1pma, options, message):
    with pytest.raises(InputError, match=message):
        valuation.annuity(core, s1pma, **{"ages": 65, "date": "2009-07-01", **options})


def test_a_base_table_from_before_the_projection_is_refused(s1pma):
    with pytest.raises(InputError, match="dated 2002-09-01.*date="):
        valuation.annuity(projector.ons_projection(2006, "Male_S"), s1pma, ages=65, date="2009-07-01")


def test_a_flat_rate_applies_at_any_age_and_no_other_projection_does():
    base = data.base_table(pd.Series([0.01] * 100 + [1.0]), date="2010-01-01")
    q = valuation.mortality(projector.flat("2%"), base, ages=[0, 10, 50], date="2020-01-01")
    np.testing.assert_allclose(q, round(0.01 * 0.98**10, 6))
    with pytest.raises(InputError, match="starts at age 20"):
        valuation.annuity(projector.series_92(), base, ages=10, date="2020-01-01")
