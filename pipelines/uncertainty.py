"""Intervals by simulation: for improvements, for initial rates, and for the values that rest on them."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .. import apc, projector, valuation
from ..core.datasets import GRID, noted
from ..core.dates import DateLike, parse_date
from ..core.errors import InputError
from ..core.fits import Fit
from ..core.randomness import Seed
from ..core.rates import improvements, q_from_mu
from ..core.simulation import Simulation, check_percentiles, interval_percentiles
from ..projector.parameters import Table
from ..projector.run_off import cohort_by_age
from ..psplines import PSplineFit


def value_percentiles(
    simulation: Simulation,
    base: xr.Dataset,
    *,
    ages: Sequence[int],
    date: DateLike,
    interest: float | str = 0.05,
    percentiles: Sequence[float] = (2.5, 50, 97.5),
    vesting_age: int = 0,
    timing: str | None = None,
) -> xr.Dataset:
    """Value every path, then rank the values. This is much narrower than valuing ranked rates.

    Returns
    -------
    `annuity` and `expectation` (percentile, age), and `mean_annuity` and `mean_expectation` (age). The CMI
    quotes the mean as its 50th percentile.

    Examples
    --------
    >>> from mortlab import data, leecarter, pipelines
    >>> fit = leecarter.fit(data.denmark().sel(sex="male", age=slice(50, 89)))
    >>> paths = fit.bootstrap(horizon=60, replicates=100, seed=1)
    >>> values = pipelines.value_percentiles(paths, data.base_table("S1PMA"), ages=[65], date="2013-07-01")
    >>> values.annuity.dims
    ('percentile', 'age')
    """
    levels = check_percentiles(percentiles)
    first = min(parse_date(base.attrs.get("date", date), "The base date"), parse_date(date, "The date")).year - 1
    options: dict[str, Any] = {"date": date, "interest": interest, "vesting_age": vesting_age, "timing": timing}
    projections = (projector.from_surface(chunk, first_year=first, to_year=9999) for chunk in simulation.chunks())
    values = xr.concat([_values(projection, base, ages, **options) for projection in projections], "path")
    means = values.mean("path", skipna=False)
    return _ranked(values, levels).assign(mean_annuity=means.annuity, mean_expectation=means.expectation)


def improvement_intervals(
    fit: Fit, *, level: float = 0.95, horizon: int = 0, paths: int = 1000, seed: Seed = 0, overdispersion: bool = True
) -> xr.Dataset:
    """Bounds for a P-spline's `improvement` (percentile, age, year), from the covariance of its coefficients.

    With `overdispersion`, the covariance is scaled by the fit's dispersion where that is above 1. The penalties
    are taken as known.
    """

    def rates(surface: xr.Dataset) -> xr.Dataset:
        q = q_from_mu(np.exp(surface.log_mu.values), surface.attrs["age_definition"])
        return surface.assign(improvement=(("path", *GRID), improvements(q)))[["improvement"]].isel(year=slice(1, None))

    return _interval(rates, fit, level, horizon, paths, seed, overdispersion)


def initial_rate_intervals(
    fit: Fit,
    *,
    level: float = 0.95,
    long_term_rate: Table | None = None,
    base: xr.Dataset | None = None,
    ages: Sequence[int] = (65,),
    date: DateLike | None = None,
    interest: float | str = 0.05,
    paths: int = 1000,
    seed: Seed = 0,
    overdispersion: bool = True,
    **split: Any,
) -> xr.Dataset:
    """Bounds for a P-spline's initial rates: each draw of its coefficients goes through the split.

    Given `long_term_rate`, `base` and `date`, each draw goes on through the projector and is valued at `ages`. The
    long-term rate and the base table are held fixed. `split` takes the options of `apc.initial_rates`.

    Returns
    -------
    `aggregate`, `age_period` and `cohort` (percentile, age) in the foundation year; and, if valued, `annuity` and
    `expectation` (percentile, valued_age).

    Examples
    --------
    >>> from mortlab import data, pipelines, psplines
    >>> fit = psplines.fit(data.denmark().sel(sex="male", age=slice(18, 98)), layout="cohort")
    >>> pipelines.initial_rate_intervals(fit, paths=100).percentile.values.tolist()
    [2.5, 97.5]
    """
    if len({long_term_rate is None, base is None, date is None}) > 1:
        raise InputError("To carry the intervals through to values, give all of long_term_rate, base and date.")

    def rates(surface: xr.Dataset) -> xr.Dataset:
        initial = apc.initial_rates(surface, **split)
        result = by_age(initial)
        if long_term_rate is not None and base is not None and date is not None:
            last = max(parse_date(date, "The date").year + 152 - min(ages), initial.attrs["foundation_year"] + 1)
            projection = projector.converge(initial, long_term_rate, to_year=last)
            result = result.assign(
                _values(projection, base, ages, date=date, interest=interest).rename(age="valued_age")
            )
        return result

    return _interval(rates, fit, level, 0, paths, seed, overdispersion)


def by_age(initial: xr.Dataset) -> xr.Dataset:
    """The aggregate rate and its two components in the foundation year, all by age."""
    rates = initial[["aggregate", "age_period"]].isel(year=-1, drop=True)
    return rates.assign(cohort=cohort_by_age(initial))


def _values(projection: xr.Dataset, base: xr.Dataset, ages: Sequence[int], **options: Any) -> xr.Dataset:
    annuity = valuation.annuity(projection, base, ages=ages, **options)
    shared: dict[str, Any] = {key: options.get(key) for key in ("date", "timing")}
    expectation = valuation.expectation(projection, base, ages=ages, **shared)
    return xr.Dataset({"annuity": annuity, "expectation": expectation}, attrs=annuity.attrs)


def _interval(
    measure: Callable[[xr.Dataset], xr.Dataset],
    fit: Fit,
    level: float,
    horizon: int,
    paths: int,
    seed: Seed,
    overdispersion: bool,
) -> xr.Dataset:
    if not isinstance(fit, PSplineFit):
        raise InputError(f"Intervals from the coefficients' covariance need one P-spline fit; got {fit!r}.")
    levels = interval_percentiles(level)
    scale = max(fit.dispersion, 1) if overdispersion and not fit.settings["overdispersion"] else 1.0
    centre = fit.forecast(horizon).log_mu.values

    def draws() -> Iterator[xr.Dataset]:
        for chunk in fit.simulate(horizon, paths, seed=seed).chunks():
            yield chunk.copy(data={"log_mu": centre + math.sqrt(scale) * (chunk.log_mu.values - centre)})

    bounds = _ranked(xr.concat([measure(draw) for draw in draws()], "path"), levels)
    note = f"The intervals allow for a dispersion of {scale:.2f}."
    return bounds.assign_attrs(noted(bounds.attrs, [note] if scale != 1 else []), paths=paths)


def _ranked(values: xr.Dataset, levels: np.ndarray) -> xr.Dataset:
    ranked = values.quantile(levels / 100, "path", skipna=False, keep_attrs=True)
    scalars = {name: coord for name, coord in values.coords.items() if not coord.dims}
    return ranked.rename(quantile="percentile").assign_coords({**scalars, "percentile": levels})
