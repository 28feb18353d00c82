"""Charts that compare: projections, models in a backtest, sensitivities, and two refreshes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..core.charts.style import COLOURS, GREY, PERCENT, basis_of, finish, lines, one, percent_format, start, within
from ..core.errors import InputError, one_of
from ..core.parsing import percent

_SCORES = {
    "rmse": "Rms error in log mu",
    "bias": "Mean error in log mu",
    "e_rmse": "Rms error in the period expectation (years)",
    "e_bias": "Mean error in the period expectation (years)",
    "coverage": "Coverage of the intervals for rates",
    "e_coverage": "Coverage of the intervals for the expectation",
}


def compare(projections: Sequence[xr.Dataset], age: int = 65, *, to_year: int = 2060, ax: Axes | None = None) -> Axes:
    """Several projections' improvements at one age.

    Parameters
    ----------
    projections : sequence of xarray.Dataset
        Each for one sex or population.
    age : int, default 65
        The age shown.
    to_year : int, default 2060
        The last year shown.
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
    ax = start(ax, f"Improvements at age {age}, by projection", "", "Year", "Improvement a year")
    chosen = [one(projection, "projection").sel(year=slice(None, to_year)) for projection in projections]
    lines(ax, {basis_of(p): p.improvement.sel(age=within([age], p.age, "ages")[0]) for p in chosen})
    return finish(ax, PERCENT, zero=True)


def versions(values: xr.Dataset, age: int = 65, *, ax: Axes | None = None) -> Axes:
    """Life expectancy at one age under each version of the CMI's model, with a line for each sex.

    Parameters
    ----------
    values : xarray.Dataset
        As `pipelines.by_version` gives them.
    age : int, default 65
        The age shown.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.

    Raises
    ------
    InputError
        If the input is of another kind, or lacks the age.
    """
    if not isinstance(values, xr.Dataset) or not {"expectation", "reconstruction", "sex"} <= set(values.variables):
        raise InputError("A chart of the versions needs their expectations, as pipelines.by_version gives them.")
    years = values.expectation.sel(age=within([age], values.age, "ages")[0])
    years = (years if "sex" in years.dims else years.expand_dims("sex")).transpose("sex", "version")
    title = f"Cohort life expectancy at {age}, under each version of the CMI's model"
    ax = start(ax, title, values.attrs.get("basis", ""), "Version (hollow points are reconstructions)", "Years")
    places, is_hollow = np.arange(years.sizes["version"]), values.reconstruction.values
    for sex, line, colour in zip(years.sex.values, years.values, COLOURS, strict=False):
        ax.plot(places, line, color=colour, linewidth=1.6, label=sex)
        ax.scatter(
            places, line, 24, ["white" if hollow else colour for hollow in is_hollow], edgecolors=colour, zorder=3
        )
        for place, value in zip(places, line, strict=True):
            above = {"xytext": (0, 6), "textcoords": "offset points"}
            ax.annotate(f"{value:.1f}", (place, value), ha="center", fontsize=7.5, color=colour, **above)  # type: ignore[arg-type]
    ax.set_xticks(places, [name.removeprefix("CMI_") for name in years.version.values], fontsize=8)
    ax.margins(y=0.12)
    return finish(ax)


