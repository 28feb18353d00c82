"""One origin of a backtest: a forecast from the past, scored against what followed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

from ... import apc, projector
from ...core.arrays import Floats
from ...core.fitting.cells import Cells, prepare
from ...core.fitting.fits import single
from ...core.fitting.forecast_error import ForecastError
from ...core.rates import q_from_mu
from ..annual.planning import RefreshRequest, planned
from ..annual.recipes import CMI_2009, RECIPES, Recipe
from ..annual.shocks import shocks_of
from ..models import AnyModel, Model, fit, model_of
from ..own_model import FitOfRates

CONVERGENCE = "cmi"
# The later recipes differ in their years and weights alone, and this is the last without the pandemic's.
_LATER_RECIPE = RECIPES["CMI_2019"]
_INTEREST = 0.05


@dataclass(frozen=True)
class Trial:
    """What every origin of a backtest shares. `levels` are the percentiles that bound an interval."""

    horizon: int
    age: int
    levels: Floats
    paths: int
    seed: int
    simulates: bool

    def run(
        self, spec: Mapping[str, Any], error: ForecastError | None, past: xr.Dataset, future: xr.Dataset, gap: int
    ) -> tuple[pd.DataFrame, pd.DataFrame, tuple[float, float]]:
        """One fit's scores by horizon and by cell, and its annuity in the next year and after the next origin."""
        actual = prepare(future, for_model=False)
        row, scored = self.age - actual.ages[0], actual.ages - int(past.age[0])
        term = actual.ages.size - row
        central, random = self._forecast(spec, past, max(self.horizon, gap + term), actual.years.size)
        central, random = central[scored], None if random is None else random[:, scored]
        q = q_from_mu(np.exp(central), actual.age_definition)
        steps = np.arange(term)
        now, later = (
            1 + np.cumprod((1 - q[row + steps, steps + wait]) / (1 + _INTEREST))[:-1].sum() for wait in (0, gap)
        )
        return *self._score(central[:, : actual.years.size], random, error, actual, row), (float(now), float(later))

    def _forecast(
        self, spec: Mapping[str, Any], past: xr.Dataset, years: int, simulated: int
    ) -> tuple[Floats, Floats | None]:
        """log mu (age, year) after the origin, and any paths of the model's own. Only the past is in reach here."""
        options = dict(spec)
        model, after = options.pop("model"), slice(past.sizes["year"], None)
        if model == CONVERGENCE:
            if recipe_fitting(method := options.pop("method", CMI_2009.method)).is_later:
                return _by_a_later_recipe(past, years, **options), None
            return _converged(past, years, method, **options), None
        if isinstance(model, Model):
            options.setdefault("horizon", years)
        fitted = single(fit(model, past, **options))
        central = fitted.forecast(years).log_mu.values[:, after]
        if not self.simulates or isinstance(fitted, FitOfRates):
            return central, None
        return central, fitted.simulate(simulated, self.paths, seed=self.seed).surfaces().log_mu.values[..., after]

    def _score(
        self, central: Floats, random: Floats | None, error: ForecastError | None, actual: Cells, row: int
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        exposure = np.where(actual.observed, actual.exposure, np.nan)
        ahead, generator = np.arange(1, actual.years.size + 1), np.random.default_rng(self.seed)

        def expectation(mu: Floats) -> Floats:
            alive = np.exp(-np.cumsum(mu[..., row:, :], axis=-2))
            return 0.5 + alive.sum(axis=-2) - alive[..., -1, :] / 2

        def by_horizon(values: Floats) -> pd.Series:
            return pd.DataFrame(np.atleast_2d(values)).mean()

        crude = actual.deaths / exposure
        log_crude = _log(crude)
        errors, noise = central - log_crude, np.exp(-central) / exposure
        table = pd.DataFrame({"horizon": ahead, "bias": by_horizon(errors), "rmse": by_horizon(errors**2) ** 0.5})
        table = table.assign(e_forecast=expectation(np.exp(central)), e_actual=expectation(crude))
        table["e_error"] = table["e_forecast"] - table["e_actual"]
        table[["coverage", "e_coverage", "width", "interval_score"]] = np.nan
        ranks = np.full(central.shape, np.nan)
        if error is not None:
            random = central + error._of(generator.standard_normal((self.paths, 2)), ahead)[:, None, :]
        if random is not None:
            drawn = generator.poisson(actual.exposure * np.exp(np.minimum(random, 5))) / exposure
            shortest, longest = np.percentile(expectation(drawn), self.levels, axis=0)
            table["e_coverage"] = by_horizon(_holds(shortest, longest, expectation(crude)))
            if error is None:
                low, high = np.percentile(drawn, self.levels, axis=0)
                table["coverage"] = by_horizon(_holds(low, high, crude))
                low, high = _log(low), _log(high)
                ranks = ((drawn < crude).mean(axis=0) + (drawn <= crude).mean(axis=0)) / 2
            else:
                deviation = np.sqrt(error._deviation(ahead) ** 2 + noise)
                low, high = central + ndtri(self.levels / 100)[:, None, None] * deviation
                table["coverage"] = by_horizon(_holds(low, high, log_crude))
                ranks = ndtr(-errors / deviation)
            missed = np.maximum(low - log_crude, 0) + np.maximum(log_crude - high, 0)
            table["width"] = by_horizon(high - low)
            table["interval_score"] = by_horizon(high - low + missed * 100 / self.levels[0])
        cells = {"age": actual.ages[:, None], "horizon": ahead, "error": errors, "noise": noise, "rank": ranks}
        by_cell = pd.DataFrame({name: np.broadcast_to(values, central.shape).ravel() for name, values in cells.items()})
        return table[actual.observed.any(axis=0)], by_cell.dropna(subset="error")


def recipe_fitting(method: AnyModel) -> Recipe:
    """The recipe that the model cmi follows, when this model gives its initial rates."""
    return _LATER_RECIPE if model_of(method).reference == _LATER_RECIPE.method else CMI_2009


def _log(rates: Floats) -> Floats:
    return np.log(np.where(rates > 0, rates, np.nan))


def _holds(low: Floats, high: Floats, seen: Floats) -> Floats:
    return np.where(np.isnan(seen), np.nan, (low <= seen) & (seen <= high))


def _converged(
    past: xr.Dataset,
    years: int,
    method: AnyModel,
    long_term_rate: float,
    step_back: int = CMI_2009.step_back,
    **options: Any,
) -> Floats:
    surface, origin = fit(method, past, **options).surface, int(past.year[-1])
    initial = apc.initial_rates(surface, step_back=step_back)
    factors = projector.converge(initial, long_term_rate, to_year=origin + years).reduction_factor
    factors = factors.sel(age=surface.age.values, method="nearest").sel(year=slice(origin - step_back, None)).values
    q = -np.expm1(-np.exp(surface.log_mu.sel(year=[origin - step_back]).values)) * factors / factors[:, :1]
    return np.asarray(np.log(-np.log1p(-np.minimum(q[:, step_back + 1 :], 1 - 1e-12))))


def _by_a_later_recipe(
    past: xr.Dataset, years: int, long_term_rate: float, step_back: int = _LATER_RECIPE.step_back, **options: Any
) -> Floats:
    origin, ages = int(past.year[-1]), past.age.values
    request = RefreshRequest(
        recipe=_LATER_RECIPE.name, last_year=origin, ages=(ages[0], ages[-1]), step_back=step_back, options=options
    )
    plan = planned(past, request)
    fitted = plan.settings.fit(plan.experience)
    shocks_of(plan.experience, {}, options.get("weights")).warn()
    projection = projector.converge(plan.settings.initial_rates(fitted), long_term_rate, to_year=origin + years)
    falls = projection.fall_in_log_m.sel(age=ages, method="nearest").sel(year=slice(origin - step_back + 1, None))
    start = fitted.surface.log_mu.sel(year=[origin - step_back]).values
    return np.asarray(start - falls.values.cumsum(axis=1))[:, step_back:]
