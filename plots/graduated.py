"""A graduation against its data."""

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from ..core.charts.style import COLOURS, GREY, PERCENT, finish, start

_RATES = [f"{kind}{bound}" for kind in ("crude", "graduated") for bound in ("", "_lower", "_upper")]


def crude_and_graduated(rates: xr.Dataset, ax: Axes | None = None) -> Axes:
    ax = start(ax, "Crude and graduated rates, with 95% intervals", rates.attrs["name"], "age", "force of mortality")
    _draw(ax, rates.where(rates["deaths"] > 0), rates)
    return finish(ax, "log")


def ratio_to_standard(rates: xr.Dataset, ax: Axes | None = None) -> Axes:
    standard = rates["standard"].attrs["name"]
    ax = start(ax, f"Rates as a percentage of {standard}", rates.attrs["name"], "age", "ratio of the forces")
    ratios = rates[_RATES] / rates["standard"]
    _draw(ax, ratios, ratios)
    ax.axhline(1, color=GREY, linewidth=0.8)
    # A thin age's interval would flatten the rest.
    ax.set_ylim(0, max(1.1, min(float(ratios["crude_upper"].max()), 2 * float(ratios["graduated"].max()))))
    return finish(ax, PERCENT)


def standardised_deviations(deviations: pd.DataFrame, name: str, ax: Axes | None = None) -> Axes:
    ax = start(
        ax, "Standardised deviations, with thin ages grouped", name, "age", "(actual - expected) / standard error"
    )
    widths = deviations["last"] - deviations["first"] + 0.8
    ax.bar((deviations["first"] + deviations["last"]) / 2, deviations["deviation"], widths, color=COLOURS[0])
    for bound in (-1.96, 1.96):
        ax.axhline(bound, color=GREY, linewidth=0.8, linestyle="--")
    return finish(ax, zero=True)


def _draw(ax: Axes, crude: xr.Dataset, fitted: xr.Dataset) -> None:
    ages = fitted["age"].values
    ax.vlines(ages, crude["crude_lower"], crude["crude_upper"], color=GREY, linewidth=0.7)
    ax.plot(ages, crude["crude"], ".", color=GREY, markersize=4, label="crude")
    ax.fill_between(ages, fitted["graduated_lower"], fitted["graduated_upper"], color=COLOURS[0], alpha=0.25, lw=0)
    ax.plot(ages, fitted["graduated"], color=COLOURS[0], linewidth=1.4, label="graduated")
