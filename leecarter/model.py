"""The Lee-Carter model: log mu = a(x) + b(x) k(t), with k forecast by ARIMA."""

import json
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy
import xarray as xr

from ..core import limits, parallel
from ..core.arrays import Floats
from ..core.datasets import noted, to_json
from ..core.errors import ConvergenceError, MortlabWarning, one_of, warn
from ..core.fitting.cells import Cells, Weights
from ..core.fitting.design import estimable
from ..core.fitting.fits import FitSet, fit_each
from ..core.fitting.indexes import Driver, IndexFit
from ..core.fitting.jump_off import FITTED, forecast_settings
from ..core.fitting.randomness import Seed, fix_seed
from ..core.fitting.simulation import check_run, interval_percentiles
from ..core.fitting.timeseries import CMI_ORDER, Forecast, arima, check_drift, check_order, filled
from . import kernel
from .resampling import METHODS, Bootstrap, Resampling


@dataclass(frozen=True, eq=False, repr=False)
class Bilinear(IndexFit):
    """What Lee-Carter and its cohort extension share."""

    _a: Floats
    _b: Floats
    _k: Floats  # NaN in years without data.
    _order: tuple[int, int, int]
    _drift: bool

    def _forecast_k(self, horizon: int) -> Forecast:
        return arima(self._k[None], horizon, self._order, self._drift)[0]

    def _structure(self, horizon: int) -> tuple[Floats, list[Driver]]:
        fixed = np.broadcast_to(self._a[:, None], (self._a.size, self._k.size + horizon))
        return fixed, [Driver(self._b[None, :, None], self._forecast_k(horizon))]

    @property
    def parameters(self) -> xr.Dataset:
        """`a` and `b` (age) and `k` (year), with sum(b) = 1 and sum(k) = 0. A year with no weight has no k."""
        coords = {**self._cells.coords, "age": self._cells.ages, "year": self._cells.years}
        variables = {"a": ("age", self._a), "b": ("age", self._b), "k": ("year", self._k)}
        return xr.Dataset(variables, coords, dict(self._attrs)).copy(deep=True)

    @property
    def arima(self) -> dict[str, float]:
        """The time series model of k: `ar1`, `drift` and `sigma2` for the default order."""
        return self._forecast_k(0).parameters

    def forecast_k(self, horizon: int, level: float = 0.95) -> xr.Dataset:
        """The period index, fitted and then forecast.

        Parameters
        ----------
        horizon : int
            Years after the last year of data.
        level : float, default 0.95
            The share that an interval should hold, as a fraction.

        Returns
        -------
        xarray.Dataset
            `k` (year), with `lower` and `upper` bounds that take the parameters as known.

        Raises
        ------
        InputError
            If the horizon or the level is out of range.
        """
        forecast = self._forecast_k(check_run(horizon)[0])
        k, margin = (
            forecast.mean[0],
            scipy.special.ndtri(interval_percentiles(level)[1] / 100) * forecast.standard_error[0],
        )
        variables = {"k": ("year", k), "lower": ("year", k - margin), "upper": ("year", k + margin)}
        coords = {**self._cells.coords, "year": self._cells.years[0] + np.arange(k.size)}
        return xr.Dataset(variables, coords).copy(deep=True)

    def _details(self) -> dict[str, str]:
        estimates = ", ".join(f"{name} {value:.4g}" for name, value in self.arima.items())
        return {f"k: ARIMA({','.join(map(str, self._order))})": estimates}


