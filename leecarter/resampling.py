"""The bootstrap: each replicate refits the model and its ARIMA to synthetic deaths, then draws one path."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from ..core.arrays import Floats
from ..core.datasets.levels import JUMP_OFF
from ..core.errors import ConvergenceError, MortlabWarning, warn
from ..core.fitting.cells import Cells
from ..core.fitting.randomness import stream
from ..core.fitting.ranking import ranked
from ..core.fitting.simulation import Simulation, interval_percentiles
from ..core.fitting.timeseries import Forecast, arima
from . import kernel
from .synthetic_deaths import SyntheticDeaths

METHODS = ("residual", "poisson")
_ATTEMPTS = 4
# Refits go in groups whose arrays stay in the processor's cache.
_GROUP_CELLS = 60_000


@dataclass(frozen=True, eq=False)
class Resampling:
    """All that a worker needs to make any replicate."""

    cells: Cells
    a: Floats
    b: Floats
    k: Floats
    method: str
    horizon: int
    order: tuple[int, int, int]
    drift: bool
    seed: int
    batch_size: int

    @cached_property
    def _deaths(self) -> SyntheticDeaths:
        """Made where the work is done, and shared by the batches that run there."""
        return SyntheticDeaths(self.cells, self.a[:, None] + self.b[:, None] * self.k, self.batch_size)

    def replicates(self, start: int, stop: int) -> tuple[Floats, Floats, Floats, int]:
        """a, b and the path of k for these replicates, and how many had to be drawn again."""
        streams = [stream(self.seed, number) for number in range(start, stop)]
        a, b = np.empty((2, len(streams), self.a.size))
        k, paths = np.empty((len(streams), self.k.size)), np.empty((len(streams), self.k.size + self.horizon))
        pending, redrawn = np.arange(len(streams)), 0
        size = max(1, _GROUP_CELLS // self.cells.deaths.size)
        draw = self._deaths.poisson if self.method == "poisson" else self._deaths.shuffled
        exposure = self.cells.weights * self.cells.exposure
        for attempt in range(_ATTEMPTS):
            good = np.zeros(len(streams), dtype=bool)
            for first in range(0, pending.size, size):
                group = pending[first : first + size]
                deaths = draw([streams[i] for i in group])
                a[group], b[group], k[group], good[group] = kernel.solve(deaths, exposure, self.a, self.b, self.k)
            fitted = np.flatnonzero(good)
            for i, forecast in zip(fitted, self._forecasts(k[fitted]), strict=True):
                if forecast is None:
                    good[i] = False
                else:
                    paths[i] = forecast.draw(streams[i])[0]
            pending = pending[~good[pending]]
            if not pending.size:
                return a, b, paths, redrawn
            redrawn += pending.size * (attempt == 0)
        raise ConvergenceError(
            f"Bootstrap replicate {start + pending[0]} did not converge in {_ATTEMPTS} draws. "
            "Some ages have too few deaths: narrow the ages."
        )

    def _forecasts(self, indexes: Floats) -> list[Forecast | None]:
        try:
            return [*arima(indexes, self.horizon, self.order, self.drift)] if len(indexes) else []
        except ConvergenceError:
            return [None] if len(indexes) == 1 else [self._forecasts(index[None])[0] for index in indexes]


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Simulation):
    """Replicates of a Lee-Carter fit, each with one path: parameter and process uncertainty together."""

    _a: Floats
    _b: Floats
    _k: Floats
    _method: str
    _jump_off: Floats | None = None  # log mu by age, from which every replicate goes on.

    def _build(self, paths: slice, ages: slice) -> Floats:
        log_mu = self._a[paths, ages, None] + self._b[paths, ages, None] * self._k[paths, None, :]
        for level in self._levels_by_path(paths, ages).values():
            log_mu += level
        return log_mu

    def _levels_by_path(self, paths: slice, ages: slice = slice(None)) -> dict[str, Floats]:
        if self._jump_off is None:
            return {}
        fitted = self._a[paths, ages] + self._b[paths, ages] * self._k[paths, self._cells.last_weighted, None]
        return {JUMP_OFF: (self._jump_off[ages] - fitted)[..., None] * (self._years > self._cells.years[-1])}

    @property
    def parameters(self) -> xr.Dataset:
        """Each replicate's `a` and `b` (path, age), and `k` (path, year), fitted and then simulated."""
        variables = {"a": (("path", "age"), self._a), "b": (("path", "age"), self._b), "k": (("path", "year"), self._k)}
        coords = {**self._cells.coords, "path": np.arange(self.paths), "age": self._cells.ages, "year": self._years}
        return xr.Dataset(variables, coords, dict(self._attrs)).copy(deep=True)

    def intervals(self, level: float = 0.9) -> xr.Dataset:
        """The bounds of central intervals for the parameters.

        Parameters
        ----------
        level : float, default 0.9
            The share that an interval should hold, as a fraction.

        Returns
        -------
        xarray.Dataset
            `a` and `b` (percentile, age), and `k` (percentile, year).

        Raises
        ------
        InputError
            If the level is not between 0 and 1.
        """
        if self._method == "residual":
            cause = "Shuffling residuals within an age barely moves a(x), so its interval is too narrow."
            warn(f'{cause} For a(x), use method="poisson".', MortlabWarning)
        return ranked(self.parameters, interval_percentiles(level))
