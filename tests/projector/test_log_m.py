"""The projector on falls in log m, against a calculation cell by cell."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mortlab import data, pipelines, projector, valuation
from mortlab.core import InputError, MortlabWarning


@pytest.fixture(scope="module")
def initial():
    return projector.default_rates("CMI_2019", "male")


def q_by_hand(initial, age, year, long_term, addition):
    def taper(x):
        return min(max((110 - x) / 25, 0), 1)

    def weight(elapsed, period):
        u = min(elapsed / period, 1) if period else 1
        return (1 - u) ** 2 * (1 + 2 * u)

    def fall(t):
        if t <= 2019:
            return float(initial.aggregate.sel(age=age, year=t)) + addition * taper(age)
        start, target = float(initial.age_period.sel(age=age)) + addition * taper(age), long_term * taper(age)
        age_period = target + (start - target) * weight(t - 2019, np.interp(age, [50, 60, 80, 95], [10, 20, 20, 5]))
        then = age - (t - 2019)
        if then < 20:
            return age_period
        period = np.interp(then, [20, 50, 60, 95, 105, 110], [10, 40, 40, 5, 5, 0])
        return age_period + float(initial.cohort.sel(birth_year=t - age)) * weight(t - 2019, period)

    change = sum(map(fall, range(year + 1, 2020))) - sum(map(fall, range(2020, year + 1)))
    return 1 - np.exp(-np.exp(float(initial.log_m.sel(age=age)) + change))


@pytest.mark.parametrize("age", [22, 47, 65, 88, 97, 104, 108, 115])
def test_reduction_factors_are_ratios_of_q(initial, age):
    factors = projector.converge(initial, 0.015, initial_addition="0.5%").reduction_factor.sel(age=age)
    years = [2005, 2019, 2020, 2023, 2045]
    by_hand = np.array([q_by_hand(initial, age, year, 0.015, 0.005) for year in years])
    np.testing.assert_allclose(factors.sel(year=years) / factors.sel(year=2005), by_hand / by_hand[0], rtol=1e-12)


def test_rates_run_off_from_100_to_110(initial):
    for name in ("age_period", "aggregate"):
        np.testing.assert_allclose(initial[name].sel(age=104), 0.6 * initial[name].sel(age=100))
        assert not initial[name].sel(age=slice(110, None)).any()
    level = initial.log_m
    assert float(level.sel(age=110)) == pytest.approx(float(11 * level.sel(age=100) - 10 * level.sel(age=99)))


def test_arithmetic_leaves_the_level_alone_and_takes_the_name_away(initial):
    halved = 0.5 * initial
    assert halved.log_m.variable.equals(initial.log_m.variable)
    assert projector.converge(halved, 0.015).attrs["name"].startswith("mortlab_M [Advanced")
    with pytest.raises(InputError, match="lost the coordinates that give the level"):
        projector.converge(initial.reset_coords(drop=True), 0.015)


def test_a_stack_of_versions_keeps_each_ones_convergence():
    versions = [projector.default_rates(version, "male") for version in ("CMI_2016", "CMI_2023")]
    stack = xr.concat(versions, "version", join="outer", coords="different", compat="equals", data_vars="all")
    values = valuation.annuity(projector.converge(stack, 0.015), data.base_table("S1PMA"), ages=65, date="2024-01-01")
    alone = [
        valuation.annuity(projector.converge(rates, 0.015), data.base_table("S1PMA"), ages=65, date="2024-01-01")
        for rates in versions
    ]
    np.testing.assert_allclose(values, alone, rtol=1e-12)


@pytest.mark.parametrize("name", ["CMI_2022_F [1%; S=7.5; A=0.5%] + 0.25%", "mortlab_2024 [1.5%]"])
def test_parameters_are_saved_and_loaded(name, tmp_path):
    projection = pipelines.project(name)
    projector.save_parameters(projection, tmp_path / "basis.toml")
    again = projector.converge(**projector.load_parameters(tmp_path / "basis.toml"))
    np.testing.assert_allclose(again.improvement, projection.improvement, atol=1e-12)
    assert again.attrs["name"] == projection.attrs["name"]


@pytest.mark.parametrize("version", ["CMI_2022", "mortlab_2024"])
@pytest.mark.parametrize("suffix", [".csv", ".nc"])
def test_saved_initial_rates_keep_their_convergence(version, suffix, tmp_path):
    rates = projector.default_rates(version)
    data.save(rates, tmp_path / f"rates{suffix}")
    again = data.read_initial_rates(tmp_path / f"rates{suffix}")
    future = {"year": slice(2025, None)}
    np.testing.assert_allclose(
        *(projector.converge(r, 0.015).improvement.sel(future) for r in (again, rates)), atol=1e-12
    )


def test_a_table_that_lost_its_levels_is_not_read_as_cmi_2009s(tmp_path):
    file = tmp_path / "rates.csv"
    data.save(projector.default_rates("CMI_2022", "male"), file)
    pd.read_csv(file).drop(columns="log_m").to_csv(file, index=False)
    with pytest.raises(InputError, match="lost their column log_m"):
        data.read_initial_rates(file)


def test_a_minimum_that_floors_an_unrecorded_pandemic_says_so():
    overlaid = projector.converge(projector.default_rates("mortlab_2024", "male"), 0.015)
    with pytest.warns(MortlabWarning, match="removes the rise in mortality in 2020"):
        projector.minimum(projector.percentage(overlaid.drop_vars("overlay"), 0.9), "1%")
    assert "removes the rise" not in projector.minimum(overlaid, "1%").attrs["notes"]


@pytest.mark.parametrize("selection", [{}, {"version": 0}])
def test_a_stack_does_not_lend_one_members_overlay_to_another(selection):
    parts = [projector.default_rates(version, "male") for version in ("CMI_2023", "mortlab_2024")]
    stack = xr.concat(parts, "version", coords="different", compat="equals", join="outer")
    with pytest.raises(InputError, match="gave it to both"):
        projector.converge(stack.isel(selection), 0.015)
