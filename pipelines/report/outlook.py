"""The part of a refresh's report that shows how wrong the projection may turn out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ... import plots
from ...core.datasets import notes_of
from ...core.errors import collected_warnings
from ...core.fitting.forecast_error import ForecastError
from ...valuation.pension import Lives
from ...valuation.pension_terms import PensionTerms
from ...valuation.values import values_on
from ..annual.basis_words import projection_in_words
from ..research.forecast_intervals import percentiles_of
from .page import Block, Notes, chart
from .refresh_tables import LEVEL, MEASURES, Member, by_member
from .text_tables import Table

_YEARS_SHOWN = 30
_AGES = (55, 65, 75, 85)
_PERCENTILES = np.array([2.5, 10, 25, 50, 75, 90, 97.5])


def outlook(members: list[Member]) -> list[Block]:
    """The fan of life expectancy, and the sample values' forecast intervals."""
    charts, tables, notes = [], [], []
    for member, frame in by_member(members, Member.forecast_intervals):
        title = f"Period expectation of life at {member.headline_age}, with the forecast's intervals"
        charts.append(chart(plots.value_fan, _fan(member), title=title, basis=member.name))
        shown = frame[frame["age"].isin([*_AGES, member.headline_age])]
        lives = "on the period basis" if member.basis.request.period else "for cohorts"
        tables.append(interval_table(f"{member.name}: the forecast's intervals, {lives}", shown))
        notes += _forecast_notes(member)
    if not charts:
        reason = "There is no forecast interval: past errors are known only for unadjusted PSAC and APCI forecasts."
        return [reason] if any(member.basis.table() is not None for member in members) else []
    about = (
        "These intervals show how far such projections have turned out from what happened, so are the ones to use for "
        f"risk. They assume {projection_in_words(members[0].basis)}."
    )
    if not members[0].basis.request.period:
        about += " The charts use each year's death rates alone, and the tables follow each life through later years."
    if any(member.fit_intervals() is not None for member in members):
        about += (
            " The fit's intervals, under Components and Sample values, are only the doubt in today's smoothed rates."
        )
    return [about, charts, tables, Notes.saved(notes)]


def interval_table(caption: str, frame: pd.DataFrame) -> Table:
    """Each value beside its interval."""

    def cells(row: dict[str, float], name: str) -> list[str]:
        return [f"{row[name]:.2f}", f"{row[f'{name}_lower']:.2f}\N{EN DASH}{row[f'{name}_upper']:.2f}"]

    rows = [[str(row["age"]), *(c for name in MEASURES for c in cells(row, name))] for row in frame.to_dict("records")]
    interval = f"{LEVEL:.0%} interval"
    return Table(caption, ["age", "expectation", interval, "annuity", interval], rows, [True] * 5)


def _forecast_notes(member: Member) -> list[str]:
    """Those that the intervals add to the notes of the rates and the table, which the report has elsewhere."""
    elsewhere = {*notes_of(member.projection.attrs), *notes_of(member.assumptions.lives.base.attrs)}
    return (
        [] if member.forecast is None else [note for note in notes_of(member.forecast.attrs) if note not in elsewhere]
    )


def _fan(member: Member) -> xr.DataArray:
    basis, last = member.basis, int(member.initial.attrs["last_data_year"])
    years = range(min(last, basis.date.year), max(last, basis.date.year) + _YEARS_SHOWN)

    lives = Lives(member.projection, member.assumptions.lives.base)
    # The library's first two scenarios have no period basis.
    scenario = None if basis.request.old_age_scenario in (1, 2) else basis.request.old_age_scenario
    alone = replace(member.assumptions, lives=lives, terms=PensionTerms(), basis="period", old_age_scenario=scenario)

    def measure(paths: xr.Dataset) -> xr.Dataset:
        return values_on(alone.on(projection=paths), member.headline_age, years)[["expectation"]]

    error = None if basis.request.error is None else ForecastError(*basis.request.error)
    with collected_warnings():
        fan = percentiles_of(measure, member.projection, _PERCENTILES, error, basis.request.last_data_year)
    return fan["expectation"]
