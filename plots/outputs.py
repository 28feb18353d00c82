"""The Guide's output charts (section 5.2.10): improvements, rates, expectations and survival."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .. import valuation
from ..core.charts.style import (
    PERCENT,
    basis_of,
    finish,
    lines,
    mark_projection,
    one,
    spaced_years,
    start,
    window,
    within,
)
from ..core.datasets import youngest_published
from ..core.dates import DateLike, parse_date

_AGES = (45, 55, 65, 75, 85, 95)
_TOP_AGE = 110
_Y = "Improvement a year"


def improvements_by_year(
    projection: xr.Dataset, ages: Sequence[int] = _AGES, *, to_year: int | None = None, ax: Axes | None = None
) -> Axes:
    """Improvements by calendar year, at some ages (O_01).

    Parameters
    ----------
    projection : xarray.Dataset
        A projection for one sex or population.
    ages : sequence of int, default (45, 55, 65, 75, 85, 95)
        The ages shown, a line each.
    to_year : int, optional
        The last year shown. By default, 50 years after the history.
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
    shown = window(projection, to_year, _TOP_AGE)
    ax = start(ax, "Improvements by year, at selected ages", basis_of(shown), "Year", _Y)
    lines(ax, {f"Age {age}": shown.improvement.sel(age=age) for age in within(ages, shown.age, "ages")})
    mark_projection(ax, shown)
    return finish(ax, PERCENT, zero=True)


def improvements_by_age(projection: xr.Dataset, years: Sequence[int] | None = None, *, ax: Axes | None = None) -> Axes:
    """Improvements by age, in some years (O_02).

    Parameters
    ----------
    projection : xarray.Dataset
        A projection for one sex or population.
    years : sequence of int, optional
        The calendar years shown, a line each. By default five, ten years apart.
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
    shown = window(projection, 9999, _TOP_AGE)
    ax = start(ax, "Improvements by age, in selected years", basis_of(shown), "Age", _Y)
    lines(
        ax, {str(t): shown.improvement.sel(year=t) for t in within(years or spaced_years(shown), shown.year, "years")}
    )
    return finish(ax, PERCENT, zero=True)


def cohort_improvements(
    projection: xr.Dataset, cohorts: Sequence[int] | None = None, *, to_year: int | None = None, ax: Axes | None = None
) -> Axes:
    """Improvements by calendar year, along some cohorts (O_03).

    Parameters
    ----------
    projection : xarray.Dataset
        A projection for one sex or population.
    cohorts : sequence of int, optional
        The years of birth. By default six, ten years apart.
    to_year : int, optional
        The last year shown. By default, 50 years after the history.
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
    shown = window(projection, to_year, _TOP_AGE)
    latest = (spaced_years(shown)[0] - 35) // 10 * 10
    ax = start(ax, "Improvements by year, along selected cohorts", basis_of(shown), "Year", _Y)
    series = {}
    for born in cohorts or range(latest - 50, latest + 1, 10):
        years = shown.year[(shown.year - born).isin(shown.age)]
        series[f"Born {born}"] = shown.improvement.sel(year=years, age=years - born)
    lines(ax, series)
    mark_projection(ax, shown)
    return finish(ax, PERCENT, zero=True)


