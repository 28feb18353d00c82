import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline

from mortlab import data, psplines
from mortlab.core import ConvergenceError, InputError, LimitError, MortlabWarning
from support import shared, simulated

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.DataWarning")


@pytest.fixture(scope="module")
def men(denmark):
    return denmark.sel(sex="male", age=slice(51, 89))


def dense(experience, layout, penalties, horizon, spacing=4, order=(2, 2), weights=1.0):
    """The textbook fit: a full design matrix over the extended grid, a full penalty and a full inverse."""
    ages, last = experience.age.values, int(experience.year[-1])
    age, year = np.meshgrid(ages, np.arange(int(experience.year[0]), last + horizon + 1), indexing="ij")
    time, anchor = (year - age, last - ages[-1]) if layout == "cohort" else (year, last)

    def basis(x, anchor):
        steps = np.arange(np.floor((x.min() - anchor) / spacing) - 3, np.ceil((x.max() - anchor) / spacing) + 4)
        return BSpline.design_matrix(x.ravel().astype(float), anchor + spacing * steps, 3).toarray()

    first, second = basis(age, ages[-1]), basis(time, anchor)
    design = (first[:, :, None] * second[:, None, :]).reshape(age.size, -1)
    eyes = np.eye(first.shape[1]), np.eye(second.shape[1])
    rough = np.kron(np.diff(eyes[0], order[0], axis=0), eyes[1]), np.kron(eyes[0], np.diff(eyes[1], order[1], axis=0))
    penalty = sum(strength * d.T @ d for strength, d in zip(penalties, rough, strict=True))
    seen = design[(year <= last).ravel()]
    deaths, exposure = ((weights * experience[name].values).ravel() for name in ("deaths", "exposure"))
    theta = np.full(design.shape[1], -3.0)
    for _ in range(25):
        expected = exposure * np.exp(seen @ theta)
        information = seen.T @ (expected[:, None] * seen)
        step = np.linalg.solve(information + penalty, seen.T @ (deaths - expected) - penalty @ theta)
        theta += step
        if np.abs(step).max() < 1e-9:
            break
    covariance = np.linalg.inv(information + penalty)
    used = deaths > 0
    deviance = 2 * ((deaths[used] * np.log(deaths[used] / expected[used])).sum() + (expected - deaths).sum())
    spectrum = np.linalg.eigvalsh(penalty)[order[0] * order[1] :]
    return {
        "log_mu": (design @ theta).reshape(age.shape),
        "se": np.sqrt(((design @ covariance) * design).sum(axis=1)).reshape(age.shape),
        "ed": np.trace(covariance @ information),
        "deviance": deviance,
        "reml": deviance
        + theta @ penalty @ theta
        + np.linalg.slogdet(information + penalty)[1]
        - np.log(spectrum).sum(),
    }


@pytest.mark.parametrize("layout", ["period", "cohort"])
@pytest.mark.parametrize(
    ("horizon", "order"), [(0, (2, 2)), (130, (2, 2)), (3, (2, 2)), (20, (1, 3)), (9, (3, 4)), (20, (2, 1))]
)
def test_matches_a_dense_solve(men, layout, horizon, order):
    weights = np.random.default_rng(0).choice([0, 0.5, 1, 1, 1], men.deaths.shape)
    fit = psplines.fit(men, layout=layout, penalties=(30, 200), horizon=horizon, order=order, weights=weights)
    reference = dense(men, layout, (30, 200), horizon, order=order, weights=weights)
    np.testing.assert_allclose(fit.surface.log_mu, reference["log_mu"], rtol=0, atol=1e-6)
    np.testing.assert_allclose(fit.surface.se, reference["se"], rtol=0, atol=1e-6)
    assert fit.effective_dimension == pytest.approx(reference["ed"], abs=1e-6)
    assert fit.bic == pytest.approx(reference["deviance"] + np.log((weights > 0).sum()) * reference["ed"], abs=1e-5)


@pytest.mark.parametrize(
    ("file", "axis", "horizon"), [("ps_fixed_fit", "year", 0), ("ps_fixed_forecast2135", "year_forecast", 130)]
)
def test_matches_mortalitysmooth(stmomo, file, axis, horizon):
    knots = pd.read_csv(shared("reference/peers/ps_knots.csv")).groupby("axis")["knot"].apply(list)
    peer = pd.read_csv(shared(f"reference/peers/{file}.csv")).set_index(["age", "year"]).to_xarray()
    experience = stmomo.sel(age=slice(24, 89), year=slice(1961, 2005))
    fit = psplines.fit(experience, age_knots=knots["age"], time_knots=knots[axis], penalties=(10, 100), horizon=horizon)
    np.testing.assert_allclose(fit.surface.log_mu, peer.logmu, rtol=0, atol=1e-6)
    np.testing.assert_allclose(fit.surface.se, peer.se, rtol=0, atol=1e-6)


def test_bic_search_matches_the_peers_continuous_optimum(stmomo):
    knots = pd.read_csv(shared("reference/peers/ps_knots.csv")).groupby("axis")["knot"].apply(list)
    peer = pd.read_csv(shared("reference/peers/ps_summary.csv"), index_col="fit").loc["bic_continuous_optim"]
    experience = stmomo.sel(age=slice(24, 89), year=slice(1961, 2005))
    fit = psplines.fit(experience, age_knots=knots["age"], time_knots=knots["year"], horizon=0)
    assert peer.bic - 0.01 < fit.bic <= peer.bic + 1e-6
    assert fit.penalties == pytest.approx((peer.lambda_age, peer.lambda_year), rel=0.02)


