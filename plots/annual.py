"""The charts that lead a refresh's report: what changed since last year, and the trend behind it."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..core.charts.style import COLOURS, GREY, basis_of, finish, one, start
from ..core.datasets import GRID, SurfaceConventions, labels_of
from ..core.errors import InputError
from ..core.fitting.cells import prepare
from ..core.rates import WEEKS_IN_YEAR
from .from_fits import AnyFit, part_of

# The bar that each step is part of. The roll-forward is the last part of taking in a new year.
_BARS = {
    "valuation date": "Valuation\ndate",
    "long-term rate": "Basis",
    "interest": "Basis",
    "base table": "Basis",
    "projection settings": "Basis",
    "pension terms": "Basis",
    "method and settings": "Method",
    "weights": "Weights",
    "revised past data": "Revised\ndata",
    "revised provisional year": "Revised\nprovisional",
    "new data": "New\nyears",
    "roll-forward": "New\nyears",
    "not separated": "Not\nseparated",
}
# Worth showing even where they come to nothing.
_ALWAYS = ("revised past data", "revised provisional year", "new data")


def causes_in_weeks(steps: xr.Dataset, age: int) -> dict[str, float]:
    """The change in one life's expectation, by cause, in the order taken. A cause that was not measured is NaN."""
    if "expectation" not in steps or steps.expectation.ndim != 2 or age not in steps.valued_age:
        raise InputError(f"This needs one sex's or population's movement, with an expectation at age {age}.")
    weeks = steps.expectation.sel(valued_age=age).to_series() * WEEKS_IN_YEAR
    weeks = weeks[weeks.index.isin(_BARS) & ((weeks != 0) | weeks.index.isin(_ALWAYS))]
    causes: dict[str, float] = {}
    for bar, parts in weeks.groupby(_BARS, sort=False):
        # A measured part must not be lost in a bar that has an unmeasured one.
        is_mixed = parts.isna().any() and parts.notna().any()
        named = {textwrap.fill(str(step).capitalize(), 9): size for step, size in parts.items()}
        causes |= named if is_mixed else {str(bar): float(parts.sum(skipna=False))}
    return causes


def waterfall(steps: xr.Dataset, age: int = 65, *, basis: str = "", ax: Axes | None = None) -> Axes:
    """The change in life expectancy since the previous run, in weeks, built up from its causes.

    A cause that was not measured has no bar, and says so. One that did not arise is left out.

    Parameters
    ----------
    steps : xarray.Dataset
        One sex or population of a refresh's `bridge`, or of its `movement`.
    age : int, default 65
        The age of the cohort expectation of life.
    basis : str, optional
        The subtitle.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.

    Raises
    ------
    InputError
        If the movement has several members, or no expectation at that age.
    """
    steps = one(steps)
    if "valued_age" in steps.coords and "valued_age" not in steps.dims:
        steps = steps.expand_dims("valued_age")
    causes = causes_in_weeks(steps, age)
    levels = np.nancumsum([0, *causes.values()])
    sizes, bottoms, ends = np.array([*causes.values(), levels[-1]]), np.array([*levels[:-1], 0]), levels[1:]
    ax = start(ax, f"Change in life expectancy at {age}, by cause", basis or basis_of(steps), "", "Weeks")
    colours = [*(COLOURS[0] if size >= 0 else COLOURS[1] for size in sizes[:-1]), GREY]
    ax.use_sticky_edges = False
    drawn = np.flatnonzero(np.isfinite(sizes))
    ax.bar(drawn, sizes[drawn], 0.6, bottoms[drawn], color=[colours[k] for k in drawn])
    ax.hlines(ends, np.arange(ends.size) - 0.3, np.arange(ends.size) + 1.3, color=GREY, linewidth=0.7)
    for position, (size, bottom) in enumerate(zip(sizes, bottoms, strict=True)):
        label = f"{size:+.1f}".replace("-", "\u2212") if abs(size) >= 0.05 else "0"
        label, top = ("not\nmeasured", bottom) if np.isnan(size) else (label, max(bottom, bottom + size))
        ax.annotate(label, (position, top), (0, 3), textcoords="offset points", ha="center", fontsize=9)
    ax.set_xticks(range(sizes.size), [*causes, "Total"])
    ax.margins(y=0.2)
    ax.set_xlim(-0.6, sizes.size - 0.4)
    finish(ax, zero=True).grid(False, axis="x")
    return ax


def standardised_rates(experience: xr.Dataset, surface: xr.Dataset | AnyFit, *, ax: Axes | None = None) -> Axes:
    """Each year's age-standardised death rate, with the fitted trend.

    The standard is the mean exposure at each fitted age. Years that the fit gives less than full weight are hollow.

    Parameters
    ----------
    experience : xarray.Dataset
        One population's deaths and exposure.
    surface : Fit or xarray.Dataset
        A fit of that population, or its `surface`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.

    Raises
    ------
    InputError
        If either dataset has several members, or they have no year with data at all the fitted ages.
    """
    surface, experience = one(part_of(surface, "surface"), "surface"), one(experience, "experience")
    fitted = surface.sel(year=slice(None, SurfaceConventions.of(surface).last_data_year))
    experience = experience.sel({dim: slice(*labels_of(fitted, dim)[[0, -1]]) for dim in GRID})
    cells = prepare(experience.drop_vars("weight", errors="ignore"), for_model=False)
    has_data = cells.observed.any(axis=0)
    ages = cells.observed[:, has_data].all(axis=1)
    if not ages.any():
        raise InputError("No fitted age has data in every year, so there is nothing to standardise.")
    standard = 1000 * cells.exposure[ages].sum(axis=1) / cells.exposure[ages].sum()
    years, crude = (
        cells.years[has_data],
        standard @ (cells.deaths[ages][:, has_data] / cells.exposure[ages][:, has_data]),
    )
    weights = prepare(experience, for_model=False).weights[ages][:, has_data]
    lighter = weights.max(axis=0) < 1

    shown = fitted.sel(age=cells.ages[ages]).transpose(*GRID)
    title = f"Standardised death rate, ages {shown.age.values[0]}-{shown.age.values[-1]}"
    ax = start(ax, title, basis_of(surface), "Year", "Deaths a year per 1,000")
    ax.plot(years[~lighter], crude[~lighter], "o", color=COLOURS[0], markersize=3.5, label="Observed")
    if lighter.any():
        ax.plot(
            years[lighter], crude[lighter], "o", color=COLOURS[0], markersize=4.5, fillstyle="none", label="Less weight"
        )
    ax.plot(shown.year, standard @ np.exp(shown.log_mu.values), color="black", linewidth=1.4, label="Fitted")
    if "overlay" in shown:
        underlying = standard @ np.exp((shown.log_mu - shown.overlay).values)
        ax.plot(shown.year, underlying, "--", color=COLOURS[1], linewidth=1.4, zorder=1, label="Without the overlay")
    return finish(ax)
