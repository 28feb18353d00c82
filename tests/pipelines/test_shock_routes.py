"""Every route that fits data gives one warning of shock years."""

import re
import warnings

import numpy as np
import pytest

from mortlab import apc, data, leecarter, pipelines, psplines
from support import run, simulated

AGES, YEARS = np.arange(15, 101), np.arange(1984, 2025)
# 2023 is 4% above the trend, but lighter than 2019.
EXCESS = {2020: 0.15, 2021: 0.1, 2022: 0.08, 2023: 0.04}
WARNING = "Some years look like a shock (2020-2022), and a fit reads them as a trend."


@pytest.fixture(scope="module")
def men():
    log_mu = -9.6 + 0.088 * AGES[:, None] - 0.015 * (YEARS - 2000) + np.array([EXCESS.get(t, 0) for t in YEARS])
    return data.read(simulated(log_mu, AGES, YEARS, exposure=3e5, seed=0), sex="male")


def shock_warnings(work):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        work()
    return [text.partition(" To weight")[0] for w in raised if re.search("a shock|COVID", text := str(w.message))]


ROUTES = {
    "psplines": lambda men: psplines.fit(men, knot_spacing=8, horizon=0),
    "whittaker": lambda men: psplines.whittaker_henderson(men.sel(age=slice(60, 80)), penalties=100, horizon=0),
    "lee-carter": leecarter.fit,
    "formula": lambda men: apc.fit(men, "CBD"),
    "apci": apc.fit_apci,
    "by name": lambda men: pipelines.fit("lc", men),
    "refresh": lambda men: pipelines.refresh(men, recipe="CMI_2019", last_year=2024),
    "library name": lambda men: pipelines.project("LC_Male_ONS_EW_2024_Central", men),
    "MP name": lambda men: pipelines.project("MP-2020 [jump-off 2022]", men),
    "backtest": lambda men: pipelines.backtest(men, ["lc", "cbd"], origins=[2023], horizon=1, paths=20),
    "later backtest": lambda men: pipelines.backtest(
        men, {"cmi": {"method": "apci", "long_term_rate": 0.015}}, origins=[2023], horizon=1
    ),
}


@pytest.mark.parametrize("route", ROUTES)
def test_each_route_gives_the_one_warning_once(route, men):
    assert shock_warnings(lambda: ROUTES[route](men)) == [WARNING]


def test_the_commands_give_it_too(men, tmp_path):
    data.save(men, tmp_path / "men.nc")
    for command in (["check"], ["fit", "lc", "--ages", "55-89"]):
        assert run(*command, tmp_path / "men.nc").stderr.count(WARNING) == 1


def test_weights_change_the_advice_and_not_the_years(men):
    partly = data.weighted(men, years={2020: 0})
    assert shock_warnings(lambda: leecarter.fit(partly)) == [WARNING.replace("them", "2021-2022")]
    assert shock_warnings(lambda: leecarter.fit(data.weighted(men, years=dict.fromkeys(range(2020, 2023), 0)))) == []


def test_an_overlay_allows_for_the_pandemic(men):
    assert shock_warnings(lambda: apc.fit_apci(men, overlay_half_life=1)) == []


def test_england_and_wales_has_one_shock_which_ends_in_2023(england_and_wales):
    adults = england_and_wales.sel(age=slice(20, 100))
    at_2019s_rates = (adults.deaths / adults.exposure).sel(year=2019, drop=True) * adults.exposure
    ratio = adults.deaths.sum("age") / at_2019s_rates.sum("age")
    assert (ratio.sel(year=2024) < 1).all()
    assert (ratio.sel(year=2023) > 1.02).all()
    for cells in (england_and_wales, data.select(england_and_wales, sex="male", ages=(55, 89))):
        assert data.shock_years(cells) == [2020, 2021, 2022, 2023]
    assert shock_warnings(lambda: pipelines.refresh(england_and_wales, recipe="CMI_2023", last_year=2024)) == []


def test_an_overlay_does_not_allow_for_a_later_jump(men):
    spiked = men.assign(deaths=men.deaths * np.where(men.year == 2023, 1.25, 1))
    expected = ["Some years look like a shock (2020-2023), and a fit reads 2023 as a trend."]
    assert shock_warnings(lambda: apc.fit_apci(spiked, overlay_half_life=1)) == expected
    assert shock_warnings(lambda: pipelines.refresh(spiked, pandemic="overlay")) == expected


def test_one_sex_draws_out_a_shared_shock_while_the_whole_is_still_raised(england_and_wales):
    oldest = england_and_wales.sel(age=slice(90, 100), year=slice(1984, None))
    assert 2022 in data.shock_years(oldest.sel(sex="male"))
    assert 2022 in data.shock_years(oldest)
    assert 2024 not in data.shock_years(oldest)


def test_auto_leaves_a_weight_that_the_user_gave(men):
    result = pipelines.refresh(men, recipe="CMI_2023", shock_years="auto", year_weights={2022: 0.5})
    assert result.experience.weight.sel(age=65, year=slice(2019, None)).values.tolist() == [1, 0, 0, 0.5, 0.15]
    assert (
        "Further weights, which multiply the earlier ones: year 2020: 0; year 2021: 0." in result.initial.attrs["notes"]
    )


def test_a_recipe_does_not_allow_for_more_weight_than_its_own(men):
    expected = ["Some years look like a shock (2020-2022), and a fit reads 2020 as a trend."]
    assert shock_warnings(lambda: pipelines.refresh(men, recipe="CMI_2022", year_weights={2020: 0.9})) == expected
    assert shock_warnings(lambda: pipelines.refresh(men, recipe="CMI_2022", year_weights={2022: 0.1})) == []
