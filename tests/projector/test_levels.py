"""One-off changes of level: under adjustments, against a base table's years, and through files."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mortlab import apc, data, leecarter, pipelines, projector, valuation
from mortlab.core import InputError, MortlabWarning
from mortlab.core.datasets import BaseTableConventions, PooledYears
from mortlab.data.projections.imported_projections import projection_or_forecast
from support import ROOT

FORMATS = pytest.mark.parametrize("suffix", [".nc", ".csv", ".xlsx"])
IN_2025 = {"ages": 65, "date": "2025-01-01"}


def project(version, sex="male", **options):
    return projector.converge(projector.default_rates(version, sex), 0.015, **options)


@pytest.fixture(scope="module")
def overlaid():
    return project("mortlab_2024")


@pytest.fixture(scope="module")
def smooth():
    """The same, but for the overlay."""
    initial = projector.default_rates("mortlab_2024", "male")
    return projector.converge(initial.drop_vars(["overlay", "overlay_half_life"]), 0.015)


@pytest.fixture(scope="module")
def men(england_and_wales):
    return england_and_wales.sel(sex="male")


@pytest.fixture(scope="module")
def s1pma():
    return data.base_table("S1PMA")


def small(dataset):
    return dataset.sel(age=slice(64, 68), year=slice(2009, 2026))


def read_back(dataset, file, sheet=None):
    data.save(dataset, file)
    return projection_or_forecast(file, sheet=sheet, column=None, kind=None, decimal=None)


def pooling(table, first, last):
    years = PooledYears.span(first, last)
    return BaseTableConventions(years.centre, None, years).onto(table)


@pytest.mark.parametrize(
    "adjust",
    [
        lambda projection: projector.minimum(projection, "2%"),
        lambda projection: projector.percentage(projection, 0.5),
        lambda projection: projector.blend([projection, projector.percentage(projection, 2)]),
        lambda projection: projector.splice(projection, projector.flat("1%"), after=2020),
        lambda projection: projector.splice(projector.flat("1%"), projection, after=2019),
    ],
)
def test_an_adjustment_acts_on_the_trend_and_keeps_the_overlay_whole(overlaid, smooth, adjust):
    found = adjust(overlaid).reduction_factor / adjust(smooth).reduction_factor
    expected = overlaid.reduction_factor / smooth.reduction_factor
    np.testing.assert_allclose(*xr.align(found, expected), rtol=1e-10)


@pytest.mark.parametrize("after", [2015, 2019, 2020, 2021, 2040])
def test_a_splice_of_a_projection_with_itself_is_that_projection(overlaid, after):
    spliced = projector.splice(overlaid, overlaid, after=after)
    for name in ("reduction_factor", "overlay"):
        np.testing.assert_allclose(spliced[name], overlaid[name], rtol=1e-12)


def test_a_splice_does_not_keep_the_fall_without_the_rise(overlaid, smooth, s1pma):
    first = project("CMI_2023")
    spliced = projector.splice(first, overlaid, after=2020)
    np.testing.assert_allclose(spliced.improvement, projector.splice(first, smooth, after=2020).improvement, atol=1e-12)
    assert "overlay arises in years that the splice takes from the other part" in spliced.attrs["notes"]
    assert 20.9 < valuation.expectation(spliced, s1pma, **IN_2025) < 21.4


def test_a_table_holds_the_mean_overlay_of_its_years(overlaid, smooth, s1pma):
    table = pooling(s1pma, 2018, 2020)
    excess = (overlaid.reduction_factor / smooth.reduction_factor).sel(age=65)
    with pytest.warns(MortlabWarning, match="pools 2020, and .* has no pandemic overlay"):
        without = valuation.mortality(smooth, table, **IN_2025)
    expected = without * excess.sel(year=2025) / ((2 + excess.sel(year=2020)) / 3)
    found = valuation.mortality(overlaid, table, **IN_2025)
    assert found.item() == pytest.approx(expected.item(), rel=1e-12)
    assert "no pandemic overlay" not in found.attrs["notes"]
    assert valuation.mortality(projector.rebase(overlaid, table), table, **IN_2025) == pytest.approx(found.item())
    with pytest.raises(InputError, match="does not say how much of its overlay"):
        valuation.mortality(overlaid.sel(year=slice(2021, None)), pooling(s1pma, 2020, 2022), **IN_2025)


@pytest.mark.parametrize(("years", "expected"), [((2018, 2020), 19.73), ((2019, 2021), 19.76)])
def test_neighbouring_life_tables_agree_under_the_overlay(overlaid, men, years, expected):
    found = valuation.expectation(overlaid, data.life_table(men, years), **IN_2025)
    # These were worked out apart from mortlab, which gives 19.724 for the first. At its mid-point it would be 19.37.
    assert found.item() == pytest.approx(expected, abs=0.01)


def test_a_table_dated_outside_its_years_stands_for_that_date(overlaid, s1pma):
    tables = (data.base_table(table, date="2010-01-01") for table in (pooling(s1pma, 2019, 2021), s1pma))
    np.testing.assert_array_equal(*(valuation.mortality(overlaid, table, **IN_2025) for table in tables))


@FORMATS
@pytest.mark.parametrize(("weights", "text"), [({2010: 1}, "2009-2011"), ({2010: 0, 2011: 0.25}, "2009=1 2011=0.25")])
def test_a_saved_table_keeps_its_years(denmark, tmp_path, suffix, weights, text):
    data.save(data.life_table(data.weighted(denmark, years=weights), (2009, 2011)), file := tmp_path / f"t{suffix}")
    assert data.base_table(file, percentage=0.9, age_rating=1).attrs["pooled_years"] == text


def test_a_files_period_gives_its_years(s1pma):
    rates = s1pma.q.to_series().rename("qx").reset_index()
    periods = pd.concat([rates.assign(year=period) for period in ("2017-2019", "2018-2020")])
    assert data.base_table(periods, period="2018-20").attrs["pooled_years"] == "2018-2020"


@FORMATS
def test_a_life_table_of_format_2_gains_its_years(suffix):
    table = data.base_table(ROOT / f"tests/fixtures/release_d40d217/base_life_table{suffix}")
    assert table.attrs["name"].endswith(f" {table.attrs['pooled_years']}")


def test_a_projection_of_format_2_gains_its_overlay(tmp_path):
    both = project("mortlab_2024", None, to_year=2030)
    both.drop_vars("overlay").assign_attrs(format_version=2).to_netcdf(tmp_path / "old.nc", engine="h5netcdf")
    np.testing.assert_allclose(data.load(tmp_path / "old.nc").overlay, both.overlay, atol=1e-12)


@FORMATS
def test_a_saved_projection_keeps_its_levels_and_its_error(tmp_path, suffix):
    both = small(project("mortlab_2024", None, to_year=2026)).assign_attrs(last_weighted_year=2019)
    again = read_back(both, tmp_path / f"p{suffix}")
    np.testing.assert_allclose(again.overlay, both.overlay, atol=1e-14)
    np.testing.assert_allclose(*(projector.minimum(p, "1%").improvement[..., 1:] for p in (again, both)), atol=1e-12)
    np.testing.assert_array_equal(*(pipelines.forecast_paths(p, paths=2).log_m_error for p in (again, both)))
    assert "not used" not in again.attrs["notes"]


def test_one_sheet_of_a_workbook_keeps_its_levels(tmp_path):
    both = small(project("mortlab_2024", None, to_year=2026))
    again = read_back(both, tmp_path / "p.xlsx", sheet="Improvements female")
    np.testing.assert_allclose(again.overlay, both.overlay.sel(sex="female"), atol=1e-14)


def test_a_stack_lends_no_member_an_overlay(overlaid, smooth, s1pma):
    kept = ["improvement", "reduction_factor"]
    parts = [smooth[kept], overlaid[[*kept, "overlay"]]]
    stack = xr.concat(parts, pd.Index(["a", "b"], name="basis_name"), coords="minimal", compat="override")
    table = pooling(s1pma, 2022, 2024)
    with pytest.warns(MortlabWarning, match="no pandemic overlay"):
        each = [valuation.mortality(projector.minimum(p, "1%"), table, **IN_2025) for p in (stack, *parts)]
    np.testing.assert_allclose(each[0], each[1:])


@pytest.fixture(scope="module")
def danes(denmark):
    return denmark.sel(sex="male", age=slice(60, 75), year=slice(1995, None))


@FORMATS
def test_a_table_for_the_year_observed_holds_the_jump_off(danes, s1pma, tmp_path, suffix):
    fitted, observed = (pipelines.fit("cbd", danes, jump_off=start).forecast(3) for start in ("fitted", "observed"))
    projections = [projector.from_surface(read_back(observed, tmp_path / f"f{suffix}"))]
    projections += [read_back(small(projections[0]), tmp_path / f"p{suffix}")]
    life = {"ages": 65, "date": "2014-01-01"}
    step = float((danes.deaths / danes.exposure / np.exp(fitted.log_mu)).sel(age=65, year=2012))
    assert abs(step - 1) > 0.01
    for years, held in (((2012, 2012), step), ((2010, 2012), (2 + step) / 3), ((2011, 2011), 1)):
        table = pooling(s1pma, *years)
        expected = valuation.mortality(projector.from_surface(fitted), table, **life).item() * step / held
        for projection in projections:
            assert valuation.mortality(projection, table, **life).item() == pytest.approx(expected, rel=1e-3)


def test_paths_do_not_count_the_jump_off_twice(danes, s1pma):
    fits = [leecarter.fit(danes, jump_off=start) for start in ("fitted", "observed")]
    table, life = pooling(s1pma, 2012, 2012), {"ages": [65], "date": "2014-01-01", "basis": "period"}
    for paths in (
        lambda fit: fit.simulate(3, 3, seed=1),
        lambda fit: fit.bootstrap(3, 3, seed=1),
        lambda fit: pipelines.forecast_paths(fit.forecast(3), paths=3),
    ):
        values = [pipelines.value_percentiles(paths(fit), table, **life).expectation for fit in fits]
        np.testing.assert_allclose(*values, rtol=1e-4)


def test_the_jump_off_on_england_and_wales(men):
    forecast = pipelines.fit("cbd", men.sel(age=slice(50, 100), year=slice(1975, 2019)), jump_off="observed").forecast(
        60
    )
    table = data.life_table(men, (2019, 2019))
    found = valuation.expectation(projector.from_surface(forecast), table, ages=65, date="2020-01-01")
    assert found.item() == pytest.approx(20.92, abs=0.005)
    with pytest.warns(MortlabWarning, match="does not record its jump-off"):
        projector.from_surface(forecast.drop_vars("jump_off"))


def test_a_forecast_from_apci_hands_on_its_overlay(men):
    fit = apc.fit_apci(men.sel(age=slice(60, 75), year=slice(2005, None)), overlay_half_life=2)
    overlay = projector.from_surface(fit.forecast(4)).overlay.sel(age=65, year=[2019, 2020, 2028])
    np.testing.assert_allclose(overlay, fit.parameters.overlay.sel(age=65).item() * np.array([0, 1, 1 / 16]), rtol=0.01)
