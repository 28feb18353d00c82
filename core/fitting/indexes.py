"""Models whose log mu is a fixed part plus loadings on period and cohort indexes: their forecasts and paths."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from ..arrays import Floats, Ints
from ..datasets.levels import JUMP_OFF
from .fits import Fit
from .jump_off import FITTED, shift_by_age
from .randomness import Seed, fix_seed, stream
from .simulation import Simulation, check_run
from .timeseries import CMI_ORDER, Forecast, arima


@dataclass(frozen=True, eq=False)
class Driver:
    """Indexes that are forecast together, and their loadings (series, age, year)."""

    loadings: Floats
    forecast: Forecast
    by_cohort: bool = False


def positions(ages: int, years: int, by_cohort: bool) -> Ints:
    """Where each (age, year) cell falls along an index; the oldest cohort comes first."""
    return np.arange(years)[None, :] + by_cohort * np.arange(ages)[::-1, None]


def compose(fixed: Floats, drivers: Sequence[Driver], values: Sequence[Floats], ages: slice = slice(None)) -> Floats:
    """log mu (..., age, year) from each driver's index values (..., series, time)."""
    log_mu = fixed[ages]
    for driver, indexes in zip(drivers, values, strict=True):
        at = positions(len(fixed), fixed.shape[1], driver.by_cohort)[ages]
        for series, loading in enumerate(driver.loadings):
            log_mu = log_mu + loading[ages] * indexes[..., series, at if driver.by_cohort else at[:1]]
    return log_mu


@dataclass(frozen=True, eq=False, repr=False)
class IndexFit(Fit):
    """A fit that is forecast through time series of its indexes."""

    @abstractmethod
    def _structure(self, horizon: int) -> tuple[Floats, list[Driver]]:
        """The fixed part (age, year) and the drivers, from the first data year to the horizon."""

    @cached_property
    def _shift(self) -> Floats | None:
        """From the fitted rates to the jump-off's, by age."""
        jump_off = self.settings.get("jump_off", FITTED)
        return None if jump_off == FITTED else shift_by_age(self._cells, self._log_mu, jump_off)

    def _levels(self, horizon: int) -> dict[str, Floats]:
        """The changes of level (age, year) that the forecast includes."""
        if self._shift is None or not horizon:
            return {}
        fitted = self._cells.years.size
        return {JUMP_OFF: self._shift[:, None] * (np.arange(fitted + horizon) >= fitted)}

    def _jumped_off(self, horizon: int) -> tuple[Floats, list[Driver]]:
        fixed, drivers = self._structure(horizon)
        return fixed + self._levels(horizon).get(JUMP_OFF, 0), drivers

    def _forecast_cohorts(self, index: Floats, horizon: int) -> Forecast:
        p, d, q = self.settings.get("cohort_order", CMI_ORDER)
        return arima(index[None], horizon, (p, d, q), drift=d < 2)[0]

    def forecast(self, horizon: int) -> xr.Dataset:
        """The central surface, with no noise, carried on from the jump-off for `horizon` years.

        Parameters
        ----------
        horizon : int
            Years after the last year of data.

        Returns
        -------
        xarray.Dataset
            `log_mu` (age, year), from the first data year; and any `jump_off` or `overlay` that is part of it.

        Raises
        ------
        InputError
            If the horizon is past the limit, or an age has no observed rate to jump off from.
        ConvergenceError
            If an index's time series cannot be fitted.
        """
        horizon = check_run(horizon)[0]
        fixed, drivers = self._jumped_off(horizon)
        log_mu = compose(fixed, drivers, [driver.forecast.mean for driver in drivers])
        return self._forecast(log_mu=log_mu, **self._levels(horizon))

    def simulate(self, horizon: int, paths: int = 1000, *, seed: Seed = None) -> Simulation:
        """Random paths of the indexes, with the parameters held at their estimates.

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
            If the horizon or the number of paths is past its limit.
        ConvergenceError
            If an index's time series cannot be fitted.
        """
        horizon, paths = check_run(horizon, paths)
        seed = fix_seed(seed)
        fixed, drivers = self._jumped_off(horizon)
        draws = [np.empty((paths, *driver.forecast.mean.shape)) for driver in drivers]
        for path in range(paths):
            random = stream(seed, path)
            for driver, values in zip(drivers, draws, strict=True):
                values[path] = driver.forecast.draw(random)
        attrs = self._judged(compose(fixed, drivers, [driver.forecast.mean for driver in drivers]))
        return _Paths(self._cells, attrs, paths, horizon, seed, fixed, drivers, draws, _levels=self._levels(horizon))


@dataclass(frozen=True, eq=False, repr=False)
class _Paths(Simulation):
    _fixed: Floats
    _drivers: list[Driver]
    _draws: Sequence[Floats]

    def _build(self, paths: slice, ages: slice) -> Floats:
        log_mu = compose(self._fixed, self._drivers, [values[paths] for values in self._draws], ages)
        return log_mu if self._drivers else np.repeat(log_mu[None], len(range(self.paths)[paths]), axis=0)
