import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

from mortlab import data, projector, psplines
from mortlab.core import InputError

PROFILE = dict.fromkeys(range(1910, 1943), 0.05)


def test_92_series_by_its_formula():
    factors = projector.series_92().reduction_factor
    assert float(factors.sel(age=50, year=2012)) == pytest.approx(0.13 + 0.87 * 0.45)
    assert float(factors.sel(age=85, year=2032)) == pytest.approx(0.565 + 0.435 * 0.58**2)
    assert (factors.sel(age=slice(110, None)) == 1).all()


def test_interim_cohort_narrows_and_fades():
    rates, usual = projector.interim_cohort("medium", profile=PROFILE).improvement, projector.series_92().improvement
    extra = (rates - usual).sel(year=2010)
    assert (2010 - extra.age[extra > 0]).values.tolist() == list(range(1934, 1917, -1))
    assert float(extra.sel(age=84)) == pytest.approx(0.5 * (0.05 - usual.sel(age=84, year=2010).item()))
    assert float(rates.sel(age=57, year=1999)) == pytest.approx(0.05)
    xr.testing.assert_equal(rates.sel(year=slice(2020, None)), usual.sel(year=slice(2020, None)))


def test_a_cohort_profile_can_be_fitted(denmark):
    surface = psplines.fit(denmark.sel(sex="male", age=slice(50, 90)), layout="cohort").surface
    profile = projector.cohort_profile(surface)
    assert profile.sel(birth_year=1926).item() == pytest.approx(
        projector.from_surface(surface).improvement.sel(age=73, year=1999).item()
    )
    assert "user's" in projector.interim_cohort("long", profile=profile).attrs["notes"]


@pytest.mark.parametrize(
    ("year", "group", "published"),
    [
        (2004, "Male_EWNI", [1.36, 1.14, 1.08, 0.93, 0.93, 1.32, 1.35, 1.49]),
        (2006, "Female_UK", [1.82, 1.21, 1.82, 1.12, 1.12, 1.75, 1.70, 2.85]),
    ],
)
def test_ons_reconstruction_gives_the_guides_column_for_2021(year, group, published):
    # At so light a level of mortality, falls in q are falls in m.
    light = data.base_table(xr.Dataset({"q": ("age", [1e-7] * 120 + [1.0])}, {"age": range(121)}), date="2004-01-01")
    rates = projector.ons_projection(year, group, base=light).improvement.sel(year=2022, age=slice(22, 92, 10))
    np.testing.assert_allclose(100 * rates, published, atol=0.02)


def test_ons_inputs_can_be_replaced():
    rates = projector.ons_projection(
        2006, "Male_S", "HLE", first_year_rates={20: 0.04}, targets=0.02, power=1
    ).improvement
    np.testing.assert_allclose(rates.sel(age=30, year=[2007, 2019, 2060]), [0.04, 0.035, 0.03], atol=2e-4)


def test_adjustments_act_on_yearly_rates_and_keep_labels():
    medium, long = projector.interim_cohort("medium"), projector.interim_cohort("long")
    adjusted = projector.minimum(projector.percentage(projector.blend([medium, long], [0.25, 0.75]), 1.2), 0.015)
    expected = np.maximum(1.2 * (0.25 * medium.improvement + 0.75 * long.improvement), 0.015)
    np.testing.assert_allclose(adjusted.improvement[:-1], expected[:-1])
    assert float(adjusted.reduction_factor.sel(age=115, year=2002)) == pytest.approx(0.985**10)
    assert (adjusted.reduction_factor.sel(age=120) == 1).all()
    assert adjusted.attrs["name"] == "(120% (25% Medium Cohort_75% Long Cohort))_1.5% minimum (reconstruction)"
    with pytest.raises(InputError, match="add to 100%"):
        projector.blend([medium, long], [0.5, 0.6])


def test_an_adjusted_projection_is_not_core():
    core = projector.converge(projector.cmi_2009_defaults("male"), 0.01)
    assert "level" not in projector.minimum(core, 0.01).attrs
    assert "dated differently" in projector.blend([core, projector.series_92()]).attrs["notes"]


def test_a_sheet_from_a_surface(denmark):
    surface = psplines.fit(denmark.sel(sex="male", age=slice(40, 89))).surface
    sheet = projector.from_surface(surface, percentile=[2.5, 50])
    cells = surface.sel(age=70, year=[1992, 2050])
    q = 1 - np.exp(-np.exp(cells.log_mu + norm.ppf(0.025) * cells.se)).values
    assert float(sheet.reduction_factor.sel(percentile=2.5, age=70, year=2050)) == pytest.approx(q[1] / q[0])
    rates = sheet.improvement.sel(percentile=50)
    np.testing.assert_array_equal(rates.sel(age=[20, 119]), rates.sel(age=[40, 89]))
    assert (sheet.year[[0, -1]].values.tolist(), sheet.age[[0, -1]].values.tolist()) == ([1992, 2130], [20, 120])
    assert sheet.se.dropna("age").age.values.tolist() == list(range(40, 90))
    assert "Ages under 40" in sheet.attrs["notes"]
