"""The charts of the Guide's appendix A: initial rates and their split."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.axes import Axes

from ..core.charts.style import COLOURS, GREY, PERCENT, basis_of, finish, lines, one, start, within
from ..core.datasets import InitialRatesConventions, rates_by_age
from ..core.datasets.initial_rates import IN_Q
from ..core.errors import InputError, one_of
from .inputs import COMPONENTS

_TOP_AGE = 110


def component(
    initial: xr.Dataset, name: str | None = None, *, intervals: xr.Dataset | None = None, ax: Axes | None = None
) -> Axes:
    """The foundation year's rates (A.1, A.5, A.6).

    Parameters
    ----------
    initial : xarray.Dataset
        Initial rates for one sex or population.
    name : {"aggregate", "age_period", "cohort"}, optional
        Which. By default, all three.
    intervals : xarray.Dataset, optional
        Bands, from `pipelines.initial_rate_intervals`.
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
    initial = one(initial, "initial rates")
    year, ages = InitialRatesConventions.of(initial).foundation_year, slice(None, _TOP_AGE)
    rates = rates_by_age(initial)
    title = f"Initial rates in {year}"
    if intervals is not None:
        title += f", with {float(intervals.percentile[-1] - intervals.percentile[0]):g}% intervals"
    ax = start(ax, title, basis_of(initial), f"Age in {year}", _measure(initial))
    for key, colour in zip(COMPONENTS, (COLOURS[-1], *COLOURS), strict=False):
        if name is None or key == one_of("name", name, COMPONENTS):
            lines(ax, {COMPONENTS[key]: rates[key].sel(age=ages)}, color=colour)
            if intervals is not None:
                band = one(intervals)[key].sel(age=ages).transpose("percentile", "age")
                ax.fill_between(band.age, band[0], band[-1], color=colour, alpha=0.15, linewidth=0)
    _mark_run_off(ax, initial)
    return finish(ax, PERCENT, zero=True)


def components_by_age(components: xr.Dataset, years: Sequence[int] | None = None, *, ax: Axes | None = None) -> Axes:
    """The projected age/period and cohort components by age, in up to three years.

    Parameters
    ----------
    components : xarray.Dataset
        What `projector.components` gives, for one sex or population.
    years : sequence of int, optional
        The calendar years. By default the first projected, and ten years on.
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
    components = one(components)
    if any(name not in components or "year" not in components[name].dims for name in ("age_period", "cohort")):
        raise InputError("Expected what projector.components gives.")
    first = int(components.year[0])
    years = within([first, first + 10] if years is None else years, components.year, "years")
    if len(years) > 3:
        raise InputError(f"The components can be shown in three years at most; got {len(years)}.")
    ax = start(ax, "Projected components", basis_of(components).removeprefix("Components of "), "Age", "Rate a year")
    for key, colour in (("age_period", COLOURS[0]), ("cohort", COLOURS[1])):
        for year, dash in zip(years, ("-", "--", ":"), strict=False):
            rates = components[key].sel(year=year, age=slice(None, _TOP_AGE))
            lines(ax, {f"{COMPONENTS[key]}, {year}": rates}, color=colour, linestyle=dash)
    return finish(ax, PERCENT, zero=True)


def _measure(initial: xr.Dataset) -> str:
    return "Improvement a year" if InitialRatesConventions.of(initial).convergence == IN_Q else "Fall in log m a year"


def _mark_run_off(ax: Axes, initial: xr.Dataset) -> None:
    """Above the ages that the data supports, the rates are run off by a rule."""
    last, top = initial.attrs.get("run_off_from_age"), min(_TOP_AGE, int(initial.age[-1]))
    if last is not None and last < top:
        ax.axvspan(last, top, color=GREY, alpha=0.12, linewidth=0, zorder=0)
        ax.text(
            (last + top) / 2,
            0.98,
            "Run-off,\nnot data",
            transform=ax.get_xaxis_transform(),
            ha="center",
            va="top",
            fontsize=8,
            color=GREY,
        )


def _split(initial: xr.Dataset) -> xr.Dataset:
    initial = one(initial, "initial rates")
    if "period_term" not in initial:
        raise InputError("These initial rates were not split by splines, so have no age, period and cohort terms.")
    return initial


def split_terms(initial: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The split's age, period and cohort terms in the foundation year, and the residual (A.3, A.4).

    Parameters
    ----------
    initial : xarray.Dataset
        Initial rates for one sex or population.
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
    initial = _split(initial).dropna("age", subset=["age_term"])
    year = InitialRatesConventions.of(initial).foundation_year
    ax = start(
        ax, f"Terms of the age-period-cohort split in {year}", basis_of(initial), f"Age in {year}", "Improvement a year"
    )
    period = xr.full_like(initial.age_term, float(initial.period_term[-1]))
    lines(ax, {"Age": initial.age_term, "Cohort": initial.cohort_term, "Period": period, "Residual": initial.residual})
    return finish(ax, PERCENT, zero=True)


def period_term(initial: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The split's period term beside the mean improvement over all ages (A.2).

    Parameters
    ----------
    initial : xarray.Dataset
        Initial rates for one sex or population.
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
    initial = _split(initial)
    ax = start(ax, "Period term and mean improvement", basis_of(initial), "Year", "Improvement a year")
    lines(ax, {"Period term": initial.period_term, "Mean over ages": initial.mean_improvement})
    return finish(ax, PERCENT, zero=True)
