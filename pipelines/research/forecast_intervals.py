"""Intervals for a forecast's whole error, from constants that are calibrated on backtests."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache
from statistics import NormalDist
from types import MappingProxyType
from typing import Any

import numpy as np
import xarray as xr
from numpy.polynomial.chebyshev import chebvander

from ...core import limits
from ...core.arrays import Floats
from ...core.datasets import (
    GRID,
    SurfaceConventions,
    check_projection,
    kind_of,
    labels_of,
    noted,
    projection_name,
    require,
)
from ...core.datasets.dimensions import extra_coords, extra_dims
from ...core.datasets.levels import levels_of
from ...core.datasets.notes import LAST_WEIGHTED, METHOD
from ...core.datasets.projection import ERROR, held_after
from ...core.dates import DateLike
from ...core.errors import InputError, MortlabWarning, warn
from ...core.fitting.cells import Cells
from ...core.fitting.forecast_error import SHIPPED, ErrorPaths, ForecastError
from ...core.fitting.randomness import Seed, fix_seed, stream
from ...core.fitting.simulation import Simulation, check_run, interval_percentiles
from ...core.wording import Option
from ...data.projections.last_year_held import held
from ...valuation.assumptions import Assumptions
from ...valuation.values import values_on

FORECAST_ERRORS: Mapping[str, ForecastError] = MappingProxyType(SHIPPED)
# A value is found at Chebyshev nodes in the two normals, and interpolated between. A steeper one needs a finer grid.
# Each grid has the count and the reach of the level's nodes, and of the trend's.
_Grid = tuple[tuple[int, float], tuple[int, float]]
_GRIDS: tuple[_Grid, ...] = (
    ((3, 2.5), (9, 3.8)),
    *(((level, 4.1), (trend, 4.1)) for level, trend in ((5, 17), (7, 33), (9, 65), (17, 129))),
)
# The error that an interpolation may have, as a share of the value's range; or of its size, which rounding blurs.
_OF_RANGE, _OF_SIZE = 1e-4, 1e-6
_PATHS_AT_ONCE = 250
_POINTS, _STRIDE = 17711, 10946
_WIDEST_LEVEL = 0.995


def forecast_paths(
    forecast: xr.Dataset,
    *,
    error: ForecastError | None = None,
    last_data_year: int | None = None,
    paths: int = 1000,
    seed: Seed = 0,
) -> Simulation | xr.Dataset:
    """Random paths about any projection or forecast, with the error that such forecasts have had.

    Parameters
    ----------
    forecast : xarray.Dataset
        A projection, or one population's forecast surface, such as `fit.forecast(60)`.
    error : ForecastError, optional
        By default, that in `FORECAST_ERRORS` for the method that made it. `calibrate` fits your own.
    last_data_year : int, optional
        The year after which the error starts. By default, the last to which the forecast's fit gave weight.
    paths : int, default 1000
        How many.
    seed : int or numpy.random.Generator, default 0
        Fixes them.

    Returns
    -------
    Simulation or xarray.Dataset
        For a surface, a `Simulation`. For a projection, that projection with `log_m_error` (path, year), which every
        valuation applies, giving values by `path`. `value_percentiles` takes either.

    Raises
    ------
    InputError
        If the forecast has no constants or no data year of its own, and they are not given.

    Examples
    --------
    >>> from mortlab import data, pipelines
    >>> paths = pipelines.forecast_paths(pipelines.project("CMI_2022_M [1.5%]"), paths=200)
    >>> pipelines.value_percentiles(paths, data.base_table("S1PMA"), ages=[65], date="2023-01-01").annuity.dims
    ('percentile', 'age')
    """
    seed, paths = fix_seed(seed), check_run(0, paths)[1]
    normals = stream(seed, 0).standard_normal((paths, 2))
    if isinstance(forecast, xr.Dataset) and kind_of(forecast) == "projection":
        return with_errors(forecast, normals, error, last_data_year).assign_attrs(seed=seed)
    surface = require(forecast, "surface")
    if dims := extra_dims(surface):
        raise InputError(f"Paths are of one forecast. Select one {' and '.join(dims)} first, with .sel().")
    conventions, attrs = SurfaceConventions.of(surface), surface.attrs
    stated_year = None if "last_data_year" in conventions.unstated else conventions.last_data_year
    stated_year = attrs.get(LAST_WEIGHTED, stated_year)
    is_central = "percentile" not in surface.coords and "seed" not in attrs
    error, year = _settled(
        "The surface", attrs.get("model") if is_central else None, stated_year, error, last_data_year
    )
    ages, years = labels_of(surface, "age"), labels_of(surface, "year")
    if not years[0] <= year < years[-1]:
        raise InputError(f"The surface has {years[0]}-{years[-1]}, so no forecast that starts after {year}.")
    past = np.ones((ages.size, year - years[0] + 1))
    cells = Cells(ages, years[years <= year], past, past, past, extra_coords(surface), {}, conventions.age_definition)
    described = noted({"model": "Forecast", **attrs, **cells.surface_conventions.attrs()}, error._notes(year))
    central = surface.log_mu.transpose(*GRID).values.copy()
    levels = {name: level.transpose(*GRID).values for name, level in levels_of(surface).items()}
    errors = error._of(normals, years - year)
    return ErrorPaths(cells, described, paths, int(years[-1] - year), seed, central, errors, _levels=levels)


def with_errors(
    projection: xr.Dataset, normals: Floats, error: ForecastError | None, last_data_year: int | None
) -> xr.Dataset:
    """The projection with a path for each pair of standard normals."""
    name = projection_name(check_projection(projection))
    if "path" in projection.dims or ERROR in projection.variables:
        raise InputError(f"{name} has paths already.")
    # xarray gives a stack, or what is taken out of one, the attributes of its first member.
    attrs = {} if "(edited)" in name else projection.attrs
    stated_year = attrs.get(LAST_WEIGHTED, attrs.get("last_data_year"))
    error, year = _settled(name, attrs.get(METHOD), stated_year, error, last_data_year)
    if held_after(projection):
        # Two years of an error are enough for a valuation to carry it on.
        projection = held(projection, year + 2)
    years = labels_of(projection, "year")
    if year >= years[-1]:
        raise InputError(f"{name} ends in {years[-1]}, so has no forecast after {year}.")
    errors = error._of(normals, years - year)
    paths = projection.assign({ERROR: (("path", "year"), errors)}).assign_coords(path=np.arange(len(normals)))
    return paths.assign_attrs(noted(paths.attrs, error._notes(year)))


def _settled(
    name: str, method: str | None, stated_year: int | None, error: ForecastError | None, year: int | None
) -> tuple[ForecastError, int]:
    if error is not None and not isinstance(error, ForecastError):
        raise InputError(
            f"error must be a ForecastError, such as pipelines.ForecastError(0.022, 0.008); got {error!r}."
        )
    error, year = error or SHIPPED.get(str(method)), stated_year if year is None else year
    lacking = {"no calibrated constants": f"{Option('error', 'LEVEL,TREND')}"} if error is None else {}
    lacking |= {"no last year of data": f"{Option('last_data_year', 'YEAR')}"} if year is None else {}
    if error is None or year is None:
        raise InputError(
            f"{name} has {' and '.join(lacking)}, so no forecast interval of its own. Give "
            f"{' and '.join(lacking.values())}."
        )
    if stated_year not in (None, year):
        warn(f"{name} rests on data to {stated_year}, but its error is taken to start after {year}.", MortlabWarning)
    return error, limits.whole("The last year of data", year, *limits.YEARS)


def value_intervals(
    projection: xr.Dataset,
    base: xr.Dataset,
    *,
    ages: Sequence[int],
    date: DateLike,
    level: float = 0.9,
    error: ForecastError | None = None,
    last_data_year: int | None = None,
    **terms: Any,
) -> xr.Dataset:
    """Annuities and expectations, with the bounds of their forecast intervals. There is no sampling noise in them.

    Parameters
    ----------
    projection, base : xarray.Dataset
        The basis. The base table is taken as right, so the error counts only from its date.
    ages : sequence of int
        Exact ages on the date.
    date : str or datetime.date
        The calculation date.
    level : float, default 0.9
        The share of outcomes that an interval should hold, as a fraction up to 0.995.
    error : ForecastError, optional
        As for `forecast_paths`.
    last_data_year : int, optional
        As for `forecast_paths`.
    **terms
        The other arguments of `valuation.annuity`. A spouse's mortality has the same error as the member's.

    Returns
    -------
    xarray.Dataset
        `annuity` and `expectation` (age), and each with `_lower` and `_upper`.

    Raises
    ------
    InputError
        If the projection has no constants or no data year of its own, and they are not given.

    Examples
    --------
    >>> from mortlab import data, pipelines
    >>> basis = pipelines.project("CMI_2022_M [1.5%]"), data.base_table("S1PMA")
    >>> values = pipelines.value_intervals(*basis, ages=[65], date="2023-01-01")
    >>> bool(values.annuity_lower < values.annuity < values.annuity_upper)
    True
    """

    def measure(projection: xr.Dataset) -> xr.Dataset:
        return values_of(projection, base, ages, date=date, **terms)

    return with_bounds(measure, projection, level, error, last_data_year)


def values_of(projection: xr.Dataset, base: xr.Dataset, ages: Sequence[int], **options: Any) -> xr.Dataset:
    """`annuity` and `expectation`, from the arguments of `valuation.annuity`."""
    years = options.pop("years", None)
    return values_on(Assumptions.of(projection, base, **options), ages, years)


def with_bounds(
    measure: Callable[[xr.Dataset], xr.Dataset],
    projection: xr.Dataset,
    level: float,
    error: ForecastError | None = None,
    last_data_year: int | None = None,
) -> xr.Dataset:
    """`measure(projection)`, with each variable's `_lower` and `_upper`."""
    bounds = percentiles_of(measure, projection, interval_percentiles(level), error, last_data_year)
    values = measure(projection)
    for name in list(values.data_vars):
        for side, suffix in enumerate(("lower", "upper")):
            values[f"{name}_{suffix}"] = bounds[name].isel(percentile=side).variable.transpose(*values[name].dims)
    return values.assign_attrs(level=level, notes=bounds.attrs.get("notes", ""))


