"""Intervals for a forecast's whole error, from constants that are calibrated on backtests."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from statistics import NormalDist
from types import MappingProxyType
from typing import Any

import numpy as np
import xarray as xr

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
from ...core.datasets.notes import LAST_WEIGHTED
from ...core.datasets.projection import ERROR
from ...core.dates import DateLike
from ...core.errors import InputError, MortlabWarning, warn
from ...core.fitting.cells import Cells
from ...core.fitting.forecast_error import METHOD, SHIPPED, ErrorPaths, ForecastError
from ...core.fitting.randomness import Seed, fix_seed, stream
from ...core.fitting.simulation import Simulation, check_run, interval_percentiles
from ...core.wording import Option
from ...valuation.assumptions import Assumptions
from ...valuation.values import values_on

FORECAST_ERRORS: Mapping[str, ForecastError] = MappingProxyType(SHIPPED)
# A value is smooth in the two normals, so is found at these and interpolated between.
_LEVEL_NODES, _TREND_NODES = np.array([-2.5, 0, 2.5]), 3.8 * np.cos(np.pi * np.arange(9) / 8)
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
    own_year = None if "last_data_year" in conventions.unstated else conventions.last_data_year
    own_year = attrs.get(LAST_WEIGHTED, own_year)
    is_central = "percentile" not in surface.coords and "seed" not in attrs
    error, year = _settled("The surface", attrs.get("model") if is_central else None, own_year, error, last_data_year)
    ages, years = labels_of(surface, "age"), labels_of(surface, "year")
    if not years[0] <= year < years[-1]:
        raise InputError(f"The surface has {years[0]}-{years[-1]}, so no forecast that starts after {year}.")
    past = np.ones((ages.size, year - years[0] + 1))
    cells = Cells(ages, years[years <= year], past, past, past, extra_coords(surface), {}, conventions.age_definition)
    described = noted({"model": "Forecast", **attrs, **cells.surface_conventions.attrs()}, error._notes(year))
    central = surface.log_mu.transpose(*GRID).values.copy()
    return ErrorPaths(cells, described, paths, int(years[-1] - year), seed, central, error._of(normals, years - year))


def with_errors(
    projection: xr.Dataset, normals: Floats, error: ForecastError | None, last_data_year: int | None
) -> xr.Dataset:
    """The projection with a path for each pair of standard normals."""
    name = projection_name(check_projection(projection))
    if "path" in projection.dims or ERROR in projection.variables:
        raise InputError(f"{name} has paths already.")
    # xarray gives a stack, or what is taken out of one, the attributes of its first member.
    own = {} if name.endswith("(edited)") else projection.attrs
    own_year, years = own.get(LAST_WEIGHTED, own.get("last_data_year")), labels_of(projection, "year")
    error, year = _settled(name, own.get(METHOD), own_year, error, last_data_year)
    if year >= years[-1]:
        raise InputError(f"{name} ends in {years[-1]}, so has no forecast after {year}.")
    errors = error._of(normals, years - year)
    paths = projection.assign({ERROR: (("path", "year"), errors)}).assign_coords(path=np.arange(len(normals)))
    return paths.assign_attrs(noted(paths.attrs, error._notes(year)))


def _settled(
    name: str, method: str | None, own_year: int | None, error: ForecastError | None, year: int | None
) -> tuple[ForecastError, int]:
    if error is not None and not isinstance(error, ForecastError):
        raise InputError(
            f"error must be a ForecastError, such as pipelines.ForecastError(0.022, 0.008); got {error!r}."
        )
    error, year = error or SHIPPED.get(str(method)), own_year if year is None else year
    lacking = {"no calibrated constants": f"{Option('error', 'LEVEL,TREND')}"} if error is None else {}
    lacking |= {"no last year of data": f"{Option('last_data_year', 'YEAR')}"} if year is None else {}
    if error is None or year is None:
        raise InputError(
            f"{name} has {' and '.join(lacking)}, so no forecast interval of its own. Give "
            f"{' and '.join(lacking.values())}."
        )
    if own_year not in (None, year):
        warn(f"{name} rests on data to {own_year}, but its error is taken to start after {year}.", MortlabWarning)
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
        The basis. The base table is taken as right.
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
    nodes, weights = _interpolation()
    paths = with_errors(projection, nodes, error, last_data_year)
    at_nodes = measure(paths)
    found = {}
    for name, values in at_nodes.data_vars.items():
        values = values.transpose("path", ...)
        columns = values.values.reshape(len(nodes), -1).T
        ranked = np.stack([np.percentile(weights @ column, percentiles) for column in columns], axis=1)
        found[name] = (("percentile", *values.dims[1:]), ranked.reshape(-1, *values.shape[1:]))
    return xr.Dataset(found, {**at_nodes.drop_vars("path").coords, "percentile": percentiles}, at_nodes.attrs)


@cache
def _interpolation() -> tuple[Floats, Floats]:
    """The nodes (node, 2), and weights (point, node) that give a value at points spread evenly over both normals."""
    # A Fibonacci lattice.
    count, step = 17711, 10946
    number = np.arange(count)
    quantiles = np.array(list(map(NormalDist().inv_cdf, ((number + 0.5) / count).tolist())))
    points = quantiles, quantiles[number * step % count]

    def lagrange(nodes: Floats, at: Floats) -> Floats:
        return np.vander(at, nodes.size) @ np.linalg.inv(np.vander(nodes))

    weights = lagrange(_LEVEL_NODES, points[0])[:, :, None] * lagrange(_TREND_NODES, points[1])[:, None, :]
    nodes = np.stack(np.meshgrid(_LEVEL_NODES, _TREND_NODES, indexing="ij"), axis=-1)
    return nodes.reshape(-1, 2), weights.reshape(count, -1)
