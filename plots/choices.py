"""Charts of a study: what each choice of method does to a value, and to the initial rates."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from ..core.charts.style import COLOURS, GREY, PERCENT, finish, percent_format, start
from ..core.errors import InputError, one_of

_RATES = {"aggregate": "aggregate", "age_period": "age/period", "cohort": "cohort"}
_LONGEST_LABEL = 16


def study_effects(ranking: pd.DataFrame, *, basis: str = "", ax: Axes | None = None) -> Axes:
    """A study's `ranking()`: a bar for each setting, from its lowest choice to its highest.

    Parameters
    ----------
    ranking : pandas.DataFrame
        The rows of one sex or population.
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
        If the input is of another kind, or has several members.
    """
    if not isinstance(ranking, pd.DataFrame) or not {"setting", "low", "high"} <= set(ranking):
        raise InputError("A chart of a study's effects needs its ranking().")
    if ranking["setting"].duplicated().any():
        raise InputError("A chart is of one sex or population: select its rows of the ranking first.")
    age, measure = ranking.attrs.get("age", "the age ranked"), ranking.attrs.get("measure", "expectation")
    what = f"{_RATES[measure]} initial rate" if measure in _RATES else measure.replace("expectation", "life expectancy")
    unit = "Improvement a year" if measure in _RATES else "Years" if measure == "expectation" else "Value of 1 a year"
    ax = start(ax, f"The effect of each choice on the {what} at {age}", basis, unit, "")
    places = np.arange(len(ranking))
    ax.barh(places, ranking["effect"].fillna(0), 0.55, ranking["low"], color=COLOURS[0], edgecolor=COLOURS[0])
    for place, row in enumerate(ranking.to_dict("records")):
        if pd.isna(row["effect"]):
            across = ax.get_yaxis_transform()
            ax.text(0.02, place, "too few cells to compare", transform=across, va="center", fontsize=8, color=GREY)
            continue
        ends = ((row["low"], row["lowest"], "right", -4), (row["high"], row["highest"] or "no effect", "left", 4))
        for at, text, side, shift in ends:
            short = text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}\u2026"
            beside = {"xytext": (shift, 0), "textcoords": "offset points", "parse_math": False}
            ax.annotate(short, (at, place), ha=side, va="center", fontsize=8, **beside)  # type: ignore[arg-type]
    ax.set_yticks(places, [name.replace("_", " ") for name in ranking["setting"]])
    ax.set_ylim(max(len(ranking), 3) - 0.4, -0.6)
    ax.use_sticky_edges = False
    longest = min(max(map(len, [*ranking["lowest"], *ranking["highest"], "no effect"])), _LONGEST_LABEL)
    ax.margins(x=0.025 * longest)
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if measure in _RATES:
        ax.xaxis.set_major_formatter(percent_format())
    else:
        ax.ticklabel_format(axis="x", useOffset=False)
    return finish(ax)


def study_band(results: xr.Dataset, rate: str = "aggregate", *, basis: str = "", ax: Axes | None = None) -> Axes:
    """The band of a study's initial rates by age, with a thin line for each cell.

    Parameters
    ----------
    results : xarray.Dataset
        One sex or population of a study's `dataset`.
    rate : {"aggregate", "age_period", "cohort"}, default "aggregate"
        Which initial rate.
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
        If the input is of another kind, has several members, or has no cell that was done.
    """
    if not isinstance(results, xr.Dataset) or "status" not in results:
        raise InputError("A chart of a study's initial rates needs its dataset.")
    if ("sex" in results.coords and np.unique(results["sex"]).size > 1) or results.sizes.get("population", 1) > 1:
        raise InputError("A chart is of one sex or population: select it first, with .sel().")
    rates = results[one_of("rate", rate, _RATES)].sel(age=slice(None, 100)).transpose(..., "age")
    if rates.isnull().all():
        raise InputError("None of these cells has any initial rates.")
    rates = rates.dropna("age", how="all")
    ages, every = rates.age.values, rates.values.reshape(-1, rates.sizes["age"])
    curves = every[~np.isnan(every).all(axis=1)]
    years = results.foundation_year
    when = "-".join(dict.fromkeys(f"{float(year):.0f}" for year in (years.min(), years.max())))
    title = f"The {_RATES[rate]} initial rate across the choices, in {when}"
    ax = start(ax, title, basis, "Age", "Improvement a year")
    band = {"color": COLOURS[0], "alpha": 0.2, "linewidth": 0, "label": "Lowest to highest"}
    ax.fill_between(ages, np.nanmin(curves, axis=0), np.nanmax(curves, axis=0), **band)  # type: ignore[arg-type]
    thin = [np.column_stack([ages, curve]) for curve in curves]
    faint = min(0.55, 4 / np.sqrt(len(curves)))
    ax.add_collection(LineCollection(thin, colors=COLOURS[0], linewidths=0.5, alpha=faint, label="Each cell"))
    marked = every[results.is_baseline.values.ravel()] if "is_baseline" in results.coords else every[:0]
    if np.isfinite(marked).any():
        ax.plot(ages, marked[0], color="black", linewidth=1.8, label="Baseline")
    else:
        ax.plot(ages, np.nanmedian(curves, axis=0), color="black", linewidth=1.8, label="Median")
    return finish(ax, PERCENT, zero=True)