def improvements_by_cohort(
    projection: xr.Dataset, years: Sequence[int] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Improvements by year of birth, in some years (O_04).

    Parameters
    ----------
    projection : xarray.Dataset
        A projection for one sex or population.
    years : sequence of int, optional
        The calendar years shown, a line each. By default five, ten years apart.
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
    shown = window(projection, 9999, _TOP_AGE)
    ax = start(ax, "Improvements by year of birth, in selected years", basis_of(shown), "Year of birth", _Y)
    chosen = within(years or spaced_years(shown), shown.year, "years")
    lines(ax, {str(t): shown.improvement.sel(year=t).assign_coords(age=t - shown.age.values) for t in chosen})
    return finish(ax, PERCENT, zero=True)


def _valued_ages(projection: xr.Dataset, base: xr.Dataset) -> xr.DataArray:
    youngest = max(int(projection.age[0]), youngest_published(base))
    return base.age.sel(age=slice(youngest, _TOP_AGE))


def _years(date: DateLike, count: int, step: int = 1) -> list[int]:
    first = parse_date(date, "The calculation date").year
    return list(range(first, first + count * step, step))


def mortality_rates(
    projection: xr.Dataset,
    base: xr.Dataset,
    date: DateLike,
    years: Sequence[int] | None = None,
    *,
    logit: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Projected q by age in some years (O_05), or with `logit` the logit of the central rate m (O_06).

    Parameters
    ----------
    projection : xarray.Dataset
        A projection for one sex or population.
    base : xarray.Dataset
        A base table for one sex.
    date : str or datetime.date
        The first calculation date.
    years : sequence of int, optional
        The calendar years. By default four, twenty years apart, from the date's.
    logit : bool, default False
        Show the logit of m.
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
    projection, years = one(projection, "projection"), years or _years(date, 4, 20)
    ages = _valued_ages(projection, base).values.tolist()
    q = valuation.mortality(projection, base, ages=ages, date=date, years=years).where(lambda rate: rate > 0)
    m = (2 * q / (2 - q)).where(lambda rate: rate < 1)
    title, y = (
        ("Logit of the central death rate", "log(m / (1 \u2212 m))") if logit else ("Mortality rates", "q (log scale)")
    )
    ax = start(ax, f"{title}, in selected years", basis_of(projection, base), "Age", y)
    values = m.copy(data=np.log(m.values / (1 - m.values))) if logit else q
    lines(ax, {str(year): values.sel(year=year) for year in years})
    return finish(ax, None if logit else "log")


def expectations(
    projection: xr.Dataset,
    base: xr.Dataset,
    date: DateLike,
    ages: Sequence[int] = (55, 65, 75, 85),
    *,
    basis: str = "cohort",
    increase: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Cohort or period expectations over 40 years (O_07, O_08), or their yearly `increase` (O_09, O_10).

    Parameters
    ----------
    projection : xarray.Dataset
        A projection for one sex or population.
    base : xarray.Dataset
        A base table for one sex.
    date : str or datetime.date
        The first calculation date.
    ages : sequence of int, default (55, 65, 75, 85)
        The ages shown, a line each.
    basis : {"cohort", "period"}, default "cohort"
        Which expectation.
    increase : bool, default False
        Show its yearly increase instead.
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
    projection = one(projection, "projection")
    ages = within(ages, _valued_ages(projection, base), "ages")
    values = valuation.expectation(projection, base, ages=ages, date=date, years=_years(date, 41), basis=basis)
    title = (
        f"Yearly increase in {basis} expectation of life" if increase else f"{basis.capitalize()} expectation of life"
    )
    ax = start(ax, title, basis_of(projection, base), "Year", "Years")
    values = values.diff("year") if increase else values
    lines(ax, {f"Age {age}": values.sel(age=age) for age in ages})
    return finish(ax, zero=increase)


def survival(
    projection: xr.Dataset,
    base: xr.Dataset,
    date: DateLike,
    spans: Sequence[tuple[int, int]] = ((55, 65), (65, 75), (65, 85), (65, 95), (85, 100)),
    *,
    basis: str = "cohort",
    ax: Axes | None = None,
) -> Axes:
    """The cohort or period probability of surviving between pairs of ages, over 40 years (O_11, O_12).

    Parameters
    ----------
    projection : xarray.Dataset
        A projection for one sex or population.
    base : xarray.Dataset
        A base table for one sex.
    date : str or datetime.date
        The first calculation date.
    spans : sequence of (int, int), default ((55, 65), (65, 75), (65, 85), (65, 95), (85, 100))
        The exact ages from and to, a line each.
    basis : {"cohort", "period"}, default "cohort"
        Which probability.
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
    projection = one(projection, "projection")
    starts = within([first for first, _ in spans], _valued_ages(projection, base), "ages")
    ax = start(ax, f"{basis.capitalize()} probability of survival", basis_of(projection, base), "Year", "Probability")
    series = {
        f"{first} to {last}": valuation.survival(
            projection, base, ages=first, to_age=last, date=date, years=_years(date, 41), basis=basis
        )
        for first, last in spans
        if first in starts
    }
    lines(ax, series)
    ax.set_ylim(0, 1.02)
    return finish(ax, PERCENT)
