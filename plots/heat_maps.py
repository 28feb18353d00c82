"""Heat maps by age and calendar year."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from ..core.datasets import GRID, SurfaceConventions
from ..core.errors import InputError
from ..core.rates import improvements, q_from_mu
from .style import DIVERGING, SEQUENTIAL, basis_of, mark_projection, one, percent_format, start, window


def _paint(ax: Axes, values: xr.DataArray, label: str, percent: bool, **colours: Any) -> Axes:
    mesh = ax.pcolormesh(
        values.year, values.age, values.transpose(*GRID), shading="nearest", rasterized=True, **colours
    )
    low, high = mesh.get_clim()
    extend = ("neither", "min", "max", "both")[bool(values.min() < low) + 2 * bool(values.max() > high)]
    bar = ax.figure.colorbar(mesh, ax=ax, extend=extend, format=percent_format() if percent else None, pad=0.02)
    bar.set_label(label, fontsize=9)
    bar.ax.tick_params(labelsize=8.5)
    return ax


def _centred(values: xr.DataArray, limit: float | None, unit: float) -> dict[str, Any]:
    """A diverging scale centred on zero, wide enough for all but the most extreme cells."""
    limit = limit or unit * max(1, np.ceil(np.nanpercentile(np.abs(values), 99) / unit))
    return {"cmap": DIVERGING, "norm": Normalize(-limit, limit)}


def improvement_heatmap(
    projection: xr.Dataset,
    *,
    to_year: int | None = None,
    to_age: int = 110,
    limit: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Yearly improvements, with history and projection marked (the Guide's H_01). Blue is falling mortality.

    Parameters
    ----------
    projection : xarray.Dataset
        A projection for one sex or population.
    to_year : int, optional
        The last year shown. By default, 50 years after the history.
    to_age : int, default 110
        The oldest age shown.
    limit : float, optional
        The end of the colour scale, as a fraction. By default it holds 99% of the cells.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.

    Raises
    ------
    InputError
        If the input is of another kind, has several members, or lacks what is asked for.
    """
    shown = window(projection, to_year, to_age)
    ax = start(ax, "Yearly improvement in mortality", basis_of(shown), "Year", "Age")
    _paint(ax, shown.improvement, "Improvement a year", True, **_centred(shown.improvement, limit, 0.01))
    mark_projection(ax, shown, 0.5)
    return ax


def reduction_heatmap(
    projection: xr.Dataset,
    *,
    base_year: int | None = None,
    to_year: int | None = None,
    to_age: int = 110,
    ax: Axes | None = None,
) -> Axes:
    """Mortality as a percentage of the base year's (H_02).

    Parameters
    ----------
    projection : xarray.Dataset
        A projection for one sex or population.
    base_year : int, optional
        The year that is 100%. By default, the projection's first.
    to_year : int, optional
        The last year shown. By default, 50 years after the history.
    to_age : int, default 110
        The oldest age shown.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.

    Raises
    ------
    InputError
        If the input is of another kind, has several members, or lacks what is asked for.
    """
    shown = window(projection, to_year, to_age).sel(year=slice(base_year, None))
    factors = shown.reduction_factor / shown.reduction_factor.isel(year=0, drop=True)
    ax = start(ax, f"Mortality as a percentage of that in {int(shown.year[0])}", basis_of(shown), "Year", "Age")
    _paint(ax, factors, "Reduction factor", True, cmap=SEQUENTIAL)
    mark_projection(ax, shown, 0.5)
    return ax


def fit_heatmap(surface: xr.Dataset, *, horizon: int = 0, limit: float | None = None, ax: Axes | None = None) -> Axes:
    """A fitted surface's yearly improvements, with `horizon` years of its forecast.

    Parameters
    ----------
    surface : xarray.Dataset
        `log_mu` (age, year): a fit's `surface`, or its forecast.
    horizon : int, default 0
        The years of forecast shown.
    limit : float, optional
        The end of the colour scale, as a fraction. By default it holds 99% of the cells.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.

    Raises
    ------
    InputError
        If the input is of another kind, has several members, or lacks what is asked for.
    """
    surface = one(surface, "surface")
    conventions = SurfaceConventions.of(surface)
    shown = surface.sel(year=slice(None, conventions.last_data_year + horizon))
    log_mu = shown.log_mu.transpose(*GRID)
    rates = improvements(q_from_mu(np.exp(log_mu.values), conventions.age_definition))
    values = log_mu.copy(data=rates).isel(year=slice(1, None))
    ax = start(ax, "Fitted yearly improvement", basis_of(shown), "Year", "Age")
    _paint(ax, values, "Improvement a year", True, **_centred(values, limit, 0.01))
    mark_projection(ax, shown, 0.5)
    return ax


def residual_heatmap(residuals: xr.Dataset, *, limit: float | None = None, ax: Axes | None = None) -> Axes:
    """A fit's deviance residuals. Red is more deaths than fitted; cells with no weight are grey.

    Parameters
    ----------
    residuals : xarray.Dataset
        A fit's `residuals`.
    limit : float, optional
        The end of the colour scale, as a deviance residual. By default it holds 99% of the cells.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.

    Raises
    ------
    InputError
        If the input is of another kind, has several members, or lacks what is asked for.
    """
    residuals = one(residuals)
    ax = start(ax, "Deviance residuals", basis_of(residuals), "Year", "Age")
    ax.set_facecolor("#BBBBBB")
    colours = _centred(residuals.residual, limit, 1.0) | {"cmap": f"{DIVERGING}_r"}
    return _paint(ax, residuals.residual, "Residual", False, **colours)


def difference_heatmap(
    difference: xr.Dataset,
    *,
    to_year: int = 2060,
    to_age: int = 110,
    limit: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One projection's yearly improvements less another's. Blue is faster improvement.

    Parameters
    ----------
    difference : xarray.Dataset
        What `pipelines.difference` gives for two projections.
    to_year : int, default 2060
        The last year shown.
    to_age : int, default 110
        The oldest age shown.
    limit : float, optional
        The end of the colour scale, as a fraction. By default it holds 99% of the cells.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.

    Raises
    ------
    InputError
        If the input is of another kind, has several members, or lacks what is asked for.
    """
    if "improvement_change" not in difference:
        raise InputError("Expected what pipelines.difference gives for two projections.")
    shown = difference.improvement_change.sel(year=slice(None, to_year), age=slice(None, to_age))
    if not shown.count():
        raise InputError(f"The two projections share no improvement up to {to_year} and age {to_age}.")
    ax = start(ax, "Difference in yearly improvement", basis_of(difference), "Year", "Age")
    return _paint(ax, shown, "Difference a year", True, **_centred(shown, limit, 0.0025))
