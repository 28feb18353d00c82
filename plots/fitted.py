"""Charts of a fitted model: parameters, fans, residuals and the choice of penalties."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm

from ..core.charts.style import COLOURS, SEQUENTIAL, basis_of, finish, lines, mark_projection, one, start, within
from ..core.errors import InputError, one_of
from ..core.fitting.fits import Fit, FitSet, single
from ..core.fitting.simulation import Simulation
from ..core.unused import warn_unused
from .from_fits import AnyFit, part_of

_AXES = {"age": "Age", "year": "Year", "birth_year": "Year of birth"}
_FAN, _HORIZON = (2.5, 25, 50, 75, 97.5), 30


def parameter(
    parameters: xr.Dataset | AnyFit, name: str, *, intervals: xr.Dataset | None = None, ax: Axes | None = None
) -> Axes:
    """One of a fit's `parameters`, such as Lee-Carter's "a", "b" or "k", with a bootstrap's `intervals` as a band.

    Parameters
    ----------
    parameters : Fit or xarray.Dataset
        A fit, or its `parameters`.
    name : str
        Which of them.
    intervals : xarray.Dataset, optional
        A bootstrap's `intervals()`.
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
    every = part_of(parameters, "parameters")
    values = every[one_of("name", name, [str(key) for key in every if every[key].ndim == 1])]
    ax = start(ax, f"Parameter {name}", basis_of(every), _AXES[str(values.dims[0])], name)
    lines(ax, {"Estimate": values})
    if intervals is not None:
        band, label = intervals[name].transpose("percentile", ...), _width(intervals.percentile, 0)
        ax.fill_between(band[band.dims[1]], band[0], band[-1], color=COLOURS[0], alpha=0.2, linewidth=0, label=label)
    return finish(ax)


def _width(percentiles: xr.DataArray, k: int) -> str:
    return f"{float(percentiles[-1 - k] - percentiles[k]):g}% interval"