def percentiles_of(
    measure: Callable[[xr.Dataset], xr.Dataset],
    projection: xr.Dataset,
    percentiles: Floats,
    error: ForecastError | None = None,
    last_data_year: int | None = None,
) -> xr.Dataset:
    """The percentiles of each variable of `measure(projection)` over the forecast error, by `percentile`."""
    if np.abs(percentiles - 50).max() > 50 * _WIDEST_LEVEL + 1e-9:
        raise InputError(f"A forecast interval's level can be at most {_WIDEST_LEVEL:.1%}: its tails are untested.")
    reach = max(abs(NormalDist().inv_cdf(percentile / 100)) for percentile in percentiles)
    found: dict[Hashable, Floats] = {}
    doubts: dict[Hashable, Floats] = {}
    for grid in (grid for grid in _GRIDS if grid[0][1] >= reach):
        nodes = np.stack(np.meshgrid(*(_axis(*axis)[0] for axis in grid), indexing="ij"), axis=-1).reshape(-1, 2)
        pieces = (nodes[start : start + _PATHS_AT_ONCE] for start in range(0, len(nodes), _PATHS_AT_ONCE))
        measured = [measure(with_errors(projection, piece, error, last_data_year)) for piece in pieces]
        for name in measured[0].data_vars:
            values = np.concatenate([piece.variables[name].transpose("path", ...).values for piece in measured])
            cells = values.reshape(len(nodes), -1).T
            bounds = found.setdefault(name, np.empty((len(cells), len(percentiles))))
            doubt = doubts.setdefault(name, np.full(len(cells), np.inf))
            # Each value stops at the first grid that suits it, so does not depend on what is valued beside it.
            for cell in np.flatnonzero(doubt > _OF_RANGE):
                bounds[cell], doubt[cell] = _interpolated(cells[cell], grid, percentiles)
        if not any((doubt > _OF_RANGE).any() for doubt in doubts.values()):
            break
    one_path = measured[0].isel(path=0, drop=True)
    variables = {
        name: (("percentile", *one_path[name].dims), bounds.T.reshape(-1, *one_path[name].shape))
        for name, bounds in found.items()
    }
    attrs = one_path.attrs
    if (worst := max(np.nanmax(doubt, initial=0) for doubt in doubts.values())) > 10 * _OF_RANGE:
        message = f"The error is so wide that a bound may be out by {worst:.1%} of the range of its values."
        attrs = noted(attrs, [warn(message, MortlabWarning)])
    return xr.Dataset(variables, {**one_path.coords, "percentile": percentiles}, attrs)