@dataclass(frozen=True, eq=False, repr=False)
class LeeCarterFit(Bilinear):
    """A Lee-Carter fit."""

    def bootstrap(
        self,
        horizon: int,
        replicates: int = 1000,
        *,
        method: str = "residual",
        seed: Seed = None,
        batch_size: int = 250,
        executor: parallel.Executor = None,
        progress: parallel.Progress = None,
    ) -> Bootstrap:
        """Refit the model and its ARIMA to synthetic deaths, and draw one path from each refit.

        Parameters
        ----------
        horizon : int
            Years after the last year of data.
        replicates : int, default 1000
            How many refits.
        method : {"residual", "poisson"}, default "residual"
            "residual" shuffles deviance residuals across years within each age, as the CMI does. "poisson" draws deaths
            around the fit, and so ignores overdispersion.
        seed : int or numpy.random.Generator, optional
            Fixes the result, whatever the batch size or executor.
        batch_size : int, default 250
            Replicates in each task.
        executor : int, str, dask Client or concurrent.futures.Executor, optional
            A number of local processes, a Dask scheduler's address, a Dask client or a `concurrent.futures` executor.
        progress : callable, optional
            Called with (batches done, batches in all).

        Returns
        -------
        Bootstrap
            Each replicate's parameters, and its path of `log_mu` (path, age, year).

        Raises
        ------
        InputError
            If a setting is out of range.
        ConvergenceError
            If too many replicates fail.
        """
        horizon, replicates = check_run(horizon, replicates)
        size = min(limits.whole("The batch size", batch_size, 1, limits.REPLICATES), replicates)
        method, seed = one_of("method", method, METHODS), fix_seed(seed)
        plan = Resampling(
            self._cells, self._a, self._b, filled(self._k), method, horizon, self._order, self._drift, seed, size
        )
        tasks = [partial(plan.replicates, start, min(start + size, replicates)) for start in range(0, replicates, size)]
        a, b, k, redrawn = zip(*parallel.run_all(tasks, executor, progress), strict=True)
        message = f"{sum(redrawn)} of {replicates} replicates did not converge and were drawn again."
        attrs = noted(self._attrs, [warn(message, MortlabWarning)] if sum(redrawn) else [])
        attrs["settings"] = to_json(json.loads(attrs["settings"]) | {"bootstrap": method, "replicates": replicates})
        start = None if self._shift is None else self._log_mu[:, self._cells.last_weighted] + self._shift
        return Bootstrap(
            self._cells,
            attrs,
            replicates,
            horizon,
            seed,
            np.vstack(a),
            np.vstack(b),
            np.vstack(k),
            method,
            start,
            _levels=self._levels(horizon),
        )


def fit(
    experience: xr.Dataset,
    *,
    weights: Weights = None,
    order: tuple[int, int, int] = CMI_ORDER,
    drift: bool = True,
    jump_off: str = FITTED,
) -> LeeCarterFit | FitSet[LeeCarterFit]:
    """Fit Lee-Carter by Poisson maximum likelihood.

    Parameters
    ----------
    experience : xarray.Dataset
        `deaths` and `exposure` (age, year), as `data.read` gives them.
    weights : xarray.DataArray or numpy.ndarray, optional
        By `age`, `year`, `birth_year` or cell. A year with weight 0 is a gap in k, which the ARIMA allows for.
    order : (int, int, int), default (1, 1, 0)
        The ARIMA for k. The CMI's is the default; any other goes through statsmodels.
    drift : bool, default True
        Whether k has a drift. With two differences it has none, and there is a warning unless this is False.
    jump_off : {"fitted", "observed", "smoothed"}, default "fitted"
        The last year's rates from which the forecast starts: the model's, the crude ones, or those smoothed by age.

    Returns
    -------
    LeeCarterFit or FitSet
        A fit whose `surface` has `log_mu` (age, year), and whose `parameters` are `a`, `b` (age) and `k` (year).

    Raises
    ------
    InputError
        If the data or a setting cannot be used.
    ConvergenceError
        If the fit does not converge.

    Examples
    --------
    >>> from mortlab import data, leecarter
    >>> fit = leecarter.fit(data.denmark().sel(sex="female", age=slice(50, 89)))
    >>> int(fit.forecast(30).year[-1]), round(float(fit.parameters.b.sum()), 9)
    (2042, 1.0)
    """
    order = check_order(order)
    drift, notes = check_drift(order, drift)
    departures, _ = forecast_settings(jump_off)

    def fit_cells(cells: Cells) -> LeeCarterFit:
        cells = estimable(cells, "age", "year")
        a, b, k = estimate(cells)
        attrs = cells.surface_attrs("LC", {"order": order, "drift": drift, **departures}, notes)
        dimension = 2 * a.size + int((~np.isnan(k)).sum()) - 2
        return LeeCarterFit(cells, a[:, None] + b[:, None] * filled(k), attrs, dimension, a, b, k, order, drift)

    return fit_each(fit_cells, experience, weights)


def estimate(cells: Cells) -> tuple[Floats, Floats, Floats]:
    """a, b and k, or an error that names the likely cause."""
    deaths, exposure = cells.weights * cells.deaths, cells.weights * cells.exposure
    a, b, k, converged = kernel.solve(deaths[None], exposure, *kernel.first_guess(deaths, exposure))
    if not converged[0]:
        years_with_deaths = (deaths > 0).sum(axis=1)
        thinnest = int(np.argmin(years_with_deaths))
        cause = (
            f"Age {cells.ages[thinnest]} has deaths in only {years_with_deaths[thinnest]} years: narrow the ages."
            if years_with_deaths[thinnest] < cells.years.size / 2
            else "The data may have no common trend for k to follow."
        )
        raise ConvergenceError(f"Lee-Carter did not converge. {cause}")
    return a[0], b[0], k[0]