@pytest.mark.parametrize("criterion", ["bic", "aic", "reml"])
def test_each_criterion_is_at_the_minimum_of_its_dense_form(men, criterion):
    def value(penalties):
        fit = dense(men, "cohort", penalties, 12, spacing=6)
        price = np.log(men.deaths.size) if criterion == "bic" else 2
        return fit["reml"] if criterion == "reml" else fit["deviance"] + price * fit["ed"]

    found = np.array(psplines.fit(men, layout="cohort", horizon=12, knot_spacing=6, criterion=criterion).penalties)
    lowest = value(found)
    for change in ([1.05, 1], [0.95, 1], [1, 1.05], [1, 0.95]):
        assert value(found * change) > lowest


@pytest.mark.parametrize("layout", ["period", "cohort"])
def test_search_beats_a_grid(men, layout):
    fit = psplines.fit(men, layout=layout, horizon=10)
    assert fit.bic <= float(fit.bic_surface(decades=5, points=11).min()) + 1e-4


def test_search_follows_a_flat_shelf():
    # A plane costs no penalty, so BIC sinks ever more slowly as both penalties grow.
    ages, years = np.arange(50, 90), np.arange(1970, 2010)
    plane = -10 + 0.09 * ages[:, None] - 0.02 * (years - 1990)
    experience = simulated(plane, ages, years, seed=1)
    fit = psplines.fit(experience, horizon=0)
    assert fit.effective_dimension == pytest.approx(4, abs=0.01)
    assert fit.bic <= psplines.fit(experience, horizon=0, penalties=(1e10, 1e10)).bic + 1e-3


@pytest.mark.filterwarnings("ignore:BIC has another")
@pytest.mark.parametrize("seed", range(12))
def test_search_ends_where_rounding_swamps_the_gradient(seed):
    ages, years = np.arange(50, 95), np.arange(1970, 2000)
    thin = simulated(-9 + 0.08 * ages[:, None] + 0 * years, ages, years, exposure=200, seed=seed)
    fit = psplines.fit(thin, order=3, knot_spacing=5, search="global")
    assert fit.bic <= psplines.fit(thin, order=3, knot_spacing=5, penalties=(1e8, 1e8)).bic + 0.01


def test_search_reaches_the_floor():
    ages, years = np.arange(50, 90), np.arange(1970, 2010)
    rough = -4 + 0.5 * np.sin(ages[:, None] / 2) * np.cos(years / 2)
    fit = psplines.fit(simulated(rough, ages, years, exposure=1e8), horizon=0)
    assert min(fit.penalties) == pytest.approx(1e-4)
    assert fit.bic <= psplines.fit(simulated(rough, ages, years, exposure=1e8), horizon=0, penalties=(1e-4, 1e-4)).bic
    assert "at its bound" in fit.summary()


def test_a_lower_minimum_is_reported_and_can_be_chosen(ons):
    experience = data.select(ons, sex="male", ages=(24, 89), years=(1961, 2007))
    with pytest.warns(MortlabWarning, match="another minimum, 13.*lower"):
        local = psplines.fit(experience, knot_spacing=5)
    with pytest.warns(MortlabWarning, match="higher"):
        assert psplines.fit(experience, knot_spacing=5, search="global").bic < local.bic - 100


@pytest.mark.filterwarnings("ignore:BIC has another")
def test_overdispersion_is_recovered_and_widens_the_errors():
    ages, years = np.arange(50, 90), np.arange(1970, 2010)
    poisson = simulated(-9 + 0.08 * ages[:, None] + 0.1 * np.sin(years / 6), ages, years, seed=2)
    # Every life counted three times: the variance is three times the mean.
    fit = psplines.fit(3 * poisson, overdispersion=True, horizon=0)
    assert fit.dispersion == pytest.approx(3, rel=0.1)
    plain = psplines.fit(3 * poisson, penalties=fit.penalties, horizon=0)
    np.testing.assert_allclose(fit.surface.se, plain.surface.se * np.sqrt(fit.dispersion), rtol=1e-5)
    assert fit.effective_dimension < psplines.fit(3 * poisson, horizon=0).effective_dimension


@pytest.mark.parametrize("layout", ["period", "cohort"])
def test_draws_have_the_standard_errors(men, layout):
    fit = psplines.fit(men, layout=layout, horizon=30, penalties=(100, 100))
    draws = fit.simulate(30, 2000, seed=1).surfaces().log_mu
    np.testing.assert_allclose(draws.std("path"), fit.surface.se, rtol=0.08)
    assert float(abs((draws.mean("path") - fit.surface.log_mu) / fit.surface.se).max()) < 0.1


def test_extra_dimensions_pass_through(denmark):
    both = denmark.sel(age=slice(60, 89))
    fits = psplines.fit(both, horizon=5)
    alone = psplines.fit(both.sel(sex="female"), horizon=5)
    np.testing.assert_array_equal(fits.surface.log_mu.sel(sex="female"), alone.surface.log_mu)
    assert fits.sel(sex="female").bic == alone.bic


def test_a_fit_with_no_maximum_raises(men):
    lopsided = men.assign(deaths=men.deaths.where(men.year == men.year[-1], 0))
    with pytest.raises(ConvergenceError):
        psplines.fit(lopsided, penalties=(1, 1), horizon=0)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"layout": "cohrot"}, InputError, "Did you mean 'cohort'"),
        ({"horizon": 20005}, LimitError, "horizon"),
        ({"knot_spacing": 0}, InputError, "spacing"),
        ({"knot_spacing": 1, "horizon": 500}, LimitError, "coefficients"),
        ({"penalties": (0, 1)}, InputError, "penalties"),
        ({"time_knots": np.arange(1960, 2030, 4)}, InputError, "forecast horizon"),
    ],
)
def test_bad_settings_are_refused(men, options, error, message):
    with pytest.raises(error, match=message):
        psplines.fit(men, **options)
