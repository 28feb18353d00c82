import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from mortlab import data, leecarter, pipelines, projector, valuation
from mortlab.core import LimitError, MortlabWarning
from mortlab.core.fitting.poisson import deviance_residuals
from mortlab.core.fitting.randomness import stream
from mortlab.core.fitting.timeseries import filled
from mortlab.leecarter.resampling import Resampling
from mortlab.leecarter.residuals import deaths_for
from support import bootstrap_coverage


@pytest.fixture(scope="module")
def fit(denmark):
    return leecarter.fit(denmark.sel(sex="male", age=slice(60, 89)))


@given(st.floats(-8, 8).filter(lambda r: abs(r) > 1e-3), st.floats(0.01, 1e5))
def test_residuals_are_inverted_exactly(residual, expected):
    deaths = deaths_for(np.array([residual]), np.array([expected]))
    if residual <= -np.sqrt(2 * expected):
        assert deaths[0] == 0
    else:
        assert deviance_residuals(deaths, np.array([expected]))[0] == pytest.approx(residual, abs=1e-6)


def test_residuals_are_shuffled_within_each_age(denmark):
    men = data.weighted(denmark.sel(sex="male", age=slice(60, 69)), cells={(62, 1990): 0})
    fit = leecarter.fit(men)
    plan = Resampling(fit._cells, fit._a, fit._b, filled(fit._k), "residual", 0, (1, 1, 0), True, 0, 1)
    expected, residuals = (fit.residuals[name].fillna(0).values for name in ("expected", "residual"))
    shuffled = deviance_residuals(plan._deaths.shuffled([stream(0, 0)])[0], expected)
    np.testing.assert_allclose(np.sort(shuffled), np.sort(residuals), atol=1e-6)
    assert shuffled[2, 16] == 0
    assert np.abs(shuffled - residuals).max() > 1


@pytest.mark.parametrize("method", ["residual", "poisson"])
def test_a_seed_fixes_the_result_whatever_the_batch(fit, method):
    whole = fit.bootstrap(20, 50, method=method, seed=7).parameters
    xr.testing.assert_identical(whole, fit.bootstrap(20, 50, method=method, seed=7, batch_size=7).parameters)
    assert not whole.equals(fit.bootstrap(20, 50, method=method, seed=8).parameters)
    np.testing.assert_allclose(whole.b.sum("age"), 1)
    np.testing.assert_allclose(whole.k.sel(year=slice(None, 2012)).sum("year"), 0, atol=1e-9)


def test_a_generator_serves_as_a_seed_and_is_recorded(fit):
    first = fit.bootstrap(5, 10, seed=np.random.default_rng(1))
    xr.testing.assert_identical(first.surfaces(), fit.bootstrap(5, 10, seed=first.seed).surfaces())


def test_other_orders_are_refitted_too(denmark):
    fit = leecarter.fit(denmark.sel(sex="male", age=slice(60, 69)), order=(0, 1, 1))
    assert set(fit.arima) == {"ma1", "drift", "sigma2"}
    assert float(fit.bootstrap(10, 5, seed=0).parameters.k.sel(year=2022).std()) > 0.1


@pytest.mark.filterwarnings("ignore:Shuffling")
@pytest.mark.parametrize(
    ("method", "names"), [("poisson", ["a", "b", "k", "future k"]), ("residual", ["b", "k", "future k"])]
)
def test_intervals_cover_about_ninety_percent(method, names):
    covered = bootstrap_coverage(method, trials=100)
    for name in names:
        # Residuals are a little smaller than errors, and one future value a trial makes that estimate noisy.
        assert covered[name] == pytest.approx(0.9, abs=0.08 if name == "future k" else 0.05)


def test_the_residual_bootstrap_warns_of_its_interval_for_a(fit):
    with pytest.warns(MortlabWarning, match="too narrow"):
        narrow = fit.bootstrap(0, 200, seed=0).intervals().a.diff("percentile").mean()
    assert narrow < 0.5 * fit.bootstrap(0, 200, method="poisson", seed=0).intervals().a.diff("percentile").mean()


def test_percentiles_by_rates_and_by_values(fit, monkeypatch):
    monkeypatch.setattr("mortlab.core.fitting.simulation._CHUNK_CELLS", 50_000)
    paths, base = fit.bootstrap(70, 300, seed=3), data.base_table("S1PMA", date="2012-07-01")
    everything = paths.surfaces()
    ranked = paths.percentiles([5, 95])
    np.testing.assert_allclose(ranked.log_mu, np.percentile(everything.log_mu, [5, 95], axis=0))
    basis = {"ages": [65], "date": "2013-07-01"}
    each = valuation.annuity(projector.from_surface(everything), base, **basis)
    values = pipelines.value_percentiles(paths, base, percentiles=[5, 95], **basis)
    np.testing.assert_allclose(values.annuity, np.percentile(each, [5, 95], axis=0))
    assert values.mean_annuity.item() == pytest.approx(float(each.mean()))


def test_too_many_replicates_are_refused_at_once(fit):
    with pytest.raises(LimitError, match="replicates"):
        fit.bootstrap(10, 10**9)
