"""Intervals by simulation: for improvements, for initial rates, and for the values that rest on them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ... import apc, projector
from ...core.datasets import (
    GRID,
    BaseTableConventions,
    SurfaceConventions,
    noted,
    rates_by_age,
    require,
    without_conventions,
)
from ...core.datasets.dimensions import members
from ...core.dates import DateLike, parse_date
from ...core.errors import InputError, MortlabWarning, warn
from ...core.fitting.fits import Fit
from ...core.fitting.randomness import Seed
from ...core.fitting.ranking import ranked
from ...core.fitting.simulation import Simulation, check_percentiles, interval_percentiles
from ...core.rates import improvements, q_from_mu
from ...projector.parameters import Table
from ...psplines import PSplineFit
from ...valuation.pension import youngest_life
from .forecast_intervals import values_of

_PATHS_AT_ONCE, _DRAWS_AT_ONCE = 500, 125


def value_percentiles(
    simulation: Simulation | xr.Dataset,
    base: xr.Dataset,
    *,
    ages: Sequence[int],
    date: DateLike,
    interest: float | str = 0.05,
    percentiles: Sequence[float] = (2.5, 50, 97.5),
    vesting_age: int = 0,
    timing: str | None = None,
    **terms: Any,
) -> xr.Dataset:
    """Value every path, then rank the values at each age.

    Parameters
    ----------
    simulation : Simulation or xarray.Dataset
        Paths: from a fit's `simulate` or `bootstrap`, or from `forecast_paths`.
    base : xarray.Dataset
        A base table, as `data.base_table` gives it.
    ages : sequence of int
        Exact ages on the date.
    date : str or datetime.date
        The calculation date, such as "2024-07-01".
    interest : float or str, default 0.05
        The yearly rate of interest, as 0.05 or "5%".
    percentiles : sequence of float, default (2.5, 50, 97.5)
        Each out of 100.
    vesting_age : int, default 0
        The age before which nothing is paid.
    timing : {"guide", "library"}, optional
        The convention for dates and rounding, as in `valuation.annuity`. By default, the projection's own.
    **terms
        The other arguments of `valuation.annuity`, such as `frequency` and `spouse_base`.

    Returns
    -------
    xarray.Dataset
        `annuity` and `expectation` (percentile, age), and `mean_annuity` and `mean_expectation` (age). The CMI quotes
        the mean as its 50th percentile.

    Raises
    ------
    InputError
        If there are no paths, or the basis does not cover an age or the date.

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
    options: dict[str, Any] = {"date": date, "interest": interest, "vesting_age": vesting_age, "timing": timing}
    options |= terms
    if isinstance(simulation, Simulation):
        if terms.get("spouse_projection") is not None:
            warn(
                "The spouse's projection is the same on every path, so only the member's mortality varies.",
                MortlabWarning,
            )
        tables = [base, *(terms[name] for name in ("spouse_base", "deferred_base") if terms.get(name) is not None)]
        dated = [BaseTableConventions.of(part) for table in tables for _, part in members(require(table, "base table"))]
        years = [year for table in dated for year in (table.date.year, *table.years_held.years)]
        first = min(parse_date(date, "The date").year, *years) - 1
        projections: Iterator[xr.Dataset] = (
            projector.from_surface(chunk, first_year=first, to_year=9999) for chunk in simulation.chunks()
        )
    elif isinstance(simulation, xr.Dataset) and "path" in simulation.dims:
        projections = _in_pieces(simulation, _PATHS_AT_ONCE)
    else:
        raise InputError("Percentiles need paths: from a fit's simulate(), or from pipelines.forecast_paths.")
    values = xr.concat([values_of(projection, base, ages, **options) for projection in projections], "path")
    means = values.mean("path", skipna=False)
    return ranked(values, levels).assign(mean_annuity=means.annuity, mean_expectation=means.expectation)


