"""The sheets of a refresh's workbook."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from ... import data
from ...core.datasets import GRID, noted
from ...core.errors import spans
from ...data.writing.export import worksheets
from ...data.writing.spreadsheets import Worksheet, about
from ..annual.basis_words import projection_in_words
from ..annual.bridge import STEPS
from .page import made
from .provisional_year import provisional_caveat, provisional_years
from .refresh_tables import LEVEL, MEASURES, Member, basis_of_run, by_member, comparison, sample_basis

if TYPE_CHECKING:
    from ..annual.refreshing import Refresh

_RATE, _VALUE = {"*": "0.000%"}, {"*": "0.000"}
# By then both components have reached the long-term rate.
_YEARS_PROJECTED = 40


def refresh_sheets(result: Refresh, members: list[Member]) -> list[Worksheet]:
    population, basis = result.initial.attrs.get("population", ""), sample_basis(result)
    sheets = [*worksheets(result.initial), *_projected(result, members)]
    if years := provisional_years(result):
        sheets[0] = replace(sheets[0], subtitle=f"The data for {spans(years)} is provisional: see the last sheet.")

    def add(
        name: str, title: str, frame: Callable[[Member], pd.DataFrame | None], formats: dict[str, str], *remarks: str
    ) -> None:
        if found := {member.name: rows for member, rows in by_member(members, frame)}:
            table = pd.concat(found, names=["lives", None]).reset_index(0)
            subtitle = " ".join(remarks)
            sheets.append(Worksheet(name, f"{population}: {title}", table, formats, 2, subtitle))

    add("Intervals", f"the fit's {LEVEL:.0%} intervals of the initial rates", _intervals, _RATE)
    add("Expectations", "expectations by long-term rate", lambda m: m.samples("expectation"), _VALUE, basis)
    add("Annuities", "annuities by long-term rate", lambda m: m.samples("annuity"), _VALUE, basis)
    add("Forecast intervals", f"the forecast's {LEVEL:.0%} intervals", Member.forecast_intervals, _VALUE, basis)
    for measure in ("aggregate", "age_period", "cohort", *MEASURES):
        name, frame = f"Movement {measure.replace('_', '-')}", partial(_bridge, members, measure)
        if measure in MEASURES:
            add(name, f"the {measure}, from last time's to this run's", frame, _VALUE, basis)
        else:
            add(name, f"movement in the {measure.replace('_', '/')} initial rate", frame, _RATE)
    shock = {"rate as fitted": "0.000%", "rate without": "0.000%", **_VALUE}
    add("Shock", "with and without the shock", Member.shock_effect, shock, basis)
    sheets.append(
        Worksheet("Data checks", f"{population}: findings in the data fitted", data.check(result.experience), _VALUE)
    )
    run = {"run": made(), "provisional": provisional_caveat(result), "values": basis, "last time": comparison(result)}
    return [
        *sheets,
        about({name: text for name, text in run.items() if text} | noted(result.initial.attrs, result.notes)),
    ]


def _projected(result: Refresh, members: list[Member]) -> list[Worksheet]:
    first = result.initial.attrs["foundation_year"]
    subtitle = (
        f"Yearly improvements in q, at {projection_in_words(basis_of_run(result))}. "
        "mortlab project writes the later years too."
    )
    sheets = []
    for member in members:
        rates = member.projection.improvement.sel(year=slice(first + 1, first + _YEARS_PROJECTED)).transpose(*GRID)
        grid = pd.DataFrame(rates.to_pandas()).rename_axis(columns=None).reset_index()
        title = f"Projected improvements, {member.projection.attrs['name']}"
        sheets.append(Worksheet(f"Projected {member.name.lower()}", title, grid, _RATE, subtitle=subtitle))
    return sheets


def _bridge(members: list[Member], measure: str, member: Member) -> pd.DataFrame | None:
    """With every step that any member has, so that their rows line up."""
    steps = {step for other in members if (frame := other.bridge(measure)) is not None for step in frame}
    frame = member.bridge(measure)
    columns = [step for step in ("age", *STEPS) if step in steps]
    return None if frame is None else frame.reindex(columns=columns, fill_value=0.0)


def _intervals(member: Member) -> pd.DataFrame | None:
    if (bounds := member.part(member.result.intervals)) is None:
        return None
    columns = {
        f"{name} {side}": bounds[name].isel(percentile=k).values
        for name in ("aggregate", "age_period", "cohort")
        for k, side in enumerate(("lower", "upper"))
    }
    return pd.DataFrame({"age": bounds.age.values, **columns})