def backtest(summary: pd.DataFrame, score: str = "rmse", *, ax: Axes | None = None) -> Axes:
    """A score from a backtest's `summary()` by horizon, for each model, averaged over its populations.

    Parameters
    ----------
    summary : pandas.DataFrame
        A backtest's `summary()`.
    score : {"rmse", "bias", "e_rmse", "e_bias", "coverage", "e_coverage"}, default "rmse"
        Which column.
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
    title = _SCORES[one_of("score", score, _SCORES)]
    who = "; ".join(
        f"{name} ({', '.join(filter(None, part['sex'].unique())) or 'all'})"
        for name, part in summary.groupby("population")
    )
    ax = start(
        ax,
        f"Backtest: {title[0].lower()}{title[1:]}",
        who,
        "Years ahead",
        title.partition(" in ")[0].partition(" of ")[0],
    )
    means = {str(model): part.groupby("horizon")[score].mean() for model, part in summary.groupby("model", sort=False)}
    lines(
        ax, {model: mean.to_xarray() for model, mean in means.items() if mean.notna().any()}, marker="o", markersize=3
    )
    return finish(ax, PERCENT if "coverage" in score else None, zero="coverage" not in score)


def sensitivity(table: pd.DataFrame, measure: str = "a65", *, basis: str = "", ax: Axes | None = None) -> Axes:
    """Each scenario's change from Core in one measure of `pipelines.sensitivity`, at each long-term rate.

    Parameters
    ----------
    table : pandas.DataFrame
        What `pipelines.sensitivity` gives.
    measure : str, default "a65"
        One of its measures, such as "a65" or "e70".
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
    rows = table[table["measure"] == one_of("measure", measure, list(table["measure"].unique()))]
    scenarios = list(rows["scenario"].unique())[1:]
    title = f"Change in {measure} from Core, by long-term rate"
    ax = start(ax, title, basis or table.attrs.get("basis", ""), "Change", "", size=(7.5, 7))
    for (rate, part), colour, marker in zip(rows.groupby("long_term_rate"), COLOURS, "osD^vPX", strict=False):
        change = part.set_index("scenario").loc[scenarios, "change"]
        ax.plot(change, np.arange(len(scenarios)), marker, color=colour, markersize=5, alpha=0.85, label=percent(rate))
    ax.set_yticks(np.arange(len(scenarios)), scenarios)
    ax.set_ylim(len(scenarios) - 0.5, -0.5)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(percent_format())
    return finish(ax)


def movement(steps: xr.Dataset, measure: str = "aggregate", *, basis: str = "", ax: Axes | None = None) -> Axes:
    """A refresh's `movement` by age and cause: in a rate, or as a share of the previous "expectation" or "annuity".

    Parameters
    ----------
    steps : xarray.Dataset
        One sex or population of a refresh's `movement` or `bridge`. A step that was not measured has no line.
    measure : {"aggregate", "age_period", "cohort", "expectation", "annuity"}, default "aggregate"
        What moved.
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
    steps = one(steps)
    values = steps[one_of("measure", measure, [str(name) for name in steps])]
    if values.ndim != 2:
        raise InputError("A chart is of one sex or population: select it first, with .sel().")
    causes = values.isel(step=slice(1, -1))
    if valued := "valued_age" in values.dims:
        causes = causes / values.isel(step=0, drop=True)
    else:
        causes = causes.sel(age=slice(None, 105))
    title = f"Change in the {measure}" if valued else f"Change in the {measure.replace('_', '/')} initial rate"
    ax = start(ax, f"{title}, by cause", basis or basis_of(steps), "Age", "Change")
    moved = causes.step.values[causes.fillna(0).any([dim for dim in causes.dims if dim != "step"]).values]
    shown = {str(step).capitalize(): causes.sel(step=step) for step in moved}
    lines(ax, shown)
    lines(ax, {"Total": causes.sum("step")}, color="black", linewidth=2.2)
    return finish(ax, PERCENT, zero=True)


def coverage(table: pd.DataFrame, *, basis: str = "", ax: Axes | None = None) -> Axes:
    """A backtest's `coverage()`: the share of cells that each model's intervals held, against their level.

    Parameters
    ----------
    table : pandas.DataFrame
        A backtest's `coverage()`.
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
    if table.empty:
        raise InputError("No model in this backtest has intervals, so there is no coverage to chart.")
    ax = start(ax, "Backtest: coverage of the intervals for rates", basis, "Nominal", "Actual")
    shares = {
        str(model): rows.set_index("nominal")["actual"].to_xarray()
        for model, rows in table.groupby("model", sort=False)
    }
    lines(ax, shares, marker="o", markersize=3)
    ax.plot([0, 1], [0, 1], color=GREY, linewidth=0.9, linestyle="--", label="As stated")
    ax.set(xlim=(0, 1), ylim=(0, 1), xticks=np.linspace(0, 1, 6))
    ax.xaxis.set_major_formatter(percent_format())
    return finish(ax, PERCENT)
