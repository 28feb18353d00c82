"""Backtests, intervals, diagnostics and sensitivities."""

import numpy as np
import pandas as pd
import pytest

from mortlab import data, leecarter, pipelines, projector, psplines, valuation
from mortlab.core import InputError, MortlabWarning
from support import interval_coverage, simulated

AGES, YEARS = np.arange(60, 80), np.arange(1980, 2010)
CMI = {"model": "cmi", "long_term_rate": 0.015}


def falling(rate, **options):
    return simulated(-10 + 0.09 * AGES[:, None] + np.log1p(-rate) * (YEARS - 1980), AGES, YEARS, **options)


@pytest.mark.filterwarnings("ignore:Renshaw", "ignore:APCI")
def test_nothing_after_an_origin_reaches_its_fit(denmark):
    men = denmark.sel(sex="male")
    later = men.year > 2002
    altered = men.assign(deaths=men.deaths * (1 + 0.5 * later), exposure=men.exposure * (1 - 0.1 * later))
    models = {name: {} for name in ("psap", "psac", "lc", "rh", "apc", "cbd", "m7", "plat", "apci")} | {"cmi": CMI}
    one, other = (pipelines.backtest(d, models, origins=[2001, 2002], horizon=5, paths=20) for d in (men, altered))
    pd.testing.assert_series_equal(one.scores["e_forecast"], other.scores["e_forecast"], check_exact=True)
    pd.testing.assert_frame_equal(one.vintages, other.vintages, check_exact=True)
    assert (other.scores["e_error"] > one.scores["e_error"]).sum() == 9 * len(models)


def test_scores_and_revisions_by_hand(denmark):
    men = denmark.sel(sex="male", age=slice(55, 89))
    result = pipelines.backtest(men, ["lc"], origins=[2000, 2003], horizon=4)
    surfaces = [leecarter.fit(men.sel(year=slice(None, origin))).forecast(40).log_mu for origin in (2000, 2003)]
    error = (surfaces[0] - np.log(men.deaths / men.exposure)).sel(year=2004)
    row = result.scores.set_index(["origin", "horizon"]).loc[2000, 4]
    assert (row["bias"], row["rmse"]) == pytest.approx((float(error.mean()), float((error**2).mean() ** 0.5)))
    alive = np.r_[1, np.exp(-np.exp(surfaces[0].sel(year=2004, age=slice(65, None))).cumsum())]
    assert row["e_forecast"] == pytest.approx(np.trapezoid(alive))
    forces = [np.exp(np.diag(s.sel(age=slice(65, 88), year=slice(2004, None)))) for s in surfaces]
    before, after = (1 + (np.exp(-mu.cumsum()) / 1.05 ** np.arange(1, 25)).sum() for mu in forces)
    assert result.vintages["revision"].tolist() == pytest.approx([np.nan, after / before - 1], nan_ok=True)


def test_a_true_model_ranks_first_and_its_intervals_cover():
    bent = falling(0.02, exposure=2e5)
    truth = np.log(bent.deaths / bent.exposure).values + 0.1 * np.sin(AGES / 2)[:, None]
    ranking = pipelines.backtest(
        simulated(truth, AGES, YEARS, 2e5, seed=0), ["cbd", "psap"], ages=(60, 79), horizon=2
    ).ranking()
    assert ranking["model"].tolist() == ["psap", "cbd"]
    assert ranking["coverage"][0] == pytest.approx(0.9, abs=0.07)


@pytest.mark.filterwarnings("ignore:Only")
def test_a_failed_origin_is_reported(denmark):
    with pytest.warns(MortlabWarning, match="lc, 1976 is left out: Too few years"):
        result = pipelines.backtest(denmark.sel(sex="male"), ["lc"], origins=[1976, 2000], horizon=2)
    assert result.scores["origin"].unique().tolist() == [2000]
    with pytest.raises(InputError, match="no default long-term rate"):
        pipelines.backtest(denmark, ["cmi"])


