"""A fitted P-spline surface, and draws from the covariance of its coefficients."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from ..core.arrays import Floats
from ..core.errors import ConvergenceError, InputError
from ..core.fitting.fits import Fit
from ..core.fitting.randomness import Seed, fix_seed, stream
from ..core.fitting.simulation import Simulation, check_run
from ..core.threads import one_thread
from .criteria import Criterion
from .layout import SplineGrid
from .search import first_minimum
from .solver import Solution


@dataclass(frozen=True, eq=False, repr=False)
class PSplineFit(Fit):
    """A P-spline fit. Its `surface` runs to the end of the forecast and has standard errors."""

    _layout: SplineGrid
    _solution: Solution
    _scale: float

    @property
    def penalties(self) -> tuple[float, float]:
        """The (age, time) penalties."""
        age, time = self._solution.penalty.strengths.tolist()
        return age, time

    @property
    def surface(self) -> xr.Dataset:
        """`log_mu` and its standard error `se` (age, year), forecast included."""
        return self._labelled(**self._up_to(self.settings["horizon"]))

    def _up_to(self, horizon: int) -> dict[str, Floats]:
        years = self._cells.years.size + self._within_fit(horizon)
        log_mu, se = self._log_mu_and_se
        return {"log_mu": log_mu[:, :years], "se": se[:, :years]}

    @cached_property
    def _log_mu_and_se(self) -> tuple[Floats, Floats]:
        with one_thread():
            log_mu = self._layout.log_mu(self._layout.ahead(self._solution).extend(self._solution.coefficients))
            se = np.sqrt(self._scale * self._layout.variance(self._solution))
        return log_mu, se

    def forecast(self, horizon: int) -> xr.Dataset:
        """The surface, cut at `horizon` years after the data.

        Parameters
        ----------
        horizon : int
            Years after the last year of data.

        Returns
        -------
        xarray.Dataset
            `log_mu` and its standard error `se` (age, year).

        Raises
        ------
        InputError
            If the horizon is past the one that was fitted.
        """
        return self._forecast(**self._up_to(horizon))

    def simulate(self, horizon: int, paths: int = 1000, *, seed: Seed = None) -> Simulation:
        """Surfaces drawn from the normal distribution of the coefficients: parameter uncertainty alone.

        Parameters
        ----------
        horizon : int
            Years after the last year of data.
        paths : int, default 1000
            How many random paths to draw.
        seed : int or numpy.random.Generator, optional
            Fixes the random draws.

        Returns
        -------
        Simulation
            Paths of `log_mu` (path, age, year), built on demand.

        Raises
        ------
        InputError
            If the horizon is past the one that was fitted, or there are too many paths.
        """
        horizon, paths = check_run(self._within_fit(horizon), paths)
        seed, solution = fix_seed(seed), self._solution
        shape = solution.coefficients.shape
        draws = np.empty((paths, self._layout.time.shape[1], shape[1]))
        with one_thread():
            penalty = self._layout.ahead(solution)
            for path, draw in enumerate(draws):
                noise = stream(seed, path).standard_normal(draw.shape) * math.sqrt(self._scale)
                error = solution.factor.correlate(noise[: shape[0]])
                draw[:] = penalty.extend(solution.coefficients + error, noise[shape[0] :])
        attrs = self._judged(self._up_to(horizon)["log_mu"])
        return _Draws(self._cells, attrs, paths, horizon, seed, self._layout, draws)

    def bic_surface(self, decades: int = 3, points: int = 13) -> xr.DataArray:
        """BIC on a grid around the fit's penalties.

        Parameters
        ----------
        decades : int, default 3
            How many powers of ten the grid reaches each way.
        points : int, default 13
            Its points along each axis.

        Returns
        -------
        xarray.DataArray
            BIC (age_penalty, time_penalty); missing where a fit fails.
        """
        steps = np.logspace(-decades, decades, points)
        ages, times = (penalty * steps for penalty in self.penalties)
        criterion = Criterion(self._layout.problem, "bic", self._scale)
        values = np.full((points, points), np.nan)
        with one_thread():
            for row, column in np.ndindex(values.shape):
                strengths = np.array([ages[row], times[column]])
                try:
                    solution = criterion.problem.solve(strengths, self._solution.coefficients, 1e-4)
                except ConvergenceError:
                    continue
                values[row, column] = criterion.value(solution)
        coords = {**self._cells.coords, "age_penalty": ages, "time_penalty": times}
        return xr.DataArray(values, coords, ("age_penalty", "time_penalty"), "bic", dict(self._attrs)).copy(deep=True)

    def _for_intervals(self, overdispersion: bool) -> "PSplineFit":
        """The fit whose covariance gives intervals that cover.

        BIC smooths harder than the penalty's own reading as a prior allows, so its covariance leaves out most of
        the smoothing bias. At REML's penalties it does not.
        """
        scale, solution = self._scale, self._solution
        if overdispersion and self.settings.get("weight_by") != "exposure":
            scale = max(self.dispersion, 1)
        if self.settings["criterion"] in ("bic", "aic"):
            with one_thread():
                solution = first_minimum(Criterion(self._layout.problem, "reml", scale)).solution
        return replace(self, _solution=solution, _scale=scale)

    def _within_fit(self, horizon: int) -> int:
        horizon, fitted = check_run(horizon)[0], self.settings["horizon"]
        if horizon > fitted:
            raise InputError(f"This {self.model} fit forecasts {fitted} years. Refit with horizon={horizon}.")
        return horizon

    def _details(self) -> dict[str, str]:
        settings = self.settings
        how = "fixed" if settings["criterion"] == "fixed" else f"by {settings['criterion'].upper()}"
        return {
            "penalties (age, time)": f"{self.penalties[0]:.4g}, {self.penalties[1]:.4g} ({how})",
            "coefficients": f"{self._layout.age.shape[1]} x {self._layout.time.shape[1]}",
            "forecast": f"{settings['horizon']} years",
        }


@dataclass(frozen=True, eq=False, repr=False)
class _Draws(Simulation):
    _layout: SplineGrid
    _coefficients: Floats

    def _build(self, paths: slice, ages: slice) -> Floats:
        return self._layout.log_mu(self._coefficients[paths], ages, self._years.size)