def _interpolated(values: Floats, grid: _Grid, percentiles: Floats) -> tuple[Floats, float]:
    """One value's percentiles from its figures at the nodes, and their likely error as a share of its range."""
    (_, fit_level, by_level), (_, fit_trend, by_trend) = (_axis(*axis) for axis in grid)
    terms = fit_level @ values.reshape(len(fit_level), -1) @ fit_trend.T
    # A Fibonacci lattice pairs the two normals' quantiles evenly.
    at_points = np.einsum("pk,pk->p", by_level @ terms, by_trend[np.arange(_POINTS) * _STRIDE % _POINTS])
    # Whatever lies between two values that arise is possible.
    bounds = np.percentile(at_points, percentiles).clip(values.min(), values.max())
    missed = max(_next_term(np.abs(terms).max(axis=axis)) for axis in (0, 1))
    return bounds, float(missed / np.ptp(values)) if missed > _OF_SIZE * np.abs(values).max() else 0.0


def _next_term(sizes: Floats) -> float:
    """The likely size of the first term that a series leaves out. Odd or even terms alone may vanish."""
    if len(sizes) > 3:
        return float(sizes[-2:].max())
    return float(sizes[2] ** 2 / sizes[1] if sizes[1] > sizes[2] else sizes[2])


@cache
def _axis(count: int, reach: float) -> tuple[Floats, Floats, Floats]:
    """One normal's nodes; what turns values there into Chebyshev terms; and each term at its even quantiles."""
    nodes = np.cos(np.pi * np.arange(count) / (count - 1))
    fit = np.linalg.inv(chebvander(nodes, count - 1))
    return reach * nodes, fit, chebvander(_quantiles() / reach, count - 1)


@cache
def _quantiles() -> Floats:
    return np.array(list(map(NormalDist().inv_cdf, ((np.arange(_POINTS) + 0.5) / _POINTS).tolist())))
