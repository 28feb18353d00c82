"""Heat maps by age and calendar year."""

import xarray as xr
from matplotlib.axes import Axes

from ..core.charts.painting import centred, fitted_improvements, paint
from ..core.charts.style import DIVERGING, SEQUENTIAL, basis_of, mark_projection, one, start, window
from ..core.errors import InputError
from ..core.fitting.fits import Fit, FitSet, single
from .from_fits import AnyFit, part_of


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
    paint(ax, shown.improvement, "Improvement a year", True, **centred(shown.improvement, limit, 0.01))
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
    paint(ax, factors, "Reduction factor", True, cmap=SEQUENTIAL)
    mark_projection(ax, shown, 0.5)
    return ax


def fit_heatmap(
    surface: xr.Dataset | AnyFit, *, horizon: int = 0, limit: float | None = None, ax: Axes | None = None
) -> Axes:
    """A fitted surface's yearly improvements, with `horizon` years of its forecast.

    Parameters
    ----------
    surface : Fit or xarray.Dataset
        A fit, or `log_mu` (age, year), such as its `surface` or its forecast.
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
    if isinstance(surface, Fit | FitSet):
        return single(surface).plot(horizon, limit=limit, ax=ax)
    return fitted_improvements(surface, horizon, limit, ax)


def residual_heatmap(residuals: xr.Dataset | AnyFit, *, limit: float | None = None, ax: Axes | None = None) -> Axes:
    """A fit's deviance residuals. Red is more deaths than fitted; cells with no weight are grey.

    Parameters
    ----------
    residuals : Fit or xarray.Dataset
        A fit, or its `residuals`.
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
    residuals = one(part_of(residuals, "residuals"))
    ax = start(ax, "Deviance residuals", basis_of(residuals), "Year", "Age")
    ax.set_facecolor("#BBBBBB")
    colours = centred(residuals.residual, limit, 1.0) | {"cmap": f"{DIVERGING}_r"}
    return paint(ax, residuals.residual, "Residual", False, **colours)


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
    return paint(ax, shown, "Difference a year", True, **centred(shown, limit, 0.0025))
