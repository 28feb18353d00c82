"""A user's own function as a model."""

import json

import numpy as np
import pytest
import xarray as xr

from mortlab import leecarter, pipelines, psplines
from mortlab.core.errors import DataWarning, InputError, MortlabWarning
from support import simulated

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.errors.MortlabWarning")

AGES, YEARS = np.arange(50, 90), np.arange(1980, 2011)
TRUE = -10 + 0.09 * AGES[:, None] - 0.02 * (YEARS - 1980)
EXPERIENCE = simulated(TRUE, AGES, YEARS)


def lines(experience, horizon):
    """A straight line through each age's crude log rates."""
    crude = np.log(experience.deaths / experience.exposure).values
    slope, level = np.polyfit(np.arange(crude.shape[1]), crude.T, 1)
    return level[:, None] + slope[:, None] * np.arange(crude.shape[1] + horizon)


def labelled(experience, horizon):
    years = np.arange(experience.year[0], experience.year[-1] + horizon + 1)
    return xr.DataArray(lines(experience, horizon), {"age": experience.age.values, "year": years})


@pytest.mark.parametrize(
    "model",
    [
        lines,
        labelled,
        lambda e, h: labelled(e, h).T.isel(age=slice(None, None, -1)),
        lambda e, h: labelled(e, h).to_dataset(name="log_mu"),
        lambda e, h: labelled(e, h).to_pandas(),
    ],
)
def test_each_form_of_result_gives_the_same_forecast(model):
    forecast = pipelines.fit(model, EXPERIENCE).forecast(10).log_mu
    np.testing.assert_allclose(forecast.sel(year=2020), TRUE[:, -1] - 0.2)


def test_a_refresh_takes_its_improvements_and_names_it(tmp_path):
    result = pipelines.refresh(EXPERIENCE.assign_coords(sex="male"), method=lines)
    q = 1 - np.exp(-np.exp(TRUE[AGES == 70][0]))
    assert result.initial["aggregate"].sel(age=70, year=2008) == pytest.approx(1 - q[-3] / q[-4])
    assert json.loads(result.initial.attrs["refresh"])["method"] == "lines (own model)"
    result.save(tmp_path / "run")
    again = pipelines.refresh(EXPERIENCE.assign_coords(sex="male"), method=lines, previous=tmp_path / "run")
    assert abs(again.movement["aggregate"].isel(step=slice(1, -1))).max() < 1e-12


@pytest.mark.parametrize(
    ("name", "model"),
    [("lc", lambda e, h: leecarter.fit(e)), ("psap", lambda e, h: psplines.fit(e, horizon=h))],
)
def test_a_function_that_returns_a_fit_scores_as_that_model(denmark, name, model):
    result = pipelines.backtest(denmark.sel(sex="male"), {name: {}, "mine": model}, origins=[2000], paths=20)
    theirs, mine = (result.scores.query(f"model == '{label}'")[["rmse", "e_forecast"]] for label in (name, "mine"))
    np.testing.assert_allclose(mine, theirs, rtol=1e-4)


def test_rates_alone_are_backtested_and_calibrated_in_other_processes():
    def too_light(experience, horizon):
        return lines(experience, horizon) - 0.05

    result = pipelines.backtest(EXPERIENCE, [too_light, "cbd"], origins=[1999, 2000], paths=5, executor=2)
    scores = result.scores.query("model == 'too_light'")
    np.testing.assert_allclose(scores["bias"], -0.05)
    assert scores["coverage"].isna().all()
    error = pipelines.calibrate(result, too_light)
    covered = pipelines.backtest(EXPERIENCE, [too_light], origins=[2000], intervals="calibrated", error=error)
    assert covered.scores["coverage"].min() == 1


def test_a_function_that_is_named_as_one_of_ours_is_not_taken_for_it():
    def lc(experience, horizon):
        return lines(experience, horizon)

    with pytest.raises(InputError, match="No calibrated constants ship for lc"):
        pipelines.backtest(EXPERIENCE, [lc], origins=[2000], intervals="calibrated")
    with pytest.raises(InputError, match="Two models are called lc"):
        pipelines.backtest(EXPERIENCE, [lc, "lc"])


def test_it_is_given_central_exposure_and_no_open_group():
    initial = EXPERIENCE.assign(exposure=EXPERIENCE.exposure + EXPERIENCE.deaths / 2)
    surface = pipelines.fit(lines, initial.assign_attrs(exposure_type="initial", open_age=89)).surface
    np.testing.assert_allclose(surface.log_mu, TRUE[:-1])


@pytest.mark.parametrize(
    ("model", "fault"),
    [
        (lambda e, h: lines(e, 0), r"an array of shape \(40, 31\)"),
        (lambda e, h: lines(e, h).T, r"an array of shape \(32, 40\)"),
        (lambda e, h: labelled(e, h).where(lambda r: r.age != 60), "32 missing .* first at age 60 in 1980"),
        (lambda e, h: labelled(e, h).assign_coords(age=AGES + 1), r"40 ages \(51-90\)"),
        (lambda e, h: np.exp(lines(e, h)), "all 0 or more"),
        (lambda e, h: leecarter.fit(e.isel(year=slice(-1))), r"30 years \(1980-2009\)"),
        (lambda e, h: None, "None"),
        (lambda e, h: labelled(e, h).to_pandas().rename(columns=str), "labelled with text"),
    ],
)
def test_a_wrong_result_is_told_what_was_expected(model, fault):
    with pytest.raises(InputError, match=rf"{fault}.*ages 50-89 by years 1980-2011.*\(40, 32\)"):
        pipelines.refresh(EXPERIENCE, method=model, ages=(50, 89))


def test_a_failure_names_its_line():
    with pytest.raises(InputError, match=r"test_own_model.py, line \d+: .* raised ZeroDivisionError"):
        pipelines.fit(lambda e, h: 1 / 0, EXPERIENCE)


def test_rates_far_from_the_deaths_and_unseen_weights_are_warned_of():
    with pytest.warns(DataWarning, match="natural logs"):
        pipelines.fit(lambda e, h: lines(e, h) / np.log(10), EXPERIENCE)
    with pytest.warns(DataWarning, match="count only if lines uses"):
        pipelines.refresh(EXPERIENCE, method=lines, year_weights={2000: 0.5})


def test_functions_that_share_a_name_are_told_apart():
    light, heavy, unseen = (lambda e, h, shift=shift: lines(e, h) + shift for shift in (-0.05, 0.2, 0))
    result = pipelines.backtest(EXPERIENCE, {"<lambda>": light, "other": heavy, "theirs": "cbd"}, origins=[2000])
    assert pipelines.calibrate(result, heavy).level == pytest.approx(0.2, rel=0.05)
    with pytest.raises(InputError, match="not one that was backtested"):
        pipelines.calibrate(result, unseen)


def test_a_refresh_has_no_use_for_a_horizon():
    with pytest.warns(MortlabWarning, match="horizon.* no effect"):
        pipelines.refresh(EXPERIENCE, method=lines, horizon=5)
