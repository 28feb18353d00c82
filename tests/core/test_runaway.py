"""Forecasts that run away from their data."""

import numpy as np
import pytest

from mortlab import data, pipelines
from mortlab.core.errors import MortlabWarning
from support import shared, simulated

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.errors.MortlabWarning")

RUNS_AWAY = "runs away from its data"


@pytest.mark.parametrize(("ahead", "is_warned"), [(0.029, False), (0.031, True), (-0.009, False), (-0.011, True)])
def test_the_margin_is_one_point_either_side(ahead, is_warned):
    ages, years = np.arange(60, 80), np.arange(1980, 2011)
    past = -10 + 0.09 * ages[:, None] - 0.02 * (years - 1980)

    def model(experience, horizon):
        return np.hstack([past, past[:, -1:] - ahead * np.arange(1, horizon + 1)])

    forecast = pipelines.fit(model, simulated(past, ages, years)).forecast(30)
    assert (RUNS_AWAY in forecast.attrs["notes"]) == is_warned


def test_renshaw_haberman_is_warned_of_in_its_forecast_and_its_paths(stmomo):
    fit = pipelines.fit("rh", stmomo.sel(age=slice(55, 89)))
    for make in (fit.forecast, lambda horizon: fit.simulate(horizon, 2).surfaces()):
        with pytest.warns(MortlabWarning, match=f"RH forecast {RUNS_AWAY} .to 2011.. At ages 82-89"):
            assert RUNS_AWAY in make(50).attrs["notes"]
    assert RUNS_AWAY not in fit.surface.attrs["notes"]


@pytest.mark.parametrize("population", ["GBRTENW", "GBR_NP", "ISL", "Denmark"])
def test_ordinary_fits_are_quiet(denmark, population):
    experience = denmark if population == "Denmark" else data.read(shared(f"data/hmd/{population}"))
    for ages in (slice(55, 89), slice(20, 95)):
        for model in ("lc", "apc", "cbd"):
            forecast = pipelines.fit(model, experience.sel(age=ages, year=slice(1961, None))).forecast(60)
            assert RUNS_AWAY not in forecast.attrs["notes"]