def test_intervals_from_the_coefficients_cover():
    covered = interval_coverage(trials=30)
    # An annuity adds up the smoothing bias that is left at the edge of the data; docs/validation.md has the figures.
    assert covered.pop("annuity") > 0.7
    assert list(covered.values()) == pytest.approx([0.9] * 4, abs=0.06)


def test_intervals_widen_with_overdispersion():
    fit = psplines.fit(4 * falling(0.02, seed=1), penalties=(100, 100), horizon=0)
    plain, wide = (pipelines.improvement_intervals(fit, paths=200, overdispersion=o).improvement for o in (False, True))
    np.testing.assert_allclose(wide.diff("percentile") / plain.diff("percentile"), np.sqrt(fit.dispersion), rtol=1e-3)
    with pytest.raises(InputError, match="P-spline"):
        pipelines.improvement_intervals(leecarter.fit(falling(0.02)))


def test_crude_improvements_and_the_rule_of_thumb():
    experience = falling(0.02)
    table = pipelines.crude_improvements(experience, age_band=10, years=5).set_index(["ages", "years"])
    np.testing.assert_allclose(table["improvement"], 0.02)
    deaths = experience.deaths.sel(age=slice(70, 79), year=[2004, 2009]).sum("age").values
    assert table.loc[("70-79", "2004-2009"), "se"] == pytest.approx(np.sqrt((1 / deaths).sum()) / 5)
    # The slides' typical England & Wales cell has 7,000 deaths, and an interval of 3.4% at two standard errors.
    typical = pipelines.crude_improvements(experience.assign(deaths=0 * experience.deaths + 7000), age_band=1, years=1)
    assert round(2 * typical["se"][0], 3) == 0.034


def test_the_difference_test_has_its_size_and_power():
    options = {"age_band": 1, "years": 1}
    same = pipelines.compare_improvements(falling(0.02, seed=1), falling(0.02, seed=2), **options)
    assert (same["p"] < 0.05).mean() == pytest.approx(0.05, abs=0.025)
    assert (pipelines.compare_improvements(falling(0.02, seed=1), falling(0.04, seed=2), years=10)["p"] < 0.01).all()


def test_actual_over_expected_recovers_a_loading():
    base, projection = data.base_table("S1PMA"), projector.converge(projector.cmi_2009_defaults("male"), 0.01)
    years = np.arange(2000, 2010)
    q = valuation.mortality(projection, base, ages=AGES, date="2000-01-01", years=years).values
    table = pipelines.actual_over_expected(simulated(np.log(-1.1 * np.log1p(-q)), AGES, years), base, projection)
    np.testing.assert_allclose(table["ratio"], [1.1] * 4)


def test_residuals_by_axis(denmark):
    fit = leecarter.fit(denmark.sel(sex="male", age=slice(60, 79)))
    for by in ("age", "year", "cohort"):
        table = pipelines.residuals_by(fit, by)
        assert (table["cells"] * table["rms_residual"] ** 2).sum() == pytest.approx(fit.deviance)
    by_age = pipelines.residuals_by(fit, "age")
    np.testing.assert_allclose(by_age["actual"], by_age["expected"], rtol=1e-7)


def test_sensitivities_match_direct_valuations():
    male = projector.cmi_2009_defaults("male")
    table = pipelines.sensitivity(male, long_term_rates=[0.01]).set_index(["measure", "scenario"]).loc["a65"]
    for scenario, options in (
        ("Core", {}),
        ("Constant +1%", {"constant": 0.01}),
        ("Cohort held for ever", {"long_term_cohort": male.cohort}),
    ):
        direct = valuation.annuity(
            projector.converge(male, 0.01, **options), data.base_table("PCMA00"), ages=65, date="2009-12-31"
        )
        assert table.loc[scenario, "value"] == pytest.approx(direct.item())
    assert table.loc["Cohort +1%", "change"] > table.loc["Age/period +1%", "change"] > 0
