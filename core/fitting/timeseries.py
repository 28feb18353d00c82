"""Forecasting the period and cohort indexes of a model. A missing value is an index with no data behind it."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from .. import limits
from ..arrays import Floats
from ..errors import InputError, MortlabWarning, warn
from .state_space import ArimaForecast, forecast_arima

CMI_ORDER = (1, 1, 0)


@dataclass(frozen=True, eq=False)
class Forecast:
    """Indexes (series, time): as fitted up to the last that has data, then expected.

    `response` (step, series, shock) is how each later value moves with a unit normal shock that many steps earlier.
    `doubt` (step, source) is how a single series moves with each unit normal error in the state that it starts
    from. The data does not fix that state if the model has moving-average terms, or a recent year is missing.
    """

    mean: Floats
    response: Floats
    parameters: dict[str, float]
    doubt: Floats | None = None

    def draw(self, random: np.random.Generator) -> Floats:
        """One random path. Shocks are drawn in time order, so a longer path begins as a shorter one."""
        steps, series, shocks = self.response.shape
        path = self.mean.copy()
        if steps:
            noise = random.standard_normal((steps, shocks))
            for i, j in product(range(series), range(shocks)):
                path[i, -steps:] += np.convolve(self.response[:, i, j], noise[:, j])[:steps]
            if self.doubt is not None:
                # From a stream of its own, so that a seed gives the same shocks with or without it.
                path[0, -steps:] += self.doubt @ random.spawn(1)[0].standard_normal(self.doubt.shape[1])
        return path

    @property
    def standard_error(self) -> Floats:
        """Of each value, from the shocks and the starting state, with the parameters taken as known."""
        variance = np.cumsum((self.response**2).sum(axis=2), axis=0)
        if self.doubt is not None:
            variance += (self.doubt**2).sum(axis=1, keepdims=True)
        future = np.sqrt(variance).T
        return np.pad(future, ((0, 0), (self.mean.shape[1] - future.shape[1], 0)))


def check_order(order: tuple[int, int, int]) -> tuple[int, int, int]:
    if np.shape(order) != (3,):
        raise InputError(f"The ARIMA order must be three whole numbers (p, d, q); got {order!r}.")
    p, d, q = (limits.whole(f"ARIMA's {n}", k, 0, 2 if n == "d" else 12) for n, k in zip("pdq", order, strict=True))
    return p, d, q


def check_drift(order: tuple[int, int, int], drift: bool) -> tuple[bool, list[str]]:
    """Whether an ARIMA of this order has the drift asked for, and a note if it cannot."""
    if not drift or order[1] < 2:
        return drift, []
    message = f"ARIMA{order} is fitted without drift, which after two differences would be a quadratic trend."
    return False, [warn(message, MortlabWarning)]


def filled(index: Floats) -> Floats:
    """An index with its gaps bridged by straight lines, and its ends continued at the mean slope."""
    missing = np.isnan(index)
    if not np.count_nonzero(missing):
        return index
    known, steps = np.flatnonzero(~missing), np.arange(index.size)
    slope = (index[known[-1]] - index[known[0]]) / max(known[-1] - known[0], 1)
    return np.interp(steps, known, index[known]) + slope * (steps - np.clip(steps, known[0], known[-1]))


def random_walk(indexes: Floats, horizon: int) -> Forecast:
    """A random walk with drift for several series, with correlated shocks."""
    known = np.flatnonzero(~np.isnan(indexes).any(axis=0))
    if known.size < 3:
        raise InputError("Too few years have data to forecast the period indexes.")
    gaps, changes = np.diff(known), np.diff(indexes[:, known])
    drift = changes.sum(axis=1) / gaps.sum()
    shocks = (changes - drift[:, None] * gaps) / np.sqrt(gaps * (gaps.size - 1))
    values, vectors = np.linalg.eigh(shocks @ shocks.T)
    # The symmetric root, unlike Cholesky's, exists for any covariance and does not depend on eigenvector signs.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    steps = indexes.shape[1] - 1 - int(known[-1]) + horizon
    past = np.stack([filled(index[: known[-1] + 1]) for index in indexes])
    mean = np.hstack([past, past[:, -1:] + drift[:, None] * np.arange(1, steps + 1)])
    return Forecast(mean, np.broadcast_to(root, (steps, *root.shape)), {})


def arima(indexes: Floats, horizon: int, order: tuple[int, int, int] = CMI_ORDER, drift: bool = True) -> list[Forecast]:
    """A separate ARIMA, by exact likelihood, for each row. All rows have their gaps in the same places.

    `drift` is the mean of the differenced series. As in R's forecast::Arima, there is none after two differences.
    """
    drift = drift and order[1] < 2
    known = np.flatnonzero(~np.isnan(indexes[0]))
    if known.size < sum(order) + drift + 2:
        raise InputError(f"Too few years: ARIMA{order} needs {sum(order) + drift + 2}, and {known.size} have data.")
    steps = indexes.shape[1] - 1 - int(known[-1]) + horizon
    series = indexes[:, known[0] : known[-1] + 1]
    if order == CMI_ORDER and drift and known.size == series.shape[1]:
        ar, slope, variance = fit_ar1(np.diff(series))
        echo = np.cumsum(np.vander(ar, steps, increasing=True), axis=1)
        surprise = series[:, -1] - series[:, -2] - slope
        ahead = series[:, -1:] + slope[:, None] * np.arange(1, steps + 1) + (ar * surprise)[:, None] * echo
        estimates = zip(ar.tolist(), slope.tolist(), variance.tolist(), strict=True)
        named = [{"ar1": a, "drift": b, "sigma2": c} for a, b, c in estimates]
        parts: list[ArimaForecast] = list(zip(ahead, echo, named, [None] * len(named), strict=True))
    else:
        parts = [forecast_arima(row, steps, order, drift) for row in series]
    return [
        Forecast(
            np.concatenate([filled(index[: known[-1] + 1]), mean])[None],
            math.sqrt(parameters["sigma2"]) * response[:, None, None],
            parameters,
            doubt,
        )
        for index, (mean, response, parameters, doubt) in zip(indexes, parts, strict=True)
    ]


def fit_ar1(series: Floats) -> tuple[Floats, Floats, Floats]:
    """Exact Gaussian AR(1) with a mean, for each row: the coefficient, the mean and the shocks' variance.

    The mean and variance have closed forms given the coefficient, which is found on a grid and then by bisection
    on the derivative. The variance divides by n - 2, as R's does.
    """
    n = series.shape[1]
    centre = series.mean(axis=1, keepdims=True)
    y = series - centre
    ends, squares = y[:, :1] + y[:, -1:], (y**2).sum(axis=1, keepdims=True)
    inner, lagged = squares - y[:, :1] ** 2 - y[:, -1:] ** 2, (y[:, 1:] * y[:, :-1]).sum(axis=1, keepdims=True)

    def profile(ar: Floats) -> tuple[Floats, Floats, Floats]:
        mean = ar * ends / (n - (n - 2) * ar)
        middle = inner + 2 * mean * ends + (n - 2) * mean**2
        products = lagged + mean * ends + (n - 1) * mean**2
        total = squares + n * mean**2 - 2 * ar * products + ar**2 * middle
        return mean, np.maximum(total, 1e-300), 2 * (ar * middle - products)

    grid = np.linspace(-1, 1, 41)
    inside = grid[None, 1:-1]
    best = np.argmin(n * np.log(profile(inside)[1]) - np.log1p(-(inside**2)), axis=1)[:, None]
    low, high = grid[best], grid[best + 2]
    for _ in range(42):
        ar = (low + high) / 2
        mean, total, slope = profile(ar)
        rising = n * slope * (1 - ar**2) + 2 * ar * total > 0
        low, high = np.where(rising, low, ar), np.where(rising, ar, high)
    return ar[:, 0], (centre + mean)[:, 0], total[:, 0] / (n - 2)
