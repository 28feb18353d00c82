"""What each row of the table of models says of itself is true, and the fronts go by the rows."""

import numpy as np
import pytest

from mortlab import apc, pipelines
from mortlab.core import InputError
from mortlab.pipelines.models import Model, model_of
from support import run

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
OTHER_FORECASTS = {"jump_off": "observed", "cohort_order": (0, 1, 0), "order": (1, 1, 0), "drift": False}


@pytest.mark.parametrize("name", pipelines.MODELS)
def test_a_row_says_what_its_fit_can_do(name, denmark):
    model, lives = model_of(name), denmark.sel(sex="male", age=slice(60, 79), year=slice(1990, None))
    fixed = {"penalties": (100, 100)} if "penalties" in model.options else {}
    fixed |= {"horizon": 2} if model.has_own_horizon else {}
    fit = pipelines.fit(name, lives, **fixed)
    assert model.has_own_horizon == ("horizon" in model.options)
    assert model.has_intervals == (type(fit).__name__ in ("PSplineFit", "WhittakerFit"))
    assert not model.bootstraps or hasattr(fit, "bootstrap")
    forecasting = {option: OTHER_FORECASTS[option] for option in model.forecast_options if option in model.options}
    if forecasting:
        np.testing.assert_allclose(pipelines.fit(name, lives, **forecasting).surface.log_mu, fit.surface.log_mu)


def test_a_name_an_alias_and_a_formula_are_told_apart():
    assert [model_of(given).name for given in ("Lee-Carter", " M7", "C(age) + year")] == ["lc", "m7", "C(age) + year"]
    with pytest.raises(InputError, match="None is not a model"):
        model_of(None)


def test_a_new_row_is_listed_and_fitted(monkeypatch):
    def gompertz(experience):
        return apc.fit(experience, model="CBD")

    monkeypatch.setitem(pipelines.MODELS, "new_one", Model("new_one", "A new model", gompertz))
    listed = run("list").stdout
    assert all(name in listed for name in ("A new model", *pipelines.MODELS, *pipelines.RECIPES))
    words = ("--sex", "male", "--ages", "60-70")
    assert run("fit", "new_one", *words).stdout == run("fit", "cbd", *words).stdout != ""
    assert "does not apply to new_one" in run("fit", "new_one", *words, "--jump-off", "observed").stderr