def fan(
    percentiles: xr.Dataset | Simulation | AnyFit,
    ages: int | list[int] = 65,
    *,
    experience: xr.Dataset | None = None,
    ax: Axes | None = None,
    horizon: int | None = None,
) -> Axes:
    """A fan of mu at some ages, from a fit or a simulation, with the crude rates of `experience` as dots.

    Parameters
    ----------
    percentiles : Fit, Simulation or xarray.Dataset
        `log_mu` (percentile, age, year), or a simulation to rank. A fit is simulated 1,000 times, with seed 0.
    ages : int or sequence of int, default 65
        The ages shown, a fan each.
    experience : xarray.Dataset, optional
        Deaths and exposure, for the dots.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.
    horizon : int, optional
        The years for which a fit is simulated. By default 30.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.

    Raises
    ------
    InputError
        If the input is of another kind, has several members, or lacks what is asked for.
    """
    if isinstance(percentiles, Fit | FitSet):
        percentiles = single(percentiles).simulate(_HORIZON if horizon is None else horizon, seed=0)
    else:
        warn_unused("the forecast has been made already", horizon=horizon is not None)
    if isinstance(percentiles, Simulation):
        percentiles = percentiles.percentiles(_FAN)
    if "percentile" not in percentiles.dims:
        raise InputError("A fan needs a surface with percentiles, such as simulate(...).percentiles([5, 50, 95]).")
    percentiles = one(percentiles).sortby("percentile")
    ax = start(ax, "Force of mortality: fitted and forecast", basis_of(percentiles), "Year", "mu (log scale)")
    count = percentiles.sizes["percentile"]
    for age, colour in zip(within(np.atleast_1d(ages), percentiles.age, "ages"), COLOURS, strict=False):
        mu = np.exp(percentiles.log_mu.sel(age=age).transpose("percentile", "year").values)
        for k in range(count // 2):
            label = _width(percentiles.percentile, k) if len(ax.collections) == k else None
            ax.fill_between(
                percentiles.year, mu[k], mu[-1 - k], color=colour, alpha=0.14 + 0.08 * k, linewidth=0, label=label
            )
        ax.plot(percentiles.year, np.sqrt(mu[count // 2] * mu[(count - 1) // 2]), color=colour, label=f"Age {age}")
        if experience is not None:
            cells = one(experience, "experience").sel(age=age)
            crude = cells.deaths.where(cells.deaths > 0) / cells.exposure.where(cells.exposure > 0)
            ax.plot(crude.year, crude, ".", color=colour, markersize=3.5)
    mark_projection(ax, percentiles)
    return finish(ax, "log")


def residuals_by(residuals: xr.Dataset | AnyFit, by: str, *, ax: Axes | None = None) -> Axes:
    """A fit's deviance residuals against "age", "year" or "cohort", with their mean.

    Parameters
    ----------
    residuals : Fit or xarray.Dataset
        A fit, or its `residuals`.
    by : {"age", "year", "cohort"}
        What runs along the chart.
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
    cells = residuals.residual.to_dataframe().dropna().reset_index()
    x = cells["year"] - cells["age"] if one_of("by", by, ("age", "year", "cohort")) == "cohort" else cells[by]
    ax = start(ax, f"Deviance residuals by {by}", basis_of(residuals), _AXES.get(by, _AXES["birth_year"]), "Residual")
    ax.plot(x, cells["residual"], ".", color=COLOURS[0], markersize=2.5, alpha=0.35, rasterized=True, label="Cells")
    ax.plot(cells["residual"].groupby(x).mean(), color=COLOURS[1], linewidth=1.4, label="Mean")
    return finish(ax, zero=True)


def bic_surface(bic: xr.DataArray | AnyFit, *, ax: Axes | None = None) -> Axes:
    """A P-spline fit's `bic_surface()`: BIC above its lowest value, with the fit's own penalties marked.

    Parameters
    ----------
    bic : Fit or xarray.DataArray
        The fit, or BIC (age_penalty, time_penalty).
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
    grid: xr.DataArray = part_of(bic, "bic_surface")
    ax = start(ax, "BIC above its minimum", basis_of(grid), "Age penalty", "Time penalty")
    excess = (grid - grid.min()).transpose("time_penalty", "age_penalty")
    levels = [0, 3, 10, 30, 100, 300, 1000, 3000]
    norm = BoundaryNorm(levels, 256, extend="max")
    filled = ax.contourf(
        excess.age_penalty, excess.time_penalty, excess, levels, extend="max", cmap=SEQUENTIAL, norm=norm
    )
    ax.figure.colorbar(filled, ax=ax, pad=0.02).ax.tick_params(labelsize=8.5)
    chosen = [np.exp(np.log(grid[dim].values).mean()) for dim in ("age_penalty", "time_penalty")]
    ax.plot(*chosen, marker="+", color="white", markersize=10, markeredgewidth=2)
    ax.set(xscale="log", yscale="log")
    return ax


def value_fan(percentiles: xr.DataArray, *, title: str = "", basis: str = "", ax: Axes | None = None) -> Axes:
    """A value (percentile, year), such as an expectation of life at one age, as nested bands about its middle.

    Parameters
    ----------
    percentiles : xarray.DataArray
        The value (percentile, year).
    title : str, optional
        By default, the value's name.
    basis : str, optional
        The subtitle.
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
    if set(percentiles.dims) != {"percentile", "year"}:
        raise InputError(f"A fan is of one value by percentile and year; got {percentiles.dims}. Select with .sel().")
    percentiles = percentiles.sortby("percentile").transpose("percentile", "year")
    name, count = str(percentiles.name or "value").capitalize(), percentiles.sizes["percentile"]
    ax = start(ax, title or name, basis, "Year", name + (" (years)" if name == "Expectation" else ""))
    for k in range(count // 2):
        band = {
            "color": COLOURS[0],
            "alpha": 0.14 + 0.12 * k,
            "linewidth": 0,
            "label": _width(percentiles.percentile, k),
        }
        ax.fill_between(percentiles.year, percentiles[k], percentiles[-1 - k], **band)  # type: ignore[arg-type]
    if count % 2:
        ax.plot(percentiles.year, percentiles[count // 2], color=COLOURS[0], linewidth=1.6, label="Central")
    return finish(ax)
