"""The part of a refresh's report that shows how wrong the projection may turn out."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ... import plots, projector, valuation
from ...core.datasets import OLDEST, notes_of
from ...core.fitting.forecast_error import METHOD, SHIPPED
from ...core.rates import percent
from ..annual.illustration import INTEREST, LONG_TERM_RATE
from ..research.forecast_intervals import percentiles_of, value_intervals
from .page import Block, Notes, chart
from .text_tables import table

if TYPE_CHECKING:
    from ..annual.refreshing import Refresh
    from .refresh_tables import Member

_YEARS_SHOWN, _LEVEL = 30, 0.95
_PERCENTILES = np.array([2.5, 10, 25, 50, 75, 90, 97.5])


def outlook(result: Refresh, members: list[Member]) -> list[Block]:
    """The fan of life expectancy, and the sample values' forecast intervals."""
    charts, tables, notes = [], [], []
    year = int(result.initial.attrs["last_data_year"]) + 1
    for member in members:
        base, samples = member.part(result.base), member.part(result.samples)
        if base is None or samples is None:
            continue
        projection = projector.converge(member.initial, LONG_TERM_RATE, to_year=year + OLDEST)
        if projection.attrs.get(METHOD) not in SHIPPED:
            return ["There is no forecast interval: constants ship only for a refresh by PSAC or APCI."]
        fan = _fan(projection, base, member.headline_age, year)
        title = f"Period expectation of life at {member.headline_age}, with the forecast's intervals"
        charts.append(chart(plots.value_fan, fan, title=title, basis=member.name))
        ages = [age for age in (55, 65, 75, 85) if age in samples.age.dropna("age")] or [member.headline_age]
        values = value_intervals(projection, base, ages=ages, date=f"{year}-07-01", interest=INTEREST, level=_LEVEL)
        frame = values.reset_coords(drop=True).to_dataframe()
        frame = frame[[f"{name}{side}" for name in ("expectation", "annuity") for side in ("", "_lower", "_upper")]]
        frame.columns = [column.replace("_", ", ") for column in frame]
        tables.append(
            table(f"{member.name}: the forecast's {_LEVEL:.0%} intervals, for cohorts", frame.reset_index(), ".2f")
        )
        notes += [note for note in notes_of(values.attrs) if "error" in note and note not in notes]
    about = (
        "There are two kinds of interval in this report. The forecast's, here, is how far such projections have turned "
        "out from what happened, so is the one to use for risk. The fit's, under Components and Sample values, is only "
        f"the doubt in today's smoothed rates, and is far narrower. The long-term rate is {percent(LONG_TERM_RATE)}."
    )
    return [about, charts, tables, Notes(notes)] if charts else []


def _fan(projection: xr.Dataset, base: xr.Dataset, age: int, year: int) -> xr.DataArray:
    def measure(paths: xr.Dataset) -> xr.Dataset:
        years = range(year - 1, year + _YEARS_SHOWN)
        return valuation.expectation(
            paths, base, ages=age, date=f"{year}-01-01", years=years, basis="period"
        ).to_dataset()

    return percentiles_of(measure, projection, _PERCENTILES)["expectation"]