def improvement_intervals(
    fit: Fit, *, level: float = 0.95, horizon: int = 0, paths: int = 1000, seed: Seed = 0, overdispersion: bool = True
) -> xr.Dataset:
    """The fit's bounds for a P-spline's improvements, from the covariance of its coefficients.

    BIC smooths too hard for its own covariance to cover the truth, so unless the penalties were fixed the draws come
    from a refit at REML's. The bounds are then stretched, where needed, to hold the fit's own estimate.

    Parameters
    ----------
    fit : PSplineFit
        One P-spline or Whittaker-Henderson fit.
    level : float, default 0.95
        The share that an interval should hold, as a fraction.
    horizon : int, default 0
        Years after the last year of data.
    paths : int, default 1000
        How many random paths to draw.
    seed : int or numpy.random.Generator, default 0
        Fixes the random draws.
    overdispersion : bool, default True
        Scale the covariance by the fit's dispersion, where that is above 1.

    Returns
    -------
    xarray.Dataset
        `improvement` (percentile, age, year), as fractions.

    Raises
    ------
    InputError
        If the fit is of another model.
    """

    def rates(surface: xr.Dataset) -> xr.Dataset:
        q = q_from_mu(np.exp(surface.log_mu.values), SurfaceConventions.of(surface).age_definition)
        bare = without_conventions(surface).assign(improvement=(("path", *GRID), improvements(q)))
        return bare[["improvement"]].isel(year=slice(1, None))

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
    terms: Mapping[str, Any] | None = None,
    **split: Any,
) -> xr.Dataset:
    """The fit's bounds for a P-spline's initial rates: each draw of its coefficients goes through the split.

    Given `long_term_rate`, `base` and `date`, each draw goes on through the projector and is valued. The long-term rate
    and the base table are held fixed. The draws are those of `improvement_intervals`.

    Parameters
    ----------
    fit : PSplineFit
        One P-spline or Whittaker-Henderson fit.
    level : float, default 0.95
        The share that an interval should hold, as a fraction.
    long_term_rate : float, str or table, optional
        As for `projector.converge`.
    base : xarray.Dataset, optional
        A base table, as `data.base_table` gives it.
    ages : sequence of int, default (65,)
        The exact ages that are valued.
    date : str or datetime.date, optional
        The calculation date, such as "2024-07-01".
    interest : float or str, default 0.05
        The yearly rate of interest, as 0.05 or "5%".
    paths : int, default 1000
        How many random paths to draw.
    seed : int or numpy.random.Generator, default 0
        Fixes the random draws.
    overdispersion : bool, default True
        Scale the covariance by the fit's dispersion, where that is above 1.
    terms : dict, optional
        More arguments of `valuation.annuity`.
    **split
        The options of `apc.initial_rates`.

    Returns
    -------
    xarray.Dataset
        `aggregate`, `age_period` and `cohort` (percentile, age) in the foundation year; and, if valued, `annuity` and
        `expectation` (percentile, valued_age).

    Raises
    ------
    InputError
        If the fit is of another model, or only some of `long_term_rate`, `base` and `date` are given.

    Examples
    --------
    >>> from mortlab import data, pipelines, psplines
    >>> fit = psplines.fit(data.denmark().sel(sex="male", age=slice(18, 98)), layout="cohort")
    >>> pipelines.initial_rate_intervals(fit, paths=100).percentile.values.tolist()
    [2.5, 97.5]
    """
    if len({long_term_rate is None, base is None, date is None}) > 1:
        raise InputError("To carry the intervals through to values, give all of long_term_rate, base and date.")

    def values(initial: xr.Dataset) -> xr.Dataset:
        assert long_term_rate is not None
        assert base is not None
        assert date is not None
        year = parse_date(date, "The date").year
        last = last_year_needed(initial, youngest_life(ages, (terms or {}).get("spouse_age_gap")), year)
        if not terms and isinstance(long_term_rate, str | float):
            initial = for_lives_from(initial, min(ages), year)
        projection = projector.converge(initial, long_term_rate, to_year=last)
        return values_of(projection, base, ages, date=date, interest=interest, **(terms or {}))

    return carried_through(fit, None if base is None else values, split, paths, level, seed, overdispersion)


def carried_through(
    fit: Fit,
    values: Callable[[xr.Dataset], xr.Dataset] | None,
    split: Mapping[str, Any],
    paths: int,
    level: float = 0.95,
    seed: Seed = 0,
    overdispersion: bool = True,
) -> xr.Dataset:
    """The bounds of the initial rates, and of any `values` on them."""

    def rates(surface: xr.Dataset) -> xr.Dataset:
        initial = apc.initial_rates(surface, **split)
        result = rates_by_age(initial)
        return result if values is None else result.assign(values(initial).rename(age="valued_age"))

    return _interval(rates, fit, level, 0, paths, seed, overdispersion)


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
    draws = fit._for_intervals(overdispersion).simulate(horizon, paths, seed=seed)
    # A path's projection is several times its surface, and small arrays are far quicker to allocate.
    pieces = (piece for chunk in draws.chunks() for piece in _in_pieces(chunk, _DRAWS_AT_ONCE))
    bounds = ranked(xr.concat([measure(piece) for piece in pieces], "path"), levels)
    estimate = measure(fit.forecast(horizon)[["log_mu"]].expand_dims(path=1)).isel(path=0, drop=True)
    for name, values in bounds.items():
        central = estimate[name].transpose(*values.dims[1:]).values
        values[0], values[1] = np.minimum(values.values[0], central), np.maximum(values.values[1], central)
    if notes := fit._cells.estimated.warn_of_intervals():
        bounds = bounds.assign_attrs(noted(bounds.attrs, notes))
    return bounds.assign_attrs(paths=paths)


def _in_pieces(paths: xr.Dataset, size: int) -> Iterator[xr.Dataset]:
    return (paths.isel(path=slice(start, start + size)) for start in range(0, paths.sizes["path"], size))


def last_year_needed(initial: xr.Dataset, age: int, year: int) -> int:
    """How far a projection must run for a life of this age in this year."""
    return max(year + 152 - age, int(initial.year[-1]) + 1)


def for_lives_from(initial: xr.Dataset, youngest: int, year: int) -> xr.Dataset:
    """Initial rates without the cohorts that are younger than this in this year."""
    age = youngest - max(year - int(initial.year[-1]), 0) - 1
    return initial.sel(age=slice(age, None), birth_year=slice(None, int(initial.year[-1]) - age))
