"""A projection knows how it goes on after its last year."""

import numpy as np
import pytest
import xarray as xr

from mortlab import data, pipelines, projector, valuation
from mortlab.core import MortlabWarning
from mortlab.data.projections.last_year_held import held, held_on_request
from mortlab.pipelines import ForecastError

LATE = {"ages": [65], "date": "2100-07-01"}


@pytest.fixture(scope="module")
def scale():
    return pipelines.project("MP-2020", sex="male")


@pytest.fixture(scope="module")
def s1pma():
    return data.base_table("S1PMA")


def test_a_held_scale_goes_on_at_its_long_term_rate(scale, s1pma):
    q = valuation.mortality(scale, s1pma, ages=60, date="2100-01-01", years=[2100, 2400])
    assert q.values[1] / q.values[0] == pytest.approx(0.9865**300)
    assert q.attrs["held_after"] == scale.attrs["held_after"]
    assert "is carried on past 2130" in q.attrs["notes"]
    assert "held_after" not in valuation.annuity(scale, s1pma, ages=65, date="2024-01-01").attrs


def test_intervals_and_spouses_are_as_on_the_scale_written_out(scale, s1pma):
    terms = {"spouse_base": data.base_table("S1PFA"), "error": ForecastError(0.02, 0.002), "last_data_year": 2020}
    spouses = pipelines.project("MP-2020", sex="female")
    short, long = (
        pipelines.value_intervals(held(scale, last), s1pma, spouse_projection=held(spouses, end), **LATE, **terms)
        for last, end in ((2130, 2140), (2200, 2200))
    )
    xr.testing.assert_allclose(short, long, rtol=1e-10)
    assert short.annuity.notnull().all()


def test_adjustments_keep_the_mark(scale, s1pma):
    older = pipelines.project("MP-2019", sex="male")
    for adjusted in (
        projector.minimum(scale, "1%"),
        projector.percentage(scale, 0.9),
        projector.blend([scale, older]),
        projector.splice(projector.flat("1%"), scale, after=2030),
    ):
        assert valuation.annuity(adjusted, s1pma, **LATE).notnull().all()
    for ending in (projector.blend([scale, projector.flat("1%")]), scale.sel(year=slice(None, 2025))):
        assert valuation.annuity(ending, s1pma, ages=[65], date="2020-01-01", years=[2100]).isnull().all()


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".xlsx"])
def test_a_saved_scale_still_holds(scale, s1pma, tmp_path, suffix):
    data.save(scale.sel(age=slice(65, None), year=slice(2000, 2040)), file := tmp_path / f"scale{suffix}")
    np.testing.assert_allclose(*(valuation.annuity(p, s1pma, **LATE) for p in (data.read_projection(file), scale)))


def test_holding_on_request_marks_a_projection_that_reaches_2130(s1pma):
    with pytest.warns(MortlabWarning, match="hold_last_year has no effect"):
        marked = held_on_request(projector.flat("1%"))
    values = (valuation.annuity(p, s1pma, **LATE) for p in (marked, projector.flat("1%", to_year=2200)))
    np.testing.assert_allclose(*values)


def test_an_overlay_goes_on_fading(s1pma):
    initial = projector.default_rates("mortlab_2024", "male")
    short = projector.converge(initial, 0.015, to_year=2026)
    whole = held(short)
    np.testing.assert_allclose(whole.overlay.sel(age=65, year=2028), short.overlay.sel(age=65, year=2026) / 4, 1e-3)
    values = (valuation.annuity(p, s1pma, ages=65, date="2025-07-01") for p in (held(short, 2026), whole))
    np.testing.assert_allclose(*values, rtol=1e-12)


@pytest.mark.parametrize("version", ["CMI_2009", "CMI_2022"])
def test_a_constant_does_not_lose_the_young(s1pma, version):
    def value(constant, **options):
        projection = projector.converge(projector.default_rates(version, "male"), 0.015, constant=constant, **options)
        return valuation.expectation(projection, s1pma, ages=[20, 35], date="2024-01-01", years=[2024, 2040]).values

    found = value(0.005)
    assert np.isnan(found).tolist() == np.isnan(value(0)).tolist() == [[False, True], [False, False]]
    np.testing.assert_allclose(found[~np.isnan(found)], value(0.005, to_year=2200)[~np.isnan(found)], rtol=1e-6)
    assert np.isnan(value(0.005, to_year=2120)).all()
